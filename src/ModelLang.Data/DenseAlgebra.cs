namespace ModelLang.Data;

/// <summary>Small square matrices. Tolerances apply after scaling, so the units of the entries do not matter.</summary>
public static class DenseAlgebra
{
    /// <summary>
    /// Gauss-Jordan elimination with row pivoting; null if the matrix is singular to working precision.
    /// </summary>
    public static double[,]? Inverse(double[,] m)
    {
        int n = m.GetLength(0);
        double[][] rows = new double[n][];
        double[] columnSize = new double[n];
        for (int i = 0; i < n; i++)
        {
            double largest = 0;
            for (int j = 0; j < n; j++)
                largest = Math.Max(largest, Math.Abs(m[i, j]));
            if (!(largest > 0 && double.IsFinite(largest)))
                return null;
            double scale = Math.ScaleB(1, -Math.ILogB(largest));
            rows[i] = new double[2 * n];
            rows[i][n + i] = scale;
            for (int j = 0; j < n; j++)
                columnSize[j] = Math.Max(columnSize[j], Math.Abs(rows[i][j] = m[i, j] * scale));
        }
        for (int j = 0; j < n; j++)
        {
            int best = j;
            for (int i = j + 1; i < n; i++)
                best = Math.Abs(rows[i][j]) > Math.Abs(rows[best][j]) ? i : best;
            (rows[j], rows[best]) = (rows[best], rows[j]);
            if (!(Math.Abs(rows[j][j]) > 1e-14 * n * columnSize[j]))
                return null;
            for (int i = 0; i < n; i++)
            {
                double multiple = i == j ? 0 : rows[i][j] / rows[j][j];
                for (int k = j; multiple != 0 && k < 2 * n; k++)
                    rows[i][k] -= multiple * rows[j][k];
            }
        }
        double[,] inverse = new double[n, n];
        bool symmetric = true;
        for (int i = 0; i < n; i++)
        {
            for (int j = 0; j < n; j++)
            {
                inverse[i, j] = rows[i][n + j] / rows[i][i];
                symmetric &= m[i, j] == m[j, i];
            }
        }
        for (int i = 0; symmetric && i < n; i++)
        {
            for (int j = 0; j < i; j++)
                inverse[i, j] = inverse[j, i] = (inverse[i, j] + inverse[j, i]) / 2;
        }
        return inverse;
    }

    /// <summary>
    /// As many rows f as the rank, with sum f f' the symmetric part of m; null unless that is positive semidefinite
    /// within a relative 1e-9. Cholesky's method, pivoting on the diagonal that has kept most of its first size.
    /// </summary>
    public static double[][]? PsdFactor(double[,] m)
    {
        int n = m.GetLength(0);
        double[][] rest = SymmetricPart(m);
        double[] size = new double[n];
        double largest = 0;
        for (int i = 0; i < n; i++)
            largest = Math.Max(largest, rest[i][i]);
        // A diagonal that rounding has left near or below 0 is judged against the largest one.
        for (int i = 0; i < n; i++)
            size[i] = rest[i][i] > 0 ? rest[i][i] : 1e-6 * largest;

        List<double[]> factor = [];
        while (factor.Count < n)
        {
            int pivot = -1;
            double share = 1e-12;
            for (int i = 0; i < n; i++)
            {
                if (rest[i][i] > share * size[i] * (1 + 1e-12))
                    (pivot, share) = (i, rest[i][i] / size[i]);
            }
            if (pivot < 0)
                break;
            double root = Math.Sqrt(rest[pivot][pivot]);
            double[] f = new double[n];
            for (int i = 0; i < n; i++)
                f[i] = rest[pivot][i] / root;
            for (int i = 0; i < n; i++)
            {
                for (int j = 0; f[i] != 0 && j < n; j++)
                    rest[i][j] = i == pivot || j == pivot ? 0 : rest[i][j] - f[i] * f[j];
            }
            factor.Add(f);
        }
        for (int i = 0; i < n; i++)
        {
            for (int j = 0; j <= i; j++)
            {
                if (!(Math.Abs(rest[i][j]) <= 1e-9 * Math.Sqrt(size[i]) * Math.Sqrt(size[j])))
                    return null;
            }
        }
        return [.. factor];
    }

