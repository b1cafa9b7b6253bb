module ModelLang.Cli.Verbs.Check

open ModelLang
open ModelLang.Cli

[<Literal>]
let private Summary = "report the errors in models and their data, without solving"

let private run (arguments: string[]) : int =
    let request = Flags.parse "check" Summary arguments
    if request.Files.IsEmpty then
        raise (Flags.Misuse "`check` needs a file")
    Verb.checkOutput request
    let results =
        Terminal.interruptible (fun cancellation ->
            request.Files |> List.map (fun path -> Model.Load(path).Check(request.Options, cancellation)))
    let status =
        results
        |> List.tryFind (fun result -> result.Status <> Status.Ok)
        |> Option.fold (fun _ result -> result.Status) Status.Ok
    let diagnostics = results |> Seq.collect _.Diagnostics |> Seq.distinctBy string |> Seq.toArray
    Verb.finish request (Result(status, Diagnostics = diagnostics))

let verb: Verb = { Name = "check"; Summary = Summary; Run = run }
