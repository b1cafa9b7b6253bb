module TextTests

open System.IO
open System.Text
open Expecto
open ModelLang.Syntax

let private errorAt (text: string) (marked: string) =
    let start = text.IndexOf(marked, System.StringComparison.Ordinal)
    Diagnostic.error "E310" { Source = SourceText("m.sopt", text); Start = start; End = start + marked.Length } "title"

let private failure (result: Result<SourceText, Diagnostic>) =
    match result with
    | Ok _ -> failtest "expected an error"
    | Error error -> error

[<Tests>]
let rendering =
    testList
        "a diagnostic"
        [
            test "shows the line, carets, label and help" {
                let error =
                    errorAt (String.replicate 13 "\n" + "minimize cost: 5 * sold") "sold"
                    |> Diagnostic.label "why"
                    |> Diagnostic.help "how"
                let expected =
                    [
                        "error[E310]: title"
                        "  --> m.sopt:14:20"
                        "   |"
                        "14 | minimize cost: 5 * sold"
                        "   |                    ^^^^ why"
                        "help: how"
                    ]
                Expect.equal (Rendering.render error) (String.concat "\n" expected) ""
            }

            test "needs no place" {
                Expect.equal (Rendering.render (Diagnostic.general "E110" "gone")) "error[E110]: gone" ""
            }

            test "keeps the carets under tabs, wide characters and surrogate pairs" {
                let lines = (Rendering.render (errorAt "\t𝜉 需 bad" "bad")).Split '\n'
                Expect.equal lines[3..] [| "1 |     𝜉 需 bad"; "  |          ^^^" |] ""
            }

            test "clips a long line around the carets" {
                let filler = String.replicate 50_000 "x + "
                let lines = (Rendering.render (errorAt (filler + "bad" + filler) "bad")).Split '\n'
                Expect.isLessThan lines[3].Length 200 ""
                Expect.equal (lines[3].IndexOf "bad") (lines[4].IndexOf "^^^") ""
            }

            test "passes no control character to the terminal" {
                let text = Rendering.render (errorAt "\u001b[2J\u202E bad" "bad" |> Diagnostic.label "\u0007")
                Expect.equal (text.IndexOfAny [| '\u001b'; '\u202E'; '\u0007' |]) -1 ""
            }
        ]

[<Tests>]
let reading =
    testList
        "a source file"
        [
            test "may be UTF-8, UTF-16 or UTF-32, with or without a mark" {
                let text = "var 𝜉 ≥ 0"
                let marked =
                    [
                        for encoding in [ Encoding.UTF8; Encoding.Unicode; Encoding.BigEndianUnicode; Encoding.UTF32 ] ->
                            Array.append (encoding.GetPreamble()) (encoding.GetBytes text)
                    ]
                for bytes in Encoding.UTF8.GetBytes text :: Encoding.Unicode.GetBytes text :: marked do
                    Expect.equal (SourceFile.decode "m" bytes |> Result.map _.Text) (Ok text) ""
            }

            test "in a Windows code page is read, as a guess" {
                let read = SourceFile.decode "m" (Encoding.Latin1.GetBytes "var café")
                Expect.equal
                    (read |> Result.map (fun source -> source.Text, source.IsGuessed))
                    (Ok("var café", true))
                    ""
            }

            test "that belies its mark is refused at the first bad byte" {
                let bytes = Array.append (Encoding.UTF8.GetPreamble()) (Encoding.Latin1.GetBytes "var x\nvar café")
                let error = failure (SourceFile.decode "m" bytes)
                Expect.equal (error.Code, error.Place.Value.Line, error.Place.Value.Column) ("E111", 2, 8) ""
            }

            test "that is missing gets a suggestion" {
                let error = failure (SourceFile.read (Path.Combine(ModelFiles.root, "tests", "models", "tuor.sopt")))
                Expect.equal (error.Code, error.Help) ("E110", "did you mean `tour.sopt`?") ""
            }

            test "cannot be a folder or have no name" {
                Expect.stringContains (failure (SourceFile.read ModelFiles.root)).Title "folder" ""
                Expect.equal (failure (SourceFile.read "")).Code "E110" ""
            }
        ]
