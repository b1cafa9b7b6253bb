/// Runs modelc and other programs as a user would.
module Shell

open System
open System.Diagnostics
open System.IO
open System.Text.RegularExpressions

type Finished = { Code: int; Output: string; Errors: string }

/// The words of a command line, with single quotes as in a shell.
let words (line: string) =
    [| for found in Regex.Matches(line, "(?:'[^']*'|[^\\s'])+") -> found.Value.Replace("'", "") |]

let start (folder: string) (program: string) (arguments: string seq) =
    let program, arguments =
        if program = "modelc" then
            "dotnet", Seq.append [ Path.Combine(AppContext.BaseDirectory, "modelc.dll") ] arguments
        else
            program, arguments
    Process.Start(
        ProcessStartInfo(
            program,
            arguments,
            WorkingDirectory = folder,
            RedirectStandardOutput = true,
            RedirectStandardError = true
        )
    )

let finish (child: Process) =
    let output, errors = child.StandardOutput.ReadToEndAsync(), child.StandardError.ReadToEndAsync()
    if not (child.WaitForExit(TimeSpan.FromMinutes 3.0)) then
        child.Kill true
    child.WaitForExit()
    { Code = child.ExitCode; Output = output.Result; Errors = errors.Result }

let run folder (line: string) =
    let parts = words line
    use child = start folder parts[0] parts[1..]
    finish child

/// Runs the work in a new folder that holds the files.
let withFiles (files: (string * string) seq) (work: string -> unit) =
    let folder = Directory.CreateTempSubdirectory().FullName
    try
        for name, content in files do
            File.WriteAllText(Path.Combine(folder, name), content)
        work folder
    finally
        Directory.Delete(folder, true)

/// CI installs the peers, so there they are never passed over.
let isAvailable (program: string) =
    Environment.GetEnvironmentVariable "CI" = "true"
    || Environment.GetEnvironmentVariable("PATH").Split Path.PathSeparator
       |> Array.exists (fun folder -> File.Exists(Path.Combine(folder, program)))
