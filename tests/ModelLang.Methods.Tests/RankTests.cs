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

    [Fact]
    public async Task Scenarios_that_rest_on_the_users_cuts_give_the_digits_of_one_process()
    {
        double[] demands = [.. Enumerable.Range(0, 600).Select(day => day * 37 % 601 / 10.0)];
        var program = Classics.Newsvendor(TableLevel.Equal(0, demands)) with
        {
            Cuts = new ListedCuts(2, new Cut([1, 0], [1, -0.8], 0)),
        };
        var options = new MethodOptions { Method = "benders", ExhaustCuts = true, Gap = 1e-7 };
        var one = MethodRunner.Solve(program, options);
        Audit.Close(MethodRunner.Solve(program, options with { Method = "extensive" }).Objective, one.Objective);
        foreach (var many in await Task.WhenAll(RankJob.Run(3, team => Solve(program, "benders", team, options))))
            Assert.Equal((one.Objective, one.Bound), (many.Objective, many.Bound));
    }

    [Theory]
    [InlineData(2, 1)]
    [InlineData(3, 2)]
    [InlineData(5, 1)]
    public async Task All_ranks_keep_one_result_of_each_task_and_a_loop_inside_it_stays_on_its_rank(
        int ranks, int threads)
    {
        double[][] Loop(Team team, int tasks) => new RankWorkers(team, threads).Map(
            tasks, (task, _) => [task, .. new RankWorkers(team, 1).Map(3, (_, _) => [team.Rank]).SelectMany(x => x)]);
        var job = await Task.WhenAll(RankJob.Run(ranks, team => Enumerable.Range(0, 60).Select(n => Loop(team, n))
            .ToArray()));
        Assert.All(job, loops => Assert.Equal(job[0], loops));
        foreach (var (tasks, results) in job[0].Index())
        {
            Assert.Equal(Enumerable.Range(0, tasks), results.Select(result => (int)result[0]));
            Assert.All(results, result => Assert.Single(result[1..].Distinct()));
            Assert.All(results.Take(1), first => Assert.Equal(0, first[1]));
        }
    }

    [Theory]
    [InlineData(2)]
    [InlineData(4)]
    public async Task A_rank_that_is_held_up_is_helped_with_all_but_its_first_task(int ranks)
    {
        using var helped = new CountdownEvent(9);
        var job = RankJob.Run(ranks, team => new RankWorkers(team, 1).Map(10 * ranks, (task, _) =>
        {
            if (task == 1)
                Assert.True(helped.Wait(60_000));
            else if (task % ranks == 1 && team.Rank == 0)
                helped.Signal();
            return [team.Rank];
        }));
        double[][] results = (await Task.WhenAll(job))[0];
        Assert.Equal([1, .. new double[9]], results.Where((_, task) => task % ranks == 1).Select(result => result[0]));
    }

    [Fact]
    public async Task Tasks_in_place_stay_with_their_rank_however_slow_it_is()
    {
        var job = RankJob.Run(3, team => new RankWorkers(team, 1).MapInPlace(12, 0, (_, _) =>
        {
            Thread.Sleep(team.Rank == 1 ? 10 : 0);
            return [team.Rank];
        }));
        double[][] expected = [.. Enumerable.Range(0, 12).Select(task => new[] { task % 3.0 })];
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
