/// The draft -> a staged program: atoms that no row uses are dropped, and slots are numbered.
module internal ModelLang.Compiler.Passes.Emit

open System
open System.Collections.Generic
open ModelLang.Compiler
open ModelLang.Data
open ModelLang.Ir

/// Rows keep their numbers. `ColumnOf` gives -1 for a dropped column; `Kept` is its inverse.
[<NoComparison; NoEquality>]
type Emitted = { Program: StagedProgram; ColumnOf: int -> int; Kept: int -> int; Tree: TreeLevels.Tree option }

/// What is minimized: the measure of Cost, plus the quadratic terms.
[<NoComparison; NoEquality>]
type Goal = { Cost: Affine; Measure: MeasureTerm[]; Quadratic: QuadraticTerm[]; Maximize: bool }

/// A full array is shared with the draft. Once emitted, a draft is only added to, which moves it to longer arrays.
let private prefix (source: 'a[]) (count: int) : 'a[] =
    if source.Length = count then source
    elif typeof<'a> = typeof<float> then unbox (LargeArray.Resized(unbox<float[]> source, count))
    elif typeof<'a> = typeof<int> then unbox (LargeArray.Resized(unbox<int[]> source, count))
    else source.AsSpan(0, count).ToArray()

let private keptColumns (draft: Draft) (goal: Goal) : int[] =
    let columns, rows = draft.Columns, draft.Rows
    if columns.Definitions.Count = 0 && draft.Retired.Count = 0 then
        null
    else
        let isKept =
            Array.init columns.Count (fun column -> not (columns.IsAtom[column] || draft.Retired.Contains column))
        for position in rows.Start[draft.PlainRows] .. rows.Start[rows.Count] - 1 do
            isKept[rows.Columns[position]] <- true
        for entry in Seq.append [ goal.Cost ] (draft.Cones |> Seq.collect _.Entries) do
            for column in entry.Columns do
                isKept[column] <- true
        for term in goal.Quadratic do
            isKept[term.First] <- true
            isKept[term.Second] <- true
        [|
            for column in 0 .. columns.Count - 1 do
                if isKept[column] then
                    column
        |]

/// Where stages are independent, only the mean counts of a cost that is learnt after its column is decided.
let private settleLateCosts (draft: Draft) (cost: Affine) : Affine =
    let space = draft.Space
    let rec settle (stage: int) (slot: Slot) : Slot =
        match slot.Op with
        | SlotOp.Linear(constant, weights) -> Slot.linear constant weights (Array.map (settle stage) slot.Args)
        | _ when Tape([| slot |]).Randoms |> Array.forall (fun id -> space.Randoms[id].Stage > stage) ->
            Slot.constant (space.ScenarioMean(slot, draft.Span))
        | _ -> slot
    let sum = Accumulator()
    for k in 0 .. cost.Length - 1 do
        sum.AddTerm(
            cost.Columns[k],
            cost.Weights[k],
            if isNull (cost.SlotAt k) then null else settle draft.Columns.Stage[cost.Columns[k]] cost.Slots[k]
        )
    sum.AddData(settle 1 cost.Data, 1.0)
    sum.ToAffine()

let program (draft: Draft) (goal: Goal) (cuts: CutsToSeparator.Inequality[]) : Emitted =
    let columns, rows, sign = draft.Columns, draft.Rows, (if goal.Maximize then -1.0 else 1.0)
    let objective = draft.Context.Instance.Objective.Origin
    let kept = keptColumns draft goal
    let count = if isNull kept then columns.Count else kept.Length
    let map = if isNull kept then null else Array.create columns.Count -1
    for column in 0 .. (if isNull kept then -1 else count - 1) do
        map[kept[column]] <- column
    let known = columns.Count
    let columnOf (column: int) =
        if column >= known then -1
        elif isNull map then column
        else map[column]
    let keptAt (column: int) = if isNull kept then column else kept[column]
    let perColumn (source: 'a[]) = if isNull kept then prefix source count else Array.map (Array.get source) kept
    let renumbered (source: int[]) = if isNull map then source else Array.map (Array.get map) source

    let slots, uses = ResizeArray<TreeLevels.Placed>(), ResizeArray<SlotUse>()
    let numbers = Dictionary<Slot, Dictionary<float, int>>(HashIdentity.Reference)
    let number (origin: Provenance) (mayBeLow: bool) (mayBeHigh: bool) (weight: float) (slot: Slot) : int =
        if not (numbers.ContainsKey slot) then
            numbers[slot] <- Dictionary()
        if numbers[slot].TryAdd(weight, slots.Count) then
            slots.Add { Slot = Slot.scale weight slot; Origin = origin; MayBeLow = true; MayBeHigh = true }
        let k = numbers[slot][weight]
        slots[k] <-
            { slots[k] with
                MayBeLow = slots[k].MayBeLow && mayBeLow
                MayBeHigh = slots[k].MayBeHigh && mayBeHigh
            }
        k
    let place (target: SlotTarget) (index: int) (origin: Provenance) (weight: float) (slot: Slot) : int =
        let isLower = target = SlotTarget.ColumnLower || target = SlotTarget.RowLower
        let isUpper = target = SlotTarget.ColumnUpper || target = SlotTarget.RowUpper
        uses.Add(SlotUse(target, index, number origin isLower isUpper weight slot))
        uses[uses.Count - 1].Slot
    let bounds
        (store: Bounded)
        (source: Dictionary<int, Slot>)
        (target: SlotTarget)
        (indexOf: int -> int)
        (values: float[])
        =
        let values = if source.Count = 0 then values else Array.copy values
        for KeyValue(index, slot) in source do
            place target (indexOf index) (store.Origins.Item index) 1.0 slot |> ignore
            values[indexOf index] <- 0.0
        values

    let cost = if goal.Cost.HasSlots && draft.Space.IsStagewise then settleLateCosts draft goal.Cost else goal.Cost
    let costs = LargeArray.Resized(Array.Empty<float>(), count)
    for k in 0 .. cost.Length - 1 do
        costs[columnOf cost.Columns[k]] <- sign * cost.Weights[k]
        if not (isNull (cost.SlotAt k)) then
            place SlotTarget.Cost (columnOf cost.Columns[k]) objective (sign * cost.Weights[k]) cost.Slots[k]
            |> ignore
    // Under a measure the constant is part of the random cost, which every measure passes through unchanged.
    if not (isNull cost.Offset) then
        place SlotTarget.Constant 0 objective sign cost.Data |> ignore

    let slotAt = Dictionary<int, int>()
    let starts = prefix rows.Start (rows.Count + 1)
    for KeyValue(position, slot) in rows.Slots do
        let found = Array.BinarySearch(starts, position)
        let row = if found >= 0 then found else ~~~found - 1
        let row = seq { row .. rows.Count - 1 } |> Seq.find (fun row -> starts[row + 1] > position)
        slotAt[position] <- place SlotTarget.Coefficient position (rows.Origins.Item row) rows.Weights[position] slot

    let coneEntries =
        [|
            for cone in draft.Cones do
                for entry in cone.Entries -> cone.Origin, entry
        |]
    let coneStarts = coneEntries |> Array.scan (fun start (_, entry) -> start + entry.Length) 0
    for row, (origin, entry) in Array.indexed coneEntries do
        for k in 0 .. entry.Length - 1 do
            if not (isNull (entry.SlotAt k)) then
                place SlotTarget.ConeCoefficient (coneStarts[row] + k) origin entry.Weights[k] entry.Slots[k]
                |> ignore
        if not (isNull entry.Offset) then
            place SlotTarget.ConeOffset row origin 1.0 entry.Data |> ignore
    let cones = Array.zeroCreate<Cone> draft.Cones.Count
    for k in 0 .. cones.Length - 1 do
        cones[k] <-
            Cone(
                draft.Cones[k].Kind,
                (if k = 0 then 0 else cones[k - 1].FirstRow + cones[k - 1].Size),
                draft.Cones[k].Entries.Length
            )

    let indicators = Array.zeroCreate<Indicator>(if draft.Settings.Relax then 0 else draft.Indicators.Count)
    for k in 0 .. indicators.Length - 1 do
        let indicator = draft.Indicators[k]
        indicators[k] <- Indicator(columnOf indicator.Switch, indicator.When, columnOf indicator.Slack)

    let nonzeros = starts[rows.Count]
    let template =
        ConicProgram(
            Maximize = goal.Maximize,
            Constant = sign * cost.Constant + 0.0,
            Cost = costs,
            ColumnLower = bounds columns columns.LowerSlots SlotTarget.ColumnLower columnOf (perColumn columns.Lower),
            ColumnUpper = bounds columns columns.UpperSlots SlotTarget.ColumnUpper columnOf (perColumn columns.Upper),
            IsInteger = (if draft.Settings.Relax then Array.zeroCreate count else perColumn columns.IsInteger),
            Rows = SparseRows(starts, renumbered (prefix rows.Columns nonzeros), prefix rows.Weights nonzeros),
            RowLower = bounds rows rows.LowerSlots SlotTarget.RowLower id (prefix rows.Lower rows.Count),
            RowUpper = bounds rows rows.UpperSlots SlotTarget.RowUpper id (prefix rows.Upper rows.Count),
            Quadratic =
                [|
                    for term in goal.Quadratic ->
                        QuadraticTerm(columnOf term.First, columnOf term.Second, sign * term.Value)
                |],
            Cones = cones,
            ConeRows =
                SparseRows(
                    coneStarts,
                    renumbered (coneEntries |> Array.collect (snd >> _.Columns)),
                    coneEntries |> Array.collect (snd >> _.Weights)
                ),
            ConeOffsets = (coneEntries |> Array.map (snd >> _.Constant)),
            Indicators = indicators,
            Sos1 = (draft.Equilibrium.Pairs.ToArray() |> Array.map renumbered),
            ColumnName = Func<int, string>(fun column -> (columns.Origins.Item(keptAt column)).Label),
            RowName = Func<int, string>(fun row -> (rows.Origins.Item row).Label)
        )
    let separator: ICutSeparator =
        if cuts.Length = 0 then
            null
        else
            CutsToSeparator.Separator(columns, cuts, columnOf, number objective true true 1.0)

    let game = draft.Equilibrium.Game columnOf (number objective false false 1.0)

    let columnStage, rowStage = perColumn columns.Stage, prefix rows.Stage rows.Count
    let hasLater (stages: int[]) = MemoryExtensions.ContainsAnyExcept(ReadOnlySpan stages, 1)
    let tree =
        if slots.Count > 0 || hasLater columnStage || hasLater rowStage then
            Some(TreeLevels.build draft.Space (slots.ToArray()))
        else
            None
    CoefficientRanges.check draft (fun position ->
        struct (tree.Value.Least[slotAt[position]], tree.Value.Largest[slotAt[position]]))
    let staged =
        StagedProgram(
            Template = template,
            ColumnStage = columnStage,
            RowStage = rowStage,
            SlotStage = [| for placed in slots -> TreeLevels.stageOf placed.Slot |],
            SlotUses = uses.ToArray(),
            Levels = (if tree.IsSome then tree.Value.Levels else [||]),
            Measure = goal.Measure,
            Cuts = separator,
            Game = game
        )
    { Program = staged; ColumnOf = columnOf; Kept = keptAt; Tree = tree }
