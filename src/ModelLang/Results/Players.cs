namespace ModelLang;

/// <summary>What a player would gain by its best response, in its own units; null if that is not finite.</summary>
public sealed record PlayerGain(string Player, IReadOnlyList<object> Index, double? Gain);

/// <summary>
/// One of a player's optimality conditions. Its kind is "stationarity", whose subject is a variable, or "equation",
/// "inequality" or "complementarity", whose subject is a constraint or a bounded variable. The statement declares it.
/// </summary>
public sealed record KktCondition(string Kind, string Statement, string Subject, int Stage, string Text, string Latex);

public sealed record PlayerConditions(
    string Player, IReadOnlyList<object> Index, IReadOnlyList<KktCondition> Conditions);

public sealed partial record Result
{
    /// <summary>The certificate of an equilibrium: each player's gain from deviating alone.</summary>
    public IReadOnlyList<PlayerGain> Gains { get; init; } = [];

    /// <summary>From <see cref="Model.Explain"/>: each player's KKT system.</summary>
    public IReadOnlyList<PlayerConditions> Kkt { get; init; } = [];
}
