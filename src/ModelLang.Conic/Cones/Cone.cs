namespace ModelLang.Conic;

/// <summary>
/// One cone with its Nesterov-Todd scaling W, for which W z = inverse(W') s = lambda, and H = W'W. Every method takes
/// vectors over all rows, and touches only its own.
/// </summary>
internal abstract class Cone(int first, int size)
{
    public int First { get; } = first;
    public int Size { get; } = size;

    /// <summary>s'z on the central path, in units of mu.</summary>
    public abstract int Degree { get; }

    public static Cone[] AllOf(ConeProblem problem, WorkerTeam team)
    {
        int order = 0, first = 0;
        foreach ((ConeType type, int size) in problem.Cones)
            order = Math.Max(order, type == ConeType.Semidefinite ? PackedSymmetric.Order(size) : 0);
        var space = new MatrixWorkspace(order, team);
        List<Cone> cones = [];
        foreach ((ConeType type, int size) in problem.Cones)
        {
            if (size == 0)
                continue;
            cones.Add(type == ConeType.Zero ? new ZeroCone(first, size)
                : type == ConeType.NonNegative || size == 1 ? new NonNegativeCone(first, size)
                : type == ConeType.SecondOrder ? new SecondOrderCone(first, size, problem.A)
                : new SemidefiniteCone(first, size, problem.A, space));
            first += size;
        }
        return [.. cones];
    }

    public Span<double> Of(Span<double> vector) => vector.Slice(First, Size);

    /// <summary>A point on the central path with mu = 1. A large right side b may call for a large s.</summary>
    public abstract void Start(double[] b, double[] s, double[] z);

    /// <summary>Finds W and lambda; false unless s and z are interior.</summary>
    public abstract bool Rescale(double[] s, double[] z, double[] lambda);

    /// <summary>
    /// Adds the places of the entries that <see cref="Fill"/> gives; its rows are the nodes from this one on.
    /// </summary>
    public abstract void Declare(SymmetricPattern pattern, int firstNode);

    /// <summary>Writes the entries that stand for -H in the KKT matrix, and gives their number.</summary>
    public abstract int Fill(Span<double> values);

    /// <summary>
    /// Subtracts W'u from the right side; or, if the rows are eliminated, clears it and puts inverse(W) u in z.
    /// </summary>
    public abstract void MoveTarget(double[] u, Span<double> rightSide, Span<double> z);

    /// <summary>Writes A x - H z, unless the rows are eliminated.</summary>
    public abstract void MultiplyRows(SparseMatrix a, double[] x, Span<double> z, Span<double> product);

    /// <summary>Scales ds and dz into parts that add up to u. It may correct ds to make them.</summary>
    public abstract void ScaleDirection(double[] u, double[] ds, double[] dz, double[] scaledS, double[] scaledZ);

    /// <summary>
    /// The reciprocal of the step at which lambda + step * direction leaves the cone; 0 if it never does.
    /// </summary>
    public abstract double ExitRate(double[] lambda, double[] direction);

    /// <summary>
    /// Solves lambda o (lambda + u) = centre * e - scaledS o scaledZ, where o is the Jordan product and the scaled
    /// parts are the predictor's, which add up to -lambda.
    /// </summary>
    public abstract void Correct(double[] lambda, double[] scaledS, double[] scaledZ, double centre, double[] u);
}
