using ModelLang.Ir;
using ModelLang.Methods.Generation;
using ModelLang.Solvers;

namespace ModelLang.Methods.Tests;

public class GenerationLoopTests
{
    [Theory]
    [InlineData(1)]
    [InlineData(-1)]
    public void A_failed_master_leaves_the_best_answer_and_bound(double sense)
    {
        var result = Run(sense, failingRound: 3);
        Assert.Equal((Outcome.Feasible, 15 * sense, 5 * sense), (result.Outcome, result.Objective, result.Bound));
        Assert.Contains("stalled", Assert.Single(result.Warnings));
    }

    [Fact]
    public void A_failed_first_master_is_a_failure() => Assert.Equal(Outcome.Failed, Run(1, failingRound: 1).Outcome);

    private static MethodResult Run(double sense, int failingRound)
    {
        var stop = new StopSignal(double.PositiveInfinity, CancellationToken.None);
        var context = new RunContext(new MethodOptions(), "generate", stop);
        return GenerationLoop.Run(new Narrowing(sense, failingRound, context), context);
    }

    /// <summary>With k items the bounds are 10 - 10 / k and 10 + 10 / k.</summary>
    private sealed class Narrowing(double sense, int failingRound, RunContext context) : IGenerator, IPolicy
    {
        public double Sense => sense;

        public IReadOnlyList<double[]> Seed() => [[0]];

        public MethodResult SolveMaster(IReadOnlyList<double[]> items, double gap)
        {
            double bound = sense * (10 - 10.0 / items.Count);
            return items.Count == failingRound ? context.Failure("stalled") : context.Answer(this, bound, bound, sense);
        }

        public Separation Separate(IReadOnlyList<double[]> items, MethodResult master) =>
            new(sense * (10 + 10.0 / items.Count), this, [[items.Count]]);

        public IReadOnlyList<double[]> Widen(IReadOnlyList<double[]> items) => [];

        public void Follow(ReadOnlySpan<int> path, Span<double> columns, Span<double> duals) => columns.Clear();
    }
}
