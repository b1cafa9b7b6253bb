using System.Globalization;
using System.Text.Json;

namespace ModelLang;

internal sealed partial class ResultJson
{
    /// <summary>A swept value as a number, where it is one.</summary>
    public static object? Setting(string? text) => Sweep.NumberOf(text) is { } number ? number : text;

    public static byte[] Bytes(StudyRow row)
    {
        using var stream = new MemoryStream();
        using (var json = new Utf8JsonWriter(stream))
            new ResultJson(json).Row(row);
        return stream.ToArray();
    }

    /// <summary>The names and values that tables share with the JSON.</summary>
    public static object?[] PairsOf(StudyRow row) =>
    [
        "replication", row.Replication, "seed", row.Seed, "status", row.Status.Word(), "guarantee",
        row.Guarantee?.Word(),
        "tuned", Setting(row.Tuned), "inSample", row.InSample, "outOfSample", row.OutOfSample, "mean", row.Mean,
        "standardError", row.StandardError, "p10", row.P10, "p90", row.P90, "infeasible", row.Infeasible,
        "covered", row.Covered, "seconds", row.Seconds, "note", row.Note,
    ];

    public static object?[] PairsOf(StudySummary summary) =>
    [
        "runs", summary.Runs, "tuned", summary.Tuned, "inSample", summary.InSample, "outOfSample", summary.OutOfSample,
        "p10", summary.P10, "p90", summary.P90, "mean", summary.Mean, "coverage", summary.Coverage,
        "infeasible", summary.Infeasible,
    ];

    public static object?[] PairsOf(Evaluation evaluation) =>
    [
        "samples", evaluation.Samples, "infeasible", evaluation.Infeasible, "objective", evaluation.Objective,
        "mean", evaluation.Mean, "standardError", evaluation.StandardError,
        "lower", evaluation.Mean - evaluation.Margin, "upper", evaluation.Mean + evaluation.Margin,
    ];

    public static object?[] PairsOf(ConstraintScore score) =>
    [
        "constraint", score.Name, "index", score.Index, "measure", score.Measure, "value", score.Value,
        "bound", score.Bound, "level", score.Level, "holds", score.Holds,
    ];

    public static object?[] PairsOf(Analysis analysis) =>
    [
        "waitAndSee", analysis.WaitAndSee, "meanValuePlan", analysis.MeanValuePlan, "evpi", analysis.Evpi,
        "vss", analysis.Vss, "lower", analysis.Lower, "upper", analysis.Upper, "gap", analysis.Gap,
    ];

    private void Experiments(Result result)
    {
        if (result.Evaluation is { } evaluation)
            Object("evaluation", () => Scores(evaluation));
        if (result.Analysis is { } analysis)
        {
            Object("analysis", () =>
            {
                Pairs(PairsOf(analysis));
                Quantities("meanValueVariables", analysis.MeanValueVariables);
            });
        }
        if (result.Rows.Count > 0)
        {
            List("rows", result.Rows, Row);
            List("summary", result.Summary, summary => Object(null, () =>
            {
                Settings(summary.Settings);
                Pairs(PairsOf(summary));
            }));
        }
        if (result.History.Count > 0)
        {
            List("history", result.History, at =>
                Fields(null, "seconds", at.Seconds, "lower", at.Lower, "upper", at.Upper));
        }

        if (result.Details is { } details)
        {
            Object("details", () =>
            {
                Pairs("labels", details.Labels, "probabilities", details.Probabilities);
                Pairs("feasible", details.Feasible, "costs", details.Costs);
                Quantities("randoms", details.Randoms);
                Quantities("variables", details.Variables);
            });
        }
        if (result.Latex is { } latex)
            Field("latex", latex);
    }

    private void Scores(Evaluation evaluation)
    {
        Pairs(PairsOf(evaluation));
        if (evaluation.Quantiles.Count == 0)
        {
            Field("quantiles", null);
        }
        else
        {
            Named("quantiles", evaluation.Quantiles.Select(
                pair => (pair.Key.ToString(CultureInfo.InvariantCulture), (object?)pair.Value)));
        }

        Quantities("reports", evaluation.Reports);
        List("constraints", evaluation.Constraints, score => Fields(null, PairsOf(score)));
    }

    private void Row(StudyRow row) => Object(null, () =>
    {
        Settings(row.Settings);
        Pairs(PairsOf(row));
        Quantities("variables", row.Variables);
        Quantities("reports", row.Reports);
        Quantities("levels", row.Levels);
    });

    private void Settings(IReadOnlyList<KeyValuePair<string, string>> settings) =>
        Named("settings", settings.Select(pair => (pair.Key, Setting(pair.Value))));

    private void Named(string name, IEnumerable<(string Name, object? Value)> pairs) =>
        Fields(name, [.. pairs.SelectMany(pair => new[] { pair.Name, pair.Value })]);
}
