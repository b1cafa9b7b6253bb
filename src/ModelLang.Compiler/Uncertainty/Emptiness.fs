/// Refuses a set that holds nothing, against which every plan would be safe, and names the conditions that conflict.
///
/// With no loss and its multipliers held within 1, the dual of a worst case is minus the distance between the limits
/// and the means that some distribution has. A set that depends on decisions is tried at each of their values.
module internal ModelLang.Compiler.Uncertainty.Emptiness

open System
open System.Collections.Generic
open ModelLang.Compiler
open ModelLang.Compiler.Passes
open ModelLang.Compiler.Uncertainty.Scratch
open ModelLang.Ir
open ModelLang.Syntax

/// The decisions of one part of a set are tried at this many points.
[<Literal>]
let private MostTrials = 512

let private lossOf (set: StatedSet) (conditions: Requirement[]) : Loss =
    {
        Set = set
        Conditions = conditions
        Direct = Affine.constant 0.0
        Parts = [||]
        Events = [||]
        IsMean = true
    }

/// A draft that records nothing and approximates no covariance.
let private aside (draft: Draft) : Draft =
    let settings = draft.Settings.Copy()
    settings.Components <- Nullable()
    settings.Blocks <- Nullable()
    Draft(Context(settings, Instance draft.Span, draft.Space, Origin = draft.Origin), Span = draft.Span)

/// True if the set is a ball of radius 0, and its other conditions hold for the scenarios' own distribution.
let isScenarios (draft: Draft) (set: StatedSet) : bool =
    let points, others =
        set.Conditions
        |> Array.partition (
            _.Condition >> Moments.radiusOf set.Columns >> Option.exists (fun (_, _, radius) -> radius = 0.0)
        )
    let pinned = HashSet(set.Reach points)
    let isPinned (coordinate: Coordinate) =
        not (isNull coordinate.Slot) && (set.Reweights || pinned.Contains coordinate.Column)
    points.Length > 0
    && Array.forall isPinned set.Coordinates
    && not (set.Reach set.Conditions |> Array.exists set.World.Decisions.ContainsKey)
    && (let lifted, conditions =
            Plans.lift
                (aside draft)
                (lossOf
                    set
                    (others
                     |> Array.filter (
                         _.Condition
                         >> Moments.radiusOf set.Columns
                         >> Option.forall (fun (_, _, radius) -> radius < 0.0)
                     )))
        let stated = lifted.Coordinates |> Seq.filter (fun each -> not (isNull each.Slot)) |> Seq.toArray
        let atomOf (weight: float, point: float[]) =
            weight, (Map.ofArray (Array.zip (stated |> Array.map _.Column) point)).TryFind
        conditions.Violation(Moments.outcomes draft (stated |> Array.map _.Slot) |> Array.map atomOf, fun _ -> None)
        <= 1e-9)

/// The ball's own centre, or all the mass at the mean, is in most sets, and needs no solve.
let private hasPlainMember (set: Ambiguity) : bool =
    let lifted = set.Lifted
    let spread =
        Covariance.find lifted set.Limits
        |> Option.fold (fun _ found -> Map.ofArray (Array.zip found.Coordinates found.Centre)) Map.empty
    let guess (group: Moments.Group) (column: int) =
        let range, low, high = set.Range column, fst (set.Limits.Range column), snd (set.Limits.Range column)
        let middle =
            if Double.IsFinite(range.High - range.Low) then
                (range.Low + range.High) / 2.0
            else
                Math.Clamp(0.0, range.Low, max range.Low range.High)
        match set.Conditions.Centres.TryGetValue column with
        | true, centre -> group.Centre[centre]
        | _ -> spread.TryFind column |> Option.defaultValue (Math.Clamp(middle, low, max low high))
    let points =
        set.Groups
        |> Array.map (fun group ->
            group.Probability,
            lifted.Coordinates
            |> Seq.fold (fun (known: Pins) each -> known.Add(each.Column, guess group each.Column)) group.Centre)
    lifted.Decisions.Count = 0
    && lifted.Coordinates
       |> Seq.forall (fun each ->
           set.ValuesOf each.Column
           |> Option.forall (fun values ->
               points |> Array.forall (fun (_, point) -> Array.contains point[each.Column] values)))
    && set.Conditions.Violation(points |> Array.map (fun (weight, point) -> weight, point.TryFind), fun _ -> None)
       <= 1e-9

