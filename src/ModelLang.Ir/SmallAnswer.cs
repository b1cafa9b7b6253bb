namespace ModelLang.Ir;

public enum SmallStatus
{
    Optimal,
    Infeasible,
    Unbounded,
    Unknown,
}

/// <summary>
/// The answer to one of the compiler's own small problems, which minimize. What is not known is null.
/// </summary>
public sealed record SmallAnswer(SmallStatus Status)
{
    public double Objective { get; init; } = double.NaN;
    public double Bound { get; init; } = double.NaN;
    public double[]? Columns { get; init; }

    /// <summary>The optimum's rate of change with each row's active bound, integers fixed.</summary>
    public double[]? RowDuals { get; init; }

    /// <summary>By cone row, a point of the dual cone.</summary>
    public double[]? ConeDuals { get; init; }
}
