using System.Runtime.InteropServices;

namespace ModelLang.Data;

/// <summary>Rows of cells as spans of one text, before any row is known to be the header. Cell -1 is empty.</summary>
internal abstract class Grid(string path, string text)
{
    public string Path => path;

    /// <summary>The character between fields, or zero where the format has none.</summary>
    public char Delimiter { get; init; }

    /// <summary>For a workbook, whose text has one line for each row of this sheet.</summary>
    public string? Sheet { get; init; }

    public abstract int RowCount { get; }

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

    public abstract int Fields(int row);

    public ReadOnlySpan<char> this[int row, int field]
    {
        get
        {
            if (field < 0 || field >= Fields(row))
                return default;
            var (start, length, content) = CellAt(row, field);
            return Trim(content is null ? text.AsSpan(start, length) : content);
        }
    }

    /// <summary>The file stores the cell as a number, so no decimal convention applies.</summary>
    public virtual bool IsTypedNumber(int row, int field) => false;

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
        var (start, length, _) = CellAt(row, Math.Clamp(field, 0, Fields(row) - 1));
        return field < Fields(row) ? ErrorAt(start, length, message, help) : ErrorAt(start + length, 1, message, help);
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

    protected abstract Cell CellAt(int row, int field);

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

    /// <summary>A span of the text, with its content if the span has escapes.</summary>
    protected readonly record struct Cell(int Start, int Length, string? Content = null);
}
