using MathNet.Numerics.LinearAlgebra;

namespace ModelLang.Data.Tests;

public class AlgebraTests
{
    [Fact]
    public void Quantiles_and_tails_meet_their_limits()
    {
        double[] values = [9, 8, 7, 6, 5, 4, 3, 2, 1, 0], p = [.. Enumerable.Repeat(0.1, 10)];
        Assert.Equal([0, 0, 8, 9, 9], new[] { 0, 0.1, 0.9, 0.91, 1 }.Select(q => Statistics.Quantile(values, p, q)));
        Assert.Equal(9, Statistics.TailMean(values, p, 0));
        Assert.Equal(8.2, Statistics.TailMean(values, p, 0.25), 1e-14);
        Assert.Equal(4.5, Statistics.TailMean(values, p, 1), 1e-14);
    }

    [Fact]
    public void Random_matrices_agree_with_an_independent_library()
    {
        for (int seed = 1; seed <= 40; seed++)
        {
            int n = 2 + seed % 9, rank = 1 + seed % n;
            Matrix<double> tall = Matrix<double>.Build.Random(n, rank, seed), psd = tall * tall.Transpose();
            var factor = Matrix<double>.Build.DenseOfRowArrays(DenseAlgebra.PsdFactor(psd.ToArray())!);
            Assert.Equal(rank, factor.RowCount);
            Assert.InRange((factor.Transpose() * factor - psd).InfinityNorm(), 0, 1e-11);
            Assert.Equal(rank < n, DenseAlgebra.Inverse(psd.ToArray()) == null);

            Matrix<double> square = Matrix<double>.Build.Random(n, n, seed), mixed = square + square.Transpose();
            double least = mixed.Evd(Symmetricity.Symmetric).EigenValues[0].Real;
            Assert.Equal(least, DenseAlgebra.LeastEigenvalue(mixed.ToArray()), 1e-12);
            Assert.Equal(least < 0, DenseAlgebra.PsdFactor(mixed.ToArray()) == null);
            var inverse = Matrix<double>.Build.DenseOfArray(DenseAlgebra.Inverse(square.ToArray())!);
            Assert.InRange((inverse - square.Inverse()).InfinityNorm(), 0, 1e-9);
        }
    }

    [Fact]
    public void Units_do_not_change_the_rank()
    {
        Assert.Equal(2, DenseAlgebra.PsdFactor(new[,] { { 1e12, 0 }, { 0, 1e-12 } })!.Length);
        Assert.Equal(1e12, DenseAlgebra.Inverse(new[,] { { 1e12, 0 }, { 0, 1e-12 } })![1, 1], 1e-3);
        Assert.Null(DenseAlgebra.PsdFactor(new double[,] { { 0, 1 }, { 1, 0 } }));
    }
}
