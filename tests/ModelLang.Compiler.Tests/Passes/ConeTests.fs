module Passes.ConeTests

open System
open Expecto
open ModelLang

let private closedForms =
    [
        "var x[1..2]  constraint c: norm(x) <= 2  maximize f: 3 * x[1] + 4 * x[2]", 10.0
        "var x[1..2]  constraint c: norm(x, 3) <= 1  maximize f: sum(x)", 2.0 ** (2.0 / 3.0)
        "var x  var y  constraint c: x^2 + y^2 <= 25  minimize f: 3 * x + 4 * y", -25.0
        "var x  var y  minimize f: sqrt((x - 1)^2 + (y - 2)^2 + 9)", 3.0
        "var x  var y  minimize f: x^2 + x * y + y^2 - 3 * x", -3.0
        "var x  maximize f: x * (10 - x)", 25.0
        "var x  maximize f: 2 * sqrt(x) - x", 1.0
        "var x >= 0  minimize f: x^-1 + 4 * x", 4.0
        "var x  minimize f: x^4 + 4 * x", -3.0
        "var x  constraint c: x >= 0  minimize f: x^3 - 3 * x", -2.0
        "var t  minimize f: quad_over_lin([3, 4], t) + t", 10.0
        "var c >= 0  var d >= 0  var a >= 2  constraint k: a^2 <= c * d  minimize f: c + 4 * d", 8.0
        "var c >= 0  var a >= 3  constraint k: a^2 + 16 <= c^2  minimize f: c", 5.0
        "var x integer  var y integer  minimize f: (x - 2.4)^2 + (y + 0.7)^2", 0.25
        "var x[1..2] integer  constraint c: norm(x) <= 2.5  maximize f: 2 * x[1] + x[2]", 5.0
        "var t  constraint c: psd([[t - 2, -1], [-1, t - 2]])  minimize f: t", 3.0
        "var X[1..2, 1..2] psd  constraint c[i in 1..2]: X[i, i] == i * i  minimize f: X[2, 1]", -2.0
        "random d ~ Discrete([1, 5])  var x  minimize f: E((x - d)^2)", 4.0
        "random d ~ Discrete([1, 3])  var y at stage 2  minimize f: E(d * y^2 - 6 * y)", -6.0
        "var x  minimize f: max(x, 1)^2 - x", 0.0
    ]

[<Tests>]
let tests =
    testList
        "cones"
        [
            for text, expected in closedForms do
                test $"{text} gives {expected}" { solveWith [ "gap", "1e-6" ] text |> hasOptimum expected }

            property "a rational power has its closed-form minimum" 12 (fun random ->
                let m, n = random.Next(1, 12), random.Next(2, 8)
                let e = 1.0 + float m / float n
                solveWith [ "gap", "1e-6" ] $"var x >= 0  minimize f: x^(1 + {m} / {n}) - x"
                |> hasOptimum ((1.0 - e) * Math.Pow(e, e / (1.0 - e))))

            test "a ball's dual is the rate of change with its right side" {
                let result =
                    solveWith [ "gap", "1e-6" ] "var x  constraint c: x^2 <= 4  maximize f: x  report d = dual(c)"
                Expect.floatClose Accuracy.low (result.Value "d") 0.25 "the dual"
            }
            test "a Gaussian row is exact, with correlation, and so is its report" {
                let result =
                    "random g[1..2] ~ MultiNormal([1, 2], [[4, -1], [-1, 7]])  var x
                 constraint c: P(sum(g) > x) <= 0.025  minimize f: x  report p = P(sum(g) <= x)"
                    |> solve
                hasValues [ "x", 3.0 + 3.0 * 1.959963984540054; "p", 0.975 ] result
                Expect.equal result.Guarantee.Value Guarantee.Exact "the guarantee"
            }
            for text, mention in
                [
                    "param s = -1  var x in [0, 1]  minimize f: s * x^2", "square"
                    "param s = 3  var x  var y  minimize f: x^2 + s * x * y + y^2", "`y`"
                    "var c  var d  var a  constraint k: a^2 <= c * d", "negative"
                    "param e = 3  var x in [-1, 1]  minimize f: x^e", "negative"
                ] do
                test $"{text} is not convex" { solve text |> isRefused "E502" mention }
        ]
