using System.Diagnostics;
using Microsoft.FSharp.Core;
using ModelLang.Compiler;
using ModelLang.Formats;
using ModelLang.Methods;
using ModelLang.Methods.Ranks;
using ModelLang.Running;
using ModelLang.Semantics;
using ModelLang.Syntax;

namespace ModelLang;

/// <summary>
/// A <c>.sopt</c> model or a problem file. A fault in either is never thrown: it comes back as a result with
/// diagnostics. A model may be solved any number of times, with other options and data.
/// </summary>
public sealed partial class Model
{
    private readonly string path;
    private readonly Semantics.Model? text;
    private readonly Diagnostic? unreadable;

    private Model(string path, Semantics.Model? text, Diagnostic? unreadable) =>
        (this.path, this.text, this.unreadable) = (path, text, unreadable);

    /// <summary>
    /// Reads a model with its imports; or names an MPS, LP, SMPS, CBF or SDPA file, by its extension.
    /// </summary>
    public static Model Load(string path)
    {
        if (ProblemFile.IsProblem(path))
            return new(path, null, null);
        var read = SourceFile.read(path);
        return read.IsOk ? Of(read.ResultValue) : new(path, null, new(read.ErrorValue));
    }

    /// <summary>A model from its text. Imports and data files are found beside <paramref name="path"/>.</summary>
    public static Model FromText(string text, string path = "model.sopt") => Of(new SourceText(path, text));

    /// <summary>Loads the default solver, so that a solve that starts a little later need not wait for it.</summary>
    public static void WarmUp() => Rehearsal.Linear();

    /// <summary>The same for the code that a file of this kind will most likely need.</summary>
    public static void WarmUp(string path)
    {
        // With one core, nothing is loaded any sooner for being loaded on another thread.
        if (Environment.ProcessorCount == 1)
            return;
        if (ProblemFile.IsConic(path))
        {
            Rehearsal.Semidefinite();
            return;
        }
        Rehearsal.Linear();

        // A model this small gets through the compiler first, and loads its later passes. Ranks share every solve.
        const string Tiny = "random d ~ Discrete([1, 2]) var x >= 0 var y >= 0 at stage 2 constraint c: d * x + y >= 1 "
            + "minimize f: E(y) + x";
        if (!ProblemFile.IsProblem(path) && !MpiJob.IsShared)
            FromText(Tiny).Solve(new() { Threads = 1 });
    }

    /// <summary>Finds the errors in the model and its data. It loads no solver.</summary>
    public Result Check(Options? options = null, CancellationToken cancellation = default) =>
        Guarded(options, Diagnose, cancellation);

    private Result Diagnose(Options merged, CancellationToken token)
    {
        if (text is null)
            return Prepare(merged, forFile: false, Stopwatch.StartNew(), run => run.Describe(), token);
        var diagnostics = Diagnostic.All(Compilation.check(text, Compiling.Settings(merged, forFile: false, token)));
        var status = Array.Exists(diagnostics, found => found.IsError) ? Status.Error : Status.Ok;
        return new(status) { Diagnostics = diagnostics };
    }

    /// <summary>Compiles, solves and verifies. Cancelling gives the best answer so far, with its bounds.</summary>
    public Result Solve(
        Options? options = null, Action<Progress>? progress = null, CancellationToken cancellation = default) =>
        Compile(options, forFile: false, run =>
        {
            var result = run.Solve(progress, cancellation);
            return run.Options.Details ? Detailed(run, result, new(run.Options, progress, cancellation)) : result;
        }, cancellation);

    /// <summary>
    /// Compiles, and writes the lowered problem if there is a path, whose extension picks the format.
    /// </summary>
    public Result Compile(
        Options? options = null,
        string? output = null,
        bool fixedMps = false,
        CancellationToken cancellation = default) =>
        Compile(options, output is not null, run =>
            output is null ? run.Describe() : run.Write(output, fixedMps), cancellation);

