using ModelLang.Ir;

namespace ModelLang.Solvers;

/// <summary>Values and simple variants of a program.</summary>
public static class ProgramMath
{
    /// <summary>1 when minimizing and -1 when maximizing.</summary>
    public static double Sense(this ConicProgram program) => program.Maximize ? -1 : 1;

    public static double ObjectiveAt(this ConicProgram program, ReadOnlySpan<double> point)
    {
        double sum = program.Constant;
        for (int j = 0; j < program.Cost.Length; j++)
            sum += program.Cost[j] * point[j];
        foreach (var term in program.Quadratic)
            sum += term.Value * point[term.First] * point[term.Second];
        return sum;
    }

    public static bool HasObjective(this ConicProgram program)
    {
        foreach (double cost in program.Cost)
        {
            if (cost != 0)
                return true;
        }
        return program.Quadratic.Length > 0;
    }

    /// <summary>Whether a solver would misread some of the numbers unless they are scaled first.</summary>
    public static bool HasExtremeNumbers(this ConicProgram program) => Rescaling.IsExtreme(program);

    /// <summary>The program itself, or the minimization of its negated objective.</summary>
    public static ConicProgram Minimizing(this ConicProgram program) => !program.Maximize ? program : program with
    {
        Maximize = false,
        Constant = -program.Constant,
        Cost = Array.ConvertAll(program.Cost, cost => -cost),
        Quadratic = Array.ConvertAll(program.Quadratic, term => term with { Value = -term.Value }),
    };

    public static ConicProgram WithoutObjective(this ConicProgram program) =>
        program with { Cost = new double[program.ColumnCount], Constant = 0, Quadratic = [] };

    public static ConicProgram Continuous(this ConicProgram program) =>
        program with { IsInteger = new bool[program.ColumnCount], Indicators = [], Sos1 = [] };

    public static ConicProgram LinearRelaxation(this ConicProgram program) =>
        program.Continuous() with { Quadratic = [], Cones = [], ConeRows = SparseRows.Empty, ConeOffsets = [] };

    /// <summary>No number lies between the two, by more than rounding.</summary>
    public static bool Crossed(double lower, double upper) =>
        lower == double.PositiveInfinity || upper == double.NegativeInfinity
        || lower - upper > 1e-9 + 1e-14 * Math.Abs(lower);

    /// <summary>The continuous program left when the discrete choices are those nearest to the point.</summary>
    public static ConicProgram WithChoicesOf(this ConicProgram program, double[] point)
    {
        double[] lower = (double[])program.ColumnLower.Clone(), upper = (double[])program.ColumnUpper.Clone();
        void Fix(int column, double value)
        {
            lower[column] = Math.Max(lower[column], value);
            upper[column] = Math.Min(upper[column], value);
        }

        for (int j = 0; j < lower.Length; j++)
        {
            double whole = Math.Round(point[j]) + 0.0;
            if (program.IsInteger[j] && whole >= lower[j] - 1e-6 && whole <= upper[j] + 1e-6)
                lower[j] = upper[j] = whole;
            else if (program.IsInteger[j])
                Fix(j, whole);
        }
        foreach (var indicator in program.Indicators)
        {
            if (point[indicator.Switch] > 0.5 == indicator.When)
                Fix(indicator.Slack, 0);
        }
        foreach (int[] set in program.Sos1)
        {
            int largest = -1;
            foreach (int column in set)
                largest = largest < 0 || Math.Abs(point[column]) > Math.Abs(point[largest]) ? column : largest;
            foreach (int column in set)
            {
                if (column != largest)
                    Fix(column, 0);
            }
        }
        return program.Continuous() with { ColumnLower = lower, ColumnUpper = upper };
    }

    /// <summary>The largest violation of a row or bound, relative to the largest of 1 and its terms.</summary>
    public static double LinearViolation(this ConicProgram program, double[] point)
    {
        double worst = 0;
        for (int j = 0; j < program.ColumnCount; j++)
        {
            double excess = Math.Max(program.ColumnLower[j] - point[j], point[j] - program.ColumnUpper[j]);
            worst = Math.Max(worst, excess / Math.Max(1, Math.Abs(point[j])));
        }
        var rows = program.Rows;
        for (int r = 0; r < program.RowCount; r++)
        {
            double sum = 0, size = 1;
            for (int p = rows.Start[r]; p < rows.Start[r + 1]; p++)
            {
                double term = rows.Values[p] * point[rows.Columns[p]];
                sum += term;
                size = Math.Max(size, Math.Abs(term));
            }
            worst = Math.Max(worst, Math.Max(program.RowLower[r] - sum, sum - program.RowUpper[r]) / size);
        }
        return worst;
    }
}
