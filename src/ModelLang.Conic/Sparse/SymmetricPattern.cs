namespace ModelLang.Conic;

/// <summary>Where a quasi-definite matrix has entries: single ones in either triangle, and dense blocks.</summary>
internal sealed class SymmetricPattern
{
    /// <summary>The sign of each node's pivot.</summary>
    public List<int> Signs { get; } = [];

    public List<int> Rows { get; } = [];
    public List<int> Columns { get; } = [];

    /// <summary>Sets of nodes with an entry for each pair.</summary>
    public List<int[]> Cliques { get; } = [];

    public int AddNode(int sign)
    {
        Signs.Add(sign);
        return Signs.Count - 1;
    }

    public void Add(int row, int column)
    {
        Rows.Add(row);
        Columns.Add(column);
    }

    /// <summary>Calls back with each entry off the diagonal, the cliques' aside.</summary>
    public void ForEachEdge(Action<int, int> edge)
    {
        for (int k = 0; k < Rows.Count; k++)
        {
            if (Rows[k] != Columns[k])
                edge(Rows[k], Columns[k]);
        }
    }
}

/// <summary>A list of numbers for each node, in one array.</summary>
internal sealed class Adjacency
{
    /// <summary>The producer is run twice, and passes each (node, item) to its argument.</summary>
    public Adjacency(int nodes, Action<Action<int, int>> produce)
    {
        Start = new int[nodes + 1];
        produce((node, _) => Start[node + 1]++);
        for (int node = 0; node < nodes; node++)
            Start[node + 1] += Start[node];
        Items = new int[Start[nodes]];
        int[] next = [.. Start];
        produce((node, item) => Items[next[node]++] = item);
    }

    public int[] Start { get; }
    public int[] Items { get; }

    public Span<int> this[int node] => Items.AsSpan(Start[node], Start[node + 1] - Start[node]);
}
