using ModelLang.Ir;

namespace ModelLang.Methods.Stages;

/// <summary>
/// An affine function of a state, as its slopes followed by its constant. It is either a minorant of a cost, or a
/// feasibility cut, which is at most zero wherever the next stage is feasible.
/// </summary>
internal static class Affine
{
    /// <summary>A solver's tolerance: adding a cut that is violated by more moves the point.</summary>
    public const double LeastExcess = 1e-6;

    public static double At(ReadOnlySpan<double> function, ReadOnlySpan<double> state)
    {
        double sum = function[^1];
        for (int k = 0; k < state.Length; k++)
            sum += function[k] * state[k];
        return sum;
    }

    public static void Add(Span<double> sum, double weight, ReadOnlySpan<double> function)
    {
        for (int k = 0; k < function.Length; k++)
            sum[k] += weight * function[k];
    }

    /// <summary>The row function(state) &lt;= the sum of some other columns, which may be none.</summary>
    public static Cut AsRow(ReadOnlySpan<double> function, int[] stateColumns, params ReadOnlySpan<int> above)
    {
        double largest = 0;
        foreach (double slope in function[..^1])
            largest = Math.Max(largest, Math.Abs(slope));
        List<int> columns = [.. above];
        List<double> values = [.. Enumerable.Repeat(-1.0, above.Length)];
        for (int k = 0; k < stateColumns.Length; k++)
        {
            // What is left of a cancellation would only make the master ill-conditioned.
            if (Math.Abs(function[k]) <= 1e-13 * Math.Max(1, largest))
                continue;
            columns.Add(stateColumns[k]);
            values.Add(function[k]);
        }
        return new([.. columns], [.. values], -function[^1]);
    }

    public static double Excess(this Cut cut, ReadOnlySpan<double> point)
    {
        double sum = -cut.Upper;
        for (int k = 0; k < cut.Columns.Length; k++)
            sum += cut.Values[k] * point[cut.Columns[k]];
        return sum;
    }

    public static bool IsViolated(this Cut cut, ReadOnlySpan<double> point) => cut.Excess(point) > LeastExcess;
}
