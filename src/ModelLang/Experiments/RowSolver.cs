using System.Runtime.CompilerServices;
using ModelLang.Ir;
using ModelLang.Methods;
using ModelLang.Solvers;
using ModelLang.Solvers.Warm;

namespace ModelLang.Experiments;

/// <summary>
/// Solves a template in one scenario after another, each as a program of its own and from the last basis. Fixed columns
/// move to the right side, so that a large first stage costs little and random coefficients on it change bounds only.
/// </summary>
internal sealed class RowSolver : IDisposable
{
    /// <summary>A plan meets its rows only this nearly, so no row is infeasible by less.</summary>
    private const double Tolerance = 1e-6;

    private readonly StagedProgram program;
    private readonly Job job;
    private readonly double[][] stamped;
    private readonly double[] slots, scales;
    private readonly int[] columns, placeOf, rows, checks;
    private readonly ConicProgram part;
    private readonly bool isLinear;
    private readonly WarmLp lp = new();
    private readonly byte[] basis;
    private readonly Change slotsChange;
    private Change change = Change.All;

    public RowSolver(StagedProgram program, Job job)
    {
        (this.program, this.job) = (program, job.Inner);
        var whole = program.Template;
        double[][] numbers = [[whole.Constant], whole.Cost, whole.ColumnLower, whole.ColumnUpper, whole.RowLower,
            whole.RowUpper, whole.Rows.Values, whole.ConeRows.Values, whole.ConeOffsets];
        stamped = Array.ConvertAll(numbers, array => (double[])array.Clone());
        (slots, Point) = (new double[program.SlotStage.Length], [.. whole.ColumnLower]);

        HashSet<int> Random(SlotTarget lower) =>
            [.. program.SlotUses.Where(use => use.Target == lower || use.Target == lower + 1).Select(use => use.Index)];
        HashSet<int> open = [.. Random(SlotTarget.ColumnLower), .. whole.ConeRows.Columns,
            .. whole.Sos1.SelectMany(set => set),
            .. whole.Indicators.SelectMany(one => new[] { one.Switch, one.Slack }),
            .. whole.Quadratic.SelectMany(term => new[] { term.First, term.Second })];
        columns =
            [.. Enumerable.Range(0, Point.Length).Where(j => Point[j] != whole.ColumnUpper[j] || open.Contains(j))];
        Array.Fill(placeOf = new int[Point.Length], -1);
        for (int k = 0; k < columns.Length; k++)
            placeOf[columns[k]] = k;

        var randomRows = Random(SlotTarget.RowLower);
        int[] OpenIn(int r) => Placed(whole.Rows.Columns[whole.Rows.Start[r]..whole.Rows.Start[r + 1]]);
        var bounded = Enumerable.Range(0, whole.RowCount)
            .Where(
                r => randomRows.Contains(r) || double.IsFinite(whole.RowLower[r]) || double.IsFinite(whole.RowUpper[r]))
            .ToLookup(r => OpenIn(r).Length > 0);
        (rows, checks) = ([.. bounded[true]], [.. bounded[false]]);
        part = Shell(whole, Array.ConvertAll(rows, OpenIn));
        isLinear = ProgramFeatures.Of(part) == Features.None;
        (basis, scales) = (new byte[columns.Length + rows.Length], new double[rows.Length]);
        foreach (var use in program.SlotUses)
        {
            if (use.Target == SlotTarget.Cost && placeOf[use.Index] >= 0)
                slotsChange |= Change.Costs;
            if (use.Target == SlotTarget.Coefficient && placeOf[whole.Rows.Columns[use.Index]] >= 0)
                slotsChange |= Change.Matrix;
        }
    }

    /// <summary>The last optimum, by the template's columns.</summary>
    public double[] Point { get; }

    /// <summary>Its value, in the program's own sense.</summary>
    public double Objective
    {
        get
        {
            var template = program.Template with { Constant = stamped[0][0], Cost = Numbers(SlotTarget.Cost) };
            return template.ObjectiveAt(Point);
        }
    }

    public void Dispose() => lp.Dispose();

    /// <summary>Solves along the path [row, row, ...]; false if that is infeasible.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public bool Solve(int row)
    {
        for (int k = 0; k < program.Levels.Count; k++)
            program.Levels[k].Fill(row, slots);
        foreach (var use in program.SlotUses)
            stamped[(int)use.Target][use.Index] = slots[use.Slot];
        if (!Load())
            return false;
        if (columns.Length == 0 || Optimize(null))
            return true;
        for (int k = 0; k < rows.Length; k++)
        {
            part.RowLower[k] -= Tolerance * scales[k];
            part.RowUpper[k] += Tolerance * scales[k];
        }
        return Optimize(1e-7);
    }

