using ModelLang.Ir;
using ModelLang.Solvers;
using ModelLang.Solvers.Warm;

namespace ModelLang.Methods;

/// <summary>
/// Solves a program so that a discrete answer can be trusted. A solver counts 1e-6 as the integer 0, and behind a big-M
/// that lets a real amount through. So the integers are rounded and fixed, and the rest is solved again, which also
/// gives the duals. If that is infeasible or falls short of the bound, the solve is repeated at the tightest tolerance,
/// and then the leaking columns are branched on here, where a fixed column cannot leak.
/// </summary>
internal sealed class SoundSolver(string name, bool wantDuals = false)
{
    private const int MostRepairs = 500;
    private const double FinishingSeconds = 0.4;

    private readonly GuardedSolver solver = new(name);

    public string Name => solver.Name;

    /// <summary>Whether the last answer needed a repair.</summary>
    public bool Repaired { get; private set; }

    /// <summary>
    /// For one of the many parts of a decomposition, where a solver's start-up would be most of the work.
    /// </summary>
    public static Solution SolvePart(ConicProgram program, SolveSettings settings, string name = SolverCatalog.Auto) =>
        (name == SolverCatalog.Auto ? SmallSearch.TrySolve(program, Math.Max(settings.Gap, 1e-10)) : null)
        ?? new SoundSolver(name, wantDuals: true).Solve(program, settings with { IsPart = true });

    /// <summary>Optimal only if the rounded answer meets the bound; any other answer is Stopped.</summary>
    public Solution Solve(ConicProgram program, SolveSettings settings)
    {
        Repaired = false;
        var raw = solver.Solve(program, settings);
        if (raw.Columns is null || raw.Status == SolveStatus.Unbounded)
            return raw;
        if ((ProgramFeatures.Of(program) & ProgramFeatures.Discrete) == 0)
        {
            return raw.RowDuals is null && wantDuals && raw.Status == SolveStatus.Optimal
                ? WithDuals(program, raw, settings)
                : raw;
        }

        var rounded = Round(program, raw.Columns, settings);
        if (rounded is not null && RunContext.Meet(rounded.Objective, raw.Bound, settings.Gap))
            return rounded with { Status = SolveStatus.Optimal, Bound = raw.Bound };
        if (raw.Status == SolveStatus.Stopped)
            return (rounded ?? new(SolveStatus.Stopped)) with { Status = SolveStatus.Stopped, Bound = raw.Bound };
        Repaired = true;
        return Repair(program, raw, rounded, settings with { Start = null, Progress = null });
    }

    private static Solution WithDuals(ConicProgram program, Solution raw, SolveSettings settings)
    {
        var again = new GuardedSolver().Solve(program, settings with { Progress = null });
        return again.Status == SolveStatus.Optimal && again.RowDuals is not null ? again : raw;
    }

    /// <summary>The best point with the discrete choices of this one, or null if there is none.</summary>
    private static Solution? Round(ConicProgram program, double[] point, SolveSettings settings)
    {
        var rest = program.WithChoicesOf(point);
        var answer = new GuardedSolver()
            .Solve(rest, new() { Stop = settings.Stop.AtLeast(FinishingSeconds), Gap = settings.Gap });
        bool solved = answer.Status == SolveStatus.Optimal;
        double[] values = solved ? answer.Columns! : (double[])point.Clone();
        for (int j = 0; j < values.Length; j++)
            values[j] = rest.ColumnLower[j] == rest.ColumnUpper[j] ? rest.ColumnLower[j] : values[j];
        if (solved)
            return answer with { Objective = program.ObjectiveAt(values) };

        // With no verdict on the rest, the point itself will do if rounding did not move it enough to matter.
        bool unmoved = program.Cones.Length == 0
            || values.Zip(point).All(pair => Math.Abs(pair.First - pair.Second) < 1e-9);
        return answer.Status != SolveStatus.Infeasible && unmoved && rest.LinearViolation(values) <= 1e-7
            ? new(SolveStatus.Optimal) { Columns = values, Objective = program.ObjectiveAt(values) }
            : null;
    }

