using static ModelLang.Conic.Tests.Planted;

namespace ModelLang.Conic.Tests;

public class SolverTests
{
    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public void Planted_optima_are_found_with_their_multipliers(bool quadratic) =>
        Assert.All(Enumerable.Range(0, 400), seed => AssertSolves(Mixed(seed).Solvable(quadratic)));

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public void A_tilted_objective_gives_the_same_optimum_and_multipliers(bool quadratic) =>
        Assert.All(Enumerable.Range(0, 50), seed => AssertSolves(Mixed(seed).Solvable(quadratic), tilt: 100));

    [Fact]
    public void Infeasible_problems_get_a_certificate() => Assert.All(Enumerable.Range(0, 300), seed =>
    {
        if (Mixed(seed).Infeasible() is not { } problem)
            return;
        ConeSolution found = ConeSolver.Solve(problem);
        Assert.Equal(ConeStatus.Infeasible, found.Status);
        double[] combination = new double[problem.Q.Length];
        problem.A.TransposeMultiplyAdd(1, found.Z, combination);
        Assert.InRange(combination.Max(Math.Abs), 0, 1e-6);
        Assert.Equal(-1, Dot(problem.B, found.Z), 1e-6);
        Assert.True(IsIn(problem.Cones, found.Z, dual: true, 1e-7));
    });

    [Fact]
    public void Unbounded_problems_get_a_ray() => Assert.All(Enumerable.Range(0, 300), seed =>
    {
        ConeProblem problem = Mixed(seed).Unbounded();
        ConeSolution found = ConeSolver.Solve(problem);
        Assert.Equal(ConeStatus.Unbounded, found.Status);
        double[] slack = new double[problem.B.Length];
        problem.A.MultiplyAdd(-1, found.X, slack);
        Assert.Equal(-1, Dot(problem.Q, found.X), 1e-6);
        Assert.True(IsIn(problem.Cones, slack, dual: false, 1e-6));
    });

    [Fact]
    public void Units_do_not_change_the_optimum() => Assert.All(Enumerable.Range(0, 200), seed =>
    {
        (ConeProblem problem, double optimum) = Mixed(seed).Solvable();
        var random = new Random(seed);
        double Unit() => Math.Pow(10, random.Next(-3, 4));
        double[] columns = [.. problem.Q.Select(_ => Unit())];
        double[] rows = [.. problem.Cones.SelectMany(cone => Enumerable.Repeat(Unit(), cone.Size))];
        double money = Unit() * Unit();
        ConeSolution found = ConeSolver.Solve(new ConeProblem(
            [.. problem.Q.Zip(columns, (cost, unit) => cost * unit * money)],
            problem.A.Scaled(rows, columns),
            [.. problem.B.Zip(rows, (side, unit) => side * unit)],
            problem.Cones));
        Assert.Equal(ConeStatus.Optimal, found.Status);
        Assert.Equal(optimum, found.Accuracy.PrimalObjective / money, 1e-5 * Math.Max(1, Math.Abs(optimum)));
    });

    [Theory]
    [InlineData(1e-9)]
    [InlineData(1e-11)]
    [InlineData(1e-13)]
    public void Many_tiny_sides_do_not_set_the_scale(double tiny) => Assert.All(Enumerable.Range(0, 100), seed =>
    {
        // Each new column is at least a tiny number, as where another solve's noise has become data.
        const int Added = 60;
        (ConeProblem problem, double optimum) = Mixed(seed).Solvable();
        (int[] start, int[] columns, double[] values) = problem.A;
        var rows = new SparseMatrix(
            [.. start, .. Enumerable.Range(start[^1] + 1, Added)],
            [.. columns, .. Enumerable.Range(problem.Q.Length, Added)],
            [.. values, .. Enumerable.Repeat(-1.0, Added)]);
        ConeSolution found = ConeSolver.Solve(new ConeProblem(
            [.. problem.Q, .. Enumerable.Repeat(1.0, Added)],
            rows,
            [.. problem.B, .. Enumerable.Repeat(-tiny, Added)],
            [.. problem.Cones, new(ConeType.NonNegative, Added)]));
        Assert.Equal(ConeStatus.Optimal, found.Status);
        Assert.Equal(optimum, found.Accuracy.PrimalObjective, 1e-5 * Math.Max(1, Math.Abs(optimum)));
    });

