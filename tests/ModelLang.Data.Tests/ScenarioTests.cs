namespace ModelLang.Data.Tests;

public class ScenarioTests
{
    private static readonly Law Unit = Law.Named("Uniform", [0, 1], 0, 1, false);
    private static readonly Law Coin = Law.Finite([[0], [1], [7]], [1, 3, 0]);

    [Fact]
    public void Dependent_laws_are_enumerated_into_their_tree()
    {
        Draw second = new("b", [2], [3], known => known[0] == 0 ? Law.Finite([[5]], [1]) : Coin, true);
        ScenarioTable table = ScenarioTable.Enumerate([Of(Coin, 0), second], 3, 3)!;
        Assert.Equal([0.25, 0.1875, 0.5625], table.Probabilities);
        Assert.Equal([[0, 1, 1], null, [5, 0, 1]], table.Values);
        NodeLevel[] levels = table.Levels(3);
        Assert.Equal([0, 1, 1], levels[0].NodeOf);
        Assert.Equal([0, 1, 1], levels[1].Parent);
        Assert.Equal([1, 0.25, 0.75], levels[1].Conditional);
        Assert.Null(ScenarioTable.Enumerate([Of(Coin, 0), second], 3, 2));
        Assert.Equal([1.0], ScenarioTable.Enumerate([], 0, 1)!.Probabilities);
    }

