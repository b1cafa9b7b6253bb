namespace ModelLang.Compiler

open System
open System.Collections.Generic
open ModelLang.Compiler.Passes
open ModelLang.Data
open ModelLang.Ir
open ModelLang.Syntax

/// The model, edited for an experiment and lowered. Decisions go by the columns of the instance as it is tested.
[<Sealed>]
type Restated internal (lowered: Lowering.Lowered, emitted: Emit.Emitted, stated: int[]) =
    let places = Array.map emitted.ColumnOf stated

    member _.Program: StagedProgram = emitted.Program

    /// Copies a point of the template into the decisions.
    member _.Read(point: float[], decisions: float[]) : unit =
        for k in 0 .. stated.Length - 1 do
            decisions[stated[k]] <- point[places[k]]

    /// The same for a policy in one of the scenarios.
    member this.Follow(policy: IPolicy, scenario: int, decisions: float[]) : unit =
        let levels = if emitted.Tree.IsSome then lowered.Draft.Space.Full.Levels.Value else [||]
        let point = Array.zeroCreate emitted.Program.Template.ColumnCount
        policy.Follow(
            ReadOnlySpan(levels |> Array.map (fun level -> level.NodeOf[scenario])),
            point.AsSpan(),
            Span.Empty
        )
        this.Read(point, decisions)

    /// The problem of the recourse that a tail measure has left arbitrary, or null if there is none.
    member _.Tidied(plan: float[], objective: float) : Restated =
        DeepStack.run (fun () ->
            match Lowering.reoptimization lowered (Array.get plan) objective with
            | Some tidied -> Restated(lowered, tidied, stated)
            | None -> Unchecked.defaultof<Restated>)

/// What the recourse of a test row takes.
[<RequireQualifiedAccess>]
type Recourse =
    /// Nothing is decided or demanded after stage 1.
    | None
    | ByRow
    /// A measure ties the rows together.
    | Joint
    /// Some decision comes after stage 1 and before the last random.
    | Staged

