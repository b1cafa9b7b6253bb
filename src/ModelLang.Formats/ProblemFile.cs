using ModelLang.Ir;

namespace ModelLang.Formats;

/// <summary>
/// A problem read from a file. The lines are those of a row or column in it (in the core, for SMPS), or 0.
/// </summary>
public sealed record LoadedProblem(
    StagedProgram Program,
    bool Sampled,
    IReadOnlyList<string> Warnings,
    Func<int, int> RowLine,
    Func<int, int> ColumnLine);

/// <summary>
/// Reads and writes the standard problem formats. The extension picks one, and may be followed by .gz.
/// </summary>
public static class ProblemFile
{
    public static bool IsProblem(string path) =>
        Extension(path) is ".mps" or ".lp" || IsConic(path) || IsStaged(path);

    public static bool IsConic(string path) => Extension(path) is ".cbf" or ".dat-s";

    /// <summary>The path names one file of an SMPS triple.</summary>
    public static bool IsStaged(string path) => SmpsTriple.HasExtension(Extension(path));

    /// <summary>With samples, an SMPS problem gets that many seeded draws per stage in place of its own law.</summary>
    public static LoadedProblem Read(string path, int? samples, long seed, bool latin = false)
    {
        if (IsStaged(path))
            return SmpsReader.Read(path, samples, seed, latin);
        ProgramDraft draft = Extension(path) switch
        {
            ".mps" => MpsReader.Read(SourceText.Load(path)).Draft,
            ".lp" => new LpReader(SourceText.Load(path)).Read(),
            ".cbf" => new CbfReader(SourceText.Load(path)).Read(),
            ".dat-s" => new SdpaReader(SourceText.Load(path)).Read(),
            _ => throw UnknownFormat(path),
        };
        return draft.Loaded(StagedProgram.Of(draft.BuildConvex(path)), sampled: false);
    }

    public static void Write(string path, ConicProgram program, bool fixedMps)
    {
        Action<TextOutput> write = Extension(path) switch
        {
            ".mps" => new MpsWriter(PlainForm.Of(program, path, "MPS"), fixedMps).Write,
            ".lp" => new LpWriter(PlainForm.Of(program, path, "LP"), []).Write,
            ".cbf" => new CbfWriter(program, path).Write,
            ".dat-s" => new SdpaWriter(program, path).Write,
            _ when IsStaged(path) => throw new ProblemFileException("SMPS needs a problem with stages", path),
            _ => throw UnknownFormat(path),
        };
        AtomicFile.Write(path, TextOutput.To(path, write));
    }

    /// <summary>An LP file with second-order cones, each on a non-negative column and then those of its norm.</summary>
    public static void WriteLp(string path, ConicProgram program, int[][] cones) =>
        AtomicFile.Write(path, TextOutput.To(path, new LpWriter(PlainForm.Of(program, path, "LP"), cones).Write));

    /// <summary>Writes the core, time and stoch files of SMPS, which share the path's stem.</summary>
    public static void WriteStaged(string path, StagedProgram program) => new SmpsWriter(path, program).Write();

    internal static bool IsCompressed(string path) => path.EndsWith(".gz", StringComparison.OrdinalIgnoreCase);

    internal static string Extension(string path) =>
        Path.GetExtension(IsCompressed(path) ? path[..^3] : path).ToLowerInvariant();

    private static ProblemFileException UnknownFormat(string path) => new("the extension names no problem format", path)
    {
        Help = "use .mps, .lp, .cbf, .dat-s, or .cor for SMPS",
    };
}
