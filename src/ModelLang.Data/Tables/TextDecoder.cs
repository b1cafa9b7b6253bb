using System.Text;
using System.Text.Unicode;

namespace ModelLang.Data;

/// <summary>Turns a text file's bytes into characters, whichever way it was saved.</summary>
public static class TextDecoder
{
    /// <summary>
    /// Follows a byte-order mark, and recognises UTF-16 without one. Anything else that is not UTF-8 is taken as
    /// Windows-1252, which is a guess: the bytes do not tell one code page from another.
    /// </summary>
    public static string Decode(ReadOnlySpan<byte> bytes, out bool guessed)
    {
        guessed = false;
        switch (bytes)
        {
            case [0xEF, 0xBB, 0xBF, ..]:
                return Decode(bytes[3..], out guessed);
            case [0xFF, 0xFE, 0, 0, ..]:
                return Encoding.UTF32.GetString(bytes[4..]);
            case [0, 0, 0xFE, 0xFF, ..]:
                return new UTF32Encoding(bigEndian: true, byteOrderMark: false).GetString(bytes[4..]);
            case [0xFF, 0xFE, ..]:
                return Encoding.Unicode.GetString(bytes[2..]);
            case [0xFE, 0xFF, ..]:
                return Encoding.BigEndianUnicode.GetString(bytes[2..]);
        }

        int pairs = Math.Min(bytes.Length / 2, 512), evenZeros = 0, oddZeros = 0;
        for (int i = 0; i < pairs; i++)
        {
            evenZeros += bytes[2 * i] == 0 ? 1 : 0;
            oddZeros += bytes[2 * i + 1] == 0 ? 1 : 0;
        }
        if (4 * Math.Abs(oddZeros - evenZeros) > pairs)
            return (oddZeros > evenZeros ? Encoding.Unicode : Encoding.BigEndianUnicode).GetString(bytes);
        if (Utf8.IsValid(bytes))
            return Encoding.UTF8.GetString(bytes);
        guessed = true;
        return WindowsLatin(bytes);
    }

    private static string WindowsLatin(ReadOnlySpan<byte> bytes) =>
        CodePagesEncodingProvider.Instance.GetEncoding(1252)!.GetString(bytes);
}
