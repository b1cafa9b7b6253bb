using ModelLang.Ir;
using ModelLang.Methods.Diagnosis;
using ModelLang.Methods.Trees;

namespace ModelLang.Methods.Benders;

/// <summary>
/// The L-shaped method: a start from a growing sample, a trust region, and then a search over integers.
/// </summary>
internal static class TwoStageBenders
{
    private const int LeastSample = 40, Growth = 10;
    private const double SampleGap = 1e-3, RootGap = 1e-4, ContinuousGap = 1e-7;

    public static MethodResult Solve(StagedProgram program, RunContext context)
    {
        using var problem =
            new TwoStageProblem(program, context) { Checkpoint = context.Checkpoint, Phase = "benders" };
        if (problem.Evaluator.Model is { IsLinear: false, HasBinaryState: false })
        {
            throw new RefusalException(
                "benders needs bounds on the integer state where the recourse is not linear",
                "bound the first stage's integers, or use --method extensive");
        }
        double[]? duals = null;
        bool feasible = true;
        try
        {
            feasible = Run(problem, context, out duals);
        }
        catch (OperationCanceledException)
        {
            // The best so far is the answer.
        }
        context.Checkpoint?.Save(problem.Records, final: true);
        double sense = problem.First.Sense;
        if (!feasible && problem.Best is null)
            return Blame.Infeasible(program, [.. problem.Blamed.Select(scenario => new[] { scenario })], context);
        if (problem.Best is null)
        {
            return context.Stop.IsRaised
                ? context.NoAnswer(sense * problem.Bound)
                : throw new UndecidedException("it found no answer");
        }

        if (!problem.IsSolved && !context.Stop.IsRaised)
            context.Warn("the bound stalled at the limit of the solver's accuracy");
        var policy = problem.Policy(duals is null ? null : Array.ConvertAll(duals, dual => sense * dual));
        return context.Answer(policy, sense * problem.BestValue, sense * problem.Bound, sense);
    }

    private static bool Run(TwoStageProblem problem, RunContext context, out double[]? duals)
    {
        duals = null;
        var region = Region(problem, context);
        double[]? start = problem.Resume();
        if (start is not null)
            problem.Learn(problem.Try(start), null);
        else if (!problem.HasModel)
            (start, region.Radius) = StartFromSample(problem, context);

        // A continuous answer is expected to be a vertex, and the last digits take only a few more passes.
        bool exact = !problem.IsDiscrete && problem.Evaluator.Model.IsLinear;
        if (!region.Run(start, exact ? Math.Min(context.Gap, ContinuousGap) : Math.Max(context.Gap, RootGap)))
            return false;
        duals = region.Duals;
        if (exact)
            return true;
        duals = null;
        problem.Phase = "search";
        using var search = new IntegerSearch(problem, context, region.Center!);
        if (!search.Run())
            return false;
        if (problem.Best is { } best)
            duals = search.Polish(best);
        return true;
    }

    private static TrustRegion Region(TwoStageProblem problem, RunContext context) =>
        new(problem, context, problem.Master.Base.ColumnLower, problem.Master.Base.ColumnUpper);

    // The relaxation's optimum on a tenth of the scenarios, found in the same way. It affects the speed only.
    private static (double[]? Start, double Radius) StartFromSample(TwoStageProblem problem, RunContext context)
    {
        var program = problem.Program;
        int size = program.Levels[0].Count / Growth;
        if (size < LeastSample)
            return (null, double.NaN);
        var (drawn, times) = new SplitMix(context.Options.Seed, size).Sample(problem.Evaluator.Probabilities, size);
        var sample = new Subtree(program, drawn.ConvertAll(scenario => new[] { scenario }), times).Program with
        {
            Measure =
                [.. program.Measure.Select(term => term.Resamples is null ? term : new(MeasureKind.Mean, term.Weight))],
        };
        using var small = new TwoStageProblem(sample, context);
        try
        {
            var region = Region(small, context);
            (double[]? start, region.Radius) = StartFromSample(small, context);
            if (!region.Run(start, SampleGap) || region.Center is not { } center)
                return (null, double.NaN);
            double typical = small.StateOf(center).Select(Math.Abs).DefaultIfEmpty().Average();
            return (center[..problem.First.Columns.Length], Math.Max(1e-3, typical / Math.Sqrt(size)));
        }
        catch (UndecidedException)
        {
            return (null, double.NaN);
        }
    }
}
