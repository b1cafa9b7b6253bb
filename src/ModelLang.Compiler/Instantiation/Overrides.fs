/// What `--set` and `--data` put in place of a parameter's or a set's right side.
module internal ModelLang.Compiler.Overrides

open System
open System.Collections.Generic
open System.IO
open System.Text.Json
open ModelLang.Data
open ModelLang.Semantics
open ModelLang.Syntax

[<RequireQualifiedAccess; NoComparison; NoEquality>]
type Override =
    /// The text after `name=`.
    | Written of SourceText
    | Given of Value * Span
    | Sheet of Tables.Source

let private symbolFor (model: Model) (name: string) (blame: string -> Diagnostic) : Symbol =
    let canBeSet (symbol: Symbol) = symbol.Kind.IsParam || symbol.Kind.IsSet
    match model.Scope.FindValue name with
    | Some symbol when canBeSet symbol -> symbol
    | Some _ -> refuse (blame ("`" + name + "` is not a `param` or a `set`, so it cannot be given a value"))
    | None ->
        let near = model.Symbols |> Seq.filter canBeSet |> Seq.map _.Name |> Suggestion.nearest name
        blame ("the model has no `param` or `set` named `" + name + "`")
        |> Diagnostic.help (near |> Option.map (fun other -> "did you mean `" + other + "`?") |> Option.defaultValue "")
        |> refuse

let rec private keyOfJson (span: Span) (json: JsonElement) : int64[] =
    match json.ValueKind with
    | JsonValueKind.Array -> json.EnumerateArray() |> Seq.toArray |> Array.collect (keyOfJson span)
    | JsonValueKind.String -> [| Member.ofText (json.GetString()) |]
    | JsonValueKind.Number when Member.isWhole (json.GetDouble()) -> [| int64 (json.GetDouble()) |]
    | _ -> fail Codes.Type span (json.GetRawText() + " cannot be a set's member")

/// Lists and objects are `depth` axes deep; below that a set's value is the list of its members.
let rec private valueOfJson (span: Span) (isSet: bool) (depth: int) (json: JsonElement) : Value =
    let inner = valueOfJson span isSet (depth - 1)
    let isRecord (item: JsonElement) =
        item.ValueKind = JsonValueKind.Object
        && fst (item.TryGetProperty "index")
        && fst (item.TryGetProperty "value")
    match json.ValueKind with
    | JsonValueKind.Array ->
        let items = Seq.toArray (json.EnumerateArray())
        if isSet && depth <= 0 then
            Value.set (items |> Seq.map (keyOfJson span) |> Collections.gather span)
        elif items.Length > 0 && Array.forall isRecord items then
            let pair (item: JsonElement) =
                keyOfJson span (item.GetProperty "index"), valueOfJson span isSet 0 (item.GetProperty "value")
            Collections.byKey span (Array.map pair items) (fun _ -> span)
        else
            Value.list (Array.map inner items)
    | JsonValueKind.Object ->
        let pairs = [| for field in json.EnumerateObject() -> [| Member.parse field.Name |], inner field.Value |]
        Collections.byKey span pairs (fun _ -> span)
    | JsonValueKind.Number when Double.IsFinite(json.GetDouble()) || json.GetRawText().TrimStart '-' = "1e999" ->
        Value.number (json.GetDouble())
    | JsonValueKind.String -> Value.text (json.GetString())
    | JsonValueKind.True
    | JsonValueKind.False -> Value.truth (json.GetBoolean())
    | _ ->
        fail
            Codes.Type
            span
            (quote span + " holds " + json.GetRawText() + ", which is not a value that a model can use")

