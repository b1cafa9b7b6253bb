/// Worst cases against the primal problem: a linear program over the probabilities of a grid's points.
module Uncertainty.PrimalTests

open System
open Expecto

/// A sum of two maxima of pieces in the randoms a and b, on [0, 4], and the decision x.
type private Loss = { Text: string; At: float -> float -> float -> float }

let private randomLoss (random: Random) =
    let piece () = Array.init 5 (fun _ -> float (random.Next(-3, 4)))
    let maxima = Array.init 2 (fun _ -> Array.init (random.Next(1, 4)) (fun _ -> piece ()))
    let written (c: float[]) = $"{c[0]} + {c[1]} * a + {c[2]} * b + {c[3]} * x + {c[4]} * a * x / 2"
    let value a b x (c: float[]) = c[0] + c[1] * a + c[2] * b + c[3] * x + c[4] * a * x / 2.0
    {
        Text = String.Join(" + ", maxima |> Array.map (fun pieces -> $"max({list (Array.map written pieces)})"))
        At = fun a b x -> maxima |> Array.sumBy (Array.map (value a b x) >> Array.max)
    }

let private samples = [ 1.0, 2.0; 3.0, 0.0; 2.0, 3.0 ]

/// A set, and the same in the weights q[k, g] that sample k sends to the point g = (A[g], B[g]).
type private Family = { Set: string; Primal: string; Support: string; Steps: int }

let private mean (term: string) = $"sum(q[k, g] * ({term}) for k in K, g in G)"
let private gapA, gapB = "abs(A[g] - past[k, 1])", "abs(B[g] - past[k, 2])"
let private family set primal = { Set = set; Primal = primal; Support = ""; Steps = 4 }

/// Each has its worst case on the grid.
let private onGrid =
    [
        family "a + b <= 6" (mean "if A[g] + B[g] > 6 then 1 else 0" + " == 0")
        family "a <= 1 or b <= 1" (mean "if A[g] > 1 and B[g] > 1 then 1 else 0" + " == 0")
        family "abs(a - 2) >= 1 and abs(b - 2) <= 1" (mean "if A[g] == 2 or abs(B[g] - 2) > 1 then 1 else 0" + " == 0")
        family "E(a) == 1.5 and E(b) <= 2.5" (mean "A[g]" + " == 1.5 and " + mean "B[g]" + " <= 2.5")
        family
            "E(a) == 2 and E(abs(a - 2)) <= 0.7 and E(a + b) >= 4.5"
            (mean "A[g]" + " == 2 and " + mean "abs(A[g] - 2)" + " <= 0.7 and " + mean "A[g] + B[g]" + " >= 4.5")
        family
            "E(abs(a - 1)) == 1.2 and E(max(b - 3, 0)) >= 0.5"
            (mean "abs(A[g] - 1)" + " == 1.2 and " + mean "max(B[g] - 3, 0)" + " >= 0.5")
        family "wasserstein(a, b) <= 0.8" (mean $"{gapA} + {gapB}" + " <= 0.8")
        family "wasserstein(a, b, norm = infinity) <= 0.8" (mean $"max({gapA}, {gapB})" + " <= 0.8")
        family
            "wasserstein(a, b) <= 1.1 and E(a) == 2 and a + b <= 6"
            (mean $"{gapA} + {gapB}"
             + " <= 1.1 and "
             + mean "A[g]"
             + " == 2 and "
             + mean "if A[g] + B[g] > 6 then 1 else 0"
             + " == 0")
        { family
              "E(a) == 1.5 and E(a^2) == 3.5 and E(a * b) <= 2"
              (mean "A[g]" + " == 1.5 and " + mean "A[g]^2" + " == 3.5 and " + mean "A[g] * B[g]" + " <= 2") with
            Support = "integer"
        }
        { family
              "wasserstein(a, b, order = 2) <= 0.9 and a + b <= 5"
              (mean $"{gapA}^2 + {gapB}^2" + " <= 0.81 and " + mean "if A[g] + B[g] > 5 then 1 else 0" + " == 0") with
            Support = "integer"
        }
        { family
              "P(a >= 3) <= 0.2 and E(b^3) == 9"
              (mean "if A[g] >= 3 then 1 else 0" + " <= 0.2 and " + mean "B[g]^3" + " == 9") with
            Support = "integer"
        }
    ]

