namespace ModelLang.Compiler

open System
open System.Collections.Generic
open ModelLang.Data
open ModelLang.Syntax

/// The model, its test sample or its plan does not allow the experiment.
[<Sealed>]
type ExperimentException(diagnostics: Diagnostic[]) =
    inherit Exception(diagnostics[0].Title)
    member _.Diagnostics: Diagnostic[] = diagnostics

[<AutoOpen>]
module internal ExperimentErrors =
    let cannot (title: string) (help: string) : 'a = refuse (Diagnostic.general "E606" title |> Diagnostic.help help)

    /// Lets the compiler's errors leave it as diagnostics.
    let exposing (work: unit -> 'a) : 'a =
        try
            work ()
        with
        | :? ModelError as error -> raise (ExperimentException [| error.Diagnostic |])
        | :? LawException as error -> raise (ExperimentException [| Diagnostic.general Codes.Law error.Message |])

/// Rows that give every random a value. They are made a block at a time, so a large sample takes no memory.
[<Sealed>]
type TestSample
    internal (count: int, weights: float[], repeats: bool, block: int -> int -> ScenarioTable, label: int -> string) =
    member _.Count: int = count

    /// Positive; null where they are equal.
    member val Weights: float[] = if isNull weights || Array.forall ((=) weights[0]) weights then null else weights

    /// Many rows are likely to be alike.
    member _.Repeats: bool = repeats
    member _.Block(first: int, length: int) : ScenarioTable = exposing (fun () -> block first length)

    /// What a file's `scenario` column calls the row, or null.
    member _.Label(row: int) : string = label row

module internal TestSamples =
    let stagesOf (space: RandomSpace) : int[] = [| for random in space.Randoms -> random.Stage |]

    /// A mixture has a few laws, which are then made once and not for each row.
    let private remembering (space: RandomSpace) (entry: DrawEntry) : Draw =
        let draw = entry.Draw
        if draw.Dependent && entry.Parents |> Array.forall (fun id -> space.DrawOf(id).IsFinite) then
            let laws = Dictionary<float[], Law>(HashIdentity.Structural)
            let lawGiven (known: float[]) =
                let key = entry.Parents |> Array.map (Array.get known)
                match laws.TryGetValue key with
                | true, law -> law
                | _ ->
                    let law = draw.LawGiven.Invoke known
                    if laws.Count < 1000 then
                        laws[key] <- law
                    law
            Draw(draw.Name, draw.Targets, draw.Stages, Func<float[], Law> lawGiven, true)
        else
            draw

    /// Fresh draws of each random that has no values in `given`.
    let paths (space: RandomSpace) (given: float[][]) (seed: int64) : int -> int -> ScenarioTable =
        for id in space.StandIns |> Seq.filter (fun id -> isNull given[id]) do
            cannot
                ("`" + space.Randoms[id].Origin.Shown + "` has no law to draw a test sample from")
                "give it a law with `~`, or its values with --test-data"
        let draws = [| for entry in space.Draws -> remembering space entry |]
        fun first length -> ScenarioTable.Paths(draws, given, first, length, seed)

    let drawn (space: RandomSpace) (count: int) (seed: int64) : TestSample =
        let block = paths space (Array.zeroCreate space.Randoms.Count) seed
        TestSample(count, null, space.Draws |> Seq.forall _.IsFinite, block, fun _ -> null)

    /// Scenarios of the model as it was solved, for the same model as it is tested.
    let listed (tested: RandomSpace) (trained: RandomSpace) (scenarios: Scenarios) : TestSample =
        for id in tested.StandIns do
            cannot ("`" + tested.Randoms[id].Origin.Shown + "` has no law, so it has no scenarios") "give it a law"
        let values = Array.init tested.Randoms.Count (fun id -> Array.tryItem id scenarios.Values |> Option.toObj)
        let table = ScenarioTable(scenarios.Probabilities, values, stagesOf tested)
        let label (row: int) = if scenarios.Count > 5000 then null else trained.LabelOf(fun id -> values[id][row])
        let block (first: int) (length: int) = table.Select [| first .. first + length - 1 |]
        TestSample(scenarios.Count, scenarios.Probabilities, false, block, label)
