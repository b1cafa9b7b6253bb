namespace ModelLang.Ir;

/// <summary>
/// The nodes of one stage, computed on request, from any thread. Either every level of a tree is independent of the
/// past or only the first is.
/// </summary>
public interface ITreeLevel
{
    int Count { get; }

    /// <summary>
    /// True if the same Count outcomes follow every node of the stage before, so the tree is not listed.
    /// </summary>
    bool IsIndependent { get; }

    /// <summary>
    /// The node of the stage before, where the level is not independent. Siblings need not be adjacent.
    /// </summary>
    int Parent(int node);

    /// <summary>Positive, and conditional on the parent.</summary>
    double Probability(int node);

    /// <summary>Writes this stage's slots into the program's whole slot vector, and leaves the others alone.</summary>
    void Fill(int node, Span<double> slots);

    /// <summary>A text that settles every node, given the template, so levels compare without being made.</summary>
    string? Recipe => null;
}
