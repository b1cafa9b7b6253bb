using ModelLang.Data;

namespace ModelLang.Output;

/// <summary>A plot with what it shows in words. Its id names its figure in a report.</summary>
internal sealed record Figure(string Id, string Caption, Chart Chart);

/// <summary>The plots of a result.</summary>
internal static class Plots
{
    private const int Steps = 40, MostCurves = 14, MarginalSteps = 20, MostMarginals = 8;
    private const double Tail = 0.05;

    public static IEnumerable<Figure> All(Result result) =>
        [.. Study(result), .. Cost(result), .. WorstCase(result), .. Bounds(result)];

    public static IEnumerable<Figure> Cost(Result result)
    {
        if (result.Cost is not { } law)
            yield break;
        string name = result.Maximizes ? "payoff" : "cost";
        string where = result.Evaluation is null ? "the scenarios" : "the feasible test rows";
        var chart = new Chart($"The distribution of the {name}", name, "probability");
        double from = law.Quantile(0.0005), to = law.Quantile(0.9995);
        double step = to > from ? (to - from) / Steps : Math.Max(1, Math.Abs(from)) / 100;
        double edge = law.Quantile(result.Maximizes ? Tail : 1 - Tail),
            tailMean = law.TailMean(Tail, !result.Maximizes);
        var bars = law.Histogram(from, to, Steps)
            .Select((share, k) => (From: from + k * step, To: from + (k + 1) * step, share))
            .ToLookup(bar => result.Maximizes ? bar.From <= edge : bar.To >= edge);
        chart.Bars(null, 0, bars[false]);
        chart.Bars(null, 1, bars[true], 0.5);
        chart.Rule($"mean {Show(law.Mean)}", 6, law.Mean);
        chart.Rule($"the worst 5% start at {Show(edge)}", 1, edge, isDashed: true);
        chart.Rule($"their mean {Show(tailMean)}", 1, tailMean);
        yield return new("cost", $"The objective with its measure removed, over {where}.", chart);
    }

    /// <summary>
    /// For the first few randoms, the worst case's marginal beside that of the scenarios or test rows.
    /// </summary>
    public static IEnumerable<Figure> WorstCase(Result result)
    {
        var marginals = result.WorstCase.SelectMany(worst => worst.Atoms
            .SelectMany(atom => Flat(atom.Values).Select(value => (value.Name, value.Value, atom.Probability)))
            .Where(point => point.Value is double x && double.IsFinite(x))
            .GroupBy(point => point.Name)
            .Select(points => (Worst: worst, Name: points.Key, Law: new EmpiricalLaw(
                [.. points.Select(point => (double)point.Value!)],
                [.. points.Select(point => point.Probability)],
                points.Count()))));
        foreach (var (number, (worst, name, law)) in marginals.Take(MostMarginals).Index())
        {
            var data = Flat(result.Details?.Randoms ?? []).FirstOrDefault(one => one.Name == name).Value is double[] xs
                ? new EmpiricalLaw([.. xs], [.. result.Details!.Probabilities], xs.Length)
                : null;
            double from = Math.Min(law.Quantile(0), (data ?? law).Quantile(0));
            double to = Math.Max(law.Quantile(1), (data ?? law).Quantile(1));
            double step = to > from ? (to - from) / MarginalSteps : Math.Max(1, Math.Abs(from)) / 100;
            IEnumerable<(double, double, double)> Bars(EmpiricalLaw own, double offset) =>
                own.Histogram(from, to, MarginalSteps)
                    .Select((share, k) => (from + (k + offset) * step, from + (k + offset + 0.5) * step, share));

            var chart = new Chart($"The worst case of {name}", name, "probability");
            if (data is not null)
                chart.Bars(result.Evaluation is null ? "the data" : "the test sample", 0, Bars(data, 0));
            chart.Bars($"the worst case in {worst.Set}", 1, Bars(law, 0.5));
            string caption = worst.IsAttained
                ? $"The marginal of {name} in the worst case."
                : $"The marginal of {name} in the nearest that the solve came to a worst case.";
            yield return new($"worst-case-{number + 1}", caption, chart);
        }
    }

