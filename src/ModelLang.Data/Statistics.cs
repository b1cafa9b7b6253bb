namespace ModelLang.Data;

/// <summary>Statistics of values with probabilities p that sum to 1.</summary>
public static class Statistics
{
    private const double ProbabilityTolerance = 1e-9;

    /// <summary>A compensated sum of p times the values.</summary>
    public static double Mean(double[] values, double[] p)
    {
        double sum = 0, lost = 0;
        for (int k = 0; k < values.Length; k++)
        {
            if (p[k] == 0)
                continue;
            double term = p[k] * values[k], next = sum + term;
            lost += Math.Abs(sum) >= Math.Abs(term) ? sum - next + term : term - next + sum;
            sum = next;
        }
        return double.IsFinite(sum) ? sum + lost : sum;
    }

    /// <summary>The least v with P(z &lt;= v) >= q - 1e-9; at q = 0, the minimum.</summary>
    public static double Quantile(double[] values, double[] p, double q)
    {
        (double[] sorted, double[] weights) = Sort(values, p);
        double below = 0, last = double.NaN;
        for (int k = 0; k < sorted.Length; k++)
        {
            if (weights[k] == 0)
                continue;
            last = sorted[k];
            if ((below += weights[k]) >= q - ProbabilityTolerance)
                break;
        }
        return last;
    }

    /// <summary>The mean of the largest values that make up this much probability; at 0, the maximum.</summary>
    public static double TailMean(double[] values, double[] p, double tail)
    {
        (double[] sorted, double[] weights) = Sort(values, p);
        double left = tail;
        for (int k = sorted.Length - 1; k >= 0; k--)
        {
            if (tail <= 0 && weights[k] > 0)
                return sorted[k];
            double taken = Math.Min(left, weights[k]);
            left -= taken;
            weights[k] = taken / tail;
        }
        return Mean(sorted, weights);
    }

    /// <summary>The standard normal quantile; infinite at 0 and 1, and NaN beyond.</summary>
    public static double NormalQuantile(double q) =>
        q is >= 0 and <= 1 ? SpecialFunctions.NormalQuantile(q) : double.NaN;

    /// <summary>The standard normal distribution function.</summary>
    public static double NormalCdf(double z) => Math.Exp(new NormalShape(0, 1).Tails(z).Below);

    private static (double[] Values, double[] Weights) Sort(double[] values, double[] p)
    {
        double[] sorted = [.. values], weights = [.. p];
        Array.Sort(sorted, weights);
        return (sorted, weights);
    }
}
