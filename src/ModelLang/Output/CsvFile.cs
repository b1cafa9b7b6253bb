using System.Buffers;

namespace ModelLang.Output;

/// <summary>A table as RFC 4180 has it, in UTF-8.</summary>
internal static class CsvFile
{
    private static readonly SearchValues<char> Special = SearchValues.Create(",;\"\r\n\t");

    public static void Write(Stream stream, ResultTable table)
    {
        using var writer = new StreamWriter(stream, leaveOpen: true);
        foreach (object?[] row in table.Rows.Prepend([.. table.Headers]))
            writer.Write(string.Join(',', row.Select(Field)) + "\n");
    }

    // A spreadsheet would run text that starts like a formula, unless an apostrophe comes first.
    private static string Field(object? cell)
    {
        string text = ResultTable.Text(cell);
        if (cell is not (double or long or int) && text.TrimStart() is ['=' or '+' or '-' or '@', ..])
            text = "'" + text;
        return text.AsSpan().ContainsAny(Special) ? $"\"{text.Replace("\"", "\"\"")}\"" : text;
    }
}
