using System.Globalization;
using ModelLang.Conic;
using ModelLang.Ir;

namespace ModelLang.Solvers.Cones;

/// <summary>
/// A <see cref="StandardForm"/> as the blocks of an SDPA file, and the way back. The file has a block for each cone, a
/// second-order one as an arrow matrix, and then a diagonal block with each finite side of a row or bound.
/// </summary>
internal sealed class SdpaLayout
{
    private readonly ConeProblem problem;
    private readonly int equalities, linear;

    public SdpaLayout(ConeProblem problem)
    {
        this.problem = problem;
        (equalities, linear) = (problem.Cones[0].Size, problem.Cones[0].Size + problem.Cones[1].Size);
        (int[] start, int[] columns, double[] values) = problem.A;
        int split = start[linear], first = 0;
        // Both programs refuse a variable that no constraint mentions.
        double[] lower = new double[problem.Q.Length];
        foreach (int column in columns)
            lower[column] = double.NegativeInfinity;
        Program = new ConicProgram
        {
            Cost = problem.Q,
            ColumnLower = lower,
            ColumnUpper = Array.ConvertAll(lower, _ => double.PositiveInfinity),
            IsInteger = new bool[lower.Length],
            Rows = new SparseRows(start[..(linear + 1)], columns[..split], values[..split]),
            RowLower =
                [.. problem.B[..linear].Select((side, row) => row < equalities ? side : double.NegativeInfinity)],
            RowUpper = problem.B[..linear],
            Cones = Array.ConvertAll(problem.Cones[2..], cone => new Cone(
                cone.Type == ConeType.SecondOrder ? ConeKind.SecondOrder : ConeKind.Semidefinite,
                (first += cone.Size) - cone.Size,
                cone.Size)),
            ConeRows = new SparseRows(
                [.. start[linear..].Select(p => p - split)], columns[split..],
                    [.. values[split..].Select(value => -value)]),
            ConeOffsets = problem.B[linear..],
        };
    }

    public ConicProgram Program { get; }

    /// <summary>tau b - A x, moved into the cones.</summary>
    public double[] Slacks(double[] x, double tau)
    {
        double[] s = Array.ConvertAll(problem.B, side => tau * side);
        problem.A.MultiplyAdd(-1, x, s);
        for (int row = 0; row < linear; row++)
            s[row] = row < equalities ? 0 : Math.Max(0, s[row]);
        foreach (Cone cone in Program.Cones)
        {
            Span<double> part = s.AsSpan(linear + cone.FirstRow, cone.Size);
            double lift = Math.Max(0, -ConeMath.Depth(cone.Kind, part));
            for (int i = 0; i < (cone.Kind == ConeKind.SecondOrder ? 1 : Order(cone)); i++)
                part[i * (i + 3) / 2] += lift;
        }
        return s;
    }

    /// <summary>
    /// A line with x, then entries "matrix block row column value", of which matrix 2 holds the multipliers.
    /// </summary>
    public (double[] X, double[] Z)? ReadCsdp(string text)
    {
        int n = problem.Q.Length;
        if (Numbers(text) is not { } numbers || numbers.Length < n || (numbers.Length - n) % 5 != 0)
            return null;
        double[] z = new double[problem.B.Length];
        for (int k = n; k < numbers.Length; k += 5)
        {
            if (numbers[k] == 2)
            {
                AddMultiplier(
                    z, (int)numbers[k + 1] - 1, (int)numbers[k + 3] - 1, (int)numbers[k + 2] - 1, numbers[k + 4]);
            }
        }
        return (numbers[..n], z);
    }

    /// <summary>xVec, and yMat with each block in full but the diagonal one.</summary>
    public (double[] X, double[] Z)? ReadSdpa(string text)
    {
        double[]? After(string heading) => text.IndexOf(heading, StringComparison.Ordinal) is >= 0 and var at
            ? Numbers(text[(at + heading.Length)..(text.LastIndexOf('}', NextHeading(text, at + heading.Length)) + 1)])
            : null;
        int dense = Program.Cones.Sum(cone => Order(cone) * Order(cone)), next = 0;
        if (After("xVec =") is not { } x || After("yMat =") is not { } y || x.Length != problem.Q.Length
            || y.Length < dense + linear + equalities)
        {
            return null;
        }
        double[] z = new double[problem.B.Length];
        for (int block = 0; block < Program.Cones.Length; block++)
        {
            for (int order = Order(Program.Cones[block]), k = 0; k < order * order; k++, next++)
            {
                if (k % order <= k / order)
                    AddMultiplier(z, block, k / order, k % order, y[next]);
            }
        }
        for (int k = 0; next < y.Length; k++)
            AddMultiplier(z, Program.Cones.Length, k, k, y[next++]);
        return (x, z);
    }

    private static int NextHeading(string text, int from) =>
        text.IndexOf('=', from) is >= 0 and var at ? at : text.Length - 1;

    private static int Order(Cone cone) =>
        cone.Kind == ConeKind.SecondOrder ? cone.Size : SymmetricMatrix.Order(cone.Size);

    private static double[]? Numbers(string text)
    {
        string[] words = text.Split([' ', '\n', '\r', '{', '}', ','], StringSplitOptions.RemoveEmptyEntries);
        double[] numbers = new double[words.Length];
        for (int k = 0; k < words.Length; k++)
        {
            if (!double.TryParse(words[k], CultureInfo.InvariantCulture, out numbers[k])
                || !double.IsFinite(numbers[k]))
            {
                return null;
            }
        }
        return numbers;
    }

    /// <summary>The entry (i, j), with i >= j, of the dual matrix.</summary>
    private void AddMultiplier(double[] z, int block, int i, int j, double value)
    {
        if (block == Program.Cones.Length)
        {
            if (i < 2 * equalities)
                z[i / 2] += i % 2 == 0 ? -value : value;
            else if (i - equalities < linear)
                z[i - equalities] += value;
            return;
        }
        (ConeKind kind, int first, _) = Program.Cones[block];
        if (kind == ConeKind.Semidefinite)
            z[linear + first + i * (i + 1) / 2 + j] += i == j ? value : 2 * value;
        else if (i == j || j == 0)
            z[linear + first + (i == j ? 0 : i)] += i == j ? value : 2 * value;
    }
}
