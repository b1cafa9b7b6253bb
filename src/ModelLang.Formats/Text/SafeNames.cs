using System.Globalization;
using System.Numerics;
using System.Text;

namespace ModelLang.Formats;

internal enum NameStyle
{
    FreeMps,
    FixedMps,
    Lp,
}

/// <summary>
/// Users' names as distinct ASCII names that every reader of a format takes. A clash gets a suffix of ~ and a number;
/// no other name holds a ~. The names share one array, as there may be millions.
/// </summary>
internal sealed class SafeNames
{
    private const int Longest = 90;

    private readonly NameStyle style;
    private readonly int[] starts;
    private byte[] bytes = new byte[1 << 12];

    /// <summary>Reserved words are never given out, in any case of their letters.</summary>
    public SafeNames(int count, Func<int, string> nameOf, NameStyle style, params string[] reserved)
    {
        this.style = style;
        starts = new int[count + 1];
        int[] slots = new int[BitOperations.RoundUpToPowerOf2((uint)(2 * count + 1))], hashes = new int[count];
        int limit = style == NameStyle.FixedMps ? 8 : Longest, clashes = 0;
        for (int k = 0; k < count; k++)
        {
            if (starts[k] + 2 * Longest > bytes.Length)
                Array.Resize(ref bytes, (int)Math.Min(Array.MaxLength, 2L * bytes.Length));
            Span<byte> name = bytes.AsSpan(starts[k]);
            int length = Math.Min(limit, Spell(nameOf(k), name, reserved));
            var hash = new HashCode();
            hash.AddBytes(name[..length]);
            int at = (hashes[k] = hash.ToHashCode()) & (slots.Length - 1);
            while (slots[at] > 0
                && !(hashes[slots[at] - 1] == hashes[k] && name[..length].SequenceEqual(this[slots[at] - 1])))
            {
                at = (at + 1) & (slots.Length - 1);
            }

            if (slots[at] == 0)
                slots[at] = k + 1;
            else
                length = AddSuffix(name, length, limit, ++clashes);
            starts[k + 1] = starts[k] + length;
        }
    }

    public ReadOnlySpan<byte> this[int k] => bytes.AsSpan(starts[k], starts[k + 1] - starts[k]);

    private static int AddSuffix(Span<byte> name, int length, int limit, int number)
    {
        int digits = 1;
        for (int rest = number / 36; rest > 0; rest /= 36)
            digits++;
        length = Math.Min(length, limit - digits - 1);
        name[length++] = (byte)'~';
        for (int k = digits - 1; k >= 0; k--, number /= 36)
            name[length + k] = "0123456789abcdefghijklmnopqrstuvwxyz"u8[number % 36];
        return length + digits;
    }

    private int Spell(string name, Span<byte> spelled, string[] reserved)
    {
        int length = 0;
        foreach (char c in name)
        {
            if (length >= Longest)
                break;
            if (char.IsAsciiLetterOrDigit(c) || c is '_' or '.' or ',' or '(' or ')')
            {
                spelled[length++] = (byte)c;
            }
            else if (c is '[' or ']')
            {
                spelled[length++] = (byte)(style != NameStyle.Lp ? c : c == '[' ? '(' : ')');
            }
            else if (char.IsLetterOrDigit(c))
            {
                length += Encoding.ASCII.GetBytes(
                    "u" + ((int)c).ToString("X4", CultureInfo.InvariantCulture), spelled[length..]);
            }
            else if (c != '"' && !(c == ' ' && length > 0 && spelled[length - 1] == ','))
            {
                spelled[length++] = (byte)(c == '-' && style != NameStyle.Lp && length > 0 ? c : '_');
            }
        }
        bool unsafeName = length == 0 || (style == NameStyle.Lp && LooksLikeNumber(spelled[..length]));
        foreach (string word in reserved)
            unsafeName |= word.Length == length && Ascii.EqualsIgnoreCase(spelled[..length], word);
        if (!unsafeName)
            return length;
        spelled[..length].CopyTo(spelled[1..]);
        spelled[0] = (byte)'_';
        return length + 1;
    }

    private static bool LooksLikeNumber(ReadOnlySpan<byte> name) =>
        name[0] is (byte)'.' or (>= (byte)'0' and <= (byte)'9')
        || (name[0] is (byte)'e' or (byte)'E' && (name.Length == 1 || char.IsAsciiDigit((char)name[1])));
}
