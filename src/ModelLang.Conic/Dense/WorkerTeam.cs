using System.Runtime.ExceptionServices;

namespace ModelLang.Conic;

internal interface IJob
{
    /// <summary>Items are independent. Workers are numbered from 0 and run one item at a time.</summary>
    void Run(int item, int worker);
}

/// <summary>
/// The calling thread and its helpers, which start at the first job that is worth sharing. Unlike a parallel loop, a
/// job allocates nothing, and never waits for a helper that has not taken an item.
/// </summary>
internal sealed class WorkerTeam(int threads) : IJob, IDisposable
{
    private readonly SemaphoreSlim wake = new(0);
    private readonly List<Thread> helpers = [];
    private IJob? job;
    private Product product;
    private Exception? failure;
    private int untaken, unfinished, total;
    private volatile bool closing;

    public int Size { get; } = Math.Clamp(threads, 1, 64);

    public void Multiply(in Product what)
    {
        if (Size == 1 || what.Work < 9e5)
        {
            what.Run();
            return;
        }
        product = what;
        Run(this, what.Blocks, worthSharing: true);
    }

    public void Run(IJob what, int items, bool worthSharing)
    {
        if (Size == 1 || !worthSharing)
        {
            for (int item = 0; item < items; item++)
                what.Run(item, 0);
            return;
        }
        while (helpers.Count < Size - 1)
        {
            helpers.Add(new Thread(Help) { IsBackground = true });
            helpers[^1].Start(helpers.Count);
        }
        (job, total, unfinished) = (what, items, items);
        Volatile.Write(ref untaken, items);
        if (helpers.Count - wake.CurrentCount is > 0 and var asleep)
            wake.Release(asleep);
        Work(0);
        for (var spinner = default(SpinWait); Volatile.Read(ref unfinished) > 0;)
            spinner.SpinOnce(sleep1Threshold: -1);
        if (failure != null)
            ExceptionDispatchInfo.Throw(failure);
    }

    public void Dispose()
    {
        closing = true;
        wake.Release(Size);
        foreach (Thread helper in helpers)
            helper.Join();
        wake.Dispose();
    }

    void IJob.Run(int item, int worker) => product.RunBlock(item);

    private void Help(object? worker)
    {
        for (wake.Wait(); !closing; wake.Wait())
            Work((int)worker!);
    }

    private void Work(int worker)
    {
        for (int left; (left = Interlocked.Decrement(ref untaken)) >= 0; Interlocked.Decrement(ref unfinished))
        {
            try
            {
                job!.Run(total - 1 - left, worker);
            }
            catch (Exception error)
            {
                failure = error;
            }
        }
    }
}
