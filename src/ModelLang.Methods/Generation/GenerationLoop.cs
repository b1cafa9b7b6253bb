using ModelLang.Ir;

namespace ModelLang.Methods.Generation;

/// <summary>
/// The true value of a master's answer, infinitely bad if it is infeasible, and what the master lacks.
/// </summary>
internal sealed record Separation(double Value, IPolicy? Policy, IReadOnlyList<double[]> Violators);

/// <summary>
/// A problem with too many scenarios, points or pieces to state at once. Each is an item: numbers that only the
/// generator reads. Values are in the program's own sense.
/// </summary>
internal interface IGenerator
{
    /// <summary>1 when minimizing and -1 when maximizing.</summary>
    double Sense { get; }

    IReadOnlyList<double[]> Seed();

    /// <summary>
    /// Solves the relaxation that holds these items only. A conflict is in the whole problem's terms.
    /// </summary>
    MethodResult SolveMaster(IReadOnlyList<double[]> items, double gap);

    /// <summary>Evaluates the last master's answer. The violators are not among the items.</summary>
    Separation Separate(IReadOnlyList<double[]> items, MethodResult master);

    /// <summary>More items for a master that is unbounded; none if the problem itself is.</summary>
    IReadOnlyList<double[]> Widen(IReadOnlyList<double[]> items);
}

/// <summary>
/// The master gives the bound and the separation the answer; violators join the master until they meet.
/// </summary>
internal static class GenerationLoop
{
    public static MethodResult Run(IGenerator generator, RunContext context)
    {
        double sense = generator.Sense, bound = double.NegativeInfinity, gap = context.Gap / 2;
        var best = new Separation(sense * double.PositiveInfinity, null, []);
        List<double[]> items = [.. context.Checkpoint?.Records ?? []];
        bool IsSolved() => RunContext.Meet(best.Value, sense * Math.Min(bound, sense * best.Value), context.Gap);
        try
        {
            if (items.Count == 0)
                items.AddRange(generator.Seed());
            for (int round = 1; !IsSolved(); round++)
            {
                context.Checkpoint?.Save(() => items, final: true);
                var master = generator.SolveMaster(items, gap);
                if (master.Outcome == Outcome.Unbounded && generator.Widen(items) is [_, ..] more)
                {
                    items.AddRange(more);
                    continue;
                }
                if (master.Outcome == Outcome.Failed && best.Policy is not null)
                {
                    context.Warn($"generation ended in round {round}, with the best answer so far: {master.Message}");
                    break;
                }
                if (master.Outcome is not (Outcome.Optimal or Outcome.Feasible or Outcome.Limit))
                    return master with { Method = context.Method };
                bound = sense * master.Bound > bound ? sense * master.Bound : bound;
                if (master.Policy is null)
                    break;
                var found = generator.Separate(items, master);
                best = sense * found.Value <= sense * best.Value && found.Policy is not null ? found : best;
                context.Report("generate", round, best.Value, sense * bound);
                items.AddRange(found.Violators);
                if (found.Violators.Count == 0 && gap <= RunContext.LeastGap)
                    break;
                // With nothing to add, only the master's own gap keeps the bounds apart.
                gap = found.Violators.Count == 0 ? gap / 100 : gap;
            }
        }
        catch (OperationCanceledException)
        {
            // The best so far is the answer.
        }
        if (best.Policy is null && !context.Stop.IsRaised)
            throw new UndecidedException("the master's answer is feasible only within the solver's tolerance");
        return best.Policy is null
            ? context.NoAnswer(sense * bound)
            : context.Answer(best.Policy, best.Value, sense * bound, sense);
    }
}
