module ModelLang.Cli.Verbs.Explain

open ModelLang.Cli

[<Literal>]
let private Summary = "show each pass that ran: its mathematics, assumptions, size and big-M constants"

let private run (arguments: string[]) : int =
    let request, model = Verb.withModel "explain" Summary arguments
    Verb.checkOutput request
    Terminal.interruptible (fun cancellation ->
        if request.Latex then
            model.ExplainInLatex(request.Options, cancellation)
        else
            model.Explain(request.Options, cancellation))
    |> Verb.finish request

let verb: Verb = { Name = "explain"; Summary = Summary; Run = run }
