namespace ModelLang.Conic;

/// <summary>
/// Left-looking L D L' of a quasi-definite matrix, which needs no pivoting. Each supernode is a dense panel stored by
/// rows. A finished one waits in the list of the next supernode that it updates.
/// </summary>
internal sealed class SupernodalLdl
{
    private readonly Supernodes shape;
    private readonly WorkerTeam team;
    private readonly PivotRepair repair;
    private readonly double[] pivots, update, permuted, scaled = new double[Supernodes.Widest];
    private readonly int[] waiting, nextWaiting, rowsDone, localRow;

    public SupernodalLdl(SymmetricPattern pattern, WorkerTeam team)
    {
        (shape, this.team) = (new Supernodes(pattern), team);
        int n = shape.Order.Length, largest = 0;
        repair = new PivotRepair(Array.ConvertAll(shape.Order, node => (sbyte)pattern.Signs[node]));
        for (int s = 0; s < shape.Count; s++)
            largest = Math.Max(largest, shape.Height(s) * shape.Width(s));
        (Values, pivots, update, permuted) =
            (new double[shape.ValueStart[^1]], new double[n], new double[largest], new double[n]);
        (waiting, nextWaiting, rowsDone, localRow) =
            (new int[shape.Count], new int[shape.Count], new int[shape.Count], new int[n]);
    }

    /// <summary>The matrix before <see cref="Factor"/>, and L after it.</summary>
    public double[] Values { get; }

    /// <summary>Where an entry of the pattern lies in <see cref="Values"/>.</summary>
    public int Position(int first, int second)
    {
        int row = Math.Max(shape.Place[first], shape.Place[second]);
        int column = Math.Min(shape.Place[first], shape.Place[second]);
        int s = shape.Of[column], local = row - shape.First[s];
        if (local >= shape.Height(s) || shape.Rows[shape.RowStart[s] + local] != row)
            local = Array.BinarySearch(shape.Rows, shape.RowStart[s], shape.Height(s), row) - shape.RowStart[s];
        return shape.ValueStart[s] + local * shape.Width(s) + column - shape.First[s];
    }

    /// <summary>
    /// Pushes each pivot by this share of its mass. False if that was too little to keep all their signs.
    /// </summary>
    public bool Factor(double share)
    {
        (repair.Share, repair.HasFailed) = (share, false);
        Array.Fill(waiting, -1);
        for (int s = 0; s < shape.Count; s++)
        {
            int width = shape.Width(s), height = shape.Height(s), first = shape.First[s];
            for (int i = 0; i < height; i++)
                localRow[shape.Rows[shape.RowStart[s] + i]] = i;
            for (int j = 0; j < width; j++)
                repair.Mass[first + j] = Math.Abs(Values[shape.ValueStart[s] + j * width + j]);
            for (int source = waiting[s], following; source >= 0; source = following)
            {
                following = nextWaiting[source];
                Wait(source, rowsDone[source] + Update(source, s));
            }
            DenseLdl.Factor(new View(Values, width, shape.ValueStart[s]), height, width, pivots, first, repair, team);
            Wait(s, width);
        }
        return !repair.HasFailed;
    }

    /// <summary>Overwrites the right side, which is by node, with the solution.</summary>
    public void Solve(double[] vector)
    {
        (double[] x, double[] values, int[] order, int[] rows) = (permuted, Values, shape.Order, shape.Rows);
        for (int k = 0; k < x.Length; k++)
            x[k] = vector[order[k]];
        for (int s = 0; s < shape.Count; s++)
        {
            int width = shape.Width(s), first = shape.First[s], at = shape.ValueStart[s] + width;
            for (int i = 1, p = shape.RowStart[s] + 1, end = shape.RowStart[s + 1]; p < end; i++, p++, at += width)
            {
                x[rows[p]] -= width == 1
                    ? values[at] * x[first]
                    : Vectors.Dot(values.AsSpan(at, Math.Min(i, width)), x.AsSpan(first));
            }
        }
        for (int k = 0; k < x.Length; k++)
            x[k] /= pivots[k];
        for (int s = shape.Count - 1; s >= 0; s--)
        {
            int width = shape.Width(s), first = shape.First[s], at = shape.ValueStart[s + 1] - width;
            for (int i = shape.Height(s) - 1, p = shape.RowStart[s + 1] - 1; i > 0; i--, p--, at -= width)
            {
                if (width == 1)
                    x[first] -= values[at] * x[rows[p]];
                else
                    Vectors.Add(-x[rows[p]], values.AsSpan(at, Math.Min(i, width)), x.AsSpan(first));
            }
        }
        for (int k = 0; k < x.Length; k++)
            vector[order[k]] = x[k];
    }

    private void Wait(int s, int done)
    {
        rowsDone[s] = done;
        if (done == shape.Height(s))
            return;
        int target = shape.Of[shape.Rows[shape.RowStart[s] + done]];
        (nextWaiting[s], waiting[target]) = (waiting[target], s);
    }

    /// <summary>
    /// Subtracts the source's part from the target, and gives how many of its rows were the target's columns.
    /// </summary>
    private int Update(int source, int target)
    {
        int depth = shape.Width(source), width = shape.Width(target), first = shape.First[target], shared = 0;
        ReadOnlySpan<int> rows = shape.Rows.AsSpan(shape.RowStart[source], shape.Height(source))[rowsDone[source]..];
        ReadOnlySpan<double> d = pivots.AsSpan(shape.First[source], depth);
        View from = new(Values, depth, shape.ValueStart[source] + rowsDone[source] * depth);
        View to = new(Values, width, shape.ValueStart[target] - first);
        for (; shared < rows.Length && rows[shared] < first + width; shared++)
            repair.Mass[rows[shared]] += DenseLdl.Mass(Values.AsSpan(from.At(shared, 0), depth), d);

        if (depth <= 2 || shared == 1 || (long)rows.Length * shared * depth < 400)
        {
            UpdatePlainly(rows, shared, from, to, d);
            return shared;
        }
        bool inPlace = localRow[rows[^1]] - localRow[rows[0]] == rows.Length - 1;
        View result = inPlace ? to with { Offset = to.At(localRow[rows[0]], rows[0]) } : new View(update, shared);
        team.Multiply(new Product(rows.Length, shared, depth, from, from.Transposed, result)
        {
            Subtracts = inPlace,
            LowerOnly = true,
            Diagonal = pivots,
            DiagonalOffset = shape.First[source],
        });
        for (int i = 0; !inPlace && i < rows.Length; i++)
        {
            int at = to.At(localRow[rows[i]], 0);
            ReadOnlySpan<double> sums = update.AsSpan(i * shared, Math.Min(shared, i + 1));
            for (int j = 0; j < sums.Length; j++)
                Values[at + rows[j]] -= sums[j];
        }
        return shared;
    }

    private void UpdatePlainly(ReadOnlySpan<int> rows, int shared, View from, View to, ReadOnlySpan<double> d)
    {
        double[] values = Values;
        Span<double> row = scaled.AsSpan(0, d.Length);
        for (int i = 0; i < rows.Length; i++)
        {
            for (int k = 0; k < row.Length; k++)
                row[k] = values[from.Offset + i * row.Length + k] * d[k];
            int at = to.Offset + localRow[rows[i]] * to.RowStride, other = from.Offset;
            foreach (int column in rows[..Math.Min(shared, i + 1)])
            {
                double sum = row[0] * values[other++];
                for (int k = 1; k < row.Length; k++)
                    sum += row[k] * values[other++];
                values[at + column] -= sum;
            }
        }
    }
}
