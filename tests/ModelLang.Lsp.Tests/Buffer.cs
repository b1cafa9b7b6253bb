using System.Text.Json.Nodes;

namespace ModelLang.Lsp.Tests;

/// <summary>An open document, as the editor keeps it.</summary>
public sealed class Buffer
{
    private readonly Editor editor;
    private int version = 1;

    public Buffer(Editor editor, string uri, string marked)
    {
        (this.editor, Uri, Text, Cursor) = (editor, uri, marked.Replace("‸", ""), Math.Max(0, marked.IndexOf('‸')));
        editor.Notify(
            "textDocument/didOpen", new { textDocument = new { uri, languageId = "sopt", version, text = Text } });
    }

    public string Uri { get; }

    public string Text { get; private set; }

    public int Cursor { get; set; }

    public static string Apply(string text, JsonNode edits) => edits.AsArray()
        .Select(edit => (Start: OffsetOf(text, edit!["range"]!["start"]!), End: OffsetOf(text, edit["range"]!["end"]!),
            New: (string)edit["newText"]!))
        .OrderByDescending(edit => edit.Start)
        .Aggregate(text, (result, edit) => result[..edit.Start] + edit.New + result[edit.End..]);

    public static string TextIn(string text, JsonNode range) =>
        text[OffsetOf(text, range["start"]!)..OffsetOf(text, range["end"]!)];

    public void Replace(string old, string text)
    {
        int start = Text.IndexOf(old, StringComparison.Ordinal);
        Replace(start, start + old.Length, text);
    }

    public void Replace(int start, int end, string text)
    {
        var change = new { range = new { start = PositionOf(start), end = PositionOf(end) }, text };
        editor.Notify("textDocument/didChange",
            new { textDocument = new { uri = Uri, version = ++version }, contentChanges = new[] { change } });
        Text = Text[..start] + text + Text[end..];
    }

    public void Notify(string method) =>
        editor.Notify("textDocument/" + method, new { textDocument = new { uri = Uri } });

    /// <summary>The next diagnostics for the present text.</summary>
    public JsonArray Diagnostics() => editor
        .Receive(message => (string?)message["params"]?["uri"] == Uri
            && ((int?)message["params"]!["version"] ?? version) == version)
        ["params"]!["diagnostics"]!.AsArray();

    public JsonNode? Ask(string method, string newName = "") => editor.Request("textDocument/" + method, At(newName));

    public int Post(string method, string newName = "") => editor.Post("textDocument/" + method, At(newName));

    private static int OffsetOf(string text, JsonNode position) =>
        text.Split('\n').Take((int)position["line"]!).Sum(line => line.Length + 1) + (int)position["character"]!;

    private object At(string newName) => new
    {
        textDocument = new { uri = Uri },
        position = PositionOf(Cursor),
        range = new { start = PositionOf(Cursor), end = PositionOf(Cursor) },
        context = new { includeDeclaration = true },
        newName,
    };

    private object PositionOf(int offset) =>
        new
        {
            line = Text.AsSpan(0, offset).Count('\n'),
            character = offset - Text.AsSpan(0, offset).LastIndexOf('\n') - 1
        };
}
