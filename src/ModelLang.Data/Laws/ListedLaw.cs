namespace ModelLang.Data;

/// <summary>A finite law given outcome by outcome.</summary>
internal sealed class ListedLaw : Law
{
    private readonly double[] cells;

    /// <summary>By outcome, its row in the cells.</summary>
    private readonly int[] rows;
    private readonly double[] probabilities;
    private readonly double[] cumulative;

    /// <summary>The cells hold a row of this width for each weight, and are not copied.</summary>
    public ListedLaw(double[] cells, int width, double[] weights)
    {
        (this.cells, Width) = (cells, width);
        int kept = 0;
        double total = 0;
        foreach (double weight in weights)
        {
            if (!(weight >= 0) || !double.IsFinite(total += weight))
                throw new LawException("weights must be finite and not negative");
            kept += weight > 0 ? 1 : 0;
        }
        if (kept == 0)
            throw new LawException(weights.Length == 0 ? "the law has no outcomes" : "every outcome has weight 0");

        (rows, probabilities, cumulative) = (new int[kept], new double[kept], new double[kept]);
        double running = 0;
        for (int k = 0, next = 0; k < weights.Length; k++)
        {
            if (weights[k] == 0)
                continue;
            rows[next] = k;
            probabilities[next] = Math.Max(weights[k] / total, LeastProbability);
            cumulative[next++] = running += weights[k];
        }
    }

    public override int Width { get; }
    public override bool IsFinite => true;
    public override int OutcomeCount => rows.Length;

    public override double[] Mean
    {
        get
        {
            double[] mean = new double[Width], column = new double[rows.Length];
            for (int i = 0; i < mean.Length; i++)
            {
                for (int k = 0; k < column.Length; k++)
                    column[k] = Row(k)[i];
                mean[i] = Statistics.Mean(column, probabilities);
            }
            return mean;
        }
    }

    public override double Probability(int k) => probabilities[k];

    public override void Outcome(int k, Span<double> values) => Row(k).CopyTo(values);

    public override double Quantile(double u) => Row(Search(cumulative, u))[0];

    internal override void Sample(in Uniforms uniforms, int branch, Span<double> values) =>
        Outcome(Search(cumulative, uniforms.At(branch, 0)), values);

    private ReadOnlySpan<double> Row(int outcome) => cells.AsSpan(rows[outcome] * Width, Width);
}
