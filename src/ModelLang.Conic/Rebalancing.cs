namespace ModelLang.Conic;

/// <summary>
/// A product u w >= |v|^2 reaches the solver as the cone (u + w, u - w, 2 v). Where u dwarfs w, as in a large square
/// t * 1 >= v^2, rounding wipes w out. Scaling u down and w up keeps the cone, and a first solve shows by how much.
/// </summary>
public sealed class Rebalancing
{
    private const double LeastImbalance = 1e3, LargestImbalance = 1e10;

    /// <summary>By row: the other row of its pair or -1, and the factor on the pair's sum.</summary>
    private readonly int[] partner;
    private readonly double[] factor;

    private Rebalancing(ConeProblem problem, int[] partner, double[] factor)
    {
        (this.partner, this.factor) = (partner, factor);
        SparseMatrix a = problem.A;
        List<int> start = [0], columns = [];
        List<double> values = [];
        double[] own = new double[problem.Q.Length], other = new double[problem.Q.Length];
        for (int i = 0; i < partner.Length; i++)
        {
            foreach (int row in partner[i] < 0 ? (int[])[i] : [i, partner[i]])
            {
                for (int p = a.Start[row]; p < a.Start[row + 1]; p++)
                {
                    if (a.Values[p] != 0 && own[a.Columns[p]] == 0)
                        columns.Add(a.Columns[p]);
                    (row == i ? own : other)[a.Columns[p]] = a.Values[p];
                }
            }
            for (int p = start[^1]; p < columns.Count; p++)
            {
                values.Add(partner[i] < 0 ? own[columns[p]] : Mix(own[columns[p]], other[columns[p]], factor[i]));
                own[columns[p]] = other[columns[p]] = 0;
            }
            start.Add(columns.Count);
        }
        Problem = problem with { A = new([.. start], [.. columns], [.. values]), B = Apply(problem.B, inverse: false) };
    }

    public ConeProblem Problem { get; }

    /// <summary>Null unless these slacks, of any common scale, show a product out of balance.</summary>
    public static Rebalancing? For(ConeProblem problem, double[] s)
    {
        int[] partner = new int[s.Length];
        Array.Fill(partner, -1);
        double[] factor = new double[s.Length], sizes = new double[problem.Q.Length];
        bool any = false;
        int end = 0;
        foreach ((ConeType type, int size) in problem.Cones)
        {
            int head = end, k = head + 1;
            end += size;
            if (type != ConeType.SecondOrder || size < 3)
                continue;
            for (int i = k; i < end; i++)
                k = Math.Abs(s[i]) > Math.Abs(s[k]) ? i : k;
            double imbalance =
                Math.Min(LargestImbalance, (s[head] + Math.Abs(s[k])) / Math.Max(0, s[head] - Math.Abs(s[k])));
            if (!(imbalance > LeastImbalance && IsProduct(problem.A, head, k, sizes)))
                continue;
            (partner[head], partner[k], any) = (k, head, true);
            factor[head] = factor[k] = Math.Pow(imbalance, s[k] > 0 ? -0.5 : 0.5);
        }
        return any ? new Rebalancing(problem, partner, factor) : null;
    }

    internal ConeSolution Undo(ConeSolution found) => found.Status == ConeStatus.TooLarge
        ? found
        : found with { S = Apply(found.S, inverse: true), Z = Apply(found.Z, inverse: false) };

    /// <summary>
    /// Each column has exactly the same size in both rows, so it is in u or in w alone. Otherwise a large factor would
    /// magnify rounding errors into another problem. The scratch array is zero before and after.
    /// </summary>
    private static bool IsProduct(SparseMatrix a, int first, int second, double[] sizes)
    {
        bool alike = a.Start[first + 1] > a.Start[first];
        for (int p = a.Start[first]; p < a.Start[first + 1]; p++)
            sizes[a.Columns[p]] = Math.Abs(a.Values[p]);
        for (int p = a.Start[second]; p < a.Start[second + 1]; p++)
            (alike, sizes[a.Columns[p]]) = (alike && sizes[a.Columns[p]] == Math.Abs(a.Values[p]), 0);
        for (int p = a.Start[first]; p < a.Start[first + 1]; p++)
            (alike, sizes[a.Columns[p]]) = (alike && sizes[a.Columns[p]] == 0, 0);
        return alike;
    }

    private static double Mix(double own, double other, double factor) =>
        ((own + other) * factor + (own - other) / factor) / 2;

    private double[] Apply(double[] vector, bool inverse)
    {
        double[] result = [.. vector];
        for (int i = 0; i < result.Length; i++)
        {
            if (partner[i] >= 0)
                result[i] = Mix(vector[i], vector[partner[i]], inverse ? 1 / factor[i] : factor[i]);
        }
        return result;
    }
}
