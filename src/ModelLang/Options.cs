using System.Globalization;
using ModelLang.Data;
using ModelLang.Methods;

namespace ModelLang;

/// <summary>
/// How to compile and solve, under the names of the command line's flags. What is left null comes from the model's
/// <c>option</c> statements, or else is the default.
/// </summary>
public sealed partial record Options
{
    /// <summary>
    /// Parameters and sets by name, each with the text of an expression. They win over <see cref="DataFiles"/>.
    /// </summary>
    public IReadOnlyList<KeyValuePair<string, string>> Assignments { get; init; } = [];

    public IReadOnlyList<string> DataFiles { get; init; } = [];
    public string? Objective { get; init; }
    public int? Samples { get; init; }
    public long? Seed { get; init; }
    public string? Sampling { get; init; }
    public int? Reduce { get; init; }
    public string? Method { get; init; }
    public string? Solver { get; init; }
    public string? Chance { get; init; }
    public int? Grid { get; init; }
    public int? Components { get; init; }
    public int? Blocks { get; init; }
    public bool? Relax { get; init; }
    public bool? NoCuts { get; init; }
    public double? Gap { get; init; }
    public double? TimeLimit { get; init; }
    public int? Threads { get; init; }

    /// <summary>Where a decomposition or a study keeps its progress. A study also takes a folder.</summary>
    public string? Checkpoint { get; init; }

    /// <summary>How many fresh draws an answer is scored on, where there is no <see cref="TestData"/>.</summary>
    public int? TestSamples { get; init; }

    /// <summary>Files with the layout of the model's own observations.</summary>
    public IReadOnlyList<string> TestData { get; init; } = [];

    /// <summary>A saved JSON result, whose stage 1 is scored in place of a new solve's.</summary>
    public string? Solution { get; init; }

    public int? Replications { get; init; }
    public IReadOnlyList<Sweep> Sweeps { get; init; } = [];

    /// <summary>The candidates among which a study picks by cross-validation.</summary>
    public Sweep? Tune { get; init; }

    /// <summary>How many random splits the cross-validation takes.</summary>
    public int? Splits { get; init; }

    /// <summary>Whether the result also holds each scenario's values, and the reformulation.</summary>
    public bool Details { get; init; }

    /// <summary>Runs the parallel loops in place of the default workers.</summary>
    internal IWorkers? Workers { get; init; }

    /// <summary>Tables that several compilations share.</summary>
    internal IDictionary<string, Table>? Tables { get; init; }

    /// <summary>Which split of a cross-validation the model is fitted on.</summary>
    internal int? Split { get; init; }

    internal string? Output { get; init; }
    internal bool? Json { get; init; }

