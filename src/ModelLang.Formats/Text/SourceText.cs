using System.Globalization;
using System.IO.Compression;
using System.Text;
using System.Text.Unicode;

namespace ModelLang.Formats;

/// <summary>A stretch of a source text.</summary>
internal readonly record struct Token(int Start, int Length);

/// <summary>The whole text of a problem file, with its numbers and the places of its errors.</summary>
internal sealed class SourceText(string path, string text)
{
    /// <summary>The most rows, columns or entries that a file may announce.</summary>
    public const int LargestCount = 20_000_000;

    private const int LargestFile = 1_000_000_000;

    public string Path => path;
    public string Text => text;

    public ReadOnlySpan<char> this[Token token] => text.AsSpan(token.Start, token.Length);

    public static SourceText Load(string path)
    {
        try
        {
            if (new FileInfo(path).Length > LargestFile)
                throw TooLarge(path);
            byte[] bytes = File.ReadAllBytes(path);
            return new SourceText(path, Decode(bytes is [0x1F, 0x8B, ..] ? Decompress(path, bytes) : bytes));
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException or InvalidDataException)
        {
            string reason = Directory.Exists(path) ? "this is a folder, not a file"
                : File.Exists(path) ? $"the file cannot be read: {error.Message}"
                : "there is no such file";
            throw new ProblemFileException(reason, path);
        }
    }

    public static bool TryNumber(ReadOnlySpan<char> word, out double value)
    {
        if (word.Length == 1 && char.IsAsciiDigit(word[0]))
        {
            value = word[0] - '0';
            return true;
        }
        if (double.TryParse(word, NumberStyles.Float, CultureInfo.InvariantCulture, out value))
            return !double.IsNaN(value);
        value = word.StartsWith('-') ? double.NegativeInfinity : double.PositiveInfinity;
        if (word.TrimStart("+-").Equals("inf", StringComparison.OrdinalIgnoreCase))
            return true;
        // Fortran writes its exponents with D.
        int mark = word.IndexOfAny('D', 'd');
        return mark > 0 && !word[(mark + 1)..].ContainsAny('D', 'd')
            && TryNumber(string.Concat(word[..mark], "e", word[(mark + 1)..]), out value);
    }

    /// <summary>A bound, which is infinite from 1e30 on.</summary>
    public double Bound(Token token)
    {
        if (!TryNumber(this[token], out double value))
            throw Expected(token, "a number");
        return Math.Abs(value) >= 1e30 ? value * double.PositiveInfinity : value;
    }

    public double Finite(Token token) =>
        TryNumber(this[token], out double value) && double.IsFinite(value)
            ? value
            : throw Expected(token, "a finite number");

    public int Whole(Token token, int least, int largest, string what) =>
        int.TryParse(this[token], NumberStyles.AllowLeadingSign, CultureInfo.InvariantCulture, out int value)
        && value >= least && value <= largest
            ? value
            : throw Expected(token, FormattableString.Invariant($"{what} from {least} to {largest}"));

    public string Quote(Token token) => token.Length > 60 ? $"`{this[token][..60]}...`" : $"`{this[token]}`";

    public ProblemFileException Expected(Token token, string what) => Error(
        token,
        token.Length > 0 ? $"expected {what}, but found {Quote(token)}"
        : $"expected {what}, but the {(token.Start >= text.Length ? "file" : "line")} ends");

    public ProblemFileException Error(Token token, string message, string? help = null)
    {
        int at = token.Start < text.Length ? token.Start : text.AsSpan().TrimEnd().Length;
        int start = text.AsSpan(0, at).LastIndexOfAny('\n', '\r') + 1, end = text.AsSpan(at).IndexOfAny('\n', '\r');
        ReadOnlySpan<char> before = text.AsSpan(0, start);
        return new ProblemFileException(message, path)
        {
            Line = 1 + before.Count('\n') + before.Count('\r') - before.Count("\r\n"),
            Column = at - start + 1,
            Length = Math.Max(1, token.Length),
            LineText = text[start..(end < 0 ? text.Length : at + end)],
            Help = help,
        };
    }

    private static ProblemFileException TooLarge(string path) => new("the file holds more than 1 GB of text", path);

    private static byte[] Decompress(string path, byte[] bytes)
    {
        using var input = new GZipStream(new MemoryStream(bytes), CompressionMode.Decompress);
        using var output = new MemoryStream();
        byte[] buffer = new byte[1 << 16];
        for (int read; (read = input.Read(buffer)) > 0;)
            output.Write(buffer, 0, output.Length + read <= LargestFile ? read : throw TooLarge(path));
        return output.ToArray();
    }

    private static string Decode(ReadOnlySpan<byte> bytes) => bytes switch
    {
        [0xEF, 0xBB, 0xBF, ..] => Encoding.UTF8.GetString(bytes[3..]),
        [0xFF, 0xFE, ..] => Encoding.Unicode.GetString(bytes[2..]),
        [0xFE, 0xFF, ..] => Encoding.BigEndianUnicode.GetString(bytes[2..]),
        // Latin-1 keeps distinct names distinct, whatever the code page was.
        _ => (Utf8.IsValid(bytes) ? Encoding.UTF8 : Encoding.Latin1).GetString(bytes),
    };
}
