module RandomnessTests

open Expecto
open ModelLang

let private newsvendor = "var x >= 0  var y >= 0 at stage 2  constraint c: x + y >= d  minimize f: x + E(3 * y)"

[<Tests>]
let tests =
    testList
        "randomness"
        [
            test "a mixture is enumerated exactly" {
                "set S = {\"u\", \"v\", \"w\"}  param n[S] = [1, 3, 9]
             random s ~ Choice(S, [1, 3, 0])  random k ~ Binomial(n[s], 0.5)
             report m = mean(k)  report v = variance(k)  report p = P(s == \"v\" and k >= 2)"
                |> solve
                |> hasValues [ "m", 1.25; "v", 0.8125; "p", 0.375 ]
            }
            test "a law may be joint over the axes that it does not mention" {
                "param D[1..2, 1..2, 1..2] = [[[1, 2], [3, 6]], [[0, 0], [4, -4]]]
             random d[t in 1..2, 1..2] ~ Discrete(D[t])
             report within = covariance(d[2, 1], d[2, 2])  report across = covariance(d[1, 1], d[2, 1])"
                |> solve
                |> hasValues [ "within", -4.0; "across", 0.0 ]
            }
            for before in [ ""; "random first ~ Uniform(0, sum(D[k, j] for k in 1..3, j in J))" ] do
                for members in [ "J"; "{\"b\", \"a\"}" ] do
                    for outcomes in [ "D"; "[D[k] for k in 1..3]" ] do
                        test $"the rows of {outcomes} pair with {members} by key, after `{before}`" {
                            $"set J = {{\"a\", \"b\"}}  param D[1..3, J] = [[1, 20], [5, 50], [3, 40]]  {before}
             random d[{members}] ~ Discrete({outcomes}, [0.25, 0, 0.75])
             report a = mean(d[\"a\"])  report b = mean(d[\"b\"])"
                            |> solve
                            |> hasValues [ "a", 2.5; "b", 35.0 ]
                        }
            test "a quantile is the least value that reaches the level" {
                "random d ~ Discrete([1, 2, 3], [0.1, 0.2, 0.7])
             report a = quantile(d, 0)  report b = quantile(d, 0.3)  report c = quantile(d, 0.31)"
                |> solve
                |> hasValues [ "a", 1.0; "b", 2.0; "c", 3.0 ]
            }
            test "a random filter and a random `if` are lazy" {
                "random d ~ Discrete([0, 2])  var y >= 0 at stage 2
             constraint c[i in 1..1 if d > 0]: y / d >= 3  minimize f: E(y + (if d > 0 then 1 / d else 0))"
                |> solve
                |> hasOptimum 3.25
            }
            test "a random may index variables and bound a loop" {
                "random s ~ Choice(1..3)  var x[1..3] in [0, 1]  maximize f: E(x[s] + sum(x[j] for j in 1..s))"
                |> solve
                |> hasOptimum 3.0
            }
            test "the mean of an affine expression needs no draws" {
                let result = solve "random d ~ Gamma(2, 3)  var x in [0, 1]  maximize f: E(d * x + 1)"
                hasOptimum 7.0 result
                Expect.equal result.Guarantee.Value Guarantee.Exact "the guarantee"
            }
            test "a seed gives the same answer on any number of threads, and another seed another" {
                let run flags =
                    (solveWith (("samples", "300") :: flags) $"random d ~ LogNormal(1, 0.5)  {newsvendor}")
                        .Objective.Value
                Expect.equal (run [ "threads", "1" ]) (run [ "threads", "4" ]) "threads"
                Expect.notEqual (run [ "seed", "2" ]) (run []) "seeds"
            }
            test "a truncated law stays within its bounds, and the answer is sampled" {
                let result =
                    solve $"random d in [4, 5] ~ Normal(0, 1)  {newsvendor}  report low = inf(d)  report high = sup(d)"
                Expect.isTrue (result.Value "low" >= 4.0 && result.Value "high" <= 5.0) "the draws"
                Expect.equal result.Guarantee.Value Guarantee.Sampled "the guarantee"
            }
            test "a decision cannot see a later stage" {
                let model stage =
                    $"random a at stage 2 ~ Discrete([0, 1])  random b at stage 3 ~ Discrete([0, 4])
                  var y at stage {stage}  minimize f: E(abs(y - a - b))"
                solve (model 2) |> hasOptimum 2.0
                solve (model 3) |> hasOptimum 0.0
            }
            test "an undefined value in one scenario is an error at its source" {
                solve $"random e ~ Discrete([1, -1])\nlet d = log(e)\n{newsvendor}" |> isRefused "E407" "e = -1"
            }
            test "a random at stage 1 must have one outcome" {
                solve "random d at stage 1 ~ Discrete([1, 2])" |> isRefused "E412" "one outcome"
            }
        ]
