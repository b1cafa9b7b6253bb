namespace ModelLang.Data;

/// <summary>A fault in a data file, with its place. Lines and columns count from 1; line 0 is the whole file.</summary>
public sealed class DataException(string message, string file) : Exception(message)
{
    public string File { get; } = file;
    public int Line { get; init; }

    /// <summary>The character of <see cref="LineText"/> at which the fault starts.</summary>
    public int Column { get; init; }

    public int Length { get; init; }
    public string LineText { get; init; } = "";
    public string? Help { get; init; }
}
