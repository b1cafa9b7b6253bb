using ModelLang.Ir;

namespace ModelLang.Methods.Trees;

/// <summary>What is left of a program once the decisions before a stage are taken.</summary>
internal static class Conditioning
{
    /// <summary>
    /// The program under the mean, with the earlier columns fixed at the values, without the earlier rows, and with
    /// only the costs paid from the stage on. Columns in expectation rows tie the nodes together, so they are fixed
    /// too.
    /// </summary>
    public static StagedProgram From(TemplateIndex index, int stage, ReadOnlySpan<double> values)
    {
        var (program, template) = (index.Program, index.Template);
        bool[] held = Held(index, stage);
        double[] lower = [.. template.ColumnLower], upper = [.. template.ColumnUpper], cost = [.. template.Cost];
        double[] rowLower = [.. template.RowLower], rowUpper = [.. template.RowUpper];
        bool[] integer = [.. template.IsInteger];
        for (int j = 0; j < held.Length; j++)
        {
            if (held[j])
                (lower[j], upper[j], integer[j]) = (values[j], values[j], false);
            if (index.CostStage(j) < stage)
                cost[j] = 0;
        }
        for (int r = 0; r < rowLower.Length; r++)
        {
            if (program.RowStage[r] < stage)
                (rowLower[r], rowUpper[r]) = (double.NegativeInfinity, double.PositiveInfinity);
        }
        return program with
        {
            Template = template with
            {
                Constant = 0,
                Cost = cost,
                ColumnLower = lower,
                ColumnUpper = upper,
                IsInteger = integer,
                RowLower = rowLower,
                RowUpper = rowUpper,
                Cones = Array.FindAll(template.Cones, cone => index.StageOf(cone) >= stage),
                Indicators = Array.FindAll(template.Indicators, i => index.StageOf([i.Switch, i.Slack]) >= stage),
                Sos1 = Array.FindAll(template.Sos1, set => index.StageOf(set) >= stage),
                Quadratic = Array.FindAll(template.Quadratic, t => index.StageOf([t.First, t.Second]) >= stage),
            },
            SlotUses = Array.FindAll(program.SlotUses, use => use.Target switch
            {
                SlotTarget.Constant => program.SlotStage[use.Slot] >= stage,
                SlotTarget.Cost => index.CostStage(use.Index) >= stage,
                SlotTarget.ColumnLower or SlotTarget.ColumnUpper => !held[use.Index],
                SlotTarget.RowLower or SlotTarget.RowUpper => program.RowStage[use.Index] >= stage,
                _ => true,
            }),
            Measure = [MeasureTerm.Mean],
            Cuts = null,
        };
    }

    public static bool[] Held(TemplateIndex index, int stage)
    {
        bool[] held = Array.ConvertAll(index.Program.ColumnStage, own => own < stage);
        var rows = index.Template.Rows;
        for (int r = 0; r < rows.Count; r++)
        {
            for (int p = rows.Start[r]; index.IsExpectation[r] && p < rows.Start[r + 1]; p++)
                held[rows.Columns[p]] = true;
        }
        return held;
    }
}
