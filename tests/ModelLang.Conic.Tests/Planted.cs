namespace ModelLang.Conic.Tests;

/// <summary>
/// Random cone programs built around a known optimum or certificate, and checks that use none of the solver.
/// </summary>
internal sealed class Planted
{
    private readonly Random random;
    private readonly ConeBlock[] cones;
    private readonly double[][] a;
    private readonly double[] x, s, z;

    public Planted(int seed, int columns, ConeBlock[] cones, double density = 0.5)
    {
        (random, this.cones) = (new Random(seed), cones);
        x = Normal(random, columns);
        var pairs = cones.Select(ComplementaryPair).ToList();
        (s, z) = ([.. pairs.SelectMany(pair => pair.S)], [.. pairs.SelectMany(pair => pair.Z)]);
        a = [.. s.Select(_ => Normal(random, columns).Select(v => random.NextDouble() < density ? v : 0).ToArray())];
    }

    public static Planted Mixed(int seed)
    {
        var random = new Random(~seed);
        ConeBlock Block() => random.Next(4) switch
        {
            0 => new(ConeType.Zero, random.Next(4)),
            1 => new(ConeType.NonNegative, random.Next(12)),
            2 => new(ConeType.SecondOrder, 1 + random.Next(8)),
            _ => Matrix(1 + random.Next(6)),
        };
        return new Planted(
            seed, 1 + random.Next(15), [.. Enumerable.Range(0, 1 + random.Next(6)).Select(_ => Block())]);
    }

    public static ConeBlock Matrix(int order) => new(ConeType.Semidefinite, order * (order + 1) / 2);

    public static double[] Normal(Random random, int count) => [.. Enumerable.Range(0, count)
        .Select(_ => Math.Sqrt(-2 * Math.Log(1 - random.NextDouble())) * double.CosPi(2 * random.NextDouble()))];

    public static double Dot(double[] first, double[] second) => first.Zip(second, (p, q) => p * q).Sum();

    /// <summary>Makes the first rows plain variables, as a matrix variable's cone has them.</summary>
    public Planted WithVariableRows(int count)
    {
        for (int i = 0; i < count; i++)
            a[i] = [.. x.Select((_, j) => i == j ? -1.0 : 0)];
        return this;
    }

    public (ConeProblem Problem, double Optimum) Solvable(bool quadratic = false)
    {
        double[][] f = [.. Enumerable.Range(0, quadratic ? 1 + x.Length / 2 : 0).Select(_ => Normal(random, x.Length))];
        double[][] p = [.. x.Select((_, i) => x.Select((_, j) => f.Sum(row => row[i] * row[j])).ToArray())];
        double[] q = [.. x.Select((_, j) => -Dot(p[j], x) - Dot(Column(j), z))];
        ConeProblem problem = Problem(q, FeasibleSides()) with { P = quadratic ? Sparse(p) : null };
        return (problem, Dot(q, x) + Dot(x, [.. p.Select(row => Dot(row, x))]) / 2);
    }

    /// <summary>With A'z = 0, b'z = -1 and a cost of 0; null if z is 0.</summary>
    public ConeProblem? Infeasible()
    {
        if (Dot(z, z) == 0)
            return null;
        for (int j = 0; j < x.Length; j++)
        {
            double share = Dot(Column(j), z) / Dot(z, z);
            for (int i = 0; i < z.Length; i++)
                a[i][j] = Clean(a[i][j] - share * z[i]);
        }
        return Problem(new double[x.Length], [.. FeasibleSides().Select((side, i) => side - z[i] / Dot(z, z))]);
    }

    /// <summary>Feasible, with A x = -s and q'x = -1.</summary>
    public ConeProblem Unbounded()
    {
        for (int i = 0; i < s.Length; i++)
        {
            double share = (Dot(a[i], x) + s[i]) / Dot(x, x);
            a[i] = [.. a[i].Select((value, j) => Clean(value - share * x[j]))];
        }
        double[] start = Normal(random, x.Length);
        return Problem([.. x.Select(value => -value / Dot(x, x))], [.. a.Select((row, i) => Dot(row, start) + s[i])]);
    }

