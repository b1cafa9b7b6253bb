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
    private const int LagrangianSteps = 8;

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
        double enough = 1e-7 * (1 + Math.Abs(exact.Bound));

        double[] slope = best[..^1];
        int steps = strength == CutStrength.Lagrangian ? LagrangianSteps : 1;
        for (int step = 0; step < steps && Gap(best) > enough; step++)
        {
            var settings = new SolveSettings { Gap = 1e-7, Stop = stop };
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
        return whole with { Cost = cost, ColumnLower = lower, ColumnUpper = upper, IsInteger = integer };
    }
}
