namespace ModelLang.Data;

/// <summary>A table from CSV, TSV, a workbook or a JSON list of records. Rows and columns count from 0.</summary>
public sealed class Table
{
    private readonly Grid grid;
    private readonly TableLayout layout;
    private readonly int[] fields;
    private readonly string[] headers;
    private DecimalConvention? convention;
    private DividedReading? divided;

    /// <summary>By column, what <see cref="ReadAhead"/> has found.</summary>
    private readonly double[]?[] numbers, alike;

    private Table(Grid grid, TableLayout layout, int[] fields, IReadOnlyList<string> warnings)
    {
        (this.grid, this.layout, this.fields, Warnings) = (grid, layout, fields, warnings);
        headers = new string[fields.Length];
        (numbers, alike) = (new double[fields.Length][], new double[fields.Length][]);
        for (int column = 0; column < fields.Length; column++)
            headers[column] = new string(grid[layout.Header, fields[column] - layout.HeaderShift]);
    }

    public string Path => grid.Path;
    public IReadOnlyList<string> Headers => headers;
    public int RowCount => layout.Rows.Length;

    /// <summary>The last row is named like a sum of the others.</summary>
    public bool EndsInTotal => layout.EndsInTotal;

    /// <summary>What was guessed or left out in reading the file.</summary>
    public IReadOnlyList<string> Warnings { get; }

    /// <summary>
    /// The table with the unnamed first column of whole numbers that was taken for a data frame's index and left out,
    /// for a reader that finds itself a key column short. Null if there was none.
    /// </summary>
    public Table? WithIndexColumn() =>
        fields.Length == layout.Fields.Length ? null : new(grid, layout, layout.Fields, Warnings) { divided = divided };

    /// <summary>Reads the file; of a workbook, the named sheet or else the first visible one.</summary>
    public static Table Read(string path, string? sheet)
    {
        byte[] bytes = ReadBytes(path);
        List<string> warnings = [];
        bool json = false;
        Grid grid;
        if (IsWorkbook(bytes))
        {
            grid = WorkbookReader.Read(path, bytes, sheet);
        }
        else
        {
            if (sheet != null)
                throw new DataException($"this is not a workbook, so it has no sheet \"{sheet}\"", path);
            string text = TextDecoder.Decode(bytes, out bool guessed);
            if (guessed)
            {
                warnings.Add(
                    $"{path} is not UTF-8 and was read as Windows-1252; if names look wrong, save it as UTF-8");
            }

            json = path.EndsWith(".json", StringComparison.OrdinalIgnoreCase);
            grid = json ? new JsonRecordsReader(path, text).Read() : DelimitedReader.Read(path, text);
        }
        var layout = new TableLayout(grid, headerIsFirst: json, warnings);
        return new Table(grid, layout, layout.StartsWithRowNumbers() ? layout.Fields[1..] : layout.Fields, warnings);
    }

    /// <summary>The names of a workbook's sheets; none for any other file.</summary>
    public static IReadOnlyList<string> Sheets(string path)
    {
        byte[] bytes = ReadBytes(path);
        return IsWorkbook(bytes) ? WorkbookReader.Sheets(path, bytes) : [];
    }

    /// <summary>The column with this header, or else with it up to case, spaces and underscores; -1 if none.</summary>
    public int Find(string header)
    {
        int found = FindOnly(header, header, loosely: false);
        return found >= 0 ? found : FindOnly(header, Loosen(header), loosely: true);
    }

    public string Text(int row, int column) => new(Cell(row, column));

    public bool IsMissing(int row, int column) => !IsRead(row, column) && NumberText.IsMissing(Cell(row, column));

    public bool LooksNumeric(int row, int column) => IsRead(row, column) || NumberText.IsNumber(Cell(row, column));

    /// <summary>From now on the processes of a job divide <see cref="ReadAhead"/>, if the table is large.</summary>
    public void Divide(SharedLoop share, int threads)
    {
        const int LeastDivided = 100_000;
        if ((long)RowCount * fields.Length >= LeastDivided)
            divided ??= new(grid, layout.Rows, share, threads);
    }

    /// <summary>Names the columns that are about to be read, so that each process can read its own rows.</summary>
    public void ReadAhead(int[] keyColumns, int[] numberColumns)
    {
        if (divided is null)
            return;
        divided.Read(keyColumns.Select(column => fields[column]), numberColumns.Select(column => fields[column]));
        foreach (int column in keyColumns)
            alike[column] = divided.Alike[fields[column]];
        foreach (int column in numberColumns)
            numbers[column] = divided.Numbers[fields[column]];
    }

