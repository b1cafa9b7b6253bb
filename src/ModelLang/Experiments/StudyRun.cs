using System.Diagnostics;
using System.Security.Cryptography;
using System.Text;
using ModelLang.Data;
using ModelLang.Running;
using Setting = System.Collections.Generic.KeyValuePair<string, string>;

namespace ModelLang.Experiments;

/// <summary>
/// Solves and scores each setting in each replication. Replication r of every setting trains on the draws of
/// seed + r - 1, and all runs share one test sample, so that settings are compared on common random numbers.
/// </summary>
internal sealed class StudyRun(Model model, Job job)
{
    private const int MostRuns = 1_000_000, LeastParallelRuns = 4;

    private readonly Options options = job.Options;

    /// <summary>Why a result has no answer.</summary>
    public static string Complaint(Result result) =>
        result.Diagnostics.OrderBy(found => found.IsError).LastOrDefault()?.Message
        ?? $"the status is {result.Status.Word()}";

    public Result Run()
    {
        var clock = Stopwatch.StartNew();
        var settings = Grid();
        var (first, notes) = Vet(settings);
        if (first.Status != Status.Ok)
            return first;

        string fingerprint = Fingerprint();
        string plan = Hash($"{fingerprint} {string.Join(' ', settings.SelectMany(setting => setting))}")[..8];
        var journal = new StudyJournal(options.Checkpoint, $"{model.Name}-{plan}", fingerprint);
        int total = settings.Length * (options.Replications ?? 1);
        var rows = RunAll(settings, total, journal);
        string resumes = options.Checkpoint is null ? "" : "; the same command resumes";
        if (rows.Length == total)
            journal.Complete();
        else
            notes.Add($"stopped after {rows.Length} of {total} runs{resumes}");
        bool areAlike = rows.GroupBy(row => row.Settings).All(own => own.DistinctBy(row => row.InSample).Count() < 2);
        if (options.Replications > 1 && options.Tune is null && !first.Sampled && areAlike)
            notes.Add("nothing in the model is drawn, so the replications are all alike; set --samples");
        notes.AddRange(journal.Fault is null ? [] : [journal.Fault]);
        foreach (var (note, count) in rows.Select(row => row.Note).OfType<string>().CountBy(note => note).Take(10))
            notes.Add($"in {count} of the runs: {note}");

        bool isAllFaults = Array.TrueForAll(rows, row => row.Status is Status.Error or Status.Failed);
        return new(rows.Length < total ? Status.Limit : isAllFaults ? rows[0].Status : Status.Ok)
        {
            ObjectiveName = options.Sweeps.Any(sweep => sweep.Name == "objective") ? null : first.ObjectiveName,
            Maximizes = first.Maximizes,
            Seed = job.Seed,
            Sampled = first.Sampled,
            Rows = rows,
            Summary = [.. rows.GroupBy(row => row.Settings)
                .Select(group => Summarize(group.Key, [.. group.Where(row => row.InSample is not null)]))],
            Explanation = options.Details ? first.Explanation : [],
            SolveSeconds = clock.Elapsed.TotalSeconds,
            Diagnostics = [.. first.Diagnostics, .. notes.Select(note => Diagnostic.Of("W606", note))],
        };
    }

