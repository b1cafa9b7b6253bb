using System.Runtime.CompilerServices;
using ModelLang.Ir;
using static System.Runtime.CompilerServices.MethodImplOptions;
using static ModelLang.Solvers.Warm.WarmLp;

namespace ModelLang.Solvers.Warm;

/// <summary>
/// Tries a stored basis on a small linear program, and repairs it by dual simplex steps (steepest edge, Harris's ratio
/// test). A general solver's fixed cost per call is many times that of the few steps needed. An answer is given only
/// after it passes the optimality conditions, recomputed from the program; on any doubt this gives up. The outcome
/// depends on the program and the basis alone, and not on earlier calls.
/// </summary>
internal sealed class DenseDualSimplex
{
    private const double PrimalTolerance = 1e-8, PivotTolerance = 1e-7, Far = 1e7;

    private readonly BasisInverse inverse = new();
    private double[] lower = [], upper = [], value = [], reduced = [], pivotRow = [], work = [], duals = [];
    private int[] touched = [];
    private byte[] basis = [];
    private ConicProgram program = null!;
    private int columns, rows, touchedCount;
    private double dualTolerance;

    // The inverse is what factoring gives for the basis; the reduced costs are what pricing gives for that inverse.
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
            inverse.Factor(basis);
        priced &= same && !change.HasFlag(Change.Costs);
        factored = true;
        if (change != Change.Bounds)
            dualTolerance = DualTolerance(lp.Cost);

