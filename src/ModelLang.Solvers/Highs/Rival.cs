using ModelLang.Ir;

namespace ModelLang.Solvers.Highs;

/// <summary>
/// A start that is kept beside a search and never handed to it. Given a start, HiGHS 1.12 can prove a false
/// bound. Kept outside, a start can only end the search once the bound meets it, replace a worse answer, or show a
/// bound to be false.
/// </summary>
internal sealed class Rival
{
    private readonly double[] point;
    private readonly double value, sense, gap;

    private Rival(ConicProgram program, SolveSettings settings, double[] point)
    {
        (this.point, value, sense, gap) = (point, program.ObjectiveAt(point), program.Sense(), settings.Gap);
        settings.Improved?.Invoke(point);
        Settings = settings with
        {
            Improved = found =>
            {
                if (IsBeatenBy(program.ObjectiveAt(found)))
                    settings.Improved?.Invoke(found);
            },
            Progress = settings.Progress is { } report
                ? (nodes, best, bound) => report(nodes, IsBeatenBy(best) ? best : value, bound)
                : null,
        };
    }

    /// <summary>Settings whose listeners hear of nothing worse than the start.</summary>
    public SolveSettings Settings { get; }

    /// <summary>Null unless the program has integers and the start is feasible.</summary>
    public static Rival? Of(ConicProgram program, SolveSettings settings)
    {
        if (settings.Start is not { } start || (ProgramFeatures.Of(program) & Features.Integers) == 0)
            return null;
        double[] whole = [.. start.Select((x, j) => program.IsInteger[j] ? Math.Round(x) + 0.0 : x)];
        return program.LinearViolation(whole) <= 1e-7 ? new(program, settings, whole) : null;
    }

    public bool IsMetBy(double bound) => sense * (value - bound) <= gap * Math.Abs(value);

    /// <summary>The better of the search's answer and the start, with the search's bound.</summary>
    public Solution Judge(Solution answer)
    {
        if (answer.Status is not (SolveStatus.Optimal or SolveStatus.Stopped) || IsBeatenBy(answer.Objective))
            return answer;
        if (sense * (answer.Bound - value) > Math.Max(gap, 1e-6) * Math.Max(1, Math.Abs(value)))
            return Solution.Failure("HiGHS gave a bound that a known answer beats");
        return answer with
        {
            Status = IsMetBy(answer.Bound) ? SolveStatus.Optimal : answer.Status,
            Objective = value,
            Bound = sense * Math.Min(sense * answer.Bound, sense * value),
            Columns = [.. point],
        };
    }

    private bool IsBeatenBy(double objective) => sense * objective < sense * value;
}
