using System.Diagnostics;
using System.Globalization;
using ModelLang.Formats;
using ModelLang.Ir;
using ModelLang.Methods;

namespace ModelLang.Running;

/// <summary>What is done with a problem once it is compiled: solve and verify it, write it, or explain it.</summary>
internal sealed class Run(IProblem problem, Options options, Diagnostic[] diagnostics, Stopwatch clock)
{
    /// <summary>How far the objective recomputed from the decisions may be from what the solver claims.</summary>
    private const double Agreement = 1e-5;

    private readonly double compileSeconds = clock.Elapsed.TotalSeconds;

    private readonly MethodOptions settings = new()
    {
        Method = options.Method ?? "auto",
        Solver = options.Solver ?? "auto",
        Gap = options.Gap ?? 1e-4,
        Threads = options.Threads ?? Environment.ProcessorCount,
        Seed = options.Seed ?? 1,
        ExhaustCuts = options.Relax == true,
        WantDuals = problem.WantsDuals,
        Grid = options.Grid,
        Checkpoint = options.Checkpoint,
        Workers = options.Workers,
    };

    public IProblem Problem => problem;
    public Options Options => options;

    /// <summary>What the method gave, once <see cref="Solve"/> has run.</summary>
    public MethodResult? Solved { get; private set; }

    private bool Maximizes => problem.Program.Template.Maximize;

    private double SecondsLeft =>
        Math.Max(0, (options.TimeLimit ?? double.PositiveInfinity) - clock.Elapsed.TotalSeconds);

    public static double? Known(double number) => double.IsFinite(number) ? number : null;

    public Result Describe()
    {
        var (rows, columns, nonzeros) = ExtensiveForm.Size(problem.Program);
        return new(Status.Ok)
        {
            ObjectiveName = problem.ObjectiveName,
            Maximizes = Maximizes,
            Guarantee = Combine(problem.IsConservative, problem.IsRelaxed, heuristic: false),
            Sampled = problem.IsSampled,
            Scenarios = Known(problem.Scenarios),
            Seed = settings.Seed,
            Size = new(rows, columns, nonzeros),
            CompileSeconds = compileSeconds,
            Diagnostics = diagnostics,
        };
    }

    public Result Explain() => Describe() with
    {
        Method = MethodRunner.Choose(problem.Program, settings).Method,
        Explanation = Explanations.Steps(problem, settings),
        Kkt = problem.Kkt,
    };

    public Result Write(string path, bool fixedMps)
    {
        if (problem.Program.Cases is not null)
        {
            const string Title = "a worst case under kl() needs an exponential cone, which these formats lack";
            var refusal = Diagnostic.Of("E701", Title, "solve the model, or use chi_square()");
            return Describe().Noting(refusal) with { Status = Status.Error };
        }
        if (ProblemFile.IsStaged(path))
            ProblemFile.WriteStaged(path, problem.Program);
        else
            ProblemFile.Write(path, ExtensiveForm.Build(problem.Program), fixedMps);
        return Describe();
    }

    public Result Solve(Action<Progress>? progress, CancellationToken cancellation)
    {
        var history = options.Details ? new BoundHistory() : null;
        void Report(MethodProgress step)
        {
            var (lower, upper) = Maximizes ? (step.Objective, step.Bound) : (step.Bound, step.Objective);
            var now = new Progress(step.Phase, step.Iteration, Known(lower), Known(upper), clock.Elapsed.TotalSeconds);
            history?.Add(now);
            progress?.Invoke(now);
        }

        var solved = Solved = MethodRunner.Solve(problem.Program, settings with
        {
            TimeLimit = SecondsLeft,
            Cancellation = cancellation,
            Progress = progress is null && history is null ? null : Report,
        });
        var result = WithBounds(Describe(), double.NaN, solved.Bound) with
        {
            Method = solved.Method,
            Solver = solved.Solver,
            Residuals = solved.Residuals is { } left ? new(left.Primal, left.Dual, left.Gap) : null,
            Guarantee = Combine(problem.IsConservative || solved.IsConservative, problem.IsRelaxed, solved.IsHeuristic),
            Diagnostics = [.. diagnostics, .. solved.Warnings.Select(warning => Diagnostic.Of("W604", warning))],
        };
        result = solved.Outcome switch
        {
            Outcome.Optimal or Outcome.Feasible => Verify(result, solved, cancellation),
            Outcome.Infeasible => Explanations.Infeasible(WithBounds(result, double.NaN, double.NaN), problem, solved),
            Outcome.Unbounded => Explanations.Unbounded(WithBounds(result, double.NaN, double.NaN), problem, solved),
            Outcome.Limit => result with { Status = Status.Limit },
            Outcome.Refused =>
                result.Noting(Diagnostic.Of("E601", solved.Message!, solved.Help)) with { Status = Status.Error },
            _ => Failure(result, "E602", solved.Message ?? "the solver failed", solved.Help),
        };
        double seconds = clock.Elapsed.TotalSeconds;
        return Games.Judge(result, problem, solved) with
        {
            SolveSeconds = seconds - compileSeconds,
            History = history?.EndingWith(new("end", 0, result.Lower, result.Upper, seconds)) ?? [],
            Explanation = options.Details ? Explanations.Steps(problem, settings) : [],
        };
    }

