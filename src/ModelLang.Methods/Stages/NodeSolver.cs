using System.Runtime.CompilerServices;
using ModelLang.Ir;
using ModelLang.Solvers;
using ModelLang.Solvers.Warm;

namespace ModelLang.Methods.Stages;

/// <summary>
/// One worker's copy of a stage, of which only the slots and the state are rewritten from node to node.
/// </summary>
internal sealed class NodeSolver : IDisposable
{
    private const double LooseTolerance = 1e-6;
    private const int MostCutRounds = 10_000, OptionalCutRounds = 5;

    private readonly StageModel model;
    private readonly ConicProgram own;
    private readonly double[][] targets;
    private readonly Change slotsChange;
    private readonly FoldedLp lp;
    private readonly bool constantsCross;
    private ConicProgram current;

    // Null while only rows have been added since the last solve.
    private Change? change = Change.All;
    private byte[] basis;
    private bool crossed;

    public NodeSolver(StageModel model)
    {
        var source = (this.model = model).Program;
        current = own = source with
        {
            Cost = [.. source.Cost],
            ColumnLower = [.. source.ColumnLower],
            ColumnUpper = [.. source.ColumnUpper],
            RowLower = [.. source.RowLower],
            RowUpper = [.. source.RowUpper],
            Rows = source.Rows with { Values = [.. source.Rows.Values] },
            ConeRows = source.ConeRows with { Values = [.. source.ConeRows.Values] },
            ConeOffsets = [.. source.ConeOffsets],
        };
        targets = [[source.Constant], own.Cost, own.ColumnLower, own.ColumnUpper, own.RowLower, own.RowUpper,
            own.Rows.Values, own.ConeRows.Values, own.ConeOffsets];
        foreach (var use in model.Uses)
        {
            slotsChange |= use.Target switch
            {
                SlotTarget.Cost =>
                Change.Costs,
                SlotTarget.Coefficient => Change.Matrix,
                _ => 0
            };
        }

        lp = new FoldedLp(own, model.Incoming.Length);
        Slots = new double[model.Index.Program.SlotStage.Length];
        basis = new byte[own.ColumnCount + own.RowCount];
        Function = new double[model.Incoming.Length + 1];
        constantsCross = ConstantsCross();
    }

    /// <summary>The whole program's slots, which the caller fills before <see cref="Load"/>.</summary>
    public double[] Slots { get; }

    /// <summary>The rows added since the last <see cref="Load"/>.</summary>
    public List<Cut> Added { get; } = [];

    /// <summary>
    /// The statuses of the columns, the stage's rows and the added rows. The caller may overwrite them.
    /// </summary>
    public Span<byte> Basis => basis.AsSpan(0, own.ColumnCount + own.RowCount + Added.Count);

    /// <summary>The statuses without those of the added rows.</summary>
    public Span<byte> OwnBasis => basis.AsSpan(0, own.ColumnCount + own.RowCount);

    public double Value => lp.Objective + targets[0][0];
    public ReadOnlySpan<double> Columns => lp.Columns;
    public ReadOnlySpan<double> Duals => lp.Duals;

    /// <summary>After a solve, the tangent of the value at the state; or the feasibility cut, if infeasible.</summary>
    public double[] Function { get; }

    /// <summary>The node's whole program with the added rows. Its arrays are this worker's, and change.</summary>
    public ConicProgram Program => Current() with { Constant = targets[0][0] };

    public void Forget() => lp.Forget();

    public void Dispose() => lp.Dispose();

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Load(ReadOnlySpan<double> state)
    {
        foreach (var use in model.Uses)
        {
            targets[(int)use.Target][use.Index] = use.Target <= SlotTarget.Cost
                ? model.Sense * Slots[use.Slot]
                : Slots[use.Slot];
        }

        state.CopyTo(own.ColumnLower);
        state.CopyTo(own.ColumnUpper);
        change = (change ?? Change.Bounds) | (Added.Count > 0 ? Change.All : slotsChange);
        Added.Clear();
        current = own;
        crossed = constantsCross || SlotsCross();
    }

    /// <summary>Only between <see cref="Load"/> and the first solve.</summary>
    public void SetBounds(int column, double lower, double upper) =>
        (own.ColumnLower[column], own.ColumnUpper[column]) = (lower, upper);

    public void Add(Cut row, byte status = WarmLp.Basic)
    {
        Added.Add(row);
        if (basis.Length < own.ColumnCount + own.RowCount + Added.Count)
            Array.Resize(ref basis, 2 * basis.Length + 1);
        Basis[^1] = status;
        change |= Change.Matrix;
    }

    /// <summary>The added rows that the basis rests on, with which a later solve starts warm.</summary>
    public (Cut Row, byte Status)[] BindingCuts() =>
        [.. Added.Select((row, k) => (row, Status: Basis[OwnBasis.Length + k]))
            .Where(cut => cut.Status != WarmLp.Basic)];

    /// <summary>Solves the linear relaxation: optimal, infeasible or unbounded, and otherwise it throws.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public SolveStatus Solve(StopSignal stop)
    {
        if (crossed)
        {
            Array.Clear(Function);
            Function[^1] = 1;
            return SolveStatus.Infeasible;
        }
        var status = lp.Solve(own, Added, change, Basis, stop);
        change = null;
        if (status is not (SolveStatus.Optimal or SolveStatus.Unbounded))
            status = Settle(Current(), status, stop);
        if (status != SolveStatus.Optimal)
            return status;
        var slopes = lp.ReducedCosts[..(Function.Length - 1)];
        double constant = Value;
        for (int k = 0; k < slopes.Length; k++)
            constant -= (Function[k] = slopes[k]) * own.ColumnLower[k];
        Function[^1] = constant;
        return status;
    }

