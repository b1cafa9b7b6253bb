module ParserTests

open System.IO
open System.Text.RegularExpressions
open Expecto
open ModelLang.Syntax
open ModelLang.Syntax.Tree

let private parse (text: string) = Parser.parseFile (SourceText("m.sopt", text))

let private expression (text: string) =
    match Parser.parseExpression (SourceText("value", text)) with
    | Ok expr -> expr
    | Error error -> failtest (Rendering.render error)

let private places (errors: Diagnostic[]) =
    errors
    |> Seq.map (fun error -> $"{error.Code}@{error.Place.Value.Line}:{error.Place.Value.Column}")
    |> String.concat " "

[<Tests>]
let expressions =
    testList
        "an expression"
        [
            for text, tree in
                [
                    "a + b * c - d", "(a Add (b Multiply c) Subtract d)"
                    "-x^2", "(- (^ x 2))"
                    "2^3^-4", "(^ 2 (^ 3 (- 4)))"
                    "a mod b / c", "(a Modulo b Divide c)"
                    "1..3", "(.. 1 3)"
                    "1.5..n - 1 by .5", "(.. 1.5 (n Subtract 1) 0.5)"
                    "1e3 + 2.E-1 + 3.", "(1000 Add 0.2 Add 3)"
                    "A union B inter C cross 1..2 except D", "(A Union (B Intersect (C Cross (.. 1 2))) Except D)"
                    "a ≤ b ≥ −c ≠ d", "(a AtMost b AtLeast (- c) NotEqual d)"
                    "not a in S and b not in S or c", "(or (and (not (a In S)) (b NotIn S)) c)"
                    "a implies b implies c", "(implies a (implies b c))"
                    "if a then 1 else if b then 2 else 3 + 4", "(if a 1 (if b 2 (3 Add 4)))"
                    "driver[k].flow[1, \"a\"]", "(index (field (index driver k) flow) 1 'a')"
                    "sum(x for (i, _) in A, j in B if i < j)", "(sum (list x (for i _ in A j in B if (i Less j))))"
                    "sup(E(z) over F[1])", "(sup (E z) over (index F 1))"
                    "f(a == b, level = 1) + g()", "((f (a Equal b) level=1) Add (g))"
                    "[[], [1,], {}, {1, 2,}, {(1, 2): 3,}]",
                    "(list (list) (list 1) (set) (set 1 2) (map (tuple 1 2) 3))"
                    "𝜉₁ + x̄ + 需求", "(𝜉₁ Add x̄ Add 需求)"
                    "“north”\u00A0==\u202F\"a\\\"b\\\\c\\new#\"", "('north' Equal 'a\"b\\c\\new#')"
                    "index + format + notes + set + stage", "(index Add format Add notes Add set Add stage)"
                ] do
                test $"{text} has its precedence" { Expect.equal (Outline.expr (expression text)) tree "" }

            test "spans leave out the white space and comments around it" {
                match (expression "  a + f( b ) # note\n").Node with
                | Node.Chain(first, [| _, second |]) ->
                    Expect.equal (first.Span.Text, second.Span.Text) ("a", "f( b )") ""
                | _ -> failtest "expected a sum"
            }

            test "must be the whole of a command-line value" {
                for text in [ ""; "1 2"; "[1, 2"; "a = 1"; "1e999" ] do
                    Expect.isError (Parser.parseExpression (SourceText("value", text))) text
            }
        ]

[<Tests>]
let statements =
    testList
        "a statement"
        [
            for text, tree in
                [
                    "var x[i in I, J if i > 1] integer >= -1 <= u[i] at stage i + 1",
                    "(var x (for i in I in J if (i Greater 1)) integer (>= (- 1)) (<= (index u i)) (stage (i Add 1)))"
                    "param p[(A union B), (i, j) in C] >= 0 default 1 = 2",
                    "(param p (for in (group (A Union B)) i j in C) (>= 0) (default 1) 2)"
                    "set S from file sheet \"s\" columns [\"a\", \"b\"]", "(set S (from file s a b))"
                    "random d in [0, 1] ~ Beta(1, 2) var y", "(random d (in 0 1) ~ (Beta 1 2)) (var y)"
                    "var stage var cut let from = cut + stage cut set: from <= 1",
                    "(var stage) (var cut) (let from (cut Add stage)) (cut set (from AtMost 1))"
                    "let a =\ncut\nvar cut", "(let a cut) (var cut)"
                    "def f(a, b = 1) = a def g() = 2", "(def f (a) (b 1) a) (def g 2)"
                    "import std.risk import \"b\" with { param p = 1 }", "(std risk) (import b (param p 1))"
                    "stage 2 { player p { var x } } option gap = 0", "(stage 2 (player p (var x))) (option gap 0)"
                    "# far\n\n# one\r\n## two\r\nvar x # after\nvar y", "(var x <one\ntwo>) (var y)"
                ] do
                test $"{text} is read" {
                    let file, errors = parse text
                    Expect.isEmpty errors ""
                    Expect.equal (Outline.file file) tree ""
                }

            test "keeps every comment once" {
                let file, _ = parse "# a\nvar x[ # b\n i in I] # c\nlet y = ) # d\n\"#\" # e"
                Expect.equal (file.Comments |> Array.map _.Text) [| "# a"; "# b"; "# c"; "# d"; "# e" |] ""
            }

            test "uses only the words that the written grammar lists" {
                let ebnf = File.ReadAllText(Path.Combine(ModelFiles.root, "grammar", "sopt.ebnf"))
                let listed = set [ for found in Regex.Matches(ebnf, "\"([a-z]{2,})\"") -> found.Groups[1].Value ]
                let known =
                    set (Array.concat [ Keywords.statementWords (); Keywords.clauseWords (); [| "std"; "with" |] ])
                Expect.equal (listed |> Set.filter (Lexer.isReserved >> not)) known ""
            }
        ]

