using System.Globalization;

namespace ModelLang.Data;

/// <summary>
/// Numbers as spreadsheets show them: grouped digits, either decimal mark, a currency or percent sign.
/// </summary>
internal static class NumberText
{
    private const int Longest = 400;

    public static bool IsMissing(ReadOnlySpan<char> cell) =>
        cell.IsEmpty || (cell.Length <= 4 && !char.IsAsciiDigit(cell[0])
            && (Is(cell, "NA") || Is(cell, "N/A") || Is(cell, "#N/A") || Is(cell, "null") || Is(cell, "NaN")
                || Is(cell, "<NA>")));

    public static bool IsNumber(ReadOnlySpan<char> cell) => TryParse(cell, '.', out _) || TryParse(cell, ',', out _);

    public static bool MayBeGrouped(ReadOnlySpan<char> cell) => cell.Length >= 5 && cell.ContainsAny('.', ',');

    /// <summary>
    /// Reads the cell with the given decimal mark. A number too large for a double comes back as NaN.
    /// </summary>
    public static bool TryParse(ReadOnlySpan<char> cell, char mark, out double value)
    {
        value = 0;
        if (cell.IsEmpty || cell.Length > Longest)
            return false;
        if (cell.ContainsAnyInRange('\uFF01', '\uFF5E'))
            cell = Narrow(cell);
        // Accountants write a negative number as (5) or 5-.
        if (cell is ['(', not '-', .., ')'] or [>= '0' and <= '9', .., '-'] && !IsTuple(cell))
            cell = string.Concat("-", cell[(cell[0] == '(' ? 1 : 0)..^1]);
        bool percent = cell[^1] == '%';
        if (percent || IsCurrency(cell[^1]))
            cell = cell[..^1].TrimEnd();
        bool currencyFirst = !cell.IsEmpty && IsCurrency(cell[0]);
        if (currencyFirst)
            cell = cell[1..].TrimStart();
        bool negative = !cell.IsEmpty && IsMinus(cell[0]);
        if (negative || cell.StartsWith('+'))
            cell = cell[1..];
        if (!currencyFirst && !cell.IsEmpty && IsCurrency(cell[0]))
            cell = cell[1..].TrimStart();
        if (cell.IsEmpty)
            return false;
        if (Is(cell, "inf") || Is(cell, "infinity") || cell is "∞")
        {
            value = negative ? double.NegativeInfinity : double.PositiveInfinity;
            return true;
        }

        Span<char> plain = stackalloc char[cell.Length + 3];
        int length = WholePart(ref cell, mark, plain);
        if (length < 0)
            return false;
        foreach (char c in cell)
        {
            if (!char.IsAsciiDigit(c) && c != mark && c is not ('e' or 'E' or '+') && !IsMinus(c))
                return false;
            plain[length++] = c == mark ? '.' : IsMinus(c) ? '-' : c;
        }
        if (percent)
        {
            // Moving the exponent rounds once, so 7.1% is the same double as 0.071.
            "e-2".CopyTo(plain[length..]);
            length += 3;
        }
        const NumberStyles style = NumberStyles.AllowDecimalPoint | NumberStyles.AllowExponent;
        if (!double.TryParse(plain[..length], style, CultureInfo.InvariantCulture, out value))
            return false;
        value = double.IsInfinity(value) ? double.NaN : negative ? -value : value;
        return true;
    }

    /// <summary>Copies the leading digits without their group separators; -1 if the groups are ill-formed.</summary>
    private static int WholePart(ref ReadOnlySpan<char> cell, char mark, scoped Span<char> digits)
    {
        int length = 0, group = 0, at = 0;
        char separator = '\0';
        for (; at < cell.Length; at++)
        {
            char c = cell[at];
            if (char.IsAsciiDigit(c))
            {
                digits[length++] = c;
                group++;
                continue;
            }
            if (c == mark || c is not ('.' or ',' or ' ' or '\u00A0' or '\u202F' or '\u2009' or '\'' or '’'))
                break;
            // Groups of two before the last one are the Indian style, 12,34,567.
            bool wellFormed = separator == '\0'
                ? group is >= 1 and <= 3 && digits[0] != '0'
                : c == separator && (group == 3 || (group == 2 && c == ','));
            if (!wellFormed)
                return -1;
            (separator, group) = (c, 0);
        }
        cell = cell[at..];
        return separator != '\0' && (group != 3 || (!cell.IsEmpty && cell[0] != mark)) ? -1 : length;
    }

    /// <summary>(1,2) is far likelier a pair than minus 1.2.</summary>
    private static bool IsTuple(ReadOnlySpan<char> cell) => cell[0] == '(' && cell.Contains(',') && !cell.Contains('.');

    /// <summary>Full-width digits and signs as ASCII.</summary>
    private static char[] Narrow(ReadOnlySpan<char> cell) =>
        Array.ConvertAll(cell.ToArray(), c => c is >= '\uFF01' and <= '\uFF5E' ? (char)(c - 0xFEE0) : c);

    private static bool Is(ReadOnlySpan<char> cell, string word) =>
        cell.Equals(word, StringComparison.OrdinalIgnoreCase);

    private static bool IsMinus(char c) => c is '-' or '\u2212' or '\u2013';

    private static bool IsCurrency(char c) => c is '$' or '€' or '£' or '¥' or '₹';
}
