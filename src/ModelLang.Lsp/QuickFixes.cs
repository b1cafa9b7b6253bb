using System.Text.RegularExpressions;

namespace ModelLang.Lsp;

/// <summary>The edits that a diagnostic's help describes.</summary>
internal static partial class QuickFixes
{
    private sealed record Fix(string Title, params TextEdit[] Edits);

    public static CodeAction[] In(View view, TextRange range) =>
    [
        .. from diagnostic in Findings.Of(view.Analysis)
           let place = diagnostic.Place?.Value
           where place?.File == view.Document.Path && range.Start.Line < place.Line && place.Line <= range.End.Line + 1
           from numbered in For(view, diagnostic, place.ToRange()).Index()
           let edit = new WorkspaceEdit(new() { [view.Document.Uri] = numbered.Item.Edits })
           select new CodeAction(numbered.Item.Title, [Findings.Convert(view, diagnostic)], edit, numbered.Index == 0),
    ];

    private static Fix[] For(View view, Diagnostic diagnostic, TextRange range)
    {
        int offset = view.Source.OffsetAt(range.Start);
        if (diagnostic.Code is "E310" or "W310")
            return Measures(view, offset);
        if (diagnostic.Code == "E102")
            return [new Fix("Change to `==`", new TextEdit(range, "=="))];
        if (MissingImport().Match(diagnostic.Help) is { Success: true } import)
        {
            var top = view.Source.PositionAt(ImportOffset(view));
            string line = import.Groups[1].Value;
            return [new Fix($"Add `{line}`", new TextEdit(new TextRange(top, top), line + "\n"))];
        }
        if (Suggested().Match(diagnostic.Help) is { Success: true } suggested
            && Lexer.next(view.Source.Text, offset).Kind.IsWord)
        {
            return [new Fix(
                $"Change to `{suggested.Groups[1].Value}`", new TextEdit(range, suggested.Groups[1].Value))];
        }

        return [];
    }

    /// <summary>Before the first statement, or at the very top if that would part it from its comment.</summary>
    private static int ImportOffset(View view) => view.Analysis.Files[0].Statements.FirstOrDefault() switch
    {
        Statement.ImportStd std => std.Item2.Start,
        Statement.ImportFile file => file.Item3.Start,
        Statement.Declare { Item: { Documentation: "" } first } => first.Span.Start,
        _ => 0,
    };

    /// <summary>The bad outcomes of a maximization are its small values.</summary>
    private static Fix[] Measures(View view, int offset)
    {
        var objective = view.Symbols.LastOrDefault(symbol => symbol.Syntax.Span.Touches(offset));
        if (objective?.Syntax.Body is not Body.Expr { Item.Span: var body })
            return [];
        Fix Wrap(string title, string before, string after) => new(
            $"{title}: {before}...{after}",
            new TextEdit(view.Source.RangeOf(body.Start, body.Start), before),
            new TextEdit(view.Source.RangeOf(body.End, body.End), after));
        bool maximizes = objective.Kind.IsMaximize;
        return
        [
            Wrap("Take the expectation", "E(", ")"),
            Wrap("Average the worst 5%", maximizes ? "-CVaR(-(" : "CVaR(", (maximizes ? ")" : "") + ", level = 0.95)"),
            Wrap("Take the worst case", maximizes ? "inf(" : "sup(", ")"),
        ];
    }

    [GeneratedRegex("^did you mean `([^`]+)`")]
    private static partial Regex Suggested();

    [GeneratedRegex(@"^add `(import std\.\w+)`")]
    private static partial Regex MissingImport();
}
