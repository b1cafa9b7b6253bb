/// Edits of an instance, before it is lowered, that turn it into the problem of an experiment.
module internal ModelLang.Compiler.Restating

open System
open ModelLang.Compiler.Passes
open ModelLang.Data
open ModelLang.Semantics
open ModelLang.Syntax

let private raiseErrors (diagnostics: ResizeArray<Diagnostic>) : unit =
    if diagnostics.Exists Diagnostic.isError then
        raise (ExperimentException(diagnostics.FindAll(Diagnostic.isError).ToArray()))

/// The model with its own laws, for its statistics, and with every measure left open for a test sample.
let instantiate (model: Model) (settings: CompileSettings) : Declarations =
    let diagnostics = ResizeArray()
    let world = Instantiate.run model settings Lowering.over diagnostics
    raiseErrors diagnostics
    world

let lower (world: Declarations) : Lowering.Lowered =
    let diagnostics, draft, lowered = ResizeArray(), Draft world.Context, ref None
    let prepared = Lowering.prepare world draft diagnostics
    raiseErrors diagnostics
    Instantiate.attempt diagnostics draft.Span (fun () ->
        lowered.Value <- Some(Lowering.finish draft prepared diagnostics))
    |> ignore
    raiseErrors diagnostics
    lowered.Value.Value

let isMeasured (columns: Columns) : Requirement -> bool =
    let hasMeasure = Separation.hasMeasure columns
    fun requirement -> Array.exists hasMeasure (Condition.expressions requirement.Condition)

let stageOf (columns: Columns) (requirement: Requirement) : int =
    let guard = if isNull requirement.Guard then 1 else requirement.Guard.Stage
    max guard (columns.StageOf(Condition.expressions requirement.Condition))

let private setBounds (store: Bounded) (index: int) (low: float) (high: float) : unit =
    store.LowerSlots.Remove index |> ignore
    store.UpperSlots.Remove index |> ignore
    store.Lower[index] <- low
    store.Upper[index] <- high

/// Fixes the columns before a stage at the values that are not NaN, and drops the constraints that this settles.
/// Gives the test of whether an expression is still open.
let fix (instance: Instance) (values: float[]) (stage: int) : Affine -> bool =
    let columns, rows = instance.Columns, instance.Rows
    let isHeld =
        Array.init columns.Count (fun column -> columns.Stage[column] < stage && not (Double.IsNaN values[column]))
    for column in 0 .. columns.Count - 1 do
        if isHeld[column] then
            setBounds columns column values[column] values[column]
    for row in 0 .. rows.Count - 1 do
        let own = rows.Columns[rows.Start[row] .. rows.Start[row + 1] - 1]
        if rows.Stage[row] < stage && Array.forall (Array.get isHeld) own then
            setBounds rows row -infinity infinity
    let isOpen = Separation.reaches columns (fun column -> not (columns.IsAtom[column] || isHeld[column]))
    let isMeasured = isMeasured columns
    instance.Requirements.RemoveAll(fun requirement ->
        stageOf columns requirement < stage
        && not (isMeasured requirement || Array.exists isOpen (Condition.expressions requirement.Condition)))
    |> ignore
    isOpen

/// Leaves each player its open decisions and the requirements that still stand. One with no decision left is none.
let trimPlayers (instance: Instance) (isOpen: int -> bool) : unit =
    let standing = Collections.Generic.HashSet<Requirement>(instance.Requirements, HashIdentity.Reference)
    for k, player in Array.indexed (instance.Players.ToArray()) do
        instance.Players[k] <-
            { player with
                Columns = Array.filter isOpen player.Columns
                Requirements = Array.filter standing.Contains player.Requirements
            }
    instance.Players.RemoveAll(fun player -> player.Columns.Length = 0) |> ignore

let setCost (instance: Instance) (cost: Affine) : unit = instance.Objective <- { instance.Objective with Value = cost }

/// Leaves what the later decisions still bear on. A measure of a settled plan is scored, and no longer demanded.
let recourse (instance: Instance) (values: float[]) (stage: int) : unit =
    let columns, objective = instance.Columns, instance.Objective.Value
    let isOpen, isMeasured = fix instance values stage, isMeasured columns
    let isLater =
        Separation.reaches columns (fun column -> not columns.IsAtom[column] && columns.Stage[column] >= stage)
    instance.Requirements.RemoveAll(fun requirement ->
        isMeasured requirement && not (Array.exists isOpen (Condition.expressions requirement.Condition)))
    |> ignore
    trimPlayers instance (Affine.column >> isOpen)
    setCost instance (Affine.terms (fun k -> isLater (Affine.column objective.Columns[k])) objective)

/// The objective by scenario, unless it or a constraint ties the scenarios together.
let separate (instance: Instance) : Separation.Separated option =
    if instance.Requirements.Exists(Predicate(isMeasured instance.Columns)) then
        None
    else
        Separation.ofObjective instance.Columns instance.Objective.Value

/// Lets every decision wait for the last stage, but for the variable of a minimum over `Reals`.
let foresee (instance: Instance) (last: int) : unit =
    let columns = instance.Columns
    for column in 0 .. columns.Count - 1 do
        match columns.AtomOf column with
        | Some atom -> columns.Stage[column] <- if atom.IsMeasure then 1 else columns.StageOf atom.Arguments
        | None when (columns.Origins.Item column).Block.Role = "term" && not columns.IsInteger[column] -> ()
        | None -> columns.Stage[column] <- last
    Array.Fill(instance.Rows.Stage, last)

/// Lets each comparison of measures fall short, drops any other condition on them, and gives the total shortfall.
let soften (instance: Instance) : Affine =
    let columns, isMeasured = instance.Columns, isMeasured instance.Columns
    let measured = instance.Requirements.FindAll(Predicate isMeasured)
    instance.Requirements.RemoveAll(Predicate isMeasured) |> ignore
    Affine.sum
        [
            for requirement in measured do
                match requirement.Condition.Clause with
                | Clause.Compare(a, sense, span) ->
                    let origin = { requirement.Origin with Block = { requirement.Origin.Block with Role = "short" } }
                    let short = Affine.column (columns.Append(origin, 1, 0.0, infinity, 1))
                    for side, _ in Condition.sides a sense do
                        let condition = Condition.compare span (Affine.subtract side short) Sense.AtMost
                        instance.Requirements.Add { requirement with Condition = condition }
                    short
                | _ -> ()
        ]

/// Each row as a branch of its own, which shares no node with another.
let apart (table: ScenarioTable) (stages: int) : Scenarios =
    let own = Array.init table.Count id
    let level (k: int) =
        if k = 0 then
            NodeLevel(own, own, Array.zeroCreate table.Count, table.Probabilities)
        else
            NodeLevel(own, own, own, Array.create table.Count 1.0)
    { Scenarios.ofTable (fun () -> stages) table with Levels = lazy (Array.init (stages - 1) level) }
