using ModelLang.Ir;

namespace ModelLang.Solvers.Warm;

/// <summary>
/// Plain depth-first branch and bound on the warm simplex. Decompositions solve thousands of small integer programs,
/// most of which need a few nodes, and far less time than a full solver takes to start. This gives up on the others.
/// </summary>
public sealed class SmallSearch
{
    private const int MostRows = 250, MostNodes = 1000;

    private readonly DualSimplex simplex = new();
    private readonly ConicProgram node;
    private readonly double gap;
    private Change change = Change.All;
    private double bound = double.PositiveInfinity, value = double.PositiveInfinity;
    private double[]? best, duals;
    private int nodes;

    private SmallSearch(ConicProgram program, double gap) => (node, this.gap) = (
        program with { ColumnLower = [.. program.ColumnLower], ColumnUpper = [.. program.ColumnUpper] }, gap);

    /// <summary>
    /// Optimal or infeasible; or null for a program that is not a small linear minimization, or not easy. The answer's
    /// integers are whole, its other columns are optimal for them, and its duals are for them fixed.
    /// </summary>
    public static Solution? TrySolve(ConicProgram program, double gap)
    {
        if (program.RowCount > MostRows || program.Maximize || (ProgramFeatures.Of(program) & ~Features.Integers) != 0)
            return null;
        if (TrivialPrograms.Solve(ref program) is { } trivial)
            return trivial;
        var search = new SmallSearch(program, gap);
        if (program.HasExtremeNumbers() || !search.Explore(new byte[program.ColumnCount + program.RowCount]))
            return null;
        return search.best is null ? new(SolveStatus.Infeasible) : new(SolveStatus.Optimal)
        {
            Objective = search.value,
            Bound = Math.Min(search.bound, search.value),
            Columns = search.best,
            RowDuals = search.duals,
        };
    }

    private SolveStatus Relax(byte[] basis)
    {
        var status = ++nodes > MostNodes ? SolveStatus.Failed : simplex.Solve(node, change, basis);
        change = Change.Bounds;
        bool proved = status != SolveStatus.Infeasible || Farkas.Cut(node, simplex.Ray.ToArray(), []) > Farkas.Proof;
        return proved ? status : SolveStatus.Failed;
    }

    private bool Closes(double objective)
    {
        bool closes = objective >= value - gap * Math.Max(1, Math.Abs(objective));
        bound = closes ? Math.Min(bound, objective) : bound;
        return closes;
    }

    // False to give up.
    private bool Explore(byte[] basis)
    {
        var status = Relax(basis);
        if (status != SolveStatus.Optimal)
            return status == SolveStatus.Infeasible;
        double objective = simplex.Objective + node.Constant;
        if (Closes(objective))
            return true;
        var (column, distance) = (-1, 1e-9);
        for (int j = 0; j < node.ColumnCount; j++)
        {
            double x = simplex.Values[j], off = node.IsInteger[j] ? Math.Abs(x - Math.Round(x)) : 0;
            if (off > distance && x > node.ColumnLower[j] && x < node.ColumnUpper[j])
                (column, distance) = (j, off);
        }
        if (column < 0)
            return Accept([.. basis]) && Closes(objective);

        double at = simplex.Values[column], lower = node.ColumnLower[column], upper = node.ColumnUpper[column];
        for (int side = 0; side < 2 && !Closes(objective); side++)
        {
            bool up = side == 0 == at - Math.Floor(at) >= 0.3;
            (node.ColumnLower[column], node.ColumnUpper[column]) = up
                ? (Math.Ceiling(at), upper)
                : (lower, Math.Floor(at));
            if (!Explore([.. basis]))
                return false;
        }
        (node.ColumnLower[column], node.ColumnUpper[column]) = (lower, upper);
        return true;
    }

    // Solves once more with the integers rounded and fixed, so that nothing leaks through a big-M.
    private bool Accept(byte[] basis)
    {
        var rest = node.WithChoicesOf(simplex.Values[..node.ColumnCount]);
        if (simplex.Solve(rest, Change.Bounds, basis) != SolveStatus.Optimal)
            return false;
        double[] point = simplex.Values[..node.ColumnCount];
        for (int j = 0; j < point.Length; j++)
            point[j] = node.IsInteger[j] ? rest.ColumnLower[j] : point[j];
        if (node.ObjectiveAt(point) < value)
        {
            (value, best, duals) =
                (node.ObjectiveAt(point), point, simplex.Reduced.AsSpan(point.Length, node.RowCount).ToArray());
        }

        return rest.LinearViolation(point) <= 1e-7;
    }
}
