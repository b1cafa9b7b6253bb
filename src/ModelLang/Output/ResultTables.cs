using System.Collections;
using System.Globalization;

namespace ModelLang.Output;

/// <summary>A tidy table. A cell is a string, a number, a truth value, a list of these, or null.</summary>
internal sealed record ResultTable(string Name, IReadOnlyList<string> Headers, IEnumerable<object?[]> Rows)
{
    /// <summary>A cell as plain text; numbers read back exactly unless a format is given.</summary>
    public static string Text(object? cell, string format = "R") => cell switch
    {
        null or double.NaN => "",
        double number => (number + 0.0).ToString(format, CultureInfo.InvariantCulture),
        bool truth => truth ? "true" : "false",
        string text => text,
        IEnumerable items => string.Join(", ", items.Cast<object?>().Select(item => Text(item, format))),
        _ => Convert.ToString(cell, CultureInfo.InvariantCulture)!,
    };

    public static string Indexed(string name, IReadOnlyList<object> index) =>
        index.Count == 0 ? name : $"{name}[{Text(index)}]";
}

/// <summary>A result as tables, which CSV files, workbooks and reports share.</summary>
internal static class ResultTables
{
    private const int MostStudyColumns = 200;

    /// <summary>The tables that have rows.</summary>
    public static List<ResultTable> Of(Result result) => [.. All(result).Where(table => table.Rows.Any())];

    /// <summary>A study's rows, or else the decisions.</summary>
    public static ResultTable Main(Result result) =>
        result.Rows.Count > 0 ? StudyRows(result.Rows) : Entries("variables", "variable", result.Variables);

    private static IEnumerable<ResultTable> All(Result result)
    {
        yield return Listed("result", Headline(result));
        if (result.Rows.Count > 0)
        {
            yield return Records("summary",
                result.Summary.Select(one => (object?[])[.. Settings(one.Settings), .. ResultJson.PairsOf(one)]));
            yield return StudyRows(result.Rows);
            yield return StudyValues(result.Rows);
        }
        yield return Entries("variables", "variable", result.Variables);
        yield return Entries("reports", "report", result.Reports);
        yield return new("players", ["player", "index", "gain"], result.Gains.Select(
            one => new object?[] { one.Player, one.Index, one.Gain }));
        yield return WorstCases(result.WorstCase);
        if (result.Evaluation is { } evaluation)
        {
            yield return Listed("evaluation", ResultJson.PairsOf(evaluation));
            yield return new("quantiles", ["level", "value"],
                evaluation.Quantiles.Select(pair => new object?[] { pair.Key, pair.Value }));
            yield return Records("test_constraints", evaluation.Constraints.Select(ResultJson.PairsOf));
            yield return Entries("test_reports", "report", evaluation.Reports);
        }
        if (result.Analysis is { } analysis)
        {
            yield return Listed("analysis", ResultJson.PairsOf(analysis));
            yield return Entries("mean_value_plan", "variable", analysis.MeanValueVariables);
        }
        if (result.Details is { } details)
        {
            yield return new(
                "scenarios", ["scenario", "label", "probability", "feasible", "cost"], details.Costs.Select(
                (cost, k) =>
                    new object?[] { k + 1, details.Labels[k], details.Probabilities[k], details.Feasible[k], cost }));
            yield return ByScenario("randoms", "random", details.Randoms, details.Costs.Count);
            yield return ByScenario("recourse", "variable", details.Variables, details.Costs.Count);
        }
        yield return new("bounds", ["seconds", "lower", "upper"],
            result.History.Select(at => new object?[] { at.Seconds, at.Lower, at.Upper }));
        yield return new(
            "conflict", ["constraint", "index", "kind", "file", "line", "scenario"], result.Conflict.Select(
            entry => new object?[] { entry.Name, entry.Index, entry.Kind, entry.File, entry.Line, entry.Scenario }));
        yield return new(
            "reformulation",
            ["pass", "line", "source", "mathematics", "assumptions", "guarantee", "rows", "columns"],
            result.Explanation.Select(step => new object?[]
                { step.Pass, step.Line, step.Source, step.Mathematics, step.Assumptions, step.Guarantee.Word(),
                    step.Rows, step.Columns }));
        yield return new("diagnostics", ["code", "file", "line", "message", "help"], result.Diagnostics.Select(
            found => new object?[] { found.Code, found.File, found.Line, found.Message, found.Help }));
    }

    private static object?[] Headline(Result result) =>
    [
        "status", result.Status.Word(), "objectiveName", result.ObjectiveName, "objective", result.Objective,
        "lower", result.Lower, "upper", result.Upper, "guarantee", result.Guarantee?.Word(), "method", result.Method,
        "solver", result.Solver, "scenarios", result.Scenarios, "seed", result.Sampled ? result.Seed : null,
        "verified", result.Verification?.Passed, "seconds", Math.Round(result.CompileSeconds + result.SolveSeconds, 3),
    ];

    private static ResultTable Listed(string name, object?[] pairs) =>
        new(name, ["name", "value"], pairs.Chunk(2).Where(pair => pair[1] is not null));

