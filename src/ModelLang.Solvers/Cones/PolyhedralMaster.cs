using ModelLang.Conic;
using ModelLang.Ir;

namespace ModelLang.Solvers.Cones;

/// <summary>
/// A program with its cones replaced by a growing set of valid linear cuts. A semidefinite cone gets v'Mv >= 0. A
/// second-order cone is split into v_i^2 &lt;= p_i t with sum p_i &lt;= t, and gets the tangents
/// p_i - 2 g v_i + g^2 t >= 0, of which far fewer are needed than of the whole cone's (Vielma et al., 2017).
/// </summary>
internal sealed class PolyhedralMaster
{
    private const int LargestPairedOrder = 12;

    private readonly ConicProgram program;
    private readonly ProgramBuilder builder;

    /// <summary>By second-order cone, the first of the columns t, v_1, ..., v_n, p_1, ..., p_n.</summary>
    private readonly int[] firstColumn;

    private readonly HashSet<(int Column, double Slope, int Weight)> tangents = [];

    public PolyhedralMaster(ConicProgram program)
    {
        this.program = program;
        builder = new ProgramBuilder(program with { Cones = [], ConeRows = SparseRows.Empty, ConeOffsets = [] });
        firstColumn = new int[program.Cones.Length];
        for (int c = 0; c < firstColumn.Length; c++)
        {
            if (program.Cones[c].Kind == ConeKind.SecondOrder)
                Split(c);
            else
                AddDominanceCuts(program.Cones[c]);
        }
    }

    public ConicProgram Build() => builder.Build();

    /// <summary>Keeps the objective, in the sense of a minimization, from falling below a known bound.</summary>
    public void AddFloor(double bound)
    {
        for (int j = 0; j < program.ColumnCount; j++)
        {
            if (program.Cost[j] != 0)
                builder.AddTerm(j, program.Sense() * program.Cost[j]);
        }
        builder.EndRow(bound - program.Sense() * program.Constant, double.PositiveInfinity);
    }

    /// <summary>
    /// The extreme rays of a solve's multipliers. With them the master gives that solve's discrete choices the same
    /// value, or finds them infeasible too (Coey, Lubin and Vielma, 2020).
    /// </summary>
    public void AddMultiplierCuts(double[] multipliers)
    {
        double negligible = 1e-8 * multipliers.Select(Math.Abs).DefaultIfEmpty().Max();
        for (int c = 0, first = 0; c < firstColumn.Length; first += program.Cones[c++].Size)
        {
            Cone cone = program.Cones[c];
            ReadOnlySpan<double> z = multipliers.AsSpan(first, cone.Size);
            if (cone.Kind == ConeKind.SecondOrder)
            {
                if (ConeMath.Norm(z[1..]) > negligible)
                    AddTangents(c, z, -1 / ConeMath.Norm(z[1..]), z[0]);
                continue;
            }
            (double[] values, double[][] vectors) = SymmetricMatrix.Eigen(z, offDiagonal: 0.5);
            for (int k = 0; k < values.Length; k++)
            {
                if (values[k] > Math.Max(negligible, 1e-6 * values[^1]))
                    AddMatrixCut(cone, vectors[k], values[k]);
            }
        }
    }

    /// <summary>
    /// Cuts off a point that is outside a cone. A larger weight outweighs the master's own tolerance.
    /// </summary>
    public void Separate(double[] point, double weight)
    {
        for (int c = 0; c < firstColumn.Length; c++)
        {
            Cone cone = program.Cones[c];
            double[] values = program.ValuesAt(cone, point);
            double slack = 1e-9 * Math.Max(1, values.Max(Math.Abs));
            if (cone.Kind == ConeKind.SecondOrder)
            {
                if (ConeMath.Norm(values.AsSpan(1)) is var norm && norm > Math.Max(0, values[0]) + slack)
                    AddTangents(c, values, 1 / norm, weight);
                continue;
            }
            (double[] eigenvalues, double[][] vectors) = SymmetricMatrix.Eigen(values);
            for (int k = 0; k < eigenvalues.Length && eigenvalues[k] < -slack; k++)
                AddMatrixCut(cone, vectors[k], weight);
        }
    }

