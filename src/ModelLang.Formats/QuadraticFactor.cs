using ModelLang.Ir;

namespace ModelLang.Formats;

/// <summary>Writes a quadratic objective as a sum of squares, which also shows that it is convex.</summary>
public static class QuadraticFactor
{
    /// <summary>
    /// Rows F with |F x|^2 the quadratic part, or its negative when maximizing. Null if there are none, even with
    /// the diagonal raised by a relative 1e-9.
    /// </summary>
    public static SparseRows? TryOf(ConicProgram program)
    {
        int n = program.ColumnCount;
        var entries = new Triplets();
        double sign = program.Maximize ? -1 : 1;
        foreach (QuadraticTerm term in program.Quadratic)
        {
            entries.Add(term.First, term.Second, sign * term.Value / 2);
            entries.Add(term.Second, term.First, sign * term.Value / 2);
        }
        SparseRows matrix = entries.Compress(n, n);
        List<int> order = NarrowOrder(matrix);
        return Cholesky(matrix, order, 0) ?? Cholesky(matrix, order, 1e-13) ?? Cholesky(matrix, order, 1e-9);
    }

    internal static SparseRows Of(ConicProgram program, string path) => TryOf(program)
        ?? throw new ProblemFileException(
            $"the quadratic objective is not {(program.Maximize ? "concave" : "convex")}", path)
        {
            Help = "only a convex quadratic can be minimized, and only a concave one maximized",
        };

    /// <summary>Reversed breadth-first order, which keeps entries near the diagonal.</summary>
    private static List<int> NarrowOrder(SparseRows matrix)
    {
        List<int> order = [];
        bool[] seen = new bool[matrix.Count];
        for (int root = 0, head = 0; root < matrix.Count; root++)
        {
            if (seen[root] || matrix.Start[root] == matrix.Start[root + 1])
                continue;
            seen[root] = true;
            for (order.Add(root); head < order.Count; head++)
            {
                for (int p = matrix.Start[order[head]]; p < matrix.Start[order[head] + 1]; p++)
                {
                    if (!seen[matrix.Columns[p]])
                        order.Add(matrix.Columns[p]);
                    seen[matrix.Columns[p]] = true;
                }
            }
        }
        order.Reverse();
        return order;
    }

    /// <summary>Each row of the triangle is stored from its first entry to the diagonal.</summary>
    private static SparseRows? Cholesky(SparseRows matrix, List<int> order, double shift)
    {
        int[] position = new int[matrix.Count], first = new int[order.Count];
        for (int i = 0; i < order.Count; i++)
            position[order[i]] = i;
        double[][] rows = new double[order.Count][];
        var factor = new Triplets();
        for (int i = 0; i < order.Count; i++)
        {
            int from = matrix.Start[order[i]], to = matrix.Start[order[i] + 1];
            first[i] = i;
            for (int p = from; p < to; p++)
                first[i] = Math.Min(first[i], position[matrix.Columns[p]]);
            double[] row = rows[i] = new double[i - first[i] + 1];
            for (int p = from; p < to; p++)
            {
                if (position[matrix.Columns[p]] <= i)
                    row[position[matrix.Columns[p]] - first[i]] = matrix.Values[p];
            }
            double diagonal = row[^1] *= 1 + shift;
            for (int j = first[i]; j <= i; j++)
            {
                double rest = row[j - first[i]];
                for (int k = Math.Max(first[i], first[j]); k < j; k++)
                    rest -= row[k - first[i]] * rows[j][k - first[j]];
                if (j == i && !(rest > 1e-14 * Math.Abs(diagonal)))
                    return null;
                row[j - first[i]] = j == i ? Math.Sqrt(rest) : rest / rows[j][^1];
                if (rest != 0)
                    factor.Add(j, order[i], row[j - first[i]]);
            }
        }
        return factor.Compress(order.Count, matrix.Count);
    }
}