let private curved =
    [
        family
            "E(a) == 2 and E(a^2) == 5 and E(b^2) <= 6"
            (mean "A[g]" + " == 2 and " + mean "A[g]^2" + " == 5 and " + mean "B[g]^2" + " <= 6")
        family "E((a - 2)^2 + (a - b)^2) <= 1.5" (mean "(A[g] - 2)^2 + (A[g] - B[g])^2" + " <= 1.5")
        family "wasserstein(a, b, order = 2) <= 0.9" (mean $"{gapA}^2 + {gapB}^2" + " <= 0.81")
        family "wasserstein(a, b, order = 1.5) <= 0.9" (mean $"{gapA}^1.5 + {gapB}^1.5" + " <= 0.9^1.5")
        family "wasserstein(a, b, norm = 2) <= 0.7" (mean $"sqrt({gapA}^2 + {gapB}^2)" + " <= 0.7")
        family "wasserstein(a, b, order = 2, norm = 1) <= 0.9" (mean $"({gapA} + {gapB})^2" + " <= 0.81")
    ]
    |> List.map (fun each -> { each with Steps = 32 })

let private past = "param past[1..3, 1..2] = " + list [ for a, b in samples -> list [ a; b ] ]

let private primal (family: Family) (loss: Loss) (x: float) =
    let points =
        [|
            for i in 0 .. family.Steps do
                for j in 0 .. family.Steps -> 4.0 * float i / float family.Steps, 4.0 * float j / float family.Steps
        |]
    let result =
        solve
            $"""{past}
set K = 1..3
set G = 1..{points.Length}
param A[G] = {list (Array.map fst points)}
param B[G] = {list (Array.map snd points)}
param loss[G] = {list [ for a, b in points -> loss.At a b x ]}
var q[K, G] >= 0
constraint mass[k in K]: sum(q[k, g] for g in G) == 1 / 3
constraint within: {family.Primal}
maximize worst: {mean "loss[g]"}"""
    hasStatus ModelLang.Status.Optimal result
    result.Objective.Value

let private model (family: Family) (loss: Loss) (maximize: bool) =
    $"""{past}
random z[1..2] {family.Support} in [0, 4] ~ Discrete(past)
let a = z[1]
let b = z[2]
var x integer in [0, 2]
ambiguity F: {family.Set}
let loss = {loss.Text}
{if maximize then "maximize f: inf(E(-loss) over F)" else "minimize f: sup(E(loss) over F)"}"""

let private agrees (tolerance: float) (family: Family) (random: Random) =
    let loss, maximize = randomLoss random, random.Next 2 = 0
    let expected = [ 0.0; 1.0; 2.0 ] |> List.map (primal family loss) |> List.min
    let text = model family loss maximize
    for method in [ "extensive"; "generate" ] do
        let result = solveWith [ "method", method; "gap", "1e-6" ] text
        Expect.equal
            (result.Status, result.Guarantee.Value)
            (ModelLang.Status.Optimal, ModelLang.Guarantee.Exact)
            (text + said result)
        let excess = (if maximize then -1.0 else 1.0) * result.Objective.Value - expected
        Expect.isTrue
            (excess >= -2e-5 && excess <= tolerance)
            $"{method} is {excess} above the grid's {expected}\n{text}"
        Expect.isTrue result.WorstCase[0].IsAttained (method + text)
        near 1.0 (result.WorstCase[0].Atoms |> Seq.sumBy _.Probability) "the total probability"

[<Tests>]
let tests =
    testList
        "a worst case equals its primal problem"
        [
            for family in onGrid do
                property family.Set 4 (agrees 2e-5 family)
            for family in curved do
                property family.Set 2 (agrees 0.03 family)
        ]
