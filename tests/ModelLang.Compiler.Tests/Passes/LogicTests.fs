module Passes.LogicTests

open System
open Expecto
open ModelLang

/// A random term in x, y in -2..3 and a binary b, as text and as a function.
let rec private term (random: Random) depth : string * (float[] -> float) =
    let k = float (random.Next(-3, 4))
    let two (text: string -> string -> string) (f: float -> float -> float) =
        let (a, fa), (b, fb) = term random (depth - 1), term random (depth - 1)
        text a b, (fun point -> f (fa point) (fb point))
    match random.Next(if depth <= 0 then 3 else 11) with
    | 0 -> $"({k} * x + y)", (fun p -> k * p[0] + p[1])
    | 1 -> $"(x + {k})", (fun p -> p[0] + k)
    | 2 -> $"({k} * b - y)", (fun p -> k * p[2] - p[1])
    | 3 -> two (sprintf "max(%s, %s)") max
    | 4 -> two (sprintf "min(%s, %s)") min
    | 5 -> two (sprintf "abs(%s - %s)") (fun a b -> abs (a - b))
    | 6 -> two (sprintf "(%s * (%s - 1))") (fun a b -> a * (b - 1.0))
    | 7 -> "table[y]", (fun p -> [| 4.0; -1.0; 0.0; 3.0; -2.0; 1.0 |][int p[1] + 2])
    | 8 -> "piecewise(x, [-2, 0, 1, 3], [1, -3, 2, 0])", (fun p -> [| 1.0; -1.0; -3.0; 2.0; 1.0; 0.0 |][int p[0] + 2])
    | 9 -> two (sprintf "sum_largest([%s, %s, 1], 2)") (fun a b -> a + b + 1.0 - min 1.0 (min a b))
    | _ ->
        let (a, fa), (b, fb) = term random (depth - 1), term random (depth - 1)
        $"(if x > y then {a} else {b})", (fun p -> if p[0] > p[1] then fa p else fb p)

let rec private condition (random: Random) depth : string * (float[] -> bool) =
    let two word (f: bool -> bool -> bool) =
        let (a, fa), (b, fb) = condition random (depth - 1), condition random (depth - 1)
        $"({a} {word} {b})", (fun point -> f (fa point) (fb point))
    match random.Next(if depth <= 0 then 3 else 7) with
    | 0 -> "b", (fun p -> p[2] = 1.0)
    | 1
    | 2 ->
        let text, f = term random 0
        let k = float (random.Next(-2, 3))
        let word, holds = [| "<=", (<=); ">=", (>=); "<", (<); ">", (>); "==", (=); "!=", (<>) |][random.Next 6]
        $"({text} {word} {k})", (fun p -> holds (f p) k)
    | 3 -> two "and" (&&)
    | 4 -> two "or" (||)
    | 5 -> two "implies" (fun a b -> not a || b)
    | _ -> let text, f = condition random (depth - 1) in $"(not {text})", (f >> not)

let private points =
    [
        for x in -2.0 .. 3.0 do
            for y in -2.0 .. 3.0 do
                for b in [ 0.0; 1.0 ] -> [| x; y; b |]
    ]

let private unbounded =
    "var b binary  var x >= 0  constraint c: b implies x <= 2  constraint d: x >= 5 * (1 - b)  minimize f: x - 9 * b"

[<Tests>]
let tests =
    testList
        "logic"
        [
            property "random logic and terms agree with enumeration" 150 (fun random ->
                let (rule, holds), (cost, value), (limit, level) = condition random 3, term random 2, term random 1
                let maximize = random.Next 2 = 0
                let text =
                    $"var x integer in [-2, 3]  var y integer in [-2, 3]  var b binary  param table[-2..3] = [4, -1, 0, 3, -2, 1]
                  constraint rule: {rule}  constraint limit: {limit} <= 1  {sense maximize} f: {cost}"
                solve text
                |> agreesWith
                    (points |> Seq.filter (fun p -> holds p && level p <= 1.0) |> Seq.map value |> best maximize)
                    text)

            test "a big-M is derived from the constraints, and explain says so" {
                let text =
                    "var b binary  var x >= 0  var y >= 0  constraint c: x + 2 * y <= 10  constraint d: b implies x + y <= 2"
                let m = Model.FromText(text).Explain().Explanation |> Seq.collect _.BigMs |> Seq.exactlyOne
                near 8.0 m.Largest.Value "M"
                Expect.stringContains m.Source "linear program" "its source"
            }
            test "with no bound an indicator is used" {
                let result = solve unbounded
                hasOptimum -9.0 result
                Expect.equal result.Solver "scip" "the solver"
            }
            test "with no bound and no indicators the variable is named" {
                solveWith [ "solver", "highs" ] unbounded |> isRefused "E503" "an upper bound on `x`"
            }
            test "a huge bound lets nothing leak, with or without indicators" {
                for solver in [ "auto"; "highs" ] do
                    "var b binary  var x in [0, 1e9]  constraint c: not b implies x == 0  constraint d: x >= 3  minimize f: 100 * b + x"
                    |> solveWith [ "solver", solver ]
                    |> hasOptimum 103.0
            }
            test "a strict comparison that holds only as its closure is optimistic" {
                let result = solve "var x in [0, 9]  constraint c: x > 2  minimize f: x"
                hasOptimum 2.0 result
                Expect.equal result.Guarantee.Value Guarantee.Optimistic "at the boundary"
                Expect.equal
                    (solve "var x in [0, 9]  constraint c: x > 2  maximize f: x").Guarantee.Value
                    Guarantee.Exact
                    "inside"
            }
            test "a semicontinuous variable is 0 or in its range" {
                for least, expected in [ 0.0, 0.0; 0.5, 3.0; 4.0, 4.0 ] do
                    solve $"var x semicontinuous in [3, 5]  constraint c: x >= {least}  minimize f: x"
                    |> hasOptimum expected
            }
            test "complements leaves one of the two at zero" {
                solve "var x <= 4  var y <= 3  constraint c: complements(x, y)  maximize f: x + y" |> hasOptimum 4.0
            }
            test "a binary times an unbounded expression works through indicators" {
                solve "var b binary  var x  constraint c: b * x >= 2  minimize f: abs(x) + b" |> hasOptimum 3.0
            }
            test "a table must cover the range of its index" {
                solve "param t[1..3] = 1  var k integer in [0, 3]  minimize f: t[k]"
                |> isRefused "E402" "from 0 to 3"
            }
        ]
