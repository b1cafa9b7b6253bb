namespace ModelLang.Lsp;

/// <summary>One document as a request sees it.</summary>
internal sealed record View(Snapshot Snapshot, Document Document)
{
    public SourceText Source => Document.Source;

    public Analysis Analysis => Snapshot.Check(Document).Analysis;

    public IEnumerable<Reference> References => Analysis.References.Where(one => one.Span.Source == Source);

    public IEnumerable<Symbol> Symbols => Analysis.Model.Symbols.Where(one => one.Syntax.Span.Source == Source);

    public Reference? ReferenceAt(Position position)
    {
        int offset = Source.OffsetAt(position);
        return References.FirstOrDefault(reference => reference.Span.Touches(offset));
    }

    /// <summary>The tokens of the statement at the offset, read from the text because it may not parse yet.</summary>
    public Token[] StatementAt(int offset)
    {
        var tokens = new List<Token>();
        for (var token = Lexer.next(Source.Text, 0); !token.Kind.IsEnd; token = Lexer.next(Source.Text, token.End))
        {
            if (Keywords.startsStatement(Source.Text, token))
            {
                if (token.Start >= offset)
                    break;
                tokens.Clear();
            }
            tokens.Add(token);
        }
        return [.. tokens];
    }

    /// <summary>The declarations that an expression at the offset can name, the innermost first.</summary>
    public IEnumerable<Symbol> VisibleAt(int offset)
    {
        var block = Symbols.LastOrDefault(symbol => symbol.Syntax.Body.IsBlock && symbol.Syntax.Span.Touches(offset));
        var members = block is null ? [] : Analysis.Members.Invoke(block);
        return members.Concat(Analysis.Visible.Invoke(null)).DistinctBy(symbol => (symbol.Name, symbol.Kind.IsDef));
    }
}
