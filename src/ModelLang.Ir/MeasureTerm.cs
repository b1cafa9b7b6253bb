namespace ModelLang.Ir;

public enum MeasureKind
{
    Mean,

    /// <summary>
    /// The mean of the worst Tail of the outcomes: the largest when minimizing, the least when maximizing.
    /// </summary>
    Tail,

    /// <summary>The mean of the worst Tail of the resampled means.</summary>
    ResampledTail,
    Worst,
}

/// <summary>
/// One term of a risk measure. Weights are positive and sum to 1 over the terms; 0 &lt; Tail &lt;= 1.
/// </summary>
public sealed record MeasureTerm(MeasureKind Kind, double Weight, double Tail = 1, Resamples? Resamples = null)
{
    public static MeasureTerm Mean { get; } = new(MeasureKind.Mean, 1);
}

/// <summary>Row b of Weights spreads a total of 1 over the nodes of stage 2, and has Probabilities[b].</summary>
public sealed record Resamples(SparseRows Weights, double[] Probabilities);
