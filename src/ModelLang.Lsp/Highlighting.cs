namespace ModelLang.Lsp;

/// <summary>Semantic tokens. Only the protocol's standard types are used, so that every theme has a colour.</summary>
internal static class Highlighting
{
    private static readonly string[] Types =
    [
        "type", "enumMember", "macro", "variable", "event", "property", "method", "struct", "namespace", "function",
        "parameter", "keyword", "number", "string", "comment",
    ];

    private const int Declaration = 1;
    private const int DefaultLibrary = 2;

    public static object Legend =>
        new { TokenTypes = Types, TokenModifiers = (string[])["declaration", "defaultLibrary"] };

    public static SemanticTokens Of(View view)
    {
        var targets = view.References.DistinctBy(one => one.Span.Start).ToDictionary(one => one.Span.Start);
        var softWords = Keywords.statementWords().Concat(Keywords.clauseWords()).Append("with").ToHashSet();
        var data = new List<int>();
        var previous = new Position(0, 0);
        foreach (var token in Lexer.all(view.Source.Text))
        {
            var reference = targets.GetValueOrDefault(token.Start);
            if ((reference is null ? TypeOf(token, softWords) : TypeOf(reference.Target)) is not { } type)
                continue;
            var (line, character) = view.Source.PositionAt(token.Start);
            data.Add(line - previous.Line);
            data.Add(line == previous.Line ? character - previous.Character : character);
            data.Add(token.End - token.Start);
            data.Add(Array.IndexOf(Types, type));
            data.Add(reference is null ? 0 : ModifiersOf(reference));
            previous = new Position(line, character);
        }
        return new SemanticTokens([.. data]);
    }

    private static string? TypeOf(Token token, HashSet<string> softWords) => token.Kind switch
    {
        { IsComment: true } => "comment",
        { IsNumber: true } => "number",
        { IsText: true } or { IsUnclosedText: true } => "string",
        { IsWord: true } when Lexer.isReserved(token.Text) || softWords.Contains(token.Text) => "keyword",
        _ => null,
    };

    private static string TypeOf(Target target) => target switch
    {
        Target.Symbol { Item: var symbol } => symbol.Kind switch
        {
            { IsSet: true } => "type",
            { IsParam: true } => "enumMember",
            { IsRandom: true } => "macro",
            { IsVar: true } => Stages.stageOf(symbol)?.Value == 1 ? "variable" : "event",
            { IsLet: true } or { IsReport: true } => "property",
            { IsAmbiguity: true } or { IsUncertainty: true } => "struct",
            { IsPlayer: true } => "namespace",
            { IsDef: true } => "function",
            _ => "method",
        },
        Target.Function => "function",
        Target.Predeclared { Item: var name } => name == "Reals" ? "type" : "enumMember",
        _ => "parameter",
    };

    private static int ModifiersOf(Reference reference) => Definitions.SpanOf(reference.Target) switch
    {
        null => DefaultLibrary,
        { } declared when declared.Equals(reference.Span) => Declaration,
        _ => 0,
    };
}
