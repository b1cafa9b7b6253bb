using System.Runtime.InteropServices;
using ModelLang.Ir;
using ModelLang.Methods.Stages;
using ModelLang.Solvers;
using ModelLang.Solvers.Highs;

namespace ModelLang.Methods.Benders;

/// <summary>
/// The first stage with the model of the measure, and the cuts so far. A linear one stays loaded in HiGHS.
/// </summary>
internal sealed class Master : IDisposable
{
    private const int MostIdleSolves = 30;

    private readonly int firstStageColumns;
    private readonly HighsModel? warm;
    private readonly List<int> idle = [];
    private readonly List<bool> lasting = [];

    public Master(ConicProgram program, int firstStageColumns)
    {
        (Base, this.firstStageColumns) = (program, firstStageColumns);
        if ((ProgramFeatures.Of(program) & (ProgramFeatures.Cones | Features.Quadratic)) != 0
            || program.HasExtremeNumbers())
        {
            return;
        }

        warm = new HighsModel(program.Continuous());
        warm.SkipPresolve();
        warm.Set("primal_feasibility_tolerance"u8, 1e-8);
        warm.Set("dual_feasibility_tolerance"u8, 1e-9);
    }

    public ConicProgram Base { get; }
    public List<Cut> Cuts { get; } = [];

    public ConicProgram Program => new ProgramBuilder(Base).AddCuts(Cuts).Build();

    /// <summary>A lasting cut is never dropped.</summary>
    public void Add(Cut cut, bool isLasting)
    {
        Cuts.Add(cut);
        idle.Add(0);
        lasting.Add(isLasting);
    }

    /// <summary>Drops the cuts that have been slack in more than so many solves in a row.</summary>
    public void Prune(int solves = MostIdleSolves)
    {
        int[] gone = [.. Enumerable.Range(0, Cuts.Count).Where(k => idle[k] > solves && !lasting[k])];
        LoadNewCuts();
        warm?.DeleteRows([.. gone.Select(k => Base.RowCount + k)]);
        foreach (int k in Enumerable.Reverse(gone))
        {
            Cuts.RemoveAt(k);
            idle.RemoveAt(k);
            lasting.RemoveAt(k);
        }
    }

    /// <summary>
    /// The continuous relaxation within the bounds: optimal, infeasible or unbounded; otherwise it throws.
    /// </summary>
    public Solution Relax(double[] lower, double[] upper, bool withObjective, StopSignal stop)
    {
        var answer = withObjective ? SolveWarm(lower, upper, stop) : null;
        if (answer is null)
        {
            var program = Program.Continuous() with { ColumnLower = lower, ColumnUpper = upper };
            answer = new GuardedSolver()
                .Solve(withObjective ? program : FirstStageOnly(program), new() { Stop = stop });
        }
        stop.ThrowIfRaised();
        if (answer.Status is SolveStatus.Failed or SolveStatus.Stopped)
            throw new UndecidedException("the master problem could not be solved");
        for (int k = 0; answer.Status == SolveStatus.Optimal && k < Cuts.Count; k++)
            idle[k] = Cuts[k].Excess(answer.Columns) < -1e-7 * (1 + Math.Abs(Cuts[k].Upper)) ? idle[k] + 1 : 0;
        return answer;
    }

    public void Dispose() => warm?.Dispose();

    private void LoadNewCuts() => warm?.AddCuts(CollectionsMarshal.AsSpan(Cuts)[(warm.RowCount - Base.RowCount)..]);

    private ConicProgram FirstStageOnly(ConicProgram program) =>
        program with { Cost = [.. program.Cost.Select((cost, j) => j < firstStageColumns ? cost : 0)] };

    // Null unless HiGHS is sure; "infeasible" ends a run, so that is confirmed from a cold start.
    private Solution? SolveWarm(double[] lower, double[] upper, StopSignal stop)
    {
        if (warm is null || lower.Zip(upper).Any(pair => pair.First > pair.Second))
            return null;
        LoadNewCuts();
        warm.SetColumnBounds(0, lower, upper);
        var status = warm.Resolve(stop);
        if (status == SolveStatus.Unbounded)
            return new(status);
        if (status != SolveStatus.Optimal)
            return null;
        double[] point = new double[Base.ColumnCount], duals = new double[warm.RowCount];
        warm.GetSolution(point, default, duals);
        return new(status) { Columns = point, RowDuals = duals, Objective = warm.Objective };
    }
}
