using System.Numerics;

namespace ModelLang.Data;

/// <summary>
/// The uniforms of one draw, each a hash of (seed, name, branch, coordinate), so that no order of evaluation matters.
/// They lie strictly between 0 and 1. Published results rest on these bits: the tests pin them.
/// </summary>
internal readonly struct Uniforms
{
    private const ulong Golden = 0x9E3779B97F4A7C15;

    private readonly ulong key, seedKey;
    private readonly Sampling sampling;
    private readonly int branches;
    private readonly int[] dimensions;

    /// <summary>Under Sobol sampling coordinate c runs along dimensions[c], which no other draw may use.</summary>
    public Uniforms(long seed, string name, Sampling sampling = default, int branches = 0, int[]? dimensions = null)
    {
        key = seedKey = Mix((ulong)seed + Golden);
        foreach (char c in name)
            key = Mix(key + Golden + c);
        (this.sampling, this.branches, this.dimensions) = (sampling, branches, dimensions ?? []);
    }

    public double At(int branch, int coordinate) => sampling switch
    {
        Sampling.Random => Plain(branch, coordinate),
        Sampling.Antithetic => branch % 2 == 0 ? Plain(branch / 2, coordinate) : 1 - Plain(branch / 2, coordinate),
        Sampling.Latin => Inside((Shuffle(branch, Stream(~coordinate)) + Plain(branch, coordinate)) / branches),
        _ => Inside((SobolCell(branch, coordinate) + Plain(branch, coordinate)) / (1L << 32)),
    };

    /// <summary>Independent uniforms, whatever the sampling scheme.</summary>
    public double Plain(long branch, long coordinate) =>
        ((long)(Mix(Stream(coordinate) ^ Mix((ulong)branch * Golden + key)) >> 12) + 0.5) * (1.0 / (1L << 52));

    /// <summary>The finaliser of SplitMix64.</summary>
    public static ulong Mix(ulong z)
    {
        z = (z ^ (z >> 30)) * 0xBF58476D1CE4E5B9;
        z = (z ^ (z >> 27)) * 0x94D049BB133111EB;
        return z ^ (z >> 31);
    }

    private ulong Stream(long coordinate) => Mix(~key + (ulong)coordinate * Golden);

    private static double Inside(double u) => Math.Min(u, 1 - 1.0 / (1L << 53));

    /// <summary>A keyed permutation of the branches: a Feistel network, repeated until it lands among them.</summary>
    private int Shuffle(int branch, ulong stream)
    {
        int half = Math.Max(2, BitOperations.Log2((uint)branches) / 2 + 1);
        uint mask = (1u << half) - 1, x = (uint)branch;
        do
        {
            uint left = x >> half, right = x & mask;
            for (ulong round = 0; round < 6; round++)
                (left, right) = (right, (left + (uint)Mix(stream + (round << 32) + right)) & mask);
            x = left << half | right;
        }
        while (x >= branches);
        return (int)x;
    }

    private uint SobolCell(int branch, int coordinate)
    {
        // Past the last dimension the sequence starts again, its points in another order.
        (int lap, int dimension) = Math.DivRem(dimensions[coordinate], Sobol.Dimensions);
        int index = lap == 0 ? branch : Shuffle(branch, Mix(seedKey + (ulong)lap));
        return Sobol.Scrambled(dimension, index, Stream(~coordinate));
    }
}
