/// Formulas are evaluated as plain floats where they can be, and else as values. Both must agree with F#.
module FormulaTests

open System
open Expecto

/// A formula in `i` and `j`, and its value: NaN where a step is undefined.
let rec private formula (random: Random) depth : string * (float -> float -> float) =
    let defined x = if Double.IsFinite x then x else nan
    let unary (pattern: string) f =
        let text, value = formula random (depth - 1)
        pattern.Replace("#", text), (fun i j -> defined (f (value i j)))
    let binary sign f =
        let (left, a), (right, b) = formula random (depth - 1), formula random (depth - 1)
        $"({left} {sign} {right})",
        (fun i j -> if Double.IsNaN(a i j + b i j) then nan else defined (f (a i j) (b i j)))
    match random.Next(if depth = 0 then 5 else 15) with
    | 0 -> "i", (fun i _ -> i)
    | 1 -> "j", (fun _ j -> j)
    | 2 -> "later", (fun _ _ -> 2.0)
    | 3 -> "table[j, i]", (fun i j -> 3.0 * j - i)
    | 4 -> "0", (fun _ _ -> 0.0)
    | 5
    | 6 -> binary "+" (+)
    | 7 -> binary "-" (-)
    | 8 -> binary "*" (*)
    | 9 -> binary "/" (/)
    | 10 -> binary "mod" (fun a b -> if a % b * b < 0.0 then a % b + b else a % b)
    | 11 -> binary "^" (fun a b -> Math.Pow(a, b))
    | 12 -> unary "abs(#)" abs
    | 13 -> unary "(-#)" (~-)
    | _ -> unary "square[#]" (fun k -> if floor k = k && abs k <= 20.0 then k * k else nan)

let private agreesOnFormula (random: Random) =
    let text, value = formula random 3
    let result =
        solve
            $"""
            param p[i in 1..3, j in {{4, 2, 5}}] = {text}
            param later = 2
            param table[j in {{5, 4, 2}}, i in 1..3] = 3 * j - i
            param square[k in -20..20] = k^2
            report entry[i in 1..3, j in {{4, 2, 5}}] = p[i, j]
            report direct[i in 1..3, j in {{4, 2, 5}}] = {text}
            """
    let expected =
        [
            for i in 1..3 do
                for j in [ 4; 2; 5 ] -> i, j, value i j
        ]
    if expected |> List.exists (fun (_, _, x) -> Double.IsNaN x) then
        Expect.equal result.Status ModelLang.Status.Error text
    else
        for i, j, x in expected do
            near x (result.Value("entry", i, j)) text
            near x (result.Value("direct", i, j)) text

let private filtersAgree (random: Random) =
    let arcs = List.distinct [ for _ in 1..12 -> random.Next 4, random.Next 4 ]
    let filter, passes =
        [
            "i == v", (fun v i _ -> i = v)
            "v + 1 == j", (fun v _ j -> v + 1 = j)
            "i == v and j == 3 - v", (fun v i j -> i = v && j = 3 - v)
            "i == v and j > 1", (fun v i j -> i = v && j > 1)
            "i == v and i == 2", (fun v i _ -> i = v && i = 2)
            "i == v and v == 2", (fun v i _ -> i = v && v = 2)
            "i == v / 2", (fun v i _ -> 2 * i = v)
            "i == j", (fun _ i j -> i = j)
        ]
        |> List.item (random.Next 8)
    let expected =
        List.sum
            [
                for v in 0..5 do
                    for i, j in arcs -> if passes v i j then 100 * v + 10 * i + j else 0
            ]
    solve
        $"""
        set Arc = {{{String.Join(", ", arcs)}}}
        report total = sum(100 * v + 10 * i + j for v in 0..5, (i, j) in Arc if {filter})
        """
    |> hasValues [ "total", float expected ]

[<Tests>]
let tests =
    testList
        "formulas"
        [
            property "a parameter's formula gives what F# gives, or an error" 400 agreesOnFormula
            property "a filter that is a look-up lets through what a scan would" 60 filtersAgree
            test "a formula fills axes that are long, hold strings or hold tuples" {
                solve
                    """
                    set Mixed = {3, "a", 5}
                    param size[Mixed] = [1, 20, 300]
                    param long[i in 1..3, k in 1..600] = i * k
                    param named[i in 1..2, m in Mixed] = i * size[m]
                    param paired[k in 1..2, (i, j) in {(1, 2), (3, 4)}] = k * i + j
                    report a = sum(long)
                    report b = sum(named)
                    report c = sum(paired)
                    """
                |> hasValues [ "a", 6.0 * 180300.0; "b", 963.0; "c", 24.0 ]
            }
            test "a formula may read its own entries, but not in a cycle" {
                solve "param p[t in 0..6] = t + 0 * p[0]" |> isRefused "E408" "p[0]"
                solve
                    """
                    param p[t in 1..5] = t * q[t - 1]
                    param q[t in 0..5] = if t == 0 then 1 else p[t]
                    report last = p[5]
                    """
                |> hasValues [ "last", 120.0 ]
            }
            test "entries that are not finite numbers pass through a formula" {
                solve
                    """
                    param mixed[t in 1..4] = if t == 2 then "two" else if t == 3 then infinity else t
                    param copy[t in 1..4] = mixed[t]
                    report found = if copy[2] == "two" and copy[3] > 1e300 then copy[1] + copy[4] else 0
                    """
                |> hasValues [ "found", 5.0 ]
            }
            test "a formula's entries are held to their bounds" {
                solve "param p[t in 1..5] >= 0 = 4 - t" |> isRefused "E405" "p[5]"
            }
            test "each row sees its own indices, whichever kind of set runs fastest" {
                let axes = [ "t in 2..8 by 3"; "(i, j) in Arc"; "n in Name"; "a in Arc" ]
                for first in 0..3 do
                    let domain = String.Join(", ", axes[first..] @ axes[.. first - 1])
                    solve
                        $"""
                        set Arc = {{(1, 2), (3, 1), (2, 3)}}
                        set Name = {{"b", "a"}}
                        param size[Name] = [1, 10]
                        param length[Arc] = [100, 200, 400]
                        var x[2..8 by 3, Arc, Name, Arc]
                        constraint least[{domain}]: x[t, i, j, n, a] >= t * size[n] + i - 2 * j + length[a]
                        minimize total: sum(x)
                        """
                    |> hasOptimum (15.0 * 11.0 * 9.0 - 6.0 * 18.0 + 700.0 * 18.0)
            }
        ]
