namespace ModelLang.Data;

/// <summary>
/// mean + sum of z[r] * factor[r] with independent standard normal z, redrawn until it lies in the box.
/// </summary>
internal sealed class MultiNormalLaw(
    double[] mean, double[,] covariance, double[][] factor, double[] lower, double[] upper) : Law
{
    private const int MostAttempts = 1_000_000;

    /// <summary>A fixed trial of this many draws must land in the box twice, or the truncation is refused.</summary>
    private const int TrialAttempts = 20_000;

    private readonly bool truncated = Array.Exists(lower, double.IsFinite) || Array.Exists(upper, double.IsFinite);

    public override int Width => mean.Length;
    public override double[]? Mean => truncated ? null : mean;
    public override double[,]? GaussianCovariance => truncated ? null : covariance;

    public static Law Create(double[] mean, double[,] covariance, double[] lower, double[] upper)
    {
        int n = mean.Length;
        if (covariance.GetLength(0) != n || covariance.GetLength(1) != n)
            throw new LawException($"MultiNormal has {n} means, so its covariance must be {n} by {n}");
        for (int i = 0; i < n; i++)
        {
            for (int j = 0; j < n; j++)
            {
                if (!double.IsFinite(mean[i]) || !double.IsFinite(covariance[i, j]))
                    throw new LawException("MultiNormal's parameters must be finite");
                double scale = Math.Sqrt(Math.Abs(covariance[i, i])) * Math.Sqrt(Math.Abs(covariance[j, j]));
                if (Math.Abs(covariance[i, j] - covariance[j, i]) > 1e-9 * scale)
                    throw new LawException($"the covariance is not symmetric: see row {i + 1}, column {j + 1}");
            }
        }
        double[][] factor = DenseAlgebra.PsdFactor(covariance)
            ?? throw new LawException("the covariance is not positive semidefinite");
        var law = new MultiNormalLaw(mean, covariance, factor, lower, upper);
        if (law.truncated && !law.PassesTrial())
            throw Hopeless();
        return factor.Length == 0 ? Finite([mean], [1]) : law;
    }

    public override double Quantile(double u) => throw new InvalidOperationException("The law is not scalar.");

    internal override void Sample(in Uniforms uniforms, int branch, Span<double> values)
    {
        for (int attempt = 0; attempt < MostAttempts; attempt++)
        {
            if (TryDraw(uniforms, branch, attempt, values))
                return;
        }
        throw Hopeless();
    }

    private bool PassesTrial()
    {
        var uniforms = new Uniforms(0, "trial");
        double[] values = new double[Width];
        int landed = 0;
        for (int attempt = 0; attempt < TrialAttempts && landed < 2; attempt++)
            landed += TryDraw(uniforms, 0, attempt, values) ? 1 : 0;
        return landed == 2;
    }

    private bool TryDraw(in Uniforms uniforms, int branch, int attempt, Span<double> values)
    {
        mean.CopyTo(values);
        for (int r = 0; r < factor.Length; r++)
        {
            double u = attempt == 0 ? uniforms.At(branch, r) : uniforms.Plain(branch, (long)attempt * Width + r);
            double z = SpecialFunctions.NormalQuantile(u);
            double[] row = factor[r];
            for (int i = 0; i < row.Length; i++)
                values[i] += z * row[i];
        }
        for (int i = 0; truncated && i < mean.Length; i++)
        {
            if (!(values[i] >= lower[i] && values[i] <= upper[i]))
                return false;
        }
        return true;
    }

    private static LawException Hopeless() =>
        new("hardly one draw in 10,000 of this MultiNormal lies within the bounds; widen them, or check the means");
}
