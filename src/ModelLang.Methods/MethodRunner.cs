using ModelLang.Ir;
using ModelLang.Methods.Benders;
using ModelLang.Methods.Extensive;
using ModelLang.Methods.Generation;
using ModelLang.Methods.Hedging;
using ModelLang.Methods.Multistage;
using ModelLang.Methods.Ranks;
using ModelLang.Methods.Stages;
using ModelLang.Methods.Trees;
using ModelLang.Solvers;

namespace ModelLang.Methods;

/// <summary>A method by its name on the command line, and why it was picked.</summary>
public sealed record MethodChoice(string Method, string Reason);

/// <summary>The way in: picks a method and runs it.</summary>
public static class MethodRunner
{
    /// <summary>The method that <see cref="Solve"/> would use. Loads no solver.</summary>
    public static MethodChoice Choose(StagedProgram program, MethodOptions options) =>
        options.Method == MethodCatalog.Auto
            ? MethodCatalog.Pick(program, options)
            : new(options.Method, "it was asked for");

    public static MethodResult Solve(StagedProgram program, MethodOptions options)
    {
        var stop = new StopSignal(options.TimeLimit, options.Cancellation);
        var context = new RunContext(options, Choose(program, options).Method, stop);
        return context.Workers is RankWorkers { IsShared: true } ranks
            ? ranks.Solve(program, context, () => Run(program, context))
            : Run(program, context);
    }

    internal static MethodResult Run(StagedProgram program, RunContext context)
    {
        var options = context.Options;
        var solvers = SolverCatalog.Choose(options.Solver, ProgramFeatures.Of(program.Template));
        if (solvers.Message is { } message)
            return context.Refusal(message, solvers.Help);
        try
        {
            if (MethodCatalog.Objection(context.Method, program, options) is { } objection)
                throw objection;
            if (options.Checkpoint is { } path)
                context.Checkpoint = new Checkpoint(path, context.Method, program, context);
            if (program.Cases is { } cases)
                return SetCases.Solve(program, cases, context);
            return context.Method is MethodCatalog.Extensive or MethodCatalog.Affine
                ? ExtensiveMethod.Solve(program, context)
                : DecomposeOrSettle(program, context);
        }
        catch (RefusalException refusal)
        {
            return context.Refusal(refusal.Message, refusal.Help);
        }
        catch (ProgramTooLargeException error)
        {
            return context.Refusal(
                error.Message, "draw fewer scenarios with --samples, or use a --method that decomposes");
        }
        catch (OperationCanceledException)
        {
            return context.NoAnswer(double.NaN);
        }
        catch (SolverException error)
        {
            return context.Failure(error.Message);
        }
    }

    private static MethodResult DecomposeOrSettle(StagedProgram program, RunContext context)
    {
        try
        {
            return Decompose(program, context);
        }
        catch (Exception error) when (error is UndecidedException or SolverException)
        {
            string reason = $"{context.Method} stopped because {error.Message}";
            if (context.Stop.IsRaised)
                return context.NoAnswer(double.NaN);
            if (!ExtensiveForm.Fits(program))
            {
                return context.Failure(
                    reason, "solve with fewer scenarios (--samples) and --method extensive to see why");
            }

            var whole = new RunContext(context.Options, MethodCatalog.Extensive, context.Stop);
            whole.Warn($"{reason}, so the extensive form was solved");
            return ExtensiveMethod.Solve(program, whole);
        }
    }

    private static MethodResult Decompose(StagedProgram program, RunContext context)
    {
        if (context.Method == MethodCatalog.Generate)
            return WorstScenarios.Solve(program, context);
        if (context.Method == MethodCatalog.Hedging)
            return ProgressiveHedging.Solve(program, context);
        if (program.Template.HasExtremeNumbers() && ExtensiveForm.Fits(program))
            throw new UndecidedException("the coefficients need scaling");

        bool sampled = context.Method == MethodCatalog.Sddp;
        bool linear = StageModel.All(new TemplateIndex(program)).Skip(1).All(stage => stage.IsLinear);
        var states = linear ? null : new BinaryStates(program, sampled ? context.Options.Grid : null);
        var lifted = states?.Program ?? program;
        var result = sampled || program.Stages > 2
            ? NestedMethod.Solve(lifted, sampled, context)
            : TwoStageBenders.Solve(lifted, context);
        return states?.Undo(result) ?? result;
    }
}
