namespace ModelLang.Data;

/// <summary>Scenarios stored by column: Values[id][scenario], null for the ids that no draw set.</summary>
public sealed class ScenarioTable(double[] probabilities, double[]?[] values, int[] stageOf)
{
    public int Count => Probabilities.Length;
    public double[] Probabilities { get; } = probabilities;
    public double[]?[] Values { get; } = values;

    /// <summary>By id, the stage at which the number is known.</summary>
    public int[] StageOf { get; } = stageOf;

    /// <summary>
    /// All joint outcomes of draws in dependency order, the last draw varying fastest. Null if a law is not finite or
    /// the outcomes number more than the limit.
    /// </summary>
    public static ScenarioTable? Enumerate(IReadOnlyList<Draw> draws, int idCount, int limit) =>
        new Enumeration(draws, idCount).Run(limit);

    /// <summary>
    /// A tree with this many branches per node at each stage that has draws; null past the limit on leaves. A draw
    /// happens at its earliest stage. All nodes of a stage branch on the same uniforms, so stagewise independent laws
    /// give a stagewise independent tree.
    /// </summary>
    public static ScenarioTable? Sample(
        IReadOnlyList<Draw> draws, int idCount, int samples, long seed, Sampling sampling, int limit) =>
        new Sampler(draws, idCount, samples, seed, sampling).Run(limit);

    /// <summary>The same table, of which each process of a job draws its own part if that is worth it.</summary>
    public static ScenarioTable? Sample(
        IReadOnlyList<Draw> draws, int idCount, int samples, long seed, Sampling sampling, int limit,
        SharedLoop? share, int threads) =>
        new Sampler(draws, idCount, samples, seed, sampling) { Share = share, Threads = threads }.Run(limit);

    /// <summary>
    /// Entry k is stage k + 2. Scenarios that agree on every number of that stage or earlier share a node, and nodes
    /// are numbered in order of first appearance.
    /// </summary>
    public NodeLevel[] Levels(int stages) => NodeGrouping.Levels(this, stages);

    /// <summary>
    /// Independent paths through all stages, numbered from <paramref name="first"/>, which share no uniform with any
    /// tree. Ids that have <paramref name="given"/> values keep them, and their draws are left out.
    /// </summary>
    public static ScenarioTable Paths(IReadOnlyList<Draw> draws, double[]?[] given, int first, int count, long seed) =>
        PathSampler.Run(draws, given, first, count, seed);

    /// <summary>A seeded split into four fifths to fit on and the rest, neither of them empty.</summary>
    public (ScenarioTable Fit, ScenarioTable HeldOut) Split(long seed, int split)
    {
        var uniforms = new Uniforms(seed, "cross-validation");
        int[] order = [.. Enumerable.Range(0, Count).OrderBy(scenario => uniforms.Plain(scenario, split))];
        int held = Math.Max(1, (int)Math.Round(Count / 5.0));
        return (Select([.. order[held..].Order()]), Select([.. order[..held].Order()]));
    }

    /// <summary>These scenarios, with their probabilities scaled to sum to 1.</summary>
    public ScenarioTable Select(int[] scenarios)
    {
        double[] Pick(double[] column) => Array.ConvertAll(scenarios, scenario => column[scenario]);
        double[] weights = Pick(Probabilities);
        double total = weights.Sum();
        return new(
            Array.ConvertAll(weights, weight => weight / total),
            Array.ConvertAll(Values, column => column is null ? null : Pick(column)),
            StageOf);
    }

    /// <summary>The weighted means of at most this many k-means clusters. Clusters do not respect a tree.</summary>
    public ScenarioTable Reduce(int count, long seed) => Reduce(count, seed, []);

    /// <summary>As above, but ids that name a category take their values from the scenario nearest the mean.</summary>
    public ScenarioTable Reduce(int count, long seed, int[] categorical) =>
        count >= Count ? this : new KMeans(this, seed).Reduce(count, categorical);

    internal static ScenarioTable Allocate(IReadOnlyList<Draw> draws, int idCount, int count)
    {
        var table = new ScenarioTable(new double[count], new double[idCount][], new int[idCount]);
        for (int d = 0; d < draws.Count; d++)
        {
            for (int i = 0; i < draws[d].Targets.Length; i++)
            {
                table.Values[draws[d].Targets[i]] = GC.AllocateUninitializedArray<double>(count);
                table.StageOf[draws[d].Targets[i]] = draws[d].Stages[i];
            }
        }
        return table;
    }

    internal static Law LawOf(Draw draw, double[] known)
    {
        Law law = draw.LawGiven(known);
        return law.Width == draw.Targets.Length
            ? law
            : throw new LawException($"`{draw.Name}` has {draw.Targets.Length} entries, but its law has {law.Width}");
    }
}
