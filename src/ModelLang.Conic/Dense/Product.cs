using System.Runtime.Intrinsics;

namespace ModelLang.Conic;

/// <summary>A matrix within an array: entry (i, j) is at Offset + i * RowStride + j * ColumnStride.</summary>
internal readonly record struct View(double[] Data, int RowStride, int Offset = 0, int ColumnStride = 1)
{
    public View Transposed => new(Data, ColumnStride, Offset, RowStride);

    public int At(int row, int column) => Offset + row * RowStride + column * ColumnStride;
}

/// <summary>
/// C = A D B, or C -= A D B, for A of Rows by Depth, B of Depth by Columns, and C with adjacent columns.
/// </summary>
internal readonly record struct Product(int Rows, int Columns, int Depth, View A, View B, View C)
{
    /// <summary>
    /// Work is dealt out in blocks of C of this shape. Each entry's sum runs in one order, whoever takes it.
    /// </summary>
    public const int BlockRows = 256, BlockColumns = 24;

    public bool Subtracts { get; init; }

    /// <summary>A rank-k update: entries above the diagonal are not wanted, and are left with any value.</summary>
    public bool LowerOnly { get; init; }

    /// <summary>B has zeros above its diagonal, and most of them are skipped.</summary>
    public bool IsTriangular { get; init; }

    /// <summary>D's diagonal starts at DiagonalOffset here; null for the identity.</summary>
    public double[]? Diagonal { get; init; }

    public int DiagonalOffset { get; init; }

    public double Work => (double)Rows * Columns * Depth;
    public int Blocks => ColumnBlocks * ((Rows + BlockRows - 1) / BlockRows);

    private int ColumnBlocks => (Columns + BlockColumns - 1) / BlockColumns;

    public void Run()
    {
        if (Work <= 216)
        {
            RunPlainly();
            return;
        }
        for (int block = 0, count = Blocks; block < count; block++)
            RunBlock(block);
    }

    public void RunBlock(int block)
    {
        if (Vector512.IsHardwareAccelerated)
            RunBlock<Lanes512, Vector512<double>>(block);
        else if (Vector256.IsHardwareAccelerated)
            RunBlock<Lanes256, Vector256<double>>(block);
        else
            RunBlock<Lanes128, Vector128<double>>(block);
    }

    public void RunBlock<TLanes, TVector>(int block)
        where TLanes : ILanes<TVector>
        where TVector : struct
    {
        int row = block / ColumnBlocks * BlockRows, column = block % ColumnBlocks * BlockColumns;
        ProductKernel<TLanes, TVector>.Run(
            this, row, Math.Min(Rows, row + BlockRows), column, Math.Min(Columns, column + BlockColumns));
    }

    private void RunPlainly()
    {
        for (int i = 0; i < Rows; i++)
        {
            for (int j = 0; j < (LowerOnly ? Math.Min(i + 1, Columns) : Columns); j++)
            {
                double sum = 0;
                for (int k = 0; k < Depth; k++)
                    sum += A.Data[A.At(i, k)] * B.Data[B.At(k, j)] * (Diagonal?[DiagonalOffset + k] ?? 1);
                ref double entry = ref C.Data[C.At(i, j)];
                entry = Subtracts ? entry - sum : sum;
            }
        }
    }
}
