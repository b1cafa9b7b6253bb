using System.Numerics;
using System.Runtime.CompilerServices;

namespace ModelLang.Conic;

/// <summary>
/// Eigenvalues by Householder's tridiagonal form. A matrix is read from its lower triangle, and destroyed.
/// </summary>
internal sealed class SymmetricEigen(int largestOrder, WorkerTeam? team = null)
{
    private readonly double[] diagonal = new double[largestOrder], beside = new double[largestOrder];
    private readonly double[] product = new double[largestOrder];
    private readonly Eigenvectors eigenvectors = new(largestOrder, team);

    /// <summary>Row i of the vectors belongs to value i. False if the iteration fails, as it does on NaN.</summary>
    public bool Decompose(double[] matrix, int n, double[] values, double[] vectors)
    {
        Array.Clear(vectors, 0, n * n);
        for (int i = 0; i < n; i++)
            vectors[i * n + i] = 1;
        return Decompose(matrix, n, values, new View(vectors, n), vectors);
    }

    /// <summary>Gives those rows of vectors times a square operand, for no more work.</summary>
    public bool Decompose(double[] matrix, int n, double[] values, View operand, double[] result)
    {
        Tridiagonalize(matrix, n);
        eigenvectors.Start(matrix, n, operand, result);
        bool converged = Diagonalize(n);
        eigenvectors.Finish();
        Array.Copy(diagonal, values, n);
        return converged;
    }

    /// <summary>Minus the least eigenvalue, or 0 if none is negative, from above and to six digits.</summary>
    public double Negativity(double[] matrix, int n)
    {
        Tridiagonalize(matrix, n);
        return TridiagonalNegativity(diagonal.AsSpan(0, n), beside);
    }

    /// <summary>Bisection on the shift that makes all pivots positive.</summary>
    public static double TridiagonalNegativity(ReadOnlySpan<double> diagonal, ReadOnlySpan<double> beside)
    {
        int n = diagonal.Length;
        double low = 0, high = 0;
        for (int i = 0; i < n; i++)
            high = Math.Max(high, Math.Abs(beside[i]) + (i + 1 < n ? Math.Abs(beside[i + 1]) : 0) - diagonal[i]);
        while (high - low > 1e-6 * high && high > 1e-9)
        {
            double middle = (low + high) / 2, pivot = 1;
            for (int i = 0; i < n && pivot > 0; i++)
                pivot = diagonal[i] + middle - beside[i] * beside[i] / pivot;
            (low, high) = pivot > 0 ? (low, middle) : (middle, high);
        }
        return high;
    }

    /// <summary>
    /// Leaves in row i the vector v of the reflection I - v v'. Entry i of `beside` joins i - 1 and i.
    /// </summary>
    private void Tridiagonalize(double[] a, int n)
    {
        for (int i = n - 1; i >= 0; i--)
        {
            Span<double> v = a.AsSpan(i * n, i), p = product.AsSpan(0, i);
            diagonal[i] = a[i * n + i];
            double norm = Math.Sqrt(Vectors.Dot(v, v));
            if (i < 2 || norm < 1e-150)
            {
                beside[i] = i == 1 ? v[0] : 0;
                continue;
            }
            beside[i] = -Math.CopySign(norm, v[i - 1]);
            v[i - 1] -= beside[i];
            Vectors.Scale(1 / Math.Sqrt(norm * Math.Abs(v[i - 1])), v);
            Reflect(a, n, v, p);
        }
    }

    /// <summary>A becomes A - v w' - w v', where p = A v and w = p - (v'p / 2) v.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static unsafe void Reflect(double[] matrix, int stride, Span<double> reflector, Span<double> scratch)
    {
        int size = reflector.Length, lanes = Vector<double>.Count;
        fixed (double* a = matrix, v = reflector, p = scratch)
        {
            for (int i = 0; i < size; i++)
            {
                double* row = a + i * stride;
                Vector<double> sums = default, own = new(v[i]);
                int j = 0;
                for (; j <= i - lanes; j += lanes)
                {
                    Vector<double> entries = Vector.Load(row + j);
                    sums = Vector.MultiplyAddEstimate(entries, Vector.Load(v + j), sums);
                    Vector.MultiplyAddEstimate(entries, own, Vector.Load(p + j)).Store(p + j);
                }
                double sum = Vector.Sum(sums) + row[i] * v[i];
                for (; j < i; j++)
                    (sum, p[j]) = (sum + row[j] * v[j], p[j] + row[j] * v[i]);
                p[i] = sum;
            }
            Vectors.Add(-Vectors.Dot(reflector, scratch) / 2, reflector, scratch);
            for (int i = 0; i < size; i++)
            {
                double* row = a + i * stride;
                Vector<double> minusV = new(-v[i]), minusP = new(-p[i]);
                int j = 0;
                for (; j <= i + 1 - lanes; j += lanes)
                {
                    Vector<double> partly =
                        Vector.MultiplyAddEstimate(minusV, Vector.Load(p + j), Vector.Load(row + j));
                    Vector.MultiplyAddEstimate(minusP, Vector.Load(v + j), partly).Store(row + j);
                }
                for (; j <= i; j++)
                    row[j] -= v[i] * p[j] + p[i] * v[j];
            }
        }
    }

    /// <summary>Implicit QR steps with Wilkinson's shift, each chasing a bulge down the last unreduced block.</summary>
    private bool Diagonalize(int n)
    {
        double[] d = diagonal, e = beside;
        for (int last = n - 1, steps = 0; last > 0;)
        {
            int first = last;
            while (first > 0 && !(Math.Abs(e[first]) <= 1e-16 * (Math.Abs(d[first]) + Math.Abs(d[first - 1]))))
                first--;
            if (first == last)
            {
                last--;
                continue;
            }
            if (++steps > 40 * n)
                return false;
            double half = (d[last - 1] - d[last]) / 2;
            double shift = d[last] - e[last] * e[last] / (half + Math.CopySign(double.Hypot(half, e[last]), half));
            double x = d[first] - shift, bulge = e[first + 1];
            for (int k = first; k < last; k++)
            {
                double length = Math.Sqrt(x * x + bulge * bulge);
                (double c, double s) = length > 0 ? (x / length, -bulge / length) : (1, 0);
                if (k > first)
                    e[k] = length;
                double mixed = s * (d[k] - d[k + 1]) + 2 * c * e[k + 1];
                (d[k], d[k + 1]) = (d[k] - s * mixed, d[k + 1] + s * mixed);
                x = e[k + 1] = c * mixed - e[k + 1];
                if (k + 1 < last)
                    (bulge, e[k + 2]) = (-s * e[k + 2], c * e[k + 2]);
                eigenvectors.Turn(c, s);
            }
            eigenvectors.EndSweep(first);
        }
        return true;
    }
}
