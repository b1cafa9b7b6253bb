using ModelLang.Conic;
using ModelLang.Formats;
using ModelLang.Ir;

namespace ModelLang.Solvers.Cones;

/// <summary>
/// The programs csdp and sdpa, run on an SDPA file in a temporary folder. Their verdicts are not read: the point or
/// certificate that they leave is measured here.
/// </summary>
internal sealed class ExternalSdpSolver(string name) : IInstalledSolver
{
    /// <summary>SDPA's defaults, but with wide limits on the objective and all digits in the output.</summary>
    private const string SdpaParameters =
        "200\n1e-8\n1e3\n2.0\n-1e15\n1e15\n0.1\n0.2\n0.9\n1e-8\n%+.16e\nNOPRINT\n%+.16e\n%+.16e\n";

    public string Name => name;
    public Features Supports => ProgramFeatures.Cones | Features.Quadratic;

    public (string Message, string Help)? Missing => ExternalProgram.Find(name) is not null ? null : (
        $"{name} is not on the PATH",
        name == "csdp"
            ? "install CSDP (on Debian and Ubuntu, `apt install coinor-csdp`), or use --solver conic"
            : "install SDPA (on Debian and Ubuntu, `apt install sdpa`), or use --solver conic");

    public Solution Solve(ConicProgram stated, SolveSettings settings)
    {
        if (ExternalProgram.Find(name) is not { } executable)
            return Solution.Failure($"{name} is not on the PATH");
        if (ConeForm.WithLinearObjective(stated) is not { } program)
            return Solution.Failure("the quadratic objective is not convex");
        var form = new StandardForm(program);
        if (form.IsPlainlyInfeasible || form.Problem.A.Values.Length == 0)
            return new ConicSolver().Solve(stated, settings);

        var layout = new SdpaLayout(form.Problem);
        if (Run(executable, layout, settings) is not { } output)
            return settings.Stop.IsRaised ? new(SolveStatus.Stopped) : Solution.Failure($"{name} wrote no solution");
        if ((name == "csdp" ? layout.ReadCsdp(output) : layout.ReadSdpa(output)) is not (double[] x, double[] z))
            return Solution.Failure($"the solution that {name} wrote cannot be read");

        Accuracy accuracy = ConeSolver.Measure(form.Problem, x, layout.Slacks(x, 1), z);
        if (!(accuracy.Worst <= ConicSolver.Tolerance) && Certificate(form.Problem, layout, x, z) is { } status)
            return new(status);
        Solution answer =
            ConicSolver.Judge(program, form, new(ConeStatus.Stalled, x, [], z, accuracy, 0), settings, name);
        // SDPA gives up on an infeasible problem long before its iterate proves anything.
        if (answer.Status == SolveStatus.Failed && ConicSolver.SolveContinuous(program, settings, out _).Status
            is (SolveStatus.Infeasible or SolveStatus.InfeasibleOrUnbounded) and var proved)
        {
            return new(proved);
        }
        return answer with { Columns = answer.Columns?[..stated.ColumnCount] };
    }

    private static SolveStatus? Certificate(ConeProblem problem, SdpaLayout layout, double[] x, double[] z)
    {
        static double Dot(double[] a, double[] b) => a.Zip(b, (first, second) => first * second).Sum();
        double[] combination = new double[x.Length], slacks = layout.Slacks(x, 0);
        problem.A.TransposeMultiplyAdd(1, z, combination);
        problem.A.MultiplyAdd(1, x, slacks);
        double tolerance = 1e-6 * problem.A.Values.Max(Math.Abs);
        if (ConeMath.Norm(combination) * ConeMath.Norm(problem.B) < -tolerance * Dot(problem.B, z))
            return SolveStatus.Infeasible;
        return ConeMath.Norm(slacks) * ConeMath.Norm(problem.Q) < -tolerance * Dot(problem.Q, x)
            ? SolveStatus.InfeasibleOrUnbounded
            : null;
    }

    private string? Run(string executable, SdpaLayout layout, SolveSettings settings) =>
        ExternalProgram.InFolder(name, folder =>
        {
            ProblemFile.Write(Path.Join(folder, "problem.dat-s"), layout.Program, fixedMps: false);
            File.WriteAllText(Path.Join(folder, "param.sdpa"), SdpaParameters);
            string[] arguments = name == "csdp"
                ? ["problem.dat-s", "solution"]
                : ["-ds", "problem.dat-s", "-o", "solution", "-p", "param.sdpa"];
            return ExternalProgram.Run(executable, arguments, folder, settings.Stop) is null || settings.Stop.IsRaised
                ? null
                : ExternalProgram.Read(folder, "solution");
        });
}