    private static Result Failure(Result result, string code, string title, string? help) =>
        result.Noting(Diagnostic.Of(code, title, help)) with { Status = Status.Failed, Lower = null, Upper = null };

    private static string Show(double number) => number.ToString("G10", CultureInfo.InvariantCulture);

    private Guarantee Combine(bool conservative, bool optimistic, bool heuristic) =>
        heuristic || (conservative && optimistic) ? Guarantee.Heuristic
        : conservative ? Guarantee.Conservative
        : optimistic ? Guarantee.Optimistic
        : problem.IsSampled ? Guarantee.Sampled
        : Guarantee.Exact;

    private Result WithBounds(Result result, double objective, double bound) => result with
    {
        Objective = Known(objective),
        Lower = Known(Maximizes ? objective : bound),
        Upper = Known(Maximizes ? bound : objective),
    };

    private Result Verify(Result result, MethodResult solved, CancellationToken cancellation)
    {
        IPolicy? Reoptimize(StagedProgram program) => MethodRunner.Solve(program, settings with
        {
            Method = "extensive",
            WantDuals = false,
            Checkpoint = null,
            TimeLimit = SecondsLeft,
            Cancellation = cancellation,
        }).Policy;

        const string Advice =
            "rescale the model so that its numbers are closer to 1, tighten its bounds, or try another --solver";
        var reading = problem.Read(solved.Policy!, solved.Objective, Reoptimize);
        result = result with { Verification = reading.Verification };
        if (solved.ObjectiveMargin > 0 && double.IsInfinity(reading.Verification.LargestViolation))
        {
            return Failure(
                result,
                "E603",
                "the policy fails verification: on some paths it leads to a stage with no feasible decision",
                "give each stage a way out, such as a slack with a penalty");
        }
        if (!reading.Verification.Passed)
        {
            string by = Show(reading.Verification.LargestViolation);
            return Failure(result, "E603",
                $"the solver's answer fails verification: {reading.Worst} is violated by {by}", Advice);
        }

        // A restriction overstates the cost of its own answer, and it is the restriction that was solved.
        double sign = Maximizes ? -1 : 1, scale = Math.Max(1, Math.Abs(solved.Objective));
        bool isRestated = problem.IsConservative && sign * reading.Objective < sign * solved.Objective;
        double objective = double.IsNaN(reading.Objective) || isRestated ? solved.Objective : reading.Objective;
        bool isExactValue = solved.ObjectiveMargin == 0;
        if (isExactValue && (sign * (objective - solved.Objective) > Agreement * scale
            || sign * (solved.Bound - objective) > Math.Max(Agreement, settings.Gap) * scale))
        {
            string title = $"the answer fails verification: its objective is {Show(objective)}, "
                + $"but the solver claims {Show(solved.Objective)} and the bound {Show(solved.Bound)}";
            return Failure(result with { Verification = reading.Verification with { Passed = false } }, "E603", title,
                Advice);
        }

        double bound = isExactValue && sign * solved.Bound > sign * objective ? objective : solved.Bound;
        bool conservative = problem.IsConservative || solved.IsConservative;
        bool hasFaultyReport = reading.Diagnostics.Any(diagnostic => diagnostic.IsError);
        return WithBounds(result, objective, bound) with
        {
            Status =
                hasFaultyReport ? Status.Error : solved.Outcome == Outcome.Optimal ? Status.Optimal : Status.Feasible,
            ObjectiveMargin = isExactValue || !double.IsNaN(reading.Objective) ? null : solved.ObjectiveMargin,
            Guarantee = Combine(conservative, problem.IsRelaxed || reading.BreaksStrictComparison, solved.IsHeuristic),
            Variables = reading.Variables,
            Reports = reading.Reports,
            WorstCase = reading.WorstCase,
            Diagnostics = [.. result.Diagnostics, .. reading.Diagnostics],
        };
    }
}