    /// <summary>
    /// The eigenvectors of the symmetric part, each times the root of its eigenvalue, for the positive eigenvalues in
    /// falling order. By Jacobi's rotations.
    /// </summary>
    public static double[][] PrincipalAxes(double[,] m)
    {
        double[][] a = SymmetricPart(m);
        int n = a.Length;
        double[][] axes =
            [.. Enumerable.Range(0, n).Select(i => Enumerable.Range(0, n).Select(j => i == j ? 1.0 : 0).ToArray())];
        double noise = 1e-15 * a.Select(row => row.Max(Math.Abs)).DefaultIfEmpty().Max();
        bool turned = true;
        for (int sweep = 0; sweep < 60 && turned; sweep++)
        {
            turned = false;
            for (int p = 0; p < n; p++)
            {
                for (int q = p + 1; q < n; q++)
                {
                    if (Math.Abs(a[p][q]) <= noise)
                        continue;
                    turned = true;
                    var (sin, cos) = Math.SinCos(Math.Atan(2 * a[p][q] / (a[q][q] - a[p][p])) / 2);
                    (double, double) Turn(double x, double y) => (cos * x - sin * y, sin * x + cos * y);
                    for (int k = 0; k < n; k++)
                    {
                        (a[p][k], a[q][k]) = Turn(a[p][k], a[q][k]);
                        (axes[p][k], axes[q][k]) = Turn(axes[p][k], axes[q][k]);
                    }
                    foreach (double[] row in a)
                        (row[p], row[q]) = Turn(row[p], row[q]);
                }
            }
        }
        return
        [
            .. Enumerable.Range(0, n).Where(k => a[k][k] > 1e3 * noise).OrderByDescending(k => a[k][k])
                .Select(k => Array.ConvertAll(axes[k], x => x * Math.Sqrt(a[k][k]))),
        ];
    }

    /// <summary>Of the symmetric matrix whose lower triangle this is, row by row.</summary>
    public static double LeastEigenvalueOfTriangle(double[] triangle)
    {
        int order = (int)Math.Sqrt(2.0 * triangle.Length);
        double[,] matrix = new double[order, order];
        for (int i = 0, k = 0; i < order; i++)
        {
            for (int j = 0; j <= i; j++)
                matrix[i, j] = matrix[j, i] = triangle[k++];
        }
        return LeastEigenvalue(matrix);
    }

    /// <summary>Of the symmetric part, by bisection on its tridiagonal form; 0 for an empty matrix.</summary>
    public static double LeastEigenvalue(double[,] m)
    {
        double[][] a = SymmetricPart(m);
        double[] besideSquared = new double[a.Length];
        double radius = 0, high = a.Length > 0 ? a[0][0] : 0;
        foreach (double[] row in a)
        {
            double sum = 0;
            foreach (double entry in row)
                sum += Math.Abs(entry);
            radius = Math.Max(radius, sum);
        }
        for (int i = a.Length - 1; i > 0; i--)
            (besideSquared[i], high) = (Reflect(a, i), Math.Min(high, a[i][i]));

        double low = -radius;
        for (int step = 0; step < 70; step++)
        {
            double middle = (low + high) / 2, pivot = 1;
            for (int i = 0; i < a.Length && pivot > 0; i++)
                pivot = a[i][i] - middle - besideSquared[i] / pivot;
            (low, high) = pivot > 0 ? (middle, high) : (low, middle);
        }
        return double.IsFinite(radius) ? high : double.NaN;
    }

    /// <summary>Reflects row i onto the entry beside its diagonal, and gives that entry's square.</summary>
    private static double Reflect(double[][] a, int i)
    {
        double[] v = a[i], w = new double[i];
        double square = 0, weight = 0;
        for (int j = 0; j < i; j++)
            square += v[j] * v[j];
        if (i == 1 || square < 1e-300)
            return square;
        v[i - 1] += Math.CopySign(Math.Sqrt(square), v[i - 1]);
        double half = Math.Sqrt(square) * Math.Abs(v[i - 1]);
        for (int r = 0; r < i; r++)
        {
            double[] row = a[r];
            double sum = row[r] * v[r], own = v[r];
            for (int j = 0; j < r; j++)
                (sum, w[j]) = (sum + row[j] * v[j], w[j] + row[j] * own);
            w[r] = sum;
        }
        for (int j = 0; j < i; j++)
            weight += (w[j] /= half) * v[j];
        for (int j = 0; j < i; j++)
            w[j] -= weight / (2 * half) * v[j];
        for (int r = 0; r < i; r++)
        {
            (double[] row, double first, double second) = (a[r], v[r], w[r]);
            for (int j = 0; j <= r; j++)
                row[j] -= first * w[j] + second * v[j];
        }
        return square;
    }

    private static double[][] SymmetricPart(double[,] m)
    {
        double[][] rows = new double[m.GetLength(0)][];
        for (int i = 0; i < rows.Length; i++)
        {
            rows[i] = new double[rows.Length];
            for (int j = 0; j < rows.Length; j++)
                rows[i][j] = (m[i, j] + m[j, i]) / 2;
        }
        return rows;
    }
}
