using ModelLang.Ir;
using ModelLang.Solvers.OrTools;

namespace ModelLang.Solvers.Vendors;

/// <summary>FICO Xpress, whose library OR-Tools loads at run time from the folder that XPRESSDIR names.</summary>
internal sealed class XpressSolver : IInstalledSolver
{
    private readonly Lazy<bool> isLoadable = new(() => OrToolsSolver.IsAvailable("XPRESS"));

    public string Name => "xpress";
    public Features Supports => Features.Integers;

    public (string Message, string Help)? Missing => isLoadable.Value ? null : (
        "xpress was not found, or has no licence",
        "set XPRESSDIR to the folder of Xpress (on a cluster, load its module), or leave out --solver");

    public Solution Solve(ConicProgram program, SolveSettings settings) =>
        new OrToolsSolver(Name, program.IsInteger.Contains(true) ? "XPRESS" : "XPRESS_LP").Solve(program, settings);
}
