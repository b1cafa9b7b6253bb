using ModelLang.Ir;

namespace ModelLang.Methods.Extensive;

/// <summary>The arrays of a program whose size is known in advance, apart from rows that turn out vacuous.</summary>
internal sealed class FormWriter(int rows, int columns, int nonzeros)
{
    private readonly int[] start = new int[rows + 1], index = new int[nonzeros];
    private readonly double[] values = new double[nonzeros], rowLower = new double[rows], rowUpper = new double[rows];
    private int written;

    public double[] Cost { get; } = new double[columns];
    public double[] Lower { get; } = new double[columns];
    public double[] Upper { get; } = new double[columns];
    public bool[] IsInteger { get; } = new bool[columns];
    public int RowCount { get; private set; }

    public void AddTerm(int column, double value)
    {
        if (value != 0)
            (index[written], values[written++]) = (column, value);
    }

    /// <summary>Ends the row, or drops it and says so if every point meets it.</summary>
    public bool EndRow(double lower, double upper)
    {
        bool free = lower == double.NegativeInfinity && upper == double.PositiveInfinity;
        if (free || (written == start[RowCount] && lower <= 0 && upper >= 0))
        {
            written = start[RowCount];
            return false;
        }
        (rowLower[RowCount], rowUpper[RowCount]) = (lower, upper);
        start[++RowCount] = written;
        return true;
    }

    public ConicProgram Finish() => new()
    {
        Cost = Cost,
        ColumnLower = Lower,
        ColumnUpper = Upper,
        IsInteger = IsInteger,
        Rows = new(Cut(start, RowCount + 1), Cut(index, written), Cut(values, written)),
        RowLower = Cut(rowLower, RowCount),
        RowUpper = Cut(rowUpper, RowCount),
    };

    private static T[] Cut<T>(T[] array, int length) =>
        array.Length == length ? array : array.AsSpan(0, length).ToArray();
}