    /// <summary>Adds the user's cuts that the last solution violates, and says if it is worth solving again.</summary>
    public bool AddUserCuts(int round, bool exhaust) => AddUserCuts(Columns, round, exhaust);

    /// <summary>The same at a point that another solver found for <see cref="Program"/>.</summary>
    public bool AddUserCuts(ReadOnlySpan<double> point, int round, bool exhaust)
    {
        if (model.Separator is null || (!exhaust && round >= OptionalCutRounds))
            return false;
        if (round >= MostCutRounds)
            throw new UndecidedException("the cuts of a stage do not run out");
        var cuts = model.Separate(point, Slots);
        cuts.ForEach(cut => Add(cut));
        return cuts.Count > 0;
    }

    private ConicProgram Current() =>
        current = current.RowCount == own.RowCount + Added.Count ? current : Extend();

    private ConicProgram Extend()
    {
        int rows = own.RowCount, count = own.Rows.Values.Length, total = count;
        foreach (var cut in Added)
            total += cut.Columns.Length;
        var (start, columns, values) = own.Rows;
        var (lower, upper) = (own.RowLower, own.RowUpper);
        Array.Resize(ref start, rows + Added.Count + 1);
        Array.Resize(ref lower, rows + Added.Count);
        Array.Resize(ref upper, rows + Added.Count);
        Array.Resize(ref columns, total);
        Array.Resize(ref values, total);
        foreach (var cut in Added)
        {
            cut.Columns.CopyTo(columns, count);
            cut.Values.CopyTo(values, count);
            (lower[rows], upper[rows], start[++rows]) =
                (double.NegativeInfinity, cut.Upper, count += cut.Columns.Length);
        }
        return own with { Rows = new(start, columns, values), RowLower = lower, RowUpper = upper };
    }

    private bool ConstantsCross()
    {
        bool IsConstant(SlotTarget lower, int index) =>
            model.Index.Slot(lower, index) < 0 && model.Index.Slot(lower + 1, index) < 0;
        return model.Rows.Where((row, r) => IsConstant(SlotTarget.RowLower, row) && RowCrosses(r)).Any()
            || model.Columns.Where((column, j) => IsConstant(SlotTarget.ColumnLower, column) && ColumnCrosses(j)).Any();
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private bool SlotsCross()
    {
        foreach (var use in model.Uses)
        {
            if (use.Target is SlotTarget.RowLower or SlotTarget.RowUpper ? RowCrosses(use.Index)
                : use.Target is SlotTarget.ColumnLower or SlotTarget.ColumnUpper && ColumnCrosses(use.Index))
            {
                return true;
            }
        }
        return false;
    }

    private bool RowCrosses(int r) => ProgramMath.Crossed(own.RowLower[r], own.RowUpper[r]);

    private bool ColumnCrosses(int j) => ProgramMath.Crossed(own.ColumnLower[j], own.ColumnUpper[j]);

    // "Infeasible" counts only with a cut that excludes the state. A state on the very edge gets a looser tolerance.
    private SolveStatus Settle(ConicProgram program, SolveStatus status, StopSignal stop)
    {
        if (status == SolveStatus.Infeasible && lp.Ray is { } ray && CutFrom(program, ray))
            return status;
        status = lp.SolveWithin(program, Basis, 1e-7, stop);
        if (status is SolveStatus.Optimal or SolveStatus.Unbounded)
            return status;
        stop.ThrowIfRaised();
        if ((lp.Ray is { } second && CutFrom(program, second))
            || (ElasticDuals(program, stop) is { } duals && CutFrom(program, duals)))
        {
            return SolveStatus.Infeasible;
        }

        status = lp.SolveWithin(program, Basis, LooseTolerance, stop);
        stop.ThrowIfRaised();
        return status is SolveStatus.Optimal or SolveStatus.Unbounded
            ? status
            : throw new UndecidedException($"a problem of stage {model.Stage} is too badly scaled to solve on its own");
    }

    private static double[]? ElasticDuals(ConicProgram program, StopSignal stop)
    {
        var builder = new ProgramBuilder();
        for (int j = 0; j < program.ColumnCount; j++)
            builder.AddColumn(0, program.ColumnLower[j], program.ColumnUpper[j]);
        var (start, columns, values) = program.Rows;
        for (int r = 0; r < program.RowCount; r++)
        {
            builder.AddTerm(builder.AddColumn(1, 0, double.PositiveInfinity), 1);
            builder.AddTerm(builder.AddColumn(1, 0, double.PositiveInfinity), -1);
            var range = start[r]..start[r + 1];
            builder.AddRow(columns.AsSpan(range), values.AsSpan(range), program.RowLower[r], program.RowUpper[r]);
        }
        return new GuardedSolver().Solve(builder.Build(), new() { Stop = stop }).RowDuals;
    }

    private bool CutFrom(ConicProgram program, double[] ray)
    {
        Function[^1] = Farkas.Cut(program, ray, Function.AsSpan(..^1));
        return Affine.At(Function, program.ColumnLower.AsSpan(0, Function.Length - 1)) > Farkas.Proof;
    }
}
