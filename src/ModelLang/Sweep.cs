using System.Globalization;

namespace ModelLang;

/// <summary>The values that a study gives a parameter, a set or an option, each as the text of its flag.</summary>
public sealed record Sweep(string Name, IReadOnlyList<string> Values)
{
    private const int MostValues = 100_000;

    /// <summary>Reads <c>name=a,b,c</c>, where an item may be a range <c>lo:hi:step</c>.</summary>
    /// <exception cref="FormatException">The text has another form.</exception>
    public static Sweep Parse(string text)
    {
        string[] sides = text.Split('=', 2, StringSplitOptions.TrimEntries);
        string[] items = sides.Length == 2 ? [.. Items(sides[1])] : [""];
        return sides[0] == "" || items.Contains("")
            ? throw new FormatException($"write name=a,b,c or name=lo:hi:step, not `{text}`")
            : new(sides[0], [.. items.SelectMany(Expand).Distinct()]);
    }

    internal static double? NumberOf(string? text) =>
        double.TryParse(text, NumberStyles.Float, CultureInfo.InvariantCulture, out double x) && double.IsFinite(x)
            ? x
            : null;

    // A comma within brackets or quotes belongs to its value.
    private static IEnumerable<string> Items(string list)
    {
        int start = 0, depth = 0;
        bool isQuoted = false;
        for (int k = 0; k < list.Length; k++)
        {
            isQuoted ^= list[k] == '"';
            depth += isQuoted ? 0 : list[k] is '(' or '[' or '{' ? 1 : list[k] is ')' or ']' or '}' ? -1 : 0;
            if (list[k] == ',' && depth == 0 && !isQuoted)
            {
                yield return list[start..k].Trim();
                start = k + 1;
            }
        }
        yield return list[start..].Trim();
    }

    // In decimals, so that 0:1:0.1 holds 0.3 and ends at 1.
    private static IEnumerable<string> Expand(string item)
    {
        decimal?[] ends = Array.ConvertAll(item.Split(':'), part =>
            decimal.TryParse(part, NumberStyles.Float, CultureInfo.InvariantCulture, out decimal x)
                ? x
                : (decimal?)null);
        if (ends.Length == 1 || ends[0] is not { } low)
            return [item];
        if (ends is not [_, { } high, { } step]
            || !(((double)high - (double)low) / (double)step is >= 0 and < MostValues))
        {
            throw new FormatException(
                $"`{item}` is no range lo:hi:step that leads from lo to hi in under {MostValues} steps");
        }

        return Enumerable.Range(0, (int)((high - low) / step) + 1)
            .Select(k => (low + k * step).ToString("0.############################", CultureInfo.InvariantCulture));
    }
}
