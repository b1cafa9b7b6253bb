namespace ModelLang.Compiler.Uncertainty

open System.Collections.Generic
open ModelLang.Compiler
open ModelLang.Semantics
open ModelLang.Syntax
open ModelLang.Syntax.Tree

/// A random as a set sees it: a column. The slot is null for one that only the set's block declares.
[<NoComparison; NoEquality>]
type internal Coordinate = { Column: int; Slot: Slot }

/// The declarations as a set's conditions see them. They have an instance of their own, in which each random is a
/// column of stage 2, each decision a column of stage 1, and each measure an atom.
[<Sealed>]
type internal SetWorld(stated: Declarations) as this =
    inherit
        World(
            Context(
                stated.Context.Settings,
                Instance stated.Context.Origin.Block.Span,
                stated.Context.Space,
                KeepsMeasures = true
            )
        )

    let space, columns, trail = stated.Context.Space, this.Context.Columns, Trail()
    let built = Dictionary<Symbol, Entries>(HashIdentity.Reference)
    let roster = Roster stated.Model
    let origins = Dictionary<Condition, Provenance>(HashIdentity.Reference)
    let columnOfNode = Dictionary<Slot, int>(HashIdentity.Reference)
    let slotOfColumn = Dictionary<int, Slot>()
    let columnOfId, imported, decisions = Dictionary<int, int>(), Dictionary<int, int>(), Dictionary<int, int>()

    let newRandom (origin: Provenance) (lower: float, upper: float) (isInteger: bool) : int =
        let column = columns.Append(origin, 1, lower, upper, 2)
        columns.IsInteger[column] <- isInteger
        column

    let leaf (id: int) : int =
        if not (columnOfId.ContainsKey id) then
            let entry = space.Randoms[id]
            columnOfId[id] <- newRandom entry.Origin (entry.Lower, entry.Upper) entry.IsInteger
            slotOfColumn[columnOfId[id]] <- Slot.leaf (SlotOp.Random id) entry.Stage
        columnOfId[id]

    /// One that is defined from randoms with laws is a coordinate itself. Any other follows the supports below it.
    let random (domain: Domain) (attributes: Attributes) (position: int) (value: Value) : Value =
        match (merged value).Form with
        | Form.Data slot when not slot.IsTruth ->
            let ids = Tape([| slot |]).Randoms
            match slot.Op, space.AffineForm slot with
            | SlotOp.Random id, _ -> Value.column (leaf id)
            | _ when Array.forall space.HasLaw ids ->
                if not (columnOfNode.ContainsKey slot) then
                    columnOfNode[slot] <-
                        newRandom (domain.Origin position) (attributes.Interval position) attributes.IsInteger
                    slotOfColumn[columnOfNode[slot]] <- slot
                Value.column columnOfNode[slot]
            | _, Some(constant, weights) ->
                Value.ofAffine (
                    Affine.combine
                        [
                            constant, Affine.constant 1.0
                            for KeyValue(id, w) in weights do
                                w, Affine.column (leaf id)
                        ]
                )
            | _ ->
                failWithHelp
                    Codes.Pairing
                    domain.Block.Span
                    (domain.Shown position
                     + " is a nonlinear function of randoms with no law, so a set cannot restrict it")
                    "state the set on the randoms that it is made from"
        | Form.Switch _
        | Form.Data _ ->
            failWithHelp
                Codes.Pairing
                domain.Block.Span
                (domain.Shown position + " is not a number, so a set cannot restrict it")
                "use kl(), chi_square() or total_variation()"
        | _ -> value

    let decision (usedAt: Span) (column: int) : Value =
        let outer = stated.Context.Columns
        if outer.Stage[column] > 1 then
            fail
                Codes.Stage
                usedAt
                ("a set may depend on stage-1 decisions only, and `"
                 + (outer.Origins.Item column).Shown
                 + "` is decided later")
        if not (imported.ContainsKey column) then
            imported[column] <-
                columns.Append(outer.Origins.Item column, 1, outer.Lower[column], outer.Upper[column], 1)
            columns.IsInteger[imported[column]] <- outer.IsInteger[column]
            decisions[imported[column]] <- column
        Value.column imported[column]

    /// The conjuncts are kept apart, even if one is false, so that each can be named.
    let condition (domain: Domain) (expr: Expr) : int -> Condition =
        let code = domain.Compile expr
        fun position ->
            this.Context.Origin <- domain.Origin position
            let whole = asCondition columns expr.Span (code.Eval(domain.FrameAt position))
            for part in Condition.conjuncts whole do
                origins.TryAdd(part, domain.Origin position) |> ignore
            whole

    let block (domain: Domain) : int -> Condition =
        let first = roster.Seats.Count
        roster.Seat(this, domain) |> ignore
        fun position ->
            Condition(
                Clause.All
                    [|
                        for symbol in roster.Seats[first + position].Symbols do
                            // A condition goes by its own name alone.
                            this.Owners.Remove symbol |> ignore
                        for symbol in roster.Seats[first + position].Symbols do
                            match symbol.Kind, symbol.Syntax.Body with
                            | _ when stated.Model.Faulty.Contains symbol.Id -> raise (AlreadyReported())
                            | Kind.Constraint, Body.Expr expr ->
                                let own = Domain(this, symbol)
                                yield! Array.init own.Count (condition own expr)
                            | _ -> ()
                    |]
            )

    let declared (symbol: Symbol) (usedAt: Span) : Entries =
        let memo (build: Domain -> int -> Value) : Entries =
            let domain = Domain(this, symbol) in Memo(domain, trail, build domain)
        match symbol.Kind, symbol.Syntax.Body, symbol.Owner |> Option.exists (fun owner -> not owner.Kind.IsPlayer) with
        | Kind.Param, _, _ when roster.Indices.ContainsKey symbol -> roster.Indices[symbol]
        | (Kind.Ambiguity | Kind.Uncertainty), Body.Expr expr, _ ->
            memo (fun domain -> condition domain expr >> Form.Logic >> Value.ofForm)
        | (Kind.Ambiguity | Kind.Uncertainty), _, _ -> memo (fun domain -> block domain >> Form.Logic >> Value.ofForm)
        | Kind.Let, Body.Expr expr, _
        | Kind.Random, Body.Expr expr, true -> memo (fun domain -> domain.EveryEntry expr)
        | Kind.Random, Body.Absent, true ->
            memo (fun domain ->
                let attributes = Attributes domain
                fun position ->
                    Value.column (
                        newRandom (domain.Origin position) (attributes.Interval position) attributes.IsInteger
                    ))
        | Kind.Random, _, true ->
            failWithHelp
                Codes.Law
                symbol.Syntax.Name.Span
                ("`" + symbol.Name + "` belongs to a set, so it has no law")
                "declare it outside the set"
        | Kind.Random, _, false ->
            let entries, domain = stated.Entries(symbol, usedAt), stated.DomainOf symbol
            let attributes = Attributes domain
            Value.entries entries.Keys entries.Axes (fun position ->
                random domain attributes position (entries.Get position))
        | Kind.Var, _, _ ->
            let entries = stated.Entries(symbol, usedAt)
            Value.entries entries.Keys entries.Axes (fun position ->
                decision usedAt (int (entries.Get position).Number))
        | _ -> stated.Entries(symbol, usedAt)

    /// The column of the random with this id.
    member _.Leaf(id: int) : int = leaf id

    /// The model's random that a column stands for, or null.
    member _.SlotOf(column: int) : Slot = slotOfColumn.GetValueOrDefault column

    /// The model's column for each decision that a set mentions.
    member _.Decisions: Dictionary<int, int> = decisions

    /// A set's conditions one by one, with what their `if`s on randoms need.
    member _.Conditions(whole: Condition, name: Provenance) : Requirement[] =
        let own =
            Condition.conjuncts whole
            |> Array.map (fun part ->
                { Condition = part; Guard = null; Origin = origins.GetValueOrDefault(part, name) })
        let switches (requirement: Requirement) =
            Atoms.reach columns (Condition.expressions requirement.Condition)
            |> Array.filter (fun column -> not columns.IsAtom[column] && (columns.Origins.Item column).Block.Role <> "")
        let rec withSides (found: Requirement[]) (rest: Requirement[]) =
            let used = HashSet(if rest.Length = 0 then [||] else Array.collect switches found)
            match rest |> Array.partition (switches >> Array.tryLast >> Option.exists used.Contains) with
            | [||], _ -> found
            | more, others -> withSides (Array.append found more) others
        withSides own (this.Context.Instance.Requirements.ToArray())

    override _.Entries(symbol, usedAt) =
        if stated.Model.Faulty.Contains symbol.Id then
            raise (AlreadyReported())
        if not (built.ContainsKey symbol) then
            built[symbol] <- declared symbol usedAt
        built[symbol]

    override _.Dual(symbol, usedAt) = stated.Dual(symbol, usedAt)
    override _.Stated = stated

    override _.AsData(value: Value) =
        let isRandom (column: int) = slotOfColumn.ContainsKey column
        match value.Form with
        | Form.Array entries -> Value.array (Value.entries entries.Keys entries.Axes (entries.Get >> this.AsData))
        | Form.Column
        | Form.Linear _ when Array.forall isRandom (asAffine this.Context.Origin.Block.Span value).Columns ->
            let a = asAffine this.Context.Origin.Block.Span value
            Value.ofSlot (Slot.linear a.Constant a.Weights (a.Columns |> Array.map this.SlotOf))
        | _ -> value