    /// <summary>The rows that are finished, by setting. A whole replication is run before the next.</summary>
    private StudyRow[] RunAll(Setting[][] settings, int total, StudyJournal journal)
    {
        Setting[] SettingOf(int run) => settings[run % settings.Length];
        int[] runs = [.. Enumerable.Range(0, total)];
        var saved = Array.ConvertAll(runs, run => journal.Find(SettingOf(run), run / settings.Length + 1));
        var counter = job.Counter("runs", total, saved.Count(row => row is not null));

        // Workers hand back plain numbers, so a row travels as the bytes of its JSON.
        static double[] Pack(byte[] json) => Array.ConvertAll(json, letter => (double)letter);
        static StudyRow Unpack(double[] json) => ResultReader.Row(Array.ConvertAll(json, letter => (byte)letter));
        double[] Work(int run, Job own)
        {
            if (saved[run] is { } known)
                return Pack(ResultJson.Bytes(known));
            var row = job.Cancellation.IsCancellationRequested ? null : Row(SettingOf(run), run / settings.Length, own);
            if (row is null || job.Cancellation.IsCancellationRequested)
                return [];
            byte[] json = ResultJson.Bytes(row);
            journal.Append(json);
            counter(1);
            return Pack(json);
        }

        // A few runs take turns, and each has all the workers.
        double[][] packed = total < LeastParallelRuns
            ? Array.ConvertAll(runs, run => Work(run, job))
            : job.Workers.Map(total, (run, _) => Work(run, job.Inner));
        return
        [
            .. runs.Where(run => packed[run].Length > 0).OrderBy(run => run % settings.Length)
                .Select(run => Unpack(packed[run]) with { Settings = SettingOf(run) }),
        ];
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
            throw new ExperimentStoppedException(Status.Error, $"`{twice}` is swept twice", "list its values once");
        double runs = options.Sweeps.Aggregate(1.0, (count, sweep) => count * sweep.Values.Count);
        if (runs * (options.Replications ?? 1) > MostRuns)
            throw new ExperimentStoppedException(Status.Error, $"the study has over {MostRuns} runs", "sweep less");
        Setting[][] grid = [[]];
        foreach (var (name, values) in options.Sweeps)
            grid = [.. grid.SelectMany(start => values.Select(value => start.Append(new(name, value)).ToArray()))];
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
            var untimed = own with { TimeLimit = double.PositiveInfinity };
            if (model.Check(untimed, job.Cancellation) is { Status: not Status.Ok } faulty)
                return (faulty, notes);
        }
        var first = all[0] with { TimeLimit = double.PositiveInfinity };
        return (model.Rehearse(job with { Options = first }, notes), notes);
    }

    /// <summary>Of all that decides a row besides its settings and its replication.</summary>
    private string Fingerprint()
    {
        var files = options.Tables!.Values.Select(table => table.Path).Concat(options.DataFiles)
            .Concat(options.TestData).Concat(options.Sweeps.SelectMany(sweep => sweep.Values));
        var contents = files.Distinct().Where(File.Exists)
            .Select(file => Convert.ToHexString(SHA256.HashData(File.ReadAllBytes(file))));
        var scalars =
            options with { Threads = null, Replications = null, Checkpoint = null, Details = false, Tune = null };
        string tune = $"{options.Tune?.Name} {string.Join(' ', options.Tune?.Values ?? [])}";
        string[] parts =
        [
            $"{typeof(Model).Assembly.GetName().Version}", .. model.Texts,
            .. contents.Order(StringComparer.Ordinal), tune,
            .. options.Assignments.Concat(options.Bound).Select(pair => $"{pair}"),
            .. options.TestData.Select(Path.GetFileName)!,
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
        double? Quantile(double level) =>
            evaluation?.Quantiles.Where(pair => pair.Key == level).Select(pair => (double?)pair.Value).FirstOrDefault();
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
            Covered = excess is null && !(evaluation?.Infeasible > 0)
                ? null
                : evaluation!.Infeasible == 0 && excess <= 1e-9 * Math.Max(1, Math.Abs(result.Objective!.Value)),
            Seconds = Math.Round(clock.Elapsed.TotalSeconds, 3),
            Variables = result.Variables,
            Reports = evaluation?.Reports ?? result.Reports,
            Levels =
            [
                .. (evaluation?.Constraints ?? []).Where(score => score.Level is not null).GroupBy(score => score.Name)
                    .Select(group => new Quantity(group.Key, group.Count() > 1 || group.First().Index.Count > 0,
                        [.. group.Select(score => new Entry(score.Index, score.Level))])),
            ],
            Note = result.ExitCode == 0 ? null : Complaint(result),
        };
    }
}
