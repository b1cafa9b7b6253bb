using System.Runtime.InteropServices;

namespace ModelLang.Data;

/// <summary>Rows of cells as spans of one text, before any row is known to be the header. Cell -1 is empty.</summary>
internal sealed class Grid(string path, string text)
{
    private readonly List<int> starts = [];
    private readonly List<int> lengths = [];
    private readonly List<bool> typed = [];
    private readonly List<int> rowStarts = [0];
    private Dictionary<int, string>? unescaped;

    public string Path => path;

    /// <summary>The character between fields, or zero where the format has none.</summary>
    public char Delimiter { get; init; }

    /// <summary>For a workbook, whose text has one line for each row of this sheet.</summary>
    public string? Sheet { get; init; }

    public int RowCount => rowStarts.Count - 1;

    /// <summary>Adds a cell whose content is its span, or <paramref name="content"/> if the span has escapes.</summary>
    public void Add(int start, int length, string? content = null, bool isTypedNumber = false)
    {
        if (content != null)
            (unescaped ??= [])[starts.Count] = content;
        starts.Add(start);
        lengths.Add(length);
        typed.Add(isTypedNumber);
    }

    /// <summary>A hash of the text that is the same in every process.</summary>
    public ulong Digest()
    {
        ulong hash = (ulong)text.Length;
        foreach (ulong word in MemoryMarshal.Cast<char, ulong>(text))
            hash = Uniforms.Mix(hash + word);
        foreach (char rest in text.AsSpan(text.Length & -4))
            hash = Uniforms.Mix(hash + rest);
        return hash;
    }

    public void EndRow() => rowStarts.Add(starts.Count);

    public int Fields(int row) => rowStarts[row + 1] - rowStarts[row];

    public ReadOnlySpan<char> this[int row, int field]
    {
        get
        {
            if (field < 0 || field >= Fields(row))
                return default;
            int cell = rowStarts[row] + field;
            if (unescaped != null && unescaped.TryGetValue(cell, out string? content))
                return Trim(content);
            return Trim(text.AsSpan(starts[cell], lengths[cell]));
        }
    }

    /// <summary>The file stores the cell as a number, so no decimal convention applies.</summary>
    public bool IsTypedNumber(int row, int field) => field >= 0 && field < Fields(row) && typed[rowStarts[row] + field];

    /// <summary>The number of fields up to the last one that is not empty.</summary>
    public int Extent(int row)
    {
        int extent = Fields(row);
        while (extent > 0 && this[row, extent - 1].IsEmpty)
            extent--;
        return extent;
    }

    public int Filled(int row)
    {
        int filled = 0;
        for (int field = 0; field < Fields(row); field++)
            filled += this[row, field].IsEmpty ? 0 : 1;
        return filled;
    }

    public DataException Error(int row, int field, string message, string? help = null)
    {
        if (Sheet != null)
            message += $" (sheet \"{Sheet}\", cell {ColumnLetters(Math.Max(field, 0))}{row + 1})";
        if (Fields(row) == 0)
            return new DataException(message, path) { Help = help };
        int cell = rowStarts[row] + Math.Clamp(field, 0, Fields(row) - 1);
        return field < Fields(row)
            ? ErrorAt(starts[cell], lengths[cell], message, help)
            : ErrorAt(starts[cell] + lengths[cell], 1, message, help);
    }

    public DataException ErrorAt(int offset, int length, string message, string? help = null)
    {
        offset = Math.Min(offset, text.Length);
        int line = 1, lineStart = 0;
        for (int i = 0; i < offset; i++)
        {
            if (text[i] == '\n' || (text[i] == '\r' && (i + 1 == text.Length || text[i + 1] != '\n')))
                (line, lineStart) = (line + 1, i + 1);
        }
        int end = text.AsSpan(offset).IndexOfAny('\r', '\n');
        end = end < 0 ? text.Length : offset + end;
        return new DataException(message, path)
        {
            Line = line,
            Column = offset - lineStart + 1,
            Length = Math.Max(1, Math.Min(length, end - offset)),
            LineText = text[lineStart..end],
            Help = help,
        };
    }

    private static ReadOnlySpan<char> Trim(ReadOnlySpan<char> cell)
    {
        while (!cell.IsEmpty && IsBlank(cell[0]))
            cell = cell[1..];
        while (!cell.IsEmpty && IsBlank(cell[^1]))
            cell = cell[..^1];
        return cell;
    }

    private static bool IsBlank(char c) => char.IsWhiteSpace(c) || c is '\u200B' or '\uFEFF' or '\u200E' or '\u200F';

    private static string ColumnLetters(int field) =>
        (field < 26 ? "" : ColumnLetters(field / 26 - 1)) + (char)('A' + field % 26);
}