        var status = SolveStatus.Failed;
        for (int attempt = 0; attempt < 3 && status == SolveStatus.Failed; attempt++)
        {
            if (attempt > 0)
                inverse.Factor(basis);
            bool sound = (priced && attempt == 0) || Price();
            bool far = Place();
            ComputeBasics();
            status = Iterate(out int steps);
            factored = steps == 0;
            priced = factored && sound;
            if (status != SolveStatus.Optimal)
                break;
            if (far || !(steps == 0 ? sound : Price() && IsDualFeasible()) || !IsPrimalFeasible())
                status = SolveStatus.Failed;
        }
        if (status == SolveStatus.Optimal)
            basis.AsSpan(0, count).CopyTo(stored);
        return status;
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
        inverse.SetMatrix(program.Rows, columns);
        if (value.Length >= columns + rows + 8)
            return;
        int size = 2 * (columns + rows + 8);
        (lower, upper, value, reduced) = (new double[size], new double[size], new double[size], new double[size]);
        (pivotRow, work, duals) = (new double[size], new double[size], new double[size]);
        (touched, basis) = (new int[size], new byte[size]);
    }

    [MethodImpl(AggressiveInlining)]
    private bool IsCurrent(ReadOnlySpan<byte> stored) => stored.SequenceEqual(basis.AsSpan(0, columns + rows));

    // y = c_B B^-1 and d = c - A'y; false if the inverse is too inexact to make d vanish on the basis.
    [MethodImpl(AggressiveOptimization)]
    private bool Price()
    {
        var y = duals.AsSpan(0, inverse.Stride);
        double[] cost = program.Cost, d = reduced;
        int[] head = inverse.Head;
        y.Clear();
        for (int i = 0; i < rows; i++)
        {
            if (head[i] < columns && cost[head[i]] != 0)
                BasisInverse.AddMultiple(y, cost[head[i]], inverse.Row(i));
        }
        cost.CopyTo(d.AsSpan());
        var (start, index, entries) = program.Rows;
        for (int i = 0; i < rows; i++)
        {
            double dual = d[columns + i] = y[i];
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
        var side = work.AsSpan(0, inverse.Stride);
        side.Clear();
        var x = value.AsSpan(0, columns + rows);
        for (int j = 0; j < x.Length; j++)
        {
            if (x[j] != 0 && basis[j] != Basic)
                inverse.AddColumn(j, -x[j], work);
        }
        for (int i = 0; i < rows; i++)
            x[inverse.Head[i]] = BasisInverse.Dot(inverse.Row(i), side);
    }

    [MethodImpl(AggressiveOptimization)]
    private SolveStatus Iterate(out int steps)
    {
        for (steps = 0; steps < 50 + 6 * rows; steps++)
        {
            int row = ChooseRow();
            if (row < 0)
                return SolveStatus.Optimal;
            int leaving = inverse.Head[row];
            bool high = value[leaving] > upper[leaving];
            ComputePivotRow(row);
            int entering = ChooseColumn(high ? 1 : -1);
            if (entering < 0)
            {
                ClearPivotRow(0);
                for (int i = 0; i < rows; i++)
                    work[i] = high ? inverse.Row(row)[i] : -inverse.Row(row)[i];
                return SolveStatus.Infeasible;
            }
            // Harris's test may pick a reduced cost that is slightly on the wrong side; never step backwards.
            double dualStep = reduced[entering] / pivotRow[entering];
            dualStep = high == dualStep > 0 ? dualStep : 0;
            ClearPivotRow(dualStep);
            (reduced[entering], reduced[leaving]) = (0, -dualStep);

            inverse.Transform(entering);
            double target = high ? upper[leaving] : lower[leaving];
            double step = (value[leaving] - target) / inverse.Column[row];
            foreach (int i in inverse.Moved)
                value[inverse.Head[i]] -= step * inverse.Column[i];
            (value[entering], value[leaving]) = (value[entering] + step, target);
            (basis[entering], basis[leaving]) = (Basic, high ? AtUpper : AtLower);
            inverse.Pivot(row, entering);
        }
        return SolveStatus.Failed;
    }

    [MethodImpl(AggressiveOptimization)]
    private int ChooseRow()
    {
        var (best, score) = (-1, 0.0);
        int[] head = inverse.Head;
        for (int i = 0; i < rows; i++)
        {
            int j = head[i];
            double x = value[j], excess = x < lower[j] ? lower[j] - x : x - upper[j];
            if (excess <= Slack(x))
                continue;
            double steepness = excess * excess / BasisInverse.Dot(inverse.Row(i), inverse.Row(i));
            if (steepness > score)
                (best, score) = (i, steepness);
        }
        return best;
    }

    [MethodImpl(AggressiveOptimization)]
    private void ComputePivotRow(int row)
    {
        var weights = inverse.Row(row)[..rows];
        var (start, index, entries) = program.Rows;
        double[] alpha = pivotRow;
        int[] list = touched;
        int count = 0;
        for (int i = 0; i < weights.Length; i++)
        {
            double weight = weights[i];
            if (Math.Abs(weight) < 1e-13)
                continue;
            alpha[list[count++] = columns + i] = -weight;
            for (int p = start[i], end = start[i + 1]; p < end; p++)
            {
                int j = index[p];
                double before = alpha[j], after = before + weight * entries[p];
                list[count] = j;
                count += before == 0 ? 1 : 0;
                // An entry that cancels stays marked, so that it is listed once.
                alpha[j] = after == 0 ? 1e-100 : after;
            }
        }
        touchedCount = count;
    }

    [MethodImpl(AggressiveOptimization)]
    private int ChooseColumn(double sign)
    {
        var list = touched.AsSpan(0, touchedCount);
        double limit = double.PositiveInfinity, tolerance = dualTolerance / 2;
        int eligible = 0;
        for (int k = 0; k < list.Length; k++)
        {
            int j = list[k];
            double rate = sign * pivotRow[j];
            byte status = basis[j];
            bool blocks = rate > PivotTolerance ? status != AtUpper : rate < -PivotTolerance && status != AtLower;
            if (!blocks || status == Basic || lower[j] == upper[j])
                continue;
            double ratio = (reduced[j] + (rate > 0 ? tolerance : -tolerance)) / rate;
            limit = ratio < limit ? ratio : limit;
            (list[k], list[eligible]) = (list[eligible], j);
            eligible++;
        }
        var (best, largest) = (-1, 0.0);
        foreach (int j in list[..eligible])
        {
            double rate = sign * pivotRow[j];
            if (Math.Abs(rate) > largest && reduced[j] / rate <= limit)
                (best, largest) = (j, Math.Abs(rate));
        }
        return best;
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
            inverse.AddColumn(j, value[j], work);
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
