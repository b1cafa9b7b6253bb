using System.Globalization;
using System.Text.RegularExpressions;
using ModelLang.Ir;

namespace ModelLang.Formats.Tests;

public class ConeFormatTests : Scratch
{
    /// <summary>Maximize 3 + x + y + 2 z - z^2 with |(x, y)| &lt;= 1, [1 z; z 1/4] psd and x &lt;= 0.6: 5.15.</summary>
    private static readonly ConicProgram Disc = new()
    {
        Maximize = true,
        Constant = 3,
        Cost = [1, 1, 2],
        Quadratic = [new(2, 2, -1)],
        ColumnLower = [0, -Inf, -Inf],
        ColumnUpper = [Inf, Inf, Inf],
        IsInteger = new bool[3],
        Rows = Sparse([[1, 0, 0]]),
        RowLower = [-1],
        RowUpper = [0.6],
        Cones = [new(ConeKind.SecondOrder, 0, 3), new(ConeKind.Semidefinite, 3, 3)],
        ConeRows = Sparse([0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 0], [0, 0, 1], [0, 0, 0]),
        ConeOffsets = [1, 0, 0, 1, 0, 0.25],
    };

    [Theory]
    [InlineData("p.cbf")]
    [InlineData("p.dat-s")]
    public void A_round_trip_keeps_the_optimum_that_csdp_finds(string name)
    {
        ProblemFile.Write(PathOf(name), Disc, false);
        ConicProgram read = Load(PathOf(name));
        Assert.Equal((true, 3), (read.Maximize, read.Cones.Length));
        ProblemFile.Write(PathOf("q.dat-s"), read, false);
        if (Run("csdp", "q.dat-s") is not { } log)
            return;
        string value = Regex.Match(log, @"Dual objective value: (\S+)").Groups[1].Value;
        Assert.Equal(-5.15, double.Parse(value, CultureInfo.InvariantCulture), 1e-6);
    }

    [Fact]
    public void Matrix_variables_and_rotated_cones_become_cone_rows()
    {
        ConicProgram read = Parse("p.cbf", """
            VER|1|OBJSENSE|MIN|PSDVAR|1|2|VAR|2 1|QR 2|INT|1|1|CON|1 1|L- 1|OBJFCOORD|2|0 1 0 3|0 1 1 4
            FCOORD|1|0 0 1 0 5|ACOORD|1|0 1 6|BCOORD|1|0 -7
            """.Replace('|', '\n'));
        Assert.Equal([0, 6, 4, 0, 0], read.Cost);
        Assert.Equal([[0, 10, 0, 0, 6]], Dense(read.Rows, 5));
        Assert.Equal((-Inf, 7, true), (read.RowLower[0], read.RowUpper[0], read.IsInteger[4]));
        double[] x = [0, 0, 0, 3, 5];
        Assert.Equal(2 * 3 * 5, Math.Pow(read.ConeRows.Dot(3, x), 2) - Math.Pow(read.ConeRows.Dot(4, x), 2), 1e-12);
    }

    [Fact]
    public void Sdpa_headings_may_hold_words_and_braces()
    {
        ConicProgram read = Parse(
            "p.dat-s",
            "\"title\n2 = m\n2 = blocks\n(2, -1) = sizes\n{1,\n+2.0}\n0 1 1 2 3\n0 2 1 1 4\n2 2 1 1 5\n*INTEGER\n*2");
        Assert.Equal(
            [[1, 2], [0, -3, 0], [4], [5]], new[] { read.Cost, read.ConeOffsets, read.RowLower, read.Rows.Values });
        Assert.Equal([false, true], read.IsInteger);
    }

    [Fact]
    public void What_a_format_cannot_hold_is_refused()
    {
        void Refused(string name, ConicProgram program) =>
            Assert.Throws<ProblemFileException>(() => ProblemFile.Write(PathOf(name), program, false));
        Refused("p.mps", Disc);
        Refused("p.cbf", Disc with { Sos1 = [[0, 1]] });
        Refused("p.dat-s", Disc with { IsInteger = [true, false, false] });
        Assert.Empty(Directory.GetFiles(PathOf("")));
    }
}
