using ModelLang.Ir;
using ModelLang.Methods.Trees;
using ModelLang.Solvers;

namespace ModelLang.Methods.Extensive;

/// <summary>
/// Solves again, on its own, the recourse that the extensive form had no reason to get right: everywhere under a tail
/// measure, at nodes too unlikely for the solver's tolerances, and discrete recourse that hides inside the gap.
/// </summary>
internal sealed class Reoptimization(Expansion expansion, RunContext context, double[] values, double[]? duals)
{
    private const double Unlikely = 1e-7, RelativelyUnlikely = 1e-4, FinishingSeconds = 0.4;

    private readonly FormLayout layout = expansion.Layout;
    private readonly StagedProgram program = expansion.Program;

    /// <summary>Improves the values and duals in place, and returns the objective.</summary>
    public double Run(bool gapIsOpen)
    {
        bool neutral = program.IsRiskNeutral();
        for (int stage = layout.Index.HasExpectationRows ? program.Stages : 2; stage <= program.Stages; stage++)
        {
            var paths = Doubtful(
                stage, !neutral || (gapIsOpen && stage == program.Stages && HasDiscreteRecourse(stage)));
            if (paths.Count > 0)
                Improve(paths);
        }
        return neutral ? expansion.Form.ObjectiveAt(values) : MeasuredObjective();
    }

    private bool HasDiscreteRecourse(int stage)
    {
        bool[] held = Conditioning.Held(layout.Index, stage);
        for (int j = 0; j < held.Length; j++)
        {
            if (!held[j] && program.Template.IsInteger[j])
                return true;
        }
        return Array.Exists(program.Template.Sos1, set => layout.Index.StageOf(set) == stage);
    }

    private List<int[]> Doubtful(int stage, bool all)
    {
        var tree = layout.Tree;
        double[] probabilities = new double[tree.Count(stage)];
        double likeliest = 0;
        for (int node = 0; node < probabilities.Length; node++)
            likeliest = Math.Max(likeliest, probabilities[node] = tree.Probability(tree.Path(stage, node)));
        List<int[]> paths = [];
        for (int node = 0; node < probabilities.Length; node++)
        {
            if (all || probabilities[node] < Math.Max(Unlikely, RelativelyUnlikely * likeliest))
                paths.Add(tree.Path(stage, node));
        }
        return paths;
    }

    private void Improve(List<int[]> paths)
    {
        var stop = context.Stop.AtLeast(FinishingSeconds);
        double[][] results = context.Workers.Map(
            paths.Count, Fingerprint.Of(values), (task, _) => stop.IsRaised ? [] : SolveFrom(paths[task], stop));
        foreach (double[] changes in results)
        {
            for (int k = 0; k < changes.Length; k += 2)
            {
                int place = (int)changes[k];
                (place >= 0 ? values : duals!)[place >= 0 ? place : ~place] = changes[k + 1];
            }
        }
        if (stop.IsRaised)
            context.Warn("the run was stopped before the recourse of every scenario was optimized on its own");
    }

    // Pairs of a place and its new number: a column's copy, or the complement of a row's copy.
    private double[] SolveFrom(int[] path, StopSignal stop)
    {
        double[] columns = new double[program.Template.ColumnCount];
        layout.Gather(path, values, columns, null, default);
        var leaves = layout.Tree.Completions(path);
        var weights = leaves.ConvertAll(leaf => Weight(leaf, path.Length));
        var subtree = new Subtree(Conditioning.From(layout.Index, path.Length + 1, columns), leaves, weights);
        var part = new Expansion(subtree.Program with { Cuts = program.Cuts });

        List<(int Stage, int Own, int Whole)> nodes = [];
        double[] before = new double[part.Form.ColumnCount];
        for (int stage = 1; stage <= program.Stages; stage++)
        {
            for (int own = 0; own < part.Layout.Tree.Count(stage); own++)
            {
                int whole = layout.Tree.Node(subtree.Original(part.Layout.Tree.Path(stage, own)));
                Array.Copy(values, layout.FirstColumn(stage, whole), before, part.Layout.FirstColumn(stage, own),
                    layout.Index.Columns[stage].Length);
                if (stage > path.Length)
                    nodes.Add((stage, own, whole));
            }
        }

        if (RootCuts.Complete(part, part.Form.Minimizing(), context, stop) is not { } form)
            return [];
        var answer = SoundSolver.SolvePart(form, context.Settings with { Stop = stop, Start = before });
        double sense = part.Form.Sense(), old = sense * part.Form.ObjectiveAt(before);
        if (answer.Columns is null || !(answer.Objective - old <= 1e-6 * (1 + Math.Abs(old))))
            return [];
        double[]? newDuals = duals is null || answer.RowDuals is null || layout.Index.HasExpectationRows
            ? null
            : part.UnweightedDuals(answer.RowDuals);
        List<double> changes = [];
        foreach (var (stage, own, whole) in nodes)
        {
            for (int k = 0; k < layout.Index.Columns[stage].Length; k++)
            {
                changes.AddRange(
                    [layout.FirstColumn(stage, whole) + k, answer.Columns[part.Layout.FirstColumn(stage, own) + k]]);
            }

            for (int k = 0; newDuals is not null && k < layout.Index.Rows[stage].Length; k++)
            {
                changes.AddRange(
                    [~(layout.FirstRow(stage, whole) + k), sense * newDuals[part.Layout.FirstRow(stage, own) + k]]);
            }
        }
        return [.. changes];
    }

    private double Weight(int[] leaf, int from)
    {
        double weight = 1;
        for (int k = from; k < leaf.Length; k++)
            weight *= program.Levels[k].Probability(leaf[k]);
        return weight;
    }

    private double MeasuredObjective()
    {
        var (index, template, level) = (layout.Index, program.Template, program.Levels[0]);
        double sense = template.Sense();
        double[] columns = new double[template.ColumnCount], slots = new double[program.SlotStage.Length];
        double[] losses = new double[level.Count], probabilities = new double[level.Count];
        double Paid(int stage)
        {
            bool constant = index.KnownAt(SlotTarget.Constant, 0) == stage;
            double sum = constant ? index.Value(SlotTarget.Constant, 0, template.Constant, slots) : 0;
            for (int j = 0; j < columns.Length; j++)
            {
                sum += index.CostStage(j) == stage
                    ? index.Value(SlotTarget.Cost, j, template.Cost[j], slots) * columns[j]
                    : 0;
            }

            return sum;
        }

        for (int s = 0; s < losses.Length; s++)
        {
            level.Fill(s, slots);
            layout.Gather([s], values, columns, null, default);
            (losses[s], probabilities[s]) = (sense * Paid(2), level.Probability(s));
        }
        return Paid(1) + sense * RiskMeasure.Value(program.Measure, losses, probabilities);
    }
}
