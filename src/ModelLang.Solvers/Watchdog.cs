using System.Runtime.ExceptionServices;
using ModelLang.Ir;

namespace ModelLang.Solvers;

/// <summary>
/// Native solvers have phases in which they look at no clock. So a solve that may be long runs on its own thread, and
/// is left to finish there if it overstays the stop signal; the last point that it reported is then the answer.
/// </summary>
internal static class Watchdog
{
    private const int GraceMilliseconds = 400;

    public static Solution Solve(ISolver solver, ConicProgram program, SolveSettings settings)
    {
        int limit = ProgramFeatures.Of(program) == Features.None ? 20_000 : 100;
        bool quick = program.Rows.Values.Length + program.ConeRows.Values.Length + program.Quadratic.Length < limit;
        return quick || !settings.Stop.CanBeRaised ? Call(solver, program, settings) : Watch(solver, program, settings);
    }

    private static Solution Watch(ISolver solver, ConicProgram program, SolveSettings settings)
    {
        double[]? best = null;
        double bound = double.NaN;
        bool abandoned = false;
        var watched = settings with
        {
            Improved = point =>
            {
                Volatile.Write(ref best, point);
                if (!Volatile.Read(ref abandoned))
                    settings.Improved?.Invoke(point);
            },
            Progress = (count, objective, newBound) =>
            {
                Volatile.Write(ref bound, newBound);
                if (!Volatile.Read(ref abandoned))
                    settings.Progress?.Invoke(count, objective, newBound);
            },
        };
        Solution? answer = null;
        ExceptionDispatchInfo? thrown = null;
        void Work()
        {
            try
            {
                answer = Call(solver, program, watched);
            }
            catch (Exception error)
            {
                thrown = ExceptionDispatchInfo.Capture(error);
            }
        }

        var thread = new Thread(Work, 64 << 20) { IsBackground = true };
        thread.Start();
        while (!thread.Join(50))
        {
            if (!settings.Stop.IsRaised || thread.Join(GraceMilliseconds))
                continue;
            Volatile.Write(ref abandoned, true);
            double[]? point = Volatile.Read(ref best);
            return new(SolveStatus.Stopped)
            {
                Columns = point,
                Objective = point is null ? double.NaN : program.ObjectiveAt(point),
                Bound = Volatile.Read(ref bound),
            };
        }
        thrown?.Throw();
        return answer!;
    }

    private static Solution Call(ISolver solver, ConicProgram program, SolveSettings settings)
    {
        try
        {
            return solver.Solve(program, settings);
        }
        catch (SolverException error)
        {
            return Solution.Failure(error.Message);
        }
    }
}