    /// <summary>Compiles, and gives each pass that ran in <see cref="Result.Explanation"/>.</summary>
    public Result Explain(Options? options = null, CancellationToken cancellation = default) =>
        Compile(options, forFile: false, run => run.Explain(), cancellation);

    /// <summary>The same, with the stated model and its reformulation in <see cref="Result.Latex"/>.</summary>
    public Result ExplainInLatex(Options? options = null, CancellationToken cancellation = default) =>
        Compile(options, forFile: false, run => run.Problem is CompiledProblem compiled
            ? run.Explain() with { Latex = compiled.Latex() }
            : Refusal(Diagnostic.Of("E606", "--latex needs a .sopt model, and not a problem file")), cancellation);

    private static Model Of(SourceText source) =>
        new(source.Path, Checker.check(FuncConvert.FromFunc((string path) => SourceFile.read(path)), source), null);

    private static Result Refusal(params Diagnostic[] diagnostics) => new(Status.Error) { Diagnostics = diagnostics };

    private Result Compile(Options? options, bool forFile, Func<Run, Result> act, CancellationToken cancellation)
    {
        var clock = Stopwatch.StartNew();
        return Guarded(options, (merged, token) => Prepare(merged, forFile, clock, act, token), cancellation);
    }

    private Result Prepare(Options options, bool forFile, Stopwatch clock, Func<Run, Result> act,
        CancellationToken cancellation)
    {
        if (text is null)
        {
            var loaded = ProblemFile.Read(path, options.Samples, options.Seed ?? 1, options.Sampling == "latin");
            string[] unmet = loaded.Sampled && options.Sampling is "sobol" or "antithetic"
                ? [$"an SMPS problem has no {options.Sampling} sampling, so it was drawn at random; try latin"]
                : [];
            Diagnostic[] warnings = [.. loaded.Warnings.Concat(unmet).Select(note => Diagnostic.Of("W701", note))];
            return act(new(new FileProblem(path, loaded, options), options, warnings, clock));
        }
        var settings = Compiling.Settings(options, forFile, cancellation);
        if (Methods.Ranks.MpiJob.IsOneSolve)
        {
            settings.Share = (tasks, threads, inputs, work) =>
                Methods.IWorkers.For(threads).Map(tasks, inputs, (task, _) => work(task));
        }
        var compiled = Compilation.compile(text, settings);
        var diagnostics = Diagnostic.All(compiled.Diagnostics);

        // An answer that was cut short is still verified.
        settings.Cancellation = CancellationToken.None;
        if (compiled.Model is null)
            return Refusal(diagnostics);
        var problem = new CompiledProblem(compiled.Model.Value, compiled.Training!.Value);
        return act(new(problem, options, diagnostics, clock));
    }

    /// <summary>
    /// Settles the options, holds compilation to the time limit, and turns what may go wrong into a result.
    /// </summary>
    private Result Guarded(Options? given, Func<Options, CancellationToken, Result> act, CancellationToken cancellation)
    {
        if (unreadable is not null)
            return Refusal(unreadable);
        var faults = new List<Diagnostic>();
        var options = text is null ? given ?? new() : Compiling.Merge(text, given ?? new(), faults);
        if (faults.Count > 0)
            return Refusal([.. faults]);
        using var timed = CancellationTokenSource.CreateLinkedTokenSource(cancellation);
        if (options.TimeLimit is < 2e6 and double seconds)
            timed.CancelAfter(TimeSpan.FromSeconds(seconds));
        try
        {
            return act(options, timed.Token) with { Source = path };
        }
        catch (OperationCanceledException)
        {
            return new(Status.Limit) { Diagnostics = [Diagnostic.Of("W605", "stopped before the model was compiled")] };
        }
        catch (ProblemFileException error)
        {
            return Refusal(Diagnostic.Of(error));
        }
        catch (Exception error) when (error is ProgramTooLargeException or OutOfMemoryException)
        {
            string title = error is OutOfMemoryException ? "the problem does not fit in memory" : error.Message;
            return Refusal(Diagnostic.Of("E409", title,
                "take fewer scenarios with --samples, or solve with a --method that decomposes"));
        }
    }
}
