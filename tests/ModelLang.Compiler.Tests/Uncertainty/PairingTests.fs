/// Sets beside the language's other features: closed forms where they work, and a diagnostic where they do not.
module Uncertainty.PairingTests

open Expecto

let private solves name expected flags text =
    test name {
        let result = solveWith (("gap", "1e-7") :: flags) text
        hasStatus ModelLang.Status.Optimal result
        Expect.floatClose { absolute = 1e-5; relative = 1e-5 } result.Objective.Value expected text
    }

let private refuses name code mention text = test name { isRefused code mention (solve text) }

let private stock = "var x >= 0\nvar y >= 0 at stage 2\nconstraint met: x + y >= d\n"
let private scarf = "random d\nambiguity F: E(d) == 10 and E(d^2) == 104\n"
let private three = "random d ~ Discrete([1, 2, 6])\n"

[<Tests>]
let tests =
    testList
        "sets with other features"
        [
            for name, moments, share, culprit in
                [ "its fixed part", 3, 0.5, "`still`"; "its moved part", 5, 1.5, "`moved`" ] do
                refuses
                    $"a set that decisions move is empty in {name}"
                    "E505"
                    culprit
                    $"""random a in [0, 4]
random b in [0, 4]
var x integer in [0, 2]
ambiguity F {{
  constraint still: E(a) == 2 and E(a^2) == {moments}
  constraint moved: b <= x and E(b) == {share} * x
}}
minimize f: sup(E(a - b) over F)"""
            solves
                "sup with no set takes the support"
                14.0
                []
                ("random d in [2, 7]\n" + stock + "minimize f: 3 * x + sup(2 * y)")
            solves
                "sup of data with no law is a number"
                11.0
                []
                "random d[1..2] in [2, 7]\nparam most = sup(2 * d[1] - 1.5 * d[2])\nvar x >= most\nminimize f: x"
            solves
                "a maximum of data is taken apart"
                3.0
                []
                "random d in [2, 7]\nvar x\nconstraint c: x >= abs(d - 4)\nminimize f: x"
            solves
                "a loss of data alone has Scarf's bound"
                1.0
                []
                (scarf + "var x in [0, 1]\nminimize f: x + sup(E(max(d - 10, 0)) over F)")
            solves
                "a square is weighed by second moments"
                4.0
                []
                (scarf + "var x\nminimize f: sup(E((d - x)^2) over F)")
            solves "a probability of data has Cantelli's bound" 0.2 [] (scarf + "minimize f: sup(P(d >= 14) over F)")
            solves
                "a probability of data has Markov's bound"
                0.75
                []
                "random d >= 0\nambiguity F: E(d) == 2\nmaximize f: inf(P(d < 8) over F)"
            solves
                "a hidden threshold is a CVaR"
                14.0
                []
                (scarf + "minimize f: sup(min(t + E(max(d - t, 0)) / 0.2 for t in Reals) over F)")
            solves
                "a cone in the recourse takes the corners"
                (sqrt 2.0)
                []
                "random z[1..2] in [-1, 1]\nvar x[1..2]\nminimize f: sup(norm([x[1] - z[1], x[2] - z[2]]))"
            solves
                "a random that the set leaves out keeps its law"
                5.0
                []
                "random a in [0, 4]\nrandom b ~ Discrete([0, 6])\nambiguity F: E(a) == 2\nvar x in [0, 0]\nminimize f: sup(E(max(a + b - x, 0)) over F)"
            solves
                "a worst outcome takes the worst of the other law too"
                9.0
                []
                "random a in [0, 4]\nrandom b ~ Discrete([0, 6])\nuncertainty U: a <= 3\nvar x\nconstraint c: sup(a + b - x over U) <= 0\nminimize f: x"
            solves
                "a random that is defined from others can be a ball's"
                14.0
                []
                (three
                 + "random u = 2 * d + 7\nambiguity B: wasserstein(u) <= 1\nvar x in [1, 2]\nminimize f: sup(E(u * x) over B)")
            solves
                "a random that is defined from the set's follows them"
                15.0
                []
                (three
                 + "random u = 2 * d + 7\nambiguity B: wasserstein(d) <= 1\nvar x in [1, 2]\nminimize f: sup(E(u * x) over B)")
            solves
                "indexed sets with blocks and randoms of their own"
                12.0
                []
                "random d\nuncertainty U[k in 1..3] {\n random w in [0, k]\n let top = 2 * w\n constraint c: 0 <= d <= top\n}\nvar x[1..3]\nconstraint c[k in 1..3]: sup(d over U[k]) <= x[k]\nminimize f: sum(x)"
            solves
                "a set narrows another"
                3.0
                []
                "random d\nuncertainty A: abs(d) <= 5\nambiguity B: A and E(d) <= 1\nvar x in [0, 0]\nminimize f: sup(E(max(d, x)) over B)"
            solves
                "two sets cover a row together"
                5.0
                []
                "random a >= 0\nrandom b >= 0\nuncertainty A: a <= 2\nuncertainty B: b <= 3\nvar x\nconstraint c: x >= a + b\nminimize f: x + 0.5 * sup(a over A) + sup(b over B) - 4"
            solves
                "scenarios and a set weigh one recourse"
                8.0
                []
                (three + "uncertainty U: 0 <= d <= 5\n" + stock + "minimize f: 9 * x + E(y) + sup(y over U)")
            solves
                "the scenarios must have recourse too"
                4.0
                []
                (three
                 + "uncertainty U: 0 <= d <= 3\n"
                 + stock
                 + "constraint cap: y <= 2\nminimize f: x + sup(0.1 * y over U)")
            solves
                "a second worst outcome is a row of the same recourse"
                13.0
                []
                "random d in [0, 5]\nuncertainty U: d >= 1\nstage 2 {\n var cheap >= 0\n var clean >= 0\n constraint met: cheap + clean >= d\n}\nconstraint smoke: sup(cheap over U) <= 1\nminimize f: sup(cheap + 3 * clean over U)"
            solves
                "integer recourse on an integer support"
                9.0
                []
                "random d integer in [0, 7]\nvar trucks integer >= 0 at stage 2\nconstraint c: 3 * trucks >= d\nambiguity F: E(d) == 4\nminimize f: sup(E(4.5 * trucks) over F)"
            solves
                "a random matrix on an integer support"
                12.0
                []
                "random rate integer in [1, 3]\nvar y >= 0 at stage 2\nconstraint c: rate * y >= 18\nambiguity F: E(rate) == 2\nminimize f: sup(E(y) over F)"
            solves
                "a continuous decision may move a range"
                5.0
                []
                "random d >= 0\nvar care in [0, 4]\nuncertainty U: d <= 5 - care\nminimize f: 0.5 * care + sup(3 * d over U)"
            solves
                "an integer decision may move a budget"
                4.5
                []
                "random z[1..3] in [0, 1]\nvar guards integer in [0, 2]\nuncertainty U: sum(z) <= 3 - guards\nminimize f: 0.75 * guards + sup(3 * z[1] + 2 * z[2] + z[3] over U)"
            solves
                "an integer decision may cap a random with a variance"
                (1.0 + 8.0 / 9.0)
                []
                "random d integer in [0, 4]\nvar cap integer in [3, 4]\nambiguity F: d <= cap and E(d^2) <= 2\nminimize f: 4 - cap + sup(E(max(4 * d - 8, 24 * d - 68, 0)) over F)"
            solves
                "a chance row under total variation loses the radius"
                6.0
                []
                (three
                 + "ambiguity V: total_variation() <= 0.1\nvar x\nconstraint c: inf(P(x >= d) over V) >= 0.6\nminimize f: x")
            solves
                "a reweighting may fix a mean"
                1.0
                []
                (three + "ambiguity V: total_variation() <= 1 and E(d) == 2\nminimize f: sup(P(d == 2) over V)")
            solves
                "a chance row on an integer support"
                5.0
                []
                "random d integer in [0, 9]\nambiguity F: E(d) == 1\nvar x\nconstraint c: inf(P(x >= d) over F) >= 0.82\nminimize f: x"
            solves
                "a chance row with a random coefficient under a ball"
                0.4
                []
                "random a ~ Discrete([1, 2])\nambiguity B: wasserstein(a) <= 0.25\nvar x in [0, 9]\nconstraint c: inf(P(a * x <= 1) over B) >= 0.5\nmaximize f: x"
            solves
                "--chance cvar bounds joint rows"
                28.0
                [ "chance", "cvar" ]
                (scarf
                 + "var x[1..2]\nconstraint c: inf(P(x[1] >= d and x[2] >= d) over F) >= 0.8\nminimize f: sum(x)")
            solves
                "--chance bonferroni splits the risk"
                32.0
                [ "chance", "bonferroni" ]
                (scarf
                 + "var x[1..2]\nconstraint c: inf(P(x[1] >= d and x[2] >= d) over F) >= 0.8\nminimize f: sum(x)")
            solves
                "--method affine restricts scenarios too"
                1.6
                [ "method", "affine" ]
                (three + "var y >= 0 at stage 2\nconstraint c: y >= d - 2\nminimize f: E(y)")

            test "reports take worst cases and read the scenarios" {
                let text =
                    three
                    + "ambiguity B: wasserstein(d) <= 0.5\nambiguity C: wasserstein(d) <= 1\n"
                    + stock
                    + "minimize f: x + sup(E(2 * y) over B)\nreport usual = E(y)\nreport wider = sup(E(y) over C)\nreport safe = inf(P(d <= x + 1) over B)"
                hasValues [ "x", 2.0; "usual", 4.0 / 3.0; "wider", 7.0 / 3.0; "safe", 0.25 ] (solve text)
            }

            test "a supremum that no distribution attains is said to be so" {
                let result =
                    solve
                        "random d ~ Discrete([0])\nambiguity B: wasserstein(d) <= 1\nvar x in [5, 5]\nminimize f: sup(E(max(d - x, 0)) over B)"
                hasOptimum 1.0 result
                Expect.isFalse result.WorstCase[0].IsAttained "attained"
                Expect.stringContains (said result) "W505" "the warning"
            }

            test "fixed covariances on a box are only a bound" {
                let result =
                    solveWith
                        [ "gap", "1e-6" ]
                        "import std.ambiguity\nrandom d[1..2] in [0, 4]\nambiguity F: mean_covariance(d, [2, 2], [[1, 0.5], [0.5, 1]])\nvar x\nminimize f: x + sup(E(3 * max(d[1] + d[2] - x, 0)) over F)"
                Expect.equal result.Guarantee.Value ModelLang.Guarantee.Conservative (said result)
                Expect.isLessThanOrEqual result.Objective.Value (4.0 + sqrt 6.0 + 1e-5) "the bound with no support"
            }

            refuses
                "integer recourse on a continuous support"
                "E501"
                "integer"
                "random d in [0, 7]\nvar n integer >= 0 at stage 2\nconstraint c: 3 * n >= d\nminimize f: sup(n)"
            refuses
                "a random matrix on a continuous support"
                "E501"
                "multiplies"
                "random r in [1, 3]\nvar y >= 0 at stage 2\nconstraint c: r * y >= 18\nminimize f: sup(y)"
            refuses
                "costs and right sides that are both random"
                "E501"
                "both"
                ("random d in [0, 3]\nrandom p in [1, 2]\n" + stock + "minimize f: x + sup(p * y)")
            refuses
                "a dependent random that the set leaves out"
                "E501"
                "not independent"
                "random z[1..2] ~ Discrete([[1, 2], [3, 5]])\nambiguity B: wasserstein(z[1]) <= 1\nminimize f: sup(E(z[1] + z[2]) over B)"
            refuses
                "two costs of one recourse"
                "E501"
                "shares its recourse"
                (three
                 + "ambiguity B: wasserstein(d) <= 1\nvar y[1..2] >= 0 at stage 2\nconstraint c: sum(y) >= d\nminimize f: E(y[1]) + sup(E(y[2]) over B)")
            refuses
                "three stages"
                "E501"
                "3 stages"
                "random d[t in 2..3] in [0, 1] at stage t\nuncertainty U: sum(d) <= 1\nvar y >= 0 at stage 2\nminimize f: sup(y + d[3] over U)"
            refuses
                "the best case"
                "E502"
                "non-convex"
                "random d in [0, 1]\nuncertainty U: d >= 0\nvar x in [0, 1]\nminimize f: inf(d * x over U)"
            refuses
                "a continuous decision that moves a mean"
                "E502"
                "`x`"
                "random d in [0, 9]\nvar x in [1, 2]\nambiguity F: E(d) == x and E(d^2) <= 9\nminimize f: sup(E(max(d - 3, 0)) over F)"
            refuses
                "joint rows under moments"
                "E501"
                "--chance cvar"
                (scarf
                 + "var x[1..2]\nconstraint c: inf(P(x[1] >= d and x[2] >= d) over F) >= 0.8\nminimize f: sum(x)")
            refuses
                "a set that one decision empties"
                "E505"
                "n = 3"
                "random d in [0, 2]\nvar n integer in [0, 3]\nambiguity F: E(d) == n\nminimize f: sup(E(d) over F)"
            refuses
                "a ball that cannot reach its support"
                "E505"
                "far"
                (three
                 + "ambiguity B {\n constraint near: wasserstein(d) <= 1\n constraint far: d >= 7\n}\nminimize f: sup(E(d) over B)")
            refuses
                "a mean of a random with no law"
                "E411"
                "no law"
                ("random d in [0, 1]\n" + stock + "minimize f: x + E(y)")
        ]
