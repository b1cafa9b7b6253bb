using System.Runtime.CompilerServices;
using static System.Runtime.CompilerServices.MethodImplOptions;

namespace ModelLang.Solvers.Warm;

/// <summary>
/// A product of elimination steps. The step with pivot p in row r and entries v does x_r /= p, and then x_i -= v_i x_r.
/// </summary>
internal sealed class EtaFile
{
    public const double Negligible = 1e-13;

    private (int Row, int End, double Scale)[] steps = new (int, int, double)[64];
    private (int Row, double Value)[] entries = new (int, double)[256];
    private int used;

    public int Count { get; private set; }

    public void Clear() => (Count, used) = (0, 0);

    public int RowOf(int step) => steps[step].Row;

    [MethodImpl(AggressiveInlining)]
    public ReadOnlySpan<(int Row, double Value)> EntriesOf(int step) =>
        entries.AsSpan((step == 0 ? 0 : steps[step - 1].End)..steps[step].End);

    [MethodImpl(AggressiveInlining)]
    public void AddEntry(int row, double value)
    {
        if (used == entries.Length)
            Array.Resize(ref entries, 2 * used);
        entries[used++] = (row, value);
    }

    [MethodImpl(AggressiveInlining)]
    public void EndStep(int row, double scale)
    {
        if (Count == steps.Length)
            Array.Resize(ref steps, 2 * Count);
        steps[Count++] = (row, used, scale);
    }

    [MethodImpl(AggressiveOptimization)]
    public void AppendReversed(EtaFile other)
    {
        for (int k = other.Count - 1; k >= 0; k--)
        {
            foreach (var (row, value) in other.EntriesOf(k))
                AddEntry(row, value);
            EndStep(other.steps[k].Row, other.steps[k].Scale);
        }
    }

    [MethodImpl(AggressiveOptimization)]
    public void Apply(double[] x)
    {
        var all = entries;
        int from = 0;
        foreach (var (row, end, scale) in steps.AsSpan(0, Count))
        {
            double factor = x[row];
            if (factor != 0)
            {
                x[row] = factor *= scale;
                for (int p = from; p < end; p++)
                    x[all[p].Row] -= all[p].Value * factor;
            }
            from = end;
        }
    }

    [MethodImpl(AggressiveOptimization)]
    public void ApplyTransposed(double[] x)
    {
        var (all, list) = (entries, steps);
        for (int k = Count - 1, p = used - 1; k >= 0; k--)
        {
            int row = list[k].Row, from = k == 0 ? 0 : list[k - 1].End;
            double sum = x[row];
            for (; p >= from; p--)
                sum -= all[p].Value * x[all[p].Row];
            x[row] = sum * list[k].Scale;
        }
    }
}
