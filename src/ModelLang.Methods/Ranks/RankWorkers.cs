using System.Diagnostics;
using System.Runtime.ExceptionServices;
using ModelLang.Ir;

namespace ModelLang.Methods.Ranks;

/// <summary>Task t of a loop runs on the threads of rank t mod size, and every rank gets every result.</summary>
internal sealed class RankWorkers(Team team, int threads) : IWorkers
{
    private readonly ThreadWorkers local = new(threads);

    public int Count => local.Count;
    public bool IsShared => team.IsAvailable;
    public bool IsFirst => team.Rank == 0;

    /// <summary>With no hash of its inputs, a loop is at least known by its place in the code.</summary>
    public double[][] Map(int tasks, Func<int, int, double[]> work) =>
        Map(tasks, (ulong)work.Method.MetadataToken, work);

    public double[][] Map(int tasks, ulong inputs, Func<int, int, double[]> work)
    {
        if (!team.TryBeginLoop())
            return local.Map(tasks, work);
        try
        {
            var clock = Stopwatch.StartNew();
            double[]?[] results = new double[tasks][];
            var (failedTask, failure) = RunOwn(results, work);
            double seconds = clock.Elapsed.TotalSeconds;
            ulong key = SplitMix.Mix(inputs + SplitMix.Mix((ulong)tasks));
            if (team.Meet(Team.Purpose.Loop, key, Pack(results), seconds) is var (parts, total))
            {
                for (int rank = 0; rank < parts.Length; rank++)
                    Unpack(parts[rank], rank, results);
                team.OnLoop?.Invoke(tasks, parts.Sum(part => 8L * part.Count), total, clock.Elapsed.TotalSeconds);
            }

            // A task that threw elsewhere is run here, so that each rank meets the same exception.
            int[] missing = [.. Enumerable.Range(0, tasks).Where(task => results[task] is null)];
            local.Map(missing.Length, (k, worker) =>
            {
                if (missing[k] == failedTask)
                    failure!.Throw();
                return results[missing[k]] = work(missing[k], worker);
            });
            return results!;
        }
        finally
        {
            team.EndLoop();
        }
    }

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
            team.Meet(Team.Purpose.Problem, Fingerprint.Of(program, context.Options), []);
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

    private (int Task, ExceptionDispatchInfo? Error) RunOwn(double[]?[] results, Func<int, int, double[]> work)
    {
        (int Task, ExceptionDispatchInfo? Error) failure = (-1, null);
        local.Map((results.Length + team.Size - 1 - team.Rank) / team.Size, (k, worker) =>
        {
            int task = team.Rank + k * team.Size;
            try
            {
                results[task] = failure.Error is null ? work(task, worker) : null;
            }
            catch (Exception error)
            {
                lock (results)
                    failure = failure.Error is null ? (task, ExceptionDispatchInfo.Capture(error)) : failure;
            }
            return [];
        });
        return failure;
    }

    // For each of this rank's tasks the length of its result, or -1 if there is none, and then the result.
    private double[] Pack(double[]?[] results)
    {
        List<double> packed = new(results.Sum(result => result?.Length ?? 0) + results.Length / team.Size + 1);
        for (int task = team.Rank; task < results.Length; task += team.Size)
        {
            packed.Add(results[task]?.Length ?? -1);
            packed.AddRange(results[task] ?? []);
        }
        return [.. packed];
    }

    private void Unpack(ReadOnlySpan<double> packed, int rank, double[]?[] results)
    {
        for (int task = rank, at = 0; task < results.Length; task += team.Size)
        {
            int length = (int)packed[at++];
            results[task] ??= length < 0 ? null : packed.Slice(at, length).ToArray();
            at += Math.Max(0, length);
        }
    }
}
