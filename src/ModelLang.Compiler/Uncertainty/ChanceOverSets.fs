/// A chance constraint over a set with a continuous support -> conditions with no probability in them.
///
///   moments, one row a <= 0      sup P(a > 0) <= eps   is   sup CVaR(a, tail = eps) <= 0
///   a ball of order 1            sup P(unsafe) <= eps  is   r + E max(t - dist, 0) <= eps t  for some t >= 0
///
/// dist is a scenario's distance from the unsafe outcomes, which binaries bound from below. Zymler, Kuhn and Rustem
/// (2013); Chen, Kuhn and Wiesemann (2024); Xie (2021). `--chance cvar` takes the first form for any rows and any set.
module internal ModelLang.Compiler.Uncertainty.ChanceOverSets

open System
open System.Collections.Generic
open ModelLang.Compiler
open ModelLang.Compiler.Passes
open ModelLang.Compiler.Uncertainty.Scratch

/// inf P(Safe) >= 1 - Risk over the set.
[<NoComparison; NoEquality>]
type private Chance = { Safe: Condition; Risk: float; Set: int; Column: int }

let private recognize (columns: Columns) (requirement: Requirement) : Chance option =
    let only (a: Affine) = if a.Length = 1 && not a.HasSlots then columns.AtomOf a.Columns[0] else None
    match requirement.Condition.Clause with
    | Clause.Compare(a, sense, _) when isNull requirement.Guard && not sense.IsEqual ->
        let side = fst (Condition.sides a sense).Head
        match only side with
        | Some(Atom.WorstCase(inner, set)) when side.Weights[0] > 0.0 ->
            match only inner with
            | Some(Atom.Probability condition) when
                Condition.expressions condition |> Array.exists (fun each -> each.Length > 0)
                ->
                let level = (-side.Constant / side.Weights[0] - inner.Constant) / inner.Weights[0]
                let safe, risk = if inner.Weights[0] > 0.0 then condition.Negation, level else condition, 1.0 - level
                Some { Safe = safe; Risk = risk; Set = set; Column = side.Columns[0] }
            | _ -> None
        | _ -> None
    | _ -> None

let private note (draft: Draft) (name: string) (mathematics: string) (assumptions: string) (isExact: bool) : unit =
    draft.Begin
        {
            Name = name
            Mathematics = mathematics
            Assumptions = assumptions
            Exactness = (if isExact then Exactness.Exact else Exactness.Conservative)
        }

let private atMostZero (draft: Draft) (a: Affine) : Condition = Condition.compare draft.Span a Sense.AtMost
let private largest (draft: Draft) (pieces: Affine[]) : Affine =
    if pieces.Length = 1 then pieces[0] else draft.NewAtom(Atom.Maximum pieces)

/// The dual norm of each row's coefficients on the ball's randoms, if the rows are affine in just those.
let private steepness
    (draft: Draft)
    (set: StatedSet)
    (entries: Affine[])
    (norm: float)
    (rows: Affine[])
    : Affine[] option =
    let ids =
        entries
        |> Array.choose (fun entry ->
            match set.World.SlotOf entry.Columns[0] with
            | slot when entry.Weights = [| 1.0 |] && not (isNull slot) ->
                (match slot.Op with
                 | SlotOp.Random id -> Some id
                 | _ -> None)
            | _ -> None)
    let ofRow (row: Affine) =
        let forms =
            Array.append (Array.init row.Length row.Coefficient) [| row.Data |]
            |> Array.choose draft.Space.AffineForm
        let slope (id: int) =
            Affine.shift
                ((snd forms[row.Length]).GetValueOrDefault id)
                (terms (row.Columns |> Array.mapi (fun k column -> column, (snd forms[k]).GetValueOrDefault id)))
        if
            forms.Length > row.Length
            && forms |> Array.forall (snd >> _.Keys >> Seq.forall (fun id -> Array.contains id ids))
            && row.Columns |> Array.forall (fun column -> draft.Columns.Stage[column] = 1)
        then
            let dual =
                if norm = 1.0 then infinity
                elif norm = infinity then 1.0
                else norm / (norm - 1.0)
            Some(
                asAffine
                    draft.Span
                    (Functions.norm draft.Context draft.Span (ids |> Array.map (slope >> Value.ofAffine)) dual)
            )
        else
            None
    let found = if ids.Length = entries.Length then Array.choose ofRow rows else [||]
    if
        found.Length = rows.Length
        && (rows.Length = 1 || found |> Array.forall (fun size -> size.Length = 0 && size.Constant > 0.0))
    then
        Some found
    else
        None

