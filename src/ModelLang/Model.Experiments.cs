using System.Collections.Concurrent;
using System.Diagnostics;
using ModelLang.Compiler;
using ModelLang.Data;
using ModelLang.Experiments;
using ModelLang.Running;

namespace ModelLang;

public sealed partial class Model
{
    private const int DefaultSamples = 1000;

    private const string Resampled = "the model's randoms are all observed, so fresh draws only repeat what it was "
        + "trained on; give held-out observations with --test-data";

    private static readonly string[] Sweepable =
    [
        "objective", "samples", "seed", "sampling", "reduce", "method", "solver", "chance", "components",
        "blocks", "grid",
        "relax", "no-cuts", "gap", "time-limit", "data", "test-samples", "test-data",
    ];

    internal string Name => Path.GetFileNameWithoutExtension(path);

    /// <summary>The text of each file that the model is made of.</summary>
    internal IEnumerable<string> Texts =>
        text!.Symbols.Select(symbol => symbol.Syntax.Span.Source).Prepend(text.Main).Distinct()
            .Select(source => source.Text);

    /// <summary>
    /// Fixes stage 1, from a solve or from <see cref="Options.Solution"/>, and scores it on the test data or on fresh
    /// draws. Cancelling gives the score of the rows so far.
    /// </summary>
    public Result Evaluate(
        Options? options = null, Action<Progress>? progress = null, CancellationToken cancellation = default) =>
        Experiment("evaluate", options, progress, job => Compiled(job, run =>
        {
            var given = job.Options.Solution is { } saved ? ResultReader.Variables(saved) : null;
            List<string> notes = [];
            var warnings = Vet(run, job.Options, notes);
            var result = given is null
                ? run.Solve(progress, job.Cancellation)
                : run.Describe() with { Variables = given };
            result = result with { Diagnostics = [.. result.Diagnostics, .. warnings, .. notes.Select(Note)] };
            return Continue(run, result, trial => trial.Score(result, trial.SampleFor(job.Options, job.Seed), job));
        }), cancellation);

    /// <summary>
    /// Solves, and gives the value of foresight and that of the stochastic model. With
    /// <see cref="Options.Replications"/> it also bounds the true optimum of a sampled model.
    /// </summary>
    public Result Analyze(
        Options? options = null, Action<Progress>? progress = null, CancellationToken cancellation = default) =>
        Experiment("analyze", options, progress, job => Compiled(job, run => Analyze(run, job)), cancellation);

    /// <summary>
    /// Solves and scores the model for each value of <see cref="Options.Sweeps"/> in each replication. The time limit
    /// holds for each solve. With a <see cref="Options.Checkpoint"/>, a study that was stopped resumes.
    /// </summary>
    public Result Study(
        Options? options = null, Action<Progress>? progress = null, CancellationToken cancellation = default) =>
        Experiment("study", options, progress, job =>
        {
            // The model's own options may rest on a swept parameter, so each run settles them anew.
            var shared = (options ?? new()) with
            {
                Tables = new ConcurrentDictionary<string, Table>(),
                DataFiles = job.Options.DataFiles,
                Seed = job.Options.Seed,
                Threads = job.Options.Threads,
                Replications = job.Options.Replications,
            };
            return new StudyRun(this, job with { Options = shared, Cancellation = cancellation }).Run();
        }, cancellation);

    /// <summary>What the model's own <c>option json</c> and <c>option output</c> ask of a command line.</summary>
    public (bool Json, string? Output) Presentation(Options options)
    {
        if (text is null || !Array.Exists(text.Options, option => option.Item1.Text is "json" or "output"))
            return (false, null);
        var merged = Compiling.Merge(text, options, []);
        return (merged.Json == true, merged.Output);
    }

    /// <summary>The options with a value for a parameter or a set, or else for the option of that name.</summary>
    internal Options Assign(Options options, string name, string value)
    {
        string option = name.Replace('_', '-');
        bool isData = text!.Scope.FindValue.Invoke(name)?.Value.Kind is { IsParam: true } or { IsSet: true };
        if (isData || !Sweepable.Contains(option))
            return options with { Assignments = [.. options.Assignments, new(name, value)] };
        try
        {
            return (option == "test-data" ? options with { TestData = [] } : options).With(option, value);
        }
        catch (FormatException error)
        {
            throw new ExperimentStoppedException(Status.Error, error.Message);
        }
    }

    internal bool Takes(Options options, string name, string value)
    {
        try
        {
            return Check(Assign(options, name, value)).Status == Status.Ok;
        }
        catch (ExperimentStoppedException)
        {
            return false;
        }
    }

    /// <summary>
    /// Compiles a study's first run and reads its test sample, and notes what makes the study say little.
    /// </summary>
    internal Result Rehearse(Job job, List<string> notes) => Settled(job, (run, own) =>
    {
        var result = run.Explain();
        var experiment = new Experiment(((CompiledProblem)run.Problem).Training);
        if (CanTest(experiment, own.Options))
            return result with { Diagnostics = [.. result.Diagnostics, .. Vet(run, own.Options, notes)] };
        if (experiment.RandomCount > 0)
            notes.Add("a random has no law to draw from, so nothing is scored out of sample; give --test-data");
        return result;
    });

