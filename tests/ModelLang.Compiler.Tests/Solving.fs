/// Solves model text through the public API, and says what is expected of the result.
[<AutoOpen>]
module Solving

open System
open System.IO
open Expecto
open ModelLang

let options flags = flags |> List.fold (fun (all: Options) (name, text) -> all.With(name, text)) (Options(Gap = 1e-8))

let solveWith flags (text: string) = Model.FromText(text).Solve(options flags)
let solve text = solveWith [] text

/// Solves the model in a folder of its own, beside the files. `{}` in a flag stands for that folder.
let solveBeside (files: (string * string) list) flags (text: string) =
    let folder = Directory.CreateTempSubdirectory().FullName
    try
        for name, content in files do
            File.WriteAllText(Path.Combine(folder, name), content)
        let flags = flags |> List.map (fun (name, value: string) -> name, value.Replace("{}", folder))
        Model.FromText(text, Path.Combine(folder, "model.sopt")).Solve(options flags)
    finally
        Directory.Delete(folder, true)

let said (result: Result) = String.Join("\n", result.Diagnostics)

let near (expected: float) (actual: float) message =
    Expect.isLessThanOrEqual
        (abs (actual - expected))
        (1e-6 * max 1.0 (abs expected))
        $"{actual} should be {expected}: {message}"

let hasStatus status (result: Result) = Expect.equal result.Status status (said result)

let hasOptimum expected (result: Result) =
    hasStatus Status.Optimal result
    near expected result.Objective.Value "the objective"

/// None is infeasible.
let agreesWith (expected: float option) (text: string) (result: Result) =
    Expect.equal result.Status (if expected.IsSome then Status.Optimal else Status.Infeasible) (text + said result)
    expected |> Option.iter (fun value -> near value result.Objective.Value text)

let hasValues (expected: (string * float) list) (result: Result) =
    hasStatus Status.Optimal result
    for name, value in expected do
        near value (result.Value name) name

let isRefused code (mention: string) (result: Result) =
    hasStatus Status.Error result
    Expect.exists result.Diagnostics (fun found -> found.Code = code && (string found).Contains mention) (said result)

let list (items: 'a seq) = "[" + String.Join(", ", items |> Seq.map (fun item -> $"{item}")) + "]"

/// One test that runs a property on each of a few seeds.
let property name count (check: Random -> unit) =
    testCase name (fun () ->
        for seed in 1..count do
            check (Random seed))

let best maximize (values: float seq) =
    if Seq.isEmpty values then None else Some(if maximize then Seq.max values else Seq.min values)

let sense maximize = if maximize then "maximize" else "minimize"
