using ModelLang.Ir;
using static ModelLang.Ir.MeasureKind;

namespace ModelLang.Methods.Tests;

/// <summary>
/// Each exact method equals the extensive form on random programs, and every answer passes the audit.
/// </summary>
public class AgreementTests
{
    [Theory]
    [InlineData(Mean)]
    [InlineData(Tail)]
    [InlineData(Worst)]
    [InlineData(ResampledTail)]
    [InlineData(Mean, Tail, Worst, ResampledTail)]
    public void Benders_agrees_under_each_measure(params MeasureKind[] kinds) =>
        Agree("benders", 60, new() { Kinds = kinds });

    [Theory]
    [InlineData(Mean)]
    [InlineData(Tail, Worst, ResampledTail)]
    public void Benders_agrees_with_grouped_cuts_and_a_sampled_start(params MeasureKind[] kinds) =>
        Agree("benders", 8, new(Branches: 800) { Kinds = kinds });

    [Theory]
    [InlineData(Mean)]
    [InlineData(Mean, Tail)]
    public void Benders_agrees_with_an_integer_first_stage(params MeasureKind[] kinds) =>
        Agree("benders", 30, new() { IntegerFirst = true, Kinds = kinds });

    [Theory]
    [InlineData(Mean)]
    [InlineData(Tail, Worst)]
    public void Benders_agrees_with_integer_recourse(params MeasureKind[] kinds) =>
        Agree("benders", 20, new(Branches: 3) { IntegerAll = true, Kinds = kinds });

    [Fact]
    public void Generation_agrees() => Agree("generate", 40, new(Branches: 20) { Kinds = [Worst] });

    [Fact]
    public void Generation_agrees_with_integers() =>
        Agree("generate", 15, new() { Kinds = [Worst], IntegerAll = true });

    [Theory]
    [InlineData("benders", false)]
    [InlineData("benders", true)]
    [InlineData("sddp", false)]
    [InlineData("sddp", true)]
    public void Nested_methods_agree_on_trees(string method, bool listed) =>
        Agree(method, 50, new(4, 3) { Listed = listed });

    [Theory]
    [InlineData("benders", true)]
    [InlineData("sddp", false)]
    public void Nested_methods_agree_with_integer_stages(string method, bool listed) =>
        Agree(method, 10, new(3, 2) { Listed = listed, IntegerAll = true });

    [Fact]
    public void Sddp_brackets_the_optimum_with_integers_and_continuous_states() =>
        Agree("sddp", 20, new(3, 2) { Mixed = true });

    [Theory]
    [InlineData(2, false)]
    [InlineData(3, false)]
    [InlineData(2, true)]
    public void Hedging_brackets_the_optimum(int stages, bool whole) =>
        Agree("hedging", 8, new(stages, 3) { IntegerFirst = whole, Listed = true });

    [Theory]
    [InlineData("benders", 2, 300)]
    [InlineData("generate", 2, 300)]
    [InlineData("benders", 4, 4)]
    [InlineData("sddp", 4, 4)]
    [InlineData("hedging", 2, 3)]
    public void The_thread_count_changes_no_digit(string method, int stages, int branches)
    {
        for (int seed = 0; seed < 5; seed++)
        {
            var program = RandomPrograms.Make(
                seed, new(stages, branches) { Kinds = [method == "generate" ? Worst : Mean] });
            var (one, many) = (program.By(method), program.By(method, threads: 3));
            Assert.Equal((one.Outcome, one.Objective, one.Bound), (many.Outcome, many.Objective, many.Bound));
            foreach (int[] path in one.Policy is null ? [] : Audit.Paths(program))
                Assert.Equal(Audit.Follow(program, one, path), Audit.Follow(program, many, path));
        }
    }

    private static void Agree(string method, int count, Shape shape)
    {
        int optimal = 0, handedOver = 0;
        // A larger scale makes a longer hunt of the same tests.
        count *= int.Parse(Environment.GetEnvironmentVariable("MODELLANG_TEST_SCALE") ?? "1", null);
        for (int seed = 0; seed < count; seed++)
        {
            var program = RandomPrograms.Make(seed, shape);
            var (whole, result) = (program.By("extensive"), program.By(method));
            string what =
                $"seed {seed} ({whole.Outcome}; {result.Outcome} {result.Message} {string.Join(' ', result.Warnings)})";
            bool mayStall = result.IsHeuristic || (shape.Mixed && result.Outcome == Outcome.Feasible);
            Assert.True(whole.Outcome == result.Outcome || (mayStall && whole.Outcome == Outcome.Optimal), what);
            if (whole.Outcome == Outcome.Infeasible)
            {
                Audit.Conflict(program, whole, what);
                Audit.Conflict(program, result, what);
            }
            if (whole.Outcome == Outcome.Unbounded)
                Assert.NotEmpty(result.Runaways);
            if (whole.Outcome != Outcome.Optimal)
                continue;
            Audit.Policy(program, whole, what);
            Audit.Policy(program, result, what);
            double sense = program.Template.Maximize ? -1 : 1, slack = 2e-6 * Math.Max(1, Math.Abs(whole.Objective));
            Assert.False(sense * (result.Bound - whole.Objective) > slack, what);
            if (result.Outcome == Outcome.Optimal)
                Audit.Close(whole.Objective, result.Objective, what);
            optimal++;
            handedOver += result.Method == method ? 0 : 1;
        }
        Assert.True(optimal >= count / 5, $"only {optimal} of {count} have an optimum");
        Assert.True(handedOver <= optimal / 10, $"{handedOver} of {optimal} went to the extensive form");
    }
}
