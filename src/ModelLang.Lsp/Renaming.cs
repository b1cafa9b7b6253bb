using System.Text;

namespace ModelLang.Lsp;

/// <summary>Renames a declaration, an index or a formal, unless that would change what a model means.</summary>
internal static class Renaming
{
    public static Reference Subject(View view, Position position)
    {
        var reference = view.ReferenceAt(position) ?? throw Endpoint.Refusal("there is no name here");
        if (Definitions.SpanOf(reference.Target) is not { } declared || Definitions.IsLibrary(declared.Source))
            throw Endpoint.Refusal($"`{reference.Span.Text}` belongs to the language or its library");
        return reference;
    }

    public static WorkspaceEdit Edit(View view, PositionParams at, string[] folders, CancellationToken cancellation)
    {
        var subject = Subject(view, at.Position);
        if (!Lexer.isValidName(at.NewName) || at.NewName == "_")
            throw Endpoint.Refusal($"`{at.NewName}` is not a name");
        var usages = Usages.Of(view, subject, folders, cancellation);
        var files = usages.Spans.GroupBy(span => span.Source.Path).ToArray();
        var renamed = files.Aggregate(view.Snapshot, (snapshot, spans) =>
            snapshot.With(new Document("", 0, new SourceText(spans.Key, Replace(spans, at.NewName)))));
        foreach (var before in usages.Models)
        {
            cancellation.ThrowIfCancellationRequested();
            RequireSameMeaning(before, renamed, subject.Span.Text, at.NewName);
        }
        return new WorkspaceEdit(files.ToDictionary(
            spans => view.Snapshot.UriOf(spans.Key),
            spans => spans.Select(span => new TextEdit(span.ToRange(), at.NewName)).ToArray()));
    }

    private static void RequireSameMeaning(Analysis before, Snapshot renamed, string oldName, string newName)
    {
        var main = before.Model.Main;
        string file = Path.GetFileName(main.Path);
        var broken = before.Model.Symbols.FirstOrDefault(symbol => symbol.Syntax.Body.IsBroken
            && Lexer.all(symbol.Syntax.Span.Text).Any(token => Lexer.isWord(oldName, token)));
        if (broken is not null)
            throw Endpoint.Refusal($"mend the syntax error in `{broken.Name}` first, since it may use `{oldName}`");
        var after = renamed.Analyze(renamed.Find(main.Path)?.Source ?? main).Analysis;
        if (after.Model.Diagnostics.Length > before.Model.Diagnostics.Length
            || !Bindings(before).SequenceEqual(Bindings(after)))
        {
            throw Endpoint.Refusal($"`{newName}` would clash with another name in {file}");
        }
    }

    /// <summary>For each reference, the number of its target in the order of first use.</summary>
    private static IEnumerable<int> Bindings(Analysis analysis)
    {
        var numbers = new Dictionary<(string, int), int>();
        foreach (var identity in analysis.References.Select(reference => Usages.Identity(reference.Target)))
        {
            numbers.TryAdd(identity, numbers.Count);
            yield return numbers[identity];
        }
    }

    private static string Replace(IEnumerable<Span> spans, string name)
    {
        string text = spans.First().Source.Text;
        var result = new StringBuilder();
        int copied = 0;
        foreach (var span in spans)
        {
            result.Append(text, copied, span.Start - copied).Append(name);
            copied = span.End;
        }
        return result.Append(text.AsSpan(copied)).ToString();
    }
}
