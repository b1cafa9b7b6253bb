using System.Globalization;
using System.Text.Json;
using ModelLang.Formats;
using ModelLang.Ir;
using ModelLang.Solvers.OrTools;
using ModelLang.Solvers.Vendors;
using static ModelLang.Solvers.Tests.Programs;

namespace ModelLang.Solvers.Tests;

/// <summary>The vendors' programs are stood in for by SCIP, whose answer is written in their formats.</summary>
public class VendorTests
{
    /// <summary>The optimum is 27, at (4, 0).</summary>
    private static readonly ConicProgram Knapsack =
        Dense([5, 4], [-Inf, 6, 4, 24], [-Inf, 1, 2, 6]).Whole() with { Maximize = true, Constant = 7 };

    public static TheoryData<string> Vendors => ["gurobi", "cplex"];

    [Theory, MemberData(nameof(Vendors))]
    public void The_answer_comes_back_in_the_programs_own_sense(string name)
    {
        foreach (var (program, sign) in new[] { (Knapsack, 1), (Knapsack.Mirrored(), -1) })
        {
            var answer = Solve(name, program, (_, folder) => StandIn(name, folder, stopped: false));
            Assert.Equal((SolveStatus.Optimal, sign * 27), (answer.Status, answer.Objective));
            Assert.Equal(sign * 27, answer.Bound, 1e-6);
            Assert.Equal([4, 0], answer.Columns!);
            answer = Solve(name, program, (_, folder) => StandIn(name, folder, stopped: true));
            Assert.Equal((SolveStatus.Stopped, sign * 27), (answer.Status, answer.Objective));
            Assert.Equal(sign * 29, answer.Bound, 1e-6);
        }
    }

    [Theory]
    [InlineData("gurobi", "Model is infeasible or unbounded")]
    [InlineData("cplex", "MIP - Integer infeasible.")]
    [InlineData("cplex", "Dual simplex - Unbounded:  Objective = -1.0000000000e+00")]
    public void A_verdict_of_no_optimum_is_left_to_be_confirmed(string name, string log) =>
        Assert.Equal(SolveStatus.InfeasibleOrUnbounded, Solve(name, Knapsack, (_, _) => $"Welcome\n{log}\n").Status);

    [Theory, MemberData(nameof(Vendors))]
    public void A_licence_fault_is_quoted(string name) => Assert.EndsWith(
        "Error 1016: no licence", Solve(name, Knapsack, (_, _) => "Welcome\nError 1016: no licence\nBye\n").Message);

    [Theory, MemberData(nameof(Vendors))]
    public void A_damaged_solution_is_a_failure(string name)
    {
        foreach (var damage in (Func<string, string>[])
            [text => text[..(text.Length / 4)], text => text.Replace("x1", "y"), text => text.Replace("4", "40")])
        {
            var answer = Solve(name, Knapsack, (_, folder) =>
            {
                string log = StandIn(name, folder, stopped: false), path = Directory.GetFiles(folder, "solution.*")[0];
                File.WriteAllText(path, damage(File.ReadAllText(path)));
                return log;
            });
            Assert.Equal(SolveStatus.Failed, answer.Status);
        }
    }

    [Fact]
    public void A_cone_is_written_as_a_difference_of_squares()
    {
        // |(x0, 3)| <= 2 x1 + 1.
        var program = Dense([0, 1]) with
        {
            Cones = [new(ConeKind.SecondOrder, 0, 3)],
            ConeRows = new([0, 1, 2, 2], [1, 0], [2, 1]),
            ConeOffsets = [1, 0, 3],
        };
        string text = "";
        Solve("gurobi", program, (_, folder) => text = File.ReadAllText(Path.Join(folder, "problem.lp")));
        Assert.Contains(
            " r0: - x2 + 2 x1 = -1\n r1: - x3 + x0 = 0\n r2: - x4 = -3\n [ - x2 ^ 2 + x3 ^ 2 + x4 ^ 2 ] <= 0\n"
            + "Bounds\n x3 free\n x4 free\n",
            text);
    }

    [Fact]
    public void The_way_to_xpress_carries_integers_and_bounds()
    {
        foreach (var (program, sign) in new[] { (Knapsack, 1), (Knapsack.Mirrored(), -1) })
        {
            var answer = new OrToolsSolver("stand-in", "SCIP").Solve(program, new() { Gap = 0 });
            Assert.Equal(sign * 27, answer.Objective, 1e-6);
            Assert.Equal(sign * 27, answer.Bound, 1e-6);
        }
    }

    [Theory]
    [InlineData("gurobi")]
    [InlineData("cplex")]
    [InlineData("xpress")]
    public void A_vendor_solves_or_is_said_to_be_missing(string name)
    {
        Assert.DoesNotContain(SolverCatalog.Choose("auto", Features.Integers).Solvers, solver => solver.Name == name);
        if (SolverCatalog.Choose(name, Features.Integers).Message is { } message)
            Assert.StartsWith($"{name} was not found", message);
        else
            Assert.Equal(27, Knapsack.By(name).Objective, 1e-6);
    }

    private static Solution Solve(string name, ConicProgram program, Func<string[], string, string?> runner) =>
        ((CommandLineSolver)SolverCatalog.Find(name)!).Solve(program, new(), runner);

    private static string StandIn(string name, string folder, bool stopped)
    {
        var program = ProblemFile.Read(Path.Join(folder, "problem.lp"), null, 1).Program.Template;
        var answer = program.By("scip");
        var values = answer.Columns!.Select((x, j) => (Name: program.ColumnName(j), Value: (int)Math.Round(x)));
        string bound = (answer.Objective - (stopped ? 2 : 0)).ToString("e10", CultureInfo.InvariantCulture);
        if (name == "gurobi")
        {
            File.WriteAllText(Path.Join(folder, "solution.json"), JsonSerializer.Serialize(new
            {
                SolutionInfo = new { Status = stopped ? 9 : 2, ObjBound = bound },
                Vars = values.Select(x => new { VarName = x.Name, X = x.Value }),
            }));
            return "";
        }
        File.WriteAllLines(Path.Join(folder, "solution.sol"),
        [
            $"<CPLEXSolution><header objectiveValue='{bound}' solutionStatusValue='{(stopped ? 107 : 101)}'/>",
            "<variables>", .. values.Select(x => $"<variable name='{x.Name}' value='{x.Value}'/>"),
            "</variables></CPLEXSolution>",
        ]);
        return stopped ? $"Current MIP best bound = {bound} (gap = 2, 7.41%)\n" : "MIP - Integer optimal solution";
    }
}
