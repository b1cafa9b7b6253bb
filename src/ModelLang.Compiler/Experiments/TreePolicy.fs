namespace ModelLang.Compiler

open System
open System.Collections.Generic
open ModelLang.Compiler.Passes
open ModelLang.Data
open ModelLang.Ir

/// Finds a test path's place in a tree. Sources[k] holds the scenarios and the nodes of stage k + 2.
[<Sealed>]
type internal TreeIndex(space: RandomSpace, sources: (Scenarios * NodeLevel)[], isStagewise: bool) =
    let ids =
        sources
        |> Array.mapi (fun k (scenarios, _) ->
            Array.init scenarios.Values.Length id
            |> Array.filter (fun id -> space.Randoms[id].Stage = k + 2 && not (isNull scenarios.Values[id])))

    let key (k: int) (parent: int) (values: float[][]) (row: int) : float[] =
        Array.append
            [| float (if isStagewise then 0 else parent) |]
            (ids[k] |> Array.map (fun id -> values[id][row] + 0.0))

    let nodes =
        sources
        |> Array.mapi (fun k (scenarios, level) ->
            let found = Dictionary<float[], int>(HashIdentity.Structural)
            for node, row in Array.indexed level.Representative do
                found[key k level.Parent[node] scenarios.Values row] <- node
            found)

    let variances =
        lazy
            (sources
             |> Array.mapi (fun k (scenarios, _) ->
                 ids[k]
                 |> Array.map (fun id ->
                     let mean = Statistics.Mean(scenarios.Values[id], scenarios.Probabilities)
                     let squares = scenarios.Values[id] |> Array.map (fun x -> (x - mean) * (x - mean))
                     max 1e-30 (Statistics.Mean(squares, scenarios.Probabilities)))))

    /// The child that has the row's values, or -1.
    member _.Exact(k: int, parent: int, values: float[][], row: int) : int =
        nodes[k].GetValueOrDefault(key k parent values row, -1)

    /// The child of a listed tree that is nearest to the row, in standard deviations.
    member _.Nearest(k: int, parent: int, values: float[][], row: int) : int =
        let scenarios, level = sources[k]
        let distance (node: int) =
            (ids[k], variances.Value[k])
            ||> Array.map2 (fun id variance ->
                (values[id][row] - scenarios.Values[id][level.Representative[node]]) ** 2.0 / variance)
            |> Array.sum
        Seq.init level.Parent.Length id
        |> Seq.filter (fun node -> level.Parent[node] = parent)
        |> Seq.minBy distance

/// Runs a solved model's policy along test paths.
///
/// On the tree it was solved on, any policy will do. A policy of cuts can also take an outcome that is not on the
/// tree, if the stages are independent and no big-M rests on the tree's outcomes. So each level of Program has
/// further nodes, past its Count, which stand for the rows of the block at hand.
[<Sealed>]
type TreePolicy(training: Training) =
    let emitted, trained = training.Lowered.Emitted, training.World.Context
    let program = emitted.Program
    let index = lazy (TreeIndex(trained.Space, emitted.Tree.Value.Sources, emitted.Tree.Value.IsStagewise))
    let mutable block: float[][] = null
    let mutable firstRow = 0
    let mutable rowsSeen = 0

    let widened (k: int) (level: ITreeLevel) : ITreeLevel =
        let targets =
            Array.init program.SlotStage.Length id |> Array.filter (fun slot -> program.SlotStage[slot] = k + 2)
        let tape = Tape(targets |> Array.map (Array.get emitted.Tree.Value.Slots))
        { new ITreeLevel with
            member _.Count = level.Count
            member _.IsIndependent = level.IsIndependent
            member _.Parent node = level.Parent node
            member _.Probability node = level.Probability node

            member _.Fill(node, slots) =
                if node < level.Count then
                    level.Fill(node, slots)
                else
                    let registers = tape.NewRegisters()
                    tape.Run(Leaves(block, Scenario = node - level.Count - firstRow), registers)
                    for place in 0 .. targets.Length - 1 do
                        slots[targets[place]] <- registers[tape.Results[place]]
        }

    /// No stage reads the random data of an earlier one, which would give each history cuts of its own.
    let isForgetful () =
        let starts = program.Template.Rows.Start
        let rowOf = Array.zeroCreate<int> starts[starts.Length - 1]
        for row in 0 .. starts.Length - 2 do
            Array.Fill(rowOf, row, starts[row], starts[row + 1] - starts[row])
        let readAt (used: SlotUse) =
            match used.Target with
            | SlotTarget.Constant -> 1
            | SlotTarget.Cost
            | SlotTarget.ColumnLower
            | SlotTarget.ColumnUpper -> program.ColumnStage[used.Index]
            | SlotTarget.RowLower
            | SlotTarget.RowUpper -> program.RowStage[used.Index]
            | SlotTarget.Coefficient -> program.RowStage[rowOf[used.Index]]
            | _ -> program.Stages
        program.SlotUses |> Array.forall (fun used -> readAt used <= program.SlotStage[used.Slot])

    let isWidened =
        emitted.Tree |> Option.exists _.IsStagewise
        && isNull program.Game
        && training.Lowered.Draft.Ceilings.Count = 0
        && isForgetful ()

    /// The program to solve.
    member val Program: StagedProgram =
        if isWidened then
            StagedProgram(
                Template = program.Template,
                ColumnStage = program.ColumnStage,
                RowStage = program.RowStage,
                SlotStage = program.SlotStage,
                SlotUses = program.SlotUses,
                Levels = (program.Levels |> Seq.mapi widened |> Seq.toArray),
                Measure = program.Measure,
                Cuts = program.Cuts
            )
        else
            program

    /// The policy decides every scenario well: no measure leaves its recourse arbitrary.
    member _.IsDetermined: bool = emitted.Tree.IsSome && training.Lowered.Draft.Slack.Count = 0

    /// Makes these rows the block at hand.
    member _.Show(table: ScenarioTable) : unit =
        block <- table.Values
        firstRow <- rowsSeen
        rowsSeen <- rowsSeen + table.Count

    /// The row's path, or null if it leaves the tree and may not, or cannot.
    member _.Path(row: int, mayLeave: bool) : int[] =
        let path = Array.create program.Levels.Count -1
        for k in 0 .. path.Length - 1 do
            path[k] <- index.Value.Exact(k, (if k = 0 then 0 else path[k - 1]), block, row)
            if path[k] < 0 && mayLeave && isWidened then
                path[k] <- program.Levels[k].Count + firstRow + row
        if Array.contains -1 path then null else path
