using ModelLang.Ir;
using ModelLang.Methods.Trees;
using ModelLang.Solvers;

namespace ModelLang.Methods.Extensive;

/// <summary>Stamps the template at each node, in one pass over the tree.</summary>
internal sealed class FormStamper
{
    private readonly FormLayout layout;
    private readonly TemplateIndex index;
    private readonly StagedProgram program;
    private readonly ConicProgram template;
    private readonly FormWriter writer;
    private readonly NonlinearStamper? nonlinear;
    private readonly ExplicitMeasure? measure;
    private readonly double[] slots;
    private readonly int[] copies;
    private readonly int[][] costsAt, meanEntriesAt;

    // For each position in an expectation row, its weight on the column's copy at each node of the column's stage.
    private readonly double[]?[] meanWeights;
    private double constant;

    public FormStamper(FormLayout layout)
    {
        this.layout = layout;
        (index, program, template) = (layout.Index, layout.Index.Program, layout.Index.Template);
        var (rows, columns, nonzeros) = ExtensiveForm.Size(program);
        writer = new FormWriter((int)rows, (int)columns, (int)nonzeros);
        slots = new double[program.SlotStage.Length];
        copies = new int[template.ColumnCount];
        costsAt = index.ByStage(template.ColumnCount, index.CostStage);
        meanWeights = new double[template.Rows.Values.Length][];
        for (int r = 0; r < template.RowCount; r++)
        {
            for (int p = template.Rows.Start[r]; index.IsExpectation[r] && p < template.Rows.Start[r + 1]; p++)
                meanWeights[p] = new double[layout.Tree.Count(program.ColumnStage[template.Rows.Columns[p]])];
        }
        meanEntriesAt = index.ByStage(meanWeights.Length, p => meanWeights[p] is null ? 0 : index.EntryStage(p));
        if (template.Cones.Length + template.Quadratic.Length + template.Indicators.Length + template.Sos1.Length > 0)
            nonlinear = new NonlinearStamper(index);
        if (!program.IsRiskNeutral())
            measure = new ExplicitMeasure(layout, costsAt[2]);
    }

    public List<int> RowCopies { get; } = [];
    public List<ConflictItem>? ConeOrigins => nonlinear?.ConeOrigins;

    public ConicProgram Stamp(StopSignal stop)
    {
        double meanWeight = program.MeanWeight();
        for (int stage = 1; stage <= program.Stages; stage++)
        {
            int[] last = new int[stage - 1];
            Array.Fill(last, -1);
            for (int node = 0; node < layout.Tree.Count(stage); node++)
            {
                stop.ThrowIfRaised();
                int[] path = layout.Tree.Path(stage, node);
                for (int k = 0; k < path.Length; k++)
                {
                    if (path[k] != last[k])
                        program.Levels[k].Fill(path[k], slots);
                }
                layout.Copies(last = path, copies);
                double probability = layout.Tree.Probability(path);
                StampColumns(stage, stage == 1 ? 1 : meanWeight * probability);
                StampRows(stage, node, probability);
                nonlinear?.Stamp(path, probability, copies, slots);
                if (stage == 2)
                    measure?.Record(copies, slots);
            }
        }
        if (index.HasExpectationRows)
            WriteExpectationRows();
        measure?.Write(writer);
        var form = writer.Finish() with { Maximize = template.Maximize, Constant = constant };
        return nonlinear?.AddTo(form) ?? form;
    }

    private void StampColumns(int stage, double weight)
    {
        foreach (int j in index.Columns[stage])
        {
            writer.Lower[copies[j]] = index.Value(SlotTarget.ColumnLower, j, template.ColumnLower[j], slots);
            writer.Upper[copies[j]] = index.Value(SlotTarget.ColumnUpper, j, template.ColumnUpper[j], slots);
            writer.IsInteger[copies[j]] = template.IsInteger[j];
        }
        foreach (int j in costsAt[stage])
            writer.Cost[copies[j]] += weight * index.Value(SlotTarget.Cost, j, template.Cost[j], slots);
        if (index.KnownAt(SlotTarget.Constant, 0) == stage)
            constant += weight * index.Value(SlotTarget.Constant, 0, template.Constant, slots);
    }

    private void StampRows(int stage, int node, double probability)
    {
        var (start, columns, values) = template.Rows;
        foreach (int r in index.Rows[stage])
        {
            if (index.IsExpectation[r])
                continue;
            for (int p = start[r]; p < start[r + 1]; p++)
                writer.AddTerm(copies[columns[p]], index.Value(SlotTarget.Coefficient, p, values[p], slots));
            double lower = index.Value(SlotTarget.RowLower, r, template.RowLower[r], slots);
            if (writer.EndRow(lower, index.Value(SlotTarget.RowUpper, r, template.RowUpper[r], slots)))
                RowCopies.Add(layout.FirstRow(stage, node) + index.RowPlace[r]);
        }
        foreach (int p in meanEntriesAt[stage])
        {
            int own = program.ColumnStage[columns[p]];
            int ancestor = (copies[columns[p]] - layout.FirstColumn(own, 0)) / index.Columns[own].Length;
            meanWeights[p]![ancestor] += probability * index.Value(SlotTarget.Coefficient, p, values[p], slots);
        }
    }

    private void WriteExpectationRows()
    {
        var (start, columns, _) = template.Rows;
        for (int r = 0; r < template.RowCount; r++)
        {
            if (!index.IsExpectation[r])
                continue;
            for (int p = start[r]; p < start[r + 1]; p++)
            {
                double[] weights = meanWeights[p]!;
                int stage = program.ColumnStage[columns[p]];
                for (int node = 0; node < weights.Length; node++)
                    writer.AddTerm(layout.FirstColumn(stage, node) + index.ColumnPlace[columns[p]], weights[node]);
            }
            if (writer.EndRow(template.RowLower[r], template.RowUpper[r]))
                RowCopies.Add(index.RowPlace[r]);
        }
    }
}
