module LimitTests

open Expecto

[<Tests>]
let tests =
    testList
        "limits"
        [
            for name, text, code, mention in
                [
                    "a trillion columns", "var y[1..1000000, 1..1000000]", "E409", "`y`"
                    "a trillion members", "set S = {(i, j) for i in 1..1000000, j in 1..1000000}", "E409", "limit"
                    "a trillion passes", "param p = sum(1 for i in 1..1000000, j in 1..1000000)", "E409", "loop"
                    "an endless def", "def f(n) = if n < 0 then 0 else f(n + 1)  param p = f(1)", "E409", "`f`"
                    "2^80 outcomes",
                    "random b[1..80] ~ Bernoulli(0.5)  var x  constraint c: x >= sum(b)",
                    "E409",
                    "samples"
                    "a cycle of entries", "param p[i in 1..3] = p[i mod 3 + 1]", "E408", "p[2]"
                    "NaN", "param p = sqrt(-1)", "E407", "sqrt(-1)"
                    "overflow", "param p = 1e200 * 1e200", "E407", "1e200 * 1e200"
                    "infinity less infinity", "param big = infinity  param p = big - big", "E407", "big - big"
                    "an infinite coefficient",
                    "param big = infinity  var x  constraint c: big * x <= 1",
                    "E407",
                    "big * x"
                ] do
                test $"{name} is refused at its statement" { solve text |> isRefused code mention }

            test "infinity is a bound like any other" {
                solve "var x in [-infinity, 3]  constraint c: x <= infinity  maximize f: x" |> hasOptimum 3.0
            }
            test "a written sum of 100,000 terms works" {
                let terms = String.concat " + " (Seq.replicate 100_000 "x")
                solve $"var x in [1, 2]  minimize f: {terms}" |> hasOptimum 100_000.0
            }
            test "a parameter may recurse 200,000 deep, in either direction" {
                "param n = 200000
             param up[t in 1..n] = if t == 1 then 1 else up[t - 1] + 1
             param down[t in 1..n] = if t == n then 1 else down[t + 1] + 1
             report r = up[n] + down[1]"
                |> solve
                |> hasValues [ "r", 400_000.0 ]
            }
        ]
