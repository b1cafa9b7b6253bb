module AnalyzeTests

open Expecto
open ModelLang
open Lab

let private demands = [ 1.0; 2.0; 3.0; 10.0 ]
let private stock =
    "random d ~ Discrete([1, 2, 3, 10])\nvar x in [0, 20]\nvar y >= 0 at stage 2\nconstraint c: x + y >= d\n"
let private costsAt (x: float) = demands |> List.map (fun d -> x + 3.0 * max (d - x) 0.0)

[<Tests>]
let tests =
    testList
        "analyze"
        [
            for objective, sign, measure in
                [
                    "minimize f: x + E(3 * y)", 1.0, List.average
                    "maximize f: E(-x - 3 * y)", -1.0, List.average
                    "minimize f: x + E(3 * max(d - x, 0))", 1.0, List.average
                    "minimize f: x + CVaR(3 * y, tail = 0.5)", 1.0, top 2
                    "maximize f: -x - sup(3 * y)", -1.0, List.max
                    "minimize f: x + E(1.5 * y) + CVaR(3 * y, tail = 0.5) / 2",
                    1.0,
                    (fun all -> (List.average all + top 2 all) / 2.0)
                    "minimize f: min(t + E(max(x + 3 * y - t, 0)) / 0.5 for t in Reals)", 1.0, top 2
                ] do
                lab $"agrees with enumeration under {objective}" [] (fun run ->
                    let analysis = (sound (run "analyze" (stock + objective) "")).Analysis
                    let best = demands |> List.map (costsAt >> measure) |> List.min
                    near analysis.WaitAndSee (sign * measure demands) "wait and see"
                    near analysis.Evpi (best - measure demands) "EVPI"
                    near analysis.MeanValuePlan (sign * measure (costsAt 4.0)) "the mean-value plan"
                    near analysis.Vss (measure (costsAt 4.0) - best) "VSS")

            lab "averages a coefficient, and not the random in it" [] (fun run ->
                let analysis =
                    (sound (run "analyze" (stock.Replace(">= d", ">= d^2 / 10") + "minimize f: x + E(3 * y)") ""))
                        .Analysis
                near (valueOf analysis.MeanValueVariables "x") (114.0 / 40.0) "the plan")

            for why, constraint' in [ "infeasible", "y <= 1"; "random", "sum(y for i in 1..2 if d > i) <= 50" ] do
                lab $"has no mean-value plan where it is {why}" [] (fun run ->
                    let result =
                        sound (run "analyze" (stock + $"constraint e: {constraint'}\nminimize f: x + E(3 * y)") "")
                    Expect.isFalse
                        (result.Analysis.MeanValuePlan.HasValue || result.Analysis.Vss.HasValue)
                        "both are null"
                    Expect.isTrue result.Analysis.Evpi.HasValue "EVPI stands"
                    Expect.stringContains (said result) why "the reason")

            lab "keeps a chance constraint's level under foresight" [] (fun run ->
                let text =
                    "random d ~ Discrete([1, 2, 3, 10])\nvar x >= 0\nconstraint c: P(x >= d) >= 0.75\nminimize f: x"
                near (sound (run "analyze" text "")).Analysis.WaitAndSee 1.5 "nothing is stocked in the worst case")

            for sign, sense in [ 1.0, "minimize"; -1.0, "maximize" ] do
                lab $"brackets the true optimum when it must {sense}" [] (fun run ->
                    let text =
                        stock.Replace("Discrete([1, 2, 3, 10])", "Uniform(0, 9)") + $"{sense} f: {sign} * E(x + 3 * y)"
                    let analysis = (sound (run "analyze" text "--samples 200 --replications 10")).Analysis
                    Expect.isLessThan analysis.Lower.Value (sign * 7.5) "the lower bound"
                    Expect.isGreaterThan analysis.Upper.Value (sign * 7.5) "the upper bound"
                    Expect.isLessThan analysis.Gap.Value 0.4 "the gap")

            lab "gives no lower bound where a sampled optimum may err either way" [] (fun run ->
                let text = "random d ~ Uniform(0, 1)\nvar x >= 0\nconstraint c: P(x >= d) >= 0.9\nminimize f: x"
                Expect.isFalse (sound (run "analyze" text "--samples 20 --replications 3")).Analysis.Lower.HasValue "")

            lab "refuses a worst case over a set" [] (fun run ->
                let result = run "analyze" (stock + "uncertainty U: d <= 5\nminimize f: x + sup(3 * y over U)") ""
                Expect.stringContains (said result) "a worst case over a set" "the reason")

            lab "refuses a model with no randoms" [] (fun run ->
                Expect.equal (run "analyze" "var x >= 0\nminimize f: x" "").Status Status.Error "the status")
        ]
