namespace ModelLang.Compiler

open System
open System.Collections.Generic
open ModelLang.Data
open ModelLang.Semantics
open ModelLang.Syntax
open ModelLang.Syntax.Tree

/// The model's declarations, each built when it is first needed, with decisions as columns.
[<Sealed>]
type internal Declarations(context: Context, model: Model, overrides: Dictionary<Symbol, Overrides.Override>) as this =
    inherit World(context)

    let trail = Trail()
    let built = Dictionary<Symbol, Entries>(HashIdentity.Reference)
    let starting = Dictionary<Symbol, int -> string>(HashIdentity.Reference)
    let roster = Roster model
    let domains = Dictionary<Symbol, Domain>(HashIdentity.Reference)
    let variables = Dictionary<Symbol, Variable>(HashIdentity.Reference)
    let tables = context.Settings.Tables
    let mutable observed: Dictionary<Symbol, Value[]> = null
    let mutable isSharing = false

    let load (symbol: Symbol) (source: DataSource) : Tables.Source =
        let env = surroundings this symbol.Scope
        let path = Expressions.compile env source.Path
        let loaded = Tables.load tables (asText path.Span (path.Eval(env.Layout.NewFrame()))) source
        if context.Space.IsShared then
            loaded.Table.Divide(context.Settings.Share, context.Settings.Threads)
        loaded

    /// Whether the model's own right side gives strings, if it has one that can be evaluated.
    let holdsText (domain: Domain) : bool option =
        match domain.Symbol.Syntax.Body with
        | Body.Expr expr when domain.Count > 0 ->
            try
                domain.PerEntry expr 0 |> ValueOption.map _.Form.IsText |> ValueOption.toOption
            with :? ModelError ->
                None
        | _ -> None

    /// The place to blame for the right side of a `set` or a `param`, its values, and its code or null.
    let dataOf
        (domain: Domain)
        (fromTable: Tables.Source -> int -> Value voption)
        : Span * (int -> Value voption) * Code =
        let written (expr: Expr) =
            let compiled = domain.CompileWithAxes expr
            expr.Span, domain.PerEntry(expr.Span, compiled), fst compiled
        match overrides.TryGetValue domain.Symbol, domain.Symbol.Syntax.Body with
        | (true, Overrides.Override.Written text), _ ->
            Overrides.expression domain.Symbol text (if domain.Symbol.Kind.IsParam then holdsText domain else None)
            |> written
        | (true, Overrides.Override.Given(value, span)), _ -> span, domain.Spread(span, value), null
        | (true, Overrides.Override.Sheet source), _ -> source.Span, fromTable source, null
        | _, Body.Expr expr -> written expr
        | _, Body.From source -> source.Span, fromTable (load domain.Symbol source), null
        | _ -> domain.Block.Span, (fun _ -> ValueNone), null

    let missing (domain: Domain) (span: Span) (position: int) : Value =
        let name = domain.Symbol.Name
        if domain.Symbol.Syntax.Body.IsAbsent && not (overrides.ContainsKey domain.Symbol) then
            failWithHelp
                Codes.Missing
                span
                ("`" + name + "` has no value")
                ("give it one with --set " + name + "=... or --data FILE")
        else
            failWithHelp
                Codes.Missing
                span
                (domain.Shown position + " has no value")
                ("add it to the data, or give `" + name + "` a `default`")

    let numerically (build: int -> Value) (position: int) : Value =
        let before = this.IsNumeric
        this.IsNumeric <- true
        try
            build position
        finally
            this.IsNumeric <- before

    let set (domain: Domain) : Entries =
        let fromTable (source: Tables.Source) =
            if domain.IsIndexed then
                failWithHelp
                    Codes.DataFile
                    source.Span
                    "an indexed set cannot be read from a table"
                    "read a set of tuples, and filter it"
            let members = Value.set (Tables.readSet source)
            fun _ -> ValueSome members
        let span, values, _ = dataOf domain fromTable
        let build (position: int) =
            match values position with
            | ValueNone -> missing domain span position
            | ValueSome { Form = Form.Array list } ->
                Value.set (Arrays.items list |> Seq.map (asKey span) |> Collections.gather span)
            | ValueSome value -> Value.set (asSet span value)
        Memo(domain, trail, numerically build)

    let parameter (domain: Domain) : Entries =
        let attributes = Attributes domain
        let span, values, code = dataOf domain (fun source -> Tables.readParameter source domain attributes)
        let rec check (position: int) (value: Value) =
            match value.Form with
            | Form.Number when attributes.RestrictsValues ->
                attributes.Objection(position, value.Number) |> Option.iter (fail Codes.Attribute span)
            | Form.Number -> ()
            | Form.Text _
            | Form.Truth _
            | Form.Tuple _ when not attributes.RestrictsValues -> ()
            | Form.Array entries when not domain.IsIndexed -> Array.iter (check position) (Arrays.items entries)
            | _ ->
                let expected = if attributes.RestrictsValues then "a number" else "a number, a string or a truth value"
                fail
                    Codes.Type
                    span
                    (domain.Shown position + " must be " + expected + ", but is " + Value.describe value)
        let build (position: int) =
            let value =
                match values position with
                | ValueSome value -> value
                | ValueNone ->
                    attributes.Default position |> ValueOption.defaultWith (fun () -> missing domain span position)
            check position value
            value
        match code with
        | :? Numeric as formula when not attributes.RestrictsValues ->
            Memo(domain, trail, numerically build, Formula = formula)
        | _ -> Memo(domain, trail, numerically build)

    /// The ranks of a job divide a large table of scenarios that the model's text alone defines. Randoms are numbered
    /// as they are built, so they must come after it.
    let divide (symbol: Symbol) (memo: Memo) : unit =
        let settings = context.Settings
        let readsData =
            settings.DataFiles.Count + settings.BoundData.Count > 0
            || model.Symbols |> Array.exists _.Syntax.Body.IsFrom
        let attempt (work: unit -> bool) =
            settings.Cancellation.ThrowIfCancellationRequested()
            try
                work ()
            with
            | :? ModelError
            | :? AlreadyReported -> false
        if not (readsData || isSharing) && context.Space.Randoms.Count = 0 then
            let text = model.Symbols |> Array.collect _.Syntax.Span.Text.ToCharArray() |> Array.map float
            isSharing <- true
            try
                memo.BuildShared(settings.Share, Scenarios.digest (ReadOnlySpan text) + uint64 symbol.Id, attempt)
            finally
                isSharing <- false

    let observations (symbol: Symbol) : Value[] =
        if isNull observed then
            let sources =
                model.Symbols
                |> Array.choose (fun other ->
                    match other.Syntax.Body with
                    | Body.From source when
                        other.Kind.IsRandom && other.Owner.IsNone && not (model.Faulty.Contains other.Id)
                        ->
                        Some(other, source)
                    | _ -> None)
            let read (other: Symbol, source: DataSource) =
                let domain = this.DomainOf other
                let attributes = Attributes domain
                domain, attributes, Tables.readObservations (load other source) domain attributes
            let values = Randoms.ofObservations context.Space (Array.map read sources)
            observed <- Dictionary(HashIdentity.Reference)
            Array.iter2 (fun (other, _) entries -> observed[other] <- entries) sources values
        observed[symbol]

    let random (domain: Domain) : Entries =
        let attributes = Attributes domain
        let build =
            match domain.Symbol.Syntax.Body with
            | Body.Law expr -> Randoms.ofLaw context.Space domain attributes expr
            | Body.Expr expr -> Randoms.ofExpression context.Space domain attributes expr this.LaterChecks
            | Body.From _ -> Array.get (observations domain.Symbol)
            | _ -> Randoms.ofSupport context.Space domain attributes
        let unlessSharing (position: int) = if isSharing then raise (AlreadyReported()) else build position
        Memo(domain, trail, numerically unlessSharing)

    let variable (domain: Domain) : Entries =
        let variable = Decisions.variable context domain
        variables[domain.Symbol] <- { variable with Block = { variable.Block with Keys = domain.Keys } }
        if domain.Count = 0 || domain.Symbol.Syntax.Attributes |> Array.exists (fst >> _.IsPsd) then
            Value.entries domain.Keys domain.Axes (variable.ColumnOf >> Value.column)
        else
            ColumnRun(domain.Keys, domain.Axes, variable.ColumnOf 0)

    /// A long entry becomes a column once it is used often, or by another entry, which keeps a recursion linear.
    let shared (domain: Domain) (expr: Expr) : Entries =
        let memo = Memo(domain, trail, domain.EveryEntry expr)
        let uses = Dictionary<int, int>()
        { new Entries(domain.Keys, domain.Axes) with
            member _.Get position =
                let value = memo.Get position
                match value.Form with
                | Form.Linear a when
                    a.Length >= 50
                    && a.Columns
                       |> Array.forall (fun column ->
                           not (context.Columns.AtomOf column |> Option.exists (fun atom -> not atom.IsAlias)))
                    ->
                    uses[position] <- uses.GetValueOrDefault position + 1
                    let isOften = uses[position] >= (if a.HasSlots then 100 else 8)
                    if isOften || (memo.Depth > 0 && a.Length >= 200) then
                        memo.Store(position, context.Define(domain.Block.Span, Atom.Alias a))
                    memo.Get position
                | _ -> value
        }

    /// Tests of data that need every law to be known.
    member val LaterChecks = ResizeArray<unit -> unit>()
    member _.Model: Model = model
    member _.Roster: Roster = roster
    member _.VariableOf(symbol: Symbol) : Variable = variables[symbol]

    member _.DomainOf(symbol: Symbol) : Domain =
        if not (domains.ContainsKey symbol) then
            domains[symbol] <- Domain(this, symbol)
        domains[symbol]

    override _.Entries(symbol, usedAt) =
        if model.Faulty.Contains symbol.Id then
            raise (AlreadyReported())
        if not (built.ContainsKey symbol) then
            if starting.ContainsKey symbol then
                trail.Cycle(starting[symbol], 0, symbol.Syntax.Name.Span)
            if isSharing && not (symbol.Kind.IsParam || symbol.Kind.IsSet || symbol.Kind.IsDef) then
                raise (AlreadyReported())
            checkStack usedAt
            starting[symbol] <- fun _ -> "`" + symbol.Name + "`"
            trail.Push(starting[symbol], 0)
            try
                built[symbol] <-
                    match symbol.Kind, symbol.Syntax.Body with
                    | Kind.Def, _ -> Value.entries Sets.empty [||] Value.column
                    | Kind.Set, _ -> set (this.DomainOf symbol)
                    | Kind.Param, _ when roster.Indices.ContainsKey symbol -> roster.Indices[symbol]
                    | Kind.Param, _ -> parameter (this.DomainOf symbol)
                    | Kind.Random, _ -> random (this.DomainOf symbol)
                    | Kind.Var, _ -> variable (this.DomainOf symbol)
                    | (Kind.Let | Kind.Report | Kind.Minimize | Kind.Maximize), Body.Expr expr ->
                        shared (this.DomainOf symbol) expr
                    | Kind.Player, _ -> roster.Seat(this, this.DomainOf symbol)
                    | _ -> fail Codes.Type usedAt ("`" + symbol.Name + "` has no value that an expression could use")
            finally
                trail.Pop()
                starting.Remove symbol |> ignore
            match built[symbol] with
            | :? Memo as memo when context.Space.IsShared && symbol.Kind.IsParam && memo.Count >= 100_000 ->
                divide symbol memo
            | _ -> ()
        built[symbol]

    override _.Dual(_, usedAt) =
        failWithHelp Codes.Type usedAt "`dual` is known only after the solve" "use it in a `report`"
