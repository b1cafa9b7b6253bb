using System.Runtime.CompilerServices;
using ModelLang.Ir;
using static System.Runtime.CompilerServices.MethodImplOptions;
using static ModelLang.Solvers.Warm.WarmLp;

namespace ModelLang.Solvers.Warm;

/// <summary>
/// Tries a stored basis on a linear program, and repairs it by dual simplex steps (steepest edge, Harris's ratio test,
/// bound flipping). A general solver's fixed cost per call is many times that of the few steps needed. An answer is
/// given only after it passes the optimality conditions, recomputed from the program; on any doubt this gives up. The
/// outcome depends on the program and the basis alone, and not on earlier calls.
/// </summary>
internal sealed class DualSimplex
{
    private const double PrimalTolerance = 1e-8, PivotTolerance = 1e-7, Far = 1e7;
    private const int StepsPerFactoring = 60, StepsBeforeCompacting = 6;

    private readonly BasisFactors factors = new();

    // By variable, where a weight is the squared length of its row of the inverse, or 0 until that is needed; and by
    // row, where duals is also the pivot's row of the inverse.
    private double[] lower = [], upper = [], value = [], reduced = [], pivotRow = [], weight = [];
    private double[] work = [], duals = [];
    private int[] touched = [], moved = [];
    private byte[] basis = [];
    private ConicProgram program = null!;
    private SparseRows movable = SparseRows.Empty, compact = SparseRows.Empty;
    private int columns, rows, touchedCount, stepsTaken;
    private double dualTolerance;

    // The factors are what factoring gives for the basis; the reduced costs are what pricing gives for them.
    private bool factored, priced;

    /// <summary>The columns' values, and then the rows'.</summary>
    public double[] Values => value;

    /// <summary>The columns' reduced costs, and then the rows' duals.</summary>
    public double[] Reduced => reduced;

    /// <summary>When infeasible, row multipliers that should prove it.</summary>
    public ReadOnlySpan<double> Ray => work.AsSpan(0, rows);

    public double Objective { get; private set; }

    [MethodImpl(AggressiveOptimization)]
    public SolveStatus Solve(ConicProgram lp, Change change, Span<byte> stored)
    {
        program = lp;
        if (change.HasFlag(Change.Matrix))
            Resize();
        int count = columns + rows;
        lp.ColumnLower.CopyTo(lower.AsSpan());
        lp.ColumnUpper.CopyTo(upper.AsSpan());
        lp.RowLower.CopyTo(lower.AsSpan(columns));
        lp.RowUpper.CopyTo(upper.AsSpan(columns));
        bool same = factored && IsCurrent(stored);
        stored.CopyTo(basis);
        if (!same)
            factors.Factor(basis);
        priced &= same && !change.HasFlag(Change.Costs);
        factored = true;
        if (change != Change.Bounds)
            dualTolerance = DualTolerance(lp.Cost);

        weight.AsSpan(0, count).Clear();
        (movable, stepsTaken) = (lp.Rows, 0);
        for (int doubts = 0, budget = 200 + 6 * rows; ;)
        {
            bool sound = priced || Price();
            bool far = Place();
            ComputeBasics();
            var status = Iterate(out int steps);
            factored = steps == 0;
            priced = factored && sound;
            if (status == SolveStatus.Infeasible)
                return status;
            if (status == SolveStatus.Optimal && !far && (steps == 0 ? sound : Price() && IsDualFeasible())
                && IsPrimalFeasible())
            {
                basis.AsSpan(0, count).CopyTo(stored);
                return status;
            }
            if ((budget -= steps) < 0 || (status != SolveStatus.Stopped && ++doubts == 3))
                return SolveStatus.Failed;
            factors.Factor(basis);
            priced = false;
        }
    }

    private static double DualTolerance(double[] cost)
    {
        double largest = 0;
        foreach (double entry in cost)
            largest = Math.Abs(entry) > largest ? Math.Abs(entry) : largest;
        return Math.Min(1e-7, 1e-9 * largest);
    }

    [MethodImpl(AggressiveInlining)]
    private static double Slack(double x) => PrimalTolerance + 1e-12 * Math.Abs(x);

