module DataTests

open Expecto

let private matrix source =
    $"set I = {{\"a\", \"b\"}}  param c[I, 1..2] {source}
      report r = 1000 * c[\"a\", 1] + 100 * c[\"a\", 2] + 10 * c[\"b\", 1] + c[\"b\", 2]"

let private read csv = solveBeside [ "t.csv", csv ] [] (matrix "from \"t.csv\"")

let private observed files =
    "set I = {\"a\", \"b\"}  random d[I] from \"d.csv\"  random e from \"e.csv\"  report r = mean(d[\"b\"] * e)"
    |> solveBeside (List.zip [ "d.csv"; "e.csv" ] files) []

let private weighted = "scenario,probability,e\ny,0.75,10\nx,0.25,100\n"

[<Tests>]
let tests =
    testList
        "data"
        [
            for layout, csv in
                [
                    "long", "i,t,value\nb,2,4\na,1,1\na,2,2\nb,1,3\n"
                    "long with other columns", "i,t,note,c\nb,2,x,4\na,1,x,1\na,2,x,2\nb,1,x,3\n"
                    "wide", "i,2,1,note\nb,4,3,x\na,2,1,x\n"
                ] do
                test $"a parameter is read from a {layout} table" { read csv |> hasValues [ "r", 1234.0 ] }

            for fault, csv, mention in
                [
                    "a key outside the domain", "i,1,2\na,1,2\nb,3,4\nz,5,6\n", "t.csv:4:1"
                    "a repeated key", "i,1,2\na,1,2\nb,3,4\na,5,6\n", "twice"
                    "a cell that is no number", "i,1,2\na,1,2\nb,3,four\n", "t.csv:3:5"
                    "an empty cell", "i,1,2\na,1,2\nb,3,\n", "no value"
                    "a missing member", "i,1,other\na,1,2\nb,3,4\n", "member 2"
                ] do
                test $"{fault} is an error at its place" { read csv |> isRefused "E410" mention }

            test "a row of totals is no observation" {
                observed [ "scenario,a,b\nx,1,2\ny,3,4\nTotal,4,6\n"; "scenario,e\nx,1\ny,1\nTotal,2\n" ]
                |> isRefused "E410" "sums the observations"
                observed [ "scenario,a,b\nx,1,2\ny,3,4\nTotal,4,3\n"; "scenario,e\nx,1\ny,1\nTotal,1\n" ]
                |> hasValues [ "r", 3.0 ]
            }

            for form, json in
                [
                    "nested lists", "[[1, 2], [3, 4]]"
                    "objects", """{"b": {"2": 4, "1": 3}, "a": [1, 2]}"""
                    "records",
                    """[{"index": ["b", 2], "value": 4}, {"index": ["a", 1], "value": 1},
                    {"index": ["a", 2], "value": 2}, {"index": ["b", 1], "value": 3}]"""
                ] do
                test $"--data reads {form}" {
                    solveBeside [ "d.json", $"{{\"c\": {json}}}" ] [ "data", "{}/d.json" ] (matrix "")
                    |> hasValues [ "r", 1234.0 ]
                }

            test "--data reads a set of tuples, and --set wins over it" {
                "set A  param k  report r = k * sum(i * j for (i, j) in A)"
                |> solveBeside [ "d.json", """{"A": [[1, 2], [3, 4]], "k": 5}""" ] [ "data", "{}/d.json"; "set", "k=2" ]
                |> hasValues [ "r", 28.0 ]
            }
            test "--data refuses a name that the model lacks" {
                solveBeside [ "d.json", """{"budgt": 5}""" ] [ "data", "{}/d.json" ] "param budget = 1"
                |> isRefused "E413" "`budget`"
            }
            test "observations are matched by label, and take the other file's weights" {
                for csv in [ "scenario,a,b\nx,0,1\ny,0,2\n"; "scenario,i,d\nx,a,0\ny,b,2\nx,b,1\ny,a,0\n" ] do
                    observed [ csv; weighted ] |> hasValues [ "r", 40.0 ]
            }
            test "a file and a listed law hold outcomes to the same support" {
                for cell, why in [ "-1", "below its bound"; "10", "above its bound"; "0.5", "not a whole number" ] do
                    for law in [ "from \"d.csv\""; $"~ Discrete([1, {cell}])" ] do
                        solveBeside
                            [ "d.csv", $"d\n1\n{cell}\n" ]
                            []
                            $"random d integer in [0, 9] {law}  report r = E(d)"
                        |> said
                        |> fun text -> Expect.stringContains text why law
                solve "random d in [0, 9] ~ Discrete([1, infinity])  report r = E(d)"
                |> said
                |> fun text -> Expect.stringContains text "`d` is infinite" "beyond a bound too"
            }
            test "a misspelt scenario is named, and not only the probabilities' sum" {
                let rows label p = $"scenario,i,d,probability\nx,a,0,{p}\n{label},b,1,{p}\ny,a,0,0.75\ny,b,2,0.75\n"
                observed [ rows "X" "0.25"; weighted ] |> isRefused "E404" "in scenario \"x\""
                observed [ rows "x" "0.5"; weighted ] |> isRefused "E410" "add up to 1.25"
            }
            test "observations that do not match are an error" {
                observed [ "scenario,a,b\nx,0,1\nz,0,2\n"; weighted ] |> isRefused "E410" "only one has"
                observed [ "a,b\n0,1\n"; weighted ] |> isRefused "E410" "observations"
            }
        ]