    private Solution Repair(ConicProgram program, Solution raw, Solution? best, SolveSettings settings)
    {
        double sense = program.Sense();
        // Bounds are kept as when minimizing. One that a feasible point beats is void.
        double rootBound = double.IsNaN(raw.Bound) || sense * (raw.Bound - best?.Objective) > 0
            ? double.NegativeInfinity
            : sense * raw.Bound;
        var open = new Stack<(ConicProgram Part, double Bound)>([(program, rootBound)]);
        double closed = double.PositiveInfinity;
        bool Settles(double bound) =>
            best is not null
                && (bound >= sense * best.Objective || RunContext.Meet(best.Objective, sense * bound, settings.Gap));

        for (int count = 0; open.Count > 0; count++)
        {
            var (part, bound) = open.Pop();
            int leak = -1;
            if (!Settles(bound) && count < MostRepairs && !settings.Stop.IsRaised)
            {
                var answer = solver.Solve(part, settings with { Careful = true });
                if (answer.Status == SolveStatus.Failed)
                    answer = count == 0 ? raw : solver.Solve(part, settings);
                if (answer.Status == SolveStatus.Infeasible && (count > 0 || best is null))
                    continue;
                if (answer.Columns is { } point && answer.Status != SolveStatus.Unbounded)
                {
                    if (Round(program, point, settings) is { } rounded
                        && !(sense * best?.Objective <= sense * rounded.Objective))
                    {
                        best = rounded;
                    }

                    bound = double.IsNaN(answer.Bound) ? bound : Math.Max(bound, sense * answer.Bound);
                    leak = Settles(bound) ? -1 : WorstLeak(part, point);
                    foreach (var branch in leak < 0 ? [] : Branches(part, leak, point[leak]))
                        open.Push((branch, bound));
                }
            }
            closed = leak < 0 ? Math.Min(closed, bound) : closed;
        }

        if (best is not null)
        {
            double bound = sense * Math.Min(closed, sense * best.Objective);
            return best with { Status = Settles(closed) ? SolveStatus.Optimal : SolveStatus.Stopped, Bound = bound };
        }
        if (closed == double.PositiveInfinity)
            return new(SolveStatus.Infeasible);
        return settings.Stop.IsRaised
            ? new(SolveStatus.Stopped) { Bound = sense * closed }
            : Solution.Failure(
                "the solver's answer holds only with integers that are not quite whole, and could not be repaired");
    }

    // The integer column whose rounding moves a row the most.
    private static int WorstLeak(ConicProgram program, double[] point)
    {
        double[] reach = Array.ConvertAll(program.Cost, cost => 1 + Math.Abs(cost));
        foreach (var rows in (SparseRows[])[program.Rows, program.ConeRows])
        {
            for (int p = 0; p < rows.Start[^1]; p++)
                reach[rows.Columns[p]] = Math.Max(reach[rows.Columns[p]], Math.Abs(rows.Values[p]));
        }
        var (worst, most) = (-1, 0.0);
        for (int j = 0; j < point.Length; j++)
        {
            double leak = Math.Abs(point[j] - Math.Round(point[j])) * reach[j];
            if (program.IsInteger[j] && program.ColumnLower[j] < program.ColumnUpper[j] && leak > most)
                (worst, most) = (j, leak);
        }
        return worst;
    }

    private static IEnumerable<ConicProgram> Branches(ConicProgram program, int column, double value)
    {
        double whole = Math.Round(value), least = program.ColumnLower[column], most = program.ColumnUpper[column];
        foreach (var (from, to) in new[] { (whole, whole), (least, whole - 1), (whole + 1, most) })
        {
            double[] lower = (double[])program.ColumnLower.Clone(), upper = (double[])program.ColumnUpper.Clone();
            (lower[column], upper[column]) = (Math.Max(least, from), Math.Min(most, to));
            if (lower[column] <= upper[column])
                yield return program with { ColumnLower = lower, ColumnUpper = upper };
        }
    }
}
