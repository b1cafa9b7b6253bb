namespace ModelLang.Conic;

/// <summary>
/// Positive semidefinite matrices. The scaling is a matrix T with T S T' = Lambda and Z = T' Lambda T, Lambda diagonal.
/// The cone's rows never enter the KKT matrix as they are. They become a Schur complement; or, where a small cone
/// touches so many columns that this would be a large dense block, the rows T A T' against an identity.
/// </summary>
internal sealed class SemidefiniteCone : Cone
{
    /// <summary>G V G errs by rounding times the square of G's condition number, which may be this large.</summary>
    private const double WorstCondition = 1e6;

    private readonly int n;
    private readonly double[] t, transposed, g, eigenvalues;
    private readonly MatrixWorkspace space;
    private readonly ConstraintMatrices matrices;
    private bool isWellConditioned;

    public SemidefiniteCone(int first, int size, SparseMatrix a, MatrixWorkspace space)
        : base(first, size)
    {
        (n, this.space) = (PackedSymmetric.Order(size), space);
        (t, transposed, g, eigenvalues) = (new double[n * n], new double[n * n], new double[n * n], new double[n]);
        matrices = new ConstraintMatrices(a, first, n);
        Schur = matrices.Count <= WidestSchur(size) ? new SchurBlock(matrices, space) : null;
    }

    public override int Degree => n;
    public SchurBlock? Schur { get; }
    public int[] SchurColumns => Schur == null ? [] : matrices.Columns;

    /// <summary>
    /// Past this many columns c, the c^3 / 3 of a Schur complement is well above the c * size^2 of rows.
    /// </summary>
    public static double WidestSchur(int size) => 200 + 4.0 * size;

    public override void Start(double[] b, double[] s, double[] z)
    {
        for (int i = 0; i < n; i++)
            z[Diagonal(i)] = s[Diagonal(i)] = 1;
    }

    /// <summary>With S = L L', Z = K K' and K'L L'K = U Lambda^2 U', the scaling is T = Lambda^(-1/2) U'K'.</summary>
    public override bool Rescale(double[] s, double[] z, double[] lambda)
    {
        (double[] l, double[] k, double[] product) = (space.Left, space.Right, space.Middle);
        PackedSymmetric.Unpack(Of(s), n, l);
        PackedSymmetric.Unpack(Of(z), n, k);
        if (!space.Cholesky(l, n) || !space.Cholesky(k, n))
            return false;
        Multiply(Full(k).Transposed, Full(l), product, triangular: true);
        Multiply(Full(product), Full(product).Transposed, l, lowerOnly: true);
        if (!space.Eigen.Decompose(l, n, eigenvalues, Full(k).Transposed, t))
            return false;
        double least = double.PositiveInfinity;
        for (int i = 0; i < n; i++)
        {
            if (!(eigenvalues[i] > 0))
                return false;
            least = Math.Min(least, eigenvalues[i]);
            lambda[Diagonal(i)] = eigenvalues[i] = Math.Sqrt(eigenvalues[i]);
            Vectors.Scale(1 / Math.Sqrt(eigenvalues[i]), t.AsSpan(i * n, n));
            for (int j = 0; j < n; j++)
                transposed[j * n + i] = t[i * n + j];
        }

        // G = T'T is at most Z / lambda, and its inverse at most S / lambda.
        isWellConditioned = Math.Sqrt(Vectors.Dot(Of(s), Of(s)) * Vectors.Dot(Of(z), Of(z))) <= WorstCondition * least;
        Multiply(Full(transposed), Full(t), g, lowerOnly: true);
        for (int i = 0; i < n; i++)
        {
            for (int j = 0; j < i; j++)
                g[j * n + i] = g[i * n + j];
        }
        return true;
    }

    public override void Declare(SymmetricPattern pattern, int firstNode)
    {
        if (Schur != null)
        {
            pattern.Cliques.Add(matrices.Columns);
            return;
        }
        firstNode = pattern.Signs.Count;
        for (int k = 0; k < Size; k++)
            pattern.Add(pattern.AddNode(-1), firstNode + k);
        foreach (int column in matrices.Columns)
        {
            for (int k = 0; k < Size; k++)
                pattern.Add(firstNode + k, column);
        }
    }

    public override int Fill(Span<double> values)
    {
        if (Schur != null)
            return 0;
        values[..Size].Fill(-1);
        for (int j = 0; j < matrices.Count; j++)
            PackedSymmetric.Pack(matrices.Congruence(j, transposed, space.Scratch(0)), n, values[((j + 1) * Size)..]);
        return (matrices.Count + 1) * Size;
    }

