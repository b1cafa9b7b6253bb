/// A set's conditions on distributions -> conic limits on the means of features.
///
///   F = { P on the support : (E f_1, ..., E f_m) in M }
///
/// A Wasserstein ball of order p is the limit E |z - c|^p <= r^p on a distribution for each centre c. Wiesemann, Kuhn
/// and Sim (2014); Mohajerin Esfahani and Kuhn (2018).
module internal ModelLang.Compiler.Uncertainty.Moments

open System
open System.Collections.Generic
open ModelLang.Compiler
open ModelLang.Compiler.Passes
open ModelLang.Compiler.Passes.ConicDual
open ModelLang.Compiler.Uncertainty.Scratch
open ModelLang.Data
open ModelLang.Ir

/// A share of the distribution, with the value of each column of the centre.
[<NoComparison; NoEquality>]
type Group = { Probability: float; Centre: Pins }

/// The feature |Coordinate - Centre|^Order.
type Move = { Coordinate: int; Centre: int; Order: float }

let private notLinear (origin: Provenance) (what: string) (help: string) : 'a =
    failWithHelp Codes.Pairing origin.Block.Span ("`" + origin.Shown + "` " + what) help

/// The bound on a distance, if the condition is just that.
let radiusOf (columns: Columns) (condition: Condition) : (Distance * Affine[] * float) option =
    match condition.Clause with
    | Clause.Compare(a, sense, _) when
        a.Length = 1 && not sense.IsEqual && (sense.IsAtMost || sense.IsLess) = (a.Weights[0] > 0.0)
        ->
        match columns.AtomOf a.Columns[0] with
        | Some(Atom.Distance(distance, entries)) -> Some(distance, entries, -a.Constant / a.Weights[0] + 0.0)
        | _ -> None
    | _ -> None

/// The distinct values of the slots over the scenarios, with their probabilities.
let outcomes (draft: Draft) (slots: Slot[]) : (float * float[])[] =
    let scenarios = draft.Space.Covering(Tape slots)
    let values, weights = draft.Space.Values(scenarios, slots, draft.Span), Dictionary<float[], float>(byNumbers)
    for k in 0 .. scenarios.Count - 1 do
        let point = values |> Array.map (fun column -> column[k] + 0.0)
        weights[point] <- weights.GetValueOrDefault point + scenarios.Probabilities[k]
    [|
        for KeyValue(point, weight) in weights do
            if weight > 0.0 then
                weight, point
    |]

