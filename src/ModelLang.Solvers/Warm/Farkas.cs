using ModelLang.Ir;

namespace ModelLang.Solvers.Warm;

/// <summary>Checks a proof of infeasibility against the program itself, whoever proposed it.</summary>
public static class Farkas
{
    /// <summary>A cut's value above this is a proof, and not an effect of the solvers' tolerance.</summary>
    public const double Proof = 2e-7;

    /// <summary>
    /// Any row multipliers y give y'A x >= y'(row bounds). With all but the first columns doing their best within their
    /// bounds, this is: constant + slopes . (first columns) &lt;= 0. Writes the slopes and returns the constant.
    /// </summary>
    public static double Cut(ConicProgram program, double[] ray, Span<double> slopes)
    {
        double scale = 0, constant = 0;
        foreach (double weight in ray)
            scale = Math.Max(scale, Math.Abs(weight));
        double[] sum = new double[program.ColumnCount], size = new double[program.ColumnCount];
        var (start, columns, values) = program.Rows;
        for (int r = 0; r < ray.Length; r++)
        {
            double weight = ray[r] / scale, side = weight > 0 ? program.RowLower[r] : program.RowUpper[r];
            if (!(Math.Abs(weight) > 1e-13) || double.IsInfinity(side))
                continue;
            constant += weight * side;
            for (int p = start[r]; p < start[r + 1]; p++)
            {
                sum[columns[p]] += weight * values[p];
                size[columns[p]] += Math.Abs(weight * values[p]);
            }
        }
        for (int j = 0; j < sum.Length; j++)
        {
            double rate = Math.Abs(sum[j]) > 1e-10 * size[j] + 1e-13 ? sum[j] : 0;
            if (j < slopes.Length)
                slopes[j] = -rate;
            else if (rate != 0)
                constant -= rate * (rate > 0 ? program.ColumnUpper[j] : program.ColumnLower[j]);
        }
        return constant;
    }
}
