/// The chain of passes, from an instance to a staged program.
module internal ModelLang.Compiler.Passes.Lowering

open ModelLang.Compiler
open ModelLang.Ir
open ModelLang.Syntax

[<NoComparison; NoEquality>]
type Lowered = { Draft: Draft; Goal: Emit.Goal; Emitted: Emit.Emitted }

/// Everything that needs no bounds, and so no solver. Errors go to the diagnostics.
let prepare (draft: Draft) (diagnostics: ResizeArray<Diagnostic>) : Emit.Goal * CutsToSeparator.Inequality[] =
    let instance = draft.Context.Instance
    let attempt (step: unit -> unit) = Instantiate.attempt diagnostics draft.Span step |> ignore
    let dispatcher = AtomsToRows.Dispatcher draft
    Players.Games.lower draft (fun step -> Instantiate.attempt diagnostics draft.Span step)
    let parts: ObjectiveToCost.Parts ref = ref { Plain = Affine.constant 0.0; Risks = [||]; Quadratic = [||] }
    attempt (fun () -> parts.Value <- ObjectiveToCost.split draft dispatcher)
    let failed = System.Collections.Generic.HashSet<Block>(HashIdentity.Reference)
    for requirement in instance.Requirements do
        if
            not (
                failed.Contains requirement.Origin.Block
                || draft.Equilibrium.Taken.Contains requirement
                || Instantiate.attempt diagnostics draft.Span (fun () -> dispatcher.Require requirement)
            )
        then
            failed.Add requirement.Origin.Block |> ignore
    dispatcher.Drain attempt
    let goal: Emit.Goal ref =
        ref
            {
                Cost = parts.Value.Plain
                Measure = [| MeasureTerm.Mean |]
                Quadratic = parts.Value.Quadratic
                Maximize = instance.Objective.Maximize
            }
    attempt (fun () ->
        let cost, measure = ObjectiveToCost.close draft parts.Value
        goal.Value <- { goal.Value with Cost = cost; Measure = measure })
    let cuts = ResizeArray()
    for cut in instance.Cuts do
        attempt (fun () -> cuts.AddRange(CutsToSeparator.prepare draft cut))
    goal.Value, cuts.ToArray()

let finish
    (draft: Draft)
    (goal: Emit.Goal, cuts: CutsToSeparator.Inequality[])
    (diagnostics: ResizeArray<Diagnostic>)
    : Lowered =
    if draft.Ceilings.Count > 0 then
        BoundAnalysis.run draft
    let failed = System.Collections.Generic.HashSet<Span>()
    for action in draft.Waiting do
        let errors = ResizeArray()
        if not (Instantiate.attempt errors draft.Span action) && failed.Add draft.Span then
            diagnostics.AddRange errors
    draft.End()
    if failed.Count > 0 then
        raise (AlreadyReported())
    { Draft = draft; Goal = goal; Emitted = Emit.program draft goal cuts }

/// A program for the recourse that a tail measure leaves arbitrary: the stated stage-1 variables stay as they are,
/// the objective may not get worse, and the measures' arguments are made small on average.
let reoptimization (lowered: Lowered) (firstStage: int -> float) (objective: float) : Emit.Emitted option =
    let draft, columns = lowered.Draft, lowered.Draft.Columns
    let slack = Affine.sum draft.Slack
    if
        slack.Columns |> Array.exists (fun column -> columns.Stage[column] > 1)
        && lowered.Goal.Quadratic.Length = 0
    then
        let cost = if lowered.Goal.Maximize then -objective else objective
        draft.Origin <- draft.Context.Instance.Objective.Origin
        draft.MeanAtMostZero("optimum", Affine.shift -(cost + 1e-9 * max 1.0 (abs cost)) lowered.Goal.Cost)
        for column in 0 .. columns.Count - 1 do
            if columns.Stage[column] = 1 && (columns.Origins.Item column).Block.Role = "" then
                draft.AddRow("fixed", Affine.column column, firstStage column, firstStage column) |> ignore
        let later = Affine.terms (fun k -> columns.Stage[slack.Columns[k]] > 1) slack
        Some(Emit.program draft { lowered.Goal with Cost = later; Maximize = false } [||])
    else
        None
