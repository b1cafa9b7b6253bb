using System.Globalization;
using System.Text;
using ExcelDataReader;

namespace ModelLang.Data;

/// <summary>Excel workbooks. A sheet is laid out as text, a line for each row, for errors to show.</summary>
internal static class WorkbookReader
{
    public static List<string> Sheets(string path, byte[] bytes) => Open(path, bytes, SheetNames);

    public static Grid Read(string path, byte[] bytes, string? sheet) => Open(path, bytes, reader =>
    {
        if (sheet == null)
        {
            while (reader.VisibleState != "visible" || reader.FieldCount == 0)
            {
                if (!reader.NextResult())
                    throw new DataException("the workbook has no visible sheet with data", path);
            }
            return ReadSheet(path, reader);
        }
        List<string> names = SheetNames(reader);
        int index = names.IndexOf(sheet);
        if (index < 0)
            index = names.FindIndex(name => name.Trim().Equals(sheet.Trim(), StringComparison.OrdinalIgnoreCase));
        if (index < 0)
        {
            throw new DataException($"the workbook has no sheet \"{sheet}\"", path)
            {
                Help = $"its sheets are \"{string.Join("\", \"", names)}\"",
            };
        }
        reader.Reset();
        while (index-- > 0)
            reader.NextResult();
        return ReadSheet(path, reader);
    });

    private static List<string> SheetNames(IExcelDataReader reader)
    {
        List<string> names = [];
        do
            names.Add(reader.Name);
        while (reader.NextResult());
        return names;
    }

    private static T Open<T>(string path, byte[] bytes, Func<IExcelDataReader, T> read)
    {
        Encoding.RegisterProvider(CodePagesEncodingProvider.Instance);
        try
        {
            using IExcelDataReader reader = ExcelReaderFactory.CreateReader(new MemoryStream(bytes));
            return read(reader);
        }
        catch (Exception error) when (error is not (DataException or OutOfMemoryException))
        {
            // A damaged workbook fails in the library's zip, XML or cell code, each with exceptions of its own.
            throw new DataException($"this workbook cannot be read: {error.Message}", path)
            {
                Help = "save it again as XLSX with no password, or as CSV",
            };
        }
    }

    private static ListedGrid ReadSheet(string path, IExcelDataReader reader)
    {
        var text = new StringBuilder();
        List<(int Start, int Length, bool IsNumber)> cells = [];
        List<int> rowEnds = [];
        while (reader.Read())
        {
            int extent = reader.FieldCount;
            while (extent > 0 && reader.IsDBNull(extent - 1))
                extent--;
            for (int field = 0; field < extent; field++)
            {
                object? value = reader.GetValue(field);
                string content = CellText(value);
                text.Append(field > 0 ? " | " : "");
                cells.Add((text.Length, content.Length, value is double or int));
                text.Append(content);
            }
            text.Append('\n');
            rowEnds.Add(cells.Count);
        }

        var grid = new ListedGrid(path, text.ToString()) { Sheet = reader.Name };
        int next = 0;
        foreach (int end in rowEnds)
        {
            for (; next < end; next++)
                grid.Add(cells[next].Start, cells[next].Length, null, cells[next].IsNumber);
            grid.EndRow();
        }
        return grid;
    }

    private static string CellText(object? value) => value switch
    {
        null => "",
        bool truth => truth ? "true" : "false",
        DateTime date => date.ToString(
            date.TimeOfDay == TimeSpan.Zero ? "yyyy-MM-dd" : "yyyy-MM-dd HH:mm:ss", CultureInfo.InvariantCulture),
        _ => Convert.ToString(value, CultureInfo.InvariantCulture)!.ReplaceLineEndings(" "),
    };
}
