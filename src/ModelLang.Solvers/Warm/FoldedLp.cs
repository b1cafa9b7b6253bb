using System.Runtime.CompilerServices;
using ModelLang.Ir;
using static System.Runtime.CompilerServices.MethodImplOptions;

namespace ModelLang.Solvers.Warm;

/// <summary>
/// A <see cref="WarmLp"/> for programs whose first columns are fixed by their bounds. A row with at most one other
/// column, as in a y + t x &lt;= b, is then only a bound on y, and is left out of the simplex. Where that bound binds,
/// the row's dual is y's reduced cost over a. Capacities and big-M switches are such rows, and often most of a stage.
/// </summary>
public sealed class FoldedLp : IDisposable
{
    private const double Tolerance = 1e-9;

    private readonly WarmLp inner = new();
    private readonly int ownRows, columns;

    // Each folded row with the position of its one free column, or -1; and the row behind each bound, or -1.
    private readonly (int Row, int Position)[] folded;
    private readonly int[] kept, lowerFrom, upperFrom, foldedColumns;
    private readonly double[] lower, upper, reach;
    private ConicProgram? small;
    private WarmLp? whole;
    private WarmLp last;
    private Change lag = Change.All;
    private double[] reduced = [];
    private bool isFolded;
    private byte[] statuses = [];
    private int rows;

    /// <summary>Every program to be solved has rows of this one's pattern.</summary>
    public FoldedLp(ConicProgram pattern, int fixedColumns)
    {
        (ownRows, columns, last) = (pattern.RowCount, pattern.ColumnCount, inner);
        var (start, index, _) = pattern.Rows;
        List<(int Row, int Position)> few = [];
        List<int> many = [];
        for (int r = 0; r < ownRows; r++)
        {
            var (count, position) = (0, -1);
            for (int p = start[r]; p < start[r + 1]; p++)
                (count, position) = index[p] < fixedColumns ? (count, position) : (count + 1, p);
            if (count > 1)
                many.Add(r);
            else
                few.Add((r, position));
        }
        (folded, kept) = ([.. few], [.. many]);
        foldedColumns = [.. few.Where(row => row.Position >= 0).Select(row => index[row.Position]).Distinct()];
        (lower, upper, reach) = (new double[columns], new double[columns], new double[columns]);
        (lowerFrom, upperFrom) = (new int[columns], new int[columns]);
    }

    public double Objective => last.Objective;
    public ReadOnlySpan<double> Columns => last.Columns;
    public ReadOnlySpan<double> ReducedCosts => IsUnfolded ? last.ReducedCosts : reduced.AsSpan(0, columns);
    public ReadOnlySpan<double> Duals => IsUnfolded ? last.Duals : reduced.AsSpan(columns, rows);

    /// <inheritdoc cref="WarmLp.Ray"/>
    public double[]? Ray { get; private set; }

    private bool IsUnfolded => (folded.Length == 0 && rows == ownRows) || last != inner;

    /// <inheritdoc cref="WarmLp.Forget"/>
    public void Forget() => inner.Forget();

