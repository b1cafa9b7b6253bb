/// The one source of every big-M: upper bounds on expressions over the model's feasible set.
///
/// Intervals are propagated through the rows and the atoms, first for all scenarios at once and then for each by
/// itself. Where that leaves a bound infinite or loose, small LPs over one scenario's rows improve it. Rows that wait
/// for a big-M take no part, so no bound rests on another.
module internal ModelLang.Compiler.Passes.BoundAnalysis

open System
open System.Collections.Generic
open ModelLang.Compiler
open ModelLang.Compiler.Passes.Intervals
open ModelLang.Ir

/// Budgets, in coefficients visited.
[<Literal>]
let private ScenarioWork = 5e7

[<Literal>]
let private LpWork = 2e7

[<Literal>]
let private Rounds = 20

/// The draft's rows and atoms, with their slots numbered.
[<Sealed>]
type private Relaxation(draft: Draft) =
    let columns, rows = draft.Columns, draft.Rows
    let numbers = Dictionary<Slot, int>(HashIdentity.Reference)

    let number (slot: Slot) =
        if isNull slot then
            -1
        else
            numbers.TryAdd(slot, numbers.Count) |> ignore
            numbers[slot]

    let line (a: Affine) : Line =
        {
            Columns = a.Columns
            Weights = a.Weights
            Slots = Array.init a.Length (a.SlotAt >> number)
            Constant = a.Constant
            Offset = number a.Offset
        }

    let restriction (store: Bounded) (index: int) (terms: Affine) : Restriction =
        let bound (slots: Dictionary<int, Slot>) (x: float) =
            line (if slots.ContainsKey index then Affine.data slots[index] else Affine.constant x)
        {
            Terms = line terms
            Low = bound store.LowerSlots store.Lower[index]
            High = bound store.UpperSlots store.Upper[index]
        }

    let restrictions =
        [|
            for column in Seq.append columns.LowerSlots.Keys columns.UpperSlots.Keys |> Seq.distinct do
                restriction columns column (Affine.column column)
            for row in 0 .. rows.Count - 1 do
                if not (draft.MeanRows.Contains row) then
                    restriction rows row (rows.Terms row)
        |]

    let atoms =
        draft.WantedAtoms
        |> Array.map (fun column ->
            let atom = columns.Definitions[column].Atom in column, atom, Array.map line atom.Arguments)
    let queries = draft.Ceilings |> Seq.map (fun ceiling -> line ceiling.Expression) |> Seq.toArray

    member _.Queries: Line[] = queries
    member _.Slots: Slot[] = Seq.toArray numbers.Keys
    member val Size: float = float (columns.Count + (restrictions |> Array.sumBy _.Terms.Columns.Length))

    /// A measure's interval needs those of all scenarios, so within one it stays as it is.
    member _.Propagate(box: Box, withMeasures: bool) : unit =
        let mutable round = 0
        let mutable changed = true
        while changed && round < Rounds do
            draft.Settings.Cancellation.ThrowIfCancellationRequested()
            changed <- false
            for column, atom, arguments in atoms do
                if withMeasures || not atom.IsMeasure then
                    changed <- box.Narrow(column, ofAtom atom (Array.map box.Of arguments), false) || changed
            for k in 0 .. restrictions.Length - 1 do
                changed <-
                    box.Tighten(
                        restrictions[if round % 2 = 0 then k else restrictions.Length - 1 - k],
                        columns.IsInteger
                    )
                    || changed
            round <- round + 1

    /// The rows whose coefficients are single numbers in the box.
    member _.Program(box: Box) : ConicProgram =
        let coefficients (terms: Line) = Array.init terms.Columns.Length (fun k -> box.Coefficient(terms, k))
        let kept =
            restrictions
            |> Array.filter (fun row -> coefficients row.Terms |> Array.forall (fun c -> c.Low = c.High))
        let matrix =
            SparseRows(
                kept |> Array.scan (fun start row -> start + row.Terms.Columns.Length) 0,
                kept |> Array.collect _.Terms.Columns,
                kept |> Array.collect (fun row -> coefficients row.Terms |> Array.map _.Low)
            )
        ConicProgram(
            Cost = Array.zeroCreate box.Low.Length,
            ColumnLower = box.Low,
            ColumnUpper = box.High,
            IsInteger = Array.zeroCreate box.Low.Length,
            Rows = matrix,
            RowLower = (kept |> Array.map (fun row -> box.Of(row.Low).Low)),
            RowUpper = (kept |> Array.map (fun row -> box.Of(row.High).High))
        )

/// One box for each scenario, with what any of them learns about stage 1 shared by all.
let private scenarioBoxes
    (draft: Draft)
    (relaxation: Relaxation)
    (whole: Box)
    (values: float[][])
    (count: int)
    : Box[] =
    let boxes = Array.init count (fun scenario -> whole.Copy(values |> Array.map (fun slot -> point slot[scenario])))
    let firstStage =
        [|
            for column in 0 .. draft.Columns.Count - 1 do
                if draft.Columns.Stage[column] = 1 then
                    column
        |]
    let share (source: Box) (target: Box) =
        firstStage
        |> Array.fold
            (fun changed c -> target.Narrow(c, { Low = source.Low[c]; High = source.High[c] }, false) || changed)
            false
    for box in boxes do
        relaxation.Propagate(box, false)
        share box whole |> ignore
    for box in boxes do
        if share whole box then
            relaxation.Propagate(box, false)
    boxes

