namespace ModelLang.Conic;

/// <summary>
/// The structure of a sparse factor: its order, and runs of columns that share their rows. Columns and rows are
/// numbered by that order. A supernode's rows start with its own columns.
/// </summary>
internal sealed class Supernodes
{
    public const int Widest = 120;

    private const long MostEntries = 1_000_000_000;

    public Supernodes(SymmetricPattern pattern)
    {
        int n = pattern.Signs.Count;
        int[] order = MinimumDegree.Order(pattern);
        int[] post = PostOrder(EliminationTree(EarlierNeighbours(pattern, Invert(order))));
        Order = Array.ConvertAll(post, k => order[k]);
        Place = Invert(Order);
        Adjacency earlier = EarlierNeighbours(pattern, Place);
        int[] parent = EliminationTree(earlier), below = CountBelow(earlier, parent);

        First = Partition(parent, below);
        (Of, RowStart, ValueStart) = (new int[n], new int[Count + 1], new int[Count + 1]);
        for (int s = 0; s < Count; s++)
        {
            Array.Fill(Of, s, First[s], Width(s));
            int height = Width(s) + below[First[s + 1] - 1];
            RowStart[s + 1] = RowStart[s] + height;
            ValueStart[s + 1] = Limited(ValueStart[s] + (long)height * Width(s));
        }
        Rows = new int[RowStart[Count]];
        ListRows(earlier, parent);
    }

    /// <summary>The node of each column.</summary>
    public int[] Order { get; }

    /// <summary>The column of each node.</summary>
    public int[] Place { get; }

    public int[] First { get; }

    /// <summary>The supernode of each column.</summary>
    public int[] Of { get; }

    public int[] RowStart { get; }
    public int[] Rows { get; }
    public int[] ValueStart { get; }
    public int Count => First.Length - 1;

    public int Width(int s) => First[s + 1] - First[s];

    public int Height(int s) => RowStart[s + 1] - RowStart[s];

    private static int Limited(long entries) =>
        entries <= MostEntries ? (int)entries : throw new InsufficientMemoryException();

    private static int[] Invert(int[] order)
    {
        int[] place = new int[order.Length];
        for (int k = 0; k < order.Length; k++)
            place[order[k]] = k;
        return place;
    }

    /// <summary>A clique fills in just as the edges from its first node do.</summary>
    private static Adjacency EarlierNeighbours(SymmetricPattern pattern, int[] place) => new(place.Length, add =>
    {
        pattern.ForEachEdge((a, b) => add(Math.Max(place[a], place[b]), Math.Min(place[a], place[b])));
        foreach (int[] clique in pattern.Cliques)
        {
            int first = int.MaxValue;
            foreach (int node in clique)
                first = Math.Min(first, place[node]);
            foreach (int node in clique)
            {
                if (place[node] != first)
                    add(place[node], first);
            }
        }
    });

    /// <summary>Roots have the parent n.</summary>
    private static int[] EliminationTree(Adjacency earlier)
    {
        int n = earlier.Start.Length - 1;
        int[] parent = new int[n], ancestor = new int[n];
        for (int row = 0; row < n; row++)
        {
            parent[row] = ancestor[row] = n;
            foreach (int start in earlier[row])
            {
                for (int k = start, above; k < row; k = above)
                {
                    (above, ancestor[k]) = (ancestor[k], row);
                    if (above == n)
                        parent[k] = row;
                }
            }
        }
        return parent;
    }

    /// <summary>Each subtree gets a run of places that ends with its root. Siblings keep their order.</summary>
    private static int[] PostOrder(int[] parent)
    {
        int n = parent.Length;
        int[] size = new int[n + 1], end = new int[n + 1], order = new int[n];
        for (int k = 0; k < n; k++)
            size[parent[k]] += ++size[k];
        end[n] = n;
        for (int k = n - 1; k >= 0; k--)
        {
            order[end[k] = end[parent[k]] - 1] = k;
            end[parent[k]] -= size[k];
        }
        return order;
    }

    /// <summary>A row of the factor holds the tree's paths up from the row's own entries.</summary>
    private static int[] CountBelow(Adjacency earlier, int[] parent)
    {
        int[] below = new int[parent.Length], seenBy = new int[parent.Length];
        long total = 0;
        for (int row = 0; row < parent.Length; row++)
        {
            seenBy[row] = row;
            foreach (int start in earlier[row])
            {
                for (int k = start; seenBy[k] != row; k = parent[k], total++)
                    (seenBy[k], below[k]) = (row, below[k] + 1);
            }
            Limited(total);
        }
        return below;
    }

    /// <summary>A column joins its child's supernode unless that would store too many zeros.</summary>
    private static int[] Partition(int[] parent, int[] below)
    {
        List<int> first = [];
        long zeros = 0;
        for (int k = 0; k < parent.Length; k++)
        {
            long width = k == 0 ? 0 : k - first[^1];
            bool joins = k > 0 && parent[k - 1] == k && width < Widest;
            zeros += joins ? width * (below[k] + 1 - below[k - 1]) : 0;
            if (joins && zeros <= 4 + (width < 16 ? 0.25 : 0.1) * (width + 1) * (below[k] + width / 2 + 1))
                continue;
            first.Add(k);
            zeros = 0;
        }
        return [.. first, parent.Length];
    }

    private void ListRows(Adjacency earlier, int[] parent)
    {
        int[] next = [.. RowStart];
        for (int row = 0; row < parent.Length; row++)
        {
            Rows[next[Of[row]]++] = row;
            foreach (int start in earlier[row])
            {
                for (int s = Of[start]; Rows[next[s] - 1] != row; s = Of[parent[First[s + 1] - 1]])
                    Rows[next[s]++] = row;
            }
        }
    }
}
