using ModelLang.Ir;
using ModelLang.Methods.Stages;
using ModelLang.Methods.Trees;
using ModelLang.Solvers;

namespace ModelLang.Methods.Benders;

/// <summary>What trying a first stage gave: its value, +infinity if infeasible, and the rows that it led to.</summary>
internal sealed record Trial(double Value, List<Cut> Rows, double[][]? Solutions = null);

/// <summary>
/// The state of a two-stage decomposition, as a minimization: master, scenarios, incumbent and bound.
/// </summary>
internal sealed class TwoStageProblem : IDisposable
{
    private const int IncumbentRecord = 0, CutRecord = 1, BlameRecord = 2, BoundRecord = 3;

    private readonly RunContext context;
    private readonly MeasureCuts measure;
    private readonly List<Cut> treeCuts = [];
    private double[][]? bestSolutions;

    public TwoStageProblem(StagedProgram program, RunContext context)
    {
        this.context = context;
        var index = new TemplateIndex(Program = program);
        int[] lastUse = StageModel.LastUse(index);
        First = new StageModel(index, lastUse, 1);
        var second = new StageModel(index, lastUse, 2);
        IsDiscrete = (ProgramFeatures.Of(First.Program) & ProgramFeatures.Discrete) != 0;
        Evaluator = new RecourseEvaluator(second, GroupCount(second), context);
        var builder = new ProgramBuilder(First.Program);
        measure = new MeasureCuts(Evaluator, First.Outgoing, builder);
        Master = new Master(builder.Build(), First.Columns.Length);
    }

    public StagedProgram Program { get; }
    public StageModel First { get; }
    public RecourseEvaluator Evaluator { get; }
    public Master Master { get; }
    public bool IsDiscrete { get; }
    public Checkpoint? Checkpoint { get; init; }

    /// <summary>
    /// What progress is reported as; null while it is a sample's, whose bounds are not the program's.
    /// </summary>
    public string? Phase { get; set; }

    /// <summary>Whether the master has cuts on the whole measure, so that its value is a bound.</summary>
    public bool HasModel { get; private set; }

    public double[]? Best { get; private set; }
    public double BestValue { get; private set; } = double.PositiveInfinity;
    public double Bound { get; private set; } = double.NegativeInfinity;
    public int Trials { get; private set; }

    /// <summary>The scenarios that have ruled some first stage out.</summary>
    public SortedSet<int> Blamed { get; } = [];

    public bool IsSolved => RunContext.Meet(BestValue, Math.Min(Bound, BestValue), context.Gap);

    public double[] StateOf(double[] point) => Array.ConvertAll(First.Outgoing, column => point[column]);

    public void RaiseBound(double bound)
    {
        Bound = bound > Bound ? bound : Bound;
        Report();
    }

    /// <summary>Evaluates the recourse's relaxation at a point of the master.</summary>
    public Trial TryRelaxed(double[] point) => TryRelaxed(point, out _);

    /// <summary>
    /// Evaluates a point with whole integers; discrete recourse only if its relaxation leaves a chance.
    /// </summary>
    public Trial Try(double[] point)
    {
        var trial = TryRelaxed(point, out var relaxed);
        if (Evaluator.Model.IsLinear || trial.Value >= BestValue)
            return trial;
        double room = BestValue - First.Program.ObjectiveAt(point);
        bool IsHopeless(double[] losses) => RiskMeasure.Value(Program.Measure, losses, Evaluator.Probabilities) >= room;
        var evaluation = Evaluator.Exact(StateOf(point), relaxed, IsHopeless);
        var exact = Conclude(point, evaluation);
        if (evaluation.Solutions![^1] is not null)
            Offer(point, exact);
        return exact with { Rows = [.. trial.Rows, .. exact.Rows] };
    }

    /// <summary>Adds the rows that the point violates, or all of them; and says whether there were any.</summary>
    public bool Learn(Trial trial, double[]? point)
    {
        bool feasible = double.IsFinite(trial.Value), all = point is null || !HasModel || !feasible;
        double least = Math.Max(2e-8, 1e-3 * context.Gap * Math.Min(1e3, Math.Abs(trial.Value)));
        var rows = all ? trial.Rows : Violated(trial, point!, least);
        rows.ForEach(row => Master.Add(row, isLasting: !feasible));
        HasModel |= feasible;
        SaveIfDue();
        return rows.Count > 0;
    }

    /// <summary>
    /// A feasible trial's rows that the point violates by more than the tolerance. If there are any, the rows on the
    /// estimates alone come too: they tie these to the measure, and may be needed once the others are added.
    /// </summary>
    public List<Cut> Violated(Trial trial, double[] point, double tolerance)
    {
        bool IsViolated(Cut row) => row.Excess(point) > tolerance;
        return trial.Rows.Exists(IsViolated)
            ? trial.Rows.FindAll(row => IsViolated(row) || row.Columns.All(j => j >= First.Columns.Length))
            : [];
    }

