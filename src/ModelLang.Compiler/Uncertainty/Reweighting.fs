/// The worst reweighting q of the scenarios -> a copy of the recourse for each, and the dual of max q'cost. Exact.
///
///   chi_square() = sum (q - p)^2 / p     total_variation() = sum |q - p| / 2     kl() = sum q log(q / p)
///
/// The first two are conic. The third would need an exponential cone, so its worst q, which is p tilted by
/// exp(cost / T), is added as a row whenever it is violated. Ben-Tal et al. (2013).
module internal ModelLang.Compiler.Uncertainty.Reweighting

open System
open ModelLang.Compiler
open ModelLang.Compiler.Passes
open ModelLang.Compiler.Uncertainty.Scratch
open ModelLang.Ir

let private divergence (distance: Distance) (p: float[]) (q: float[]) : float =
    let term (p: float) (q: float) =
        match distance with
        | Distance.Entropy -> if q > 0.0 then q * log (q / p) else 0.0
        | Distance.ChiSquare -> (q - p) * (q - p) / p
        | _ -> abs (q - p) / 2.0
    Array.sum (Array.map2 term p q)

/// The worst weights within the radius, by bisection on the temperature, and a bound on the mean under any.
let private tilted (p: float[]) (costs: float[]) (radius: float) : float[] * float =
    let top = Array.max costs
    let at (sharpness: float) =
        let raw = Array.map2 (fun weight cost -> weight * exp (sharpness * (cost - top))) p costs
        let total = Array.sum raw
        raw |> Array.map (fun x -> x / total), total
    let range = max 1e-300 (top - Array.min costs)
    let mutable low, high = -40.0, 40.0
    for _ in 1..60 do
        let middle = (low + high) / 2.0
        if divergence Distance.Entropy p (fst (at (exp middle / range))) <= radius then
            low <- middle
        else
            high <- middle
    let q, total = at (exp low / range)
    q, min top (top + (radius + log total) * range / exp low)

