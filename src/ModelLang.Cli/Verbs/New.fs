module ModelLang.Cli.Verbs.New

open System
open Argu
open ModelLang
open ModelLang.Cli

[<Literal>]
let private Summary = "write a working model with its data into the current folder"

let private listing () : string =
    String.Join('\n', Template.All |> Seq.map (fun template -> "    " + template.Name.PadRight 13 + template.Summary))

[<RequireQualifiedAccess>]
type NewFlag =
    | [<MainCommand; Unique>] Template of template: string

    interface IArgParserTemplate with
        member _.Usage = String.Join(", ", ModelLang.Template.All |> Seq.map _.Name) + " (default: the first)."

let private run (arguments: string[]) : int =
    let given = (Flags.parser<NewFlag> "new" Summary).ParseCommandLine(arguments).TryGetResult NewFlag.Template
    match Template.All |> Seq.tryFind (fun template -> given |> Option.forall ((=) template.Name)) with
    | None ->
        let names = String.Join(", ", Template.All |> Seq.map _.Name)
        raise (Flags.Misuse("there is no template `" + given.Value + "`; the templates are " + names))
    | Some template ->
        let files = template.WriteTo "."
        Console.WriteLine("wrote " + String.Join(", ", files) + "\nnext: modelc solve " + files[0])
        if given.IsNone then
            Console.WriteLine("\n`modelc new TEMPLATE` writes any of these:\n" + listing ())
        0

let verb: Verb = { Name = "new"; Summary = Summary; Run = run }
