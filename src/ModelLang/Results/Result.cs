using ModelLang.Output;

namespace ModelLang;

public enum Status
{
    /// <summary>The bounds meet within the gap, for the problem solved.</summary>
    Optimal,
    Feasible,
    Infeasible,
    Unbounded,

    /// <summary>Stopped with no answer.</summary>
    Limit,

    /// <summary>The model or its data is at fault.</summary>
    Error,

    /// <summary>A solver failed, or the answer failed verification.</summary>
    Failed,

    /// <summary>Nothing was to be solved, and nothing went wrong.</summary>
    Ok,
}

/// <summary>How the problem solved relates to the one stated.</summary>
public enum Guarantee
{
    Exact,
    Sampled,

    /// <summary>The answer is safe and may be dear.</summary>
    Conservative,

    /// <summary>A relaxation: the value is only a bound.</summary>
    Optimistic,
    Heuristic,
}

/// <summary>An index holds longs and strings. A value is a double, string, bool, an array of these, or null.</summary>
public sealed record Entry(IReadOnlyList<object> Index, object? Value);

/// <summary>A variable's stage-1 entries, or a report. What has no index has one entry.</summary>
public sealed record Quantity(string Name, bool IsIndexed, IReadOnlyList<Entry> Entries);

public sealed record Verification(bool Passed, double LargestViolation);

/// <summary>How nearly an interior-point solve met its primal rows, its dual rows and their gap, relatively.</summary>
public sealed record Residuals(double Primal, double Dual, double Gap);

/// <summary>Of the extensive form, whether or not the method builds it.</summary>
public sealed record ProblemSize(long Rows, long Columns, long Nonzeros);

/// <summary>A member of a conflict. Its kind is "constraint", "lower bound" or "upper bound".</summary>
public sealed record ConflictEntry(string Name, IReadOnlyList<object> Index, string Kind, string File, int Line)
{
    /// <summary>The scenario to blame, counted from 1, and its label and values.</summary>
    public int? Scenario { get; init; }

    public string? Outcome { get; init; }
}

/// <summary>A variable that the objective gains from moving without end, upwards or downwards.</summary>
public sealed record RunawayEntry(string Name, IReadOnlyList<object> Index, bool Rises);

/// <summary>A derived constant; null where an indicator constraint stands in for one.</summary>
public sealed record BigMEntry(string Row, double? Least, double? Largest, string Source);

/// <summary>What one pass did at one place. Sizes count the template, before it is copied to the scenarios.</summary>
public sealed record Rewrite(string Pass, string Mathematics, string Assumptions, Guarantee Guarantee)
{
    public string? File { get; init; }
    public int? Line { get; init; }
    public string? Source { get; init; }
    public long Rows { get; init; }
    public long Columns { get; init; }
    public long Binaries { get; init; }
    public IReadOnlyList<BigMEntry> BigMs { get; init; } = [];
}

/// <summary>The best answer's value and the bounds so far.</summary>
public sealed record Progress(string Phase, long Iteration, double? Lower, double? Upper, double Seconds)
{
    /// <summary>How many rows or runs there are, where <see cref="Iteration"/> counts those that are done.</summary>
    public long? Total { get; init; }

    public double? SecondsLeft { get; init; }
}

/// <summary>What a run gives. What is not known is null or empty.</summary>
public sealed partial record Result(Status Status)
{
    public double? Objective { get; init; }
    public string? ObjectiveName { get; init; }
    public bool Maximizes { get; init; }

    /// <summary>Half the width of a 95% interval, where the objective is an estimate.</summary>
    public double? ObjectiveMargin { get; init; }

    public double? Lower { get; init; }
    public double? Upper { get; init; }
    public Guarantee? Guarantee { get; init; }
    public bool Sampled { get; init; }
    public string? Method { get; init; }
    public string? Solver { get; init; }
    public double? Scenarios { get; init; }
    public long? Seed { get; init; }
    public IReadOnlyList<Quantity> Variables { get; init; } = [];
    public IReadOnlyList<Quantity> Reports { get; init; } = [];
    public Verification? Verification { get; init; }
    public Residuals? Residuals { get; init; }
    public ProblemSize? Size { get; init; }
    public double CompileSeconds { get; init; }
    public double SolveSeconds { get; init; }
    public IReadOnlyList<ConflictEntry> Conflict { get; init; } = [];
    public IReadOnlyList<RunawayEntry> Runaways { get; init; } = [];
    public IReadOnlyList<Rewrite> Explanation { get; init; } = [];
    public IReadOnlyList<Diagnostic> Diagnostics { get; init; } = [];

    public int ExitCode => Status switch
    {
        Status.Error => 1,
        Status.Infeasible or Status.Unbounded => 3,
        Status.Limit => 4,
        Status.Failed => 5,
        _ => 0,
    };

    /// <summary>The number that a variable or report has at an index of integers and strings.</summary>
    /// <exception cref="KeyNotFoundException">The result holds no such number.</exception>
    public double Value(string name, params object[] index)
    {
        var wanted = index.Select(part => part is int number ? (long)number : part).ToArray();
        var entries =
            Variables.Concat(Reports).Where(quantity => quantity.Name == name).SelectMany(found => found.Entries);
        return entries.FirstOrDefault(entry => entry.Index.SequenceEqual(wanted))?.Value as double?
            ?? throw new KeyNotFoundException($"the result holds no number for {name}[{string.Join(", ", index)}]");
    }

    /// <summary>Writes one JSON object in UTF-8, as <c>modelc --json</c> does.</summary>
    public void WriteJson(Stream stream) => ResultJson.Write(stream, this);

    /// <summary>
    /// Writes a <c>.json</c>, <c>.xlsx</c> or <c>.html</c> file, the main table as <c>.csv</c>, the LaTeX as
    /// <c>.tex</c>, or a folder of CSV files. Each file is replaced whole or not at all.
    /// </summary>
    /// <exception cref="IOException">A file cannot be written.</exception>
    public void Save(string path) => ResultFiles.Save(this, path);

    /// <summary>Why <see cref="Save"/> would refuse the path, or null.</summary>
    public static string? Objection(string path) => ResultFiles.Objection(path);

    internal Result Noting(Diagnostic diagnostic) => this with { Diagnostics = [.. Diagnostics, diagnostic] };
}
