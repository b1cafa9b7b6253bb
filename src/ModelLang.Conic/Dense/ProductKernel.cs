using System.Runtime.CompilerServices;

namespace ModelLang.Conic;

/// <summary>
/// One block of a <see cref="Product"/>. A strip of B, three vectors wide, is packed to stay in the first-level cache,
/// while A streams past it four rows at a time: twelve sums in registers, for seven loads.
/// </summary>
[SkipLocalsInit]
internal static unsafe class ProductKernel<TLanes, TVector>
    where TLanes : ILanes<TVector>
    where TVector : struct
{
    private const int TileRows = 4, StripDepth = 128;

    private static int Width => 3 * TLanes.Count;

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static void Run(in Product product, int firstRow, int endRow, int firstColumn, int endColumn)
    {
        double* room = stackalloc double[(StripDepth + TileRows) * Product.BlockColumns + 8];
        double* strip = (double*)(((nuint)room + 63) & ~(nuint)63), edge = strip + StripDepth * Product.BlockColumns;
        (View left, View right, View result) = (product.A, product.B, product.C);
        // The pointers below are not checked, so the far corners are.
        _ = left.Data[left.At(endRow - 1, product.Depth - 1)] + right.Data[right.At(product.Depth - 1, endColumn - 1)]
            + result.Data[result.At(endRow - 1, endColumn - 1)];
        fixed (double* a = left.Data, b = right.Data, c = result.Data)
        {
            int firstK = product.IsTriangular ? Math.Min(firstColumn, product.Depth - 1) : 0;
            for (int k = firstK; k < product.Depth; k += StripDepth)
            {
                int depth = Math.Min(StripDepth, product.Depth - k);
                bool adds = product.Subtracts || k > firstK;
                for (int j = firstColumn; j < endColumn; j += Width)
                {
                    int width = Math.Min(Width, endColumn - j);
                    int i = product.LowerOnly ? Math.Max(firstRow, j) : firstRow;
                    if (i < endRow)
                        Pack(product, b + right.At(k, j), k, depth, width, strip);
                    for (; i < endRow; i += TileRows)
                    {
                        int height = Math.Min(TileRows, endRow - i);
                        double* rows = a + left.At(i, k), target = c + result.At(i, j);
                        if (height == TileRows && width == Width)
                        {
                            Tile(rows, left.RowStride, left.ColumnStride, height, strip, depth, target,
                                result.RowStride, adds);
                            continue;
                        }
                        if (width <= TLanes.Count)
                            NarrowTile(rows, left.RowStride, left.ColumnStride, height, strip, depth, edge);
                        else
                            Tile(rows, left.RowStride, left.ColumnStride, height, strip, depth, edge, Width, false);
                        for (int r = 0; r < height; r++)
                            Transfer(edge + r * Width, target + r * result.RowStride, width, adds);
                    }
                }
            }
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static void Pack(in Product product, double* b, int firstK, int depth, int width, double* strip)
    {
        nint down = product.B.RowStride, across = product.B.ColumnStride;
        for (int k = 0; k < depth; k++, b += down, strip += Width)
        {
            double factor =
                (product.Subtracts ? -1 : 1) * (product.Diagonal?[product.DiagonalOffset + firstK + k] ?? 1);
            int j = 0;
            for (int zeroed = width & -TLanes.Count; zeroed < Width; zeroed += TLanes.Count)
                TLanes.Store(default, strip + zeroed);
            for (; across == 1 && j <= width - TLanes.Count; j += TLanes.Count)
                TLanes.Store(TLanes.MultiplyAdd(TLanes.Broadcast(factor), TLanes.Load(b + j), default), strip + j);
            for (; j < width; j++)
                strip[j] = factor * b[j * across];
        }
    }

    /// <summary>Rows past the height repeat the first, and their sums must not be used.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    private static void Tile(
        double* a, nint down, nint across, int height, double* strip, int depth, double* c, nint stride, bool adds)
    {
        nint second = height > 1 ? down : 0, third = height > 2 ? 2 * down : 0, fourth = height > 3 ? 3 * down : 0;
        TVector c00 = default, c01 = default, c02 = default, c10 = default, c11 = default, c12 = default;
        TVector c20 = default, c21 = default, c22 = default, c30 = default, c31 = default, c32 = default;
        for (; depth > 0; depth--, a += across, strip += 3 * TLanes.Count)
        {
            TVector b0 = TLanes.Load(strip), b1 = TLanes.Load(strip + TLanes.Count);
            TVector b2 = TLanes.Load(strip + 2 * TLanes.Count);
            TVector x = TLanes.Broadcast(a[0]);
            c00 = TLanes.MultiplyAdd(x, b0, c00);
            c01 = TLanes.MultiplyAdd(x, b1, c01);
            c02 = TLanes.MultiplyAdd(x, b2, c02);
            x = TLanes.Broadcast(a[second]);
            c10 = TLanes.MultiplyAdd(x, b0, c10);
            c11 = TLanes.MultiplyAdd(x, b1, c11);
            c12 = TLanes.MultiplyAdd(x, b2, c12);
            x = TLanes.Broadcast(a[third]);
            c20 = TLanes.MultiplyAdd(x, b0, c20);
            c21 = TLanes.MultiplyAdd(x, b1, c21);
            c22 = TLanes.MultiplyAdd(x, b2, c22);
            x = TLanes.Broadcast(a[fourth]);
            c30 = TLanes.MultiplyAdd(x, b0, c30);
            c31 = TLanes.MultiplyAdd(x, b1, c31);
            c32 = TLanes.MultiplyAdd(x, b2, c32);
        }
        StoreRow(c00, c01, c02, c, adds);
        StoreRow(c10, c11, c12, c + stride, adds);
        StoreRow(c20, c21, c22, c + 2 * stride, adds);
        StoreRow(c30, c31, c32, c + 3 * stride, adds);
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    private static void NarrowTile(
        double* a, nint down, nint across, int height, double* strip, int depth, double* edge)
    {
        nint second = height > 1 ? down : 0, third = height > 2 ? 2 * down : 0, fourth = height > 3 ? 3 * down : 0;
        TVector c0 = default, c1 = default, c2 = default, c3 = default;
        for (; depth > 0; depth--, a += across, strip += 3 * TLanes.Count)
        {
            TVector b = TLanes.Load(strip);
            c0 = TLanes.MultiplyAdd(TLanes.Broadcast(a[0]), b, c0);
            c1 = TLanes.MultiplyAdd(TLanes.Broadcast(a[second]), b, c1);
            c2 = TLanes.MultiplyAdd(TLanes.Broadcast(a[third]), b, c2);
            c3 = TLanes.MultiplyAdd(TLanes.Broadcast(a[fourth]), b, c3);
        }
        TLanes.Store(c0, edge);
        TLanes.Store(c1, edge + Width);
        TLanes.Store(c2, edge + 2 * Width);
        TLanes.Store(c3, edge + 3 * Width);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static void StoreRow(TVector first, TVector second, TVector third, double* c, bool adds)
    {
        Store(first, c, adds);
        Store(second, c + TLanes.Count, adds);
        Store(third, c + 2 * TLanes.Count, adds);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static void Store(TVector value, double* c, bool adds) =>
        TLanes.Store(adds ? TLanes.MultiplyAdd(TLanes.Broadcast(1), value, TLanes.Load(c)) : value, c);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static void Transfer(double* sums, double* c, int width, bool adds)
    {
        int j = 0;
        for (; j <= width - TLanes.Count; j += TLanes.Count)
            Store(TLanes.Load(sums + j), c + j, adds);
        for (; j < width; j++)
            c[j] = adds ? c[j] + sums[j] : sums[j];
    }
}
