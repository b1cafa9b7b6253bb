using ModelLang.Ir;
using ModelLang.Solvers;

namespace ModelLang.Methods.Equilibria;

/// <summary>
/// What a player gains, in its own units, by its best response to the others. It is infinite if that is unbounded, and
/// NaN if it could not be found. Relative is the gain on the scale of the terms of the player's objective.
/// </summary>
public sealed record Deviation(Player Player, double Gain, double Relative)
{
    public const double Tolerance = 1e-6;

    public bool IsContent => Relative <= Tolerance;
}

/// <summary>Solves each player's own problem again, with the others held at a point.</summary>
internal static class Certificate
{
    public static Deviation[] Of(GameForm game, double[] point, StopSignal stop, int threads)
    {
        var deviations = new Deviation[game.Players.Length];
        var parallel = new ParallelOptions { MaxDegreeOfParallelism = threads };
        Parallel.For(0, deviations.Length, parallel, p => deviations[p] = Of(game, p, point, stop));
        return deviations;
    }

    private static Deviation Of(GameForm game, int index, double[] point, StopSignal stop)
    {
        var player = game.Players[index];
        if (player.Cost.Length == 0)
            return new(player, 0, 0);
        var response = new Response(game, [(index, 1)], point, admitsPoint: true);
        var best = response.Solve(stop);
        double gain = best.Status switch
        {
            SolveStatus.Optimal => Math.Max(0, response.Program.ObjectiveAt(response.Current) - best.Objective),
            SolveStatus.Unbounded => double.PositiveInfinity,
            _ => double.NaN,
        };
        return new(player, gain * player.Unit, gain / GameForm.Evaluate(player.Cost, point).Size);
    }
}
