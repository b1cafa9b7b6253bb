/// Reports: the model's expressions evaluated once more, with each decision as data.
module internal ModelLang.Compiler.Reports

open System
open System.Collections.Generic
open ModelLang.Compiler.Passes
open ModelLang.Semantics
open ModelLang.Syntax
open ModelLang.Syntax.Tree

/// The declarations with each column replaced by its value.
[<Sealed>]
type Solved(stated: Declarations, valueOf: int -> Slot, dualsOf: Symbol -> Span -> Entries) as this =
    inherit World(stated.Context)

    let trail = Trail()
    let built = Dictionary<Symbol, Entries>(HashIdentity.Reference)
    do this.IsNumeric <- true

    override _.Entries(symbol, usedAt) =
        if not (built.ContainsKey symbol) then
            built[symbol] <-
                match symbol.Kind, symbol.Syntax.Body with
                | Kind.Var, _ ->
                    let variable = stated.VariableOf symbol
                    Value.entries variable.Block.Keys variable.Axes (variable.ColumnOf >> valueOf >> Value.ofSlot)
                | (Kind.Let | Kind.Report | Kind.Minimize | Kind.Maximize), Body.Expr expr ->
                    let domain = Domain(this, symbol)
                    Memo(domain, trail, domain.EveryEntry expr)
                | _ -> stated.Entries(symbol, usedAt)
        built[symbol]

    override _.Dual(symbol, usedAt) = dualsOf symbol usedAt
    override _.Stated = stated

let private duals (stated: Declarations) (draft: Draft) (solution: Solution) (symbol: Symbol) (usedAt: Span) : Entries =
    let domain = stated.DomainOf symbol
    let isOwn (origin: Provenance) = origin.Block.Span = domain.Block.Span
    // An entry's row, or -1 where it has several.
    let rowOf = Dictionary<int, int>()
    for row in 0 .. draft.Rows.Count - 1 do
        let origin = draft.Rows.Origins.Item row
        if isOwn origin && origin.Block.Role = "" && not (rowOf.TryAdd(origin.Entry, row)) then
            rowOf[origin.Entry] <- -1
    let lowered = HashSet<int>()
    for requirement in draft.Context.Instance.Requirements do
        if isOwn requirement.Origin then
            lowered.Add requirement.Origin.Entry |> ignore
    Value.entries domain.Keys domain.Axes (fun position ->
        match rowOf.TryGetValue position with
        | _ when draft.RetiredStatements.Contains domain.Block.Span ->
            fail Codes.Arithmetic usedAt (domain.Shown position + " holds over a set, so it has no one dual")
        | true, row when row >= 0 ->
            match solution.Dual row with
            | Slot.Fixed x when Double.IsNaN x ->
                fail Codes.Arithmetic usedAt ("this method gives no dual for " + domain.Shown position)
            | dual -> Value.ofSlot dual
        | false, _ when not (lowered.Contains position) -> Value.number 0.0
        | _ ->
            failWithHelp
                Codes.Arithmetic
                usedAt
                (domain.Shown position + " has no dual, as it is not one comparison")
                "state each comparison as a constraint of its own")

let rec entriesOf (space: RandomSpace) (span: Span) (key: int64[]) (value: Value) : Entry[] =
    let only (item: obj) = [| { Index = Array.map Member.toObject key; Value = item } |]
    let ofKey (key: int64[]) = if key.Length = 1 then Member.toObject key[0] else box (Array.map Member.toObject key)
    let value = merged value
    match value.Form with
    | Form.Array array ->
        Array.init array.Count (fun k -> entriesOf space span (Array.append key (array.Keys.Key k)) (array.Get k))
        |> Array.concat
    | Form.Truth holds -> only holds
    | Form.Text _
    | Form.Tuple _ -> only (ofKey (asKey span value))
    | Form.Set set -> only (Sets.keys set |> Seq.map ofKey |> Seq.toArray)
    | Form.Data slot when not slot.Op.IsConstant ->
        let values = space.Values(space.Full, [| slot |], span)[0]
        only (values |> Array.map (fun x -> if slot.IsTruth then box (x <> 0.0) else box (x + 0.0)))
    | _ -> only (asNumber span value + 0.0)

/// A report that has no value at this answer is null, with a warning; any other fault in it is an error.
let evaluate
    (stated: Declarations)
    (draft: Draft)
    (solution: Solution)
    (diagnostics: ResizeArray<Diagnostic>)
    : NamedEntries[] =
    let dualsOf (symbol: Symbol) (usedAt: Span) =
        if symbol.Owner.IsSome then
            PlayerReports.prices draft solution (stated.DomainOf symbol)
        else
            duals stated draft solution symbol usedAt
    let valueOf (column: int) =
        if draft.Retired.Contains column then
            let origin = draft.Columns.Origins.Item column
            failWithHelp
                Codes.Arithmetic
                origin.Block.Span
                ("`" + origin.Shown + "` waits for randoms that have no scenarios")
                "report a worst case, as in sup(... over Set)"
        solution.Column column
    let world = Solved(stated, valueOf, dualsOf)
    let report (symbol: Symbol) =
        let span, faults, found = symbol.Syntax.Name.Span, ResizeArray<Diagnostic>(), ResizeArray<Entry>()
        Instantiate.attempt faults span (fun () ->
            let entries = world.Entries(symbol, span)
            for position in 0 .. entries.Count - 1 do
                let key = entries.Keys.Key position
                if
                    not (
                        Instantiate.attempt faults span (fun () ->
                            found.AddRange(entriesOf draft.Space span key (entries.Get position)))
                    )
                then
                    found.Add { Index = Array.map Member.toObject key; Value = null })
        |> ignore
        for fault in Seq.truncate 1 faults do
            let isUndefined = fault.Code = Codes.Arithmetic || draft.Settings.Relax
            diagnostics.Add(
                if isUndefined then
                    { fault with
                        Severity = Severity.Warning
                        Code = "W503"
                        Title = "the report `" + symbol.Name + "` has no value: " + fault.Title
                    }
                else
                    fault
            )
        {
            Name = symbol.Name
            IsIndexed = symbol.Syntax.Domain.IsSome || found.Count <> 1 || found[0].Index.Length > 0
            Entries = found.ToArray()
        }
    let own = stated.Model.Symbols |> Array.filter (fun symbol -> symbol.Kind.IsReport && symbol.Owner.IsNone)
    Array.append (Array.map report own) (PlayerReports.all stated report)

/// The stage-1 entries of each variable that has any.
let variables (instance: Instance) (solution: Solution) : NamedEntries[] =
    let firstStage (variable: Variable) =
        let keys, found = variable.Block.Keys, ResizeArray<Entry>()
        for position in 0 .. keys.Count - 1 do
            if instance.Columns.Stage[variable.ColumnOf position] = 1 then
                found.Add
                    {
                        Index = Array.map Member.toObject (keys.Key position)
                        Value = solution.FirstValue(variable.ColumnOf position)
                    }
        if found.Count > 0 || keys.Count = 0 then
            Some { Name = variable.Block.Name; IsIndexed = variable.Axes.Length > 0; Entries = found.ToArray() }
        else
            None
    instance.Variables.ToArray() |> Array.choose firstStage
