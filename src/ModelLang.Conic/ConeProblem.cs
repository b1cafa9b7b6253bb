namespace ModelLang.Conic;

public enum ConeType
{
    Zero,
    NonNegative,

    /// <summary>(t, v) with t >= |v|.</summary>
    SecondOrder,

    /// <summary>A symmetric matrix by its lower triangle, row by row and unscaled: (0,0), (1,0), (1,1), ...</summary>
    Semidefinite,
}

/// <summary>A cone over the next Size rows.</summary>
public readonly record struct ConeBlock(ConeType Type, int Size);

/// <summary>Minimize x'Px / 2 + q'x + Constant subject to A x + s = b, with x free and s in the cones.</summary>
public sealed record ConeProblem(double[] Q, SparseMatrix A, double[] B, ConeBlock[] Cones)
{
    /// <summary>Positive semidefinite, with both triangles given; null for a linear objective.</summary>
    public SparseMatrix? P { get; init; }

    /// <summary>Matters only to the relative gap.</summary>
    public double Constant { get; init; }
}

public sealed record ConeSettings
{
    /// <summary>The largest relative residual or gap of an answer that is called optimal.</summary>
    public double Tolerance { get; init; } = 1e-7;

    /// <summary>The iteration goes on to this accuracy for as long as it makes progress.</summary>
    public double Target { get; init; } = 1e-9;

    public int MostIterations { get; init; } = 200;

    /// <summary>The answer does not depend on this.</summary>
    public int Threads { get; init; } = 1;

    /// <summary>Shorter steps and other regularization from the start, and not only after a stall.</summary>
    public bool Cautious { get; init; }

    /// <summary>Gets the iteration and its accuracy, and ends the solve by returning false.</summary>
    public Func<int, Accuracy, bool>? Proceed { get; init; }
}

public enum ConeStatus
{
    Optimal,

    /// <summary>Z is a certificate: A'z = 0, b'z = -1, and z lies in the dual cones.</summary>
    Infeasible,

    /// <summary>
    /// X is a certificate: P x = 0, q'x = -1, and -A x lies in the cones. The problem may be infeasible too.
    /// </summary>
    Unbounded,

    /// <summary>Progress ended short of the tolerance. The answer is the best point met.</summary>
    Stalled,

    /// <summary>The caller ended the solve. The answer is the best point met.</summary>
    Interrupted,

    /// <summary>The linear systems would not fit in memory. There is no answer.</summary>
    TooLarge,
}

/// <summary>Each residual is the worst over rows or columns, relative to the size of their own terms.</summary>
public readonly record struct Accuracy(
    double PrimalObjective, double DualObjective, double PrimalResidual, double DualResidual, double Gap)
{
    public double Worst => Math.Max(Gap, Math.Max(PrimalResidual, DualResidual));
}

/// <summary>
/// Z holds the multipliers, with P x + q + A'z = 0. For a semidefinite cone these are the entries of a positive
/// semidefinite matrix, those off the diagonal doubled.
/// </summary>
public sealed record ConeSolution(
    ConeStatus Status, double[] X, double[] S, double[] Z, Accuracy Accuracy, int Iterations);
