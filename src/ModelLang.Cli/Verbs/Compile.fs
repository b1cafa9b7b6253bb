module ModelLang.Cli.Verbs.Compile

open ModelLang.Cli

[<Literal>]
let private Summary = "write the lowered problem with -o FILE, or build it and print its size"

let private run (arguments: string[]) : int =
    let request, model = Verb.withModel "compile" Summary arguments
    Terminal.interruptible (fun cancellation ->
        model.Compile(request.Options, Option.toObj request.Output, request.FixedMps, cancellation))
    |> Verb.finish { request with Output = None }

let verb: Verb = { Name = "compile"; Summary = Summary; Run = run }
