using ModelLang.Ir;

namespace ModelLang.Solvers.Warm;

/// <summary>
/// Plain depth-first branch and bound on the warm simplex. Decompositions solve thousands of small integer programs,
/// most of which need a few nodes, and far less time than a full solver takes to start. This gives up on the others.
/// Blocks that no row joins are searched one after another, so their trees add up and do not multiply.
/// </summary>
public sealed class SmallSearch
{
    private const int MostRows = 250, MostNodes = 1000, MostBlocks = 20;

    private readonly DualSimplex simplex = new();
    private readonly ConicProgram node;
    private double gap;
    private int[] block = [];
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
        return program.HasExtremeNumbers() ? null : search.Run();
    }

    private Solution? Run()
    {
        RuleOutLargeIntegers();
        var blocks = Blocks();
        // Each small block takes a few nodes that pay for the whole matrix, so many are better searched as one.
        blocks = blocks.Count > MostBlocks ? [[.. blocks.SelectMany(part => part)]] : blocks;
        byte[] basis = new byte[node.ColumnCount + node.RowCount];
        double open = 0;
        gap /= blocks.Count;
        foreach (int[] next in blocks)
        {
            (block, best, value, bound) = (next, null, double.PositiveInfinity, double.PositiveInfinity);
            if (!Explore(basis))
                return null;
            if (best is null)
                return new(SolveStatus.Infeasible);
            open += Math.Max(0, value - bound);
            foreach (int j in block)
                node.ColumnLower[j] = node.ColumnUpper[j] = best[j];
        }
        // Blocks of opposite sign can leave a total that is small beside their gaps.
        return open > 1.01 * gap * blocks.Count * Math.Max(1, Math.Abs(value))
            ? null
            : new(SolveStatus.Optimal) { Objective = value, Bound = value - open, Columns = best, RowDuals = duals };
    }

    // An integer can rise only as far as its row allows with the other terms at their least.
    private void RuleOutLargeIntegers()
    {
        var (start, index, values) = node.Rows;
        double[] lower = node.ColumnLower, upper = node.ColumnUpper;
        for (int r = 0; r < node.RowCount; r++)
        {
            double sign = double.IsFinite(node.RowUpper[r]) ? 1 : -1;
            double room = sign > 0 ? node.RowUpper[r] : -node.RowLower[r], size = 1;
            for (int p = start[r]; p < start[r + 1]; p++)
            {
                double rate = sign * values[p], term = rate == 0 ? 0 : rate * (rate > 0 ? lower : upper)[index[p]];
                (room, size) = (room - term, size + Math.Abs(term));
            }
            for (int p = start[r]; p < start[r + 1] && room >= 0 && double.IsFinite(room); p++)
            {
                int j = index[p];
                if (node.IsInteger[j] && sign * values[p] > 0)
                    upper[j] = Math.Min(upper[j], lower[j] + Math.Floor((room + 1e-6 * size) / (sign * values[p])));
            }
        }
    }

    // The integer columns that are not fixed, by the connected parts of the matrix; at least one part.
    private List<int[]> Blocks()
    {
        int[] root = [.. Enumerable.Range(0, node.ColumnCount)];
        int Find(int j) => root[j] == j ? j : root[j] = Find(root[j]);
        bool Moves(int j) => node.ColumnLower[j] < node.ColumnUpper[j];
        var (start, index, _) = node.Rows;
        for (int r = 0; r < node.RowCount; r++)
        {
            for (int p = start[r], first = -1; p < start[r + 1]; p++)
            {
                if (Moves(index[p]))
                    root[Find(index[p])] = first = first < 0 ? Find(index[p]) : first;
            }
        }
        return [.. Enumerable.Range(0, node.ColumnCount).Where(j => node.IsInteger[j] && Moves(j)).GroupBy(Find)
            .Select(part => part.ToArray()).DefaultIfEmpty([])];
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
        foreach (int j in block)
        {
            double x = simplex.Values[j], off = Math.Abs(x - Math.Round(x));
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

    // Solves once more with the block's integers rounded and fixed, so that nothing leaks through a big-M.
    private bool Accept(byte[] basis)
    {
        var rest = node with { ColumnLower = [.. node.ColumnLower], ColumnUpper = [.. node.ColumnUpper] };
        foreach (int j in block)
            rest.ColumnLower[j] = rest.ColumnUpper[j] = Math.Round(simplex.Values[j]) + 0.0;
        if (simplex.Solve(rest, Change.Bounds, basis) != SolveStatus.Optimal)
            return false;
        double[] point = simplex.Values[..node.ColumnCount];
        for (int j = 0; j < point.Length; j++)
            point[j] = rest.ColumnLower[j] == rest.ColumnUpper[j] ? rest.ColumnLower[j] : point[j];
        if (node.ObjectiveAt(point) < value)
        {
            (value, best, duals) =
                (node.ObjectiveAt(point), point, simplex.Reduced.AsSpan(point.Length, node.RowCount).ToArray());
        }

        return rest.LinearViolation(point) <= 1e-7;
    }
}
