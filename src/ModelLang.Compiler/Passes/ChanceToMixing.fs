/// Chance constraint with stage-1 left sides and random right sides -> quantiles and mixing rows. Exact.
///
///   P(a_r x >= b_r for all r) >= 1 - eps
///
/// Every feasible x meets a_r x >= q_r, the (1 - eps)-quantile of b_r, and for a single row that is all. Otherwise let
/// v_1 > ... > v_m > v_m+1 = q_r be the values of b_r from the top, and z_k = 1 give up scenario k:
///
///   a_r x + sum_i (v_i - v_i+1) w_i >= v_1,   w_i >= w_i+1,   z_k >= w_i where b_rk = v_i,   sum_k p_k z_k <= eps
///
/// A scenario cannot be given up without those that dominate it, so if they weigh more than eps it raises the q_r.
/// Luedtke, Ahmed and Nemhauser (2010); Ruszczynski (2002).
module internal ModelLang.Compiler.Passes.ChanceToMixing

open System.Collections.Generic
open ModelLang.Compiler

/// Left >= Right. Right is -infinity where a filter drops the row, and infinity where data rules the scenario out.
[<NoComparison; NoEquality>]
type Row = { Left: Affine; Right: Slot }

/// The conjunct as rows, if it has that shape.
let rec rowsOf (draft: Draft) (conjunct: Condition) : Row list option =
    let isFirstStage (a: Affine) =
        isNull a.Slots && a.Columns |> Array.forall (fun column -> draft.Columns.Stage[column] = 1)
    let unless (given: Slot) (row: Row) = { row with Right = Slot.choose given (Slot.constant -infinity) row.Right }
    match conjunct.Clause with
    | Clause.Given slot -> Some [ unless slot { Left = Affine.constant 0.0; Right = Slot.constant infinity } ]
    | Clause.Literal(column, value) when draft.Columns.Stage[column] = 1 ->
        Some [ { Left = ImplicationToBigM.truthOf (column, value); Right = Slot.constant 1.0 } ]
    | Clause.Compare(a, sense, _) when isFirstStage a ->
        Condition.sides a sense
        |> List.map (LogicToImplications.closed draft)
        |> List.map (fun side -> { Left = Affine.negate (Affine.terms (fun _ -> true) side); Right = side.Data })
        |> Some
    | Clause.All _ ->
        let parts = Array.map (rowsOf draft) (Condition.conjuncts conjunct)
        if Array.forall Option.isSome parts then
            Some(parts |> Seq.collect Option.get |> Seq.toList)
        else
            None
    | Clause.Any _ ->
        let filters =
            Condition.disjuncts conjunct
            |> Array.choose (fun part ->
                match part.Clause with
                | Clause.Given slot -> Some slot
                | _ -> None)
        match Condition.disjuncts conjunct |> Array.filter (fun part -> not part.Clause.IsGiven) with
        | [| only |] ->
            rowsOf draft only
            |> Option.map (List.map (unless (Array.fold Slot.either (Slot.truth false) filters)))
        | _ -> None
    | _ -> None

/// The least v such that the values above it weigh at most `risk`.
let private threshold (values: float[]) (weights: float[]) (risk: float) : float =
    let order = Array.init values.Length id |> Array.sortByDescending (Array.get values)
    let totals = order |> Array.scan (fun total k -> total + weights[k]) 0.0
    match totals |> Array.tryFindIndex (fun total -> total > risk) with
    | Some 0 -> infinity
    | Some count -> values[order[count - 1]]
    | None -> -infinity

let private atLeast (draft: Draft) (role: string) (left: Affine) (right: float) : unit =
    if right = infinity then
        draft.AddRow(role, Affine.constant 0.0, 1.0, infinity) |> ignore
    elif right > -infinity then
        draft.AtMostZero(role, Affine.shift right (Affine.negate left))

/// Adds the quantile row, which is valid within any joint constraint. `risk` includes the tolerance.
let quantile (draft: Draft) (row: Row) (risk: float) : unit =
    draft.Begin
        {
            Name = "chance quantile"
            Mathematics = "P(a x >= b) >= 1 - eps becomes a x >= the (1 - eps)-quantile of b"
            Assumptions =
                "the left side is decided at stage 1, only the right side is random, and the level is constant"
            Exactness = Exactness.Exact
        }
    let values, weights = draft.Space.Distribution(row.Right, draft.Span)
    atLeast draft "quantile" row.Left (threshold values weights risk)

