using ModelLang.Compiler;
using ModelLang.Data;
using ModelLang.Methods;
using ModelLang.Running;

namespace ModelLang.Experiments;

/// <summary>A plan, ready to be scored on any sample.</summary>
internal sealed class Trial
{
    private const double MostListed = 2e7;

    private static readonly double[] Levels = [0, 0.01, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99, 1];

    private readonly CompiledProblem problem;
    private readonly MethodResult? solved;
    private readonly double[] plan;
    private readonly Recourse recourse;

    /// <summary>The variables are the run's answer if it has solved, and otherwise come from outside.</summary>
    public Trial(Run run, IReadOnlyList<Quantity> variables)
    {
        (problem, solved) = ((CompiledProblem)run.Problem, run.Solved);
        Experiment = new(problem.Training);
        var named = variables.Select(variable => new NamedEntries(
            variable.Name,
            variable.IsIndexed,
            [.. variable.Entries.Select(entry => new Compiler.Entry([.. entry.Index], entry.Value!))]));
        plan = Experiment.Plan(named, isForeign: solved is null);
        recourse = Experiment.RecourseOf(plan);
    }

    public Experiment Experiment { get; }

    /// <summary>The options' test data, or else fresh draws: fewer by default where a row is dear to solve.</summary>
    public TestSample SampleFor(Options options, long seed)
    {
        bool isCheap = recourse.IsNone || (recourse.IsByRow && !Experiment.HasDiscreteRecourse);
        return options.TestData.Count > 0
            ? Experiment.Data([.. options.TestData], seed)
            : Experiment.Draws(options.TestSamples ?? (isCheap ? 10_000 : 1000), seed);
    }

    /// <summary>Adds the evaluation to a result, and the rows one by one if the options ask for details.</summary>
    public Result Score(Result result, TestSample sample, Job job)
    {
        var pass = Pass(sample, job, followsPolicy: recourse.IsStaged);
        if (job.Options.Details && sample.Count <= 100_000)
            pass.Remember();
        var score = Experiment.Score(plan, pass.Read);
        var cost = score.Cost is { Count: > 0 } law && double.IsFinite(law.Mean) ? law : null;
        bool isEmpty = pass.Infeasible == pass.Count;
        result = result with
        {
            Cost = cost,
            Diagnostics = [.. result.Diagnostics, .. Diagnostic.All(score.Diagnostics)],
            Evaluation = new(pass.Count, pass.Infeasible)
            {
                Objective = isEmpty ? null : Run.Known(score.Objective),
                Mean = cost?.Mean,
                StandardError = Run.Known(cost?.StandardError ?? double.NaN),
                Margin = Run.Known(cost?.Margin ?? double.NaN),
                Quantiles = cost is null
                    ? []
                    : [.. Levels.Select(level => KeyValuePair.Create(level, cost.Quantile(level)))],
                Reports = Array.ConvertAll(score.Reports, CompiledProblem.QuantityOf),
                Constraints = [.. score.Constraints.Select(one => new ConstraintScore(
                    one.Name, one.Index, one.Measure, Run.Known(one.Value), Run.Known(one.Bound),
                    Run.Known(one.Level), one.Holds))],
                Measures = score.Measures,
            },
        };
        if (pass.Count < sample.Count)
            return result.Noting(Diagnostic.Of("W606", $"stopped after {pass.Count} of the {sample.Count} test rows"));
        return job.Options.Details ? List(result, sample, pass, 100_000) : result;
    }

    /// <summary>Adds the model's own scenarios to a result, one by one.</summary>
    public Result Detail(Result result, Job job)
    {
        var sample = Experiment.Own();
        result = List(result, sample, Pass(sample, job, followsPolicy: true), int.MaxValue);
        var details = result.Details!;
        int[] known = [.. Enumerable.Range(0, details.Costs.Count).Where(row => double.IsFinite(details.Costs[row]))];
        double mass = known.Sum(row => details.Probabilities[row]);
        return known.Length == 0 || details.Costs.Count < sample.Count ? result : result with
        {
            Cost = new(
                Array.ConvertAll(known, row => details.Costs[row]),
                Array.ConvertAll(known, row => details.Probabilities[row] / mass),
                known.Length),
        };
    }

