module ModelLang.Cli.Verbs.Format

open System
open System.IO
open System.Text
open Argu
open ModelLang.Cli
open ModelLang.Formats
open ModelLang.Syntax

[<Literal>]
let private Summary = "rewrite models in the one style, keeping their comments"

[<RequireQualifiedAccess>]
type FormatFlag =
    | [<MainCommand>] File of path: string
    | Check

    interface IArgParserTemplate with
        member this.Usage =
            match this with
            | File _ -> "a .sopt model; several may be given."
            | Check -> "write nothing, list the files that would change, and exit with 1 if there are any."

let private rewrite (path: string) (text: string) : Result<unit, Diagnostic[]> =
    try
        let mode = if OperatingSystem.IsWindows() then None else Some(File.GetUnixFileMode path)
        AtomicFile.Write(path, fun stream -> stream.Write(ReadOnlySpan(Encoding.UTF8.GetBytes text)))
        mode |> Option.iter (fun mode -> File.SetUnixFileMode(path, mode))
        Ok()
    with :? ProblemFileException as error ->
        Error [| Diagnostic.general "E110" (path + ": " + error.Message) |]

/// Whether the file is in the one style afterwards.
let private formatFile (onlyChecks: bool) (path: string) : bool =
    let outcome =
        SourceFile.read path
        |> Result.mapError Array.singleton
        |> Result.bind (fun source ->
            match Formatter.format source with
            | Ok text when text = source.Text -> Ok()
            | Ok _ when onlyChecks ->
                Console.WriteLine(Terminal.printable path)
                Error [||]
            | formatted -> Result.bind (rewrite path) formatted)
    match outcome with
    | Ok() -> true
    | Error diagnostics ->
        for diagnostic in diagnostics do
            Console.Error.WriteLine(Rendering.render diagnostic + "\n")
        false

let private run (arguments: string[]) : int =
    let flags = (Flags.parser<FormatFlag> "fmt" Summary).ParseCommandLine(arguments).GetAllResults()
    let paths =
        flags
        |> List.choose (function
            | FormatFlag.File path when path.StartsWith '-' -> raise (Flags.Misuse("`fmt` has no flag " + path))
            | FormatFlag.File path -> Some path
            | FormatFlag.Check -> None)
    if paths.IsEmpty then
        raise (Flags.Misuse "`fmt` needs a file")
    let results = paths |> List.map (formatFile (List.contains FormatFlag.Check flags))
    if List.contains false results then 1 else 0

let verb: Verb = { Name = "fmt"; Summary = Summary; Run = run }