/// A set, compiled. The coordinates are the randoms that it mentions.
[<NoComparison; ReferenceEquality>]
type internal StatedSet =
    {
        World: SetWorld
        Name: string
        Span: Span
        Conditions: Requirement[]
    }

    member this.Columns: Columns = this.World.Context.Columns
    member this.Reach(conditions: Requirement seq) : int[] =
        Atoms.reach this.Columns (conditions |> Seq.collect (_.Condition >> Condition.expressions))

    member this.Coordinates: Coordinate[] =
        [|
            for column in this.Reach this.Conditions do
                if this.Columns.Stage[column] = 2 && not this.Columns.IsAtom[column] then
                    { Column = column; Slot = this.World.SlotOf column }
        |]

    /// It restricts outcomes, and not distributions.
    member this.IsPlain(condition: Requirement) : bool =
        this.Reach [ condition ]
        |> Array.forall (this.Columns.AtomOf >> Option.forall (fun atom -> not atom.IsMeasure))

    member this.Distances: Distance[] =
        this.Reach this.Conditions
        |> Array.choose (fun column ->
            match this.Columns.AtomOf column with
            | Some(Atom.Distance(distance, _)) -> Some distance
            | _ -> None)

    /// Its distributions are reweightings of the scenarios.
    member this.Reweights: bool = this.Distances |> Array.exists (fun distance -> not distance.IsTransport)
