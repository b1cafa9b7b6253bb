namespace ModelLang.Data;

/// <summary>Walks the joint outcomes of finite draws depth first: once to count them, and once to store them.</summary>
internal sealed class Enumeration(IReadOnlyList<Draw> draws, int idCount)
{
    private readonly Law[] laws = new Law[draws.Count];
    private readonly double[] known = new double[idCount];
    private readonly double[] outcome = new double[idCount];

    public ScenarioTable? Run(int limit)
    {
        // The draws after the last dependent one only multiply the count, and need no walk.
        double independent = 1, trailing = 1;
        int walked = 0;
        for (int d = 0; d < laws.Length; d++)
        {
            if (draws[d].Dependent)
            {
                (walked, trailing) = (d + 1, 1);
                continue;
            }
            laws[d] = ScenarioTable.LawOf(draws[d], known);
            independent *= laws[d].OutcomeCount;
            trailing *= laws[d].OutcomeCount;
            if (!IsListable(laws[d], limit) || independent > limit)
                return null;
        }
        int paths = Walk(walked, (int)(limit / trailing), null);
        if (paths < 0)
            return null;
        var table = ScenarioTable.Allocate(draws, idCount, paths * (int)trailing);
        Walk(laws.Length, limit, table);
        return table;
    }

    private static bool IsListable(Law law, int limit) =>
        law.IsFinite && law.OutcomeCount <= limit && law.OutcomeCount < int.MaxValue;

    /// <summary>The number of paths through the first draws, or -1 if they cannot be listed within the limit.</summary>
    private int Walk(int length, int limit, ScenarioTable? table)
    {
        int[] next = new int[length + 1];
        double[] probability = new double[length + 1];
        probability[0] = 1;
        int count = 0;
        for (int d = 0; d >= 0;)
        {
            if (d == length)
            {
                if (count >= limit)
                    return -1;
                if (table != null)
                    Store(table, count, probability[d]);
                count++;
                d--;
                continue;
            }
            Draw draw = draws[d];
            if (next[d] == 0 && draw.Dependent && !IsListable(laws[d] = ScenarioTable.LawOf(draw, known), limit))
                return -1;
            if (next[d] == laws[d].OutcomeCount)
            {
                next[d--] = 0;
                continue;
            }
            laws[d].Outcome(next[d], outcome);
            for (int i = 0; i < draw.Targets.Length; i++)
                known[draw.Targets[i]] = outcome[i];
            probability[d + 1] = probability[d] * laws[d].Probability(next[d]++);
            d++;
        }
        return count;
    }

    private void Store(ScenarioTable table, int scenario, double probability)
    {
        table.Probabilities[scenario] = Math.Max(probability, Law.LeastProbability);
        for (int id = 0; id < known.Length; id++)
        {
            if (table.Values[id] is { } column)
                column[scenario] = known[id];
        }
    }
}
