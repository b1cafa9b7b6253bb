using ModelLang.Ir;

namespace ModelLang.Solvers;

/// <summary>
/// Solvers drop entries up to 1e-9, reject those from 1e15, read 1e20 as infinity, and take a reduced cost under 1e-7
/// for zero. Rows, continuous columns and the objective that come near these limits are scaled by powers of two, which
/// is exact. Any other program passes through untouched.
/// </summary>
internal sealed class Rescaling
{
    private const double Small = 1e-8, Large = 1e13, LargeBound = 1e18;

    private readonly ConicProgram original;
    private readonly double objective;

    // Scaled row r is rows[r] times the original; the original column j is columns[j] times the scaled one.
    private readonly double[]? rows, columns;

    public Rescaling(ConicProgram program)
    {
        Scaled = original = program;
        if (IsExtreme(program))
        {
            (rows, columns) = (Ones(program.RowCount), Ones(program.ColumnCount));
            Scaled = ScaleMatrix(rows, columns);
            Fault = FindFault(Scaled);
        }
        objective = ObjectiveFactor(Scaled);
        if (objective == 1)
            return;
        Scaled = Scaled with
        {
            Constant = Scaled.Constant * objective,
            Cost = Array.ConvertAll(Scaled.Cost, cost => cost * objective),
            Quadratic = Array.ConvertAll(Scaled.Quadratic, term => term with { Value = term.Value * objective }),
        };
    }

    public ConicProgram Scaled { get; }

    /// <summary>Set if no scaling brings the program into range.</summary>
    public string? Fault { get; }

    private bool IsIdentity => rows is null && objective == 1;

    public SolveSettings Apply(SolveSettings settings) => IsIdentity ? settings : settings with
    {
        Start = columns is null ? settings.Start : null,
        Improved = columns is null ? settings.Improved : null,
        Progress = settings.Progress is { } report ? (n, best, bound) =>
            report(n, best / objective, bound / objective) : null,
    };

    public Solution Undo(Solution answer)
    {
        if (IsIdentity)
            return answer;
        double[]? point = answer.Columns is null ? null : Times(answer.Columns, columns, 1);
        if (rows is not null && point is not null && original.LinearViolation(point) > 1e-5)
            return Solution.Failure("the coefficients span too many orders of magnitude for an accurate answer");
        return answer with
        {
            Objective = answer.Objective / objective,
            Bound = answer.Bound / objective,
            Columns = point,
            RowDuals = answer.RowDuals is null ? null : Times(answer.RowDuals, rows, 1 / objective),
            ConeDuals = answer.ConeDuals is null ? null : Times(answer.ConeDuals, null, 1 / objective),
        };
    }

    public static bool IsExtreme(ConicProgram program)
    {
        foreach (double value in program.Rows.Values)
        {
            if (value != 0 && Math.Abs(value) is < Small or > Large)
                return true;
        }
        return HasLarge(program.ColumnLower) || HasLarge(program.ColumnUpper)
            || HasLarge(program.RowLower) || HasLarge(program.RowUpper);
    }

    private static bool HasLarge(double[] bounds)
    {
        foreach (double bound in bounds)
        {
            if (Math.Abs(bound) is > LargeBound and < double.PositiveInfinity)
                return true;
        }
        return false;
    }

