using static ModelLang.Data.SpecialFunctions;

namespace ModelLang.Data;

/// <summary>A continuous law before truncation.</summary>
internal abstract class Shape(double least, double largest)
{
    public double Least { get; } = least;
    public double Largest { get; } = largest;

    public LogTails Tails(double x) =>
        x <= Least ? new(double.NegativeInfinity, 0) : x >= Largest ? new(0, double.NegativeInfinity) : InnerTails(x);

    /// <summary>The point with this probability, at most a half, above it (if upper) or below it.</summary>
    public virtual double Invert(double tail, bool upper) => InvertLog(Math.Log(tail), upper);

    public abstract double InvertLog(double logTail, bool upper);

    /// <summary>The mean, given that the value lies between the two points.</summary>
    public abstract double Mean(double from, double to);

    public double LogMass(double from, double to)
    {
        LogTails start = Tails(from), end = Tails(to);
        return start.Above < end.Below
            ? start.Above + LogOneMinusExp(end.Above - start.Above)
            : end.Below + LogOneMinusExp(start.Below - end.Below);
    }

    protected abstract LogTails InnerTails(double x);

    /// <summary>The factor by which truncation changes the mean, from the law with density x f(x) / E x.</summary>
    protected double MassRatio(Shape sizeBiased, double from, double to) =>
        Math.Exp(sizeBiased.LogMass(from, to) - LogMass(from, to));
}

internal sealed class NormalShape(double mean, double sd) : Shape(double.NegativeInfinity, double.PositiveInfinity)
{
    public double Variance => sd * sd;

    public override double Invert(double tail, bool upper) => mean + (upper ? -sd : sd) * NormalQuantile(tail);

    public override double InvertLog(double logTail, bool upper) =>
        mean + (upper ? -sd : sd) * NormalQuantileOfLog(logTail);

    public override double Mean(double from, double to)
    {
        double logMass = LogMass(from, to);
        double Density(double x) => Math.Exp(LogNormalDensity((x - mean) / sd) - logMass);
        return mean + sd * (Density(from) - Density(to));
    }

    protected override LogTails InnerTails(double x) => NormalTails((x - mean) / sd);
}

internal sealed class LogNormalShape(double mu, double sigma) : Shape(0, double.PositiveInfinity)
{
    private readonly NormalShape logarithm = new(mu, sigma);

    public override double Invert(double tail, bool upper) => Math.Exp(logarithm.Invert(tail, upper));

    public override double InvertLog(double logTail, bool upper) => Math.Exp(logarithm.InvertLog(logTail, upper));

    public override double Mean(double from, double to) =>
        Math.Exp(mu + sigma * sigma / 2) * MassRatio(new LogNormalShape(mu + sigma * sigma, sigma), from, to);

    protected override LogTails InnerTails(double x) => logarithm.Tails(Math.Log(x));
}

internal sealed class UniformShape(double low, double high) : Shape(low, high)
{
    public override double Invert(double tail, bool upper) =>
        upper ? Largest - tail * (Largest - Least) : Least + tail * (Largest - Least);

    public override double InvertLog(double logTail, bool upper) => Invert(Math.Exp(logTail), upper);

    public override double Mean(double from, double to) => (from + to) / 2;

    protected override LogTails InnerTails(double x) =>
        new(Math.Log((x - Least) / (Largest - Least)), Math.Log((Largest - x) / (Largest - Least)));
}

internal sealed class TriangularShape(double low, double mode, double high) : Shape(low, high)
{
    public override double Invert(double tail, bool upper)
    {
        double width = Largest - Least, near = upper ? Largest - mode : mode - Least, far = width - near;
        double distance = tail * width <= near
            ? Math.Sqrt(tail * width * near)
            : width * (near + tail * far) / (width + Math.Sqrt((1 - tail) * width * far));
        return upper ? Largest - distance : Least + distance;
    }

    public override double InvertLog(double logTail, bool upper) => Invert(Math.Exp(logTail), upper);

    public override double Mean(double from, double to)
    {
        double mass = 0, moment = 0;
        void AddTrapezoid(double a, double b, double heightA, double heightB)
        {
            mass += (b - a) * (heightA + heightB) / 2;
            moment += (b - a) * (heightA * (2 * a + b) + heightB * (a + 2 * b)) / 6;
        }
        double peak = Math.Clamp(mode, from, to);
        if (from < peak)
            AddTrapezoid(from, peak, (from - Least) / (mode - Least), (peak - Least) / (mode - Least));
        if (peak < to)
            AddTrapezoid(peak, to, (Largest - peak) / (Largest - mode), (Largest - to) / (Largest - mode));
        return moment / mass;
    }

    protected override LogTails InnerTails(double x) => x <= mode
        ? LogTails.OfBelow(Math.Log((x - Least) / (Largest - Least) * (x - Least) / (mode - Least)))
        : LogTails.OfAbove(Math.Log((Largest - x) / (Largest - Least) * (Largest - x) / (Largest - mode)));
}

