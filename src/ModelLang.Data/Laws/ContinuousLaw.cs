namespace ModelLang.Data;

/// <summary>
/// A continuous law truncated to [from, to], drawn by inversion: F(x) = (1 - u) F(from) + u F(to), and likewise for
/// the upper tail 1 - F. The smaller tail is inverted, in logarithms if it would underflow.
/// </summary>
internal sealed class ContinuousLaw : Law
{
    private readonly Shape shape;
    private readonly double from, to;
    private readonly LogTails start, end;
    private readonly double belowStart, belowEnd, aboveStart, aboveEnd;

    public ContinuousLaw(Shape shape, double from, double to)
    {
        (this.shape, this.from, this.to) = (shape, from, to);
        (start, end) = (shape.Tails(from), shape.Tails(to));
        (belowStart, belowEnd) = (Math.Exp(start.Below), Math.Exp(end.Below));
        (aboveStart, aboveEnd) = (Math.Exp(start.Above), Math.Exp(end.Above));
    }

    public bool HasMass => double.IsFinite(end.Below) && double.IsFinite(start.Above);

    public override double[]? Mean
    {
        get
        {
            double mean = shape.Mean(from, to);
            return double.IsFinite(mean) ? [Math.Clamp(mean, from, to)] : null;
        }
    }

    public override double[,]? GaussianCovariance =>
        shape is NormalShape normal && double.IsInfinity(from) && double.IsInfinity(to)
            ? new[,] { { normal.Variance } }
            : null;

    public override double Quantile(double u)
    {
        double below = (1 - u) * belowStart + u * belowEnd, above = (1 - u) * aboveStart + u * aboveEnd;
        bool upper = above < below;
        double tail = upper ? above : below;
        double x = tail > 1e-280 ? shape.Invert(tail, upper) : shape.InvertLog(LogTail(u, upper), upper);
        return double.IsFinite(x) ? Math.Clamp(x, from, to) : throw new LawException("a draw of this law overflows");
    }

    private double LogTail(double u, bool upper) => upper
        ? start.Above + Math.Log(1 - u + u * Math.Exp(end.Above - start.Above))
        : end.Below + Math.Log(u + (1 - u) * Math.Exp(start.Below - end.Below));
}
