using System.Globalization;
using ModelLang.Methods;
using ModelLang.Methods.Equilibria;

namespace ModelLang.Running;

/// <summary>What players add to a result: the certificate, or why there is no answer.</summary>
internal static class Games
{
    private const int MostRunaways = 10;

    public static Result Judge(Result result, IProblem problem, MethodResult solved)
    {
        if (solved.NoEquilibrium is { } reason && result.Status == Status.Infeasible)
            return Explain(result, problem, solved, reason);
        if (solved.Deviations.Count == 0)
            return result;
        var gains = solved.Deviations
            .Select(found => new PlayerGain(found.Player.Name, found.Player.Index, Run.Known(found.Gain)));
        result = result with { Gains = [.. gains] };
        var restless = solved.Deviations.FirstOrDefault(found => !found.IsContent);
        if (result.Status == Status.Failed || restless is null)
            return result;
        string what = double.IsNaN(restless.Gain) ? "has a best response that could not be found"
            : double.IsInfinity(restless.Gain) ? "gains without end by deviating"
            : $"gains {restless.Gain.ToString("G6", CultureInfo.InvariantCulture)} by deviating";
        var fault = Diagnostic.Of(
            "E603",
            $"the solver's answer fails verification: the player `{restless.Player.Shown}` {what}",
            "bring the player's costs and coefficients closer together in size, or bound its variables");
        return result.Noting(fault) with
        {
            Status = Status.Failed,
            Objective = null,
            Lower = null,
            Upper = null,
            Variables = [],
            Reports = [],
            Verification = new(false, Math.Max(result.Verification?.LargestViolation ?? 0, restless.Relative)),
        };
    }

    public static PlayerConditions ConditionsOf(Compiler.KktSystem system) => new(
        system.Player,
        system.Index,
        [.. system.Lines.Select(
            line => new KktCondition(line.Kind, line.Statement, line.Subject, line.Stage, line.Text, line.Latex))]);

    private static Result Explain(Result result, IProblem problem, MethodResult solved, NoEquilibrium reason)
    {
        var runaways = solved.Runaways
            .Select(runaway => (problem.Blame(new(ConflictKind.ColumnLower, runaway.Column, [])).Entry, runaway.Rate))
            .Select(found => new RunawayEntry(found.Entry.Name, found.Entry.Index, found.Rate > 0))
            .Take(MostRunaways)
            .ToList();
        var names = runaways.Select(
            entry => entry.Index.Count == 0 ? $"`{entry.Name}`" : $"`{entry.Name}[{string.Join(", ", entry.Index)}]`");
        var diagnostic = reason.Obstacle switch
        {
            Obstacle.Constraints => Diagnostic.Of(
                "W620",
                "there is no equilibrium: the players' own constraints cannot all hold",
                "loosen those that are listed"),
            Obstacle.NoEquilibrium => Diagnostic.Of(
                "W620",
                "there is no equilibrium: wherever the players' constraints hold, some player gains by deviating",
                "look for an unbounded variable, or a constraint that binds one player and that another can break"),
            Obstacle.Excluded => Diagnostic.Of(
                "W621",
                "the players have equilibria, but the outer constraints exclude them all",
                "loosen those that are listed; a constraint that a player should heed belongs in its block"),
            Obstacle.UnboundedPlayer => Diagnostic.Of(
                "W622",
                $"the player `{reason.Player!.Shown}` is unbounded whatever the others do, as these run away: "
                    + string.Join(", ", names),
                "bound them, or add the constraint that is missing, in the player's block"),
            _ => Diagnostic.Of(
                "W604", "no equilibrium meets the outer constraints; the time ran out before others were ruled out"),
        };
        return result.Noting(diagnostic) with { Runaways = runaways };
    }
}
