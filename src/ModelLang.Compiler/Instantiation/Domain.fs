namespace ModelLang.Compiler

open ModelLang.Semantics
open ModelLang.Syntax
open ModelLang.Syntax.Tree

/// A declaration's domain, expanded, and the place where its expressions are compiled.
[<Sealed>]
type internal Domain(world: World, symbol: Symbol) =
    let outer = surroundings world symbol.Scope

    let loop, env =
        match symbol.Syntax.Domain with
        | Some generator -> Loop.compile Expressions.compile outer generator true |> fun (loop, env) -> Some loop, env
        | None -> None, outer

    let binders = loop |> Option.map _.Binders |> Option.defaultValue [||]
    let guards = ResizeArray<Slot>()

    /// `fastest` is the last factor, where the domain is a product.
    let keys, axes, (fastest: MemberSet) =
        match loop with
        | None -> Sets.unit, [||], null
        | Some loop when not loop.HasFilter && binders |> Array.forall _.IsIndependent ->
            let frame = env.Layout.NewFrame()
            let factors = binders |> Array.map (fun binder -> asSet binder.Over.Span (binder.Over.Eval frame))
            Array.iter2 (fun (binder: Binder) factor -> binder.CheckArity factor) binders factors
            Sets.product loop.Span ("`" + symbol.Name + "`") factors, factors |> Array.map _.Arity, Array.last factors
        | Some loop ->
            let keys, axes = loop.Collect(env.Layout.NewFrame(), guards.Add)
            keys, axes, null

    do
        if
            not (symbol.Kind.IsConstraint || symbol.Kind.IsCut)
            && guards.Exists(fun guard -> not (isNull guard))
        then
            Diagnostic.error Codes.Stage loop.Value.Span ("the domain of `" + symbol.Name + "` is random")
            |> Diagnostic.help "only a constraint, a cut or a sum may be filtered by random data"
            |> refuse

    /// A player's entries are named `player.name`, with the player's index first.
    let name, named =
        match world.Owners.TryGetValue symbol with
        | true, owner when owner.Key.Length = 0 -> owner.Block.Name + "." + symbol.Name, keys
        | true, owner ->
            owner.Block.Name + "." + symbol.Name,
            ProductSet([| Sets.ofKeys owner.Key.Length [ owner.Key ]; keys |], keys.Count)
        | _ -> symbol.Name, keys

    member _.Symbol: Symbol = symbol
    member _.Keys: MemberSet = keys
    member _.Axes: int[] = axes
    member _.Count: int = keys.Count
    member _.IsIndexed: bool = loop.IsSome
    member val Block: Block = { Name = name; Span = symbol.Syntax.Name.Span; Keys = named; Role = "" }
    member this.Origin(position: int) : Provenance = { Block = this.Block; Entry = position }
    member _.Shown(position: int) : string = "`" + Member.showEntry name (named.Key position) + "`"

    /// The random filter of an entry, or null.
    member _.Guard(position: int) : Slot = if guards.Count = 0 then null else guards[position]

    /// The code, and whether it mentions each axis's names.
    member _.CompileWithAxes(expr: Expr) : Code * bool[] =
        let code, reads = env.Layout.Watch(fun () -> Expressions.compile env expr)
        code,
        binders
        |> Array.map (fun binder -> binder.Names |> Array.exists (fun name -> System.Array.IndexOf(reads, name) >= 0))

    member _.Compile(expr: Expr) : Code = Expressions.compile env expr
    member _.NewFrame() : Value[] = env.Layout.NewFrame()

    member _.Bind(frame: Value[], position: int) : unit =
        let mutable offset = 0
        for axis in 0 .. binders.Length - 1 do
            binders[axis].Bind(frame, keys, position, offset, axes[axis])
            offset <- offset + axes[axis]

    /// The same for a frame that is bound to the entry before, if there is one. Mostly the last axis alone moves.
    member this.BindNext(frame: Value[], position: int) : unit =
        match (if isNull fastest then 0 else position % fastest.Count) with
        | 0 -> this.Bind(frame, position)
        | place -> binders[binders.Length - 1].Bind(frame, fastest, place, 0, fastest.Arity)

    /// The formula's numbers from an entry on, as many as one sweep of the last axis gives; it returns how many.
    member this.Sweeper(formula: Numeric) : int -> float[] -> int =
        let frame = this.NewFrame()
        match Array.tryLast binders with
        | Some { Names = [| name |] } when name >= 0 && not (isNull fastest) && fastest.Arity = 1 ->
            let lane = Lane name
            fun position into ->
                let first = position % fastest.Count
                lane.Count <- min Lane.Width (fastest.Count - first)
                for k in 0 .. lane.Count - 1 do
                    let item = fastest.Component(first + k, 0)
                    lane.Values[k] <- if Member.isText item then nan else float item
                this.Bind(frame, position)
                formula.Sweep(frame, lane, into)
                lane.Count
        | _ ->
            fun position into ->
                this.Bind(frame, position)
                into[0] <- formula.Number frame
                1

    member this.FrameAt(position: int) : Value[] =
        let frame = env.Layout.NewFrame()
        this.Bind(frame, position)
        frame

    /// One value for every entry, or an array spread over them. An entry that an array by key leaves out is None.
    member _.Spread(span: Span, value: Value) : int -> Value voption =
        match (if loop.IsNone || value.Form.IsSet then None else tryEntries value) with
        | Some source ->
            let values = Array.create keys.Count ValueNone
            Arrays.fill span ("`" + symbol.Name + "`") keys axes source (fun position entry ->
                values[position] <- ValueSome entry)
            Array.get values
        // `{}` is also the empty map.
        | None when value.Form.IsSet && symbol.Kind.IsParam && (asSet span value).Count = 0 -> fun _ -> ValueNone
        | None -> fun _ -> ValueSome value

    /// An expression by entry: evaluated for each if it mentions the domain's names, else once and spread.
    member this.PerEntry(expr: Expr) : int -> Value voption = this.PerEntry(expr.Span, this.CompileWithAxes expr)

    member this.PerEntry(span: Span, (code: Code, mentions: bool[])) : int -> Value voption =
        if Array.contains true mentions || loop.IsNone then
            // An entry may need another, and any value but a number may keep its frame.
            let spare: Value[] ref = ref null
            fun position ->
                let frame = if isNull spare.Value then this.NewFrame() else spare.Value
                spare.Value <- null
                this.Bind(frame, position)
                let value = code.Eval frame
                if Value.isNumber value then
                    spare.Value <- frame
                ValueSome value
        else
            let spread = ref Unchecked.defaultof<int -> Value voption>
            fun position ->
                if obj.ReferenceEquals(spread.Value, null) then
                    spread.Value <- this.Spread(span, code.Eval(this.NewFrame()))
                spread.Value position

    /// The same where every entry must have a value.
    member this.EveryEntry(expr: Expr) : int -> Value =
        let values = this.PerEntry expr
        fun position ->
            match values position with
            | ValueSome value -> value
            | ValueNone -> fail Codes.Missing expr.Span (this.Shown position + " is left out")
