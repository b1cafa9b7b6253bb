namespace ModelLang.Methods.Benders;

/// <summary>For each column and direction, the mean rise of a node's bound per unit that branching moved it.</summary>
internal sealed class PseudoCosts(int columns)
{
    private const double LeastRise = 1e-6;

    private readonly double[][] rises = [new double[columns], new double[columns]];
    private readonly int[][] counts = [new int[columns], new int[columns]];

    public void Record(int column, double move, double rise)
    {
        int side = move > 0 ? 1 : 0;
        rises[side][column] += Math.Max(0, rise) / Math.Abs(move);
        counts[side][column]++;
    }

    /// <summary>The candidate with the largest product of expected rises. An untried one counts as average.</summary>
    public int Choose(IEnumerable<int> candidates, double[] point)
    {
        double[] averages = [Average(0), Average(1)];
        double Rise(int side, int j, double move) =>
            Math.Max(LeastRise, move * (counts[side][j] > 0 ? rises[side][j] / counts[side][j] : averages[side]));
        return candidates.MaxBy(
            j => Rise(0, j, point[j] - Math.Floor(point[j])) * Rise(1, j, Math.Ceiling(point[j]) - point[j]));
    }

    private double Average(int side) => Enumerable.Range(0, columns).Where(j => counts[side][j] > 0)
        .Select(j => rises[side][j] / counts[side][j]).DefaultIfEmpty(1).Average();
}
