using System.Collections.Concurrent;
using ModelLang.Ir;
using ModelLang.Methods.Stages;
using ModelLang.Solvers;

namespace ModelLang.Methods.Benders;

/// <summary>
/// A first stage with its recourse. Linear recourse is solved again on request from the scenario's stored basis, which
/// takes no memory per scenario beyond that basis; any other was kept when it was evaluated.
/// </summary>
internal sealed class RecoursePolicy(
    RecourseEvaluator evaluator, double[] firstStage, double[] state, double[][]? solutions) : IPolicy
{
    private readonly ConcurrentBag<NodeSolver> idle = [];

    /// <summary>The duals of the first stage's rows, in the program's own sense.</summary>
    public double[]? FirstDuals { get; init; }

    public void Follow(ReadOnlySpan<int> path, Span<double> columns, Span<double> duals)
    {
        var model = evaluator.Model;
        int[] firstColumns = model.Index.Columns[1], firstRows = model.Index.Rows[1];
        for (int k = 0; k < firstColumns.Length; k++)
            columns[firstColumns[k]] = firstStage[k];
        for (int k = 0; !duals.IsEmpty && k < firstRows.Length; k++)
            duals[firstRows[k]] = FirstDuals?[k] ?? double.NaN;
        if (path.IsEmpty)
            return;
        if (solutions?[path[0]] is { } kept)
        {
            Write(kept, kept.AsSpan(model.Columns.Length), columns, duals);
            return;
        }
        var solver = idle.TryTake(out var spare) ? spare : new NodeSolver(model);
        bool solved;
        try
        {
            solved = evaluator.SolveAlone(solver, path[0], state) == SolveStatus.Optimal;
        }
        catch (UndecidedException)
        {
            solved = false;
        }
        Write(solved ? solver.Columns : [], solved ? solver.Duals : [], columns, duals);
        idle.Add(solver);
    }

    private void Write(
        ReadOnlySpan<double> values, ReadOnlySpan<double> rates, Span<double> columns, Span<double> duals)
    {
        var model = evaluator.Model;
        for (int k = model.Incoming.Length; k < model.Columns.Length; k++)
            columns[model.Columns[k]] = values.IsEmpty ? double.NaN : values[k];
        for (int k = 0; !duals.IsEmpty && k < model.Rows.Length; k++)
            duals[model.Rows[k]] = rates.IsEmpty ? double.NaN : model.Sense * rates[k];
    }
}
