using ModelLang.Ir;
using static ModelLang.Formats.ProgramDraft;

namespace ModelLang.Formats;

/// <summary>
/// Writes a program in <see cref="PlainForm"/> in the LP format of CPLEX, as far as GLPK and CBC share it.
/// </summary>
internal sealed class LpWriter(ConicProgram program, int[][] cones)
{
    private const int WrapColumn = 80;

    private static readonly string[] Reserved =
    [
        "obj", "min", "minimize", "minimise", "minimum", "max", "maximize", "maximise", "maximum", "subject", "such",
        "st", "s.t.", "st.", "bound", "bounds", "free", "inf", "infinity", "nan", "gen", "general", "generals", "int",
        "integer", "integers", "bin", "binary", "binaries", "semi", "semis", "sos", "end", "S1", "S2", "lazy", "user",
    ];

    private readonly SafeNames columns = new(program.ColumnCount, program.ColumnName, NameStyle.Lp, Reserved);
    private readonly SafeNames rows = new(program.RowCount, program.RowName, NameStyle.Lp, Reserved);
    private TextOutput output = null!;

    public void Write(TextOutput to)
    {
        output = to;
        WriteObjective();
        output.Line("Subject To");
        bool any = false;
        for (int row = 0; row < program.RowCount; row++)
        {
            double lower = program.RowLower[row], upper = program.RowUpper[row];
            if (lower > -Infinity)
                WriteRow(row, "", lower == upper ? " = " : " >= ", lower);
            if (upper < Infinity && lower != upper)
                WriteRow(row, lower > -Infinity ? "~~upper" : "", " <= ", upper);
            any |= lower > -Infinity || upper < Infinity;
        }
        if (!any)
            output.Put(" none: 0 ").Put(columns[0]).Line(" >= 0");
        WriteCones();
        output.Line("Bounds");
        for (int column = 0; column < program.ColumnCount; column++)
            WriteBounds(column);
        WriteIntegers();
        WriteSos();
        output.Line("End");
    }

    private void WriteObjective()
    {
        output.Line(program.Maximize ? "Maximize" : "Minimize");
        output.Put(" obj:");
        // A column exists only once the objective or a row mentions it.
        bool[] inRow = new bool[program.ColumnCount];
        for (int row = 0; row < program.RowCount; row++)
        {
            bool binds = program.RowLower[row] > -Infinity || program.RowUpper[row] < Infinity;
            for (int p = program.Rows.Start[row]; binds && p < program.Rows.Start[row + 1]; p++)
                inRow[program.Rows.Columns[p]] = true;
        }
        for (int column = 0; column < program.ColumnCount; column++)
        {
            if (program.Cost[column] != 0 || !inRow[column] || column == 0)
                Term(program.Cost[column], column);
        }
        if (program.Quadratic.Length > 0)
        {
            output.Put(" + [");
            foreach ((int first, int second, double value) in program.Quadratic)
            {
                Term(2 * value, second);
                _ = first == second ? output.Put(" ^ 2") : output.Put(" * ").Put(columns[first]);
            }
            output.Put(" ] / 2");
        }
        output.Line();
    }

    private void WriteRow(int row, string suffix, string relation, double side)
    {
        output.Put(' ').Put(rows[row]).Put(suffix).Put(':');
        if (PlainForm.IndicatorOf(program, row) is >= 0 and var k)
        {
            output.Put(' ').Put(columns[program.Indicators[k].Switch])
                .Put(program.Indicators[k].When ? " = 1 ->" : " = 0 ->");
        }

        int start = program.Rows.Start[row], end = program.Rows.Start[row + 1];
        if (start == end)
            Term(0, 0);
        for (int p = start; p < end; p++)
            Term(program.Rows.Values[p], program.Rows.Columns[p]);
        output.Put(relation).Put(side).Line();
    }

    private void WriteCones()
    {
        foreach (int[] cone in cones)
        {
            output.Put(" [");
            for (int k = 0; k < cone.Length; k++)
            {
                Term(k == 0 ? -1 : 1, cone[k]);
                output.Put(" ^ 2");
            }
            output.Line(" ] <= 0");
        }
    }

    private void Term(double value, int column)
    {
        Wrap();
        output.Put(value < 0 ? " - "u8 : " + "u8);
        if (Math.Abs(value) != 1)
            output.Put(Math.Abs(value)).Put(' ');
        output.Put(columns[column]);
    }

    private void WriteBounds(int column)
    {
        (double lower, double upper) = PlainForm.Bounds(program, column);
        if (lower == 0 && upper == Infinity)
            return;
        output.Put(' ');
        if (lower == upper)
        {
            output.Put(columns[column]).Put(" = ").Put(lower);
        }
        else if (upper == Infinity && lower == -Infinity)
        {
            output.Put(columns[column]).Put(" free");
        }
        else if (upper == Infinity)
        {
            output.Put(columns[column]).Put(" >= ").Put(lower);
        }
        else
        {
            (lower == -Infinity ? output.Put("-inf") : output.Put(lower)).Put(" <= ").Put(columns[column]).Put(" <= ")
                .Put(upper);
        }

        output.Line();
    }

    private void WriteIntegers()
    {
        // The switch of an indicator must be declared binary.
        var switches = program.Indicators.Select(indicator => indicator.Switch)
            .Where(column => PlainForm.Bounds(program, column) == (0, 1)).ToHashSet();
        var integers = Enumerable.Range(0, program.ColumnCount).Where(column => program.IsInteger[column]);
        foreach (var section in integers.GroupBy(switches.Contains))
        {
            output.Line(section.Key ? "Binaries" : "Generals");
            foreach (int column in section)
                Wrap().Put(' ').Put(columns[column]);
            output.Line();
        }
    }

    private void WriteSos()
    {
        if (program.Sos1.Length > 0)
            output.Line("SOS");
        for (int set = 0; set < program.Sos1.Length; set++)
        {
            output.Put(" set").Put(set + 1).Put(": S1::");
            for (int k = 0; k < program.Sos1[set].Length; k++)
                Wrap().Put(' ').Put(columns[program.Sos1[set][k]]).Put(':').Put(k + 1);
            output.Line();
        }
    }

    private TextOutput Wrap()
    {
        if (output.Column > WrapColumn)
            output.Line();
        return output;
    }
}
