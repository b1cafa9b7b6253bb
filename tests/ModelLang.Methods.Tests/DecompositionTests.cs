using ModelLang.Ir;
using ModelLang.Methods.Benders;
using static ModelLang.Methods.Tests.Draft;

namespace ModelLang.Methods.Tests;

public sealed class DecompositionTests : IDisposable
{
    private readonly DirectoryInfo folder = Directory.CreateTempSubdirectory();

    public void Dispose() => folder.Delete(recursive: true);

    [Fact]
    public void Auto_decomposes_a_large_newsvendor_to_its_critical_fractile()
    {
        double[] demands = [.. Enumerable.Range(0, 50_001).Select(s => s * 7919L % 50_001 / 500.0)];
        var program = Classics.Newsvendor(TableLevel.Equal(0, demands));
        var result = program.By("auto", threads: 2);
        Assert.Equal("benders", result.Method);
        Audit.Close(120 - 5 * demands.Average(demand => Math.Min(demand, 60)), result.Objective);
        var worst = (program with { Measure = [new(MeasureKind.Worst, 1)] }).By("auto");
        Assert.Equal(("generate", Outcome.Optimal, 0), (worst.Method, worst.Outcome, worst.Objective));
    }

    [Fact]
    public void A_master_that_starts_unbounded_needs_no_other_method()
    {
        // CVaR at one half, written out: t + 2 E max(loss - t, 0), with a free t.
        var draft = new Draft();
        int threshold = draft.Column(1, 1, -Inf, Inf), excess = draft.Column(2, 2, 0, Inf);
        draft.Row(2, draft.Slot(2), Inf, (excess, 1), (threshold, 1));
        var program = draft.Build(TableLevel.Equal(0, 1e6, 2e6, 3e6, 4e6));
        foreach (string method in new[] { "benders", "sddp" })
        {
            Assert.Equal(method, program.By(method).Method);
            Audit.Close(3.5e6, program.By(method).Objective);
        }
    }

    [Theory]
    [InlineData(13, false)]
    [InlineData(5, true)]
    [InlineData(9, true)]
    public void Sddp_meets_dynamic_programming(int stages, bool whole)
    {
        var program = Classics.Stock(stages, whole);
        var result = MethodRunner.Solve(program, new() { Method = "sddp", Gap = 1e-4 });
        double optimum = Classics.StockOptimum(stages);
        Assert.Equal(Outcome.Optimal, result.Outcome);
        Assert.InRange(result.Bound, optimum * (1 - 2e-4), optimum + 1e-6);
        Assert.InRange(result.Objective, result.Bound, optimum * (1 + 2e-4));
        // Whole stocks reach few states, so their value is exact on any tree.
        Assert.Equal(!whole, result.ObjectiveMargin > 0);
        int[] path = [.. Enumerable.Range(0, stages - 1).Select(k => k * k % 3)];
        Assert.True(Solvers.ProgramMath.LinearViolation(Audit.Along(program, path),
            Audit.Follow(program, result, path)) < 1e-7);
    }

    [Fact]
    public void Sddp_cuts_off_a_continuous_state_that_only_integers_make_infeasible()
    {
        // With x carried in, a lot of 2 or 4 must bring the stock to between 2.5 and 3. So x is at least 0.5, not 0.
        var draft = new Draft();
        int carried = draft.Column(1, 1, 0, 4), lot = draft.Column(2, 0, 0, 2, integer: true);
        draft.Row(2, draft.Slot(2), 3, (carried, 1), (lot, 2));
        var program = draft.Build(TableLevel.Equal(0, 2, 2.5));
        var result = program.By("sddp");
        Assert.Equal(("sddp", Outcome.Optimal), (result.Method, result.Outcome));
        Audit.Close(0.5, result.Objective);
    }

    [Fact]
    public void A_grid_restricts_continuous_states_and_says_so()
    {
        // A lot that costs 10 is needed unless the demand, at most 2.5, is carried in at 1 a unit.
        var draft = new Draft();
        int carried = draft.Column(1, 1, 0, 4), lot = draft.Column(2, 10, 0, 1, integer: true);
        draft.Row(2, draft.Slot(2), Inf, (carried, 1), (lot, 4));
        var program = draft.Build(TableLevel.Equal(0, 1, 2.5));
        var result = MethodRunner.Solve(program, new() { Method = "sddp", Grid = 4 });
        Assert.Equal((Outcome.Optimal, true), (result.Outcome, result.IsConservative));
        Audit.Close(3, result.Objective);
        Audit.Policy(program, result);
        var free = program.By("sddp");
        Assert.False(free.IsConservative);
        Assert.InRange(2.5, free.Bound - 1e-6, free.Objective + 1e-6);
        Assert.Equal(Outcome.Refused, program.By("benders").Outcome);
    }

