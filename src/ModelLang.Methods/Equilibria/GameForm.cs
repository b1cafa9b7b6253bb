using ModelLang.Ir;
using ModelLang.Methods.Extensive;
using ModelLang.Solvers;

namespace ModelLang.Methods.Equilibria;

/// <summary>The players stamped at each node: their terms hold the extensive form's columns, and no slots.</summary>
internal sealed class GameForm
{
    private readonly Expansion expansion;
    private readonly RowRole[] roles;

    public GameForm(Expansion expansion)
    {
        this.expansion = expansion;
        var game = expansion.Program.Game!;
        Players = Stamp(game.Players);
        Pairs = [.. Players.SelectMany(player => player.Rows).Where(row => row.Slack >= 0)];
        Owner = new int[expansion.Form.ColumnCount];
        IsMultiplier = new bool[Owner.Length];
        Array.Fill(Owner, -1);
        for (int p = 0; p < Players.Length; p++)
        {
            foreach (int column in Players[p].Columns)
                Owner[column] = p;
            foreach (var row in Players[p].Rows.Where(row => row.Multiplier >= 0))
                IsMultiplier[row.Multiplier] = true;
        }
        var rows = Enumerable.Range(0, expansion.Form.RowCount).Select(r => new ConflictItem(ConflictKind.Row, r, []));
        roles = [.. expansion.ToTemplate([.. rows]).Select(item => game.Roles[item.Index])];
    }

    public Player[] Players { get; }

    /// <summary>The inequalities that have a multiplier.</summary>
    public PlayerRow[] Pairs { get; }

    /// <summary>The player that decides each column, or -1.</summary>
    public int[] Owner { get; }

    public bool[] IsMultiplier { get; }

    /// <summary>Cuts and the rows of a measure come after the template's, and are outer rows.</summary>
    public RowRole RoleOf(int row) => row < roles.Length ? roles[row] : RowRole.Outer;

    public static double Factor(int column, double[] point) => column < 0 ? 1 : point[column];

    /// <summary>The sum of the terms, and the scale on which its tolerance is measured.</summary>
    public static (double Value, double Size) Evaluate(Monomial[] terms, double[] point)
    {
        double above = 0, below = 0;
        foreach (var term in terms)
        {
            double value = term.Weight * Factor(term.First, point) * Factor(term.Second, point);
            (above, below) = (above + Math.Max(value, 0), below - Math.Min(value, 0));
        }
        return (above - below, Math.Max(1, Math.Max(above, below)));
    }

    /// <summary>The program with the other rows left free, so that all keep their numbers.</summary>
    public static ConicProgram Keeping(ConicProgram program, Func<int, bool> keeps)
    {
        double[] lower = [.. program.RowLower], upper = [.. program.RowUpper];
        for (int r = 0; r < lower.Length; r++)
        {
            if (!keeps(r))
                (lower[r], upper[r]) = (double.NegativeInfinity, double.PositiveInfinity);
        }
        return program with { RowLower = lower, RowUpper = upper };
    }

    public bool HoldsMultiplier(ConicProgram program, int row)
    {
        for (int p = program.Rows.Start[row]; p < program.Rows.Start[row + 1]; p++)
        {
            if (IsMultiplier[program.Rows.Columns[p]])
                return true;
        }
        return false;
    }

    /// <summary>The relaxation in which players keep their constraints but need not act in their interest.</summary>
    public ConicProgram PrimalRelaxation(ConicProgram program) =>
        Keeping(program.Continuous(), r => RoleOf(r) != RowRole.BigM && !HoldsMultiplier(program, r));

    private Player[] Stamp(Player[] players)
    {
        var (program, layout) = (expansion.Program, expansion.Layout);
        int DecidedAt(int column) => column < 0 ? 1 : program.ColumnStage[column];
        int StageOf(Monomial term) => Math.Max(
            term.Slot < 0 ? 1 : program.SlotStage[term.Slot], Math.Max(DecidedAt(term.First), DecidedAt(term.Second)));
        bool IsMean(PlayerRow row) => row.Terms.Any(term => StageOf(term) > row.Stage);

        double[] slots = new double[program.SlotStage.Length];
        int[] copies = new int[program.Template.ColumnCount];
        int Copy(int column) => column < 0 ? -1 : copies[column];
        IEnumerable<Monomial> Stamped(IEnumerable<Monomial> terms, double weight) => terms
            .Select(term => new Monomial(
                weight * term.Weight * (term.Slot < 0 ? 1 : slots[term.Slot]), -1, Copy(term.First), Copy(term.Second)))
            .Where(term => term.Weight != 0);
        PlayerRow Placed(PlayerRow row, IEnumerable<Monomial> terms) => row with
        {
            Terms = [.. terms],
            Multiplier = Copy(row.Multiplier),
            Slack = Copy(row.Slack),
            Switch = Copy(row.Switch),
        };

        var parts = Array.ConvertAll(players, player => (
            Plain: player.Rows.Where(row => !IsMean(row)).ToLookup(row => row.Stage),
            Means: player.Rows.Where(IsMean).Select(row => (Row: row, Terms: new List<Monomial>())).ToList(),
            Columns: new List<int>(),
            Rows: new List<PlayerRow>(),
            Cost: new List<Monomial>()));
        for (int stage = 1; stage <= program.Stages; stage++)
        {
            for (int node = 0; node < layout.Tree.Count(stage); node++)
            {
                int[] path = layout.Tree.Path(stage, node);
                layout.Tree.Fill(path, slots);
                layout.Copies(path, copies);
                double probability = layout.Tree.Probability(path);
                foreach (var (player, part) in players.Zip(parts))
                {
                    part.Columns.AddRange(player.Columns.Where(j => program.ColumnStage[j] == stage).Select(Copy));
                    part.Cost.AddRange(Stamped(player.Cost.Where(term => StageOf(term) == stage), probability));
                    part.Rows.AddRange(part.Plain[stage].Select(row => Placed(row, Stamped(row.Terms, 1))));
                    foreach (var (row, terms) in part.Means)
                        terms.AddRange(Stamped(row.Terms.Where(term => StageOf(term) == stage), probability));
                }
            }
        }
        return [.. players.Zip(parts, (player, part) => player with
        {
            Columns = [.. part.Columns],
            Rows = [.. part.Rows, .. part.Means.Select(mean => Placed(mean.Row, mean.Terms))],
            Cost = [.. part.Cost],
        })];
    }
}
