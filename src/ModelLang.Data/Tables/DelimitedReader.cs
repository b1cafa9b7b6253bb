namespace ModelLang.Data;

/// <summary>CSV and its relatives. Each cell keeps its place in the text, so that an error can point at it.</summary>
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
            ? Split(path, text, 5, text[4], inspecting: false)
            : Split(path, text, 0, FindDelimiter(path, text), inspecting: false);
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
            Grid grid = Split(path, text, 0, delimiter, inspecting: true);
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
        Grid lines = Split(path, text, 0, NoDelimiter, inspecting: true);
        if (lines.RowCount < 2 || lines[0, 0].IsEmpty || lines[0, 0].Contains(','))
            return false;
        for (int row = 1; row < lines.RowCount; row++)
        {
            if (!NumberText.IsMissing(lines[row, 0]) && !NumberText.TryParse(lines[row, 0], ',', out _))
                return false;
        }
        return true;
    }

    private static Grid Split(string path, string text, int at, char delimiter, bool inspecting)
    {
        var grid = new Grid(path, text) { Delimiter = delimiter };
        while (at < text.Length && !(inspecting && grid.RowCount == RowsToInspect))
        {
            while (true)
            {
                at = ReadField(grid, text, at, delimiter, inspecting);
                if (at == text.Length || text[at] != delimiter)
                    break;
                at++;
            }
            grid.EndRow();
            at += text.AsSpan(at).StartsWith("\r\n") ? 2 : 1;
        }
        return grid;
    }

    private static int ReadField(Grid grid, string text, int start, char delimiter, bool inspecting)
    {
        int open = start;
        while (open < text.Length && text[open] == ' ')
            open++;
        if (open < text.Length && text[open] == '"')
        {
            int close = ClosingQuote(text, open, out bool doubled);
            int after = close + 1;
            while (close >= 0 && after < text.Length && text[after] is ' ' or '\t' && text[after] != delimiter)
                after++;
            if (close >= 0 && (after == text.Length || text[after] == delimiter || text[after] is '\r' or '\n'))
            {
                string? content = doubled ? text[(open + 1)..close].Replace("\"\"", "\"") : null;
                grid.Add(open + 1, close - open - 1, content);
                return after;
            }
            if (!inspecting)
            {
                throw grid.ErrorAt(open, 1, "this quote is not closed at the end of its cell",
                    "close it, and write a quote inside a quoted cell as two quotes");
            }
        }
        int end = start;
        while (end < text.Length && text[end] != delimiter && text[end] is not ('\r' or '\n'))
            end++;
        grid.Add(start, end - start);
        return end;
    }

    private static int ClosingQuote(string text, int open, out bool doubled)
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
}
