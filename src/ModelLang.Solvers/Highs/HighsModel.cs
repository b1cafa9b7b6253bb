using System.Runtime.InteropServices;
using ModelLang.Ir;
using static ModelLang.Solvers.Highs.HighsApi;

namespace ModelLang.Solvers.Highs;

/// <summary>
/// A program held by HiGHS, to be changed and solved again from its last basis. One thread at a time.
/// </summary>
public sealed unsafe class HighsModel : IDisposable
{
    private nint highs = Highs_create();
    private GCHandle self;
    private StopSignal stop = StopSignal.Never;
    private SolveSettings? listener;
    private double nextReport, timeLimit = double.PositiveInfinity;
    private bool hasIntegers;

    public HighsModel()
    {
        Check(Highs_setBoolOptionValue(highs, "output_flag"u8, 0));
        // One thread makes the path of a solve, and so its answer, the same on every machine.
        Set("threads"u8, 1);
        // After a restart, HiGHS 1.12 can lose the optimum of a well-scaled problem and prove a worse point optimal.
        Set("mip_allow_restart"u8, false);
        Set("small_matrix_value"u8, 1e-12);
        Set("infinite_bound"u8, 1e300);
        Set("infinite_cost"u8, 1e300);
    }

    public HighsModel(ConicProgram program)
        : this() => Load(program);

    // A policy that solves on request has no moment at which to dispose of its models.
    ~HighsModel() => Dispose();

    public int ColumnCount { get; private set; }
    public int RowCount { get; private set; }
    public double Objective => Highs_getObjectiveValue(highs);

    /// <summary>The bound of the last search, where there are integers.</summary>
    public double SearchBound =>
        Highs_getDoubleInfoValue(highs, "mip_dual_bound"u8, out double bound) == 0 ? bound : double.NaN;

    /// <summary>Is asked with each bound of a search, and ends the search by saying yes.</summary>
    public Func<double, bool>? IsBoundEnough { get; set; }

    public bool HasFeasiblePoint =>
        Highs_getIntInfoValue(highs, "primal_solution_status"u8, out int status) == 0 && status == FeasibleSolution;

    /// <summary>
    /// Replaces the program, its cones, indicators and SOS1 sets aside, and forgets all about the last.
    /// </summary>
    public void Load(ConicProgram program)
    {
        int[]? integrality = null;
        for (int j = 0; j < program.ColumnCount; j++)
        {
            if (program.IsInteger[j])
                (integrality ??= new int[program.ColumnCount])[j] = 1;
        }
        (ColumnCount, RowCount, hasIntegers) = (program.ColumnCount, program.RowCount, integrality is not null);
        var rows = program.Rows;
        Check(Highs_passMip(
            highs, ColumnCount, RowCount, rows.Start[RowCount], RowWise, program.Maximize ? -1 : 1, program.Constant,
            program.Cost, program.ColumnLower, program.ColumnUpper, program.RowLower, program.RowUpper, rows.Start,
            rows.Columns, rows.Values, integrality));
        if (program.Quadratic.Length > 0)
            LoadHessian(program.Quadratic);
    }

    public void Set(ReadOnlySpan<byte> option, int value) => Check(Highs_setIntOptionValue(highs, option, value));

    public void Set(ReadOnlySpan<byte> option, double value) => Check(Highs_setDoubleOptionValue(highs, option, value));

    public void Set(ReadOnlySpan<byte> option, bool value) =>
        Check(Highs_setBoolOptionValue(highs, option, value ? 1 : 0));

    public void Set(ReadOnlySpan<byte> option, ReadOnlySpan<byte> value) =>
        Check(Highs_setStringOptionValue(highs, option, value));

    public void SkipPresolve() => Set("presolve"u8, "off"u8);

    /// <summary>For bases that are handed in, whose steepest-edge weights would take a solve for each row.</summary>
    public void PriceByDevex() => Set("simplex_dual_edge_weight_strategy"u8, 1);

    public void SetGap(double gap)
    {
        Set("mip_rel_gap"u8, gap);
        Set("mip_abs_gap"u8, Math.Min(gap, 1e-6));
    }