    private SamplePass Pass(TestSample sample, Job job, bool followsPolicy)
    {
        var paths = problem.Paths ?? new(problem.Training);
        bool follows = followsPolicy && solved?.Policy is not null && !Experiment.HasSets && !recourse.IsNone
            && (paths.IsDetermined || recourse.IsStaged);
        Func<Decider> Open(ScenarioTable block, int[] _)
        {
            Decider Roll() => new Rolling(Experiment, block, problem.Scenarios, job);
            if (follows)
            {
                var solvedAs = Experiment.AsSolved;
                paths.Show(block);
                return () => new AlongPolicy(paths, solvedAs, solved!, Roll());
            }
            if (recourse.IsNone || recourse.IsStaged)
                return recourse.IsNone ? () => new Settled() : Roll;
            var restated = Experiment.ByRow(plan, block);
            return () => new ByRow(restated, job);
        }

        var pass = new SamplePass(Experiment, sample, plan, Open, job);
        if (recourse.IsJoint && !follows)
            pass.Replay(Jointly(sample, pass.Decisions(), job));
        return pass;
    }

    /// <summary>The recourse of the feasible rows, chosen together.</summary>
    private double[]?[] Jointly(TestSample sample, double[]?[] values, Job job)
    {
        job.Cancellation.ThrowIfCancellationRequested();
        int[] feasible = [.. Enumerable.Range(0, sample.Count).Where(row => values[row] is not null)];
        if (feasible.Length == 0)
            return values;
        var all = sample.Block(0, sample.Count);
        var table = new ScenarioTable(sample.Weights ?? all.Probabilities, all.Values, all.StageOf).Select(feasible);
        var follow = Rolling.SolveJointly(Experiment, plan, 2, table, job) ?? throw new ExperimentStoppedException(
            Status.Failed, "the test rows are feasible one by one, but the solver finds no recourse for them together");
        double[] decisions = [.. plan];
        for (int k = 0; k < feasible.Length; k++)
        {
            follow(k, decisions);
            values[feasible[k]] = Array.ConvertAll(Experiment.Later, column => decisions[column]);
        }
        return values;
    }

    private Result List(Result result, TestSample sample, SamplePass pass, int most)
    {
        var (series, probe) = Experiment.Listing(plan);
        int count = (int)Math.Min(Math.Min(sample.Count, most), Math.Max(1, MostListed / probe.Width));
        double[][] columns = [.. Enumerable.Range(0, probe.Width).Select(_ => new double[count])];
        bool[] feasible = new bool[count];
        count = pass.Walk(count, probe.Width, block => probe.Open(block).Read, (row, isFeasible, numbers) =>
        {
            feasible[row] = isFeasible;
            for (int k = 0; k < numbers.Length; k++)
                columns[k][row] = isFeasible || (k > 0 && series[k - 1].IsRandom) ? numbers[k] : double.NaN;
        });
        Entry EntryOf(Series one, double[] values) => new(
            one.Index,
            one.Members.Length == 0
                ? values[..count]
                : Array.ConvertAll(values[..count], place => one.Members[(int)place]));
        Quantity[] Quantities(bool areRandom) =>
        [
            .. series.Zip(columns.Skip(1)).Where(pair => pair.First.IsRandom == areRandom)
                .GroupBy(pair => pair.First.Name)
                .Select(group => new Quantity(
                    group.Key, group.First().First.Index.Length > 0,
                    [.. group.Select(pair => EntryOf(pair.First, pair.Second))])),
        ];
        double total = sample.Weights?.Sum() ?? sample.Count;
        result = result with
        {
            Details = new(
                [.. Enumerable.Range(0, count).Select(sample.Label)],
                [.. Enumerable.Range(0, count).Select(row => (sample.Weights?[row] ?? 1) / total)],
                feasible[..count],
                columns[0][..count],
                Quantities(areRandom: true),
                Quantities(areRandom: false)),
        };
        return count == sample.Count ? result : result.Noting(
            Diagnostic.Of("W606", $"only the first {count} of the {sample.Count} scenarios are listed one by one"));
    }
}
