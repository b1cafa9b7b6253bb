using ModelLang.Ir;
using ModelLang.Solvers;

namespace ModelLang.Methods.Equilibria;

/// <summary>
/// A bilevel problem may have an optimum though its relaxation has none, and solvers are not to be trusted on that. So
/// the pairs that an improving ray breaks are branched on here, and the solver gets only parts that have a bound.
/// </summary>
internal sealed class RayBranching(GameForm game, SoundSolver solver, SolveSettings settings)
{
    private const double Zero = 1e-9;

    public Solution Solve(ConicProgram form, Solution? best)
    {
        double sense = form.Sense(), bound = double.PositiveInfinity;
        var open = new Stack<ConicProgram>([form]);
        while (open.TryPop(out var part))
        {
            var answer = new GuardedSolver().Solve(part.Continuous(), settings);
            if (answer.Status == SolveStatus.Unbounded)
            {
                double[] far = [.. answer.Columns!.Zip(answer.Ray!, (at, move) => at + 1e3 * move)];
                double Breach(PlayerRow pair) => pair.Switch >= 0 ? 0 : Math.Min(far[pair.Slack], far[pair.Multiplier]);
                if (game.Pairs.MaxBy(Breach) is { } broken && Breach(broken) > Zero)
                {
                    open.Push(ActiveSets.Piece(part, [broken], _ => false));
                    open.Push(ActiveSets.Piece(part, [broken], _ => true));
                    continue;
                }
                var sets = game.Pairs.Where(pair => pair.Switch < 0);
                var piece = ActiveSets.Piece(part, sets, pair => far[pair.Slack] <= far[pair.Multiplier]);
                answer = solver.Solve(piece with { Sos1 = [] }, settings);
                if (answer.Status != SolveStatus.Unbounded)
                    answer = solver.Solve(part, settings);
            }
            else if (answer.Status == SolveStatus.Optimal)
            {
                answer = sense * answer.Objective >= sense * best?.Objective
                    ? new(SolveStatus.Infeasible)
                    : solver.Solve(part, settings);
            }

            if (answer.Status is SolveStatus.Unbounded or SolveStatus.Failed)
                return answer;
            if (answer.Columns is not null && !(sense * best?.Objective <= sense * answer.Objective))
                best = answer;
            if (answer.Status != SolveStatus.Infeasible)
                bound = Math.Min(bound, sense * answer.Bound);
            if (settings.Stop.IsRaised && open.Count > 0)
                return (best ?? new(SolveStatus.Stopped)) with { Status = SolveStatus.Stopped, Bound = double.NaN };
        }
        if (best is null && bound == double.PositiveInfinity)
            return new(SolveStatus.Infeasible);
        if (best is null)
            return new(SolveStatus.Stopped) { Bound = sense * bound };
        bound = sense * Math.Min(bound, sense * best.Objective);
        bool meet = RunContext.Meet(best.Objective, bound, settings.Gap);
        return best with { Status = meet ? SolveStatus.Optimal : SolveStatus.Stopped, Bound = bound };
    }
}
