namespace ModelLang.Data;

/// <summary>
/// The rows of CSV and its relatives. At first it only finds where each row ends and how many fields it has. A row is
/// split into cells when one of them is asked for, on any thread, so a rank of a job splits only the rows it reads.
/// </summary>
internal sealed class DelimitedGrid : Grid
{
    private readonly string text;
    private readonly bool isInspecting;
    private readonly List<int> offsets = [], firstCells = [0];
    private readonly Field[] fields;
    private readonly bool[] isSplit;

    /// <summary>The rows from an offset on. A look at so many first rows takes a stray quote for text.</summary>
    public DelimitedGrid(string path, string text, int at, char delimiter, int? inspected = null) : base(path, text)
    {
        (this.text, Delimiter, isInspecting) = (text, delimiter, inspected is not null);
        while (at < text.Length && offsets.Count != inspected)
        {
            offsets.Add(at);
            firstCells.Add(firstCells[^1] + SkipRow(ref at));
            at += text.AsSpan(at).StartsWith("\r\n") ? 2 : 1;
        }
        (fields, isSplit) = (GC.AllocateUninitializedArray<Field>(firstCells[^1]), new bool[offsets.Count]);
    }

    public override int RowCount => offsets.Count;

    public override int Fields(int row) => firstCells[row + 1] - firstCells[row];

    protected override Cell CellAt(int row, int field)
    {
        if (field > 0 && !Volatile.Read(ref isSplit[row]))
            Split(row);
        int at = offsets[row];
        var (start, length) = field > 0 ? fields[firstCells[row] + field] : ReadField(ref at);
        return length >= 0
            ? new(start, length)
            : new(start, ~length, text.Substring(start, ~length).Replace("\"\"", "\""));
    }

    private void Split(int row)
    {
        for (int cell = firstCells[row], at = offsets[row]; cell < firstCells[row + 1]; cell++, at++)
            fields[cell] = ReadField(ref at);
        Volatile.Write(ref isSplit[row], true);
    }

    /// <summary>Moves to the row's end and counts its fields, which are read only as far as quotes go.</summary>
    private int SkipRow(ref int at)
    {
        for (int passed = 0; ;)
        {
            int stop = text.AsSpan(at).IndexOfAny('"', '\r', '\n') is >= 0 and var found ? at + found : text.Length;
            if (stop == text.Length || text[stop] != '"')
            {
                passed += text.AsSpan(at..stop).Count(Delimiter);
                at = stop;
                return passed + 1;
            }
            for (; at <= stop; at++)
            {
                ReadField(ref at);
                passed++;
                if (at == text.Length || text[at] != Delimiter)
                    return passed;
            }
        }
    }

    /// <summary>Moves to the delimiter or the line end that follows the field.</summary>
    private Field ReadField(ref int at)
    {
        int start = at, open = at;
        char delimiter = Delimiter;
        while (open < text.Length && text[open] == ' ')
            open++;
        if (open < text.Length && text[open] == '"')
        {
            int close = ClosingQuote(open, out bool doubled);
            at = close + 1;
            while (close >= 0 && at < text.Length && text[at] is ' ' or '\t' && text[at] != delimiter)
                at++;
            if (close >= 0 && (at == text.Length || text[at] == delimiter || text[at] is '\r' or '\n'))
                return new(open + 1, doubled ? ~(close - open - 1) : close - open - 1);
            if (!isInspecting)
            {
                throw ErrorAt(open, 1, "this quote is not closed at the end of its cell",
                    "close it, and write a quote inside a quoted cell as two quotes");
            }
        }
        at = text.AsSpan(start).IndexOfAny(delimiter, '\r', '\n') is >= 0 and var length ? start + length : text.Length;
        return new(start, at - start);
    }

    private int ClosingQuote(int open, out bool doubled)
    {
        doubled = false;
        int close = text.IndexOf('"', open + 1);
        while (close >= 0 && close + 1 < text.Length && text[close + 1] == '"')
        {
            doubled = true;
            close = text.IndexOf('"', close + 2);
        }
        return close;
    }

    /// <summary>The length is complemented if the span holds doubled quotes.</summary>
    private readonly record struct Field(int Start, int Length);
}
