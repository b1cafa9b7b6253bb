/// Runs experiments in this process, on models given as text.
module Lab

open System
open System.IO
open Expecto
open ModelLang

/// The options of a command line, in which `@` stands for the folder.
let options (folder: string) (verb: string) (flags: string) : Options =
    let words = Shell.words flags |> Array.map _.Replace("@", folder + string Path.DirectorySeparatorChar)
    (Cli.Flags.parse verb "" (Array.append [| "--gap"; "1e-8" |] words)).Options

let model (folder: string) (text: string) : Model = Model.FromText(text, Path.Combine(folder, "m.sopt"))
let said (result: Result) : string = String.Join('\n', result.Diagnostics)

let sound (result: Result) : Result =
    Expect.equal result.ExitCode 0 (said result)
    result

/// A test that gets a function from a verb, a model's text and flags to the result.
let lab (name: string) (files: (string * string) list) (work: (string -> string -> string -> Result) -> unit) : Test =
    testCase name (fun () ->
        Shell.withFiles files (fun folder ->
            work (fun verb text flags ->
                let model, options = model folder text, options folder verb flags
                match verb with
                | "evaluate" -> model.Evaluate options
                | "analyze" -> model.Analyze options
                | "study" -> model.Study options
                | _ -> model.Solve options)))

let within (tolerance: float) (actual: Nullable<float>) (expected: float) (what: string) : unit =
    Expect.isTrue actual.HasValue (what + " has a value")
    Expect.floatClose { absolute = tolerance; relative = 1e-6 } actual.Value expected what

let near: Nullable<float> -> float -> string -> unit = within 1e-5

let valueOf (quantities: Quantity seq) (name: string) : Nullable<float> =
    Nullable(unbox<float> (quantities |> Seq.find (fun quantity -> quantity.Name = name)).Entries[0].Value)

let column (name: string) (values: float seq) : string = String.Join('\n', Seq.append [ name ] (Seq.map string values))

/// The mean of the largest k.
let top (k: int) (values: float seq) : float = values |> Seq.sortDescending |> Seq.take k |> Seq.average
