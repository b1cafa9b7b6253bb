namespace ModelLang.Conic;

/// <summary>One worker's room for a congruence with a sparse matrix.</summary>
internal sealed class CongruenceScratch(int order)
{
    public int[] Place { get; } = new int[order];
    public double[] Rows { get; } = new double[order * order];
    public double[] Mixed { get; } = new double[order * order];
    public double[] Result { get; } = new double[order * order];
}

/// <summary>The scratch matrices that all semidefinite cones of a problem share, sized for the largest.</summary>
internal sealed class MatrixWorkspace(int order, WorkerTeam team)
{
    private readonly CongruenceScratch?[] scratch = new CongruenceScratch[team.Size];
    private readonly double[] pivots = new double[order];

    public WorkerTeam Team => team;
    public double[] Left { get; } = new double[order * order];
    public double[] Middle { get; } = new double[order * order];
    public double[] Right { get; } = new double[order * order];
    public SymmetricEigen Eigen { get; } = new(order, team);
    public Lanczos Lanczos { get; } = new(order);

    public CongruenceScratch Scratch(int worker) => scratch[worker] ??= new CongruenceScratch(order);

    public bool Cholesky(double[] matrix, int n) => DenseLdl.Cholesky(matrix, n, pivots, team);
}
