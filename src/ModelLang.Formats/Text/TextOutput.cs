using System.Buffers.Text;
using System.IO.Compression;

namespace ModelLang.Formats;

/// <summary>Buffered ASCII, with numbers in the shortest form that reads back exactly.</summary>
internal sealed class TextOutput(Stream stream)
{
    private const int LongestPiece = 512;

    private readonly byte[] buffer = new byte[1 << 16];
    private int used, lineStart;

    /// <summary>The number of characters on the line so far.</summary>
    public int Column => used - lineStart;

    public static Action<Stream> To(string path, Action<TextOutput> write) => file =>
    {
        using GZipStream? gzip = ProblemFile.IsCompressed(path) ? new(file, CompressionLevel.Fastest, true) : null;
        var output = new TextOutput(gzip ?? file);
        write(output);
        output.Flush();
    };

    public TextOutput Put(ReadOnlySpan<char> text)
    {
        Span<byte> free = Reserve();
        for (int i = 0; i < text.Length; i++)
            free[i] = (byte)text[i];
        used += text.Length;
        return this;
    }

    public TextOutput Put(ReadOnlySpan<byte> text)
    {
        text.CopyTo(Reserve());
        used += text.Length;
        return this;
    }

    public TextOutput Put(char c)
    {
        Reserve()[0] = (byte)c;
        used++;
        return this;
    }

    public TextOutput Put(double value)
    {
        long whole = (long)value;
        int length;
        if (whole == value && Math.Abs(value) < 1e15)
        {
            Utf8Formatter.TryFormat(whole, Reserve(), out length);
        }
        else
        {
            Utf8Formatter.TryFormat(
                double.IsInfinity(value) ? Math.CopySign(1e30, value) : value, Reserve(), out length);
        }

        used += length;
        return this;
    }

    /// <summary>Writes a line of numbers.</summary>
    public void Numbers(params ReadOnlySpan<double> values)
    {
        for (int k = 0; k < values.Length; k++)
            (k > 0 ? Put(' ') : this).Put(values[k]);
        Line();
    }

    /// <summary>Pads with spaces up to the column, or with one if the line is already there.</summary>
    public TextOutput Tab(int column)
    {
        int count = Math.Max(1, column - Column);
        Reserve()[..count].Fill((byte)' ');
        used += count;
        return this;
    }

    public void Line(string text = "")
    {
        Put(text).Put('\n');
        lineStart = used;
    }

    private Span<byte> Reserve()
    {
        if (used > buffer.Length - LongestPiece)
            Flush();
        return buffer.AsSpan(used);
    }

    private void Flush()
    {
        stream.Write(buffer, 0, used);
        (lineStart, used) = (lineStart - used, 0);
    }
}
