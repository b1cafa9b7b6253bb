using ModelLang.Ir;

namespace ModelLang.Formats.Tests;

public class SmpsTests : Scratch
{
    private const string Core = """
        NAME
        ROWS
         N cost
         L a
         E b
         G c
        COLUMNS
         x cost 1 a 1
         y cost 2 b 1
         z cost 3 c 1
        RHS
         B a 9 b 8
         B c 7
        RANGES
         R c 2
        ENDATA
        """;

    private const string Tree = """
        SCENARIOS
         SC 1 'ROOT' 0.25 T1
          x cost 5
          B b 1 c 2
         SC 2 1 0.25 T3
          y c 6
         SC 3 2 0.5 T2
         UP BND y 4
        """;

    private const string Blocks = """
        INDEP DISCRETE ADD
         B b 1 0.5
         B b 2 0.5
        BLOCKS DISCRETE
         BL k T3 0.25
          z cost 1 c 2
         BL k T3 0.75
          z cost 4
        """;

    [Fact]
    public void Scenarios_inherit_from_their_parents() => Assert.Equal(
        [
            "0.25: 5 2 3 | 1 1 2 4 | 1 1 0 1 | Infinity",
            "0.25: 5 2 3 | 1 1 2 4 | 1 1 6 1 | Infinity",
            "0.5: 5 2 3 | 1 1 2 4 | 1 1 6 1 | 4",
        ],
        Paths(Read(Tree).Program).Select(Describe));

    [Fact]
    public void Blocks_inherit_from_their_first_realization() => Assert.Equal(
        [
            "0.125: 1 2 1 | 9 9 7 9 | 1 1 2 | Infinity", "0.375: 1 2 4 | 9 9 7 9 | 1 1 2 | Infinity",
            "0.125: 1 2 1 | 10 10 7 9 | 1 1 2 | Infinity", "0.375: 1 2 4 | 10 10 7 9 | 1 1 2 | Infinity",
        ],
        Paths(Read(Blocks).Program).Select(Describe));

    [Theory]
    [InlineData(Tree)]
    [InlineData(Blocks)]
    [InlineData("INDEP DISCRETE\n x cost 1 T3 0.5\n x cost 3 T3 0.5\n B cost 4 T2 1")]
    public void Writing_keeps_the_tree_and_the_optimum(string stoch)
    {
        StagedProgram program = Read(stoch).Program;
        program = program with { Template = program.Template with { Maximize = true } };
        ProblemFile.WriteStaged(PathOf("q.sto"), program);
        StagedProgram read = ProblemFile.Read(PathOf("q.tim"), null, 1).Program;
        Assert.True(read.Template.Maximize);
        Assert.Equal(Paths(program).Select(path => path.Probability), Paths(read).Select(path => path.Probability));
        foreach (((_, ConicProgram before), (_, ConicProgram after)) in Paths(program).Zip(Paths(read)))
            Assert.Equal(Optimum(before), Optimum(after));
    }

    [Fact]
    public void Samples_follow_the_law_and_extend_each_other()
    {
        const string laws = "INDEP NORMAL\n B b 3 4\nINDEP DISCRETE\n y cost 0 0.2\n y cost 1 0.8";
        double[][] Draws(int count) => [.. Paths(Read(laws, count).Program)
            .Select(path => new[] { path.Program.RowLower[1], path.Program.Cost[1] })];
        double[][] draws = Draws(20_000);
        Assert.Equal(4, draws.Average(each => (each[0] - 3) * (each[0] - 3)), 0.15);
        Assert.Equal(0.8, draws.Average(each => each[1]), 0.01);
        Assert.Equal(Draws(5), draws[..5]);
        Assert.True(Read(laws).Sampled);
    }

    [Theory]
    [InlineData(1)]
    [InlineData(16)]
    [InlineData(3001)]
    public void A_latin_sample_fills_each_stratum_once_and_keeps_entries_independent(int count)
    {
        string laws = $"INDEP UNIFORM\n B b 0 {count}\n y cost 0 {count}";
        var draws = Paths(Read(laws, count, latin: true).Program)
            .Select(path => (Side: path.Program.RowLower[1], Cost: path.Program.Cost[1])).ToList();
        Assert.Equal(Enumerable.Range(0, count), draws.Select(each => (int)each.Side).Order());
        Assert.Equal(Enumerable.Range(0, count), draws.Select(each => (int)each.Cost).Order());
        Assert.Equal(0.25, draws.Average(each => each.Side * each.Cost) / count / count, 0.3 / Math.Sqrt(count));
    }

