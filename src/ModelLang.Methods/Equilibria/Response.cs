using ModelLang.Ir;
using ModelLang.Solvers;

namespace ModelLang.Methods.Equilibria;

/// <summary>
/// The problem of some players acting as one, with every other column held at a point. For one player this is its best
/// response. It is built from the players' stated problems, and so owes nothing to their optimality conditions.
/// </summary>
internal sealed class Response
{
    /// <summary>A cost that is this small beside its parts is what rounding left of a tie.</summary>
    private const double Tie = 1e-9;

    private readonly double[] point;
    private readonly Dictionary<int, int> places = [];

    /// <summary>
    /// Each member's cost counts with its weight. With <paramref name="admitsPoint"/>, limits that the point misses
    /// are widened to hold it, since feasibility is verified elsewhere and within a tolerance.
    /// </summary>
    public Response(GameForm game, (int Player, double Weight)[] members, double[] point, bool admitsPoint = false)
    {
        this.point = point;
        foreach (int column in members.SelectMany(member => game.Players[member.Player].Columns))
            places[column] = places.Count;
        Columns = [.. places.Keys];

        double[] cost = new double[Columns.Length], size = new double[Columns.Length];
        Dictionary<(int, int), double> squares = [];
        foreach (var (player, weight) in members)
        {
            foreach (var term in game.Players[player].Cost)
            {
                int first = places[term.First];
                if (term.Second >= 0 && game.Owner[term.Second] == player)
                {
                    var key = (Math.Max(first, places[term.Second]), Math.Min(first, places[term.Second]));
                    squares[key] = squares.GetValueOrDefault(key) + weight * term.Weight;
                    continue;
                }
                double part = weight * term.Weight * GameForm.Factor(term.Second, point);
                cost[first] += part;
                size[first] += Math.Abs(part) + (term.Second < 0 ? 0 : Math.Abs(weight * term.Weight));
            }
        }
        Program = Constraints(members.SelectMany(member => game.Players[member.Player].Rows), admitsPoint) with
        {
            Cost = [.. cost.Select((value, j) => Math.Abs(value) > Tie * size[j] ? value : 0)],
            Quadratic = [.. squares.Select(entry => new QuadraticTerm(entry.Key.Item1, entry.Key.Item2, entry.Value))],
        };
    }

    /// <summary>The form's column for each of the program's.</summary>
    public int[] Columns { get; }

    public ConicProgram Program { get; }

    public double[] Current => Array.ConvertAll(Columns, column => point[column]);

    public Solution Solve(StopSignal stop) => new GuardedSolver().Solve(Program, new() { Stop = stop });

    /// <summary>The point with the members' columns replaced.</summary>
    public double[] Moved(double[] values)
    {
        double[] moved = [.. point];
        for (int j = 0; j < Columns.Length; j++)
            moved[Columns[j]] = values[j];
        return moved;
    }

    private ConicProgram Constraints(IEnumerable<PlayerRow> rows, bool admitsPoint)
    {
        var builder = new ProgramBuilder();
        double[] lower = new double[Columns.Length], upper = new double[Columns.Length];
        for (int j = 0; j < Columns.Length; j++)
            builder.AddColumn(0, lower[j] = double.NegativeInfinity, upper[j] = double.PositiveInfinity);
        foreach (var row in rows)
        {
            Dictionary<int, double> terms = [];
            double side = 0;
            foreach (var term in row.Terms)
            {
                double value = term.Weight * GameForm.Factor(term.Second, point);
                if (!places.TryGetValue(term.First, out int place))
                    side -= value * GameForm.Factor(term.First, point);
                else if (value != 0)
                    terms[place] = terms.GetValueOrDefault(place) + value;
            }
            double now = terms.Sum(term => term.Value * point[Columns[term.Key]]);
            double least = !admitsPoint ? side : row.IsEquation ? now : Math.Min(side, now);
            double most = row.IsEquation ? least : double.PositiveInfinity;
            if (terms.Count == 1 && terms.First() is (var only, not 0 and var weight))
            {
                lower[only] = Math.Max(lower[only], Math.Min(least / weight, most / weight));
                upper[only] = Math.Min(upper[only], Math.Max(least / weight, most / weight));
            }
            else if (terms.Count > 0)
            {
                builder.AddRow([.. terms.Keys], [.. terms.Values], least, most);
            }
        }
        return builder.Build() with { ColumnLower = lower, ColumnUpper = upper };
    }
}