    [Fact]
    public void Processes_that_divide_the_draws_get_the_table_of_one()
    {
        Draw follower = new("c", [2], [2], known => known[0] < 0.5 ? Unit : Coin, true);
        List<ulong> hashes = [];
        double[][] Backwards(int tasks, int threads, ulong inputs, Func<int, double[]> work)
        {
            hashes.Add(inputs);
            return [.. Enumerable.Range(0, tasks).Reverse().Select(work).Reverse()];
        }

        foreach (Law second in new[] { Coin, Unit })
        {
            Draw[] draws = [Of(Unit, 0), Of(second, 1), follower];
            Assert.Equal(
                ScenarioTable.Sample(draws, 3, 40_001, 7, Sampling.Latin, 50_000)!.Values,
                ScenarioTable.Sample(draws, 3, 40_001, 7, Sampling.Latin, 50_000, Backwards, 1)!.Values);
        }
        Assert.Equal(4, hashes.Count);
        Assert.NotEqual(hashes[0], hashes[2]);

        // Tasks start in the middle of a branch of this tree.
        Draw[] tree = [Of(Unit, 0), follower, new("d", [1], [3], known => known[2] < 0.5 ? Unit : Coin, true)];
        Assert.Equal(
            ScenarioTable.Sample(tree, 3, 201, 7, Sampling.Random, 50_000)!.Values,
            ScenarioTable.Sample(tree, 3, 201, 7, Sampling.Random, 50_000, Backwards, 1)!.Values);
        Assert.Equal(5, hashes.Count);
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public void Too_many_outcomes_give_null(bool dependent)
    {
        Draw[] draws = [.. Enumerable.Range(0, 80).Select(id => Of(Coin, id) with { Dependent = dependent })];
        Assert.Null(ScenarioTable.Enumerate(draws, 80, 1_000_000));
        Assert.Null(ScenarioTable.Enumerate([Of(Unit, 0) with { Dependent = dependent }], 1, 100));
    }

    [Theory]
    [InlineData(Sampling.Random, 0.07271474197156691)]
    [InlineData(Sampling.Latin, 0.4272414542948394)]
    [InlineData(Sampling.Sobol, 0.80626179186457647)]
    [InlineData(Sampling.Antithetic, 0.37756482601860764)]
    public void Draws_are_pinned_and_ignore_the_other_draws(Sampling sampling, double pinned)
    {
        double[] alone = Sample([Of(Unit, 1)], 50_000, sampling).Values[1]!;
        Assert.Equal(pinned, alone[40_001]);
        ScenarioTable both = Sample([Of(Unit, 0), Of(Unit, 1) with { Dependent = true }], 50_000, sampling);
        Assert.Equal(alone, both.Values[1]);
        Assert.Equal(0.25, both.Values[0]!.Zip(alone, (a, b) => a * b).Average(), 0.004);
    }

    [Fact]
    public void Each_scheme_has_its_structure()
    {
        double[] First(int count, Sampling sampling) => Sample([Of(Unit, 0)], count, sampling).Values[0]!;
        Assert.Equal(First(10, Sampling.Random), First(99, Sampling.Random)[..10]);
        Assert.Equal(Enumerable.Range(0, 37), First(37, Sampling.Latin).Select(u => (int)(37 * u)).Order());
        Assert.All(First(10, Sampling.Antithetic).Chunk(2), pair => Assert.Equal(1, pair.Sum(), 1e-15));
        double[][] net = Sample([Of(Unit, 0), Of(Unit, 1), Of(Unit, 2)], 256, Sampling.Sobol).Values!;
        Assert.Equal(256, net[0].Zip(net[1], (a, b) => ((int)(16 * a), (int)(16 * b))).Distinct().Count());
        Assert.Equal(256, net[2].Select(u => (int)(256 * u)).Distinct().Count());
    }

    [Fact]
    public void A_sampled_tree_branches_at_each_stage_with_draws()
    {
        Draw walk = new("walk", [1], [4], known => Law.Named("Uniform", [known[0], known[0] + 1], 0, 2, false), true);
        ScenarioTable table = Sample([Of(Unit, 0), walk, Of(Unit, 2, 4)], 3, Sampling.Random);
        Assert.Equal([3, 3, 9], table.Levels(4).Select(level => level.Parent.Length));
        Assert.All(table.Values[1]!.Zip(table.Values[0]!), pair => Assert.InRange(pair.First - pair.Second, 0, 1));
        Assert.Equal(table.Values[2]![..3], table.Values[2]![6..]);
        Assert.Null(ScenarioTable.Sample([Of(Unit, 0), walk], 3, 3, 1, Sampling.Random, 8));
    }

    [Fact]
    public void Reduction_finds_the_weighted_clusters()
    {
        var table = new ScenarioTable([0.1, 0.3, 0.2, 0.2, 0.2], [[0, 4, 100, 102, 104], null], [2, 0]);
        ScenarioTable reduced = table.Reduce(2, 1);
        Assert.Equal([3, 102], reduced.Values[0]!, (a, b) => Math.Abs(a - b) < 1e-12);
        Assert.Equal(0.4, reduced.Probabilities[0], 1e-15);
        Assert.Equal([4.0, 102], table.Reduce(2, 1, [0]).Values[0]!);
        Assert.Equal(1, new ScenarioTable([0.2, 0.3, 0.5], [[7, 7, 7]], [2]).Reduce(2, 1).Count);
    }

    [Fact]
    public void The_bootstrap_is_exact_when_it_can_be()
    {
        Bootstrap exact = Bootstrap.Create(4, 35, 1), drawn = Bootstrap.Create(4, 34, 1);
        Assert.Equal((true, 35, false, 34), (exact.IsExact, exact.Counts.Length, drawn.IsExact, drawn.Counts.Length));
        Assert.Equal(1, exact.Probabilities.Sum(), 1e-14);
        Assert.Equal(0.75, exact.Counts.Zip(exact.Probabilities, (c, p) => p * (c[2] - 1) * (c[2] - 1)).Sum(), 1e-14);
        Assert.All(drawn.Counts, counts => Assert.Equal(4, counts.Sum()));
    }

    private static Draw Of(Law law, int id, int stage = 2) => new($"d[{id}]", [id], [stage], _ => law, false);

    private static ScenarioTable Sample(Draw[] draws, int samples, Sampling sampling) =>
        ScenarioTable.Sample(draws, 3, samples, 1, sampling, 1_000_000)!;
}
