using ModelLang.Ir;
using ModelLang.Methods.Trees;

namespace ModelLang.Methods.Extensive;

/// <summary>Numbers the copies of columns, and of rows, by stage, then by node, then as in the template.</summary>
internal sealed class FormLayout
{
    private readonly int[] firstColumn, firstRow;

    public FormLayout(StagedProgram program)
    {
        Index = new TemplateIndex(program);
        Tree = new ScenarioTree(program.Levels);
        (firstColumn, firstRow) = (new int[program.Stages + 2], new int[program.Stages + 2]);
        for (int stage = 1; stage <= program.Stages; stage++)
        {
            firstColumn[stage + 1] = checked(
                firstColumn[stage] + (int)(Tree.Count(stage) * Index.Columns[stage].Length));
            firstRow[stage + 1] = checked(firstRow[stage] + (int)(Tree.Count(stage) * Index.Rows[stage].Length));
        }
    }

    public TemplateIndex Index { get; }
    public ScenarioTree Tree { get; }
    public int ColumnCount => firstColumn[^1];
    public int RowCount => firstRow[^1];

    public int FirstColumn(int stage, int node) => firstColumn[stage] + node * Index.Columns[stage].Length;

    public int FirstRow(int stage, int node) => firstRow[stage] + node * Index.Rows[stage].Length;

    /// <summary>Writes the copy that each template column, up to the path's stage, has on this path.</summary>
    public void Copies(ReadOnlySpan<int> path, Span<int> copies)
    {
        for (int stage = 1, node = 0; stage <= path.Length + 1; stage++)
        {
            node = stage == 1 ? 0 : Tree.Child(stage, node, path[stage - 2]);
            int next = FirstColumn(stage, node);
            foreach (int column in Index.Columns[stage])
                copies[column] = next++;
        }
    }

    /// <summary>
    /// Writes the template's columns and, if asked, its rows, up to the path's stage, from their copies.
    /// </summary>
    public void Gather(
        ReadOnlySpan<int> path, double[] values, Span<double> columns, double[]? rowValues, Span<double> rows)
    {
        for (int stage = 1, node = 0; stage <= path.Length + 1; stage++)
        {
            node = stage == 1 ? 0 : Tree.Child(stage, node, path[stage - 2]);
            int next = FirstColumn(stage, node);
            foreach (int column in Index.Columns[stage])
                columns[column] = values[next++];
            if (rows.IsEmpty)
                continue;
            next = FirstRow(stage, node);
            foreach (int row in Index.Rows[stage])
                rows[row] = rowValues is null ? double.NaN : rowValues[next++];
        }
    }

    public (int Column, int[] Path) LocateColumn(int copy) => Locate(copy, firstColumn, Index.Columns);

    public (int Row, int[] Path) LocateRow(int copy) => Locate(copy, firstRow, Index.Rows);

    private (int, int[]) Locate(int copy, int[] first, int[][] members)
    {
        int stage = 1;
        while (copy >= first[stage + 1])
            stage++;
        var (node, place) = Math.DivRem(copy - first[stage], members[stage].Length);
        return (members[stage][place], Tree.Path(stage, node));
    }
}

/// <summary>A policy that holds a value for each copy of a column, and perhaps a dual for each copy of a row.</summary>
internal sealed class StoredPolicy(FormLayout layout, double[] values, double[]? rowDuals) : IPolicy
{
    public double[]? ConeDuals { get; init; }

    public void Follow(ReadOnlySpan<int> path, Span<double> columns, Span<double> duals) =>
        layout.Gather(path, values, columns, rowDuals, duals);
}
