using System.Globalization;
using ModelLang.Ir;
using static ModelLang.Formats.ProgramDraft;

namespace ModelLang.Formats;

/// <summary>
/// Writes a program in <see cref="PlainForm"/> as MPS. Free files keep to the fixed columns where they can.
/// </summary>
internal sealed class MpsWriter(ConicProgram program, bool isFixed)
{
    private static readonly string[] Reserved = ["RHS", "BND", "MARKER", "S1", "S2", "SC", "BL", "UP", "LO"];

    private TextOutput output = null!;

    public static ReadOnlySpan<byte> Objective => "obj"u8;

    public SafeNames Columns { get; } = new(program.ColumnCount, program.ColumnName, Style(isFixed), Reserved);

    public SafeNames Rows { get; } = new(program.RowCount, program.RowName, Style(isFixed), "obj");

    private double CostSign => program.Maximize ? -1 : 1;

    public void Write(TextOutput to)
    {
        output = to;
        if (program.Maximize)
            output.Line(NegatedObjective.Comment);
        // CBC reads a file as free only if this word says so.
        output.Line(isFixed ? "NAME          model" : "NAME          model FREE");
        output.Line("ROWS");
        output.Put(" N  ").Put(Objective).Line();
        for (int row = 0; row < program.RowCount; row++)
            output.Put(' ').Put(Kind(row)).Tab(4).Put(Rows[row]).Line();
        WriteColumns();
        WriteRightSides();
        output.Line("BOUNDS");
        for (int column = 0; column < program.ColumnCount; column++)
            WriteBounds(column);
        WriteExtensions();
        output.Line("ENDATA");
    }

    private static NameStyle Style(bool isFixed) => isFixed ? NameStyle.FixedMps : NameStyle.FreeMps;

    /// <summary>A range hangs from its smaller side, which rounding would otherwise swamp.</summary>
    private char Kind(int row)
    {
        double lower = program.RowLower[row], upper = program.RowUpper[row];
        return lower == upper ? 'E'
            : lower == -Infinity && upper == Infinity ? 'N'
            : Math.Abs(lower) < Math.Abs(upper) ? 'G' : 'L';
    }

    private void WriteColumns()
    {
        output.Line("COLUMNS");
        SparseRows matrix = Triplets.Transpose(program.Rows, program.ColumnCount);
        bool inMarkers = false;
        for (int column = 0; column < program.ColumnCount; column++)
        {
            if (program.IsInteger[column] != inMarkers)
                WriteMarker(inMarkers = !inMarkers);
            int start = matrix.Start[column], end = matrix.Start[column + 1];
            if (program.Cost[column] != 0 || start == end)
                Entry("", Columns[column], Objective, CostSign * program.Cost[column]);
            for (int p = start; p < end; p++)
                Entry("", Columns[column], Rows[matrix.Columns[p]], matrix.Values[p]);
        }
        if (inMarkers)
            WriteMarker(false);
    }

    private void WriteMarker(bool opens) =>
        output.Put("    MARKER    'MARKER'").Tab(39).Line(opens ? "'INTORG'" : "'INTEND'");

    private void WriteRightSides()
    {
        output.Line("RHS");
        List<int> ranged = [];
        for (int row = 0; row < program.RowCount; row++)
        {
            double side = Kind(row) == 'G' ? program.RowLower[row] : program.RowUpper[row];
            if (side != 0 && Kind(row) != 'N')
                Entry("", "RHS"u8, Rows[row], side);
            if (program.RowUpper[row] - program.RowLower[row] is > 0 and < Infinity)
                ranged.Add(row);
        }
        if (ranged.Count > 0)
            output.Line("RANGES");
        foreach (int row in ranged)
            Entry("", "RNG"u8, Rows[row], program.RowUpper[row] - program.RowLower[row]);
    }

    /// <summary>Says outright what readers differ on: an integer's upper bound, and 0 below a negative one.</summary>
    private void WriteBounds(int column)
    {
        (double lower, double upper) = PlainForm.Bounds(program, column);
        ReadOnlySpan<byte> name = Columns[column];
        if (lower == upper || (lower == -Infinity && upper == Infinity))
        {
            Entry(lower == upper ? "FX" : "FR", "BND"u8, name, lower);
            return;
        }
        if (lower != 0 || upper < 0)
            Entry(lower == -Infinity ? "MI" : "LO", "BND"u8, name, lower);
        if (upper < Infinity || program.IsInteger[column])
            Entry(upper == Infinity ? "PL" : "UP", "BND"u8, name, upper);
    }

    private void WriteExtensions()
    {
        if (program.Sos1.Length > 0)
            output.Line("SOS");
        for (int set = 0; set < program.Sos1.Length; set++)
        {
            output.Put(" S1 SOS").Tab(14).Put('s').Put(set + 1).Line();
            for (int k = 0; k < program.Sos1[set].Length; k++)
                output.Tab(4).Put(Columns[program.Sos1[set][k]]).Tab(24).Put(k + 1).Line();
        }
        if (program.Quadratic.Length > 0)
            WriteQuadratic();
        if (program.Indicators.Length > 0)
            output.Line("INDICATORS");
        int row = program.RowCount - program.Indicators.Length;
        foreach (Indicator indicator in program.Indicators)
            Entry("IF", Rows[row++], Columns[indicator.Switch], indicator.When ? 1 : 0);
    }

    private void WriteQuadratic()
    {
        output.Line("QUADOBJ");
        foreach ((int first, int second, double value) in program.Quadratic.OrderBy(term => (term.Second, term.First)))
            Entry("", Columns[second], Columns[first], CostSign * value * (first == second ? 2 : 1));
    }

    /// <summary>An infinite value, which goes with a kind that takes none, is left out.</summary>
    private void Entry(string kind, ReadOnlySpan<byte> first, ReadOnlySpan<byte> second, double value)
    {
        output.Put(' ').Put(kind).Tab(4).Put(first).Tab(14).Put(second);
        if (double.IsInfinity(value))
            output.Line();
        else if (isFixed)
            output.Tab(24).Line(TwelveCharacters(value));
        else
            output.Tab(24).Put(value).Line();
    }

    private static string TwelveCharacters(double value)
    {
        string text = (value + 0.0).ToString(CultureInfo.InvariantCulture);
        for (int digits = 12; text.Length > 12; digits--)
        {
            text = value.ToString($"G{digits}", CultureInfo.InvariantCulture)
                .Replace("E+0", "E").Replace("E+", "E").Replace("E-0", "E-");
            text = Math.Abs(value) < 1 && text.AsSpan().TrimStart('-').StartsWith("0.")
                ? text.Replace("0.", ".")
                : text;
        }
        return text;
    }
}
