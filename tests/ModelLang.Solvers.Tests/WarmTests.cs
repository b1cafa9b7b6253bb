using ModelLang.Ir;
using ModelLang.Solvers.Warm;
using static ModelLang.Solvers.Tests.Programs;

namespace ModelLang.Solvers.Tests;

/// <summary>The small-problem paths against HiGHS.</summary>
public class WarmTests
{
    [Theory]
    [InlineData(8, 300)]
    [InlineData(40, 40)]
    [InlineData(300, 6)]
    [InlineData(620, 2)]
    public void Warm_solves_agree_as_the_right_side_moves(int rows, int trials)
    {
        for (int seed = 0; seed < trials; seed++)
        {
            var random = new Random(seed);
            var program = RandomProgram(random, rows, 2 * rows);
            using var lp = new WarmLp();
            byte[] basis = new byte[3 * rows];
            for (int step = 0; step < 4; step++)
            {
                var expected = program.By("highs");
                var status = lp.Solve(program, step == 0 ? Change.All : Change.Bounds, basis, StopSignal.Never);
                Assert.Equal(expected.Status, status);
                if (status == SolveStatus.Optimal)
                    Assert.Equal(expected.Objective, lp.Objective, 1e-6);
                if (status == SolveStatus.Infeasible && lp.Ray is { } ray)
                    Assert.True(Farkas.Cut(program, ray, []) > Farkas.Proof);
                int row = random.Next(rows), shift = random.Next(-3, 4);
                (program.RowLower[row], program.RowUpper[row]) =
                    (program.RowLower[row] + shift, program.RowUpper[row] + shift);
            }
        }
    }

    [Theory]
    [InlineData(6)]
    [InlineData(60)]
    public void Factors_solve_with_any_basis_after_repairing_it(int rows)
    {
        for (int seed = 0; seed < 50; seed++)
        {
            var random = new Random(seed);
            var factors = new BasisFactors();
            factors.SetMatrix(RandomProgram(random, rows, rows).Rows, rows);
            byte[] basis = [.. Enumerable.Range(0, 2 * rows).Select(j => (byte)(random.Next(2 * rows) > j ? 1 : 0))];
            factors.Factor(basis);
            int[] head = factors.Head[..rows];
            Assert.Equal(Enumerable.Range(0, 2 * rows).Where(j => basis[j] == WarmLp.Basic), head.Order());
            double[] side = [.. head.Select(_ => random.NextDouble())], x = [.. side], y = [.. side];
            factors.Solve(x);
            factors.SolveTransposed(y);
            double[] product = new double[rows];
            for (int i = 0; i < rows; i++)
            {
                double[] column = new double[rows];
                factors.AddColumn(head[i], 1, column);
                Assert.Equal(side[i], column.Zip(y).Sum(pair => pair.First * pair.Second), 1e-7);
                factors.AddColumn(head[i], x[i], product);
            }
            Assert.All(product.Zip(side), pair => Assert.Equal(pair.Second, pair.First, 1e-7));
        }
    }

    [Fact]
    public void Rows_folded_into_bounds_keep_the_value_the_slopes_and_the_proofs()
    {
        const int Fixed = 8;
        int optimal = 0;
        for (int seed = 0; seed < 200; seed++)
        {
            var random = new Random(seed);
            var builder = new ProgramBuilder(RandomProgram(random, 4, 16));
            for (int r = 0; r < 6; r++)
                builder.AddRow([random.Next(Fixed), random.Next(Fixed, 16)], [-2, random.Next(-2, 4)], -Inf, 3);
            var program = builder.Build();
            using var lp = new FoldedLp(program, Fixed);
            List<Cut> added = seed % 2 == 0 ? [] : [new([9, 10, 11], [1, 1, 1], 2)];
            byte[] basis = new byte[16 + program.RowCount + added.Count];
            List<double[]> tangents = [];
            for (int step = 0; step < 4; step++)
            {
                for (int j = 0; j < Fixed; j++)
                    program.ColumnLower[j] = program.ColumnUpper[j] = random.Next(-2, 3) / 2.0;
                var whole = new ProgramBuilder(program).AddCuts(added).Build();
                var expected = whole.By("highs");
                Assert.Equal(expected.Status, lp.Solve(program, added, Change.Bounds, basis, StopSignal.Never));
                if (expected.Status == SolveStatus.Infeasible)
                    Assert.True(Farkas.Cut(whole, lp.Ray!, []) > Farkas.Proof);
                if (expected.Status != SolveStatus.Optimal)
                    continue;
                Assert.Equal(expected.Objective, lp.Objective, 1e-6);
                double Rise(double[] slopes) => Enumerable.Range(0, Fixed).Sum(j => slopes[j] * program.ColumnLower[j]);
                Assert.All(tangents, tangent => Assert.True(tangent[^1] + Rise(tangent) <= expected.Objective + 1e-6));
                tangents.Add([.. lp.ReducedCosts[..Fixed], lp.Objective - Rise([.. lp.ReducedCosts])]);
                optimal++;
            }
        }
        Assert.InRange(optimal, 100, 700);
    }

    [Theory]
    [InlineData(5, 10, 5)]
    [InlineData(6, 24, 3)]
    public void The_small_search_agrees_or_gives_up(int rows, int columns, int terms)
    {
        int answered = 0;
        for (int seed = 0; seed < 150; seed++)
        {
            var program = RandomProgram(new Random(seed), rows, columns, terms);
            program = program with { IsInteger = [.. program.ColumnUpper.Select(double.IsFinite)] };
            if (SmallSearch.TrySolve(program, 1e-9) is not { } answer)
                continue;
            var expected = program.By("highs") is { Status: not SolveStatus.Failed } sure ? sure : program.By("scip");
            Assert.Equal(expected.Status, answer.Status);
            Assert.True(
                answer.Columns is null || Math.Abs(expected.Objective - answer.Objective) < 1e-5, $"seed {seed}");
            answered++;
        }
        Assert.InRange(answered, terms == 5 ? 75 : 30, 150);
    }

    private static ConicProgram RandomProgram(Random random, int rows, int columns, int terms = 5)
    {
        var builder = new ProgramBuilder();
        for (int j = 0; j < columns; j++)
        {
            bool open = random.Next(3) == 0;
            builder.AddColumn(
                random.Next(open ? -1 : -5, 6), random.Next(40) == 0 ? -Inf : 0, open ? Inf : random.Next(0, 6));
        }
        for (int r = 0; r < rows; r++)
        {
            foreach (int j in Enumerable.Range(0, terms).Select(_ => random.Next(columns)).Distinct())
                builder.AddTerm(j, random.Next(1, 5) * (random.Next(3) == 0 ? -1 : 1));
            int side = random.Next(0, 7), kind = random.Next(rows > 100 ? 2 : 0, 6);
            builder.EndRow(kind < 2 ? side : -Inf, kind == 0 ? Inf : side);
        }
        return builder.Build();
    }
}