    public void AddSchur(double[] factorStorage) => Schur?.AddTo(g, factorStorage);

    /// <summary>G V G; near the optimum T'(T V T')T, since G has then lost its small eigenvalues.</summary>
    public void InverseHessian(Span<double> vector, Span<double> result)
    {
        if (isWellConditioned)
        {
            Congruence(g, g, Of(vector), Of(result));
            return;
        }
        Congruence(t, transposed, Of(vector), Of(result));
        Congruence(transposed, t, Of(result), Of(result));
    }

    public override void MoveTarget(double[] u, Span<double> rightSide, Span<double> z)
    {
        Of(rightSide).Clear();
        Congruence(transposed, t, Of(u), Of(z));
    }

    public override void MultiplyRows(SparseMatrix a, double[] x, Span<double> z, Span<double> product)
    {
    }

    public override void ScaleDirection(double[] u, double[] ds, double[] dz, double[] scaledS, double[] scaledZ)
    {
        Congruence(t, transposed, Of(ds), Of(scaledS));
        Of(u).CopyTo(Of(scaledZ));
        Vectors.Add(-1, Of(scaledS), Of(scaledZ));
    }

    public override double ExitRate(double[] lambda, double[] direction)
    {
        double[] matrix = space.Left, roots = space.Right;
        for (int i = 0, k = First; i < n; i++)
        {
            roots[i] = 1 / Math.Sqrt(eigenvalues[i]);
            for (int j = 0; j < i; j++)
                matrix[i * n + j] = matrix[j * n + i] = direction[k++] * roots[i] * roots[j] * Math.Sqrt(0.5);
            matrix[i * n + i] = direction[k++] / eigenvalues[i];
        }
        double estimate = n < Lanczos.LeastOrder ? double.NaN : space.Lanczos.Negativity(matrix, n);
        return double.IsNaN(estimate) ? space.Eigen.Negativity(matrix, n) : estimate;
    }

    /// <summary>With scaledZ = -Lambda - S, the Jordan product is -Lambda o S - S^2, and S^2 is symmetric.</summary>
    public override void Correct(double[] lambda, double[] scaledS, double[] scaledZ, double centre, double[] u)
    {
        double[] square = space.Middle;
        PackedSymmetric.Unpack(Of(scaledS), n, space.Left);
        Multiply(Full(space.Left), Full(space.Left), square, lowerOnly: true);
        for (int i = 0, k = First; i < n; i++, k++)
        {
            for (int j = 0; j < i; j++, k++)
                u[k] = scaledS[k] + Math.Sqrt(8) * square[i * n + j] / (eigenvalues[i] + eigenvalues[j]);
            u[k] = scaledS[k] + (centre + square[i * n + i]) / eigenvalues[i] - eigenvalues[i];
        }
    }

    private int Diagonal(int i) => First + PackedSymmetric.Size(i) + i;

    private View Full(double[] matrix) => new(matrix, n);

    private void Multiply(View left, View right, double[] result, bool lowerOnly = false, bool triangular = false) =>
        space.Team.Multiply(
            new Product(n, n, n, left, right, Full(result)) { LowerOnly = lowerOnly, IsTriangular = triangular });

    /// <summary>F (V F') for packed V. Slacks and their changes are as sparse as the data.</summary>
    private void Congruence(double[] f, double[] fTransposed, Span<double> vector, Span<double> result)
    {
        if (!TrySparseProduct(vector, fTransposed, space.Middle))
        {
            PackedSymmetric.Unpack(vector, n, space.Left);
            Multiply(Full(space.Left), Full(fTransposed), space.Middle);
        }
        Multiply(Full(f), Full(space.Middle), space.Left, lowerOnly: true);
        PackedSymmetric.Pack(space.Left, n, result);
    }

    /// <summary>V B for packed V, unless it has too many entries to be taken one by one.</summary>
    private bool TrySparseProduct(Span<double> vector, double[] b, double[] product)
    {
        int allowed = Size / 8;
        foreach (double entry in vector)
        {
            if (entry != 0 && --allowed < 0)
                return false;
        }
        Array.Clear(product, 0, n * n);
        for (int i = 0, k = 0; i < n; i++)
        {
            for (int j = 0; j <= i; j++, k++)
            {
                if (vector[k] == 0)
                    continue;
                double weight = vector[k] * (i == j ? 0.5 : Math.Sqrt(0.5));
                Vectors.Add(weight, b.AsSpan(j * n, n), product.AsSpan(i * n));
                Vectors.Add(weight, b.AsSpan(i * n, n), product.AsSpan(j * n));
            }
        }
        return true;
    }
}
