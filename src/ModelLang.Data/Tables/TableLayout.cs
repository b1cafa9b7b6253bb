namespace ModelLang.Data;

/// <summary>
/// Where the table lies in a grid: its header, rows and fields, with titles, notes and blanks left out.
/// </summary>
internal sealed class TableLayout
{
    private const int LongestPreamble = 20;

    private readonly Grid grid;

    public TableLayout(Grid grid, bool headerIsFirst, List<string> warnings)
    {
        this.grid = grid;
        List<int> used = [];
        for (int row = 0; row < grid.RowCount; row++)
        {
            if (headerIsFirst || HoldsData(row))
                used.Add(row);
        }
        if (used.Count == 0)
            throw new DataException("the table is empty", grid.Path) { Help = "its first row must name the columns" };

        int header = headerIsFirst ? 0 : FindHeader(used);
        Header = used[header];
        used.RemoveRange(0, header + 1);
        if (!headerIsFirst)
            DropNotes(used, warnings);
        Rows = [.. used];
        string last = Rows.Length > 1 ? grid[Rows[^1], 0].ToString() : "";
        EndsInTotal = last.ToUpperInvariant() is "TOTAL" or "TOTALS" or "GRAND TOTAL" or "SUM";
        if (EndsInTotal)
            warnings.Add($"{grid.Path}: the last row, \"{last}\", is read as data; remove it if it sums the others");
        HeaderShift = HasUnlabelledRowNames() ? 1 : 0;
        Fields = FindFields();
    }

    public int Header { get; }
    public int[] Rows { get; }
    public bool EndsInTotal { get; }
    public int[] Fields { get; }

    /// <summary>1 where the header has no cell above the row names, as R's write.table leaves it.</summary>
    public int HeaderShift { get; }

    /// <summary>The first column is a data frame's index: no name, and distinct whole numbers.</summary>
    public bool StartsWithRowNumbers()
    {
        if (Fields.Length < 2 || grid[Header, Fields[0] - HeaderShift] is not ("" or "Unnamed: 0"))
            return false;
        // Under headers that are all whole numbers it holds the row keys of a matrix.
        if (Array.TrueForAll(Fields[1..], field => IsWhole(grid[Header, field - HeaderShift])))
            return false;
        HashSet<string> seen = [];
        return Array.TrueForAll(Rows, row => IsWhole(grid[row, Fields[0]]) && seen.Add(new(grid[row, Fields[0]])));
    }

    private static bool IsWhole(ReadOnlySpan<char> cell) => !cell.IsEmpty && !cell.ContainsAnyExceptInRange('0', '9');

    // The first cell mostly settles it, and costs no splitting of the row.
    private bool HoldsData(int row) =>
        grid[row, 0] is { IsEmpty: false } first ? !first.StartsWith("```") : grid.Extent(row) > 0;

    private int FindHeader(List<int> used)
    {
        int width = 0, margin = int.MaxValue, inspected = Math.Min(used.Count, 3 * LongestPreamble);
        for (int k = inspected / 2; k < inspected; k++)
        {
            width = Math.Max(width, grid.Extent(used[k]));
            margin = Math.Min(margin, FirstFilled(used[k]));
        }

        int header = 0;
        while (header + 1 < used.Count && IsTitle(used, header, width, margin))
            header++;

        // A preamble of any shape ends at an empty row, if a full row of names then stands over numbers.
        for (int k = header + 1; k + 1 < used.Count && k <= LongestPreamble; k++)
        {
            if (used[k] > used[k - 1] + 1)
                return grid.Extent(used[k]) == width && NamesNumbers(used, k, margin, inspected) ? k : header;
            if (grid.Filled(used[k]) == width - margin)
                break;
        }
        return header;
    }

