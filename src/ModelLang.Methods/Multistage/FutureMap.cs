using ModelLang.Ir;
using ModelLang.Methods.Stages;
using ModelLang.Methods.Trees;

namespace ModelLang.Methods.Multistage;

/// <summary>A future and the state handed to it. With an outcome, this settles the next node's problem.</summary>
internal readonly record struct Junction(int Depth, long Key, ulong State);

/// <summary>
/// The stages and their futures. On a listed tree each node has its own future. On independent levels the nodes of a
/// stage share one, unless they differ in an outcome whose slots a later stage still reads.
/// </summary>
internal sealed class FutureMap
{
    private const int MostGroups = 8, MostShared = 200_000;

    private readonly int[][] remembered;
    private readonly Dictionary<long, Future>[] futures;

    public FutureMap(StagedProgram program)
    {
        (Program, Tree) = (program, new ScenarioTree(program.Levels));
        var index = new TemplateIndex(program);
        int[] lastUse = StageModel.LastUse(index);
        int stages = program.Stages;
        IsListed = !program.Levels.All(level => level.IsIndependent);
        Models = new StageModel[stages + 1];
        for (int stage = 1; stage <= stages; stage++)
        {
            Models[stage] = new StageModel(
                index, lastUse, stage, stage < stages ? Math.Min(MostGroups, program.Levels[stage - 1].Count) : 0);
        }

        int[] lastRead = new int[stages + 1];
        foreach (var model in Models[1..])
        {
            foreach (var use in model.Uses)
                lastRead[program.SlotStage[use.Slot]] = model.Stage;
        }
        remembered = new int[stages][];
        futures = new Dictionary<long, Future>[stages];
        List<int[]> paths = [[]];
        for (int k = 0; k < stages; k++)
        {
            remembered[k] =
                [.. Enumerable.Range(0, k).Where(level => IsListed ? level == k - 1 : lastRead[level + 2] > k + 1)];
            if (!IsListed
                && remembered[k].Aggregate(1.0, (count, level) => count * program.Levels[level].Count) > MostShared)
            {
                throw new RefusalException(
                    "later stages read the random data of too many earlier ones for their cuts to be shared",
                    "carry that data forward in a variable");
            }
            paths = k == 0 ? paths : [.. paths.SelectMany(Children).DistinctBy(path => Key(path))];
            futures[k] = paths.ToDictionary(path => Key(path), path => new Future(
                k + 1 < stages ? Math.Min(MostGroups, Tree.Next(path).Count) : 0));
        }
    }

    private FutureMap(FutureMap source)
    {
        (Program, Tree, Models, IsListed, remembered) =
            (source.Program, source.Tree, source.Models, source.IsListed, source.remembered);
        futures = Array.ConvertAll(
            source.futures, stage => stage.ToDictionary(pair => pair.Key, pair => pair.Value.Copy()));
    }

    public StagedProgram Program { get; }
    public ScenarioTree Tree { get; }
    public bool IsListed { get; }

    /// <summary>By stage, from 1.</summary>
    public StageModel[] Models { get; }

    public Future this[ReadOnlySpan<int> path] => futures[path.Length][Key(path)];

    public long Key(ReadOnlySpan<int> path)
    {
        long key = 0;
        foreach (int level in remembered[path.Length])
            key = key * Program.Levels[level].Count + path[level];
        return key;
    }

    public Junction After(ReadOnlySpan<int> path, double[] state) => new(path.Length, Key(path), Fingerprint.Of(state));

    /// <summary>Equal for nodes that have the same problem.</summary>
    public (Junction, int) Identity(ReadOnlySpan<int> path, double[] incoming) =>
        path.IsEmpty ? (default, -1) : (After(path[..^1], incoming), path[^1]);

    public IEnumerable<int[]> Children(int[] path) => Tree.Next(path).Select(next => (int[])[.. path, next]);

    /// <summary>A copy that later cuts do not change, and so a fixed policy.</summary>
    public FutureMap Freeze() => new(this);

    /// <summary>The paths through children that have been infeasible, up to a limit.</summary>
    public List<int[]> BlamedPaths()
    {
        IEnumerable<int[]> From(int[] path) =>
            this[path].Blamed.Count == 0 ? [path] : this[path].Blamed.SelectMany(next => From([.. path, next]));
        return [.. From([]).Take(2000)];
    }

    /// <summary>
    /// A record is the stage, the future's key, the group and the cut; or -stage, the key and blamed children.
    /// </summary>
    public IEnumerable<double[]> Records()
    {
        for (int k = 0; k < futures.Length; k++)
        {
            foreach (var (key, future) in futures[k])
            {
                foreach (var (group, row) in future.Cuts)
                    yield return Checkpoint.Record(row, k + 1, key, group);
                if (future.Blamed.Count > 0)
                    yield return [-(k + 1), key, .. future.Blamed.Select(child => (double)child)];
            }
        }
    }

    public void Resume(double[] record)
    {
        var future = futures[(int)Math.Abs(record[0]) - 1][(long)record[1]];
        if (record[0] > 0)
            future.Add((int)record[2], Checkpoint.CutOf(record, 3));
        else
            future.Blamed.UnionWith(record[2..].Select(child => (int)child));
    }
}
