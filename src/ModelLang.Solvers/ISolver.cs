using ModelLang.Ir;

namespace ModelLang.Solvers;

/// <summary>
/// One back end. Making it loads nothing. Callers go through <see cref="GuardedSolver"/>, so a back end never sees
/// crossed bounds, a program without columns, or a feature that it does not declare.
/// </summary>
public interface ISolver
{
    /// <summary>The name after --solver.</summary>
    string Name { get; }

    Features Supports { get; }

    /// <summary>Writes nothing to the console, and may be called from several threads at once.</summary>
    Solution Solve(ConicProgram program, SolveSettings settings);
}

public sealed record SolveSettings
{
    /// <summary>A search may end once (upper - lower) / max(1, |objective|) is this small.</summary>
    public double Gap { get; init; } = 1e-4;

    public StopSignal Stop { get; init; } = StopSignal.Never;
    public int Threads { get; init; } = 1;

    /// <summary>A second attempt: the tightest integrality tolerance, and no presolve.</summary>
    public bool Careful { get; init; }

    /// <summary>One of many small solves, for which costly heuristics do not pay.</summary>
    public bool IsPart { get; init; }

    /// <summary>A feasible point, which a search's answer is then no worse than.</summary>
    public double[]? Start { get; init; }

    /// <summary>Gets the iteration or node count, the best objective and the bound, each NaN where unknown.</summary>
    public Action<long, double, double>? Progress { get; init; }

    /// <summary>Lets the owner of a search's incumbent end the search. A back end may ignore it.</summary>
    public Func<bool>? IsDone { get; init; }

    /// <summary>Gets each better point of a search, which is the answer if the back end cannot be stopped.</summary>
    public Action<double[]>? Improved { get; init; }
}

public enum SolveStatus
{
    Optimal,
    Infeasible,
    Unbounded,

    /// <summary>Only a back end says this. <see cref="GuardedSolver"/> settles which it is.</summary>
    InfeasibleOrUnbounded,

    /// <summary>The signal or an iteration limit ended the solve, with or without a feasible point.</summary>
    Stopped,
    Failed,
}

/// <summary>Values are in the program's own sense, include its constant, and are NaN where unknown.</summary>
public sealed record Solution(SolveStatus Status)
{
    public double Objective { get; init; } = double.NaN;
    public double Bound { get; init; } = double.NaN;

    /// <summary>A feasible point, if one is known.</summary>
    public double[]? Columns { get; init; }

    /// <summary>The optimum's rate of change with each row's active bound, for a continuous program.</summary>
    public double[]? RowDuals { get; init; }

    /// <summary>By cone row, a point of the dual cone, where the built-in conic solver gave the answer.</summary>
    public double[]? ConeDuals { get; init; }

    /// <summary>When unbounded, a direction that stays feasible and improves the objective.</summary>
    public double[]? Ray { get; init; }

    /// <summary>Only an interior-point method gives these.</summary>
    public Residuals? Residuals { get; init; }

    /// <summary>Why the solve failed, or why it ended short of an optimum.</summary>
    public string? Message { get; init; }

    public static Solution Failure(string message) => new(SolveStatus.Failed) { Message = message };
}

/// <summary>How well a point and its multipliers meet the optimality conditions. All three are relative.</summary>
public sealed record Residuals(double Primal, double Dual, double Gap);

/// <summary>A back end could not be loaded, or rejected a call.</summary>
public sealed class SolverException(string message) : Exception(message);
