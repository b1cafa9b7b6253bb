using System.Diagnostics;
using System.Security.Cryptography;
using System.Text;
using ModelLang.Data;
using ModelLang.Running;
using Setting = System.Collections.Generic.KeyValuePair<string, string>;

namespace ModelLang.Experiments;

/// <summary>
/// Solves and scores each setting in each replication. Replication r of every setting trains on the draws of seed + r - 1,
/// and all runs share one test sample, so that differences between settings are not differences between draws.
/// </summary>
internal sealed class StudyRun(Model model, Job job)
{
    private const int MostRuns = 1_000_000, LeastParallelRuns = 4;

    private readonly Options options = job.Options;

    /// <summary>Why a result has no answer.</summary>
    public static string Complaint(Result result) =>
        (result.Diagnostics.FirstOrDefault(found => found.IsError) ?? result.Diagnostics.Reverse().FirstOrDefault())?.Message
        ?? $"the status is {result.Status.Word()}";

    public Result Run()
    {
        var clock = Stopwatch.StartNew();
        var settings = Grid();
        var (first, notes) = Vet(settings);
        if (first.Status != Status.Ok)
            return first;

        int replications = options.Replications ?? 1, total = settings.Length * replications;
        string fingerprint = Fingerprint();
        string plan = Hash($"{fingerprint} {string.Join(' ', settings.SelectMany(setting => setting))}")[..8];
        var journal = new StudyJournal(options.Checkpoint, $"{model.Name}-{plan}", fingerprint);
        StudyRow?[] rows = [.. Enumerable.Range(0, total).Select(run => journal.Find(settings[run % settings.Length], run / settings.Length + 1))];
        var counter = job.Counter("runs", total, rows.Count(row => row is not null));
        double[] Work(int run, Job own)
        {
            var row = rows[run] ?? (job.Cancellation.IsCancellationRequested ? null : Row(settings[run % settings.Length], run / settings.Length, own));
            if (row is null || (rows[run] is null && job.Cancellation.IsCancellationRequested))
                return [];
            byte[] json = ResultJson.Bytes(row);
            if (rows[run] is null)
            {
                journal.Append(json);
                counter(1);
            }
            return Array.ConvertAll(json, letter => (double)letter);
        }

        // A few runs take turns, and each has all the workers.
        double[][] packed = total < LeastParallelRuns
            ? [.. Enumerable.Range(0, total).Select(run => Work(run, job))]
            : job.Workers.Map(total, (run, _) => Work(run, job.Inner));
        StudyRow[] done =
        [
            .. Enumerable.Range(0, total).Where(run => packed[run].Length > 0).OrderBy(run => run % settings.Length)
                .Select(run => ResultReader.Row(Array.ConvertAll(packed[run], x => (byte)x)) with { Settings = settings[run % settings.Length] }),
        ];
        if (done.Length == total)
            journal.Complete();
        else
            notes.Add($"stopped after {done.Length} of {total} runs" + (options.Checkpoint is null ? "" : "; the same command resumes"));
        notes.AddRange(done.Select(row => row.Note).OfType<string>().CountBy(note => note).Select(pair => $"in {pair.Value} of the runs: {pair.Key}"));
        notes.AddRange(journal.Fault is null ? [] : [journal.Fault]);
        return new(done.Length < total ? Status.Limit : Array.TrueForAll(done, row => row.Status is Status.Error or Status.Failed) ? done[0].Status : Status.Ok)
        {
            ObjectiveName = first.ObjectiveName,
            Maximizes = first.Maximizes,
            Seed = job.Seed,
            Sampled = first.Sampled,
            Rows = done,
            Summary = [.. done.GroupBy(row => row.Settings).Select(group => Summarize(group.Key, [.. group.Where(row => row.InSample is not null)]))],
            Explanation = options.Details ? first.Explanation : [],
            SolveSeconds = clock.Elapsed.TotalSeconds,
            Diagnostics = [.. first.Diagnostics, .. notes.Take(10).Select(note => Diagnostic.Of("W606", note))],
        };
    }

    private static StudySummary Summarize(IReadOnlyList<Setting> settings, StudyRow[] rows)
    {
        var scores = new EmpiricalLaw([.. rows.Select(row => row.OutOfSample).OfType<double>()]);
        return new(settings, rows.Length)
        {
            Tuned = rows.Average(row => Sweep.NumberOf(row.Tuned)),
            InSample = rows.Average(row => row.InSample),
            OutOfSample = Running.Run.Known(scores.Mean),
            P10 = Running.Run.Known(scores.Quantile(0.1)),
            P90 = Running.Run.Known(scores.Quantile(0.9)),
            Mean = rows.Average(row => row.Mean),
            Coverage = rows.Average(row => row.Covered is { } covered ? covered ? 1 : 0 : (double?)null),
            Infeasible = rows.Average(row => row.Infeasible),
        };
    }

    private static string Hash(string text) => Convert.ToHexStringLower(SHA256.HashData(Encoding.UTF8.GetBytes(text)));

