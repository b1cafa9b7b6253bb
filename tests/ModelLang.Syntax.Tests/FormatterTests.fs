module FormatterTests

open System
open Expecto
open ModelLang.Syntax

let private format (text: string) =
    match Formatter.format (SourceText("m.sopt", text)) with
    | Ok formatted -> formatted
    | Error errors -> failtest (Rendering.render errors[0])

let private meaning (text: string) =
    let file, errors = Parser.parseFile (SourceText("m.sopt", text))
    Outline.file file, errors.Length, file.Comments |> Array.map _.Text.TrimEnd()

let private expectFaithful (text: string) =
    let formatted = format text
    Expect.equal (meaning formatted) (meaning text) "the tree, the documentation and the comments stay"
    Expect.equal (format formatted) formatted "a second run changes nothing"
    Expect.isFalse (formatted.Contains " \n") "no line ends in a space"

let private valid () = ModelFiles.all () |> List.filter (Parser.parseFile >> snd >> Array.isEmpty)

/// The same tokens with other white space, and with comments in the odd gap if asked for.
let private respace (random: Random) (gaps: string[]) (text: string) =
    Lexer.all text
    |> Array.filter (fun token -> not token.Kind.IsComment)
    |> Array.map (fun token -> text.Substring(token.Start, token.End - token.Start) + gaps[random.Next gaps.Length])
    |> String.Concat

[<Tests>]
let tests =
    let long name = name + String('x', 45)
    testList
        "the formatter"
        [
            for name, text, expected in
                [
                    "spaces operators",
                    "constraint c [ i in 1 .. n ] :x [i] ^ 2≤−  .5*f( a,b=1. )",
                    "constraint c[i in 1..n]: x[i]^2 <= -0.5 * f(a, b = 1)\n"
                    "gives each statement a line",
                    "var x stage 2{var y\n\n\n\nvar z}\r\nplayer p{ }",
                    "var x\nstage 2 {\n  var y\n\n  var z\n}\nplayer p {}\n"
                    "joins what fits", "param p = [\n  1,\n  “a”,\n]", "param p = [1, \"a\"]\n"
                    "leaves an empty file empty", " \n", ""
                    "keeps comments in place",
                    "# a\n\nset S = {1, # b\n2 # c\n} # d\nstage 2 {\n# e\n}\n# f",
                    "# a\n\nset S = {\n  1,  # b\n  2,  # c\n}  # d\nstage 2 {\n  # e\n}\n# f\n"
                    "breaks a sum before its operators",
                    $"""let s = {long "a"} + {long "b"} - {long "c"}""",
                    $"""let s ={'\n'}  {long "a"}{'\n'}  + {long "b"}{'\n'}  - {long "c"}{'\n'}"""
                ] do
                test name { Expect.equal (format text) expected "" }

            test "refuses a text with a syntax error" {
                Expect.isError (Formatter.format (SourceText("m", "var x >="))) ""
            }

            test "is faithful and idempotent on every model" {
                Expect.isGreaterThan (valid ()).Length 5 ""
                for source in valid () do
                    expectFaithful source.Text
            }

            test "gives one result however the tokens are spaced" {
                let random = Random 1
                for source in valid () do
                    Expect.equal
                        (format (respace random [| " "; "\n"; "\t "; "\r\n  " |] source.Text))
                        (format (respace random [| " " |] source.Text))
                        source.Path
            }

            test "keeps a comment between any two tokens" {
                let random = Random 2
                let gaps =
                    Array.append (Array.create 12 " ") [| " # after\n"; "\n# above\n"; "\n\n# apart\n\n"; "\n\n" |]
                for source in valid () do
                    expectFaithful (respace random gaps source.Text)
            }

            test "is faithful on damaged models that still parse" {
                let random = Random 3
                let models = Array.ofList (valid ())
                for _ in 1..1500 do
                    let text = ModelFiles.mutate random models[random.Next models.Length].Text
                    if Array.isEmpty (snd (Parser.parseFile (SourceText("m", text)))) then
                        expectFaithful text
            }

            test "fills the lines of a long list" {
                let lines = (format ("param p = [" + String.replicate 100_000 "12, " + "]")).Split '\n'
                Expect.all lines[1 .. lines.Length - 4] (fun line -> line.Length > 90 && line.Length <= 100) ""
            }
        ]
