using ModelLang.Ir;

namespace ModelLang.Formats;

/// <summary>
/// A place in the core that the stoch file sets, to Scale times the number written plus Shift. Stage is the latest at
/// which it may become known. A RowLower with IsEquality sets both sides.
/// </summary>
internal sealed record RandomEntry(SlotTarget Target, int Row, int Column, int Stage, Token Place)
{
    public double Scale { get; init; } = 1;
    public double Shift { get; init; }
    public double CoreValue { get; init; }
    public bool IsEquality { get; init; }
}

/// <summary>Resolves the data lines of a stoch file to numbered entries of the core.</summary>
internal sealed class RandomEntries(MpsReader core, TimeFile time, LineScanner line)
{
    private readonly Dictionary<(SlotTarget, int, int), int> numbers = [];
    private readonly SparseRows matrix = core.Draft.Entries.Compress(time.RowStage.Length, time.ColumnStage.Length);

    public List<RandomEntry> All { get; } = [];

    public bool AtCoefficient => core.Columns.TryFind(line.Word(0), out _) && core.Rows.TryFind(line.Word(1), out _);

    public bool AtBound => (line.Is(0, "UP") || line.Is(0, "LO") || line.Is(0, "FX")) && !AtCoefficient;

    public static int Position(SparseRows rows, int row, int column) =>
        Array.BinarySearch(rows.Columns, rows.Start[row], rows.Start[row + 1] - rows.Start[row], column);

    /// <summary>The entries that a line of the form `UP set column value` sets.</summary>
    public int[] OfBound()
    {
        int column = core.Columns.Find(line, 2, "column");
        int Side(SlotTarget target, List<double> values) => Number(
            new RandomEntry(target, -1, column, time.ColumnStage[column], line[2]) { CoreValue = values[column] });
        int Lower() => Side(SlotTarget.ColumnLower, core.Draft.ColumnLower);
        int Upper() => Side(SlotTarget.ColumnUpper, core.Draft.ColumnUpper);
        return line.Is(0, "UP") ? [Upper()] : line.Is(0, "LO") ? [Lower()] : [Lower(), Upper()];
    }

    /// <summary>The entries of the line's column, or right side, in the row that this word names.</summary>
    public int[] OfRow(int word)
    {
        int row = core.Rows.Find(line, word, "row");
        bool isRightSide = line.Word(0).SequenceEqual(core.SetName("RHS") ?? "");
        if (core.Columns.TryFind(line.Word(0), out int column))
        {
            return [Number(
                row == MpsReader.Objective ? Cost(column, line[word]) : Coefficient(row, column, line[word]))];
        }

        if (!isRightSide && line.Word(0).SequenceEqual(core.SetName("RANGES") ?? ""))
            throw line.Error(0, "random ranges are not supported", "split the row in two, each with its right side");
        if (!isRightSide && !string.IsNullOrEmpty(core.SetName("RHS"))
            && !line.Keyword(0).StartsWith("RHS", StringComparison.Ordinal))
        {
            throw line.Error(0, $"the core has no column or right side named {line.Source.Quote(line[0])}");
        }

        if (row != MpsReader.Objective)
            return RightSide(row, line[word]);
        var constant = new RandomEntry(SlotTarget.Constant, -1, -1, time.Stages, line[word]);
        return [Number(constant with { Scale = -core.CostSign, CoreValue = core.Draft.Constant })];
    }

    private RandomEntry Cost(int column, Token place) =>
        new(SlotTarget.Cost, -1, column, time.ColumnStage[column], place)
        {
            Scale = core.CostSign,
            CoreValue = core.Draft.Cost[column],
        };

    private RandomEntry Coefficient(int row, int column, Token place)
    {
        int position = Position(matrix, row, column);
        if (time.ColumnStage[column] > time.RowStage[row])
            throw line.Source.Error(place, "this row is of an earlier period than the column");
        return new RandomEntry(SlotTarget.Coefficient, row, column, time.RowStage[row], place)
        {
            CoreValue = position >= 0 ? matrix.Values[position] : 0,
        };
    }

    /// <summary>Both sides of a range move with the right side.</summary>
    private int[] RightSide(int row, Token place)
    {
        double lower = core.Draft.RowLower[row], upper = core.Draft.RowUpper[row], side = core.RightSides[row];
        int Side(SlotTarget target, double value) => Number(new RandomEntry(target, row, -1, time.RowStage[row], place)
        {
            Shift = double.IsFinite(value) ? value - side : 0,
            CoreValue = value,
            IsEquality = lower == upper,
        });
        List<int> sides = [];
        if (double.IsFinite(lower) || core.RowKinds[row] == 'G')
            sides.Add(Side(SlotTarget.RowLower, lower));
        if ((double.IsFinite(upper) || core.RowKinds[row] == 'L') && lower != upper)
            sides.Add(Side(SlotTarget.RowUpper, upper));
        return [.. sides];
    }

    private int Number(RandomEntry entry)
    {
        if (numbers.TryAdd((entry.Target, entry.Row, entry.Column), All.Count))
            All.Add(entry);
        return numbers[(entry.Target, entry.Row, entry.Column)];
    }
}
