using Microsoft.FSharp.Core;
using ModelLang.Formats;
using ModelLang.Syntax;

namespace ModelLang;

/// <summary>An error or a warning, with its place in a model or a data file where it has one.</summary>
public sealed class Diagnostic
{
    private readonly Syntax.Diagnostic source;

    internal Diagnostic(Syntax.Diagnostic source) => this.source = source;

    public bool IsError => source.Severity.IsError;
    public string Code => source.Code;
    public string? File => source.Place?.Value.File;
    public int? Line => source.Place?.Value.Line;
    public int? Column => source.Place?.Value.Column;
    public string Message => source.Label.Length == 0 ? source.Title : $"{source.Title}: {source.Label}";
    public string? Help => source.Help.Length == 0 ? null : source.Help;

    /// <summary>As the command line prints it, with the source line and carets.</summary>
    public override string ToString() => Rendering.render(source);

    /// <summary>The code's first letter says whether it is an error or a warning.</summary>
    internal static Diagnostic Of(string code, string title, string? help = null, Place? place = null) => new(new(
        code[0] == 'E' ? Severity.Error : Severity.Warning,
        code,
        place is null ? null : FSharpOption<Place>.Some(place),
        title,
        "",
        help ?? ""));

    internal static Diagnostic Of(ProblemFileException error) => error.Line > 0
        ? Of("E701", error.Message, error.Help, new(error.File, error.Line, error.Column, error.Length, error.LineText))
        : Of("E701", $"{error.File}: {error.Message}", error.Help);

    internal static Diagnostic[] All(IEnumerable<Syntax.Diagnostic> sources) =>
        [.. sources.Select(one => new Diagnostic(one))];
}
