using System.IO.Compression;
using System.Text;

namespace ModelLang.Data.Tests;

public sealed class TableTests : IDisposable
{
    private readonly DirectoryInfo folder = Directory.CreateTempSubdirectory();

    public void Dispose() => folder.Delete(recursive: true);

    [Theory]
    [InlineData("crop,unit cost\nwheat,1500.5\nmaïs,-2\n")]
    [InlineData("crop,unit cost\r\nwheat,1500.5\r\nmaïs,-2")]
    [InlineData("crop,unit cost\rwheat,1500.5\rmaïs,-2\r")]
    [InlineData("crop\tUnit_Cost\nwheat\t1,500.5\nmaïs\t−2\n")]
    [InlineData("crop;unit cost\nwheat;1.500,5\nmaïs;-2,0\n")]
    [InlineData("sep=;\ncrop;unit cost\nwheat;1 500,5\nmaïs;-2\n")]
    [InlineData("\"crop\", \"unit cost\"\n \"wheat\" ,\"$1,500.50\"\nmaïs , -2e0 \n")]
    [InlineData("crop,unit cost\nwheat,\"1500,5\"\nmaïs,-2\n")]
    [InlineData("Costs\ncrop,unit cost\nwheat,1500.5\nmaïs,-2\n")]
    [InlineData("Costs of 2024,\n,\ncrop,unit cost\nwheat,1500.5\n,\nmaïs,-2\n,\n")]
    [InlineData("Costs, by crop\n\ncrop,unit cost\nwheat,1500.5\nmaïs,-2\n")]
    [InlineData("# costs, by crop\ncrop,unit cost\nwheat,1500.5\nmaïs,-2\n")]
    [InlineData("Costs, by crop\ncrop;unit cost\nwheat;1500,5\nmaïs;-2\n")]
    [InlineData(",crop,unit cost\n0,wheat,1500.5\n1,maïs,-2\n")]
    [InlineData("crop\tunit cost\n1\twheat\t1500.5\n2\tmaïs\t-2\n")]
    [InlineData(",crop,unit cost,,\n,wheat,1500.5,,\n,maïs,-2,,\n")]
    [InlineData("crop,unit cost\nwheat,1500.5,\nmaïs,-2,\n\nSource: a survey\n")]
    public void Each_way_of_saving_gives_the_clean_table(string text) => AssertClean(Read(text));

    [Fact]
    public void Processes_that_divide_a_table_read_the_numbers_of_one()
    {
        string text = "a;b;c\n"
            + string.Concat(Enumerable.Range(0, 35_000).Select(k => $"{k};1.{k % 10 + 100};{k},5\n"));
        List<ulong> hashes = [];
        Table Divided(string last)
        {
            Table table = Read(text + last);
            table.Divide(
                (tasks, _, inputs, work) =>
                {
                    hashes.Add(inputs);
                    return [.. Enumerable.Range(0, tasks).Select(work)];
                },
                1);
            table.ReadAhead([1], [0, 1, 2]);
            return table;
        }

        static double[] Numbers(Table table) =>
            [.. Enumerable.Range(0, 3 * 35_000).Select(cell => table.Number(cell / 3, cell % 3))];

        Table shared = Divided("x;2.000,5;\n");
        Assert.Equal(Numbers(Read(text + "x;2.000,5;\n")), Numbers(shared));
        Assert.Equal(1101, shared.Number(1, 1));
        Assert.True(shared.IsMissing(35_000, 2));
        Assert.Equal(35_002, Assert.Throws<DataException>(() => shared.Number(35_000, 0)).Line);
        int[] alike = [.. Enumerable.Range(0, shared.RowCount).Select(row => shared.Alike(row, 1))];
        Assert.All(alike.Index(), pair => Assert.Equal(shared.Text(pair.Index, 1), shared.Text(pair.Item, 1)));
        Assert.All(alike.Index(), pair => Assert.InRange(pair.Item, 0, pair.Index));
        // Each of the ranges has ten texts, and the last row another.
        Assert.Equal(10 * 1024 + 1, alike.Distinct().Count());
        Divided("y;2.000,5;\n");
        Assert.NotEqual(hashes[0], hashes[1]);
    }