    public void SaveIfDue() => Checkpoint?.Save(Records);

    /// <summary>Keeps, for the checkpoint and for later masters, rows that a search tree holds.</summary>
    public void Remember(IEnumerable<Cut> rows)
    {
        treeCuts.AddRange(rows);
        SaveIfDue();
    }

    public void AdoptRemembered()
    {
        treeCuts.ForEach(row => Master.Add(row, isLasting: true));
        treeCuts.Clear();
    }

    /// <summary>
    /// Takes up a checkpoint's cuts and bound, and returns its incumbent, which is still to be evaluated.
    /// </summary>
    public double[]? Resume()
    {
        double[]? incumbent = null;
        foreach (double[] record in Checkpoint?.Records ?? [])
        {
            if (record[0] == CutRecord)
                Master.Add(Checkpoint.CutOf(record, 1), isLasting: true);
            else if (record[0] == BlameRecord)
                Blamed.UnionWith(record[1..].Select(scenario => (int)scenario));
            else if (record[0] == BoundRecord)
                (Bound, HasModel) = (record[1], record[2] > 0);
            else
                incumbent = record[1..];
        }
        return incumbent;
    }

    public IEnumerable<double[]> Records() =>
    [
        [BoundRecord, Bound, HasModel ? 1 : 0],
        [BlameRecord, .. Blamed.Select(scenario => (double)scenario)],
        .. Best is null ? [] : new double[][] { [IncumbentRecord, .. Best] },
        .. Master.Cuts.Concat(treeCuts).Select(cut => Checkpoint.Record(cut, CutRecord)),
    ];

    public IPolicy Policy(double[]? firstDuals) =>
        new RecoursePolicy(Evaluator, Best!, StateOf(Best!), bestSolutions) { FirstDuals = firstDuals };

    public void Dispose()
    {
        Master.Dispose();
        Evaluator.Dispose();
    }

    // More groups mean fewer passes over the scenarios and a larger master.
    private int GroupCount(StageModel second)
    {
        int scenarios = Program.Levels[0].Count;
        int groups = IsDiscrete ? 250 : Math.Clamp(3 * second.Incoming.Length, 32, 250);
        return !second.IsLinear || scenarios <= 2 * groups ? scenarios : groups;
    }

    private Trial TryRelaxed(double[] point, out Evaluation evaluation)
    {
        evaluation = Evaluator.Relaxed(StateOf(point), Evaluator.Probabilities);
        var trial = Conclude(point, evaluation);
        Trials++;
        if (Evaluator.Model.IsLinear)
            Offer(point, trial);
        Report();
        return trial;
    }

    private Trial Conclude(double[] point, Evaluation evaluation)
    {
        if (!evaluation.IsFeasible)
        {
            // Of parallel cuts only the deepest matters.
            var cuts = evaluation.Violations.OrderByDescending(violation => violation.Cut[^1])
                .DistinctBy(violation => string.Join(' ', violation.Cut[..^1])).ToList();
            Blamed.UnionWith(cuts.Select(violation => violation.Scenario));
            return new(
                double.PositiveInfinity, cuts.ConvertAll(violation => Affine.AsRow(violation.Cut, First.Outgoing)));
        }
        var (value, rows) = measure.Model(StateOf(point), evaluation);
        return new(First.Program.ObjectiveAt(point) + value, rows, evaluation.Solutions);
    }

    private void Offer(double[] point, Trial trial)
    {
        if (trial.Value < BestValue && IsFirstStage(point))
            (Best, BestValue, bestSolutions) = (point[..First.Columns.Length], trial.Value, trial.Solutions);
    }

    private bool IsFirstStage(double[] point)
    {
        var first = First.Program;
        if (context.Options.ExhaustCuts && First.Separate(point, new double[Program.SlotStage.Length]).Count > 0)
            return false;
        if (!IsDiscrete)
            return first.LinearViolation(point) <= 1e-7;
        bool whole = Enumerable.Range(0, first.ColumnCount).All(j => !first.IsInteger[j] || double.IsInteger(point[j]));
        return whole && first.WithChoicesOf(point).LinearViolation(point) <= 1e-8;
    }

    private void Report()
    {
        if (Phase is null)
            context.Report("sample", Trials, double.NaN, double.NaN);
        else
            context.Report(Phase, Trials, First.Sense * BestValue, First.Sense * Math.Min(Bound, BestValue));
    }
}
