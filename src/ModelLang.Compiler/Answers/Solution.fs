namespace ModelLang.Compiler

open System
open ModelLang.Compiler.Passes
open ModelLang.Ir

/// A policy, read by the instance's columns and the model's scenarios.
[<Sealed>]
type internal Solution(space: RandomSpace, emitted: Emit.Emitted, policy: IPolicy, withDuals: bool) =
    /// The decisions of all scenarios are kept up to this many numbers.
    [<Literal>]
    let MostKept = 2e7

    let template = emitted.Program.Template
    let levels = if emitted.Tree.IsSome then space.Full.Levels.Value else [||]

    /// With two stages, equal scenarios are one node and share its decisions.
    let count =
        match levels with
        | [||] -> 1
        | [| only |] -> only.Conditional.Length
        | _ -> space.Full.Count

    let width = template.ColumnCount + (if withDuals then template.RowCount else 0)
    let kept: (float[] * float[])[] = if float count * float width <= MostKept then Array.zeroCreate count else null

    let follow (scenario: int) (columns: float[]) (duals: float[]) : float[] * float[] =
        let path = Array.zeroCreate levels.Length
        for k in 0 .. levels.Length - 1 do
            path[k] <- levels[k].NodeOf[scenario]
        let columns = if isNull columns then Array.zeroCreate template.ColumnCount else columns
        let duals = if isNull duals then Array.zeroCreate (width - template.ColumnCount) else duals
        policy.Follow(ReadOnlySpan path, columns.AsSpan(), duals.AsSpan())
        columns, duals

    let first, firstDuals = follow 0 null null

    /// Makes the space read this solution's decisions.
    member _.Install() : unit =
        space.DecisionCost <- width
        if space.IsShared then
            space.Decided <- Nullable(Scenarios.digest (ReadOnlySpan first))
        space.Decide <-
            fun leaves ->
                let scenario = if levels.Length = 0 then 0 else leaves.Scenario
                let place = if levels.Length = 1 then levels[0].NodeOf[scenario] else scenario
                if not (isNull kept) && obj.ReferenceEquals(kept[place], null) then
                    kept[place] <- follow scenario null null
                let columns, duals = if isNull kept then follow scenario leaves.Columns leaves.Duals else kept[place]
                leaves.Columns <- columns
                leaves.Duals <- duals

    member _.Emitted: Emit.Emitted = emitted

    /// By template column; only those of stage 1 hold for every scenario.
    member _.First: float[] = first
    member _.FirstValue(column: int) : float = first[emitted.ColumnOf column] + 0.0

    member this.Column(column: int) : Slot =
        let stage = emitted.Program.ColumnStage[emitted.ColumnOf column]
        if stage = 1 then
            Slot.decided (this.FirstValue column)
        else
            Slot.leaf (SlotOp.Decision(emitted.ColumnOf column)) stage

    member _.Dual(row: int) : Slot =
        let stage = emitted.Program.RowStage[row]
        if stage = 1 then Slot.decided (firstDuals[row] + 0.0) else Slot.leaf (SlotOp.Dual row) stage
