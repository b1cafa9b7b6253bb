namespace ModelLang.Lsp;

/// <summary>A document's declarations, nested as its blocks are.</summary>
internal static class Outline
{
    /// <summary>JSON readers limit their depth, and no model nests its blocks so far.</summary>
    private const int DeepestBlock = 12;

    public static DocumentSymbol[] Of(Statement[] statements, int depth = 0) => depth > DeepestBlock
        ? []
        : [.. statements.Select(statement => Of(statement, depth + 1)).OfType<DocumentSymbol>()];

    private static DocumentSymbol? Of(Statement statement, int depth) => statement switch
    {
        Statement.Declare { Item: var declaration } => new(
            declaration.Name.Text,
            Keywords.ofKind(declaration.Kind),
            KindOf(declaration.Kind),
            declaration.Span.ToRange(),
            declaration.Name.Span.ToRange(),
            declaration.Body is Body.Block block ? Of(block.Item, depth) : []),
        Statement.Stage stage =>
            Section($"stage {stage.Item1}", SymbolKind.Namespace, stage.Item3, Of(stage.Item2, depth)),
        Statement.ImportFile { replacements.Value: { } body } import =>
            Section("import " + import.path.Span.Text, SymbolKind.Module, import.Item3, Of(body, depth)),
        _ => null,
    };

    private static DocumentSymbol Section(string name, SymbolKind kind, Span span, DocumentSymbol[] children) =>
        new(name, "", kind, span.ToRange(), span.Source.RangeOf(span.Start, span.Start), children);

    private static SymbolKind KindOf(Kind kind) => kind switch
    {
        { IsSet: true } => SymbolKind.Enum,
        { IsParam: true } => SymbolKind.Constant,
        { IsRandom: true } => SymbolKind.Event,
        { IsVar: true } => SymbolKind.Variable,
        { IsLet: true } or { IsReport: true } => SymbolKind.Property,
        { IsMinimize: true } or { IsMaximize: true } => SymbolKind.Method,
        { IsAmbiguity: true } or { IsUncertainty: true } => SymbolKind.Struct,
        { IsPlayer: true } => SymbolKind.Class,
        { IsDef: true } => SymbolKind.Function,
        _ => SymbolKind.Boolean,
    };
}