/// A set's conditions, sorted into those on outcomes and those on means.
[<Sealed>]
type Conditions(lifted: Lifted) =
    let columns = lifted.Columns
    let means = Dictionary<int, int>()
    let isMeasure (column: int) = columns.AtomOf column |> Option.exists _.IsMeasure
    let hasMeasure (expressions: Affine seq) = Atoms.reach columns expressions |> Array.exists isMeasure

    member val Stated = ResizeArray<Requirement>()
    member val Plain = ResizeArray<Requirement>()

    /// On the columns of the means.
    member val Limits = ResizeArray<Requirement>()

    /// By its column, the sum of features whose mean it is.
    member val Means = Dictionary<int, Affine>()
    member val Groups: Group[] = [| { Probability = 1.0; Centre = Map.empty } |] with get, set

    /// The centre's column for each coordinate that has one.
    member val Centres = Dictionary<int, int>()
    member val Moves = Dictionary<int, Move>()

    /// The cost of transport, and the ball's order.
    member val Transport: (Affine * float) option = None with get, set

    member this.MeanOf(feature: int) : int =
        cached means feature (fun () ->
            let column = lifted.NewColumn(-infinity, infinity, 2)
            this.Means[column] <- Affine.column feature
            column)

    /// A binary coordinate that is 1 only where the condition holds; with `isExact`, 0 only where it fails.
    member this.Event(condition: Condition, isExact: bool) : int =
        let event = lifted.NewCoordinate(0.0, 1.0)
        columns.IsInteger[event] <- true
        this.Plain.Add(lifted.Requirement(Condition.any [| Condition.literal event false; condition |]))
        if isExact then
            this.Plain.Add(lifted.Requirement(Condition.any [| Condition.literal event true; condition.Negation |]))
        event

    member this.Mean(origin: Provenance, a: Affine) : Affine =
        let isAffine (part: Affine) = Array.forall lifted.IsCoordinate part.Columns
        let features (column: int) =
            match columns.AtomOf column with
            | _ when columns.Stage[column] = 1 -> None
            | Some(Atom.Product(u, v)) when isAffine u && isAffine v -> Some(lifted.Multiply(u, v))
            | Some(Atom.QuadraticForm(v, m)) when Array.forall isAffine v ->
                Some(
                    Affine.sum
                        [|
                            for i in 0 .. v.Length - 1 ->
                                lifted.Multiply(v[i], Affine.combine (v |> Array.mapi (fun j entry -> m[i, j], entry)))
                        |]
                )
            | Some atom when Atoms.reach columns atom.Arguments |> Array.exists lifted.Decisions.ContainsKey ->
                notLinear
                    origin
                    "takes the mean of a nonlinear term in randoms and decisions"
                    "keep the decisions outside E(...)"
            | _ -> None
        if hasMeasure [ a ] then
            notLinear
                origin
                "holds a measure inside a measure, which is not linear in the distribution"
                "centre it on a number, as in E((d - mu)^2)"
        Affine.substitute features a
        |> Affine.substitute (fun column ->
            if columns.Stage[column] = 2 then Some(Affine.column (this.MeanOf column)) else None)

    member private this.AddBall
        (origin: Provenance, entries: Affine[], order: float, norm: float, radius: float)
        : unit =
        if this.Transport.IsSome then
            notLinear
                origin
                "is a second Wasserstein condition in its set"
                "put all the randoms in one wasserstein(...), or give each ball a worst case of its own"
        let slotOf (column: int) =
            match
                lifted.Coordinates
                |> Seq.tryFind (fun coordinate -> coordinate.Column = column && not (isNull coordinate.Slot))
            with
            | Some coordinate -> coordinate.Slot
            | None ->
                notLinear
                    origin
                    "measures something that has no scenarios"
                    "give wasserstein(...) randoms that have a law"
        let points =
            outcomes
                lifted.Parent
                (entries |> Array.map (fun a -> Slot.linear a.Constant a.Weights (Array.map slotOf a.Columns)))
        let centres =
            Array.init entries.Length (fun k ->
                let values = points |> Array.map (fun (_, point) -> point[k]) in
                lifted.NewColumn(Array.min values, Array.max values, 1))
        this.Groups <-
            points
            |> Array.map (fun (weight, point) ->
                { Probability = weight; Centre = Map.ofArray (Array.zip centres point) })
        let gaps = Array.map2 (fun entry centre -> Affine.subtract entry (Affine.column centre)) entries centres
        let define (atom: Atom) = Affine.column (lifted.Define atom)
        let size (gap: Affine) = define (Atom.Maximum [| gap; Affine.negate gap |])
        let raised (length: Affine) = if order = 1.0 then length else define (Atom.Power(length, order))
        let isPlain (k: int) = entries[k].Weights = [| 1.0 |] && entries[k].Constant = 0.0
        for k in Seq.filter isPlain (Seq.init entries.Length id) do
            this.Centres[entries[k].Columns[0]] <- centres[k]
        let apart (k: int) (gap: Affine) =
            let cost = if order = 2.0 then raised gap else raised (size gap)
            if isPlain k then
                this.Moves[cost.Columns[0]] <-
                    { Coordinate = entries[k].Columns[0]; Centre = centres[k]; Order = order }
            cost
        let cost =
            if norm = order || gaps.Length = 1 then
                Affine.sum (Array.mapi apart gaps)
            elif norm = 1.0 then
                raised (Affine.sum (Array.map size gaps))
            elif norm = infinity then
                raised (define (Atom.Maximum(Array.append gaps (Array.map Affine.negate gaps))))
            else
                raised (define (Atom.Norm(gaps, norm)))
        this.Transport <- Some(cost, order)
        if radius = 0.0 then
            for gap in gaps do
                this.Plain.Add(lifted.Compare(gap, Sense.Equal))
        else
            let mean = lifted.NewColumn(-infinity, infinity, 2)
            this.Means[mean] <- cost
            this.Limits.Add
                { lifted.Compare(
                      Affine.shift (-float(sign radius) * Math.Pow(abs radius, order)) (Affine.column mean),
                      Sense.AtMost
                  ) with
                    Origin = origin
                }

    member this.Add(requirement: Requirement) : unit =
        let origin = requirement.Origin
        let leaf (_: Copier) (column: int) =
            match columns.AtomOf column with
            | Some(Atom.Expectation a) -> Some(this.Mean(origin, a))
            | Some(Atom.Probability condition) when not (hasMeasure (Condition.expressions condition)) ->
                Some(Affine.column (this.MeanOf(this.Event(condition, true))))
            | Some(Atom.Distance _) ->
                notLinear origin "does not just bound a distance by a number" "write wasserstein(...) <= radius"
            | Some atom when atom.IsMeasure ->
                notLinear
                    origin
                    "holds a measure that is not linear in the distribution"
                    "state it with E(...) or P(...)"
            | Some atom when hasMeasure atom.Arguments -> None
            | _ when columns.Stage[column] = 1 -> Some(Affine.column column)
            | _ ->
                notLinear
                    origin
                    "holds a random beside a measure"
                    "state the condition on outcomes apart from the one on means"
        this.Stated.Add requirement
        match radiusOf columns requirement.Condition with
        | Some(Distance.Transport(order, norm), entries, radius) -> this.AddBall(origin, entries, order, norm, radius)
        | _ when hasMeasure (Condition.expressions requirement.Condition) ->
            let copier = Copier(columns, (fun span atom -> Affine.column (columns.Define(origin, atom, span))), leaf)
            this.Limits.Add { requirement with Condition = copier.Condition requirement.Condition }
        | _ -> this.Plain.Add requirement

    /// How far a distribution is from meeting the stated conditions. An atom gives its coordinates and its centre.
    member this.Violation(atoms: (float * (int -> float option))[], decision: int -> float option) : float =
        let values =
            atoms
            |> Array.map (fun (weight, known) ->
                weight,
                Atoms.evaluator columns (fun column -> known column |> Option.orElseWith (fun () -> decision column)))
        let mean (f: (int -> float) -> float) = values |> Array.sumBy (fun (weight, valueOf) -> weight * f valueOf)
        let measure (column: int) =
            match columns.AtomOf column, this.Transport with
            | Some(Atom.Expectation a), _ -> Some(mean (fun valueOf -> Atoms.valueAt valueOf a))
            | Some(Atom.Probability condition), _ ->
                Some(mean (fun valueOf -> if Atoms.violation valueOf condition <= 1e-7 then 1.0 else 0.0))
            | Some(Atom.Distance _), Some(cost, order) ->
                Some(Math.Pow(mean (fun valueOf -> Atoms.valueAt valueOf cost), 1.0 / order))
            | _ -> decision column
        let outside (valueOf: int -> float) (column: int) =
            let x = valueOf column in max (columns.Lower[column] - x) (x - columns.Upper[column]) / max 1.0 (abs x)
        Seq.max
            [
                0.0
                for requirement in this.Stated do
                    if hasMeasure (Condition.expressions requirement.Condition) then
                        Atoms.violation (Atoms.evaluator columns measure) requirement.Condition
                    else
                        for _, valueOf in values do
                            Atoms.violation valueOf requirement.Condition
                for coordinate in lifted.Coordinates do
                    if not (isNull coordinate.Slot) then
                        for _, valueOf in values do
                            outside valueOf coordinate.Column
            ]
        |> fun most -> if Double.IsNaN most then infinity else most

