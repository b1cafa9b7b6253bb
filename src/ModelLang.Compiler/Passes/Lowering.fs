/// The chain of passes, from an instance to a staged program.
module internal ModelLang.Compiler.Passes.Lowering

open ModelLang.Compiler
open ModelLang.Ir
open ModelLang.Syntax

[<NoComparison; NoEquality>]
type Lowered = { Draft: Draft; Goal: Emit.Goal; Emitted: Emit.Emitted; WorstCases: Uncertainty.WorstCases option }

[<NoComparison; NoEquality>]
type Prepared = { Goal: Emit.Goal; Cuts: CutsToSeparator.Inequality[]; WorstCases: Uncertainty.WorstCases option }

let over (world: Declarations) : IWorstCases = Uncertainty.Over world

let private worstCasesOf (world: Declarations) (draft: Draft) : Uncertainty.WorstCases option =
    let hasLawless = Array.init draft.Space.Randoms.Count draft.Space.HasLaw |> Array.contains false
    let hasSets =
        world.Model.Symbols
        |> Array.exists (fun symbol -> symbol.Kind.IsAmbiguity || symbol.Kind.IsUncertainty)
    if (hasLawless || hasSets || world.WorstCases.IsValueCreated) && not draft.Settings.IsTested then
        Some(Uncertainty.WorstCases(world, world.WorstCases.Value :?> Uncertainty.Over, draft))
    else
        None

/// Everything that needs no bounds, and so no solver. Errors go to the diagnostics.
let prepare (world: Declarations) (draft: Draft) (diagnostics: ResizeArray<Diagnostic>) : Prepared =
    let instance = draft.Context.Instance
    let attempt (step: unit -> unit) = Instantiate.attempt diagnostics draft.Span step |> ignore
    let dispatcher = AtomsToRows.Dispatcher draft
    let worstCases = worstCasesOf world draft
    worstCases |> Option.iter (fun each -> each.Prepare attempt)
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
    { Goal = goal.Value; Cuts = cuts.ToArray(); WorstCases = worstCases }

let finish (draft: Draft) (prepared: Prepared) (diagnostics: ResizeArray<Diagnostic>) : Lowered =
    prepared.WorstCases |> Option.iter _.Tighten()
    if draft.Ceilings.Count > 0 then
        BoundAnalysis.run draft
    let failed = System.Collections.Generic.HashSet<Span>()
    for action in draft.TakeWaiting() do
        let errors = ResizeArray()
        if not (Instantiate.attempt errors draft.Span action) && failed.Add draft.Span then
            diagnostics.AddRange errors
    draft.End()
    if failed.Count > 0 then
        raise (AlreadyReported())
    draft.Defining <- -1
    let hasWorstCases = prepared.WorstCases |> Option.exists (fun each -> each.Replace prepared.Goal.Cost)
    if draft.Settings.Expansion.IsAffine then
        RecourseToAffine.restrict draft
    // Cuts never change the optimum, and a later stage that worst cases have taken over has no place for them.
    let cuts = prepared.Cuts |> Array.filter (fun cut -> cut.Stage = 1 || not hasWorstCases)
    let emit () = Emit.program draft prepared.Goal cuts
    let emitted =
        prepared.WorstCases
        |> Option.fold (fun _ each -> Some(each.Attach emit)) None
        |> Option.defaultWith emit
    { Draft = draft; Goal = prepared.Goal; Emitted = emitted; WorstCases = prepared.WorstCases }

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
