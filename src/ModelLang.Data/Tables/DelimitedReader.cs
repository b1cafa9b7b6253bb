namespace ModelLang.Data;

/// <summary>Tells CSV and its relatives apart.</summary>
internal static class DelimitedReader
{
    private const int RowsToInspect = 60;
    private const char NoDelimiter = '\0';

    public static Grid Read(string path, string text)
    {
        text = text.TrimEnd('\u001A');
        if (text.Contains('\0'))
            throw new DataException("this is not a text file", path) { Help = "save the table as CSV or XLSX" };
        bool declared = text.Length > 5 && text.StartsWith("sep=", StringComparison.OrdinalIgnoreCase)
            && text[5] is '\r' or '\n';
        return declared
            ? new DelimitedGrid(path, text, 5, text[4])
            : new DelimitedGrid(path, text, 0, FindDelimiter(path, text));
    }

    /// <summary>
    /// The delimiter that gives the most rows one same width. A comma loses ties, as numbers hold it too.
    /// </summary>
    private static char FindDelimiter(string path, string text)
    {
        char best = NoDelimiter;
        int bestScore = 0;
        foreach (char delimiter in "\t;|,")
        {
            if (!text.AsSpan(0, Math.Min(text.Length, 1 << 20)).Contains(delimiter))
                continue;
            var grid = new DelimitedGrid(path, text, 0, delimiter, RowsToInspect);
            int score = 0, used = 0, split = 0, first = -1;
            for (int row = 0; row < grid.RowCount; row++)
            {
                if (grid.Extent(row) == 0)
                    continue;
                first = first < 0 ? row : first;
                used++;
                if (grid.Fields(row) < 2)
                    continue;
                split++;
                int alike = 0;
                for (int other = row; other < grid.RowCount; other++)
                    alike += grid.Fields(other) == grid.Fields(row) && grid.Extent(other) > 0 ? 1 : 0;
                score = Math.Max(score, alike);
            }
            bool stray = delimiter != ',' && first >= 0 && grid.Fields(first) < 2 && 2 * split <= used;
            if (score > bestScore && !stray)
                (best, bestScore) = (delimiter, score);
        }
        return best == ',' && IsOneColumnOfNumbers(path, text) ? NoDelimiter : best;
    }

    /// <summary>One heading over lines such as 1,5: a spreadsheet writes no semicolon for a single column.</summary>
    private static bool IsOneColumnOfNumbers(string path, string text)
    {
        var lines = new DelimitedGrid(path, text, 0, NoDelimiter, RowsToInspect);
        if (lines.RowCount < 2 || lines[0, 0].IsEmpty || lines[0, 0].Contains(','))
            return false;
        for (int row = 1; row < lines.RowCount; row++)
        {
            if (!NumberText.IsMissing(lines[row, 0]) && !NumberText.TryParse(lines[row, 0], ',', out _))
                return false;
        }
        return true;
    }
}
