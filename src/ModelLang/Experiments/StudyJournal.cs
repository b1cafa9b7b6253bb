using System.Text;
using System.Text.Json;

namespace ModelLang.Experiments;

/// <summary>
/// A study's finished rows, a line each: the fingerprint of the model, its data and its options, and the row's JSON.
/// A line that a kill cut short, or that another study wrote, is passed over.
/// </summary>
internal sealed class StudyJournal
{
    private readonly string fingerprint;
    private readonly string? path;
    private readonly bool isOwn;
    private readonly Dictionary<string, StudyRow> saved = [];
    private readonly Lock gate = new();

    /// <summary>In a folder, the journal gets a name of its own and is removed once the study is complete.</summary>
    public StudyJournal(string? place, string name, string fingerprint)
    {
        (this.fingerprint, isOwn) = (fingerprint, Directory.Exists(place));
        path = isOwn ? Path.Combine(place!, $"{name}.study") : place;
        Attempt(() =>
        {
            foreach (string line in File.Exists(path) ? File.ReadLines(path) : [])
                Read(line);
        });
    }

    /// <summary>Why rows cannot be saved, if they cannot.</summary>
    public string? Fault { get; private set; }

    public StudyRow? Find(IReadOnlyList<KeyValuePair<string, string>> settings, int replication) =>
        saved.TryGetValue(Key(settings, replication), out var row) ? row with { Settings = settings } : null;

    public void Append(byte[] row) => Attempt(() =>
    {
        lock (gate)
        {
            using var file = new FileStream(path!, FileMode.Append, FileAccess.Write, FileShare.ReadWrite, 0);
            file.Write([.. Encoding.ASCII.GetBytes($"\n{fingerprint} "), .. row]);
        }
    });

    public void Complete()
    {
        if (isOwn)
            Attempt(() => File.Delete(path!));
    }

    private static string Key(IReadOnlyList<KeyValuePair<string, string>> settings, int replication) =>
        $"{replication} {string.Join('\n', settings.Select(pair => $"{pair.Key}={ResultJson.Setting(pair.Value)}"))}";

    private void Read(string line)
    {
        try
        {
            if (line.StartsWith(fingerprint, StringComparison.Ordinal))
            {
                var row = ResultReader.Row(Encoding.UTF8.GetBytes(line[fingerprint.Length..]));
                saved[Key(row.Settings, row.Replication)] = row;
            }
        }
        catch (JsonException)
        {
            // The run that was writing it is done again.
        }
    }

    private void Attempt(Action step)
    {
        try
        {
            if (path is not null)
                step();
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException)
        {
            Fault = $"the rows cannot be kept in {path}, so this study could not resume: {error.Message}";
        }
    }
}
