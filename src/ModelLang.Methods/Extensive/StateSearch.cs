using ModelLang.Ir;
using ModelLang.Methods.Benders;
using ModelLang.Methods.Stages;
using ModelLang.Solvers;

namespace ModelLang.Methods.Extensive;

/// <summary>
/// A first answer for a two-stage program with discrete recourse in many scenarios and a few continuous states. A
/// search tree moves such a state poorly, since every scenario's integers must change with it. But at a given state the
/// scenarios fall apart, so the state is searched directly: along each axis and between each pair, with ever shorter
/// steps, from the relaxation's optimum. It affects the speed only.
/// </summary>
internal sealed class StateSearch(
    ConicProgram form, StageModel first, RecourseEvaluator evaluator, RunContext context, StopSignal stop)
{
    private const int LeastScenarios = 100, MostStates = 8, MostTrials = 4000, CoarseHalvings = 3, FineHalvings = 7;

    private readonly Dictionary<ulong, double> tried = [];
    private readonly double[] least = Limits(first, -1), most = Limits(first, 1);
    private double value = double.PositiveInfinity;
    private double[]? point;

    /// <summary>Whether the program is of the kind that the search is for.</summary>
    public static bool Applies(Expansion expansion)
    {
        var (program, index) = (expansion.Program, expansion.Layout.Index);
        return program.Stages == 2 && program.Levels[0].Count >= LeastScenarios && program.IsRiskNeutral()
            && !index.HasExpectationRows && ProgramFeatures.Of(program.Template) == Features.Integers
            && StageModel.All(index) is [var first, { IsLinear: false }]
            && first.Outgoing.Length is > 0 and <= MostStates && !first.Outgoing.Any(j => first.Program.IsInteger[j]);
    }

    /// <summary>A feasible point of the form, or null.</summary>
    public static double[]? Start(Expansion expansion, RunContext context)
    {
        var stages = StageModel.All(expansion.Layout.Index);
        int[] state = stages[0].Outgoing;
        var stop = context.Stop.Within(context.Stop.Remaining / 2);
        if (new GuardedSolver().Solve(expansion.Form.Continuous(), new() { Stop = stop }).Columns is not { } relaxed)
            return null;
        using var evaluator = new RecourseEvaluator(stages[1], 1, context);
        var search = new StateSearch(expansion.Form, stages[0], evaluator, context, stop);
        try
        {
            search.Run(Array.ConvertAll(state, j => relaxed[j]));
        }
        catch (Exception error) when (error is UndecidedException or OperationCanceledException)
        {
            // The best so far will do.
        }
        return search.point;
    }

    // How far each state can go, which the rows may decide as well as its own bounds.
    private static double[] Limits(StageModel first, double direction)
    {
        using var support = new SupportFunction(first.Program);
        return Array.ConvertAll(first.Outgoing, j => direction * support.Maximize([j], [direction]));
    }

    private void Run(double[] start)
    {
        double size = start.Max(Math.Abs) is > 0 and var largest ? largest : 1;
        double[] center = Descend(start, size / 2, CoarseHalvings, held: -1);
        // Setup costs and whole items make valleys. With each state in turn held at its bound, or well off it, and
        // then halfway there, the rest settle anew.
        foreach (double share in (double[])[1, 0.5])
        {
            for (int k = 0; k < center.Length; k++)
            {
                double room = center[k] - least[k];
                double[] kicked = room is > 0 and < double.PositiveInfinity
                    ? Moved(center, -1, k, share * room)
                    : Moved(center, k, -1, share * size / 2);
                double[] other = Descend(kicked, size / 2, CoarseHalvings, k);
                other = Descend(other, size / 8, 2, held: -1);
                center = ValueAt(other) < ValueAt(center) ? other : center;
            }
        }
        Descend(center, size / 2, FineHalvings, held: -1);
    }

    private double[] Descend(double[] center, double step, int halvings, int held)
    {
        int[] axes = [-1, .. Enumerable.Range(0, center.Length).Where(axis => axis != held)];
        var moves = axes.SelectMany(up => axes.Where(down => down != up).Select(down => (up, down))).ToList();
        for (int halving = 0; halving < halvings; halving++, step /= 2)
        {
            for (int k = 0, failures = 0; failures < moves.Count;)
            {
                double[] next = Moved(center, moves[k].up, moves[k].down, step);
                if (ValueAt(next) < ValueAt(center) - 1e-9)
                    (center, failures) = (next, 0);
                else
                    (k, failures) = ((k + 1) % moves.Count, failures + 1);
            }
        }
        return Tightened(center);
    }

    // Steps seldom land on a vertex. With the integers as they are at this state, one LP finds the best state for them.
    private double[] Tightened(double[] state)
    {
        if (tried.Count >= MostTrials || Evaluate(state).Point is not { } whole
            || new GuardedSolver().Solve(form.WithChoicesOf(whole), new() { Stop = stop }).Columns is not { } best)
        {
            return state;
        }
        double[] next = Array.ConvertAll(first.Outgoing, j => best[j]);
        return ValueAt(next) < ValueAt(state) - 1e-9 ? Tightened(next) : state;
    }

    // Axis -1 stands for none. A step ends at a state's limit.
    private double[] Moved(double[] center, int up, int down, double step)
    {
        double[] next = [.. center];
        if (down >= 0)
            next[down] -= step = Math.Min(step, center[down] - least[down]);
        if (up >= 0)
            next[up] = Math.Min(next[up] + step, most[up]);
        return next;
    }

    private double ValueAt(double[] state)
    {
        ulong key = Fingerprint.Of(state);
        if (tried.TryGetValue(key, out double known))
            return known;
        stop.ThrowIfRaised();
        if (tried.Count >= MostTrials)
            return double.PositiveInfinity;
        tried[key] = Evaluate(state).Value;
        context.Report("start", tried.Count, first.Sense * value, double.NaN);
        return tried[key];
    }

    private (double Value, double[]? Point) Evaluate(double[] state)
    {
        double[] lower = [.. first.Program.ColumnLower], upper = [.. first.Program.ColumnUpper];
        for (int k = 0; k < state.Length; k++)
            lower[first.Outgoing[k]] = upper[first.Outgoing[k]] = state[k];
        var own = SoundSolver.SolvePart(
            first.Program with { ColumnLower = lower, ColumnUpper = upper }, new() { Stop = stop });
        if (own.Status != SolveStatus.Optimal)
            return (double.PositiveInfinity, null);
        var recourse = evaluator.Exact(state);
        double total = own.Objective + RiskMeasure.Dot(evaluator.Probabilities, recourse.Losses);
        var columns = state.Length..evaluator.Model.Columns.Length;
        double[]? whole = double.IsFinite(total)
            ? [.. own.Columns!, .. recourse.Solutions!.SelectMany(found => found[columns])]
            : null;
        if (total < value)
            (value, point) = (total, whole);
        return (total, whole);
    }
}
