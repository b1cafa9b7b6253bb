namespace ModelLang;

/// <summary>One outcome of the randoms, with its probability.</summary>
public sealed record Atom(double Probability, IReadOnlyList<Quantity> Values);

/// <summary>
/// The worst outcome or distribution of one <c>sup</c> or <c>inf</c> over a set. If it is attained, the atoms were
/// checked to lie in the set and to give the value; otherwise they are only what the solve came nearest to.
/// </summary>
public sealed record WorstCase(string Set, bool IsAttained, IReadOnlyList<Atom> Atoms);

public sealed partial record Result
{
    public IReadOnlyList<WorstCase> WorstCase { get; init; } = [];
}
