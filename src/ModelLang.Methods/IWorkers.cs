using System.Runtime.ExceptionServices;

namespace ModelLang.Methods;

/// <summary>
/// Runs the parallel loops of every method. How work is cut into tasks never depends on the number of workers, a task's
/// result never depends on which worker ran it, and results are plain numbers, combined in the order of the tasks. So
/// the answer is the same on any number of threads, and the workers may as well be other processes.
/// </summary>
public interface IWorkers
{
    /// <summary>How many tasks this process may run at once.</summary>
    int Count { get; }

    /// <summary>The results of work(task, worker) by task. A worker, below Count, runs one task at a time.</summary>
    double[][] Map(int tasks, Func<int, int, double[]> work);

    /// <summary>
    /// The same, with a hash of what the work reads that a solver or a clock had a part in. Processes pool their
    /// results only if their hashes are equal.
    /// </summary>
    double[][] Map(int tasks, ulong inputs, Func<int, int, double[]> work) => Map(tasks, work);

    /// <summary>
    /// The same, for tasks that leave something behind for their next turn. Every such loop of one length gives a
    /// process the same tasks; in any other, only task 0 has a set place, which is the first process.
    /// </summary>
    double[][] MapInPlace(int tasks, ulong inputs, Func<int, int, double[]> work) => Map(tasks, inputs, work);

    /// <summary>Whether other processes take part.</summary>
    bool IsShared => false;

    /// <summary>Whether this is the process that writes files.</summary>
    bool IsFirst => true;

    /// <summary>So many threads: of each rank in an MPI job, and otherwise of this process.</summary>
    static IWorkers For(int threads) =>
        Ranks.Team.Current is { } team ? new Ranks.RankWorkers(team, threads) : new ThreadWorkers(threads);
}

internal sealed class ThreadWorkers(int threads) : IWorkers
{
    public int Count { get; } = Math.Clamp(threads, 1, 1024);

    public double[][] Map(int tasks, Func<int, int, double[]> work)
    {
        double[][] results = new double[tasks][];
        int next = -1;
        ExceptionDispatchInfo? thrown = null;
        void Drain(int worker)
        {
            try
            {
                for (int task; thrown is null && (task = Interlocked.Increment(ref next)) < tasks;)
                    results[task] = work(task, worker);
            }
            catch (Exception error)
            {
                thrown = ExceptionDispatchInfo.Capture(error);
            }
        }

        var helpers = new Task[Math.Max(0, Math.Min(Count, tasks) - 1)];
        for (int k = 0; k < helpers.Length; k++)
        {
            int worker = k + 1;
            helpers[k] = Task.Run(() => Drain(worker));
        }
        Drain(0);
        if (helpers.Length > 0)
            Task.WaitAll(helpers);
        thrown?.Throw();
        return results;
    }
}
