using ModelLang.Ir;
using ModelLang.Solvers;

namespace ModelLang.Methods.Extensive;

/// <summary>The extensive form, with the way back to the template. Columns are numbered as in the layout.</summary>
internal sealed class Expansion
{
    // The layout's number of each row of the form, and the template cone and path of each cone; null with one stage.
    private readonly List<int>? rowCopies;
    private readonly List<ConflictItem>? coneOrigins;

    public Expansion(StagedProgram program, StopSignal? stop = null)
    {
        if (!ExtensiveForm.Fits(program))
            throw ExtensiveForm.TooLarge(program);
        Program = program;
        Layout = new FormLayout(program);
        if (program.Stages == 1)
        {
            Form = program.Template;
            return;
        }
        var stamper = new FormStamper(Layout);
        var form = stamper.Stamp(stop ?? StopSignal.Never);
        (rowCopies, coneOrigins) = (stamper.RowCopies, stamper.ConeOrigins);
        Form = form with { ColumnName = ColumnName, RowName = RowName };
    }

    public StagedProgram Program { get; }
    public FormLayout Layout { get; }
    public ConicProgram Form { get; }

    /// <summary>The rows of the form that are copies; those of the measure follow.</summary>
    private int CopiedRows => rowCopies?.Count ?? Form.RowCount;

    /// <summary>The duals by the layout's rows, each divided by its node's probability.</summary>
    public double[] UnweightedDuals(double[] formDuals)
    {
        double[] duals = new double[Layout.RowCount];
        for (int r = 0; r < CopiedRows; r++)
            duals[rowCopies?[r] ?? r] = formDuals[r];
        for (int stage = 2; stage <= Program.Stages; stage++)
        {
            for (int node = 0; node < Layout.Tree.Count(stage); node++)
            {
                double probability = Layout.Tree.Probability(Layout.Tree.Path(stage, node));
                for (int r = Layout.FirstRow(stage, node); r < Layout.FirstRow(stage, node + 1); r++)
                    duals[r] /= probability;
            }
        }
        return duals;
    }

    /// <summary>A conflict of the form in the template's terms. Rows that the template lacks are left out.</summary>
    public List<ConflictItem> ToTemplate(List<ConflictItem> conflict)
    {
        List<ConflictItem> items = [];
        foreach (var item in conflict)
        {
            if (item.Kind == ConflictKind.Cone)
            {
                items.Add(coneOrigins?[item.Index] ?? item);
            }
            else if (item.Index < (item.Kind == ConflictKind.Row ? CopiedRows : Layout.ColumnCount))
            {
                var (index, path) = item.Kind == ConflictKind.Row
                    ? Layout.LocateRow(rowCopies?[item.Index] ?? item.Index)
                    : Layout.LocateColumn(item.Index);
                items.Add(new(item.Kind, index, path));
            }
        }
        return items;
    }

    /// <summary>Each template column's fastest rate along a ray of the form, scaled so that the largest is 1.</summary>
    public List<Runaway> Runaways(double[] ray)
    {
        double[] rates = new double[Program.Template.ColumnCount];
        for (int copy = 0; copy < Layout.ColumnCount; copy++)
        {
            if (ray[copy] != 0 && Layout.LocateColumn(copy).Column is var column
                && Math.Abs(ray[copy]) > Math.Abs(rates[column]))
            {
                rates[column] = ray[copy];
            }
        }
        double fastest = rates.Select(Math.Abs).DefaultIfEmpty().Max();
        return [.. rates.Select((rate, column) => new Runaway(column, rate / fastest))
            .Where(runaway => Math.Abs(runaway.Rate) > 1e-9).OrderByDescending(runaway => Math.Abs(runaway.Rate))];
    }

    private static string Suffix(int[] path) =>
        path.Length == 0 ? "" : "@" + string.Join('.', path.Select(node => node + 1));

    private string ColumnName(int copy)
    {
        if (copy >= Layout.ColumnCount)
            return ExplicitMeasure.Name("measure", copy - Layout.ColumnCount, Layout.Tree);
        var (column, path) = Layout.LocateColumn(copy);
        return Program.Template.ColumnName(column) + Suffix(path);
    }

    private string RowName(int formRow)
    {
        if (formRow >= CopiedRows)
            return ExplicitMeasure.Name("measure_row", formRow - CopiedRows, Layout.Tree);
        var (row, path) = Layout.LocateRow(rowCopies![formRow]);
        return Program.Template.RowName(row) + Suffix(path);
    }
}
