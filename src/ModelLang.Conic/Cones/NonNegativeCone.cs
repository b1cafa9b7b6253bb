namespace ModelLang.Conic;

/// <summary>Inequalities. W is diagonal, with entries sqrt(s / z).</summary>
internal sealed class NonNegativeCone(int first, int size) : Cone(first, size)
{
    private readonly double[] w = new double[size];

    public override int Degree => Size;

    public override void Start(double[] b, double[] s, double[] z)
    {
        for (int i = First; i < First + Size; i++)
            z[i] = 1 / (s[i] = Math.Max(1, b[i]));
    }

    public override bool Rescale(double[] s, double[] z, double[] lambda)
    {
        for (int k = 0, i = First; k < Size; k++, i++)
        {
            if (!(s[i] > 0 && z[i] > 0))
                return false;
            lambda[i] = z[i] * (w[k] = Math.Sqrt(s[i] / z[i]));
        }
        return true;
    }

    public override void Declare(SymmetricPattern pattern, int firstNode)
    {
        for (int node = firstNode; node < firstNode + Size; node++)
            pattern.Add(node, node);
    }

    public override int Fill(Span<double> values)
    {
        for (int k = 0; k < Size; k++)
            values[k] = -w[k] * w[k];
        return Size;
    }

    public override void MoveTarget(double[] u, Span<double> rightSide, Span<double> z)
    {
        for (int k = 0, i = First; k < Size; k++, i++)
            rightSide[i] -= w[k] * u[i];
    }

    public override void MultiplyRows(SparseMatrix a, double[] x, Span<double> z, Span<double> product)
    {
        for (int k = 0, i = First; k < Size; k++, i++)
            product[i] = a.Dot(i, x) - w[k] * w[k] * z[i];
    }

    public override void ScaleDirection(double[] u, double[] ds, double[] dz, double[] scaledS, double[] scaledZ)
    {
        for (int k = 0, i = First; k < Size; k++, i++)
        {
            scaledZ[i] = w[k] * dz[i];
            scaledS[i] = u[i] - scaledZ[i];
            ds[i] = w[k] * scaledS[i];
        }
    }

    public override double ExitRate(double[] lambda, double[] direction)
    {
        double rate = 0;
        for (int i = First; i < First + Size; i++)
            rate = Math.Max(rate, -direction[i] / lambda[i]);
        return rate;
    }

    public override void Correct(double[] lambda, double[] scaledS, double[] scaledZ, double centre, double[] u)
    {
        for (int i = First; i < First + Size; i++)
            u[i] = (centre - scaledS[i] * scaledZ[i]) / lambda[i] - lambda[i];
    }
}
