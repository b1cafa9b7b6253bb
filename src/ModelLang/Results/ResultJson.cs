using System.Collections;
using System.Text.Encodings.Web;
using System.Text.Json;

namespace ModelLang;

/// <summary>Format 1 of the result. Fields may be added, and never renamed or removed.</summary>
internal sealed partial class ResultJson(Utf8JsonWriter json)
{
    public static void Write(Stream stream, Result result)
    {
        using (var json = new Utf8JsonWriter(stream, new() { Encoder = JavaScriptEncoder.UnsafeRelaxedJsonEscaping }))
            new ResultJson(json).Write(result);
        stream.WriteByte((byte)'\n');
        stream.Flush();
    }

    private void Write(Result result) => Object(null, () =>
    {
        Field("format", 1L);
        Field("status", result.Status.Word());
        Field("objective", result.Objective);
        if (result.ObjectiveMargin is { } margin)
            Field("objectiveMargin", margin);
        Fields("bounds", "lower", result.Lower, "upper", result.Upper);
        Field("guarantee", result.Guarantee?.Word());
        Field("sampled", result.Sampled);
        Field("method", result.Method);
        Field("solver", result.Solver);
        Field("scenarios", result.Scenarios);
        Field("seed", result.Seed);
        Quantities("variables", result.Variables);
        Quantities("reports", result.Reports);
        List("worstCase", result.WorstCase, Worst);
        if (result.Verification is { } verification)
            Fields("verification", "passed", verification.Passed, "largestViolation", verification.LargestViolation);
        if (result.Residuals is { } residuals)
            Fields("residuals", "primal", residuals.Primal, "dual", residuals.Dual, "gap", residuals.Gap);
        if (result.Gains.Count > 0)
        {
            List("players", result.Gains, entry => Fields(
                null, "player", entry.Player, "index", entry.Index, "gain", entry.Gain));
        }
        if (result.Size is { } size)
            Fields("size", "rows", size.Rows, "columns", size.Columns, "nonzeros", size.Nonzeros);
        Fields("seconds", "compile", Math.Round(result.CompileSeconds, 3), "solve", Math.Round(result.SolveSeconds, 3));
        List("conflict", result.Conflict, entry => Fields(
            null, "constraint", entry.Name, "index", entry.Index, "kind", entry.Kind, "file", entry.File, "line",
            entry.Line,
            "scenario", entry.Scenario, "outcome", entry.Outcome));
        if (result.Runaways.Count > 0)
        {
            List("unbounded", result.Runaways, entry => Fields(
                null, "variable", entry.Name, "index", entry.Index, "direction", entry.Rises ? "up" : "down"));
        }
        if (result.Explanation.Count > 0)
            List("explanation", result.Explanation, Step);
        if (result.Kkt.Count > 0)
            List("kkt", result.Kkt, Conditions);
        Experiments(result);
        List("diagnostics", result.Diagnostics, entry => Fields(
            null, "severity", entry.IsError
                ? "error"
                : "warning", "code", entry.Code, "file", entry.File, "line", entry.Line,
            "column", entry.Column, "message", entry.Message, "help", entry.Help));
    });

    private void Worst(WorstCase worst) => Object(null, () =>
    {
        Pairs("set", worst.Set, "attained", worst.IsAttained);
        List("atoms", worst.Atoms, atom => Object(null, () =>
        {
            Field("probability", atom.Probability);
            Quantities("values", atom.Values);
        }));
    });

    private void Step(Rewrite step) => Object(null, () =>
    {
        Pairs(
            "pass", step.Pass, "file", step.File, "line", step.Line, "source", step.Source, "mathematics",
            step.Mathematics,
            "assumptions", step.Assumptions, "guarantee", step.Guarantee.Word(), "rows", step.Rows, "columns",
            step.Columns,
            "binaries", step.Binaries);
        List("bigM", step.BigMs, m =>
            Fields(null, "row", m.Row, "least", m.Least, "largest", m.Largest, "source", m.Source));
    });

    private void Conditions(PlayerConditions player) => Object(null, () =>
    {
        Pairs("player", player.Player, "index", player.Index);
        List("conditions", player.Conditions, line => Fields(
            null, "kind", line.Kind, "statement", line.Statement, "subject", line.Subject, "stage", line.Stage,
            "text", line.Text, "latex", line.Latex));
    });

    private void Quantities(string name, IReadOnlyList<Quantity> quantities) => Object(name, () =>
    {
        foreach (var quantity in quantities)
        {
            if (quantity.IsIndexed)
            {
                List(quantity.Name, quantity.Entries, entry =>
                    Fields(null, "index", entry.Index, "value", entry.Value));
            }
            else
            {
                Field(quantity.Name, quantity.Entries[0].Value);
            }
        }
    });

    private void Object(string? name, Action body)
    {
        if (name is not null)
            json.WritePropertyName(name);
        json.WriteStartObject();
        body();
        json.WriteEndObject();
        if (json.BytesPending > 1 << 16)
            json.Flush();
    }

    private void List<T>(string name, IReadOnlyList<T> items, Action<T> write)
    {
        json.WriteStartArray(name);
        foreach (var item in items)
            write(item);
        json.WriteEndArray();
    }

    private void Fields(string? name, params object?[] namesAndValues) => Object(name, () => Pairs(namesAndValues));

    private void Pairs(params object?[] namesAndValues)
    {
        for (int k = 0; k < namesAndValues.Length; k += 2)
            Field((string)namesAndValues[k]!, namesAndValues[k + 1]);
    }

    private void Field(string name, object? value)
    {
        json.WritePropertyName(name);
        Value(value);
    }

    private void Value(object? value)
    {
        switch (value)
        {
            case double number when double.IsFinite(number):
                json.WriteNumberValue(number + 0.0);
                break;
            case long or int:
                json.WriteNumberValue(value is int small ? small : (long)value);
                break;
            case bool truth:
                json.WriteBooleanValue(truth);
                break;
            case string text:
                json.WriteStringValue(text);
                break;
            case IEnumerable items:
                json.WriteStartArray();
                foreach (object? item in items)
                    Value(item);
                json.WriteEndArray();
                break;
            default:
                json.WriteNullValue();
                break;
        }
    }
}
