using ModelLang.Ir;
using ModelLang.Methods.Extensive;
using ModelLang.Solvers;

namespace ModelLang.Methods.Equilibria;

/// <summary>
/// Solves the extensive form of a game. The players' constraints alone give a bound. Starts, completed and improved
/// on their active sets, give equilibria. Unless the two meet, the solver then branches on the pairs from the best one.
/// </summary>
internal sealed class EquilibriumSearch(Expansion expansion, RunContext context)
{
    /// <summary>Of the time left, what the starts may take.</summary>
    private const double StartShare = 0.75;

    /// <summary>No answer goes without its certificate, which may take this long past the limit.</summary>
    private const double CertificateSeconds = 30;

    private readonly GameForm game = new(expansion);
    private (double[] Point, Deviation[] Deviations)? certified;
    private double certificateSeconds;

    public Solution Solve(ConicProgram form, SoundSolver solver, SolveSettings settings)
    {
        var quiet = settings with { Start = null, Improved = null, Progress = null };
        var relaxed = new GuardedSolver().Solve(game.PrimalRelaxation(form), quiet);
        if (relaxed.Status == SolveStatus.Infeasible)
            return relaxed;
        double bound = relaxed.Status == SolveStatus.Optimal ? relaxed.Objective : double.NaN;
        var best = BestStart(form, relaxed.Columns, bound, quiet with { Stop = Share(StartShare) });
        if (best is not null && !Certify(best.Columns!).All(deviation => deviation.IsContent))
            best = null;
        if (best is not null)
        {
            settings.Improved?.Invoke(best.Columns!);
            if (RunContext.Meet(best.Objective, bound, settings.Gap))
                return best with { Bound = bound };
        }

        double reserve = Math.Min(0.1 * context.Stop.Remaining, 3 + 3 * certificateSeconds);
        var stop = context.Stop.Within(context.Stop.Remaining - reserve);
        double sense = form.Sense();
        void Report(long count, double objective, double found) => settings.Progress!(
            count,
            sense * objective <= sense * best?.Objective || best is null ? objective : best.Objective,
            sense * found > sense * bound || double.IsNaN(bound) ? found : bound);
        var answer = relaxed.Status == SolveStatus.Optimal || form.Sos1.Length == 0
            ? solver.Solve(form, settings with
            {
                Stop = stop,
                Start = settings.Start ?? best?.Columns,
                Progress = settings.Progress is null ? null : Report,
            })
            : new RayBranching(game, solver, quiet with { Stop = stop }).Solve(form, best);
        return Merge(answer, best, bound, sense);
    }

    /// <summary>Each player's gain from deviating at the point.</summary>
    public Deviation[] Certify(double[] point)
    {
        if (certified is not { } known || !known.Point.AsSpan().SequenceEqual(point))
        {
            double before = context.Stop.Elapsed;
            var stop = new StopSignal(Math.Max(context.Stop.Remaining, CertificateSeconds), CancellationToken.None);
            certified = known = ([.. point], Certificate.Of(game, point, stop, context.Options.Threads));
            certificateSeconds = context.Stop.Elapsed - before;
        }
        return known.Deviations;
    }

    public MethodResult WhyInfeasible() => new Emptiness(game, expansion, context).Explain();

    private StopSignal Share(double share) => context.Stop.Within(share * context.Stop.Remaining);

    private Solution? BestStart(ConicProgram form, double[]? reference, double bound, SolveSettings settings)
    {
        var sets = new ActiveSets(game, form, settings);
        Solution? best = null;
        long count = 0;
        bool Settles(Solution found)
        {
            if (best is null || form.Sense() * found.Objective < form.Sense() * best.Objective)
                best = found;
            context.Report("start", ++count, best.Objective, bound);
            return RunContext.Meet(best.Objective, bound, settings.Gap);
        }

        // Only a start that beats the best so far is worth improving.
        bool Takes(Solution? found) =>
            found is not null && (Settles(found) || (ReferenceEquals(best, found) && sets.Improve(found).Any(Settles)));

        List<double[]> tried = [];
        foreach (double[] start in new Starts(game, settings.Stop).From(reference ?? new double[form.ColumnCount]))
        {
            if (settings.Stop.IsRaised)
                break;
            if (tried.Exists(other => other.AsSpan().SequenceEqual(start)))
                continue;
            tried.Add(start);
            if (Takes(sets.Complete(start)))
                return best;
        }
        for (int k = 0; best is null && k < tried.Count; k++)
            Takes(sets.ByPenalty(tried[k]));
        return best;
    }

    // The start is certified, so a verdict or a bound of the solver's that contradicts it is void.
    private Solution Merge(Solution answer, Solution? start, double bound, double sense)
    {
        bool isEmpty = start is null && answer.Columns is null && answer.Status != SolveStatus.Stopped;
        if (isEmpty || answer.Status == SolveStatus.Unbounded)
            return answer;
        if (answer.Status is SolveStatus.Infeasible or SolveStatus.Failed)
            context.Warn("the solver's search failed, so the best start is given, with a weaker bound");
        bool isBetter = answer.Columns is not null && !(sense * start?.Objective <= sense * answer.Objective);
        var best = isBetter || start is null ? answer : start;
        bool isBeaten = sense * answer.Bound > sense * best.Objective
            && !RunContext.Meet(best.Objective, answer.Bound, context.Gap);
        if (!isBeaten && (sense * answer.Bound > sense * bound || double.IsNaN(bound)))
            bound = answer.Bound;
        bool meet = RunContext.Meet(best.Objective, bound, context.Gap);
        return best with { Status = meet ? SolveStatus.Optimal : SolveStatus.Stopped, Bound = bound };
    }
}
