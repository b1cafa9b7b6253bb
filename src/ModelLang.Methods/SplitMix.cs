namespace ModelLang.Methods;

/// <summary>The SplitMix64 generator, whose draws are the same on every runtime.</summary>
internal sealed class SplitMix(long seed, long stream)
{
    private ulong state = Mix((ulong)seed) ^ Mix(~(ulong)stream);

    public static ulong Mix(ulong z)
    {
        z = (z ^ (z >> 30)) * 0xBF58476D1CE4E5B9;
        z = (z ^ (z >> 27)) * 0x94D049BB133111EB;
        return z ^ (z >> 31);
    }

    /// <summary>Uniform on [0, 1).</summary>
    public double Next() => (Mix(state += 0x9E3779B97F4A7C15) >> 11) / (double)(1L << 53);

    /// <summary>A stratified sample of the indices by weight: those drawn, in order, and how often each was.</summary>
    public (List<int> Drawn, List<double> Times) Sample(double[] weights, int size)
    {
        var (drawn, times) = (new List<int>(), new List<double>());
        double step = weights.Sum() / size, passed = weights[0];
        for (int k = 0, at = 0; k < size; k++)
        {
            for (double target = (k + Next()) * step; passed <= target && at < weights.Length - 1;)
                passed += weights[++at];
            if (drawn.Count == 0 || drawn[^1] != at)
            {
                drawn.Add(at);
                times.Add(0);
            }
            times[^1]++;
        }
        return (drawn, times);
    }
}
