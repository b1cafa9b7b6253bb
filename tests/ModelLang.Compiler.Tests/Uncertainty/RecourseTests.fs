/// Two-stage worst cases against the same model over listed scenarios, and the order of the bounds.
module Uncertainty.RecourseTests

open System
open Expecto

let private numbers (random: Random) count low high = list [ for _ in 1..count -> random.Next(low, high) ]

/// Depots serve the towns' surges. Without a penalty the recourse is incomplete, and its dual has no bound.
let private transport (random: Random) (towns: int) (hasPenalty: bool) =
    $"""set I = 1..3
set J = 1..{towns}
param freight[I, J] = {list [ for _ in 1..3 -> numbers random towns 1 9 ]}
param usual[J] = {numbers random towns 5 20}
param swing[J] = {numbers random towns 1 15}
var open[I] binary
var size[I] >= 0
constraint built[i in I]: size[i] <= 300 * open[i]
stage 2 {{
  var ship[I, J] >= 0
  var short[J] in [0, {if hasPenalty then "infinity" else "0"}]
  constraint supply[i in I]: sum(ship[i, j] for j in J) <= size[i]
  constraint served[j in J]: sum(ship[i, j] for i in I) + short[j] >= usual[j] + swing[j] * z[j]
}}
let fixed = sum(20 * open[i] + 2 * size[i] for i in I)
let later = sum(freight[i, j] * ship[i, j] for i in I, j in J) + 12 * sum(short)
"""

let private pairsOfTowns =
    "set Pair = {(i, j) for i in J, j in J if i < j}\nrandom pair ~ Choice(1..size(Pair))\nparam hit[k in 1..size(Pair), j in J] = sum(1 for (u, v) in {entries(Pair)[k]} if u == j or v == j)\nrandom z[j in J] = hit[pair, j]\n"

let private budgeted (towns: int) (support: string) (random: Random) =
    let body = transport random towns (random.Next 2 = 0)
    let expected = solve (body + pairsOfTowns + "minimize f: fixed + sup(later)")
    hasStatus ModelLang.Status.Optimal expected
    let text =
        body
        + $"random z[J] {support}\nuncertainty U: sum(abs(z[j]) for j in J) <= 2\nmaximize f: -fixed + inf(-later over U)"
    let result = solveWith [ "method", "generate"; "gap", "1e-7" ] text
    hasOptimum -expected.Objective.Value result
    Expect.equal result.Guarantee.Value ModelLang.Guarantee.Exact (said result)
    Expect.isTrue result.WorstCase[0].IsAttained text

/// With a separable loss on a line, a small ball adds its radius times the steepest slope.
let private manyStores (radius: float) =
    $"""set J = 1..20
param past[k in 1..3, j in J] = 10 + (7 * j + 5 * k * j) mod 11
random d[J] >= 0 ~ Discrete(past)
var x[J] >= 0
stage 2 {{
  var over_[J] >= 0
  var under[J] >= 0
  var shared[J] >= 0
  constraint met[j in J]: x[j] + shared[j] + under[j] - over_[j] == d[j]
  constraint pool: sum(shared) <= 9
}}
ambiguity Ball: wasserstein(d) <= {radius}
minimize f: sum(x) + sup(E(sum(over_) + sum((2 + j / 10) * under[j] for j in J)) over Ball)"""

let private valueOf flags text =
    let result = solveWith (("gap", "1e-6") :: flags) text
    hasStatus ModelLang.Status.Optimal result
    result.Objective.Value, result.Guarantee.Value

let private rises (values: float list) =
    for low, high in List.pairwise values do
        Expect.isLessThanOrEqual low (high + 1e-5 * abs high) $"%A{values}"

let private moments (random: Random) =
    $"""import std.ambiguity
set J = 1..3
param mu[J] = {numbers random 3 8 12}
param load[J, J] = {list [ for _ in 1..3 -> numbers random 3 -1 3 ]}
param Sigma[i in J, j in J] = sum(load[i, k] * load[j, k] for k in J) + (if i == j then 1 else 0)
random d[J] in [0, 20]
var x[J] >= 0
stage 2 {{
  var rush >= 0
  var short[J] >= 0
  constraint met[j in J]: x[j] + short[j] + rush >= d[j]
}}
ambiguity F: delage_ye(d, mu, Sigma, 0.1, 1.2)
minimize f: sum(x) + sup(E(3 * sum(short) + 5 * rush) over F)"""

[<Tests>]
let tests =
    testList
        "two-stage worst cases"
        [
            property "few towns under a budget equal the listed scenarios" 4 (budgeted 4 "in [0, 1]")
            property "many towns under a budget of binaries equal the listed scenarios" 3 (budgeted 22 "binary")
            property "many towns under a budget polytope equal the listed scenarios" 2 (budgeted 12 "in [-1, 1]")

            test "a ball with no upper end adds its radius times the steepest slope" {
                let nominal, _ = valueOf [] (manyStores 0.0)
                Expect.floatClose
                    Accuracy.medium
                    (fst (valueOf [] (manyStores 0.5)))
                    (nominal + 0.5 * 4.0)
                    "the worst case"
            }

            property "the value rises with the radius from the scenarios' to the box's" 3 (fun random ->
                let body =
                    transport random 3 true
                    + $"random z[J] in [0, 1] ~ Discrete({list [ for _ in 1..3 -> numbers random 3 0 2 ]})\n"
                let ball radius order =
                    fst (
                        valueOf
                            []
                            (body
                             + $"ambiguity B: wasserstein(z, order = {order}) <= {radius}\nminimize f: fixed + sup(E(later) + CVaR(later, tail = 0.5) over B)")
                    )
                let nominal = fst (valueOf [] (body + "minimize f: fixed + E(later) + CVaR(later, tail = 0.5)"))
                let box =
                    fst (
                        valueOf
                            []
                            (body
                             + "uncertainty U: all(z[j] >= 0 for j in J)\nminimize f: fixed + sup(2 * later over U)")
                    )
                near nominal (ball 0.0 1) "radius 0"
                near box (ball 3.0 1) "a ball that holds the box"
                rises [ nominal; ball 0.01 1; ball 0.2 1; ball 1.0 1; box ]
                rises [ nominal; ball 0.2 2; ball 0.6 2; box ])

            property "the bounds lie in order, each with its guarantee" 2 (fun random ->
                let text = moments random
                let found =
                    [
                        [ "components", "0" ]
                        [ "components", "1" ]
                        [ "components", "2" ]
                        []
                        [ "blocks", "2" ]
                        [ "blocks", "3" ]
                    ]
                    |> List.map (fun flags -> valueOf flags text)
                let grid, affine, exact =
                    valueOf [ "grid", "4" ] (text.Replace("1.2)", "30)")),
                    valueOf [ "method", "affine" ] text,
                    found[3]
                rises (List.map fst found)
                rises [ fst exact; fst affine ]
                rises [ fst grid; fst (valueOf [] (text.Replace("1.2)", "30)"))) ]
                Expect.floatClose Accuracy.medium (fst (valueOf [ "blocks", "1" ] text)) (fst exact) "one block"
                Expect.equal
                    (List.map (snd >> string) (found @ [ grid; affine ]))
                    [
                        "Optimistic"
                        "Optimistic"
                        "Optimistic"
                        "Exact"
                        "Conservative"
                        "Conservative"
                        "Optimistic"
                        "Conservative"
                    ]
                    "the guarantees")
        ]
