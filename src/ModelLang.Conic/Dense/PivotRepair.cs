namespace ModelLang.Conic;

/// <summary>
/// Dynamic regularization. Rounding errs on a pivot in proportion to its mass, the sum of the sizes of the terms that
/// have gone into it. So each pivot is pushed towards the sign that it must have by a share of its mass.
/// </summary>
internal sealed class PivotRepair(sbyte[] signs)
{
    public double[] Mass { get; } = new double[signs.Length];
    public double Share { get; set; }

    /// <summary>A pivot was wrong by more than the push, so errors may have grown in the later ones.</summary>
    public bool HasFailed { get; set; }

    public double Accept(int k, double pivot)
    {
        double push = Share * Mass[k], pushed = signs[k] * pivot + push;
        if (pushed > push / 2)
            return signs[k] * pushed;
        HasFailed = true;
        return signs[k] * Math.Max(Math.Abs(pivot), 1e-8 * Mass[k]);
    }
}
