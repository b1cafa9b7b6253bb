/// The rules for each kind of declaration.
module internal ModelLang.Semantics.Declarations

open ModelLang.Syntax
open ModelLang.Syntax.Tree
open ModelLang.Semantics.Inference

/// Checks the domain. Without one, the loop has one turn and arity 0.
let enterDomain (context: Context) (symbol: Symbol) : Loop =
    match symbol.Syntax.Domain with
    | None ->
        let nothing = Fact.constant Shape.Truth
        { Inner = context; Arity = Some 0; Certainty = Certainty.Certain; Sets = nothing; Filter = nothing }
    | Some domain ->
        let loop = enter context domain
        let isRow = symbol.Kind.IsConstraint || symbol.Kind.IsCut
        if not symbol.Kind.IsReport then
            Expect.noDecision context "a domain" "" loop.Sets
            Expect.noRandom context "a domain" "range over all members, and filter a constraint or a sum" loop.Sets
        if not (symbol.Kind.IsReport || symbol.Kind.IsLet) then
            Expect.noDecision context "a filter" "state the condition with `implies`" loop.Filter
        if not (symbol.Kind.IsReport || isRow) then
            Expect.noRandom
                context
                "a domain"
                "only the filter of a constraint, a cut or a sum may be random"
                loop.Filter
        loop

let private over (symbol: Symbol) (loop: Loop) (entry: Fact) =
    if symbol.Syntax.Domain.IsNone then
        entry
    else
        { entry with Shape = Fact.arrayOf loop.Arity entry.Shape; Value = None }

let private originOf (symbol: Symbol) (certainty: Certainty) =
    {
        Symbol = symbol
        Term = symbol.Name
        Span = symbol.Syntax.Name.Span
        Certainty = certainty
        Stage = Stages.stageOf symbol
    }

/// In a model with no randoms, later stages are just later.
let private randomness (context: Context) (symbol: Symbol) =
    match Stages.stageOf symbol with
    | Some 1 -> None
    | Some _ when context.Session.Loaded.HasRandoms -> Some(originOf symbol Certainty.Certain)
    | _ -> Some(originOf symbol Certainty.Possible)

let private signOf (symbol: Symbol) = if Attributes.isNonNegative symbol then Sign.NonNegative else Sign.Unknown

/// What is known of the symbol from its head alone, and so what its own body may assume of it.
let provisional (context: Context) (symbol: Symbol) (loop: Loop) : Fact =
    let entry =
        match symbol.Kind with
        | Kind.Var ->
            let origin = Some(originOf symbol Certainty.Certain)
            { Fact.constant Shape.Number with
                Decision = origin
                Continuous = if Attributes.isDiscrete symbol then None else origin
                Random = randomness context symbol
                Sole = Some symbol
                Curvature = Curvature.Affine
                Sign = signOf symbol
            }
        | Kind.Random -> { Fact.constant Shape.Unknown with Random = randomness context symbol; Sign = signOf symbol }
        | Kind.Param ->
            { Fact.constant (if symbol.Syntax.Domain.IsSome then Shape.Scalar else Shape.Unknown) with
                Sign = signOf symbol
            }
        | Kind.Set -> Fact.constant (Shape.Set None)
        | Kind.Player -> Fact.constant (Shape.Player symbol)
        | Kind.Constraint
        | Kind.Cut
        | Kind.Assert
        | Kind.Ambiguity
        | Kind.Uncertainty -> { Fact.unknown () with Shape = Shape.Truth }
        | _ -> Fact.unknown ()
    over symbol loop entry

/// An array after `=` fills the domain, so each entry is one of its own.
let private entryOf (symbol: Symbol) (shape: Shape) =
    match shape with
    | Shape.Array(_, entry) when symbol.Syntax.Domain.IsSome -> entry
    | _ -> shape

let private expectData (context: Context) (place: string) (help: string) (fact: Fact) =
    Expect.noDecision context place help fact
    if fact.Decision.IsNone then
        Expect.noRandom context place help fact
        Expect.sound context Certainty.Certain _.IsOutsideReports fact

