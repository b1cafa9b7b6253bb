namespace ModelLang.Formats;

/// <summary>
/// SDPA has no sense, GLPK refuses the OBJSENSE of MPS and CBC ignores it. So a maximization is written as the
/// minimization of its negative, under a first line from which our readers restore it.
/// </summary>
internal static class NegatedObjective
{
    public const string Comment = "* The objective is negated: the model's maximum is minus this problem's minimum.";

    public static bool IsDeclared(SourceText source) => source.Text.StartsWith(Comment, StringComparison.Ordinal);
}
