namespace ModelLang.Conic;

/// <summary>
/// Ruiz scaling of rows and columns by factors that keep each cone: one for a second-order cone, and a diagonal
/// congruence for a semidefinite one. It also gives entries off a matrix's diagonal their factor of root 2, and brings
/// b and q to a typical size of 1. All scaling is done and undone here.
/// </summary>
internal sealed class Equilibration
{
    private const int Passes = 8;

    public Equilibration(ConeProblem problem)
    {
        (Rows, Columns) = (new double[problem.B.Length], new double[problem.Q.Length]);
        Array.Fill(Rows, 1);
        Array.Fill(Columns, 1);
        double[] rowSize = new double[Rows.Length], columnSize = new double[Columns.Length];
        for (int pass = 0; pass < Passes; pass++)
        {
            problem.A.LargestEntries(Rows, Columns, rowSize, columnSize);
            BalanceRows(problem.Cones, rowSize);
            for (int j = 0; j < Columns.Length; j++)
                Columns[j] *= InverseRoot(columnSize[j]);
        }
        WeighTriangles(problem.Cones);

        // Scaling rows up and columns down by one factor changes only b and q.
        double[] sides = Times(WithoutNoise(problem.B), Rows, 1);
        double side = TypicalSize(sides, LargestDemand(problem.Cones, sides));
        Vectors.Scale(1 / side, Rows);
        Vectors.Scale(side, Columns);
        double[] curvature = problem.P?.Scaled(Columns, Columns).Diagonal() ?? [];
        double[] costs = Times(WithoutNoise(problem.Q), Columns, 1);
        Objective = 1 / TypicalSize([.. costs, .. curvature], Vectors.Largest(costs) / 100);
        for (int j = 0; j < curvature.Length; j++)
        {
            if (Objective * curvature[j] > 1 || columnSize[j] == 0)
                Columns[j] *= InverseRoot(Objective * curvature[j]);
        }
        SparseMatrix? p = problem.P?.Scaled(Columns, Columns);
        Vectors.Scale(Objective, p?.Values);
        SparseMatrix a = problem.A.Scaled(Rows, Columns);
        Scaled = new ConeProblem(Times(problem.Q, Columns, Objective), a, Times(problem.B, Rows, 1), problem.Cones)
        {
            P = p,
            Constant = problem.Constant * Objective,
        };
    }

    public ConeProblem Scaled { get; }

    /// <summary>A scaled row is this times the original.</summary>
    public double[] Rows { get; }

    /// <summary>An original variable is this times the scaled one.</summary>
    public double[] Columns { get; }

    /// <summary>The scaled objective is this times the original.</summary>
    public double Objective { get; }

    public (double[] X, double[] S, double[] Z) Undo(Iterate point, double primalFactor, double dualFactor) => (
        Times(point.X, Columns, primalFactor),
        Times(point.S, Reciprocals(Rows), primalFactor),
        Times(point.Z, Rows, dualFactor / Objective));

    public Iterate Apply(double[] x, double[] s, double[] z)
    {
        var point = new Iterate(x.Length, s.Length) { Tau = 1 };
        Times(x, Reciprocals(Columns), 1).CopyTo(point.X, 0);
        Times(s, Rows, 1).CopyTo(point.S, 0);
        Times(z, Reciprocals(Rows), Objective).CopyTo(point.Z, 0);
        return point;
    }

    private static double InverseRoot(double size) => size > 0 ? 1 / Math.Sqrt(size) : 1;

    private static double[] Reciprocals(double[] values) => Array.ConvertAll(values, value => 1 / value);

    private static double[] Times(double[] values, double[] factors, double common)
    {
        double[] product = new double[values.Length];
        for (int k = 0; k < product.Length; k++)
            product[k] = values[k] * factors[k] * common;
        return product;
    }

    /// <summary>What rounding has left of a zero must not set the scale.</summary>
    private static double[] WithoutNoise(double[] values)
    {
        double noise = Math.Max(1e-14, 1e-11 * Math.Min(1, Vectors.Largest(values)));
        return Array.ConvertAll(values, value => Math.Abs(value) < noise ? 0 : value);
    }

    /// <summary>How far the sides lie outside their cones, which keeps every feasible point from the origin.</summary>
    private static double LargestDemand(ConeBlock[] cones, double[] sides)
    {
        double most = 0;
        int first = 0;
        foreach ((ConeType type, int count) in cones)
        {
            ReadOnlySpan<double> own = sides.AsSpan(first, count);
            double Diagonal(int r) => sides[first + PackedSymmetric.Size(r + 1) - 1];
            for (int i = 0, r = 0, c = 0; i < count; i++)
            {
                most = Math.Max(most, type switch
                {
                    ConeType.Zero => Math.Abs(own[i]),
                    ConeType.SecondOrder when i > 0 => Math.Abs(own[i]) - own[0],
                    ConeType.Semidefinite when c < r => Math.Abs(own[i]) / 2 - (Diagonal(r) + Diagonal(c)) / 2,
                    _ => -own[i],
                });
                (r, c) = c < r ? (r, c + 1) : (r + 1, 0);
            }
            first += count;
        }
        return most;
    }

    /// <summary>
    /// The median size of the entries, which a few huge bounds or penalties do not move. Those that vanish beside a
    /// size that surely matters do not count, however many they are.
    /// </summary>
    private static double TypicalSize(double[] values, double sure)
    {
        int count = 0;
        foreach (double value in values)
        {
            if (Math.Abs(value) > 1e-8 * sure)
                values[count++] = Math.Abs(value);
        }
        Array.Sort(values, 0, count);
        return count == 0 ? 1 : values[(count - 1) / 2];
    }

    private void BalanceRows(ConeBlock[] cones, double[] rowSize)
    {
        int first = 0;
        foreach ((ConeType type, int count) in cones)
        {
            Span<double> size = rowSize.AsSpan(first, count), rows = Rows.AsSpan(first, count);
            first += count;
            if (type == ConeType.SecondOrder)
                size.Fill(Vectors.Largest(size));
            if (type == ConeType.Semidefinite)
                SpreadOverMatrix(size);
            for (int k = 0; k < count; k++)
                rows[k] *= InverseRoot(size[k]);
        }
    }

    /// <summary>Gives entry (i, j) the geometric mean of the sizes of rows i and j.</summary>
    private static void SpreadOverMatrix(Span<double> size)
    {
        double[] largest = new double[PackedSymmetric.Order(size.Length)];
        for (int i = 0, k = 0; i < largest.Length; i++)
        {
            for (int j = 0; j <= i; j++, k++)
                (largest[i], largest[j]) = (Math.Max(largest[i], size[k]), Math.Max(largest[j], size[k]));
        }
        for (int i = 0, k = 0; i < largest.Length; i++)
        {
            largest[i] = largest[i] > 0 ? Math.Sqrt(largest[i]) : 1;
            for (int j = 0; j <= i; j++, k++)
                size[k] = largest[i] * largest[j];
        }
    }

    private void WeighTriangles(ConeBlock[] cones)
    {
        int first = 0;
        foreach ((ConeType type, int count) in cones)
        {
            for (int i = 1; type == ConeType.Semidefinite && PackedSymmetric.Size(i) < count; i++)
                Vectors.Scale(Math.Sqrt(2), Rows.AsSpan(first + PackedSymmetric.Size(i), i));
            first += count;
        }
    }
}
