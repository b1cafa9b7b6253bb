module CheckerTests

open Expecto
open ModelLang.Semantics
open Checking

let private declarations =
    """
    set I = 1..3   set Arc = {(1, 2)}   set Given   param flag = true   param w = 2   param c[I] = 1
    random d ~ Normal(0, 1)   random r[I] in [0, 1]
    var x >= 0   var y >= 0   var v[I]   var f[Arc, I]   var g[Given]   var b binary   var k integer in [1, 3]
    var late at stage 2   var s[t in I] at stage t
    """

let private check (text: string) = analyze (declarations + text)

[<Tests>]
let accepted =
    testList
        "the checker accepts"
        [
            for text in
                [
                    "minimize o: x^2 + x * y + y^2"
                    "minimize o: b * x + k * y + x * x"
                    "minimize o: sum(v[i] * v[j] for i in I, j in I)"
                    "constraint cone: v[1]^2 <= x * y"
                    "minimize o: if flag then x else late + exp(x)"
                    "minimize o: s[1] + E(s[2]) + [late, x][2]"
                    "minimize o: sum(late for e in Given)"
                    "maximize o: w * CVaR(d * x, level = 0.9) + CVaR(d * x, level = 0) + CVaR(d, tail = 0.1)"
                    "maximize o: (1 - 3) * CVaR(d * x, level = 0.9)"
                    "constraint q: flag or exp(x) <= 1"
                    "let ratio = log(x) / y report shown = ratio + sum(v[i] for i in I if v[i] != 0)"
                    "constraint q: k != 2 and c[k] <= x and b and not b"
                    "constraint q[a in Arc]: f[a, 1] + sum(f[a]) + sum(f[1]) + g[1, 2, 3] <= 1"
                    "constraint q[i in I if r[i] > 0.5]: sum(late for j in I if r[j] > 0) <= 1"
                    "param m = mean(d) + quantile(d, 0.5) + size(v) var z in [0, d] at stage 2"
                    "param p[i in I] = if i == 1 then 1 else p[i - 1]"
                    "param p = if flag then 1 else q param q = if flag then p else 2"
                    "set E = 1..2 param pi = 3 def max(a) = a let e = E(size(E)) + max(pi)"
                    "def h(n) = if n == 0 then 1 else n * h(n - 1) param p = h(5)"
                    "def h(x, z = x) = if flag then x[1] else z[1, 2] let e = h(v)"
                    "def law(m) = Normal(m, 1) random u ~ if flag then law(1) else Uniform(0, 1)"
                    "random a ~ Choice(Arc) let e = f[a, 1] + 1"
                    "let m = [[1, 2], [3, 4]] let e = m[1][2] + m[1, 2]"
                    "constraint q: x <= 1 report shadow = dual(q) option objective = o minimize o: x"
                ] do
                test text { Expect.equal (rendered (check text)) "" "" }
        ]

[<Tests>]
let refused =
    testList
        "the checker refuses"
        [
            for text, code, mention in
                [
                    "let e = flg", "E201", "did you mean `flag`"
                    "let e = mean_cvar(x, 1, 1)", "E201", "import std.risk"
                    "let e = v(1)", "E201", "v[...]"
                    "player p { var own } let e = own", "E201", "p.own"
                    "let e = sum(v[i] for i in I, i in I)", "E203", "`i`"
                    "let e = sum(1 for w in I)", "E203", "param"
                    "param a = h() def h() = a + 1", "E209", "`a`"
                    "set A = B set B = C set C = A", "E209", "`A` needs `B` needs `C` needs `A`"
                    "let e = f[1, 2] + 1", "E210", "1 index"
                    "constraint q: v <= 1", "E210", "broadcasting"
                    "constraint q: x + y", "E210", "condition"
                    "let e = sum(1 for i in w)", "E210", "1..n"
                    "def h(z) = z[1, 2] let e = h(v)", "E215", "in `h`"
                    "constraint q[a in Arc]: f[a, a] <= 1", "E215", "has 4"
                    "let e = norm(v, q = 1)", "E211", "`q`"
                    "import std.risk let e = mean_cvar(d, 0.5, 95)", "E213", "std.risk"
                    "param p = 2 * x", "E301", "`x`"
                    "var z <= y", "E301", "bound"
                    "constraint q: sum(v[i] for i in I if v[i] >= 0) <= 1", "E301", "filter"
                    "var z[i in I if r[i] > 0]", "E302", "`r`"
                    "let e = 1 + Normal(0, 1)", "E303", "~"
                    "random u at stage 3 ~ Normal(0, 1) random o ~ Normal(u, 1)", "E305", "stage 3"
                    "let loss = x - late minimize o: loss", "E310", "`loss` depends on `late`"
                    "minimize o: E(late) + sum(r[i] * v[i] for i in I)", "E310", "`r` is random"
                    "def h(z) = 2 * z minimize o: h(d)", "E310", "`h` depends on `d`"
                    "minimize o: E(3 * (x + 1) * late) - y", "E311", "`x` and `late`"
                    "let e = exp(x) constraint p: e <= 1 constraint q: e <= 2", "E312", "exp"
                    "maximize o: CVaR(d * x, level = 0.9)", "E314", "-CVaR"
                    "constraint q: 1 <= 2 * CVaR(d * x, tail = 0.1)", "E314", "convex"
                    "import std.risk minimize o: lower_cvar(d * x, 0.9)", "E314", "lower_cvar"
                ] do
                test text {
                    let analysis = check text
                    Expect.equal (codes analysis) [ code ] (rendered analysis)
                    Expect.stringContains (rendered analysis) mention ""
                }
        ]

