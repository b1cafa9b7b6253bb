using ModelLang.Ir;
using ModelLang.Methods.Diagnosis;
using ModelLang.Methods.Extensive;
using ModelLang.Solvers;

namespace ModelLang.Methods.Equilibria;

public enum Obstacle
{
    /// <summary>The players' constraints cannot hold together.</summary>
    Constraints,

    /// <summary>A player's problem has no optimum, whatever the others do.</summary>
    UnboundedPlayer,
    NoEquilibrium,

    /// <summary>There are equilibria, and the outer constraints exclude them all.</summary>
    Excluded,

    /// <summary>The time ran out before the last two could be told apart.</summary>
    Undecided,
}

/// <summary>Why a game has no answer. An unbounded player is named, and its ray is among the runaways.</summary>
public sealed record NoEquilibrium(Obstacle Obstacle, Player? Player = null);

/// <summary>Finds the obstacle, by solving ever more of the players' conditions without the outer rows.</summary>
internal sealed class Emptiness(GameForm game, Expansion expansion, RunContext context)
{
    private const double LeastSeconds = 10, GraceSeconds = 0.5;

    private readonly StopSignal stop =
        context.Stop.AtLeast(GraceSeconds).Within(LeastSeconds + 2 * context.Stop.Elapsed);

    public MethodResult Explain()
    {
        // A derived bound may rest on an outer row, so each pair becomes a set and no row that has a bound stays.
        var whole = GameForm.Keeping(
            expansion.Form.WithoutObjective(), row => game.RoleOf(row) is not (RowRole.BigM or RowRole.DualityGap)) with
        {
            Sos1 = Array.ConvertAll(game.Pairs, pair => new[] { pair.Slack, pair.Multiplier }),
        };
        var inner = GameForm.Keeping(whole, row => game.RoleOf(row) != RowRole.Outer) with
        {
            Cones = [],
            ConeRows = SparseRows.Empty,
            ConeOffsets = [],
        };
        var feasible = Solve(game.PrimalRelaxation(inner));
        if (feasible.Status == SolveStatus.Infeasible)
            return Verdict(Obstacle.Constraints, Conflict(game.PrimalRelaxation(inner), RowRole.Primal));
        if (feasible.Columns is { } point && Unbounded(inner, point) is { } unbounded)
            return unbounded;

        bool hasOuter = whole.Cones.Length > 0
            || !whole.RowLower.SequenceEqual(inner.RowLower) || !whole.RowUpper.SequenceEqual(inner.RowUpper);
        bool exists = hasOuter && feasible.Columns is { } start && new Starts(game, stop).From(start)
            .Any(guess => new ActiveSets(game, inner, new() { Stop = stop }).Complete(guess) is not null);
        var status = exists ? SolveStatus.Optimal : hasOuter ? Solve(inner).Status : SolveStatus.Infeasible;
        if (status == SolveStatus.Infeasible)
            return Verdict(Obstacle.NoEquilibrium, Conflict(inner, RowRole.Primal));
        var primal = game.PrimalRelaxation(whole);
        var conflict = Conflict(Solve(primal).Status == SolveStatus.Infeasible ? primal : whole, RowRole.Outer);
        return Verdict(status == SolveStatus.Optimal ? Obstacle.Excluded : Obstacle.Undecided, conflict);
    }

    private Solution Solve(ConicProgram program) =>
        new SoundSolver(SolverCatalog.Auto).Solve(program, new() { Stop = stop });

    private MethodResult Verdict(Obstacle obstacle, List<ConflictItem> conflict, Player? player = null) =>
        context.Result(Outcome.Infeasible) with
        {
            Conflict = expansion.ToTemplate(conflict),
            NoEquilibrium = new(obstacle, player),
        };

    // The rows of one role, with the cones and the outer variables' bounds; the whole conflict if it has none.
    private List<ConflictItem> Conflict(ConicProgram program, RowRole role)
    {
        var found = ConflictFinder.Find(program, context.Stop);
        bool Counts(ConflictItem item) => item.Kind switch
        {
            ConflictKind.Row => game.RoleOf(item.Index) == role,
            ConflictKind.Cone => true,
            _ => role == RowRole.Primal || game.Owner[item.Index] < 0,
        };
        bool hasSome = found.Exists(item => item.Kind is ConflictKind.Row or ConflictKind.Cone && Counts(item));
        return hasSome ? found.FindAll(Counts) : found;
    }

    // A player that is unbounded at one point is so at all if its multipliers have no feasible value at any.
    private MethodResult? Unbounded(ConicProgram inner, double[] point)
    {
        for (int p = 0; p < game.Players.Length; p++)
        {
            var response = new Response(game, [(p, 1)], point, admitsPoint: true);
            if (response.Solve(stop) is not { Status: SolveStatus.Unbounded, Ray: { } moves })
                continue;
            var others = game.Players.Where((_, other) => other != p).SelectMany(player => player.Rows)
                .Select(row => row.Multiplier).ToHashSet();
            bool IsOwn(int row) =>
                !inner.Rows.Columns[inner.Rows.Start[row]..inner.Rows.Start[row + 1]].Any(others.Contains);
            var priced = GameForm.Keeping(inner.Continuous(), IsOwn);
            if (Solve(priced).Status != SolveStatus.Infeasible)
                continue;
            double[] ray = new double[point.Length];
            for (int j = 0; j < moves.Length; j++)
                ray[response.Columns[j]] = moves[j];
            return Verdict(Obstacle.UnboundedPlayer, ConflictFinder.Find(priced, context.Stop), game.Players[p]) with
            {
                Runaways = expansion.Runaways(ray),
            };
        }
        return null;
    }
}
