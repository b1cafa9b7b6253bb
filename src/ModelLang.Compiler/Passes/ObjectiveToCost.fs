/// The objective -> a cost, and the measure that weighs it.
///
/// A program's cost is taken in expectation, so E(z) is just z. Where the objective is a stage-1 part plus measures
/// of one z, and nothing else ties the scenarios together, the measure is handed over as it is and a method may
/// decompose by it. Any other measure is replaced by its rows.
module internal ModelLang.Compiler.Passes.ObjectiveToCost

open ModelLang.Compiler
open ModelLang.Ir

/// weight * atom(Argument), where the argument's atoms are seen to.
[<NoComparison; NoEquality>]
type Risk = { Weight: float; Definition: Definition; Argument: Affine }

/// To be minimized: the mean of Plain, plus the risks, plus the quadratic terms.
[<NoComparison; NoEquality>]
type Parts = { Plain: Affine; Risks: Risk[]; Quadratic: QuadraticTerm[] }

let private at (draft: Draft) (definition: Definition) : unit =
    draft.Origin <- draft.Context.Instance.Objective.Origin
    draft.Span <- definition.Span

/// The squares multiplied out, for a solver that takes a quadratic objective.
let private expand (linear: Affine) (roots: Affine[]) : Affine * QuadraticTerm[] =
    let products = System.Collections.Generic.Dictionary<int64, float>()
    for root in roots do
        for i in 0 .. root.Length - 1 do
            for j in 0..i do
                let key =
                    (int64 (max root.Columns[i] root.Columns[j]) <<< 32) + int64 (min root.Columns[i] root.Columns[j])
                products.TryAdd(key, 0.0) |> ignore
                products[key] <- products[key] + (if i = j then 1.0 else 2.0) * root.Weights[i] * root.Weights[j]
    let crossTerms =
        roots |> Array.map (fun root -> root.Constant, Affine.shift -root.Constant (Affine.scale 2.0 root))
    Affine.combine [ 1.0, linear; yield! crossTerms ],
    [| for KeyValue(key, value) in products -> QuadraticTerm(int (key >>> 32), int key, value) |]

/// Opens the measures that stand in the objective itself, and queues the atoms below them.
let split (draft: Draft) (dispatcher: AtomsToRows.Dispatcher) : Parts =
    let objective, columns = draft.Context.Instance.Objective, draft.Columns
    let plain, risks = Accumulator(), ResizeArray<Risk>()
    let rec gather (weight: float) (a: Affine) =
        plain.AddData(a.Data, weight)
        for k in 0 .. a.Length - 1 do
            let column, scaled = a.Columns[k], weight * a.Weights[k]
            if not columns.IsAtom[column] || not (isNull (a.SlotAt k)) then
                plain.AddTerm(column, scaled, a.SlotAt k)
            else
                let definition = columns.Definitions[column]
                at draft definition
                match definition.Atom with
                | Atom.Expectation inner ->
                    draft.Begin(RiskToRows.passOf draft definition.Atom)
                    gather scaled inner
                | Atom.Least inner when scaled > 0.0 -> gather scaled inner
                | Atom.Probability _ ->
                    let side = if scaled > 0.0 then Side.Above else Side.Below
                    plain.Add(dispatcher.InMean(side, definition.Atom), scaled)
                | Atom.Tail(z, _)
                | Atom.ResampledTail(z, _, _)
                | Atom.Supremum z when scaled > 0.0 ->
                    risks.Add { Weight = scaled; Definition = definition; Argument = draft.Bound(Side.Above, z) }
                | _ -> plain.AddColumn(column, scaled)
    let isFlat = not objective.Maximize && columns.Definitions.Count = 0
    if not isFlat then
        gather (if objective.Maximize then -1.0 else 1.0) objective.Value
    draft.End()
    draft.Origin <- objective.Origin
    draft.Span <- objective.Origin.Block.Span
    if isFlat then
        { Plain = objective.Value; Risks = [||]; Quadratic = [||] }
    else
        let plain = draft.Equilibrium.InMean 1.0 (plain.ToAffine())
        let isCertain = draft.Space.Stages = 1 || (risks.Count = 0 && columns.StageOf plain = 1)
        let linear, quadratic =
            match (if isCertain then QuadraticToCones.trySquares draft plain else None) with
            | Some squares -> expand squares.Linear (QuadraticToCones.roots draft squares)
            | None -> plain, [||]
        draft.End()
        { Plain = draft.Bound(Side.Above, linear); Risks = risks.ToArray(); Quadratic = quadratic }

