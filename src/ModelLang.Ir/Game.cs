namespace ModelLang.Ir;

/// <summary>Weight * slots[Slot] * x[First] * x[Second], on the template. A factor that is -1 is left out.</summary>
public readonly record struct Monomial(double Weight, int Slot, int First, int Second);

/// <summary>
/// A constraint or bound of a player: the sum of the terms is 0, or at least 0, at each node of the stage. Where the
/// terms are of a later stage, their mean is. A term holds at most one of the player's columns, as its First.
/// </summary>
public sealed record PlayerRow(Monomial[] Terms, bool IsEquation, int Stage)
{
    /// <summary>The column of its multiplier; -1 if the row holds none of the player's columns.</summary>
    public int Multiplier { get; init; } = -1;

    /// <summary>For an inequality with a multiplier, the column that equals the sum. One of the two is 0.</summary>
    public int Slack { get; init; } = -1;

    /// <summary>The binary that is 1 where the slack is held at 0; -1 where an SOS1 set ties the pair.</summary>
    public int Switch { get; init; } = -1;
}

/// <summary>
/// One player's own problem, which is convex in its columns: minimize the mean of Cost over the rows, all other columns
/// held fixed. Each term of Cost has one of its columns as First. Unit is one unit of Cost in the user's terms.
/// </summary>
public sealed record Player(
    string Name, IReadOnlyList<object> Index, int[] Columns, PlayerRow[] Rows, Monomial[] Cost, double Unit)
{
    /// <summary>The player as the model writes it, with its index.</summary>
    public string Shown { get; init; } = Name;
}

public enum RowRole
{
    /// <summary>It chooses among the equilibria.</summary>
    Outer,

    /// <summary>A player's constraint, or the definition of a term in one.</summary>
    Primal,
    Stationarity,

    /// <summary>It rests on bounds that the outer rows may have given.</summary>
    BigM,

    /// <summary>As <see cref="BigM"/>, and the other rows imply it once the pairs are complementary.</summary>
    DualityGap,
}

/// <summary>
/// The players behind a template that holds their optimality conditions. The template is complete without this, which
/// serves to find starts, to certify an answer and to say why there is none. Roles has one entry for each row.
/// </summary>
public sealed record Game(Player[] Players, RowRole[] Roles);
