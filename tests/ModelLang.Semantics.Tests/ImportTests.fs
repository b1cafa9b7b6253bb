module ImportTests

open Expecto
open Checking

[<Tests>]
let tests =
    testList
        "an import"
        [
            test "is read once, relative to its file, and stands in its place" {
                let analysis =
                    analyzeFiles
                        [
                            "m.sopt", "var a import \"lib/one.sopt\" import \"lib/two.sopt\" var z"
                            "lib/one.sopt", "import \"two.sopt\" var b"
                            "lib/two.sopt", "var c"
                        ]
                Expect.equal
                    (codes analysis, [ for symbol in analysis.Model.Symbols -> symbol.Name ])
                    ([], [ "a"; "c"; "b"; "z" ])
                    ""
            }

            test "gives way to the importer's objectives and options" {
                let model =
                    (analyzeFiles
                        [ "m", "import \"b\" minimize own: 1 option seed=2"; "b", "minimize base: 1 option seed=1" ])
                        .Model
                Expect.equal [ for objective in model.Objectives -> objective.Name ] [ "own"; "base" ] ""
                Expect.equal [ for _, value in model.Options -> value.Span.Text ] [ "2" ] ""
            }

            test "takes the outermost replacement, in the stage of what it replaces" {
                let analysis =
                    analyzeFiles
                        [
                            "m", "param top = 3 import \"a\" with { var y <= top }"
                            "a", "import \"b\" with { var y <= 2 }"
                            "b", "stage 2 { var y <= 1 }"
                        ]
                let y = (analysis.Model.Scope.FindValue "y").Value
                Expect.equal
                    (codes analysis, y.Syntax.Span.Text, y.Syntax.Span.Source.Path, y.BlockStage)
                    ([], "var y <= top", "m", Some 2)
                    ""
            }

            for name, expected, files in
                [
                    "cannot form a cycle", [ "E206" ], [ "m", "import \"a\""; "a", "import \"m\"" ]
                    "that fails raises no unknown names", [ "E110" ], [ "m", "import \"gone\" let a = f(b)" ]
                    "cannot replace what is not there",
                    [ "E207" ],
                    [ "m", "import \"a\" with { param q = 1 } let r = q"; "a", "param p" ]
                    "cannot replace in a file already read",
                    [ "E207" ],
                    [ "m", "import \"a\" import \"a\" with { param p = 1 }"; "a", "param p" ]
                    "cannot declare a name again", [ "E202" ], [ "m", "import \"a\" param p = 1"; "a", "param p" ]
                    "hides the caller's names from its defs",
                    [ "E201" ],
                    [ "m", "import \"a\" param p = 1 let q = f()"; "a", "def f() = p" ]
                    "may bind a name that its importer declares",
                    [],
                    [ "m", "import \"a\" param i = 1"; "a", "var x[i in 1..2]" ]
                    "of std leaves the model's names on top",
                    [],
                    [ "m", "import std.risk def semideviation(a, b) = a let s = semideviation(1, 2)" ]
                    "of std does not see the model's names",
                    [],
                    [ "m", "import std.risk def E() = 1 param z = 1 let s = semideviation(2)" ]
                ] do
                test name { Expect.equal (codes (analyzeFiles files)) expected "" }
        ]
