namespace ModelLang.Conic;

/// <summary>Equalities: s is 0, z is free, and H is 0.</summary>
internal sealed class ZeroCone(int first, int size) : Cone(first, size)
{
    public override int Degree => 0;

    public override void Start(double[] b, double[] s, double[] z)
    {
    }

    public override bool Rescale(double[] s, double[] z, double[] lambda) => double.IsFinite(Vectors.Largest(Of(z)));

    public override void Declare(SymmetricPattern pattern, int firstNode)
    {
    }

    public override int Fill(Span<double> values) => 0;

    public override void MoveTarget(double[] u, Span<double> rightSide, Span<double> z)
    {
    }

    public override void MultiplyRows(SparseMatrix a, double[] x, Span<double> z, Span<double> product)
    {
        for (int i = First; i < First + Size; i++)
            product[i] = a.Dot(i, x);
    }

    public override void ScaleDirection(double[] u, double[] ds, double[] dz, double[] scaledS, double[] scaledZ) =>
        Of(ds).Clear();

    public override double ExitRate(double[] lambda, double[] direction) => 0;

    public override void Correct(double[] lambda, double[] scaledS, double[] scaledZ, double centre, double[] u)
    {
    }
}