/// The limits as conic restrictions, whose inner columns are those of the means and some of their own.
[<Sealed>]
type Limits(lifted: Lifted, conditions: Conditions) =
    let system =
        let builder = Systems.Builder(lifted.Parent, lifted.Columns, (fun _ -> None))
        Seq.iter builder.Require conditions.Limits
        builder.Finish()

    let means = system.Inner |> Array.map (fun (column, place) -> place, conditions.Means[column])
    let featureAt =
        dict
            [
                for place, sum in means do
                    if sum.Length = 1 then
                        place, sum.Columns[0]
            ]

    let sides =
        let rises, falls = HashSet<int>(), HashSet<int>()
        for restriction in system.Restrictions do
            for place, weight in restriction.Entries |> Array.collect (_.Inner >> pairs) do
                if weight > 0.0 || not restriction.Membership.IsNonNegative then
                    rises.Add place |> ignore
                if weight < 0.0 || not restriction.Membership.IsNonNegative then
                    falls.Add place |> ignore
        dict
            [
                for place, sum in means do
                    for feature in sum.Columns ->
                        feature,
                        (if not (rises.Contains place) then Some Side.Above
                         elif not (falls.Contains place) then Some Side.Below
                         else None)
            ]

    let quadratic (a: Affine) : (int * int * float)[] =
        [|
            for place, weight in pairs a do
                if featureAt.ContainsKey place && lifted.Monomials.ContainsKey featureAt[place] then
                    let i, j = lifted.Monomials[featureAt[place]] in i, j, weight
        |]

    let isConcave (terms: (int * int * float)[]) : bool =
        let place =
            terms
            |> Seq.collect (fun (i, j, _) -> [ i; j ])
            |> Seq.distinct
            |> Seq.mapi (fun k column -> column, k)
            |> dict
        let matrix = Array2D.zeroCreate place.Count place.Count
        for i, j, weight in terms do
            matrix[place[i], place[j]] <- matrix[place[i], place[j]] - weight / 2.0
            matrix[place[j], place[i]] <- matrix[place[j], place[i]] - weight / 2.0
        terms.Length = 0 || not (isNull (DenseAlgebra.PsdFactor matrix))

    /// A matrix of quadratic forms is -f f' if its diagonal is concave and its minors with the diagonal vanish, which
    /// as polynomials they do if they do at a point with no structure.
    let isOuterProduct (entries: (int * int * float)[][]) : bool =
        let at (terms: (int * int * float)[]) =
            terms
            |> Array.sumBy (fun (i, j, weight) -> weight * sin (1.0 + 2.7 * float i) * sin (1.0 + 2.7 * float j))
        let order = (int (sqrt (8.0 * float entries.Length + 1.0)) - 1) / 2
        let entry (i: int) (j: int) = entries[max i j * (max i j + 1) / 2 + min i j]
        let pivot = Array.init order id |> Array.maxBy (fun i -> abs (at (entry i i)))
        let vanishes (i: int) (j: int) =
            abs (at (entry i j) * at (entry pivot pivot) - at (entry i pivot) * at (entry j pivot))
            <= 1e-9 * pown (at (entry pivot pivot)) 2
        Seq.init order id
        |> Seq.forall (fun i -> isConcave (entry i i) && Seq.init (i + 1) id |> Seq.forall (vanishes i))

    let known =
        let found = Dictionary<int, float * float>()
        let valueOf (place: int) =
            match found.TryGetValue place with
            | true, (low, high) when low = high -> Some low
            | _ -> None
        for _ in 1..2 do
            for restriction in system.Restrictions do
                let entry = restriction.Entries[0]
                match pairs entry.Inner |> Array.filter (fst >> valueOf >> Option.isNone) with
                | [| place, weight |] when not restriction.Membership.IsCone && entry.Outer.Length = 0 ->
                    let edge =
                        -(entry.Outer.Constant + Atoms.valueAt (valueOf >> Option.defaultValue 0.0) entry.Inner)
                        / weight
                    let low, high = found.GetValueOrDefault(place, (-infinity, infinity))
                    found[place] <-
                        if restriction.Membership.IsZero then edge, edge
                        elif weight > 0.0 then max low edge, high
                        else low, min high edge
                | _ -> ()
        dict
            [
                for KeyValue(place, range) in found do
                    if featureAt.ContainsKey place then
                        featureAt[place], range
            ]

    member _.System: Systems.System = system

    /// Each mean's inner column, with its sum of features.
    member _.Means: (int * Affine)[] = means
    member _.FeatureAt: IDictionary<int, int> = featureAt

    /// For each feature, the side on which a stand-in for it may lie without letting in more distributions.
    member _.Sides: IDictionary<int, Side option> = sides

    /// The least and largest mean of a feature, as far as single limits tell.
    member _.Range(feature: int) : float * float =
        if known.ContainsKey feature then known[feature] else -infinity, infinity

    /// The feature's mean is in equations of its own, and in no other limit.
    member _.IsFixed(feature: int) : bool =
        let holds (entry: Split) =
            entry.Inner.Columns
            |> Array.exists (fun place -> featureAt.ContainsKey place && featureAt[place] = feature)
        system.Restrictions
        |> Array.forall (fun each ->
            not (Array.exists holds each.Entries)
            || (each.Membership.IsZero && each.Entries[0].Inner.Length = 1))

    /// Less spread never breaks a limit, so a point with its mean can stand in for any distribution.
    member _.AllowsLessSpread: bool =
        system.Restrictions
        |> Array.forall (fun restriction ->
            let entries = restriction.Entries |> Array.map (_.Inner >> quadratic)
            Array.forall Array.isEmpty entries
            || (restriction.Membership.IsNonNegative && isConcave entries[0])
            || (restriction.Membership = Membership.Cone ConeKind.Semidefinite && isOuterProduct entries))

    /// The coordinates whose variance must be 0. Left as they are, they would leave the dual with no optimum.
    member this.Certain: Pins =
        Map
            [
                for KeyValue(feature, (i, j)) in lifted.Monomials do
                    let low, high = this.Range i
                    if
                        i = j && low = high && abs (snd (this.Range feature) - low * low) <= 1e-13 * max 1.0 (low * low)
                    then
                        i, low
            ]
