namespace ModelLang.Data;

/// <summary>
/// Settles cells such as 1.234 and 1,234, which are numbers under both decimal marks. The column's other cells speak
/// first, then the rest of the file, then its delimiter.
/// </summary>
internal sealed class DecimalConvention
{
    private const int Point = 1, Comma = 2, Whole = 4, EndsInZero = 8;

    private readonly int[] evidence;
    private readonly int fileMarks;
    private readonly char delimiter;

    public DecimalConvention(Grid grid, int[] rows, int[] fields)
    {
        delimiter = grid.Delimiter;
        evidence = new int[fields.Length];
        foreach (int row in rows)
        {
            for (int column = 0; column < fields.Length; column++)
            {
                ReadOnlySpan<char> cell = grid[row, fields[column]];
                bool known = (evidence[column] & Point) != 0 && !cell.Contains(',');
                if (known || grid.IsTypedNumber(row, fields[column]))
                    continue;
                bool point = NumberText.TryParse(cell, '.', out _), comma = NumberText.TryParse(cell, ',', out _);
                if (point != comma)
                    evidence[column] |= point ? Point : Comma;
                else if (point)
                    evidence[column] |= !cell.ContainsAny('.', ',') ? Whole : cell[^1] == '0' ? EndsInZero : 0;
                fileMarks |= evidence[column] & (Point | Comma);
            }
        }
    }

    /// <summary>
    /// Whether the one mark in a cell of this column is decimal or groups thousands; null if unknown.
    /// </summary>
    public bool? IsDecimal(char mark, int column)
    {
        int own = mark == '.' ? Point : Comma, seen = evidence[column];
        if ((seen & (Point | Comma)) != 0)
            return (seen & (Point | Comma)) == (Point | Comma) ? null : (seen & own) != 0;
        bool usual = (delimiter == ';') == (mark == ',');
        if (fileMarks == own)
            return true;
        if (fileMarks == (Point | Comma))
            return usual && delimiter == ',' ? true : null;
        if (fileMarks != 0)
            return usual && delimiter is ',' or ';' ? null : false;
        if (usual)
            return true;
        // 950 beside 1,200: a format that keeps trailing decimal zeros would have written 950,000.
        bool grouped = (seen & EndsInZero) != 0 && ((seen & Whole) != 0 || delimiter == ',');
        return grouped ? false : null;
    }
}
