module EvaluateTests

open System
open Expecto
open ModelLang
open Lab

let private training, later = [ 2.0; 4.0; 6.0; 8.0 ], [ 1.0; 3.0; 7.0; 11.0; 40.0 ]
let private files = [ "d.csv", column "d" training; "t.csv", column "d" later ]
let private stock = "random d from \"d.csv\"\nvar x in [5, 5]\nvar y >= 0 at stage 2\nconstraint c: x + y >= d\n"
let private costs = later |> List.map (fun d -> 5.0 + 3.0 * max (d - 5.0) 0.0)
let private tested (run: string -> string -> string -> Result) text =
    (sound (run "evaluate" text "--test-data @t.csv")).Evaluation

/// Buy at most 2 units over three stages, and need 1 in the last; the price is known at each.
let private buying (law: string) =
    $"random p[t in 2..3] at stage t ~ {law}
     var b[t in 2..3] in [0, 1] at stage t
     constraint need: b[2] + b[3] >= 1
     minimize f: E(p[2] * b[2] + p[3] * b[3])"

[<Tests>]
let tests =
    testList
        "evaluate"
        [
            for objective, value, mean in
                [
                    "minimize f: x + E(3 * y)", List.average costs, Some(List.average costs)
                    "maximize f: -E(x + 3 * y)", -List.average costs, Some -(List.average costs)
                    "minimize f: x + CVaR(3 * y, tail = 0.4)", top 2 costs, Some(List.average costs)
                    "maximize f: inf(-x - 3 * y)", -List.max costs, Some -(List.average costs)
                    "minimize f: x + E(3 * max(d - x, 0))", List.average costs, Some(List.average costs)
                    "import std.risk\nminimize f: mean_cvar(x + 3 * y, 0.5, 0.6)",
                    (List.average costs + top 2 costs) / 2.0,
                    None
                    "minimize f: min(t + E(max(x + 3 * y - t, 0)) / 0.4 for t in Reals)", top 2 costs, None
                    "ambiguity B: wasserstein(d) <= 1\nminimize f: x + sup(E(3 * y) over B)",
                    List.average costs,
                    Some(List.average costs)
                    "uncertainty U: d <= 9\nminimize f: x + sup(3 * y over U)", List.max costs, Some(List.average costs)
                    "minimize f: x + P(d > x)", 5.6, None
                    "minimize f: E(d * x) - E(d)", 4.0 * List.average later, Some(4.0 * List.average later)
                ] do
                lab $"gives the objective and the plain cost of {objective}" files (fun run ->
                    let scores = tested run (stock + objective)
                    near scores.Objective value "the objective"
                    match mean with
                    | Some expected -> near scores.Mean expected "the mean"
                    | None -> Expect.isFalse scores.Mean.HasValue "there is no plain cost")

            lab "keeps statistics at their training values, and takes measures under the test law" files (fun run ->
                let reports =
                    "report a = mean(d)\nreport b = E(d)\nreport q = quantile(d, 1)\nreport s = E(max(d - E(d), 0))"
                let scores = tested run (stock + "minimize f: E(y + d - mean(d))\nreport u = dual(c)\n" + reports)
                for name, expected in [ "a", 5.0; "b", 12.4; "q", 8.0; "s", (40.0 - 12.4) / 5.0 ] do
                    near (valueOf scores.Reports name) expected name
                near scores.Mean (8.6 + 12.4 - 5.0) "the mean"
                Expect.hasLength scores.Reports 4 "a dual has no value out of sample")

            lab "derives big-M constants from the test rows" files (fun run ->
                let text =
                    stock + "var z binary at stage 2\nconstraint most: y <= d\nconstraint on: y >= 0.001 implies z\n"
                let scores = tested run (text + "minimize f: E(y + 100 * z)")
                Expect.equal scores.Infeasible 0 "a demand beyond the training range can be met"
                near scores.Mean (8.6 + 60.0) "the mean")

            lab
                "counts the rows that break a constraint with no recourse, and weighs the rest"
                [ "d.csv", column "d" training; "t.csv", "d,probability\n1,0.1\n8,0.3\n9,0.6\n50,0" ]
                (fun run ->
                    let scores =
                        tested run "random d from \"d.csv\"\nvar x\nconstraint c: x >= d\nminimize f: x + E(d)"
                    Expect.equal (scores.Samples, scores.Infeasible) (3, 1) "the counts"
                    near scores.Mean (8.0 + 0.25 + 0.75 * 8.0) "the mean")

            lab "gives a Gaussian chance constraint its level on fresh draws" [] (fun run ->
                let text = "random d ~ Normal(10, 2)\nvar x\nconstraint c: P(x >= d) >= 0.9\nminimize f: x"
                let score = (sound (run "evaluate" text "--test-samples 40000")).Evaluation.Constraints[0]
                within (4.0 * sqrt (0.09 / 40000.0)) score.Level 0.9 "the level"
                near score.Bound 0.9 "what is asked")

            for level, reached, mean in [ 0.6, 0.6, 0.4; 0.8, 0.8, 1.6; 1.0, 0.8, 1.6 ] do
                lab $"meets a level of {level} with recourse as nearly and as cheaply as it can" files (fun run ->
                    let text = "random d from \"d.csv\"\nvar x in [5, 5]\nvar y in [0, 10] at stage 2\n"
                    let scores = tested run (text + $"constraint c: P(x + y >= d) >= {level}\nminimize f: E(y)")
                    near scores.Constraints[0].Level reached "the level"
                    near scores.Mean mean "the mean"
                    Expect.equal scores.Constraints[0].Holds (reached >= level) "whether it holds")

            lab "draws apart from the training sample, and alike on any number of threads" [] (fun run ->
                let text = "random d ~ Uniform(0, 1)\nvar x\nminimize f: E(abs(x - d))"
                let scored flags = sound (run "evaluate" text ("--samples 50 --test-samples 50 " + flags))
                let one, many = scored "--threads 1", scored "--threads 3"
                Expect.equal one.Evaluation.Mean many.Evaluation.Mean "the means"
                Expect.isGreaterThan (abs (one.Evaluation.Mean.Value - one.Objective.Value)) 1e-4 "other draws")

            lab "matches the closed form of a newsvendor over several blocks" [] (fun run ->
                let text = stock.Replace("from \"d.csv\"", "~ Uniform(0, 10)") + "minimize f: x + E(3 * y)"
                let scores = (sound (run "evaluate" text "--test-samples 100000")).Evaluation
                within (4.0 * scores.StandardError.Value) scores.Mean (5.0 + 3.0 * 1.25) "the mean"
                within 2e-4 scores.StandardError (3.0 * sqrt (125.0 / 30.0 - 1.5625) / sqrt 1e5) "its error"
                within
                    0.1
                    (Nullable (scores.Quantiles |> Seq.find (fun pair -> pair.Key = 0.9)).Value)
                    17.0
                    "a quantile")

            lab "reads the members that a Choice draws" [ "t.csv", "s\n30\n30\n10" ] (fun run ->
                near
                    (tested run "random s ~ Choice({30, 10})\nvar x in [1, 2]\nminimize f: E(s * x)").Mean
                    (70.0 / 3.0)
                    "mean")

            lab
                "refuses one column for two randoms"
                [ "a.csv", "v\n1\n2"; "b.csv", "v\n3\n4"; "t.csv", "v\n5\n6"; "u.csv", "v\n7\n9" ]
                (fun run ->
                    let text =
                        "random a from \"a.csv\"\nrandom b from \"b.csv\"\nvar x in [1, 2]\nminimize f: E(a * x - b)"
                    Expect.stringContains (said (run "evaluate" text "--test-data @t.csv")) "one column for both" ""
                    near
                        (sound (run "evaluate" text "--test-data @t.csv --test-data @u.csv")).Evaluation.Mean
                        -2.5
                        "mean")

            for solution, complaint in
                [
                    """{"variables": {"x": 5}}""", ""
                    """{"variables": {"x": 6}}""", "a bound of `x`"
                    """{"variables": {}}""", "no number for `x`"
                    """{"variables": {"x": 5, "w": 1}}""", "`w`"
                    """{"variables": {"x": """, "not a result"
                    "[1]", "not a result"
                ] do
                lab $"checks the solution {solution}" (("r.json", solution) :: files) (fun run ->
                    let result =
                        run "evaluate" (stock + "minimize f: x + E(3 * y)") "--test-data @t.csv --solution @r.json"
                    if complaint = "" then
                        near result.Evaluation.Mean (List.average costs) "the mean"
                    else
                        Expect.equal result.Status Status.Error "the status"
                        Expect.stringContains (said result) complaint "the message")

            // The best policy buys at stage 2 if the price is below the mean of 2, and otherwise waits.
            for method in [ "extensive"; "sddp" ] do
                lab
                    $"runs the {method} policy on and off its tree, with no look ahead"
                    [ "t.csv", "2,3\n1,3\n3,1\n1.5,0\n2.5,9" ]
                    (fun run ->
                        let result =
                            sound (run "evaluate" (buying "Discrete([1, 3])") $"--method {method} --test-data @t.csv")
                        near result.Evaluation.Mean ((1.0 + 1.0 + 1.5 + 9.0) / 4.0) "the mean")

            lab "scores a sampled multistage policy on fresh paths" [] (fun run ->
                let flags = "--method sddp --samples 50 --sampling latin --test-samples 2000"
                let scores = (sound (run "evaluate" (buying "Uniform(0, 1)") flags)).Evaluation
                within (4.0 * scores.StandardError.Value) scores.Mean 0.375 "E min(p, 1/2)")

            lab
                "tests a robust constraint on data, where its random has no law"
                [ "t.csv", column "d" [ 1; 3; 7; 9 ] ]
                (fun run ->
                    let text =
                        "random d in [0, 10]\nuncertainty U: d <= 7\nvar x\nconstraint c: sup(d - x over U) <= 0\nminimize f: x"
                    let score = (tested run text).Constraints[0]
                    near score.Level 0.75 "the share of the rows"
                    near score.Value 2.0 "the worst of them"
                    Expect.stringContains (said (run "evaluate" text "")) "--test-data" "there is nothing to draw from")

            lab "lets a follower answer in each test row" files (fun run ->
                let text =
                    "random d from \"d.csv\"
                     var price in [0, 10]
                     constraint fixed: price == 3
                     player buyer {
                       var q in [0, 1] at stage 2
                       maximize gain: E((d - price) * q)
                     }
                     maximize revenue: E(price * buyer.q)"
                near (tested run text).Mean (3.0 * 0.8) "the buyer takes the leader's side in a tie")
        ]
