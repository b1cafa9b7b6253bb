namespace ModelLang.Conic;

/// <summary>
/// The least eigenvalue of a large matrix from a few products with it. The estimate only sets a step's length: the
/// Cholesky factor of the next point is what shows that it is inside the cone.
/// </summary>
internal sealed class Lanczos(int largestOrder)
{
    /// <summary>Below this order the full tridiagonal form is as quick.</summary>
    public const int LeastOrder = 64;

    private const int MostSteps = 48, StepsPerTest = 6;

    private readonly double[] basis = new double[(MostSteps + 1) * largestOrder];
    private readonly double[] diagonal = new double[MostSteps], beside = new double[MostSteps + 1];

    /// <summary>
    /// Minus the least eigenvalue of a full matrix, or 0 if none is negative; NaN if it has not settled.
    /// </summary>
    public double Negativity(double[] matrix, int n)
    {
        Span<double> start = basis.AsSpan(0, n);
        for (int i = 0; i < n; i++)
            start[i] = (i + 1.0) * (i + 1.0) * 0.6180339887498949 % 1 - 0.5;
        Vectors.Scale(1 / Math.Sqrt(Vectors.Dot(start, start)), start);
        double last = double.NaN;
        for (int k = 0; k < MostSteps; k++)
        {
            Span<double> current = basis.AsSpan(k * n, n), next = basis.AsSpan((k + 1) * n, n);
            for (int i = 0; i < n; i++)
                next[i] = Vectors.Dot(current, matrix.AsSpan(i * n));
            diagonal[k] = Vectors.Dot(current, next);
            for (int j = k; j >= 0; j--)
                Vectors.Add(-Vectors.Dot(next, basis.AsSpan(j * n)), basis.AsSpan(j * n, n), next);
            beside[k + 1] = Math.Sqrt(Vectors.Dot(next, next));
            if (!(beside[k + 1] > 1e-10))
                break;
            Vectors.Scale(1 / beside[k + 1], next);
            if ((k + 1) % StepsPerTest != 0)
                continue;
            // The estimates rise to the answer, so the last rise is added as a margin.
            double estimate = SymmetricEigen.TridiagonalNegativity(diagonal.AsSpan(0, k + 1), beside);
            if (estimate - last <= 2e-4 * Math.Max(1, estimate))
                return estimate + Math.Abs(estimate - last);
            last = estimate;
        }
        return double.NaN;
    }
}