    private void Resize()
    {
        (columns, rows, factored) = (program.ColumnCount, program.RowCount, false);
        factors.SetMatrix(program.Rows, columns);
        if (value.Length >= columns + rows + 8)
            return;
        int size = 2 * (columns + rows + 8);
        (lower, upper, value, reduced) = (new double[size], new double[size], new double[size], new double[size]);
        (pivotRow, work, duals) = (new double[size], new double[size], new double[size]);
        (weight, touched, moved, basis) = (new double[size], new int[size], new int[size], new byte[size]);
    }

    [MethodImpl(AggressiveInlining)]
    private bool IsCurrent(ReadOnlySpan<byte> stored) => stored.SequenceEqual(basis.AsSpan(0, columns + rows));

    // y = -c_B B^-1 and d = c - A'y; false if the factors are too inexact to make d vanish on the basis.
    [MethodImpl(AggressiveOptimization)]
    private bool Price()
    {
        double[] cost = program.Cost, d = reduced, y = duals;
        int[] head = factors.Head;
        for (int i = 0; i < rows; i++)
            y[i] = head[i] < columns ? -cost[head[i]] : 0;
        factors.SolveTransposed(y);
        cost.CopyTo(d.AsSpan());
        var (start, index, entries) = program.Rows;
        for (int i = 0; i < rows; i++)
        {
            double dual = d[columns + i] = y[i] + 0.0;
            for (int p = start[i], end = dual == 0 ? 0 : start[i + 1]; p < end; p++)
                d[index[p]] -= dual * entries[p];
        }
        bool sound = true;
        for (int i = 0; i < rows; i++)
        {
            sound &= Math.Abs(d[head[i]]) <= dualTolerance;
            d[head[i]] = 0;
        }
        return sound;
    }

    // Puts each nonbasic variable on the bound that its reduced cost asks for. A far point stands in for a missing
    // bound, and then the result is only a better basis to start again from.
    [MethodImpl(AggressiveOptimization)]
    private bool Place()
    {
        bool far = false;
        var status = basis.AsSpan(0, columns + rows);
        double[] least = lower, most = upper, x = value, d = reduced;
        double tolerance = dualTolerance;
        for (int j = 0; j < status.Length; j++)
        {
            if (status[j] == Basic)
                continue;
            if (d[j] > tolerance && least[j] > double.NegativeInfinity)
            {
                (status[j], x[j]) = (AtLower, least[j]);
                continue;
            }
            bool indifferent = Math.Abs(d[j]) <= tolerance;
            bool high = indifferent
                ? double.IsInfinity(least[j]) || (status[j] == AtUpper && double.IsFinite(most[j]))
                : d[j] < 0;
            (status[j], x[j]) = high ? (AtUpper, most[j]) : (AtLower, least[j]);
            if (double.IsFinite(x[j]))
                continue;
            if (indifferent)
                (status[j], x[j]) = (AtZero, 0);
            else
                x[j] = high ? Far + Math.Max(0, least[j]) : -Far + Math.Min(0, most[j]);
            far |= !indifferent;
        }
        return far;
    }

    [MethodImpl(AggressiveOptimization)]
    private void ComputeBasics()
    {
        work.AsSpan(0, rows).Clear();
        var x = value.AsSpan(0, columns + rows);
        for (int j = 0; j < x.Length; j++)
        {
            if (x[j] != 0 && basis[j] != Basic)
                factors.AddColumn(j, -x[j], work);
        }
        factors.Solve(work);
        for (int i = 0; i < rows; i++)
            x[factors.Head[i]] = work[i] + 0.0;
    }

