using ModelLang.Ir;

namespace ModelLang.Formats;

/// <summary>
/// Listed nodes: Values[node][k] goes to Slots[k]. With no parents the level is independent of the past.
/// </summary>
internal sealed class ListedLevel(int[] slotNumbers, double[][] values, double[] probabilities, int[]? parents = null)
    : ITreeLevel
{
    public int Count => probabilities.Length;
    public bool IsIndependent => parents == null;

    public int Parent(int node) => parents?[node] ?? 0;

    public double Probability(int node) => probabilities[node];

    public void Fill(int node, Span<double> slots)
    {
        double[] row = values[node];
        for (int k = 0; k < row.Length; k++)
            slots[slotNumbers[k]] = row[k];
    }
}

/// <summary>All combinations of independent factors, never listed: a node's digits pick an outcome of each.</summary>
internal sealed class ProductLevel(ListedLevel[] factors, int count) : ITreeLevel
{
    public int Count => count;
    public bool IsIndependent => true;
    public required string Recipe { get; init; }

    public int Parent(int node) => 0;

    public double Probability(int node)
    {
        double product = 1;
        foreach (ListedLevel factor in factors)
        {
            (node, int digit) = Math.DivRem(node, factor.Count);
            product *= factor.Probability(digit);
        }
        return Math.Max(product, 1e-300);
    }

    public void Fill(int node, Span<double> slots)
    {
        foreach (ListedLevel factor in factors)
        {
            (node, int digit) = Math.DivRem(node, factor.Count);
            factor.Fill(digit, slots);
        }
    }
}

/// <summary>Sets one factor's slots from two uniforms.</summary>
internal delegate void FactorSampler(double u, double v, Span<double> slots);

/// <summary>
/// Equally likely draws, each a hash of the seed, stage, node and factor, so that none is stored. In a Latin hypercube
/// each uniform falls once into each of the equal strata.
/// </summary>
internal sealed class SampledLevel(FactorSampler[] factors, int count, long seed, int stage, bool latin) : ITreeLevel
{
    public int Count => count;
    public bool IsIndependent => true;
    public required string Laws { get; init; }
    public string Recipe => $"{count} {seed} {latin} {Laws}";

    public int Parent(int node) => 0;

    public double Probability(int node) => 1.0 / count;

    public void Fill(int node, Span<double> slots)
    {
        for (int k = 0; k < factors.Length; k++)
            factors[k](Coordinate(node, 2 * k), Coordinate(node, 2 * k + 1), slots);
    }

    /// <summary>Strictly between 0 and 1.</summary>
    public static double Uniform(long seed, int stage, int node, int coordinate) =>
        ((Mix(Mix(Mix(Mix((ulong)seed) + (ulong)stage) + (ulong)node) + (ulong)coordinate) >> 12) + 0.5) / (1L << 52);

    /// <summary>Inverts the distribution function of the weights, which need not sum to 1.</summary>
    public static Func<double, int> Picker(IEnumerable<double> weights)
    {
        double total = 0;
        double[] cumulative = [.. weights.Select(weight => total += weight)];
        return u =>
        {
            int found = Array.BinarySearch(cumulative, u * total);
            return Math.Min(found < 0 ? ~found : found, cumulative.Length - 1);
        };
    }

    private double Coordinate(int node, int coordinate)
    {
        double u = Uniform(seed, stage, node, coordinate);
        return latin ? Math.Min((Stratum(node, coordinate) + u) / count, Math.BitDecrement(1.0)) : u;
    }

    // A seeded permutation: a Feistel network on the next even number of bits, repeated until it lands below the count.
    private uint Stratum(int node, int coordinate)
    {
        int half = int.Log2(count) / 2 + 1;
        ulong key = Mix(Mix(Mix(~(ulong)seed) + (ulong)stage) + (ulong)coordinate);
        uint x = (uint)node, mask = (1u << half) - 1;
        do
        {
            for (ulong round = 0; round < 4; round++)
                x = ((x & mask) << half) | ((x >> half) ^ ((uint)Mix(key + (round << 32) + (x & mask)) & mask));
        }
        while (x >= count);
        return x;
    }

    /// <summary>One step of SplitMix64.</summary>
    private static ulong Mix(ulong z)
    {
        z += 0x9E3779B97F4A7C15;
        z = (z ^ (z >> 30)) * 0xBF58476D1CE4E5B9;
        z = (z ^ (z >> 27)) * 0x94D049BB133111EB;
        return z ^ (z >> 31);
    }
}
