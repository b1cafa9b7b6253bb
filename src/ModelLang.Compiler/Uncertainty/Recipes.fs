/// From a loss to the means of writing its counterpart into any draft.
module internal ModelLang.Compiler.Uncertainty.Recipes

open ModelLang.Compiler
open ModelLang.Compiler.Passes
open ModelLang.Compiler.Uncertainty.Scratch

[<NoComparison; NoEquality>]
type Recipe =
    {
        Write: Placement -> ICounterpart
        /// Numbers that change whenever a case could mean something else.
        Digest: unit -> float seq
        /// The means' hull is convex, and no outcome is left to another law.
        IsConvex: bool
    }

let private passOf (set: StatedSet) (loss: Loss) : Pass =
    let exact (name: string) (mathematics: string) (assumptions: string) =
        { Name = name; Mathematics = mathematics; Assumptions = assumptions; Exactness = Exactness.Exact }
    if not loss.IsMean || Array.forall set.IsPlain set.Conditions then
        exact
            "robust counterpart"
            "max { g'z : A z + b in K } = min { b'm : g + A'm = 0, m in K* }, for each affine piece of the loss"
            "the set is not empty, and has an interior where it is curved"
    elif set.Reweights then
        exact
            "reweighting dual"
            "max { sum_k q_k cost_k : q in Q } is replaced by its conic dual, or under kl() by a row for each worst q"
            "each scenario has a recourse of its own"
    elif set.Distances.Length > 0 then
        exact
            "Wasserstein dual"
            "sup E loss = min w r^p + sum_k p_k t_k, with t_k >= loss(z) - w |z - z_k|^p on the support and w >= 0"
            "the ball is not empty; other conditions on means add multipliers"
    else
        exact
            "moment dual"
            "sup { E loss : E f in M } = min t + max { w'm : m in M }, with t >= loss(z) - w'f(z) on the support"
            "the set is not empty"

let private digest (plan: Plan) : float seq =
    let lifted, table = plan.Set.Lifted, plan.Reader.Pairs
    seq {
        yield!
            Seq.append
                (Array.sub lifted.Columns.Lower 0 lifted.Columns.Count)
                (Array.sub lifted.Columns.Upper 0 lifted.Columns.Count)
        yield! lifted.Columns.Definitions.Values |> Seq.collect _.Atom.Arguments |> Seq.collect keyOf
        yield! plan.Set.Conditions.Plain |> Seq.collect (_.Condition >> Condition.expressions) |> Seq.collect keyOf
        yield! plan.Set.Groups |> Seq.collect _.Centre.Values
        for block in plan.Blocks do
            for pins in block.Pins |> Option.defaultValue [||] |> Seq.truncate 50 do
                for recourse in block.Recourses pins do
                    yield! Array.concat [ recourse.Part.Lower; recourse.Part.Upper; Array.collect keyOf recourse.Costs ]
                    yield!
                        recourse.Part.Entries
                        |> Seq.collect (fun entry -> Array.append (keyOf entry.Inner) (table.Encode entry.Outer))
    }

let private ofPlan (draft: Draft) (plan: Plan) (isAlone: bool) : Recipe =
    let note (name: string) (mathematics: string) (assumptions: string) (exactness: Exactness) =
        draft.Aside(fun () ->
            draft.Begin { Name = name; Mathematics = mathematics; Assumptions = assumptions; Exactness = exactness })
    plan.Blocks |> Array.iter (Routes.choose plan)
    let parts = plan.Blocks |> Array.filter _.HasLoss |> Array.collect (fun block -> (block.Shape Map.empty).All)
    if plan.Set.Region.IsWidened then
        note
            "semidefinite bound"
            "second moments and other features lie in a conic hull, with the products of the support's linear conditions"
            "none; on this support that hull may hold moments that no distribution has"
            Exactness.Conservative
    let isOnGrid (coordinate: Coordinate) =
        not (isNull coordinate.Slot || plan.Set.Lifted.Columns.IsInteger[coordinate.Column])
        && plan.Set.ValuesOf coordinate.Column |> Option.exists (fun values -> values.Length > 1)
    if Seq.exists isOnGrid plan.Set.Lifted.Coordinates then
        note
            "grid"
            ("each continuous random takes " + string (draft.Settings.Grid.Value + 1) + " equally spaced values")
            "none; the set shrinks, so its worst case is a bound"
            Exactness.Optimistic
    let isConvex (shape: Shape) =
        match shape.Outline with
        | Outline.Union _ -> false
        | Outline.Segment segment ->
            (plan.Set.ValuesOf segment.Column).IsNone
            && (segment.Square < 0
                || plan.Set.Limits.AllowsLessSpread
                || (segment.Lower = -infinity && segment.Upper = infinity))
        | Outline.Convex hull -> not hull.Spreads || hull.System.Restrictions.Length = 1
        | _ -> true
    {
        Write = (fun placement -> SetCounterpart(plan, placement))
        Digest = (fun () -> digest plan)
        IsConvex = isAlone && Array.forall isConvex parts
    }

/// The worst case is the largest of these: one, or for a worst outcome one for each outcome of the leftover randoms.
let make (draft: Draft) (loss: Loss) : Recipe[] =
    draft.Begin(passOf loss.Set loss)
    if loss.Set.Reweights then
        if draft.Settings.Expansion.IsAffine then
            failWithHelp
                Codes.Approximation
                draft.Span
                ("--method affine does not apply to `" + loss.Set.Name + "`, which reweights the scenarios")
                "use --method auto"
        let weights = Reweighting.Weights(draft, loss.Set, loss.Conditions, loss.IsMean)
        let write (placement: Placement) : ICounterpart = Reweighting.Counterpart(draft, loss, weights, placement)
        [|
            {
                Write = write
                Digest = (fun () -> Seq.append weights.Nominal (Option.toList weights.Entropy))
                IsConvex = false
            }
        |]
    else
        let lifted = fst (Plans.lift draft { loss with IsMean = false })
        let leftover = snd (lifted.Mentions loss.Slots)
        if leftover.Length > 0 then
            Leftovers.checkIndependence lifted loss.Set.Name leftover
        if loss.IsMean then
            [| ofPlan draft (Plans.make draft loss (Leftovers.outcomes draft) false) (leftover.Length = 0) |]
        else
            Leftovers.outcomes draft leftover
            |> Array.map (fun (_, given) -> ofPlan draft (Plans.make draft loss (fun _ -> [| 1.0, given |]) false) true)
