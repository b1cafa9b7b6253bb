/// Measures and statistics: a number on data, an atom on decisions.
module internal ModelLang.Compiler.Measures

open System
open ModelLang.Data
open ModelLang.Syntax

/// The mean of the largest `tail` of the resampled means.
let resampledTail (bootstrap: Bootstrap) (values: float[]) (tail: float) : float =
    let mean (counts: int[]) =
        let mutable sum = 0.0
        for k in 0 .. counts.Length - 1 do
            sum <- sum + float counts[k] * values[k]
        sum / float values.Length
    Statistics.TailMean(Array.map mean bootstrap.Counts, bootstrap.Probabilities, tail)

/// The measure's value, given its argument as a slot; a probability's argument is a truth value.
let evaluate (context: Context) (span: Span) (atom: Atom) (argument: Slot) : float =
    let space = context.Space
    match argument, atom with
    | Slot.Fixed x, _ -> x
    | _, Atom.Tail(_, tail) ->
        let values, weights = space.Distribution(argument, span)
        Statistics.TailMean(values, weights, tail)
    | _, Atom.Quantile(_, level) ->
        let values, weights = space.Distribution(argument, span)
        Statistics.Quantile(values, weights, level)
    | _, Atom.Supremum _ ->
        match space.AffineForm argument with
        | Some(constant, weights) when weights.Keys |> Seq.forall (space.HasLaw >> not) ->
            let most (KeyValue(id, weight)) =
                if weight = 0.0 then
                    0.0
                else
                    weight * (if weight > 0.0 then space.Randoms[id].Upper else space.Randoms[id].Lower)
            constant + Seq.sumBy most weights
        | _ -> Array.max (fst (space.Distribution(argument, span)))
    | _, Atom.ResampledTail(_, tail, resamples) ->
        resampledTail (context.Bootstrap(span, resamples)) (space.Values(space.Full, [| argument |], span)[0]) tail
    | _ -> space.Mean(argument, span)

let private result (argument: Slot) (x: float) : Value =
    if argument.OnDecisions then Value.ofSlot (Slot.decided x) else Value.number x

/// The measure of data, under the test sample while an answer is scored.
let private ofData (context: Context) (span: Span) (atom: Atom) (slot: Slot) : Value =
    match context.Space.TestMeasure with
    | Some weigh -> Value.ofSlot (weigh span atom slot)
    | None -> result slot (evaluate context span atom slot)

let measure (context: Context) (span: Span) (make: Affine -> Atom) (argument: Value) : Value =
    if not (hasDecisions argument || context.KeepsMeasures) then
        let slot = asData span argument
        ofData context span (make (Affine.data slot)) slot
    else
        let a = asAffine span argument
        if context.Columns.StageOf a = 1 then argument else context.Define(span, make a)

/// Where only the data is random and the laws know their means, no scenario is needed.
let expectation (context: Context) (span: Span) (argument: Value) : Value =
    let a = asAffine span argument
    let isClosed =
        a.Length > 0
        && not (context.Space.IsTested || context.KeepsMeasures)
        && a.Columns |> Array.forall (fun column -> context.Columns.Stage[column] = 1)
        && Affine.slots a |> Seq.forall (context.Space.ClosedMean >> Option.isSome)
    if isClosed then
        Value.ofAffine (a |> Affine.mapData (fun slot -> Slot.constant (context.Space.Mean(slot, span))))
    else
        measure context span Atom.Expectation argument

let tail (context: Context) (span: Span) (mass: float) (argument: Value) : Value =
    if mass = 1.0 then expectation context span argument
    elif mass = 0.0 then measure context span Atom.Supremum argument
    else measure context span (fun a -> Atom.Tail(a, mass)) argument

let probability (context: Context) (span: Span) (argument: Value) : Value =
    let condition = asCondition context.Columns span argument
    match condition.Clause with
    | Clause.Given slot when context.KeepsMeasures && not slot.Op.IsConstant ->
        context.Define(span, Atom.Probability condition)
    | Clause.Given slot when context.Space.TestMeasure.IsSome -> ofData context span (Atom.Probability condition) slot
    | Clause.Given slot ->
        match Option.ofObj slot.Excess |> Option.bind (Gaussian.moments context.Space) with
        | Some(mean, deviation) when deviation > 1e-7 * max 1.0 (abs mean) ->
            result slot (Statistics.NormalCdf(-mean / deviation))
        | _ -> result slot (Math.Round(evaluate context span (Atom.Probability condition) slot, 13))
    | _ -> context.Define(span, Atom.Probability condition)

let private scenarioCovariance (context: Context) (span: Span) (y: Slot) (z: Slot) : Value =
    let scenarios = context.Space.Covering(Tape [| y; z |])
    let values = context.Space.Values(scenarios, [| y; z |], span)
    let centred =
        values
        |> Array.map (fun xs ->
            let mean = Statistics.Mean(xs, scenarios.Probabilities) in xs |> Array.map (fun x -> x - mean))
    Value.number (Statistics.Mean(Array.map2 (*) centred[0] centred[1], scenarios.Probabilities))

let covariance (context: Context) (span: Span) (y: Slot) (z: Slot) : Value =
    match context.Space.TestMeasure with
    | Some weigh when y.OnDecisions || z.OnDecisions ->
        let mean (slot: Slot) = weigh span (Atom.Expectation(Affine.data slot)) slot
        Value.ofSlot (mean (Slot.multiply (Slot.subtract y (mean y)) (Slot.subtract z (mean z))))
    | _ -> scenarioCovariance context span y z
