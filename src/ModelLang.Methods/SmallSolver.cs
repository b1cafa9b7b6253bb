using System.Runtime.CompilerServices;
using ModelLang.Ir;
using ModelLang.Solvers;
using ModelLang.Solvers.Warm;

namespace ModelLang.Methods;

/// <summary>Solves the compiler's own problems. A small LP starts from the last basis of the same matrix.</summary>
public static class SmallSolver
{
    private const int MostWarmRows = 400;

    [ThreadStatic]
    private static ConditionalWeakTable<SparseRows, Warm>? warm;

    /// <exception cref="OperationCanceledException">The token was cancelled.</exception>
    public static SmallAnswer Solve(ConicProgram program, double gap, CancellationToken cancellation)
    {
        cancellation.ThrowIfCancellationRequested();
        var stop = new StopSignal(double.PositiveInfinity, cancellation);
        if (TryWarm(program, stop) is { } quick)
            return quick;
        var found = SoundSolver.SolvePart(program, new() { Gap = gap, Stop = stop });
        cancellation.ThrowIfCancellationRequested();
        bool isNearlyOptimal = found is { Status: SolveStatus.Stopped, Columns: not null }
            && RunContext.Meet(found.Objective, found.Bound, Math.Max(gap, 1e-5));
        return found.Status switch
        {
            SolveStatus.Infeasible => new(SmallStatus.Infeasible),
            SolveStatus.Unbounded => new(SmallStatus.Unbounded),
            _ => new(found.Status == SolveStatus.Optimal || isNearlyOptimal ? SmallStatus.Optimal : SmallStatus.Unknown)
            {
                Objective = found.Objective,
                Bound = found.Bound,
                Columns = found.Columns,
                RowDuals = found.RowDuals,
                ConeDuals = found.ConeDuals,
            },
        };
    }

    private static SmallAnswer? TryWarm(ConicProgram program, StopSignal stop)
    {
        static bool Cross(double[] lower, double[] upper) => lower.Zip(upper).Any(ends => ends.First > ends.Second);
        if (ProgramFeatures.Of(program) != 0 || program.RowCount is 0 or > MostWarmRows || program.ColumnCount == 0
            || Cross(program.ColumnLower, program.ColumnUpper) || Cross(program.RowLower, program.RowUpper))
        {
            return null;
        }

        var (lp, basis) = (warm ??= []).GetValue(
            program.Rows, _ => new(new WarmLp(), new byte[program.ColumnCount + program.RowCount]));
        var status = lp.Solve(program, Change.Costs, basis, stop);
        var answer = status != SolveStatus.Optimal ? null : new SmallAnswer(SmallStatus.Optimal)
        {
            Objective = lp.Objective + program.Constant,
            Bound = lp.Objective + program.Constant,
            Columns = lp.Columns.ToArray(),
            RowDuals = lp.Duals.ToArray(),
        };
        lp.Dispose();
        return answer;
    }

    private sealed record Warm(WarmLp Lp, byte[] Basis);
}
