using System.Globalization;
using ModelLang.Methods;

namespace ModelLang.Running;

/// <summary>Why a problem has no optimum, and how it was reformulated, in the user's terms.</summary>
internal static class Explanations
{
    private const int MostRunaways = 20;

    public static string KindOf(ConflictKind kind) => kind switch
    {
        ConflictKind.ColumnLower => "lower bound",
        ConflictKind.ColumnUpper => "upper bound",
        _ => "constraint",
    };

    public static Result Infeasible(Result result, IProblem problem, MethodResult solved)
    {
        if (problem.IsConservative || solved.IsConservative)
        {
            var warning = Diagnostic.Of(
                "W602",
                "the conservative restriction is infeasible, but the model itself may not be",
                "solve it exactly: leave out --chance and --grid");
            return result.Noting(warning) with { Status = Status.Limit };
        }
        var suspects = solved.Conflict.Select(problem.Blame).ToList();
        var shown =
            suspects.Exists(suspect => suspect.IsStated) ? suspects.FindAll(suspect => suspect.IsStated) : suspects;
        var entries = shown.Select(suspect => suspect.Entry)
            .DistinctBy(entry => (entry.Name, string.Join('\n', entry.Index), entry.Kind, entry.Scenario));
        var hints = shown.Select(suspect => suspect.Hint).OfType<Diagnostic>().DistinctBy(hint => hint.Message);
        return result with
        {
            Status = Status.Infeasible,
            Conflict = [.. entries],
            Diagnostics = [.. result.Diagnostics, .. hints],
        };
    }

    public static Result Unbounded(Result result, IProblem problem, MethodResult solved)
    {
        var runaways = solved.Runaways
            .Select(runaway =>
                (Suspect: problem.Blame(new(ConflictKind.ColumnLower, runaway.Column, [])), runaway.Rate))
            .Where(found => found.Suspect.IsStated)
            .Select(found => new RunawayEntry(found.Suspect.Entry.Name, found.Suspect.Entry.Index, found.Rate > 0))
            .Take(MostRunaways)
            .ToList();
        var names = runaways.Select(entry =>
            entry.Index.Count == 0 ? $"`{entry.Name}`" : $"`{entry.Name}[{string.Join(", ", entry.Index)}]`");
        string title = "the objective improves without end"
            + (runaways.Count == 0 ? "" : $" as these run away: {string.Join(", ", names)}");
        var diagnostic = Diagnostic.Of("W603", title, "bound them, or add the constraint that is missing");
        return result.Noting(diagnostic) with { Status = Status.Unbounded, Runaways = runaways };
    }

    /// <summary>
    /// The compiler's passes, then what is done about the scenarios and which method solves the result.
    /// </summary>
    public static List<Rewrite> Steps(IProblem problem, MethodOptions options)
    {
        var (program, template) = (problem.Program, problem.Program.Template);
        List<Rewrite> steps = [.. problem.Steps];
        steps.Add(new(
            "template",
            $"the sets are expanded once into rows and columns, "
                + $"with {program.SlotStage.Length} random entries left as slots",
            "none",
            Guarantee.Exact)
        { Rows = template.RowCount, Columns = template.ColumnCount });
        if (program.Stages > 1 || problem.IsSampled)
        {
            string count = problem.Scenarios.ToString("G15", CultureInfo.InvariantCulture);
            steps.Add(new(
                "scenarios",
                $"each later-stage row and column has a copy at each node "
                    + $"of a tree of {program.Stages} stages and {count} scenarios",
                problem.IsSampled
                    ? $"the draws (seed {options.Seed}) stand in for the laws"
                    : "the scenarios are all the outcomes of the laws",
                problem.IsSampled ? Guarantee.Sampled : Guarantee.Exact));
        }
        if (problem.IsRelaxed)
            steps.Add(new("relaxation", "integrality is dropped", "--relax was given", Guarantee.Optimistic));
        var choice = MethodRunner.Choose(program, options);
        steps.Add(new("method", $"{choice.Method}: {choice.Reason}", "none", Guarantee.Exact));
        return steps;
    }
}
