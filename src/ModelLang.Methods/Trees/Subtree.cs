using ModelLang.Ir;

namespace ModelLang.Methods.Trees;

/// <summary>The program on some of its scenarios, as a listed tree whose leaves are in the order given.</summary>
internal sealed class Subtree
{
    private readonly Level[] levels;

    /// <summary>The paths are whole and distinct. The weights, equal if not given, are scaled to sum to 1.</summary>
    public Subtree(StagedProgram program, IReadOnlyList<int[]> paths, IReadOnlyList<double>? weights = null)
    {
        levels = new Level[program.Levels.Count];
        int[] at = new int[paths.Count];
        List<double> before = [weights?.Sum() ?? paths.Count];
        for (int k = 0; k < levels.Length; k++)
        {
            var level = levels[k] = new Level(program.Levels[k], k == 0, before);
            var known = new Dictionary<long, int>();
            for (int s = 0; s < paths.Count; s++)
            {
                long key = ((long)at[s] << 32) + paths[s][k];
                if (!known.TryGetValue(key, out int node))
                    known[key] = node = level.Add(at[s], paths[s][k]);
                level.Mass[at[s] = node] += weights?[s] ?? 1;
            }
            before = level.Mass;
        }
        Program = program with { Levels = levels };
    }

    public StagedProgram Program { get; }

    /// <summary>Keeps the probabilities as they are, except that those of stage 2 are multiplied by a factor.</summary>
    public static Subtree AsWritten(StagedProgram program, IReadOnlyList<int[]> paths, double factor)
    {
        var subtree = new Subtree(program, paths);
        for (int k = 0; k < subtree.levels.Length; k++)
            subtree.levels[k].Factor = k == 0 ? factor : 1;
        return subtree;
    }

    /// <summary>The whole program's path for a path of this one.</summary>
    public int[] Original(ReadOnlySpan<int> path)
    {
        int[] original = new int[path.Length];
        for (int k = 0; k < original.Length; k++)
            original[k] = levels[k].Outcomes[path[k]];
        return original;
    }

    private sealed class Level(ITreeLevel source, bool first, List<double> parentMass) : ITreeLevel
    {
        private readonly List<int> parents = [];

        public List<int> Outcomes { get; } = [];
        public List<double> Mass { get; } = [];
        public double? Factor { get; set; }
        public int Count => parents.Count;
        public bool IsIndependent => first;

        public int Add(int parent, int outcome)
        {
            parents.Add(parent);
            Outcomes.Add(outcome);
            Mass.Add(0);
            return parents.Count - 1;
        }

        public int Parent(int node) => parents[node];

        public double Probability(int node) =>
            Factor is { } factor ? factor * source.Probability(Outcomes[node]) : Mass[node] / parentMass[parents[node]];

        public void Fill(int node, Span<double> slots) => source.Fill(Outcomes[node], slots);
    }
}
