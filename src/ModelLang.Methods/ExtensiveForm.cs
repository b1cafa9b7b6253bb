using ModelLang.Ir;
using ModelLang.Methods.Extensive;
using ModelLang.Methods.Trees;

namespace ModelLang.Methods;

/// <summary>The extensive form would not fit in memory.</summary>
public sealed class ProgramTooLargeException(string message) : Exception(message);

/// <summary>A staged program as one program, with a copy of each column and row at each node of its stage.</summary>
public static class ExtensiveForm
{
    private const double MostEntries = 1.5e8, BytesPerEntry = 40;

    /// <summary>
    /// Stage 1's columns come first, in the template's order. Later names end in @ and the node's path.
    /// </summary>
    /// <exception cref="ProgramTooLargeException">Thrown before anything is built.</exception>
    public static ConicProgram Build(StagedProgram program) =>
        program.Stages == 1 ? program.Template : new Expansion(program).Form;

    /// <summary>
    /// The size before zero coefficients and vacuous rows are dropped; long.MaxValue where it overflows.
    /// </summary>
    public static (long Rows, long Columns, long Nonzeros) Size(StagedProgram program)
    {
        var template = program.Template;
        var tree = new ScenarioTree(program.Levels);
        long rows = 0, columns = 0, nonzeros = 0;
        if (program.Levels.Count == 0 && program.IsRiskNeutral())
            return (template.RowCount, template.ColumnCount, template.Rows.Start[template.RowCount]);
        foreach (int stage in program.ColumnStage)
            columns = Saturating.Plus(columns, tree.Count(stage));
        for (int r = 0; r < template.RowCount; r++)
        {
            int stage = program.RowStage[r];
            rows = Saturating.Plus(rows, tree.Count(stage));
            for (int p = template.Rows.Start[r]; p < template.Rows.Start[r + 1]; p++)
            {
                nonzeros = Saturating.Plus(
                    nonzeros, tree.Count(Math.Max(stage, program.ColumnStage[template.Rows.Columns[p]])));
            }
        }
        if (program.IsRiskNeutral())
            return (rows, columns, nonzeros);
        var measure = ExplicitMeasure.Size(new TemplateIndex(program));
        return (rows + measure.Rows, columns + measure.Columns, nonzeros + measure.Nonzeros);
    }

    /// <summary>Rows, columns, nonzeros and nodes together.</summary>
    internal static double Entries(StagedProgram program)
    {
        var (rows, columns, nonzeros) = Size(program);
        double leaves = new ScenarioTree(program.Levels).Leaves;
        var template = program.Template;
        double perLeaf = 1 + template.ConeRows.Values.Length + template.Quadratic.Length;
        return (double)rows + columns + nonzeros + leaves * perLeaf;
    }

    internal static bool Fits(StagedProgram program)
    {
        double entries = program.Stages == 1 ? 0 : Entries(program);
        return entries < 1e6
            || entries <= Math.Min(MostEntries, GC.GetGCMemoryInfo().TotalAvailableMemoryBytes / BytesPerEntry);
    }

    internal static ProgramTooLargeException TooLarge(StagedProgram program)
    {
        static string Words(long count) => count == long.MaxValue ? "more than 9e18" : $"{count}";
        var (rows, columns, _) = Size(program);
        long leaves = new ScenarioTree(program.Levels).Leaves;
        return new($"the extensive form is too large to build: {Words(leaves)} scenarios give {Words(rows)} rows and "
            + $"{Words(columns)} columns");
    }
}
