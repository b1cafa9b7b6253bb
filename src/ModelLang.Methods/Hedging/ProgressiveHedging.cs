using ModelLang.Ir;
using ModelLang.Methods.Diagnosis;
using ModelLang.Methods.Extensive;
using ModelLang.Solvers;

namespace ModelLang.Methods.Hedging;

/// <summary>
/// Progressive hedging (Rockafellar and Wets 1991): the bundles are solved apart and pulled towards their mean first
/// stage by prices and a penalty. The prices have mean zero, so the bundles' priced optima give a Lagrangian bound
/// (Gade et al. 2016). Answers come from fixing a first stage in every bundle.
/// </summary>
internal sealed class ProgressiveHedging
{
    private const int MostIterations = 300, Patience = 40, LeastBundles = 8, MostBundles = 256, BundleEntries = 20_000;

    private readonly StagedProgram program;
    private readonly RunContext context;
    private readonly FormLayout layout;
    private readonly Bundle[] bundles;
    private readonly int[] first;
    private readonly double[][] prices;
    private readonly HashSet<ulong> tried = [];
    private double value = double.PositiveInfinity, bound = double.NegativeInfinity;
    private double[]? best, values;

    private ProgressiveHedging(StagedProgram program, RunContext context)
    {
        (this.program, this.context, layout) = (program, context, new FormLayout(program));
        first = layout.Index.Columns[1];
        int nodes = program.Levels[0].Count;
        int count = (int)Math.Min(
            nodes, Math.Clamp(ExtensiveForm.Entries(program) / BundleEntries, LeastBundles, MostBundles));
        double mass = Enumerable.Range(0, nodes).Sum(program.Levels[0].Probability);
        // Dealing the nodes out in turn makes each bundle a small likeness of the whole.
        bundles = [.. Enumerable.Range(0, nodes).GroupBy(node => node % count)
            .Select(group => new Bundle(program, layout.Tree, [.. group], mass, context))];
        prices = [.. bundles.Select(_ => new double[first.Length])];
    }

    public static MethodResult Solve(StagedProgram program, RunContext context)
    {
        if (!ExtensiveForm.Fits(program))
            throw ExtensiveForm.TooLarge(program);
        var method = new ProgressiveHedging(program, context);
        double sense = program.Template.Sense();
        try
        {
            if (method.Iterate() is { } infeasible)
                return Blame.Infeasible(program, infeasible.Paths, context);
        }
        catch (OperationCanceledException)
        {
            // The best so far is the answer.
        }
        context.Checkpoint?.Save(method.Records, final: true);
        if (method.values is null)
        {
            return context.Stop.IsRaised
                ? context.NoAnswer(sense * method.bound)
                : throw new UndecidedException("the bundles did not agree on a feasible first stage");
        }

        if (double.IsInfinity(method.bound) && !context.Stop.IsRaised)
            throw new UndecidedException("no prices bound the bundles, so the problem may be unbounded");
        var result = context.Answer(
            new StoredPolicy(method.layout, method.values, null), sense * method.value, sense * method.bound, sense);
        return result with { IsHeuristic = result.Outcome != Outcome.Optimal };
    }

    /// <summary>A bundle that is infeasible by itself, if there is one.</summary>
    private Bundle? Iterate()
    {
        Resume();
        double[][] answers = SolveAll([], b => bundles[b].Priced(prices[b]));
        if (Array.FindIndex(answers, answer => answer is [double.PositiveInfinity]) is >= 0 and var broken)
            return bundles[broken];
        RaiseBound(answers);
        double[] mean = new double[first.Length], rho = [.. mean.Select(_ => 1.0)], reach = [.. mean.Select(_ => 1.0)];
        int lastGain = 0;
        for (int iteration = 1; iteration <= Math.Min(MostIterations, lastGain + Patience); iteration++)
        {
            if (Array.Exists(answers, answer => answer.Length == 1))
            {
                // A bundle alone may be unbounded where the whole is not, so the penalty grows until it holds.
                if (rho.DefaultIfEmpty(double.MaxValue).Max() > 1e8)
                    throw new UndecidedException("the objective keeps falling");
                rho = Array.ConvertAll(rho, penalty => 10 * penalty);
            }
            else
            {
                double[][] points = Array.ConvertAll(answers, answer => answer[2..(2 + first.Length)]);
                double gapBefore = value - bound;
                Update(points, mean, rho, reach, iteration);
                TryFirstStage(Rounded(mean));
                TryFirstStage(
                    points.MinBy(point => point.Select((x, j) => rho[j] * (x - mean[j]) * (x - mean[j])).Sum())!);
                if (iteration > 1 || !IsSolved)
                    RaiseBound(SolveAll([], b => bundles[b].Priced(prices[b])));
                lastGain = value - bound < 0.99 * gapBefore || best is null ? iteration : lastGain;
                double sense = program.Template.Sense();
                context.Report("hedging", iteration, sense * value, sense * Math.Min(bound, value));
                context.Checkpoint?.Save(Records);
                if (IsSolved)
                    break;
            }
            answers = SolveAll([.. mean, .. rho, .. reach], b => bundles[b].Penalized(prices[b], mean, rho, reach));
        }
        return null;
    }