[<Tests>]
let recovery =
    testList
        "after an error"
        [
            for text, errors, tree in
                [
                    "constraint c: x = 1\nvar y", "E102@1:17", "(constraint c broken) (var y)"
                    "param a =\nvar y", "E101@1:9", "(param a broken) (var y)"
                    "let a = (1 + 2\nvar y\nlet b = 2 y", "E103@1:9 E101@3:11", "(let a broken) (var y) (let b broken)"
                    "let a = f(1]\nvar y", "E103@1:12", "(let a broken) (var y)"
                    "stage 2 { var x >= } var y", "E101@1:20", "(stage 2 (var x broken)) (var y)"
                    "stage 2 { set S = {1 2} var x } var y", "E103@1:22", "(stage 2 (set S broken) (var x)) (var y)"
                    "set S = {1, 2\nvar y", "E103@1:9", "(set S broken) (var y)"
                    "stage 2 {\nvar x", "E103@1:9", "(stage 2 (var x))"
                    "stage two { var x } var y", "E101@1:7", "(stage 2 (var x)) (var y)"
                    "player p[k in] { var x } var y", "E101@1:14", "(player p broken) (var y)"
                    "var x\nparm p = 1\nvar y", "E101@2:1", "(var x) (param p broken) (var y)"
                    "var x >= 0; var y", "E101@1:11", "(var x (>= 0)) (var y)"
                    "var x\n}\nvar y", "E101@2:1", "(var x) (var y)"
                    "param s = \"open\nvar y", "E104@1:11", "(param s broken) (var y)"
                    "var in >= 0\nvar y", "E107@1:5", "(var y)"
                    "param p = 1e999", "E106@1:11", "(param p broken)"
                    "minimize: 1\nvar y", "E101@1:9", "(var y)"
                ] do
                test $"in {text} the rest is read" {
                    let file, found = parse text
                    Expect.equal (places found, Outline.file file) (errors, tree) ""
                }

            for text, advice in
                [
                    "let a = x ** 2", "`^`"
                    "let a = 2 x", "`*`"
                    "let a = 1 + if b then 1 else 0", "parentheses"
                    "let a = 'b'", "double quotes"
                    "var x = 3", "`let`"
                    "var x integr", "`integer`"
                    "minimise cost: 1", "`minimize`"
                    "let a = f(1,\n 2]", "line 1, column 10"
                ] do
                test $"the message for {text} says what to do" {
                    Expect.stringContains (Rendering.render (Array.exactlyOne (snd (parse text)))) advice ""
                }
        ]

[<Tests>]
let sizes =
    let many = 200_000
    testList
        "a large text"
        [
            for name, text in
                [
                    "brackets", "let a = " + String.replicate many "(" + "1" + String.replicate many ")"
                    "lists", "let a = " + String.replicate many "["
                    "calls", "let a = " + String.replicate many "f("
                    "generators", "let a = " + String.replicate many "{i for i in "
                    "minus signs", "let a = " + String.replicate many "-" + "1"
                    "negations", "let a = " + String.replicate many "not " + "b"
                    "powers", "let a = 2" + String.replicate many "^2"
                    "implications", "let a = b" + String.replicate many " implies b"
                    "branches", "let a = " + String.replicate many "if b then 1 else " + "0"
                    "indices", "let a = b" + String.replicate many "[1]"
                    "fields", "let a = b" + String.replicate many ".c"
                    "blocks", String.replicate many "stage 2 { " + String.replicate many "}"
                    "open blocks", String.replicate many "player p { "
                ] do
                test $"of nested {name} gets one error" {
                    Expect.equal (snd (parse text) |> Array.map _.Code) [| "E105" |] ""
                }

            test "may be a sum or a list of 100,000" {
                match
                    (expression ("x" + String.replicate 99_999 " + 2 * x")).Node,
                    (expression ("[" + String.replicate 100_000 "1, " + "]")).Node
                with
                | Node.Chain(_, links), Node.List items ->
                    Expect.equal (links.Length, items.Length) (99_999, 100_000) ""
                | _ -> failtest "expected flat nodes"
            }

            test "within the limits parses and formats on a small stack" {
                let deep = String.replicate 495 "(" + "1" + String.replicate 495 ")"
                let text = "let a = " + String.replicate 4900 "if b then 1 else " + deep
                let isFormatted = ref false
                let thread =
                    System.Threading.Thread(
                        (fun () -> isFormatted.Value <- (Formatter.format (SourceText("m", text))).IsOk),
                        262_144
                    )
                thread.Start()
                thread.Join()
                Expect.isTrue isFormatted.Value ""
            }
        ]
