using ModelLang.Ir;

namespace ModelLang.Methods.Generation;

/// <summary>
/// Generation for worst cases over sets. The compiler builds the masters and separates; this runs them.
/// </summary>
internal sealed class SetCases(StagedProgram program, ICases cases, RunContext context) : IGenerator
{
    /// <summary>Every so many rounds the separation is exact, so that a run which is stopped has an answer.</summary>
    private const int ThoroughEvery = 10;

    private readonly WarmMaster warm = new();
    private int rounds;

    public double Sense => program.Template.Maximize ? -1 : 1;

    public static MethodResult Solve(StagedProgram program, ICases cases, RunContext context)
    {
        using var stopped = CancellationTokenSource.CreateLinkedTokenSource(context.Options.Cancellation);
        if (context.Options.TimeLimit < 2e6)
            stopped.CancelAfter(TimeSpan.FromSeconds(context.Options.TimeLimit));
        cases.Cancellation = stopped.Token;
        try
        {
            return GenerationLoop.Run(new SetCases(program, cases, context), context);
        }
        catch (CaseException error)
        {
            return context.Refusal(error.Message, error.Help);
        }
        catch (UndecidedException error)
        {
            return context.Failure(error.Message, "rescale the model's units, or take a bound with --method affine");
        }
        finally
        {
            cases.Cancellation = CancellationToken.None;
        }
    }

    public IReadOnlyList<double[]> Seed() => cases.Seed();

    public MethodResult SolveMaster(IReadOnlyList<double[]> items, double gap)
    {
        var options =
            context.Options with { Gap = gap, Progress = null, Checkpoint = null, Method = MethodCatalog.Auto };
        var master = cases.Master(items);
        var inner = new RunContext(options, MethodCatalog.Pick(master, options).Method, context.Stop);
        var result = warm.TrySolve(master, inner) ?? MethodRunner.Run(master, inner);
        context.Solver = result.Solver;
        int known = program.Template.ColumnCount;
        return result with
        {
            Conflict = [.. result.Conflict.Where(item =>
                item.Kind is ConflictKind.Row or ConflictKind.Cone || item.Index < known)],
            Runaways = [.. result.Runaways.Where(runaway => runaway.Column < known)],
        };
    }

    public Separation Separate(IReadOnlyList<double[]> items, MethodResult master)
    {
        double allowance = context.Gap / 4 * Math.Max(1, Math.Abs(master.Objective));
        // A discrete master costs more than an exact separation.
        bool isThorough = ++rounds % ThoroughEvery == 0 || program.Template.IsInteger.Contains(true);
        var found = cases.Separate(master.Policy!, allowance, isThorough);
        return new(master.Objective + Sense * found.Worsening, found.Policy, found.Cases);
    }

    public IReadOnlyList<double[]> Widen(IReadOnlyList<double[]> items) => cases.Widen() is [_, ..] more
        ? more
        : throw new CaseException(
            "the objective has no bound over the outcomes found so far, and the model itself may have one",
            "bound the stage-1 variables, or use --method extensive");
}
