/// Equilibria, their certificate, and what is said of them.
module GameTests

open System
open Expecto
open ModelLang
open ModelLang.Ir
open ModelLang.Methods

/// A player alone must reach the optimum of its block as a model, even if the outer objective pulls the other way.
let private agreesAlone (maximize: bool) (data: string) (block: string) (objective: string) : unit =
    let plain = solve $"{data}\n{block}\n{sense maximize} own: {objective}"
    hasStatus Status.Optimal plain
    let text =
        $"""{data}
            player p {{ {block}
              {sense maximize} own: {objective} }}
            {sense (not maximize)} against: p.first
            report value = p.own"""
    let game = solve text
    Expect.equal game.Status Status.Optimal (text + said game)
    near plain.Objective.Value (game.Value "value") text

let private numbers (random: Random) (count: int) = list [ for _ in 1..count -> random.Next(1, 20) ]

let private explain (text: string) = Model.FromText(text).Explain().Kkt

/// A template that lets y be 1 where its owner, who minimizes 3 y over [0, 1], would choose 0.
let private unfaithful () : StagedProgram =
    let bounds = [| [| Monomial(1.0, -1, 0, -1) |]; [| Monomial(1.0, -1, -1, -1); Monomial(-1.0, -1, 0, -1) |] |]
    let rows = bounds |> Array.map (fun terms -> PlayerRow(terms, false, 1))
    StagedProgram(
        Template =
            ConicProgram(
                Cost = [| -1.0 |],
                ColumnLower = [| 0.0 |],
                ColumnUpper = [| 1.0 |],
                IsInteger = [| false |],
                Rows = SparseRows.Empty,
                RowLower = [||],
                RowUpper = [||]
            ),
        ColumnStage = [| 1 |],
        RowStage = [||],
        Game = Game([| Player("p", [||], [| 0 |], rows, [| Monomial(1.5, -1, 0, -1) |], 2.0) |], [||])
    )

