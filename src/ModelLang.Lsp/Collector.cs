namespace ModelLang.Lsp;

/// <summary>
/// A collection during a check copies the growing tree, which for a long file costs as much as the check. One just
/// before it finds the last tree dead, and costs little.
/// </summary>
internal static class Collector
{
    private const long BytesPerCharacter = 300, LeastBytes = 32 << 20, MostBytes = 1 << 29;

    /// <summary>Collects first, and then not again while a text of this length is checked.</summary>
    public static T PausedFor<T>(int characters, Func<T> check)
    {
        long bytes = Math.Min(characters * BytesPerCharacter, MostBytes);
        bool isPaused = bytes >= LeastBytes && Attempt(() => GC.TryStartNoGCRegion(bytes, bytes / 8));
        try
        {
            return check();
        }
        finally
        {
            // The pause ends by itself when its memory is used up.
            if (isPaused)
                Attempt(() => { GC.EndNoGCRegion(); return true; });
        }
    }

    private static bool Attempt(Func<bool> step)
    {
        try
        {
            return step();
        }
        catch (Exception refusal) when (refusal is InvalidOperationException or ArgumentOutOfRangeException)
        {
            return false;
        }
    }
}
