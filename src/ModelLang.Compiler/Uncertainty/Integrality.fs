/// Proves that integer recourse has the value of its linear relaxation: whole right sides, and a matrix that is totally
/// unimodular. After its rows and columns with one entry are dropped, it or its transpose must be the matrix of a
/// network (Heller and Tompkins, 1956) or have consecutive ones.
module internal ModelLang.Compiler.Uncertainty.Integrality

open System
open System.Collections.Generic
open ModelLang.Compiler
open ModelLang.Compiler.Uncertainty.Scratch

/// Row, column and value.
type private Entry = int * int * float

let rec private core (entries: Entry[]) : Entry[] =
    let inRow, inColumn =
        entries |> Array.countBy (fun (row, _, _) -> row) |> dict,
        entries |> Array.countBy (fun (_, column, _) -> column) |> dict
    match entries |> Array.filter (fun (row, column, _) -> inRow[row] > 1 && inColumn[column] > 1) with
    | kept when kept.Length = entries.Length -> entries
    | kept -> core kept

/// Each column has two entries, and some rows can be negated so that those two always differ in sign.
let private isNetwork (columns: Entry[][]) : bool =
    columns |> Array.forall (fun column -> column.Length = 2)
    && (let links =
            [|
                for column in columns do
                    let (a, _, x), (b, _, y) = column[0], column[1]
                    for side in 0..1 -> [ 2 * a + side; 2 * b + (if x = y then 1 - side else side) ]
            |]
        connected Seq.ofList links
        |> Array.forall (fun group ->
            let nodes = HashSet(Seq.concat group) in nodes |> Seq.forall (fun node -> not (nodes.Contains(node ^^^ 1)))))

let private hasConsecutiveOnes (columns: Entry[][]) : bool =
    let rank =
        columns
        |> Seq.concat
        |> Seq.map (fun (row, _, _) -> row)
        |> Seq.distinct
        |> Seq.sort
        |> Seq.mapi (fun k row -> row, k)
        |> dict
    columns
    |> Array.forall (fun column ->
        let places = column |> Array.map (fun (row, _, _) -> rank[row])
        Array.max places - Array.min places + 1 = places.Length
        && (column |> Array.distinctBy (fun (_, _, x) -> x)).Length = 1)

let isTotallyUnimodular (rows: Affine[]) : bool =
    let entries =
        [|
            for row, a in Array.indexed rows do
                for column, x in pairs a -> row, column, x
        |]
    let passes (entries: Entry[]) =
        let columns = entries |> Array.groupBy (fun (_, column, _) -> column) |> Array.map snd
        isNetwork columns || hasConsecutiveOnes columns
    entries |> Array.forall (fun (_, _, x) -> abs x = 1.0)
    && (let rest = core entries in passes rest || passes (rest |> Array.map (fun (row, column, x) -> column, row, x)))

/// The part without its integrality, if that changes nothing. `isWhole` tests an outer part.
let relax (isWhole: Affine -> bool) (part: Part) : Part option =
    let inward (f: float -> float) (bounds: float[]) =
        Array.map2 (fun isInteger x -> if isInteger then f x else x) part.IsInteger bounds
    let lower, upper = inward ceil part.Lower, inward floor part.Upper
    if
        part.Indicators.Length = 0
        && part.Restrictions
           |> Array.forall (fun each -> not each.Membership.IsCone && isWhole each.Entries[0].Outer)
        && Array.append lower upper |> Array.forall (fun x -> Double.IsInfinity x || Member.isWhole x)
        && isTotallyUnimodular (part.Entries |> Array.map _.Inner)
    then
        Some { part with Lower = lower; Upper = upper; IsInteger = Array.zeroCreate lower.Length }
    else
        None
