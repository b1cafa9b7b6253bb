using ModelLang.Ir;

namespace ModelLang.Solvers.Tests;

internal static class Programs
{
    public const double Inf = double.PositiveInfinity;

    /// <summary>Each row is its lower bound, its coefficients and its upper bound. Columns are non-negative.</summary>
    public static ConicProgram Dense(double[] cost, params double[][] rows)
    {
        var builder = new ProgramBuilder();
        foreach (double value in cost)
            builder.AddColumn(value, 0, Inf);
        foreach (double[] row in rows)
        {
            foreach (int j in Enumerable.Range(0, cost.Length).Where(j => row[j + 1] != 0))
                builder.AddTerm(j, row[j + 1]);
            builder.EndRow(row[0], row[^1]);
        }
        return builder.Build();
    }

    public static ConicProgram Whole(this ConicProgram program) =>
        program with { IsInteger = [.. program.Cost.Select(_ => true)] };

    public static ConicProgram Mirrored(this ConicProgram program) => program with
    {
        Maximize = !program.Maximize,
        Constant = -program.Constant,
        Cost = [.. program.Cost.Select(cost => -cost)],
        Quadratic = [.. program.Quadratic.Select(term => term with { Value = -term.Value })],
    };

    public static Solution By(this ConicProgram program, string solver) =>
        new GuardedSolver(solver).Solve(program, new SolveSettings { Gap = 0 });

    /// <summary>
    /// A market-split problem with slacks: any point is feasible, and no search proves the optimum soon.
    /// </summary>
    public static ConicProgram MarketSplit()
    {
        var random = new Random(1);
        var builder = new ProgramBuilder();
        for (int j = 0; j < 60; j++)
            builder.AddColumn(0, 0, 1, isInteger: true);
        for (int r = 0; r < 7; r++)
        {
            for (int j = 0; j < 60; j++)
                builder.AddTerm(j, random.Next(1, 100));
            builder.AddTerm(builder.AddColumn(1, 0, Inf), 1);
            builder.AddTerm(builder.AddColumn(1, 0, Inf), -1);
            builder.EndRow(1500, 1500);
        }
        return builder.Build();
    }
}
