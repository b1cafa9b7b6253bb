using System.Runtime.InteropServices;

namespace ModelLang.Data;

/// <summary>
/// Arrays of megabytes. On Linux they ask for huge pages, since faulting small ones in is a fifth of a large build.
/// </summary>
public static class LargeArray
{
    private const long LeastBytes = 3 << 20, PageBytes = 4096;
    private const int HugePageAdvice = 14;

    /// <summary>A copy of this length: cut short, or filled up with zeros.</summary>
    public static double[] Resized(double[] source, int length) => Copy(source, length, sizeof(double), true);

    /// <inheritdoc cref="Resized(double[], int)"/>
    public static int[] Resized(int[] source, int length) => Copy(source, length, sizeof(int), true);

    /// <summary>A longer copy. Its new entries hold anything, and cost no memory until they are written.</summary>
    public static double[] Grown(double[] source, int length) => Copy(source, length, sizeof(double), false);

    /// <inheritdoc cref="Grown(double[], int)"/>
    public static int[] Grown(int[] source, int length) => Copy(source, length, sizeof(int), false);

    private static T[] Copy<T>(T[] source, int length, long itemBytes, bool clears)
    {
        bool isLarge = length * itemBytes >= LeastBytes && OperatingSystem.IsLinux();
        T[] copy = isLarge ? InHugePages<T>(length, itemBytes) : new T[length];
        int kept = Math.Min(length, source.Length);
        Array.Copy(source, copy, kept);
        if (isLarge && clears)
            Array.Clear(copy, kept, length - kept);
        return copy;
    }

    private static T[] InHugePages<T>(int length, long itemBytes)
    {
        T[] array = GC.AllocateUninitializedArray<T>(length);
        var pin = GCHandle.Alloc(array, GCHandleType.Pinned);
        long start = pin.AddrOfPinnedObject() & -PageBytes;

        // Advice may be declined, and changes no content.
        _ = Advise((nint)start, (nuint)(length * itemBytes), HugePageAdvice);
        pin.Free();
        return array;
    }

    [DllImport("libc", EntryPoint = "madvise")]
    private static extern int Advise(nint start, nuint bytes, int advice);
}
