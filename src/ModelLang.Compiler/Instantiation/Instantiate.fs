/// Expands a checked model with its data, statement by statement, and gathers all independent errors.
module internal ModelLang.Compiler.Instantiate

open System
open ModelLang.Semantics
open ModelLang.Syntax
open ModelLang.Syntax.Tree

/// Runs one step. Its error is noted, once, and the next step may go on.
let attempt (diagnostics: ResizeArray<Diagnostic>) (span: Span) (step: unit -> unit) : bool =
    try
        step ()
        true
    with
    | :? AlreadyReported -> false
    | :? ModelError as error ->
        if not (diagnostics.Contains error.Diagnostic) then
            diagnostics.Add error.Diagnostic
        false
    | :? OutOfMemoryException ->
        Diagnostic.error Codes.Limit span (quote span + " does not fit in memory")
        |> Diagnostic.help "make its sets smaller, or take fewer scenarios"
        |> diagnostics.Add
        false

let private chooseObjective (model: Model) (name: string) : Symbol option =
    match name, model.Objectives |> Array.tryFind (fun objective -> objective.Name = name) with
    | null, _ -> Array.tryHead model.Objectives
    | _, Some objective -> Some objective
    | _, None ->
        let names = model.Objectives |> Array.map (fun objective -> "`" + objective.Name + "`")
        Diagnostic.general Codes.Override ("the model has no objective `" + name + "`")
        |> Diagnostic.help (if names.Length = 0 then "it has none" else "it has " + String.Join(", ", names))
        |> refuse

let private objective (world: Declarations) (symbol: Symbol) (expr: Expr) : unit =
    let context, domain = world.Context, world.DomainOf symbol
    context.Origin <- domain.Origin 0
    let code = domain.Compile expr
    let value = asAffine expr.Span (code.Eval(domain.NewFrame()))
    if context.Columns.StageOf value > 1 then
        let later =
            value.Columns
            |> Array.tryFind (fun column -> context.Columns.Stage[column] > 1 && not context.Columns.IsAtom[column])
        Diagnostic.error Codes.Stage expr.Span "the objective is random"
        |> Diagnostic.label (
            match later with
            | Some column ->
                "`"
                + (context.Columns.Origins.Item column).Shown
                + "` is decided at a later stage, so it differs between scenarios"
            | None -> "it holds random data, so it differs between scenarios"
        )
        |> Diagnostic.help "say how to weigh the outcomes: E(...), CVaR(..., level = 0.95) or sup(...)"
        |> refuse
    if not (Double.IsFinite value.Constant) then
        fail Codes.Arithmetic expr.Span "the objective is infinite"
    context.Instance.Objective <- { Value = value; Maximize = symbol.Kind.IsMaximize; Origin = domain.Origin 0 }

let private assertion (world: Declarations) (domain: Domain) (expr: Expr) : unit =
    let body = domain.Compile expr
    let holds (position: int) =
        let truth = asTruth expr.Span (body.Eval(domain.FrameAt position))
        fst (world.Context.Space.Range(truth, expr.Span)) > 0.0
    world.IsNumeric <- true
    let wasSampled = world.Context.Space.IsSampled
    try
        match Seq.init domain.Count id |> Seq.filter (holds >> not) |> Seq.truncate 6 |> Seq.toList with
        | [] -> ()
        | first :: others ->
            Diagnostic.error Codes.Assertion domain.Block.Span ("the assertion " + domain.Shown first + " fails")
            |> Diagnostic.label (quote expr.Span + " is false")
            |> Diagnostic.help (
                if others.IsEmpty then "" else "so does " + String.Join(", ", List.map domain.Shown others)
            )
            |> refuse
    finally
        world.IsNumeric <- false
        world.Context.Space.IsSampled <- wasSampled

