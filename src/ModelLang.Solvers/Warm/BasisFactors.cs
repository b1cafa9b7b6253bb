using System.Runtime.CompilerServices;
using ModelLang.Ir;
using static System.Runtime.CompilerServices.MethodImplOptions;

namespace ModelLang.Solvers.Warm;

/// <summary>
/// The sparse LU factors of a basis B of [-A, I], with a further step for each exchange. Variable j is column j of A,
/// and variable Columns + i is row i's value. Singletons are pivoted first, without fill; most bases have little else.
/// </summary>
internal sealed class BasisFactors
{
    private const double Singular = 1e-8, Threshold = 0.1;

    private readonly EtaFile file = new(), upper = new();
    private double[] entries = [], work = [];
    private int[] start = [], rowOf = [], columnOf = [];

    // While factoring: the basis's entries in each open row as a linked list, and how many open ones each line has.
    private int[] first = [], next = [], rowCount = [], columnCount = [], basics = [], list = [];
    private bool[] listed = [];
    private int rows, columns;

    /// <summary>The basic variable of each row.</summary>
    public int[] Head { get; private set; } = [];

    /// <summary>x becomes B^-1 x.</summary>
    public void Solve(double[] x) => file.Apply(x);

    /// <summary>x becomes x B^-1.</summary>
    public void SolveTransposed(double[] x) => file.ApplyTransposed(x);

    [MethodImpl(AggressiveOptimization)]
    public void SetMatrix(SparseRows matrix, int columnTotal)
    {
        (rows, columns) = (matrix.Count, columnTotal);
        var (from, index, values) = matrix;
        if (entries.Length < from[rows])
        {
            int size = from[rows] + from[rows] / 4;
            (entries, rowOf, columnOf, next) = (new double[size], new int[size], new int[size], new int[size]);
        }
        if (work.Length < rows + columns + 2)
        {
            int size = 2 * (rows + columns + 2);
            (work, listed, start, Head) = (new double[size], new bool[size], new int[size], new int[size]);
            (first, rowCount, columnCount) = (new int[size], new int[size], new int[size]);
            (basics, list) = (new int[size], new int[size]);
        }
        Array.Clear(start, 0, columns + 2);
        for (int p = 0; p < from[rows]; p++)
            start[index[p] + 2] += values[p] == 0 ? 0 : 1;
        for (int j = 2; j < columns + 2; j++)
            start[j] += start[j - 1];
        for (int i = 0; i < rows; i++)
        {
            for (int p = from[i]; p < from[i + 1]; p++)
            {
                if (values[p] == 0)
                    continue;
                int place = start[index[p] + 1]++;
                (rowOf[place], columnOf[place], entries[place]) = (i, index[p], -values[p]);
            }
        }
    }

    /// <summary>Dependent columns leave the basis, and rows without a pivot join it.</summary>
    [MethodImpl(AggressiveOptimization)]
    public void Factor(Span<byte> basis)
    {
        for (bool repaired = true; repaired;)
        {
            file.Clear();
            upper.Clear();
            var chosen = Link(basis);
            PivotColumnSingletons(chosen);
            PivotRowSingletons();
            repaired = !PivotKernel(chosen, basis);
            for (int i = 0; i < rows; i++)
            {
                if (Head[i] < 0)
                    (basis[columns + i], repaired) = (WarmLp.Basic, true);
            }
        }
        file.AppendReversed(upper);
    }

    /// <summary>Makes a variable basic in a row, given B^-1 times its column and where that is not zero.</summary>
    [MethodImpl(AggressiveOptimization)]
    public void Exchange(int row, int variable, double[] column, ReadOnlySpan<int> nonzero)
    {
        foreach (int i in nonzero)
        {
            if (i != row)
                file.AddEntry(i, column[i]);
        }
        file.EndStep(row, 1 / column[row]);
        Head[row] = variable;
    }

    /// <summary>Adds a multiple of a variable's column of [-A, I] to the vector.</summary>
    [MethodImpl(AggressiveInlining)]
    public void AddColumn(int variable, double factor, double[] vector)
    {
        if (variable >= columns)
        {
            vector[variable - columns] += factor;
            return;
        }
        for (int p = start[variable]; p < start[variable + 1]; p++)
            vector[rowOf[p]] += factor * entries[p];
    }

    // A row is open while its head is -1, and a column while its count is not -1.
    [MethodImpl(AggressiveOptimization)]
    private Span<int> Link(ReadOnlySpan<byte> basis)
    {
        for (int i = 0; i < rows; i++)
            (Head[i], first[i], rowCount[i]) = (basis[columns + i] == WarmLp.Basic ? columns + i : -1, -1, 0);
        int count = 0;
        for (int j = 0; j < columns; j++)
        {
            if (basis[j] != WarmLp.Basic)
                continue;
            (basics[count++], columnCount[j]) = (j, 0);
            for (int p = start[j]; p < start[j + 1]; p++)
            {
                int i = rowOf[p];
                if (Head[i] >= 0)
                    continue;
                (next[p], first[i]) = (first[i], p);
                rowCount[i]++;
                columnCount[j]++;
            }
        }
        return basics.AsSpan(0, count);
    }

