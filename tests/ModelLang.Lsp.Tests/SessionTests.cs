namespace ModelLang.Lsp.Tests;

public sealed class SessionTests(Editor editor) : IClassFixture<Editor>
{
    [Fact]
    public void Diagnostics_follow_incremental_edits_in_utf16_positions()
    {
        var buffer = editor.Open("var 𝜉 >= (\r\nparam cap𝜉 = 1 let ξ = 𝜉 + cpa𝜉");
        var found = buffer.Diagnostics();
        Assert.Equal(["E101", "E201"], found.Select(one => (string)one!["code"]!));
        Assert.Equal("cpa𝜉", Buffer.TextIn(buffer.Text, found[1]!["range"]!));
        buffer.Replace("(", "0");
        buffer.Replace("cpa", "cap");
        Assert.Empty(buffer.Diagnostics());
    }

    [Fact]
    public void An_unsaved_import_wins_over_its_file_until_it_is_closed()
    {
        editor.Write("base.sopt", "param cap = 1");
        var main = editor.Open("import \"base.sopt\"\nvar x <= cap");
        Assert.Empty(main.Diagnostics());
        var imported = editor.Open("\nparam cap = oops", "base.sopt");
        var error = Assert.Single(main.Diagnostics())!;
        Assert.Equal("base.sopt", Buffer.TextIn(main.Text, error["range"]!));
        Assert.Equal("oops", Buffer.TextIn(imported.Text, error["relatedInformation"]![0]!["location"]!["range"]!));
        Assert.Single(imported.Diagnostics());
        imported.Notify("didClose");
        Assert.Empty(imported.Diagnostics());
        Assert.Empty(main.Diagnostics());
    }

    [Fact]
    public void Data_is_checked_on_save_only()
    {
        editor.Write("prices.csv", "metal,price\nzinc,1\nzinc,2\n");
        var buffer = editor.Open("set Metal = {\"zinc\"}\nparam price[Metal] from \"prices.csv\"");
        Assert.Empty(buffer.Diagnostics());
        buffer.Notify("didSave");
        var found = buffer.Diagnostics() is { Count: > 0 } early ? early : buffer.Diagnostics();
        Assert.Contains("zinc", (string)Assert.Single(found)!["message"]!);
        buffer.Replace("from \"prices.csv\"", "= 1");
        Assert.Empty(buffer.Diagnostics());
    }

    [Fact]
    public void A_document_needs_no_file_name() =>
        Assert.Single(new Buffer(editor, "untitled:Untitled-1", "let a = b").Diagnostics());

    [Fact]
    public void A_cancelled_request_is_answered_and_the_session_goes_on()
    {
        var buffer = editor.Open(string.Concat(Enumerable.Range(0, 30_000).Select(i => $"var x{i} >= 0\n")));
        int id = buffer.Post("semanticTokens/full");
        editor.Notify("$/cancelRequest", new { id });
        var response = editor.Response(id);
        Assert.True(response["result"] is not null || (int)response["error"]!["code"]! == -32800);
        Assert.Empty(buffer.Diagnostics());
        buffer.Notify("didClose");
    }

    [Fact]
    public void Wrong_requests_get_errors()
    {
        var closed = new { textDocument = new { uri = editor.UriOf("closed.sopt") } };
        Assert.Equal(-32601, (int)editor.Response(editor.Post("textDocument/unheardOf", closed))["error"]!["code"]!);
        Assert.Equal(-32602, (int)editor.Response(editor.Post("textDocument/formatting", closed))["error"]!["code"]!);
    }

    [Fact]
    public void Shutdown_refuses_further_requests_and_exits_with_0()
    {
        using var own = new Editor();
        var buffer = own.Open("var x");
        Assert.Null(own.Request("shutdown"));
        Assert.Equal(-32600, (int)own.Response(buffer.Post("hover"))["error"]!["code"]!);
        own.Notify("exit");
        Assert.Equal(0, own.ExitCode());
    }

    [Fact]
    public void The_server_ends_with_1_when_its_editor_dies()
    {
        using var own = new Editor();
        own.HangUp();
        Assert.Equal(1, own.ExitCode());
    }

    [Fact]
    public void Damaged_models_never_make_a_request_fail()
    {
        string[] requests =
            ["hover", "completion", "signatureHelp", "definition", "references", "documentSymbol",
                "semanticTokens/full", "codeAction", "formatting"];
        string[] models =
        [
            .. ((string[])["stdlib", "tests", "examples"]).Select(name => Path.Combine(Editor.Repository, name))
                .Where(Directory.Exists)
                    .SelectMany(folder => Directory.GetFiles(folder, "*.sopt", SearchOption.AllDirectories))
                .Order(StringComparer.Ordinal),
        ];
        var random = new Random(11);
        for (int round = 0; round < 60; round++)
        {
            string path = round % 2 == 0
                ? Path.Combine(Editor.Repository, "tests", "models", "tour.sopt")
                : models[random.Next(models.Length)];
            var buffer = new Buffer(editor, new Uri(path).AbsoluteUri, File.ReadAllText(path));
            var tokens = Syntax.Lexer.all(buffer.Text).Where(token => !token.Kind.IsComment).ToArray();
            var (one, other) = (tokens[random.Next(tokens.Length)], tokens[random.Next(tokens.Length)]);
            string replacement = round % 3 == 0 ? buffer.Text[other.Start..other.End] : "";
            buffer.Replace(one.Start, round % 3 == 1 ? buffer.Text.Length : one.End, replacement);
            buffer.Cursor = one.Start;
            Assert.All(buffer.Diagnostics(), found => Assert.NotNull(found!["range"]));
            foreach (string request in requests)
                buffer.Ask(request);
            buffer.Notify("didClose");
            while (buffer.Diagnostics().Parent!["version"] is not null)
                continue;
        }
    }
}
