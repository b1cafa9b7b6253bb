namespace ModelLang.Data;

/// <summary>
/// Has each process of a job read its own rows of a large table, and keeps what they found, by field and row.
/// </summary>
internal sealed class DividedReading(Grid grid, int[] rows, SharedLoop share, int threads)
{
    private const int Tasks = 1024;

    private readonly ulong digest = grid.Digest();

    /// <summary>For a field of keys, a row no later than this one whose cell has the same text.</summary>
    public Dictionary<int, double[]> Alike { get; } = [];

    /// <summary>NaN where the cell's text has to be seen: a word, or another number with a decimal comma.</summary>
    public Dictionary<int, double[]> Numbers { get; } = [];

    /// <summary>Reads those of the fields that have not been read.</summary>
    public void Read(IEnumerable<int> keys, IEnumerable<int> numbers)
    {
        int[] newKeys = [.. keys.Except(Alike.Keys)], all = [.. newKeys, .. numbers.Except(Numbers.Keys)];
        if (all.Length == 0)
            return;
        double[] Work(int task)
        {
            int first = First(task), count = First(task + 1) - first;
            double[] found = new double[all.Length * count];
            for (int k = 0; k < all.Length; k++)
            {
                if (k < newKeys.Length)
                    FindAlike(all[k], first, found.AsSpan(k * count, count));
                else
                    ReadNumbers(all[k], first, found.AsSpan(k * count, count));
            }
            return found;
        }

        ulong inputs = all.Aggregate(digest + (ulong)newKeys.Length, (hash, field) => Uniforms.Mix(hash + (uint)field));
        double[][] parts = share(Tasks, threads, inputs, Work);
        for (int k = 0; k < all.Length; k++)
        {
            double[] column = GC.AllocateUninitializedArray<double>(rows.Length);
            for (int task = 0; task < Tasks; task++)
            {
                int count = First(task + 1) - First(task);
                Array.Copy(parts[task], k * count, column, First(task), count);
            }
            (k < newKeys.Length ? Alike : Numbers)[all[k]] = column;
        }
    }

    private int First(int task) => (int)((long)task * rows.Length / Tasks);

    private void FindAlike(int field, int first, Span<double> found)
    {
        var seen = new Dictionary<string, int>().GetAlternateLookup<ReadOnlySpan<char>>();
        for (int k = 0; k < found.Length; k++)
        {
            ReadOnlySpan<char> cell = grid[rows[first + k], field];
            found[k] = seen.TryGetValue(cell, out int row) ? row : seen[cell] = first + k;
        }
    }

    private void ReadNumbers(int field, int first, Span<double> found)
    {
        for (int k = 0; k < found.Length; k++)
        {
            ReadOnlySpan<char> cell = grid[rows[first + k], field];
            bool isPlain = NumberText.TryParse(cell, '.', out double value)
                && !(NumberText.MayBeGrouped(cell) && NumberText.TryParse(cell, ',', out double other)
                    && other != value);
            found[k] = isPlain ? value : double.NaN;
        }
    }
}
