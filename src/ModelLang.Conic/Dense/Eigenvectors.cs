using System.Numerics;
using System.Runtime.CompilerServices;

namespace ModelLang.Conic;

/// <summary>
/// Builds eigenvectors, as rows, from the reflections and rotations that diagonalize a matrix. Reflections treat each
/// row by itself and rotations each column, so the work is dealt out in pieces that stay in the first-level cache.
/// </summary>
internal sealed unsafe class Eigenvectors(int largestOrder, WorkerTeam? team) : IJob
{
    private const int MostSweeps = 32, RowsPerItem = 4, LeastSharedOrder = 96;

    private readonly double[] turns = new double[2 * MostSweeps * largestOrder];
    private readonly int[] firstRow = new int[MostSweeps], endOfSweep = new int[MostSweeps];
    private double[] rows = [];
    private double[]? reflectors;
    private int n, sweeps, recorded;

    private static int Lanes => Vector<double>.Count;

    /// <summary>Starts from the product of the reflections I - v v', where v is row i left of the diagonal.</summary>
    public void Start(double[] vectors, double[] matrix, int order)
    {
        (rows, reflectors, n, sweeps, recorded) = (vectors, matrix, order, 0, 0);
        Array.Clear(rows, 0, n * n);
        Share((n + RowsPerItem - 1) / RowsPerItem);
        reflectors = null;
    }

    /// <summary>The sweep's next rows (x, y) become (c x - s y, s x + c y).</summary>
    public void Turn(double c, double s) => (turns[recorded++], turns[recorded++]) = (c, s);

    /// <summary>The turns since the last sweep were of the rows (first, first + 1), and so on down.</summary>
    public void EndSweep(int first)
    {
        (firstRow[sweeps], endOfSweep[sweeps]) = (first, recorded);
        if (++sweeps == MostSweeps)
            Finish();
    }

    /// <summary>Applies the sweeps that are waiting.</summary>
    public void Finish()
    {
        Share((n + 4 * Lanes - 1) / (4 * Lanes));
        (sweeps, recorded) = (0, 0);
    }

    public void Run(int item, int worker)
    {
        if (reflectors is null)
            Rotate(item * 4 * Lanes, Math.Min(n, (item + 1) * 4 * Lanes));
        else
            Reflect(reflectors, item * RowsPerItem, Math.Min(n, (item + 1) * RowsPerItem));
    }

    private void Share(int items)
    {
        if (team is not null && n >= LeastSharedOrder)
        {
            team.Run(this, items, worthSharing: true);
            return;
        }
        for (int item = 0; item < items; item++)
            Run(item, 0);
    }

