using ModelLang.Ir;

namespace ModelLang.Methods.Multistage;

/// <summary>
/// Where a node's last solve ended: the cuts that bound there, by their numbers, and the basis with them.
/// </summary>
internal sealed record Hint(int[] Cuts, byte[] Basis);

/// <summary>
/// What is known of the cost after a node, shared by all the nodes that have the same future. The children fall into
/// groups, each with an estimate that is bounded by its own cuts.
/// </summary>
internal sealed class Future(int groups)
{
    /// <summary>The group of a feasibility cut.</summary>
    public const int Feasibility = -1;

    /// <summary>Rows on the stage's columns, only ever appended.</summary>
    public List<(int Group, Cut Row)> Cuts { get; private init; } = [];

    /// <summary>Each group's last cut, or -1.</summary>
    public int[] Latest { get; private init; } = [.. Enumerable.Repeat(-1, groups)];

    /// <summary>The children that have been infeasible.</summary>
    public SortedSet<int> Blamed { get; } = [];

    public Hint? Hint { get; set; }

    /// <summary>Whether every estimate is bounded, so that a node's value is a bound on its true one.</summary>
    public bool IsComplete => Array.IndexOf(Latest, -1) < 0;

    public void Add(int group, Cut row)
    {
        if (group != Feasibility)
            Latest[group] = Cuts.Count;
        Cuts.Add((group, row));
    }

    public Future Copy() => new(groups) { Cuts = [.. Cuts], Latest = [.. Latest], Hint = Hint };
}
