using ModelLang.Solvers.Cones;
using ModelLang.Solvers.Highs;
using ModelLang.Solvers.OrTools;
using ModelLang.Solvers.Scip;
using ModelLang.Solvers.Vendors;

namespace ModelLang.Solvers;

/// <summary>The solvers to try, best first; or, if there are none, why not and what to do.</summary>
public sealed record SolverChoice(ISolver[] Solvers, string? Message = null, string? Help = null);

/// <summary>The back ends by name.</summary>
public static class SolverCatalog
{
    public const string Auto = "auto";

    /// <summary>In the order in which `auto` prefers them.</summary>
    public static ISolver[] All { get; } =
    [
        new HighsSolver(),
        new ScipSolver(),
        new ConicSolver(),
        new OrToolsSolver("glop", "GLOP"),
        new OrToolsSolver("pdlp", "PDLP"),
        new ExternalSdpSolver("csdp"),
        new ExternalSdpSolver("sdpa"),
        new GurobiSolver(),
        new CplexSolver(),
        new XpressSolver(),
    ];

    public static ISolver? Find(string name)
    {
        foreach (var solver in All)
        {
            if (solver.Name == name)
                return solver;
        }
        return null;
    }

    public static SolverChoice Choose(string name, Features needed)
    {
        var able = new List<ISolver>();
        foreach (var solver in All)
        {
            if ((needed & ~solver.Supports) == 0 && (name != Auto || solver is not IInstalledSolver))
                able.Add(solver);
        }
        // SCIP only approximates cones and quadratics, gives no duals, and is slow on some discrete cone programs.
        bool nonlinear = (needed & ProgramFeatures.Cones) != 0 || needed == Features.Quadratic;
        if (nonlinear && able.Remove(Find("scip")!))
            able.Add(Find("scip")!);
        if (name == Auto)
            return able.Count > 0 ? new([.. able]) : NoneAble(needed);
        if (Find(name) is not { } named)
            return new([], $"there is no solver named `{name}`", $"choose one of auto, {Names(All)}");
        if (named is IInstalledSolver { Missing: var (absence, advice) })
            return new([], absence, advice);
        if (able.Contains(named))
            return new([named]);
        string help = able.Count > 0
            ? $"use --solver {able[0].Name}, or leave the choice open"
            : NoneAble(needed).Help!;
        return new([], $"{name} does not take {ProgramFeatures.Describe(needed & ~named.Supports)}", help);
    }

    private static SolverChoice NoneAble(Features needed)
    {
        var nearest = All.Where(solver => solver is not IInstalledSolver)
            .MinBy(solver => int.PopCount((int)(needed & ~solver.Supports)))!;
        var missing = needed & ~nearest.Supports;
        string others = (needed & ~missing) == 0 ? "" : " together with the rest of this problem";
        string help = (needed & (Features.Indicators | Features.Sos1)) != 0
            ? "bound the variables in logical conditions, so that they need no indicator or SOS1 constraints"
            : "write the problem to a file with `modelc compile` and give it to another solver";
        return new([], $"no solver takes {ProgramFeatures.Describe(missing)}{others}", help);
    }

    private static string Names(ISolver[] solvers) => string.Join(", ", solvers.Select(solver => solver.Name));
}
