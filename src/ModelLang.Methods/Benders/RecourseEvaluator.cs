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
    private const long MostKeptSlots = 8_000_000;
    private const int LeastWave = 8, LeastChunk = 32, MostChunks = 4096;

    private readonly RunContext context;
    private readonly ITreeLevel level;
    private readonly NodeSolver?[] solvers;
    private readonly bool[] hasSlots;
    private readonly double[] slots;
    private readonly int chunksPerGroup;
    private ScenarioBases? bases;

    public RecourseEvaluator(StageModel model, int groups, RunContext context)
    {
        (Model, Groups, this.context, level) = (model, groups, context, model.Index.Program.Levels[0]);
        Probabilities = new double[level.Count];
        for (int s = 0; s < level.Count; s++)
            Probabilities[s] = level.Probability(s);
        chunksPerGroup = Math.Max(1, Math.Min(level.Count / LeastChunk, MostChunks) / groups);
        solvers = new NodeSolver[context.Workers.Count];
        long numbers = (long)model.Index.Program.SlotStage.Length * level.Count;
        (slots, hasSlots) = (new double[numbers <= MostKeptSlots ? numbers : 0], new bool[level.Count]);
    }

    public StageModel Model { get; }
    public int Groups { get; }
    public double[] Probabilities { get; }

    /// <summary>A chunk, which is part of a group, is one task; so there can be more workers than cuts.</summary>
    private int Chunks => Groups * chunksPerGroup;

    /// <summary>A group's scenarios run from its first to the next group's first.</summary>
    public int First(int group) => FirstOfChunk(group * chunksPerGroup);

    /// <summary>The linear relaxations of the scenarios whose weight is not zero.</summary>
    public Evaluation Relaxed(double[] state, double[] weights)
    {
        bases ??= SeededBases(state);
        var evaluation = new Evaluation(level.Count, Groups);
        bool isShared = context.Workers.IsShared;
        ulong inputs = isShared ? Fingerprint.Of(state, weights) : 0;
        double[] Work(int chunk, int worker) => SolveChunk(Solver(worker), chunk, state, weights, isShared ? [] : null);
        double[][] results = bases.HoldsCuts
            ? context.Workers.MapInPlace(Chunks, inputs, Work)
            : context.Workers.Map(Chunks, inputs, Work);
        for (int group = 0; group < Groups; group++)
        {
            double[] function = new double[state.Length + 1];
            double mass = 0, deepest = 0;
            foreach (double weight in weights.AsSpan(First(group)..First(group + 1)))
                mass += weight;
            int blamed = -1;
            for (int chunk = group * chunksPerGroup; chunk < (group + 1) * chunksPerGroup; chunk++)
            {
                double[] result = results[chunk];
                var part = result.AsSpan(1, function.Length);
                var losses = evaluation.Losses.AsSpan(FirstOfChunk(chunk)..FirstOfChunk(chunk + 1));
                result.AsSpan(1 + function.Length, losses.Length).CopyTo(losses);
                bases.Apply(result.AsSpan(1 + function.Length + losses.Length));
                if (result[0] >= 0 && Affine.At(part, state) > deepest)
                    (blamed, deepest, function) = ((int)result[0], Affine.At(part, state), [.. part]);
                else if (result[0] < 0 && blamed < 0 && mass > 0)
                    Affine.Add(function, 1 / mass, part);
            }
            if (blamed >= 0)
                evaluation.Violations.Add((blamed, function));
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
                Math.Min(wave, level.Count - first), Fingerprint.Of(state, [first]),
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
        return Solve(solver, scenario, state, [], StopSignal.Never);
    }

    public void Dispose()
    {
        foreach (var solver in solvers)
            solver?.Dispose();
    }

    // The loss, its bound, the columns and the duals; or nothing if infeasible.
    private double[] SolveExactly(NodeSolver solver, int scenario, double[] state)
    {
        Load(solver, scenario, state);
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

    private int FirstOfChunk(int chunk) => (int)((long)chunk * level.Count / Chunks);

    private NodeSolver Solver(int worker) => solvers[worker] ??= new NodeSolver(Model);

    // A scenario's slots are computed once, by the rank that owns it, where there is room to keep them.
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Load(NodeSolver solver, int scenario, double[] state)
    {
        var kept = slots.Length == 0 ? [] : slots.AsSpan(scenario * solver.Slots.Length, solver.Slots.Length);
        if (Volatile.Read(ref hasSlots[scenario]))
        {
            kept.CopyTo(solver.Slots);
        }
        else
        {
            level.Fill(scenario, solver.Slots);
            Volatile.Write(ref hasSlots[scenario], solver.Slots.AsSpan().TryCopyTo(kept));
        }
        solver.Load(state);
    }

    private ScenarioBases SeededBases(double[] state)
    {
        var solver = Solver(0);
        Solve(solver, 0, state, [], context.Stop);
        return new(solver.OwnBasis, level.Count, Model.Separator is not null);
    }

    private void Restart(NodeSolver solver)
    {
        solver.Forget();
        if (bases is null)
            solver.OwnBasis.Clear();
        else
            bases.Seed.CopyTo(solver.OwnBasis);
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private SolveStatus Solve(
        NodeSolver solver, int scenario, double[] state, (Cut Row, byte Status)[] cuts, StopSignal stop)
    {
        Load(solver, scenario, state);
        foreach (var cut in cuts)
            solver.Add(cut.Row, cut.Status);
        bases?.Restore(scenario, solver);
        var status = solver.Solve(stop);
        bool exhaust = context.Options.ExhaustCuts;
        for (int round = 0; status == SolveStatus.Optimal && solver.AddUserCuts(round, exhaust); round++)
            status = solver.Solve(stop);
        return status;
    }

    // The infeasible scenario with the deepest cut or -1, then that cut or the weighted tangents' sum, then the losses,
    // and for other ranks the changes to the bases.
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private double[] SolveChunk(NodeSolver solver, int chunk, double[] state, double[] weights, List<double>? changes)
    {
        int first = FirstOfChunk(chunk), count = FirstOfChunk(chunk + 1) - first;
        double[] result = new double[state.Length + 2 + count];
        var function = result.AsSpan(1, state.Length + 1);
        double deepest = 0;
        result[0] = -1;
        Restart(solver);
        for (int s = first; s < first + count; s++)
        {
            if (weights[s] == 0)
                continue;
            if ((s - first) % 16 == 0)
                context.Stop.ThrowIfRaised();
            var status = Solve(solver, s, state, bases!.Cuts(s), context.Stop);
            if (status == SolveStatus.Unbounded)
                throw new UndecidedException($"the recourse of scenario {s + 1} is unbounded");
            result[state.Length + 2 + s - first] = status == SolveStatus.Optimal
                ? solver.Value
                : double.PositiveInfinity;
            if (status == SolveStatus.Optimal)
                bases.Keep(s, solver, changes);
            if (status == SolveStatus.Optimal && deepest == 0)
            {
                Affine.Add(function, weights[s], solver.Function);
            }
            else if (status != SolveStatus.Optimal && Affine.At(solver.Function, state) > deepest)
            {
                (result[0], deepest) = (s, Affine.At(solver.Function, state));
                solver.Function.CopyTo(function);
            }
        }
        return changes is null ? result : [.. result, .. changes];
    }
}
