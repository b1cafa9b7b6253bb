using ModelLang.Ir;
using ModelLang.Methods.Trees;
using ModelLang.Solvers;

namespace ModelLang.Methods.Extensive;

/// <summary>
/// The terms of a measure other than the mean, as columns and rows (Rockafellar and Uryasev). When minimizing:
/// <code>
///   z_s = the cost of scenario s after stage 1
///   worst:  t                        with t >= z_s
///   tail:   t + sum p_s u_s / tail   with u_s >= z_s - t, u >= 0
/// </code>
/// A resampled tail has the resampled means of z in place of z. Maximizing mirrors all this.
/// </summary>
internal sealed class ExplicitMeasure(FormLayout layout, int[] paid)
{
    private readonly List<(int[] Columns, double[] Costs, double Constant)> scenarios = [];

    public static (long Rows, long Columns, long Nonzeros) Size(TemplateIndex index)
    {
        long count = index.Program.Levels[0].Count, rows = count, columns = count;
        long nonzeros =
            count * (1 + Enumerable.Range(0, index.Template.ColumnCount).Count(j => index.CostStage(j) == 2));
        foreach (var term in index.Program.Measure.Where(term => !term.IsMean()))
        {
            var resamples = term.Kind == MeasureKind.ResampledTail ? term.Resamples!.Weights : null;
            long outcomes = resamples?.Count ?? count, excesses = term.Kind == MeasureKind.Worst ? 0 : outcomes;
            rows += outcomes;
            columns += 1 + excesses;
            nonzeros += outcomes + excesses + (resamples?.Values.Length ?? count);
        }
        return (rows, columns, nonzeros);
    }

    public static string Name(string stem, int number, ScenarioTree tree) =>
        number < tree.Leaves ? $"{stem}_cost@{number + 1}" : $"{stem}_{number - tree.Leaves + 1}";

    /// <summary>Notes a scenario's costs; the scenarios come in order.</summary>
    public void Record(int[] copies, double[] slots)
    {
        var index = layout.Index;
        bool random = index.Slot(SlotTarget.Constant, 0) >= 0;
        scenarios.Add((
            Array.ConvertAll(paid, j => copies[j]),
            Array.ConvertAll(paid, j => index.Value(SlotTarget.Cost, j, index.Template.Cost[j], slots)),
            random ? index.Value(SlotTarget.Constant, 0, 0, slots) : 0));
    }

    public void Write(FormWriter writer)
    {
        var program = layout.Index.Program;
        double sense = program.Template.Sense();
        int next = layout.ColumnCount;
        int AddColumn(double cost, double lower)
        {
            (writer.Cost[next], writer.Lower[next], writer.Upper[next]) = (cost, lower, double.PositiveInfinity);
            return next++;
        }

        foreach (var (columns, costs, constant) in scenarios)
        {
            writer.AddTerm(AddColumn(0, double.NegativeInfinity), 1);
            for (int k = 0; k < columns.Length; k++)
                writer.AddTerm(columns[k], -costs[k]);
            writer.EndRow(constant, constant);
        }
        foreach (var term in program.Measure.Where(term => !term.IsMean()))
        {
            var resamples = term.Kind == MeasureKind.ResampledTail ? term.Resamples : null;
            double[] chances = resamples?.Probabilities
                ?? [.. Enumerable.Range(0, scenarios.Count).Select(program.Levels[0].Probability)];
            double mass = term.Tail * chances.Sum();
            int threshold = AddColumn(term.Weight, double.NegativeInfinity);
            for (int b = 0; b < chances.Length; b++)
            {
                writer.AddTerm(threshold, sense);
                if (term.Kind != MeasureKind.Worst)
                    writer.AddTerm(AddColumn(sense * term.Weight * chances[b] / mass, 0), 1);
                if (resamples is null)
                    writer.AddTerm(layout.ColumnCount + b, -sense);
                for (int p = resamples?.Weights.Start[b] ?? 0; p < resamples?.Weights.Start[b + 1]; p++)
                {
                    writer.AddTerm(
                        layout.ColumnCount + resamples.Weights.Columns[p], -sense * resamples.Weights.Values[p]);
                }

                writer.EndRow(0, double.PositiveInfinity);
            }
        }
    }
}
