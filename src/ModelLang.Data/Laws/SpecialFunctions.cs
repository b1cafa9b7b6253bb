namespace ModelLang.Data;

/// <summary>The logarithms of P(X &lt; x) and P(X > x).</summary>
internal readonly record struct LogTails(double Below, double Above)
{
    public static LogTails OfBelow(double below) => new(below, SpecialFunctions.LogOneMinusExp(below));

    public static LogTails OfAbove(double above) => new(SpecialFunctions.LogOneMinusExp(above), above);
}

/// <summary>Tail probabilities in logarithms, which libraries lack and a far truncation needs.</summary>
internal static class SpecialFunctions
{
    private const double LogRootTwoPi = 0.91893853320467274;
    private const int MostTerms = 1_000_000;

    /// <summary>log(1 + x), with the rounding of 1 + x divided out.</summary>
    public static double LogOnePlus(double x)
    {
        double sum = 1 + x;
        return sum == 1 ? x : Math.Log(sum) * x / (sum - 1);
    }

    /// <summary>log(1 - exp(x)) for x &lt;= 0.</summary>
    public static double LogOneMinusExp(double x) =>
        x >= 0 ? double.NegativeInfinity
        : x < -0.7 ? LogOnePlus(-Math.Exp(x))
        : x / 2 + Math.Log(-2 * Math.Sinh(x / 2));

    /// <summary>Stirling's series, after shifting the argument to 15 or more.</summary>
    public static double LogGamma(double x)
    {
        double product = 1;
        for (; x < 15; x++)
            product *= x;
        double r = 1 / (x * x);
        double series = (1.0 / 12 - r * (1.0 / 360 - r * (1.0 / 1260 - r * (1.0 / 1680 - r / 1188)))) / x;
        return (x - 0.5) * Math.Log(x) - x + LogRootTwoPi + series - Math.Log(product);
    }

    /// <summary>The tails of Gamma(a, 1) at x, given logFactor = log(x^a exp(-x) / Gamma(a)).</summary>
    public static LogTails GammaTails(double a, double x, double logFactor)
    {
        if (double.IsInfinity(x))
            return new(0, double.NegativeInfinity);
        if (x < a + 2)
        {
            double term = 1 / a, sum = term;
            for (int n = 1; term > 1e-17 * sum && n < MostTerms; n++)
                sum += term *= x / (a + n);
            return LogTails.OfBelow(Math.Min(0, logFactor + Math.Log(sum)));
        }
        var fraction = new ContinuedFraction(x + 1 - a);
        for (int n = 1; n < MostTerms && !fraction.HasConverged; n++)
            fraction.Extend(n * (a - n), x + 2 * n + 1 - a);
        return LogTails.OfAbove(logFactor - Math.Log(fraction.Value));
    }

    /// <summary>The incomplete beta ratio over x^a (1 - x)^b / (a B(a, b)); quick for x below the mean.</summary>
    public static double BetaFraction(double a, double b, double x)
    {
        var fraction = new ContinuedFraction(1);
        for (double m = 0; m < MostTerms; m++)
        {
            fraction.Extend(-(a + m) * (a + b + m) * x / ((a + 2 * m) * (a + 2 * m + 1)), 1);
            bool converged = fraction.HasConverged;
            fraction.Extend((m + 1) * (b - m - 1) * x / ((a + 2 * m + 1) * (a + 2 * m + 2)), 1);
            if (converged && fraction.HasConverged)
                break;
        }
        return 1 / fraction.Value;
    }

    public static double LogNormalDensity(double z) => -z * z / 2 - LogRootTwoPi;

    /// <summary>Half of z^2 follows Gamma(1/2, 1).</summary>
    public static LogTails NormalTails(double z)
    {
        double outside = GammaTails(0.5, z * z / 2, LogNormalDensity(z) + Math.Log(Math.Abs(z))).Above - Math.Log(2);
        return z < 0 ? LogTails.OfBelow(outside) : LogTails.OfAbove(outside);
    }

    /// <summary>Wichura's rational approximations (Applied Statistics 37, 1988), good to about 1e-16.</summary>
    public static double NormalQuantile(double p)
    {
        double q = p - 0.5;
        if (Math.Abs(q) > 0.425)
        {
            double tail = q < 0 ? p : 1 - p;
            return Math.CopySign(tail == 0 ? double.PositiveInfinity : FarQuantile(Math.Log(tail)), q);
        }
        double r = 0.180625 - q * q;
        return q * (((((((2509.0809287301226727 * r + 33430.575583588128105) * r + 67265.770927008700853) * r
            + 45921.953931549871457) * r + 13731.693765509461125) * r + 1971.5909503065514427) * r
            + 133.14166789178437745) * r + 3.387132872796366608)
            / (((((((5226.495278852545925 * r + 28729.085735721942674) * r + 39307.89580009271061) * r
            + 21213.794301586595867) * r + 5394.1960214247511077) * r + 687.1870074920579083) * r
            + 42.313330701600911252) * r + 1);
    }

    public static double NormalQuantileOfLog(double logP)
    {
        if (logP > -600)
            return NormalQuantile(Math.Exp(logP));
        // A fixed point of the tail's asymptotic series, which gains three digits a step from z = 34 on.
        double z = Math.Sqrt(-2 * logP);
        for (int step = 0; step < 6; step++)
        {
            double r = 1 / (z * z), series = 1 - r * (1 - 3 * r * (1 - 5 * r * (1 - 7 * r)));
            z = Math.Sqrt(-2 * (logP + LogRootTwoPi + Math.Log(z / series)));
        }
        return -z;
    }

    private static double FarQuantile(double logTail)
    {
        double r = Math.Sqrt(-logTail);
        if (r <= 5)
        {
            r -= 1.6;
            return (((((((7.7454501427834140764e-4 * r + 0.0227238449892691845833) * r + 0.24178072517745061177) * r
                + 1.27045825245236838258) * r + 3.64784832476320460504) * r + 5.7694972214606914055) * r
                + 4.6303378461565452959) * r + 1.42343711074968357734)
                / (((((((1.05075007164441684324e-9 * r + 5.475938084995344946e-4) * r + 0.0151986665636164571966) * r
                + 0.14810397642748007459) * r + 0.68976733498510000455) * r + 1.6763848301838038494) * r
                + 2.05319162663775882187) * r + 1);
        }
        r -= 5;
        return (((((((2.01033439929228813265e-7 * r + 2.71155556874348757815e-5) * r + 0.0012426609473880784386) * r
            + 0.026532189526576123093) * r + 0.29656057182850489123) * r + 1.7848265399172913358) * r
            + 5.4637849111641143699) * r + 6.6579046435011037772)
            / (((((((2.04426310338993978564e-15 * r + 1.4215117583164458887e-7) * r + 1.8463183175100546818e-5) * r
            + 7.868691311456132591e-4) * r + 0.0148753612908506148525) * r + 0.13692988092273580531) * r
            + 0.59983220655588793769) * r + 1);
    }

    /// <summary>b0 + a1 / (b1 + a2 / (b2 + ...)), evaluated forwards by Lentz's method.</summary>
    private struct ContinuedFraction(double first)
    {
        private double numerators = first, denominators;

        public double Value { get; private set; } = first;
        public bool HasConverged { get; private set; }

        public void Extend(double a, double b)
        {
            denominators = 1 / AwayFromZero(b + a * denominators);
            numerators = AwayFromZero(b + a / numerators);
            Value *= numerators * denominators;
            HasConverged = !(Math.Abs(numerators * denominators - 1) > 1e-15);
        }

        private static double AwayFromZero(double x) => x == 0 ? 1e-300 : x;
    }
}
