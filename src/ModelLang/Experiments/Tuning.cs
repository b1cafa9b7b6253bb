using System.Globalization;

namespace ModelLang.Experiments;

/// <summary>
/// Picks a value by cross-validation: fits each candidate on four fifths of the scenarios and scores it on the rest,
/// for many random splits, and averages the winners. Where they are not numbers, the most frequent one wins.
/// </summary>
internal sealed class Tuning(Model model, Sweep candidates, Job job)
{
    private const int DefaultSplits = 30;

    /// <summary>The winners' mean, and the candidate nearest to it for a model that takes no value between.</summary>
    public (string Value, string Nearest) Choose()
    {
        var values = candidates.Values;
        int splits = job.Options.Splits ?? DefaultSplits;
        var counter = job.Counter("validation fits", splits * values.Count);
        string? reason = null;
        double[][] fits = job.Workers.Map(splits * values.Count, (task, _) =>
        {
            if (job.Cancellation.IsCancellationRequested)
                return [];
            var options = model.Assign(job.Inner.Options, candidates.Name, values[task % values.Count]);
            var fitted = model.Validate(job.Inner with { Options = options with { Split = task / values.Count } });
            reason ??= fitted.Evaluation is null ? StudyRun.Complaint(fitted) : null;
            counter(1);
            return Pack(fitted);
        });
        job.Cancellation.ThrowIfCancellationRequested();

        // Objectives under different measures cannot be compared, so then their plain costs are.
        int criterion = fits.Where(fit => fit.Length > 0).DistinctBy(fit => fit[3]).Count() > 1 ? 2 : 1;
        int[] winners =
            [.. fits.Chunk(values.Count).Select(split => Winner(split, criterion)).Where(winner => winner >= 0)];
        if (winners.Length == 0)
        {
            throw new ExperimentStoppedException(
                Status.Error,
                $"no value of `{candidates.Name}` could be validated: {reason ?? "the objective has no value"}");
        }
        if (values.Any(value => Sweep.NumberOf(value) is null))
        {
            string commonest = values[winners.Order().GroupBy(winner => winner).MaxBy(group => group.Count())!.Key];
            return (commonest, commonest);
        }
        double mean = winners.Average(winner => Sweep.NumberOf(values[winner])!.Value);
        return (mean.ToString("G12", CultureInfo.InvariantCulture),
            values.MinBy(value => Math.Abs(Sweep.NumberOf(value)!.Value - mean))!);
    }

    // What the plan breaks; its score and its plain mean as losses; and a number for the objective's measures.
    private static double[] Pack(Result fitted)
    {
        if (fitted.Evaluation is not { } evaluation)
            return [];
        double sense = fitted.Maximizes ? -1 : 1;
        double Loss(double? value) => sense * value ?? double.PositiveInfinity;
        double shortfall = evaluation.Constraints.Where(score => !score.Holds)
            .Sum(score => score.Value - score.Bound is { } miss ? Math.Abs(miss) : 1);
        int measures = string.Concat(evaluation.Measures).Aggregate(0, (hash, letter) => unchecked(31 * hash + letter));
        return [evaluation.Infeasible + shortfall / (1 + shortfall), Loss(evaluation.Score),
            Loss(evaluation.Mean ?? evaluation.Score), measures];
    }

    /// <summary>The cheapest of the candidates that break the least; of equals, the first.</summary>
    private static int Winner(double[][] split, int criterion)
    {
        int best = -1;
        for (int k = 0; k < split.Length; k++)
        {
            if (split[k].Length == 0)
                continue;
            double breaksMore = best < 0 ? -1 : split[k][0] - split[best][0], loss = split[k][criterion];
            if (breaksMore < -1e-9 || (breaksMore <= 1e-9 && loss + 1e-7 * Math.Abs(loss) < split[best][criterion]))
                best = k;
        }
        return best;
    }
}