    [Theory]
    [InlineData("generate", "worst case")]
    [InlineData("simplex", "no method")]
    public void A_method_that_does_not_apply_says_why(string method, string words)
    {
        var result = Classics.Stock(3).By(method);
        Assert.Equal(Outcome.Refused, result.Outcome);
        Assert.Contains(words, result.Message);
        Assert.NotEmpty(result.Help!);
    }

    [Theory]
    [InlineData("benders", 2)]
    [InlineData("benders", 6)]
    [InlineData("sddp", 6)]
    [InlineData("hedging", 2)]
    public void A_cancelled_run_gives_its_best_and_resumes_from_its_checkpoint(string method, int stages)
    {
        var program = stages > 2
            ? Classics.Stock(stages)
            : Classics.Newsvendor(TableLevel.Equal(0, 10, 25, 31, 47, 50, 62, 70, 93));
        using var source = new CancellationTokenSource();
        var options =
            new MethodOptions { Method = method, Gap = 1e-7, Checkpoint = Path.Combine(folder.FullName, "run") };
        double first = double.NaN;
        void CancelAtFirstAnswer(MethodProgress progress)
        {
            if (!double.IsNaN(progress.Objective))
                source.Cancel();
        }

        var stopped = MethodRunner.Solve(
            program, options with { Cancellation = source.Token, Progress = CancelAtFirstAnswer });
        Assert.Equal(Outcome.Feasible, stopped.Outcome);
        Audit.Policy(program, stopped);
        var resumed = MethodRunner.Solve(program, options);
        Audit.Close(program.By("extensive").Objective, resumed.Objective);
        MethodRunner.Solve(
            program, options with { Progress = progress => first = double.IsNaN(first) ? progress.Objective : first });
        Audit.Close(resumed.Objective, first, "the first value of a finished run");
        Assert.Single(folder.GetFiles());
    }

    [Fact]
    public void A_checkpoint_of_anything_else_is_refused_and_left_alone()
    {
        string path = Path.Combine(folder.FullName, "run");
        var program = Classics.Newsvendor(TableLevel.Equal(0, 10, 20));
        string? Refusal(StagedProgram other, string method = "benders") =>
            MethodRunner.Solve(other, new() { Method = method, Checkpoint = path }).Message;
        Assert.Null(Refusal(program));
        byte[] bytes = File.ReadAllBytes(path);
        Assert.Contains("another model", Refusal(Classics.Newsvendor(TableLevel.Equal(0, 10, 21))));
        Assert.Contains("--method benders", Refusal(program, "sddp"));
        Assert.Equal(bytes, File.ReadAllBytes(path));
        File.WriteAllBytes(path, bytes[..^3]);
        Assert.Contains("damaged", Refusal(program));
        File.WriteAllBytes(path, [.. bytes[..8], 9, .. bytes[9..]]);
        Assert.Contains("format 9", Refusal(program));
        File.WriteAllText(path, "my notes");
        Assert.Contains("not a checkpoint", Refusal(program));
        path = Path.Combine(path, "inside");
        Assert.Contains("cannot use", Refusal(program));
    }

    [Theory]
    [InlineData("extensive")]
    [InlineData("benders")]
    [InlineData("generate")]
    [InlineData("sddp")]
    [InlineData("hedging")]
    public void With_no_time_there_is_no_answer(string method)
    {
        var program = Classics.Newsvendor(TableLevel.Equal(0, 10, 20));
        program = method == "generate" ? program with { Measure = [new(MeasureKind.Worst, 1)] } : program;
        Assert.Equal(Outcome.Limit, MethodRunner.Solve(program, new() { Method = method, TimeLimit = 0 }).Outcome);
    }

    [Fact]
    public void A_scenario_keeps_its_cuts_only_within_its_share_of_the_room()
    {
        (Cut, byte)[] binding = [.. Enumerable.Repeat((new Cut([0, 1], [1, 1], 0), (byte)0), 100)];
        Assert.Same(binding, new ScenarioBases([0], 1000, hasUserCuts: true).WithinRoom(binding));
        Assert.Null(new ScenarioBases([0], 100_000, hasUserCuts: true).WithinRoom(binding));
    }
}
