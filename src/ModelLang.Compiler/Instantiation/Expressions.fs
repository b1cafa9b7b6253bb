/// Syntax tree to code: every name is resolved here, once.
module internal ModelLang.Compiler.Expressions

open System
open ModelLang.Semantics
open ModelLang.Syntax
open ModelLang.Syntax.Tree

let private constant (span: Span) (value: Value) : Code = code span (fun _ -> value)

let private declared (span: Span) (symbol: Symbol) (find: unit -> Entries) : Code =
    Numerics.name (Declared(span, symbol, find))

let private name (env: Surroundings) (span: Span) (text: string) : Code =
    match env.Find text with
    | Some local ->
        env.Layout.Reads.Add local.Position
        Numerics.Local(span, local.Position)
    | None ->
        match env.Scope.FindValue text, text with
        | Some symbol, _ -> declared span symbol (fun () -> env.World.Entries(symbol, span))
        | None, "infinity" -> constant span (Value.number infinity)
        | None, "pi" -> constant span (Value.number Math.PI)
        | None, "Reals" ->
            failWithHelp Codes.Type span "`Reals` cannot be listed" "it serves only in min(e for t in Reals)"
        | None, _ -> fail Codes.Type span ("unknown name `" + text + "`")

/// A declaration of whichever player the target gives.
let private field (span: Span) (target: Code) (wanted: Name) (find: Symbol -> Entries) : Code =
    let known = Collections.Generic.Dictionary<Scope, Code>(HashIdentity.Reference)
    let rec read (player: Value) : Value =
        match player.Form with
        | Form.Player scope ->
            if not (known.ContainsKey scope) then
                match scope.FindValue wanted.Text with
                | Some symbol when symbol.Owner.IsSome -> known[scope] <- declared span symbol (fun () -> find symbol)
                | _ -> fail Codes.Type wanted.Span ("the player " + quote target.Span + " has no `" + wanted.Text + "`")
            known[scope].Eval null
        | Form.Switch switch -> Value.mapCases read switch
        | _ -> Value.mismatch target.Span "a player" player
    code span (fun frame -> read (target.Eval frame))

/// For each formal its argument, if it has one.
let private matchArguments (callee: string) (formals: string[]) (arguments: Argument[]) : Expr option[] =
    let matched = Array.create formals.Length None
    for k, argument in Array.indexed arguments do
        let position =
            match argument.Name with
            | Some named -> Array.IndexOf(formals, named.Text)
            | None -> k
        if position < 0 || position >= formals.Length || matched[position].IsSome then
            fail
                Codes.Type
                argument.Value.Span
                ("`" + callee + "` takes (" + String.Join(", ", formals) + "), which this argument does not fit")
        matched[position] <- Some argument.Value
    matched

let private missing (span: Span) (callee: string) (formal: string) : 'a =
    fail Codes.Type span ("`" + callee + "` needs its argument `" + formal + "`")

let private isReals (env: Surroundings) (binding: Binding) : bool =
    match binding.Over.Node with
    | Node.Name "Reals" -> (env.Find "Reals").IsNone && (env.Scope.FindValue "Reals").IsNone
    | _ -> false

