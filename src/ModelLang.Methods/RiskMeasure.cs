using ModelLang.Ir;

namespace ModelLang.Methods;

/// <summary>
/// Measures of losses, which are worse when larger. Each is the largest q . loss over a set of weights, and the q that
/// attains it turns the scenarios' cuts into a cut of the measure.
/// </summary>
internal static class RiskMeasure
{
    public static bool IsMean(this MeasureTerm term) =>
        term.Kind == MeasureKind.Mean || (term.Kind == MeasureKind.Tail && term.Tail >= 1);

    public static bool IsRiskNeutral(this StagedProgram program)
    {
        for (int k = 0; k < program.Measure.Count; k++)
        {
            if (!program.Measure[k].IsMean())
                return program.Stages == 1;
        }
        return true;
    }

    public static double MeanWeight(this StagedProgram program) =>
        program.IsRiskNeutral() ? 1 : program.Measure.Sum(term => term.IsMean() ? term.Weight : 0);

    public static double Value(IReadOnlyList<MeasureTerm> measure, double[] losses, double[] probabilities) =>
        measure.Sum(term => term.Weight * Dot(Weights(term, losses, probabilities), losses));

    /// <summary>Skips zero weights, so a scenario that does not count may hold an infinite loss.</summary>
    public static double Dot(double[] weights, double[] losses)
    {
        double sum = 0;
        for (int s = 0; s < weights.Length; s++)
            sum += weights[s] == 0 ? 0 : weights[s] * losses[s];
        return sum;
    }

    public static double[] Weights(MeasureTerm term, double[] losses, double[] probabilities)
    {
        if (term.IsMean())
            return probabilities;
        if (term.Kind == MeasureKind.Tail)
            return TailWeights(losses, probabilities, term.Tail);
        double[] weights = new double[losses.Length];
        if (term.Kind == MeasureKind.Worst)
        {
            weights[Array.IndexOf(losses, losses.Max())] = 1;
            return weights;
        }
        var (rows, chances) = term.Resamples!;
        double[] means = new double[rows.Count];
        for (int b = 0; b < means.Length; b++)
            means[b] = rows.Dot(b, losses);
        double[] tail = TailWeights(means, chances, term.Tail);
        for (int b = 0; b < means.Length; b++)
        {
            for (int p = rows.Start[b]; tail[b] > 0 && p < rows.Start[b + 1]; p++)
                weights[rows.Columns[p]] += tail[b] * rows.Values[p];
        }
        return weights;
    }

    /// <summary>The indices from the largest value down.</summary>
    public static int[] Descending(double[] values)
    {
        int[] order = new int[values.Length];
        double[] keys = new double[values.Length];
        for (int s = 0; s < order.Length; s++)
            (order[s], keys[s]) = (s, -values[s]);
        Array.Sort(keys, order);
        return order;
    }

    private static double[] TailWeights(double[] losses, double[] probabilities, double tail)
    {
        double[] weights = new double[losses.Length];
        double mass = tail * probabilities.Sum(), left = mass;
        foreach (int s in Descending(losses))
        {
            double taken = Math.Min(left, probabilities[s]);
            weights[s] = taken / mass;
            if ((left -= taken) <= 1e-14 * mass)
                break;
        }
        return weights;
    }
}
