using ModelLang.Ir;
using static ModelLang.Solvers.Tests.Programs;

namespace ModelLang.Solvers.Tests;

/// <summary>One set of small problems for every solver.</summary>
public class SolverTests
{
    public static TheoryData<string> Linear => ["highs", "scip", "glop", "pdlp", "conic"];
    public static TheoryData<string> Discrete => ["highs", "scip"];

    [Theory, MemberData(nameof(Linear))]
    public void Duals_are_rates_of_change_in_the_programs_own_sense(string solver)
    {
        var most = Dense([3, 5], [-Inf, 1, 0, 4], [-12, 0, -2, Inf], [-Inf, 3, 2, 18]) with
        {
            Maximize = true,
            Constant = 7,
        };
        foreach (var (program, sign) in new[] { (most, 1), (most.Mirrored(), -1) })
        {
            var answer = program.By(solver);
            Assert.Equal(SolveStatus.Optimal, answer.Status);
            Assert.Equal(sign * 43, answer.Objective, 1e-6);
            Assert.Equal([2, 6], answer.Columns!.Select(x => Math.Round(x, 5)));
            if (solver != "scip")
                Assert.Equal([0, sign * -1.5, sign], answer.RowDuals!.Select(y => Math.Round(y, 5) + 0));
        }
    }

    [Theory, MemberData(nameof(Discrete))]
    public void A_start_never_hides_the_optimum(string solver)
    {
        // Presolve drops the last column and leaves whole costs, between which the start's value lies.
        var random = new Random(2);
        for (int trial = 0; trial < 12; trial++)
        {
            double[] Draw() => [.. Enumerable.Range(0, 10).Select(_ => (double)random.Next(5, 40))];
            double[] cost = Draw(), first = Draw(), second = Draw();
            var program = Dense([.. cost, 1], [90, .. first, 0, Inf], [90, .. second, 0, Inf]) with
            {
                IsInteger = [.. cost.Select(_ => true), false],
                ColumnUpper = [.. cost.Select(_ => 1.0), 5],
            };
            double[] best = Enumerable.Range(0, 1 << 10)
                .Select(set => (double[])[.. cost.Select((_, j) => (double)(set >> j & 1)), 0])
                .Where(point => program.LinearViolation(point) <= 0).MinBy(point => program.ObjectiveAt(point))!;
            var stated = trial % 2 == 0 ? program : program.Mirrored();
            foreach (double waste in (double[])[0, 0.3])
            {
                var answer = new GuardedSolver(solver).Solve(stated, new() { Gap = 0, Start = [.. best[..^1], waste] });
                Assert.Equal(SolveStatus.Optimal, answer.Status);
                Assert.Equal(stated.ObjectiveAt(best), answer.Objective, 1e-6);
                Assert.Equal(stated.ObjectiveAt(best), answer.Bound, 1e-6);
            }
        }
    }

    [Theory, MemberData(nameof(Linear))]
    public void Unbounded_and_infeasible_are_told_apart(string solver)
    {
        var open = Dense([-1, 0, 0], [-Inf, 1, -1, 0, 1], [1, 0, 0, 1, 2]).By(solver);
        Assert.Equal(SolveStatus.Unbounded, open.Status);
        Assert.Equal([1, 1, 0], open.Ray!.Select(d => Math.Round(d, 6)));
        var both = Dense([-1, 0, 0], [2, 0, 1, 1, Inf], [-Inf, 0, 1, 1, 1]).By(solver);
        Assert.Equal(SolveStatus.Infeasible, both.Status);
    }

    [Theory, MemberData(nameof(Linear))]
    public void Empty_programs_and_crossed_bounds_have_plain_answers(string solver)
    {
        Assert.Equal(4, (Dense([]) with { Constant = 4 }).By(solver).Objective);
        Assert.Equal(SolveStatus.Infeasible, Dense([], [1, 2]).By(solver).Status);
        Assert.Equal(-6, (Dense([-2, 1]) with { ColumnUpper = [3, 3] }).By(solver).Objective, 1e-6);
        Assert.Equal(SolveStatus.Unbounded, Dense([-2]).By(solver).Status);
        Assert.Equal(SolveStatus.Infeasible, (Dense([1]) with { ColumnUpper = [-1] }).By(solver).Status);
        Assert.Equal(SolveStatus.Infeasible, Dense([1], [2, 1, 1]).By(solver).Status);
    }

    [Theory, MemberData(nameof(Discrete))]
    public void Extreme_numbers_do_not_change_the_problem(string solver)
    {
        Assert.Equal(1, Dense([-1], [-Inf, 1e-13, 1]).By(solver).Objective / -1e13, 1e-9);
        Assert.Equal(1, Dense([1], [3e18, 1e18, Inf]).By(solver).Objective / 3, 1e-9);
        Assert.Equal(1, Dense([-1, 0], [-Inf, 1, -1e-11, 0], [-Inf, 0, 1, 1e12]).By(solver).Objective / -10, 1e-9);
        Assert.Equal(-2, Dense([-1, -1], [-Inf, 1, 6e-17, 1], [-Inf, 0, 1, 1]).By(solver).Objective, 1e-9);
        Assert.Equal(5, Dense([-1e-12, -2e-12], [-Inf, 1, 1, 5]).By(solver).Columns![1], 1e-9);
        var far = (Dense([-1]) with { ColumnUpper = [1e25] }).By(solver);
        Assert.True(solver == "scip" ? far.Status == SolveStatus.Failed : far.Objective == -1e25);
    }

