/// All the pieces that the cost of linear recourse has at fixed decisions, where few randoms enter it.
///
/// The pieces so far bound the cost from below. It is convex, so it equals that bound once it does at each vertex and
/// along each ray of the bound's epigraph; where it does not, its dual gives a new piece. Benson (1998).
module internal ModelLang.Compiler.Uncertainty.Envelope

open System
open System.Collections.Generic
open ModelLang.Compiler
open ModelLang.Compiler.Passes
open ModelLang.Compiler.Uncertainty.Scratch

/// What the recourse gives at a point: its cost with the plane below it, or a limit that the point breaks.
[<RequireQualifiedAccess; NoComparison; NoEquality>]
type Probe =
    | Cost of float * Affine
    | Infeasible of Affine * part: int
    | Unknown

/// The planes and the limits over a box, or None if it takes more than `most` solves. `fixing` puts the decisions in.
let pieces
    (features: int[])
    (box: Intervals.Interval[])
    (probe: (int -> float) -> float -> Probe)
    (fixing: Affine -> Affine)
    (most: int)
    : Probe list option =
    let height, scale = features.Length, features.Length + 1
    let place = features |> Array.mapi (fun k feature -> feature, k) |> dict
    let cone = DoubleDescription(features.Length + 2, 20 * most, 2e5 * float most)
    cone.Cut([| scale, 1.0 |], false)
    // Each corner of the box takes a solve.
    let sides = box |> Array.filter (fun range -> range.Low < range.High && Double.IsFinite(range.High - range.Low))
    cone.HasGivenUp <- 2.0 ** float sides.Length > float most
    for k, range in Array.indexed box do
        for sign, edge in [ 1.0, range.Low; -1.0, range.High ] |> List.filter (snd >> Double.IsFinite) do
            cone.Cut([| k, sign; scale, -sign * edge |], false)
    let found, lines = ResizeArray<Probe>(), HashSet<float[]>(HashIdentity.Reference)
    let solves, isLost = ref 0, ref cone.HasGivenUp
    let below (form: Affine) =
        let plane = fixing form in
        [|
            scale, -plane.Constant
            for feature, slope in pairs plane do
                place[feature], -slope
        |]
    let visit (vector: float[]) =
        let weight = if vector[scale] > 0.0 then vector[scale] else 1.0
        solves.Value <- solves.Value + 1
        match
            probe
                (fun feature -> if place.ContainsKey feature then vector[place[feature]] / weight else 0.0)
                (vector[scale] / weight)
        with
        | Probe.Cost(cost, _) when cost - vector[height] / weight <= 1e-9 * max 1.0 (abs cost) -> ()
        | Probe.Cost(_, form) as piece ->
            found.Add piece
            cone.Cut(Array.append [| height, 1.0 |] (below form), false)
        | Probe.Infeasible(form, _) as limit ->
            found.Add limit
            cone.Cut(below form, false)
        | Probe.Unknown -> isLost.Value <- true
    let next () =
        match cone.Lines |> Array.tryFind (lines.Contains >> not), cone.Rays |> Array.tryFind (_.IsSeen >> not) with
        | Some line, _ ->
            lines.Add line |> ignore
            [ line; Array.map (~-) line ]
        | _, Some ray ->
            ray.IsSeen <- true
            [ ray.Vector ]
        | _ -> []
    let mutable pending = next ()
    while not (pending.IsEmpty || isLost.Value) do
        List.iter visit pending
        isLost.Value <- isLost.Value || cone.HasGivenUp || solves.Value > most
        pending <- next ()
    if isLost.Value then None else Some(List.ofSeq found)
