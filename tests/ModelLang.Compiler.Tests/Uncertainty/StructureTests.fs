/// Recourse with a structure that a route exploits, against formulations that were derived for that structure.
module Uncertainty.StructureTests

open System
open System.Threading
open Expecto

let private numbers (random: Random) count low high = list [ for _ in 1..count -> random.Next(low, high) ]

let private objective (maximize: bool) (first: string) (later: string) =
    if maximize then
        $"maximize f: -({first}) + inf(E(-({later})) over F)"
    else
        $"minimize f: {first} + sup(E({later}) over F)"

/// Seven stores draw on one depot. Only each demand's mean is known, so the worst law lies on the box's corners.
let private depot (random: Random) =
    let maximize, relation = random.Next 2 = 0, (if random.Next 2 = 0 then "<=" else "==")
    let data =
        $"""set J = 1..7
param top[J] = {numbers random 7 6 12}
param usual[J] = {numbers random 7 1 6}
param fine[J] = {numbers random 7 4 12}
param waste[J] = {numbers random 7 0 3}
param loss[J] = {numbers random 7 1 3}
var own[J] in [0, 20]
var stock in [0, 30]
let first = 2 * sum(own) + stock
"""
    let text =
        data
        + $"""random d[j in J] in [0, top[j]]
stage 2 {{
  var sent[J] >= 0
  var short[J] >= 0
  var spare[J] >= 0
  constraint met[j in J]: own[j] + sent[j] + short[j] - spare[j] == d[j]
  constraint held: sum(loss[j] * sent[j] for j in J) {relation} stock + d[1] / 4
}}
ambiguity F: all(E(d[j]) == usual[j] for j in J)
"""
        + objective maximize "first" "sum(fine[j] * short[j] + waste[j] * spare[j] + sent[j] / 2 for j in J)"
    let byCorners =
        solve (
            data
            + $"""set K = 0..127
param d[k in K, j in J] = top[j] * (floor(k / 2^(j - 1)) mod 2)
var level
var price[J]
var sent[K, J] >= 0
var short[K, J] >= 0
var spare[K, J] >= 0
constraint met[k in K, j in J]: own[j] + sent[k, j] + short[k, j] - spare[k, j] == d[k, j]
constraint held[k in K]: sum(loss[j] * sent[k, j] for j in J) {relation} stock + d[k, 1] / 4
constraint above[k in K]:
  level >= sum(fine[j] * short[k, j] + waste[j] * spare[k, j] + sent[k, j] / 2 - price[j] * d[k, j] for j in J)
minimize f: first + level + sum(price[j] * usual[j] for j in J)"""
        )
    let result = solve text
    hasOptimum ((if maximize then -1.0 else 1.0) * byCorners.Objective.Value) result
    Expect.isTrue result.WorstCase[0].IsAttained text
    Expect.exists (ModelLang.Model.FromText(text).Explain().Explanation) (fun step -> step.Pass = "shared row") text

/// A queue whose clients may stay away, and the longest-path LP of Ryu (2020), Theorem 7, with its arcs put right.
let private queue (random: Random) : string * string =
    let data =
        $"""param n = 5
set I = 1..n
set K = 1..3
param draw[K, I] = {list [ for _ in 1..3 -> numbers random 5 -3 9 ]}
param came[k in K, i in I] = if draw[k, i] < 0 then 0 else 1
param took[k in K, i in I] = max(draw[k, i], 0) / 4
param most = max(n - sum(came[k]) for k in K)
var slot[I] >= 0
constraint day: sum(slot) <= 6
"""
    data
    + """random past ~ Choice(K)
random comes[i in I] binary = came[past, i]
random takes[i in I] in [0, 2] = took[past, i]
stage 2 {
  var wait[1..n + 1] >= 0
  var idle[I] >= 0
  constraint start: wait[1] == 0
  constraint line[i in I]: wait[i + 1] - idle[i] == wait[i] + takes[i] - slot[i]
}
let cost = sum(2 * comes[i] * wait[i] + idle[i] for i in I) + 20 * wait[n + 1]
ambiguity F: wasserstein(takes, comes) <= 0.4 and all(takes[i] <= 2 * comes[i] for i in I) and n - sum(comes) <= most
""",
    data
    + """set Node = {(i, b, y) for i in I, b in 0..most, y in {-1 + 2 * m for m in 0..n - i} union {20 + 2 * m for m in 0..n - i}}
var rho >= 0
var rest[K, Node]
var total[K]
def spent(k, i, c, a) = c * (if a == 1 then took[k, i] else a)
def gain(k, i, y, c, a) =
  y * (spent(k, i, c, a) - slot[i]) - rho * (abs(c - came[k, i]) + abs(spent(k, i, c, a) - took[k, i]))
constraint last[k in K, (i, b, y) in Node if i == n]: rest[k, i, b, y] >= 0
constraint first[k in K, (i, b, y) in Node, a in 0..2 if i == 1 and b <= 1]:
  total[k] >= rest[k, i, b, y] + gain(k, i, y, 1 - b, a)
constraint step[k in K, (i, b, y) in Node, c in 0..1, u in {-1, y + 2 * c}, a in 0..2 if (i - 1, b - 1 + c, u) in Node]:
  rest[k, i - 1, b - 1 + c, u] >= rest[k, i, b, y] + gain(k, i, y, c, a)
minimize f: 0.4 * rho + sum(total) / 3"""

