namespace ModelLang.Conic;

/// <summary>
/// The approximate minimum degree order (Amestoy, Davis and Duff, 1996). An eliminated node lives on as an element:
/// the clique of its neighbours. The pattern's own cliques are elements from the start, so they are never listed as
/// edges. Nodes with the same neighbours merge, and nodes with very many are left to the end.
/// </summary>
internal sealed class MinimumDegree
{
    private readonly int n;

    /// <summary>A node's list holds its elements and then its neighbours. It never grows.</summary>
    private readonly Adjacency lists;

    private readonly int[] elementCount, length;

    /// <summary>How many nodes each stands for; 0 once it is merged, eliminated or postponed.</summary>
    private readonly int[] weight;

    private readonly int[]?[] members;
    private readonly int[] elementWeight, outside, outsideStamp, mark;
    private readonly int[] degree, head, next, previous, nextMerged, lastMerged;
    private readonly List<int> order = [], postponed = [], front = [];
    private readonly long[] hashes;
    private int stamp, least, remaining;

    private MinimumDegree(SymmetricPattern pattern)
    {
        n = pattern.Signs.Count;
        int all = n + pattern.Cliques.Count;
        int[] Nodes() => new int[n + 1];
        (elementCount, length, weight, degree, head) = (Nodes(), Nodes(), Nodes(), Nodes(), Nodes());
        (next, previous, nextMerged, lastMerged, hashes) = (Nodes(), Nodes(), Nodes(), Nodes(), new long[n]);
        (members, elementWeight, outside, outsideStamp, mark) =
            (new int[all][], new int[all], new int[all], new int[all], new int[all]);
        pattern.Cliques.CopyTo(members!, n);
        lists = new Adjacency(n, add =>
        {
            for (int element = n; element < all; element++)
                Array.ForEach(members[element]!, node => add(node, element));
            pattern.ForEachEdge((a, b) =>
            {
                add(a, b);
                add(b, a);
            });
        });
        Array.Fill(head, -1);
        Array.Fill(nextMerged, -1);
        for (int node = 0; node < n; node++)
            Admit(node);
        for (int node = 0; node < n; node++)
        {
            foreach (int item in List(node))
                degree[node] += item < n ? weight[item] : elementWeight[item] - 1;
            if (weight[node] > 0)
                Enqueue(node, Math.Min(degree[node], remaining - 1));
        }
    }

    /// <summary>The nodes in the order of their elimination.</summary>
    public static int[] Order(SymmetricPattern pattern)
    {
        var state = new MinimumDegree(pattern);
        while (state.remaining > 0)
            state.EliminateNext();
        return [.. state.order, .. state.postponed];
    }

    private Span<int> List(int node) => lists.Items.AsSpan(lists.Start[node], length[node]);

    private void Admit(int node)
    {
        Span<int> list = lists[node];
        stamp++;
        foreach (int item in list)
        {
            if (mark[item] == stamp)
                continue;
            (mark[item], list[length[node]++]) = (stamp, item);
            elementCount[node] += item >= n ? 1 : 0;
        }
        if (length[node] > Math.Max(16, 10 * Math.Sqrt(n)))
        {
            postponed.Add(node);
            return;
        }
        (weight[node], lastMerged[node]) = (1, node);
        remaining++;
        foreach (int element in list[..elementCount[node]])
            elementWeight[element]++;
    }

    private void EliminateNext()
    {
        while (head[least] < 0)
            least++;
        int pivot = head[least];
        Dequeue(pivot);
        Emit(pivot);

        front.Clear();
        stamp++;
        Span<int> list = List(pivot);
        foreach (int element in list[..elementCount[pivot]])
        {
            Gather(members[element]);
            members[element] = null;
        }
        Gather(list[elementCount[pivot]..]);
        MeasureElements();

        int count = 0, size = 0;
        foreach (int node in front)
        {
            long hash = Prune(node, pivot);
            if (length[node] == 1)
                Emit(node);
            else
                (hashes[count++], size) = (hash << 32 | (uint)node, size + weight[node]);
        }
        MergeTwins(hashes.AsSpan(0, count));
        front.RemoveAll(node => weight[node] == 0);
        (members[pivot], elementWeight[pivot]) = ([.. front], size);
        foreach (int node in front)
            Enqueue(node, Math.Min(degree[node] + size, remaining) - weight[node]);
    }

