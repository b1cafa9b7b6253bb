using ModelLang.Ir;
using ModelLang.Solvers.Highs;

namespace ModelLang.Solvers.Warm;

/// <summary>What differs from the last program solved. The bounds always may.</summary>
[Flags]
public enum Change
{
    Bounds = 0,
    Costs = 1,
    Matrix = 2,
    All = Costs | Matrix,
}

/// <summary>
/// Minimizes one linear program after another, each from a basis that the caller keeps. All but large ones go
/// to a light dual simplex first, and the rest to a HiGHS model that stays loaded. The constant, integrality and
/// everything nonlinear are ignored, and bounds must not cross. One thread at a time.
/// </summary>
public sealed class WarmLp : IDisposable
{
    /// <summary>A basis is a status for each column and then each row. All zeros is a cold start.</summary>
    public const byte AtLower = 0, Basic = 1, AtUpper = 2, AtZero = 3;

    private const int MostColdRows = 600, MostWarmRows = 5000;

    private readonly DualSimplex simplex = new();
    private HighsModel? highs;
    private Change simplexLag = Change.All, highsLag = Change.All;
    private double[] values = [], reduced = [], ownValues = [], ownReduced = [];
    private int[] statuses = [];
    private int columns, rows;

    public double Objective { get; private set; }
    public ReadOnlySpan<double> Columns => values.AsSpan(0, columns);
    public ReadOnlySpan<double> ReducedCosts => reduced.AsSpan(0, columns);
    public ReadOnlySpan<double> Duals => reduced.AsSpan(columns, rows);

    /// <summary>When infeasible, row multipliers, positive on lower bounds, for the caller to check.</summary>
    public double[]? Ray { get; private set; }

    /// <summary>Makes what follows independent of the programs solved so far.</summary>
    public void Forget() => highsLag = Change.All;

    /// <summary>
    /// Updates the basis if the result is optimal. With a <paramref name="tolerance"/> on the rows, HiGHS decides.
    /// </summary>
    public SolveStatus Solve(
        ConicProgram lp, Change change, Span<byte> basis, StopSignal stop, double? tolerance = null)
    {
        (columns, rows, Ray) = (lp.ColumnCount, lp.RowCount, null);
        simplexLag |= change;
        highsLag |= change;
        if (rows <= (basis.Contains(Basic) ? MostWarmRows : MostColdRows) && (tolerance is null || columns == 0))
        {
            var status = simplex.Solve(lp, simplexLag, basis);
            (values, reduced, Objective) = (simplex.Values, simplex.Reduced, simplex.Objective);
            simplexLag = Change.Bounds;
            if (status == SolveStatus.Infeasible)
                Ray = simplex.Ray.ToArray();
            if (status != SolveStatus.Failed)
                return status;
        }
        return SolveByHighs(lp, basis, stop, tolerance ?? 1e-7);
    }

    public void Dispose()
    {
        highs?.Dispose();
        (highs, highsLag) = (null, Change.All);
    }

    private SolveStatus SolveByHighs(ConicProgram lp, Span<byte> basis, StopSignal stop, double tolerance)
    {
        if (highs is null)
        {
            highs = new HighsModel();
            highs.SkipPresolve();
            highs.PriceByDevex();
        }
        highs.Set("primal_feasibility_tolerance"u8, tolerance);
        bool reload = highsLag.HasFlag(Change.Matrix);
        if (reload)
        {
            highs.Load(lp.LinearRelaxation() with { Constant = 0 });
            (ownValues, ownReduced, statuses) =
                (new double[columns], new double[columns + rows], new int[columns + rows]);
        }
        else
        {
            highs.SetColumnBounds(0, lp.ColumnLower, lp.ColumnUpper);
            highs.SetRowBounds(0, lp.RowLower, lp.RowUpper);
            highs.SetCosts(0, highsLag.HasFlag(Change.Costs) ? lp.Cost : []);
        }
        highsLag = Change.Bounds;
        bool differs = reload;
        for (int k = 0; k < basis.Length; k++)
            (differs, statuses[k]) = (differs || statuses[k] != basis[k], basis[k]);
        if (differs && basis.Count(Basic) == rows)
            highs.SetBasis(statuses);

        var status = highs.Resolve(stop);
        if (status == SolveStatus.Infeasible && new double[rows] is var ray && rows > 0 && highs.TryGetDualRay(ray))
            Ray = ray;
        if (status != SolveStatus.Optimal)
        {
            Forget();
            return status;
        }
        (values, reduced, Objective) = (ownValues, ownReduced, highs.Objective);
        highs.GetSolution(values, reduced.AsSpan(0, columns), reduced.AsSpan(columns));
        highs.GetBasis(statuses);
        for (int k = 0; k < basis.Length; k++)
            basis[k] = statuses[k] > AtZero ? AtLower : (byte)statuses[k];
        return status;
    }
}
