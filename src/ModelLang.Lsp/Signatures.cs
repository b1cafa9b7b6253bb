namespace ModelLang.Lsp;

/// <summary>The parameters of the call, or the axes of the index, that the cursor is in.</summary>
internal static class Signatures
{
    private sealed record Signature(string Name, string Brackets, string[] Parameters, string Documentation);

    public static SignatureHelp? At(View view, Position position)
    {
        int offset = view.Source.OffsetAt(position);
        Token[] before = [.. view.StatementAt(offset).Where(token => token.End <= offset && !token.Kind.IsComment)];
        if (Enclosing(view, before, offset) is not var (signature, opening))
            return null;
        string label = signature.Name + signature.Brackets[0];
        var parameters = new List<ParameterInformation>();
        foreach (string parameter in signature.Parameters)
        {
            label += parameters.Count == 0 ? "" : ", ";
            parameters.Add(new ParameterInformation([label.Length, label.Length + parameter.Length]));
            label += parameter;
        }
        var information =
            new SignatureInformation(label + signature.Brackets[1], signature.Documentation, [.. parameters]);
        return new SignatureHelp([information], Active(signature, before[(opening + 1)..]));
    }

    public static IEnumerable<string> ArgumentNames(View view, Token[] before, int offset) =>
        before is [.., { Text: "," }] && Enclosing(view, before, offset) is ({ Brackets: "()" } signature, _)
            ? signature.Parameters.Skip(1).Select(NameOf)
            : [];

    public static string Describe(Formal formal) =>
        formal.Name.Text + (formal.Default is null ? "" : " = " + Hovering.Excerpt(formal.Default.Value.Span));

    /// <summary>The index of the last bracket that is still open at this one, or -1.</summary>
    public static int OpeningBefore(Token[] tokens, int index)
    {
        int depth = 0;
        do
            depth += --index < 0 ? 0 : DepthChange(tokens[index]);
        while (index >= 0 && depth <= 0);
        return index;
    }

    private static int DepthChange(Token token) =>
        !token.Kind.IsSymbol ? 0 : token.Text is "(" or "[" or "{" ? 1 : token.Text is ")" or "]" or "}" ? -1 : 0;

    private static string NameOf(string parameter) => parameter.Split(' ')[0].TrimEnd('?', '.');

    private static (Signature, int Opening)? Enclosing(View view, Token[] before, int offset)
    {
        var visible = view.VisibleAt(offset).ToLookup(symbol => (symbol.Name, symbol.Kind.IsDef));
        for (int index = OpeningBefore(before, before.Length); index > 0; index = OpeningBefore(before, index))
        {
            string name = before[index - 1].Text;
            bool isCall = before[index].Text == "(";
            var declaration = visible[(name, isCall)].FirstOrDefault()?.Syntax;
            if (isCall && declaration is not null)
                return (new(name, "()", [.. declaration.Formals.Select(Describe)], declaration.Documentation), index);
            if (isCall && Builtins.tryFind(name)?.Value is { } builtin)
                return (new(name, "()", builtin.Parameters, builtin.Summary), index);
            if (before[index].Text == "[" && declaration?.Domain?.Value.Bindings is { } axes)
            {
                return (new(name, "[]", [.. axes.Select(axis => Hovering.Excerpt(axis.Over.Span))],
                    declaration.Documentation), index);
            }
        }
        return null;
    }

    private static int Active(Signature signature, Token[] arguments)
    {
        int repeated = Array.FindIndex(signature.Parameters, one => one.EndsWith("...", StringComparison.Ordinal));
        var (active, depth) = (0, 0);
        for (int index = 0; index < arguments.Length && !(depth == 0 && Lexer.isWord("for", arguments[index])); index++)
        {
            depth += DepthChange(arguments[index]);
            if (depth == 0 && Lexer.isSymbol(",", arguments[index]) && active != repeated)
                active++;
            if (depth == 0 && index > 0 && Lexer.isSymbol("=", arguments[index]))
            {
                active =
                    Math.Max(0, Array.FindIndex(signature.Parameters, one => NameOf(one) == arguments[index - 1].Text));
            }
        }
        return active;
    }
}
