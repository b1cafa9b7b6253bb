using ModelLang.Ir;
using ModelLang.Methods;

namespace ModelLang.Running;

/// <summary>
/// A policy, checked and put in the user's names. The objective is NaN where it cannot be recomputed.
/// </summary>
internal sealed record Reading(Verification Verification, string? Worst, double Objective)
{
    public IReadOnlyList<Quantity> Variables { get; init; } = [];
    public IReadOnlyList<Quantity> Reports { get; init; } = [];
    public IReadOnlyList<Diagnostic> Diagnostics { get; init; } = [];
    public IReadOnlyList<WorstCase> WorstCase { get; init; } = [];
    public bool BreaksStrictComparison { get; init; }
}

/// <summary>A conflict's entry, and whether the user wrote that row or bound or a pass added it.</summary>
internal sealed record Suspect(ConflictEntry Entry, bool IsStated, Diagnostic? Hint = null);

/// <summary>Something to solve, from a model or a problem file, with the way back to the user's names.</summary>
internal interface IProblem
{
    StagedProgram Program { get; }
    string? ObjectiveName { get; }
    double Scenarios { get; }
    bool IsSampled { get; }
    bool IsConservative { get; }
    bool IsRelaxed { get; }
    bool WantsDuals { get; }
    IReadOnlyList<Rewrite> Steps { get; }
    IReadOnlyList<PlayerConditions> Kkt => [];

    Suspect Blame(ConflictItem item);

    /// <summary>
    /// <paramref name="solve"/> serves where recourse must be re-optimised, and gives null if that fails.
    /// </summary>
    Reading Read(IPolicy policy, double objective, Func<StagedProgram, IPolicy?> solve);
}
