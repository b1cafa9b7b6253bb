using ModelLang.Ir;

namespace ModelLang.Solvers;

/// <summary>
/// Solves a program with the named back end, or the best able one, and makes the answers of all back ends mean the
/// same: numbers are brought into the range that solvers read faithfully, "infeasible" is confirmed without the
/// objective, "unbounded" comes with a feasible point and a ray, and the stop signal is honoured.
/// </summary>
public sealed class GuardedSolver(string name = SolverCatalog.Auto)
{
    private string? used;

    /// <summary>The back end that gave the last answer.</summary>
    public string Name => used ?? name;

    public Solution Solve(ConicProgram program, SolveSettings settings)
    {
        var choice = SolverCatalog.Choose(name, ProgramFeatures.Of(program));
        if (choice.Solvers.Length == 0)
            return Solution.Failure(choice.Message!);
        used = choice.Solvers[0].Name;
        var first = Settle(choice.Solvers[0], program, settings);
        if (first.Status != SolveStatus.Failed || choice.Solvers.Length == 1)
            return first;
        var second = Settle(choice.Solvers[1], program, settings);
        if (second.Status == SolveStatus.Failed)
            return first;
        used = choice.Solvers[1].Name;
        return second;
    }

    private static Solution Settle(ISolver solver, ConicProgram program, SolveSettings settings)
    {
        var answer = Run(solver, program, settings);
        if (answer.Status == SolveStatus.Failed && !settings.Careful)
            answer = Run(solver, program, settings with { Careful = true });
        if (answer.Status == SolveStatus.Stopped
            || (answer.Status == SolveStatus.Optimal && !MayRunAway(program, answer)))
        {
            return answer;
        }

        if (!program.HasObjective())
            return answer.Status == SolveStatus.InfeasibleOrUnbounded ? new(SolveStatus.Infeasible) : answer;

        var quiet = settings with { Progress = null, Improved = null, Start = null };
        var feasible = answer.Status == SolveStatus.Optimal ? answer : Run(solver, program.WithoutObjective(), quiet);
        if (feasible.Status is SolveStatus.Infeasible or SolveStatus.InfeasibleOrUnbounded)
            return new(SolveStatus.Infeasible);
        if (feasible.Columns is null)
            return answer.Status == SolveStatus.Failed ? answer : feasible with { Bound = double.NaN };

        if (ImprovingRay.Find(program, feasible.Columns, answer.Status == SolveStatus.Unbounded, quiet) is { } ray)
            return new(SolveStatus.Unbounded) { Columns = feasible.Columns, Ray = ray };
        if (answer.Status is SolveStatus.Optimal or SolveStatus.Failed)
            return answer;
        var again = Run(solver, program, settings with { Careful = true });
        return again.Status is SolveStatus.Optimal or SolveStatus.Stopped
            ? again
            : Solution.Failure($"{solver.Name} found no optimum, but the problem is feasible and no ray improves it");
    }

    // Regularized and outer-approximating solvers end an unbounded nonlinear program at a far point.
    private static bool MayRunAway(ConicProgram program, Solution answer)
    {
        if (program.Quadratic.Length == 0 && program.Cones.Length == 0)
            return false;
        foreach (double value in answer.Columns!)
        {
            if (Math.Abs(value) > 1e5)
                return true;
        }
        return false;
    }

    private static Solution Run(ISolver solver, ConicProgram program, SolveSettings settings)
    {
        if (TrivialPrograms.Solve(ref program) is { } trivial)
            return trivial;
        if (settings.Stop.IsRaised)
            return new(SolveStatus.Stopped);
        var scaling = new Rescaling(program);
        if (scaling.Fault is { } fault)
            return Solution.Failure(fault);
        return scaling.Undo(Watchdog.Solve(solver, scaling.Scaled, scaling.Apply(settings)));
    }
}
