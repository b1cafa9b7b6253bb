/// Expressions that are affine in jointly normal randoms, whose law is then known in closed form.
module internal ModelLang.Compiler.Gaussian

open System.Collections.Generic
open ModelLang.Data

/// `a` as mean + the sum of spreads[k] * N_k, with independent standard normals N_k and no slot left in any part.
let decompose (space: RandomSpace) (a: Affine) : (Affine * Affine[]) option =
    let forms = Array.append (Array.init a.Length a.Coefficient) [| a.Data |] |> Array.map space.AffineForm
    let isNormal (id: int) =
        space.HasLaw id
        && (space.DrawOf id).Law |> Option.exists (fun law -> not (isNull law.GaussianCovariance))
    if
        space.UsesClosedForms
        && forms |> Array.forall (Option.exists (fun (_, weights) -> Seq.forall isNormal weights.Keys))
    then
        let forms = Array.map Option.get forms
        let assemble (coefficient: float * Dictionary<int, float> -> float) =
            let numbers = Array.map coefficient forms
            Affine.shift
                numbers[a.Length]
                (Affine.terms (fun _ -> true) (Affine(a.Columns, numbers[.. a.Length - 1], null, 0.0, null)))
        let along (ids: int[]) (direction: float[]) (_, weights: Dictionary<int, float>) =
            Array.fold2 (fun sum id step -> sum + step * weights.GetValueOrDefault id) 0.0 ids direction
        let draws =
            forms
            |> Seq.collect (snd >> _.Keys)
            |> Seq.map space.DrawOf
            |> Seq.distinctBy _.Draw.Targets[0]
            |> Seq.toArray
        let mean =
            assemble (fun form ->
                fst form + (draws |> Array.sumBy (fun draw -> along draw.Draw.Targets draw.Law.Value.Mean form)))
        let spreads (draw: DrawEntry) =
            DenseAlgebra.PsdFactor draw.Law.Value.GaussianCovariance
            |> Array.map (along draw.Draw.Targets >> assemble)
        Some(mean, Array.collect spreads draws)
    else
        None

/// The mean and the standard deviation of a slot.
let moments (space: RandomSpace) (slot: Slot) : (float * float) option =
    decompose space (Affine.data slot)
    |> Option.map (fun (mean, spreads) ->
        mean.Constant, sqrt (spreads |> Array.sumBy (fun spread -> spread.Constant * spread.Constant)))
