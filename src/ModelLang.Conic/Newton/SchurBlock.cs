namespace ModelLang.Conic;

/// <summary>
/// One semidefinite cone's part of the Schur complement, M[i, j] = trace(A_i G A_j G). Matrices come densest first.
/// Each is either multiplied out, through only the rows that it touches, or paired entry by entry with those after it,
/// whichever is cheaper (Fujisawa, Kojima and Nakata, 1997).
/// </summary>
internal sealed class SchurBlock : IJob
{
    private readonly ConstraintMatrices matrices;
    private readonly MatrixWorkspace space;
    private readonly bool[] multipliesOut;
    private readonly double work;
    private int[] positions = [];
    private double[] g = [], storage = [];

    public SchurBlock(ConstraintMatrices matrices, MatrixWorkspace space)
    {
        (this.matrices, this.space) = (matrices, space);
        multipliesOut = new bool[matrices.Count];
        double n = matrices.Order;
        for (int j = 0; j < matrices.Count; j++)
        {
            double own = matrices.Start[j + 1] - matrices.Start[j], rest = matrices.Start[^1] - matrices.Start[j];
            double paired = 2 * own * rest;
            double multiplied = 200 + own * (10 + n / 2) + n * n * (matrices.Touched[j].Length + 8) / 16 + rest;
            multipliesOut[j] = multiplied < paired;
            work += Math.Min(paired, multiplied);
        }
    }

    public void Locate(SupernodalLdl factor)
    {
        int[] columns = matrices.Columns;
        positions = new int[PackedSymmetric.Size(columns.Length)];
        for (int j = 0, k = 0; j < columns.Length; j++)
        {
            for (int i = j; i < columns.Length; i++)
                positions[k++] = factor.Position(columns[i], columns[j]);
        }
    }

    /// <summary>G is given in full.</summary>
    public void AddTo(double[] scaling, double[] factorStorage)
    {
        (g, storage) = (scaling, factorStorage);
        space.Team.Run(this, matrices.Count, worthSharing: work > 1e6);
    }

    public void Run(int item, int worker)
    {
        (int n, int[] start, int[] rows, int[] columns, double[] weights) =
            (matrices.Order, matrices.Start, matrices.EntryRow, matrices.EntryColumn, matrices.Weight);
        ReadOnlySpan<int> at = positions.AsSpan(positions.Length - PackedSymmetric.Size(matrices.Count - item));
        if (multipliesOut[item])
        {
            double[] product = matrices.Congruence(item, g, space.Scratch(worker));
            for (int i = item; i < matrices.Count; i++)
            {
                double sum = 0;
                for (int p = start[i]; p < start[i + 1]; p++)
                    sum += weights[p] * product[rows[p] * n + columns[p]];
                storage[at[i - item]] += 2 * sum;
            }
            // Where no point is interior the diagonal's sum cancels, and its rounding must not pass for a pivot.
            double mass = 0;
            for (int p = start[item]; p < start[item + 1]; p++)
                mass += Math.Abs(weights[p] * product[rows[p] * n + columns[p]]);
            storage[at[0]] += 4e-15 * mass;
            return;
        }
        for (int own = start[item]; own < start[item + 1]; own++)
        {
            ReadOnlySpan<double> first = g.AsSpan(rows[own] * n, n), second = g.AsSpan(columns[own] * n, n);
            for (int i = item; i < matrices.Count; i++)
            {
                double sum = 0;
                for (int p = start[i]; p < start[i + 1]; p++)
                    sum += weights[p] * (first[rows[p]] * second[columns[p]] + first[columns[p]] * second[rows[p]]);
                storage[at[i - item]] += 2 * weights[own] * sum;
            }
        }
    }
}
