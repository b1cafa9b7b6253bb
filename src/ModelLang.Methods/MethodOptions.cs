namespace ModelLang.Methods;

/// <summary>The best answer's value and the bound so far, in the program's own sense; NaN where not known.</summary>
public readonly record struct MethodProgress(string Phase, long Iteration, double Objective, double Bound);

/// <summary>How to solve. Methods and solvers go by their names on the command line.</summary>
public sealed record MethodOptions
{
    public string Method { get; init; } = "auto";
    public string Solver { get; init; } = "auto";

    /// <summary>The relative gap (upper - lower) / max(1, |objective|) at which an answer is optimal.</summary>
    public double Gap { get; init; } = 1e-4;

    /// <summary>Seconds from the call.</summary>
    public double TimeLimit { get; init; } = double.PositiveInfinity;

    public int Threads { get; init; } = Environment.ProcessorCount;

    /// <summary>Runs the parallel loops; <see cref="IWorkers.For"/> the threads if not given.</summary>
    public IWorkers? Workers { get; init; }

    public long Seed { get; init; } = 1;

    /// <summary>
    /// The program is a relaxation whose value is the point, so cuts are added until none is violated.
    /// </summary>
    public bool ExhaustCuts { get; init; }

    public bool WantDuals { get; init; }

    /// <summary>Under SDDP, the number of steps of the grid that continuous states are put on.</summary>
    public int? Grid { get; init; }

    public string? Checkpoint { get; init; }
    public Action<MethodProgress>? Progress { get; init; }
    public CancellationToken Cancellation { get; init; }
}
