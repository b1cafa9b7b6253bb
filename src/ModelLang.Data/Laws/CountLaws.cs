namespace ModelLang.Data;

/// <summary>A law on the whole numbers from first to last, of which last may be infinite.</summary>
internal abstract class WholeNumberLaw(double first, double last) : Law
{
    protected double First { get; } = first;
    protected double Last { get; } = last;

    public override bool IsFinite => double.IsFinite(Last);
    public override int OutcomeCount => IsFinite ? (int)Math.Min(Last - First + 1, int.MaxValue) : 0;

    public override void Outcome(int k, Span<double> values) => values[0] = First + k;
}

internal sealed class DiscreteUniformLaw(double first, double last) : WholeNumberLaw(first, last)
{
    public override double[] Mean => [(First + Last) / 2];

    public override double Probability(int k) => 1 / (Last - First + 1);

    public override double Quantile(double u) => Math.Min(Last, First + Math.Floor(u * (Last - First + 1)));
}

/// <summary>
/// Poisson and binomial laws, through the ratio p(k + 1) / p(k). Weights spread outwards from the likeliest allowed
/// value, so a truncation far in a tail loses no accuracy.
/// </summary>
internal sealed class UnimodalCountLaw : WholeNumberLaw
{
    private const int LongestSide = 4_000_000;

    private readonly double[] weights;
    private readonly double[] cumulative;
    private readonly double start;
    private readonly double mean;

    public UnimodalCountLaw(double first, double last, double mode, Func<double, double> ratio, double? knownMean)
        : base(first, last)
    {
        // An infinite law is only sampled, and no uniform is fine enough to reach a weight of 1e-25.
        double negligible = IsFinite ? LeastProbability : 1e-25;
        mode = Math.Clamp(mode, first, last);
        List<double> table = [1];
        for (start = mode; start > first && table[^1] > negligible; start--)
            Append(table, table[^1] / ratio(start - 1), mode - start);
        table.Reverse();
        for (double k = mode; k < last && table[^1] > negligible; k++)
            Append(table, table[^1] * ratio(k), k - mode);

        weights = [.. table];
        cumulative = new double[weights.Length];
        double total = 0, moment = 0;
        for (int i = 0; i < weights.Length; i++)
        {
            cumulative[i] = total += weights[i];
            moment += i * weights[i];
        }
        mean = knownMean ?? start + moment / total;
    }

    public override double[] Mean => [mean];

    public override double Probability(int k)
    {
        double i = First + k - start;
        return Math.Max(LeastProbability, i >= 0 && i < weights.Length ? weights[(int)i] / cumulative[^1] : 0);
    }

    public override double Quantile(double u) => start + Search(cumulative, u);

    private static void Append(List<double> table, double weight, double distance)
    {
        if (distance > LongestSide || table.Count > 2 * LongestSide)
            throw new LawException("the law spreads over too many whole numbers; use a Normal law in its place");
        table.Add(weight);
    }
}