    internal Result SolveAndTest(Job job, long testSeed) => SolveThen(job, (trial, result, own) =>
        CanTest(trial.Experiment, own.Options)
            ? trial.Score(result, trial.SampleFor(own.Options, testSeed), own)
            : result);

    /// <summary>Fits on one split of a cross-validation, and scores on the scenarios that it holds out.</summary>
    internal Result Validate(Job job) =>
        SolveThen(job, (trial, result, own) => trial.Score(result, trial.Experiment.HeldOut(), own));

    private static Diagnostic Note(string title) => Diagnostic.Of("W606", title);

    private static bool CanTest(Experiment experiment, Options options) =>
        experiment.RandomCount > 0 && (options.TestData.Count > 0 || experiment.HasLaws);

    /// <summary>Finds the faults of the test sample before time is spent on a solve, and gives its warnings.</summary>
    private static Diagnostic[] Vet(Run run, Options options, List<string> notes)
    {
        var experiment = new Experiment(((CompiledProblem)run.Problem).Training);
        var known = experiment.Warnings;
        if (experiment.RandomCount == 0)
        {
            throw new ExperimentStoppedException(
                Status.Error, "the model has no randoms, so there is nothing to test", "use `solve`");
        }

        _ = options.TestData.Count > 0 ? experiment.Data([.. options.TestData], 0) : experiment.Draws(1, 0);
        if (options.TestData.Count == 0 && experiment.IsObserved)
            notes.Add(Resampled);
        return Diagnostic.All(experiment.Warnings.Except(known));
    }

    /// <summary>Goes on from an answer. A fault is added to the result, which keeps what it has.</summary>
    private static Result Continue(Run run, Result result, Func<Trial, Result> next) =>
        result.ExitCode != 0 ? result : Catching(result, () => next(new(run, result.Variables)));

    private static Result Catching(Result result, Func<Result> work)
    {
        try
        {
            return work();
        }
        catch (ExperimentException error)
        {
            return result with
            {
                Status = Status.Error,
                Diagnostics = [.. result.Diagnostics, .. Diagnostic.All(error.Diagnostics)]
            };
        }
        catch (ExperimentStoppedException stop)
        {
            return result.Noting(stop.Diagnostic) with { Status = stop.Status };
        }
        catch (OperationCanceledException) when (result.Status != Status.Limit)
        {
            return result.Noting(Note("stopped before the answer was scored")) with { Status = Status.Limit };
        }
    }

    /// <summary>Adds each scenario's values to an answer. The answer stands even if they cannot be had.</summary>
    private static Result Detailed(Run run, Result result, Job job)
    {
        if (!job.Options.Details || result.ExitCode != 0 || run.Problem is not CompiledProblem { IsRandom: true })
            return result;
        var detailed = Continue(run, result, trial =>
            trial.Experiment is { RandomCount: > 0, HasLaws: true } ? trial.Detail(result, job) : result);
        return detailed.Status == result.Status
            ? detailed
            : result.Noting(Note($"the scenarios are not listed one by one: {detailed.Diagnostics[^1].Message}"));
    }

    private Result Analyze(Run run, Job job)
    {
        var experiment = new Experiment(((CompiledProblem)run.Problem).Training);
        const string Compare = "compare plans with `evaluate` or `study`";
        var (objection, help) = experiment switch
        {
            { RandomCount: 0 } => ("the model has no randoms, so there is nothing to analyze", "use `solve`"),
            { HasSets: true } => (
                "`analyze` compares plans under one law, and this model takes a worst case over a set",
                $"name an --objective without one, or {Compare}"),
            { HasPlayers: true } => ("`analyze` does not take players, among whom foresight may do harm", Compare),
            _ => (null, null),
        };
        if (objection is not null)
            throw new ExperimentStoppedException(Status.Error, objection, help);

        // The values that are compared must rest on the same draws, so no closed form may stand in for them.
        if (experiment.NeedsDraws && job.Options.Samples is null)
        {
            var drawn = job with { Options = job.Options with { Samples = DefaultSamples } };
            return Compiled(drawn, again => Analyze(again, drawn));
        }
        var result = run.Solve(job.Progress, job.Cancellation);
        return Detailed(run, Continue(run, result, trial => new Analyzer(this, result, trial, job).Run()), job);
    }

    private Result SolveThen(Job job, Func<Trial, Result, Job, Result> next) => Settled(job, (run, own) =>
    {
        var result = run.Solve(null, job.Cancellation);
        return Continue(run, result, trial => next(trial, result, own));
    });

    /// <summary>Compiles with the model's own options under the job's. Scoring has no time limit.</summary>
    private Result Settled(Job job, Func<Run, Job, Result> act) => Guarded(job.Options, (merged, timed) =>
    {
        var own = job with { Options = merged };
        return Compiled(own with { Cancellation = timed }, run => act(run, own));
    }, job.Cancellation);

    private Result Compiled(Job job, Func<Run, Result> act) =>
        Prepare(job.Options, forFile: false, Stopwatch.StartNew(), act, job.Cancellation);

    private Result Experiment(string verb, Options? given, Action<Progress>? progress, Func<Job, Result> act,
        CancellationToken cancellation) =>
        Guarded(given, (options, timed) => text is null
            ? Refusal(Diagnostic.Of("E606", $"`{verb}` needs a .sopt model, and not a problem file", "use `solve`"))
            : Catching(new(Status.Limit), () => act(new(options, progress, timed))), cancellation);
}
