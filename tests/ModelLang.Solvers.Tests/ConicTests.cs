using ModelLang.Ir;
using ModelLang.Solvers.Cones;
using static ModelLang.Solvers.Tests.Programs;

namespace ModelLang.Solvers.Tests;

public class ConicTests
{
    /// <summary>The external programs are tested where they are installed.</summary>
    public static TheoryData<string> Solvers =>
        [.. SolverCatalog.All.Where(solver => solver is ConicSolver or ExternalSdpSolver { Missing: null })
            .Select(solver => solver.Name)];

    [Theory, MemberData(nameof(Solvers))]
    public void Cones_and_a_quadratic_give_the_closed_form_and_its_duals(string solver)
    {
        // |(x, y)| <= w = 1 with x <= 0.6 gives x + y = 1.4; [1 z; z 1/4] holds 2 z - z^2 to 0.75.
        var most = Dense([1, 1, 2, 0], [-1, 1, 0, 0, 0, 0.6], [1, 0, 0, 0, 1, 1]) with
        {
            Maximize = true,
            Constant = 3,
            Quadratic = [new(2, 2, -1)],
        };
        most = With(most, ConeKind.SecondOrder, [0, 0, 0, 0, 1], [0, 1, 0, 0, 0], [0, 0, 1, 0, 0]);
        most = With(most, ConeKind.Semidefinite, [1, 0, 0, 0, 0], [0, 0, 0, 1, 0], [0.25, 0, 0, 0, 0]);
        foreach (var (program, sign) in new[] { (most, 1), (most.Mirrored(), -1) })
        {
            var answer = program.By(solver);
            Assert.Equal(SolveStatus.Optimal, answer.Status);
            Assert.Equal(sign * 5.15, answer.Objective, 1e-5);
            Assert.Equal([sign * 0.25, sign * 1.25], answer.RowDuals!.Select(y => Math.Round(y, 3)));
            Assert.InRange(answer.Residuals!.Gap, 0, 1e-6);
        }
    }

    [Theory, MemberData(nameof(Solvers))]
    public void Infeasible_and_unbounded_cones_are_told_apart(string solver)
    {
        var disc = With(Dense([1, 0], [2, 1, 1, Inf]), ConeKind.SecondOrder, [1, 0, 0], [0, 1, 0], [0, 0, 1]);
        Assert.Equal(SolveStatus.Infeasible, disc.By(solver).Status);
        var open = With(Dense([-1, 0.1]), ConeKind.Semidefinite, [1, 0, 1], [0, 1, 0], [1, 0, 1]).By(solver);
        Assert.True(open.Status == SolveStatus.Unbounded, open.Message);
        Assert.Equal(open.Ray![0], open.Ray[1], 1e-6);
    }

    [Fact]
    public void A_fixed_column_in_a_quadratic_moves_the_optimum()
    {
        var program = Dense([0, 0]) with
        {
            Quadratic = [new(0, 0, 1), new(1, 0, -2), new(1, 1, 2)],
            ColumnLower = [0, 3],
            ColumnUpper = [Inf, 3],
        };
        Assert.Equal(9, program.By("conic").Objective, 1e-7);
    }

    [Fact]
    public void A_limit_that_no_ray_reaches_is_not_called_optimal()
    {
        // Maximize x with x^2 <= y: unbounded, along a parabola only.
        var program = With(Dense([-1, 0]), ConeKind.Semidefinite, [1, 0, 0], [0, 1, 0], [0, 0, 1]);
        Assert.NotEqual(SolveStatus.Optimal, program.By("conic").Status);
    }

    [Theory]
    [InlineData(ConeKind.SecondOrder)]
    [InlineData(ConeKind.Semidefinite)]
    public void Outer_approximation_agrees_with_trying_every_choice(ConeKind kind) =>
        Assert.All(Enumerable.Range(0, 30), seed =>
        {
            var random = new Random(seed);
            double[] Draw(int count) => [.. Enumerable.Range(0, count).Select(_ => random.Next(-20, 21) / 10.0)];
            double[] Row(int k) =>
                [k == 0 || (kind == ConeKind.Semidefinite && k % 3 == 2) ? 2 : Draw(1)[0], .. Draw(4)];
            var program = With(Dense(Draw(4)), kind, [.. Enumerable.Range(0, 6).Select(Row)]) with
            {
                ColumnLower = [-1, -1, -1, -5],
                ColumnUpper = [1, 1, 1, 5],
                IsInteger = [true, true, true, false],
                Quadratic = seed % 3 == 0 ? [new(0, 0, 1), new(3, 0, 1), new(3, 3, 1)] : [],
            };
            double best = Enumerable.Range(0, 27)
                .Select(k => program.WithChoicesOf([k % 3 - 1, k / 3 % 3 - 1, k / 9 - 1, 0]).By("conic"))
                .Min(each => each.Status == SolveStatus.Infeasible ? Inf : each.Objective);
            var answer =
                new GuardedSolver("conic").Solve(seed % 2 == 0 ? program : program.Mirrored(), new() { Gap = 1e-6 });
            Assert.Equal(best == Inf ? SolveStatus.Infeasible : SolveStatus.Optimal, answer.Status);
            if (best < Inf)
                Assert.Equal(seed % 2 == 0 ? best : -best, answer.Objective, 2e-5);
        });

    [Theory]
    [InlineData(1e2)]
    [InlineData(1e4)]
    public void Large_squares_of_integers_are_solved(double unit)
    {
        // Minimize t with (unit x)^2 + (unit y)^2 <= t and 2 x + 3 y >= 20: x = 4 and y = 4.
        var program = Dense([0, 0, 1], [20, 2, 3, 0, Inf]) with { IsInteger = [true, true, false] };
        program = With(
            program, ConeKind.SecondOrder, [1, 0, 0, 1], [-1, 0, 0, 1], [0, 2 * unit, 0, 0], [0, 0, 2 * unit, 0]);
        var answer = new GuardedSolver("conic").Solve(program, new() { Gap = 1e-6 });
        Assert.Equal(SolveStatus.Optimal, answer.Status);
        Assert.Equal(32, answer.Objective / (unit * unit), 1e-4);
    }

    [Fact]
    public void Auto_picks_the_conic_solver_for_cones_only()
    {
        static string Pick(Features needed) => SolverCatalog.Choose(SolverCatalog.Auto, needed).Solvers[0].Name;
        Assert.Equal(("conic", "conic"), (Pick(Features.SecondOrder), Pick(Features.Semidefinite | Features.Integers)));
        Assert.Equal(("highs", "scip"), (Pick(Features.None), Pick(Features.Indicators)));
    }

    /// <summary>Adds a cone. Each row is its offset and then its coefficients.</summary>
    private static ConicProgram With(ConicProgram program, ConeKind kind, params double[][] rows)
    {
        var builder = new ProgramBuilder(program with { Rows = program.ConeRows, RowLower = [], RowUpper = [] });
        foreach (double[] row in rows)
            builder.AddRow([.. Enumerable.Range(0, program.ColumnCount)], row.AsSpan(1), 0, 0);
        return program with
        {
            Cones = [.. program.Cones, new(kind, program.ConeRows.Count, rows.Length)],
            ConeRows = builder.Build().Rows,
            ConeOffsets = [.. program.ConeOffsets, .. rows.Select(row => row[0])],
        };
    }
}