    private Setting[][] Grid()
    {
        string[] names = [.. options.Sweeps.Append(options.Tune).OfType<Sweep>().Select(sweep => sweep.Name)];
        if (names.CountBy(name => name).FirstOrDefault(pair => pair.Value > 1).Key is { } twice)
            throw new ExperimentStoppedException(Status.Error, $"`{twice}` is swept or tuned twice", "list all its values in one flag");
        if (options.Sweeps.Aggregate(options.Replications ?? 1.0, (count, sweep) => count * sweep.Values.Count) > MostRuns)
            throw new ExperimentStoppedException(Status.Error, $"the study would have over {MostRuns} runs", "sweep fewer values");
        Setting[][] grid = [[]];
        foreach (var sweep in options.Sweeps)
            grid = [.. grid.SelectMany(start => sweep.Values.Select(value => start.Append(new(sweep.Name, value)).ToArray()))];
        return grid;
    }

    private Options OptionsOf(Options start, IEnumerable<Setting> settings) => settings.Aggregate(
        start with { Details = false, Checkpoint = null }, (own, pair) => model.Assign(own, pair.Key, pair.Value));

    /// <summary>Finds the faults of every setting, and of the test sample, before any is solved.</summary>
    private (Result First, List<string> Notes) Vet(Setting[][] settings)
    {
        var tried = options.Tune?.Values.Select(value => KeyValuePair.Create(options.Tune.Name, value)).ToArray() ?? [];
        Options[] all =
        [
            .. settings.Select(setting => OptionsOf(options, [.. setting, .. tried.Take(1)])),
            .. tried.Skip(1).Select(candidate => OptionsOf(options, [.. settings[0], candidate])),
        ];
        List<string> notes = [];
        foreach (var own in all.Skip(1))
        {
            if (model.Check(own with { TimeLimit = double.PositiveInfinity }, job.Cancellation) is { Status: not Status.Ok } faulty)
                return (faulty, notes);
        }
        return (model.Rehearse(job with { Options = all[0] }, notes), notes);
    }

    /// <summary>Of all that decides a row besides its settings and its replication.</summary>
    private string Fingerprint()
    {
        var files = options.Tables!.Values.Select(table => table.Path).Concat(options.DataFiles).Concat(options.TestData);
        var contents = files.Distinct().Where(File.Exists).Select(file => Convert.ToHexString(SHA256.HashData(File.ReadAllBytes(file))));
        var scalars = options with { Threads = null, Replications = null, Checkpoint = null, Details = false, Tune = null };
        string tune = $"{options.Tune?.Name} {string.Join(' ', options.Tune?.Values ?? [])}";
        string[] parts =
        [
            $"{typeof(Model).Assembly.GetName().Version}", .. model.Texts, .. contents.Order(StringComparer.Ordinal), tune,
            .. options.Assignments.Concat(options.Bound).Select(pair => $"{pair}"), .. options.TestData.Select(Path.GetFileName)!,
            $"{scalars with { Sweeps = [], Assignments = [], DataFiles = [], TestData = [] }}",
        ];
        return Hash(string.Join('\n', parts))[..32];
    }

    private StudyRow? Row(Setting[] settings, int replication, Job outer)
    {
        var clock = Stopwatch.StartNew();
        var own = OptionsOf(outer.Options, settings);
        own = own with { Seed = (own.Seed ?? 1) + replication };
        Result Test(Options chosen) => model.SolveAndTest(outer with { Options = chosen, Progress = null }, job.Seed);
        string? tuned = null;
        Result result;
        try
        {
            string? nearest = null;
            if (options.Tune is { } tune)
                (tuned, nearest) = new Tuning(model, tune, outer with { Options = own }).Choose();
            tuned = tuned is null || model.Takes(own, options.Tune!.Name, tuned) ? tuned : nearest;
            result = Test(tuned is null ? own : model.Assign(own, options.Tune!.Name, tuned));
        }
        catch (ExperimentStoppedException stop)
        {
            result = new Result(stop.Status).Noting(stop.Diagnostic);
        }
        catch (OperationCanceledException)
        {
            return null;
        }
        var evaluation = result.Evaluation;
        double? Quantile(double level) => evaluation?.Quantiles.Where(pair => pair.Key == level).Select(pair => (double?)pair.Value).FirstOrDefault();
        double? excess = (result.Maximizes ? -1 : 1) * (evaluation?.Score - result.Objective);
        return new(settings, replication + 1, result.Status)
        {
            Seed = own.Seed,
            Guarantee = result.Guarantee,
            Tuned = tuned,
            InSample = result.Objective,
            OutOfSample = evaluation?.Score,
            Mean = evaluation?.Mean,
            StandardError = evaluation?.StandardError,
            P10 = Quantile(0.1),
            P90 = Quantile(0.9),
            Infeasible = evaluation?.Infeasible,
            Covered = evaluation?.Infeasible > 0 ? false : excess is null ? null : excess <= 1e-9 * Math.Max(1, Math.Abs(result.Objective!.Value)),
            Seconds = Math.Round(clock.Elapsed.TotalSeconds, 3),
            Variables = result.Variables,
            Reports = evaluation?.Reports ?? result.Reports,
            Levels =
            [
                .. (evaluation?.Constraints ?? []).Where(score => score.Level is not null).GroupBy(score => score.Name)
                    .Select(group => new Quantity(group.Key, group.Count() > 1 || group.First().Index.Count > 0, [.. group.Select(score => new Entry(score.Index, score.Level))])),
            ],
            Note = result.ExitCode == 0 ? null : Complaint(result),
        };
    }
}
