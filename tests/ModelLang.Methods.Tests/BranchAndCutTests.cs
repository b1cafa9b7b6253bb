using ModelLang.Ir;
using ModelLang.Methods.Benders;
using ModelLang.Solvers;
using static ModelLang.Ir.MeasureKind;
using static ModelLang.Methods.Tests.Draft;

namespace ModelLang.Methods.Tests;

/// <summary>The search with cuts at fractional points, alone and taking turns, against the extensive form.</summary>
public class BranchAndCutTests
{
    private static readonly int Scale =
        int.Parse(Environment.GetEnvironmentVariable("MODELLANG_TEST_SCALE") ?? "1", null);

    [Theory]
    [InlineData(Mean)]
    [InlineData(Tail, Worst, ResampledTail)]
    public void It_solves_random_programs_alone(params MeasureKind[] kinds)
    {
        int searched = Enumerable.Range(0, 80 * Scale).Count(
            seed => SearchesAlone(RandomPrograms.Make(seed, new() { IntegerFirst = true, Kinds = kinds }), 1e-6, seed));
        Assert.True(searched >= 20, $"only {searched} were searched");
    }

    [Theory]
    [InlineData(Mean, 1e-6)]
    [InlineData(Mean, 0.05)]
    [InlineData(Tail, 1e-6)]
    [InlineData(Worst, 1e-6)]
    public void It_solves_siting_problems_alone(MeasureKind kind, double gap)
    {
        for (int seed = 0; seed < 8 * Scale; seed++)
            Assert.True(SearchesAlone(Siting(seed, 7, kind), gap, seed));
    }

    [Theory]
    [InlineData("highs")]
    [InlineData("scip")]
    public void Taking_turns_keeps_the_answer_and_ignores_the_thread_count(string solver)
    {
        int turns = 0;
        for (int seed = 0; seed < 4 * Scale; seed++)
        {
            var program = Siting(seed, 12, Mean);
            (double Value, double Bound) Search(int threads)
            {
                var context = Context(new() { Solver = solver, Gap = 1e-7, Threads = threads });
                using var problem = new TwoStageProblem(program, context);
                using var search = new IntegerSearch(problem, context, Relax(problem, context)) { NextTurn = 1 };
                Assert.True(search.Run() && problem.IsSolved);
                turns += search.NextTurn > 1 ? 1 : 0;
                return (problem.First.Sense * problem.BestValue, problem.Bound);
            }
            var one = Search(1);
            Assert.Equal(one, Search(3));
            Audit.Close(program.By("extensive").Objective, one.Value, $"seed {seed}");
        }
        Assert.True(turns >= 4, $"only {turns} searches took turns");
    }

    [Fact]
    public void A_turn_ends_where_branching_never_would()
    {
        var draft = new Draft();
        var (x, y) = (draft.Column(1, 1, 0, Inf, true), draft.Column(1, 1, 0, Inf, true));
        draft.Row(1, 1, 1, (x, 2), (y, -2));
        draft.Row(2, draft.Slot(2), Inf, (draft.Column(2, 1, 0, Inf), 1), (x, 1));
        var context = Context(new() { Threads = 1 });
        using var problem = new TwoStageProblem(draft.Build(TableLevel.Equal(0, 1, 2)), context);
        using var search = new BranchAndCut(problem, context, Relax(problem, context), problem.Bound);
        search.Advance(20);
        Assert.Null(problem.Best);
        Assert.InRange(search.Bound, 5, 1000);
    }

    private static RunContext Context(MethodOptions options) => new(options, "benders", StopSignal.Never);

    private static double[] Relax(TwoStageProblem problem, RunContext context)
    {
        var master = problem.Master.Base;
        var region = new TrustRegion(problem, context, master.ColumnLower, master.ColumnUpper);
        Assert.True(region.Run(null, 1e-4));
        return region.Center!;
    }

    // From no incumbent and in short turns. False if the program does not get as far as a search.
    private static bool SearchesAlone(StagedProgram program, double gap, int seed)
    {
        var whole = program.By("extensive");
        if (whole.Outcome != Outcome.Optimal)
            return false;
        var context = Context(new() { Gap = gap, Threads = 1 });
        using var problem = new TwoStageProblem(program, context);
        if (!BranchAndCut.Suits(problem))
            return false;
        using var search = new BranchAndCut(problem, context, Relax(problem, context), problem.Bound);
        double optimum = problem.First.Sense * whole.Objective, slack = 2e-6 * Math.Max(1, Math.Abs(optimum));
        for (int trials = 1; trials < 100_000; trials *= 2)
        {
            search.Advance(trials);
            Assert.True(
                problem.Bound <= optimum + slack && optimum - slack <= problem.BestValue,
                $"seed {seed}: {optimum} is not from {problem.Bound} to {problem.BestValue}");
        }
        Assert.True(problem.IsSolved, $"seed {seed}: it ends at {problem.Bound} to {problem.BestValue}");
        return true;
    }

    // Sites take whole modules and a continuous top-up. Odd seeds maximize, and half of them allow no unmet demand.
    private static StagedProgram Siting(int seed, int sites, MeasureKind kind)
    {
        const int Towns = 6, Scenarios = 5;
        var (random, draft) = (new Random(seed), new Draft());
        double sense = seed % 2 == 0 ? 1 : -1;
        int[] Columns(int count, Func<int> make) => [.. Enumerable.Range(0, count).Select(_ => make())];
        int[] modules =
            Columns(sites, () => draft.Column(1, sense * random.Next(60, 90), 0, random.Next(2, 6) / 2.0, true));
        int[] topUp = Columns(sites, () => draft.Column(1, sense * random.Next(2, 7), 0, Inf));
        foreach (var (count, extra) in modules.Zip(topUp))
            draft.Row(1, -Inf, 0, (extra, 1), (count, -4));
        int[][] ship =
            [.. modules.Select(_ => Columns(Towns, () => draft.Column(2, sense * random.Next(1, 9), 0, Inf)))];
        for (int i = 0; i < sites; i++)
        {
            var load = ship[i].Select(j => (j, (Number)1));
            draft.Row(2, -Inf, 0, [(modules[i], -random.Next(14, 22)), (topUp[i], -1), .. load]);
        }
        for (int town = 0; town < Towns; town++)
        {
            int unmet = draft.Column(2, sense * 40, 0, seed % 4 < 2 ? Inf : 0);
            draft.Row(2, draft.Slot(2), Inf, [(unmet, 1), .. ship.Select(row => (row[town], (Number)1))]);
        }
        double[] Demands() => [.. Enumerable.Range(0, Towns).Select(_ => (0.5 + 1.5 * random.NextDouble()) * sites)];
        double[] chances = [.. Enumerable.Repeat(1.0 / Scenarios, Scenarios)];
        var level = new TableLevel(0, chances, [.. chances.Select(_ => Demands())]);
        return draft.Build(sense < 0, 0, level) with { Measure = [new(kind, 1) { Tail = kind == Tail ? 0.4 : 1 }] };
    }
}
