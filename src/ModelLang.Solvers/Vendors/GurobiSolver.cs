using System.Text.Json;
using System.Text.RegularExpressions;

namespace ModelLang.Solvers.Vendors;

/// <summary>Gurobi 9.5 or later, through gurobi_cl and its JSON solution.</summary>
internal sealed partial class GurobiSolver() : CommandLineSolver("gurobi", "gurobi_cl")
{
    private const string ResultName = "solution.json";

    protected override string[] Arguments(SolveSettings settings, double seconds) =>
    [
        $"MIPGap={Text(settings.Gap)}", $"TimeLimit={Text(seconds)}", $"Threads={Text(settings.Threads)}",
        .. settings.Careful ? (string[])["IntFeasTol=1e-9", "NumericFocus=3"] : [],
        "JSONSolDetail=1", $"ResultFile={ResultName}", ProblemName,
    ];

    protected override VendorAnswer? Read(string folder, string log)
    {
        if (ExternalProgram.Read(folder, ResultName) is not { } text)
            return NoOptimum().IsMatch(log) ? new(SolveStatus.InfeasibleOrUnbounded) : null;
        using var result = JsonDocument.Parse(text);
        var info = result.RootElement.GetProperty("SolutionInfo");
        // Some versions write numbers as strings.
        double bound = info.TryGetProperty("ObjBound", out var found) ? Number(found.ToString()) : double.NaN;
        const int Optimal = 2, Infeasible = 3, Unbounded = 5, TimeLimit = 9, Interrupted = 11, Suboptimal = 13;
        return Number(info.GetProperty("Status").ToString()) switch
        {
            Optimal => new(SolveStatus.Optimal, Values(result.RootElement), bound),
            >= Infeasible and <= Unbounded => new(SolveStatus.InfeasibleOrUnbounded),
            TimeLimit or Interrupted or Suboptimal => new(SolveStatus.Stopped, Values(result.RootElement), bound),
            _ => null,
        };
    }

    private static Dictionary<string, double>? Values(JsonElement result)
    {
        Dictionary<string, double> values = [];
        if (!result.TryGetProperty("Vars", out var variables))
            return null;
        foreach (var variable in variables.EnumerateArray())
        {
            if (variable.TryGetProperty("X", out var value))
                values[variable.GetProperty("VarName").ToString()] = Number(value.ToString());
        }
        return values.Count > 0 ? values : null;
    }

    [GeneratedRegex("^(Model is (infeasible|unbounded)|(Infeasible|Unbounded|Infeasible or unbounded) model)",
        RegexOptions.Multiline)]
    private static partial Regex NoOptimum();
}
