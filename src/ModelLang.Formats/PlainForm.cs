using ModelLang.Ir;

namespace ModelLang.Formats;

/// <summary>Rewrites what the readers of MPS and LP files disagree on into what they all read alike.</summary>
internal static class PlainForm
{
    public static ConicProgram Of(ConicProgram program, string path, string format)
    {
        if (program.Cones.Length > 0)
            throw new ProblemFileException($"{format} cannot hold cones", path) { Help = "write a .cbf file" };
        for (int row = 0; row < program.RowCount; row++)
        {
            if (IsEmpty(program.RowLower[row], program.RowUpper[row]))
                throw Unsatisfiable(program.RowName(row), path);
        }
        for (int column = 0; column < program.ColumnCount; column++)
        {
            if (program.ColumnLower[column] == ProgramDraft.Infinity
                || program.ColumnUpper[column] == -ProgramDraft.Infinity)
            {
                throw Unsatisfiable(program.ColumnName(column), path);
            }
        }
        return WithIndicatorRows(WithConstantColumn(program));
    }

    /// <summary>The bounds of a column, whole if it is integer, as GLPK demands.</summary>
    public static (double Lower, double Upper) Bounds(ConicProgram program, int column) => program.IsInteger[column]
        ? (Math.Ceiling(program.ColumnLower[column] - 1e-9), Math.Floor(program.ColumnUpper[column] + 1e-9))
        : (program.ColumnLower[column], program.ColumnUpper[column]);

    /// <summary>The indicator whose row this is, or -1. Their rows come last, and say slack &lt;= 0.</summary>
    public static int IndicatorOf(ConicProgram plain, int row) =>
        Math.Max(-1, row - (plain.RowCount - plain.Indicators.Length));

    private static bool IsEmpty(double lower, double upper) =>
        lower > upper || lower == ProgramDraft.Infinity || upper == -ProgramDraft.Infinity;

    private static ProblemFileException Unsatisfiable(string name, string path) =>
        new($"no value meets the bounds of `{name}`, which the format cannot say", path);

    /// <summary>GLPK and CBC give opposite signs to a constant in MPS, and GLPK refuses one in LP.</summary>
    private static ConicProgram WithConstantColumn(ConicProgram program)
    {
        int n = program.ColumnCount;
        return program.Constant == 0 && n > 0 ? program : program with
        {
            Constant = 0,
            Cost = [.. program.Cost, program.Constant],
            ColumnLower = [.. program.ColumnLower, 1],
            ColumnUpper = [.. program.ColumnUpper, 1],
            IsInteger = [.. program.IsInteger, false],
            ColumnName = column => column < n ? program.ColumnName(column) : "constant",
        };
    }

    private static ConicProgram WithIndicatorRows(ConicProgram program)
    {
        int m = program.RowCount, count = program.Indicators.Length, entries = program.Rows.Start[m];
        return count == 0 ? program : program with
        {
            Rows = new SparseRows(
                [.. program.Rows.Start, .. Enumerable.Range(entries + 1, count)],
                [.. program.Rows.Columns[..entries], .. program.Indicators.Select(indicator => indicator.Slack)],
                [.. program.Rows.Values[..entries], .. Enumerable.Repeat(1.0, count)]),
            RowLower = [.. program.RowLower, .. Enumerable.Repeat(-ProgramDraft.Infinity, count)],
            RowUpper = [.. program.RowUpper, .. new double[count]],
            RowName = row => row < m ? program.RowName(row) : $"indicator{row - m + 1}",
        };
    }
}
