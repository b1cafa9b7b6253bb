using System.Globalization;
using System.Text.RegularExpressions;
using ModelLang.Ir;

namespace ModelLang.Formats.Tests;

public class LinearFormatTests : Scratch
{
    private static readonly string[] Names =
        ["x[a b,-1]", "x[a_b,-1]", "end", "", "β", "1e5", "free", "RHS", "obj", "$*", "e1", new('n', 300), "st", "st"];

    [Theory]
    [InlineData("p.mps", false)]
    [InlineData("p.mps", true)]
    [InlineData("p.lp", false)]
    public void Every_reader_finds_the_optimum_that_enumeration_does(string name, bool isFixed)
    {
        for (int seed = 0; seed < 14; seed++)
        {
            ConicProgram program = RandomProgram(seed);
            double best = Enumerate(program), written = program.Maximize && name == "p.mps" ? -best : best;
            ProblemFile.Write(PathOf(name), program, isFixed);
            Assert.Equal(best, Enumerate(Load(PathOf(name))), 1e-9);
            if (Run("glpsol", name == "p.lp" ? "--lp" : isFixed ? "--mps" : "--freemps", name, "-o", "out") != null)
                Assert.Equal(written, Find(File.ReadAllText(PathOf("out")), @"Objective:\s+obj = (\S+)"), 1e-6);
            if (Run("cbc", name, "solve", "solution", "out") != null)
                Assert.Equal(written, Find(File.ReadAllText(PathOf("out")), @"Optimal - objective value (\S+)"), 1e-6);
        }
    }

    [Theory]
    [InlineData("p.mps.gz")]
    [InlineData("p.lp")]
    public void Extensions_and_every_kind_of_bound_survive(string name)
    {
        ConicProgram program = new()
        {
            Maximize = true,
            Cost = [0.1, 1.0 / 3, -1e-20, 4, 5, 6],
            ColumnLower = [0, -Inf, -Inf, 0, 2, 0],
            ColumnUpper = [Inf, Inf, -3, 1, Inf, -1],
            IsInteger = [false, false, false, true, true, false],
            Rows = SparseRows.Empty,
            RowLower = [],
            RowUpper = [],
            Quadratic = [new(0, 0, -1), new(1, 0, 2), new(1, 1, -1)],
            Sos1 = [[0, 1], [2, 4, 5]],
            Indicators = [new(3, false, 0)],
        };
        ProblemFile.Write(PathOf(name), program, false);
        ConicProgram read = Load(PathOf(name));
        Assert.True(read.Maximize);
        Assert.Equal([.. program.Cost, 0], read.Cost);
        Assert.Equal(program.ColumnLower, read.ColumnLower[..6]);
        Assert.Equal(program.ColumnUpper, read.ColumnUpper[..6]);
        Assert.Equal(program.Quadratic, read.Quadratic);
        Assert.Equal(program.Sos1, read.Sos1);
        Assert.Equal([new Indicator(3, false, 6)], read.Indicators);
        Assert.Equal([[1, 0, 0, 0, 0, 0, -1]], Dense(read.Rows, 7));
    }

    [Fact]
    public void Fixed_mps_has_spaces_in_names_ranges_and_defaults()
    {
        LoadedProblem loaded = ProblemFile.Read(Save("p.mps", """
            NAME
            OBJSENSE MAX
            ROWS
             N  profit
             E  row a
             E  row b
             L  c
             G  d
            COLUMNS
                M         'MARKER'                 'INTORG'
                my x      profit    1.5D0          row a     1
                M         'MARKER'                 'INTEND'
                y         row b     1
            RHS
                          profit    -7             row a     5
                          row b     5              c         5
            RANGES
                R         row a     2              row b     -2
                R         c         -2             d         -2
            BOUNDS
             UP           y         -1
            ENDATA
            """), null, 1);
        ConicProgram read = loaded.Program.Template;
        Assert.Equal((true, 7, 1.5, "my x"), (read.Maximize, read.Constant, read.Cost[0], read.ColumnName(0)));
        Assert.Equal([[5, 3, 3, 0], [7, 5, 5, 2]], new[] { read.RowLower, read.RowUpper });
        Assert.Equal([[0, -Inf], [1, -1]], new[] { read.ColumnLower, read.ColumnUpper });
        Assert.Equal((2, 6, 13), (loaded.Warnings.Count, loaded.RowLine(1), loaded.ColumnLine(1)));
    }

    [Fact]
    public void Lp_is_read_as_people_write_it()
    {
        ConicProgram read = Parse("p.lp", """
            \ a comment
            MINIMIZE 2x[a-b] - y + 3
             + [ y^2 ] / 2
            s.t.
             bounds: -1 <= x[a-b] + y + 2 y + 1 <= 4
             y =< 1e1 c: b = 1 -> y = 2
            bounds
             y free
             3 >= x[a-b]
            binary b
            semi-continuous
            end
            """);
        Assert.Equal((3, "bounds"), (read.Constant, read.RowName(0)));
        Assert.Equal([[1, 3, 0, 0, 0], [0, 1, 0, 0, 0], [0, 1, 0, -1, 1]], Dense(read.Rows, 5));
        Assert.Equal([[-2, -Inf, 2], [3, 10, 2]], new[] { read.RowLower, read.RowUpper });
        Assert.Equal([3, Inf, 1, Inf, Inf], read.ColumnUpper);
    }

