namespace ModelLang.Data;

/// <summary>A finite law given outcome by outcome.</summary>
internal sealed class ListedLaw : Law
{
    private readonly double[][] outcomes;
    private readonly double[] probabilities;
    private readonly double[] cumulative;

    public ListedLaw(double[][] listed, double[] weights)
    {
        if (listed.Length != weights.Length)
            throw new LawException($"there are {listed.Length} outcomes but {weights.Length} weights");
        int kept = 0;
        double total = 0;
        foreach (double weight in weights)
        {
            if (!(weight >= 0) || !double.IsFinite(total += weight))
                throw new LawException("weights must be finite and not negative");
            kept += weight > 0 ? 1 : 0;
        }
        if (kept == 0)
            throw new LawException(listed.Length == 0 ? "the law has no outcomes" : "every outcome has weight 0");

        (outcomes, probabilities, cumulative) = (new double[kept][], new double[kept], new double[kept]);
        double running = 0;
        for (int k = 0, next = 0; k < listed.Length; k++)
        {
            if (listed[k].Length != listed[0].Length)
                throw new LawException("the outcomes differ in size");
            if (weights[k] == 0)
                continue;
            outcomes[next] = listed[k];
            probabilities[next] = Math.Max(weights[k] / total, LeastProbability);
            cumulative[next++] = running += weights[k];
        }
    }

    public override int Width => outcomes[0].Length;
    public override bool IsFinite => true;
    public override int OutcomeCount => outcomes.Length;

    public override double[] Mean
    {
        get
        {
            double[] mean = new double[Width], column = new double[outcomes.Length];
            for (int i = 0; i < mean.Length; i++)
            {
                for (int k = 0; k < column.Length; k++)
                    column[k] = outcomes[k][i];
                mean[i] = Statistics.Mean(column, probabilities);
            }
            return mean;
        }
    }

    public override double Probability(int k) => probabilities[k];

    public override void Outcome(int k, Span<double> values) => outcomes[k].CopyTo(values);

    public override double Quantile(double u) => outcomes[Search(cumulative, u)][0];

    internal override void Sample(in Uniforms uniforms, int branch, Span<double> values) =>
        Outcome(Search(cumulative, uniforms.At(branch, 0)), values);
}
