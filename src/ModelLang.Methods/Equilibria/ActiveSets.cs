using ModelLang.Ir;
using ModelLang.Solvers;

namespace ModelLang.Methods.Equilibria;

/// <summary>
/// Once it is said which side of each pair is 0, every feasible point is an equilibrium, and the best of them is found
/// by a convex program. A point at which both sides of a pair are 0 lies in several such pieces, and the local search
/// walks from piece to piece through those points.
/// </summary>
internal sealed class ActiveSets(GameForm game, ConicProgram form, SolveSettings settings)
{
    private const double Zero = 1e-7;
    private const int MostSteps = 50, MostPenaltySteps = 30;

    private readonly ConicProgram whole =
        GameForm.Keeping(form, row => game.RoleOf(row) != RowRole.DualityGap) with { Sos1 = [] };

    /// <summary>The best equilibrium at which the limits that bind at the point bind too, or null.</summary>
    public Solution? Complete(double[] point) => Best(pair =>
        GameForm.Evaluate(pair.Terms, point) is var (value, size) && value <= Zero * size);

    /// <summary>Ever better equilibria, from one that is known.</summary>
    public IEnumerable<Solution> Improve(Solution best)
    {
        double sense = form.Sense();
        var at = best;
        for (int step = 0, idle = 0; step < MostSteps && idle < 4 && !settings.Stop.IsRaised; step++)
        {
            // Decisions and multipliers take turns at being free where both sides are 0.
            double[] point = (step % 4 == 2 ? Repriced(at) : null) ?? at.Columns!;
            bool freesDecisions = step % 2 == 0;
            var next = Best(pair => freesDecisions ? point[pair.Multiplier] > Zero : point[pair.Slack] <= Zero);
            at = next ?? at;
            idle++;
            if (sense * (best.Objective - at.Objective) > 1e-7 * Math.Max(1, Math.Abs(best.Objective)))
            {
                idle = 0;
                yield return best = at;
            }
        }
    }

    /// <summary>
    /// For where no start is an equilibrium that the outer rows allow: Frank-Wolfe steps on the sum of slack times
    /// multiplier, over the rows without complementarity. That sum is 0 exactly at the equilibria.
    /// </summary>
    public Solution? ByPenalty(double[] start)
    {
        var relaxed = whole.Continuous().WithoutObjective();
        double[] point = new double[form.ColumnCount];
        foreach (var pair in game.Pairs)
            point[pair.Slack] = Math.Max(0, GameForm.Evaluate(pair.Terms, start).Value);
        double Product(double[] slacks, double[] multipliers) =>
            game.Pairs.Sum(pair => slacks[pair.Slack] * multipliers[pair.Multiplier]);

        for (int step = 0; step < MostPenaltySteps; step++)
        {
            double[] cost = new double[form.ColumnCount];
            foreach (var pair in game.Pairs)
            {
                cost[pair.Slack] += point[pair.Multiplier] > Zero ? point[pair.Multiplier] : 0;
                cost[pair.Multiplier] += point[pair.Slack] > Zero ? point[pair.Slack] : 0;
            }
            if (Solve(relaxed with { Cost = cost }) is not { Columns: { } vertex })
                return null;
            double[] way = [.. vertex.Zip(point, (to, from) => to - from)];
            double slope = Product(point, way) + Product(way, point), bend = Product(way, way);
            double length = step == 0 || bend <= 0 ? 1 : Math.Clamp(-slope / (2 * bend), 0, 1);
            bool isStuck = step > 0 && length * (slope + length * bend) > -1e-4 * Product(point, point);
            point = [.. point.Zip(way, (from, move) => from + length * move)];
            if (isStuck || Product(point, point) <= Zero)
                break;
        }
        return Best(pair => point[pair.Slack] <= point[pair.Multiplier]);
    }

    /// <summary>The program in which each pair has its slack at 0 if it binds, and else its multiplier.</summary>
    public static ConicProgram Piece(ConicProgram program, IEnumerable<PlayerRow> pairs, Func<PlayerRow, bool> binds)
    {
        double[] lower = [.. program.ColumnLower], upper = [.. program.ColumnUpper];
        bool[] isInteger = [.. program.IsInteger];
        foreach (var pair in pairs)
        {
            bool isBinding = binds(pair);
            upper[isBinding ? pair.Slack : pair.Multiplier] = 0;
            if (pair.Switch >= 0)
            {
                lower[pair.Switch] = upper[pair.Switch] = isBinding ? 1 : 0;
                isInteger[pair.Switch] = false;
            }
        }
        return program with { ColumnLower = lower, ColumnUpper = upper, IsInteger = isInteger };
    }

    private Solution? Best(Func<PlayerRow, bool> binds) => Solve(Piece(whole, game.Pairs, binds));

    private Solution? Solve(ConicProgram program)
    {
        var found = new SoundSolver(SolverCatalog.Auto, wantDuals: true).Solve(program, settings);
        return found.Status == SolveStatus.Optimal ? found : null;
    }

    // Other multipliers for the same decisions, which spare the limits that the outer objective would like to leave.
    private double[]? Repriced(Solution at)
    {
        if (at.RowDuals is not { } duals)
            return null;
        double[] point = at.Columns!, reduced = [.. form.Cost], cost = new double[form.ColumnCount];
        for (int r = 0; r < form.RowCount; r++)
        {
            for (int p = form.Rows.Start[r]; p < form.Rows.Start[r + 1]; p++)
                reduced[form.Rows.Columns[p]] -= duals[r] * form.Rows.Values[p];
        }
        foreach (var pair in game.Pairs)
            cost[pair.Multiplier] = -form.Sense() * reduced[pair.Slack] is > Zero and var gain ? gain : 0;
        if (!cost.Any(value => value > 0))
            return null;
        var piece = Piece(whole, game.Pairs, pair => point[pair.Slack] <= Zero).LinearRelaxation();
        for (int j = 0; j < point.Length; j++)
        {
            if (!game.IsMultiplier[j])
                piece.ColumnLower[j] = piece.ColumnUpper[j] = point[j];
        }
        var stationarity = GameForm.Keeping(piece, row => game.RoleOf(row) == RowRole.Stationarity);
        return Solve(stationarity with { Maximize = false, Cost = cost })?.Columns;
    }
}
