module ModelLang.Cli.Verbs.Serve

open System
open Argu
open ModelLang.Cli
open ModelLang.Lsp

[<Literal>]
let private Summary = "run the language server on standard input and output"

[<RequireQualifiedAccess>]
type ServeFlag =
    | Stdio

    interface IArgParserTemplate with
        member _.Usage = "changes nothing; some editors pass it."

let private run (arguments: string[]) : int =
    (Flags.parser<ServeFlag> "lsp" Summary).ParseCommandLine arguments |> ignore
    LanguageServer.Run(Console.OpenStandardInput(), Console.OpenStandardOutput())

let verb: Verb = { Name = "lsp"; Summary = Summary; Run = run }
