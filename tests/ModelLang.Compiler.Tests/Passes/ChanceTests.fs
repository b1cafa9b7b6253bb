module Passes.ChanceTests

open System
open Expecto
open ModelLang

let private weights (random: Random) count =
    let raw = Array.init count (fun _ -> float (if count % 2 = 0 then 1 else random.Next(1, 5)))
    raw |> Array.map (fun w -> w / Array.sum raw)

let private table (random: Random) count low high =
    Array.init count (fun _ -> Array.init 2 (fun _ -> float (random.Next(low, high))))
let private grid =
    [
        for x in 0.0 .. 6.0 do
            for y in 0.0 .. 6.0 -> x, y
    ]

/// Conditions on x, y and an outcome d, as text and as functions.
let private conditions: (string * (float -> float -> float[] -> bool))[] =
    [|
        "x >= d[1]", (fun x _ d -> x >= d[0])
        "x + y > d[1] + d[2]", (fun x y d -> x + y > d[0] + d[1])
        "x >= d[1] and y >= d[2]", (fun x y d -> x >= d[0] && y >= d[1])
        "x >= d[1] and y <= d[2] + 2 and d[1] < 6", (fun x y d -> x >= d[0] && y <= d[1] + 2.0 && d[0] < 6.0)
        "all(x + y >= d[i] for i in 1..2 if d[i] != 3)",
        (fun x y d -> d |> Array.forall (fun v -> v = 3.0 || x + y >= v))
        "d[1] * x + d[2] * y >= 12 and y >= d[1] - 2", (fun x y d -> d[0] * x + d[1] * y >= 12.0 && y >= d[0] - 2.0)
        "x >= d[1] or y == d[2]", (fun x y d -> x >= d[0] || y = d[1])
    |]

let private case (random: Random) =
    let count = random.Next(3, 9)
    let p, outcomes = weights random count, table random count 0 7
    let text, holds = conditions[random.Next conditions.Length]
    let chance (x, y) = Array.map2 (fun weight d -> if holds x y d then weight else 0.0) p outcomes |> Array.sum
    let declarations =
        $"random d[1..2] ~ Discrete({list (Seq.map list outcomes)}, {list p})  var x integer in [0, 6]  var y integer in [0, 6]"
    declarations, text, chance

let private towers =
    "random d[1..2] ~ Discrete([[1, 8], [2, 5], [3, 1], [7, 2], [4, 4]])  var x[1..2] >= 0  minimize f: sum(x)\n"

[<Tests>]
let tests =
    testList
        "chance"
        [
            property "a chance constraint agrees with enumeration" 120 (fun random ->
                let declarations, condition, chance = case random
                let level = [| 0.0; 0.25; 0.5; 0.6; 0.75; 1.0 |][random.Next 6]
                let word, meets =
                    [|
                        ">=", (fun p -> p >= level - 1e-9)
                        "<=", (fun p -> p <= level + 1e-9)
                        ">", (fun p -> p > level + 1e-9)
                    |][random.Next 3]
                let maximize = random.Next 2 = 0
                let text =
                    $"{declarations}  constraint c: P({condition}) {word} {level}  {sense maximize} f: 2 * x + 3 * y"
                solve text
                |> agreesWith
                    (grid |> Seq.filter (chance >> meets) |> Seq.map (fun (x, y) -> 2.0 * x + 3.0 * y) |> best maximize)
                    text)

            property "a probability in the objective, or a variable level, agrees with enumeration" 50 (fun random ->
                let declarations, condition, chance = case random
                let maximize = random.Next 2 = 0
                let value (x, y) = 20.0 * chance (x, y) - x - y
                let text =
                    if maximize && random.Next 2 = 0 then
                        $"{declarations}  var level in [0, 1]  constraint c: P({condition}) >= level  maximize f: 20 * level - x - y"
                    else
                        $"{declarations}  {sense maximize} f: 20 * P({condition}) - x - y"
                solve text |> agreesWith (grid |> Seq.map value |> best maximize) text)

            test "a single row with a random right side needs no binaries, however it is indexed" {
                let result =
                    Model.FromText(towers + "constraint c: P(all(x[i] >= d[i] for i in 1..1)) >= 0.8").Explain()
                Expect.equal (result.Explanation |> Seq.sumBy _.Binaries) 0L "binaries"
                Expect.equal result.Size.Rows 1L "rows"
            }
            test "the approximations are safe, dearer, and labelled" {
                let text = towers + "constraint c: P(all(x[i] >= d[i] for i in 1..2)) >= 0.6"
                solve text |> hasOptimum 9.0
                for form in [ "bonferroni"; "cvar" ] do
                    let result = solveWith [ "chance", form ] text
                    Expect.equal result.Guarantee.Value Guarantee.Conservative form
                    Expect.isGreaterThanOrEqual result.Objective.Value (9.0 - 1e-6) form
            }
            test "equal scenarios share their recourse, so they are given up together" {
                "random d ~ Discrete([1, 5, 5, 1])  var y >= 0 at stage 2  constraint c: P(y >= d) >= 0.75  minimize f: E(y)"
                |> solve
                |> hasOptimum 3.0
            }
        ]
