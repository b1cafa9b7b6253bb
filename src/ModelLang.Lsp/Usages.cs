using System.IO.Enumeration;

namespace ModelLang.Lsp;

/// <summary>All uses of a name: in the document, its imports, and the workspace's models that import those.</summary>
internal sealed record Usages(Span[] Spans, Analysis[] Models)
{
    /// <summary>Bounds the search when the workspace is a whole home folder.</summary>
    private const int FileLimit = 5000;

    public static Location[] Find(View view, PositionParams at, string[] folders, CancellationToken cancellation)
    {
        if (view.ReferenceAt(at.Position) is not { } reference)
            return [];
        var declared = Definitions.SpanOf(reference.Target);
        var spans = Of(view, reference, folders, cancellation).Spans
            .Where(span => at.Context?.IncludeDeclaration != false || declared is null
                || Key(span) != Key(declared.Value));
        return [.. spans.Select(span => Definitions.Locate(view.Snapshot, span))];
    }

    /// <summary>
    /// Models share text, and a <c>with</c> block gives the same text another declaration. So uses belong together if
    /// any model resolves them to the same thing.
    /// </summary>
    public static Usages Of(View view, Reference reference, string[] folders, CancellationToken cancellation)
    {
        string name = reference.Span.Text;
        var models = new List<Analysis> { view.Analysis };
        if (reference.Target is Target.Symbol or Target.Formal)
            models.AddRange(OtherModels(view, name, folders, cancellation));
        var groups = models
            .SelectMany(model => model.References
                .Where(other => other.Span.End - other.Span.Start == name.Length && other.Span.Text == name)
                .GroupBy(other => Identity(other.Target),
                    (_, uses) => (Model: model, Spans: uses.Select(use => use.Span).ToArray())))
            .ToList();
        var spans = new Dictionary<(string, int), Span> { [Key(reference.Span)] = reference.Span };
        var involved = new HashSet<Analysis>();
        while (groups.FindIndex(group => group.Spans.Any(span => spans.ContainsKey(Key(span)))) is >= 0 and var index)
        {
            foreach (var span in groups[index].Spans)
                spans.TryAdd(Key(span), span);
            involved.Add(groups[index].Model);
            groups.RemoveAt(index);
        }
        return new Usages([.. spans.Values.OrderBy(span => span.Source.Path, StringComparer.Ordinal)
            .ThenBy(span => span.Start)], [.. involved]);
    }

    public static (string Path, int Start) Identity(Target target) =>
        Definitions.SpanOf(target) is { } span ? Key(span) : ("", target.Tag);

    private static (string Path, int Start) Key(Span span) => (span.Source.Path, span.Start);

    private static IEnumerable<Analysis> OtherModels(
        View view, string name, string[] folders, CancellationToken cancellation)
    {
        var roots = folders.Length > 0 ? folders : [Path.GetDirectoryName(view.Document.Path) ?? ""];
        var paths = view.Snapshot.Documents.Select(open => open.Path)
            .Concat(roots.Where(Directory.Exists)
                .SelectMany(root => ModelsUnder(root, folders.Length > 0, cancellation)).Take(FileLimit));
        foreach (string path in paths.Distinct().Where(path => path != view.Document.Path))
        {
            cancellation.ThrowIfCancellationRequested();
            if (view.Snapshot.Read(path) is { IsOk: true, ResultValue: var source }
                && source.Text.Contains(name, StringComparison.Ordinal)
                    && source.Text.Contains("import", StringComparison.Ordinal))
            {
                yield return view.Snapshot.Analyze(source).Analysis;
            }
        }
    }

    private static FileSystemEnumerable<string> ModelsUnder(string root, bool descends, CancellationToken cancellation)
    {
        var options = new EnumerationOptions
        {
            RecurseSubdirectories = descends,
            AttributesToSkip = FileAttributes.Hidden | FileAttributes.System | FileAttributes.ReparsePoint,
        };
        return new(root, (ref entry) => entry.ToFullPath(), options)
        {
            ShouldIncludePredicate = (ref entry) =>
                !entry.IsDirectory && entry.FileName.EndsWith(".sopt", StringComparison.Ordinal),
            ShouldRecursePredicate = (ref entry) =>
                entry.FileName is not "node_modules" && !cancellation.IsCancellationRequested,
        };
    }
}
