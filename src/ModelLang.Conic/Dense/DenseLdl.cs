namespace ModelLang.Conic;

/// <summary>Blocked L D L' with no pivoting, of a tall panel stored by rows. L's unit diagonal is not stored.</summary>
internal static class DenseLdl
{
    private const int Block = 8, WideBlock = 48;

    /// <summary>Overwrites the matrix with its lower Cholesky factor; false unless it is positive definite.</summary>
    public static bool Cholesky(double[] matrix, int n, double[] pivots, WorkerTeam team)
    {
        Factor(new View(matrix, n), n, n, pivots, 0, null, team);
        for (int i = 0; i < n; i++)
        {
            if (!(pivots[i] > 0))
                return false;
            Span<double> row = matrix.AsSpan(i * n, n);
            for (int j = 0; j < i; j++)
                row[j] *= pivots[j];
            row[i] = pivots[i] = Math.Sqrt(pivots[i]);
            row[(i + 1)..].Clear();
        }
        return true;
    }

    /// <summary>The panel's columns have the pivots from number `first` on.</summary>
    public static void Factor(
        View panel, int rows, int columns, double[] pivots, int first, PivotRepair? repair, WorkerTeam team)
    {
        if (columns <= Block)
        {
            FactorNarrow(panel, rows, columns, pivots, first, repair);
            return;
        }
        int step = columns > WideBlock ? WideBlock : Block;
        for (int done = 0; done < columns; done += step)
        {
            int width = Math.Min(step, columns - done);
            View left = panel with { Offset = panel.At(done, 0) }, block = panel with { Offset = panel.At(done, done) };
            if (done > 0)
            {
                team.Multiply(new Product(rows - done, width, done, left, left.Transposed, block)
                {
                    Subtracts = true,
                    Diagonal = pivots,
                    DiagonalOffset = first,
                });
            }
            Factor(block, rows - done, width, pivots, first + done, repair, team);
            for (int i = done + width; repair != null && i < columns; i++)
            {
                repair.Mass[first + i] += Mass(
                    panel.Data.AsSpan(panel.At(i, done), width), pivots.AsSpan(first + done));
            }
        }
    }

    /// <summary>The sizes of the terms that a row of L subtracts from its pivot.</summary>
    public static double Mass(ReadOnlySpan<double> row, ReadOnlySpan<double> pivots)
    {
        double sum = 0;
        for (int k = 0; k < row.Length; k++)
            sum += row[k] * row[k] * Math.Abs(pivots[k]);
        return sum;
    }

    private static void FactorNarrow(View panel, int rows, int columns, double[] pivots, int first, PivotRepair? repair)
    {
        Span<double> scaled = stackalloc double[Block], d = pivots.AsSpan(first, columns);
        double[] data = panel.Data;
        // Going down a column keeps the rows' sums independent of each other, which hides their latency.
        for (int j = 0; j < columns; j++)
        {
            int at = panel.At(j, 0);
            double pivot = data[at + j], mass = 0;
            for (int k = 0; k < j; k++)
            {
                double term = data[at + k] * (scaled[k] = data[at + k] * d[k]);
                (pivot, mass) = (pivot - term, mass + Math.Abs(term));
            }
            if (repair != null)
                repair.Mass[first + j] += mass;
            double inverse = 1 / (d[j] = repair?.Accept(first + j, pivot) ?? pivot);
            for (int i = j + 1; i < rows; i++)
            {
                at += panel.RowStride;
                double sum = data[at + j];
                for (int k = 0; k < j; k++)
                    sum -= data[at + k] * scaled[k];
                data[at + j] = sum * inverse;
            }
        }
    }
}