[<Tests>]
let whole =
    let factOf name (analysis: Analysis) = analysis.Facts[(analysis.Model.Scope.FindValue name).Value.Id]
    testList
        "a run of the checker"
        [
            test "reports independent errors and marks only their own symbols" {
                let analysis =
                    analyze "param a = gone\nparam b = (\nvar x[a, b]\nlet e = x[1] + a + b\nminimize o: e + lost"
                let model = analysis.Model
                Expect.equal (codes analysis) [ "E201"; "E101"; "E201" ] ""
                Expect.equal
                    [
                        for symbol in model.Symbols do
                            if model.Faulty.Contains symbol.Id then
                                symbol.Name
                    ]
                    [ "a"; "b"; "o" ]
                    ""
            }

            test "has a doubt where only an empty set would save the model" {
                Expect.equal
                    [ for doubt in (check "minimize o: sum(late for e in Given)").Doubts -> doubt.Code ]
                    [ "W310" ]
                    ""
            }

            test "keeps curvature and stage" {
                let analysis =
                    check
                        "let e1 = w * abs(x - d) - sqrt(y) let e2 = -E(max(late, 0)) let e3 = x * y let e4 = s[1] + c[1]"
                let curvatures = [ for name in [ "e1"; "e2"; "e3"; "e4"; "w" ] -> (factOf name analysis).Curvature ]
                Expect.equal
                    curvatures
                    [ Curvature.Convex; Curvature.Concave; Curvature.Unknown; Curvature.Affine; Curvature.Constant ]
                    ""
                Expect.equal
                    [ for name in [ "e1"; "e2" ] -> (factOf name analysis).Random |> Option.bind _.Stage ]
                    [ Some 2; None ]
                    ""
            }

            test "follows a chain of 20,000 declarations" {
                let chain = String.concat "\n" [ for i in 1..20_000 -> $"let a{i} = a{i + 1} + 1" ]
                Expect.equal (codes (analyze (chain + " random a20001 minimize o: a1"))) [ "E310" ] ""
            }

            test "does not unfold defs that double at each level" {
                let defs =
                    String.concat "\n" [ for i in 1..200 -> $"def f{i}(z) = f{i + 1}(2 * z) + f{i + 1}(2 * z + 1)" ]
                Expect.equal (codes (analyze (defs + " def f201(z) = z + f1(z) let e = f1(1)"))) [] ""
            }

            test "takes a sum of 100,000 terms and the longest else-if chain" {
                let text =
                    "var x minimize o: x"
                    + String.replicate 100_000 " + 2 * x"
                    + " let e = "
                    + String.replicate 5000 "if true then x else "
                    + "0"
                Expect.equal (codes (analyze text)) [] ""
            }

            test "suggests only what is near" {
                let nearest word = Suggestion.nearest word [ "capacity"; "cost"; "Demand"; "y" ]
                Expect.equal
                    (List.map nearest [ "capacty"; "csot"; "demand"; "x"; "price" ])
                    [ Some "capacity"; Some "cost"; Some "Demand"; None; None ]
                    ""
            }
        ]
