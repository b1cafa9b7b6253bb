using System.Diagnostics;
using System.Runtime.ExceptionServices;
using ModelLang.Ir;

namespace ModelLang.Methods.Ranks;

/// <summary>Runs a loop's tasks on the threads of all ranks, and gives every rank every result.</summary>
internal sealed class RankWorkers(Team team, int threads) : IWorkers
{
    private readonly ThreadWorkers local = new(threads);

    public int Count => local.Count;
    public bool IsShared => team.IsAvailable;
    public bool IsFirst => team.Rank == 0;

    /// <summary>With no hash of its inputs, a loop is at least known by its place in the code.</summary>
    public double[][] Map(int tasks, Func<int, int, double[]> work) =>
        Map(tasks, (ulong)work.Method.MetadataToken, work);

    // A rank starts on as many tasks as it has threads, so no other need take those.
    public double[][] Map(int tasks, ulong inputs, Func<int, int, double[]> work) => Map(tasks, Count, inputs, work);

    public double[][] MapInPlace(int tasks, ulong inputs, Func<int, int, double[]> work) =>
        Map(tasks, tasks, inputs, work);

    /// <summary>Runs a method once the ranks are known to hold one problem, and compares their answers.</summary>
    public MethodResult Solve(StagedProgram program, RunContext context, Func<MethodResult> method)
    {
        bool isLast = ++team.Depth == 1 && team.SolvesOnce;
        try
        {
            if (isLast && context.Method == MethodCatalog.Extensive)
            {
                context.Warn("rank 0 alone solved the extensive form; to use the others, name a --method");
                team.Leave();
                return method();
            }
            team.Meet(Team.Purpose.Problem, Fingerprint.Of(program, context.Options, byRecipe: true), []);
            var result = method();
            double objective = double.IsNaN(result.Objective) ? 0 : result.Objective;
            team.Meet(Team.Purpose.Answer, Fingerprint.Of(new[] { (double)result.Outcome, objective }), []);
            return result;
        }
        catch (RankException error) when (isLast)
        {
            return context.Failure(error.Message, error.Help);
        }
        finally
        {
            team.Depth--;
        }
    }

    private double[][] Map(int tasks, int reserved, ulong inputs, Func<int, int, double[]> work)
    {
        if (!team.TryBeginLoop())
            return local.Map(tasks, work);
        try
        {
            var clock = Stopwatch.StartNew();
            double[]?[] own = new double[tasks][], results = own;
            team.Tasks.Begin(tasks, reserved);
            var (failedTask, failure) = RunShare(own, work);
            double seconds = clock.Elapsed.TotalSeconds;
            ulong key = SplitMix.Mix(inputs + SplitMix.Mix((ulong)tasks));
            if (team.Meet(Team.Purpose.Loop, key, Pack(own), seconds) is var (parts, total))
            {
                results = new double[tasks][];
                // Of a task that two ranks did, all keep the same result: it may hold a clock's reading.
                for (int rank = 0; rank < parts.Length; rank++)
                    Unpack(parts[rank], rank == team.Rank ? own : null, results);
                team.OnLoop?.Invoke(tasks, parts.Sum(part => 8L * part.Count), total, clock.Elapsed.TotalSeconds);
            }

            // A task that threw elsewhere is run here, so that each rank meets the same exception.
            return Array.TrueForAll(results, result => result is not null)
                ? (double[][])results!
                : local.Map(tasks, (task, worker) =>
                {
                    if (results[task] is null && task == failedTask)
                        failure!.Throw();
                    return results[task] ?? work(task, worker);
                });
        }
        finally
        {
            team.EndLoop();
        }
    }

    private (int Task, ExceptionDispatchInfo? Error) RunShare(double[]?[] results, Func<int, int, double[]> work)
    {
        (int Task, ExceptionDispatchInfo? Error) failure = (-1, null);
        local.Map(Math.Min(Count, results.Length), (_, worker) =>
        {
            while (failure.Error is null && team.Tasks.Take() is >= 0 and var task)
            {
                try
                {
                    results[task] = work(task, worker);
                }
                catch (Exception error)
                {
                    lock (results)
                        failure = failure.Error is null ? (task, ExceptionDispatchInfo.Capture(error)) : failure;
                }
            }
            return [];
        });
        return failure;
    }

    // Each result after its task and its length.
    private static double[] Pack(double[]?[] results)
    {
        int length = 0;
        foreach (double[]? result in results)
            length = checked(length + (result is null ? 0 : result.Length + 2));
        double[] packed = GC.AllocateUninitializedArray<double>(length);
        for (int task = 0, at = 0; task < results.Length; task++)
        {
            if (results[task] is not { } result)
                continue;
            (packed[at], packed[at + 1]) = (task, result.Length);
            result.CopyTo(packed, at + 2);
            at += result.Length + 2;
        }
        return packed;
    }

    // This rank's own results need no copy.
    private static void Unpack(ReadOnlySpan<double> packed, double[]?[]? own, double[]?[] results)
    {
        for (int at = 0; at < packed.Length; at += 2 + (int)packed[at + 1])
            results[(int)packed[at]] ??= own?[(int)packed[at]] ?? packed.Slice(at + 2, (int)packed[at + 1]).ToArray();
    }
}
