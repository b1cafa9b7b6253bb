using ModelLang.Ir;

namespace ModelLang.Solvers.Scip;

/// <summary>
/// SCIP: everything discrete, with quadratics and second-order cones by outer approximation. No duals.
/// </summary>
internal sealed class ScipSolver : ISolver
{
    public string Name => "scip";

    public Features Supports => ProgramFeatures.Discrete | Features.Quadratic | Features.DiscreteQuadratic
        | Features.SecondOrder | Features.DiscreteCones;

    public Solution Solve(ConicProgram program, SolveSettings settings)
    {
        bool search = (ProgramFeatures.Of(program) & ProgramFeatures.Discrete) != 0;
        using var model = new ScipModel(
            program, search ? settings : settings with { Gap = Math.Min(settings.Gap, 1e-8) });
        model.Load();
        return model.Solve();
    }
}
