using ModelLang.Compiler;
using ModelLang.Data;
using ModelLang.Ir;
using ModelLang.Methods;

namespace ModelLang.Experiments;

/// <summary>Takes the later decisions in the rows of one block, for one task.</summary>
internal abstract class Decider : IDisposable
{
    /// <summary>Writes them beside the plan's; false where no decision is feasible.</summary>
    public abstract bool Decide(int row, double[] decisions);

    public virtual void Dispose()
    {
    }
}

/// <summary>Prepares a block, whose rows have these numbers in the sample, and gives what makes its deciders.</summary>
internal delegate Func<Decider> Deciding(ScenarioTable block, int[] numbers);

/// <summary>There is nothing left to decide.</summary>
internal sealed class Settled : Decider
{
    public override bool Decide(int row, double[] decisions) => true;
}

/// <summary>Each row's best recourse.</summary>
internal sealed class ByRow(Restated restated, Job job) : Decider
{
    private readonly RowSolver solver = new(restated.Program, job);

    public override bool Decide(int row, double[] decisions)
    {
        bool isFeasible = solver.Solve(row);
        restated.Read(solver.Point, decisions);
        return isFeasible;
    }

    public override void Dispose()
    {
        solver.Dispose();
        base.Dispose();
    }
}

/// <summary>Decisions that were taken before: by row of the sample, the values of the later columns, or null.</summary>
internal sealed class Recorded(double[]?[] values, int[] later, int[] numbers) : Decider
{
    public override bool Decide(int row, double[] decisions)
    {
        if (values[numbers[row]] is not { } own)
            return false;
        for (int k = 0; k < later.Length; k++)
            decisions[later[k]] = own[k];
        return true;
    }
}

/// <summary>The policy of the solve, where it reaches; elsewhere the one that solves again at each stage.</summary>
internal sealed class AlongPolicy(TreePolicy paths, Restated solvedAs, MethodResult solved, Decider otherwise) : Decider
{
    private readonly double[] point = new double[solvedAs.Program.Template.ColumnCount];

    public override bool Decide(int row, double[] decisions)
    {
        if (paths.Path(row, mayLeave: false) is { } onTree)
            solved.Policy!.Follow(onTree, point, []);
        else if (solved.CutPolicy is { } cuts && paths.Path(row, mayLeave: true) is { } offTree)
            cuts.Follow(offTree, point, []);
        else
            return otherwise.Decide(row, decisions);
        solvedAs.Read(point, decisions);
        return !Array.Exists(point, double.IsNaN);
    }
}

/// <summary>
/// At each stage, solves the rest of the model with the past fixed and the tree's nearest node as the future. It sees
/// nothing of the path beyond that stage, so it is a policy that could be run.
/// </summary>
internal sealed class Rolling(Experiment experiment, ScenarioTable block, double scenarios, Job job) : Decider
{
    private const int MostScenarios = 20_000;

    // For each history so far, the decisions up to its stage; null where it is infeasible.
    private readonly Dictionary<string, double[]?> known = [];

    /// <summary>
    /// The best decisions from a stage on, by scenario of the table. Constraints on measures are met as nearly as they
    /// can be. Null if even without them there are none.
    /// </summary>
    public static Action<int, double[]>? SolveJointly(
        Experiment experiment, double[] decisions, int stage, ScenarioTable table, Job job)
    {
        var restated = experiment.Jointly(decisions, stage, table, 0);
        var solved = job.Solve(restated.Program);
        if (solved.Policy is null)
        {
            var nearest = job.Solve(experiment.Jointly(decisions, stage, table, double.NaN).Program);
            if (nearest.Policy is null)
                return null;
            restated = experiment.Jointly(decisions, stage, table, (1 + 1e-7) * Math.Abs(nearest.Objective) + 1e-7);
            solved = job.Solve(restated.Program);
        }
        if (solved.Policy is not { } policy)
            return null;
        if (restated.Tidied(decisions, solved.Objective) is { } tidied
            && job.Solve(tidied.Program).Policy is IPolicy better)
        {
            (restated, policy) = (tidied, better);
        }

        return (scenario, target) => restated.Follow(policy, scenario, target);
    }

    public override bool Decide(int row, double[] decisions)
    {
        if (scenarios > MostScenarios)
        {
            throw new ExperimentStoppedException(
                Status.Error,
                $"a test path needs a new solve at each stage, and the tree has over {MostScenarios} scenarios",
                "leave out --solution; for laws that are not finite, use --method sddp or fewer --samples");
        }
        foreach (int column in experiment.Later)
            decisions[column] = double.NaN;
        foreach (int stage in experiment.Later.Select(experiment.StageOf).Distinct().Order())
        {
            var seen = block.Values.Where((values, id) => values is not null && block.StageOf[id] <= stage);
            string history =
                $"{stage} {string.Join(' ', seen.Select(values => BitConverter.DoubleToInt64Bits(values![row])))}";
            if (!known.TryGetValue(history, out double[]? taken))
                known[history] = taken = Step(row, stage, decisions);
            if (taken is null)
                return false;
            taken.CopyTo(decisions, 0);
        }
        return true;
    }

    private double[]? Step(int row, int stage, double[] decisions)
    {
        var future = experiment.Future(block, row, stage);
        if (SolveJointly(experiment, decisions, stage, future, job.Inner) is not { } follow)
            return null;
        double[] taken = [.. decisions];
        follow(0, taken);
        return taken;
    }
}
