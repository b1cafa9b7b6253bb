using System.Collections.Concurrent;
using System.Threading.Channels;

namespace ModelLang.Lsp;

/// <summary>
/// Keeps the editor's diagnostics up to date. It works on the newest snapshot and skips those in between, so there is
/// no delay after a keystroke and no backlog after many. Data is checked beside it, on save.
/// </summary>
internal sealed class Publisher(Func<PublishParams, Task> publish, Action<Exception> logFailure)
{
    /// <summary>What a save found. It holds for as long as the texts it was found in stay the same.</summary>
    private sealed record DataErrors(SourceText[] Texts, Diagnostic[] Diagnostics);

    private readonly Channel<bool> wakeUps =
        Channel.CreateBounded<bool>(new BoundedChannelOptions(1) { FullMode = BoundedChannelFullMode.DropWrite });

    private readonly ConcurrentDictionary<string, DataErrors> dataErrors = new();
    private readonly Dictionary<string, (object Check, DataErrors? Data)> shown = [];
    private volatile Snapshot latest = new();
    private volatile string? edited;

    /// <summary>The edited document is checked before the others.</summary>
    public void Update(Snapshot snapshot, string? editedUri = null)
    {
        (latest, edited) = (snapshot, editedUri);
        wakeUps.Writer.TryWrite(true);
    }

    public void CheckData(View view, CancellationToken cancellation) => _ = Task.Run(() =>
    {
        try
        {
            var analysis = view.Analysis;
            var found = DataCheck.Run(analysis.Model, cancellation);
            cancellation.ThrowIfCancellationRequested();
            dataErrors[view.Document.Uri] = new DataErrors([.. analysis.Files.Select(file => file.Source)], found);
            wakeUps.Writer.TryWrite(true);
        }
        catch (Exception failure) when (!cancellation.IsCancellationRequested)
        {
            logFailure(failure);
        }
    }, cancellation);

    public void Stop() => wakeUps.Writer.TryComplete();

    public async Task RunAsync()
    {
        await foreach (bool _ in wakeUps.Reader.ReadAllAsync())
        {
            var snapshot = latest;
            foreach (string closed in shown.Keys.Except(snapshot.Documents.Select(open => open.Uri)).ToArray())
            {
                shown.Remove(closed);
                dataErrors.TryRemove(closed, out var _);
                await publish(new PublishParams(closed, null, []));
            }
            foreach (var document in snapshot.Documents.OrderBy(open => open.Uri != edited))
            {
                if (snapshot == latest && Changes(new View(snapshot, document)) is { } changes)
                    await publish(changes);
            }
        }
    }

    private PublishParams? Changes(View view)
    {
        string uri = view.Document.Uri;
        try
        {
            var model = view.Snapshot.Check(view.Document);
            var data = dataErrors.GetValueOrDefault(uri);
            var texts = model.Analysis.Files.Select(file => file.Source.Text);
            if (data is not null && !texts.SequenceEqual(data.Texts.Select(source => source.Text)))
                data = null;
            if (shown.TryGetValue(uri, out var before) && before == (model.Identity, data))
                return null;
            shown[uri] = (model.Identity, data);
            var all = Findings.Of(model.Analysis).Concat(data?.Diagnostics ?? []);
            return new PublishParams(uri, view.Document.Version, Findings.Convert(view, all));
        }
        catch (Exception failure)
        {
            logFailure(failure);
            return null;
        }
    }
}
