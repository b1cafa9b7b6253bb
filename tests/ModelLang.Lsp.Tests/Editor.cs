using System.Diagnostics;
using System.Globalization;
using System.Text;
using System.Text.Json;
using System.Text.Json.Nodes;

namespace ModelLang.Lsp.Tests;

/// <summary>
/// Drives a real <c>modelc lsp</c> process. It frames the messages itself, sharing no code with the server.
/// </summary>
public sealed class Editor : IDisposable
{
    /// <summary>Only so that a hang fails the test and not the whole run.</summary>
    public static readonly TimeSpan Patience = TimeSpan.FromMinutes(1);

    private readonly Process server;
    private readonly BufferedStream replies;
    private readonly List<JsonNode> inbox = [];
    private int lastId;

    public Editor()
    {
        var start = new ProcessStartInfo(Modelc, "lsp") { RedirectStandardInput = true, RedirectStandardOutput = true };
        start.Environment["XDG_DATA_HOME"] = Path.Combine(Folder, ".data");
        server = Process.Start(start)!;
        replies = new BufferedStream(server.StandardOutput.BaseStream);
        Capabilities = Request(
            "initialize", new { rootUri = new Uri(Folder).AbsoluteUri, capabilities = new { } })!["capabilities"]!;
        Notify("initialized", new { });
    }

    public static string Modelc =>
        Path.Combine(AppContext.BaseDirectory, OperatingSystem.IsWindows() ? "modelc.exe" : "modelc");

    public static string Repository
    {
        get
        {
            var folder = new DirectoryInfo(AppContext.BaseDirectory);
            while (!File.Exists(Path.Combine(folder.FullName, "ModelLang.sln")))
                folder = folder.Parent!;
            return folder.FullName;
        }
    }

    public string Folder { get; } = Directory.CreateTempSubdirectory("modelc lsp é").FullName;

    public JsonNode Capabilities { get; }

    public string UriOf(string name) => new Uri(Path.Combine(Folder, name)).AbsoluteUri;

    public void Write(string name, string text) => File.WriteAllText(Path.Combine(Folder, name), text);

    /// <summary>A document that is on no disk. A <c>‸</c> in the text marks the cursor.</summary>
    public Buffer Open(string marked, string? name = null) =>
        new(this, UriOf(name ?? Guid.NewGuid() + ".sopt"), marked);

    public void Notify(string method, object? parameters = null) =>
        Send(new { jsonrpc = "2.0", method, @params = parameters });

    public int Post(string method, object? parameters = null)
    {
        Send(new { jsonrpc = "2.0", id = ++lastId, method, @params = parameters });
        return lastId;
    }

    public JsonNode Response(int id) => Receive(message => (int?)message["id"] == id);

    public JsonNode? Request(string method, object? parameters = null)
    {
        var response = Response(Post(method, parameters));
        Assert.True(response["error"] is null, response.ToJsonString());
        return response["result"];
    }

    /// <summary>The first message that passes the test. The server logs only its own failures.</summary>
    public JsonNode Receive(Predicate<JsonNode> isWanted)
    {
        while (!inbox.Exists(isWanted))
        {
            var message = Task.Run(ReadMessage).WaitAsync(Patience).GetAwaiter().GetResult();
            Assert.True((string?)message["method"] != "window/logMessage", message.ToJsonString());
            inbox.Add(message);
        }
        var found = inbox.Find(isWanted)!;
        inbox.Remove(found);
        return found;
    }

    public void HangUp() => server.StandardInput.Close();

    public int ExitCode()
    {
        Assert.True(server.WaitForExit(Patience));
        return server.ExitCode;
    }

    public void Dispose()
    {
        server.Kill();
        server.WaitForExit();
        server.Dispose();
        replies.Dispose();
        Directory.Delete(Folder, recursive: true);
    }

    private void Send(object message)
    {
        var fields = JsonSerializer.SerializeToNode(message)!.AsObject();
        if (fields["params"] is null)
            fields.Remove("params");
        byte[] body = Encoding.UTF8.GetBytes(fields.ToJsonString());
        server.StandardInput.BaseStream.Write(
            [.. Encoding.ASCII.GetBytes($"Content-Length: {body.Length}\r\n\r\n"), .. body]);
        server.StandardInput.BaseStream.Flush();
    }

    private JsonNode ReadMessage()
    {
        string header = "";
        while (!header.EndsWith("\r\n\r\n", StringComparison.Ordinal))
            header += replies.ReadByte() is >= 0 and var next ? (char)next : throw new EndOfStreamException(header);
        Assert.StartsWith("Content-Length: ", header);
        byte[] body = new byte[int.Parse(header.Split(' ', '\r')[1], CultureInfo.InvariantCulture)];
        replies.ReadExactly(body);
        return JsonNode.Parse(body)!;
    }
}