let private checkSource (context: Context) (source: DataSource) =
    let path = infer context source.Path
    if not (path.Shape.IsText || path.Shape.IsScalar || path.Shape.IsUnknown) then
        Expect.mismatch context source.Path.Span "a file name in quotes" path |> ignore
    expectData context "a file name" "" path

let private ofSet (context: Context) (symbol: Symbol) =
    match symbol.Syntax.Body with
    | Body.Expr body ->
        let fact = Expect.set context body.Span (infer context body)
        expectData context "a set" "filter the sum or the constraint that uses it" fact
        match entryOf symbol fact.Shape with
        | Shape.Set _ as shape -> { Fact.constant shape with IsInhabited = fact.IsInhabited }
        | _ -> Fact.constant (Shape.Set None)
    | Body.From source when symbol.Syntax.Domain.IsNone ->
        Fact.constant (Shape.Set(source.Columns |> Option.map Array.length |> Option.orElse (Some 1)))
    | _ -> Fact.constant (Shape.Set None)

let private ofParam (context: Context) (symbol: Symbol) =
    let scalar = { Fact.constant Shape.Scalar with Sign = signOf symbol }
    match symbol.Syntax.Body with
    | Body.Expr body ->
        let fact = Expect.value context body.Span (infer context body)
        expectData context "a parameter" "declare it with `let`" fact
        let sign = if scalar.Sign.IsUnknown then fact.Sign else scalar.Sign
        match entryOf symbol fact.Shape, body.Node with
        | Shape.Set _, Node.Set [||] -> scalar
        | Shape.Set _, _ when symbol.Syntax.Domain.IsNone ->
            let label = $"{quote body.Span} is a set"
            complain
                context
                "E210"
                body.Span
                "a parameter is a number, a string or a truth value"
                label
                "declare it with `set`"
            scalar
        | (Shape.Array _ | Shape.Tuple _ | Shape.Set _), _ -> Fact.constant Shape.Unknown
        | Shape.Unknown, _ when symbol.Syntax.Domain.IsNone -> Fact.constant Shape.Unknown
        | (Shape.Number | Shape.Text | Shape.Truth as shape), _ -> { scalar with Shape = shape; Sign = sign }
        | _ -> { scalar with Sign = sign }
    | _ -> scalar

let private ofRandom (context: Context) (symbol: Symbol) =
    let drawn shape = { Fact.constant shape with Random = randomness context symbol; Sign = signOf symbol }
    let help = "state how decisions affect the randoms in an `ambiguity` or `uncertainty` set"
    match symbol.Syntax.Body with
    | Body.Law body ->
        let law = infer context body
        Expect.noDecision context "a law" help law
        Attributes.expectKnownInTime context symbol "the law" law
        match law.Shape with
        | Shape.Law draw -> drawn draw
        | Shape.Unknown
        | Shape.Array(_, Shape.Unknown) -> drawn Shape.Unknown
        | shape ->
            let label = $"{quote body.Span} is {Fact.describe shape}"
            complain
                context
                "E303"
                body.Span
                "expected a law after `~`"
                label
                "write a law such as `Normal(0, 1)`, or `=` for a formula"
            drawn Shape.Unknown
    | Body.Expr body ->
        let fact = Expect.value context body.Span (infer context body)
        if symbol.Owner.IsNone then
            Expect.noDecision context "a random" "declare it with `let`" fact
        let origin =
            fact.Random
            |> Option.map (fun inner -> { originOf symbol inner.Certainty with Stage = inner.Stage })
        { drawn (entryOf symbol fact.Shape) with Random = origin }
    | Body.From _ -> drawn Shape.Scalar
    | _ -> drawn Shape.Number

let private ofFormula (context: Context) (symbol: Symbol) (loop: Loop) (body: Expr) =
    let fact = Fact.merge (Expect.value context body.Span (infer context body)) (selection "a filter" loop.Filter)
    let fact = if symbol.Kind.IsReport then { fact with Flaws = [] } else fact
    if symbol.Syntax.Domain.IsSome && fact.Shape.IsArray then
        { fact with Shape = Shape.Unknown }
    else
        fact

