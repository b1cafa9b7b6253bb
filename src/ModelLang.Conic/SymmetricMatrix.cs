namespace ModelLang.Conic;

/// <summary>What a user of the solver needs to know about a matrix in a semidefinite cone.</summary>
public static class SymmetricMatrix
{
    public static int Order(int entries) => PackedSymmetric.Order(entries);

    /// <summary>
    /// The eigenvalues, rising, and unit eigenvectors of a matrix given by its lower triangle, row by row. Its entries
    /// off the diagonal are multiplied by the factor, which is one half for a solution's multipliers.
    /// </summary>
    public static (double[] Values, double[][] Vectors) Eigen(ReadOnlySpan<double> triangle, double offDiagonal = 1)
    {
        int n = Order(triangle.Length);
        double[] matrix = new double[n * n], rows = new double[n * n], values = new double[n];
        for (int i = 0, k = 0; i < n; i++)
        {
            for (int j = 0; j <= i; j++)
                matrix[i * n + j] = triangle[k++] * (i == j ? 1 : offDiagonal);
        }
        if (!new SymmetricEigen(n).Decompose(matrix, n, values, rows))
            Array.Fill(values, double.NaN);
        double[][] vectors = new double[n][];
        for (int i = 0; i < n; i++)
            vectors[i] = rows[(i * n)..((i + 1) * n)];
        Array.Sort(values, vectors);
        return (values, vectors);
    }
}