    // Stopped when it is time to factor again.
    [MethodImpl(AggressiveOptimization)]
    private SolveStatus Iterate(out int steps)
    {
        int[] head = factors.Head;
        for (steps = 0; steps < StepsPerFactoring; steps++)
        {
            int row = ChooseRow();
            if (row < 0)
                return SolveStatus.Optimal;
            int leaving = head[row];
            bool high = value[leaving] > upper[leaving];
            double target = high ? upper[leaving] : lower[leaving];
            if (++stepsTaken == StepsBeforeCompacting)
                DropFixedColumns();
            double length = InverseRow(row);
            ComputePivotRow();
            int entering = ChooseColumn(high ? 1 : -1, Math.Abs(value[leaving] - target), out int passed);
            if (entering < 0)
            {
                ClearPivotRow(0);
                for (int i = 0; i < rows; i++)
                    work[i] = high ? duals[i] : -duals[i];
                return SolveStatus.Infeasible;
            }
            // Harris's test may pick a reduced cost that is slightly on the wrong side; never step backwards.
            double pivot = pivotRow[entering], dualStep = reduced[entering] / pivot;
            dualStep = high == dualStep > 0 ? dualStep : 0;
            ClearPivotRow(dualStep);
            (reduced[entering], reduced[leaving]) = (0, -dualStep);
            if (passed > 0)
                Flip(touched.AsSpan(0, passed));

            var nonzero = Transform(entering);
            if (!(Math.Abs(work[row] - pivot) <= 1e-6 * Math.Abs(pivot)))
            {
                steps++;
                return SolveStatus.Failed;
            }
            double step = (value[leaving] - target) / work[row];
            factors.Solve(duals);
            foreach (int i in nonzero)
            {
                int j = head[i];
                double ratio = work[i] / pivot;
                value[j] -= step * work[i];
                // The length of row_i - ratio row_r (Forrest and Goldfarb 1992); duals holds -B^-1 row_r.
                if (weight[j] > 0)
                    weight[j] = double.MaxNative(0, weight[j] + ratio * (ratio * length + 2 * duals[i]));
            }
            (value[entering], value[leaving]) = (value[entering] + step, target);
            weight[entering] = length / (pivot * pivot);
            (basis[entering], basis[leaving]) = (Basic, high ? AtUpper : AtLower);
            factors.Exchange(row, entering, work, nonzero);
        }
        return SolveStatus.Stopped;
    }

    // Leaves B^-1 times the variable's column in the work vector, and lists where it is not zero.
    [MethodImpl(AggressiveOptimization)]
    private Span<int> Transform(int variable)
    {
        var column = work.AsSpan(0, rows);
        column.Clear();
        factors.AddColumn(variable, 1, work);
        factors.Solve(work);
        int[] list = moved;
        int count = 0;
        for (int i = 0; i < column.Length; i++)
        {
            list[count] = i;
            count += Math.Abs(column[i]) > EtaFile.Negligible ? 1 : 0;
        }
        return list.AsSpan(0, count);
    }

    [MethodImpl(AggressiveOptimization)]
    private void Flip(ReadOnlySpan<int> variables)
    {
        work.AsSpan(0, rows).Clear();
        foreach (int j in variables)
        {
            double before = value[j];
            (basis[j], value[j]) = basis[j] == AtLower ? (AtUpper, upper[j]) : (AtLower, lower[j]);
            factors.AddColumn(j, before - value[j], work);
        }
        factors.Solve(work);
        for (int i = 0; i < rows; i++)
            value[factors.Head[i]] += work[i];
    }

    [MethodImpl(AggressiveOptimization)]
    private int ChooseRow()
    {
        var (best, score) = (-1, 0.0);
        var head = factors.Head.AsSpan(0, rows);
        double[] least = lower, most = upper, values = value;
        for (int i = 0; i < head.Length; i++)
        {
            int j = head[i];
            double x = values[j], excess = double.MaxNative(least[j] - x, x - most[j]);
            if (!(excess > Slack(x)))
                continue;
            weight[j] = weight[j] > 0 ? weight[j] : InverseRow(i);
            if (best < 0 || excess * excess > score * weight[j])
                (best, score) = (i, excess * excess / weight[j]);
        }
        return best;
    }

    // Leaves minus a row of the inverse in duals, and returns its squared length.
    [MethodImpl(AggressiveOptimization)]
    private double InverseRow(int row)
    {
        duals.AsSpan(0, rows).Clear();
        duals[row] = -1;
        factors.SolveTransposed(duals);
        double length = 0;
        foreach (double entry in duals.AsSpan(0, rows))
            length += entry * entry;
        return length;
    }

    // Fixed columns never enter, so a longer repair leaves them out of its pivot rows.
    [MethodImpl(AggressiveOptimization)]
    private void DropFixedColumns()
    {
        var (start, index, entries) = program.Rows;
        if (compact.Start.Length <= rows || compact.Values.Length <= start[rows])
            compact = new(new int[2 * rows + 1], new int[2 * start[rows] + 1], new double[2 * start[rows] + 1]);
        var (ends, kept, values) = movable = compact;
        for (int i = 0, count = 0; i < rows; ends[++i] = count)
        {
            for (int p = start[i]; p < start[i + 1]; p++)
            {
                (kept[count], values[count]) = (index[p], entries[p]);
                count += lower[index[p]] == upper[index[p]] ? 0 : 1;
            }
        }
    }

