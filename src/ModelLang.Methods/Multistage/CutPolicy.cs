using System.Collections.Concurrent;
using ModelLang.Ir;
using ModelLang.Solvers;

namespace ModelLang.Methods.Multistage;

/// <summary>
/// The policy that a fixed set of cuts implies, solved along a path on request. NaN where it is infeasible.
/// </summary>
internal sealed class CutPolicy(FutureMap map, double box, RunContext context) : IPolicy
{
    private const int MostKnown = 20_000;

    private readonly ConcurrentBag<StageWorkers> idle = [];

    // Paths meet in the same problems again and again, and discrete ones are dear.
    private readonly ConcurrentDictionary<(Junction, int), Decision?> known = [];

    /// <summary>Takes the decisions of a pass that was made under the same cuts.</summary>
    public CutPolicy Knowing(Sweep sweep)
    {
        foreach (var (path, decision, _) in sweep.Stages.SelectMany(visits => visits))
            known[map.Identity(path, sweep.Parent(path)?.State ?? [])] = decision;
        return this;
    }

    public void Follow(ReadOnlySpan<int> path, Span<double> columns, Span<double> duals)
    {
        var workers = idle.TryTake(out var spare) ? spare : new StageWorkers(map.Models, context);
        columns.Fill(double.NaN);
        duals.Fill(double.NaN);
        double[] state = [];
        for (int stage = 1; stage <= path.Length + 1; stage++)
        {
            var model = map.Models[stage];
            var decision = Recall(workers, path[..(stage - 1)], state);
            if (decision is null)
                break;
            for (int k = model.Incoming.Length; k < model.Columns.Length; k++)
                columns[model.Columns[k]] = decision.Columns[k];
            for (int k = 0; !duals.IsEmpty && k < model.Rows.Length; k++)
                duals[model.Rows[k]] = model.Sense * decision.Duals[k];
            state = Passes.StateAfter(model, decision);
        }
        idle.Add(workers);
    }

    private Decision? Recall(StageWorkers workers, ReadOnlySpan<int> path, double[] state)
    {
        // A node beyond a level's own is a test path's, and is not met again.
        for (int k = 0; k < path.Length; k++)
        {
            if (path[k] >= map.Program.Levels[k].Count)
                return Decide(workers, path, state);
        }
        var identity = map.Identity(path, state);
        if (known.TryGetValue(identity, out var decision))
            return decision;
        decision = Decide(workers, path, state);
        bool keep = path.IsEmpty || (!map.Models[path.Length + 1].IsLinear && known.Count < MostKnown);
        return keep ? known[identity] = decision : decision;
    }

    private Decision? Decide(StageWorkers workers, ReadOnlySpan<int> path, double[] state)
    {
        try
        {
            return workers[path.Length + 1].Decide(path, state, map[path], box, StopSignal.Never);
        }
        catch (UndecidedException)
        {
            return null;
        }
    }
}