let rec compile (env: Surroundings) (expr: Expr) : Code =
    let span, context = expr.Span, env.Context
    let each = Array.map (compile env)
    match expr.Node with
    | Node.Number x -> Numerics.literal span x
    | Node.Text text -> constant span (Value.text text)
    | Node.Truth holds -> constant span (Value.truth holds)
    | Node.Name text -> name env span text
    | Node.Group inner -> compile env inner
    | Node.Plus inner -> Operators.sum context span [| compile env inner |] [| 1.0 |]
    | Node.Negate inner -> Operators.negate span (compile env inner)
    | Node.Tuple parts -> Collections.tuple span (each parts)
    | Node.List items -> Collections.list span (each items)
    | Node.Set items -> Collections.set span (each items)
    | Node.Map pairs ->
        Collections.map span (pairs |> Array.map (fun (key, value) -> compile env key, compile env value))
    | Node.ListOf(body, generator) ->
        let loop, inner = Loop.compile compile env generator true
        Collections.listOf span loop (compile inner body)
    | Node.SetOf(body, generator) ->
        let loop, inner = Loop.compile compile env generator false
        Collections.setOf span loop (compile inner body)
    | Node.Range(first, last, step) -> Collections.range span (each [| first; last; yield! Option.toList step |])
    | Node.Index(target, indices) -> Operators.index context span (compile env target) (each indices)
    | Node.Power(root, exponent) ->
        let root, exponent = compile env root, compile env exponent
        code span (fun frame -> Arithmetic.power context span (root.Eval frame) (exponent.Eval frame))
        |> Numerics.power root exponent
    | Node.Chain(first, rest) ->
        let operands = each (Array.append [| first |] (Array.map snd rest))
        let operators = Array.map fst rest
        match operators[0] with
        | Operator.Add
        | Operator.Subtract ->
            let signs = Array.create operands.Length 1.0
            operators
            |> Array.iteri (fun k operator ->
                if operator.IsSubtract then
                    signs[k + 1] <- -1.0)
            Operators.sum context span operands signs
        | Operator.Multiply
        | Operator.Divide
        | Operator.Modulo -> Operators.product context span operands operators
        | _ -> Collections.setOperation span operands operators
    | Node.Compare(first, rest) ->
        let sides = Array.append [| first |] (Array.map snd rest)
        let operands = each sides
        let link (k: int) (relation, _) =
            Operators.compare
                context
                { sides[k].Span with End = sides[k + 1].Span.End }
                relation
                operands[k]
                operands[k + 1]
        if rest.Length = 1 then
            link 0 rest[0]
        else
            Operators.connective context span true (Array.mapi link rest)
    | Node.Not inner -> negated env span inner
    | Node.And parts -> Operators.connective context span true (each parts)
    | Node.Or parts -> Operators.connective context span false (each parts)
    | Node.Implies(premise, conclusion) ->
        Operators.connective context span false [| negated env premise.Span premise; compile env conclusion |]
    | Node.If(test, whenTrue, whenFalse) ->
        Operators.conditional context span (compile env test) (compile env whenTrue) (compile env whenFalse)
    | Node.Call(callee, arguments) ->
        match env.Scope.FindFunction callee.Text with
        | Some symbol -> callDefinition env span symbol arguments
        | None -> callBuiltin env span callee.Text arguments
    | Node.CallOver(callee, inner, _) when context.Space.IsTested ->
        // The test sample is the law, with no ambiguity.
        let plain = callBuiltin env span callee.Text [| { Name = None; Value = inner } |]
        code span (fun frame ->
            if env.World.IsNumeric && context.Space.TestMeasure.IsNone then
                failWithHelp Codes.Pairing span (quote span + " cannot be data") "make it a `let` or a `report`"
            context.Space.HasDroppedSet <- true
            plain.Eval frame)
    | Node.CallOver(callee, inner, set) ->
        let nominal () = callBuiltin env span callee.Text [| { Name = None; Value = inner } |]
        env.World.Stated.WorstCases.Value.Compile(
            env,
            span,
            (if callee.Text = "sup" then 1.0 else -1.0),
            inner,
            set,
            nominal
        )
    | Node.Field(target, wanted) ->
        field span (compile env target) wanted (fun symbol -> env.World.Entries(symbol, span))

and private negated (env: Surroundings) (span: Span) (inner: Expr) : Code =
    let operand = compile env inner
    code span (fun frame -> Logic.negation env.Context operand.Span (operand.Eval frame))