    /// <summary>
    /// As <see cref="WarmLp.Solve"/> on the program and then the added rows, but the basis says nothing of folded rows.
    /// A change of null says that only the added rows differ from last time.
    /// </summary>
    [MethodImpl(AggressiveOptimization)]
    public SolveStatus Solve(ConicProgram lp, List<Cut> added, Change? change, Span<byte> basis, StopSignal stop)
    {
        (last, rows, lag) = (inner, ownRows + added.Count, lag | (change ?? Change.Matrix));
        if (IsUnfolded)
        {
            var outcome = inner.Solve(lp, small is null ? lag : Change.All, basis, stop);
            (Ray, lag, small, isFolded) = (inner.Ray, Change.Bounds, null, false);
            return outcome;
        }
        isFolded &= change is null;
        if (!isFolded && (Ray = Fold(lp)) is not null)
            return SolveStatus.Infeasible;
        (isFolded, Ray) = (true, null);
        var differs = Shrink(lp, added);
        var own = statuses.AsSpan(0, columns + small!.RowCount);
        basis[..columns].CopyTo(own);
        for (int k = 0; k < small.RowCount; k++)
            own[columns + k] = basis[columns + Row(k)];
        var status = inner.Solve(small, differs, own, stop);
        if (status == SolveStatus.Optimal)
        {
            own[..columns].CopyTo(basis);
            for (int k = 0; k < small.RowCount; k++)
                basis[columns + Row(k)] = own[columns + k];
            inner.ReducedCosts.CopyTo(reduced);
            Unfold(lp, inner.Duals, reduced.AsSpan(0, columns), reduced.AsSpan(columns, rows));
        }
        else if (inner.Ray is { } ray)
        {
            // A ray is a dual solution for costs of zero.
            double[] rates = new double[columns];
            var (start, index, values) = small.Rows;
            for (int k = 0; k < ray.Length; k++)
            {
                for (int p = start[k]; p < start[k + 1]; p++)
                    rates[index[p]] -= ray[k] * values[p];
            }
            Unfold(lp, ray, rates, Ray = new double[rows]);
        }
        return status;
    }

    /// <summary>Solves a program as it stands, so that the tolerance is one on each of its rows.</summary>
    public SolveStatus SolveWithin(ConicProgram lp, ReadOnlySpan<byte> basis, double tolerance, StopSignal stop)
    {
        last = whole ??= new();
        byte[] start = [.. basis];
        foreach (var (row, _) in folded)
            start[columns + row] = WarmLp.Basic;
        var status = last.Solve(lp, Change.All, start, stop, tolerance);
        Ray = last.Ray;
        return status;
    }

    public void Dispose()
    {
        inner.Dispose();
        whole?.Dispose();
    }

    private int Row(int k) => k < kept.Length ? kept[k] : k - kept.Length + ownRows;

    // Sets the bounds, and returns a ray if they leave no point.
    [MethodImpl(AggressiveOptimization)]
    private double[]? Fold(ConicProgram lp)
    {
        lp.ColumnLower.CopyTo(lower.AsSpan());
        lp.ColumnUpper.CopyTo(upper.AsSpan());
        foreach (int j in foldedColumns)
            (lowerFrom[j], upperFrom[j], reach[j]) = (-1, -1, 1);
        var (start, index, values) = lp.Rows;
        for (int k = 0; k < folded.Length; k++)
        {
            var (r, position) = folded[k];
            double least = lp.RowLower[r], most = lp.RowUpper[r], given = 0;
            for (int p = start[r]; p < start[r + 1]; p++)
                given += p == position ? 0 : values[p] * lower[index[p]];
            double factor = position < 0 ? 0 : values[position];
            if (factor == 0)
            {
                if (Math.Max(least - given, given - most) <= Tolerance)
                    continue;
                double[] ray = new double[rows];
                ray[r] = given < least ? 1 : -1;
                return ray;
            }
            int j = index[position];
            double from = ((factor > 0 ? least : most) - given) / factor;
            double to = ((factor > 0 ? most : least) - given) / factor;
            reach[j] = Math.Max(reach[j], Math.Abs(factor));
            if (from > lower[j])
                (lower[j], lowerFrom[j]) = (from, k);
            if (to < upper[j])
                (upper[j], upperFrom[j]) = (to, k);
        }
        var (worst, depth) = (-1, Tolerance);
        foreach (int j in foldedColumns)
        {
            if (lower[j] <= upper[j])
                continue;
            if ((lower[j] - upper[j]) * reach[j] > depth)
                (worst, depth) = (j, (lower[j] - upper[j]) * reach[j]);
            lower[j] = upper[j] = lowerFrom[j] < 0 ? lower[j] : upper[j];
        }
        if (worst < 0)
            return null;
        double[] proof = new double[rows];
        foreach (var (k, sign) in new[] { (lowerFrom[worst], 1), (upperFrom[worst], -1) })
        {
            if (k >= 0)
                proof[folded[k].Row] += sign / values[folded[k].Position];
        }
        return proof;
    }

