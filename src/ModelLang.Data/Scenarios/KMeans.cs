namespace ModelLang.Data;

/// <summary>Weighted k-means in the Euclidean distance: the best of a few k-means++ starts of Lloyd's method.</summary>
internal sealed class KMeans(ScenarioTable table, long seed)
{
    private const double WorkBudget = 4e9;

    private readonly double[][] columns = [.. table.Values.OfType<double[]>()];
    private readonly double[] weight = table.Probabilities;
    private readonly Uniforms uniforms = new(seed, "k-means");
    private readonly int[] clusterOf = new int[table.Count];
    private readonly double[] distance = new double[table.Count];

    public ScenarioTable Reduce(int count, int[] categorical)
    {
        ArgumentOutOfRangeException.ThrowIfLessThan(count, 1);
        double sweeps = WorkBudget / ((double)table.Count * count * Math.Max(1, columns.Length));
        int starts = (int)Math.Clamp(sweeps / 500, 1, 10), iterations = (int)Math.Clamp(sweeps, 10, 200);
        ScenarioTable? best = null;
        double leastError = double.PositiveInfinity;
        for (int start = 0; start < starts; start++)
        {
            double[][] centres = Seed(count, start);
            double[] mass = Recentre(centres);
            for (int iteration = 0; iteration < iterations && Assign(centres, 0, centres.Length); iteration++)
                mass = Recentre(centres);
            double error = Statistics.Mean(distance, weight);
            if (best == null || error < leastError)
                (best, leastError) = (Collect(centres, mass, categorical), error);
        }
        return best!;
    }

    /// <summary>Each further centre is a scenario drawn in proportion to its weighted squared distance.</summary>
    private double[][] Seed(int count, int start)
    {
        double[][] centres = new double[count][];
        Array.Fill(distance, 1);
        for (int c = 0; c < count; c++)
        {
            double remaining = uniforms.Plain(start, c) * Statistics.Mean(distance, weight);
            int chosen = -1;
            for (int s = 0; s < weight.Length && remaining >= 0; s++)
            {
                chosen = distance[s] > 0 ? s : chosen;
                remaining -= weight[s] * distance[s];
            }
            if (chosen < 0)
                return centres[..c];
            centres[c] = Array.ConvertAll(columns, column => column[chosen]);
            Assign(centres, c, c + 1);
        }
        return centres;
    }

    /// <summary>
    /// Moves scenarios to these centres where they are nearer, afresh if first is 0. True if any moved.
    /// </summary>
    private bool Assign(double[][] centres, int first, int end)
    {
        bool moved = false;
        Chunks.ForEach(weight.Length, (long)(end - first) * columns.Length / 16, (from, to) =>
        {
            double[] point = new double[columns.Length];
            for (int s = from; s < to; s++)
            {
                for (int i = 0; i < point.Length; i++)
                    point[i] = columns[i][s];
                double least = first == 0 ? double.PositiveInfinity : distance[s];
                int nearest = first == 0 ? 0 : clusterOf[s];
                for (int c = first; c < end; c++)
                {
                    double[] centre = centres[c];
                    double sum = 0;
                    for (int i = 0; i < point.Length && sum < least; i++)
                        sum += (point[i] - centre[i]) * (point[i] - centre[i]);
                    if (sum < least)
                        (least, nearest) = (sum, c);
                }
                if (nearest != clusterOf[s])
                    moved = true;
                (clusterOf[s], distance[s]) = (nearest, least);
            }
        });
        return moved;
    }

    /// <summary>Running means, which stay exactly on a value that the whole cluster shares.</summary>
    private double[] Recentre(double[][] centres)
    {
        double[] mass = new double[centres.Length];
        for (int s = 0; s < weight.Length; s++)
        {
            double[] centre = centres[clusterOf[s]];
            bool isFirst = mass[clusterOf[s]] == 0;
            double share = weight[s] / (mass[clusterOf[s]] += weight[s]);
            for (int i = 0; i < centre.Length; i++)
                centre[i] = isFirst ? columns[i][s] : centre[i] + share * (columns[i][s] - centre[i]);
        }
        return mass;
    }

    private ScenarioTable Collect(double[][] centres, double[] mass, int[] categorical)
    {
        int[] nearest = new int[centres.Length];
        Array.Fill(nearest, -1);
        for (int s = 0; s < weight.Length; s++)
        {
            ref int member = ref nearest[clusterOf[s]];
            member = member < 0 || distance[s] < distance[member] ? s : member;
        }
        int[] kept = [.. clusterOf.Distinct()];
        double[]?[] values = new double[table.Values.Length][];
        for (int id = 0, i = 0; id < values.Length; id++)
        {
            if (table.Values[id] is not { } column)
                continue;
            bool isCategory = categorical.Contains(id);
            values[id] = Array.ConvertAll(kept, c => isCategory ? column[nearest[c]] : centres[c][i]);
            i++;
        }
        return new ScenarioTable(Array.ConvertAll(kept, c => mass[c]), values, table.StageOf);
    }
}