/// The set's conditions on the weights of the scenarios that its plain conditions allow.
[<Sealed>]
type Weights(draft: Draft, set: StatedSet, conditions: Requirement[], isMean: bool) =
    let scenarios, source = draft.Scenarios, set.Columns
    let cannot (what: string) =
        failWithHelp
            Codes.Pairing
            set.Span
            ("`" + set.Name + "` reweights the scenarios, so it cannot " + what)
            "use a set of its own for that"
    let coordinates = set.Coordinates

    do
        if coordinates |> Array.exists (_.Slot >> isNull) then
            cannot "have randoms of its own"
        if set.Reach conditions |> Array.exists set.World.Decisions.ContainsKey then
            cannot "depend on decisions"
        if set.Distances |> Array.exists _.IsTransport then
            cannot "hold a Wasserstein distance too"

    let values =
        Array.zip
            (coordinates |> Array.map _.Column)
            (draft.Space.Values(scenarios, coordinates |> Array.map _.Slot, set.Span))
        |> dict
    let valueIn (scenario: int) =
        Atoms.evaluator source (fun column ->
            if values.ContainsKey column then Some(values[column][scenario]) else None)
    let plain, limits = conditions |> Array.partition set.IsPlain
    let limits = if isMean then limits else [||]
    let allowed =
        Array.init scenarios.Count id
        |> Array.filter (fun k ->
            scenarios.Probabilities[k] > 0.0
            && plain |> Array.forall (fun each -> Atoms.violation (valueIn k) each.Condition <= 1e-9))
    let p = allowed |> Array.map (Array.get scenarios.Probabilities)
    let excluded = if p.Length = scenarios.Count then 0.0 else max 0.0 (1.0 - Array.sum p)
    let outside (distance: Distance) =
        if distance.IsChiSquare then excluded
        elif distance.IsVariation then excluded / 2.0
        else 0.0

    let entropy =
        match limits |> Array.map (_.Condition >> Moments.radiusOf source) with
        | [| Some(Distance.Entropy, _, radius) |] -> Some radius
        | _ when
            set.Reach limits
            |> Array.exists (fun column ->
                match source.AtomOf column with
                | Some(Atom.Distance(Distance.Entropy, _)) -> true
                | _ -> false)
            ->
            failWithHelp
                Codes.Pairing
                set.Span
                ("`"
                 + set.Name
                 + "` has kl() beside other conditions on the distribution, which needs an exponential cone")
                "state just `kl() <= radius`, or use chi_square()"
        | _ -> None

    /// The factor of each weight in a mean or a probability.
    let factors (atom: Atom) : float[] =
        match atom with
        | Atom.Expectation a -> allowed |> Array.map (fun k -> Atoms.valueAt (valueIn k) a)
        | Atom.Probability condition ->
            allowed |> Array.map (fun k -> if Atoms.violation (valueIn k) condition <= 1e-9 then 1.0 else 0.0)
        | _ -> [| nan |]

    let system =
        lazy
            (let columns = Columns()
             let q = p |> Array.map (fun _ -> Affine.column (columns.Append(draft.Origin, 1, 0.0, infinity, 2)))
             let define (span: ModelLang.Syntax.Span) (atom: Atom) =
                 Affine.column (columns.Define(draft.Origin, atom, span))
             let gaps = Array.map2 (fun weight share -> Affine.shift -weight share) p q
             let leaf (_: Copier) (column: int) =
                 match source.AtomOf column with
                 | Some(Atom.Distance(Distance.ChiSquare, _)) ->
                     Some(
                         Affine.shift
                             excluded
                             (define
                                 set.Span
                                 (Atom.QuadraticOverLinear(
                                     Array.map2 (fun weight gap -> Affine.scale (1.0 / sqrt weight) gap) p gaps,
                                     Affine.constant 1.0
                                 )))
                     )
                 | Some(Atom.Distance _) ->
                     Some(
                         Affine.shift
                             (excluded / 2.0)
                             (Affine.combine
                                 [ for gap in gaps -> 0.5, define set.Span (Atom.Maximum [| gap; Affine.negate gap |]) ])
                     )
                 | Some atom when not atom.IsMeasure -> None
                 | Some atom when Array.forall Double.IsFinite (factors atom) ->
                     Some(Affine.combine (Array.zip (factors atom) q))
                 | _ -> cannot "hold a random beside a measure, or a measure that is not linear in the weights"
             let copier, builder = Copier(source, define, leaf), Systems.Builder(draft, columns, (fun _ -> None))
             q |> Array.iteri (fun k _ -> builder.Expose(k, None))
             builder.Require
                 {
                     Condition = Condition.compare set.Span (Affine.shift -1.0 (Affine.sum q)) Sense.Equal
                     Guard = null
                     Origin = draft.Origin
                 }
             limits
             |> Array.iter (fun limit -> builder.Require { limit with Condition = copier.Condition limit.Condition })
             builder.Finish())

    member _.Allowed: int[] = allowed
    member _.Nominal: float[] = p
    member _.Entropy: float option = entropy

    /// Its source columns are the allowed scenarios, in order.
    member _.System: Systems.System = system.Value

    member _.IsEmpty: bool =
        match entropy with
        | _ when allowed.Length = 0 -> true
        | Some radius -> -log(Array.sum p) > radius + 1e-12
        | None ->
            (Systems.maximize draft.Settings.Solver system.Value float (fun _ -> 0.0)).Status = SmallStatus.Infeasible

    member _.Violation(q: float[]) : float =
        let measure (column: int) =
            match source.AtomOf column with
            | Some(Atom.Distance(distance, _)) -> Some(divergence distance p q + outside distance)
            | Some atom when atom.IsMeasure -> Some(Array.sum (Array.map2 (*) (factors atom) q))
            | _ -> None
        limits
        |> Array.fold
            (fun most limit -> max most (Atoms.violation (Atoms.evaluator source measure) limit.Condition))
            0.0

