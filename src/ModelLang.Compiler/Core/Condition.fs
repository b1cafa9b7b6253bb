namespace ModelLang.Compiler

open ModelLang.Syntax

/// How an expression stands to zero.
[<RequireQualifiedAccess>]
type internal Sense =
    | AtMost
    | AtLeast
    | Less
    | Greater
    | Equal

[<RequireQualifiedAccess; NoComparison; NoEquality>]
type internal Clause =
    /// Data alone decides it.
    | Given of Slot
    /// A binary column has this value.
    | Literal of column: int * value: bool
    /// Left side minus right side.
    | Compare of Affine * Sense * Span
    | All of Condition[]
    | Any of Condition[]
    /// A matrix, by its lower triangle row by row, is positive semidefinite.
    | Semidefinite of Affine[] * Span

/// A condition on decisions, with negations pushed down to the comparisons.
and [<Sealed>] internal Condition(clause: Clause) =
    let mutable negation: Condition option = None

    member _.Clause: Clause = clause

    /// Where it says that some hidden columns exist, which no negation can deny.
    member val Existential: Span option = None with get, set

    /// Built once, because a `let` shares conditions.
    member this.Negation: Condition =
        for span in Option.toList this.Existential do
            fail Codes.Curvature span ("the negation of " + quote span + " is not convex")
        if negation.IsNone then
            let compare a sense span = Clause.Compare(a, sense, span)
            let opposite =
                match clause with
                | Clause.Given slot -> Clause.Given(Slot.negation slot)
                | Clause.Literal(column, value) -> Clause.Literal(column, not value)
                | Clause.Compare(a, Sense.AtMost, span) -> compare a Sense.Greater span
                | Clause.Compare(a, Sense.AtLeast, span) -> compare a Sense.Less span
                | Clause.Compare(a, Sense.Less, span) -> compare a Sense.AtLeast span
                | Clause.Compare(a, Sense.Greater, span) -> compare a Sense.AtMost span
                | Clause.Compare(a, Sense.Equal, span) ->
                    Clause.Any [| Condition(compare a Sense.Less span); Condition(compare a Sense.Greater span) |]
                | Clause.All parts -> Clause.Any(parts |> Array.map _.Negation)
                | Clause.Any parts -> Clause.All(parts |> Array.map _.Negation)
                | Clause.Semidefinite(_, span) ->
                    fail Codes.Curvature span ("the negation of " + quote span + " is not convex")
            negation <- Some(Condition opposite)
        negation.Value

[<RequireQualifiedAccess; CompilationRepresentation(CompilationRepresentationFlags.ModuleSuffix)>]
module internal Condition =
    let given (slot: Slot) : Condition = Condition(Clause.Given slot)
    let literal (column: int) (value: bool) : Condition = Condition(Clause.Literal(column, value))
    let compare (span: Span) (a: Affine) (sense: Sense) : Condition = Condition(Clause.Compare(a, sense, span))
    let all (parts: Condition[]) : Condition = if parts.Length = 1 then parts[0] else Condition(Clause.All parts)
    let any (parts: Condition[]) : Condition = if parts.Length = 1 then parts[0] else Condition(Clause.Any parts)

    /// `all` or `any`, without the parts that are plainly true or false.
    let join (isAll: bool) (parts: Condition[]) : Condition =
        let is (holds: bool) (part: Condition) =
            match part.Clause with
            | Clause.Given(Slot.Fixed x) -> (x <> 0.0) = holds
            | _ -> false
        match parts |> Array.filter (is isAll >> not) with
        | rest when Array.exists (is (not isAll)) rest -> given (Slot.truth (not isAll))
        | [||] -> given (Slot.truth isAll)
        | rest -> if isAll then all rest else any rest

    /// The nodes that `descend` leads to, each once, in written order.
    let private collect (descend: Clause -> Condition[] option) (condition: Condition) : Condition[] =
        let seen = System.Collections.Generic.HashSet<Condition>(HashIdentity.Reference)
        let found = ResizeArray()
        let rec visit (part: Condition) =
            if seen.Add part then
                match descend part.Clause with
                | Some parts -> Array.iter visit parts
                | None -> found.Add part
        visit condition
        found.ToArray()

    let conjuncts (condition: Condition) : Condition[] =
        condition
        |> collect (function
            | Clause.All parts -> Some parts
            | _ -> None)

    let disjuncts (condition: Condition) : Condition[] =
        condition
        |> collect (function
            | Clause.Any parts -> Some parts
            | _ -> None)

    /// Every expression that the condition tests.
    let expressions (condition: Condition) : Affine[] =
        condition
        |> collect (function
            | Clause.All parts
            | Clause.Any parts -> Some parts
            | _ -> None)
        |> Array.collect (fun leaf ->
            match leaf.Clause with
            | Clause.Given slot -> [| Affine.data slot |]
            | Clause.Literal(column, _) -> [| Affine.column column |]
            | Clause.Compare(a, _, _) -> [| a |]
            | Clause.Semidefinite(entries, _) -> entries
            | _ -> [||])

    /// The comparison as expressions that must be at most 0, each with whether it is strict.
    let sides (a: Affine) (sense: Sense) : (Affine * bool) list =
        match sense with
        | Sense.AtMost -> [ a, false ]
        | Sense.Less -> [ a, true ]
        | Sense.AtLeast -> [ Affine.negate a, false ]
        | Sense.Greater -> [ Affine.negate a, true ]
        | Sense.Equal -> [ a, false; Affine.negate a, false ]
