using ModelLang.Ir;
using ModelLang.Methods.Ranks;

namespace ModelLang.Methods.Tests;

public class RankTests
{
    [Theory]
    [InlineData("benders", 2, 3000, MeasureKind.Mean, false)]
    [InlineData("benders", 2, 300, MeasureKind.Tail, false)]
    [InlineData("benders", 2, 4, MeasureKind.Mean, true)]
    [InlineData("generate", 2, 300, MeasureKind.Worst, false)]
    [InlineData("benders", 4, 3, MeasureKind.Mean, false)]
    [InlineData("sddp", 4, 3, MeasureKind.Mean, false)]
    [InlineData("hedging", 2, 3, MeasureKind.Mean, false)]
    public async Task The_rank_count_changes_no_digit(
        string method, int stages, int branches, MeasureKind kind, bool whole)
    {
        for (int seed = 0; seed < 5; seed++)
        {
            var program = RandomPrograms.Make(seed, new(stages, branches) { Kinds = [kind], IntegerAll = whole });
            var one = program.By(method);
            var job = RankJob.Run(3, team => (Solve(program, method, team), team.HasParted));
            foreach (var (many, parted) in await Task.WhenAll(job))
            {
                Assert.False(parted);
                Assert.Equal((one.Outcome, one.Objective, one.Bound), (many.Outcome, many.Objective, many.Bound));
                foreach (int[] path in one.Policy is null ? [] : Audit.Paths(program))
                    Assert.Equal(Audit.Follow(program, one, path), Audit.Follow(program, many, path));
            }
        }
    }

    [Theory]
    [InlineData(0)]
    [InlineData(2)]
    [InlineData(7)]
    public async Task Each_task_runs_once_and_a_loop_inside_it_stays_on_its_rank(int tasks)
    {
        var job = RankJob.Run(3, team => new RankWorkers(team, 2).Map(
            tasks, (task, _) => [.. new RankWorkers(team, 1).Map(task, (_, _) => [team.Rank]).SelectMany(x => x)]));
        double[][] expected = [.. Enumerable.Range(0, tasks).Select(t => Enumerable.Repeat(t % 3.0, t).ToArray())];
        Assert.All(await Task.WhenAll(job), results => Assert.Equal(expected, results));
    }

    [Fact]
    public async Task Results_for_other_inputs_are_never_used()
    {
        var job = RankJob.Run(3, team =>
        {
            ulong input = team.Rank == 2 ? 7UL : 5UL;
            return new RankWorkers(team, 1).Map(6, input, (_, _) => [input]);
        });
        Assert.All(await job[0], result => Assert.Equal([5], result));
    }

    [Fact]
    public async Task A_tasks_exception_reaches_every_rank()
    {
        var job = RankJob.Run(3, team => new RankWorkers(team, 1)
            .Map(9, (task, _) => task == 4 ? throw new UndecidedException("four") : []));
        foreach (var rank in job)
            Assert.Equal("four", (await Assert.ThrowsAsync<UndecidedException>(() => rank)).Message);
    }

    [Fact]
    public async Task A_rank_that_is_stopped_leaves_the_answer_to_the_first()
    {
        var program = Classics.Stock(5);
        var job = RankJob.Run(
            2, team => Solve(program, "sddp", team, new() { TimeLimit = team.Rank == 0 ? 600 : 0 }), solvesOnce: true);
        Audit.Close(Classics.StockOptimum(5), (await job[0]).Objective);
    }

    [Fact]
    public async Task Other_data_or_a_failed_rank_ends_the_job()
    {
        static MethodResult Work(Team team, bool fails)
        {
            if (fails && team.Rank == 1)
                team.Leave(failed: true);
            return Solve(Classics.Newsvendor(TableLevel.Equal(0, 10, 20 + team.Rank)), "benders", team);
        }

        var result = await RankJob.Run(2, team => Work(team, fails: false), solvesOnce: true)[0];
        Assert.Equal((Outcome.Failed, "rank 1 compiled another problem than rank 0"), (result.Outcome, result.Message));
        result = await RankJob.Run(2, team => Work(team, fails: true), solvesOnce: true)[0];
        Assert.Equal((Outcome.Failed, "rank 1 failed"), (result.Outcome, result.Message));
    }

    [Fact]
    public async Task Only_the_first_rank_touches_the_checkpoint()
    {
        var folder = Directory.CreateTempSubdirectory();
        var program = Classics.Stock(5);
        (MethodResult, bool) Work(Team team) => (
            Solve(program, "sddp", team, new() { Checkpoint = Path.Join(folder.FullName, $"rank{team.Rank}") }),
            team.HasParted);
        for (int run = 0; run < 2; run++)
        {
            foreach (var (result, parted) in await Task.WhenAll(RankJob.Run(2, Work)))
            {
                Assert.False(parted);
                Audit.Close(Classics.StockOptimum(5), result.Objective);
            }
        }
        Assert.Equal("rank0", Assert.Single(folder.GetFiles()).Name);
        folder.Delete(recursive: true);
    }

    private static MethodResult Solve(StagedProgram program, string method, Team team, MethodOptions? options = null) =>
        MethodRunner.Solve(
            program, (options ?? new()) with { Method = method, Gap = 1e-7, Workers = new RankWorkers(team, 1) });
}