    [Theory, MemberData(nameof(Discrete))]
    public void Knapsacks_agree_with_enumeration(string solver)
    {
        var random = new Random(3);
        for (int trial = 0; trial < 8; trial++)
        {
            double[] Draw() => [.. Enumerable.Range(0, 8).Select(_ => (double)random.Next(1, 30))];
            double[] value = Draw(), weight = Draw();
            double Total(double[] of, int set) => of.Where((_, j) => (set >> j & 1) == 1).Sum();
            double best = Enumerable.Range(0, 256).Where(set => Total(weight, set) <= 50).Max(set => Total(value, set));
            var program = Dense(value, [-Inf, .. weight, 50]).Whole() with
            {
                Maximize = true,
                ColumnUpper = [.. value.Select(_ => 1.0)],
            };
            Assert.Equal(best, program.By(solver).Objective, 1e-6);
            Assert.Equal(-best, program.Mirrored().By(solver).Bound, 1e-6);
        }
    }

    [Theory, MemberData(nameof(Discrete))]
    public void An_integer_program_is_unbounded_only_if_it_has_a_point(string solver)
    {
        Assert.Equal(SolveStatus.Unbounded, Dense([-1, 0], [4, 0, 2, 4]).Whole().By(solver).Status);
        Assert.Equal(SolveStatus.Infeasible, Dense([-1, 0], [3, 0, 2, 3]).Whole().By(solver).Status);
    }

    [Theory, MemberData(nameof(Discrete))]
    public void Quadratic_objectives_match_their_closed_form(string solver)
    {
        var program = Dense([0, 0], [2, 1, 1, Inf]) with { Quadratic = [new(1, 0, 1), new(0, 0, 1), new(1, 1, 1)] };
        Assert.Null(program.By(solver).Message);
        Assert.Equal(3, program.By(solver).Objective, 1e-5);
        Assert.Equal(-3, program.Mirrored().By(solver).Objective, 1e-5);
        if (solver == "highs")
            Assert.Equal(-3, program.Mirrored().By(solver).RowDuals![0], 1e-7);
        var flat = Dense([0, -1], [1, 1, 1, Inf]) with { Quadratic = [new(0, 0, 1)] };
        Assert.Equal(SolveStatus.Unbounded, flat.By(solver).Status);
    }

    [Fact]
    public void Auto_takes_logic_and_discrete_quadratics_to_scip()
    {
        var either = Dense([-1, -2], [-Inf, 1, 0, 5], [-Inf, 0, 1, 2]);
        var solver = new GuardedSolver();
        Assert.Equal(-5, solver.Solve(either with { Sos1 = [[0, 1]] }, new()).Objective, 1e-6);
        Assert.Equal("scip", solver.Name);
        var gate = Dense([-1, 3], [-Inf, 1, 0, 5]) with { IsInteger = [false, true], ColumnUpper = [Inf, 1] };
        Assert.Equal(-2, (gate with { Indicators = [new(1, false, 0)] }).By("auto").Objective, 1e-6);
        Assert.Equal(-5, (gate with { Indicators = [new(1, true, 0)] }).By("auto").Objective, 1e-6);
        Assert.Equal(-7.2, (Dense([-5.4]).Whole() with { Quadratic = [new(0, 0, 1)] }).By("auto").Objective, 1e-5);
    }

    [Fact]
    public void Scip_takes_whole_points_in_a_disc()
    {
        var disc = Dense([-1, -1]).Whole() with
        {
            Cones = [new(ConeKind.SecondOrder, 0, 3)],
            ConeRows = new([0, 0, 1, 2], [0, 1], [1, 1]),
            ConeOffsets = [5.1, 0, 0],
        };
        Assert.Equal(-7, disc.By("scip").Objective, 1e-6);
    }

    [Theory, MemberData(nameof(Discrete))]
    public void A_cancelled_search_gives_its_best_point(string solver)
    {
        using var source = new CancellationTokenSource();
        var settings = new SolveSettings
        {
            Stop = new(Inf, source.Token),
            Progress = (_, best, _) =>
            {
                if (!double.IsNaN(best))
                    source.Cancel();
            },
        };
        var program = MarketSplit();
        var answer = new GuardedSolver(solver).Solve(program, settings);
        Assert.Equal(SolveStatus.Stopped, answer.Status);
        Assert.True(program.LinearViolation(answer.Columns!) < 1e-6);
    }

    [Fact]
    public void A_refusal_names_the_feature_and_a_solver_that_has_it()
    {
        var choice = SolverCatalog.Choose("glop", Features.Integers);
        Assert.Empty(choice.Solvers);
        Assert.Contains("integer", choice.Message);
        Assert.Contains("--solver highs", choice.Help);
        Assert.Contains("pdlp", SolverCatalog.Choose("simplex", Features.None).Help);
    }
}