    private ConicProgram ScaleMatrix(double[] rowFactor, double[] columnFactor)
    {
        var (start, index, _) = original.Rows;
        double[] values = WithoutNoise();
        bool[] pinned = (bool[])original.IsInteger.Clone();
        foreach (int column in original.ConeRows.Columns)
            pinned[column] = true;
        for (int pass = 0; pass < 12; pass++)
        {
            // Even passes scale the rows and odd ones the columns.
            double[] factor = pass % 2 == 0 ? rowFactor : columnFactor;
            double[] least = new double[factor.Length], most = new double[factor.Length];
            for (int r = 0; r < rowFactor.Length; r++)
            {
                for (int p = start[r]; p < start[r + 1]; p++)
                {
                    int k = pass % 2 == 0 ? r : index[p];
                    double size = Math.Abs(values[p]) * rowFactor[r] * columnFactor[index[p]];
                    least[k] = size > 0 && (least[k] == 0 || size < least[k]) ? size : least[k];
                    most[k] = Math.Max(most[k], size);
                }
            }
            for (int k = 0; k < factor.Length; k++)
            {
                if (most[k] > 0 && (least[k] < Small || most[k] > Large) && (pass % 2 == 0 || !pinned[k]))
                    factor[k] /= PowerOfTwo(Math.Sqrt(least[k]) * Math.Sqrt(most[k]));
            }
        }
        for (int r = 0; r < rowFactor.Length; r++)
        {
            for (int p = start[r]; p < start[r + 1]; p++)
                values[p] *= rowFactor[r] * columnFactor[index[p]];
        }
        double[] inverse = Array.ConvertAll(columnFactor, factor => 1 / factor);
        return original with
        {
            Rows = new(start, index, values),
            RowLower = Times(original.RowLower, rowFactor, 1),
            RowUpper = Times(original.RowUpper, rowFactor, 1),
            ColumnLower = Times(original.ColumnLower, inverse, 1),
            ColumnUpper = Times(original.ColumnUpper, inverse, 1),
            Cost = Times(original.Cost, columnFactor, 1),
            Quadratic = Array.ConvertAll(
                original.Quadratic, t => t with { Value = t.Value * columnFactor[t.First] * columnFactor[t.Second] }),
        };
    }

    // Noise is an entry that cannot move its row by 1e-12, or that is a rounding error beside both its row and its
    // column, as cos(pi / 2) is. Scaling for its sake would ruin the rest.
    private double[] WithoutNoise()
    {
        var (start, index, source) = original.Rows;
        double[] values = (double[])source.Clone(), columnMost = new double[original.ColumnCount];
        for (int p = 0; p < start[^1]; p++)
            columnMost[index[p]] = Math.Max(columnMost[index[p]], Math.Abs(values[p]));
        for (int r = 0; r < original.RowCount; r++)
        {
            double rowMost = 0;
            for (int p = start[r]; p < start[r + 1]; p++)
                rowMost = Math.Max(rowMost, Math.Abs(values[p]));
            for (int p = start[r]; p < start[r + 1]; p++)
            {
                int j = index[p];
                double size = Math.Abs(values[p]);
                double reach = Math.Max(Math.Abs(original.ColumnLower[j]), Math.Abs(original.ColumnUpper[j]));
                bool rounding = size <= 2e-15 * Math.Min(rowMost, Math.Max(columnMost[j], Math.Abs(original.Cost[j])));
                if (size < Small && (rounding || size * reach <= 1e-12 * Math.Min(1, rowMost)))
                    values[p] = 0;
            }
        }
        return values;
    }

    private static string? FindFault(ConicProgram program)
    {
        var (start, index, values) = program.Rows;
        for (int r = 0; r < program.RowCount; r++)
        {
            for (int p = start[r]; p < start[r + 1]; p++)
            {
                if (values[p] != 0 && Math.Abs(values[p]) is <= 1e-9 or >= 1e15)
                {
                    return $"the coefficient of {program.ColumnName(index[p])} in {program.RowName(r)} is too far in "
                        + "size from the others for a solver; change the units";
                }
            }
        }
        return null;
    }

    // Lifts the least cost towards 1e-3, which matters when probabilities weigh it, while the largest stays under 1e6.
    private static double ObjectiveFactor(ConicProgram program)
    {
        double least = double.PositiveInfinity, most = 0;
        for (int k = 0; k < program.Cost.Length + program.Quadratic.Length; k++)
        {
            double size = Math.Abs(
                k < program.Cost.Length ? program.Cost[k] : program.Quadratic[k - program.Cost.Length].Value);
            least = size > 0 ? Math.Min(least, size) : least;
            most = Math.Max(most, size);
        }
        if (most > Large)
            return PowerOfTwo(1e9 / most);
        return least < 1e-4 && most < 1e5 ? PowerOfTwo(Math.Min(1e-3 / least, 1e6 / most)) : 1;
    }

    private static double PowerOfTwo(double value) => Math.ScaleB(1, Math.Clamp(Math.ILogB(value), -500, 500));

    private static double[] Ones(int count)
    {
        double[] ones = new double[count];
        Array.Fill(ones, 1);
        return ones;
    }

    private static double[] Times(double[] values, double[]? factors, double common)
    {
        double[] product = new double[values.Length];
        for (int k = 0; k < product.Length; k++)
            product[k] = values[k] * (factors?[k] ?? 1) * common;
        return product;
    }
}
