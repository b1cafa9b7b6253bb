using ModelLang.Ir;

namespace ModelLang.Solvers;

/// <summary>Appends columns and linear rows to a program. What was there keeps its numbers.</summary>
public sealed class ProgramBuilder(ConicProgram basis)
{
    private readonly List<double> cost = [.. basis.Cost], lower = [.. basis.ColumnLower],
        upper = [.. basis.ColumnUpper];
    private readonly List<double> rowLower = [.. basis.RowLower], rowUpper = [.. basis.RowUpper];
    private readonly List<bool> integer = [.. basis.IsInteger];
    private readonly List<int> start = [.. basis.Rows.Start];
    private readonly List<int> columns = [.. basis.Rows.Columns.AsSpan(0, basis.Rows.Start[^1])];
    private readonly List<double> values = [.. basis.Rows.Values.AsSpan(0, basis.Rows.Start[^1])];

    public ProgramBuilder()
        : this(new ConicProgram
        {
            Cost = [],
            ColumnLower = [],
            ColumnUpper = [],
            IsInteger = [],
            Rows = SparseRows.Empty,
            RowLower = [],
            RowUpper = [],
        })
    {
    }

    public int ColumnCount => cost.Count;
    public int RowCount => rowLower.Count;

    public int AddColumn(double columnCost, double least, double most, bool isInteger = false)
    {
        cost.Add(columnCost);
        lower.Add(least);
        upper.Add(most);
        integer.Add(isInteger);
        return cost.Count - 1;
    }

    /// <summary>Adds a term to the row being written, which must not hold the column yet.</summary>
    public void AddTerm(int column, double value)
    {
        columns.Add(column);
        values.Add(value);
    }

    public int EndRow(double least, double most)
    {
        start.Add(columns.Count);
        rowLower.Add(least);
        rowUpper.Add(most);
        return rowLower.Count - 1;
    }

    public int AddRow(ReadOnlySpan<int> rowColumns, ReadOnlySpan<double> rowValues, double least, double most)
    {
        columns.AddRange(rowColumns);
        values.AddRange(rowValues);
        return EndRow(least, most);
    }

    public ProgramBuilder AddCuts(IEnumerable<Cut> cuts)
    {
        foreach (var cut in cuts)
            AddRow(cut.Columns, cut.Values, double.NegativeInfinity, cut.Upper);
        return this;
    }

    public ConicProgram Build() => basis with
    {
        Cost = [.. cost],
        ColumnLower = [.. lower],
        ColumnUpper = [.. upper],
        IsInteger = [.. integer],
        Rows = new([.. start], [.. columns], [.. values]),
        RowLower = [.. rowLower],
        RowUpper = [.. rowUpper],
        ColumnName = j => j < basis.ColumnCount ? basis.ColumnName(j) : $"auxiliary{j - basis.ColumnCount + 1}",
        RowName = r => r < basis.RowCount ? basis.RowName(r) : $"added{r - basis.RowCount + 1}",
    };
}
