/// Resolves and binds names.
module internal ModelLang.Semantics.Names

open System
open ModelLang.Syntax
open ModelLang.Syntax.Tree

let private namesIn (table: Table) (isFunction: bool) = table.Visible isFunction |> Seq.map _.Name

/// The `std` module that defines the function. Used only after an error, since it reads them all.
let private moduleDefining (name: string) =
    StandardLibrary.modules ()
    |> Array.tryFind (fun library ->
        StandardLibrary.source library
        |> Option.exists _.Text.Contains("\ndef " + name + "(", StringComparison.Ordinal))

let private unknownValue (context: Context) (name: string) (span: Span) =
    let loaded = context.Session.Loaded
    let owner () =
        loaded.Blocks
        |> Seq.tryFind (fun block -> block.Value.Own(false).ContainsKey name)
        |> Option.map (fun block -> loaded.Model.Symbols[block.Key])
    let fallback =
        if name = "_" then
            "`_` binds nothing: give the index a name"
        elif (loaded.Root.Find(name, false)).IsSome then
            "a `def` sees only its own file and that file's imports: pass the value as an argument"
        elif (context.Table.Find(name, true)).IsSome || (Builtins.tryFind name).IsSome then
            if name = "inf" then
                "an absent bound is written `infinity`"
            else
                $"`{name}` is a function: call it as `{name}(...)`"
        else
            match (if context.Session.SuggestionsLeft > 0 then owner () else None) with
            | Some player when player.Kind.IsPlayer -> $"it belongs to a player: write `{player.Name}.{name}`"
            | Some set -> $"it is local to the set `{set.Name}`"
            | None -> $"declare it, or bind it as an index with `{name} in ...`"
    let candidates = Seq.concat [ context.Locals.Keys :> string seq; namesIn context.Table false; Builtins.values () ]
    complain context "E201" span $"unknown name `{name}`" "" (suggest context name candidates fallback)

let unknownFunction (context: Context) (callee: Name) : unit =
    let name = callee.Text
    let candidates = Seq.append (namesIn context.Table true) (Builtins.all () |> Seq.map _.Name)
    let help =
        if context.Locals.ContainsKey name || (context.Table.Find(name, false)).IsSome then
            $"`{name}` is no function: index it as `{name}[...]`, or multiply with `*`"
        else
            match (if context.Session.SuggestionsLeft > 0 then moduleDefining name else None) with
            | Some library -> $"add `import std.{library}`"
            | None -> suggest context name candidates "define it with `def`"
    if not context.Session.Loaded.IsIncomplete then
        complain context "E201" callee.Span $"unknown function `{name}`" "" help

/// Whether the statement may read a symbol of this kind. A `let` or `def` may end up in a report.
let private mayRead (purpose: Kind) (kind: Kind) =
    match purpose, kind with
    | (Kind.Report | Kind.Let | Kind.Def), _ -> true
    | (Kind.Ambiguity | Kind.Uncertainty), Kind.Constraint -> true
    | _, (Kind.Report | Kind.Constraint | Kind.Cut | Kind.Assert) -> false
    | _ -> true

let ofSymbol (context: Context) (span: Span) (symbol: Symbol) : Fact =
    refer context span (context.Session.TargetOf symbol)
    if not (mayRead context.Purpose symbol.Kind || symbol.Syntax.Body.IsBroken) then
        let help =
            if symbol.Kind.IsReport then
                "a report is computed after the solve: declare it with `let` to use it in the model"
            else
                "name a formula or a condition with `let` to use it again"
        complain context "E214" span $"the {Keywords.ofKind symbol.Kind} `{symbol.Name}` is not a value" "" help
        Fact.unknown ()
    elif context.Purpose.IsUncertainty && symbol.Kind.IsAmbiguity then
        let label = $"`{symbol.Name}` is a set of distributions"
        complain
            context
            "E306"
            span
            "an `uncertainty` set has plain conditions only"
            label
            "declare the set with `ambiguity`"
        Fact.unknown ()
    else
        Fact.through symbol.Name span (context.Require symbol (not context.IsLazy))

let resolve (context: Context) (name: string) (span: Span) : Fact =
    match context.Locals.TryFind name with
    | Some local ->
        refer context span local.Target
        local.Fact
    | None ->
        match context.Table.Find(name, false), name with
        | Some symbol, _ -> ofSymbol context span symbol
        | None, ("infinity" | "pi" | "Reals") ->
            refer context span (Target.Predeclared name)
            if name = "Reals" then
                { Fact.constant (Shape.Set(Some 1)) with IsInhabited = true; Curvature = Curvature.Affine }
            else
                Fact.number (if name = "pi" then Math.PI else Double.PositiveInfinity)
        | None, _ ->
            if not context.Session.Loaded.IsIncomplete then
                unknownValue context name span
            Fact.unknown ()

let field (context: Context) (target: Expr) (owner: Fact) (name: Name) : Fact =
    match owner.Shape with
    | Shape.Player player ->
        match context.Session.Loaded.Blocks[player.Id].Own(false).TryGetValue name.Text with
        | true, symbol -> ofSymbol context name.Span symbol
        | _ ->
            let members = context.Session.Loaded.Blocks[player.Id].Own(false).Keys
            complain
                context
                "E201"
                name.Span
                $"the player `{player.Name}` has no `{name.Text}`"
                ""
                (suggest context name.Text members "")
            Fact.unknown ()
    | Shape.Unknown -> Fact.unknown ()
    | _ -> Expect.mismatch context target.Span "a player" owner

/// The declaration that a new index name would hide. One of a file that this file does not import is out of scope.
let private hidden (context: Context) (name: string) =
    let isInFile () =
        match context.Symbol with
        | Some symbol -> (context.Session.Loaded.FileTables[symbol.Id].Find(name, false)).IsSome
        | None -> true
    context.Table.Find(name, false)
    |> Option.filter (fun symbol ->
        match symbol.Kind with
        | Kind.Set
        | Kind.Param
        | Kind.Random
        | Kind.Var
        | Kind.Let -> symbol.Owner.IsSome || isInFile ()
        | _ -> false)

let bind (context: Context) (name: Name) (local: Local) : Context =
    if name.Text = "_" then
        context
    else
        refer context name.Span local.Target
        let title = "`" + name.Text + "` is already in scope"
        if context.Locals.ContainsKey name.Text then
            let help = $"a pattern binds new names: pick another, and filter with `if other == {name.Text}` to match"
            complain context "E203" name.Span title "it cannot be bound again" help
        else
            match hidden context name.Text with
            | Some symbol ->
                let label = $"it is the `{Keywords.ofKind symbol.Kind}` on line {symbol.Syntax.Name.Span.Line}"
                complain context "E203" name.Span title label "a pattern binds new names: pick another"
            | None -> ()
        { context with Locals = context.Locals.Add(name.Text, local) }
