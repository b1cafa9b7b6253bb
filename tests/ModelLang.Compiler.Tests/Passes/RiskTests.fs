module Passes.RiskTests

open System
open Expecto

/// The mean of the largest `tail` of equally likely values.
let private tailMean tail (values: float[]) =
    let share = 1.0 / float values.Length
    values
    |> Array.sortDescending
    |> Array.mapi (fun k x -> x * Math.Clamp(tail - float k * share, 0.0, share) / tail)
    |> Array.sum

let rec private resamples count (values: float[]) =
    if count = 0 then
        [| 0.0 |]
    else
        resamples (count - 1) values |> Array.collect (fun sum -> values |> Array.map ((+) sum))

/// Measures of z, as text and as functions of four equally likely values.
let private measures: (string * (float[] -> float))[] =
    [|
        "E(z)", Array.average
        "CVaR(z, tail = 0.4)", tailMean 0.4
        "CVaR(z, level = 0)", Array.average
        "CVaR(z, level = 1)", Array.max
        "sup(z)", Array.max
        "-inf(-z)", Array.max
        "VaR(z, level = 0.75)", (fun z -> (Array.sort z)[2])
        "APUB(z, tail = 0.3)", (fun z -> tailMean 0.3 (resamples 4 z) / 4.0)
        "min(t + E(max(z - t, 0)) / 0.4 for t in Reals)", tailMean 0.4
        "0.5 * E(z) + CVaR(2 * z, tail = 0.3) + sup(z)",
        (fun z -> 0.5 * Array.average z + 2.0 * tailMean 0.3 z + Array.max z)
        "E(z) + 0.5 * CVaR(max(z - E(z), 0), tail = 1)",
        (fun z -> Array.average z + 0.5 * (z |> Array.averageBy (fun v -> max (v - Array.average z) 0.0)))
    |]

[<Tests>]
let tests =
    testList
        "risk"
        [
            property
                "a measure of recourse agrees with enumeration, in the objective and in a constraint"
                90
                (fun random ->
                    let demand = Array.init 4 (fun _ -> float (random.Next 9))
                    let measure, value = measures[random.Next measures.Length]
                    let cost x = demand |> Array.map (fun d -> 2.0 * x + 5.0 * max (d - x) 0.0)
                    let goal, sign =
                        match random.Next 3 with
                        | 0 -> $"minimize f: {measure}", 1.0
                        | 1 -> $"maximize f: -({measure})", -1.0
                        | _ -> $"var w  constraint r: {measure} <= w  minimize f: w", 1.0
                    let text =
                        $"random d ~ Discrete({list demand})  var x integer in [0, 8]  var y >= 0 at stage 2
                  constraint c: x + y >= d  let z = 2 * x + 5 * y  {goal}  report mean_cost = E(z)"
                    let result = solve text
                    result |> agreesWith (Some(sign * ([ 0.0 .. 8.0 ] |> List.map (cost >> value) |> List.min))) text
                    near
                        (Array.average (cost (result.Value "x")))
                        (result.Value "mean_cost")
                        $"re-optimised recourse in {text}")

            test "VaR can be maximized" {
                "random d ~ Discrete([1, 2, 6, 9])  var x in [0, 9]  maximize f: VaR(min(x, d), level = 0.5) - 0.1 * x"
                |> solve
                |> hasOptimum 1.8
            }
            for measure in [ "CVaR(z, tail = 0.5)"; "APUB(z, tail = 0.5)"; "sup(z)" ] do
                test $"{measure} on its non-convex side says how to state it" {
                    let result =
                        solve
                            $"param w = 1  random d ~ Discrete([1, 2])  var x in [0, 1]  let z = d * x  maximize f: w * {measure}"
                    hasStatus ModelLang.Status.Error result
                    Expect.stringContains (said result) "profit" "the help"
                }

            test "APUB needs scenarios that weigh the same" {
                solve "random d ~ Discrete([1, 2], [0.3, 0.7])  report r = APUB(d, tail = 0.5)"
                |> isRefused "E411" "weigh the same"
            }
        ]
