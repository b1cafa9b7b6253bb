using MathNet.Numerics.Distributions;

namespace ModelLang.Data.Tests;

public class LawTests
{
    private const double Inf = double.PositiveInfinity;

    public static TheoryData<string, double[], double, double> Continuous => new()
    {
        { "Normal", [3, 2], 1, 9 }, { "LogNormal", [0.5, 0.8], 1, 4 }, { "Uniform", [-1, 5], 0, 9 },
        { "Gamma", [0.7, 2], 0.1, 3 }, { "Gamma", [40, 0.5], 22, 30 }, { "Gamma", [2, 3], 0, 1 },
        { "Beta", [0.4, 0.7], 0.2, 0.9 }, { "Beta", [30, 4], 0.5, 0.8 }, { "Exponential", [4], 2, 30 },
        { "Triangular", [1, 2, 6], 1.5, 5 }, { "Triangular", [1, 1, 6], 2, 7 }, { "Triangular", [1, 6, 6], 0, 3 },
        { "Weibull", [1.7, 3], 1, 4 },
    };

    [Theory]
    [MemberData(nameof(Continuous))]
    public void Quantiles_and_means_agree_with_an_independent_library(string name, double[] p, double from, double to)
    {
        IContinuousDistribution peer = name switch
        {
            "Normal" => new Normal(p[0], p[1]),
            "LogNormal" => new LogNormal(p[0], p[1]),
            "Uniform" => new ContinuousUniform(p[0], p[1]),
            "Gamma" => new Gamma(p[0], 1 / p[1]),
            "Beta" => new Beta(p[0], p[1]),
            "Exponential" => new Exponential(1 / p[0]),
            "Triangular" => new Triangular(p[0], p[2], p[1]),
            _ => new Weibull(p[0], p[1]),
        };
        // The library's Weibull has only eight digits.
        double Cdf(double x) =>
            peer is Weibull ? 1 - Math.Exp(-Math.Pow(x / p[1], p[0])) : peer.CumulativeDistribution(x);
        Law whole = Law.Named(name, p, -Inf, Inf, false), cut = Law.Named(name, p, from, to, false);
        double start = Cdf(from), mass = Cdf(to) - start;
        foreach (double u in new[] { 1e-9, 1e-3, 0.06, 0.3, 0.5, 0.77, 0.95, 1 - 1e-6 })
        {
            Assert.Equal(u, Cdf(whole.Quantile(u)), 1e-11);
            Assert.Equal(u, (Cdf(cut.Quantile(u)) - start) / mass, 1e-10);
        }
        Assert.Equal(peer.Mean, whole.Mean![0], 1e-11);
        Assert.Equal(AverageQuantile(cut), cut.Mean![0], 1e-4);
    }

    [Theory]
    [InlineData("Normal", new[] { 0.0, 1 }, 10, Inf)]
    [InlineData("Normal", new[] { 0.0, 1 }, 50, Inf)]
    [InlineData("Normal", new[] { 0.0, 1 }, -Inf, -200)]
    [InlineData("Gamma", new[] { 3.0, 1 }, 2000, Inf)]
    [InlineData("Gamma", new[] { 0.01, 1 }, 0, 0.5)]
    [InlineData("Gamma", new[] { 900.0, 1 }, 0, 10)]
    [InlineData("Beta", new[] { 2.0, 5000 }, 0.5, 1)]
    [InlineData("Beta", new[] { 0.02, 0.01 }, 0, 1)]
    [InlineData("Exponential", new[] { 1.0 }, 5000, Inf)]
    [InlineData("Poisson", new[] { 2.0 }, 500, Inf)]
    public void Far_tails_keep_their_mean(string name, double[] p, double from, double to)
    {
        Law law = Law.Named(name, p, from, to, false);
        Assert.Equal(AverageQuantile(law), law.Mean![0], 1e-4);
    }

    [Fact]
    public void The_normal_quantile_inverts_the_tail_everywhere()
    {
        for (double z = -37; z < 0; z += 0.0371)
        {
            Assert.Equal(z, Statistics.NormalQuantile(Normal.CDF(0, 1, z)), 1e-9);
            Assert.Equal(z, Statistics.NormalQuantile(Statistics.NormalCdf(z)), 1e-13);
        }
    }

    [Fact]
    public void Counting_laws_list_their_outcomes()
    {
        Law binomial =
            Law.Named("Binomial", [12, 0.3], -Inf, Inf, true), poisson = Law.Named("Poisson", [4], 1, 9, true);
        Assert.Equal((13, 9), (binomial.OutcomeCount, poisson.OutcomeCount));
        for (int k = 0; k < 9; k++)
        {
            Assert.Equal(Binomial.PMF(0.3, 12, k), binomial.Probability(k), 1e-13);
            Assert.Equal(
                Poisson.PMF(4, k + 1) / (Poisson.CDF(4, 9) - Poisson.PMF(4, 0)), poisson.Probability(k), 1e-13);
        }
        Assert.False(Law.Named("Poisson", [4], 0, Inf, true).IsFinite);
        Assert.Equal(1, Law.Named("Bernoulli", [1], 0, 1, true).OutcomeCount);
        Assert.Equal(1, Law.Named("Normal", [2, 0], -Inf, Inf, false).OutcomeCount);
        Assert.Equal([4.0], Law.Named("DiscreteUniform", [1, 6], 1.5, 9, true).Mean!);
    }

    [Theory]
    [InlineData("Normal", new[] { 0.0, -1 }, -Inf, Inf, false)]
    [InlineData("Normal", new[] { 0.0, 1 }, -Inf, Inf, true)]
    [InlineData("Normal", new[] { double.NaN, 1 }, -Inf, Inf, false)]
    [InlineData("Uniform", new[] { 0.0, 1 }, 2, 3, false)]
    [InlineData("Poisson", new[] { 3.0 }, 0.2, 0.8, true)]
    [InlineData("Poisson", new[] { 1e15 }, 0, Inf, true)]
    [InlineData("Bernoulli", new[] { 1.2 }, 0, 1, true)]
    public void Impossible_laws_are_refused(string name, double[] p, double from, double to, bool whole) =>
        Assert.Throws<LawException>(() => Law.Named(name, p, from, to, whole));

    [Fact]
    public void A_gaussian_vector_has_its_covariance_and_keeps_to_its_box()
    {
        double[,] singular = { { 4, 2, 6 }, { 2, 2, 4 }, { 6, 4, 10 } };
        double[] free = [Inf, Inf, Inf];
        double[][] Draw(double[] lower)
        {
            Law law = Law.MultiNormal([1, 2, 3], singular, lower, free);
            Draw[] draws = [new("g", [0, 1, 2], [2, 2, 2], _ => law, false)];
            return ScenarioTable.Sample(draws, 3, 40_000, 1, Sampling.Random, 40_000)!.Values!;
        }
        double[][] x = Draw([-Inf, -Inf, -Inf]);
        for (int i = 0; i < 3; i++)
        {
            for (int j = 0; j < 3; j++)
                Assert.Equal(singular[i, j], x[i].Zip(x[j], (a, b) => (a - i - 1) * (b - j - 1)).Average(), 0.25);
        }
        Assert.Equal(1 + 2 * Math.Sqrt(2 / Math.PI), Draw([1, -Inf, -Inf])[0].Average(), 0.03);
        Assert.Throws<LawException>(() => Draw([30, -Inf, -Inf]));
    }

    private static double AverageQuantile(Law law) =>
        Enumerable.Range(0, 20_000).Average(k => law.Quantile((k + 0.5) / 20_000));
}