/// A solved model's experiments: their samples, their problems and their scores. Faults raise ExperimentException.
[<Sealed>]
type Experiment(training: Training) =
    let model, trained = training.World.Model, training.World.Context
    let settings = trained.Settings.Copy()

    do
        settings.IsTested <- true
        settings.Cuts <- false

    let deeply (work: unit -> 'a) : 'a = DeepStack.run (fun () -> exposing work)
    let fresh () = Restating.instantiate model settings
    let world = deeply fresh
    let space, instance = world.Context.Space, world.Context.Instance
    let stages = space.Stages

    let statedOf (source: Instance) =
        [|
            for variable in source.Variables do
                for position in 0 .. variable.Block.Keys.Count - 1 -> variable.ColumnOf position
        |]

    let stated = statedOf instance
    let later = stated |> Array.filter (fun column -> instance.Columns.Stage[column] > 1) |> Array.distinct

    let restateWith (chance: ChanceForm) (edit: Declarations -> unit) : Restated =
        deeply (fun () ->
            let own = settings.Copy()
            own.Chance <- chance
            let copy = Restating.instantiate model own
            edit copy
            let lowered = Restating.lower copy
            Restated(lowered, lowered.Emitted, stated))

    let rowByRow (table: ScenarioTable) (copy: Declarations) =
        let edited = copy.Context.Instance
        Restating.setCost
            edited
            (Restating.separate edited |> Option.fold (fun _ found -> found.Cost) (Affine.constant 0.0))
        edited.Requirements.RemoveAll(Predicate(Restating.isMeasured edited.Columns)) |> ignore
        Restating.trimPlayers edited (fun _ -> true)
        Restating.foresee edited stages
        copy.Context.Space.Replace(Restating.apart table stages)

    let tree =
        lazy
            (let listed = space.Full
             listed, TreeIndex(space, listed.Levels.Value |> Array.map (fun level -> listed, level), false))

    member _.Stages: int = stages
    member _.Maximizes: bool = instance.Objective.Maximize
    member _.RandomCount: int = space.Randoms.Count
    member _.ColumnCount: int = instance.Columns.Count
    member _.StageOf(column: int) : int = instance.Columns.Stage[column]

    /// The stated columns that are decided after stage 1.
    member _.Later: int[] = later
    member _.HasDiscreteRecourse: bool = later |> Array.exists (Array.get instance.Columns.IsInteger)

    /// The objective or a constraint takes a worst case over a set, or over a support.
    member val HasSets: bool = space.HasDroppedSet || space.StandIns.Count > 0

    member _.HasPlayers: bool = instance.Players.Count > 0
    member _.HasLaws: bool = space.StandIns.Count = 0

    /// The scenarios are draws, or would be if closed forms did not stand in for them.
    member _.NeedsDraws: bool = space.NeedsDraws

    /// Every random is observed, so a draw can only repeat an observation.
    member _.IsObserved: bool =
        model.Symbols |> Array.forall (fun symbol -> not (symbol.Kind.IsRandom && symbol.Syntax.Body.IsLaw))

    /// False where the model's own scenarios are a sample of the paths of a large tree.
    member _.IsListed: bool = exposing (fun () -> trained.Space.Full.IsComplete)

    /// What was guessed in reading tables so far.
    member _.Warnings: Diagnostic[] = Seq.toArray (Tables.warnings settings.Tables)

    member _.Draws(count: int, seed: int64) : TestSample = exposing (fun () -> TestSamples.drawn space count seed)
    member _.Data(paths: string[], seed: int64) : TestSample = deeply (fun () -> TestData.read world paths seed)
    member _.Own() : TestSample = exposing (fun () -> TestSamples.listed space trained.Space trained.Space.Full)

    /// The scenarios that a split of a cross-validation has kept from the model.
    member _.HeldOut() : TestSample =
        exposing (fun () ->
            match trained.Space.HeldOut with
            | Some rest -> TestSamples.listed space trained.Space rest
            | None -> cannot "the model has no scenarios to cross-validate on" "give its randoms observations or a law")

    /// Stage 1 by column, with NaN elsewhere. One that comes from outside is checked against the model.
    member _.Plan(variables: NamedEntries seq, isForeign: bool) : float[] =
        deeply (fun () ->
            let plan = Plans.ofEntries instance variables
            if isForeign then
                Plans.check world plan
            plan)

    /// The stage-1 variables of a plan.
    member _.Named(plan: float[]) : NamedEntries[] =
        Plans.firstStage instance
        |> Seq.groupBy (fun (_, origin) -> origin.Block.Name)
        |> Seq.map (fun (name, own) ->
            let entries =
                [|
                    for column, origin in own ->
                        { Index = Array.map Member.toObject origin.Key; Value = plan[column] + 0.0 }
                |]
            { Name = name; IsIndexed = entries[0].Index.Length > 0; Entries = entries })
        |> Seq.toArray

    /// A sampled optimum is on average better than the true one: only the objective has measures, and convex ones.
    member _.IsBiasedToBetter: bool =
        not (instance.Requirements.Exists(Predicate(Restating.isMeasured instance.Columns)))
        && instance.Columns.Definitions.Values
           |> Seq.forall (fun definition -> not (definition.Atom.IsQuantile || definition.Atom.IsResampledTail))

    member _.RecourseOf(plan: float[]) : Recourse =
        deeply (fun () ->
            let edited = (fresh ()).Context.Instance
            Restating.recourse edited plan 2
            let lastNews = space.Randoms |> Seq.fold (fun stage random -> max stage random.Stage) 1
            let isDemanded =
                Seq.init edited.Rows.Count (Array.get edited.Rows.Stage) |> Seq.exists (fun stage -> stage > 1)
                || edited.Requirements |> Seq.exists (fun found -> Restating.stageOf edited.Columns found > 1)
            if later |> Array.exists (fun column -> instance.Columns.Stage[column] < lastNews) then
                Recourse.Staged
            elif later.Length > 0 && (Restating.separate edited).IsNone then
                Recourse.Joint
            elif later.Length > 0 || isDemanded then
                Recourse.ByRow
            else
                Recourse.None)

    /// The recourse of each row by itself, on the path [row, row, ...]. Where a measure ties the rows, any will do.
    member _.ByRow(plan: float[], table: ScenarioTable) : Restated =
        restateWith ChanceForm.Exact (fun copy ->
            Restating.recourse copy.Context.Instance plan 2
            rowByRow table copy)

    /// The decisions from a stage on, with the table as the law. The constraints on measures may fall short by
    /// `shortfall` in all; if that is NaN, the objective is how far they do.
    member _.Jointly(decisions: float[], stage: int, table: ScenarioTable, shortfall: float) : Restated =
        restateWith ChanceForm.Exact (fun copy ->
            let edited = copy.Context.Instance
            Restating.recourse edited decisions stage
            if Double.IsNaN shortfall then
                edited.Objective <- { edited.Objective with Value = Restating.soften edited; Maximize = false }
            elif shortfall > 0.0 then
                let total = Restating.soften edited
                edited.Rows.Add(edited.Objective.Origin, total, -infinity, shortfall, null, 1) |> ignore
            copy.Context.Space.Replace(Scenarios.ofTable (fun () -> stages) table))

    /// The future of a test path at a stage: that of the nearest node of the model's tree, after the path's own past.
    member _.Future(table: ScenarioTable, row: int, stage: int) : ScenarioTable =
        let listed, index = exposing tree.Force
        let node = seq { 0 .. stage - 2 } |> Seq.fold (fun parent k -> index.Nearest(k, parent, table.Values, row)) 0
        let below =
            Array.init listed.Count id
            |> Array.filter (fun k -> listed.Levels.Value[stage - 2].NodeOf[k] = node)
        let future = ScenarioTable(listed.Probabilities, listed.Values, TestSamples.stagesOf space).Select below
        for id in 0 .. space.Randoms.Count - 1 do
            if space.Randoms[id].Stage <= stage && not (isNull future.Values[id]) then
                Array.Fill(future.Values[id], table.Values[id][row])
        future

    /// The model as it was solved, for reading its policy.
    member _.AsSolved: Restated =
        let lowered, columnOf = training.Lowered, Dictionary<int, int>()
        Array.iter2 (fun tested solved -> columnOf[tested] <- solved) stated (statedOf trained.Instance)
        Restated(
            lowered,
            { lowered.Emitted with ColumnOf = fun column -> lowered.Emitted.ColumnOf columnOf[column] },
            stated
        )

    /// Whether, with foresight, each scenario can be solved by itself.
    member _.Separates: bool = deeply (fun () -> (Restating.separate instance).IsSome)

    /// Each row solved with foresight, on the path [row, row, ...].
    member _.WithForesight(table: ScenarioTable) : Restated = restateWith ChanceForm.Exact (rowByRow table)

    /// The objective, given the optimum of each row.
    member _.Combine(optima: float[], weights: float[]) : float =
        let term (weight: float, atom: Atom, factor: float) =
            let own = if isNull weights then null else Array.copy weights
            let law = EmpiricalLaw(Array.map ((*) factor) optima, own, optima.Length)
            weight * Cells.Apply(atom, law, settings.Seed)
        deeply (fun () -> (Restating.separate instance).Value.Terms |> Array.sumBy term)

    /// The whole model with every decision at the last stage.
    member _.WithForesight() : Restated =
        restateWith settings.Chance (fun copy ->
            Restating.foresee copy.Context.Instance stages
            copy.Context.Space.Replace copy.Context.Space.Full)

    member _.AtTheMean() : Restated = restateWith settings.Chance MeanValue.restate

    /// The whole model with stage 1 fixed.
    member _.WithPlan(plan: float[]) : Restated =
        restateWith settings.Chance (fun copy -> Restating.fix copy.Context.Instance plan 2 |> ignore)

    /// `pass` reads a probe in each feasible row of the test sample.
    member _.Score(plan: float[], pass: Func<Probe, Readings>) : Score =
        deeply (fun () -> Scoring.score world plan pass.Invoke)

    /// The randoms and the later-stage variables. The probe reads the plain cost, or NaN, and then these.
    member _.Listing(plan: float[]) : Series[] * Probe = deeply (fun () -> Scoring.listing world plan)
