namespace ModelLang.Ir;

/// <summary>
/// Sparse rows in compressed form: row r holds positions Start[r] to Start[r + 1] - 1, a column at most once.
/// </summary>
public sealed record SparseRows(int[] Start, int[] Columns, double[] Values)
{
    public static SparseRows Empty { get; } = new([0], [], []);

    public int Count => Start.Length - 1;

    public double Dot(int row, ReadOnlySpan<double> point)
    {
        double sum = 0;
        for (int p = Start[row]; p < Start[row + 1]; p++)
            sum += Values[p] * point[Columns[p]];
        return sum;
    }
}

public enum ConeKind
{
    /// <summary>(t, v) with t >= |v|.</summary>
    SecondOrder,

    /// <summary>
    /// A symmetric matrix, given by its lower triangle row by row: (0,0), (1,0), (1,1), ... unscaled.
    /// </summary>
    Semidefinite,
}

/// <summary>The cone rows FirstRow to FirstRow + Size - 1, offsets added, lie in the cone.</summary>
public readonly record struct Cone(ConeKind Kind, int FirstRow, int Size);

/// <summary>Where the binary column Switch equals When, the non-negative column Slack is zero.</summary>
public readonly record struct Indicator(int Switch, bool When, int Slack);

/// <summary>Value * x[First] * x[Second] in the objective, with First >= Second and each pair at most once.</summary>
public readonly record struct QuadraticTerm(int First, int Second, double Value);

/// <summary>
/// The lower level of the IR, which solvers and file formats take. Missing bounds are infinite. Dropping the cones,
/// indicators, SOS1 sets or integrality leaves a relaxation. Nobody changes the arrays once the program is made.
/// </summary>
public sealed record ConicProgram
{
    public bool Maximize { get; init; }
    public double Constant { get; init; }
    public required double[] Cost { get; init; }
    public required double[] ColumnLower { get; init; }
    public required double[] ColumnUpper { get; init; }
    public required bool[] IsInteger { get; init; }
    public required SparseRows Rows { get; init; }
    public required double[] RowLower { get; init; }
    public required double[] RowUpper { get; init; }

    /// <summary>Convex when minimizing and concave when maximizing.</summary>
    public QuadraticTerm[] Quadratic { get; init; } = [];

    public Cone[] Cones { get; init; } = [];
    public SparseRows ConeRows { get; init; } = SparseRows.Empty;
    public double[] ConeOffsets { get; init; } = [];
    public Indicator[] Indicators { get; init; } = [];

    /// <summary>Sets of columns of which at most one is not zero.</summary>
    public int[][] Sos1 { get; init; } = [];

    /// <summary>Names are made on request. They are users' text: any characters, and not always distinct.</summary>
    public Func<int, string> ColumnName { get; init; } = column => $"x{column + 1}";

    public Func<int, string> RowName { get; init; } = row => $"r{row + 1}";

    public int ColumnCount => Cost.Length;
    public int RowCount => RowLower.Length;

    /// <summary>The values of a cone's rows at a point.</summary>
    public double[] ValuesAt(Cone cone, double[] point)
    {
        double[] values = new double[cone.Size];
        for (int k = 0; k < values.Length; k++)
            values[k] = ConeOffsets[cone.FirstRow + k] + ConeRows.Dot(cone.FirstRow + k, point);
        return values;
    }
}
