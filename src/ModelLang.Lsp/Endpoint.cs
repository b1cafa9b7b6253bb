using System.Text.Json;
using StreamJsonRpc;

namespace ModelLang.Lsp;

/// <summary>
/// The protocol's methods. The connection starts them one at a time, in the order of arrival. A notification replaces
/// the snapshot at once; a request takes the snapshot and works on it in the background.
/// </summary>
internal sealed class Endpoint : IDisposable
{
    private readonly JsonRpc connection;
    private readonly Publisher publisher;
    private readonly ManualResetEventSlim hasLeft = new();
    private CancellationTokenSource dataChecks = new();
    private Snapshot snapshot = new();
    private string[]? folders;
    private volatile bool isShutDown;

    public Endpoint(JsonRpc connection)
    {
        this.connection = connection;
        publisher = new Publisher(
            diagnostics => connection.NotifyWithParameterObjectAsync("textDocument/publishDiagnostics", diagnostics),
            LogFailure);
        _ = Task.Run(publisher.RunAsync);
    }

    internal void Leave() => hasLeft.Set();

    internal int WaitForExit()
    {
        hasLeft.Wait();
        return isShutDown ? 0 : 1;
    }

    void IDisposable.Dispose()
    {
        publisher.Stop();
        dataChecks.Cancel();
    }

    [JsonRpcMethod("initialize", UseSingleObjectParameterDeserialization = true)]
    public object Initialize(InitializeParams client)
    {
        var roots = client.WorkspaceFolders?.Select(folder => folder.Uri) ?? new[] { client.RootUri }.OfType<string>();
        folders = [.. roots.Select(Coordinates.PathOf)];
        return new
        {
            ServerInfo = new { Name = "modelc", Version = typeof(Endpoint).Assembly.GetName().Version?.ToString(3) },
            Capabilities = new
            {
                PositionEncoding = "utf-16",
                TextDocumentSync = new { OpenClose = true, Change = 2, Save = new { IncludeText = false } },
                HoverProvider = true,
                CompletionProvider = new { TriggerCharacters = (string[])[".", "~"] },
                SignatureHelpProvider = new { TriggerCharacters = (string[])["(", "[", ","] },
                DefinitionProvider = true,
                ReferencesProvider = true,
                RenameProvider = new { PrepareProvider = true },
                DocumentSymbolProvider = true,
                DocumentFormattingProvider = true,
                CodeActionProvider = new { CodeActionKinds = (string[])["quickfix"] },
                SemanticTokensProvider = new { Highlighting.Legend, Full = true },
            },
        };
    }

    [JsonRpcMethod("shutdown")]
    public void Shutdown(JsonElement? ignored = null)
    {
        isShutDown = true;
        publisher.Stop();
    }

    [JsonRpcMethod("exit")]
    public void Exit(JsonElement? ignored = null) => Leave();

    [JsonRpcMethod("textDocument/didOpen", UseSingleObjectParameterDeserialization = true)]
    public void Open(DocumentParams opened)
    {
        var (uri, version, text) = opened.TextDocument;
        Replace(snapshot.With(new Document(uri, version, new SourceText(Coordinates.PathOf(uri), text))), uri);
    }

    [JsonRpcMethod("textDocument/didChange", UseSingleObjectParameterDeserialization = true)]
    public void Change(ChangeParams change)
    {
        var document = ViewOf(change.TextDocument).Document;
        dataChecks.Cancel();
        Replace(snapshot.With(document.Edited(change.TextDocument.Version, change.ContentChanges)), document.Uri);
    }

    [JsonRpcMethod("textDocument/didClose", UseSingleObjectParameterDeserialization = true)]
    public void Close(DocumentParams closed) => Replace(snapshot.Without(Coordinates.PathOf(closed.TextDocument.Uri)));

    [JsonRpcMethod("textDocument/didSave", UseSingleObjectParameterDeserialization = true)]
    public void Save(DocumentParams saved)
    {
        Replace(snapshot.Refreshed(), saved.TextDocument.Uri);
        if (dataChecks.IsCancellationRequested)
            dataChecks = new CancellationTokenSource();
        publisher.CheckData(ViewOf(saved.TextDocument), dataChecks.Token);
    }

    [JsonRpcMethod("workspace/didChangeWatchedFiles", UseSingleObjectParameterDeserialization = true)]
    public void FilesChanged(JsonElement changes) => Replace(snapshot.Refreshed());

    [JsonRpcMethod("textDocument/hover", UseSingleObjectParameterDeserialization = true)]
    public Task<Hover?> HoverAsync(PositionParams at, CancellationToken cancellation) =>
        AnswerAsync(at.TextDocument, view => Hovering.At(view, at.Position), cancellation);