/// A `def` is compiled at its first call, so that it may call itself.
and private definition (world: World) (symbol: Symbol) (span: Span) : Function =
    if not (world.Functions.ContainsKey symbol) then
        world.Entries(symbol, span) |> ignore
        let formals = symbol.Syntax.Formals
        let outer = surroundings world symbol.Scope
        let scopes = formals |> Array.scan (fun (env: Surroundings) formal -> fst (env.Bind formal.Name.Text)) outer
        let defaults =
            formals
            |> Array.mapi (fun k formal -> formal.Default |> Option.map (compile scopes[k]) |> Option.toObj)
        match symbol.Syntax.Body with
        | Body.Expr body ->
            world.Functions[symbol] <-
                { Layout = outer.Layout; Defaults = defaults; Body = compile (Array.last scopes) body }
        | _ -> raise (AlreadyReported())
    world.Functions[symbol]

and private callDefinition (env: Surroundings) (span: Span) (symbol: Symbol) (arguments: Argument[]) : Code =
    let world, formals = env.World, symbol.Syntax.Formals
    let given =
        matchArguments symbol.Name (formals |> Array.map _.Name.Text) arguments
        |> Array.mapi (fun k argument ->
            if argument.IsNone && formals[k].Default.IsNone then
                missing span symbol.Name formals[k].Name.Text
            argument |> Option.map (compile env) |> Option.toObj)
    let callee = lazy (definition world symbol span)
    let evaluate (frame: Value[]) =
        let callee = callee.Value
        let inner = callee.Layout.NewFrame()
        for k in 0 .. given.Length - 1 do
            inner[k] <- if isNull given[k] then callee.Defaults[k].Eval inner else given[k].Eval frame
        if world.CallDepth >= Limits.CallDepth then
            let title = "calls of `" + symbol.Name + "` nest more than " + showCount (float Limits.CallDepth) + " deep"
            failWithHelp
                Codes.Limit
                symbol.Syntax.Name.Span
                title
                "give the recursion an end, or use an indexed `param` or `let`"
        if world.CallDepth &&& 7 = 7 then
            checkStack span
            env.Context.Settings.Cancellation.ThrowIfCancellationRequested()
        world.CallDepth <- world.CallDepth + 1
        try
            callee.Body.Eval inner
        finally
            world.CallDepth <- world.CallDepth - 1
    let isLibrary (source: SourceText) =
        source.Path.StartsWith("std.", StringComparison.Ordinal) && not (source.Path.EndsWith ".sopt")
    if isLibrary symbol.Syntax.Span.Source && not (isLibrary span.Source) then
        // What goes wrong inside the library is the caller's to mend.
        code span (fun frame ->
            let before = env.Context.Columns.Count
            let value =
                try
                    evaluate frame
                with :? ModelError as error when
                    error.Diagnostic.Place |> Option.exists (fun place -> place.File.StartsWith "std.") ->
                    refuse
                        { error.Diagnostic with
                            Place = Some(Diagnostic.placeOf span)
                            Title = "in `" + symbol.Name + "`: " + error.Diagnostic.Title
                        }
            let definitions = env.Context.Columns.Definitions
            for column in before .. env.Context.Columns.Count - 1 do
                if definitions.ContainsKey column && isLibrary definitions[column].Span.Source then
                    definitions[column] <- { definitions[column] with Span = span }
            value)
    else
        code span evaluate

