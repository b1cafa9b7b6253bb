namespace ModelLang.Library.Tests;

public sealed class BindingTests
{
    private static readonly Model Transport = Model.FromText(
        """
        set Plant = {"a"}
        set Town = 1..1
        set Road = Plant cross Town
        param cost[Plant, Town] = 1
        param supply[Plant] = 100
        param need[Town] = 0
        param toll = 0
        var ship[Road] >= 0
        constraint leave[p in Plant]: sum(ship[q, t] for (q, t) in Road if q == p) <= supply[p]
        constraint arrive[t in Town]: sum(ship[p, u] for (p, u) in Road if u == t) >= need[t]
        minimize total: sum((cost[p, t] + toll) * ship[p, t] for (p, t) in Road)
        report made[p in Plant] = sum(ship[q, t] for (q, t) in Road if q == p)
        """);

    private static readonly (Plant From, int To, double Cost)[] Roads =
        [(Plant.East, 9, 1), (Plant.West, 7, 4), (Plant.East, 7, 2), (Plant.West, 9, 8)];

    // East can send 15: 10 to town 9, and 5 to town 7. So the total is 10 + 10 + 4 * 5 = 40.
    private static readonly Options Data = new Options()
        .Bind("Plant", Enum.GetValues<Plant>()).Bind("Town", new List<int> { 7, 9 })
        .Bind("supply", new List<double> { 15, double.PositiveInfinity }).Bind("need", Enumerable.Repeat(10, 2))
        .Bind("cost", Roads, road => (road.From, road.To), road => road.Cost);

    private enum Plant
    {
        East,
        West,
    }

    [Fact]
    public void Records_arrays_and_dictionaries_mean_the_same()
    {
        Assert.Equal(40, Total(Data));
        foreach (object cost in (object[])
        [
            new double[,] { { 2, 1 }, { 4, 8 } },
            new List<int[]> { new[] { 2, 1 }, new[] { 4, 8 } },
            Roads.ToDictionary(road => (road.From.ToString(), road.To), road => road.Cost),
            Roads.GroupBy(road => road.From).Reverse()
                .ToDictionary(from => from.Key, from => from.ToDictionary(road => road.To, road => road.Cost)),
        ])
        {
            Assert.Equal(40, Total(Data.Bind("cost", cost)));
        }
    }

    [Fact]
    public void A_model_is_solved_again_with_a_changed_value()
    {
        double[] need = [10, 10];
        var first = Data.Bind("need", need);
        need[0] = 20;
        Assert.Equal((40, 80), (Total(first), Total(first.Bind("need", need))));
        Assert.Equal(60, Total(first.With("set", "toll=5").Bind("toll", 1)));
        Assert.Equal(140, Total(first.Bind("toll", 1).With("set", "toll=5")));
        Assert.Equal(100, Total(first.Bind("Road", new List<(string, int)> { ("East", 7), ("West", 9) })));
    }

    [Fact]
    public void A_result_is_read_by_typed_keys_and_bound_again()
    {
        var result = Transport.Solve(Data);
        Assert.Equal([5, 10, 5, 0], result.Values("ship"));
        Assert.Equal(10, result.Values<(Plant, int)>("ship")[(Plant.East, 9)]);
        Assert.Equal(5, result.Values<string>("made")["West"]);
        Assert.Throws<InvalidCastException>(() => result.Values<int>("made"));
        Assert.Throws<InvalidCastException>(() => result.Values<string>("ship"));
        Assert.Throws<KeyNotFoundException>(() => result["shipped"]);
        Assert.Equal(Status.Infeasible, Transport.Solve(Data.Bind("supply", result["made"]).Bind("need", 11)).Status);
    }

    [Fact]
    public void A_value_that_the_model_cannot_use_is_named()
    {
        List<object> endless = [];
        endless.Add(endless);
        foreach (object value in (object[])[double.NaN, new object?[] { 1, null }, DateTime.MinValue, endless])
            Assert.Contains("`toll`", Assert.Throws<ArgumentException>(() => Data.Bind("toll", value)).Message);
        Assert.Contains("`toll`", Assert.Single(Transport.Solve(Data.Bind("tol", 1)).Diagnostics).Help);
        foreach (var wrong in (Options[])
        [
            Data.Bind("need", Enumerable.Repeat(1, 3)),
            Data.Bind("cost", Roads[1..], road => (road.From, road.To), road => road.Cost),
            Data.Bind("cost", [.. Roads, Roads[0]], road => (road.From, road.To), road => road.Cost),
        ])
        {
            Assert.Equal(Status.Error, Transport.Solve(wrong).Status);
        }
    }

    private static double Total(Options options)
    {
        var result = Transport.Solve(options);
        Assert.True(result.Status == Status.Optimal, string.Concat(result.Diagnostics));
        return Math.Round(result.Objective!.Value, 6);
    }
}
