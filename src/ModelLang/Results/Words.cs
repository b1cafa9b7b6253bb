namespace ModelLang;

/// <summary>The words that results use for a status and a guarantee.</summary>
public static class Words
{
    private static readonly string[] Statuses =
        ["optimal", "feasible", "infeasible", "unbounded", "limit", "error", "failed", "ok"];

    private static readonly string[] Guarantees = ["exact", "sampled", "conservative", "optimistic", "heuristic"];

    public static string Word(this Status status) => Statuses[(int)status];

    public static string Word(this Guarantee guarantee) => Guarantees[(int)guarantee];
}