/// The declarations, with nothing built yet.
let start
    (model: Model)
    (settings: CompileSettings)
    (worstCases: Declarations -> IWorstCases)
    (diagnostics: ResizeArray<Diagnostic>)
    : Declarations =
    let nowhere = { Source = model.Main; Start = 0; End = 0 }
    let context = Context(settings, Instance nowhere, RandomSpace(settings, nowhere))
    let overrides = Overrides.collect model settings (attempt diagnostics nowhere >> ignore)
    let world = Declarations(context, { model with Faulty = Collections.Generic.HashSet model.Faulty }, overrides)
    world.WorstCases <- lazy (worstCases world)
    world

let run
    (model: Model)
    (settings: CompileSettings)
    (worstCases: Declarations -> IWorstCases)
    (diagnostics: ResizeArray<Diagnostic>)
    : Declarations =
    let world = start model settings worstCases diagnostics
    let context, nowhere = world.Context, world.Context.Origin.Block.Span
    let each (wanted: Symbol -> bool) (step: Symbol -> unit) =
        for symbol in Array.append (model.Symbols |> Array.filter _.Owner.IsNone) world.Roster.Symbols do
            if wanted symbol && not (world.Model.Faulty.Contains symbol.Id) then
                if not (attempt diagnostics symbol.Syntax.Name.Span (fun () -> step symbol)) then
                    world.Model.Faulty.Add symbol.Id |> ignore
    let withBody (step: Symbol -> Expr -> unit) (symbol: Symbol) =
        match symbol.Syntax.Body with
        | Body.Expr expr -> step symbol expr
        | _ -> ()
    let force (symbol: Symbol) =
        match world.Entries(symbol, symbol.Syntax.Name.Span) with
        | :? Memo as memo when isNull memo.Numbers -> memo.BuildAll settings.Cancellation
        | _ -> ()

    // Arrays of just the size that is needed go into the program as they are, unless a pass adds to them.
    let reserve (wanted: Symbol -> bool) (reserveFor: int -> unit) =
        let total = ref 0L
        each wanted (fun symbol -> total.Value <- total.Value + int64 (world.DomainOf symbol).Count)
        if total.Value <= int64 Limits.Entries then
            attempt diagnostics nowhere (fun () -> reserveFor (int total.Value)) |> ignore

    // Room for terms costs nothing until it is used, and few models have more than three for each row and column.
    let reserveRows (count: int) =
        context.Instance.Rows.Reserve count
        context.Instance.Rows.ReserveTerms(min Limits.Entries (3 * (count + context.Columns.Count)))

    // Randoms come first, since a statistic anywhere else is taken over the scenarios of them all.
    each _.Kind.IsRandom force
    context.Space.IsClosed <- true
    each _.Kind.IsPlayer force
    each (fun symbol -> symbol.Kind.IsSet || symbol.Kind.IsParam) force
    for check in world.LaterChecks do
        attempt diagnostics nowhere check |> ignore
    each _.Kind.IsAssert (withBody (fun symbol -> assertion world (world.DomainOf symbol)))
    reserve _.Kind.IsVar context.Columns.Reserve
    each _.Kind.IsVar (fun symbol ->
        world.Entries(symbol, symbol.Syntax.Name.Span) |> ignore
        if symbol.Owner.IsNone then
            context.Instance.Variables.Add(world.VariableOf symbol))
    attempt diagnostics nowhere (fun () ->
        for chosen in Option.toList (chooseObjective model settings.Objective) do
            each (fun symbol -> obj.ReferenceEquals(symbol, chosen)) (withBody (objective world)))
    |> ignore
    reserve _.Kind.IsConstraint reserveRows
    each _.Kind.IsConstraint (withBody (fun symbol -> Decisions.constraints context (world.DomainOf symbol)))
    PlayerBlocks.collect world (attempt diagnostics nowhere >> ignore)
    if settings.Cuts then
        each _.Kind.IsCut (withBody (fun symbol -> Decisions.cuts context (world.DomainOf symbol)))
    world
