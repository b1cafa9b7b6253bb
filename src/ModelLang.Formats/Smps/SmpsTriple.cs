namespace ModelLang.Formats;

/// <summary>The paths of the core, time and stoch files, which differ only in their extensions.</summary>
internal static class SmpsTriple
{
    public static bool HasExtension(string extension) =>
        extension is ".cor" or ".core" or ".tim" or ".time" or ".sto" or ".stoch" or ".stoc" or ".smps";

    public static string[] ToWrite(string path)
    {
        string stem = Stem(path), gzip = ProblemFile.IsCompressed(path) ? ".gz" : "";
        string[] extensions = ProblemFile.Extension(path) is ".core" or ".time" or ".stoch"
            ? [".core", ".time", ".stoch"]
            : [".cor", ".tim", ".sto"];
        return Array.ConvertAll(extensions, extension => stem + extension + gzip);
    }

    public static string[] ToRead(string path) =>
    [
        Find(path, "core", ".cor", ".core", ".mps"),
        Find(path, "time", ".tim", ".time"),
        Find(path, "stoch", ".sto", ".stoch", ".stoc"),
    ];

    private static string Stem(string path) =>
        path[..^(ProblemFile.Extension(path).Length + (ProblemFile.IsCompressed(path) ? 3 : 0))];

    private static string Find(string path, string role, params string[] extensions)
    {
        if (Array.IndexOf(extensions, ProblemFile.Extension(path)) >= 0)
            return File.Exists(path) ? path : throw new ProblemFileException("there is no such file", path);
        foreach (string gzip in ProblemFile.IsCompressed(path) ? (string[])[".gz", ""] : ["", ".gz"])
        {
            foreach (string extension in extensions)
            {
                foreach (string spelled in (string[])[extension, extension.ToUpperInvariant()])
                {
                    if (File.Exists(Stem(path) + spelled + gzip))
                        return Stem(path) + spelled + gzip;
                }
            }
        }
        throw new ProblemFileException(
            $"the {role} file `{Path.GetFileName(Stem(path))}{extensions[0]}` is missing", path)
        {
            Help = "an SMPS problem is three files side by side: .cor, .tim and .sto",
        };
    }
}
