/// Leaders, followers and linear games, against enumeration and closed forms.
module BilevelTests

open System
open Expecto
open ModelLang

/// Exact on small integers.
let rec private determinant (m: float[][]) : float =
    let minor (j: int) = m[1..] |> Array.map (Array.removeAt j)
    if m.Length = 0 then
        1.0
    else
        m[0] |> Array.mapi (fun j x -> pown -1.0 j * x * determinant (minor j)) |> Array.sum

/// The solution of m z = b by Cramer's rule, if there is one alone.
let private solution (m: float[][]) (b: float[]) : float[] option =
    let whole = determinant m
    let entry (j: int) = determinant (m |> Array.mapi (fun i row -> Array.updateAt j b[i] row)) / whole
    if whole = 0.0 then None else Some(Array.init m.Length entry)

let rec private subsets (size: int) (items: 'a list) : 'a list list =
    match items with
    | _ when size = 0 -> [ [] ]
    | [] -> []
    | first :: rest -> (subsets (size - 1) rest |> List.map (fun chosen -> first :: chosen)) @ subsets size rest

let private dot (a: float[]) (b: float[]) = Array.sum (Array.map2 (*) a b)

/// Where these rows, each a'z <= b, bind, if that is one point and it meets all the rows.
let private vertex (all: (float[] * float) list) (binding: (float[] * float) list) : float[] option =
    Array.unzip (Array.ofList binding)
    ||> solution
    |> Option.filter (fun z -> all |> List.forall (fun (a, b) -> dot a z <= b + 1e-9))

/// Those of a dual feasible basis, for a player that minimizes the cost of the columns from `first` on.
let private multipliers (cost: float[]) (first: int) (basis: (float[] * float) list) : float[] option =
    solution (Array.transpose [| for a, _ in basis -> Array.sub a first cost.Length |]) (Array.map (~-) cost)
    |> Option.filter (Array.forall (fun multiplier -> multiplier >= 0.0))

/// The follower minimizes Cost'y over y >= 0 and Rows, each a'(x, y) <= b. The leader has x in [0, 6].
type private Bilevel = { Leaders: int; Rows: (float[] * float) list; Cost: float[]; Goal: float[] }

/// The leader's value at each vertex at which a basis of the follower's is both primal and dual feasible.
let private vertices (problem: Bilevel) : float list =
    let d, n = problem.Leaders, problem.Cost.Length
    let unit (j: int) (sign: float) = Array.init (d + n) (fun k -> if k = j then sign else 0.0)
    let own = problem.Rows @ [ for j in d .. d + n - 1 -> unit j -1.0, 0.0 ]
    let all =
        own
        @ [
            for j in 0 .. d - 1 do
                yield! [ unit j -1.0, 0.0; unit j 1.0, 6.0 ]
        ]
    [
        for basis in subsets n own |> List.filter (multipliers problem.Cost d >> Option.isSome) do
            yield!
                subsets d all
                |> List.choose (fun others -> vertex all (basis @ others))
                |> List.map (dot problem.Goal)
    ]

/// With `spread`, each cost has a size of its own. A follower with no cap has positive costs, and so an optimum.
let private draw (random: Random) (spread: int) (isCapped: bool) : Bilevel =
    let d, n = random.Next(1, 3), random.Next(2, 4)
    let numbers (count: int) (low: int) = Array.init count (fun _ -> float (random.Next(low, 6)))
    let cap = Array.init (d + n) (fun j -> if j < d then 0.0 else 1.0), 12.0
    {
        Leaders = d
        Rows =
            [ for _ in 1 .. random.Next(2, 5) -> numbers (d + n) -5, float (random.Next(-6, 12)) ]
            @ [
                if isCapped then
                    cap
            ]
        Cost =
            numbers n (if isCapped then -5 else 1)
            |> Array.map (fun c -> c * pown 10.0 (random.Next(spread + 1)))
        Goal = numbers (d + n) -5
    }

let private agrees (random: Random) (unit: float) (problem: Bilevel) : unit =
    let leaderMaximizes, followerMaximizes = random.Next 2 = 0, random.Next 2 = 0
    let linear (owner: string) (a: float[]) =
        let name (j: int) = if j < problem.Leaders then $"x[{j + 1}]" else $"{owner}y[{j + 1 - problem.Leaders}]"
        String.Join(" + ", a |> Array.mapi (fun j weight -> $"{weight} * {name j}"))
    let cost = problem.Cost |> Array.map ((*) (if followerMaximizes then -unit else unit))
    let rows = problem.Rows |> List.mapi (fun k (a, b) -> $"""constraint c{k}: {linear "" a} <= {b}""")
    let text =
        $"""var x[1..{problem.Leaders}] in [0, 6]
            player f {{
              var y[1..{cost.Length}] >= 0
              {String.Join("\n", rows)}
              {sense followerMaximizes} own: {linear "" (Array.append (Array.zeroCreate problem.Leaders) cost)}
            }}
            {sense leaderMaximizes} goal: {linear "f." problem.Goal}
            """
    solve text |> agreesWith (best leaderMaximizes (vertices problem)) text

/// Two players with two variables each, whose rows may hold all four. The equilibria are faces of the joint polytope.
let private gameAgrees (random: Random) : unit =
    let numbers (count: int) (low: int) = Array.init count (fun _ -> float (random.Next(low, 5)))
    let row () = numbers 4 -2, float (random.Next(0, 14))
    let shared, goal, maximize = row (), numbers 4 -4, random.Next 2 = 0
    let stated = Array.init 2 (fun _ -> [ row (); shared; [| 1.0; 1.0; 1.0; 1.0 |], 9.0 ])
    let costs = Array.init 2 (fun _ -> numbers 2 -4)
    let limits (p: int) =
        stated[p]
        @ [ for j in 2 * p .. 2 * p + 1 -> Array.init 4 (fun k -> if k = j then -1.0 else 0.0), 0.0 ]
    let isContent (z: float[]) (p: int) =
        let complements (a: float[], b: float) (multiplier: float) = multiplier = 0.0 || dot a z >= b - 1e-9
        subsets 2 (limits p)
        |> List.exists (fun basis ->
            multipliers costs[p] (2 * p) basis |> Option.exists (Seq.forall2 complements basis))
    let all = List.distinct (limits 0 @ limits 1)
    let equilibria =
        subsets 4 all |> List.choose (vertex all) |> List.filter (fun z -> isContent z 0 && isContent z 1)
    let linear (a: float[]) = String.Join(" + ", a |> Array.mapi (fun j w -> $"{w} * p{j / 2}.y[{j % 2 + 1}]"))
    let block (p: int) =
        let rows = stated[p] |> List.mapi (fun k (a, b) -> $"constraint c{k}: {linear a} <= {b}")
        $"""player p{p} {{ var y[1..2] >= 0  {String.Join("  ", rows)}
              minimize own: {costs[p][0]} * y[1] + {costs[p][1]} * y[2] }}"""
    let text = $"{block 0}\n{block 1}\n{sense maximize} goal: {linear goal}\n"
    solve text |> agreesWith (best maximize (List.map (dot goal) equilibria)) text

/// The largest value of a function on a fine grid of [0, top], refined around the best point.
let private gridMaximum (top: float) (f: float -> float) : float =
    let rec refine (low: float) (high: float) =
        let step = (high - low) / 2000.0
        let at = [ for k in 0..2000 -> low + step * float k ] |> List.maxBy f
        if step < 1e-10 then f at else refine (max 0.0 (at - step)) (min top (at + step))
    refine 0.0 top

[<Tests>]
let tests =
    testList
        "bilevel"
        [
            property "a linear follower agrees with its bases" 40 (fun random ->
                draw random 0 true |> agrees random 1.0)

            property "the unit of the follower's costs does not matter" 30 (fun random ->
                draw random 0 true |> agrees random (pown 10.0 (random.Next(-10, 11))))

            property "the follower's costs may be a million apart" 40 (fun random ->
                draw random 6 true |> agrees random (pown 10.0 (random.Next(-8, 4))))

            property "the relaxation may be unbounded" 40 (fun random -> draw random 2 false |> agrees random 1.0)

            property "a game with shared rows agrees with its players' bases" 30 gameAgrees

            property "a toll earns what the best threshold does" 10 (fun random ->
                let trips = Array.init 4 (fun _ -> float (random.Next(1, 50)))
                let detour = Array.init 4 (fun _ -> float (random.Next(1, 15)))
                let revenue (toll: float) =
                    toll * dot trips (detour |> Array.map (fun d -> if d >= toll then 1.0 else 0.0))
                let maximize = random.Next 2 = 0
                let sign = if maximize then 1.0 else -1.0
                solve
                    $"""param trips[1..4] = {list trips}  param detour[1..4] = {list detour}
                        var toll in [0, 10]
                        player drivers {{
                          var bridge[1..4] >= 0  var ring[1..4] >= 0
                          constraint need[k in 1..4]: bridge[k] + ring[k] == trips[k]
                          minimize cost: sum(toll * bridge[k] + detour[k] * ring[k] for k in 1..4)
                        }}
                        {sense maximize} revenue: {sign} * toll * sum(drivers.bridge)"""
                |> hasOptimum (sign * (Array.append [| 10.0 |] detour |> Array.map (min 10.0 >> revenue) |> Array.max)))

            property "a price against quadratic buyers, scenario by scenario" 6 (fun random ->
                let worth = Array.init 3 (fun _ -> float (random.Next(2, 30)))
                let bought (price: float) (a: float) = Math.Clamp((a - price) / 2.0, 0.0, 6.0)
                solve
                    $"""random worth ~ Discrete({list worth})
                        var price in [0, 40]
                        stage 2 {{ player buyer {{ var q in [0, 6]  maximize surplus: (worth - price) * q - q^2 }} }}
                        maximize profit: (price - 1) * E(buyer.q)"""
                |> hasOptimum (gridMaximum 40.0 (fun price -> (price - 1.0) * Array.averageBy (bought price) worth)))

            property "a wholesale price against a newsvendor" 6 (fun random ->
                let demand = Array.init 4 (fun _ -> float (random.Next(5, 60)))
                let revenue (d: float) =
                    d * 10.0 * Array.averageBy (fun other -> if other >= d then 1.0 else 0.0) demand
                solve
                    $"""random demand ~ Discrete({list demand})
                        var price in [0, 10]
                        player shop {{
                          var order in [0, 80]
                          maximize profit: E(10 * min(order, demand)) - price * order
                        }}
                        maximize income: price * shop.order"""
                |> hasOptimum (demand |> Array.map revenue |> Array.max))

            property "a binary leader may multiply the follower's variables" 6 (fun random ->
                let value = Array.init 4 (fun _ -> float (random.Next(1, 20)))
                let loot (guarded: int list) =
                    value |> Array.mapi (fun k v -> if List.contains k guarded then v / 3.0 else v) |> Array.max
                solve
                    $"""param value[1..4] = {list value}
                        var guard[1..4] binary
                        constraint guards: sum(guard) == 2
                        player thief {{
                          var take[1..4] >= 0
                          constraint time: sum((1 + 2 * guard[k]) * take[k] for k in 1..4) <= 1
                          maximize loot: sum(value[k] * take[k] for k in 1..4)
                        }}
                        minimize loss: thief.loot"""
                |> hasOptimum (subsets 2 [ 0..3 ] |> List.map loot |> List.min))

            test "a follower whose optimum SCIP's cuts on SOS1 sets would remove" {
                let rows = [ [| -4.0; 4.0; -4.0; -2.0 |], -6.0; [| -2.0; -5.0; 3.0; 0.0 |], -3.0 ]
                for seed in 1..8 do
                    { Leaders = 2; Rows = rows; Cost = [| 100.0; 20.0 |]; Goal = [| 1.0; -2.0; -4.0; 2.0 |] }
                    |> agrees (Random seed) 1.0
            }

            test "the leader may weigh its followers by CVaR" {
                solve
                    """random need ~ Discrete([2, 4, 6, 8])
                       var stock in [0, 10]
                       stage 2 { player user { var short  constraint c: short >= need - stock
                                               minimize o: abs(short) } }
                       minimize cost: stock + 3 * CVaR(user.short, tail = 0.5)
                       report mean_short = E(user.short)"""
                |> hasValues [ "stock", 8.0; "mean_short", 0.0 ]
            }

            test "a chance constraint chooses among equilibria" {
                solve
                    """random need ~ Discrete([2, 4, 6, 8])
                       var stock in [0, 10]
                       player user { var got in [0, need] at stage 2  constraint c: got <= stock  maximize o: E(got) }
                       constraint served: P(user.got >= need) >= 0.75
                       minimize cost: stock"""
                |> hasOptimum 6.0
            }

            test "an outer objective that has no end is unbounded" {
                solve "var x >= 0  player f { var y >= 0  constraint c: y >= x - 1  minimize o: y }  maximize g: f.y"
                |> hasStatus Status.Unbounded
            }
        ]