    public void SetCosts(int first, ReadOnlySpan<double> cost) =>
        Check(cost.IsEmpty ? 0 : Highs_changeColsCostByRange(highs, first, first + cost.Length - 1, cost));

    public void SetColumnBounds(int first, ReadOnlySpan<double> lower, ReadOnlySpan<double> upper) =>
        Check(lower.IsEmpty ? 0 : Highs_changeColsBoundsByRange(highs, first, first + lower.Length - 1, lower, upper));

    public void SetRowBounds(int first, ReadOnlySpan<double> lower, ReadOnlySpan<double> upper) =>
        Check(lower.IsEmpty ? 0 : Highs_changeRowsBoundsByRange(highs, first, first + lower.Length - 1, lower, upper));

    public void AddRow(ReadOnlySpan<int> columns, ReadOnlySpan<double> values, double lower, double upper)
    {
        Check(Highs_addRow(highs, lower, upper, columns.Length, columns, values));
        RowCount++;
    }

    /// <summary>HiGHS moves its whole matrix for each call, so many rows are best added in one.</summary>
    public void AddCuts(ReadOnlySpan<Cut> cuts)
    {
        int[] starts = new int[cuts.Length + 1];
        double[] lower = new double[cuts.Length], upper = new double[cuts.Length];
        for (int k = 0; k < cuts.Length; k++)
        {
            starts[k + 1] = starts[k] + cuts[k].Columns.Length;
            (lower[k], upper[k]) = (double.NegativeInfinity, cuts[k].Upper);
        }
        var (columns, values) = (new int[starts[^1]], new double[starts[^1]]);
        for (int k = 0; k < cuts.Length; k++)
        {
            cuts[k].Columns.CopyTo(columns, starts[k]);
            cuts[k].Values.CopyTo(values, starts[k]);
        }
        Check(cuts.IsEmpty ? 0 : Highs_addRows(highs, cuts.Length, lower, upper, starts[^1], starts, columns, values));
        RowCount += cuts.Length;
    }

    /// <summary>The rows must be in increasing order.</summary>
    public void DeleteRows(ReadOnlySpan<int> rows)
    {
        Check(rows.IsEmpty ? 0 : Highs_deleteRowsBySet(highs, rows.Length, rows));
        RowCount -= rows.Length;
    }

    /// <summary>The statuses of the columns, and then of the rows.</summary>
    public void GetBasis(Span<int> basis) => Check(Highs_getBasis(highs, basis[..ColumnCount], basis[ColumnCount..]));

    /// <summary>A basis that HiGHS rejects only costs a cold start.</summary>
    public void SetBasis(ReadOnlySpan<int> basis) =>
        _ = Highs_setBasis(highs, basis[..ColumnCount], basis[ColumnCount..]);

    public void ForgetBasis() => Check(Highs_clearSolver(highs));

    /// <summary>Any of the spans may be empty.</summary>
    public void GetSolution(Span<double> columns, Span<double> reducedCosts, Span<double> duals) =>
        Check(Highs_getSolution(highs, OrNull(columns), OrNull(reducedCosts), default, OrNull(duals)));

    /// <summary>
    /// Row multipliers that prove infeasibility: positive on a lower bound and negative on an upper one.
    /// </summary>
    public bool TryGetDualRay(Span<double> ray) => Highs_getDualRay(highs, out int found, ray) != Error && found != 0;

    /// <summary>The status as HiGHS gives it.</summary>
    public SolveStatus Run(StopSignal signal, SolveSettings? reportTo = null)
    {
        (stop, listener, nextReport) = (signal, reportTo, 0);
        if (signal.IsRaised)
            return SolveStatus.Stopped;
        if (!self.IsAllocated && (signal.CanBeRaised || reportTo?.Progress is not null || IsBoundEnough is not null)
            && (hasIntegers || RowCount > 500))
        {
            Listen();
        }

        if (double.IsFinite(signal.Remaining) || double.IsFinite(timeLimit))
        {
            Check(Highs_zeroAllClocks(highs));
            Set("time_limit"u8, timeLimit = signal.Remaining);
        }
        _ = Highs_run(highs);
        return StatusOf(Highs_getModelStatus(highs));
    }

