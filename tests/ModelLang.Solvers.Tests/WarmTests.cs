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
    [InlineData(420, 2)]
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

    [Fact]
    public void The_small_search_agrees_or_gives_up()
    {
        int answered = 0;
        for (int seed = 0; seed < 150; seed++)
        {
            var program = RandomProgram(new Random(seed), 5, 10);
            program = program with { IsInteger = [.. program.ColumnUpper.Select(double.IsFinite)] };
            if (SmallSearch.TrySolve(program, 1e-9) is not { } answer)
                continue;
            var expected = program.By("highs");
            Assert.Equal(expected.Status, answer.Status);
            Assert.True(
                answer.Columns is null || Math.Abs(expected.Objective - answer.Objective) < 1e-5, $"seed {seed}");
            answered++;
        }
        Assert.InRange(answered, 75, 150);
    }

    private static ConicProgram RandomProgram(Random random, int rows, int columns)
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
            foreach (int j in Enumerable.Range(0, 5).Select(_ => random.Next(columns)).Distinct())
                builder.AddTerm(j, random.Next(1, 5) * (random.Next(3) == 0 ? -1 : 1));
            int side = random.Next(0, 7), kind = random.Next(rows > 100 ? 2 : 0, 6);
            builder.EndRow(kind < 2 ? side : -Inf, kind == 0 ? Inf : side);
        }
        return builder.Build();
    }
}
