using SpreadCheetah;
using SpreadCheetah.Worksheets;

namespace ModelLang.Output;

/// <summary>Tables as the sheets of an Excel workbook. Text is stored as text, never as a formula.</summary>
internal static class Workbook
{
    private const int RowsPerSheet = 1_048_575, LongestText = 32_767;

    public static void Write(Stream stream, List<ResultTable> tables) =>
        Task.Run(() => WriteAsync(stream, tables)).GetAwaiter().GetResult();

    private static async Task WriteAsync(Stream stream, List<ResultTable> tables)
    {
        await using var book = await Spreadsheet.CreateNewAsync(stream);
        var bold = book.AddStyle(new() { Font = new() { Bold = true } });
        foreach (var table in tables)
        {
            long count = 0;
            foreach (object?[] row in table.Rows)
            {
                // A table that is too long for one sheet goes on in the next.
                if (count++ % RowsPerSheet == 0)
                {
                    var sheet = new WorksheetOptions { FrozenRows = 1 };
                    for (int column = 1; column <= table.Headers.Count; column++)
                        sheet.Column(column).Width = 16;
                    await book.StartWorksheetAsync(
                        count == 1 ? table.Name : $"{table.Name} {count / RowsPerSheet + 1}", sheet);
                    await book.AddHeaderRowAsync(table.Headers.ToArray(), bold);
                }
                await book.AddRowAsync(Array.ConvertAll(row, CellOf));
            }
        }
        await book.FinishAsync();
    }

    private static DataCell CellOf(object? cell) => cell switch
    {
        null or double.NaN => default,
        double number when double.IsFinite(number) => new(number),
        int number => new(number),
        long number => new(number),
        bool truth => new(truth),
        _ => new(ResultTable.Text(cell) is var text && text.Length > LongestText ? text[..LongestText] : text),
    };
}