    private bool IsTitle(List<int> used, int k, int width, int margin)
    {
        int row = used[k], next = used[k + 1], first = FirstFilled(row);
        bool blankFollows = next > row + 1;
        if (grid[row, first] is ['#', ' ', ..] && (grid.Extent(row) != width || NamesNumbers(used, k + 1, margin, 0)))
            return true;
        if (width - margin == 1)
            return blankFollows && grid[row, first].Count(' ') >= 2;
        if (grid.Filled(row) > 1)
            return grid.Extent(row) < width && grid.Extent(next) == width && NamesNumbers(used, k + 1, margin, 0);
        if (width - margin > 2 || first < margin)
            return true;
        // Over two columns, one cell may be a header that leaves the other column unnamed.
        return first == margin && (blankFollows || !NumberText.IsNumber(grid[next, margin + 1]));
    }

    /// <summary>The row holds only words, and some column has numbers in the rows that follow it.</summary>
    private bool NamesNumbers(List<int> used, int k, int margin, int inspected)
    {
        bool overNumbers = false;
        int end = Math.Min(used.Count, Math.Max(inspected, k + 4));
        for (int field = margin; field < grid.Extent(used[k]); field++)
        {
            ReadOnlySpan<char> cell = grid[used[k], field];
            if (NumberText.IsNumber(cell) || (NumberText.IsMissing(cell) && field > margin))
                return false;
            bool numbers = k + 1 < end && !NumberText.IsMissing(cell);
            for (int below = k + 1; below < end && numbers; below++)
                numbers = NumberText.IsNumber(grid[used[below], field]);
            overNumbers |= numbers;
        }
        return overNumbers;
    }

    /// <summary>Lone phrases below a table of several columns, set off by an empty row, are notes.</summary>
    private void DropNotes(List<int> rows, List<string> warnings)
    {
        if (grid.Filled(Header) < 2)
            return;
        int first = rows.Count;
        while (first > 0 && grid.Filled(rows[first - 1]) == 1 && grid[rows[first - 1], FirstFilled(rows[first - 1])]
            .Contains(' '))
        {
            first--;
        }
        if (first == 0 || first == rows.Count || rows[first] == rows[first - 1] + 1)
            return;
        string note = new(grid[rows[first], FirstFilled(rows[first])]);
        warnings.Add($"{grid.Path}: the text below the table, from \"{note}\" on, is not read as data");
        rows.RemoveRange(first, rows.Count - first);
    }

    private bool HasUnlabelledRowNames()
    {
        if (grid.Delimiter == '\0' || Rows.Length == 0)
            return false;
        foreach (int row in Rows)
        {
            if (grid.Fields(row) != grid.Fields(Header) + 1 || grid.Extent(row) != grid.Fields(row))
                return false;
        }
        // Unquoted decimal commas also add a field to each row, so only the default names 1, 2, ... are trusted.
        for (int k = 0; k < Rows.Length; k++)
        {
            if (!NumberText.TryParse(grid[Rows[k], 0], '.', out double name) || name != k + 1)
                return false;
        }
        return grid.Delimiter != ',' || !NumberText.IsNumber(grid[Rows[0], 1]);
    }

    private int[] FindFields()
    {
        int width = grid.Fields(Header) + HeaderShift;
        foreach (int row in Rows)
        {
            if (grid.Fields(row) <= width || grid.Extent(row) <= width)
                continue;
            if (grid.Sheet == null)
            {
                throw grid.Error(row, width, $"this row has {grid.Extent(row)} cells, but the header has {width}",
                    $"name every column, and put quotes around a cell that holds `{grid.Delimiter}`");
            }
            width = grid.Extent(row);
        }
        List<int> fields = [];
        for (int field = 0; field < width; field++)
        {
            if (!grid[Header, field - HeaderShift].IsEmpty || Array.Exists(Rows, row => !grid[row, field].IsEmpty))
                fields.Add(field);
        }
        return [.. fields];
    }

    private int FirstFilled(int row)
    {
        int field = 0;
        while (grid[row, field].IsEmpty)
            field++;
        return field;
    }
}