    [Theory]
    [InlineData("p.mps", "NAME\nROWS\n N o\nCOLUMNS\n x c 1\nENDATA", 5, 4, "no row")]
    [InlineData("p.mps", "NAME\nROWS\n N o\nCOLUMNS\n x o 1,5\nENDATA", 5, 6, "number")]
    [InlineData("p.mps", "NAME\nROWS\n N o\nCOLUMNS\n x o 1 o 2\nENDATA", 5, 8, "two entries")]
    [InlineData("p.mps", "NAME\nROWS\n N o\nCOLUMNS\n x o 1\n", 5, 7, "ENDATA")]
    [InlineData("p.mps", "NAME\nROWS\n N o\nCOLUMNS\n x o 1\nBOUNDS\n SC b x 1\nENDATA", 7, 2, "semicontinuous")]
    [InlineData("p.lp", "min\n x y\nend", 2, 4, "expected")]
    [InlineData("p.lp", "min\n x\nst\n x >= 2 y\nend", 4, 9, "right side")]
    [InlineData("p.lp", "min\n [ x * y ] / 2\nend", 0, 0, "not convex")]
    [InlineData("p.lp", "max\n [ x ^ 2 ] / 2\nend", 0, 0, "not concave")]
    [InlineData("p.cbf", "VER\n2\nVAR\n3 1\nEXP 3", 5, 1, "exponential")]
    [InlineData("p.dat-s", "1\n1\n2\n1\n1 1 3 1 1", 5, 5, "a row")]
    public void Faults_have_their_place(string name, string text, int line, int column, string cause)
    {
        var error = Assert.Throws<ProblemFileException>(() => Parse(name, text));
        Assert.Contains(cause, error.Message);
        Assert.Equal((line, column), (error.Line, error.Column));
    }

    [Theory]
    [InlineData("p.mps")]
    [InlineData("p.lp")]
    [InlineData("p.cbf")]
    [InlineData("p.dat-s")]
    public void Damaged_files_are_read_or_refused(string name)
    {
        ProblemFile.Write(PathOf(name), RandomProgram(1) with { IsInteger = new bool[5] }, false);
        string text = File.ReadAllText(PathOf(name));
        var random = new Random(1);
        for (int trial = 0; trial < 500; trial++)
        {
            int at = random.Next(text.Length - 9);
            string damaged = text.Remove(at, random.Next(9)).Insert(at, "\n -1e:x[ "[random.Next(9)].ToString());
            Exception? error = Record.Exception(() => Parse(name, damaged));
            Assert.True(error is null or ProblemFileException, $"{damaged}: {error}");
        }
    }

    [Fact]
    public void A_failed_write_leaves_the_old_file_and_nothing_else()
    {
        string path = Save("p.mps", "old");
        Assert.Throws<ProblemFileException>(() => AtomicFile.Write(path, _ => throw new IOException("full")));
        Assert.Equal("old", File.ReadAllText(Assert.Single(Directory.GetFiles(PathOf("")))));
    }

    private static double Find(string text, string pattern) =>
        double.Parse(Regex.Match(text, pattern).Groups[1].Value, CultureInfo.InvariantCulture);

    /// <summary>Five integers in a small box, with 0 feasible.</summary>
    private static ConicProgram RandomProgram(int seed)
    {
        var random = new Random(seed);
        double[] Draw(int from, int to) => [.. Enumerable.Range(0, 5).Select(_ => random.Next(2 * from, 2 * to) / 2.0)];
        return new ConicProgram
        {
            Maximize = seed % 2 == 0,
            Constant = seed % 3 * 7.25,
            Cost = Draw(-5, 5),
            ColumnLower = Draw(-2, 0),
            ColumnUpper = Draw(0, 3),
            IsInteger = [true, true, true, true, true],
            Rows = Sparse(Draw(-2, 3), Draw(-2, 3), Draw(-2, 3), [1, -1, 0, 0, 0], Draw(-2, 3), new double[5]),
            RowLower = [-3, -Inf, -1, 0, -Inf, -1],
            RowUpper = [1, 2, Inf, 0, Inf, Inf],
            ColumnName = k => Names[(k + seed) % Names.Length],
            RowName = k => Names[(k + seed) % Names.Length],
        };
    }

    private static double Enumerate(ConicProgram p)
    {
        IEnumerable<double[]> points = [[]];
        foreach (int k in Enumerable.Range(0, p.ColumnCount))
        {
            points = points.SelectMany(point => Enumerable.Range(-3, 7)
                .Where(value => value >= p.ColumnLower[k] && value <= p.ColumnUpper[k])
                .Select(value => (double[])[.. point, value]));
        }
        double[] values = [.. points
            .Where(x => Enumerable.Range(
                0, p.RowCount).All(r => p.Rows.Dot(r, x) >= p.RowLower[r] && p.Rows.Dot(r, x) <= p.RowUpper[r]))
            .Select(x => p.Constant + x.Zip(p.Cost, (a, b) => a * b).Sum())];
        return p.Maximize ? values.Max() : values.Min();
    }
}
