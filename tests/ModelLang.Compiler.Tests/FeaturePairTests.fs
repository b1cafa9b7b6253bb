/// Every two features in one model, and each under every method. The manual's tables say which are solved.
module FeaturePairTests

open System
open System.IO
open Expecto
open ModelLang

/// Statements to add, a term of the later cost, and a term of the objective.
type private Feature = { Name: string; Text: string; Cost: string; Term: string }

let private stating name text = { Name = name; Text = text; Cost = ""; Term = "" }
let private measuring name text term = { stating name text with Term = term }

let private features =
    [
        stating "logic" "var open binary\nconstraint site: not open implies x <= 1"
        { stating "integer recourse" "var n integer in [0, 5] at stage 2\nconstraint trucks: 3 * n >= y" with
            Cost = " + n"
        }
        stating "cones" "constraint near: norm([x - 3, y]) <= 9"
        stating "cuts" "cut valid: y >= d - x"
        stating "chance" "constraint served: P(y <= 1) >= 0.6"
        { stating
              "3 stages"
              "random e at stage 3 ~ Discrete([1, 4])\nvar w >= 0 at stage 3\nconstraint late: w >= e - y" with
            Cost = " + w"
        }
        stating
            "players"
            "player rival {\n var q in [0, 5]\n minimize gap: (q - x)^2\n}\nconstraint rivalry: rival.q <= 4"
        measuring "CVaR" "" "CVaR(cost, tail = 0.5)"
        measuring "sup" "" "sup(cost)"
        measuring "robust" "uncertainty U: abs(d - 5) <= 4.5" "sup(cost over U)"
        measuring "ball" "ambiguity B: wasserstein(d) <= 1" "sup(E(cost) over B)"
        measuring "moments" "ambiguity M: E(d) == 5 and E(d^2) <= 30" "sup(E(cost) over M)"
    ]

let private methods = [ "extensive"; "benders"; "generate"; "sddp"; "hedging"; "affine" ]

let private model (chosen: Feature list) =
    let terms = chosen |> List.map _.Term |> List.filter ((<>) "")
    $"""random d in [0, 10] ~ Discrete([2, 5, 9])
var x in [0, 10]
var y in [0, 10] at stage 2
constraint met: x + y >= d
{String.Join("\n", chosen |> List.map _.Text)}
let cost = 3 * y{String.Concat(chosen |> List.map _.Cost)}
minimize f: 2 * x + {if terms.IsEmpty then "E(cost)" else String.Join(" + ", terms)}"""

/// What the table says of a result. A refusal must say what to try.
let private verdict (result: Result) =
    match result.Status with
    | Status.Optimal
    | Status.Feasible -> "yes"
    | _ ->
        hasStatus Status.Error result
        let error = result.Diagnostics |> Seq.find _.IsError
        Expect.isNotEmpty error.Help error.Message
        error.Code

let private isInManual (headers: string list) (rows: string list list) =
    let line (cells: string list) = "| " + String.Join(" | ", cells) + " |\n"
    let table = String.Concat(List.map line (("" :: headers) :: List.replicate (headers.Length + 1) "---" :: rows))
    let page = File.ReadAllText(Path.Combine(ModelFiles.root, "docs", "pitfalls.md"))
    Expect.isTrue (page.Contains table) ("the manual should hold\n" + table)

[<Tests>]
let tests =
    testList
        "pairings"
        [
            test "two features are solved together, or refused as the manual says" {
                let others = List.take (features.Length - 1) features
                let cell (row: int) (column: int) =
                    if column < row then
                        verdict (solveWith [ "gap", "1e-6" ] (model [ features[column]; features[row] ]))
                    else
                        ""
                isInManual
                    (List.map _.Name others)
                    [ for row in 1 .. features.Length - 1 -> features[row].Name :: List.init others.Length (cell row) ]
            }

            test "each method agrees with the extensive form, or refuses as the manual says" {
                let rowOf (feature: Feature) =
                    let results =
                        methods
                        |> List.map (fun method -> solveWith [ "method", method; "gap", "1e-6" ] (model [ feature ]))
                    for result in results |> List.filter _.Objective.HasValue do
                        let excess = result.Objective.Value - results.Head.Objective.Value
                        let isExact = result.Status = Status.Optimal && result.Guarantee.Value = Guarantee.Exact
                        Expect.isTrue
                            (excess >= -1e-4 && (excess <= 1e-4 || not isExact))
                            $"{feature.Name} under {result.Method} is off by {excess}"
                    feature.Name :: List.map verdict results
                isInManual methods (List.map rowOf features)
            }
        ]
