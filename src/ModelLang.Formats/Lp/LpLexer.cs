namespace ModelLang.Formats;

internal enum LpKind
{
    EndOfFile,
    Number,
    Name,
    Plus,
    Minus,
    AtMost,
    AtLeast,
    Equal,
    Arrow,

    /// <summary>One of : [ ] * ^ /</summary>
    Mark,
}

/// <summary>The current token of an LP file. It is a value, so a copy can look ahead.</summary>
internal struct LpLexer(string text)
{
    private int at;

    public LpKind Kind { get; private set; }
    public Token Token { get; private set; }
    public int Line { get; private set; } = 1;
    public bool StartsLine { get; private set; }

    public readonly ReadOnlySpan<char> Word => text.AsSpan(Token.Start, Token.Length);
    public readonly bool IsRelation => Kind is LpKind.AtMost or LpKind.AtLeast or LpKind.Equal;
    public readonly bool IsSign => Kind is LpKind.Plus or LpKind.Minus;
    public readonly bool IsInfinity => Is("inf") || Is("infinity");

    public readonly bool Is(string word) => Word.Equals(word, StringComparison.OrdinalIgnoreCase);

    public readonly LpLexer Ahead()
    {
        LpLexer copy = this;
        copy.Advance();
        return copy;
    }

    public void Advance()
    {
        StartsLine = at == 0;
        SkipBlanks();
        int start = at;
        Kind = at == text.Length ? LpKind.EndOfFile : Scan();
        Token = new Token(start, at - start);
    }

    private void SkipBlanks()
    {
        for (bool inComment = false; at < text.Length; at++)
        {
            char c = text[at];
            if (c == '\n' || (c == '\r' && Peek(1) != '\n'))
                (Line, StartsLine, inComment) = (Line + 1, true, false);
            else if (c == '\\')
                inComment = true;
            else if (c > ' ' && !inComment)
                return;
        }
    }

    private LpKind Scan()
    {
        char c = text[at++];
        switch (c)
        {
            case '+':
                return LpKind.Plus;
            case '-':
                return Take('>') ? LpKind.Arrow : LpKind.Minus;
            case '<' or '>':
                Take('=');
                return c == '<' ? LpKind.AtMost : LpKind.AtLeast;
            case '=':
                Take('=');
                return Take('<') ? LpKind.AtMost : Take('>') ? LpKind.AtLeast : LpKind.Equal;
            case ':' or '[' or ']' or '*' or '^' or '/':
                return LpKind.Mark;
        }
        if (char.IsAsciiDigit(c) || (c == '.' && char.IsAsciiDigit(Peek(0))))
        {
            ScanNumber();
            return LpKind.Number;
        }
        // Gurobi's names hold brackets, as in x[a-b,1].
        for (int depth = 0; (c = Peek(0)) > ' ' && c != '\\'; at++)
        {
            if (depth == 0 && c is '+' or '-' or '<' or '>' or '=' or ':' or ']' or '*' or '^')
                break;
            depth += c == '[' ? 1 : c == ']' ? -1 : 0;
        }
        return LpKind.Name;
    }

    private void ScanNumber()
    {
        while (char.IsAsciiDigit(Peek(0)) || Peek(0) == '.')
            at++;
        int sign = Peek(1) is '+' or '-' ? 1 : 0;
        if (Peek(0) is not ('e' or 'E') || !char.IsAsciiDigit(Peek(1 + sign)))
            return;
        for (at += 1 + sign; char.IsAsciiDigit(Peek(0));)
            at++;
    }

    private readonly char Peek(int ahead) => at + ahead < text.Length ? text[at + ahead] : '\0';

    private bool Take(char c)
    {
        bool found = Peek(0) == c;
        at += found ? 1 : 0;
        return found;
    }
}
