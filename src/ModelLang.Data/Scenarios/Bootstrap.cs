namespace ModelLang.Data;

/// <summary>Resamples with replacement: Counts[b][i] is how often resample b holds observation i.</summary>
public sealed record Bootstrap(int[][] Counts, double[] Probabilities, bool IsExact)
{
    /// <summary>
    /// All count vectors with multinomial weights if they number at most `resamples`; else that many draws.
    /// </summary>
    public static Bootstrap Create(int observations, int resamples, long seed)
    {
        ArgumentOutOfRangeException.ThrowIfLessThan(observations, 1);
        ArgumentOutOfRangeException.ThrowIfLessThan(resamples, 1);
        // There are C(2n - 1, n - 1) count vectors.
        long vectors = 1;
        for (int k = 1; k < observations && vectors <= resamples; k++)
            vectors = vectors * (observations + (long)k) / k;
        return vectors <= resamples ? Exact(observations, (int)vectors) : Drawn(observations, resamples, seed);
    }

    private static Bootstrap Exact(int n, int vectors)
    {
        var all = new Bootstrap(new int[vectors][], new double[vectors], true);
        int[] counts = new int[n];
        int next = 0;
        void Place(int observation, int left, double arrangements)
        {
            if (observation == n - 1)
            {
                counts[observation] = left;
                all.Counts[next] = [.. counts];
                all.Probabilities[next++] = arrangements / Math.Pow(n, n);
                return;
            }
            for (int taken = 0; taken <= left; taken++)
            {
                counts[observation] = taken;
                Place(observation + 1, left - taken, arrangements);
                arrangements = arrangements * (left - taken) / (taken + 1);
            }
        }
        Place(0, n, 1);
        return all;
    }

    private static Bootstrap Drawn(int n, int resamples, long seed)
    {
        // No name in a model holds a space and brackets like these, so the stream is the bootstrap's own.
        var uniforms = new Uniforms(seed, "(the bootstrap)");
        var drawn = new Bootstrap(new int[resamples][], new double[resamples], false);
        Array.Fill(drawn.Probabilities, 1.0 / resamples);
        Chunks.ForEach(resamples, n, (from, to) =>
        {
            for (int b = from; b < to; b++)
            {
                int[] counts = drawn.Counts[b] = new int[n];
                for (int i = 0; i < n; i++)
                    counts[Math.Min(n - 1, (int)(uniforms.Plain(b, i) * n))]++;
            }
        });
        return drawn;
    }
}
