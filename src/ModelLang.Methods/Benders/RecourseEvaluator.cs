using System.Runtime.CompilerServices;
using ModelLang.Ir;
using ModelLang.Methods.Stages;
using ModelLang.Solvers;

namespace ModelLang.Methods.Benders;

/// <summary>The second stage at one state, as losses: the template's objective times its sense.</summary>
internal sealed class Evaluation(int scenarios, int groups)
{
    /// <summary>By scenario; +infinity where infeasible.</summary>
    public double[] Losses { get; } = new double[scenarios];

    /// <summary>For each group, a minorant of its weighted mean loss; null where a scenario is infeasible.</summary>
    public double[]?[] Minorants { get; } = new double[groups][];

    /// <summary>The deepest feasibility cut of each group that has one, with its scenario.</summary>
    public List<(int Scenario, double[] Cut)> Violations { get; } = [];

    /// <summary>After an exact pass, each scenario's columns followed by its rows' duals.</summary>
    public double[][]? Solutions { get; set; }

    public bool IsFeasible => Violations.Count == 0;
}

/// <summary>
/// Solves the scenarios of a two-stage program in groups, each scenario from its own last optimal basis.
/// </summary>
internal sealed class RecourseEvaluator : IDisposable
{
    private const long MostBasisBytes = 200_000_000;
    private const int LeastWave = 8;

    private readonly RunContext context;
    private readonly ITreeLevel level;
    private readonly NodeSolver?[] solvers;
    private readonly byte[] bases, seed;
    private readonly bool[] hasBasis;
    private bool seeded;

    public RecourseEvaluator(StageModel model, int groups, RunContext context)
    {
        (Model, Groups, this.context, level) = (model, groups, context, model.Index.Program.Levels[0]);
        Probabilities = new double[level.Count];
        for (int s = 0; s < level.Count; s++)
            Probabilities[s] = level.Probability(s);
        solvers = new NodeSolver[context.Workers.Count];
        seed = new byte[model.Program.ColumnCount + model.Program.RowCount];
        bool keep = (long)seed.Length * level.Count <= MostBasisBytes;
        (bases, hasBasis) = (new byte[keep ? seed.Length * level.Count : 0], new bool[level.Count]);
    }

    public StageModel Model { get; }
    public int Groups { get; }
    public double[] Probabilities { get; }

    /// <summary>A group's scenarios run from its first to the next group's first.</summary>
    public int First(int group) => (int)((long)group * level.Count / Groups);

    /// <summary>The linear relaxations of the scenarios whose weight is not zero.</summary>
    public Evaluation Relaxed(double[] state, double[] weights)
    {
        if (!seeded)
        {
            var solver = Solver(0);
            Solve(solver, 0, state, context.Stop);
            solver.OwnBasis.CopyTo(seed);
            seeded = true;
        }
        var evaluation = new Evaluation(level.Count, Groups);
        double[][] results = context.Workers.Map(
            Groups, (group, worker) => SolveGroup(Solver(worker), group, state, weights));
        for (int group = 0; group < Groups; group++)
        {
            double[] result = results[group], function = result[1..(state.Length + 2)];
            result.AsSpan(state.Length + 2).CopyTo(evaluation.Losses.AsSpan(First(group)));
            if (result[0] >= 0)
                evaluation.Violations.Add(((int)result[0], function));
            else
                evaluation.Minorants[group] = function;
        }
        return evaluation;
    }

    /// <summary>
    /// The scenarios with their integers and cones, each its own group. Minorants and cuts, which hold for a binary
    /// state only, come from raising the relaxation's tangent to the true value at this one state. The work ends early,
    /// with the relaxation's losses for the rest, once those known so far make the state hopeless.
    /// </summary>
    public Evaluation Exact(double[] state, Evaluation? relaxed = null, Func<double[], bool>? isHopeless = null)
    {
        var evaluation = new Evaluation(level.Count, level.Count) { Solutions = new double[level.Count][] };
        relaxed?.Losses.CopyTo(evaluation.Losses, 0);
        relaxed?.Minorants.CopyTo(evaluation.Minorants, 0);
        int wave = isHopeless is null ? level.Count : Math.Max(LeastWave, level.Count / 8);
        for (int first = 0; first < level.Count && evaluation.IsFeasible; first += wave)
        {
            if (first > 0 && isHopeless!(evaluation.Losses))
                break;
            double[][] results = context.Workers.Map(
                Math.Min(wave, level.Count - first),
                (task, worker) => SolveExactly(Solver(worker), first + task, state));
            for (int s = first; s < first + results.Length; s++)
            {
                if (results[s - first] is not [var loss, var bound, .. var solution])
                {
                    evaluation.Losses[s] = double.PositiveInfinity;
                    evaluation.Violations.Add((s, Model.Excluding(state)));
                    continue;
                }
                (evaluation.Losses[s], evaluation.Solutions[s]) = (loss, solution);
                if (evaluation.Minorants[s] is { } tangent)
                {
                    evaluation.Minorants[s] = Model.WithSpike(
                        tangent, state, Math.Max(0, bound - Affine.At(tangent, state)));
                }
            }
        }
        return evaluation;
    }

