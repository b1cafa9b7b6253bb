using ModelLang.Methods.Stages;
using ModelLang.Solvers;

namespace ModelLang.Methods.Multistage;

/// <summary>A node that a forward pass reached and could decide, with the state that it hands on.</summary>
internal sealed record Visit(int[] Path, Decision Decision, double[] State);

/// <summary>The visits by stage, from 0 for stage 1; and whether every node asked for was feasible.</summary>
internal sealed record Sweep(List<List<Visit>> Stages, bool IsFeasible)
{
    public Visit? Parent(int[] path) =>
        path.Length == 0 ? null : Stages[path.Length - 1].Find(visit => path.AsSpan().StartsWith(visit.Path));
}

/// <summary>The forward and backward passes over part of the tree, the nodes of a stage in parallel.</summary>
internal sealed class Passes(FutureMap map, RunContext context) : IDisposable
{
    private const double NoCut = 0, Optimality = 1, Infeasible = 2;

    private readonly StageWorkers[] workers =
        [.. Enumerable.Range(0, context.Workers.Count).Select(_ => new StageWorkers(map.Models, context))];

    public CutStrength Strength { get; set; }

    /// <summary>The box for the states of a node that its cuts do not bound yet.</summary>
    public double Box { get; set; } = 1e3;

    public StageWorkers Worker(int worker) => workers[worker];

    public void Dispose() => Array.ForEach(workers, worker => worker.Dispose());

    /// <summary>Decides the root, and then those children of each visit that the filter takes.</summary>
    public Sweep Forward(Func<Visit, IEnumerable<int[]>> children)
    {
        List<List<Visit>> stages = [];
        List<(int[] Path, double[] State)> open = [([], [])];
        bool feasible = true;
        for (int stage = 1; stage <= map.Program.Stages; stage++)
        {
            var tasks = open.DistinctBy(node => map.Identity(node.Path, node.State)).ToList();
            double[][] results = context.Workers.Map(tasks.Count, Inputs(tasks), (task, worker) =>
                workers[worker][stage].Decide(tasks[task].Path, tasks[task].State, map[tasks[task].Path], Box,
                    context.Stop)?.Pack() ?? []);
            var decided = tasks.Zip(results).Where(pair => pair.Second.Length > 0).ToDictionary(
                pair => map.Identity(pair.First.Path, pair.First.State), pair => Decision.Unpack(pair.Second));
            feasible &= decided.Count == tasks.Count;
            List<Visit> visits = [];
            foreach (var (path, state) in open)
            {
                if (!decided.TryGetValue(map.Identity(path, state), out var decision))
                    continue;
                map[path].Hint = decision.Hint;
                visits.Add(new(path, decision, StateAfter(map.Models[stage], decision)));
            }
            stages.Add(visits);
            if (stage < map.Program.Stages)
                open = [.. visits.SelectMany(visit => children(visit).Select(path => (path, visit.State)))];
        }
        return new(stages, feasible);
    }

    public static double[] StateAfter(StageModel model, Decision decision) =>
        Array.ConvertAll(model.Outgoing, column => decision.Columns[column] + 0.0);

    /// <summary>
    /// Cuts each visit's future at its state, from the last stage back, and returns how many cuts were new.
    /// </summary>
    public int Backward(Sweep sweep)
    {
        int added = 0;
        for (int stage = map.Program.Stages - 1; stage >= 1; stage--)
        {
            var visits = sweep.Stages[stage - 1].DistinctBy(visit => map.After(visit.Path, visit.State)).ToList();
            var tasks = visits.SelectMany(visit => Enumerable.Range(0, map[visit.Path].Latest.Length)
                .Select(group => (visit, group))).ToList();
            double[][] results = context.Workers.Map(
                tasks.Count, ~Inputs(visits.Select(visit => (visit.Path, visit.State))),
                (task, worker) => SolveGroup(workers[worker][stage + 1], tasks[task].visit, tasks[task].group));
            for (int first = 0; first < tasks.Count; first += map[tasks[first].visit.Path].Latest.Length)
                added += Learn(tasks[first].visit, results.AsSpan(first, map[tasks[first].visit.Path].Latest.Length));
        }
        return added;
    }

