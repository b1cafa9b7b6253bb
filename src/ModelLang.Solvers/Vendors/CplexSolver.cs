using System.Text.RegularExpressions;
using System.Xml.Linq;

namespace ModelLang.Solvers.Vendors;

/// <summary>
/// CPLEX's Interactive Optimizer. Its XML solution has the status and the values. The bound, and the verdict where
/// there is no solution, are only in its log.
/// </summary>
internal sealed partial class CplexSolver() : CommandLineSolver("cplex", "cplex")
{
    private const string SolutionName = "solution.sol";

    protected override string[] Arguments(SolveSettings settings, double seconds) =>
    [
        "-c", $"read {ProblemName}", $"set mip tolerances mipgap {Text(Math.Min(settings.Gap, 1))}",
        $"set timelimit {Text(seconds)}", $"set threads {Text(settings.Threads)}",
        .. settings.Careful ? (string[])["set mip tolerances integrality 0", "set emphasis numerical yes"] : [],
        "optimize", $"write {SolutionName}",
    ];

    protected override VendorAnswer? Read(string folder, string log)
    {
        double bound = BestBound().Match(log) is { Success: true } found ? Number(found.Groups[1].Value) : double.NaN;
        if (NoOptimum().IsMatch(log))
            return new(SolveStatus.InfeasibleOrUnbounded);
        if (ExternalProgram.Read(folder, SolutionName) is not { } text)
            return CutShort().IsMatch(log) ? new(SolveStatus.Stopped, null, bound) : null;
        var solution = XDocument.Parse(text);
        var header = solution.Descendants("header").First();
        Dictionary<string, double> values = [];
        foreach (var variable in solution.Descendants("variable"))
            values[(string?)variable.Attribute("name") ?? ""] = Number((string?)variable.Attribute("value"));
        const int Optimal = 1, IntegerOptimal = 101, WithinGap = 102;
        const int TimeLimit = 11, Aborted = 13, IntegerTimeLimit = 107, IntegerAborted = 113;
        return Number((string?)header.Attribute("solutionStatusValue")) switch
        {
            Optimal or IntegerOptimal =>
                new(SolveStatus.Optimal, values, Number((string?)header.Attribute("objectiveValue"))),
            WithinGap => new(SolveStatus.Optimal, values, bound),
            TimeLimit or Aborted or IntegerTimeLimit or IntegerAborted => new(SolveStatus.Stopped, values, bound),
            _ => null,
        };
    }

    [GeneratedRegex(@"Current MIP best bound = +(-?[0-9][-+.eE0-9]*)")]
    private static partial Regex BestBound();

    [GeneratedRegex(@"(MIP|simplex|Barrier|Presolve) - (Integer )?(infeasible|unbounded)", RegexOptions.IgnoreCase)]
    private static partial Regex NoOptimum();

    [GeneratedRegex(@" - (Time limit exceeded|Aborted)")]
    private static partial Regex CutShort();
}
