namespace ModelLang.Formats;

/// <summary>A fault in a problem file, or a program that a format cannot hold. Line 0 is the whole file.</summary>
public sealed class ProblemFileException(string message, string file) : Exception(message)
{
    public string File { get; } = file;
    public int Line { get; init; }
    public int Column { get; init; }
    public int Length { get; init; }
    public string LineText { get; init; } = "";
    public string? Help { get; init; }
}
