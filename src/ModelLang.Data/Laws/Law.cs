namespace ModelLang.Data;

/// <summary>A law that cannot be made or drawn from: bad parameters, or a truncation that leaves nothing.</summary>
public sealed class LawException(string message) : Exception(message);

/// <summary>A joint law of <see cref="Width"/> numbers. Laws never change, so any thread may use them.</summary>
public abstract class Law
{
    /// <summary>Stands for a positive probability that would underflow, so that its outcome still counts.</summary>
    internal const double LeastProbability = 1e-300;

    private protected Law()
    {
    }

    public virtual int Width => 1;
    public virtual bool IsFinite => false;

    /// <summary>Of a finite law; int.MaxValue stands for that many or more.</summary>
    public virtual int OutcomeCount => 0;

    /// <summary>The mean, truncation included, or null where it has no closed form.</summary>
    public abstract double[]? Mean { get; }

    /// <summary>The covariance, only of a Normal or MultiNormal law that is not truncated.</summary>
    public virtual double[,]? GaussianCovariance => null;

    public virtual double Probability(int k) => throw new InvalidOperationException("The law is not finite.");

    public virtual void Outcome(int k, Span<double> values) =>
        throw new InvalidOperationException("The law is not finite.");

    /// <summary>The quantile at 0 &lt; u &lt; 1 of a named law. A listed law is walked in the order given.</summary>
    public abstract double Quantile(double u);

    internal virtual void Sample(in Uniforms uniforms, int branch, Span<double> values) =>
        values[0] = Quantile(uniforms.At(branch, 0));

    /// <summary>A scalar law by its name in the language, truncated to the bounds.</summary>
    [System.Diagnostics.CodeAnalysis.SuppressMessage("Naming", "CA1720", Justification = "The attribute's name.")]
    public static Law Named(string name, double[] parameters, double lower, double upper, bool integer) =>
        NamedLaws.Create(name, parameters, lower, upper, integer);

    /// <summary>The listed outcomes. Weights are normalised, outcomes of weight 0 dropped, and none merged.</summary>
    public static Law Finite(double[][] outcomes, double[] weights)
    {
        if (outcomes.Length != weights.Length)
            throw new LawException($"there are {outcomes.Length} outcomes but {weights.Length} weights");
        int width = outcomes.Length == 0 ? 0 : outcomes[0].Length;
        if (!Array.TrueForAll(outcomes, outcome => outcome.Length == width))
            throw new LawException("the outcomes differ in size");
        double[] cells = LargeArray.Grown(Array.Empty<double>(), checked(outcomes.Length * width));
        for (int k = 0; k < outcomes.Length; k++)
            outcomes[k].CopyTo(cells, k * width);
        return Finite(cells, width, weights);
    }

    /// <summary>The same, from the outcomes one after another. The array is kept, and must not change.</summary>
    public static Law Finite(double[] cells, int width, double[] weights) => new ListedLaw(cells, width, weights);

    /// <summary>A Gaussian vector, truncated to a box. The covariance may be singular.</summary>
    public static Law MultiNormal(double[] mean, double[,] covariance, double[] lower, double[] upper) =>
        MultiNormalLaw.Create(mean, covariance, lower, upper);

    /// <summary>The first position whose cumulative weight exceeds u times the total.</summary>
    private protected static int Search(double[] cumulative, double u)
    {
        double target = u * cumulative[^1];
        int low = 0, high = cumulative.Length - 1;
        while (low < high)
        {
            int middle = (low + high) >>> 1;
            if (cumulative[middle] > target)
                high = middle;
            else
                low = middle + 1;
        }
        return low;
    }
}
