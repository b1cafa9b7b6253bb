/// Conditions -> rows, clauses on binaries and implications. Exact, apart from strict comparisons of continuous
/// decisions, which are read as their closures.
///
///   l => (A and B)    is    l => A,  l => B
///   l => (A or B)     is    z_A + z_B >= l,  z_A => A,  z_B => B,  with new binaries z
///
/// A binary variable or random data among the alternatives needs no new binary, and two alternatives that stand under
/// no literal share one. On integers a < b is a <= b - 1, in units of the coefficients' common divisor.
module internal ModelLang.Compiler.Passes.LogicToImplications

open System.Collections.Generic
open System.Runtime.CompilerServices
open ModelLang.Compiler
open ModelLang.Compiler.Passes.ImplicationToBigM

let pass: Pass =
    {
        Name = "logic"
        Mathematics = "each alternative gets a binary z, with sum z >= 1; z => a <= 0 becomes a <= M (1 - z)"
        Assumptions =
            "M bounds a over the feasible set; a strict comparison of continuous decisions is read as its closure"
        Exactness = Exactness.Exact
    }

/// The step between the values of the terms of `a`, if they are whole multiples of one.
let latticeStep (instance: Instance) (a: Affine) : float option =
    let rec divisor (x: float) (y: float) = if y = 0.0 then x else divisor y (x % y)
    let scaled (factor: float) = a.Weights |> Array.map (fun weight -> abs weight * factor)
    let isWhole (x: float) = abs (x - round x) <= 1e-9 && round x >= 1.0
    if a.Length > 0 && isNull a.Slots && Array.forall instance.IsWholeColumn a.Columns then
        [ 1.0 / Array.min (scaled 1.0); 1.0; 10.0; 100.0; 1000.0; 720.0; 1e4 ]
        |> List.tryFind (scaled >> Array.forall isWhole)
        |> Option.map (fun factor -> (scaled factor |> Array.map round |> Array.reduce divisor) / factor)
    else
        None

/// `a < 0` as an expression that must be at most 0.
let closed (draft: Draft) (a: Affine, isStrict: bool) : Affine =
    match (if isStrict && abs a.Constant < infinity then latticeStep draft.Context.Instance a else None) with
    | Some step ->
        let next = Slot.unary draft.Span (fun data -> step * (floor (data / step + 1e-9) + 1.0)) a.Data
        Affine.add (Affine.terms (fun _ -> true) a) (Affine.data next)
    | None ->
        if isStrict then
            draft.Closures.Add draft.Span
        a

/// The binary that stands for each shared alternative.
let private witnesses = ConditionalWeakTable<Draft, Dictionary<Condition, int>>()

/// Makes the condition hold wherever the literals and the guard do.
let rec enforce (draft: Draft) (literals: Literal list) (guard: Slot) (condition: Condition) : unit =
    let clause (others: Affine) =
        draft.AddGuardedRow("logic", guard, Affine.add (misses literals) others, 1.0, infinity) |> ignore
    match condition.Clause with
    | Clause.Given(Slot.Fixed 1.0) -> ()
    | Clause.Given slot -> clause (Affine.data slot)
    | Clause.Literal(column, value) -> clause (truthOf (column, value))
    | Clause.All _ -> Array.iter (enforce draft literals guard) (Condition.conjuncts condition)
    | Clause.Compare(a, sense, _) ->
        for side in Condition.sides a sense |> List.map (closed draft) do
            if literals.IsEmpty && abs side.Constant < infinity then
                draft.AddGuardedRow("logic", guard, draft.Bound(Side.Above, side), -infinity, 0.0) |> ignore
            else
                imply draft "logic" literals guard side
    | Clause.Semidefinite(_, span) ->
        failWithHelp
            Codes.Curvature
            span
            (quote span + " cannot stand under logic or a probability")
            "state it as a constraint of its own"
    | Clause.Any _ -> choose draft literals guard condition

and private choose (draft: Draft) (literals: Literal list) (guard: Slot) (condition: Condition) : unit =
    let parts = Condition.disjuncts condition
    let guard =
        parts
        |> Array.fold
            (fun guard part ->
                match part.Clause with
                | Clause.Given slot -> Slot.both guard (Slot.negation slot)
                | _ -> guard)
            guard
    let literals =
        parts
        |> Array.fold
            (fun all part ->
                match part.Clause with
                | Clause.Literal(column, value) -> (column, not value) :: all
                | _ -> all)
            literals
    let stageOf (parts: Condition[]) =
        max (draft.Columns.StageOf(Array.collect Condition.expressions parts)) (if isNull guard then 1 else guard.Stage)
    let isSimple (part: Condition) =
        Condition.conjuncts part |> Array.forall (fun conjunct -> not conjunct.Clause.IsAny)
    match parts |> Array.filter (fun part -> not (part.Clause.IsGiven || part.Clause.IsLiteral)) with
    | _ when
        not (isNull guard)
        && (match guard with
            | Slot.Fixed 0.0 -> true
            | _ -> false)
        ->
        ()
    | [| only |] when isSimple only -> enforce draft literals guard only
    | [| first; second |] as both when literals.IsEmpty && Array.forall isSimple both ->
        let z = draft.NewBinary("either", stageOf both)
        enforce draft [ z, true ] guard first
        enforce draft [ z, false ] guard second
    | alternatives ->
        let witness (part: Condition) =
            let known = witnesses.GetValue(draft, fun _ -> Dictionary(HashIdentity.Reference))
            if isNull guard && known.ContainsKey part then
                known[part]
            else
                let z = draft.NewBinary("holds", stageOf [| part |])
                enforce draft [ z, true ] guard part
                if isNull guard then
                    known[part] <- z
                z
        let chosen = alternatives |> Array.map (witness >> Affine.column) |> Affine.sum
        draft.AddGuardedRow("logic", guard, Affine.add (misses literals) chosen, 1.0, infinity) |> ignore
