using System.Runtime.CompilerServices;

namespace ModelLang.Conic;

/// <summary>
/// Compressed rows: row r holds the positions Start[r] to Start[r + 1] - 1, and a column at most once.
/// </summary>
public sealed record SparseMatrix(int[] Start, int[] Columns, double[] Values)
{
    public int RowCount => Start.Length - 1;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public double Dot(int row, ReadOnlySpan<double> x)
    {
        (int[] columns, double[] values) = (Columns, Values);
        double sum = 0;
        for (int p = Start[row], end = Start[row + 1]; p < end; p++)
            sum += values[p] * x[columns[p]];
        return sum;
    }

    /// <summary>y += factor * A x.</summary>
    public void MultiplyAdd(double factor, ReadOnlySpan<double> x, Span<double> y)
    {
        for (int row = 0; row < RowCount; row++)
            y[row] += factor * Dot(row, x);
    }

    /// <summary>y += factor * A'x.</summary>
    public void TransposeMultiplyAdd(double factor, ReadOnlySpan<double> x, Span<double> y)
    {
        (int[] start, int[] columns, double[] values) = this;
        for (int row = 0; row < start.Length - 1; row++)
        {
            double weight = factor * x[row];
            for (int p = start[row], end = start[row + 1]; p < end; p++)
                y[columns[p]] += weight * values[p];
        }
    }

    internal bool IsWellFormed(int rows, int columns)
    {
        if (RowCount != rows || Start[0] != 0 || Start[^1] > Math.Min(Columns.Length, Values.Length))
            return false;
        for (int row = 0; row < rows; row++)
        {
            if (Start[row] > Start[row + 1])
                return false;
        }
        for (int p = 0; p < Start[^1]; p++)
        {
            if ((uint)Columns[p] >= columns || !double.IsFinite(Values[p]))
                return false;
        }
        return true;
    }

    internal SparseMatrix Scaled(double[] rows, double[] columns)
    {
        double[] values = new double[Start[^1]];
        for (int row = 0; row < RowCount; row++)
        {
            for (int p = Start[row]; p < Start[row + 1]; p++)
                values[p] = rows[row] * Values[p] * columns[Columns[p]];
        }
        return this with { Values = values };
    }

    /// <summary>The largest absolute entry of each row and column, once they are scaled.</summary>
    internal void LargestEntries(double[] rows, double[] columns, double[] inRow, double[] inColumn)
    {
        Array.Clear(inRow);
        Array.Clear(inColumn);
        for (int row = 0; row < RowCount; row++)
        {
            for (int p = Start[row]; p < Start[row + 1]; p++)
            {
                double size = Math.Abs(rows[row] * Values[p] * columns[Columns[p]]);
                (inRow[row], inColumn[Columns[p]]) = (Math.Max(inRow[row], size), Math.Max(inColumn[Columns[p]], size));
            }
        }
    }

    internal double[] Diagonal()
    {
        double[] diagonal = new double[RowCount];
        for (int row = 0; row < RowCount; row++)
        {
            for (int p = Start[row]; p < Start[row + 1]; p++)
                diagonal[row] += Columns[p] == row ? Values[p] : 0;
        }
        return diagonal;
    }

    internal SparseMatrix Transpose(int columnCount)
    {
        var result = new SparseMatrix(new int[columnCount + 1], new int[Start[^1]], new double[Start[^1]]);
        for (int p = 0; p < Start[^1]; p++)
            result.Start[Columns[p] + 1]++;
        for (int column = 0; column < columnCount; column++)
            result.Start[column + 1] += result.Start[column];
        int[] next = [.. result.Start];
        for (int row = 0; row < RowCount; row++)
        {
            for (int p = Start[row]; p < Start[row + 1]; p++)
            {
                int at = next[Columns[p]]++;
                (result.Columns[at], result.Values[at]) = (row, Values[p]);
            }
        }
        return result;
    }
}