    [MethodImpl(AggressiveOptimization)]
    private void PivotColumnSingletons(ReadOnlySpan<int> chosen)
    {
        int waiting = 0;
        foreach (int j in chosen)
        {
            if (columnCount[j] == 1)
                list[waiting++] = j;
        }
        while (waiting > 0)
        {
            int j = list[--waiting], pivot = start[j];
            if (columnCount[j] != 1)
                continue;
            while (Head[rowOf[pivot]] >= 0)
                pivot++;
            if (Math.Abs(entries[pivot]) <= Singular)
                continue;
            PivotAsItIs(upper, pivot);
            for (int p = first[rowOf[pivot]]; p >= 0; p = next[p])
            {
                if (p != pivot && --columnCount[columnOf[p]] == 1)
                    list[waiting++] = columnOf[p];
            }
        }
    }

    [MethodImpl(AggressiveOptimization)]
    private void PivotRowSingletons()
    {
        int waiting = 0;
        for (int i = 0; i < rows; i++)
        {
            if (Head[i] < 0 && rowCount[i] == 1)
                list[waiting++] = i;
        }
        while (waiting > 0)
        {
            int i = list[--waiting], pivot = first[i];
            if (rowCount[i] != 1)
                continue;
            while (columnCount[columnOf[pivot]] < 0)
                pivot = next[pivot];
            if (Math.Abs(entries[pivot]) <= Singular)
                continue;
            PivotAsItIs(file, pivot);
            for (int j = columnOf[pivot], p = start[j]; p < start[j + 1]; p++)
            {
                if (Head[rowOf[p]] < 0 && --rowCount[rowOf[p]] == 1)
                    list[waiting++] = rowOf[p];
            }
        }
    }

    [MethodImpl(AggressiveInlining)]
    private void PivotAsItIs(EtaFile target, int pivot)
    {
        int j = columnOf[pivot];
        for (int p = start[j]; p < start[j + 1]; p++)
        {
            if (p != pivot)
                target.AddEntry(rowOf[p], entries[p]);
        }
        target.EndStep(rowOf[pivot], 1 / entries[pivot]);
        (Head[rowOf[pivot]], columnCount[j]) = (j, -1);
    }

    // Gaussian elimination by columns, the short ones first. False if a column had to leave.
    [MethodImpl(AggressiveOptimization)]
    private bool PivotKernel(Span<int> chosen, Span<byte> basis)
    {
        int open = 0, firstStep = file.Count;
        foreach (int j in chosen)
        {
            if (columnCount[j] >= 0)
                (list[open], chosen[open++]) = (columnCount[j], j);
        }
        list.AsSpan(0, open).Sort(chosen[..open]);
        bool isRegular = true;
        foreach (int j in chosen[..open])
        {
            var filled = Eliminate(j, firstStep);
            int row = ChoosePivot(filled);
            if (row < 0)
                (basis[j], isRegular) = (WarmLp.AtLower, false);
            else
                Split(row, j, filled);
            foreach (int i in filled)
                (work[i], listed[i]) = (0, false);
        }
        return isRegular;
    }

    // Leaves the column, after the kernel's steps so far, in the work vector; and lists its rows.
    [MethodImpl(AggressiveOptimization)]
    private Span<int> Eliminate(int j, int firstStep)
    {
        int count = 0;
        for (int p = start[j]; p < start[j + 1]; p++)
        {
            rowCount[rowOf[p]]--;
            count = Accumulate(rowOf[p], entries[p], count);
        }
        for (int k = firstStep; k < file.Count; k++)
        {
            double factor = work[file.RowOf(k)];
            if (factor == 0)
                continue;
            foreach (var (i, value) in file.EntriesOf(k))
                count = Accumulate(i, -value * factor, count);
        }
        return list.AsSpan(0, count);
    }

    [MethodImpl(AggressiveInlining)]
    private int Accumulate(int row, double value, int count)
    {
        work[row] += value;
        if (!listed[row])
            (listed[row], list[count++]) = (true, row);
        return count;
    }

    // The sparsest open row whose entry is not far below the largest.
    [MethodImpl(AggressiveOptimization)]
    private int ChoosePivot(ReadOnlySpan<int> filled)
    {
        double least = Singular;
        foreach (int i in filled)
            least = Head[i] < 0 && Threshold * Math.Abs(work[i]) > least ? Threshold * Math.Abs(work[i]) : least;
        int best = -1;
        foreach (int i in filled)
            best = Head[i] < 0 && Math.Abs(work[i]) >= least && (best < 0 || rowCount[i] < rowCount[best]) ? i : best;
        return best;
    }

    // The open rows' entries go to L, and the others to U.
    [MethodImpl(AggressiveOptimization)]
    private void Split(int row, int j, ReadOnlySpan<int> filled)
    {
        bool eliminates = false;
        foreach (int i in filled)
        {
            if (i == row || Math.Abs(work[i]) <= EtaFile.Negligible)
                continue;
            eliminates |= Head[i] < 0;
            if (Head[i] < 0)
                file.AddEntry(i, work[i] / work[row]);
            else
                upper.AddEntry(i, work[i]);
        }
        if (eliminates)
            file.EndStep(row, 1);
        upper.EndStep(row, 1 / work[row]);
        Head[row] = j;
    }
}