/// The part that is known at stage 1, and the rest.
let private byStage (draft: Draft) (a: Affine) : Affine * Affine =
    let first = Affine.terms (fun k -> draft.Columns.Stage[a.Columns[k]] = 1 && isNull (a.SlotAt k)) a
    let rest = Affine.terms (fun k -> draft.Columns.Stage[a.Columns[k]] > 1 || not (isNull (a.SlotAt k))) a
    Affine.shift a.Constant first, Affine(rest.Columns, rest.Weights, rest.Slots, 0.0, a.Offset)

let private tryHandOver (draft: Draft) (parts: Parts) : (Affine * MeasureTerm[]) option =
    let plainFirst, plainRest = byStage draft parts.Plain
    let firsts, rests = parts.Risks |> Array.map (fun risk -> byStage draft risk.Argument) |> Array.unzip
    let share (rest: Affine) =
        if rest.Length = 0 && isNull rest.Offset then
            Some 0.0
        else
            Affine.ratio rests[0] rest |> Option.filter (fun f -> f > 0.0)
    let shares = Array.map share (Array.append rests [| plainRest |])
    if Array.forall Option.isSome shares && shares[0].Value > 0.0 then
        let weights =
            Array.append (parts.Risks |> Array.map _.Weight) [| 1.0 |]
            |> Array.map2 (fun (share: float option) w -> share.Value * w) shares
        let total = Array.sum weights
        let term (k: int) (risk: Risk) =
            at draft risk.Definition
            draft.Begin(RiskToRows.passOf draft risk.Definition.Atom)
            match risk.Definition.Atom with
            | Atom.Tail(_, tail) -> MeasureTerm(MeasureKind.Tail, weights[k] / total, tail, null)
            | Atom.ResampledTail(_, tail, count) ->
                MeasureTerm(MeasureKind.ResampledTail, weights[k] / total, tail, RiskToRows.resamples draft count)
            | _ -> MeasureTerm(MeasureKind.Worst, weights[k] / total, 1.0, null)
        let terms =
            [|
                MeasureTerm(MeasureKind.Mean, Array.last weights / total, 1.0, null)
                yield! Array.mapi term parts.Risks
            |]
        let cost =
            Affine.combine
                [
                    1.0, plainFirst
                    total, rests[0]
                    yield! Array.map2 (fun risk first -> risk.Weight, first) parts.Risks firsts
                ]
        Some(cost, terms |> Array.filter (fun term -> term.Weight > 0.0))
    else
        None

/// The cost to minimize, and its measure.
let close (draft: Draft) (parts: Parts) : Affine * MeasureTerm[] =
    let standsAlone =
        parts.Risks.Length > 0
        && draft.Space.Stages = 2
        && draft.MeanRows.Count = 0
        && draft.Slack.Count = 0
    match (if standsAlone then tryHandOver draft parts else None) with
    | Some handedOver -> handedOver
    | None when parts.Risks.Length = 0 -> parts.Plain, [| MeasureTerm.Mean |]
    | None ->
        let lower (risk: Risk) =
            at draft risk.Definition
            risk.Weight, RiskToRows.above draft risk.Definition.Atom risk.Argument
        Affine.combine [ 1.0, parts.Plain; yield! Array.map lower parts.Risks ], [| MeasureTerm.Mean |]