    /// <summary>Gives an option its value from text, as the flag of that name does.</summary>
    /// <exception cref="FormatException">There is no such option, or the text does not suit it.</exception>
    public Options With(string name, string text) => name.Replace('_', '-') switch
    {
        "set" => this with { Assignments = [.. Assignments, Assignment(text)] },
        "data" => this with { DataFiles = [.. DataFiles, text] },
        "objective" => this with { Objective = text },
        "samples" => this with { Samples = (int)Whole(name, text, 1, int.MaxValue) },
        "seed" => this with { Seed = Whole(name, text, 0, 1L << 53) },
        "sampling" => this with { Sampling = Among(name, text, "random", "latin", "sobol", "antithetic") },
        "reduce" => this with { Reduce = (int)Whole(name, text, 1, int.MaxValue) },
        "method" => this with
        {
            Method = Among(name, text, "auto", "extensive", "benders", "generate", "sddp", "hedging", "affine"),
        },
        "solver" => this with { Solver = text },
        "chance" => this with { Chance = Among(name, text, "exact", "bonferroni", "cvar") },
        "grid" => this with { Grid = (int)Whole(name, text, 1, 1_000_000) },
        "components" => this with { Components = (int)Whole(name, text, 0, 1_000_000) },
        "blocks" => this with { Blocks = (int)Whole(name, text, 1, 1_000_000) },
        "relax" => this with { Relax = Among(name, text, "true", "false") == "true" },
        "no-cuts" => this with { NoCuts = Among(name, text, "true", "false") == "true" },
        "gap" => this with { Gap = NonNegative(name, text) },
        "time-limit" => this with { TimeLimit = NonNegative(name, text) },
        "threads" => this with { Threads = (int)Whole(name, text, 1, 4096) },
        "checkpoint" => this with { Checkpoint = text },
        "test-samples" => this with { TestSamples = (int)Whole(name, text, 1, 1_000_000_000) },
        "test-data" => this with { TestData = [.. TestData, text] },
        "solution" => this with { Solution = text },
        "replications" => this with { Replications = (int)Whole(name, text, 1, 1_000_000) },
        "sweep" => this with { Sweeps = [.. Sweeps, Sweep.Parse(text)] },
        "tune" when Tune is not null => throw new FormatException("`tune` takes one name"),
        "tune" => this with { Tune = Sweep.Parse(text) },
        "splits" => this with { Splits = (int)Whole(name, text, 1, 10_000) },
        "details" => this with { Details = Among(name, text, "true", "false") == "true" },
        "output" => this with { Output = text },
        "json" => this with { Json = Among(name, text, "true", "false") == "true" },
        _ => throw new FormatException($"there is no option `{name}`"),
    };

    /// <summary>These options, and where they are silent the others.</summary>
    internal Options Over(Options others) => this with
    {
        DataFiles = [.. others.DataFiles, .. DataFiles],
        Objective = Objective ?? others.Objective,
        Samples = Samples ?? others.Samples,
        Seed = Seed ?? others.Seed,
        Sampling = Sampling ?? others.Sampling,
        Reduce = Reduce ?? others.Reduce,
        Method = Method ?? others.Method,
        Solver = Solver ?? others.Solver,
        Chance = Chance ?? others.Chance,
        Grid = Grid ?? others.Grid,
        Components = Components ?? others.Components,
        Blocks = Blocks ?? others.Blocks,
        Relax = Relax ?? others.Relax,
        NoCuts = NoCuts ?? others.NoCuts,
        Gap = Gap ?? others.Gap,
        TimeLimit = TimeLimit ?? others.TimeLimit,
        Threads = Threads ?? others.Threads,
        Checkpoint = Checkpoint ?? others.Checkpoint,
        TestSamples = TestSamples ?? others.TestSamples,
        TestData = TestData.Count > 0 || TestSamples is not null ? TestData : others.TestData,
        Replications = Replications ?? others.Replications,
        Output = Output ?? others.Output,
        Json = Json ?? others.Json,
    };

    private static KeyValuePair<string, string> Assignment(string text)
    {
        int equals = text.IndexOf('=', StringComparison.Ordinal);
        return equals > 0
            ? new(text[..equals].Trim(), text[(equals + 1)..])
            : throw new FormatException($"`set` takes name=value, not `{text}`");
    }

    private static double Number(string text) =>
        double.TryParse(text, NumberStyles.Float, CultureInfo.InvariantCulture, out double number)
            ? number
            : double.NaN;

    private static long Whole(string name, string text, long least, long most) =>
        Number(text) is var number && number >= least && number <= most && double.IsInteger(number)
            ? (long)number
            : throw new FormatException($"`{name}` takes a whole number from {least} to {most}, not `{text}`");

    private static double NonNegative(string name, string text) =>
        Number(text) is >= 0 and var number
            ? number
            : throw new FormatException($"`{name}` takes a number that is at least 0, not `{text}`");

    private static string Among(string name, string text, params string[] words) =>
        Array.IndexOf(words, text) >= 0
            ? text
            : throw new FormatException($"`{name}` takes one of {string.Join(", ", words)}, not `{text}`");
}
