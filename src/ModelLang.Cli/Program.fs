module ModelLang.Cli.Program

open System
open System.IO
open Argu
open ModelLang.Cli.Verbs

let private verbs: Verb list =
    [
        Solve.verb
        Check.verb
        Compile.verb
        Explain.verb
        Solve.evaluate
        Solve.analyze
        Solve.study
        Format.verb
        New.verb
        Serve.verb
    ]

let private usage () : string =
    [
        "modelc compiles and solves .sopt models of optimization under uncertainty."
        ""
        "USAGE: modelc VERB FILE [flags]"
        ""
        for verb in verbs do
            "    " + verb.Name.PadRight 10 + verb.Summary
        ""
        "`modelc VERB --help` lists the flags, and `modelc --version` gives the version."
    ]
    |> String.concat Environment.NewLine

let private dispatch (arguments: string[]) : int =
    match Array.tryHead arguments with
    | None ->
        Console.Error.WriteLine(usage ())
        2
    | Some("--help" | "-h" | "help") ->
        Console.WriteLine(usage ())
        0
    | Some "--version" ->
        Console.WriteLine("modelc " + typeof<Verb>.Assembly.GetName().Version.ToString 3)
        0
    | Some name ->
        match verbs |> List.tryFind (fun verb -> verb.Name = name) with
        | Some verb ->
            verb.Run(arguments[1..] |> Array.map (fun argument -> if argument = "-h" then "--help" else argument))
        | None ->
            let names = String.Join(", ", verbs |> List.map _.Name)
            raise (Flags.Misuse("there is no verb `" + name + "`; the verbs are " + names))

let private complain (message: string) (code: int) : int =
    Console.Error.WriteLine(
        "error: " + Terminal.printable message + (if code = 2 then "\nhelp: see `modelc --help`" else "")
    )
    code

[<EntryPoint>]
let main (arguments: string[]) : int =
    try
        ModelLang.Methods.Ranks.MpiJob.Run(arguments, Func<string[], int> dispatch)
    with
    | :? ArguParseException as error when error.ErrorCode = ErrorCode.HelpText ->
        Console.WriteLine error.Message
        0
    | :? ArguParseException as error -> complain (error.Message.Split('\n').[0].Replace("ERROR: ", "").Trim()) 2
    | Flags.Misuse message -> complain message 2
    | :? IOException
    | :? UnauthorizedAccessException as error -> complain error.Message 1
    | error ->
        if not (isNull (Environment.GetEnvironmentVariable "MODELC_TRACE")) then
            Console.Error.WriteLine error
        complain ("a fault in modelc itself: " + error.Message + " (MODELC_TRACE=1 shows where)") 5
