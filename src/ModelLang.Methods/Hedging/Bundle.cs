using ModelLang.Ir;
using ModelLang.Methods.Extensive;
using ModelLang.Methods.Trees;
using ModelLang.Solvers;

namespace ModelLang.Methods.Hedging;

/// <summary>
/// Some nodes of stage 2 with all that follows them, as one extensive form with its own copy of stage 1. The whole
/// objective is the mean of the bundles' objectives by their shares. Everything here is a minimization.
/// </summary>
internal sealed class Bundle
{
    private const int Segments = 16;

    private readonly Subtree subtree;
    private readonly Expansion expansion;
    private readonly ConicProgram form;

    public Bundle(StagedProgram program, ScenarioTree tree, int[] nodes, double totalMass, RunContext context)
    {
        Share = nodes.Sum(program.Levels[0].Probability) / totalMass;
        Paths = [.. nodes.SelectMany(node => tree.Completions([node]))];
        subtree = Subtree.AsWritten(program, Paths, 1 / Share);
        expansion = new Expansion(subtree.Program, context.Stop);
        form = RootCuts.Strengthen(expansion, context.Inner(context.Gap)).Form.Minimizing();
    }

    public double Share { get; }
    public List<int[]> Paths { get; }

    /// <summary>With the prices added to the first stage's costs.</summary>
    public ConicProgram Priced(double[] prices)
    {
        double[] cost = [.. form.Cost];
        Stages.Affine.Add(cost, 1, prices);
        return form with { Cost = cost };
    }

    /// <summary>
    /// Also with rho (x - mean)^2 / 2 for each column. That is linear for a binary; otherwise its chords stand for it,
    /// on segments that double in length away from the mean, so that the bundle stays a linear program.
    /// </summary>
    public ConicProgram Penalized(double[] prices, double[] mean, double[] rho, double[] reach)
    {
        var priced = Priced(prices);
        bool IsBinary(int j) => form.IsInteger[j] && form.ColumnLower[j] >= 0 && form.ColumnUpper[j] <= 1;
        for (int j = 0; j < mean.Length; j++)
            priced.Cost[j] += IsBinary(j) ? rho[j] * (0.5 - mean[j]) : 0;
        var builder = new ProgramBuilder(priced);
        foreach (int j in Enumerable.Range(0, mean.Length).Where(j => rho[j] > 0 && !IsBinary(j)))
        {
            builder.AddTerm(j, 1);
            for (int k = 0; k < 2 * Segments; k++)
            {
                int step = k / 2;
                double far = Math.ScaleB(reach[j], step + 6 - Segments), near = step == 0 ? 0 : far / 2;
                double length = step == Segments - 1 ? double.PositiveInfinity : far - near;
                builder.AddTerm(builder.AddColumn(rho[j] * (near + far) / 2, 0, length), k % 2 == 0 ? -1 : 1);
            }
            builder.EndRow(mean[j], mean[j]);
        }
        return builder.Build();
    }

    /// <summary>With the first stage held at a point; within its bounds, or the program is infeasible.</summary>
    public ConicProgram Fixed(double[] point)
    {
        double[] lower = [.. form.ColumnLower], upper = [.. form.ColumnUpper];
        for (int j = 0; j < point.Length; j++)
            (lower[j], upper[j]) = (Math.Max(lower[j], point[j]), Math.Min(upper[j], point[j]));
        return form with { ColumnLower = lower, ColumnUpper = upper };
    }

    /// <summary>Solves one of the programs above.</summary>
    public Solution Solve(ConicProgram variant, RunContext context) =>
        RootCuts.Complete(expansion, variant, context, context.Stop) is { } complete
            ? SoundSolver.SolvePart(complete, context.Settings with { Gap = context.Gap / 4 }, context.Options.Solver)
            : new(SolveStatus.Stopped);

    /// <summary>Copies a solution of this bundle to its places among the whole tree's values.</summary>
    public void Scatter(ReadOnlySpan<double> solution, FormLayout whole, double[] values)
    {
        var own = expansion.Layout;
        for (int stage = 1; stage <= own.Tree.Stages; stage++)
        {
            for (int node = 0; node < own.Tree.Count(stage); node++)
            {
                int target = whole.FirstColumn(stage, whole.Tree.Node(subtree.Original(own.Tree.Path(stage, node))));
                solution.Slice(own.FirstColumn(stage, node), own.Index.Columns[stage].Length)
                    .CopyTo(values.AsSpan(target));
            }
        }
    }
}
