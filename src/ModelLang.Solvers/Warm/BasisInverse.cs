using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using ModelLang.Ir;
using static System.Runtime.CompilerServices.MethodImplOptions;

namespace ModelLang.Solvers.Warm;

/// <summary>
/// The explicit inverse of a basis of [A, -I]. Variable j is column j of A, and variable Columns + i is row i's value.
/// </summary>
internal sealed class BasisInverse
{
    private const double Negligible = 1e-13, Singular = 1e-8;

    private double[] inverse = [], entries = [];
    private int[] start = [], rowOf = [], moved = [];
    private int movedCount;

    public int Rows { get; private set; }
    public int Columns { get; private set; }

    /// <summary>The length of a row of the inverse: the number of rows, padded with zeros to whole vectors.</summary>
    public int Stride { get; private set; }

    /// <summary>The basic variable of each row of the inverse.</summary>
    public int[] Head { get; private set; } = [];

    /// <summary>The inverse times the column last given to <see cref="Transform"/>.</summary>
    public double[] Column { get; private set; } = [];

    /// <summary>Where <see cref="Column"/> is not zero.</summary>
    public ReadOnlySpan<int> Moved => moved.AsSpan(0, movedCount);

    public Span<double> Row(int row) => inverse.AsSpan(row * Stride, Stride);

    private static void Reserve<T>(ref T[] array, int length)
    {
        if (array.Length < length)
            array = new T[length + length / 4];
    }

    [MethodImpl(AggressiveInlining)]
    public static double Dot(ReadOnlySpan<double> a, ReadOnlySpan<double> b)
    {
        // A fixed width keeps the order of the sums, and so the answer, the same on every processor.
        double s0 = 0, s1 = 0, s2 = 0, s3 = 0;
        for (int k = 0; k + 3 < a.Length; k += 4)
        {
            s0 += a[k] * b[k];
            s1 += a[k + 1] * b[k + 1];
            s2 += a[k + 2] * b[k + 2];
            s3 += a[k + 3] * b[k + 3];
        }
        return s0 + s1 + (s2 + s3);
    }

    [MethodImpl(AggressiveInlining)]
    public static void AddMultiple(Span<double> target, double factor, ReadOnlySpan<double> source)
    {
        var to = MemoryMarshal.Cast<double, Vector<double>>(target);
        var from = MemoryMarshal.Cast<double, Vector<double>>(source);
        for (int k = 0; k < from.Length; k++)
            to[k] += factor * from[k];
    }

    [MethodImpl(AggressiveOptimization)]
    public void SetMatrix(SparseRows matrix, int columns)
    {
        (Rows, Columns, Stride) = (matrix.Count, columns, (matrix.Count + 7) / 8 * 8);
        int count = matrix.Start[Rows];
        Reserve(ref inverse, Rows * Stride);
        Reserve(ref entries, count);
        Reserve(ref rowOf, count);
        Reserve(ref start, columns + 2);
        if (moved.Length < Rows)
            (moved, Head, Column) = (new int[2 * Rows], new int[2 * Rows], new double[2 * Rows]);
        Array.Clear(start);
        for (int p = 0; p < count; p++)
            start[matrix.Columns[p] + 2]++;
        for (int j = 2; j < columns + 2; j++)
            start[j] += start[j - 1];
        for (int i = 0; i < Rows; i++)
        {
            for (int p = matrix.Start[i]; p < matrix.Start[i + 1]; p++)
            {
                int place = start[matrix.Columns[p] + 1]++;
                (rowOf[place], entries[place]) = (i, matrix.Values[p]);
            }
        }
    }

    /// <summary>Inverts the basis by pivoting its columns into -I. A dependent column gives way to a row.</summary>
    [MethodImpl(AggressiveOptimization)]
    public void Factor(Span<byte> basis)
    {
        inverse.AsSpan(0, Rows * Stride).Clear();
        for (int i = 0; i < Rows; i++)
            (inverse[i * Stride + i], Head[i]) = (-1, Columns + i);
        for (int j = 0; j < Columns; j++)
        {
            if (basis[j] != WarmLp.Basic)
                continue;
            Transform(j);
            var (best, largest) = (-1, Singular);
            foreach (int i in Moved)
            {
                if (Head[i] >= Columns && basis[Head[i]] != WarmLp.Basic && Math.Abs(Column[i]) > largest)
                    (best, largest) = (i, Math.Abs(Column[i]));
            }
            if (best < 0)
                basis[j] = WarmLp.AtLower;
            else
                Pivot(best, j);
        }
        for (int i = 0; i < Rows; i++)
            basis[Head[i]] = WarmLp.Basic;
    }

    [MethodImpl(AggressiveOptimization)]
    public void Transform(int variable)
    {
        var column = Column.AsSpan(0, Rows);
        double[] matrix = inverse;
        int stride = Stride, count = 0;
        column.Clear();
        bool logical = variable >= Columns;
        for (int p = logical ? 0 : start[variable], end = logical ? 1 : start[variable + 1]; p < end; p++)
        {
            double entry = logical ? -1 : entries[p];
            for (int i = 0, place = logical ? variable - Columns : rowOf[p]; i < column.Length; i++, place += stride)
                column[i] += entry * matrix[place];
        }
        int[] nonzero = moved;
        for (int i = 0; i < column.Length; i++)
        {
            nonzero[count] = i;
            count += Math.Abs(column[i]) > Negligible ? 1 : 0;
        }
        movedCount = count;
    }

    /// <summary>Makes the variable last transformed basic in the row.</summary>
    [MethodImpl(AggressiveOptimization)]
    public void Pivot(int row, int variable)
    {
        var pivotRow = Row(row);
        var scale = new Vector<double>(1 / Column[row]);
        foreach (ref var part in MemoryMarshal.Cast<double, Vector<double>>(pivotRow))
            part *= scale;
        foreach (int i in Moved)
        {
            if (i != row)
                AddMultiple(Row(i), -Column[i], pivotRow);
        }
        Head[row] = variable;
    }

    /// <summary>Adds a multiple of a variable's column to the vector.</summary>
    [MethodImpl(AggressiveInlining)]
    public void AddColumn(int variable, double factor, double[] vector)
    {
        if (variable >= Columns)
        {
            vector[variable - Columns] -= factor;
            return;
        }
        for (int p = start[variable]; p < start[variable + 1]; p++)
            vector[rowOf[p]] += factor * entries[p];
    }
}