    /// <summary>Solves one scenario's relaxation in a way that depends on nothing that the solver did before.</summary>
    public SolveStatus SolveAlone(NodeSolver solver, int scenario, double[] state)
    {
        Restart(solver);
        return Solve(solver, scenario, state, StopSignal.Never);
    }

    public void Dispose()
    {
        foreach (var solver in solvers)
            solver?.Dispose();
    }

    // The loss, its bound, the columns and the duals; or nothing if infeasible.
    private double[] SolveExactly(NodeSolver solver, int scenario, double[] state)
    {
        level.Fill(scenario, solver.Slots);
        solver.Load(state);
        var settings = context.Settings with { Gap = Math.Min(context.Gap / 100, 1e-7) };
        var answer = SoundSolver.SolvePart(solver.Program, settings);
        for (int round = 0; context.Options.ExhaustCuts && answer.Status == SolveStatus.Optimal
            && solver.AddUserCuts(answer.Columns, round, exhaust: true); round++)
        {
            answer = SoundSolver.SolvePart(solver.Program, settings);
        }
        context.Stop.ThrowIfRaised();
        if (answer.Status == SolveStatus.Infeasible)
            return [];
        if (answer.Columns is null || answer.Status == SolveStatus.Unbounded || double.IsNaN(answer.Bound))
            throw new UndecidedException($"scenario {scenario + 1} has no optimal recourse");
        return [answer.Objective, answer.Bound, .. answer.Columns,
            .. answer.RowDuals ?? [.. Model.Rows.Select(_ => double.NaN)]];
    }

    private NodeSolver Solver(int worker) => solvers[worker] ??= new NodeSolver(Model);

    private void Restart(NodeSolver solver)
    {
        solver.Forget();
        seed.CopyTo(solver.OwnBasis);
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private SolveStatus Solve(NodeSolver solver, int scenario, double[] state, StopSignal stop)
    {
        level.Fill(scenario, solver.Slots);
        solver.Load(state);
        if (hasBasis[scenario])
            bases.AsSpan(scenario * seed.Length, seed.Length).CopyTo(solver.OwnBasis);
        var status = solver.Solve(stop);
        bool exhaust = context.Options.ExhaustCuts;
        for (int round = 0; status == SolveStatus.Optimal && solver.AddUserCuts(round, exhaust); round++)
            status = solver.Solve(stop);
        return status;
    }

    // The infeasible scenario with the deepest cut or -1, then that cut or the group's minorant, then the losses.
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private double[] SolveGroup(NodeSolver solver, int group, double[] state, double[] weights)
    {
        int first = First(group), count = First(group + 1) - first;
        double[] result = new double[state.Length + 2 + count];
        var function = result.AsSpan(1, state.Length + 1);
        double mass = 0, deepest = 0;
        foreach (double weight in weights.AsSpan(first, count))
            mass += weight;
        result[0] = -1;
        Restart(solver);
        for (int s = first; s < first + count; s++)
        {
            if (weights[s] == 0)
                continue;
            if ((s - first) % 16 == 0)
                context.Stop.ThrowIfRaised();
            var status = Solve(solver, s, state, context.Stop);
            if (status == SolveStatus.Unbounded)
                throw new UndecidedException($"the recourse of scenario {s + 1} is unbounded");
            result[state.Length + 2 + s - first] = status == SolveStatus.Optimal
                ? solver.Value
                : double.PositiveInfinity;
            if (status == SolveStatus.Optimal && bases.Length > 0)
            {
                solver.OwnBasis.CopyTo(bases.AsSpan(s * seed.Length));
                hasBasis[s] = true;
            }
            if (status == SolveStatus.Optimal && deepest == 0)
            {
                Affine.Add(function, weights[s] / mass, solver.Function);
            }
            else if (status != SolveStatus.Optimal && Affine.At(solver.Function, state) > deepest)
            {
                (result[0], deepest) = (s, Affine.At(solver.Function, state));
                solver.Function.CopyTo(function);
            }
        }
        return result;
    }
}
