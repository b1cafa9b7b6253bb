using ModelLang.Solvers;

namespace ModelLang.Methods;

/// <summary>What one call of a method shares among its parts.</summary>
internal sealed class RunContext(MethodOptions options, string method, StopSignal stop)
{
    /// <summary>Solvers' own tolerances keep bounds from meeting any closer.</summary>
    public const double LeastGap = 1e-8;

    private readonly List<string> warnings = [];

    public MethodOptions Options => options;
    public string Method => method;
    public StopSignal Stop => stop;
    public Checkpoint? Checkpoint { get; set; }
    public IWorkers Workers { get; } = options.Workers ?? IWorkers.For(options.Threads);
    public double Gap => Math.Max(options.Gap, LeastGap);

    /// <summary>The solver to name in the result.</summary>
    public string Solver { get; set; } = options.Solver == SolverCatalog.Auto ? "highs" : options.Solver;

    /// <summary>For a solve that reports no progress of its own.</summary>
    public SolveSettings Settings => new() { Gap = options.Gap, Stop = stop };

    /// <summary>Whether a value and its bound meet, whichever way they lie.</summary>
    public static bool Meet(double objective, double bound, double gap) => double.IsFinite(objective)
        && Math.Abs(objective - bound) <= 1.000001 * Math.Max(gap, LeastGap) * Math.Max(1, Math.Abs(objective));

    /// <summary>For a solve within this run, with no progress, checkpoint or warnings of its own.</summary>
    public RunContext Inner(double gap) => new(options with { Gap = gap, Progress = null }, method, stop);

    public void Report(string phase, long iteration, double objective, double bound) =>
        options.Progress?.Invoke(new(phase, iteration, Known(objective), Known(bound)));

    public void Warn(string warning)
    {
        lock (warnings)
        {
            if (!warnings.Contains(warning))
                warnings.Add(warning);
        }
    }

    public MethodResult Result(Outcome outcome) => new(outcome, method, Solver) { Warnings = warnings };

    public MethodResult Failure(string? message, string? help = null) =>
        Result(Outcome.Failed) with { Message = message, Help = help };

    public MethodResult Refusal(string message, string? help) =>
        Result(Outcome.Refused) with { Message = message, Help = help };

    public MethodResult NoAnswer(double bound) => Result(Outcome.Limit) with { Bound = Known(bound) };

    /// <summary>
    /// An answer, which is optimal exactly if its value meets the bound. Both are in the program's sense.
    /// </summary>
    public MethodResult Answer(Ir.IPolicy policy, double objective, double bound, double sense)
    {
        bool meet = Meet(objective, bound, Gap);
        if (sense * (bound - objective) > 0)
        {
            // A bound that an answer beats by more than the gap was no bound.
            if (!meet)
                Warn("the answer is better than the solver's bound, so that bound is not reported");
            bound = meet ? objective : double.NaN;
        }
        return Result(meet ? Outcome.Optimal : Outcome.Feasible) with
        {
            Objective = objective,
            Bound = Known(bound),
            Policy = policy,
        };
    }

    private static double Known(double value) => double.IsFinite(value) ? value : double.NaN;
}