/// Tests the conditions at given decisions.
let private tester (draft: Draft) (set: StatedSet) (conditions: Requirement[]) : (int -> float) -> bool =
    let quiet, solver = aside draft, draft.Settings.Solver
    if set.Reweights then
        fun _ -> (Reweighting.Weights(quiet, set, conditions, true)).IsEmpty
    else
        let plan = Plans.make quiet (lossOf set conditions) (fun _ -> [| 1.0, (fun _ -> nan) |]) true
        let size =
            plan.Set.Limits.System.Restrictions
            |> Seq.collect _.Entries
            |> Seq.fold (fun most entry -> max most (abs entry.Outer.Constant)) 1.0
        let hasNoOutcome (decision: int -> float) (block: LossBlock) =
            let shape = block.Shape Map.empty
            shape.IsEmpty
            || (shape.Parameters.Length > 0
                && block.Groups
                   |> Array.exists (fun group ->
                       fst (
                           Search.best
                               solver
                               plan.Set.Lifted
                               (plan.Set.Parameter(group, decision))
                               (fun _ -> 0.0)
                               shape
                       )
                           =
                           -infinity))
        let hasNoMeans (decision: int -> float) =
            let scratch = Scratch.draft quiet
            let rows =
                Master.Rows(
                    plan,
                    {
                        Draft = scratch
                        Decision = decision >> Affine.constant
                        Report = Some(fun _ _ -> ())
                        Slack = 0.0
                        Rules = [||]
                    },
                    1.0
                )
            rows.AddListed()
            let answer = (minimize solver 1e-9 scratch rows.Value).Answer
            answer.Status = SmallStatus.Unbounded
            || (answer.Status = SmallStatus.Optimal && answer.Objective < -2e-7 * size)
        let isInhabited = hasPlainMember plan.Set
        fun decision ->
            not isInhabited
            && (plan.Blocks |> Array.exists (hasNoOutcome decision)
                || (plan.Set.Limits.System.Restrictions.Length > 0 && hasNoMeans decision))

/// Values of the decisions: every part of the set goes through the combinations of its own, all parts in step.
let private trials (draft: Draft) (set: StatedSet) : Map<int, float>[] =
    let columns = draft.Columns
    let valuesOf (column: int) =
        let low, high = columns.Lower[column], columns.Upper[column]
        let ends =
            [| low; high; Math.Clamp(0.0, low, max low high); Math.Clamp(1e6, low, max low high) |]
            |> Array.filter Double.IsFinite
            |> Array.distinct
        if columns.IsInteger[column] && high - low < float MostTrials then
            [| ceil low + 0.0 .. floor high |]
        else
            ends
    let parts =
        connected (fun (each: Requirement) -> set.Reach [ each ]) set.Conditions
        |> Array.map (fun part ->
            set.Reach part
            |> Array.filter set.World.Decisions.ContainsKey
            |> Array.map (fun own -> let column = set.World.Decisions[own] in column, valuesOf column))
    let count =
        parts
        |> Array.fold
            (fun most part -> max most (part |> Array.fold (fun count (_, values) -> count * float values.Length) 1.0))
            1.0
    let digits (trial: int) (part: (int * float[])[]) =
        let random = Random trial
        part
        |> Array.mapFold
            (fun rest (column, values) ->
                (column, values[(if count > float MostTrials then random.Next() else rest) % values.Length]),
                rest / values.Length)
            trial
        |> fst
    Array.init (int (min count (float MostTrials))) (fun trial -> parts |> Array.collect (digits trial) |> Map.ofArray)