    private void Reflect(double[] matrix, int from, int to)
    {
        for (int row = from; row < to; row++)
            rows[row * n + row] = 1;
        for (int i = Math.Max(2, from + 1); i < n; i++)
        {
            ReadOnlySpan<double> v = matrix.AsSpan(i * n, i);
            if (n >= LeastSharedOrder && to - from == RowsPerItem && to <= i)
            {
                ReflectFour(v, rows.AsSpan(from * n, RowsPerItem * n));
                continue;
            }
            for (int row = from; row < Math.Min(to, i); row++)
                Vectors.Add(-Vectors.Dot(v, rows.AsSpan(row * n)), v, rows.AsSpan(row * n));
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void ReflectFour(ReadOnlySpan<double> reflector, Span<double> four)
    {
        fixed (double* v = reflector, a = four)
        {
            double* b = a + n, c = b + n, d = c + n;
            int whole = reflector.Length & -Lanes;
            Vector<double> p = default, q = default, r = default, s = default;
            for (int j = 0; j < whole; j += Lanes)
            {
                Vector<double> x = Vector.Load(v + j);
                (p, q) = (Fused(x, p, a + j), Fused(x, q, b + j));
                (r, s) = (Fused(x, r, c + j), Fused(x, s, d + j));
            }
            double da = Vector.Sum(p), db = Vector.Sum(q), dc = Vector.Sum(r), dd = Vector.Sum(s);
            for (int j = whole; j < reflector.Length; j++)
                (da, db, dc, dd) = (da + v[j] * a[j], db + v[j] * b[j], dc + v[j] * c[j], dd + v[j] * d[j]);
            (p, q, r, s) = (new(-da), new(-db), new(-dc), new(-dd));
            for (int j = 0; j < whole; j += Lanes)
            {
                Vector<double> x = Vector.Load(v + j);
                Vector.MultiplyAddEstimate(x, p, Vector.Load(a + j)).Store(a + j);
                Vector.MultiplyAddEstimate(x, q, Vector.Load(b + j)).Store(b + j);
                Vector.MultiplyAddEstimate(x, r, Vector.Load(c + j)).Store(c + j);
                Vector.MultiplyAddEstimate(x, s, Vector.Load(d + j)).Store(d + j);
            }
            for (int j = whole; j < reflector.Length; j++)
                (a[j], b[j], c[j], d[j]) = (a[j] - da * v[j], b[j] - db * v[j], c[j] - dc * v[j], d[j] - dd * v[j]);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static Vector<double> Fused(Vector<double> x, Vector<double> sum, double* y) =>
        Vector.MultiplyAddEstimate(x, Vector.Load(y), sum);

    // Each y stays in a register until it is the next x.
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Rotate(int from, int to)
    {
        nint stride = n;
        fixed (double* matrix = rows, angles = turns)
        {
            for (int sweep = 0; sweep < sweeps; sweep++)
            {
                double* first = angles + (sweep == 0 ? 0 : endOfSweep[sweep - 1]), end = angles + endOfSweep[sweep];
                double* top = matrix + firstRow[sweep] * stride;
                int column = from;
                for (; column <= to - 4 * Lanes; column += 4 * Lanes)
                {
                    double* at = top + column;
                    Vector<double> x0 = Vector.Load(at), x1 = Vector.Load(at + Lanes);
                    Vector<double> x2 = Vector.Load(at + 2 * Lanes), x3 = Vector.Load(at + 3 * Lanes);
                    for (double* turn = first; turn < end; turn += 2, at += stride)
                    {
                        Vector<double> c = new(turn[0]), s = new(turn[1]), minusS = new(-turn[1]);
                        x0 = Step(c, s, minusS, x0, at, stride);
                        x1 = Step(c, s, minusS, x1, at + Lanes, stride);
                        x2 = Step(c, s, minusS, x2, at + 2 * Lanes, stride);
                        x3 = Step(c, s, minusS, x3, at + 3 * Lanes, stride);
                    }
                    x0.Store(at);
                    x1.Store(at + Lanes);
                    x2.Store(at + 2 * Lanes);
                    x3.Store(at + 3 * Lanes);
                }
                for (; column <= to - Lanes; column += Lanes)
                {
                    double* at = top + column;
                    Vector<double> x = Vector.Load(at);
                    for (double* turn = first; turn < end; turn += 2, at += stride)
                        x = Step(new(turn[0]), new(turn[1]), new(-turn[1]), x, at, stride);
                    x.Store(at);
                }
                for (; column < to; column++)
                {
                    double* at = top + column;
                    double x = *at;
                    for (double* turn = first; turn < end; turn += 2, at += stride)
                        (*at, x) = (turn[0] * x - turn[1] * at[stride], turn[1] * x + turn[0] * at[stride]);
                    *at = x;
                }
            }
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static Vector<double> Step(
        Vector<double> c, Vector<double> s, Vector<double> minusS, Vector<double> x, double* at, nint stride)
    {
        Vector<double> y = Vector.Load(at + stride);
        Vector.MultiplyAddEstimate(c, x, minusS * y).Store(at);
        return Vector.MultiplyAddEstimate(s, x, c * y);
    }
}
