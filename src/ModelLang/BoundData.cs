using System.Collections;
using System.Globalization;
using System.Runtime.CompilerServices;
using System.Text;
using System.Text.Json;

namespace ModelLang;

/// <summary>Writes a program's value as a JSON data file, so that it is read and checked like any other data.</summary>
internal sealed class BoundData(string name, Utf8JsonWriter json)
{
    private const int MostDepth = 32;

    public static string ToJson(string name, object value)
    {
        using var buffer = new MemoryStream();
        using (var json = new Utf8JsonWriter(buffer))
        {
            json.WriteStartObject();
            json.WritePropertyName(name);
            new BoundData(name, json).Write(value);
            json.WriteEndObject();
        }
        return Encoding.UTF8.GetString(buffer.GetBuffer(), 0, (int)buffer.Length);
    }

    private void Write(object? value)
    {
        switch (value)
        {
            case bool truth:
                json.WriteBooleanValue(truth);
                break;
            case string or char or Enum:
                json.WriteStringValue(value.ToString());
                break;
            case double or float or decimal or int or long or short or byte or uint or ulong or ushort or sbyte:
                WriteNumber(Convert.ToDouble(value, CultureInfo.InvariantCulture));
                break;
            case Quantity { IsIndexed: false, Entries: [var only] }:
                Write(only.Value);
                break;
            case Quantity quantity:
                WriteList(quantity.Entries, entry => WriteEntry(entry.Index, entry.Value));
                break;
            case IDictionary table:
                WriteList(table.Keys.Cast<object>(), key => WriteEntry(new[] { key }, table[key]));
                break;
            case ITuple tuple:
                WriteList(Enumerable.Range(0, tuple.Length), part => Write(tuple[part]));
                break;
            case Array { Rank: > 1 } array:
                WriteAxis(array, new int[array.Rank], 0);
                break;
            case IEnumerable items:
                WriteList(items.Cast<object?>(), Write);
                break;
            default:
                throw Unfit(value is null ? "null" : $"a {value.GetType().Name}");
        }
    }

    // JSON has no infinity, but a number may overflow to one.
    private void WriteNumber(double number)
    {
        if (double.IsFinite(number))
            json.WriteNumberValue(number);
        else
            json.WriteRawValue(double.IsNaN(number) ? throw Unfit("NaN") : number > 0 ? "1e999" : "-1e999");
    }

    private void WriteEntry(IEnumerable index, object? value)
    {
        json.WriteStartObject();
        json.WritePropertyName("index");
        Write(index);
        json.WritePropertyName("value");
        Write(value);
        json.WriteEndObject();
    }

    private void WriteAxis(Array array, int[] place, int axis) =>
        WriteList(Enumerable.Range(array.GetLowerBound(axis), array.GetLength(axis)), position =>
        {
            place[axis] = position;
            if (axis + 1 < array.Rank)
                WriteAxis(array, place, axis + 1);
            else
                Write(array.GetValue(place));
        });

    private void WriteList<T>(IEnumerable<T> items, Action<T> write)
    {
        if (json.CurrentDepth > MostDepth)
            throw Unfit($"more than {MostDepth} levels of lists");
        json.WriteStartArray();
        foreach (var item in items)
            write(item);
        json.WriteEndArray();
    }

    private ArgumentException Unfit(string what) => new(
        $"the value for `{name}` holds {what}; a model takes numbers, strings, bools and tuples, "
        + "in sequences and dictionaries");
}
