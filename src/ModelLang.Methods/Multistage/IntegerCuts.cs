using ModelLang.Ir;
using ModelLang.Methods.Stages;
using ModelLang.Solvers;

namespace ModelLang.Methods.Multistage;

/// <summary>How hard the backward pass works on a discrete stage.</summary>
internal enum CutStrength
{
    Benders,
    Strengthened,
    Lagrangian,
}

/// <summary>
/// The cuts of SDDiP (Zou, Ahmed and Sun 2019). With z a free copy of the state, any slope m gives the minorant
/// L(m) + m x, where L(m) = min { cost - m z }. The strengthened cut takes the relaxation's slope; the Lagrangian one
/// improves it by Polyak steps; and on a binary state the integer cut closes what gap is left at the trial state.
/// </summary>
internal static class IntegerCuts
{
    private const int LagrangianSteps = 8, SeparationSteps = 100;
    private const double LeastDepth = 1e-6;

    /// <summary>For the node that the worker has just relaxed; null if its integers make it infeasible.</summary>
    public static (double[] Smooth, double[] Tight)? Of(
        NodeWorker worker, StageModel model, Future future, double[] state, CutStrength strength, StopSignal stop)
    {
        double[] best = [.. worker.Solver.Function];
        var whole = worker.Whole(future);
        var exact = worker.SolveExactly(whole, stop);
        if (exact.Columns is null)
            return null;
        double Gap(double[] function) => exact.Bound - Affine.At(function, state);
        double enough = worker.Gap * (1 + Math.Abs(exact.Bound));

        double[] slope = best[..^1];
        int steps = strength == CutStrength.Lagrangian ? LagrangianSteps : 1;
        for (int step = 0; step < steps && Gap(best) > enough; step++)
        {
            var settings = new SolveSettings { Gap = worker.Gap, Stop = stop };
            var answer = SoundSolver.SolvePart(WithFreeState(whole, model, slope), settings);
            if (answer.Status != SolveStatus.Optimal)
                break;
            double[] function = [.. slope, answer.Bound];
            best = Gap(function) < Gap(best) ? function : best;
            double[] ascent = [.. state.Select((x, k) => x - answer.Columns![k])];
            double length = RiskMeasure.Dot(ascent, ascent);
            if (length < 1e-8)
                break;
            Affine.Add(slope, Gap(function) / length, ascent);
        }
        return (best, model.HasBinaryState && Gap(best) > 0 ? model.WithSpike(best, state, Gap(best)) : best);
    }

    /// <summary>
    /// A feasibility cut for a state at which the integers make a node infeasible; null if the state lies in the convex
    /// hull of the feasible ones. It is a x &lt;= max { a z : z feasible }, with a found by cutting planes: an LP picks
    /// the a that best parts the state from the feasible z met so far, and the maximization gives the next z.
    /// </summary>
    public static double[]? Excluding(ConicProgram whole, StageModel model, double[] state, StopSignal stop)
    {
        if (model.HasBinaryState)
            return model.Excluding(state);
        var parting = new ProgramBuilder();
        double size = state.Select(Math.Abs).Append(1).Max();
        for (int k = 0; k < state.Length; k++)
        {
            double reach = model.Bits.Contains(k) ? size : 1;
            parting.AddColumn(-state[k], -reach, reach);
        }
        int support = parting.AddColumn(1, double.NegativeInfinity, double.PositiveInfinity);
        int[] all = [.. Enumerable.Range(0, state.Length), support];
        double[] slope = new double[state.Length];
        double[]? best = null;
        double depth = LeastDepth, hope = double.PositiveInfinity;
        var settings = new SolveSettings { Gap = 1e-9, Stop = stop };
        for (int step = 0; step < SeparationSteps && depth < 0.99 * hope; step++)
        {
            var far = SoundSolver.SolvePart(WithFreeState(whole.WithoutObjective(), model, slope), settings);
            stop.ThrowIfRaised();
            if (far.Status == SolveStatus.Infeasible)
                return [.. new double[state.Length], 1];
            if (far.Columns is null)
                break;
            double found = far.Status == SolveStatus.Optimal ? Affine.At([.. slope, far.Bound], state) : 0;
            if (found > depth)
                (best, depth) = ([.. slope, far.Bound], found);
            parting.AddRow(all, [.. far.Columns.AsSpan(0, state.Length), -1], double.NegativeInfinity, 0);
            if (far.Ray is { } ray)
                parting.AddRow(all.AsSpan(..^1), ray.AsSpan(0, state.Length), double.NegativeInfinity, 0);
            if (SoundSolver.SolvePart(parting.Build(), settings) is not { Status: SolveStatus.Optimal } next)
                break;
            (slope, hope) = (next.Columns![..^1], -next.Objective);
        }
        stop.ThrowIfRaised();
        return best;
    }

    private static ConicProgram WithFreeState(ConicProgram whole, StageModel model, double[] slope)
    {
        double[] cost = [.. whole.Cost], lower = [.. whole.ColumnLower], upper = [.. whole.ColumnUpper];
        bool[] integer = [.. whole.IsInteger];
        for (int k = 0; k < slope.Length; k++)
        {
            cost[k] -= slope[k];
            (lower[k], upper[k]) = (model.Program.ColumnLower[k], model.Program.ColumnUpper[k]);
            integer[k] = model.Index.Template.IsInteger[model.Incoming[k]];
        }
        var free = whole with { Cost = cost, ColumnLower = lower, ColumnUpper = upper, IsInteger = integer };
        return new ProgramBuilder(free).AddCuts(model.StateRows).Build();
    }
}
