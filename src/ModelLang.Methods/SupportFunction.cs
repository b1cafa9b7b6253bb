using ModelLang.Ir;
using ModelLang.Solvers;
using ModelLang.Solvers.Highs;

namespace ModelLang.Methods;

/// <summary>
/// Upper bounds on linear forms over a program's linear relaxation, each solved from the last basis. The bound is the
/// dual one, y b + d x over the bounds, so a solver's tolerance can loosen it but not make it cut off a point.
/// One thread at a time; HiGHS is loaded at the first call.
/// </summary>
public sealed class SupportFunction(ConicProgram relaxation) : IDisposable
{
    private const double SecondsEach = 10;

    private readonly ConicProgram program = relaxation.LinearRelaxation().WithoutObjective() with { Maximize = true };
    private HighsModel? model;
    private double? always;
    private int[] lastColumns = [];

    /// <summary>+infinity if the form is unbounded or no bound was found, and -infinity if there is no point.</summary>
    public double Maximize(int[] columns, double[] values)
    {
        try
        {
            always ??= model is null ? Load() : null;
            return always ?? (columns.Length == 0 ? 0 : Solve(model!, columns, values));
        }
        catch (SolverException)
        {
            return (always = double.PositiveInfinity).Value;
        }
    }

    public void Dispose() => model?.Dispose();

    private double? Load()
    {
        if (new GuardedSolver()
            .Solve(program, new() { Stop = new(SecondsEach, default) }).Status == SolveStatus.Infeasible)
        {
            return double.NegativeInfinity;
        }

        model = new HighsModel(program);
        model.Set("presolve"u8, "off"u8);
        return null;
    }

    private double Solve(HighsModel lp, int[] columns, double[] values)
    {
        double[] cost = new double[program.ColumnCount];
        for (int k = 0; k < columns.Length; k++)
            cost[columns[k]] += values[k];
        double scale = columns.Max(column => Math.Abs(cost[column]));
        if (scale == 0)
            return 0;
        foreach (int column in lastColumns.Concat(columns))
            lp.SetCosts(column, [cost[column] / scale]);
        lastColumns = [.. columns];
        // The last basis stays primal feasible.
        lp.Set("simplex_strategy"u8, 4);
        if (lp.Resolve(new(SecondsEach, default)) != SolveStatus.Optimal)
            return double.PositiveInfinity;
        double[] point = new double[cost.Length], duals = new double[program.RowCount];
        lp.GetSolution(point, default, duals);
        return DualBound(cost, Array.ConvertAll(duals, dual => dual * scale), 1e-13 * scale);
    }

    private double DualBound(double[] reduced, double[] duals, double noise)
    {
        double[] size = Array.ConvertAll(reduced, Math.Abs);
        double bound = 0;
        var (start, columns, values) = program.Rows;
        for (int r = 0; r < duals.Length; r++)
        {
            double side = duals[r] > 0 ? program.RowUpper[r] : program.RowLower[r];
            if (duals[r] == 0 || double.IsInfinity(side))
                continue;
            bound += duals[r] * side;
            for (int p = start[r]; p < start[r + 1]; p++)
            {
                reduced[columns[p]] -= duals[r] * values[p];
                size[columns[p]] += Math.Abs(duals[r] * values[p]);
            }
        }
        for (int j = 0; j < reduced.Length; j++)
        {
            double side = reduced[j] > 0 ? program.ColumnUpper[j] : program.ColumnLower[j];
            // What cancels up to rounding is zero; anything more needs a bound to rest on.
            if (reduced[j] != 0 && (double.IsFinite(side) || Math.Abs(reduced[j]) > 1e-10 * size[j] + noise))
                bound += reduced[j] * side;
        }
        return bound;
    }
}