    /// <summary>Solves from the last basis, and again from nothing if that ends in doubt.</summary>
    public SolveStatus Resolve(StopSignal signal)
    {
        var status = Run(signal);
        for (int attempt = 0; attempt < 2
            && status is SolveStatus.Failed or SolveStatus.InfeasibleOrUnbounded; attempt++)
        {
            ForgetBasis();
            Set("simplex_strategy"u8, attempt == 0 ? 1 : 4);
            status = Run(signal);
            Set("simplex_strategy"u8, 1);
        }
        return status;
    }

    public void Dispose()
    {
        if (highs != 0)
            Highs_destroy(highs);
        if (self.IsAllocated)
            self.Free();
        highs = 0;
        GC.SuppressFinalize(this);
    }

    private static Span<double> OrNull(Span<double> span) => span.IsEmpty ? default : span;

    private static void Check(int status)
    {
        if (status == Error)
            throw new SolverException("HiGHS rejected the problem; its numbers may be too large");
    }

    // HiGHS takes x'Qx / 2 by the columns of Q's lower triangle, each with its diagonal entry first.
    private void LoadHessian(QuadraticTerm[] terms)
    {
        int[] start = new int[ColumnCount + 1], index = new int[terms.Length];
        double[] values = new double[terms.Length];
        foreach (var term in terms)
            start[term.Second + 1]++;
        for (int j = 0; j < ColumnCount; j++)
            start[j + 1] += start[j];
        int[] next = (int[])start.Clone();
        foreach (var term in terms.OrderBy(term => term.First))
        {
            index[next[term.Second]] = term.First;
            values[next[term.Second]++] = term.First == term.Second ? 2 * term.Value : term.Value;
        }
        Check(Highs_passHessian(highs, ColumnCount, terms.Length, Triangular, start, index, values));
    }

    private void Listen()
    {
        self = GCHandle.Alloc(this, GCHandleType.Weak);
        Check(Highs_setCallback(highs, &OnEvent, GCHandle.ToIntPtr(self)));
        foreach (int type in (int[])[SimplexInterrupt, IpmInterrupt, ImprovingSolution, MipInterrupt])
            Check(Highs_startCallback(highs, type));
    }

    [UnmanagedCallersOnly]
    private static void OnEvent(int type, byte* message, void* output, int* interrupt, nint data)
    {
        var model = (HighsModel)GCHandle.FromIntPtr(data).Target!;
        if (type != ImprovingSolution && interrupt != null)
        {
            bool enough = type == MipInterrupt
                && model.IsBoundEnough?.Invoke(Finite(output, "mip_dual_bound"u8)) == true;
            *interrupt = enough || model.stop.IsRaised ? 1 : 0;
        }

        if (model.listener is not { } listener)
            return;
        if (type == ImprovingSolution && listener.Improved is { } improved)
        {
            improved(
                new Span<double>(Highs_getCallbackDataOutItem(output, "mip_solution"u8), model.ColumnCount).ToArray());
        }

        if (listener.Progress is not { } report || (type != ImprovingSolution && model.stop.Elapsed < model.nextReport))
            return;
        model.nextReport = model.stop.Elapsed + 0.1;
        if (type is ImprovingSolution or MipInterrupt)
        {
            long nodes = *(long*)Highs_getCallbackDataOutItem(output, "mip_node_count"u8);
            report(nodes, Finite(output, "mip_primal_bound"u8), Finite(output, "mip_dual_bound"u8));
        }
        else if (!model.hasIntegers)
        {
            var counter = type == SimplexInterrupt ? "simplex_iteration_count"u8 : "ipm_iteration_count"u8;
            report(*(int*)Highs_getCallbackDataOutItem(output, counter), double.NaN, double.NaN);
        }
    }

    private static double Finite(void* output, ReadOnlySpan<byte> item)
    {
        double value = *(double*)Highs_getCallbackDataOutItem(output, item);
        return double.IsFinite(value) ? value : double.NaN;
    }
}