/// Improves bounds[query][box] by LPs: all of several terms if that is cheap, else the infinite ones, within budget.
let private improve (draft: Draft) (relaxation: Relaxation) (boxes: Box[]) (bounds: float[][]) : bool[] =
    let queries = relaxation.Queries
    let improved = Array.create queries.Length false
    let cost (chosen: int[]) = float chosen.Length * float boxes.Length * (relaxation.Size + 1000.0)
    let isLoose (query: int) = Array.max bounds[query] > 1e5
    let loose =
        Array.init queries.Length id
        |> Array.filter (fun query -> queries[query].Columns.Length > 0 && isLoose query)
    let all =
        Array.init queries.Length id
        |> Array.filter (fun query -> queries[query].Columns.Length > 1)
        |> Array.append loose
        |> Array.distinct
    let needed = loose |> Array.filter (fun query -> not draft.Ceilings[query].IsOptional)
    let chosen =
        if cost all <= LpWork / 10.0 then all
        elif cost loose <= LpWork / 10.0 then loose
        elif cost needed <= 10.0 * LpWork then needed
        else [||]
    if chosen.Length > 0 && not (isNull draft.Settings.Support) then
        for position, box in Array.indexed boxes do
            use support = draft.Settings.Support.Invoke(relaxation.Program box)
            for query in chosen do
                draft.Settings.Cancellation.ThrowIfCancellationRequested()
                let line = queries[query]
                let coefficients = Array.init line.Columns.Length (fun k -> box.Coefficient(line, k))
                if coefficients |> Array.forall (fun c -> c.Low = c.High) then
                    let most =
                        support.Maximize(line.Columns, coefficients |> Array.map _.Low)
                        + box.Of({ line with Columns = [||] }).High
                    if Double.IsFinite most && most < bounds[query][position] - 1e-4 * max 1.0 (abs most) then
                        bounds[query][position] <- most
                        improved[query] <- true
    improved

/// Scenarios that share a node share its decisions, so the least of their bounds holds for all of them.
let private settle (draft: Draft) (ceiling: Ceiling) (bounds: float[]) : unit =
    let values =
        if bounds.Length = 1 || ceiling.Stage = 1 then
            [| Array.min bounds |]
        else
            let level = draft.Scenarios.Levels.Value[ceiling.Stage - 2]
            let least = Array.create level.Conditional.Length infinity
            bounds
            |> Array.iteri (fun scenario bound ->
                least[level.NodeOf[scenario]] <- min least[level.NodeOf[scenario]] bound)
            level.NodeOf |> Array.map (Array.get least)
    let values = values |> Array.map (fun bound -> if bound = -infinity || abs bound < 1e-9 then 0.0 else bound)
    ceiling.Least <- Array.min values
    ceiling.Largest <- Array.max values
    ceiling.Value <-
        if ceiling.Least = ceiling.Largest then
            Slot.constant ceiling.Least
        else
            Slot.leaf (SlotOp.Tabulated values) ceiling.Stage

let run (draft: Draft) : unit =
    let relaxation, columns = Relaxation draft, draft.Columns
    let slots = relaxation.Slots
    let count =
        if slots.Length = 0 || draft.Space.IsStagewise || draft.Space.Ranges.IsSome then
            1
        else
            draft.Scenarios.Count
    let isByScenario =
        count > 1
        && float count * (relaxation.Size + float (slots.Length + draft.Ceilings.Count)) <= ScenarioWork / 10.0
    let values = if isByScenario then draft.Space.Values(draft.Scenarios, slots, draft.Span) else [||]
    let ranges =
        if isByScenario then
            values |> Array.map (fun slot -> { Low = Array.min slot; High = Array.max slot })
        else
            slots
            |> Array.map (fun slot -> let low, high = draft.Space.Range(slot, draft.Span) in { Low = low; High = high })
    let stated = Box(Array.sub columns.Lower 0 columns.Count, Array.sub columns.Upper 0 columns.Count, ranges)
    let whole = stated.Copy ranges
    relaxation.Propagate(whole, true)
    let boxes = if isByScenario then scenarioBoxes draft relaxation whole values count else [| whole |]
    let bounds = relaxation.Queries |> Array.map (fun line -> boxes |> Array.map (fun box -> box.Of(line).High))
    let improved = improve draft relaxation boxes bounds
    for query, ceiling in Seq.indexed draft.Ceilings do
        let line = relaxation.Queries[query]
        settle draft ceiling bounds[query]
        ceiling.Source <-
            if improved[query] then "a linear program over the constraints"
            elif ceiling.Largest < stated.Of(line).High then "bounds propagated through the constraints"
            else "the declared bounds"
        for k in 0 .. line.Columns.Length - 1 do
            if whole.Term(line, k).High = infinity && (ceiling.Unbounded < 0 || columns.IsAtom[ceiling.Unbounded]) then
                ceiling.Unbounded <- line.Columns[k]
                ceiling.NeedsUpperBound <-
                    whole.High[line.Columns[k]] = infinity && whole.Coefficient(line, k).High > 0.0
