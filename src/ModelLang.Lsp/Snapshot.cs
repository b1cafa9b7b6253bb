using System.Collections.Concurrent;
using System.Collections.Immutable;
using Microsoft.FSharp.Core;
using ReadResult = Microsoft.FSharp.Core.FSharpResult<ModelLang.Syntax.SourceText, ModelLang.Syntax.Diagnostic>;

namespace ModelLang.Lsp;

internal sealed record Document(string Uri, int Version, SourceText Source)
{
    public string Path => Source.Path;

    public Document Edited(int version, IEnumerable<ContentChange> changes)
    {
        var source = Source;
        foreach (var (range, text) in changes)
        {
            int start = range is null ? 0 : source.OffsetAt(range.Start);
            int end = range is null ? source.Text.Length : Math.Max(start, source.OffsetAt(range.End));
            source = new SourceText(Path, string.Concat(source.Text.AsSpan(0, start), text, source.Text.AsSpan(end)));
        }
        return new Document(Uri, version, source);
    }
}

/// <summary>A file's analysis, and every path that the checker asked for on the way.</summary>
internal sealed record Checked(Analysis Analysis, HashSet<string> Inputs)
{
    /// <summary>Tells this check from another without keeping its tree alive.</summary>
    public object Identity { get; } = new();
}

/// <summary>
/// The open documents at one moment. It never changes, so a request can read it while typing goes on.
/// </summary>
internal sealed class Snapshot(ImmutableDictionary<string, Document> documents)
{
    private static readonly StringComparer Paths =
        OperatingSystem.IsWindows() ? StringComparer.OrdinalIgnoreCase : StringComparer.Ordinal;

    private readonly ConcurrentDictionary<string, Lazy<Checked>> analyses = new(Paths);

    public Snapshot() : this(ImmutableDictionary.Create<string, Document>(Paths))
    {
    }

    public IEnumerable<Document> Documents => documents.Values;

    public Document? Find(string path) => documents.GetValueOrDefault(Coordinates.Normalize(path));

    public Snapshot With(Document document) => Next(documents.SetItem(document.Path, document), document.Path);

    public Snapshot Without(string path) => Next(documents.Remove(path), path);

    /// <summary>Forgets all that was read from disk.</summary>
    public Snapshot Refreshed() => new(documents);

    /// <summary>An open document's text wins over the file's.</summary>
    public ReadResult Read(string path) =>
        Find(path) is { } open ? ReadResult.NewOk(open.Source) : SourceFile.read(Coordinates.Normalize(path));

    public Checked Check(Document document) =>
        analyses.GetOrAdd(document.Path, _ => new Lazy<Checked>(() =>
            Collector.PausedFor(document.Source.Text.Length, () => Analyze(document.Source)))).Value;

    public Checked Analyze(SourceText main)
    {
        var inputs = new HashSet<string>(Paths) { main.Path };
        var read = FuncConvert.FromFunc((string path) =>
        {
            inputs.Add(Coordinates.Normalize(path));
            return Read(path);
        });
        return new Checked(Checker.analyze(read, main), inputs);
    }

    public string UriOf(string path) => Find(path)?.Uri ?? Coordinates.UriOf(path);

    private Snapshot Next(ImmutableDictionary<string, Document> changed, string path)
    {
        var next = new Snapshot(changed);
        foreach (var (key, analysis) in analyses)
        {
            if (analysis.IsValueCreated && !analysis.Value.Inputs.Contains(path))
                next.analyses[key] = analysis;
        }
        return next;
    }
}
