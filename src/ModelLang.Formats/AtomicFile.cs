namespace ModelLang.Formats;

/// <summary>Replaces a file only once its new content is complete and on the disk.</summary>
public static class AtomicFile
{
    /// <summary>A failure of the file system becomes a <see cref="ProblemFileException"/>.</summary>
    public static void Write(string path, Action<Stream> write) => WriteAll([path], [write]);

    /// <summary>Writes all the files before it replaces any.</summary>
    internal static void WriteAll(string[] paths, Action<Stream>[] writers)
    {
        string[] targets = new string[paths.Length], drafts = new string[paths.Length];
        int k = 0;
        try
        {
            for (; k < paths.Length; k++)
            {
                var file = new FileInfo(paths[k]);
                targets[k] = file.LinkTarget == null ? file.FullName : file.ResolveLinkTarget(true)!.FullName;
                drafts[k] = Path.Join(Path.GetDirectoryName(targets[k]), $".{Path.GetRandomFileName()}.tmp");
                using var stream = new FileStream(drafts[k], FileMode.CreateNew, FileAccess.Write);
                writers[k](stream);
                // The writer may have closed the stream along with its own wrapper.
                if (stream.CanWrite)
                    stream.Flush(flushToDisk: true);
            }
            for (k = 0; k < paths.Length; k++)
                File.Move(drafts[k], targets[k], overwrite: true);
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException)
        {
            string reason = error is DirectoryNotFoundException ? "its folder does not exist"
                : Directory.Exists(paths[k]) ? "it is a folder"
                : error is UnauthorizedAccessException ? "permission is denied"
                : error.Message;
            throw new ProblemFileException($"the file cannot be written: {reason}", paths[k]);
        }
        finally
        {
            foreach (string? draft in drafts)
            {
                if (File.Exists(draft))
                    File.Delete(draft);
            }
        }
    }
}
