module Passes.CutTests

open Expecto

[<Tests>]
let tests =
    testList
        "cuts"
        [
            property "a separated cut gives the relaxation that it gives as a constraint" 20 (fun random ->
                let numbers () = list (Array.init 6 (fun _ -> random.Next(1, 9)))
                let prices, weights = numbers (), numbers ()
                let model word =
                    $"param p[1..6] = {prices}  param w[1..6] = {weights}  random d ~ Discrete([1, 2])
                  var x[1..6] in [0, 3] at stage 2
                  let path[i in 1..6] = if i == 6 then x[6] else max(x[i] + path[i + 1] / 2, w[i] * x[i] - 1)
                  {word} top: sum_largest([w[i] * x[i] for i in 1..6], 3) <= 9 * d
                  {word} chain[k in 1..2 if d >= k]: path[k] + piecewise(x[3], [0, 1, 3], [0, 1, 9]) <= 5 - k
                  maximize f: E(sum(p[i] * x[i] for i in 1..6))"
                solveWith [ "relax", "true" ] (model "cut")
                |> hasOptimum (solve (model "constraint")).Objective.Value)

            property "benders keeps each scenario's cuts apart from one trial to the next" 10 (fun random ->
                let numbers () = list (Array.init 6 (fun _ -> random.Next(1, 9)))
                let prices, weights = numbers (), numbers ()
                let model word =
                    $"param p[1..6] = {prices}  param w[1..6] = {weights}  random d ~ Discrete([1, 2, 4])
                  var size[1..6] in [0, 5]  var x[1..6] >= 0 at stage 2
                  constraint room[i in 1..6]: x[i] <= size[i]
                  {word} top: sum_largest([w[i] * x[i] for i in 1..6], 3) <= 9 * d + size[1]
                  maximize f: E(sum(p[i] * x[i] for i in 1..6)) - 1.5 * sum(size)"
                solveWith [ "relax", "true"; "method", "benders" ] (model "cut")
                |> hasOptimum (solve (model "constraint")).Objective.Value)

            test "a cut that is not convex is refused" {
                solve "param s = 1  var x in [0, 1]  cut c: s * abs(x - 0.5) >= 0" |> isRefused "E502" "not convex"
            }
        ]
