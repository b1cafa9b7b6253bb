using ModelLang.Ir;

namespace ModelLang.Methods;

public enum Outcome
{
    /// <summary>The objective and the bound meet within the gap.</summary>
    Optimal,
    Feasible,
    Infeasible,
    Unbounded,

    /// <summary>Stopped with no answer.</summary>
    Limit,
    Failed,

    /// <summary>The method or solver does not apply to the program. The message says why and what to try.</summary>
    Refused,
}

public enum ConflictKind
{
    Row,
    ColumnLower,
    ColumnUpper,
    Cone,
}

/// <summary>A template row, bound or cone, at the node that Path leads to (empty at stage 1).</summary>
public sealed record ConflictItem(ConflictKind Kind, int Index, int[] Path);

/// <summary>A template column that moves along an improving ray, and at what rate.</summary>
public readonly record struct Runaway(int Column, double Rate);

/// <summary>Values are in the program's own sense, and NaN where they are not known.</summary>
public sealed record MethodResult(Outcome Outcome, string Method, string Solver)
{
    /// <summary>The value of <see cref="Policy"/>.</summary>
    public double Objective { get; init; } = double.NaN;

    /// <summary>Half the width of a 95% interval around an estimated objective; 0 if the objective is exact.</summary>
    public double ObjectiveMargin { get; init; }

    /// <summary>No policy does better than this.</summary>
    public double Bound { get; init; } = double.NaN;

    /// <summary>Integers are whole, and the recourse is optimal in each scenario that stands alone.</summary>
    public IPolicy? Policy { get; init; }

    /// <summary>
    /// Under SDDP, the same policy as the cuts that imply it. It decides any node that the levels can fill.
    /// </summary>
    public IPolicy? CutPolicy { get; init; }

    /// <summary>The residuals and gap of the solve, where an interior-point method gave the answer.</summary>
    public Solvers.Residuals? Residuals { get; init; }

    public bool IsHeuristic { get; init; }

    /// <summary>The method restricted the program, so the answer is safe and the bound is the restriction's.</summary>
    public bool IsConservative { get; init; }

    /// <summary>Never empty when infeasible, unless integrality alone is to blame.</summary>
    public IReadOnlyList<ConflictItem> Conflict { get; init; } = [];

    /// <summary>When unbounded, the columns that run away, fastest first.</summary>
    public IReadOnlyList<Runaway> Runaways { get; init; } = [];

    /// <summary>For a game, what each player would gain by deviating from the policy.</summary>
    public IReadOnlyList<Equilibria.Deviation> Deviations { get; init; } = [];

    /// <summary>Why a game is infeasible.</summary>
    public Equilibria.NoEquilibrium? NoEquilibrium { get; init; }

    /// <summary>Why the run failed or was refused.</summary>
    public string? Message { get; init; }

    public string? Help { get; init; }

    /// <summary>What the user should know of the run, such as a repaired answer or a stalled bound.</summary>
    public IReadOnlyList<string> Warnings { get; init; } = [];
}
