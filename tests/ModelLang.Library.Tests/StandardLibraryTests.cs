using System.Globalization;

namespace ModelLang.Library.Tests;

public sealed class StandardLibraryTests
{
    [Fact]
    public void Flow_balance_gives_the_cheapest_paths()
    {
        var result = Solve("network", "");
        Assert.Equal(15, result.Objective!.Value, 1e-6);
        Assert.Equal((124, 3), (Report(result, "counts", 0), Math.Round(Report(result, "crossing", 0), 6)));
    }

    [Theory]
    [InlineData("T=8", 5, 59)]
    [InlineData("T=8", 6, 439.0 / 7)]
    [InlineData("T=12 low=100 high=1000 ramp=100 edge=150 fuel=1155", 4, 351)]
    [InlineData("T=12 low=100 high=1000 ramp=100 edge=150 fuel=3755", 4, 650.556)]
    [InlineData("T=12 low=100 high=1000 ramp=100 edge=150 fuel=3850", 9, 650)]
    [InlineData("T=12 low=100 high=1000 ramp=100 edge=150 fuel=5805", 5, 800.417)]
    public void Peak_outputs_are_the_published_ones(string data, int hour, double expected) =>
        Assert.Equal(
            expected, Report(Solve("fuel-cuts", data + " strengthen=false", relax: true), "peak", hour - 1), 1e-3);

    [Theory]
    [InlineData("fuel-cuts", "T=8")]
    [InlineData("fuel-cuts", "T=12 low=30 high=50 ramp=10 edge=35 fuel=360 pattern=2")]
    [InlineData("reserve-cuts", "T=8")]
    [InlineData("reserve-cuts", "min_up=4 high=60 pattern=7")]
    public void The_inequalities_tighten_the_relaxation(string model, string data) =>
        Assert.True(Solve(model, data, relax: true).Objective < Solve(model, data + " strengthen=false", relax: true)
            .Objective - 1);

    [Theory]
    [InlineData("fuel-cuts")]
    [InlineData("reserve-cuts")]
    public void The_inequalities_keep_the_optimum_of_random_units(string model)
    {
        var random = new Random(5);
        for (int unit = 0; unit < 25; unit++)
        {
            int hours = random.Next(5, 9), low = random.Next(8, 20), ramp = random.Next(4, 12);
            int edge = low + random.Next(1, ramp), high = edge + random.Next(0, 50);
            string data = string.Create(
                CultureInfo.InvariantCulture,
                $"T={hours} low={low} high={high} ramp={ramp} edge={edge} pattern={random.Next(11)} "
                + $"min_up={random.Next(1, 5)} min_down={random.Next(1, 4)}");
            if (model == "fuel-cuts")
                data += " fuel=" + random.Next(low, hours * high).ToString(CultureInfo.InvariantCulture);
            double loss =
                Solve(model, data + " strengthen=false").Objective!.Value - Solve(model, data).Objective!.Value;
            Assert.True(Math.Abs(loss) < 1e-3, $"{data} loses {loss}");
        }
    }

    private static double Report(Result result, string name, int entry) =>
        (double)result.Reports.Single(report => report.Name == name).Entries[entry].Value!;

    private static Result Solve(string model, string data, bool relax = false)
    {
        var assignments = data.Split(' ', StringSplitOptions.RemoveEmptyEntries)
            .Select(pair => KeyValuePair.Create(pair.Split('=')[0], pair.Split('=')[1]));
        var options = new Options { Assignments = [.. assignments], Relax = relax, Gap = 1e-8, Threads = 1 };
        var result = Model.Load(Path.Combine(AppContext.BaseDirectory, model + ".sopt")).Solve(options);
        Assert.True(result.Status == Status.Optimal, $"{data}: {result.Status} {string.Concat(result.Diagnostics)}");
        return result;
    }
}
