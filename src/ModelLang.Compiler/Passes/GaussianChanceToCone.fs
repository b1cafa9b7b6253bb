/// One chance row that is affine in normal randoms -> a cone. Exact, and it needs no draws.
///
///   P(m(x) + sum_k s_k(x) N_k <= 0) >= level    is    m(x) + z |s(x)| <= 0,   z the level's normal quantile
///
/// The s_k come from a factor of the covariance, so correlation is covered. The row is linear if only its constant is
/// random. Otherwise it is convex for level >= 1/2 only, and a lower level is left to the scenarios.
module internal ModelLang.Compiler.Passes.GaussianChanceToCone

open ModelLang.Compiler
open ModelLang.Data

/// What lowers P(condition) >= 1 - risk, if it has that shape.
let find (draft: Draft) (condition: Condition) (risk: float) : (unit -> unit) option =
    let lower (a: Affine) (mean: Affine) (spreads: Affine[]) () =
        draft.Begin
            {
                Name = "Gaussian chance"
                Mathematics =
                    "P(a <= 0) >= level becomes mean(a) + z sd(a) <= 0, with z the normal quantile of the level"
                Assumptions = "a is affine in jointly normal randoms, and its decisions are of stage 1"
                Exactness = Exactness.Exact
            }
        let z = Statistics.NormalQuantile(1.0 - max risk 0.0)
        draft.GaussianRows.Add((draft.Origin, a, z))
        if z = infinity then
            draft.AtMostZero("level", mean)
            for spread in spreads do
                draft.IsZero("level", spread)
        elif spreads |> Array.forall (fun spread -> spread.Length = 0) then
            draft.AtMostZero("level", Affine.shift (z * Functions.normOf 2.0 (spreads |> Array.map _.Constant)) mean)
        else
            PowersToCones.secondOrder
                draft
                (Affine.negate (draft.Bound(Side.Above, mean)))
                (Array.map (draft.Exact >> Affine.scale z) spreads)
    match condition.Clause with
    | Clause.Compare(difference, sense, _) when
        not sense.IsEqual
        && difference.Columns |> Array.forall (fun column -> draft.Columns.Stage[column] = 1)
        ->
        let a = fst (Condition.sides difference sense).Head
        Gaussian.decompose draft.Space a
        |> Option.filter (fun (_, spreads) -> risk <= 0.5 || spreads |> Array.forall (fun spread -> spread.Length = 0))
        |> Option.map (fun (mean, spreads) -> lower a mean spreads)
    | _ -> None
