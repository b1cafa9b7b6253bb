module DiagnosisTests

open System.Threading
open Expecto
open ModelLang

[<Tests>]
let tests =
    testList
        "diagnosis"
        [
            test "a conflict holds only what is to blame, with lines and the scenario" {
                let result =
                    "random d from \"d.csv\"\nvar x in [0, 5]\nvar z >= 0\nconstraint other: z <= 3\nconstraint cover: x >= d"
                    |> solveBeside [ "d.csv", "scenario,d\nlow,1\nhigh,9\n" ] []
                hasStatus Status.Infeasible result
                let found =
                    result.Conflict
                    |> Seq.map (fun entry -> entry.Name, entry.Kind, entry.Line, entry.Outcome)
                    |> Seq.sort
                Expect.sequenceEqual
                    found
                    [ "cover", "constraint", 5, "high: d = 9"; "x", "upper bound", 2, null ]
                    "the conflict"
            }
            test "an uncertain equality brings a hint to add recourse" {
                let result = solve "random d ~ Discrete([1, 2])  var x  constraint c: x == d"
                hasStatus Status.Infeasible result
                Expect.stringContains (said result) "recourse" "the hint"
            }
            test "a false condition on data is a conflict of its own" {
                let result = solve "param p = 1  var x  constraint c: p >= 2"
                Expect.sequenceEqual (result.Conflict |> Seq.map _.Name) [ "c" ] "the conflict"
            }
            test "an unbounded model names what runs away, on each solver" {
                for solver in [ "highs"; "scip"; "glop"; "pdlp" ] do
                    let result =
                        solveWith [ "solver", solver ] "var x in [0, 1]  var y  constraint c: y <= x  minimize f: x + y"
                    hasStatus Status.Unbounded result
                    Expect.sequenceEqual
                        (result.Runaways |> Seq.map (fun entry -> entry.Name, entry.Rises))
                        [ "y", false ]
                        solver
            }
            test "a model that is infeasible and has a ray is infeasible" {
                solve "var x integer in [0.2, 0.8]  var y  minimize f: y" |> hasStatus Status.Infeasible
            }
            test "an infeasible restriction does not make the model infeasible" {
                "random d ~ Discrete([1, 100], [0.95, 0.05])  var x in [0, 2]  constraint c: P(x >= d) >= 0.9"
                |> solveWith [ "chance", "cvar" ]
                |> hasStatus Status.Limit
            }
            test "a cancelled run stops with no answer" {
                let result = Model.FromText("param p[i in 1..9] = i").Solve(cancellation = CancellationToken true)
                hasStatus Status.Limit result
            }
            test "a wide range of coefficients gets a warning on its line" {
                let result =
                    solve "var z binary\nvar x >= 0\nconstraint on: x <= 1e9 * z\nconstraint c: x >= 1\nminimize f: z"
                hasOptimum 1.0 result
                Expect.exists
                    result.Diagnostics
                    (fun found -> found.Code = "W501" && found.Line.Value = 3)
                    (said result)
            }
        ]