[<Tests>]
let tests =
    testList
        "games"
        [
            property "Cournot's firms meet the closed form, with a random slope" 5 (fun random ->
                let cost = Array.init (random.Next(2, 6)) (fun _ -> float (random.Next(1, 10)))
                let result =
                    solve
                        $"""set F = 1..{cost.Length}  param cost[F] = {list cost}
                            random slope ~ Discrete([1, 4])
                            player firm[f in F] {{
                              var q >= 0 at stage 2
                              maximize profit: E((100 - slope * sum(firm[g].q for g in F) - cost[f]) * q)
                              report sold = E(q)
                            }}"""
                hasStatus Status.Optimal result
                let price = (100.0 + Array.sum cost) / float (cost.Length + 1)
                for f in 1 .. cost.Length do
                    near ((price - cost[f - 1]) * 0.625) (result.Value("firm.sold", f)) "the mean output"
                Expect.equal
                    [ for gain in result.Gains -> gain.Index[0] ]
                    [ for f in 1 .. cost.Length -> box (int64 f) ]
                    "the players"
                Expect.all result.Gains (fun entry -> entry.Gain.Value < 1e-6) "the gains")

            test "a zero-sum game has its value, though best responses cycle" {
                solve
                    """param pay[1..3, 1..3] = [[0, -1, 2], [3, 0, -1], [-1, 1, 0]]
                       let payoff = sum(pay[i, j] * row.p[i] * column.p[j] for i in 1..3, j in 1..3)
                       player row { var p[1..3] >= 0  constraint one: sum(p) == 1  maximize o: payoff }
                       player column { var p[1..3] >= 0  constraint one: sum(p) == 1  minimize o: payoff }
                       maximize value: payoff"""
                |> hasOptimum 0.25
            }

            property "a player with recourse, filters and a mean constraint acts as a model would" 6 (fun random ->
                agreesAlone
                    false
                    $"random d ~ Discrete({numbers random 3}, [0.2, 0.3, 0.5])  random c ~ Discrete({numbers random 2})"
                    """var first in [0, 30]  var late in [0, d] at stage 2  var miss >= 0 at stage 2
                       constraint cover: first * (1 + c / 20) + late + miss >= d
                       constraint dear[k in 1..1 if c > 8]: late == 1
                       constraint often: E(miss) <= 1
                       constraint band: 1 <= first + late <= 25"""
                    "4 * first + E(c * late + 2 * miss)")

            property "a player's convex terms and measures act as a model's would" 6 (fun random ->
                let maximize = random.Next 2 = 0
                agreesAlone
                    maximize
                    $"import std.risk  random d ~ Discrete({numbers random 3})  param a[1..3] = {numbers random 3}"
                    """var first in [0, 30]  var z[1..3] in [0, 9]
                       let loss = first + 3 * max(d - first - z[1], 0)
                       constraint worst: sup(d - first) <= 6
                       constraint near: sum_largest([abs(z[k] - a[k] / 2) for k in 1..3], 2) <= 3"""
                    ((if maximize then "-" else "")
                     + "(CVaR(loss, tail = 0.4) + semideviation(d * z[2])"
                     + " + piecewise(z[3], [1, 4, 8], [3, 1, 6]) + z[1]^2)"))

            property "a player may decide at each of several stages" 4 (fun random ->
                agreesAlone
                    false
                    $"random price[t in 2..4] at stage t ~ Discrete({numbers random 2})"
                    """var buy[t in 1..4] in [0, 3] at stage t
                       let first = buy[1]
                       constraint enough[t in 2..4]: sum(buy[s] for s in 1..t) >= t + price[t] / 10"""
                    "9 * buy[1] + E(sum(price[t] * buy[t] for t in 2..4))")

            property "a two-stage follower agrees with its scenarios written out" 10 (fun random ->
                let draw () = random.Next(-3, 6)
                let bend, way = random.Next 2, sense (random.Next 2 = 0)
                let own, goal = Array.init 3 (fun _ -> draw ()), Array.init 4 (fun _ -> draw ())
                let data = $"param a[1..3] = {numbers random 3}  param b[1..3] = {numbers random 3}"
                let model (declared: string) (each: string) (at: string) (mean: string -> string) =
                    let paid = mean $"({own[1]} + b[s] / 5) * u{at} + {own[2]} * v{at} + {bend} * (v{at} - x)^2"
                    let earned = mean $"{goal[2]} * f.u{at} + {goal[3]} * f.v{at}"
                    $"""{data}  param p[1..3] = [0.2, 0.3, 0.5]  var x in [0, 6]
                        player f {{
                          var y in [0, 8]  {declared}
                          constraint need{each}: a[s] / 10 * y + u{at} + v{at} >= b[s] - x
                          constraint room{each}: u{at} + 2 * v{at} <= a[s] + 2 * x + y
                          minimize own: {own[0]} * y + {paid}
                        }}
                        {way} goal: {goal[0]} * x + {goal[1]} * f.y + {earned}"""
                let written =
                    model "var u[1..3] >= 0  var v[1..3] >= 0" "[s in 1..3]" "[s]" (fun z ->
                        $"sum(p[s] * ({z}) for s in 1..3)")
                    |> solve
                let text = model "stage 2 { var u >= 0  var v >= 0 }" "" "" (fun z -> $"E({z})")
                Expect.contains [ Status.Optimal; Status.Infeasible ] written.Status (text + said written)
                solve (text + "  random s ~ Choice(1..3, p)")
                |> agreesWith (Option.ofNullable written.Objective) text)

            test "the dual of a player's constraint is its own objective's rate of change" {
                for sign, way in [ 1e-6, "minimize"; -1.0, "maximize" ] do
                    let result =
                        solve
                            $"""player grid[g in 1..1] {{
                                  var cheap >= 0  var dear >= 0
                                  constraint load[t in 1..1]: cheap + dear == 10
                                  constraint cap: 1000 * cheap <= 4000
                                  {way} cost: {sign} * (2 * cheap + 5 * dear)
                                  report rent = dual(cap) * 1000 / {sign}
                                }}
                                report price = dual(grid[1].load[1]) / {sign}"""
                    near 5.0 (result.Value "price") way
                    near -3.0 (result.Value("grid.rent", 1)) way
            }

            test "a player has sets, parameters and functions of its own" {
                let result =
                    solve
                        """set Link = {(1, "a"), (2, "b")}
                           player p[(n, name) in Link] {
                             set Own = 1..n
                             param top[k in Own] = 10 * n + k
                             def twice(v) = 2 * v * n
                             assert named: name != "c"
                             var y[k in Own] <= top[k]
                             maximize o: twice(sum(y))
                           }
                           report total = sum(p[e].o for e in Link) + p[2, "b"].top[1]"""
                hasValues [ "total", 22.0 + 172.0 + 21.0 ] result
                near 22.0 (result.Value("p.y", 2, "b", 2)) "the player's index comes first"
            }

            test "bounded multipliers give big-M rows, which any solver takes" {
                let text =
                    "var x in [0, 4]  player f { var y <= 3  minimize o: (y - x)^2 }
                     constraint c: f.y >= 0  maximize g: f.y - x / 2"
                solveWith [ "solver", "highs" ] text |> hasOptimum 1.5
                let found =
                    [
                        for step in Model.FromText(text).Explain().Explanation do
                            for m in step.BigMs -> m.Largest.Value
                    ]
                List.iter2
                    (fun bound m -> near bound m "the bound of the slack, then the multiplier's")
                    [ 3.0; 8.0 ]
                    found
            }

            test "the certificate finds a player that would deviate" {
                let deviation = Seq.exactlyOne (MethodRunner.Solve(unfaithful (), MethodOptions()).Deviations)
                near 3.0 deviation.Gain "the gain"
                Expect.isFalse deviation.IsContent "the verdict"
            }

            test "explain gives the conditions in the user's names and units" {
                let player =
                    explain
                        """random d ~ Discrete([2, 6])
                           player shop[s in {"a_&"}] {
                             var order >= 0  var sold at stage 2
                             constraint stock: 1000 * sold <= 1000 * order
                             constraint market: sold <= d
                             maximize profit: E(5000 * sold) - 2000 * order
                           }
                           player rival { var w  minimize o: (w - shop["a_&"].order)^2 }"""
                Expect.equal
                    [ for line in player[0].Conditions -> line.Text ]
                    [
                        "E(-2000 + 1000 * lambda(stock) + mu(order)) = 0"
                        "5000 - 1000 * lambda(stock) - lambda(market) = 0"
                        "0 <= -1000 * sold + 1000 * order  _|_  lambda(stock) >= 0"
                        "0 <= {2, 6} - sold  _|_  lambda(market) >= 0"
                        "0 <= order  _|_  mu(order) >= 0"
                    ]
                    "the text"
                Expect.equal
                    player[1].Conditions[0].Latex
                    @"-2 \, \text{shop.order}_{\text{a\_\&}} + 2 \, \text{w} = 0"
                    "the LaTeX"
            }
        ]
