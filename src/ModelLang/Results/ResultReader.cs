using System.Text.Json;
using ModelLang.Data;
using ModelLang.Experiments;

namespace ModelLang;

/// <summary>Reads back what <see cref="ResultJson"/> writes.</summary>
internal static class ResultReader
{
    /// <summary>The stage-1 variables of a saved result.</summary>
    public static Quantity[] Variables(string path)
    {
        const string Advice = "save one with `modelc solve MODEL --output result.json`";
        try
        {
            using var document = JsonDocument.Parse(TextDecoder.Decode(File.ReadAllBytes(path), out _));
            return Quantities(document.RootElement.GetProperty("variables"));
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException or ArgumentException)
        {
            string reason = File.Exists(path) ? error.Message : "there is no such file";
            throw new ExperimentStoppedException(Status.Error, $"cannot read `{path}`: {reason}", Advice);
        }
        catch (Exception error) when (error is JsonException or InvalidOperationException or KeyNotFoundException)
        {
            string place = error is JsonException { LineNumber: { } line }
                ? $": its JSON breaks on line {line + 1}"
                : "";
            throw new ExperimentStoppedException(
                Status.Error, $"`{path}` is not a result with `variables`{place}", Advice);
        }
    }

    public static StudyRow Row(byte[] json)
    {
        using var document = JsonDocument.Parse(json);
        var row = document.RootElement;
        object? Field(string name) => Value(row.GetProperty(name));
        string? Text(JsonElement value) => value.ValueKind == JsonValueKind.Null ? null : value.ToString();
        return new(
            [.. row.GetProperty("settings").EnumerateObject()
                .Select(pair => KeyValuePair.Create(pair.Name, Text(pair.Value)!))],
            row.GetProperty("replication").GetInt32(),
            Enum.Parse<Status>((string)Field("status")!, ignoreCase: true))
        {
            Seed = (long?)(double?)Field("seed"),
            Guarantee = Field("guarantee") is string word ? Enum.Parse<Guarantee>(word, ignoreCase: true) : null,
            Tuned = Text(row.GetProperty("tuned")),
            InSample = (double?)Field("inSample"),
            OutOfSample = (double?)Field("outOfSample"),
            Mean = (double?)Field("mean"),
            StandardError = (double?)Field("standardError"),
            P10 = (double?)Field("p10"),
            P90 = (double?)Field("p90"),
            Infeasible = (long?)(double?)Field("infeasible"),
            Covered = (bool?)Field("covered"),
            Seconds = (double)Field("seconds")!,
            Note = (string?)Field("note"),
            Variables = Quantities(row.GetProperty("variables")),
            Reports = Quantities(row.GetProperty("reports")),
            Levels = Quantities(row.GetProperty("levels")),
        };
    }

    private static Quantity[] Quantities(JsonElement named) => [.. named.EnumerateObject().Select(pair =>
        pair.Value.ValueKind == JsonValueKind.Array
            && pair.Value.EnumerateArray().All(item => item.ValueKind == JsonValueKind.Object)
            ? new Quantity(pair.Name, true, [.. pair.Value.EnumerateArray().Select(EntryOf)])
            : new Quantity(pair.Name, false, [new([], Value(pair.Value))]))];

    private static Entry EntryOf(JsonElement entry) => new(
        [.. entry.GetProperty("index").EnumerateArray()
            .Select(part => part.ValueKind == JsonValueKind.Number && part.TryGetInt64(out long whole)
                ? whole
                : (object)part.ToString())],
        Value(entry.GetProperty("value")));

    private static object? Value(JsonElement value) => value.ValueKind switch
    {
        JsonValueKind.Number when double.IsFinite(value.GetDouble()) => value.GetDouble(),
        JsonValueKind.String => value.GetString(),
        JsonValueKind.True or JsonValueKind.False => value.GetBoolean(),
        JsonValueKind.Array => value.EnumerateArray().Select(Value).ToArray(),
        _ => null,
    };
}
