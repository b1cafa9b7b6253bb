using ModelLang.Ir;
using ModelLang.Methods.Benders;
using ModelLang.Methods.Extensive;
using ModelLang.Methods.Stages;
using ModelLang.Methods.Trees;
using ModelLang.Solvers;

namespace ModelLang.Methods.Generation;

/// <summary>
/// Min-max over listed scenarios. The master is the extensive form of a working set; the separation solves every
/// scenario's recourse, and returns the worst few, an infeasible one being worst of all. An item is [scenario].
/// </summary>
internal sealed class WorstScenarios : IGenerator, IDisposable
{
    private const int Groups = 64, LeastBatch = 3, LeastToPredict = 1000, Training = 200;

    private readonly StagedProgram program;
    private readonly RunContext context;
    private readonly StageModel first;
    private readonly RecourseEvaluator evaluator;

    public WorstScenarios(StagedProgram program, RunContext context)
    {
        (this.program, this.context) = (program, context);
        var index = new TemplateIndex(program);
        int[] lastUse = StageModel.LastUse(index);
        first = new StageModel(index, lastUse, 1);
        evaluator = new RecourseEvaluator(new StageModel(index, lastUse, 2), Math.Min(Groups, Count), context);
    }

    public double Sense => first.Sense;
    private int Count => program.Levels[0].Count;

    public static MethodResult Solve(StagedProgram program, RunContext context)
    {
        using var generator = new WorstScenarios(program, context);
        return GenerationLoop.Run(generator, context);
    }

    /// <summary>
    /// The scenarios that a regression of the loss on the slots, fitted on a sample, takes to be worst.
    /// </summary>
    public IReadOnlyList<double[]> Seed()
    {
        if (Count < LeastToPredict || !evaluator.Model.IsLinear || SolveMaster([[0]], 1e-2).Policy is not { } policy)
            return [[0]];
        double[] weights = new double[Count];
        var (sample, _) = new SplitMix(context.Options.Seed, 0).Sample(evaluator.Probabilities, Training);
        sample.ForEach(scenario => weights[scenario] = 1);
        double[] losses = evaluator.Relaxed(StateOf(FirstStage(policy).Columns), weights).Losses;
        double[] predicted =
            LossRegression.Predict(program, sample, sample.ConvertAll(scenario => losses[scenario]), context.Workers);
        return [.. RiskMeasure.Descending(predicted).Take(LeastBatch).Select(Item)];
    }

    public MethodResult SolveMaster(IReadOnlyList<double[]> items, double gap)
    {
        var subtree = new Subtree(program, [.. items.Select(item => new[] { (int)item[0] })]);
        var inner = context.Inner(gap);
        var result = ExtensiveMethod.Solve(subtree.Program, inner, reoptimize: false);
        context.Solver = inner.Solver;
        var conflict = result.Conflict.Select(item => item with { Path = subtree.Original(item.Path) });
        return result with { Conflict = [.. conflict] };
    }

    public Separation Separate(IReadOnlyList<double[]> items, MethodResult master)
    {
        var (columns, duals) = FirstStage(master.Policy!);
        double[] state = StateOf(columns);
        var evaluation = evaluator.Model.IsLinear
            ? evaluator.Relaxed(state, evaluator.Probabilities)
            : evaluator.Exact(state);
        double[] losses = evaluation.Losses;
        var working = items.Select(item => (int)item[0]).ToHashSet();
        double covered = working.Max(scenario => losses[scenario]);
        // The deepest infeasibilities first, where they are known.
        var violators = evaluation.Violations.OrderByDescending(violation => Affine.At(violation.Cut, state))
            .Select(violation => violation.Scenario)
            .Concat(RiskMeasure.Descending(losses).TakeWhile(s => losses[s] > covered + 1e-9 * (1 + Math.Abs(covered))))
            .Where(working.Add).Take(Math.Max(LeastBatch, items.Count / 2));
        var policy = evaluation.IsFeasible
            ? new RecoursePolicy(evaluator, columns, state, evaluation.Solutions) { FirstDuals = duals }
            : null;
        return new(Sense * (first.Program.ObjectiveAt(columns) + losses.Max()), policy, [.. violators.Select(Item)]);
    }

    public IReadOnlyList<double[]> Widen(IReadOnlyList<double[]> items) =>
        [.. Enumerable.Range(0, Count).Except(items.Select(item => (int)item[0])).Take(items.Count).Select(Item)];

    public void Dispose() => evaluator.Dispose();

    private static double[] Item(int scenario) => [scenario];

    private double[] StateOf(double[] columns) => Array.ConvertAll(first.Outgoing, k => columns[k]);

    private (double[] Columns, double[] Duals) FirstStage(IPolicy policy)
    {
        double[] columns = new double[program.Template.ColumnCount], duals = new double[program.Template.RowCount];
        policy.Follow([0], columns, duals);
        return (Array.ConvertAll(first.Columns, j => columns[j]), Array.ConvertAll(first.Rows, r => duals[r]));
    }
}
