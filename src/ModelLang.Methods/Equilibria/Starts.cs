using ModelLang.Solvers;

namespace ModelLang.Methods.Equilibria;

/// <summary>
/// Points that may be equilibria. If no objective mentions a rival and the players share the rows that couple them,
/// any positively weighted sum of their costs is least at an equilibrium. Elsewhere that joint optimum, or any other
/// point, is moved by rounds of best responses, which need not converge. Where one player's variables stand in
/// another's equations, rounds seldom do, so the first start keeps those variables at 0.
/// </summary>
internal sealed class Starts(GameForm game, StopSignal stop)
{
    private const int MostRounds = 60, MostIdleRounds = 4, MostFavoured = 4;
    private const double Favour = 8, RoundsShare = 0.2;

    /// <summary>The outer columns stay as they are in the given point.</summary>
    public IEnumerable<double[]> From(double[] point)
    {
        int count = game.Players.Length;
        if (Transfers() is { Count: > 0 } transfers && Joint(point, -1, transfers) is { } apart)
            yield return Rounds(apart);
        if (count > 1 && Joint(point, -1, []) is { } joint)
            yield return Rounds(joint);
        yield return Rounds(point);
        for (int favoured = 0; count is > 1 and <= MostFavoured && favoured < count && !stop.IsRaised; favoured++)
        {
            if (Joint(point, favoured, []) is { } tilted)
                yield return Rounds(tilted);
        }
    }

    private HashSet<int> Transfers() =>
    [
        .. game.Players.SelectMany((player, p) => player.Rows.Where(row => row.IsEquation).SelectMany(row => row.Terms)
            .Select(term => term.First).Where(column => column >= 0 && game.Owner[column] is >= 0 and var q && q != p)),
    ];

    private double[]? Joint(double[] point, int favoured, HashSet<int> idle)
    {
        double unit = game.Players.Min(player => player.Unit);
        var members = game.Players.Select((player, p) => (p, player.Unit / unit * (p == favoured ? Favour : 1)));
        var response = new Response(game, [.. members], point);
        var (lower, upper) = (response.Program.ColumnLower, response.Program.ColumnUpper);
        for (int j = 0; j < lower.Length; j++)
        {
            if (idle.Contains(response.Columns[j]))
                lower[j] = upper[j] = Math.Min(Math.Max(0, lower[j]), upper[j]);
        }
        var best = response.Solve(stop);
        return best.Status == SolveStatus.Optimal ? response.Moved(best.Columns!) : null;
    }

    // A player moves only if it gains or must, so that ties do not keep the rounds going.
    private double[] Rounds(double[] point)
    {
        double leastMove = double.PositiveInfinity;
        var share = stop.Within(RoundsShare * stop.Remaining);
        for (int round = 0, idle = 0; round < MostRounds && idle < MostIdleRounds && !share.IsRaised; round++)
        {
            double move = 0;
            for (int p = 0; p < game.Players.Length; p++)
            {
                var response = new Response(game, [(p, 1)], point);
                if (response.Solve(stop) is not { Status: SolveStatus.Optimal, Columns: { } values } best)
                    continue;
                double[] current = response.Current;
                double gain = response.Program.ObjectiveAt(current) - best.Objective;
                bool isTie = gain <= 1e-10 * Math.Max(1, Math.Abs(best.Objective));
                if (isTie && response.Program.LinearViolation(current) <= 1e-7)
                    continue;
                move += values.Zip(current, (after, before) => Math.Abs(after - before)).Sum();
                point = response.Moved(values);
            }
            if (move == 0 || game.Players.Length == 1)
                break;
            (idle, leastMove) = (move < 0.95 * leastMove ? 0 : idle + 1, Math.Min(move, leastMove));
        }
        return point;
    }
}
