namespace ModelLang.Compiler.Uncertainty

open System.Collections.Generic
open ModelLang.Compiler
open ModelLang.Compiler.Passes
open ModelLang.Compiler.Passes.ConicDual
open ModelLang.Compiler.Uncertainty.Scratch
open ModelLang.Compiler.Uncertainty.Terms

/// Later-stage constraints that share variables, with the randoms that they mention.
[<NoComparison; ReferenceEquality>]
type internal Cohort = { Items: Item[]; Columns: HashSet<int>; Randoms: HashSet<int> }

/// Which outcomes each later-stage constraint holds in: the supports of the sets that the model ranges over, the
/// declared supports of randoms that have neither a law nor a set, and the scenarios.
[<Sealed>]
type internal Coverage(draft: Draft, template: Template, covering: StatedSet[]) =
    let space = draft.Space
    let randomsOf (slots: Slot seq) = Tape(Seq.toArray slots).Randoms
    let governed = Dictionary<StatedSet, int[]>(HashIdentity.Reference)
    let governedBy (set: StatedSet) =
        cached governed set (fun () -> randomsOf (set.Coordinates |> Seq.map _.Slot |> Seq.filter (isNull >> not)))
    let coveredBy = Dictionary<Cohort, ResizeArray<StatedSet>>(HashIdentity.Reference)
    let hasLawless (group: Cohort) = group.Randoms |> Seq.exists (space.HasLaw >> not)

    let groups =
        Parts.groups (template.Closure(template.Items |> Seq.filter _.IsStated, []))
        |> Array.map (fun items ->
            {
                Items = items
                Columns = HashSet(Seq.collect (fun (item: Item) -> item.Columns) items)
                Randoms = HashSet(randomsOf (items |> Seq.collect _.Slots))
            })

    let groupOf =
        dict
            [
                for group in groups do
                    for column in group.Columns -> column, group
            ]
    let partsOf (loss: Affine) (items: Item[]) =
        Parts.groups items
        |> Array.map (Parts.make draft loss >> Parts.withoutSlackRows)
        |> Array.filter (Parts.isIdle >> not)

    /// The plain conditions that other sets put on the lawless randoms that this one leaves out.
    let borrowed (set: StatedSet) (slots: Slot[]) : Requirement[] =
        let own = governedBy set
        let missing = randomsOf slots |> Array.filter (fun id -> not (space.HasLaw id || Array.contains id own))
        let others =
            covering
            |> Array.filter (fun other ->
                other <> set
                && not other.Reweights
                && governedBy other |> Array.exists (fun id -> Array.contains id missing))
        for other in others do
            if
                Array.append [| set |] others
                |> Array.exists (fun third ->
                    third <> other && governedBy third |> Array.exists (fun id -> Array.contains id (governedBy other)))
            then
                failWithHelp
                    Codes.Pairing
                    draft.Span
                    ("`" + set.Name + "` leaves out a random that `" + other.Name + "` ties to those of another set")
                    "mention all these randoms in each set, or in one only"
        others |> Array.collect (fun other -> Array.filter other.IsPlain other.Conditions)

    let holdsScenarios (set: StatedSet) : bool =
        let plain = Array.filter set.IsPlain set.Conditions
        let reached = set.Reach plain |> Array.filter (fun column -> not set.Columns.IsAtom[column])
        let slots = Array.map set.World.SlotOf reached
        plain.Length = 0
        || (Array.forall (isNull >> not) slots
            && Array.forall space.HasLaw (randomsOf slots)
            && Moments.outcomes draft slots
               |> Array.forall (fun (_, point) ->
                   let valueOf = Atoms.evaluator set.Columns (Map.ofArray (Array.zip reached point)).TryFind
                   plain |> Array.forall (fun each -> Atoms.violation valueOf each.Condition <= 1e-9)))

    /// The loss of a term. With `covers`, the constraints in its set's randoms hold on that set. Each guest is a row.
    member _.LossOf(term: Term, covers: bool, guests: Term[], isBare: bool) : Loss =
        let split = partition (fun column -> draft.Columns.Stage[column] > 1)
        let rowOf (guest: Term) : Item =
            let inner, outer = split (Affine.subtract (Affine.column guest.Column) guest.Loss)
            {
                Restrictions = [ restriction guest.Origin Membership.NonNegative [ inner, outer ] ]
                Indicator = None
                Columns = inner.Columns
                Owner = -1
                IsStated = true
            }
        let own = template.Closure(Array.map rowOf guests, term.Loss.Columns)
        let touched =
            own
            |> Seq.collect _.Columns
            |> Seq.filter groupOf.ContainsKey
            |> Seq.map (fun column -> groupOf[column])
        let held =
            Seq.append
                touched
                (if covers then
                     groups |> Seq.filter (fun group -> group.Randoms.Overlaps(governedBy term.Set))
                 else
                     Seq.empty)
            |> Seq.distinct
            |> Seq.toArray
        for group in held do
            (cached coveredBy group ResizeArray).Add term.Set
        let parts = partsOf term.Loss (Seq.append (held |> Seq.collect _.Items) own |> Seq.distinct |> Seq.toArray)
        let loss =
            {
                Set = term.Set
                Conditions = term.Set.Conditions
                Direct = snd (split term.Loss)
                Parts = parts
                Events = term.Events
                IsMean = term.IsMean
            }
        if isBare then
            loss
        else
            { loss with Conditions = Array.append loss.Conditions (borrowed term.Set loss.Slots) }

    /// The constraints in lawless randoms that no set covers, each with its first statement.
    member _.Uncovered(bare: Lazy<StatedSet>) : (Provenance * Loss)[] =
        [|
            for group in groups do
                if hasLawless group && not (coveredBy.ContainsKey group) then
                    let first = group.Items |> Seq.collect _.Restrictions |> Seq.head
                    first.Origin,
                    {
                        Set = bare.Value
                        Conditions = [||]
                        Direct = Affine.constant 0.0
                        Parts = partsOf (Affine.constant 0.0) group.Items
                        Events = [||]
                        IsMean = false
                    }
        |]

    /// Removes from the draft what the scenarios have no need of. `readable` are costs that reports may read in them.
    member _.Retire(cost: Affine, readable: Affine[]) : unit =
        let columns = draft.Columns
        let isForScenarios (item: Item) =
            not item.IsStated
            && not item.Restrictions.IsEmpty
            && (item.Owner < 0
                || (columns.Stage[item.Owner] = 1 && not columns.Definitions[item.Owner].Atom.IsWorstCase))
        let roots = template.Items |> Seq.filter isForScenarios |> Seq.toArray
        let weighed =
            Array.append
                cost.Columns
                [|
                    for row in draft.MeanRows do
                        yield! (draft.Rows.Terms row).Columns
                |]
        let isLawful (a: Affine) =
            template.Closure([], a.Columns)
            |> Array.forall (fun item ->
                Array.forall space.HasLaw (randomsOf item.Slots)
                && item.Columns
                   |> Array.forall (fun column -> not (groupOf.ContainsKey column && hasLawless groupOf[column])))
            && Array.forall space.HasLaw (randomsOf (Affine.slots a))
        let read = Array.filter isLawful readable
        let used =
            HashSet(
                template.Closure(roots, Seq.append weighed (read |> Seq.collect _.Columns)) |> Seq.collect _.Columns
            )
        let verdicts = Dictionary<StatedSet, bool>(HashIdentity.Reference)
        let isKept (group: Cohort) =
            used.Overlaps group.Columns
            || (not (hasLawless group)
                && (readable.Length > 0
                    || not (coveredBy.ContainsKey group)
                    || not (
                        (partsOf (Affine.constant 0.0) group.Items).Length = 0
                        || coveredBy[group].Exists(fun set -> cached verdicts set (fun () -> holdsScenarios set))
                    )))
        let kept = template.Closure(Seq.append roots (groups |> Seq.filter isKept |> Seq.collect _.Items), used)
        let statements =
            HashSet
                [
                    for item in kept do
                        for each in item.Restrictions -> each.Origin.Block.Span, each.Origin.Entry
                ]
        for each in groups |> Seq.collect _.Items |> Seq.collect _.Restrictions do
            if not (statements.Contains((each.Origin.Block.Span, each.Origin.Entry))) then
                draft.RetiredStatements.Add each.Origin.Block.Span |> ignore
        template.KeepOnly(
            HashSet(kept, HashIdentity.Reference),
            fun requirement -> statements.Contains((requirement.Origin.Block.Span, requirement.Origin.Entry))
        )
        draft.Slack.AddRange read
