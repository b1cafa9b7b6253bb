using System.Security.Cryptography;
using System.Text;

namespace ModelLang.Lsp;

/// <summary>Where a name is declared, or the file that an import names.</summary>
internal static class Definitions
{
    private static string LibraryFolder => Path.Combine(
        Environment.GetFolderPath(
            Environment.SpecialFolder.LocalApplicationData, Environment.SpecialFolderOption.DoNotVerify),
        "modelc",
        "std");

    /// <summary>Null for what is built in.</summary>
    public static Span? SpanOf(Target target) => target switch
    {
        Target.Symbol symbol => symbol.Item.Syntax.Name.Span,
        Target.Index index => index.Item1.Span,
        Target.Formal formal => formal.Item1.Span,
        _ => null,
    };

    public static bool IsLibrary(SourceText source) =>
        StandardLibrary.isModule(source) || source.Path.StartsWith(LibraryFolder, StringComparison.Ordinal);

    public static Location? At(View view, Position position)
    {
        if (view.ReferenceAt(position) is { } reference)
            return SpanOf(reference.Target) is { } span ? Locate(view.Snapshot, span) : null;
        int offset = view.Source.OffsetAt(position);
        var file = view.Analysis.Files[0].Statements.Select(statement => statement switch
        {
            Statement.ImportStd std when std.Item2.Touches(offset) => StandardLibrary.source(std.Item1.Text)?.Value,
            Statement.ImportFile import when import.path.Span.Touches(offset) => Imported(view, import.path.Text),
            _ => null,
        }).FirstOrDefault(source => source is not null);
        return file is null ? null : Locate(view.Snapshot, new Span(file, 0, 0));
    }

    public static Location Locate(Snapshot snapshot, Span span) =>
        new(snapshot.UriOf(StandardLibrary.isModule(span.Source) ? Unpack(span.Source) : span.Source.Path),
            span.ToRange());

    private static SourceText? Imported(View view, string path) =>
        view.Snapshot.Read(Path.Combine(Path.GetDirectoryName(view.Document.Path) ?? "", path)) is { IsOk: true } read
            ? read.ResultValue
            : null;

    /// <summary>An editor opens files, so an embedded module gets a copy, in a folder named for its content.</summary>
    private static string Unpack(SourceText module)
    {
        string hash = Convert.ToHexStringLower(SHA256.HashData(Encoding.UTF8.GetBytes(module.Text)))[..12];
        string path = Path.Combine(LibraryFolder, hash, module.Path["std.".Length..] + ".sopt");
        if (!File.Exists(path) || File.ReadAllText(path) != module.Text)
        {
            Directory.CreateDirectory(Path.GetDirectoryName(path)!);
            string draft = path + "." + Path.GetRandomFileName();
            File.WriteAllText(draft, module.Text);
            File.Move(draft, path, overwrite: true);
        }
        return path;
    }
}
