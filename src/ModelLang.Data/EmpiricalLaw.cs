namespace ModelLang.Data;

/// <summary>
/// The first <paramref name="count"/> values of a sample, whose weights sum to 1 or are null where they are equal. The
/// arrays are sorted in place when an order is first needed, so a large sample takes no more memory.
/// </summary>
public sealed class EmpiricalLaw(double[] values, double[]? weights, int count)
{
    private bool isSorted;

    public EmpiricalLaw(double[] values)
        : this(values, null, values.Length)
    {
    }

    public int Count => count;
    public double Mean => count == 0 ? double.NaN : values[0] + Sum(k => Weight(k) * (values[k] - values[0]));

    /// <summary>Of the mean, with n - 1 degrees of freedom; NaN for fewer than two values.</summary>
    public double StandardError
    {
        get
        {
            double mean = Mean;
            double Share(int k) => Weight(k) * (values[k] - mean);
            return Math.Sqrt(Sum(k => Share(k) * Share(k)) * count / (count - 1.0));
        }
    }

    /// <summary>Half the width of Student's 95% interval for the mean.</summary>
    public double Margin => count < 2 ? double.NaN : StudentQuantile(count - 1) * StandardError;

    /// <summary>The least v with P(z &lt;= v) >= q - 1e-9; at q = 0, the minimum.</summary>
    public double Quantile(double q)
    {
        Sort();
        if (count == 0 || double.IsNaN(values[0]))
            return double.NaN;
        if (weights is null)
            return values[(int)Math.Clamp(Math.Ceiling((q - 1e-9) * count) - 1, 0, count - 1)];
        int k = 0;
        for (double below = weights[0]; below < q - 1e-9 && k < count - 1;)
            below += weights[++k];
        return values[k];
    }

    /// <summary>The mean of the largest values, or of the least, that make up this much probability.</summary>
    public double TailMean(double tail, bool largest = true)
    {
        if (double.IsNaN(Quantile(0)))
            return double.NaN;
        double left = tail, sum = 0;
        for (int step = 0; step < count && left > 0; step++)
        {
            int k = largest ? count - 1 - step : step;
            sum += Math.Min(left, Weight(k)) * values[k];
            left -= Weight(k);
        }
        return tail > 0 ? sum / (tail - Math.Max(left, 0)) : values[largest ? count - 1 : 0];
    }

    /// <summary>
    /// The tail mean of the bootstrap mean. Past 1000 values, or with unequal weights, it is its normal limit,
    /// mean + pdf(z) se / tail, where z is the normal quantile of the tail.
    /// </summary>
    public double ResampledTail(double tail, int resamples, long seed)
    {
        if (count is 0 or > 1000 || weights is not null || (double)count * resamples > 5e7)
        {
            double z = Statistics.NormalQuantile(tail);
            return tail > 0 ? Mean + Math.Exp(-z * z / 2) / Math.Sqrt(2 * Math.PI) * StandardError / tail : Quantile(1);
        }
        var bootstrap = Bootstrap.Create(count, resamples, seed);
        double[] means = Array.ConvertAll(bootstrap.Counts, times => Sum(k => times[k] * values[k]) / count);
        return Statistics.TailMean(means, bootstrap.Probabilities, tail);
    }

    /// <summary>
    /// The probability in each of some equal steps; what lies beyond the ends counts in the outer ones.
    /// </summary>
    public double[] Histogram(double from, double to, int steps)
    {
        double[] shares = new double[steps];
        for (int k = 0; k < count; k++)
        {
            double place = to > from ? (values[k] - from) / (to - from) * steps : 0;
            shares[(int)Math.Clamp(place, 0, steps - 1)] += Weight(k);
        }
        return shares;
    }

    // n / (n + t^2) has the law Beta(n / 2, 1 / 2). For a large n, one term of Fisher's expansion is within 1e-5.
    private static double StudentQuantile(int n) => n > 1000
        ? 1.959963984540054 + 2.3722716 / n
        : Math.Sqrt(n / Law.Named("Beta", [n / 2.0, 0.5], 0, 1, false).Quantile(0.05) - n);

    private double Weight(int k) => weights?[k] ?? 1.0 / count;

    private double Sum(Func<int, double> term)
    {
        double sum = 0;
        for (int k = 0; k < count; k++)
            sum += term(k);
        return sum;
    }

    private void Sort()
    {
        if (!isSorted)
            Array.Sort(values, weights, 0, count);
        isSorted = true;
    }
}
