/// Fixed means on a simplex -> fixed scenarios. Exact.
///
/// A convex loss is worst with all the mass at the corners. If there is one corner more than there are fixed means,
/// just one law on them has those means, whatever is decided, and the means need no multipliers.
module internal ModelLang.Compiler.Uncertainty.Simplices

open ModelLang.Compiler
open ModelLang.Data

/// The block's one worst law, if its corners are those of a simplex and its means are fixed.
let tryLaw (plan: Plan) (block: LossBlock) (corners: Search.Corners) : Counterparts.Law option =
    let limits = plan.Set.Limits
    let own =
        block.Clusters
        |> Array.collect (fun cluster -> Array.append cluster.Columns cluster.Features)
        |> Array.filter limits.Sides.ContainsKey
    let isFixed (feature: int) =
        plan.Set.Lifted.IsCoordinate feature
        && limits.IsFixed feature
        && fst (limits.Range feature) = snd (limits.Range feature)
    if
        plan.Set.Groups.Length = 1
        && own.Length > 0
        && Array.forall isFixed own
        && corners.Rays.Length = 0
        && corners.Count = float (own.Length + 1)
    then
        let points = corners.Points.Value |> Array.map dict
        let wanted = Array.append (own |> Array.map (limits.Range >> fst)) [| 1.0 |]
        Array2D.init points.Length points.Length (fun row k -> if row < own.Length then points[k][own[row]] else 1.0)
        |> DenseAlgebra.Inverse
        |> Option.ofObj
        |> Option.map (fun inverse ->
            corners.Points.Value
            |> Array.mapi (fun k point -> Array.sum (wanted |> Array.mapi (fun row x -> inverse[k, row] * x)), point))
        |> Option.filter (Array.forall (fun (weight, _) -> weight > -1e-12))
        |> Option.map (
            Array.map (fun (weight, point) -> (if weight < 1e-12 then 0.0 else weight), point) >> List.ofArray
        )
    else
        None