[<Sealed>]
type Counterpart(parent: Draft, loss: Loss, weights: Weights, placement: Placement) =
    let draft, scenarios, space = placement.Draft, parent.Scenarios, parent.Space
    let reader = Reader(Lifted(parent, loss.Set.World), fun _ -> false)
    let table = reader.Pairs
    do space.Covering(Tape loss.Slots) |> ignore

    /// For each allowed scenario, the loss outside the recourse, and the recourse.
    let losses =
        weights.Allowed
        |> Array.map (fun scenario ->
            let given (op: SlotOp) =
                match op with
                | SlotOp.Random id -> scenarios.Values[id][scenario]
                | SlotOp.Tabulated values -> values[scenario]
                | _ -> nan
            reader.Form(reader.Expander(Map.empty, given) >> Option.get, loss.Direct),
            loss.Parts
            |> Array.map (fun part -> reader.Recourse({ Part = part; Weight = 1.0; Given = given }, Map.empty)))

    let costs =
        losses
        |> Array.map (fun (direct, parts) ->
            let costOf (recourse: Recourse) =
                Affine.combine (
                    Seq.zip
                        (recourse.Costs |> Seq.map _.Constant)
                        (Recourses.copy draft table placement.Decision placement.Slack recourse float 1.0)
                )
            let cost = Affine.column (draft.NewColumn("cost", -infinity, infinity, 1))
            draft.AtMostZero(
                "cost",
                Affine.sum
                    [
                        table.At(direct, placement.Decision, float, 1.0)
                        Affine.negate cost
                        yield! Array.map costOf parts
                    ]
            )
            cost)

    let value =
        if weights.Entropy.IsSome then
            Affine.column (draft.NewColumn("worst", -infinity, infinity, 1))
        else
            fst (
                Counterparts.dualOf
                    draft
                    weights.System
                    [ for k, place in weights.System.Inner -> place, costs[k] ]
                    id
                    (fun factor a -> Affine.scale (if abs a.Constant < 1e-14 then 0.0 else a.Constant) factor)
            )

    interface ICounterpart with
        member _.Value = value
        member _.Grows = weights.Entropy.IsSome
        member _.HasRobustRows = true
        member _.Rules = [||]
        member _.Seed() =
            if weights.Entropy.IsSome then
                [ weights.Nominal |> Array.map (fun weight -> weight / Array.sum weights.Nominal) ]
            else
                []
        member _.Widen() = []
        member _.Add q =
            draft.AtMostZero(
                "worst",
                Affine.combine
                    [ -1.0, value; yield! Array.zip q costs |> Array.filter (fun (weight, _) -> weight > 1e-9) ]
            )

        member _.Separate(valueOf, allowance, _) =
            let q, most = tilted weights.Nominal (Array.map (Atoms.valueAt valueOf) costs) weights.Entropy.Value
            let excess = max 0.0 (most - Atoms.valueAt valueOf value)
            {
                Excess = excess
                Cases =
                    [
                        if excess > allowance / 2.0 then
                            q
                    ]
                IsProved = true
            }

        member _.Witness solved =
            let decision (column: int) = Atoms.valueAt solved.Value (placement.Decision column)
            let solve (recourse: Recourse) =
                fst (Recourses.Solver(parent.Settings.Solver, table, recourse, decision).Solve(float, 1.0))
            let actual =
                losses
                |> Array.map (fun (direct, parts) -> table.Fixing(direct, decision).Constant + Array.sumBy solve parts)
            let q =
                match
                    weights.Entropy,
                    lazy (Systems.maximize parent.Settings.Solver weights.System float (Array.get actual))
                with
                | Some radius, _ -> fst (tilted weights.Nominal actual radius)
                | _, answer when isNull answer.Value.Columns -> weights.Nominal
                | _, answer ->
                    weights.System.Inner
                    |> Array.sortBy fst
                    |> Array.map (fun (_, place) -> max 0.0 answer.Value.Columns[place])
            let valueOf (scenario: int) (id: int) : Provenance * obj =
                let entry, x = space.Randoms[id], scenarios.Values[id][scenario]
                entry.Origin, (if entry.Labels.Length > 0 then box (entry.Labels[int x].Trim '"') else box x)
            let ids =
                Array.init scenarios.Values.Length id |> Array.filter (fun id -> not (isNull scenarios.Values[id]))
            {
                Atoms =
                    [|
                        for weight, scenario in Array.zip q weights.Allowed do
                            if weight > Counterparts.Negligible then
                                weight, Array.map (valueOf scenario) ids
                    |]
                Value = Array.sum (Array.map2 (*) q actual)
                Violation = weights.Violation q
            }
