namespace ModelLang.Cli

open System
open System.IO
open ModelLang
open ModelLang.Cli.Flags

/// Run takes the arguments after the verb, and gives the exit code.
[<NoComparison; NoEquality>]
type Verb = { Name: string; Summary: string; Run: string[] -> int }

type Act = delegate of Model * Options * Action<Progress> * Threading.CancellationToken -> Result

[<RequireQualifiedAccess; CompilationRepresentation(CompilationRepresentationFlags.ModuleSuffix)>]
module Verb =
    /// Starts the work on another thread.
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

    /// Loads the code that prints a result, while the model is read and compiled.
    let private warmUpOutput (isJson: bool) : unit =
        let result = Result(Status.Optimal, Objective = Nullable 0.5, Guarantee = Nullable Guarantee.Exact)
        if isJson then result.WriteJson Stream.Null else ResultText.write (new StringWriter()) result

    /// The flags and their one model, which is read meanwhile if it comes first.
    let withModel (name: string) (summary: string) (arguments: string[]) : Request * Model =
        let early =
            arguments
            |> Array.tryHead
            |> Option.filter (fun first -> first.EndsWith(".sopt", StringComparison.Ordinal))
        let loading = early |> Option.map (fun path -> inBackground (fun () -> Model.Load path))
        let request = parse name summary arguments
        inBackground (fun () -> warmUpOutput request.Json) |> ignore
        match request.Files with
        | [ path ] -> request, (if early = Some path then loading.Value.Value else Model.Load path)
        | [] -> raise (Misuse("`" + name + "` needs a file"))
        | _ -> raise (Misuse("`" + name + "` takes one file"))

    /// Refuses a result file that cannot be written before any work is done for it.
    let checkOutput (request: Request) : unit =
        for path in Option.toList request.Output do
            if not request.Latex && path.EndsWith(".tex", StringComparison.OrdinalIgnoreCase) then
                raise (Misuse "only `explain --latex` writes a .tex file")
            Result.Objection path |> Option.ofObj |> Option.iter (Misuse >> raise)

    /// Prints the result, saves it if that was asked for, and gives the exit code.
    let finish (request: Request) (result: Result) : int =
        use output = Console.OpenStandardOutput()
        if request.Json then
            result.WriteJson output
        else
            for diagnostic in result.Diagnostics do
                Console.Error.WriteLine(diagnostic.ToString().TrimEnd() + "\n")
            use writer = new StreamWriter(output)
            if isNull result.Latex then
                ResultText.write writer result
                ExperimentText.write writer result
            elif request.Output.IsNone then
                writer.Write result.Latex
        if result.Status <> Status.Error && Methods.Ranks.MpiJob.Rank = 0 then
            Option.iter result.Save request.Output
        result.ExitCode

    /// A verb that solves one model: it shows progress, and gives what it has on Ctrl-C.
    let solving (name: string) (summary: string) (act: Act) : Verb =
        let run (arguments: string[]) =
            inBackground (fun () -> Model.WarmUp(if arguments.Length = 0 then "" else arguments[0])) |> ignore
            let given, model = withModel name summary arguments
            let struct (json, output) = model.Presentation given.Options
            let request =
                { given with
                    Json = given.Json || json
                    Output = given.Output |> Option.orElse (Option.ofObj output)
                }
            checkOutput request
            let options = if request.Output.IsSome then request.Options.With("details", "true") else request.Options
            let line = Terminal.ProgressLine()
            let result =
                Terminal.interruptible (fun stop -> act.Invoke(model, options, Action<Progress> line.Show, stop))
            line.Clear()
            finish request result
        { Name = name; Summary = summary; Run = run }
