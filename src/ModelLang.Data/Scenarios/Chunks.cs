using System.Runtime.ExceptionServices;

namespace ModelLang.Data;

/// <summary>Runs a loop over ranges of items, on several threads when there is enough work.</summary>
internal static class Chunks
{
    private const int WorkPerChunk = 1 << 14;

    public static void ForEach(int count, long workPerItem, Action<int, int> range)
    {
        int size = (int)Math.Max(1, WorkPerChunk / Math.Max(1, workPerItem));
        if (count <= 2 * size || Environment.ProcessorCount == 1)
            range(0, count);
        else
            InParallel(count, size, range);
    }

    private static void InParallel(int count, int size, Action<int, int> range)
    {
        try
        {
            Parallel.For(0, (count - 1) / size + 1, k => range(k * size, (int)Math.Min(count, (k + 1L) * size)));
        }
        catch (AggregateException errors)
        {
            ExceptionDispatchInfo.Throw(errors.InnerExceptions[0]);
        }
    }
}