    [JsonRpcMethod("textDocument/completion", UseSingleObjectParameterDeserialization = true)]
    public Task<CompletionItem[]> CompleteAsync(PositionParams at, CancellationToken cancellation) =>
        AnswerAsync(at.TextDocument, view => Completion.At(view, at.Position), cancellation);

    [JsonRpcMethod("textDocument/signatureHelp", UseSingleObjectParameterDeserialization = true)]
    public Task<SignatureHelp?> SignatureAsync(PositionParams at, CancellationToken cancellation) =>
        AnswerAsync(at.TextDocument, view => Signatures.At(view, at.Position), cancellation);

    [JsonRpcMethod("textDocument/definition", UseSingleObjectParameterDeserialization = true)]
    public Task<Location?> DefinitionAsync(PositionParams at, CancellationToken cancellation) =>
        AnswerAsync(at.TextDocument, view => Definitions.At(view, at.Position), cancellation);

    [JsonRpcMethod("textDocument/references", UseSingleObjectParameterDeserialization = true)]
    public Task<Location[]> ReferencesAsync(PositionParams at, CancellationToken cancellation) =>
        AnswerAsync(at.TextDocument, view => Usages.Find(view, at, folders!, cancellation), cancellation);

    [JsonRpcMethod("textDocument/prepareRename", UseSingleObjectParameterDeserialization = true)]
    public Task<TextRange> PrepareRenameAsync(PositionParams at, CancellationToken cancellation) =>
        AnswerAsync(at.TextDocument, view => Renaming.Subject(view, at.Position).Span.ToRange(), cancellation);

    [JsonRpcMethod("textDocument/rename", UseSingleObjectParameterDeserialization = true)]
    public Task<WorkspaceEdit> RenameAsync(PositionParams at, CancellationToken cancellation) =>
        AnswerAsync(at.TextDocument, view => Renaming.Edit(view, at, folders!, cancellation), cancellation);

    [JsonRpcMethod("textDocument/documentSymbol", UseSingleObjectParameterDeserialization = true)]
    public Task<DocumentSymbol[]> OutlineAsync(DocumentParams of, CancellationToken cancellation) =>
        AnswerAsync(of.TextDocument, view => Outline.Of(view.Analysis.Files[0].Statements), cancellation);

    [JsonRpcMethod("textDocument/semanticTokens/full", UseSingleObjectParameterDeserialization = true)]
    public Task<SemanticTokens> HighlightAsync(DocumentParams of, CancellationToken cancellation) =>
        AnswerAsync(of.TextDocument, Highlighting.Of, cancellation);

    [JsonRpcMethod("textDocument/codeAction", UseSingleObjectParameterDeserialization = true)]
    public Task<CodeAction[]> FixAsync(RangeParams within, CancellationToken cancellation) =>
        AnswerAsync(within.TextDocument, view => QuickFixes.In(view, within.Range), cancellation);

    [JsonRpcMethod("textDocument/formatting", UseSingleObjectParameterDeserialization = true)]
    public Task<TextEdit[]> FormatAsync(DocumentParams of, CancellationToken cancellation) =>
        AnswerAsync(of.TextDocument, view => Format(view.Source), cancellation);

    internal static LocalRpcException Refusal(string message, int code = ErrorCodes.RequestFailed) =>
        new(message) { ErrorCode = code };

    /// <summary>A text with a syntax error is left as it is.</summary>
    private static TextEdit[] Format(SourceText source) =>
        Formatter.format(source) is { IsOk: true, ResultValue: var text } && text != source.Text
            ? [new TextEdit(source.RangeOf(0, source.Text.Length), text)]
            : [];

    private void Replace(Snapshot next, string? editedUri = null)
    {
        snapshot = next;
        publisher.Update(next, editedUri);
    }

    private View ViewOf(DocumentId id)
    {
        if (folders is null)
            throw Refusal("the server is not initialized", ErrorCodes.NotInitialized);
        if (isShutDown)
            throw Refusal("the server has been shut down", ErrorCodes.InvalidRequest);
        var document = snapshot.Find(Coordinates.PathOf(id.Uri));
        return new View(snapshot, document ?? throw Refusal($"{id.Uri} is not open", ErrorCodes.InvalidParams));
    }

    private Task<T> AnswerAsync<T>(DocumentId id, Func<View, T> answer, CancellationToken cancellation)
    {
        var view = ViewOf(id);
        return Task.Run(() => answer(view), cancellation).WaitAsync(cancellation);
    }

    private void LogFailure(Exception failure) =>
        _ = connection.NotifyWithParameterObjectAsync("window/logMessage", new { type = 1, message = $"{failure}" });
}