    public static IEnumerable<Figure> Bounds(Result result)
    {
        var chart = new Chart("The bounds over time", "seconds", result.ObjectiveName ?? "objective");

        // Early bounds may be so far off that the rest would be one line.
        double last = result.Objective ?? result.Lower ?? result.Upper ?? 0, reach = 3 * Math.Max(1, Math.Abs(last));
        IEnumerable<(double, double?)> Stairs(Func<Progress, double?> bound)
        {
            Progress[] near = [.. result.History.Where(at => Math.Abs(bound(at) - last ?? double.NaN) <= reach)];
            return near.SelectMany(
                (at, k) => new[] { (at.Seconds, bound(near[Math.Max(0, k - 1)])), (at.Seconds, bound(at)) });
        }

        chart.Line("upper bound", 1, Stairs(at => at.Upper));
        chart.Line("lower bound", 0, Stairs(at => at.Lower));
        if (!chart.IsEmpty)
            yield return new("bounds", "The optimum of the problem solved lies between the two.", chart);
    }

    /// <summary>The longest sweep runs along the axis, and each setting of the others has a curve.</summary>
    public static IEnumerable<Figure> Study(Result result)
    {
        if (result.Summary.Count == 0)
            yield break;
        string[] ValuesAt(int place) => [.. result.Summary.Select(one => one.Settings[place].Value).Distinct()];
        int axis = Enumerable.Range(0, result.Summary[0].Settings.Count)
            .OrderByDescending(place => ValuesAt(place).Length)
            .DefaultIfEmpty(-1).First();
        string[] values = axis < 0 ? ["all runs"] : ValuesAt(axis);
        double[] numbers = [.. values.Select(Sweep.NumberOf).OfType<double>().Order()];

        // Values that span orders of magnitude stand at equal steps.
        bool isScale = numbers.Length == values.Length && numbers.Length > 1
            && numbers.Zip(numbers.Skip(1), (a, b) => b - a).Min() * 100 >= numbers[^1] - numbers[0];
        int every = (values.Length + 13) / 14;
        Chart ChartOf(string title, string yTitle) =>
            new(title, axis < 0 ? "" : result.Summary[0].Settings[axis].Key, yTitle)
            {
                Categories = isScale ? null : [.. values.Select((value, k) => k % every == 0 ? value : "")],
            };
        double Place(StudySummary one) =>
            axis < 0
                ? 0
                : isScale
                    ? Sweep.NumberOf(one.Settings[axis].Value)!.Value
                    : Array.IndexOf(values, one.Settings[axis].Value);

        string name = result.ObjectiveName ?? "objective";
        var (cost, promise) =
            (ChartOf("Out of sample", $"{name}, out of sample"), ChartOf("In sample", $"{name}, in sample"));
        var coverage = ChartOf("Coverage", "coverage");
        var curves = result.Summary.GroupBy(one =>
            string.Join(", ", one.Settings.Where((_, k) => k != axis).Select(pair => $"{pair.Key} = {pair.Value}")));
        foreach (var (colour, curve) in curves.Take(MostCurves).Index())
        {
            var (points, label) = (curve.OrderBy(Place).ToArray(), curve.Key == "" ? null : curve.Key);
            cost.Band(colour, points.Where(one => one.Runs > 1).Select(one => (Place(one), one.P10, one.P90)));
            cost.Line(label, colour, points.Select(one => (Place(one), one.OutOfSample)), isDashed: colour >= 7);
            promise.Line(label, colour, points.Select(one => (Place(one), one.InSample)), isDashed: colour >= 7);
            coverage.Line(label, colour, points.Where(one => one.Runs > 1).Select(one => (Place(one), one.Coverage)),
                isDashed: colour >= 7);
        }
        Figure[] figures =
        [
            new("out-of-sample",
                "The mean over the replications, in a band from their 10th to their 90th percentile.", cost),
            new("coverage",
                "The share of the replications whose plan does at least as well out of sample as in it.", coverage),
            new("in-sample", "The mean of the optimal values.", promise),
        ];
        foreach (var figure in figures.Where(figure => !figure.Chart.IsEmpty))
            yield return figure;
    }

    private static IEnumerable<(string Name, object? Value)> Flat(IReadOnlyList<Quantity> quantities) =>
        quantities.SelectMany(quantity =>
            quantity.Entries.Select(entry => (ResultTable.Indexed(quantity.Name, entry.Index), entry.Value)));

    private static string Show(double number) => ResultTable.Text(number, "G6");
}
