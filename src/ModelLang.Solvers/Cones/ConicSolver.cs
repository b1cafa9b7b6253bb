using System.Globalization;
using ModelLang.Conic;
using ModelLang.Ir;

namespace ModelLang.Solvers.Cones;

/// <summary>The built-in interior-point method, inside an outer approximation if anything is discrete.</summary>
internal sealed class ConicSolver : ISolver
{
    /// <summary>
    /// The largest relative residual of a point that counts as feasible, and of a gap that counts as closed.
    /// </summary>
    public const double Tolerance = 1e-6;

    public string Name => "conic";

    public Features Supports => ProgramFeatures.Cones | ProgramFeatures.Discrete | Features.Quadratic
        | Features.DiscreteQuadratic | Features.DiscreteCones;

    public Solution Solve(ConicProgram program, SolveSettings settings) =>
        (ProgramFeatures.Of(program) & ProgramFeatures.Discrete) != 0
            ? OuterApproximation.Solve(program, settings)
            : SolveContinuous(program, settings, out _);

    /// <summary>The cones' multipliers are those of the optimum, or of the certificate of infeasibility.</summary>
    public static Solution SolveContinuous(ConicProgram program, SolveSettings settings, out double[]? coneDuals)
    {
        coneDuals = null;
        var form = new StandardForm(program);
        if (form.IsPlainlyInfeasible)
            return new(SolveStatus.Infeasible);
        double sense = program.Sense();
        var options = new ConeSettings
        {
            Threads = settings.Threads,
            Cautious = settings.Careful,
            Proceed = (iteration, now) =>
            {
                settings.Progress?.Invoke(
                    iteration,
                    now.PrimalResidual <= Tolerance ? sense * now.PrimalObjective : double.NaN,
                    now.DualResidual <= Tolerance ? sense * now.DualObjective : double.NaN);
                return !settings.Stop.IsRaised;
            },
        };
        ConeSolution found = ConeSolver.Solve(form.Problem, options);
        if (found.Status is not (ConeStatus.TooLarge or ConeStatus.Unbounded))
            coneDuals = form.ConeDuals(found.Z).ToArray();
        return found.Status switch
        {
            ConeStatus.Infeasible => new(SolveStatus.Infeasible),
            ConeStatus.Unbounded => new(SolveStatus.InfeasibleOrUnbounded) { Ray = form.Direction(found.X) },
            ConeStatus.TooLarge => Solution.Failure("the problem is too large for the conic solver's memory"),
            _ => Judge(program, form, found, settings, "the conic solver"),
        };
    }

    /// <summary>
    /// A point is optimal, feasible or useless by its measured accuracy alone, whatever ended the solve.
    /// </summary>
    public static Solution Judge(
        ConicProgram program, StandardForm form, ConeSolution found, SolveSettings settings, string solver)
    {
        Accuracy accuracy = found.Accuracy;
        if (!program.HasObjective())
        {
            // Every feasible point is then optimal, with multipliers of 0.
            accuracy = accuracy with { DualObjective = accuracy.PrimalObjective, DualResidual = 0, Gap = 0 };
            found = found with { Z = new double[found.Z.Length] };
        }
        var residuals = new Residuals(accuracy.PrimalResidual, accuracy.DualResidual, accuracy.Gap);
        if (found.Status == ConeStatus.Interrupted && !(residuals.Primal <= Tolerance))
            return new(SolveStatus.Stopped);
        // Far from its bound, a stalled point may be running off along a ray, and says nothing of the optimum.
        if (!(residuals.Primal <= Tolerance) || (found.Status == ConeStatus.Stalled && !(accuracy.Worst <= 1e-2)))
            return Solution.Failure($"{solver} stalled {Describe(residuals)}") with { Residuals = residuals };

        double[] point = form.Point(found.X);
        double objective = program.ObjectiveAt(point);
        bool optimal = accuracy.Worst <= Tolerance;
        double margin = Math.Abs(accuracy.PrimalObjective - accuracy.DualObjective);
        margin = optimal ? margin : Math.Max(margin, accuracy.Gap * Math.Abs(objective));
        return new(optimal ? SolveStatus.Optimal : SolveStatus.Stopped)
        {
            Objective = objective,
            // A gap this small counts as closed, as a simplex method's rounding does, even if the caller asks for 0.
            Bound = optimal && accuracy.Gap <= 1e-8 && settings.Gap <= 1e-8 ? objective
                : residuals.Dual <= Tolerance ? objective - program.Sense() * margin
                : double.NaN,
            Columns = point,
            RowDuals = residuals.Dual <= Tolerance ? form.RowDuals(found.Z) : null,
            ConeDuals = residuals.Dual <= Tolerance ? form.ConeDuals(found.Z).ToArray() : null,
            Residuals = residuals,
            Message = optimal || found.Status == ConeStatus.Interrupted
                ? null
                : $"{solver} stalled {Describe(residuals)}",
        };
    }

    private static string Describe(Residuals residuals) => string.Create(
        CultureInfo.InvariantCulture,
        $"with residuals {residuals.Primal:0.0e0} (primal), {residuals.Dual:0.0e0} (dual), gap {residuals.Gap:0.0e0}");
}