let private ofCondition (context: Context) (symbol: Symbol) (loop: Loop) (body: Expr) =
    let fact = Expect.condition context body.Span (infer context body)
    match context.Purpose with
    | Kind.Assert -> Expect.noDecision context "an assertion" "an `assert` checks data: write `constraint`" fact
    | Kind.Constraint
    | Kind.Cut when symbol.Owner.IsNone ->
        Expect.sound context loop.Certainty (fun hazard -> hazard.IsOutsideReports || hazard.IsWhenImposed) fact
    | _ -> ()
    { fact with Shape = Shape.Truth; Flaws = [] }

let private ofObjective (context: Context) (symbol: Symbol) (body: Expr) =
    let fact = Expect.number context body.Span (infer context body)
    match body.Node with
    | Node.Compare _ when fact.Continuous.IsSome -> Expect.mismatch context body.Span "a number" fact |> ignore
    | _ -> ()
    if symbol.Owner.IsNone then
        match fact.Random with
        | Present origin ->
            {
                Code = "E310"
                Span = origin.Span
                Title = "the objective is random"
                Label = whyRandom origin + ", so it differs between scenarios"
                Help = "say how to weigh the outcomes: E(...), CVaR(..., level = 0.95) or sup(...)"
            }
            |> complainIf context origin.Certainty
        | _ -> ()
        let wrongWay = if symbol.Kind.IsMaximize then Hazard.WhenMaximized else Hazard.WhenMinimized
        let isBilinear (hazard: Hazard) = hazard.IsInObjective && not context.Session.Loaded.HasPlayers
        fact
        |> Expect.sound context Certainty.Certain (fun hazard ->
            hazard.IsOutsideReports || isBilinear hazard || hazard = wrongWay)
    { fact with Shape = Shape.Number; Flaws = [] }

/// With nothing known of the arguments. Each call is checked again.
let private ofDef (context: Context) (symbol: Symbol) (body: Expr) =
    let mutable inner = context
    for formal in symbol.Syntax.Formals do
        let name = formal.Name
        if inner.Locals.ContainsKey name.Text then
            complain context "E202" name.Span $"`{name.Text}` is declared twice" "" "give one of them another name"
        match formal.Default with
        | Some value -> infer inner value |> ignore
        | None -> ()
        let target = Target.Formal(name, symbol)
        refer context name.Span target
        inner <- { inner with Locals = inner.Locals.Add(name.Text, { Fact = Fact.unknown (); Target = target }) }
    infer inner body

let private checkPlayer (context: Context) (symbol: Symbol) =
    let isObjective (other: Symbol) = other.Kind.IsMinimize || other.Kind.IsMaximize
    match
        context.Session.Loaded.Blocks[symbol.Id].Own(false).Values
        |> Seq.filter isObjective
        |> Seq.tryItem 1
    with
    | Some second ->
        complain context "E321" second.Syntax.Name.Span $"the player `{symbol.Name}` has two objectives" "" "keep one"
    | None -> ()

/// Checks all that follows the domain, and gives the symbol's fact.
let finish (symbol: Symbol) (loop: Loop) (head: Fact) : Fact =
    let context = loop.Inner
    Attributes.check { context with Require = fun other _ -> context.Require other false } symbol
    match symbol.Syntax.Body with
    | Body.From source -> checkSource context source
    | _ -> ()
    match symbol.Kind, symbol.Syntax.Body with
    | Kind.Set, _ -> over symbol loop (ofSet context symbol)
    | Kind.Param, _ -> over symbol loop (ofParam context symbol)
    | Kind.Random, _ -> over symbol loop (ofRandom context symbol)
    | (Kind.Let | Kind.Report), Body.Expr body -> over symbol loop (ofFormula context symbol loop body)
    | (Kind.Minimize | Kind.Maximize), Body.Expr body -> ofObjective context symbol body
    | Kind.Def, Body.Expr body -> ofDef context symbol body
    | _, Body.Expr body -> over symbol loop (ofCondition context symbol loop body)
    | Kind.Player, _ ->
        checkPlayer context symbol
        head
    | _ -> head
