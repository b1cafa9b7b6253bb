using ModelLang.Formats;

namespace ModelLang;

/// <summary>A working model to start from, with its data.</summary>
public sealed record Template(string Name, string Summary)
{
    private const string Prefix = "template/";

    public static IReadOnlyList<Template> All { get; } =
    [
        new("two-stage", "order now, and buy or sell once demand is known"),
        new("chance", "meet all demands together with a given probability"),
        new("robust", "plan for the worst outcome within a budget of deviations"),
        new("wasserstein", "plan for the worst law near the observations"),
        new("moment", "plan for the worst law with the observed mean and spread"),
        new("multistage", "run a reservoir month by month"),
        new("bilevel", "set a toll, knowing how drivers respond"),
    ];

    /// <summary>Writes the files into a folder, and gives their names, the model's first.</summary>
    /// <exception cref="IOException">One of them exists, so none is written; or one cannot be written.</exception>
    public IReadOnlyList<string> WriteTo(string folder)
    {
        var assembly = typeof(Template).Assembly;
        string[] files =
        [
            .. assembly.GetManifestResourceNames()
                .Where(name => name.StartsWith(Prefix + Name, StringComparison.Ordinal))
                .Select(name => name[Prefix.Length..]).OrderBy(name => name.Length),
        ];
        if (Array.Find(files, file => Path.Exists(Path.Combine(folder, file))) is { } taken)
            throw new IOException($"{taken} exists already; move it, or work in another folder");
        try
        {
            foreach (string file in files)
            {
                using var content = assembly.GetManifestResourceStream(Prefix + file)!;
                AtomicFile.Write(Path.Combine(folder, file), content.CopyTo);
            }
        }
        catch (ProblemFileException error)
        {
            throw new IOException($"{error.File}: {error.Message}", error);
        }
        return files;
    }
}
