using System.Runtime.CompilerServices;
using ModelLang.Compiler;
using ModelLang.Data;

namespace ModelLang.Experiments;

/// <summary>Writes some numbers of a row, given its decisions.</summary>
internal delegate void RowReader(int row, double[] decisions, Span<double> target);

/// <summary>Sees a row's numbers, in the order of the sample.</summary>
internal delegate void RowVisitor(int row, bool isFeasible, ReadOnlySpan<double> numbers);

/// <summary>
/// Runs a plan over a test sample, a block at a time, so that only what is asked for is kept of each row.
/// </summary>
internal sealed class SamplePass(Experiment experiment, TestSample sample, double[] plan, Deciding deciding, Job job)
{
    private const int NumbersPerBlock = 1_000_000, TasksPerBlock = 32;
    private const double MostRecorded = 2e7;

    private Deciding deciding = deciding;
    private bool isRecorded;

    /// <summary>How many rows count: all, unless the first pass was stopped.</summary>
    public int Count { get; private set; } = sample.Count;

    public int Infeasible { get; private set; }

    /// <summary>
    /// The rows of a block: enough to pay for compiling it, and few enough to keep its arrays off the large object
    /// heap, which is collected too seldom for memory to stay flat.
    /// </summary>
    public static int BlockSize(Experiment experiment, int width) => Math.Clamp(
        NumbersPerBlock / (experiment.RandomCount + width + 1), 256, experiment.HasDiscreteRecourse ? 2048 : 4096);

    /// <summary>Runs the work on ranges of a block's rows. A stopped task gives nothing.</summary>
    public static double[] Map(Job job, int rows, Func<int, int, double[]> work)
    {
        int size = (rows + TasksPerBlock - 1) / TasksPerBlock;
        double[][] parts = job.Workers.Map((rows + size - 1) / size, (task, _) =>
        {
            try
            {
                return job.Cancellation.IsCancellationRequested
                    ? []
                    : work(task * size, Math.Min(rows, (task + 1) * size));
            }
            catch (OperationCanceledException)
            {
                return [];
            }
        });
        double[][] done = [.. parts.TakeWhile(part => part.Length > 0)];
        double[] all = new double[done.Sum(part => part.Length)];
        for (int task = 0; task < done.Length; task++)
            done[task].CopyTo(all, task * done[0].Length);
        return all;
    }

    /// <summary>The later columns of each row, or null where it is infeasible.</summary>
    public double[]?[] Decisions()
    {
        int[] later = experiment.Later;
        double[]?[] values = new double[Count][];
        void Copy(int row, double[] decisions, Span<double> target)
        {
            for (int k = 0; k < later.Length; k++)
                target[k] = decisions[later[k]];
        }

        Count = Walk(
            Count, later.Length, _ => Copy, (row, isFeasible, own) => values[row] = isFeasible ? [.. own] : null);
        return values;
    }

    /// <summary>From now on each row gets these decisions.</summary>
    public void Replay(double[]?[] values) =>
        (deciding, isRecorded) = ((_, numbers) => () => new Recorded(values, experiment.Later, numbers), true);

    /// <summary>Saves later passes from solving again, if the decisions fit in memory.</summary>
    public void Remember()
    {
        if (!isRecorded && experiment.Later.Length > 0 && Count * (experiment.Later.Length + 4.0) <= MostRecorded)
            Replay(Decisions());
    }

    /// <summary>The means of a probe over the feasible rows, and the laws that it keeps.</summary>
    public Readings Read(Probe probe)
    {
        if (!probe.IsLast)
            Remember();
        double[] sums = new double[probe.Width];
        double[]?[] kept =
            [.. sums.Select((_, k) => probe.Keeps(k) ? GC.AllocateUninitializedArray<double>(Count) : null)];
        double[]? weights = sample.Weights is null ? null : new double[Count];
        var (feasible, mass) = (0, 0.0);
        Count = Walk(Count, probe.Width, block => probe.Open(block).Read, (row, isFeasible, numbers) =>
        {
            if (!isFeasible)
                return;
            double weight = weights is null ? 1 : weights[feasible] = sample.Weights![row];
            for (int k = 0; k < numbers.Length; k++)
            {
                sums[k] += weight * numbers[k];
                kept[k]?[feasible] = numbers[k];
            }
            (feasible, mass) = (feasible + 1, mass + weight);
        });
        Infeasible = Count - feasible;
        EmpiricalLaw? LawOf(double[]? values) =>
            values is null ? null : new(values, weights?.Select(weight => weight / mass).ToArray(), feasible);
        return new([.. sums.Select(sum => sum / mass)], Array.ConvertAll(kept, LawOf)!);
    }

    /// <summary>Visits the first rows, and gives how many it reached before any stop.</summary>
    public int Walk(int count, int width, Func<ScenarioTable, RowReader> open, RowVisitor visit)
    {
        // Recorded rows need no solver, so they are still read after a stop.
        var own = isRecorded ? job with { Cancellation = default, Progress = null } : job;
        var counter = own.Counter("test rows", count);
        for (int first = 0, size = BlockSize(experiment, width); first < count; first += size)
        {
            var block = sample.Block(first, Math.Min(size, count - first));
            int length = block.Count;
            var alike = sample.Repeats && !isRecorded ? block.Levels(Math.Max(2, experiment.Stages))[^1] : null;
            int[] rows = alike?.Representative ?? [.. Enumerable.Range(0, length)];
            block = alike is null ? block : block.Select(rows);
            var decider = deciding(block, Array.ConvertAll(rows, row => first + row));
            double[] numbers = Map(own, rows.Length, (from, to) =>
            {
                double[] part = Run(decider, open(block), width, from..to, own.Cancellation);
                counter((long)to * length / rows.Length - (long)from * length / rows.Length);
                return part;
            });
            for (int row = 0; row < length; row++)
            {
                int start = (alike?.NodeOf[row] ?? row) * (width + 1);
                if (start >= numbers.Length)
                    return first + row > 0 ? first + row : throw new OperationCanceledException();
                visit(first + row, numbers[start] > 0, numbers.AsSpan(start + 1, width));
            }
        }
        return count;
    }

    // For each row, 1 if it is feasible, and then its numbers.
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private double[] Run(Func<Decider> make, RowReader read, int width, Range rows, CancellationToken cancellation)
    {
        double[] numbers = new double[(rows.End.Value - rows.Start.Value) * (width + 1)], decisions = [.. plan];
        using var decider = make();
        for (int row = rows.Start.Value, start = 0; row < rows.End.Value; row++, start += width + 1)
        {
            cancellation.ThrowIfCancellationRequested();
            numbers[start] = decider.Decide(row, decisions) ? 1 : 0;
            read(row, decisions, numbers.AsSpan(start + 1, width));
        }
        return numbers;
    }
}