/// Whether the model's linear stage-1 rows allow these values.
let private isAllowed (draft: Draft) (values: (int * float)[]) : bool =
    let columns, rows = draft.Columns, draft.Rows
    let restrictions =
        [|
            for row in 0 .. draft.PlainRows - 1 do
                if rows.Stage[row] = 1 then
                    yield! ofBounds rows row (rows.Terms row) (partition (fun _ -> true))
        |]
    let problem = program columns.Count restrictions _.Constant
    for column in 0 .. columns.Count - 1 do
        problem.ColumnLower[column] <- columns.Lower[column]
        problem.ColumnUpper[column] <- columns.Upper[column]
    for column, x in values do
        problem.ColumnLower[column] <- x
        problem.ColumnUpper[column] <- x
    values.Length = 0 || draft.Settings.Solver.Solve(problem, 1e-4).Status <> SmallStatus.Infeasible

/// Drops runs of conditions, ever shorter, for as long as the rest stays empty.
let private conflict (isEmpty: Requirement[] -> bool) (conditions: Requirement[]) : Requirement[] =
    let mutable kept, size, tests = conditions, (conditions.Length + 1) / 2, 0
    while size > 0 do
        for run in Array.chunkBySize size kept do
            let rest =
                kept
                |> Array.filter (fun each -> run |> Array.forall (fun other -> not (obj.ReferenceEquals(each, other))))
            tests <- tests + 1
            if tests <= 60 && isEmpty rest then
                kept <- rest
        size <- size / 2
    kept

/// Tests all the conditions. The parts that no decision moves are tested once, if no ball or definition ties them in.
let private wholeTester (draft: Draft) (set: StatedSet) : (int -> float) -> bool =
    let moved, still =
        connected (fun (each: Requirement) -> set.Reach [ each ]) set.Conditions
        |> Array.partition (set.Reach >> Array.exists set.World.Decisions.ContainsKey)
    if
        moved.Length > 0
        && still.Length > 0
        && set.Distances.Length = 0
        && set.Coordinates |> Array.forall (fun each -> isNull each.Slot || each.Slot.Op.IsRandom)
    then
        let isAlwaysEmpty, isEmpty =
            tester draft set (Array.concat still) (fun _ -> nan), tester draft set (Array.concat moved)
        fun decision -> isAlwaysEmpty || isEmpty decision
    else
        tester draft set set.Conditions

let check (draft: Draft) (set: StatedSet) : unit =
    let isEmpty = wholeTester draft set
    for trial in
        trials draft set
        |> Seq.filter (fun trial -> isEmpty (fun column -> trial[column]))
        |> Seq.truncate 8 do
        let culprits =
            conflict (fun conditions -> tester draft set conditions (fun column -> trial[column])) set.Conditions
        let decisions =
            set.Reach culprits
            |> Array.filter set.World.Decisions.ContainsKey
            |> Array.map (fun own -> set.World.Decisions[own], trial[set.World.Decisions[own]])
        if isAllowed draft decisions then
            let names =
                culprits
                |> Seq.map (fun each -> "`" + each.Origin.Shown + "`")
                |> Seq.distinct
                |> Seq.truncate 12
                |> Seq.toArray
            let where =
                if decisions.Length = 0 then
                    ""
                else
                    " when "
                    + String.Join(
                        ", ",
                        [
                            for column, x in decisions ->
                                (draft.Columns.Origins.Item column).Shown + " = " + showNumber x
                        ]
                    )
            let what = if Array.forall set.IsPlain culprits then "outcome" else "distribution"
            Diagnostic.error Codes.EmptySet set.Span ("the set `" + set.Name + "` is empty" + where)
            |> Diagnostic.label (
                "no "
                + what
                + (if draft.Settings.Grid.HasValue then " on the grid" else " on the randoms' supports")
                + " meets "
                + (if names.Length = 0 then "their bounds" else String.Join(" and ", names))
            )
            |> Diagnostic.help "every plan would be safe against it; loosen one of these conditions"
            |> refuse