let private overBall (draft: Draft) (set: StatedSet) (chance: Chance) (rows: Affine[]) : Condition[] option =
    match
        set.Conditions
        |> Array.filter (set.IsPlain >> not)
        |> Array.map (_.Condition >> Moments.radiusOf set.Columns)
    with
    | [| Some(Distance.Transport(1.0, norm), entries, radius) |] when radius > 0.0 ->
        steepness draft set entries norm rows
        |> Option.map (fun sizes ->
            let isFree =
                set.Conditions.Length = 1
                && set.Coordinates
                   |> Array.forall (fun each ->
                       set.Columns.Lower[each.Column] = -infinity && set.Columns.Upper[each.Column] = infinity)
            note
                draft
                "chance over a Wasserstein ball"
                "inf P(safe) >= 1 - eps becomes r + E max(t - dist, 0) <= eps t, with dist a scenario's distance from the unsafe outcomes"
                (if isFree then
                     "order 1, and no limit on the support"
                 else
                     "order 1; the support is not used, so outcomes beyond it count as unsafe")
                isFree
            let excess, scale =
                if rows.Length = 1 then
                    rows[0], sizes[0]
                else
                    largest
                        draft
                        (Array.map2 (fun row (size: Affine) -> Affine.scale (1.0 / size.Constant) row) rows sizes),
                    Affine.constant 1.0
            let t, zero = Affine.column (draft.NewColumn("margin", 0.0, infinity, 1)), Affine.constant 0.0
            let near = largest draft [| Affine.subtract t (largest draft [| Affine.negate excess; zero |]); zero |]
            [|
                atMostZero
                    draft
                    (Affine.combine [ radius, scale; 1.0, draft.NewAtom(Atom.Expectation near); -chance.Risk, t ])
                // The scenarios' own distribution is in the ball, which also rules out a row with no randomness left.
                atMostZero
                    draft
                    (Affine.shift (1.0 - chance.Risk) (Affine.negate (draft.NewAtom(Atom.Probability chance.Safe))))
            |])
    | _ -> None

/// The conditions that replace the requirement, if it is such a chance constraint. `single` gets the worst cases that
/// are exact only if the set's hull is convex.
let rewrite
    (draft: Draft)
    (sets: IReadOnlyList<StatedSet>)
    (single: HashSet<int>)
    (requirement: Requirement)
    : Condition[] option =
    let isListed (set: StatedSet) =
        set.Reweights
        || draft.Settings.Grid.HasValue
        || set.Coordinates |> Array.forall (fun each -> set.Columns.IsInteger[each.Column])
    recognize draft.Columns requirement
    |> Option.filter (fun chance -> not (draft.Settings.Chance.IsExact && isListed sets[chance.Set]))
    |> Option.map (fun chance ->
        let set = sets[chance.Set]
        draft.Origin <- requirement.Origin
        draft.Span <- draft.Columns.Definitions[chance.Column].Span
        let cannot (why: string) (help: string) =
            failWithHelp Codes.Pairing draft.Span (quote draft.Span + " has no exact form: " + why) help
        let rowsOf (part: Condition) =
            match part.Clause with
            | Clause.Compare(a, sense, _) -> Condition.sides a sense |> List.map fst
            | _ ->
                cannot
                    "its condition holds logic, or a comparison with no decision"
                    "join comparisons that hold decisions by `and`, or make the randoms `integer`"
        let byTail (risk: float) (rows: Affine[]) =
            let worst = largest draft rows
            draft.NewAtom(
                Atom.WorstCase(
                    (if risk <= ChanceToBinaries.Tolerance then worst else draft.NewAtom(Atom.Tail(worst, risk))),
                    chance.Set
                )
            )
        let exactly (risk: float) (rows: Affine[]) : Condition[] =
            let isAffine =
                rows.Length = 1 && rows[0].Columns |> Array.forall (fun column -> draft.Columns.Stage[column] = 1)
            match
                overBall
                    draft
                    set
                    { chance with Risk = risk; Safe = Condition.all (Array.map (atMostZero draft) rows) }
                    rows
            with
            | Some conditions -> conditions
            | None when isAffine && set.Distances.Length = 0 ->
                note
                    draft
                    "chance over moments"
                    "inf P(a <= 0) >= 1 - eps becomes sup CVaR(a, tail = eps) <= 0"
                    "one row, affine in the randoms"
                    true
                let worst = byTail risk rows
                single.Add worst.Columns[0] |> ignore
                [| atMostZero draft worst |]
            | None ->
                cannot
                    "that needs one affine row under a moment set, or under a ball of order 1 either that or rows whose right sides alone are random"
                    "take a safe bound with --chance cvar, or with --chance bonferroni"
        let rows () = Condition.conjuncts chance.Safe |> Seq.collect rowsOf |> Seq.toArray
        match draft.Settings.Chance with
        | _ when chance.Risk >= 1.0 - ChanceToBinaries.Tolerance -> [||]
        | _ when chance.Risk < -ChanceToBinaries.Tolerance -> [| Condition.given (Slot.truth false) |]
        | _ when chance.Risk <= ChanceToBinaries.Tolerance -> [| atMostZero draft (byTail 0.0 (rows ())) |]
        | ChanceForm.Cvar ->
            note
                draft
                "chance by CVaR"
                "inf P(a_r <= 0 for all r) >= 1 - eps becomes sup CVaR(max_r a_r, tail = eps) <= 0"
                "none; the result implies the chance constraint"
                false
            [| atMostZero draft (byTail chance.Risk (rows ())) |]
        | ChanceForm.Bonferroni ->
            note
                draft
                "chance by Bonferroni"
                "each of the m rows gets the risk eps / m"
                "none; the result implies the chance constraint"
                false
            let all = rows () in
            all |> Array.collect (fun row -> exactly (chance.Risk / float all.Length) [| row |])
        | ChanceForm.Exact -> exactly chance.Risk (rows ()))