    [Fact]
    public void Probabilities_are_used_as_written()
    {
        LoadedProblem loaded = Read("INDEP DISCRETE\n B b 1 0.333\n B b 2 0.666");
        Assert.Contains("0.999", Assert.Single(loaded.Warnings));
        Assert.Equal(0.666, loaded.Program.Levels[0].Probability(1));
    }

    [Fact]
    public void A_product_too_large_asks_for_samples()
    {
        string stoch = "INDEP DISCRETE\n" + string.Concat(
            from entry in new[] { "B b", "y b", "y cost" }
            from value in Enumerable.Range(0, 1000)
            select $" {entry} {value} 0.001\n");
        Assert.Contains("--samples", Assert.Throws<ProblemFileException>(() => Read(stoch)).Help);
        Assert.Equal(7, Read(stoch, 7).Program.Levels[0].Count);
    }

    [Theory]
    [InlineData("INDEP DISCRETE\n w b 1 1", "no column")]
    [InlineData("INDEP DISCRETE\n B a 1 0.5\n B a 2 0.5", "first period")]
    [InlineData("INDEP DISCRETE\n B b 1 T3 1", "needed in period 2")]
    [InlineData("SCENARIOS\n SC 1 ROOT 1 T3\n B b 1", "before it branches")]
    public void Faults_are_named(string stoch, string cause) =>
        Assert.Contains(cause, Assert.Throws<ProblemFileException>(() => Read(stoch)).Message);

    private LoadedProblem Read(string stoch, int? samples = null, bool latin = false)
    {
        Save("p.tim", "TIME\nPERIODS\n x cost T1\n y b T2\n z c T3\nENDATA");
        Save("p.sto", $"STOCH\n{stoch}\nENDATA");
        return ProblemFile.Read(Save("p.cor", Core), samples, 1, latin);
    }

    private string? Optimum(ConicProgram program)
    {
        ProblemFile.Write(PathOf("path.lp"), program, false);
        return Run("glpsol", "--lp", "path.lp", "-o", "out") == null
            ? null
            : string.Concat(
                File.ReadLines(PathOf("out")).Where(line => line.Contains("Objective") || line.Contains("Status")));
    }

    private static string Describe((double Probability, ConicProgram Program) path)
    {
        ConicProgram p = path.Program;
        return $"{path.Probability}: {string.Join(' ', p.Cost)} | {p.RowLower[1]} {p.RowUpper[1]} {p.RowLower[2]} "
            + $"{p.RowUpper[2]} | {string.Join(' ', p.Rows.Values)} | {p.ColumnUpper[1]}";
    }

    /// <summary>The template with the slots of each path through two levels.</summary>
    private static IEnumerable<(double Probability, ConicProgram Program)> Paths(StagedProgram staged)
    {
        (ITreeLevel second, ITreeLevel third, ConicProgram t) = (staged.Levels[0], staged.Levels[1], staged.Template);
        double[] slots = new double[staged.SlotStage.Length];
        double[] Stamp(SlotTarget target, params double[] values) => [.. values.Select((value, k) => staged.SlotUses
            .Where(use => use.Target == target && use.Index == k).Select(use => slots[use.Slot])
                .SingleOrDefault(value))];
        for (int node = 0; node < second.Count; node++)
        {
            foreach (int leaf in Enumerable.Range(
                0, third.Count).Where(k => third.IsIndependent || third.Parent(k) == node))
            {
                second.Fill(node, slots);
                third.Fill(leaf, slots);
                yield return (second.Probability(node) * third.Probability(leaf), t with
                {
                    Constant = Stamp(SlotTarget.Constant, t.Constant)[0],
                    Cost = Stamp(SlotTarget.Cost, t.Cost),
                    ColumnLower = Stamp(SlotTarget.ColumnLower, t.ColumnLower),
                    ColumnUpper = Stamp(SlotTarget.ColumnUpper, t.ColumnUpper),
                    RowLower = Stamp(SlotTarget.RowLower, t.RowLower),
                    RowUpper = Stamp(SlotTarget.RowUpper, t.RowUpper),
                    Rows = t.Rows with { Values = Stamp(SlotTarget.Coefficient, t.Rows.Values) },
                });
            }
        }
    }
}
