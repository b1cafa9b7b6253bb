namespace ModelLang.Lsp;

/// <summary>The compiler's diagnostics in the editor's form.</summary>
internal static class Findings
{
    /// <summary>An editor cannot usefully show more.</summary>
    private const int Limit = 500;

    public static IEnumerable<Diagnostic> Of(Analysis analysis) => analysis.Model.Diagnostics.Concat(analysis.Doubts);

    public static EditorDiagnostic[] Convert(View view, IEnumerable<Diagnostic> diagnostics) =>
        [.. diagnostics.Take(Limit).Select(diagnostic => Convert(view, diagnostic))];

    /// <summary>An error in an import or a data file is shown where the document brings that file in.</summary>
    public static EditorDiagnostic Convert(View view, Diagnostic diagnostic)
    {
        int severity = diagnostic.Severity.IsError ? 1 : 2;
        string message = diagnostic.Title
            + (diagnostic.Label == "" ? "" : ": " + diagnostic.Label)
            + (diagnostic.Help == "" ? "" : "\nhelp: " + diagnostic.Help);
        if (diagnostic.Place?.Value is not { } place)
            return new(view.Source.RangeOf(0, 0), severity, diagnostic.Code, message, null);
        if (place.File == view.Document.Path)
            return new(place.ToRange(), severity, diagnostic.Code, message, null);

        string name = Path.GetFileName(place.File);
        RelatedInformation[]? related = Path.IsPathRooted(place.File)
            ? [new(new Location(view.Snapshot.UriOf(place.File), place.ToRange()), diagnostic.Title)]
            : null;
        return new(Mention(view, name), severity, diagnostic.Code, $"in {name}:{place.Line}: {message}", related);
    }

    private static TextRange Mention(View view, string fileName)
    {
        string text = view.Source.Text;
        int end = text.IndexOf(fileName + '"', StringComparison.Ordinal);
        if (end >= 0)
            return view.Source.RangeOf(end, end + fileName.Length);
        var import = view.Analysis.Files[0].Statements.OfType<Statement.ImportFile>().FirstOrDefault();
        return import?.path.Span.ToRange() ?? view.Source.RangeOf(0, 0);
    }
}
