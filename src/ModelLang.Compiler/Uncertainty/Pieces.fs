/// Linear recourse -> the maximum of affine pieces, one for each vertex of its dual. Exact.
///
///   min { c'y : W y + h(x, z) >= 0 }  =  max_v -v'h(x, z),      provided  -r'h(x, z) <= 0  for each ray r
module internal ModelLang.Compiler.Uncertainty.Pieces

open System
open System.Collections.Generic
open ModelLang.Compiler
open ModelLang.Compiler.Passes.Intervals
open ModelLang.Compiler.Uncertainty.Scratch

/// A limit comes with the row that is most to blame for it.
[<NoComparison; NoEquality>]
type Listed = { Pieces: Affine[]; Limits: (Affine * int)[] }

/// The upper bounds, less those that a row implies: each would double the vertices that use it.
let neededUpper (range: Affine -> Interval) (part: Part) : float[] =
    let upper = Array.copy part.Upper
    for row in part.Restrictions do
        let entry = row.Entries[0]
        let most (column: int, weight: float) = weight * (if weight > 0.0 then upper[column] else part.Lower[column])
        for column, weight in pairs entry.Inner do
            if weight < 0.0 && Double.IsFinite upper[column] && Double.IsFinite part.Lower[column] then
                let others = pairs entry.Inner |> Array.filter (fst >> (<>) column) |> Array.sumBy most
                if (others + (range entry.Outer).High) / -weight <= upper[column] then
                    upper[column] <- infinity
    upper

/// Of forms that differ only in their constants, the largest.
let private largest (formOf: 'a -> Affine) (items: 'a[]) : 'a[] =
    let seen = HashSet<float[]>(byNumbers)
    items
    |> Array.sortBy (fun item -> -(formOf item).Constant)
    |> Array.filter (fun item -> seen.Add(keyOf (Affine.shift -(formOf item).Constant (formOf item))))

/// The row of a combination that has random data and the user's own name, as far as there is one.
let blame (table: Pairs) (part: Part) (multipliers: float[]) : int =
    Array.init part.Restrictions.Length id
    |> Array.maxBy (fun row ->
        multipliers[row] <> 0.0,
        (table.Features part.Restrictions[row].Entries[0].Outer).Length > 0,
        part.Restrictions[row].Origin.Block.Role = "",
        abs multipliers[row])

/// The rows' multipliers at the dual's vertices and along its rays, with these upper bounds. None if listing them takes
/// more than `work`, or if the cost has no lower bound.
let generators (work: float) (recourse: Recourse) (upper: float[]) : (float[][] * float[][]) option =
    let part, rows = recourse.Part, recourse.Part.Restrictions.Length
    let boxed =
        Array.init upper.Length id
        |> Array.filter (fun column -> Double.IsFinite upper[column] && Double.IsFinite part.Lower[column])
    let dimension = rows + 1 + boxed.Length
    if float dimension * float dimension * 4.0 > work then
        None
    else
        // The coordinates are the rows' multipliers, the cost's weight, and the multipliers of the upper bounds.
        let unit =
            recourse.Costs
            |> Array.fold (fun most cost -> max most (abs cost.Constant)) 0.0
            |> fun most -> if most > 0.0 then most else 1.0
        let reduced = recourse.Costs |> Array.map (fun cost -> ResizeArray [ rows, cost.Constant / unit ])
        for row, each in Array.indexed part.Restrictions do
            for column, weight in pairs each.Entries[0].Inner do
                reduced[column].Add((row, -weight))
        boxed |> Array.iteri (fun k column -> reduced[column].Add((rows + 1 + k, 1.0)))
        let cone = DoubleDescription(dimension, int (min 2e5 (2e7 / float dimension)), work)
        for k in 0 .. dimension - 1 do
            if k >= rows || part.Restrictions[k].Membership.IsNonNegative then
                cone.Cut([| k, 1.0 |], false)
        let cutOf (column: int) =
            let sign = if Double.IsFinite part.Lower[column] then 1.0 else -1.0
            [| for k, weight in reduced[column] -> k, sign * weight |],
            Double.IsInfinity part.Lower[column] && Double.IsInfinity upper[column]
        let pending = ResizeArray(Array.init upper.Length cutOf)
        while pending.Count > 0 && not cone.HasGivenUp do
            let next =
                Seq.init (min pending.Count 64) id
                |> Seq.minBy (fun k -> cone.Growth(fst pending[k]), not (snd pending[k]))
            cone.Cut pending[next]
            pending.RemoveAt next
        let vertices, rays = cone.Rays |> Array.map _.Vector |> Array.partition (fun vector -> vector[rows] > 0.0)
        if cone.HasGivenUp || vertices.Length = 0 then
            None
        else
            let direction (ray: float[]) =
                let size = ray |> Array.map abs |> Array.max
                Array.init rows (fun row -> ray[row] / size)
            Some(
                vertices |> Array.map (fun vertex -> Array.init rows (fun row -> unit * vertex[row] / vertex[rows])),
                Array.concat [ rays; cone.Lines |> Array.collect (fun line -> [| line; Array.map (~-) line |]) ]
                |> Array.map direction
            )

let list (table: Pairs) (range: Affine -> Interval) (work: float) (recourse: Recourse) : Listed option =
    let limitOf (multipliers: float[]) =
        let form = Recourses.plane recourse multipliers 0.0
        if multipliers.Length = 0 || (range form).High <= 1e-10 then
            None
        else
            Some(form, blame table recourse.Part multipliers)
    generators work recourse (neededUpper range recourse.Part)
    |> Option.map (fun (vertices, rays) ->
        {
            Pieces = vertices |> Array.map (fun vertex -> Recourses.plane recourse vertex 1.0) |> largest id
            Limits = rays |> Array.choose limitOf |> largest fst
        })
