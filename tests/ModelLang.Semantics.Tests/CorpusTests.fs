module CorpusTests

open System
open System.IO
open System.Text.RegularExpressions
open Expecto
open ModelLang.Syntax
open ModelLang.Semantics
open Checking

let private page () = File.ReadAllText(Path.Combine(ModelFiles.root, "docs", "diagnostics.md"))

/// The code and the two examples of each section on the checker's and the parser's codes.
let private examples () =
    [
        for section in
            Regex.Matches(
                page (),
                @"^### ([EW][123]\d\d)(.*?)(?=^##|\z)",
                RegexOptions.Singleline ||| RegexOptions.Multiline
            ) do
            let blocks = Regex.Matches(section.Groups[2].Value, "```sopt[^\n]*\n(.*?)```", RegexOptions.Singleline)
            section.Groups[1].Value, [ for block in blocks -> block.Groups[1].Value ]
    ]

/// The page's examples may import these.
let private checkExample (text: string) =
    let read (path: string) =
        match path with
        | "base.sopt" -> Ok(SourceText(path, "param budget = 10"))
        | "plan.xlsx" -> SourceFile.decode path [| 0x50uy; 0x4Buy; 3uy; 4uy; 20uy; 0uy |]
        | _ -> SourceFile.read path
    let analysis = Checker.analyze read (SourceText("model.sopt", text))
    [ for diagnostic in Array.append analysis.Model.Diagnostics analysis.Doubts -> diagnostic.Code ]

[<Tests>]
let documentation =
    testList
        "docs/diagnostics.md"
        [
            for code, blocks in examples () do
                test $"has a wrong and a mended example of {code}" {
                    Expect.equal (List.map checkExample blocks) [ [ code ]; [] ] ""
                }

            test "lists every code of the parser and the checker" {
                let used =
                    set
                        [
                            for project in [ "ModelLang.Syntax"; "ModelLang.Semantics" ] do
                                for file in
                                    Directory.EnumerateFiles(Path.Combine(ModelFiles.root, "src", project), "*.fs") do
                                    for found in Regex.Matches(File.ReadAllText file, "\"(E\\d{3})\"") ->
                                        found.Groups[1].Value
                        ]
                Expect.isEmpty (used - set (List.map fst (examples ()))) ""
            }
        ]

[<Tests>]
let models =
    testList
        "the repository's models"
        [
            test "check with no diagnostic, unless they are wrong on purpose" {
                for source in ModelFiles.all () |> List.filter (ModelFiles.expectsError >> not) do
                    Expect.equal (rendered (Checker.analyze SourceFile.read source)) "" source.Path
            }

            test "document each def of the standard library" {
                for name in StandardLibrary.modules () do
                    for symbol in (analyze $"import std.{name}").Model.Symbols do
                        Expect.isNotEmpty symbol.Syntax.Documentation symbol.Name
            }

            test "never make the checker throw when they are damaged" {
                let random = Random 7
                let sources = Array.ofList (ModelFiles.all ())
                let mutable refused = 0
                for _ in 1..2000 do
                    let source = sources[random.Next sources.Length]
                    let model =
                        Checker.check SourceFile.read (SourceText(source.Path, ModelFiles.mutate random source.Text))
                    refused <- refused + min 1 model.Diagnostics.Length
                    for diagnostic in model.Diagnostics do
                        Expect.stringContains (Rendering.render diagnostic) "-->" "every error has a place"
                Expect.isGreaterThan refused 1000 ""
            }
        ]