    /// <summary>Whether the vector lies in the cones, or their duals, once moved inwards by the tolerance.</summary>
    public static bool IsIn(ConeBlock[] cones, double[] vector, bool dual, double tolerance)
    {
        int first = 0;
        return cones.All(cone => vector[first..(first += cone.Size)] is var v && cone.Type switch
        {
            ConeType.Zero => dual || v.All(value => Math.Abs(value) <= tolerance),
            ConeType.NonNegative => v.All(value => value >= -tolerance),
            ConeType.SecondOrder => v[0] + tolerance >= Math.Sqrt(Dot(v[1..], v[1..])),
            _ => IsDefinite(v, dual ? 0.5 : 1, tolerance),
        });
    }

    private static double Clean(double value) => Math.Abs(value) < 1e-13 ? 0 : value;

    private static bool IsDefinite(double[] triangle, double offDiagonal, double shift)
    {
        List<double[]> factor = [];
        for (int i = 0, k = 0; k < triangle.Length; i++)
        {
            double[] row = new double[i + 1];
            for (int j = 0; j < i; j++)
                row[j] = (offDiagonal * triangle[k++] - Dot(row[..j], factor[j])) / factor[j][j];
            row[i] = Math.Sqrt(triangle[k++] + shift - Dot(row, row));
            factor.Add(row);
        }
        return factor.All(row => row[^1] > 0);
    }

    private static SparseMatrix Sparse(double[][] rows)
    {
        int count = 0;
        return new(
            [0, .. rows.Select(row => count += row.Count(value => value != 0))],
            [.. rows.SelectMany(row => Enumerable.Range(0, row.Length).Where(j => row[j] != 0))],
            [.. rows.SelectMany(row => row.Where(value => value != 0))]);
    }

    private double[] Column(int j) => [.. a.Select(row => row[j])];

    private double[] FeasibleSides() => [.. a.Select((row, i) => Dot(row, x) + s[i])];

    private ConeProblem Problem(double[] q, double[] b) => new(q, Sparse(a), b, cones);

    private (double[] S, double[] Z) ComplementaryPair(ConeBlock cone)
    {
        double[] v = Normal(random, cone.Size), none = new double[cone.Size];
        if (cone.Type == ConeType.Zero)
            return (none, v);
        if (cone.Type == ConeType.NonNegative)
            return ([.. v.Select(value => Math.Max(0, value))], [.. v.Select(value => Math.Max(0, -value))]);
        if (cone.Type == ConeType.Semidefinite)
            return ComplementaryMatrices(SymmetricMatrix.Order(cone.Size));
        double norm = Math.Sqrt(Dot(v[1..], v[1..]));
        double[] inside = [norm + 1, .. v[1..]];
        return random.Next(3) switch
        {
            0 => (inside, none),
            1 => (none, inside),
            _ => ([norm, .. v[1..]], [2 * norm, .. v[1..].Select(value => -2 * value)]),
        };
    }

    private (double[] S, double[] Z) ComplementaryMatrices(int order)
    {
        List<double[]> basis = [];
        while (basis.Count < order)
        {
            double[] v = Normal(random, order);
            foreach (double[] other in basis)
            {
                double share = Dot(v, other) / Dot(other, other);
                v = [.. v.Zip(other, (p, q) => p - share * q)];
            }
            basis.Add(v);
        }
        int rank = random.Next(order + 1);
        double[] Sum(List<double[]> vectors, double offDiagonal) =>
        [
            .. from i in Enumerable.Range(0, order)
               from j in Enumerable.Range(0, i + 1)
               select vectors.Sum(v => v[i] * v[j] / Dot(v, v)) * (i == j ? 1 : offDiagonal),
        ];
        return (Sum(basis[..rank], 1), Sum(basis[rank..], 2));
    }
}