    private void Gather(ReadOnlySpan<int> nodes)
    {
        foreach (int node in nodes)
        {
            if (weight[node] == 0 || mark[node] == stamp)
                continue;
            mark[node] = stamp;
            front.Add(node);
            Dequeue(node);
        }
    }

    /// <summary>Finds how much of each element that touches the front lies outside it.</summary>
    private void MeasureElements()
    {
        foreach (int node in front)
        {
            foreach (int element in List(node)[..elementCount[node]])
            {
                if (outsideStamp[element] != stamp)
                    (outsideStamp[element], outside[element]) = (stamp, elementWeight[element]);
                outside[element] -= weight[node];
            }
        }
    }

    /// <summary>
    /// Replaces what the new element covers by it, bounds the degree outside the front, and gives a hash.
    /// </summary>
    private long Prune(int node, int pivot)
    {
        Span<int> list = List(node);
        int kept = 0;
        long external = 0, hash = 0;
        foreach (int element in list[..elementCount[node]])
        {
            if (outside[element] == 0)
                members[element] = null;
            if (members[element] != null)
                (list[kept++], external, hash) = (element, external + outside[element], hash + element);
        }
        int elements = kept;
        foreach (int other in list[elementCount[node]..])
        {
            if (weight[other] > 0 && mark[other] != stamp)
                (list[kept++], external, hash) = (other, external + weight[other], hash + other);
        }
        // The pivot or one of its elements has just left the list, so there is room.
        list[kept] = list[elements];
        list[elements] = pivot;
        (elementCount[node], length[node]) = (elements + 1, kept + 1);
        degree[node] = (int)Math.Min(degree[node], external);
        return hash & int.MaxValue;
    }

    private void MergeTwins(Span<long> keyed)
    {
        keyed.Sort();
        for (int a = 0; a + 1 < keyed.Length; a++)
        {
            int node = (int)keyed[a];
            if (weight[node] == 0 || keyed[a] >> 32 != keyed[a + 1] >> 32)
                continue;
            stamp++;
            foreach (int item in List(node))
                mark[item] = stamp;
            for (int b = a + 1; b < keyed.Length && keyed[a] >> 32 == keyed[b] >> 32; b++)
            {
                int twin = (int)keyed[b];
                if (weight[twin] == 0 || length[twin] != length[node] || !IsAllMarked(List(twin)))
                    continue;
                (weight[node], weight[twin]) = (weight[node] + weight[twin], 0);
                nextMerged[lastMerged[node]] = twin;
                lastMerged[node] = lastMerged[twin];
            }
        }
    }

    private bool IsAllMarked(ReadOnlySpan<int> items)
    {
        foreach (int item in items)
        {
            if (mark[item] != stamp)
                return false;
        }
        return true;
    }

    private void Emit(int node)
    {
        (remaining, weight[node]) = (remaining - weight[node], 0);
        for (; node >= 0; node = nextMerged[node])
            order.Add(node);
    }

    private void Enqueue(int node, int newDegree)
    {
        (degree[node], next[node], previous[node]) = (newDegree, head[newDegree], -1);
        if (next[node] >= 0)
            previous[next[node]] = node;
        (head[newDegree], least) = (node, Math.Min(least, newDegree));
    }

    private void Dequeue(int node)
    {
        if (next[node] >= 0)
            previous[next[node]] = previous[node];
        if (previous[node] >= 0)
            next[previous[node]] = next[node];
        else
            head[degree[node]] = next[node];
    }
}
