using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;

namespace ModelLang.Conic;

/// <summary>Operations on vectors. The first vector gives the length; the others may be longer.</summary>
internal static class Vectors
{
    private static int Lanes => Vector<double>.Count;

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static double Dot(ReadOnlySpan<double> x, ReadOnlySpan<double> y)
    {
        ref double a = ref Head(x, x.Length), b = ref Head(y, x.Length);
        int i = 0;
        double sum = 0;
        if (x.Length >= 2 * Lanes)
        {
            Vector<double> even = default, odd = default;
            for (; i <= x.Length - 2 * Lanes; i += 2 * Lanes)
            {
                even = Vector.MultiplyAddEstimate(Load(ref a, i), Load(ref b, i), even);
                odd = Vector.MultiplyAddEstimate(Load(ref a, i + Lanes), Load(ref b, i + Lanes), odd);
            }
            sum = Vector.Sum(even + odd);
        }
        for (; i < x.Length; i++)
            sum += x[i] * Unsafe.Add(ref b, i);
        return sum;
    }

    /// <summary>y += factor * x.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static void Add(double factor, ReadOnlySpan<double> x, Span<double> y)
    {
        ref double a = ref Head(x, x.Length), b = ref Head(y, x.Length);
        var factors = new Vector<double>(factor);
        int i = 0;
        for (; i <= x.Length - Lanes; i += Lanes)
            Vector.MultiplyAddEstimate(factors, Load(ref a, i), Load(ref b, i)).StoreUnsafe(ref b, (nuint)i);
        for (; i < x.Length; i++)
            Unsafe.Add(ref b, i) += factor * x[i];
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static void Scale(double factor, Span<double> x)
    {
        ref double a = ref Head(x, x.Length);
        int i = 0;
        for (; i <= x.Length - Lanes; i += Lanes)
            (factor * Load(ref a, i)).StoreUnsafe(ref a, (nuint)i);
        for (; i < x.Length; i++)
            x[i] *= factor;
    }

    /// <summary>The largest absolute value, or NaN if there is one.</summary>
    public static double Largest(ReadOnlySpan<double> x)
    {
        double largest = 0;
        foreach (double value in x)
            largest = Math.Max(largest, Math.Abs(value));
        return largest;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static ref double Head(ReadOnlySpan<double> x, int length) => ref MemoryMarshal.GetReference(x[..length]);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static Vector<double> Load(ref double head, int i) => Vector.LoadUnsafe(ref head, (nuint)i);
}
