using System.Text;
using ModelLang.Formats;

namespace ModelLang.Output;

/// <summary>Saves a result in the form that the path's extension names.</summary>
internal static class ResultFiles
{
    private static readonly string[] Extensions = [".json", ".xlsx", ".html", ".htm", ".csv", ".tex"];

    public static string? Objection(string path)
    {
        if (path.Length == 0 || (KindOf(path) is { } kind && !Extensions.Contains(kind)))
            return $"cannot tell what `{path}` should be: name a .json, .xlsx, .html or .csv file, or a folder";
        if (KindOf(path) is null)
            return File.Exists(Path.TrimEndingDirectorySeparator(path)) ? $"{path} is a file, and not a folder" : null;
        return Directory.Exists(Path.GetDirectoryName(Path.GetFullPath(path)))
            ? null
            : $"the folder of {path} does not exist";
    }

    public static void Save(Result result, string path)
    {
        if (Objection(path) is { } objection)
            throw new IOException(objection);
        if (KindOf(path) is not { } kind)
        {
            Directory.CreateDirectory(path);
            foreach (var table in ResultTables.Of(result))
                Write(Path.Combine(path, table.Name + ".csv"), stream => CsvFile.Write(stream, table));
            foreach (var figure in Plots.All(result))
                Write(Path.Combine(path, figure.Id + ".svg"), Text($"{figure.Chart}\n"));
            return;
        }
        Write(path, kind switch
        {
            ".json" => result.WriteJson,
            ".xlsx" => stream => Workbook.Write(stream, ResultTables.Of(result)),
            ".csv" => stream => CsvFile.Write(stream, ResultTables.Main(result)),
            ".tex" => Text(result.Latex ?? throw new IOException("only `explain --latex` writes a .tex file")),
            _ => Text(HtmlReport.Of(result)),
        });
    }

    /// <summary>The extension, or null for a folder. The end of <c>radius-0.5</c> is no extension.</summary>
    private static string? KindOf(string path) =>
        Path.GetExtension(path).ToLowerInvariant() is ['.', >= 'a' and <= 'z', ..] extension && !Directory.Exists(path)
            ? extension
            : null;

    private static Action<Stream> Text(string text) => stream => stream.Write(Encoding.UTF8.GetBytes(text));

    private static void Write(string path, Action<Stream> write)
    {
        try
        {
            AtomicFile.Write(path, write);
        }
        catch (ProblemFileException error)
        {
            throw new IOException($"{path}: {error.Message}", error);
        }
    }
}
