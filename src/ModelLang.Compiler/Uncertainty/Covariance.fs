/// Bounds for a set that limits a covariance matrix, by fewer or smaller matrices.
///
/// With the limit E (z - mu)(z - mu)' <= B B', where B holds the scaled eigenvectors in falling order, z = mu + B y and
/// E y y' <= I. `--components K` keeps the first K entries of y, which shrinks the set: Cheng et al. (2018).
/// `--blocks K` limits only K diagonal blocks of E y y', which widens it: Cheramin et al. (2022).
module internal ModelLang.Compiler.Uncertainty.Covariance

open ModelLang.Compiler
open ModelLang.Compiler.Passes
open ModelLang.Compiler.Passes.ConicDual
open ModelLang.Compiler.Uncertainty.Moments
open ModelLang.Compiler.Uncertainty.Scratch
open ModelLang.Data
open ModelLang.Ir

[<NoComparison; NoEquality>]
type Spread = { Coordinates: int[]; Centre: float[]; Matrix: float[,]; IsEquation: bool }

/// Entry (i, j) must be c - s_i s_j E (z_i - mu_i)(z_j - mu_j).
let private ofCone (lifted: Lifted) (limits: Limits) (entries: Split[]) : Spread option =
    let order = (int (sqrt (8.0 * float entries.Length + 1.0)) - 1) / 2
    let entry (i: int) (j: int) = entries[max i j * (max i j + 1) / 2 + min i j]
    let features (i: int) (j: int) =
        renumber
            (fun place -> if limits.FeatureAt.ContainsKey place then limits.FeatureAt[place] else 0)
            (entry i j).Inner
    let square (i: int) =
        match pairs (features i i) |> Array.partition (fst >> lifted.Monomials.ContainsKey) with
        | [| feature, weight |], linear when weight < 0.0 && linear.Length <= 1 ->
            Some(fst lifted.Monomials[feature], sqrt -weight, Array.sumBy snd linear / (-2.0 * weight))
        | _ -> None
    let squares = Array.init order square |> Array.choose id
    if
        squares.Length < order
        || entries
           |> Array.exists (fun each ->
               each.Outer.Length > 0 || not (Array.forall limits.FeatureAt.ContainsKey each.Inner.Columns))
    then
        None
    else
        let coordinates, scales, centre = Array.unzip3 squares
        let fits (i: int) (j: int) =
            let expected = [ coordinates[i], centre[j]; coordinates[j], centre[i] ] |> terms
            let products, linear =
                partition lifted.Monomials.ContainsKey (Affine.scale (1.0 / (scales[i] * scales[j])) (features i j))
            products.Length = 1
            && abs (products.Weights[0] + 1.0) <= 1e-9
            && lifted.Monomials[products.Columns[0]] =
                (min coordinates[i] coordinates[j], max coordinates[i] coordinates[j])
            && (Affine.subtract linear expected).Weights
               |> Array.forall (fun gap -> abs gap <= 1e-9 * (1.0 + abs centre[i] + abs centre[j]))
        let matrix =
            Array2D.init order order (fun i j ->
                (entry i j).Outer.Constant / (scales[i] * scales[j]) + centre[i] * centre[j])
        if Seq.init order id |> Seq.forall (fun i -> Seq.init (i + 1) id |> Seq.forall (fits i)) then
            Some { Coordinates = coordinates; Centre = centre; Matrix = matrix; IsEquation = false }
        else
            None

let private ofEquations (lifted: Lifted) (limits: Limits) : Spread option =
    let coordinates =
        lifted.Monomials.Values
        |> Seq.collect (fun (i, j) -> [ i; j ])
        |> Seq.distinct
        |> Seq.sort
        |> Seq.toArray
    let products = dict [ for KeyValue(feature, factors) in lifted.Monomials -> factors, feature ]
    let isFixed (feature: int) = fst (limits.Range feature) = snd (limits.Range feature)
    if
        products.Count = coordinates.Length * (coordinates.Length + 1) / 2
        && Seq.forall isFixed (Seq.append coordinates products.Values)
    then
        let centre = coordinates |> Array.map (limits.Range >> fst)
        let entry (i: int) (j: int) =
            fst (limits.Range products[(coordinates[min i j], coordinates[max i j])]) - centre[i] * centre[j]
        Some
            {
                Coordinates = coordinates
                Centre = centre
                Matrix = Array2D.init centre.Length centre.Length entry
                IsEquation = true
            }
    else
        None