    private ulong Inputs(IEnumerable<(int[] Path, double[] State)> nodes) => !context.Workers.IsShared
        ? 0
        : Fingerprint.Of(nodes.Select(node => (double[])[map[node.Path].Cuts.Count, .. node.Path, .. node.State]));

    // The kind of result, the infeasible child if any, and then one or two affine functions of the state.
    private double[] SolveGroup(NodeWorker worker, Visit visit, int group)
    {
        var model = map.Models[visit.Path.Length + 2];
        var outcomes = map.Tree.Next(visit.Path);
        double[] state = visit.State, smooth = new double[state.Length + 1], tight = new double[state.Length + 1];
        int[] path = [.. visit.Path, 0];
        bool bounded = true;
        (Future? Future, Hint? Hint) last = (null, null);
        for (int k = group; k < outcomes.Count; k += map[visit.Path].Latest.Length)
        {
            path[^1] = outcomes[k];
            var future = map[path];
            var status = worker.Relax(
                path, state, future, future == last.Future ? last.Hint : future.Hint, context.Stop);
            if (status == SolveStatus.Infeasible)
                return [Infeasible, path[^1], .. worker.Solver.Function];
            bounded &= status == SolveStatus.Optimal && future.IsComplete;
            if (status != SolveStatus.Optimal)
                continue;
            last = (future, worker.CurrentHint());
            var cuts = model.IsLinear || Strength == CutStrength.Benders
                ? (worker.Solver.Function, worker.Solver.Function)
                : IntegerCuts.Of(worker, model, future, state, Strength, context.Stop);
            if (cuts is not var (one, other))
            {
                double[] cut = IntegerCuts.Excluding(worker.Whole(future), model, state, context.Stop)
                    ?? throw new UndecidedException(
                        $"integers make stage {model.Stage} infeasible at a state between feasible ones, "
                        + "which no cut excludes unless --grid makes the state binary");
                return [Infeasible, path[^1], .. cut];
            }
            double probability = map.Program.Levels[visit.Path.Length].Probability(path[^1]);
            Affine.Add(smooth, probability, one);
            Affine.Add(tight, probability, other);
        }
        return bounded ? [Optimality, -1, .. smooth, .. tight] : [NoCut];
    }

    private int Learn(Visit visit, ReadOnlySpan<double[]> results)
    {
        var (future, model, state) = (map[visit.Path], map.Models[visit.Path.Length + 1], visit.State);
        int before = future.Cuts.Count, width = state.Length + 1;
        // What the cuts so far give each group at this state; entry 0 is the deepest feasibility cut.
        double[] point = [.. visit.Decision.Columns, .. new double[results.Length]];
        double[] known = [0, .. Enumerable.Repeat(double.NegativeInfinity, results.Length)];
        foreach (var (group, row) in future.Cuts)
            known[group + 1] = Math.Max(known[group + 1], row.Excess(point));

        double[]? deepest = null;
        for (int group = 0; group < results.Length; group++)
        {
            double[] result = results[group];
            if (result[0] == Infeasible && Affine.At(result.AsSpan(2), state) is var depth && depth > known[0] + 1e-7)
                (known[0], deepest) = (depth, result);
            for (int at = 2; result[0] == Optimality && at < result.Length; at += width)
            {
                double value = Affine.At(result.AsSpan(at, width), state);
                if (value <= known[group + 1] + 3e-8 + 1e-10 * Math.Abs(value))
                    continue;
                known[group + 1] = value;
                future.Add(group, Affine.AsRow(result.AsSpan(at, width), model.Outgoing, model.Columns.Length + group));
            }
        }
        if (deepest is not null)
        {
            future.Add(Future.Feasibility, Affine.AsRow(deepest.AsSpan(2), model.Outgoing));
            future.Blamed.Add((int)deepest[1]);
        }
        return future.Cuts.Count - before;
    }
}
