namespace ModelLang.Lsp;

/// <summary>Converts between the protocol's positions and URIs and the compiler's offsets and paths.</summary>
internal static class Coordinates
{
    public static Position PositionAt(this SourceText source, int offset)
    {
        int line = source.LineAt(offset);
        return new Position(line - 1, offset - source.LineStart(line));
    }

    /// <summary>A position past the end of its line, or of the text, means that end.</summary>
    public static int OffsetAt(this SourceText source, Position position)
    {
        if (position.Line >= source.LineAt(source.Text.Length))
            return source.Text.Length;
        int line = Math.Max(0, position.Line) + 1;
        return source.LineStart(line) + Math.Clamp(position.Character, 0, source.LineText(line).Length);
    }

    public static TextRange RangeOf(this SourceText source, int start, int end) =>
        new(source.PositionAt(start), source.PositionAt(end));

    public static TextRange ToRange(this Span span) => span.Source.RangeOf(span.Start, span.End);

    public static TextRange ToRange(this Place place)
    {
        var start = new Position(Math.Max(0, place.Line - 1), Math.Max(0, place.Column - 1));
        return new TextRange(start, start with { Character = start.Character + place.Length });
    }

    /// <summary>Includes the end, where the cursor stands after typing a name.</summary>
    public static bool Touches(this Span span, int offset) => span.Start <= offset && offset <= span.End;

    public static bool Contains(this Span outer, Span inner) =>
        outer.Source == inner.Source && outer.Start <= inner.Start && inner.End <= outer.End;

    /// <summary>A document that is no file, such as <c>untitled:1</c>, goes by its URI.</summary>
    public static string PathOf(string uri)
    {
        if (!Uri.TryCreate(uri, UriKind.Absolute, out var parsed) || !parsed.IsFile)
            return uri;
        // VS Code escapes a drive's colon, which then does not read as a drive.
        string path = parsed.LocalPath;
        return Normalize(OperatingSystem.IsWindows() && path is ['/', _, ':', ..] ? path[1..] : path);
    }

    public static string Normalize(string path) =>
        Path.IsPathRooted(path) && !path.Contains('\0') ? Path.GetFullPath(path) : path;

    public static string UriOf(string path)
    {
        var parts = Path.GetFullPath(path).Split(Path.DirectorySeparatorChar).Select(Uri.EscapeDataString);
        return "file:///" + string.Join('/', parts).TrimStart('/');
    }
}
