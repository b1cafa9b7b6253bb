using ModelLang.Ir;

namespace ModelLang.Methods.Trees;

/// <summary>
/// The tree with its independent levels expanded: there, node = parent * Count + outcome. A path lists what each level
/// calls the nodes on the way. Only <see cref="Count"/> may be asked of a tree with more nodes than an int holds.
/// </summary>
internal sealed class ScenarioTree
{
    private readonly IReadOnlyList<ITreeLevel> levels;
    private readonly long[] counts;
    private readonly List<int>[]?[] children;

    public ScenarioTree(IReadOnlyList<ITreeLevel> levels)
    {
        this.levels = levels;
        counts = new long[levels.Count + 1];
        children = new List<int>[levels.Count][];
        counts[0] = 1;
        for (int k = 0; k < levels.Count; k++)
            counts[k + 1] = levels[k].IsIndependent ? Saturating.Times(counts[k], levels[k].Count) : levels[k].Count;
    }

    public int Stages => counts.Length;
    public long Leaves => counts[^1];

    public long Count(int stage) => counts[stage - 1];

    public int Parent(int stage, int node) =>
        levels[stage - 2] is { IsIndependent: false } listed ? listed.Parent(node) : node / levels[stage - 2].Count;

    public int Outcome(int stage, int node) => levels[stage - 2].IsIndependent ? node % levels[stage - 2].Count : node;

    public int Child(int stage, int parent, int outcome) =>
        levels[stage - 2].IsIndependent ? parent * levels[stage - 2].Count + outcome : outcome;

    public int[] Path(int stage, int node)
    {
        int[] path = new int[stage - 1];
        for (; stage > 1; node = Parent(stage--, node))
            path[stage - 2] = Outcome(stage, node);
        return path;
    }

    public int Node(ReadOnlySpan<int> path)
    {
        int node = 0;
        for (int k = 0; k < path.Length; k++)
            node = Child(k + 2, node, path[k]);
        return node;
    }

    public double Probability(ReadOnlySpan<int> path)
    {
        double probability = 1;
        for (int k = 0; k < path.Length; k++)
            probability *= levels[k].Probability(path[k]);
        return probability;
    }

    public void Fill(ReadOnlySpan<int> path, Span<double> slots)
    {
        for (int k = 0; k < path.Length; k++)
            levels[k].Fill(path[k], slots);
    }

    /// <summary>What may come next in a path.</summary>
    public IReadOnlyList<int> Next(ReadOnlySpan<int> path)
    {
        int k = path.Length;
        var level = levels[k];
        var lists = children[k];
        if (lists is null)
        {
            lists = new List<int>[level.IsIndependent ? 1 : counts[k]];
            for (int parent = 0; parent < lists.Length; parent++)
                lists[parent] = [];
            for (int node = 0; node < level.Count; node++)
                lists[level.IsIndependent ? 0 : level.Parent(node)].Add(node);
            Volatile.Write(ref children[k], lists);
        }
        return lists[level.IsIndependent || k == 0 ? 0 : path[k - 1]];
    }

    /// <summary>Every whole path that starts as this one does.</summary>
    public List<int[]> Completions(int[] path)
    {
        List<int[]> paths = [path];
        while (paths.Count > 0 && paths[0].Length < levels.Count)
            paths = [.. paths.SelectMany(start => Next(start).Select(next => (int[])[.. start, next]))];
        return paths;
    }
}

internal static class Saturating
{
    public static long Times(long a, long b) => b != 0 && a > long.MaxValue / b ? long.MaxValue : a * b;

    public static long Plus(long a, long b) => a > long.MaxValue - b ? long.MaxValue : a + b;
}
