namespace ModelLang.Conic;

/// <summary>
/// The cone t >= |v|. W is kept by its eigenvalues: eta * rho along (1, axis), eta / rho along (1, -axis), and eta on
/// the rest. So H is eta^2 I plus one term of rank one and minus another, which a large cone gives two extra nodes.
/// </summary>
internal sealed class SecondOrderCone : Cone
{
    private const int LargestRotated = 6;

    private readonly double[] axis;
    private double eta, rho;

    /// <summary>The root of lambda's determinant t^2 - |v|^2.</summary>
    private double lambdaRadius;

    public SecondOrderCone(int first, int size, SparseMatrix a)
        : base(first, size)
    {
        axis = new double[size - 1];
        Rotated = size <= LargestRotated ? new RotatedRows(a, first, axis) : null;
    }

    public override int Degree => 1;

    /// <summary>
    /// How a small cone's rows enter the KKT matrix; null for a large one, whose rows enter as they are.
    /// </summary>
    public RotatedRows? Rotated { get; }

    public override void Start(double[] b, double[] s, double[] z) =>
        z[First] = 1 / (s[First] = Math.Max(1, Vectors.Largest(Of(b))));

    public override bool Rescale(double[] s, double[] z, double[] lambda)
    {
        double sRadius = Radius(Of(s)), zRadius = Radius(Of(z));
        if (!(sRadius > 0 && zRadius > 0))
            return false;
        (eta, lambdaRadius) = (Math.Sqrt(sRadius / zRadius), Math.Sqrt(sRadius * zRadius));
        double gamma = Math.Sqrt((1 + Math.Max(1, Vectors.Dot(Of(s), Of(z)) / (sRadius * zRadius))) / 2);
        double sHead = s[First] / sRadius, zHead = z[First] / zRadius;
        double share = lambdaRadius / (sHead + zHead + 2 * gamma), tail = 0;
        for (int k = 0, i = First + 1; k < axis.Length; k++, i++)
        {
            double sPart = s[i] / sRadius, zPart = z[i] / zRadius;
            axis[k] = (sPart - zPart) / (2 * gamma);
            lambda[i] = share * ((gamma + zHead) * sPart + (gamma + sHead) * zPart);
            tail += lambda[i] * lambda[i];
        }
        lambda[First] = Math.Sqrt(lambdaRadius * lambdaRadius + tail);
        double length = Math.Sqrt(Vectors.Dot(axis, axis));
        rho = length + Math.Sqrt(1 + length * length);
        if (length > 0)
            Vectors.Scale(1 / length, axis);
        else
            axis[0] = 1;
        return true;
    }

    public override void Declare(SymmetricPattern pattern, int firstNode)
    {
        for (int node = firstNode; node < firstNode + Size; node++)
            pattern.Add(node, node);
        // Either way, each of the cone's nodes meets each of a few others.
        int[] others = Rotated?.Columns ?? [pattern.AddNode(1), pattern.AddNode(-1)];
        foreach (int other in others)
        {
            for (int node = firstNode; node < firstNode + Size; node++)
                pattern.Add(node, other);
            if (Rotated == null)
                pattern.Add(other, other);
        }
    }

    public override int Fill(Span<double> values)
    {
        values[..Size].Fill(-eta * eta);
        if (Rotated != null)
        {
            (values[0], values[1]) = (values[0] * rho * rho, values[1] / (rho * rho));
            return Size + Rotated.Fill(values[Size..]);
        }
        Span<double> stretch = values.Slice(Size, Size + 1), shrink = values.Slice(2 * Size + 1, Size + 1);
        (stretch[0], stretch[Size]) = (eta * Math.Sqrt((rho * rho - 1) / 2), 1);
        (shrink[0], shrink[Size]) = (eta * Math.Sqrt((1 - 1 / (rho * rho)) / 2), -1);
        for (int k = 0; k < axis.Length; k++)
            (stretch[k + 1], shrink[k + 1]) = (stretch[0] * axis[k], -shrink[0] * axis[k]);
        return 3 * Size + 2;
    }

    public override void MoveTarget(double[] u, Span<double> rightSide, Span<double> z) =>
        AddScaled(-eta, rho, Of(u), Of(rightSide));

    public override void MultiplyRows(SparseMatrix a, double[] x, Span<double> z, Span<double> product)
    {
        for (int i = First; i < First + Size; i++)
            product[i] = a.Dot(i, x);
        AddScaled(-eta * eta, rho * rho, Of(z), Of(product));
    }

    public override void ScaleDirection(double[] u, double[] ds, double[] dz, double[] scaledS, double[] scaledZ)
    {
        Of(scaledZ).Clear();
        AddScaled(eta, rho, Of(dz), Of(scaledZ));
        for (int i = First; i < First + Size; i++)
            (scaledS[i], ds[i]) = (u[i] - scaledZ[i], 0);
        AddScaled(eta, rho, Of(scaledS), Of(ds));
    }

    /// <summary>A hyperbolic rotation takes lambda to (1, 0), where the rate is |v| - t.</summary>
    public override double ExitRate(double[] lambda, double[] direction)
    {
        double head = (lambda[First] * direction[First] - TailDot(lambda, direction)) / lambdaRadius;
        double share = (head + direction[First]) / (lambda[First] + lambdaRadius), sum = 0;
        for (int i = First + 1; i < First + Size; i++)
            sum += (direction[i] - share * lambda[i]) * (direction[i] - share * lambda[i]);
        return Math.Max(0, (Math.Sqrt(sum) - head) / lambdaRadius);
    }

    public override void Correct(double[] lambda, double[] scaledS, double[] scaledZ, double centre, double[] u)
    {
        double head = centre - Vectors.Dot(Of(scaledS), Of(scaledZ));
        for (int i = First + 1; i < First + Size; i++)
            u[i] = -(scaledS[First] * scaledZ[i] + scaledZ[First] * scaledS[i]);
        head = (lambda[First] * head - TailDot(lambda, u)) / (lambdaRadius * lambdaRadius);
        for (int i = First + 1; i < First + Size; i++)
            u[i] = (u[i] - head * lambda[i]) / lambda[First] - lambda[i];
        u[First] = head - lambda[First];
    }

    private static double Radius(Span<double> v)
    {
        double tail = Math.Sqrt(Vectors.Dot(v[1..], v[1..]));
        return v[0] > tail ? Math.Sqrt((v[0] - tail) * (v[0] + tail)) : 0;
    }

    private double TailDot(double[] a, double[] b) => Vectors.Dot(Of(a)[1..], Of(b)[1..]);

    /// <summary>Adds factor times the map with the eigenvalues stretch, 1 / stretch and 1.</summary>
    private void AddScaled(double factor, double stretch, Span<double> v, Span<double> sum)
    {
        double along = Vectors.Dot(axis, v[1..]);
        double plus = (v[0] + along) * stretch / 2, minus = (v[0] - along) / stretch / 2;
        sum[0] += factor * (plus + minus);
        for (int k = 0; k < axis.Length; k++)
            sum[k + 1] += factor * (v[k + 1] - along * axis[k] + (plus - minus) * axis[k]);
    }
}
