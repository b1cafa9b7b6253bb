using System.Collections.Concurrent;
using ModelLang.Ir;
using ModelLang.Solvers;

namespace ModelLang.Methods.Multistage;

/// <summary>
/// The policy that a fixed set of cuts implies, solved along a path on request. NaN where it is infeasible.
/// </summary>
internal sealed class CutPolicy(FutureMap map, double box, RunContext context) : IPolicy
{
    private readonly ConcurrentBag<StageWorkers> idle = [];
    private Decision? root;

    public void Follow(ReadOnlySpan<int> path, Span<double> columns, Span<double> duals)
    {
        var workers = idle.TryTake(out var spare) ? spare : new StageWorkers(map.Models, context);
        columns.Fill(double.NaN);
        duals.Fill(double.NaN);
        double[] state = [];
        for (int stage = 1; stage <= path.Length + 1; stage++)
        {
            var model = map.Models[stage];
            var decision = stage == 1 ? root ??= Decide(workers, [], []) : Decide(workers, path[..(stage - 1)], state);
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