    [MethodImpl(AggressiveOptimization)]
    private void ComputePivotRow()
    {
        var weights = duals.AsSpan(0, rows);
        var (start, index, entries) = movable;
        double[] alpha = pivotRow;
        int[] list = touched;
        int count = 0;
        for (int i = 0; i < weights.Length; i++)
        {
            double share = weights[i];
            if (Math.Abs(share) < EtaFile.Negligible)
                continue;
            alpha[list[count++] = columns + i] = -share;
            for (int p = start[i], end = start[i + 1]; p < end; p++)
            {
                int j = index[p];
                double before = alpha[j], after = before + share * entries[p];
                list[count] = j;
                count += before == 0 ? 1 : 0;
                // An entry that cancels stays marked, so that it is listed once.
                alpha[j] = after == 0 ? 1e-100 : after;
            }
        }
        touchedCount = count;
    }

    // The dual step passes every breakpoint whose variable can go to its other bound and still leave some of the row's
    // excess. Those variables end up first in the touched list.
    [MethodImpl(AggressiveOptimization)]
    private int ChooseColumn(double sign, double excess, out int passed)
    {
        var list = Eligible(sign);
        double tolerance = dualTolerance / 2;
        for (passed = 0; passed < list.Length;)
        {
            double limit = double.PositiveInfinity;
            foreach (int j in list[passed..])
            {
                double rate = sign * pivotRow[j];
                limit = double.MinNative(limit, (reduced[j] + (rate > 0 ? tolerance : -tolerance)) / rate);
            }
            var (best, largest, end) = (-1, 0.0, passed);
            for (int k = passed; k < list.Length; k++)
            {
                int j = list[k];
                double rate = sign * pivotRow[j];
                if (reduced[j] / rate > limit)
                    continue;
                if (Math.Abs(rate) > largest)
                    (best, largest) = (j, Math.Abs(rate));
                excess -= Math.Abs(rate) * (upper[j] - lower[j]);
                (list[k], list[end]) = (list[end], j);
                end++;
            }
            if (best < 0 || !(excess > PrimalTolerance))
                return best;
            passed = end;
        }
        return -1;
    }

    // Moves the variables that limit the dual step to the front of the touched list.
    [MethodImpl(AggressiveOptimization)]
    private Span<int> Eligible(double sign)
    {
        var list = touched.AsSpan(0, touchedCount);
        int count = 0;
        for (int k = 0; k < list.Length; k++)
        {
            int j = list[k];
            double rate = sign * pivotRow[j];
            byte status = basis[j];
            bool blocks = (rate > PivotTolerance & status != AtUpper) | (rate < -PivotTolerance & status != AtLower);
            if (blocks & status != Basic & lower[j] != upper[j])
            {
                (list[k], list[count]) = (list[count], j);
                count++;
            }
        }
        return list[..count];
    }

    [MethodImpl(AggressiveOptimization)]
    private void ClearPivotRow(double dualStep)
    {
        foreach (int j in touched.AsSpan(0, touchedCount))
        {
            reduced[j] -= dualStep * pivotRow[j];
            pivotRow[j] = 0;
        }
    }

    [MethodImpl(AggressiveOptimization)]
    private bool IsDualFeasible()
    {
        var d = reduced.AsSpan(0, columns + rows);
        for (int j = 0; j < d.Length; j++)
        {
            if (d[j] > dualTolerance ? value[j] != lower[j] : d[j] < -dualTolerance && value[j] != upper[j])
                return false;
        }
        return true;
    }

    // The bounds hold by the end of the iterations, so what is left to check is A x = r.
    [MethodImpl(AggressiveOptimization)]
    private bool IsPrimalFeasible()
    {
        work.AsSpan(0, rows).Clear();
        double objective = 0;
        double[] cost = program.Cost;
        for (int j = 0; j < cost.Length; j++)
        {
            if (value[j] == 0)
                continue;
            factors.AddColumn(j, -value[j], work);
            objective += cost[j] * value[j];
        }
        Objective = objective;
        for (int i = 0; i < rows; i++)
        {
            if (!(Math.Abs(work[i] - value[columns + i]) <= Slack(work[i])))
                return false;
        }
        return double.IsFinite(objective);
    }
}
