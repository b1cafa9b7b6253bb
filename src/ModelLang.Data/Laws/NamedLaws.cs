using System.Globalization;

namespace ModelLang.Data;

/// <summary>Checks the parameters of the language's scalar laws, and picks the class that represents each.</summary>
internal readonly struct NamedLaws(string name, double[] parameters, double lower, double upper)
{
    private const double LargestWhole = 9e15;

    public static Law Create(string name, double[] parameters, double lower, double upper, bool integer)
    {
        int expected = name switch
        {
            "Exponential" or "Poisson" or "Bernoulli" => 1,
            "Normal" or "LogNormal" or "Uniform" or "Gamma" or "Beta" or "Weibull" => 2,
            "Binomial" or "DiscreteUniform" => 2,
            "Triangular" => 3,
            _ => throw new LawException($"there is no law named `{name}`"),
        };
        if (parameters.Length != expected)
            throw new LawException($"{name} takes {expected} parameter{(expected > 1 ? "s" : "")}");
        var maker = new NamedLaws(name, parameters, lower, upper);
        foreach (double parameter in parameters)
            maker.Require(double.IsFinite(parameter), "its parameters must be finite");
        if (!(lower <= upper))
            throw maker.Empty();

        Law law = maker.Make();
        if (integer && law is not WholeNumberLaw && !(law.IsFinite && double.IsInteger(law.Quantile(0.5))))
        {
            throw new LawException(
                $"{maker.Call} is continuous, so it cannot be `integer`; round it, or use a law such as Poisson");
        }
        return law;
    }

    private string Call => $"{name}({string.Join(", ", Array.ConvertAll(parameters, Show))})";

    private Law Make()
    {
        double a = parameters[0], b = parameters.Length > 1 ? parameters[1] : 0;
        switch (name)
        {
            case "Normal":
                Require(b >= 0, "the standard deviation must not be negative");
                return b == 0 ? Point(a) : Truncate(new NormalShape(a, b));
            case "LogNormal":
                Require(b >= 0, "sigma must not be negative");
                Require(a + 9 * b < 709, "its values overflow; mu and sigma are those of the logarithm");
                return b == 0 ? Point(Math.Exp(a)) : Truncate(new LogNormalShape(a, b));
            case "Uniform":
                Require(a <= b, "the lower end must not exceed the upper");
                return a == b ? Point(a) : Truncate(new UniformShape(a, b));
            case "Gamma":
                Require(a > 0 && b > 0, "the shape and the scale must be positive");
                Require(a <= 1e9, "the shape must be at most 1e9");
                return Truncate(new GammaShape(a, b));
            case "Beta":
                Require(a > 0 && b > 0, "both parameters must be positive");
                Require(a + b <= 1e9, "the parameters must be at most 1e9");
                return Truncate(new BetaShape(a, b));
            case "Exponential":
                Require(a >= 0, "the mean must not be negative");
                return a == 0 ? Point(0) : Truncate(new WeibullShape(1, a));
            case "Weibull":
                Require(a > 0 && b > 0, "the shape and the scale must be positive");
                return Truncate(new WeibullShape(a, b));
            case "Triangular":
                Require(a <= b && b <= parameters[2], "it needs lo <= mode <= hi");
                return a == parameters[2] ? Point(a) : Truncate(new TriangularShape(a, b, parameters[2]));
            case "Poisson":
                Require(a is >= 0 and < LargestWhole, "the mean must be between 0 and 9e15");
                return a == 0 ? Point(0) : Counts(double.PositiveInfinity, Math.Floor(a), k => a / (k + 1), a);
            case "Bernoulli":
                return Binomial(1, a);
            case "Binomial":
                Require(a is >= 0 and < LargestWhole && double.IsInteger(a), "n must be a whole number, 0 or more");
                return Binomial(a, b);
            default:
                Require(double.IsInteger(a) && double.IsInteger(b), "both ends must be whole numbers");
                Require(a <= b, "the lower end must not exceed the upper");
                Require(-a < LargestWhole && b < LargestWhole, "both ends must be within 9e15 of 0");
                (double first, double last) = WholeRange(a, b);
                return new DiscreteUniformLaw(first, last);
        }
    }

    private Law Binomial(double n, double p)
    {
        Require(p is >= 0 and <= 1, "the probability must be between 0 and 1");
        if (p is 0 or 1)
            return Point(n * p);
        return Counts(n, Math.Floor((n + 1) * p), k => (n - k) / (k + 1) * p / (1 - p), n * p);
    }

    private UnimodalCountLaw Counts(double largest, double mode, Func<double, double> ratio, double mean)
    {
        (double first, double last) = WholeRange(0, largest);
        return new UnimodalCountLaw(first, last, mode, ratio, first == 0 && last == largest ? mean : null);
    }

    private (double First, double Last) WholeRange(double least, double largest)
    {
        double first = Math.Max(least, Math.Ceiling(lower - 1e-9)) + 0.0;
        double last = Math.Min(largest, Math.Floor(upper + 1e-9));
        return first <= last && first < LargestWhole ? (first, last) : throw Empty();
    }

    private ListedLaw Point(double value) =>
        value >= lower && value <= upper ? new ListedLaw([value], 1, [1]) : throw Empty();

    private Law Truncate(Shape shape)
    {
        double from = Math.Max(lower, shape.Least), to = Math.Min(upper, shape.Largest);
        if (lower == upper && from == to && double.IsFinite(from))
            return Point(from);
        if (!(from < to))
            throw Empty();
        var law = new ContinuousLaw(shape, from, to);
        return law.HasMass ? law : throw Empty();
    }

    private void Require(bool condition, string rule)
    {
        if (!condition)
            throw new LawException($"{Call} is not a law: {rule}");
    }

    private LawException Empty() => new($"{Call} has no probability in [{Show(lower)}, {Show(upper)}]");

    private static string Show(double value) => double.IsInfinity(value)
        ? value > 0 ? "infinity" : "-infinity"
        : value.ToString("G10", CultureInfo.InvariantCulture);
}
