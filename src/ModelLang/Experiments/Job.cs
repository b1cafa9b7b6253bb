using System.Diagnostics;
using ModelLang.Ir;
using ModelLang.Methods;

namespace ModelLang.Experiments;

/// <summary>An experiment cannot go on. The status is the result's.</summary>
internal sealed class ExperimentStoppedException(
    Status status, string message, string? help = null) : Exception(message)
{
    public Status Status => status;
    public Diagnostic Diagnostic =>
        Diagnostic.Of(status is Status.Error or Status.Failed ? "E606" : "W606", Message, help);
}

/// <summary>What the parts of one experiment share: its options, its workers, and who is watching.</summary>
internal sealed record Job(Options Options, Action<Progress>? Progress, CancellationToken Cancellation)
{
    private readonly Stopwatch clock = Stopwatch.StartNew();

    /// <summary>Every parallel loop of an experiment runs on these.</summary>
    public IWorkers Workers => Options.Workers ?? IWorkers.For(Options.Threads ?? Environment.ProcessorCount);

    public long Seed => Options.Seed ?? 1;

    /// <summary>For the work within one task of a parallel loop.</summary>
    public Job Inner =>
        this with { Options = Options with { Threads = 1, Workers = new OneWorker() }, Progress = null };

    /// <summary>Gives what each task calls with the amount that it has done, to show the time left.</summary>
    public Action<long> Counter(string phase, long total, long already = 0)
    {
        long done = already;
        double start = clock.Elapsed.TotalSeconds;
        return amount =>
        {
            long now = Interlocked.Add(ref done, amount);
            double seconds = clock.Elapsed.TotalSeconds;
            Progress?.Invoke(new(phase, now, null, null, seconds)
            {
                Total = total,
                SecondsLeft = (seconds - start) * (total - now) / Math.Max(1, now - already),
            });
        };
    }

    /// <summary>Solves a problem of the experiment: to an answer, or to a proof that it has none.</summary>
    public MethodResult Solve(StagedProgram program)
    {
        var solved = MethodRunner.Solve(program, new()
        {
            Solver = Options.Solver ?? "auto",
            Gap = Options.Gap ?? 1e-4,
            Threads = Options.Threads ?? Environment.ProcessorCount,
            Workers = Options.Workers,
            Seed = Seed,
            Cancellation = Cancellation,
        });
        Cancellation.ThrowIfCancellationRequested();
        return solved.Outcome switch
        {
            Outcome.Optimal or Outcome.Feasible or Outcome.Infeasible => solved,
            Outcome.Unbounded => throw new ExperimentStoppedException(
                Status.Unbounded, "the objective improves without end in some scenario", "bound the variables"),
            _ => throw new ExperimentStoppedException(
                solved.Outcome == Outcome.Refused ? Status.Error : Status.Failed,
                solved.Message ?? "the solver gave no answer",
                solved.Help),
        };
    }

    private sealed class OneWorker : IWorkers
    {
        public int Count => 1;

        public double[][] Map(int tasks, Func<int, int, double[]> work) =>
            [.. Enumerable.Range(0, tasks).Select(task => work(task, 0))];
    }
}
