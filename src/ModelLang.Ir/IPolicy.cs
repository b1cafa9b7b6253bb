namespace ModelLang.Ir;

/// <summary>The decisions of a solved staged program, stored or computed on request, from any thread.</summary>
public interface IPolicy
{
    /// <summary>
    /// Writes every template column along one path, where path[k] is the node (or outcome) of Levels[k]. Unless
    /// <paramref name="duals"/> is empty it gets each template row's dual at its node, not weighted by probability:
    /// the objective's rate of change with the row's bounds, integers fixed, or NaN where that is not known.
    /// </summary>
    void Follow(ReadOnlySpan<int> path, Span<double> columns, Span<double> duals);

    /// <summary>For a program with one stage, a point of the dual cone by cone row; null if it is not known.</summary>
    double[]? ConeDuals => null;
}