    private bool IsSolved => RunContext.Meet(value, Math.Min(bound, value), context.Gap);

    // The penalty starts as a column's cost over its spread (Watson and Woodruff 2011), and then balances the
    // disagreement against the movement of the mean.
    private void Update(double[][] points, double[] mean, double[] rho, double[] reach, int iteration)
    {
        double[] costs = Array.ConvertAll(first, j => Math.Abs(program.Template.Cost[j]));
        double typical = costs.Where(cost => cost > 0).DefaultIfEmpty(1).Average(), apart = 0, moved = 0;
        for (int j = 0; j < mean.Length; j++)
        {
            double before = mean[j];
            mean[j] = bundles.Select((bundle, b) => bundle.Share * points[b][j]).Sum();
            double spread = bundles.Select((bundle, b) => bundle.Share * Math.Abs(points[b][j] - mean[j])).Sum();
            if (iteration == 1)
                rho[j] = Math.Max(costs[j], typical / 4) / Math.Max(2 * spread, 1 + Math.Abs(mean[j]) / 10);
            double move = Math.Abs(mean[j] - before);
            reach[j] = Math.Max(Math.Max(spread, move), Math.Max(reach[j] / 4, 1e-5 * (1 + Math.Abs(mean[j]))));
            (apart, moved) = (apart + rho[j] * spread * spread, moved + rho[j] * move * move);
            for (int b = 0; b < bundles.Length; b++)
                prices[b][j] += rho[j] * (points[b][j] - mean[j]);
        }
        double factor = iteration == 1 ? 1 : apart > 25 * moved ? 1.3 : moved > 25 * apart ? 1 / 1.3 : 1;
        for (int j = 0; j < rho.Length && iteration < MostIterations / 4; j++)
            rho[j] *= factor;
    }

    private double[] Rounded(double[] point) =>
        [.. point.Select((x, j) => program.Template.IsInteger[first[j]] ? Math.Round(x) + 0.0 : x)];

    private void RaiseBound(double[][] answers)
    {
        double sum = answers.Select((answer, b) => answer.Length > 1 ? bundles[b].Share * answer[1] : double.NaN).Sum();
        bound = sum > bound ? sum : bound;
    }

    private void TryFirstStage(double[] point)
    {
        if (!tried.Add(Fingerprint.Of(point)))
            return;
        double[][] answers = SolveAll(point, b => bundles[b].Fixed(point));
        if (Array.Exists(answers, answer => answer is [double.NegativeInfinity]))
            throw new UndecidedException("the objective keeps falling");
        double sum = answers.Select((answer, b) => answer.Length > 1 ? bundles[b].Share * answer[0] : double.NaN).Sum();
        if (!(sum < value))
            return;
        (value, best, values) = (sum, point, new double[layout.ColumnCount]);
        for (int b = 0; b < bundles.Length; b++)
            bundles[b].Scatter(answers[b].AsSpan(2), layout, values);
    }

    // For each bundle its value, bound and columns; or one number: +infinity if infeasible, -infinity if unbounded.
    private double[][] SolveAll(double[] inputs, Func<int, ConicProgram> programOf)
    {
        return context.Workers.Map(bundles.Length, Fingerprint.Of(prices.Append(inputs)), (b, _) =>
        {
            var answer = bundles[b].Solve(programOf(b), context);
            context.Stop.ThrowIfRaised();
            return answer.Status switch
            {
                SolveStatus.Infeasible => [double.PositiveInfinity],
                SolveStatus.Unbounded => [double.NegativeInfinity],
                _ => answer.Columns is { } columns ? [answer.Objective, answer.Bound, .. columns] : [double.NaN],
            };
        });
    }

    private IEnumerable<double[]> Records() => best is null ? prices : prices.Append(best);

    private void Resume()
    {
        var records = context.Checkpoint?.Records ?? [];
        for (int b = 0; b < Math.Min(records.Count, prices.Length); b++)
            prices[b] = records[b];
        if (records.Count > prices.Length)
            TryFirstStage(records[^1]);
    }
}
