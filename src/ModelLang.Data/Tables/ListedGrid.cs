namespace ModelLang.Data;

/// <summary>A grid that its reader fills cell by cell.</summary>
internal sealed class ListedGrid(string path, string text) : Grid(path, text)
{
    private readonly List<(int Start, int Length)> spans = [];
    private readonly List<bool> typed = [];
    private readonly List<int> rowStarts = [0];
    private Dictionary<int, string>? unescaped;

    public override int RowCount => rowStarts.Count - 1;

    /// <summary>Adds a cell whose content is its span, or <paramref name="content"/> if the span has escapes.</summary>
    public void Add(int start, int length, string? content = null, bool isTypedNumber = false)
    {
        if (content != null)
            (unescaped ??= [])[spans.Count] = content;
        spans.Add((start, length));
        typed.Add(isTypedNumber);
    }

    public void EndRow() => rowStarts.Add(spans.Count);

    public override int Fields(int row) => rowStarts[row + 1] - rowStarts[row];

    public override bool IsTypedNumber(int row, int field) =>
        field >= 0 && field < Fields(row) && typed[rowStarts[row] + field];

    protected override Cell CellAt(int row, int field)
    {
        int cell = rowStarts[row] + field;
        return new(spans[cell].Start, spans[cell].Length, unescaped?.GetValueOrDefault(cell));
    }
}
