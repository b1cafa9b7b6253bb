namespace ModelLang.Conic;

/// <summary>
/// The columns of A within one semidefinite cone, as sparse symmetric matrices, densest first. An entry (r, c) with
/// weight w stands for w (E_rc + E_cr), so a diagonal entry has half its value as weight.
/// </summary>
internal sealed class ConstraintMatrices
{
    public ConstraintMatrices(SparseMatrix a, int firstRow, int order)
    {
        Order = order;
        int from = a.Start[firstRow], to = a.Start[firstRow + PackedSymmetric.Size(order)];
        Dictionary<int, int> slot = [];
        for (int p = from; p < to; p++)
            slot[a.Columns[p]] = slot.GetValueOrDefault(a.Columns[p]) + 1;
        Columns = [.. slot.Keys];
        long[] keys = Array.ConvertAll(Columns, column => column - ((long)slot[column] << 32));
        Array.Sort(keys, Columns);
        Start = new int[Count + 1];
        for (int j = 0; j < Count; j++)
            (Start[j + 1], slot[Columns[j]]) = (Start[j] + slot[Columns[j]], Start[j]);

        (EntryRow, EntryColumn, Weight) = (new int[to - from], new int[to - from], new double[to - from]);
        for (int r = 0, row = firstRow; r < order; r++)
        {
            for (int c = 0; c <= r; c++, row++)
            {
                for (int p = a.Start[row]; p < a.Start[row + 1]; p++)
                {
                    int at = slot[a.Columns[p]]++;
                    (EntryRow[at], EntryColumn[at]) = (r, c);
                    Weight[at] = a.Values[p] * (r == c ? 0.5 : Math.Sqrt(0.5));
                }
            }
        }
        Touched = new int[Count][];
        HashSet<int> touched = [];
        for (int j = 0; j < Count; j++)
        {
            for (int p = Start[j]; p < Start[j + 1]; p++)
            {
                touched.Add(EntryRow[p]);
                touched.Add(EntryColumn[p]);
            }
            Touched[j] = [.. touched];
            touched.Clear();
        }
    }

    public int Order { get; }
    public int Count => Columns.Length;

    /// <summary>The column of A that each matrix is.</summary>
    public int[] Columns { get; }

    public int[] Start { get; }
    public int[] EntryRow { get; }
    public int[] EntryColumn { get; }
    public double[] Weight { get; }

    /// <summary>The rows in which each matrix has entries.</summary>
    public int[][] Touched { get; }

    /// <summary>The lower triangle of F' A_j F, in one of the scratch matrices.</summary>
    public double[] Congruence(int j, double[] f, CongruenceScratch scratch)
    {
        int n = Order;
        int[] touched = Touched[j], place = scratch.Place;
        for (int k = 0; k < touched.Length; k++)
        {
            place[touched[k]] = k;
            Array.Copy(f, touched[k] * n, scratch.Rows, k * n, n);
        }
        Array.Clear(scratch.Mixed, 0, touched.Length * n);
        for (int p = Start[j]; p < Start[j + 1]; p++)
        {
            Vectors.Add(Weight[p], f.AsSpan(EntryColumn[p] * n, n), scratch.Mixed.AsSpan(place[EntryRow[p]] * n));
            Vectors.Add(Weight[p], f.AsSpan(EntryRow[p] * n, n), scratch.Mixed.AsSpan(place[EntryColumn[p]] * n));
        }
        var product = new Product(
            n, n, touched.Length, new View(scratch.Rows, n).Transposed, new(scratch.Mixed, n), new(scratch.Result, n));
        (product with { LowerOnly = true }).Run();
        return scratch.Result;
    }
}
