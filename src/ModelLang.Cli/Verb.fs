namespace ModelLang.Cli

open System
open System.IO
open ModelLang
open ModelLang.Cli.Flags

/// Run takes the arguments after the verb, and gives the exit code.
[<NoComparison; NoEquality>]
type Verb = { Name: string; Summary: string; Run: string[] -> int }

[<RequireQualifiedAccess; CompilationRepresentation(CompilationRepresentationFlags.ModuleSuffix)>]
module Verb =
    /// Runs work on another thread, where it hides behind the parsing of the flags.
    let inBackground (work: unit -> 'a) : Lazy<'a> =
        let result = lazy (work ())
        let start () =
            try
                result.Force() |> ignore
            with _ ->
                // Whoever asks for the value gets the same exception.
                ()
        Threading.Thread(Threading.ThreadStart start, 16 * 1024 * 1024, IsBackground = true).Start()
        result

    /// The flags and their one model, which is read meanwhile if it comes first.
    let withModel (name: string) (summary: string) (arguments: string[]) : Request * Model =
        let early =
            arguments
            |> Array.tryHead
            |> Option.filter (fun first -> first.EndsWith(".sopt", StringComparison.Ordinal))
        let loading = early |> Option.map (fun path -> inBackground (fun () -> Model.Load path))
        let request = parse name summary arguments
        match request.Files with
        | [ path ] -> request, (if early = Some path then loading.Value.Value else Model.Load path)
        | [] -> raise (Misuse("`" + name + "` needs a file"))
        | _ -> raise (Misuse("`" + name + "` takes one file"))

    /// Refuses a result file that cannot be written before any work is done for it.
    let checkOutput (request: Request) : unit =
        for path in Option.toList request.Output do
            if not (path.EndsWith(".json", StringComparison.OrdinalIgnoreCase)) then
                raise (Misuse "--output takes a .json file; other kinds are not supported yet")
            if not (Directory.Exists(Path.GetDirectoryName(Path.GetFullPath path))) then
                raise (Misuse("the folder of " + path + " does not exist"))

    /// Prints the result, saves it if that was asked for, and gives the exit code.
    let finish (request: Request) (result: Result) : int =
        use output = Console.OpenStandardOutput()
        if request.Json then
            result.WriteJson output
        else
            for diagnostic in result.Diagnostics do
                Console.Error.WriteLine(diagnostic.ToString().TrimEnd() + "\n")
            use writer = new StreamWriter(output)
            ResultText.write writer result
        if result.Status <> Status.Error then
            Option.iter result.Save request.Output
        result.ExitCode
