/// Runs the examples of the README and the manual. A block fenced with `sopt NAME` or `csv NAME` is a file, a plain
/// `sopt` block must solve, and in a `console` block each `$ modelc` line must print the lines under it, in order.
module ManualTests

open System.IO
open System.Text.RegularExpressions
open Expecto
open ModelLang

let private pages =
    [
        Path.Combine(ModelFiles.root, "README.md")
        yield! Directory.GetFiles(Path.Combine(ModelFiles.root, "docs"), "*.md")
    ]

let private squeeze (line: string) = Regex.Replace(line.Trim(), "\\s+", " ")

let private runSession folder (session: string) =
    for command in session.Split "$ " |> Array.tail do
        let lines = command.TrimEnd().Split '\n'
        let finished = Shell.run folder (lines[0].Replace("examples/", Path.Combine(ModelFiles.root, "examples") + "/"))
        let printed = (finished.Errors + finished.Output).Split '\n' |> Array.map squeeze |> List.ofArray
        lines[1..]
        |> Array.map squeeze
        |> Array.filter (fun line -> line <> "..." && line <> "")
        |> Array.fold
            (fun rest line ->
                Expect.contains rest line (lines[0] + "\n" + finished.Errors + finished.Output)
                rest |> List.skipWhile ((<>) line) |> List.tail)
            printed
        |> ignore

[<Tests>]
let tests =
    testList
        "manual"
        [
            for page in pages do
                let blocks =
                    [
                        for found in
                            Regex.Matches(
                                File.ReadAllText page,
                                "^```(\\w+) ?(\\S*)\\n(.*?)^```",
                                RegexOptions.Singleline ||| RegexOptions.Multiline
                            ) -> found.Groups[1].Value, found.Groups[2].Value, found.Groups[3].Value
                    ]
                let files =
                    [
                        for _, name, text in blocks do
                            if name.Contains '.' then
                                name, text
                    ]
                for index, (language, name, text) in List.indexed blocks do
                    if language = "console" then
                        test $"{Path.GetFileName page}, block {index + 1}" {
                            Shell.withFiles files (fun folder -> runSession folder text)
                        }
                    elif language = "sopt" && name = "" then
                        test $"{Path.GetFileName page}, block {index + 1}" {
                            Shell.withFiles files (fun folder ->
                                let result = Model.FromText(text, Path.Combine(folder, "example.sopt")).Solve()
                                Expect.equal
                                    result.Status
                                    Status.Optimal
                                    (String.concat "\n" (Seq.map string result.Diagnostics)))
                        }
        ]

[<Tests>]
let diagnostics =
    let page = File.ReadAllText(Path.Combine(ModelFiles.root, "docs", "diagnostics.md"))
    let codesOf (example: Match) =
        let text = example.Groups[1].Value
        let request = Cli.Flags.parse "solve" "" (Shell.words (Regex.Match(text, "# flags: (.*)").Groups[1].Value))
        [ for found in Model.FromText(text).Solve(request.Options).Diagnostics -> found.Code ]
    testList
        "docs/diagnostics.md"
        [
            for section in
                Regex.Matches(
                    page,
                    @"^### ([EW][4-7]\d\d)(.*?)(?=^##|\z)",
                    RegexOptions.Singleline ||| RegexOptions.Multiline
                ) do
                test $"has a wrong and a mended example of {section.Groups[1]}" {
                    let examples =
                        Regex.Matches(section.Groups[2].Value, "```sopt[^\n]*\n(.*?)```", RegexOptions.Singleline)
                    Expect.equal
                        (examples |> Seq.map codesOf |> Seq.toList)
                        [ [ section.Groups[1].Value ]; [] ]
                        "the codes"
                }

            test "lists every code" {
                for file in
                    Directory.EnumerateFiles(Path.Combine(ModelFiles.root, "src"), "*.?s", SearchOption.AllDirectories) do
                    for found in Regex.Matches(File.ReadAllText file, "\"([EW][4-7]\\d\\d)\"") do
                        Expect.stringContains page found.Groups[1].Value file
            }
        ]