/// The limit on the covariance, if it is the only one on second moments.
let find (lifted: Lifted) (limits: Limits) : Spread option =
    let isSecond (place: int) =
        limits.FeatureAt.ContainsKey place && lifted.Monomials.ContainsKey limits.FeatureAt[place]
    match
        limits.System.Restrictions
        |> Array.filter (_.Entries >> Array.exists (_.Inner.Columns >> Array.exists isSecond))
    with
    | [||] -> None
    | [| only |] when only.Membership = Membership.Cone ConeKind.Semidefinite || only.Membership.IsNonNegative ->
        ofCone lifted limits only.Entries
    | _ -> ofEquations lifted limits

/// Replaces the limit on the covariance, and says which way that errs.
let approximate (lifted: Lifted) (conditions: Conditions) : unit =
    let draft, limits = lifted.Parent, Limits(lifted, conditions)
    let settings, columns = draft.Settings, lifted.Columns
    let isFree (column: int) = columns.Lower[column] = -infinity && columns.Upper[column] = infinity
    let flag = if settings.Components.HasValue then "--components" else "--blocks"
    let spread =
        match find lifted limits with
        | Some spread when
            not spread.IsEquation
            || settings.Blocks.HasValue
            || (conditions.Plain.Count = 0 && Array.forall isFree spread.Coordinates)
            ->
            spread
        | _ ->
            failWithHelp
                Codes.Approximation
                draft.Span
                (flag + " needs a set that bounds a covariance matrix, and " + quote draft.Span + " has none")
                "state psd(Sigma - E((z - mu)(z - mu)')) as its only limit on second moments, as delage_ye does; or drop the flag"
    let axes = DenseAlgebra.PrincipalAxes spread.Matrix
    let kept = Array.truncate (settings.Components.GetValueOrDefault axes.Length) axes
    let white = kept |> Array.map (fun _ -> lifted.NewCoordinate(-infinity, infinity))
    for i, coordinate in Array.indexed spread.Coordinates do
        let along = terms (Array.map2 (fun y (axis: float[]) -> y, axis[i]) white kept)
        conditions.Plain.Add(
            lifted.Compare(
                Affine.subtract (Affine.shift spread.Centre[i] along) (Affine.column coordinate),
                Sense.Equal
            )
        )
    let isSecond (column: int) =
        conditions.Means.ContainsKey column
        && Array.exists lifted.Monomials.ContainsKey conditions.Means[column].Columns
    conditions.Limits.RemoveAll(fun limit ->
        Atoms.reach columns (Condition.expressions limit.Condition) |> Array.exists isSecond)
    |> ignore
    let blocks = if white.Length = 0 then [||] else Array.splitInto (settings.Blocks.GetValueOrDefault 1) white
    for block in blocks do
        let entry (i: int) (j: int) =
            Affine.shift
                (if i = j then 1.0 else 0.0)
                (Affine.negate (
                    conditions.Mean(draft.Origin, lifted.Multiply(Affine.column block[i], Affine.column block[j]))
                ))
        let triangle =
            [|
                for i in 0 .. block.Length - 1 do
                    for j in 0..i -> entry i j
            |]
        conditions.Limits.Add(
            if block.Length = 1 then
                lifted.Compare(triangle[0], Sense.AtLeast)
            else
                lifted.Requirement(Condition(Clause.Semidefinite(triangle, draft.Span)))
        )
    let note (name: string) (mathematics: string) (exactness: Exactness) =
        draft.Aside(fun () ->
            draft.Begin
                {
                    Name = name
                    Mathematics = mathematics
                    Assumptions = "B holds the scaled eigenvectors of the limit on the covariance"
                    Exactness = exactness
                })
    if kept.Length < axes.Length then
        note
            "principal components"
            ("z = mu + B y with E y y' <= I, where y keeps "
             + string kept.Length
             + " of "
             + string axes.Length
             + " entries")
            Exactness.Optimistic
    if
        blocks.Length > 1
        || (spread.IsEquation
            && (conditions.Plain.Count > spread.Centre.Length || not (Array.forall isFree spread.Coordinates)))
    then
        note
            "covariance blocks"
            ("z = mu + B y with E y_k y_k' <= I for each of " + string blocks.Length + " blocks of y")
            Exactness.Conservative
