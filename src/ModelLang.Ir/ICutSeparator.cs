namespace ModelLang.Ir;

/// <summary>The inequality sum of Values[k] * x[Columns[k]] &lt;= Upper, on the template's columns.</summary>
public sealed record Cut(int[] Columns, double[] Values, double Upper);

/// <summary>Inequalities that never change the optimum, found only where a point violates them.</summary>
public interface ICutSeparator
{
    /// <summary>Every template column that a cut of this stage may mention; empty if the stage has no cuts.</summary>
    IReadOnlyList<int> ColumnsAt(int stage);

    /// <summary>
    /// The violated cuts of one node. Both spans cover the whole template and are read up to the node's stage. A cut
    /// holds at each node with the same slot values. Any thread may call this.
    /// </summary>
    IReadOnlyList<Cut> Separate(int stage, ReadOnlySpan<double> columns, ReadOnlySpan<double> slots);
}