let private parseJson (model: Model) (source: SourceText) : (Symbol * Override) list =
    let at (start: int) (length: int) =
        {
            Source = source
            Start = min start source.Text.Length
            End = min (start + length) source.Text.Length
        }
    use document =
        try
            JsonDocument.Parse(
                source.Text,
                JsonDocumentOptions(AllowTrailingCommas = true, AllowDuplicateProperties = false)
            )
        with :? JsonException as error ->
            let line =
                source.LineStart(
                    min (source.LineAt source.Text.Length) (int (error.LineNumber.GetValueOrDefault()) + 1)
                )
            let reason = error.Message.Split(" LineNumber:")[0]
            fail
                Codes.DataFile
                (at (line + int (error.BytePositionInLine.GetValueOrDefault())) 1)
                ("this is not valid JSON: " + reason)
    if document.RootElement.ValueKind <> JsonValueKind.Object then
        fail Codes.DataFile (at 0 1) "a data file must be one JSON object, with a field for each parameter or set"
    [
        for field in document.RootElement.EnumerateObject() do
            let span =
                at
                    (max 0 (source.Text.IndexOf("\"" + field.Name + "\"", StringComparison.Ordinal)))
                    (field.Name.Length + 2)
            let symbol = symbolFor model field.Name (Diagnostic.error Codes.Override span)
            let depth = symbol.Syntax.Domain |> Option.map _.Bindings.Length |> Option.defaultValue 0
            symbol, Override.Given(valueOfJson span symbol.Kind.IsSet depth field.Value, span)
    ]

let private readJson (model: Model) (path: string) : (Symbol * Override) list =
    SourceFile.read path |> Result.defaultWith refuse |> parseJson model

let private readWorkbook (model: Model) (settings: CompileSettings) (path: string) : (Symbol * Override) list =
    let label = SourceText("--data", path)
    let span = { Source = label; Start = 0; End = path.Length }
    Tables.reading span (fun () ->
        [
            for sheet in Table.Sheets path do
                let symbol = symbolFor model (sheet.Trim()) (Diagnostic.error Codes.Override span)
                let table = Tables.read settings.Tables path (Some sheet)
                let columns = if symbol.Kind.IsSet then Some(Array.init table.Headers.Count id) else None
                symbol, Override.Sheet { Table = table; Columns = columns; Span = span }
        ])

/// `attempt` runs one step and reports its error.
let collect
    (model: Model)
    (settings: CompileSettings)
    (attempt: (unit -> unit) -> unit)
    : Dictionary<Symbol, Override> =
    let overrides = Dictionary<Symbol, Override>(HashIdentity.Reference)
    for path in settings.DataFiles do
        attempt (fun () ->
            let isWorkbook = Path.GetExtension(path).StartsWith(".xls", StringComparison.OrdinalIgnoreCase)
            for symbol, value in (if isWorkbook then readWorkbook model settings path else readJson model path) do
                overrides[symbol] <- value)
    for KeyValue(name, text) in settings.BoundData do
        attempt (fun () ->
            for symbol, value in parseJson model (SourceText("the value bound to " + name, text)) do
                overrides[symbol] <- value)
    for assignment in settings.Assignments do
        attempt (fun () ->
            let symbol =
                symbolFor model assignment.Key (fun title -> Diagnostic.general Codes.Override ("--set: " + title))
            overrides[symbol] <- Override.Written(SourceText("--set " + assignment.Key, assignment.Value)))
    overrides

/// The expression that `--set` gives. For a string parameter it is the text itself, quoted or not; where the model
/// does not say whether it is one (`holdsText` is None), so is whatever does not read as an expression.
let expression (symbol: Symbol) (source: SourceText) (holdsText: bool option) : Tree.Expr =
    let literal: Tree.Expr =
        {
            Node = Tree.Node.Text source.Text
            Span = { Source = source; Start = 0; End = source.Text.Length }
        }
    let rec startsUnknown (expr: Tree.Expr) =
        match expr.Node with
        | Tree.Node.Name name -> (symbol.Scope.FindValue name).IsNone && name <> "infinity" && name <> "pi"
        | Tree.Node.Chain(first, _)
        | Tree.Node.Field(first, _) -> startsUnknown first
        | _ -> false
    let mayBeText = holdsText <> Some false && symbol.Kind.IsParam
    match Parser.parseExpression source with
    | Ok({ Node = Tree.Node.Text _ } as expr) -> expr
    | Ok expr when symbol.Syntax.Domain.IsSome && not expr.Node.IsName -> expr
    | Ok expr when holdsText = Some true || (mayBeText && startsUnknown expr) -> literal
    | Ok expr -> expr
    | Error _ when mayBeText && not (source.Text.StartsWith '[' || source.Text.StartsWith '{') -> literal
    | Error diagnostic -> refuse diagnostic