    private double[] Numbers(SlotTarget target) => stamped[(int)target];

    private int[] Placed(int[] own) => [.. own.Select(column => placeOf[column]).Where(place => place >= 0)];

    /// <summary>The open columns' program as a minimization, with its numbers still to be loaded.</summary>
    private ConicProgram Shell(ConicProgram whole, int[][] terms)
    {
        int[] start = new int[terms.Length + 1];
        for (int k = 0; k < terms.Length; k++)
            start[k + 1] = start[k] + terms[k].Length;
        return new()
        {
            Cost = new double[columns.Length],
            ColumnLower = new double[columns.Length],
            ColumnUpper = new double[columns.Length],
            IsInteger = Array.ConvertAll(columns, j => whole.IsInteger[j]),
            Rows = new(start, [.. terms.SelectMany(own => own)], new double[start[^1]]),
            RowLower = new double[terms.Length],
            RowUpper = new double[terms.Length],
            Cones = whole.Cones,
            ConeRows = new(whole.ConeRows.Start, Placed(whole.ConeRows.Columns), Numbers(SlotTarget.ConeCoefficient)),
            ConeOffsets = Numbers(SlotTarget.ConeOffset),
            Indicators =
                [.. whole.Indicators.Select(one => new Indicator(placeOf[one.Switch], one.When, placeOf[one.Slack]))],
            Sos1 = Array.ConvertAll(whole.Sos1, Placed),
            Quadratic = [.. whole.Quadratic.Select(term =>
                new QuadraticTerm(placeOf[term.First], placeOf[term.Second], whole.Sense() * term.Value))],
        };
    }

    /// <summary>False where the numbers alone rule the scenario out.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private bool Load()
    {
        double sense = program.Template.Sense();
        bool isPossible = true;
        for (int k = 0; k < columns.Length; k++)
        {
            part.Cost[k] = sense * Numbers(SlotTarget.Cost)[columns[k]];
            part.ColumnLower[k] = Numbers(SlotTarget.ColumnLower)[columns[k]];
            part.ColumnUpper[k] = Numbers(SlotTarget.ColumnUpper)[columns[k]];
            isPossible &= !ProgramMath.Crossed(part.ColumnLower[k], part.ColumnUpper[k]);
        }
        for (int k = 0; k < rows.Length; k++)
        {
            (part.RowLower[k], part.RowUpper[k], scales[k]) = Remainder(rows[k], part.Rows.Start[k]);
            isPossible &= !ProgramMath.Crossed(part.RowLower[k], part.RowUpper[k]);
        }
        foreach (int row in checks)
        {
            var (lower, upper, scale) = Remainder(row, 0);
            isPossible &= lower <= Tolerance * scale && upper >= -Tolerance * scale;
        }
        change |= slotsChange;
        return isPossible;
    }

    /// <summary>
    /// Copies the row's open terms, and gives its bounds less its fixed terms, and the size of those.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private (double Lower, double Upper, double Scale) Remainder(int row, int position)
    {
        var matrix = program.Template.Rows;
        double[] values = Numbers(SlotTarget.Coefficient);
        double sum = 0, size = 0;
        for (int p = matrix.Start[row]; p < matrix.Start[row + 1]; p++)
        {
            if (placeOf[matrix.Columns[p]] >= 0)
            {
                part.Rows.Values[position++] = values[p];
                continue;
            }
            double term = values[p] * Point[matrix.Columns[p]];
            (sum, size) = (sum + term, size + Math.Abs(term));
        }
        double scale = Math.Max(1, (size + Math.Abs(sum)) / 2);
        return (Numbers(SlotTarget.RowLower)[row] - sum, Numbers(SlotTarget.RowUpper)[row] - sum, scale);
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private bool Optimize(double? tolerance)
    {
        if (isLinear)
        {
            var status = lp.Solve(part, change, basis, StopSignal.Never, tolerance);
            change = Change.Bounds;
            if (status is SolveStatus.Optimal or SolveStatus.Infeasible)
                return status == SolveStatus.Optimal && Take(lp.Columns);
        }
        else if (SmallSearch.TrySolve(part, 1e-9) is { } small)
        {
            return small.Columns is { } found && Take(found);
        }
        if (job.Solve(StagedProgram.Of(part)).Policy is not { } policy)
            return false;
        double[] point = new double[columns.Length];
        policy.Follow([], point, []);
        return Take(point);
    }

    private bool Take(ReadOnlySpan<double> point)
    {
        for (int k = 0; k < columns.Length; k++)
            Point[columns[k]] = point[k];
        return true;
    }
}
