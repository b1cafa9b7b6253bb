using ModelLang.Ir;

namespace ModelLang.Solvers;

/// <summary>
/// The certificate of unboundedness: min |d|_1 over the recession cone, with c d &lt;= -1 and Q d = 0. The 1-norm keeps
/// columns that have no part in it at rest.
/// </summary>
internal static class ImprovingRay
{
    /// <summary>
    /// A ray from the feasible point. Indicators and SOS1 sets are held as they are there; only if a solver has
    /// already <paramref name="proved"/> the program unbounded will a ray of their relaxation do.
    /// </summary>
    public static double[]? Find(ConicProgram program, double[] point, bool proved, SolveSettings settings)
    {
        if (program.Indicators.Length == 0 && program.Sos1.Length == 0)
            return Find(program.Continuous(), settings);
        var held = (program with { IsInteger = new bool[program.ColumnCount] }).WithChoicesOf(point);
        foreach (var indicator in program.Indicators)
            held.ColumnLower[indicator.Switch] = held.ColumnUpper[indicator.Switch] = 0;
        return Find(held, settings) ?? (proved ? Find(program.Continuous(), settings) : null);
    }

    private static double[]? Find(ConicProgram program, SolveSettings settings)
    {
        int count = program.ColumnCount;
        double[] lower = Homogeneous(program.ColumnLower), upper = Homogeneous(program.ColumnUpper);
        double[] norm = new double[count];
        double largest = 0;
        for (int j = 0; j < count; j++)
        {
            norm[j] = lower[j] == 0 ? 1 : upper[j] == 0 ? -1 : 0;
            if (lower[j] < upper[j])
                largest = Math.Max(largest, Math.Abs(program.Cost[j]));
        }
        if (largest == 0)
            return null;
        var builder = new ProgramBuilder(program with
        {
            Maximize = false,
            Constant = 0,
            Cost = norm,
            Quadratic = [],
            ColumnLower = lower,
            ColumnUpper = upper,
            RowLower = Homogeneous(program.RowLower),
            RowUpper = Homogeneous(program.RowUpper),
            ConeOffsets = new double[program.ConeOffsets.Length],
        });
        for (int j = 0; j < count; j++)
        {
            if (norm[j] != 0)
                continue;
            int size = builder.AddColumn(1, 0, double.PositiveInfinity);
            builder.AddRow([size, j], [1, 1], 0, double.PositiveInfinity);
            builder.AddRow([size, j], [1, -1], 0, double.PositiveInfinity);
        }
        for (int j = 0; j < count; j++)
        {
            if (program.Cost[j] != 0 && lower[j] < upper[j])
                builder.AddTerm(j, program.Sense() * program.Cost[j] / largest);
        }
        builder.EndRow(double.NegativeInfinity, -1);
        AddFlatness(builder, program.Quadratic);
        var answer = new GuardedSolver().Solve(builder.Build(), settings with { Careful = false });
        return answer.Status == SolveStatus.Optimal ? answer.Columns![..count] : null;
    }

    private static void AddFlatness(ProgramBuilder builder, QuadraticTerm[] terms)
    {
        var entries = terms.Concat(
            terms.Where(t => t.First != t.Second).Select(t => new QuadraticTerm(t.Second, t.First, t.Value)));
        foreach (var row in entries.Where(t => t.Value != 0).GroupBy(t => t.First))
        {
            double largest = row.Max(t => Math.Abs(t.Value));
            foreach (var term in row)
                builder.AddTerm(term.Second, (term.First == term.Second ? 2 : 1) * term.Value / largest);
            builder.EndRow(0, 0);
        }
    }

    private static double[] Homogeneous(double[] bounds) => Array.ConvertAll(bounds, b => double.IsFinite(b) ? 0 : b);
}
