using System.Text;
using System.Text.Json;

namespace ModelLang.Data;

/// <summary>A JSON list of flat records. The header is their keys, in order of first appearance.</summary>
internal sealed class JsonRecordsReader(string path, string text)
{
    private const string Shape = "write a list of records, as in [{\"name\": \"wheat\", \"cost\": 150}]";

    private readonly byte[] bytes = Encoding.UTF8.GetBytes(text);
    private readonly ListedGrid grid = new(path, text);
    private readonly Dictionary<string, int> fields = [];
    private int bytesSeen, charactersSeen;

    private readonly record struct Cell(int Start, int Length, string? Content, bool IsNumber);

    public Grid Read()
    {
        try
        {
            // The first pass finds the header, which is the grid's first row.
            Pass(header: true);
            grid.EndRow();
            Pass(header: false);
            return grid;
        }
        catch (JsonException error)
        {
            int offset = 0;
            for (long line = error.LineNumber ?? 0; line > 0; line--)
                offset = Array.IndexOf(bytes, (byte)'\n', offset) + 1;
            offset = (int)Math.Min(bytes.Length, offset + (error.BytePositionInLine ?? 0));
            throw grid.ErrorAt(Encoding.UTF8.GetCharCount(bytes, 0, offset), 1, "this is not valid JSON", Shape);
        }
        catch (InvalidOperationException)
        {
            throw grid.ErrorAt(charactersSeen, 1, "this string holds a broken \\u escape");
        }
    }

    private void Pass(bool header)
    {
        (bytesSeen, charactersSeen) = (0, 0);
        var options = new JsonReaderOptions { AllowTrailingCommas = true, CommentHandling = JsonCommentHandling.Skip };
        var reader = new Utf8JsonReader(bytes, options);
        if (!reader.Read() || reader.TokenType != JsonTokenType.StartArray)
            throw grid.ErrorAt(Offset(ref reader), 1, "this is not a list of records", Shape);
        var record = new Cell?[fields.Count];
        while (reader.Read() && reader.TokenType != JsonTokenType.EndArray)
        {
            int brace = Offset(ref reader);
            if (reader.TokenType != JsonTokenType.StartObject)
                throw grid.ErrorAt(brace, 1, "this is not a record", Shape);
            Array.Clear(record);
            while (reader.Read() && reader.TokenType == JsonTokenType.PropertyName)
            {
                Cell key = Token(ref reader);
                string name = reader.GetString()!;
                reader.Read();
                Cell value = Token(ref reader);
                if (header)
                {
                    if (fields.TryAdd(name, fields.Count))
                        grid.Add(key.Start, key.Length, key.Content);
                    continue;
                }
                if (record[fields[name]] != null)
                    throw grid.ErrorAt(key.Start, key.Length, $"this record has \"{name}\" twice");
                record[fields[name]] = value;
            }
            if (header)
                continue;
            foreach (Cell? cell in record)
                grid.Add(cell?.Start ?? brace, cell?.Length ?? 0, cell?.Content, cell?.IsNumber ?? false);
            grid.EndRow();
        }
        reader.Read(); // Throws if anything follows the list.
    }

    private Cell Token(ref Utf8JsonReader reader)
    {
        int start = Offset(ref reader);
        switch (reader.TokenType)
        {
            case JsonTokenType.String or JsonTokenType.PropertyName:
                int length = Encoding.UTF8.GetCharCount(reader.ValueSpan);
                return new Cell(start + 1, length, reader.ValueIsEscaped ? reader.GetString() : null, false);
            case JsonTokenType.StartArray or JsonTokenType.StartObject:
                reader.Skip();
                return new Cell(start, Offset(ref reader) + 1 - start, null, false);
            case JsonTokenType.Null:
                return new Cell(start, 4, "", false);
            default:
                return new Cell(start, reader.ValueSpan.Length, null, reader.TokenType == JsonTokenType.Number);
        }
    }

    private int Offset(ref Utf8JsonReader reader)
    {
        int at = (int)reader.TokenStartIndex;
        charactersSeen += Encoding.UTF8.GetCharCount(bytes, bytesSeen, at - bytesSeen);
        bytesSeen = at;
        return charactersSeen;
    }
}