    // Brings the small program up to date, and says how it has changed.
    [MethodImpl(AggressiveOptimization)]
    private Change Shrink(ConicProgram lp, List<Cut> added)
    {
        var change = small is null ? Change.All : lag;
        lag = Change.Bounds;
        if (change.HasFlag(Change.Matrix) && HasSameMatrix(lp, added))
            change &= ~Change.Matrix;
        else if (change.HasFlag(Change.Matrix))
            Rebuild(lp, added);
        small = small!.Cost == lp.Cost ? small : small with { Cost = lp.Cost };
        for (int k = 0; k < small.RowCount; k++)
        {
            (small.RowLower[k], small.RowUpper[k]) = k < kept.Length
                ? (lp.RowLower[kept[k]], lp.RowUpper[kept[k]])
                : (double.NegativeInfinity, added[k - kept.Length].Upper);
        }
        return change;
    }

    [MethodImpl(AggressiveInlining)]
    private ReadOnlySpan<int> Terms(ConicProgram lp, List<Cut> added, int k, out ReadOnlySpan<double> values)
    {
        if (k >= kept.Length)
        {
            values = added[k - kept.Length].Values;
            return added[k - kept.Length].Columns;
        }
        var range = lp.Rows.Start[kept[k]]..lp.Rows.Start[kept[k] + 1];
        values = lp.Rows.Values.AsSpan(range);
        return lp.Rows.Columns.AsSpan(range);
    }

    [MethodImpl(AggressiveOptimization)]
    private void Rebuild(ConicProgram lp, List<Cut> added)
    {
        int count = kept.Length + added.Count;
        int[] starts = new int[count + 1];
        for (int k = 0; k < count; k++)
            starts[k + 1] = starts[k] + Terms(lp, added, k, out _).Length;
        var matrix = new SparseRows(starts, new int[starts[count]], new double[starts[count]]);
        for (int k = 0; k < count; k++)
        {
            Terms(lp, added, k, out var values).CopyTo(matrix.Columns.AsSpan(starts[k]));
            values.CopyTo(matrix.Values.AsSpan(starts[k]));
        }
        small = lp with
        {
            Rows = matrix,
            RowLower = new double[count],
            RowUpper = new double[count],
            ColumnLower = lower,
            ColumnUpper = upper,
        };
        if (reduced.Length < columns + rows)
            (reduced, statuses) = (new double[2 * (columns + rows)], new byte[2 * (columns + rows)]);
    }

    // Where only folded rows have changed, the simplex keeps its factors.
    [MethodImpl(AggressiveOptimization)]
    private bool HasSameMatrix(ConicProgram lp, List<Cut> added)
    {
        if (small?.RowCount != kept.Length + added.Count)
            return false;
        var known = small.Rows;
        for (int k = 0; k < small.RowCount; k++)
        {
            var before = known.Start[k]..known.Start[k + 1];
            if (!Terms(lp, added, k, out var values).SequenceEqual(known.Columns.AsSpan(before))
                || !values.SequenceEqual(known.Values.AsSpan(before)))
            {
                return false;
            }
        }
        return true;
    }

    // Moves each reduced cost that rests on a folded bound to that bound's row.
    [MethodImpl(AggressiveOptimization)]
    private void Unfold(ConicProgram lp, ReadOnlySpan<double> ofSmall, Span<double> rates, Span<double> duals)
    {
        duals.Clear();
        for (int k = 0; k < ofSmall.Length; k++)
            duals[Row(k)] = ofSmall[k];
        var (start, index, values) = lp.Rows;
        foreach (int j in foldedColumns)
        {
            int k = rates[j] > 0 ? lowerFrom[j] : rates[j] < 0 ? upperFrom[j] : -1;
            if (k < 0)
                continue;
            var (r, position) = folded[k];
            double dual = duals[r] = rates[j] / values[position];
            for (int p = start[r]; p < start[r + 1]; p++)
                rates[index[p]] -= dual * values[p];
            rates[j] = 0;
        }
    }
}