    /// <summary>This row, or an earlier one that is known to have the same text in the column.</summary>
    public int Alike(int row, int column) => alike[column] is { } rows ? (int)rows[row] : row;

    public double Number(int row, int column)
    {
        if (IsRead(row, column))
            return numbers[column]![row];
        ReadOnlySpan<char> cell = Cell(row, column);
        bool point = NumberText.TryParse(cell, '.', out double value);
        if (!point || NumberText.MayBeGrouped(cell) && !grid.IsTypedNumber(layout.Rows[row], fields[column]))
        {
            bool comma = NumberText.TryParse(cell, ',', out double other);
            if (!point && !comma)
                throw NotANumber(row, column);
            if (!point || (comma && other != value && UsesDecimalComma(row, column)))
                value = other;
        }
        return double.IsNaN(value) ? throw Error(row, column, $"`{cell}` is too large for a number") : value;
    }

    /// <summary>An error that points at a cell; row -1 is the header.</summary>
    public DataException Error(int row, int column, string message) => Error(row, column, message, null);

    public DataException Error(int row, int column, string message, string? help)
    {
        int field = column >= 0 && column < fields.Length ? fields[column] : 0;
        return row < 0
            ? grid.Error(layout.Header, field - layout.HeaderShift, message, help)
            : grid.Error(layout.Rows[row], field, message, help);
    }

    private bool IsRead(int row, int column) => numbers[column] is { } read && !double.IsNaN(read[row]);

    private ReadOnlySpan<char> Cell(int row, int column) => grid[layout.Rows[row], fields[column]];

    private bool UsesDecimalComma(int row, int column)
    {
        string cell = Text(row, column);
        char mark = cell.Contains(',') ? ',' : '.';
        convention ??= new DecimalConvention(grid, layout.Rows, fields);
        if (convention.IsDecimal(mark, column) is bool isDecimal)
            return isDecimal == (mark == ',');
        throw Error(row, column, $"`{cell}` is ambiguous: `{mark}` may be a decimal mark or may separate thousands",
            $"write {cell.Replace($"{mark}", "")} with no separator, or add a decimal digit, as in {cell}0");
    }

    private DataException NotANumber(int row, int column)
    {
        string where = headers[column].Length > 0 ? $"column `{headers[column]}`" : $"column {column + 1}";
        string cell = Text(row, column);
        return IsMissing(row, column)
            ? Error(row, column, $"a number is missing in {where}", "fill in the cell, or remove the row")
            : Error(row, column, $"`{(cell.Length > 60 ? cell[..60] + "..." : cell)}` in {where} is not a number");
    }

    private int FindOnly(string header, string key, bool loosely)
    {
        int found = -1;
        for (int column = 0; column < headers.Length; column++)
        {
            if ((loosely ? Loosen(headers[column]) : headers[column]) != key)
                continue;
            if (found >= 0)
            {
                throw Error(-1, column, $"columns {found + 1} and {column + 1} could both be `{header}`",
                    "rename or remove one of them");
            }
            found = column;
        }
        return found;
    }

    private static string Loosen(string header)
    {
        char[] kept = new char[header.Length];
        int length = 0;
        foreach (char c in header)
        {
            if (c != '_' && !char.IsWhiteSpace(c))
                kept[length++] = char.ToUpperInvariant(c);
        }
        return new string(kept, 0, length);
    }

    private static bool IsWorkbook(byte[] bytes) => bytes is [0x50, 0x4B, 3, 4, ..] or [0xD0, 0xCF, 0x11, 0xE0, ..];

    private static byte[] ReadBytes(string path)
    {
        const int largest = 1 << 30;
        try
        {
            // Excel keeps an open file locked against readers that do not share writing.
            using var file = new FileStream(path, FileMode.Open, FileAccess.Read, FileShare.ReadWrite, 0);
            using var bytes = new MemoryStream(file.CanSeek ? (int)Math.Min(file.Length, largest) : 0);
            byte[] buffer = new byte[1 << 16];
            for (int read; (read = file.Read(buffer)) > 0;)
            {
                if (bytes.Length + read > largest - 64)
                    throw new DataException("the file is larger than 1 GB", path);
                bytes.Write(buffer, 0, read);
            }
            return bytes.Length == bytes.Capacity ? bytes.GetBuffer() : bytes.ToArray();
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException or ArgumentException)
        {
            string reason = Directory.Exists(path) ? "this is a folder, not a file"
                : File.Exists(path) ? $"the file cannot be read: {error.Message}"
                : "there is no such file";
            throw new DataException(reason, path);
        }
    }
}