let private hasWarning (code: string) (result: ModelLang.Result) = (said result).Contains code

[<Tests>]
let tests =
    testList
        "worst cases with structure"
        [
            property "parts that share a row equal a copy at each corner" 6 depot

            property "binary randoms in the costs equal the longest path" 3 (fun random ->
                let (text, path), maximize = queue random, random.Next 2 = 0
                let result = solveWith [ "method", "generate"; "gap", "1e-7" ] (text + objective maximize "0" "cost")
                hasOptimum ((if maximize then -1.0 else 1.0) * (solve path).Objective.Value) result)

            test "a run that is stopped is verified, and its bounds hold the optimum" {
                let text, path = queue (Random 1)
                use stop = new CancellationTokenSource()
                let watch (now: ModelLang.Progress) =
                    if now.Upper.HasValue then
                        stop.Cancel()
                let model = ModelLang.Model.FromText(text + objective false "0" "cost")
                let result, optimum =
                    model.Solve(Solving.options [ "method", "generate" ], watch, stop.Token),
                    (solve path).Objective.Value
                Expect.isTrue result.Verification.Passed (said result)
                Expect.isTrue
                    (result.Lower.Value <= optimum + 1e-6 && optimum <= result.Upper.Value + 1e-6)
                    "the bounds"
            }

            test "a few pieces are written out, however large their matrices" {
                let text =
                    """import std.ambiguity
set J = 1..60
param mu[J] = 1
param Sigma[i in J, j in J] = if i == j then 1 else 0.1
random d[J] in [0, 9]
var x[J] in [0, 1]
let gain = sum(x[j] * d[j] for j in J)
ambiguity F: delage_ye(d, mu, Sigma, 0.1, 1.2)
minimize f: sup(E(max(-gain, 1 - 2 * gain, 3 - 4 * gain, 6 - 9 * gain)) over F)"""
                let steps = ModelLang.Model.FromText(text).Explain().Explanation
                Expect.exists steps (fun step -> step.Assumptions.EndsWith "cases: 4") "no cases on demand"
            }

            // The steepest piece is 3 (d - kink). A sample on it can go as far as the radius allows; else none attains.
            for kink, isAttained in [ 2.0, true; 9.0, false ] do
                for method in [ "extensive"; "generate" ] do
                    for norm in [ 1; 2 ] do
                        test $"a ball with no end: kink at {kink}, {method}, norm {norm}" {
                            let result =
                                solveWith
                                    [ "method", method; "gap", "1e-6" ]
                                    $"""random d[1..2] ~ Discrete([[0, 1], [1, 1], [5, 0]])
var y >= 0 at stage 2
constraint met: y >= d[1] - {kink}
ambiguity F: wasserstein(d, norm = {norm}) <= 0.5
minimize f: sup(E(3 * y) over F)"""
                            hasOptimum (max 0.0 (5.0 - kink) + 1.5) result
                            Expect.equal result.WorstCase[0].IsAttained isAttained "attained"
                            Expect.equal (hasWarning "W505" result) (not isAttained) (said result)
                        }

            // The best rule is the chord of max(d - 3, 0), with a mean of 2.5, and leaves a mean stock of 0.5.
            for maximize in [ false; true ] do
                test $"an affine rule meets an equation in every outcome, {sense maximize}" {
                    let text =
                        """random d in [2, 8]
var x in [3, 3]
var y >= 0 at stage 2
var left >= 0 at stage 2
constraint flow: left == x + y - d
ambiguity F: E(d) == 5
"""
                    solveWith [ "method", "affine" ] (text + objective maximize "x" "4 * y + left")
                    |> hasOptimum (if maximize then -13.5 else 13.5)
                }
        ]
