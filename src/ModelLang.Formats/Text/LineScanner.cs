namespace ModelLang.Formats;

/// <summary>Walks a text line by line and splits each into words, passing over blank lines and comments.</summary>
internal sealed class LineScanner(SourceText source, string commentMarks, string moreSeparators = "")
{
    /// <summary>The first and last character of each field of fixed MPS, counted from 0.</summary>
    private static ReadOnlySpan<byte> FixedFields => [1, 2, 4, 11, 14, 21, 24, 35, 39, 46, 49, 60];

    private Token[] words = new Token[8];
    private int next, lineStart, lineEnd;

    public SourceText Source => source;
    public int Line { get; private set; }
    public int Count { get; private set; }
    public bool IsIndented => words[0].Start > lineStart;

    /// <summary>Past the last word, the empty token at the end of the line.</summary>
    public Token this[int k] => k < Count ? words[k] : new Token(lineEnd, 0);

    public ReadOnlySpan<char> Word(int k) => source[this[k]];

    public bool Is(int k, string word) => Word(k).Equals(word, StringComparison.OrdinalIgnoreCase);

    public string Keyword(int k) => Word(k).ToString().ToUpperInvariant();

    public bool Next()
    {
        string text = source.Text;
        for (Count = 0; Count == 0;)
        {
            if (next >= text.Length)
            {
                lineStart = lineEnd = text.Length;
                return false;
            }
            int length = text.AsSpan(next).IndexOfAny('\n', '\r');
            (lineStart, lineEnd) = (next, length < 0 ? text.Length : next + length);
            next = lineEnd + (text.AsSpan(lineEnd).StartsWith("\r\n") ? 2 : 1);
            Line++;
            if (lineEnd > lineStart && !commentMarks.Contains(text[lineStart]))
                Split(text);
        }
        return true;
    }

    /// <summary>Splits the line again by the columns of fixed MPS, where names may hold spaces.</summary>
    public void SplitFixed()
    {
        ReadOnlySpan<char> line = source.Text.AsSpan(lineStart, lineEnd - lineStart);
        Count = 0;
        for (int k = 0, done = 0; k < FixedFields.Length && done < line.Length; k += 2)
        {
            int from = Math.Min(FixedFields[k], line.Length), to = Math.Min(FixedFields[k + 1] + 1, line.Length);
            if (!line[done..from].IsWhiteSpace() || (to == 61 && line.Length > 61 && line[61] > ' '))
                throw source.Error(new Token(lineStart + done, 1), "this lies between the fields of fixed MPS");
            ReadOnlySpan<char> field = line[from..to].TrimStart();
            if (!field.IsEmpty)
                words[Count++] = new Token(lineStart + to - field.Length, field.TrimEnd().Length);
            done = to;
        }
    }

    /// <summary>Drops the words from the first that starts with the mark, at this position or later.</summary>
    public void DropComment(char mark, int from)
    {
        for (int k = from; k < Count; k++)
        {
            if (source.Text[words[k].Start] == mark)
                Count = k;
        }
    }

    public void RequireCount(int least, int most, string shape)
    {
        if (Count < least || Count > most)
            throw Error(Math.Min(Count, most), $"this line should be: {shape}");
    }

    public ProblemFileException Error(int k, string message, string? help = null) =>
        source.Error(this[k], message, help);

    private void Split(string text)
    {
        for (int at = lineStart; at < lineEnd; at++)
        {
            int start = at;
            while (at < lineEnd && text[at] > ' ' && (moreSeparators.Length == 0 || !moreSeparators.Contains(text[at])))
                at++;
            if (at == start)
                continue;
            if (Count == words.Length)
                Array.Resize(ref words, 2 * Count);
            words[Count++] = new Token(start, at - start);
        }
    }
}
