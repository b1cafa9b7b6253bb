namespace ModelLang.Conic;

/// <summary>A point or direction of the homogeneous embedding. It stands for (x, s, z) / tau.</summary>
internal sealed class Iterate(int columns, int rows)
{
    public double[] X { get; } = new double[columns];
    public double[] S { get; } = new double[rows];
    public double[] Z { get; } = new double[rows];
    public double Tau { get; set; }
    public double Kappa { get; set; }

    public void CopyFrom(Iterate other)
    {
        other.X.CopyTo(X, 0);
        other.S.CopyTo(S, 0);
        other.Z.CopyTo(Z, 0);
        (Tau, Kappa) = (other.Tau, other.Kappa);
    }

    public void Add(double step, Iterate direction)
    {
        Vectors.Add(step, direction.X, X);
        Vectors.Add(step, direction.S, S);
        Vectors.Add(step, direction.Z, Z);
        Tau += step * direction.Tau;
        Kappa += step * direction.Kappa;
    }
}
