module ModelLang.Cli.Verbs.Solve

open ModelLang
open ModelLang.Cli

[<Literal>]
let private Summary = "compile, solve, verify and print the answer"

let private run (arguments: string[]) : int =
    Verb.inBackground Model.WarmUp |> ignore
    let request, model = Verb.withModel "solve" Summary arguments
    Verb.checkOutput request
    let line = Terminal.ProgressLine()
    let result =
        Terminal.interruptible (fun cancellation ->
            model.Solve(request.Options, System.Action<Progress> line.Show, cancellation))
    line.Clear()
    Verb.finish request result

let verb: Verb = { Name = "solve"; Summary = Summary; Run = run }