/// The budget on what is given up, scaled so that a solver's tolerance is far below that of probabilities.
let budgetScale (weights: float[]) (risk: float) : float * float =
    let least = Array.min weights
    if Array.max weights - least <= 1e-12 * least then
        1.0 / least, floor (risk / least)
    else
        max 1e4 (float weights.Length), max 1e4 (float weights.Length) * risk

/// Raises the thresholds to cover each scenario that its dominators make too heavy to give up.
let private applyDominance (values: float[][]) (weights: float[]) (risk: float) (thresholds: float[]) : unit =
    let exceeded (k: int) =
        [|
            for r in 0 .. values.Length - 1 do
                if values[r][k] > thresholds[r] then
                    r
        |]
    let candidates = Array.init weights.Length id |> Array.filter (fun k -> (exceeded k).Length > 0)
    if float candidates.Length ** 2.0 <= 4e8 then
        for k in candidates do
            let rows = exceeded k
            let dominates (other: int) = rows |> Array.forall (fun r -> values[r][other] >= values[r][k])
            if
                rows.Length > 1
                && candidates |> Array.sumBy (fun other -> if dominates other then weights[other] else 0.0) > risk
            then
                for r in rows do
                    thresholds[r] <- values[r][k]

/// False if some left side has no finite quantile to stand on, so that the general form is needed.
let joint (draft: Draft) (rows: Row[]) (risk: float) : bool =
    let all = draft.Space.Values(draft.Scenarios, rows |> Array.map _.Right, draft.Span)
    let lost, kept =
        Array.init draft.Scenarios.Count id
        |> Array.partition (fun k -> all |> Array.exists (fun row -> row[k] = infinity))
    let weights = kept |> Array.map (Array.get draft.Scenarios.Probabilities)
    let risk = risk - Array.sumBy (Array.get draft.Scenarios.Probabilities) lost
    let values = all |> Array.map (fun row -> Array.map (Array.get row) kept)
    let thresholds = values |> Array.map (fun row -> threshold row weights risk)
    let applies =
        risk < 0.0
        || Array.forall2 (fun row q -> q > -infinity || Array.forall ((=) q) row) values thresholds
    if applies then
        draft.Begin
            {
                Name = "chance mixing"
                Mathematics =
                    "with the values v_1 > v_2 > ... of b_r above its quantile: a_r x + sum_i (v_i - v_i+1) w_i >= v_1, "
                    + "w_i >= w_i+1, z_k >= w_i where b_rk = v_i, sum_k p_k z_k <= eps, z binary"
                Assumptions =
                    "the left sides are decided at stage 1, only the right sides are random, and the level is constant"
                Exactness = Exactness.Exact
            }
    if risk < 0.0 then
        atLeast draft "level" (Affine.constant 0.0) infinity
    elif applies then
        applyDominance values weights risk thresholds
        let missed = SortedDictionary<int, Affine>()
        for r, row in Array.indexed rows do
            let above = Array.init kept.Length id |> Array.filter (fun k -> values[r][k] > thresholds[r])
            let levels = above |> Array.groupBy (fun k -> values[r][k]) |> Array.sortByDescending fst
            let heights = Array.append (Array.map fst levels) [| thresholds[r] |]
            let drops = levels |> Array.map (fun _ -> Affine.column (draft.NewBinary("below", 1)))
            atLeast
                draft
                "mixing"
                (Affine.combine
                    [ 1.0, row.Left; yield! drops |> Array.mapi (fun i drop -> heights[i] - heights[i + 1], drop) ])
                heights[0]
            for earlier, later in Array.pairwise drops do
                draft.AtMostZero("order", Affine.subtract later earlier)
            for (_, scenarios), drop in Array.zip levels drops do
                for k in scenarios do
                    if not (missed.ContainsKey k) then
                        missed[k] <- Affine.column (draft.NewBinary("missed", 1))
                    draft.AtMostZero("missed", Affine.subtract drop missed[k])
            for record in Option.toList draft.Record do
                if drops.Length > 0 then
                    let source = "the scenario's value less the quantile " + showNumber thresholds[r]
                    record.BigMs.Add
                        {
                            Row = draft.Origin.Shown
                            Least = heights[drops.Length - 1] - thresholds[r]
                            Largest = heights[0] - thresholds[r]
                            Source = source
                        }
        if missed.Count > 0 then
            let scale, budget = budgetScale weights risk
            draft.AddRow(
                "level",
                Affine.combine [ for KeyValue(k, z) in missed -> scale * weights[k], z ],
                -infinity,
                budget
            )
            |> ignore
    applies
