/// Players that optimality conditions do not describe, and games with no answer.
module RefusalTests

open Expecto
open ModelLang

let private within (statements: string) =
    $"random d ~ Discrete([1, 2])  var x in [0, 1]
      player p[k in 1..2] {{ var y in [0, 4]  var z in [0, 4] at stage 2
        {statements} }}"

let private isEmpty (code: string) (mention: string) (conflict: string list) (text: string) =
    let result = solve text
    hasStatus Status.Infeasible result
    Expect.equal [ for found in result.Diagnostics -> found.Code ] [ code ] (said result)
    Expect.stringContains (said result) mention "the reason"
    Expect.containsAll [ for entry in result.Conflict -> entry.Name ] conflict "the conflict"

[<Tests>]
let tests =
    testList
        "refused players"
        [
            for statements, code, mention in
                [
                    "minimize o: -y^2", "E520", "not convex in `p.y[1]`"
                    "minimize o: E(y * z)", "E520", "not convex"
                    "maximize o: E((d - 1.2) * -z^2)", "E520", "not concave"
                    "maximize o: abs(y - 1)", "E520", "convex side"
                    "minimize o: norm([y, 1])", "E520", "piecewise"
                    "minimize o: y * y * y", "E520", "degree three"
                    "minimize o: VaR(z, level = 0.5)", "E520", "CVaR"
                    "constraint c: P(z >= d) >= 0.5", "E520", "CVaR"
                    "constraint c: y^2 <= 2", "E520", "quadratic in `p.y[1]`"
                    "constraint c: y <= 1 or y >= 2", "E520", "logic"
                    "constraint c: x * y <= 1", "E501", "make `x` `integer`"
                    "minimize o: d * y", "E412", "decided before"
                ] do
                test statements {
                    let result = solve (within statements)
                    isRefused code mention result
                    Expect.equal [ for found in result.Diagnostics -> found.Line.Value ] [ 3 ] (said result)
                }

            test "a product that strong duality cannot remove" {
                solve
                    "var x in [0, 9]  player f { var y >= 0  maximize o: (10 - x - y) * y }
                     maximize g: (10 - x - f.y) * x"
                |> isRefused "E502" "strong duality"
            }

            test "a method that decomposes" {
                solveWith [ "method", "benders" ] (within "minimize o: y + E(z)") |> isRefused "E601" "players"
            }

            test "a solver without SOS1 sets" {
                solveWith [ "solver", "highs" ] (within "minimize o: y + E(z)") |> isRefused "E601" "--solver scip"
            }

            test "constraints that cannot hold" {
                "player a { var x  constraint low: x + b.y <= 1 }  player b { var y  constraint high: a.x + y >= 2 }"
                |> isEmpty "W620" "own constraints" [ "a.low"; "b.high" ]
            }

            test "no equilibrium, whatever the outer constraints are" {
                """player a { var x in [0, 1]  maximize o: x }
                   player b { var y in [0, 1]  constraint room: a.x + y <= 0.5  maximize o: y }
                   constraint outer: b.y >= 0.1"""
                |> isEmpty "W620" "some player gains" [ "b.room" ]
            }

            test "outer constraints that exclude every equilibrium, though they gave the big-M" {
                """var x in [2, 4]  player f { var y <= 3  minimize o: (y - x)^2 }
                   constraint idle: x <= 9  constraint band: 0 <= f.y <= 1"""
                |> isEmpty "W621" "exclude" [ "band" ]
            }

            test "an unbounded player" {
                """var x in [0, 1]
                   player p[k in 1..2] { var y >= 0  minimize o: (3 - 2 * k + x / 2) * y }"""
                |> isEmpty "W622" "`p[2]` is unbounded whatever the others do, as these run away: `p.y[2]`" []
            }

            test "a player that is unbounded only at some prices rules those out" {
                solve "var price in [0, 9]  player f { var y >= 0  maximize o: (price - 4) * y }  maximize g: price"
                |> hasOptimum 4.0
            }
        ]
