using System.Runtime.Intrinsics;

namespace ModelLang.Conic.Tests;

public class KernelTests
{
    private static readonly int[] Sizes = [1, 2, 3, 5, 7, 9, 13, 23, 25, 49, 131, 259];

    [Theory]
    [InlineData(128)]
    [InlineData(256)]
    [InlineData(512)]
    public void Products_equal_the_plain_sums_at_each_width(int bits)
    {
        var random = new Random(bits);
        for (int trial = 0; trial < 150; trial++)
        {
            int Size() => Sizes[random.Next(Sizes.Length - (trial % 10 == 0 ? 0 : 2))];
            View Matrix(int rows, int columns, bool mayTranspose) => mayTranspose && random.Next(2) == 0
                ? Matrix(columns, rows, false).Transposed
                : new View(Planted.Normal(random, 3 + rows * (columns + 2)), columns + 2, 3);
            (int m, int n, int depth) = (Size(), Size(), Size());
            var product = new Product(m, n, depth, Matrix(m, depth, true), Matrix(depth, n, true), Matrix(m, n, false))
            {
                Subtracts = random.Next(2) == 0,
                LowerOnly = random.Next(2) == 0,
                Diagonal = random.Next(2) == 0 ? null : Planted.Normal(random, depth + 1),
                DiagonalOffset = 1,
                IsTriangular = trial % 3 == 0,
            };
            for (int k = 0; k < depth * n; k++)
            {
                if (product.IsTriangular && k / n < k % n)
                    product.B.Data[product.B.At(k / n, k % n)] = 0;
            }
            double[] expected = [.. product.C.Data];
            Action<int> run = bits == 512 ? product.RunBlock<Lanes512, Vector512<double>>
                : bits == 256 ? product.RunBlock<Lanes256, Vector256<double>>
                : product.RunBlock<Lanes128, Vector128<double>>;
            for (int block = 0; block < product.Blocks; block++)
                run(block);

            (View a, View b, View c) = (product.A, product.B, product.C);
            for (int i = 0; i < m; i++)
            {
                for (int j = 0; j < n; j++)
                {
                    double sum = 0;
                    for (int k = 0; k < depth; k++)
                        sum += a.Data[a.At(i, k)] * (product.Diagonal?[k + 1] ?? 1) * b.Data[b.At(k, j)];
                    expected[c.At(i, j)] = product.LowerOnly && j > i ? c.Data[c.At(i, j)]
                        : product.Subtracts ? expected[c.At(i, j)] - sum : sum;
                }
            }
            Assert.InRange(expected.Zip(c.Data, (x, y) => Math.Abs(x - y)).Max(), 0, 1e-11);
        }
    }

    [Fact]
    public void Cholesky_and_eigenvectors_rebuild_the_matrix()
    {
        using var team = new WorkerTeam(2);
        foreach (int n in Sizes)
        {
            double[] a = Planted.Normal(new Random(n), n * n), values = new double[n], vectors = new double[n * n];
            for (int k = 0; k < n * n; k++)
                a[k] = a[k % n * n + k / n];
            var eigen = new SymmetricEigen(n, team);
            Assert.True(eigen.Decompose([.. a], n, values, vectors));
            double[] operand = Planted.Normal(new Random(-n), n * n), turned = new double[n * n];
            Assert.True(eigen.Decompose([.. a], n, values, new View(operand, n).Transposed, turned));
            Assert.Equal(Math.Max(0, -values.Min()), eigen.Negativity([.. a], n), 1e-4);
            double[] Shifted(double margin) =>
                [.. a.Select((x, k) => k % (n + 1) == 0 ? x - values.Min() + margin : x)];
            double[] definite = Shifted(1e-3), factor = Shifted(1e-3);
            Assert.False(DenseLdl.Cholesky(Shifted(-1e-3), n, new double[n], team));
            Assert.True(DenseLdl.Cholesky(factor, n, new double[n], team));
            for (int entry = 0; entry < n * n; entry += 1 + n / 20)
            {
                (int i, int j) = Math.DivRem(entry, n);
                IEnumerable<int> all = Enumerable.Range(0, n);
                Assert.Equal(a[entry], all.Sum(k => vectors[k * n + i] * values[k] * vectors[k * n + j]), 1e-11);
                Assert.Equal(turned[entry], all.Sum(k => vectors[i * n + k] * operand[j * n + k]), 1e-11);
                Assert.Equal(definite[entry], all.Sum(k => factor[i * n + k] * factor[j * n + k]), 1e-11);
            }
        }
    }

    [Fact]
    public void The_sparse_factor_solves_random_quasi_definite_systems()
    {
        using var team = new WorkerTeam(1);
        for (int seed = 0; seed < 60; seed++)
        {
            var random = new Random(seed);
            int n = 1 + random.Next(seed % 6 == 0 ? 700 : 60);
            var pattern = new SymmetricPattern();
            for (int node = 0; node < n; node++)
                pattern.AddNode(random.Next(2) * 2 - 1);
            for (int k = random.Next(4 * n); k > 0; k--)
                pattern.Add(random.Next(n), k % 2 == 0 && seed % 4 == 0 ? 0 : random.Next(n));
            for (int k = seed % 3; k > 0; k--)
                pattern.Cliques.Add([.. Enumerable.Range(0, n).Where(_ => random.Next(4) == 0)]);
            var factor = new SupernodalLdl(pattern, team);

            double[] x = Planted.Normal(random, n), b = new double[n];
            void Add(int i, int j, double value)
            {
                factor.Values[factor.Position(i, j)] += value;
                b[i] += value * x[j];
                b[j] += i == j ? 0 : value * x[i];
            }
            var inCliques = from clique in pattern.Cliques from i in clique from j in clique select (i, j);
            foreach ((
                int i, int j) in pattern.Rows.Zip(pattern.Columns).Concat(inCliques).Where(p => p.Item1 != p.Item2))
            {
                Add(i, j, 2 * random.NextDouble() - 1);
                Add(i, i, pattern.Signs[i]);
                Add(j, j, pattern.Signs[j]);
            }
            for (int i = 0; i < n; i++)
                Add(i, i, pattern.Signs[i]);
            Assert.True(factor.Factor(0));
            factor.Solve(b);
            Assert.InRange(x.Zip(b, (p, q) => Math.Abs(p - q)).Max(), 0, 1e-10);
        }
    }

    [Fact]
    public void The_order_keeps_a_grid_sparse()
    {
        const int side = 60;
        var pattern = new SymmetricPattern();
        for (int node = 0; node < side * side; node++)
        {
            pattern.Add(pattern.AddNode(1), node % side > 0 ? node - 1 : node);
            pattern.Add(node, node >= side ? node - side : node);
        }
        // The natural order fills the whole band, of side^3 entries.
        Assert.InRange(new Supernodes(pattern).ValueStart[^1], 0, side * side * side / 2);
    }
}
