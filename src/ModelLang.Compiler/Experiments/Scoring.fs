namespace ModelLang.Compiler

open System
open System.Collections.Generic
open ModelLang.Data
open ModelLang.Semantics
open ModelLang.Syntax
open ModelLang.Syntax.Tree

/// One measure of a constraint, under the test sample. What does not apply is NaN.
[<NoComparison; NoEquality>]
type MeasuredConstraint =
    {
        Name: string
        Index: obj[]
        Measure: string
        Value: float
        /// The value at which the constraint just holds.
        Bound: float
        /// A probability's value; for a worst case, the share of the rows that meet the constraint.
        Level: float
        Holds: bool
    }

[<NoComparison; NoEquality>]
type Score =
    {
        Objective: float
        /// The law of the plain cost, or null if the objective has none.
        Cost: EmpiricalLaw
        /// The objective's measures, each as its name in the language and its level.
        Measures: string[]
        Reports: NamedEntries[]
        Constraints: MeasuredConstraint[]
        Diagnostics: Diagnostic[]
    }

/// One entry of a random or a later-stage variable. Its number stands for a position among Members, if there are any.
[<NoComparison; NoEquality>]
type Series = { Name: string; Index: obj[]; IsRandom: bool; Members: string[] }

/// The model's objective, reports and measured constraints, as functions of a test sample's rows.
module internal Scoring =
    /// A dual belongs to the problem that was solved, and has no value under another law.
    exception private NoDual

    let solved (world: Declarations) (plan: float[]) : World =
        let valueOf (column: int) =
            match world.Context.Columns.Stage[column] with
            | 1 -> Slot.decided plan[column]
            | stage -> Slot.leaf (SlotOp.Decision column) stage
        Reports.Solved(world, valueOf, (fun _ _ -> raise NoDual))

    let private nameOf (atom: Atom) : string =
        match atom with
        | Atom.Probability _ -> "P"
        | Atom.Tail _ -> "CVaR"
        | Atom.Quantile _ -> "VaR"
        | Atom.ResampledTail _ -> "APUB"
        | Atom.Supremum _ -> "sup"
        | _ -> "E"

    let private describe (atom: Atom) : string =
        match atom with
        | Atom.Tail(_, share)
        | Atom.Quantile(_, share)
        | Atom.ResampledTail(_, share, _) -> nameOf atom + " " + showNumber share
        | _ -> nameOf atom

    let private objectiveOf (world: Declarations) : Symbol option =
        let span = world.Context.Instance.Objective.Origin.Block.Span
        world.Model.Objectives |> Array.tryFind (fun symbol -> symbol.Syntax.Name.Span = span)

    let private objectiveIn (view: World) (symbol: Symbol) : Slot =
        asData symbol.Syntax.Span (view.Entries(symbol, symbol.Syntax.Span).Get 0)

    /// The objective with its measures removed, if it has one measure other than P, or only means.
    let private plainCost (cells: Cells) (objective: Slot) : Slot option =
        match cells.Below objective with
        | [| only |] when not only.Atom.IsProbability -> Some(cells.Plain objective)
        | all when all |> Array.forall _.Atom.IsExpectation -> Some(cells.Plain objective)
        | _ -> None

    /// The model's own constraints among some origins, each with the entries that are named.
    let constraintsAt (world: Declarations) (origins: Provenance seq) : (Symbol * Expr * int[])[] =
        let entries = origins |> Seq.groupBy _.Block.Span |> dict
        [|
            for symbol in world.Model.Symbols do
                match symbol.Syntax.Body, entries.TryGetValue symbol.Syntax.Name.Span with
                | Body.Expr expr, (true, own) when symbol.Kind.IsConstraint && symbol.Owner.IsNone ->
                    symbol, expr, own |> Seq.map _.Entry |> Seq.distinct |> Seq.toArray
                | _ -> ()
        |]

    /// What is known once the measures of its slots are.
    [<NoComparison; NoEquality>]
    type private Pending<'a> = { Slots: Slot[]; Finish: unit -> 'a }

    let private gather (parts: Pending<'a[]>[]) : Pending<'a[]> =
        {
            Slots = Array.collect _.Slots parts
            Finish = fun () -> parts |> Array.collect (fun part -> part.Finish())
        }

    let private meanOf (cells: Cells) (span: Span) (slot: Slot) : Slot =
        cells.Defer span (Atom.Expectation(Affine.data slot)) slot

    /// A report that differs between the rows gives its mean.
    let rec private reported
        (space: RandomSpace)
        (cells: Cells)
        (span: Span)
        (key: int64[])
        (value: Value)
        : Pending<Entry[]> =
        match (merged value).Form with
        | Form.Array array ->
            gather (
                Array.init array.Count (fun k ->
                    reported space cells span (Array.append key (array.Keys.Key k)) (array.Get k))
            )
        | Form.Data slot when not slot.Op.IsConstant ->
            let mean = meanOf cells span slot
            let finish () =
                let x = cells.ValueOf mean
                let item =
                    if Double.IsNaN x then null
                    elif slot.IsTruth && slot.Stage = 1 then box (x <> 0.0)
                    else box x
                [| { Index = Array.map Member.toObject key; Value = item } |]
            { Slots = [| mean |]; Finish = finish }
        | _ ->
            let entries = Reports.entriesOf space span key value
            { Slots = [||]; Finish = fun () -> entries }

    /// Where `excess`, which is affine in the measure, is zero.
    let private boundOf (cells: Cells) (cell: Cell) (excess: Slot) : float =
        let value = cell.Value
        let at (x: float) =
            cell.Value <- x
            cells.ValueOf excess
        let step = max 1.0 (abs value)
        let zero, one, two = at 0.0, at step, at (2.0 * step)
        cell.Value <- value
        let isAffine = abs (two - 2.0 * one + zero) <= 1e-9 * (abs zero + abs two)
        if isAffine then Double.Parse((step * zero / (zero - one) + 0.0).ToString "G12") else nan

    let private measured (cells: Cells) (domain: Domain) (position: int) (truth: Slot) : Pending<MeasuredConstraint[]> =
        let own, span = cells.In truth, domain.Block.Span
        let holds = meanOf cells span truth
        let share =
            match own with
            | [| only |] when only.Atom.IsSupremum -> meanOf cells span (cells.Plain truth)
            | _ -> Slot.constant nan
        let describe (cell: Cell) =
            {
                Name = domain.Symbol.Name
                Index = Array.map Member.toObject (domain.Keys.Key position)
                Measure = nameOf cell.Atom
                Value = cell.Value
                Bound =
                    if own.Length = 1 && truth.Stage = 1 && not (isNull truth.Excess) then
                        boundOf cells cell truth.Excess
                    else
                        nan
                Level = if cell.Atom.IsProbability then cell.Value else cells.ValueOf share
                Holds = cells.ValueOf holds >= 1.0 - 1e-12
            }
        { Slots = [| holds; share |]; Finish = fun () -> Array.map describe own }

    /// Evaluates with the measures deferred. What needs their values on the way, such as a minimum over `Reals`,
    /// is evaluated again with a pass for each.
    [<Sealed>]
    type private Views(world: Declarations, plan: float[], cells: Cells) =
        let deferred, eager = solved world plan, solved world plan

        member _.Under(isEager: bool, evaluate: World -> 'a) : 'a =
            world.Context.Space.TestMeasure <- Some(if isEager then cells.Now else cells.Defer)
            try
                evaluate (if isEager then eager else deferred)
            finally
                world.Context.Space.TestMeasure <- None

        member this.Evaluate(evaluate: World -> 'a) : 'a =
            try
                this.Under(false, evaluate)
            with :? ModelError ->
                this.Under(true, evaluate)

    let private reports
        (world: Declarations)
        (views: Views)
        (cells: Cells)
        (notes: List<Diagnostic>)
        : Pending<NamedEntries[]> =
        let report (symbol: Symbol) =
            let span = symbol.Syntax.Name.Span
            let entry (position: int) (key: int64[]) =
                try
                    views.Evaluate(fun view ->
                        reported world.Context.Space cells span key (view.Entries(symbol, span).Get position))
                with :? ModelError as error ->
                    let title = "the report `" + symbol.Name + "` has no value on the test sample: " + error.Message
                    if not (notes.Exists(fun note -> note.Place = Some(Diagnostic.placeOf span))) then
                        notes.Add(Diagnostic.warning "W503" span title)
                    { Slots = [||]; Finish = fun () -> [| { Index = Array.map Member.toObject key; Value = null } |] }
            try
                let keys = views.Evaluate(fun view -> view.Entries(symbol, span).Keys)
                let all = gather (Array.init keys.Count (fun position -> entry position (keys.Key position)))
                let finish () =
                    let found = all.Finish()
                    let isIndexed = symbol.Syntax.Domain.IsSome || found.Length <> 1 || found[0].Index.Length > 0
                    [| { Name = symbol.Name; IsIndexed = isIndexed; Entries = found } |]
                { Slots = all.Slots; Finish = finish }
            with NoDual ->
                { Slots = [||]; Finish = fun () -> [||] }
        let own = world.Model.Symbols |> Array.filter (fun symbol -> symbol.Kind.IsReport && symbol.Owner.IsNone)
        let copies =
            dict [ for symbol in world.Roster.Symbols |> Array.filter _.Kind.IsReport -> symbol, report symbol ]
        let finished (symbol: Symbol) =
            copies[symbol].Finish()
            |> Array.tryHead
            |> Option.defaultValue { Name = ""; IsIndexed = true; Entries = [||] }
        let ofPlayers =
            { gather (Seq.toArray copies.Values) with
                Finish = fun () -> PlayerReports.all world finished |> Array.filter (fun all -> all.Entries.Length > 0)
            }
        gather (Array.append (Array.map report own) [| ofPlayers |])

    let private constraints (world: Declarations) (views: Views) (cells: Cells) : Pending<MeasuredConstraint[]> =
        let instance = world.Context.Instance
        let origins = instance.Requirements |> Seq.filter (Restating.isMeasured instance.Columns) |> Seq.map _.Origin
        constraintsAt world origins
        |> Array.collect (fun (symbol, expr, positions) ->
            views.Evaluate(fun view ->
                let domain = Domain(view, symbol)
                let valueAt = domain.EveryEntry expr
                positions
                |> Array.map (fun position -> measured cells domain position (asTruth expr.Span (valueAt position)))))
        |> gather

    let score (world: Declarations) (plan: float[]) (pass: Probe -> Readings) : Score =
        let cells, notes = Cells(pass, world.Context.Settings.Seed), List<Diagnostic>()
        let views = Views(world, plan, cells)
        let objective, measures, plain =
            match objectiveOf world with
            | None -> Slot.constant nan, [||], None
            | Some symbol ->
                try
                    let slot = views.Under(false, fun view -> objectiveIn view symbol)
                    slot, cells.Below slot |> Array.map (_.Atom >> describe), plainCost cells slot
                with :? ModelError ->
                    views.Under(true, fun view -> objectiveIn view symbol), [| "min" |], None
        let reports, constraints = reports world views cells notes, constraints world views cells
        let cost = cells.Fill(Array.concat [ [| objective |]; reports.Slots; constraints.Slots ], plain, true)
        {
            Objective = cells.ValueOf objective
            Cost = Option.toObj cost
            Measures = measures
            Reports = reports.Finish()
            Constraints = constraints.Finish()
            Diagnostics = notes.ToArray()
        }

    let private randomSeries (world: Declarations) (symbol: Symbol) : (Series * Slot)[] =
        let span = symbol.Syntax.Span
        let entries = world.Entries(symbol, span)
        let entry (position: int) =
            let series (members: string[]) =
                {
                    Name = symbol.Name
                    Index = Array.map Member.toObject (entries.Keys.Key position)
                    IsRandom = true
                    Members = members
                }
            let shown (case: Value) =
                if case.Form.IsUndefined then "" else String.Join(", ", asKey span case |> Array.map Member.plain)
            let value = merged (entries.Get position)
            match value.Form with
            | Form.Data slot -> Some(series [||], slot)
            | Form.Number -> Some(series [||], Slot.constant value.Number)
            | Form.Switch switch when switch.Cases |> Array.forall (fun one -> one.Form.IsText || one.Form.IsTuple) ->
                Some(series (Array.map shown switch.Cases), switch.Choice)
            | _ -> None
        Array.init entries.Count entry |> Array.choose id

    /// The randoms and the later-stage variables. The probe reads the plain cost, or NaN, and then these.
    let listing (world: Declarations) (plan: float[]) : Series[] * Probe =
        let columns, cells = world.Context.Columns, Cells((fun _ -> { Means = [||]; Laws = [||] }), 0L)
        let plain =
            try
                objectiveOf world
                |> Option.bind (fun symbol ->
                    plainCost cells (Views(world, plan, cells).Under(false, fun view -> objectiveIn view symbol)))
            with :? ModelError ->
                None
        let series, slots =
            Array.unzip
                [|
                    for symbol in world.Model.Symbols do
                        if symbol.Kind.IsRandom && symbol.Owner.IsNone then
                            yield! randomSeries world symbol
                    for variable in world.Context.Instance.Variables do
                        for position in 0 .. variable.Block.Keys.Count - 1 do
                            let column = variable.ColumnOf position
                            if columns.Stage[column] > 1 then
                                let index = Array.map Member.toObject (variable.Block.Keys.Key position)
                                { Name = variable.Block.Name; Index = index; IsRandom = false; Members = [||] },
                                Slot.leaf (SlotOp.Decision column) columns.Stage[column]
                |]
        series,
        Probe(
            Array.append [| defaultArg plain (Slot.constant nan) |] slots,
            Array.create (slots.Length + 1) false,
            true
        )
