using System.Text.RegularExpressions;

namespace ModelLang.Lsp;

/// <summary>What the name under the pointer is.</summary>
internal static partial class Hovering
{
    private const int LongestExcerpt = 240;

    public static Hover? At(View view, Position position)
    {
        if (view.ReferenceAt(position) is not { } reference)
            return null;
        var analysis = view.Analysis;
        var measure = analysis.Measures.FirstOrDefault(use => use.Callee.Span.Equals(reference.Span));
        IEnumerable<string> paragraphs = reference.Target switch
        {
            Target.Symbol { Item: var symbol } =>
                [Code(Head(symbol.Syntax)), Plain(symbol.Syntax.Documentation), Facts(analysis, symbol)],
            Target.Function { Item: var builtin } =>
                [Code($"{builtin.Name}({builtin.Signature})"), builtin.Summary, Reformulations.Of(analysis, measure)],
            Target.Index index => [Code($"{index.Item1.Text} in {Excerpt(index.over.Span)}"), "An index."],
            Target.Formal formal => [Code(Head(formal.def.Syntax)), $"An argument of `{formal.def.Name}`."],
            _ => [Code(reference.Span.Text), "Predeclared."],
        };
        return new Hover(
            new Markup(string.Join("\n\n", paragraphs.Where(text => text != ""))), reference.Span.ToRange());
    }

    /// <summary>The declaration on one line, without a block or a def's body.</summary>
    public static string Head(Declaration declaration)
    {
        if (declaration.Kind.IsDef)
            return $"def {declaration.Name.Text}({string.Join(", ", declaration.Formals.Select(Signatures.Describe))})";
        int end = declaration.Body.IsBlock
            ? declaration.Domain?.Value.Span.End ?? declaration.Name.Span.End
            : declaration.Span.End;
        return Excerpt(new Span(declaration.Span.Source, declaration.Span.Start, end));
    }

    /// <summary>The span's tokens on one line, cut short if they are many.</summary>
    public static string Excerpt(Span span)
    {
        string text = span.Source.Text;
        var line = new System.Text.StringBuilder();
        int previousEnd = span.Start;
        for (var token = Lexer.next(text, span.Start); token.Start < span.End; token = Lexer.after(text, token))
        {
            if (line.Length + token.End - token.Start > LongestExcerpt)
                return line + " ...";
            line.Append(token.Start > previousEnd ? " " : "").Append(text, token.Start, token.End - token.Start);
            previousEnd = token.End;
        }
        return line.ToString();
    }

    public static string CurvatureOf(Fact fact) => fact.Curvature switch
    {
        { IsConstant: true } => "holds no decision",
        { IsAffine: true } => "affine",
        { IsConvex: true } => "convex",
        { IsConcave: true } => "concave",
        _ => "not known to be convex or concave without the data",
    };

    private static string Facts(Analysis analysis, Symbol symbol)
    {
        var (kind, syntax, fact) = (symbol.Kind, symbol.Syntax, analysis.Facts[symbol.Id]);
        var lines = new List<string>();
        if (syntax.Domain?.Value is { } domain)
            lines.Add($"Domain: {Plain(Excerpt(domain.Span)[1..].TrimEnd(']'))}");
        if (kind.IsVar || kind.IsRandom)
            lines.Add($"Stage: {StageOf(symbol)}");
        if (kind.IsRandom)
            lines.Add($"Law: {LawOf(syntax.Body)}");
        if ((kind.IsSet || kind.IsParam || kind.IsLet) && !fact.Shape.IsUnknown)
            lines.Add($"Type: {FactModule.describe(fact.Shape)}");
        if (syntax.Body.IsExpr && !(kind.IsSet || kind.IsParam || kind.IsRandom || kind.IsDef || kind.IsAssert)
            && !analysis.Model.Faulty.Contains(symbol.Id))
        {
            lines.Add($"Curvature: {CurvatureOf(fact)}");
            if (fact.Random?.Value is { } origin)
            {
                string verb = origin.Certainty == Certainty.Possible ? "may depend" : "depends";
                lines.Add($"Stage: {verb} on `{origin.Symbol.Name}`, of stage {StageOf(origin.Symbol)}");
            }
        }
        return string.Join('\n', lines.Select(line => "- " + line));
    }

    private static string StageOf(Symbol symbol)
    {
        var written =
            symbol.Syntax.Attributes.Select(one => one.Item1).OfType<Tree.Attribute.AtStage>().FirstOrDefault();
        return written is null ? $"{Stages.stageOf(symbol).Value}" : Plain(Excerpt(written.Item.Span));
    }

    private static string LawOf(Body body) => body switch
    {
        Body.Law law => Plain(Excerpt(law.Item.Span)),
        Body.From from => "the observations in " + Plain(Excerpt(from.Item.Path.Span)),
        Body.Expr => "that of its formula",
        _ => "none, only a support",
    };

    /// <summary>A one-line excerpt never starts with backquotes, so it cannot end the fence.</summary>
    private static string Code(string line) => $"```sopt\n{line}\n```";

    /// <summary>The user's text stays text: it makes no link, image or HTML.</summary>
    private static string Plain(string text) => Markdown().Replace(text, @"\$0");

    [GeneratedRegex(@"[\\*_\[\]<>&]")]
    private static partial Regex Markdown();
}
