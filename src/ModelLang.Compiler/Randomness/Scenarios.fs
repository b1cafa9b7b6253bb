namespace ModelLang.Compiler

open System
open System.Threading
open System.Threading.Tasks
open ModelLang.Data

/// Weighted outcomes of some randoms, as one array for each random.
[<NoComparison; ReferenceEquality>]
type internal Scenarios =
    {
        Probabilities: float[]
        /// By random id, then scenario.
        Values: float[][]
        /// Levels[k] gives each scenario's node at stage k + 2.
        Levels: Lazy<NodeLevel[]>
        /// False for a sample of the paths of a tree that is too large to walk.
        IsComplete: bool
    }

    member this.Count: int = this.Probabilities.Length
    member this.All: int[] = Array.init this.Count id

[<RequireQualifiedAccess; CompilationRepresentation(CompilationRepresentationFlags.ModuleSuffix)>]
module internal Scenarios =
    let ofTable (stages: unit -> int) (table: ScenarioTable) : Scenarios =
        {
            Probabilities = table.Probabilities
            Values = table.Values
            Levels = lazy (table.Levels(stages ()))
            IsComplete = true
        }

    let certain (stages: unit -> int) : Scenarios =
        let level = NodeLevel([| 0 |], [| 0 |], [| 0 |], [| 1.0 |])
        {
            Probabilities = [| 1.0 |]
            Values = [||]
            Levels = lazy (Array.create (stages () - 1) level)
            IsComplete = true
        }

    /// The paths through independent stages: all of them if there are at most `limit`, else a seeded sample.
    /// Each stage comes as its outcomes and their distinct nodes.
    let paths (stages: (Scenarios * NodeLevel)[]) (ids: int) (limit: int) (sampleSize: int) (seed: int64) : Scenarios =
        let total = stages |> Array.fold (fun total (_, level) -> total * float level.Conditional.Length) 1.0
        let isComplete = total <= float limit
        let count = if isComplete then int total else sampleSize
        let random = Random(int (seed ^^^ (seed >>> 32)))
        let probabilities = Array.create count (if isComplete then 1.0 else 1.0 / float count)
        let values: float[][] = Array.zeroCreate ids
        let mutable stride = count
        let levels =
            [|
                for outcomes, level in stages do
                    let width = level.Conditional.Length
                    let cumulative = Array.scan (+) 0.0 level.Conditional
                    let nodeOf = Array.zeroCreate count
                    stride <- max 1 (stride / width)
                    for k in 0 .. count - 1 do
                        if isComplete then
                            nodeOf[k] <- k / stride % width
                            probabilities[k] <- probabilities[k] * level.Conditional[nodeOf[k]]
                        else
                            let found = Array.BinarySearch(cumulative, random.NextDouble())
                            nodeOf[k] <- min (width - 1) (if found >= 0 then found else ~~~found - 1)
                    for id in 0 .. outcomes.Values.Length - 1 do
                        if not (isNull outcomes.Values[id]) then
                            values[id] <-
                                nodeOf |> Array.map (fun node -> outcomes.Values[id][level.Representative[node]])
                    NodeLevel(nodeOf, level.Representative, level.Parent, level.Conditional)
            |]
        { Probabilities = probabilities; Values = values; Levels = lazy levels; IsComplete = isComplete }

    /// The scenarios of two stages in up to 1024 parts. Equal ones share their decisions, so they stay together.
    let parts (scenarios: Scenarios) : int[][] =
        let level = scenarios.Levels.Value[0]
        let nodes = level.Conditional.Length
        let found = Array.init (min nodes 1024) (fun _ -> ResizeArray())
        for scenario in 0 .. scenarios.Count - 1 do
            found[int (int64 level.NodeOf[scenario] * int64 found.Length / int64 nodes)].Add scenario
        found |> Array.map _.ToArray()

    /// A hash that is the same in every process.
    let digest (numbers: ReadOnlySpan<float>) : uint64 =
        let mutable hash = 1UL
        for x in numbers do
            hash <- (hash ^^^ (hash >>> 29) ^^^ BitConverter.DoubleToUInt64Bits x) * 0x9E3779B97F4A7C15UL
        hash

    /// Runs `work first last` over blocks of 0 .. count - 1, on several threads if there is enough to do. Of several
    /// failures the earliest block's is raised, so that messages do not depend on timing.
    let inBlocks (threads: int) (cancel: CancellationToken) (count: int) (cost: int) (work: int -> int -> unit) : unit =
        let size = max 16 (1_000_000 / max 1 cost)
        let blocks = (count + size - 1) / size
        let run block =
            cancel.ThrowIfCancellationRequested()
            work (block * size) (min count ((block + 1) * size) - 1)
        if blocks <= 1 || threads <= 1 then
            for block in 0 .. blocks - 1 do
                run block
        else
            let failures: exn option[] = Array.create blocks None
            let attempt (block: int) (loop: ParallelLoopState) =
                try
                    run block
                with error ->
                    failures[block] <- Some error
                    loop.Break()
            Parallel.For(0, blocks, ParallelOptions(MaxDegreeOfParallelism = threads), Action<_, _> attempt)
            |> ignore
            failures |> Array.tryPick id |> Option.iter (Runtime.ExceptionServices.ExceptionDispatchInfo.Throw)
