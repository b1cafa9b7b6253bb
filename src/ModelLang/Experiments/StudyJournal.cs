using System.Text;
using System.Text.Json;
using ModelLang.Methods.Ranks;

namespace ModelLang.Experiments;

/// <summary>
/// A study's finished rows, a line each: the fingerprint of the model, its data and its options, and the row's JSON.
/// A line that a kill cut short, or that another study wrote, is passed over. Each MPI rank after the first
/// appends to a file of its own beside the journal, and all are read.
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
            foreach (string line in Files().SelectMany(File.ReadLines))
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
            string own = MpiJob.Rank == 0 ? path! : $"{path}.rank{MpiJob.Rank}";
            using var file = new FileStream(own, FileMode.Append, FileAccess.Write, FileShare.ReadWrite, 0);
            file.Write([.. Encoding.ASCII.GetBytes($"\n{fingerprint} "), .. row]);
        }
    });

    public void Complete()
    {
        if (isOwn && MpiJob.Rank == 0)
            Attempt(() => Array.ForEach(Files(), File.Delete));
    }

    private string[] Files() =>
    [
        .. Directory.GetFiles(Path.GetDirectoryName(Path.GetFullPath(path!))!, $"{Path.GetFileName(path)}.rank*")
            .Prepend(path!).Where(File.Exists),
    ];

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
