using System.Numerics;
using System.Runtime.CompilerServices;

namespace ModelLang.Conic;

/// <summary>
/// Applies the reflections and rotations that diagonalize a matrix to the rows of another. They treat each column by
/// itself, so a worker copies out a strip of columns, which stays in its cache and shares no line with another's.
/// </summary>
internal sealed unsafe class Eigenvectors(int largestOrder, WorkerTeam? team) : IJob
{
    private const int LeastSharedOrder = 64;

    private readonly double[] turns = new double[2 * largestOrder * largestOrder];
    private readonly int[] firstRow = new int[4 * largestOrder], endOfSweep = new int[4 * largestOrder];
    private readonly double[] strips = new double[(team?.Size ?? 1) * (largestOrder + 2) * Width];
    private double[] rows = [];
    private double[]? reflectors;
    private View source;
    private int n, sweeps, recorded;

    private static int Lanes => Vector<double>.Count;
    private static int Width => 4 * Lanes;

    /// <summary>First come the reflections I - v v', last row first, where v is a row left of the diagonal.</summary>
    public void Start(double[] matrix, int order, View operand, double[] result) =>
        (reflectors, n, source, rows, sweeps, recorded) = (matrix, order, operand, result, 0, 0);

    /// <summary>The sweep's next rows (x, y) become (c x - s y, s x + c y).</summary>
    public void Turn(double c, double s) => (turns[recorded++], turns[recorded++]) = (c, s);

    /// <summary>The turns since the last sweep were of the rows (first, first + 1), and so on down.</summary>
    public void EndSweep(int first)
    {
        (firstRow[sweeps], endOfSweep[sweeps]) = (first, recorded);
        if (++sweeps == firstRow.Length || recorded + 2 * n > turns.Length)
            Finish();
    }

    /// <summary>Applies all that is waiting.</summary>
    public void Finish()
    {
        int items = (n + Width - 1) / Width;
        team?.Run(this, items, worthSharing: n >= LeastSharedOrder);
        for (int item = 0; team is null && item < items; item++)
            Run(item, 0);
        (reflectors, source, sweeps, recorded) = (null, new View(rows, n), 0, 0);
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Run(int item, int worker)
    {
        int from = item * Width, count = Math.Min(Width, n - from);
        fixed (double* room = &strips[worker * (largestOrder + 2) * Width])
        {
            double* strip = (double*)(((nuint)room + 63) & ~(nuint)63);
            (double[] data, int across) = (source.Data, source.ColumnStride);
            for (int i = 0; i < n; i++)
            {
                for (int j = 0, at = source.At(i, from); j < Width; j++, at += across)
                    strip[i * Width + j] = j < count ? data[at] : 0;
            }
            if (reflectors is not null)
                Reflect(reflectors, strip);
            Rotate(strip);
            for (int i = 0; i < n; i++)
            {
                for (int j = 0; j < count; j++)
                    rows[i * n + from + j] = strip[i * Width + j];
            }
        }
    }

    // One pass subtracts v w' and sums the next reflection's w' = v'X. The first pass has w = 0, and only sums.
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Reflect(double[] matrix, double* strip)
    {
        Vector<double> w0 = default, w1 = default, w2 = default, w3 = default;
        fixed (double* a = matrix)
        {
            for (int i = n; i >= 2; i--)
            {
                double* next = a + (i - 1) * n, v = i == n ? next : next + n, at = strip;
                Vector<double> s0 = default, s1 = default, s2 = default, s3 = default;
                for (int row = 0; row < i; row++, at += Width)
                {
                    Vector<double> own = new(-v[row]), following = new(row < i - 1 ? next[row] : 0);
                    s0 = Vector.MultiplyAddEstimate(following, Update(own, w0, at), s0);
                    s1 = Vector.MultiplyAddEstimate(following, Update(own, w1, at + Lanes), s1);
                    s2 = Vector.MultiplyAddEstimate(following, Update(own, w2, at + 2 * Lanes), s2);
                    s3 = Vector.MultiplyAddEstimate(following, Update(own, w3, at + 3 * Lanes), s3);
                }
                (w0, w1, w2, w3) = (s0, s1, s2, s3);
            }
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static Vector<double> Update(Vector<double> factor, Vector<double> w, double* at)
    {
        Vector<double> x = Vector.MultiplyAddEstimate(factor, w, Vector.Load(at));
        x.Store(at);
        return x;
    }

    // Each y stays in a register until it is the next x.
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Rotate(double* strip)
    {
        fixed (double* angles = turns)
        {
            double* turn = angles;
            for (int sweep = 0; sweep < sweeps; sweep++)
            {
                double* at = strip + firstRow[sweep] * Width;
                Vector<double> x0 = Vector.Load(at), x1 = Vector.Load(at + Lanes);
                Vector<double> x2 = Vector.Load(at + 2 * Lanes), x3 = Vector.Load(at + 3 * Lanes);
                for (double* end = angles + endOfSweep[sweep]; turn < end; turn += 2, at += Width)
                {
                    Vector<double> c = new(turn[0]), s = new(turn[1]), minusS = -s;
                    x0 = Step(c, s, minusS, x0, at);
                    x1 = Step(c, s, minusS, x1, at + Lanes);
                    x2 = Step(c, s, minusS, x2, at + 2 * Lanes);
                    x3 = Step(c, s, minusS, x3, at + 3 * Lanes);
                }
                x0.Store(at);
                x1.Store(at + Lanes);
                x2.Store(at + 2 * Lanes);
                x3.Store(at + 3 * Lanes);
            }
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static Vector<double> Step(
        Vector<double> c, Vector<double> s, Vector<double> minusS, Vector<double> x, double* at)
    {
        Vector<double> y = Vector.Load(at + Width);
        Vector.MultiplyAddEstimate(c, x, minusS * y).Store(at);
        return Vector.MultiplyAddEstimate(s, x, c * y);
    }
}
