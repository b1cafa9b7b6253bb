namespace ModelLang.Methods.Multistage;

/// <summary>
/// Estimates a policy's value on sampled paths. With V a node's value and E its estimate of the future, the policy
/// costs V(root) + the mean over paths of the sum of (mean of the children's V) - E. Each term is taken over all the
/// children and vanishes as the cuts converge, so the variance is far below that of the paths' plain costs.
/// </summary>
internal static class Simulation
{
    private const int PathsPerTask = 10;

    /// <summary>The mean and half its 95% interval; or a path on which the policy is infeasible.</summary>
    public static (double Mean, double Margin, int[]? Broken) Run(
        FutureMap map, Passes passes, int paths, long stream, RunContext context)
    {
        if (passes.Worker(0)[1].Decide([], [], map[[]], passes.Box, context.Stop) is not { } root)
            return (0, 0, []);
        ulong inputs = Fingerprint.Of(root.Columns, [root.Value, stream]);
        double[][] results = context.Workers.Map(paths / PathsPerTask, inputs, (task, worker) =>
        {
            var random = new SplitMix(context.Options.Seed, (stream << 32) + task);
            double[] shortfalls = new double[PathsPerTask];
            for (int k = 0; k < shortfalls.Length; k++)
            {
                if (Walk(map, passes.Worker(worker), root, passes.Box, random, context,
                    out shortfalls[k]) is { } broken)
                {
                    return [double.NaN, .. broken.Select(node => (double)node)];
                }
            }
            return shortfalls;
        });
        if (Array.Find(results, result => double.IsNaN(result[0])) is { } failed)
            return (0, 0, [.. failed[1..].Select(node => (int)node)]);
        double[] all = [.. results.SelectMany(result => result)];
        double mean = all.Average(), variance = all.Sum(x => (x - mean) * (x - mean)) / (all.Length - 1);
        // A margin of zero would say that the value is exact.
        double margin = Math.Max(1.96 * Math.Sqrt(variance / all.Length), 1e-12 * (1 + Math.Abs(root.Value)));
        return (root.Value + mean, margin, null);
    }

    public static int Draw(FutureMap map, int[] path, SplitMix random)
    {
        var outcomes = map.Tree.Next(path);
        var level = map.Program.Levels[path.Length];
        double left = random.Next() * outcomes.Sum(level.Probability);
        return outcomes.FirstOrDefault(outcome => (left -= level.Probability(outcome)) < 0, outcomes[^1]);
    }

    private static int[]? Walk(
        FutureMap map, StageWorkers workers, Decision decision, double box, SplitMix random, RunContext context,
        out double shortfall)
    {
        shortfall = 0;
        // Probabilities are used as written, so the children's need not sum to 1.
        double weight = 1;
        for (int[] path = []; path.Length < map.Program.Levels.Count;)
        {
            double[] state = Passes.StateAfter(map.Models[path.Length + 1], decision);
            int drawn = Draw(map, path, random);
            double mean = -decision.Estimate, mass = 0;
            foreach (int[] child in map.Children(path))
            {
                if (workers[child.Length + 1].Decide(child, state, map[child], box, context.Stop) is not { } next)
                    return child;
                double probability = map.Program.Levels[path.Length].Probability(child[^1]);
                (mean, mass) = (mean + probability * next.Value, mass + probability);
                decision = child[^1] == drawn ? next : decision;
            }
            shortfall += weight * mean;
            (path, weight) = ([.. path, drawn], weight * mass);
        }
        return null;
    }
}
