using System.Runtime.InteropServices;
using ModelLang.Ir;

namespace ModelLang.Methods;

/// <summary>
/// A method's progress on disk, as records of numbers that the method itself gives meaning to. The file is written
/// beside its place and then renamed, so a run that is killed leaves the last whole one. Of several ranks only the
/// first touches it.
/// </summary>
internal sealed class Checkpoint
{
    private const int Version = 1;
    private const double Seconds = 2;
    private const string Help = "delete it, or give --checkpoint another file";

    private readonly string path, method;
    private readonly ulong fingerprint;
    private readonly RunContext context;
    private double due;

    public Checkpoint(string path, string method, StagedProgram program, RunContext context)
    {
        (this.path, this.method, this.context) = (path, method, context);
        fingerprint = context.Workers.IsFirst ? Fingerprint.Of(program, context.Options) : 0;
        List<double[]> own = context.Workers.IsFirst ? Open() : [];
        // The first rank has task 0.
        double[] flat = context.Workers.Map(
            1, (_, _) => [.. own.SelectMany(record => record.Prepend(record.Length))])[0];
        for (int at = 0; at < flat.Length; at += 1 + Records[^1].Length)
            Records.Add(flat.AsSpan(at + 1, (int)flat[at]).ToArray());
    }

    /// <summary>What an earlier run left.</summary>
    public List<double[]> Records { get; } = [];

    private static ReadOnlySpan<byte> Magic => "MLCKPT\r\n"u8;

    /// <summary>A row as a record, after some leading numbers.</summary>
    public static double[] Record(Cut cut, params ReadOnlySpan<double> lead) =>
        [.. lead, cut.Upper, .. cut.Columns.Select(column => (double)column), .. cut.Values];

    public static Cut CutOf(double[] record, int lead)
    {
        int count = (record.Length - lead - 1) / 2;
        return new([.. record[(lead + 1)..^count].Select(column => (int)column)], record[^count..], record[lead]);
    }

    /// <summary>Writes the records if the last write is a while ago, or if this is the last chance.</summary>
    public void Save(Func<IEnumerable<double[]>> records, bool final = false)
    {
        double begun = context.Stop.Elapsed;
        if (!context.Workers.IsFirst || (!final && begun < due))
            return;
        try
        {
            lock (Records)
                Write([.. records()]);
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException)
        {
            context.Warn($"the checkpoint {path} could not be written: {error.Message}");
        }
        due = context.Stop.Elapsed + Math.Max(Seconds, 20 * (context.Stop.Elapsed - begun));
    }

    private List<double[]> Open()
    {
        try
        {
            if (File.Exists(path))
                return Read(File.ReadAllBytes(path));
            Write([]);
            return [];
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException or ArgumentException)
        {
            throw new RefusalException(
                $"cannot use the checkpoint {path}: {error.Message}", "name a file that can be written");
        }
    }

    private void Write(List<double[]> records)
    {
        using var buffer = new MemoryStream();
        using var writer = new BinaryWriter(buffer);
        writer.Write(Magic);
        writer.Write(Version);
        writer.Write(fingerprint);
        writer.Write(method);
        writer.Write(records.Count);
        foreach (double[] record in records)
        {
            writer.Write(record.Length);
            writer.Write(MemoryMarshal.AsBytes(record.AsSpan()));
        }
        writer.Write(Fingerprint.Of(buffer.GetBuffer().AsSpan(0, (int)buffer.Length)));
        string draft = $"{path}.{Environment.ProcessId}.tmp";
        try
        {
            using (var file = File.Create(draft))
            {
                buffer.WriteTo(file);
                file.Flush(flushToDisk: true);
            }
            File.Move(draft, path, overwrite: true);
        }
        finally
        {
            if (File.Exists(draft))
                File.Delete(draft);
        }
    }

    private List<double[]> Read(byte[] bytes)
    {
        if (bytes.Length < Magic.Length + 12 || !bytes.AsSpan().StartsWith(Magic))
            throw new RefusalException($"{path} is not a checkpoint", "give --checkpoint another file");
        using var reader = new BinaryReader(new MemoryStream(bytes, Magic.Length, bytes.Length - Magic.Length));
        if (reader.ReadInt32() is not Version and var version)
        {
            throw new RefusalException(
                $"the checkpoint {path} has format {version}, and this release reads {Version}", Help);
        }

        if (Fingerprint.Of(bytes.AsSpan(..^8)) != BitConverter.ToUInt64(bytes.AsSpan(^8)))
            throw new RefusalException($"the checkpoint {path} is damaged", Help);
        if (reader.ReadUInt64() != fingerprint)
        {
            throw new RefusalException(
                $"the checkpoint {path} belongs to another model, or to other data or options", Help);
        }

        if (reader.ReadString() is var writer && writer != method)
        {
            throw new RefusalException(
                $"the checkpoint {path} was written by --method {writer}", $"use that method, or {Help}");
        }

        List<double[]> records = [];
        for (int count = reader.ReadInt32(); records.Count < count;)
            records.Add(MemoryMarshal.Cast<byte, double>(reader.ReadBytes(8 * reader.ReadInt32())).ToArray());
        return records;
    }
}