    private static double Bounded(double weight) => Math.Clamp(weight, 1, 1e4);

    private void Split(int c)
    {
        (_, int firstRow, int size) = program.Cones[c];
        int t = firstColumn[c] = builder.ColumnCount;
        for (int k = 0; k < 2 * size - 1; k++)
            builder.AddColumn(0, k == 0 || k >= size ? 0 : double.NegativeInfinity, double.PositiveInfinity);
        for (int k = 0, row = firstRow; k < size; k++, row++)
        {
            for (int p = program.ConeRows.Start[row]; p < program.ConeRows.Start[row + 1]; p++)
                builder.AddTerm(program.ConeRows.Columns[p], -program.ConeRows.Values[p]);
            builder.AddRow([t + k], [1], program.ConeOffsets[row], program.ConeOffsets[row]);
        }
        for (int k = size; k < 2 * size - 1; k++)
            builder.AddTerm(t + k, -1);
        builder.AddRow([t], [1], 0, double.PositiveInfinity);
        // These imply that t is at least the largest |v_i|, and the sum of all |v_i| over root n.
        double[] ones = [.. Enumerable.Repeat(1.0, size)];
        foreach (double slope in (double[])[1, -1, 1 / Math.Sqrt(size - 1), -1 / Math.Sqrt(size - 1)])
            AddTangents(c, ones, slope, 1);
    }

    private void AddTangents(int c, ReadOnlySpan<double> direction, double factor, double weight)
    {
        int t = firstColumn[c], n = direction.Length - 1;
        weight = Bounded(weight);
        for (int i = 1; i <= n; i++)
        {
            // Any slope gives a valid cut, so rounding it only merges near twins and keeps tiny entries out.
            double slope = Math.Round(factor * direction[i], 6);
            if (Math.Abs(slope) >= 1e-4 && tangents.Add((t + i, slope, Math.ILogB(weight) / 3)))
            {
                builder.AddRow([t, t + i, t + n + i], [weight * slope * slope, -2 * weight * slope, weight], 0,
                    double.PositiveInfinity);
            }
        }
    }

    private void AddDominanceCuts(Cone cone)
    {
        int order = SymmetricMatrix.Order(cone.Size);
        for (int i = 0; i < order; i++)
        {
            for (int j = order <= LargestPairedOrder ? 0 : i; j <= i; j++)
            {
                for (int sign = i == j ? 1 : -1; sign <= 1; sign += 2)
                {
                    double[] vector = new double[order];
                    (vector[i], vector[j]) = (1, sign);
                    AddMatrixCut(cone, vector, 1);
                }
            }
        }
    }

    private void AddMatrixCut(Cone cone, double[] vector, double weight)
    {
        Dictionary<int, double> terms = [];
        double constant = 0;
        double[] v = Array.ConvertAll(vector, entry => Math.Abs(entry) < 1e-4 ? 0 : entry);
        for (int i = 0, row = cone.FirstRow; i < v.Length; i++)
        {
            for (int j = 0; j <= i; j++, row++)
            {
                double factor = Bounded(weight) * v[i] * v[j] * (i == j ? 1 : 2);
                constant += factor * program.ConeOffsets[row];
                for (int p = program.ConeRows.Start[row]; factor != 0 && p < program.ConeRows.Start[row + 1]; p++)
                {
                    int column = program.ConeRows.Columns[p];
                    terms[column] = terms.GetValueOrDefault(column) + factor * program.ConeRows.Values[p];
                }
            }
        }
        double largest = terms.Values.Select(Math.Abs).DefaultIfEmpty().Max();
        foreach ((int column, double value) in terms)
        {
            if (Math.Abs(value) > 1e-14 * largest)
                builder.AddTerm(column, value);
        }
        builder.EndRow(-constant, double.PositiveInfinity);
    }
}