/// <summary>P(X > x) = exp(-(x / scale)^shape); shape 1 is the exponential law.</summary>
internal sealed class WeibullShape(double shape, double scale) : Shape(0, double.PositiveInfinity)
{
    public override double InvertLog(double logTail, bool upper)
    {
        if (!upper && logTail < -40)
            return scale * Math.Exp(logTail / shape);
        double hazard = upper ? -logTail : -LogOneMinusExp(logTail);
        return scale * (shape == 1 ? hazard : Math.Pow(hazard, 1 / shape));
    }

    public override double Mean(double from, double to)
    {
        double whole = shape == 1 ? scale : scale * Math.Exp(LogGamma(1 + 1 / shape));
        double biased = new GammaShape(1 + 1 / shape, 1).LogMass(Hazard(from), Hazard(to));
        return whole * Math.Exp(biased - LogMass(from, to));
    }

    protected override LogTails InnerTails(double x) =>
        Hazard(x) > 1e-17 ? LogTails.OfAbove(-Hazard(x)) : new(shape * Math.Log(x / scale), -Hazard(x));

    private double Hazard(double x) => Math.Pow(x / scale, shape);
}

/// <summary>
/// A law with a log-concave density in some variable t. Its log-tails are concave, so Newton converges.
/// </summary>
internal abstract class LogConcaveShape(double least, double largest) : Shape(least, largest)
{
    /// <summary>Roughly the standard deviation of t.</summary>
    protected abstract double Spread { get; }

    public override double InvertLog(double logTail, bool upper)
    {
        double t = Guess(logTail, upper), reach = 2 * Spread;
        for (int iteration = 0; iteration < 200; iteration++)
        {
            LogTails tails = TailsAt(t, out double logDensity);
            double current = upper ? tails.Above : tails.Below;
            double step = (upper ? current - logTail : logTail - current) * Math.Exp(current - logDensity);
            if (Math.Abs(step) > reach)
                (step, reach) = (Math.CopySign(reach, step), 2 * reach);
            t += step;
            if (!(Math.Abs(step) > 1e-8 * Math.Min(1, Spread) + 1e-15 * Math.Abs(t)))
                break;
        }
        return ValueAt(t);
    }

    protected abstract double Guess(double logTail, bool upper);

    protected abstract LogTails TailsAt(double t, out double logDensity);

    protected abstract double ValueAt(double t);
}

/// <summary>In the variable t = log(x / scale).</summary>
internal sealed class GammaShape(double shape, double scale) : LogConcaveShape(0, double.PositiveInfinity)
{
    private readonly double logGamma = LogGamma(shape);

    protected override double Spread => 1 / Math.Sqrt(shape);

    public override double Mean(double from, double to) =>
        shape * scale * MassRatio(new GammaShape(shape + 1, scale), from, to);

    protected override LogTails InnerTails(double x) => TailsAt(Math.Log(x / scale), out _);

    protected override double Guess(double logTail, bool upper)
    {
        // The cube root is nearly normal (Wilson and Hilferty); near 0, P(X < x) is nearly x^shape / shape!.
        double z = upper ? -NormalQuantileOfLog(logTail) : NormalQuantileOfLog(logTail);
        double root = 1 - 1 / (9 * shape) + z / (3 * Math.Sqrt(shape));
        double nearZero = ((upper ? LogOneMinusExp(logTail) : logTail) + logGamma + Math.Log(shape)) / shape;
        return root > 0 ? Math.Max(nearZero, Math.Log(shape * root * root * root)) : nearZero;
    }

    protected override LogTails TailsAt(double t, out double logDensity)
    {
        double x = Math.Exp(t);
        logDensity = shape * t - x - logGamma;
        return GammaTails(shape, x, logDensity);
    }

    protected override double ValueAt(double t) => scale * Math.Exp(t);
}

/// <summary>In the variable t = log(x / (1 - x)).</summary>
internal sealed class BetaShape(double a, double b) : LogConcaveShape(0, 1)
{
    private readonly double logBeta = LogGamma(a) + LogGamma(b) - LogGamma(a + b);

    protected override double Spread => Math.Sqrt(1 / a + 1 / b);

    public override double Mean(double from, double to) => a / (a + b) * MassRatio(new BetaShape(a + 1, b), from, to);

    protected override LogTails InnerTails(double x) => TailsAt(Math.Log(x / (1 - x)), out _);

    protected override double Guess(double logTail, bool upper) =>
        Math.Log(a / b) + (upper ? -Spread : Spread) * NormalQuantileOfLog(logTail);

    protected override LogTails TailsAt(double t, out double logDensity)
    {
        logDensity = a * Math.Min(t, 0) - b * Math.Max(t, 0) - (a + b) * LogOnePlus(Math.Exp(-Math.Abs(t))) - logBeta;
        double x = ValueAt(t);
        return x < (a + 1) / (a + b + 2)
            ? LogTails.OfBelow(logDensity + Math.Log(BetaFraction(a, b, x) / a))
            : LogTails.OfAbove(logDensity + Math.Log(BetaFraction(b, a, ValueAt(-t)) / b));
    }

    protected override double ValueAt(double t) => 1 / (1 + Math.Exp(-t));
}
