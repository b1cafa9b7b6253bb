namespace ModelLang.Conic;

/// <summary>
/// A lower triangle by rows, off the diagonal times root 2, so that inner products are those of the matrices.
/// </summary>
internal static class PackedSymmetric
{
    public static int Size(int order) => (int)((long)order * (order + 1) / 2);

    public static int Order(int size) => (int)((Math.Sqrt(8.0 * size + 1) - 1) / 2);

    public static void Unpack(ReadOnlySpan<double> packed, int n, double[] full)
    {
        for (int i = 0, k = 0; i < n; i++)
        {
            for (int j = 0; j < i; j++)
                full[i * n + j] = full[j * n + i] = packed[k++] * Math.Sqrt(0.5);
            full[i * n + i] = packed[k++];
        }
    }

    /// <summary>Reads only the lower triangle.</summary>
    public static void Pack(double[] full, int n, Span<double> packed)
    {
        for (int i = 0, k = 0; i < n; i++)
        {
            for (int j = 0; j < i; j++)
                packed[k++] = full[i * n + j] * Math.Sqrt(2);
            packed[k++] = full[i * n + i];
        }
    }
}
