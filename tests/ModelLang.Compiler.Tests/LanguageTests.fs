module LanguageTests

open System.Globalization
open Expecto
open ModelLang

let private prelude =
    """
    set Node = 1..4
    set Arc = {(1, 2), (2, 3), (2, 4)}
    set Out[n in Node] = {j for (i, j) in Arc if i == n}
    set Name = {"b", "a"}
    param cap[Arc] = [5, 3, 4]
    param toll[Arc] default 0 = {(1, 2): 7}
    param M[Name, 1..2] = [[1, 2], [3, 5]]
    param byKey[Name, 1..2] default -1 = {"a": {2: 9}}
    param shuffled[{3, 1, 2}] = [10, 20, 30]
    param back[t in 1..5] = if t == 5 then 1 else 2 * back[t + 1]
    param load[(i, j) in Arc, n in Node] = 100 * i + 10 * j + n
    param paths[i in 0..4, j in 0..4] = if i == 4 or j == 4 then 1 else paths[i + 1, j] + paths[i, j + 1] + 0 * i
    def twice(x, factor = 2) = factor * x
    def factorial(n) = if n <= 1 then 1 else n * factorial(n - 1)
    """

let private values =
    [
        "1000 + 100 - 10 + 1", 1091.0
        "-2^2 + 2^-1", -3.5
        "-7 mod 3", 2.0
        "sum(abs(i - 3) * -(i mod 2) / 4 + floor(sqrt(i)) for i in 1..5)", 6.0
        "sum(min(v + 1, 5) + min(-v * 2, 0) for v in {1, 9})", -13.0
        "size(10..1 by -3) + size(3..2)", 4.0
        "size(Out[2]) + size(Out[4])", 2.0
        "sum(cap[a] + toll[a] for a in Arc)", 19.0
        "sum(cap[2])", 7.0
        "sum(M) + sum(M[\"a\"])", 19.0
        "byKey[\"a\", 2] + byKey[\"b\", 1]", 8.0
        "shuffled[3]", 30.0
        "back[1]", 16.0
        "load[(2, 3), 4] + load[2, (4, 1)] + sum(load[1, 2])", 234.0 + 241.0 + 490.0
        "paths[0, 0] + paths[paths[3, 3], paths[4, 0]]", 70.0 + 10.0
        "twice(3) + twice(factor = 5, x = 1)", 11.0
        "factorial(5)", 120.0
        "inverse(M)[\"b\", \"b\"]", -5.0
        "[[1, 2], [3, 4]][2, 1]", 3.0
        "[i * j for i in 1..2, j in 3..4][2, 4]", 8.0
        "size((Node cross Node) except Arc) + size(Node inter {2, 9}) + size(Node union {9})", 19.0
        "first(Node) + last(Node) + prod(i for i in Node)", 29.0
        "if (2, 3) in Arc and 9 not in Node then 1 else cap[9, 9]", 1.0
        "if false and cap[9, 9] > 0 or (false implies cap[9, 9] > 0) then 1 else 0", 1.0
        "sum(cap[i, j] for (i, j) in Arc if j == 4 and i == 2)", 4.0
        "norm([3, 4]) + norm([3, -4], 1) + norm([3, -4], infinity)", 16.0
        "sum_largest([1, 5, 3], 2) + piecewise(1.5, [1, 2, 3], [0, 10, 0])", 13.0
        "quad_form([1, 2], [[2, 1], [1, 3]]) + round(2.5)", 21.0
        "min(abs(t - 3) + abs(t - 5) + 1 for t in Reals)", 3.0
    ]

[<Tests>]
let tests =
    testList
        "language"
        [
            for text, expected in values do
                test $"{text} is {expected}" { solve $"{prelude}\nreport r = {text}" |> hasValues [ "r", expected ] }

            test "a look-up gives what a scan gives" {
                let model filter =
                    $"set A = {{(i, (i * k) mod 17) for i in 1..17, k in 1..5}}
                  report r = sum(v * sum(i + 2 * j for (i, j) in A if {filter}) for v in 0..20)"
                near ((solve (model "j <= v and j >= v")).Value "r") ((solve (model "j == v")).Value "r") "the sums"
            }
            test "--set replaces a right side, and what depends on it follows" {
                "param n = 2  set I = 1..n  param name = \"a\"  report r = size(I) + (if name == \"x y\" then 10 else 0)"
                |> solveWith [ "set", "n=3+2"; "set", "name=x y" ]
                |> hasValues [ "r", 15.0 ]
            }
            test "a flag wins over an option" {
                let text = "option objective = low  var x in [1, 2]  maximize high: x  minimize low: x"
                solve text |> hasOptimum 1.0
                solveWith [ "objective", "high" ] text |> hasOptimum 2.0
            }
            test "a dual is the rate of change with the right side, in both senses" {
                for maximize, rate in [ true, 1.5; false, 0.5 ] do
                    $"var x  var y in [1, 1]  constraint c: 1 <= 2 * x + y <= 9  {sense maximize} f: {rate * 2.0} * x  report d = dual(c)"
                    |> solve
                    |> hasValues [ "d", rate ]
            }
            test "a later-stage dual is not weighted" {
                "random d ~ Discrete([1, 3], [0.2, 0.8])  var y >= 0 at stage 2  constraint c: y >= d
             minimize f: E(7 * y)  report low = inf(dual(c))  report high = sup(dual(c))"
                |> solve
                |> hasValues [ "low", 7.0; "high", 7.0 ]
            }
            test "a long let that is used often gives the same optimum" {
                let model held =
                    $"var x[1..300] in [0, 1]  let stock[t in 1..300] = {held}
                  constraint c[t in 1..300]: stock[t] >= t / 2  minimize f: sum((301 - t) * x[t] for t in 1..300)"
                let expected = (solve (model "sum(x[u] for u in 1..t)")).Objective.Value
                solve (model "x[t] + (if t > 1 then stock[t - 1] else 0)") |> hasOptimum expected
            }
            test "with no objective any feasible point is sought" {
                solve "var x  constraint c: x == 4" |> hasValues [ "x", 4.0 ]
            }
            test "an undefined report is null, and the answer stands" {
                let result = solve "var x in [0, 1]  minimize f: x  report r = 1 / x"
                hasOptimum 0.0 result
                Expect.isNull result.Reports[0].Entries[0].Value "the report"
            }
            test "results do not depend on the culture" {
                let culture =
                    CultureInfo("", NumberFormat = NumberFormatInfo(NumberDecimalSeparator = ",", NegativeSign = "~"))
                let before = CultureInfo.CurrentCulture
                try
                    CultureInfo.CurrentCulture <- culture
                    "param a = 1  var x >= a  minimize f: x"
                    |> solveWith [ "set", "a=-1.5"; "gap", "0.001" ]
                    |> hasOptimum -1.5
                finally
                    CultureInfo.CurrentCulture <- before
            }
            test "independent errors come at once, and what depends on them is silent" {
                let result =
                    solve "param a[1..2] = [1]\nparam b = a[1]\nparam c = 1 / 0\nvar x[1..2]\nconstraint k: x[3] >= 0"
                Expect.sequenceEqual (result.Diagnostics |> Seq.map _.Line.Value) [ 1; 3; 5 ] (said result)
            }
        ]