    [Theory]
    [InlineData(',', "\n")]
    [InlineData(';', "\r\n")]
    [InlineData('\t', "\r")]
    public void Any_cells_come_back_as_they_were_written_in_any_order(char delimiter, string lineEnd)
    {
        var random = new Random(delimiter);
        string Content() => $"a{new string(random.GetItems<char>("x\" ,;\t\r\n", random.Next(4)))}b";
        string Written(string cell) => cell.AsSpan().ContainsAny(delimiter, '\r', '\n') || random.Next(4) == 0
            ? $"\"{cell.Replace("\"", "\"\"")}\""
            : cell;
        string[][] rows = [.. Enumerable.Range(0, 300).Select(_ => new[] { Content(), Content(), Content() })];
        var lines = rows.Prepend(["p", "q", "r"]).Select(row => string.Join(delimiter, row.Select(Written)));
        Table table = Read($"sep={delimiter}\n{string.Join(lineEnd, lines)}");
        Assert.Equal(rows.Length, table.RowCount);
        foreach (int cell in Enumerable.Range(0, 900).OrderBy(_ => random.Next()))
            Assert.Equal(rows[cell / 3][cell % 3], table.Text(cell / 3, cell % 3));
    }

    [Fact]
    public void Each_encoding_gives_the_clean_table()
    {
        const string text = "crop,unit cost\nwheat,1500.5\nmaïs,-2\n";
        foreach (Encoding encoding in new[] { Encoding.UTF8, Encoding.Unicode, Encoding.BigEndianUnicode })
        {
            AssertClean(Table.Read(Save(encoding.GetBytes(text)), null));
            AssertClean(Table.Read(Save([.. encoding.GetPreamble(), .. encoding.GetBytes(text)]), null));
        }
        Table latin = Table.Read(Save(Encoding.Latin1.GetBytes(text)), null);
        AssertClean(latin);
        Assert.Contains("Windows-1252", Assert.Single(latin.Warnings));
    }

    [Theory]
    [InlineData("a,b\nx,1.234", 1.234)]
    [InlineData("a;b\nx;1,234", 1.234)]
    [InlineData("a;b\nx;1.234\ny;2,5", 1234)]
    [InlineData("a;b\nx;1.234\ny;2.5", 1.234)]
    [InlineData("a;b\n0,5;1.234", 1234)]
    [InlineData("a,b\n0.5,\"1,234\"", 1234)]
    [InlineData("a,b\nx,\"1,200\"", 1200)]
    [InlineData("a,b\nx,\"0,125\"", 0.125)]
    [InlineData("a,b\nx,(2.5)", -2.5)]
    [InlineData("a,b\nx,2.5-", -2.5)]
    [InlineData("a,b\nx,１２．５", 12.5)]
    [InlineData("```csv\na,b\nx,3\n```", 3)]
    [InlineData("a,b\nx,7.1%", 0.071)]
    [InlineData("a,b\nx,-Inf", double.NegativeInfinity)]
    [InlineData("b\n1,5\n2\n", 1.5)]
    [InlineData(",b\n0,4\n1,5\n", 4)]
    public void Numbers_follow_the_file(string text, double expected)
    {
        Table table = Read(text);
        Assert.Equal(expected, table.Number(0, table.Find("b")));
    }

    [Theory]
    [InlineData("a;b\nx;1.234", 2, 3, "ambiguous")]
    [InlineData("a,b\nx,\"1,234\"", 2, 4, "ambiguous")]
    [InlineData("a,b\n\"1,2\",1.234", 2, 7, "ambiguous")]
    [InlineData("a,b\n\nx,NA", 3, 3, "missing")]
    [InlineData("a,b\nx\ny,2", 2, 2, "missing")]
    [InlineData("a,b\nx,12 kg", 2, 3, "not a number")]
    [InlineData("a,b\nx,01.02.2024", 2, 3, "not a number")]
    [InlineData("a,b\nx,1e999", 2, 3, "too large")]
    [InlineData("a,b\nx,1,5\ny,2,5", 2, 5, "3 cells")]
    [InlineData("a,b\n1,1,5\n2,2,5", 2, 5, "3 cells")]
    [InlineData("a,b\n\"x,1\ny,2", 2, 1, "quote")]
    [InlineData("b,b\n1,2", 1, 3, "both")]
    [InlineData("\n\n", 0, 0, "empty")]
    public void Faults_have_their_place(string text, int line, int column, string cause)
    {
        var error = Assert.Throws<DataException>(() => Read(text).Number(0, Read(text).Find("b")));
        Assert.Equal((line, column), (error.Line, error.Column));
        Assert.Contains(cause, error.Message);
    }

    [Fact]
    public void A_row_of_totals_gets_a_warning() =>
        Assert.Contains("Total", Assert.Single(Read("a,b\nx,1\ny,2\nTotal,3").Warnings));

    [Fact]
    public void Unnamed_keys_are_kept()
    {
        Assert.Equal(["", "1", "2"], Read(",1,2\n1,5,6\n2,7,8").Headers);
        Assert.Equal(["", "a"], Read(",a\nx,5\ny,7").Headers);
        Assert.Equal(["a", ""], Read("a,\nx,5\ny,7").Headers);
        Assert.Equal(["", "a", "b"], Read(",a,b\n1,5,6\n2,7,8").WithIndexColumn()!.Headers);
    }

    [Fact]
    public void Quoted_cells_hold_quotes_delimiters_and_line_breaks() =>
        Assert.Equal("say \"a,\nb\"", Read("a,b\n\"say \"\"a,\nb\"\"\",1").Text(0, 0));

    [Fact]
    public void Json_records_may_differ_in_order_and_keys()
    {
        AssertClean(Read("""[{"crop":"wheat","unit cost":1500.5},{"unit cost":-2,"crop":"ma\u00efs"}]""", "t.json"));
        Table table = Read("[{\"é\": 1},\n {\"é\": null, \"b\": [1]}]", "t.json");
        Assert.True(table.IsMissing(0, 1) && table.IsMissing(1, 0));
        var error = Assert.Throws<DataException>(() => table.Number(1, 1));
        Assert.Equal((2, 19, 3), (error.Line, error.Column, error.Length));
        Assert.Equal(2, Assert.Throws<DataException>(() => Read("[{\"a\": 1},\n{\"a\" 2}]", "t.json")).Line);
        Assert.Equal(0, Read("[]", "t.json").RowCount);
    }

    [Fact]
    public void A_workbook_is_read_by_sheet()
    {
        static string Word(string at, string text) => $"<c r='{at}' t='inlineStr'><is><t>{text}</t></is></c>";
        string path = SaveWorkbook($"""
            <row r='1'>{Word("A1", "Costs")}</row><row r='3'>{Word("B3", "crop")}{Word("C3", "unit cost")}</row>
            <row r='4'>{Word("B4", "wheat")}<c r='C4'><v>1500.5</v></c></row>
            <row r='5'>{Word("B5", "maïs")}<c r='C5'><v>-2</v></c></row>
            """);
        Assert.Equal(["Costs"], Table.Sheets(path));
        AssertClean(Table.Read(path, null));
        Assert.Contains("B5", Assert.Throws<DataException>(() => Table.Read(path, "costs").Number(1, 0)).Message);
        Assert.Contains("Costs", Assert.Throws<DataException>(() => Table.Read(path, "other")).Help);
        Assert.Throws<DataException>(() => Table.Read(Save(File.ReadAllBytes(path)[..200]), null));
    }

    [Fact]
    public void Random_text_is_read_or_refused()
    {
        var random = new Random(1);
        for (int trial = 0; trial < 1500; trial++)
        {
            string text = new(random.GetItems<char>("a1,,;\t\n\n\r\". #", random.Next(25)));
            Exception? error = Record.Exception(() => Read(text) is { RowCount: > 0 } table ? table.Number(0, 0) : 0);
            Assert.True(error is null or DataException, $"{text}: {error}");
        }
    }

    private static void AssertClean(Table table)
    {
        Assert.Equal((2, 2, 0, 1), (table.RowCount, table.Headers.Count, table.Find("crop"), table.Find("unit_cost")));
        Assert.Equal(("wheat", "maïs"), (table.Text(0, 0), table.Text(1, 0)));
        Assert.Equal((1500.5, -2.0), (table.Number(0, 1), table.Number(1, 1)));
    }

    private Table Read(string text, string name = "t.csv") =>
        Table.Read(Save(Encoding.UTF8.GetBytes(text), name), null);

    private string Save(byte[] bytes, string name = "t.csv")
    {
        string path = Path.Combine(folder.FullName, name);
        File.WriteAllBytes(path, bytes);
        return path;
    }

    private string SaveWorkbook(string rows)
    {
        const string main = "http://schemas.openxmlformats.org/spreadsheetml/2006/main";
        const string links = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
        string path = Path.Combine(folder.FullName, "t.xlsx");
        using ZipArchive zip = ZipFile.Open(path, ZipArchiveMode.Create);
        void Add(string name, string xml)
        {
            using var writer = new StreamWriter(zip.CreateEntry(name).Open());
            writer.Write(xml);
        }
        Add("xl/workbook.xml", $"<workbook xmlns='{main}' xmlns:r='{links}'><sheets>"
            + "<sheet name='Costs' sheetId='1' r:id='a'/></sheets></workbook>");
        Add("xl/_rels/workbook.xml.rels",
            "<Relationships xmlns='http://schemas.openxmlformats.org/package/2006/relationships'>"
            + $"<Relationship Id='a' Type='{links}/worksheet' Target='worksheets/sheet1.xml'/></Relationships>");
        Add("xl/worksheets/sheet1.xml", $"<worksheet xmlns='{main}'><sheetData>{rows}</sheetData></worksheet>");
        return path;
    }
}