    [Theory]
    [InlineData(1e2)]
    [InlineData(1e4)]
    [InlineData(1e6)]
    public void Large_squares_keep_their_accuracy(double size)
    {
        // Minimize t with x >= size and (t + 1, t - 1, 2 x) in the cone.
        var a = new SparseMatrix([0, 1, 2, 3, 4], [1, 0, 0, 1], [-1, -1, -1, -2]);
        ConeBlock[] cones = [new(ConeType.NonNegative, 1), new(ConeType.SecondOrder, 3)];
        ConeSolution found = ConeSolver.Solve(new ConeProblem([1, 0], a, [-size, 1, -1, 0], cones));
        Assert.Equal(ConeStatus.Optimal, found.Status);
        Assert.Equal(1, found.X[0] / (size * size), 1e-6);
        Assert.Equal(2, found.Z[0] / size, 1e-3);
    }

    [Fact]
    public void A_matrix_variable_is_solved_through_the_dual() => Assert.All(Enumerable.Range(0, 10), seed =>
    {
        ConeBlock[] cones =
            [Matrix(16), new(ConeType.Zero, 20), new(ConeType.NonNegative, 9), new(ConeType.SecondOrder, 4)];
        var planted = new Planted(seed, 140, cones).WithVariableRows(136).Solvable();
        Assert.NotNull(DualForm.IfCheaper(planted.Problem));
        AssertSolves(planted);
    });

    [Fact]
    public void A_small_matrix_over_many_columns_stays_in_rows() =>
        AssertSolves(new Planted(1, 300, [Matrix(3), new(ConeType.NonNegative, 700)], 0.4).Solvable());

    [Fact]
    public void Threads_do_not_change_the_answer()
    {
        var planted = new Planted(1, 400, [Matrix(40), Matrix(30), new(ConeType.Zero, 30)], 0.1).Solvable();
        Assert.Equal(AssertSolves(planted).X, ConeSolver.Solve(planted.Problem, new() { Threads = 3 }).X);
    }

    [Fact]
    public void Iterations_allocate_nothing()
    {
        ConeBlock[] cones =
            [Matrix(9), new(ConeType.Zero, 3), new(ConeType.NonNegative, 9), new(ConeType.SecondOrder, 6)];
        List<long> allocated = new(200);
        ConeSolver.Solve(new Planted(1, 20, cones).Solvable().Problem, new()
        {
            Proceed = (_, _) =>
            {
                allocated.Add(GC.GetAllocatedBytesForCurrentThread());
                return true;
            },
        });
        Assert.Equal(allocated[2], allocated[^1]);
    }

    [Fact]
    public void A_solve_cut_short_is_not_called_optimal()
    {
        ConeProblem problem = new Planted(1, 10, [Matrix(6)]).Solvable().Problem;
        Assert.Equal(ConeStatus.Stalled, ConeSolver.Solve(problem, new() { MostIterations = 2 }).Status);
        Assert.Equal(ConeStatus.Interrupted, ConeSolver.Solve(problem, new() { Proceed = (k, _) => k < 2 }).Status);
    }

    [Fact]
    public void Malformed_problems_are_refused()
    {
        ConeProblem problem = new Planted(1, 2, [Matrix(2)]).Solvable().Problem;
        Assert.Throws<ArgumentException>(() => ConeSolver.Solve(problem with { Q = [1, double.NaN] }));
        Assert.Throws<ArgumentException>(() => ConeSolver.Solve(problem with { Cones = [new(ConeType.Zero, 2)] }));
    }

    private static ConeSolution AssertSolves((ConeProblem Problem, double Optimum) planted, double tilt = 1)
    {
        (ConeProblem problem, double optimum) = planted;
        ConeSolution found = tilt == 1 ? ConeSolver.Solve(problem) : ConeSolver.SolveOnce(problem, new(), out _, tilt);
        Assert.True(found.Status == ConeStatus.Optimal, $"{found.Status} {found.Iterations} {found.Accuracy}");
        double[] slack = [.. problem.B], gradient = new double[problem.Q.Length];
        problem.A.MultiplyAdd(-1, found.X, slack);
        problem.P?.MultiplyAdd(1, found.X, gradient);
        Assert.Equal(
            optimum, Dot(problem.Q, found.X) + Dot(gradient, found.X) / 2, 1e-6 * Math.Max(1, Math.Abs(optimum)));
        problem.A.TransposeMultiplyAdd(1, found.Z, gradient);
        Assert.InRange(gradient.Zip(problem.Q, (g, q) => Math.Abs(g + q)).Max(), 0, 1e-5);
        Assert.True(IsIn(problem.Cones, slack, dual: false, 1e-5) && IsIn(problem.Cones, found.Z, dual: true, 1e-9));
        return found;
    }
}