and private callBuiltin (env: Surroundings) (span: Span) (callee: string) (arguments: Argument[]) : Code =
    let context = env.Context
    let only = if arguments.Length = 1 then (ungrouped arguments[0].Value).Node else Node.Truth false
    match callee, only with
    | ("min" | "max"), Node.ListOf(body, generator) when generator.Bindings |> Array.exists (isReals env) ->
        if
            generator.Filter.IsSome
            || generator.Bindings |> Array.exists (fun b -> not (isReals env b) || b.Pattern.Length <> 1)
        then
            failWithHelp
                Codes.Type
                generator.Span
                "`Reals` cannot be mixed with other sets or a filter"
                "nest one `min` in another"
        let inner =
            generator.Bindings
            |> Array.fold (fun (env: Surroundings) binding -> fst (env.Bind binding.Pattern[0].Text)) env
        let names = inner.Locals |> List.take generator.Bindings.Length |> List.map _.Position
        OverReals.extreme env.World span (if callee = "min" then 1.0 else -1.0) names (compile inner body)
    | "sum", Node.ListOf(body, generator) ->
        let loop, inner = Loop.compile compile env generator false
        let mayBeArray =
            match (ungrouped body).Node with
            | Node.Chain _
            | Node.Negate _ -> false
            | _ -> true
        Collections.sumOver context span loop (compile inner body) mayBeArray
    | ("all" | "any"), Node.ListOf(body, generator) ->
        let loop, inner = Loop.compile compile env generator false
        Collections.connectOver context span (callee = "all") loop (compile inner body)
    | ("mean" | "variance" | "covariance" | "quantile"), _ when context.KeepsMeasures ->
        // A statistic is of the scenarios, whatever the set.
        let statistic = callBuiltin { env with World = env.World.Stated } span callee arguments
        code span (fun frame ->
            statistic.Eval(
                frame
                |> Array.map (fun value ->
                    if obj.ReferenceEquals(value.Form, null) then value else env.World.AsData value)
            ))
    | "wasserstein", _ ->
        let randoms, named = arguments |> Array.partition _.Name.IsNone
        let randoms, settings =
            randoms |> Array.map (_.Value >> compile env),
            matchArguments callee [| "order"; "norm" |] named |> Array.map (Option.map (compile env))
        code span (fun frame ->
            let setting (k: int) (otherwise: float) =
                settings[k] |> Option.fold (fun _ given -> asNumber given.Span (given.Eval frame)) otherwise
            SetFunctions.wasserstein
                context
                span
                (randoms |> Array.map (fun random -> random.Eval frame))
                (setting 0 1.0)
                (setting 1 (setting 0 1.0)))
    | "dual", _ when arguments.Length = 1 -> dual env span (ungrouped arguments[0].Value)
    | _ ->
        let builtin =
            match Builtins.find callee with
            | Some builtin -> builtin
            | None -> fail Codes.Type span ("`" + callee + "` cannot be called here")
        let matched =
            if builtin.Formals.Length = 0 then
                arguments |> Array.map (fun argument -> Some argument.Value)
            else
                matchArguments callee builtin.Formals arguments
        for k in 0 .. min builtin.Required builtin.Formals.Length - 1 do
            if matched[k].IsNone then
                missing span callee builtin.Formals[k]
        let operands =
            matched
            |> Array.map (Option.map (compile env) >> Option.defaultValue (constant span (Value.number nan)))
        let spans, isGiven = operands |> Array.map _.Span, matched |> Array.map _.IsSome
        let apply (values: Value[]) =
            builtin.Apply { Context = context; Span = span; Values = values; Spans = spans; IsGiven = isGiven }
        match builtin.OnNumber with
        | Some f ->
            code span (fun frame ->
                let value = operands[0].Eval frame
                let result = if Value.isNumber value then f.Invoke value.Number else nan
                if Double.IsFinite result then Value.number result else apply [| value |])
            |> Numerics.apply f operands[0]
        | None -> code span (fun frame -> apply (operands |> Array.map (fun operand -> operand.Eval frame)))

and private dual (env: Surroundings) (span: Span) (argument: Expr) : Code =
    let symbolOf (target: Expr) =
        match target.Node with
        | Node.Name text -> env.Scope.FindValue text |> Option.filter _.Kind.IsConstraint
        | _ -> None
    let target, indices =
        match argument.Node with
        | Node.Index(target, indices) -> target, indices
        | _ -> argument, [||]
    let notAConstraint () = fail Codes.Type argument.Span "`dual` takes the name of a constraint"
    let dualsOf (symbol: Symbol) = if symbol.Kind.IsConstraint then env.World.Dual(symbol, span) else notAConstraint ()
    let duals =
        match symbolOf target, target.Node with
        | Some symbol, _ -> declared target.Span symbol (fun () -> dualsOf symbol)
        | None, Node.Field(player, wanted) -> field target.Span (compile env player) wanted dualsOf
        | None, _ -> notAConstraint ()
    if indices.Length = 0 then
        duals
    else
        Operators.index env.Context span duals (Array.map (compile env) indices)
