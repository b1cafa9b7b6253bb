namespace ModelLang.Conic;

/// <summary>
/// The rows of a small second-order cone in the eigenvectors of its scaling: (1, axis) and (1, -axis) over root 2, and
/// the rest from a reflection. H is diagonal there. As a dense block it would lose its small eigenvalue to rounding.
/// </summary>
internal sealed class RotatedRows
{
    private readonly double[] axis;

    /// <summary>The cone's rows of A in full over <see cref="Columns"/>, one column after another.</summary>
    private readonly double[] entries;

    public RotatedRows(SparseMatrix a, int firstRow, double[] axis)
    {
        this.axis = axis;
        int[] columns = a.Columns[a.Start[firstRow]..a.Start[firstRow + Size]];
        Array.Sort(columns);
        int count = 0;
        foreach (int column in columns)
        {
            if (count == 0 || columns[count - 1] != column)
                columns[count++] = column;
        }
        (Columns, entries) = (columns[..count], new double[count * Size]);
        for (int i = 0; i < Size; i++)
        {
            for (int p = a.Start[firstRow + i]; p < a.Start[firstRow + i + 1]; p++)
                entries[Array.BinarySearch(Columns, a.Columns[p]) * Size + i] += a.Values[p];
        }
    }

    public int[] Columns { get; }

    private int Size => axis.Length + 1;

    /// <summary>Writes the rotated entries, one column after another, and gives their number.</summary>
    public int Fill(Span<double> values)
    {
        entries.CopyTo(values);
        for (int at = 0; at < entries.Length; at += Size)
            Rotate(values.Slice(at, Size));
        return entries.Length;
    }

    public void Rotate(Span<double> v)
    {
        Reflect(v[1..]);
        Mix(v);
    }

    public void RotateBack(Span<double> v)
    {
        Mix(v);
        Reflect(v[1..]);
    }

    private static void Mix(Span<double> v) =>
        (v[0], v[1]) = (Math.Sqrt(0.5) * (v[0] + v[1]), Math.Sqrt(0.5) * (v[0] - v[1]));

    /// <summary>A symmetric orthogonal map that swaps the axis with the first unit vector.</summary>
    private void Reflect(Span<double> v)
    {
        double sign = Math.CopySign(1, axis[0]), along = 0;
        for (int k = 0; k < v.Length; k++)
            along += axis[k] * v[k];
        double share = (along + sign * v[0]) / (1 + Math.Abs(axis[0]));
        for (int k = 1; k < v.Length; k++)
            v[k] = sign * (share * axis[k] - v[k]);
        v[0] = along;
    }
}