    /// <summary>Each record is names and values in turn. A column that some record lacks is empty there.</summary>
    private static ResultTable Records(string name, IEnumerable<object?[]> records)
    {
        var rows = records.Select(
            pairs => pairs.Chunk(2).Aggregate(new OrderedDictionary<string, object?>(), (row, pair) =>
        {
            string header = (string)pair[0]!;
            while (!row.TryAdd(header, pair[1]))
                header += "_";
            return row;
        })).ToList();
        string[] headers = [.. rows.SelectMany(row => row.Keys).Distinct()];
        return new(
            name, headers, rows.Select(row => Array.ConvertAll(headers, header => row.GetValueOrDefault(header))));
    }

    private static IEnumerable<object?> Settings(IReadOnlyList<KeyValuePair<string, string>> settings) =>
        settings.SelectMany(pair => new[] { pair.Key, ResultJson.Setting(pair.Value) });

    private static IEnumerable<(string Kind, string Name, Entry Entry)> ValuesOf(StudyRow row) =>
        new[] { ("level", row.Levels), ("report", row.Reports), ("variable", row.Variables) }
            .SelectMany(part => part.Item2.SelectMany(
                quantity => quantity.Entries.Select(entry => (part.Item1, quantity.Name, entry))));

    private static ResultTable StudyRows(IReadOnlyList<StudyRow> rows) => Records("rows", rows.Select(row => (object?[])
    [
        .. Settings(row.Settings),
        .. ResultJson.PairsOf(row),
        .. ValuesOf(row).Where(value => value.Entry.Index.Count == 0).Take(MostStudyColumns)
            .SelectMany(value => new[] { value.Name, value.Entry.Value }),
    ]));

    private static ResultTable StudyValues(IReadOnlyList<StudyRow> rows)
    {
        int width = rows.SelectMany(ValuesOf).Select(value => value.Entry.Index.Count).DefaultIfEmpty().Max();
        return new(
            "row_values",
            [.. rows[0].Settings.Select(pair => pair.Key), "replication", "kind", "name",
                .. IndexHeaders(width), "value"],
            rows.SelectMany(row => ValuesOf(row).Select(value => (object?[])
            [
                .. row.Settings.Select(pair => ResultJson.Setting(pair.Value)),
                row.Replication, value.Kind, value.Name, .. Padded(value.Entry.Index, width), value.Entry.Value,
            ])));
    }

    private static int WidthOf(IReadOnlyList<Quantity> quantities) =>
        quantities.SelectMany(quantity => quantity.Entries).Select(entry => entry.Index.Count).DefaultIfEmpty().Max();

    private static IEnumerable<string> IndexHeaders(int width) => Enumerable.Range(1, width).Select(k => $"index{k}");

    private static IEnumerable<object?> Padded(IReadOnlyList<object> index, int width) =>
        Enumerable.Range(0, width).Select(index.ElementAtOrDefault);

    /// <summary>A value that is a list, such as a report by scenario, takes a row for each item.</summary>
    private static ResultTable Entries(string name, string kind, IReadOnlyList<Quantity> quantities)
    {
        int width = WidthOf(quantities);
        bool hasLists = quantities.Any(quantity => quantity.Entries.Any(entry => entry.Value is object[]));
        IEnumerable<object?[]> Tails(object? value) => !hasLists ? [[value]]
            : value is object[] items ? items.Select((item, k) => new object?[] { k + 1, item })
            : [[null, value]];
        return new(
            name,
            [kind, .. IndexHeaders(width), .. hasLists ? ["item", "value"] : (string[])["value"]],
            quantities.SelectMany(quantity => quantity.Entries.SelectMany(entry =>
                Tails(entry.Value)
                    .Select(tail => (object?[])[quantity.Name, .. Padded(entry.Index, width), .. tail]))));
    }

    private static ResultTable WorstCases(IReadOnlyList<WorstCase> cases)
    {
        int width = WidthOf([.. cases.SelectMany(worst => worst.Atoms).SelectMany(atom => atom.Values)]);
        return new(
            "worst_case",
            ["case", "set", "attained", "atom", "probability", "random", .. IndexHeaders(width), "value"],
            from worst in cases.Index()
            from atom in worst.Item.Atoms.Index()
            from random in atom.Item.Values
            from entry in random.Entries
            select (object?[])
            [
                worst.Index + 1, worst.Item.Set, worst.Item.IsAttained, atom.Index + 1, atom.Item.Probability,
                random.Name, .. Padded(entry.Index, width), entry.Value,
            ]);
    }

    private static ResultTable ByScenario(string name, string kind, IReadOnlyList<Quantity> quantities, int count)
    {
        int width = WidthOf(quantities);
        return new(
            name,
            ["scenario", kind, .. IndexHeaders(width), "value"],
            Enumerable.Range(0, count)
                .SelectMany(k => quantities.SelectMany(quantity => quantity.Entries.Select(entry =>
                (object?[])[k + 1, quantity.Name, .. Padded(entry.Index, width), ((IList)entry.Value!)[k]]))));
    }
}
