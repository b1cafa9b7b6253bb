using ModelLang.Ir;
using ModelLang.Solvers;

namespace ModelLang.Methods.Tests;

/// <summary>Checks results against the template and the tree alone, with none of the methods' code.</summary>
internal static class Audit
{
    public static MethodResult By(this StagedProgram program, string method, int threads = 1) =>
        MethodRunner.Solve(program, new MethodOptions { Method = method, Gap = 1e-7, Threads = threads });

    public static void Close(double expected, double actual, string what = "") =>
        Assert.True(
            Math.Abs(expected - actual) <= 2e-6 * Math.Max(1, Math.Abs(expected)), $"{what}: {actual}, not {expected}");

    public static List<int[]> Paths(StagedProgram program)
    {
        List<int[]> paths = [[]];
        foreach (var level in program.Levels)
        {
            paths = [.. paths.SelectMany(path => Enumerable.Range(0, level.Count)
                .Where(node => level.IsIndependent || level.Parent(node) == path.LastOrDefault())
                .Select(node => (int[])[.. path, node]))];
        }
        return paths;
    }

    public static double[] Follow(StagedProgram program, MethodResult result, params int[] path)
    {
        double[] columns = new double[program.Template.ColumnCount];
        result.Policy!.Follow(path, columns, default);
        return columns;
    }

    /// <summary>The template with the slots of a path, which may stop early, written in.</summary>
    public static ConicProgram Along(StagedProgram program, int[] path)
    {
        var t = program.Template;
        double[] slots = new double[program.SlotStage.Length];
        for (int k = 0; k < path.Length; k++)
            program.Levels[k].Fill(path[k], slots);
        double[][] parts = [[t.Constant], [.. t.Cost], [.. t.ColumnLower], [.. t.ColumnUpper], [.. t.RowLower],
            [.. t.RowUpper], [.. t.Rows.Values]];
        foreach (var use in program.SlotUses)
            parts[(int)use.Target][use.Index] = slots[use.Slot];
        return t with
        {
            Constant = parts[0][0],
            Cost = parts[1],
            ColumnLower = parts[2],
            ColumnUpper = parts[3],
            RowLower = parts[4],
            RowUpper = parts[5],
            Rows = t.Rows with { Values = parts[6] },
        };
    }

    /// <summary>The policy is feasible, whole and non-anticipative, and has the value claimed.</summary>
    public static void Policy(StagedProgram program, MethodResult result, string what = "")
    {
        Dictionary<string, double> decided = [];
        List<(double Loss, double Probability)> outcomes = [];
        double sense = program.Template.Sense();
        foreach (int[] path in Paths(program))
        {
            double[] x = Follow(program, result, path);
            var scenario = Along(program, path);
            Assert.True(scenario.LinearViolation(x) <= 1e-6, $"{what}: infeasible on {string.Join('.', path)}");
            for (int j = 0; j < x.Length; j++)
            {
                Assert.True(!scenario.IsInteger[j] || double.IsInteger(x[j]), $"{what}: column {j} is {x[j]}");
                string node = $"{j} {string.Join('.', path[..(program.ColumnStage[j] - 1)])}";
                Assert.True(decided.TryAdd(node, x[j]) || decided[node] == x[j], $"{what}: {node} anticipates");
            }
            outcomes.Add((sense * scenario.ObjectiveAt(x), path.Select((node, k) => program.Levels[k].Probability(node))
                .Aggregate(1.0, (a, b) => a * b)));
        }
        Close(sense * program.Measure.Sum(term => term.Weight * Measure(term, outcomes)), result.Objective,
            what + " policy value");
    }

    /// <summary>The conflict is infeasible, and if the program is linear, feasible without any one member.</summary>
    public static void Conflict(StagedProgram program, MethodResult result, string what = "")
    {
        Assert.True(result.Conflict.Count > 0, $"{what}: no conflict");
        Assert.True(IsInfeasible(program, result.Conflict), $"{what}: the conflict is feasible");
        for (int k = 0; k < result.Conflict.Count && !program.Template.IsInteger.Contains(true); k++)
        {
            Assert.False(IsInfeasible(program, result.Conflict.Where((_, other) => other != k)),
                $"{what}: the conflict is reducible");
        }
    }

    private static bool IsInfeasible(StagedProgram program, IEnumerable<ConflictItem> items)
    {
        var builder = new ProgramBuilder();
        Dictionary<string, int> copies = [];
        int Copy(int j, int[] path) => $"{j} {string.Join('.', path[..(program.ColumnStage[j] - 1)])}" is var key
            && copies.TryGetValue(key, out int copy)
            ? copy
            : copies[key] = builder.AddColumn(0, -Draft.Inf, Draft.Inf, program.Template.IsInteger[j]);
        foreach (var (kind, k, path) in items)
        {
            var node = Along(program, path);
            for (int p = kind == ConflictKind.Row ? node.Rows.Start[k] : 0; kind == ConflictKind.Row
                && p < node.Rows.Start[k + 1]; p++)
            {
                builder.AddTerm(Copy(node.Rows.Columns[p], path), node.Rows.Values[p]);
            }

            _ = kind switch
            {
                ConflictKind.Row => builder.EndRow(node.RowLower[k], node.RowUpper[k]),
                ConflictKind.ColumnLower => builder.AddRow([Copy(k, path)], [1], node.ColumnLower[k], Draft.Inf),
                _ => builder.AddRow([Copy(k, path)], [1], -Draft.Inf, node.ColumnUpper[k]),
            };
        }
        return new GuardedSolver().Solve(builder.Build(), new()).Status == SolveStatus.Infeasible;
    }

    private static double Measure(MeasureTerm term, List<(double Loss, double Probability)> outcomes)
    {
        if (term.Kind == MeasureKind.Mean)
            return outcomes.Sum(outcome => outcome.Loss * outcome.Probability);
        if (term.Kind == MeasureKind.Worst)
            return outcomes.Max(outcome => outcome.Loss);
        double[] losses = [.. outcomes.Select(outcome => outcome.Loss)];
        var law = term.Resamples is var (weights, chances)
            ? [.. chances.Select((p, b) => (weights.Dot(b, losses), p))]
            : outcomes;
        return law.Min(t => t.Item1 + law.Sum(z => z.Item2 * Math.Max(0, z.Item1 - t.Item1)) / term.Tail);
    }
}
