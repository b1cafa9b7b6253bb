using ModelLang.Ir;
using ModelLang.Methods.Extensive;
using ModelLang.Solvers;

namespace ModelLang.Methods;

/// <summary>A method by its name on the command line, and why it was picked.</summary>
public sealed record MethodChoice(string Method, string Reason);

/// <summary>The way in: picks a method and runs it.</summary>
public static class MethodRunner
{
    /// <summary>Loads the default solver, so that a later solve starts sooner. A failure shows in that solve.</summary>
    public static void WarmUp()
    {
        var builder = new ProgramBuilder();
        builder.AddRow([builder.AddColumn(1, 0, 2), builder.AddColumn(2, 0, 2)], [1, 1], 1, 3);
        Solve(StagedProgram.Of(builder.Build()), new MethodOptions());
    }

    /// <summary>The method that <see cref="Solve"/> would use. Loads no solver.</summary>
    public static MethodChoice Choose(StagedProgram program, MethodOptions options) =>
        options.Method == "auto" ? new("extensive", "the problem is solved as one") : new(options.Method, "it was asked for");

    public static MethodResult Solve(StagedProgram program, MethodOptions options)
    {
        var stop = new StopSignal(options.TimeLimit, options.Cancellation);
        string method = Choose(program, options).Method;
        var context = new RunContext(options, method, stop);
        var solvers = SolverCatalog.Choose(options.Solver, ProgramFeatures.Of(program.Template));
        if (solvers.Message is { } message)
            return context.Refusal(message, solvers.Help);
        try
        {
            return method == "extensive"
                ? ExtensiveMethod.Solve(program, context)
                : context.Refusal($"there is no method named `{method}`", "choose one of auto, extensive");
        }
        catch (ProgramTooLargeException error)
        {
            return context.Refusal(error.Message, "draw fewer scenarios with --samples, or use a --method that decomposes");
        }
        catch (SolverException error)
        {
            return context.Failure(error.Message);
        }
    }
}
