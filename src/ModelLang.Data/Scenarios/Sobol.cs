using System.Numerics;

namespace ModelLang.Data;

/// <summary>
/// Sobol's sequence with nested scrambling. Dimensions take the primitive polynomials over GF(2) in order, with fixed
/// pseudo-random initial direction numbers.
/// </summary>
internal static class Sobol
{
    public const int Dimensions = 1024;

    private static readonly uint[] Directions = MakeDirections();

    public static uint Scrambled(int dimension, int index, ulong key)
    {
        uint point = 0;
        for (uint bits = (uint)index; bits != 0; bits &= bits - 1)
            point ^= Directions[32 * dimension + BitOperations.TrailingZeroCount(bits)];

        // Each digit is flipped by a hash of the digits before it. One hash holds a subtree of four levels.
        uint flips = 0;
        for (int done = 0; done < 32; done += 4)
        {
            ulong tree = Uniforms.Mix(key + ((1UL << 32 | point) >> (32 - done)));
            uint path = 16 | ((point >> (28 - done)) & 15);
            for (int level = 4; level > 0; level--)
                flips = flips << 1 | (uint)((tree >> (int)(path >> level)) & 1);
        }
        return point ^ flips;
    }

    private static uint[] MakeDirections()
    {
        uint[] directions = new uint[32 * Dimensions];
        for (int k = 0; k < 32; k++)
            directions[k] = 1u << (31 - k);
        uint polynomial = 1;
        for (int dimension = 1; dimension < Dimensions; dimension++)
        {
            do
                polynomial += 2;
            while (!IsPrimitive(polynomial));
            int degree = BitOperations.Log2(polynomial);
            Span<uint> v = directions.AsSpan(32 * dimension, 32);
            for (int k = 0; k < degree; k++)
                v[k] = ((uint)Uniforms.Mix((ulong)(32 * dimension + k)) | 1) << (31 - k);
            for (int k = degree; k < 32; k++)
            {
                v[k] = v[k - degree] >> degree;
                for (int back = 1; back <= degree; back++)
                    v[k] ^= ((polynomial >> (degree - back)) & 1) * v[k - back];
            }
        }
        return directions;
    }

    /// <summary>The powers of x run through all non-zero remainders.</summary>
    private static bool IsPrimitive(uint polynomial)
    {
        int degree = BitOperations.Log2(polynomial), order = 0;
        uint power = 1;
        do
        {
            power <<= 1;
            power ^= (power >> degree) * polynomial;
            order++;
        }
        while (power != 1);
        return order == (1 << degree) - 1;
    }
}
