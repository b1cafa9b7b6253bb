using System.Globalization;
using System.Text.Json;
using System.Xml;
using ModelLang.Formats;
using ModelLang.Ir;

namespace ModelLang.Solvers.Vendors;

/// <summary>A vendor's verdict, its values by column name, and its bound if it searched.</summary>
internal sealed record VendorAnswer(
    SolveStatus Status, Dictionary<string, double>? Values = null, double Bound = double.NaN);

/// <summary>
/// A commercial solver's own program, run on an LP file. That works with any version and needs no library. The file
/// holds a minimization with generated names. The objective is recomputed here from the point.
/// </summary>
internal abstract class CommandLineSolver(string name, string command) : IInstalledSolver
{
    protected const string ProblemName = "problem.lp";

    public string Name => name;

    public Features Supports => ProgramFeatures.Discrete | Features.Quadratic | Features.DiscreteQuadratic
        | Features.SecondOrder | Features.DiscreteCones;

    public (string Message, string Help)? Missing => ExternalProgram.Find(command) is not null ? null : (
        $"{name} was not found: `{command}` is not on the PATH",
        $"add the folder that holds `{command}` to the PATH (on a cluster, load its module), or leave out --solver");

    public Solution Solve(ConicProgram program, SolveSettings settings) =>
        ExternalProgram.Find(command) is { } executable
            ? Solve(program, settings, (arguments, folder) =>
                ExternalProgram.Run(executable, arguments, folder, settings.Stop))
            : Solution.Failure($"`{command}` is not on the PATH");

    /// <summary>The runner takes the arguments and the folder, and gives the log, or null if it was stopped.</summary>
    public Solution Solve(ConicProgram program, SolveSettings settings, Func<string[], string, string?> runner) =>
        ExternalProgram.InFolder(name, folder =>
        {
            Write(program.Minimizing(), Path.Join(folder, ProblemName));
            // The vendor's clock starts after it has read the file, and it must still write its answer.
            double seconds = Math.Clamp(0.95 * settings.Stop.Remaining - 0.3, 0.01, 1e9);
            if (runner(Arguments(settings, seconds), folder) is not { } log)
                return new(SolveStatus.Stopped);
            try
            {
                return Read(folder, log) is { } answer ? Judge(program, answer) : Complaint(log);
            }
            catch (Exception error) when (error is FormatException or JsonException or XmlException
                or KeyNotFoundException or InvalidOperationException)
            {
                return Solution.Failure($"the solution that {name} wrote cannot be read: {error.Message}");
            }
        });

    protected abstract string[] Arguments(SolveSettings settings, double seconds);

    /// <summary>Null if the program gave no verdict.</summary>
    protected abstract VendorAnswer? Read(string folder, string log);

    protected static string Text(double number) => number.ToString("R", CultureInfo.InvariantCulture);

    protected static double Number(string? text) => double.Parse(text ?? "", CultureInfo.InvariantCulture);

    private static string ColumnName(int column) => "x" + Text(column);

    // Each row of a cone gets a column, since the format takes only the form y1^2 + ... + yn^2 <= t^2, t >= 0.
    private static void Write(ConicProgram program, string path)
    {
        var builder = new ProgramBuilder(program with { Cones = [] });
        var (start, columns, values) = program.ConeRows;
        int Define(int row, double lower)
        {
            int column = builder.AddColumn(0, lower, double.PositiveInfinity);
            builder.AddTerm(column, -1);
            var range = start[row]..start[row + 1];
            double side = -program.ConeOffsets[row];
            builder.AddRow(columns.AsSpan(range), values.AsSpan(range), side, side);
            return column;
        }

        int[][] cones = Array.ConvertAll(program.Cones, cone => Enumerable.Range(cone.FirstRow, cone.Size)
            .Select(row => Define(row, row == cone.FirstRow ? 0 : double.NegativeInfinity)).ToArray());
        ProblemFile.WriteLp(
            path, builder.Build() with { ColumnName = ColumnName, RowName = row => "r" + Text(row) }, cones);
    }

    private Solution Judge(ConicProgram program, VendorAnswer answer)
    {
        double bound = Math.Abs(answer.Bound) < 1e30 ? program.Sense() * answer.Bound : double.NaN;
        if (answer.Values is not { } values)
        {
            return answer.Status == SolveStatus.Optimal
                ? Solution.Failure($"{name} wrote no solution")
                : new(answer.Status) { Bound = answer.Status == SolveStatus.Stopped ? bound : double.NaN };
        }
        double[] point = [.. Enumerable.Range(0, program.ColumnCount).Select(column => values[ColumnName(column)])];
        double objective = program.ObjectiveAt(point);
        bool searched = (ProgramFeatures.Of(program) & ProgramFeatures.Discrete) != 0;
        if (answer.Status == SolveStatus.Stopped && !searched)
            return new(SolveStatus.Stopped);
        if (!double.IsFinite(objective) || !(program.LinearViolation(point) <= 1e-4))
            return Solution.Failure($"the point that {name} wrote is not feasible");
        return new(answer.Status) { Objective = objective, Bound = searched ? bound : objective, Columns = point };
    }

    // Licence faults and the like are in the last lines.
    private Solution Complaint(string log)
    {
        string[] lines = log.Split('\n', StringSplitOptions.RemoveEmptyEntries | StringSplitOptions.TrimEntries);
        string? said = Array.Find(lines, line => line.Contains("error", StringComparison.OrdinalIgnoreCase));
        return Solution.Failure($"{name} gave no answer: {said ?? lines.LastOrDefault("it printed nothing")}");
    }
}
