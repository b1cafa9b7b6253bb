namespace ModelLang.Lsp.Tests;

public sealed class FeatureTests(Editor editor) : IClassFixture<Editor>
{
    private const string Shop = """
        set Item = 1..2
        param price[Item] >= 0 = 3
        # What customers ask for. <b>
        random demand[Item] ~ Discrete([5, 9])
        var order[Item] >= 0
        stage 2 { var sold[Item] >= 0 }
        let loss = sum(price[i] * abs(order[i] - sold[i]) for i in Item)
        player rival[k in 1..2] { var stock minimize own: stock }

        """;

    [Fact]
    public void Tokens_tell_sets_parameters_randoms_and_stages_apart()
    {
        var buffer = editor.Open(Shop + "let 𝜉 = \"𝜉\" report cut = 𝜉");
        var legend = editor.Capabilities["semanticTokensProvider"]!["legend"]!["tokenTypes"]!;
        var types = new Dictionary<string, string>();
        var (line, column) = (0, 0);
        foreach (int[] token in buffer.Ask("semanticTokens/full")!["data"]!.AsArray().Select(one => (int)one!).Chunk(5))
        {
            (line, column) = (line + token[0], token[1] + (token[0] == 0 ? column : 0));
            types[buffer.Text.Split('\n')[line].Substring(column, token[2])] = (string)legend[token[3]]!;
        }
        Assert.Equal(
            ["type", "enumMember", "macro", "variable", "event", "parameter", "keyword", "property", "property"],
            "Item price demand order sold i stage cut 𝜉".Split(' ').Select(name => types[name]));
    }

    [Theory]
    [InlineData("let a = dem‸and", @"ask for. \<b\>", "Domain: Item", "Stage: 2", "Law: Discrete")]
    [InlineData("minimize o: E(lo‸ss)", "Curvature: convex", "depends on `sold`, of stage 2")]
    [InlineData("minimize o: ‸CVaR(loss, level = 0.9)", "E(max(z - t, 0))", "Guarantee: exact")]
    [InlineData("random n ~ Normal(0, 1) minimize o: ‸E(loss)", "Guarantee: sampled")]
    [InlineData("option chance = cvar constraint c: ‸P(loss <= 1) >= 0.9", "Guarantee: conservative")]
    [InlineData("ambiguity B: wasserstein(demand) <= 1 minimize o: sup(‸E(loss) over B)", "transport", "generated")]
    [InlineData(
        "import std.uncertainty uncertainty U: box(demand, price, price) minimize o: ‸sup(demand[1] over U)",
        "robust counterpart")]
    public void Hover_explains(string text, params string[] expected)
    {
        string shown = (string)editor.Open(Shop + text).Ask("hover")!["contents"]!["value"]!;
        Assert.All(expected, part => Assert.Contains(part, shown));
    }

    [Theory]
    [InlineData("minimize o: sum(pr‸ for (a, b) in Item", "price a b CVaR", "stock")]
    [InlineData("def f(weight) = we‸", "weight", "i")]
    [InlineData("player p[m in Item] { var mine minimize o: ‸ }", "mine m order", "stock")]
    [InlineData("let a = rival[1].‸", "stock own", "price")]
    [InlineData("random r ~ ‸", "Normal Choice", "sum")]
    [InlineData("import std.‸", "risk power", "price")]
    [InlineData("option method = ‸", "benders", "price")]
    [InlineData("let a = CVaR(loss, ‸", "level tail", "z")]
    public void Completion_offers_what_fits(string text, string offered, string withheld)
    {
        var labels = editor.Open(Shop + text).Ask("completion")!.AsArray()
            .Select(item => ((string)item!["label"]!).TrimEnd(' ', '=')).ToHashSet();
        Assert.Superset(offered.Split(' ').ToHashSet(), labels);
        Assert.DoesNotContain(withheld, labels);
    }

    [Fact]
    public void A_comment_gets_no_completion() =>
        Assert.Empty(editor.Open(Shop + "# pr‸").Ask("completion")!.AsArray());

    [Theory]
    [InlineData("let a = Normal(max(1, 2), ‸", "sd")]
    [InlineData("let a = CVaR(loss, tail = (1 - ‸", "tail?")]
    [InlineData("import std.ambiguity ambiguity A: delage_ye(demand, [1, 2], 3, ‸", "gamma1 = 0")]
    [InlineData("let a = sum(1 for i in Item, ‸", "values...")]
    [InlineData("let a = order[‸", "Item")]
    public void Signature_help_marks_the_parameter(string text, string expected)
    {
        var help = editor.Open(Shop + text).Ask("signatureHelp")!;
        var offsets = help["signatures"]![0]!["parameters"]![(int)help["activeParameter"]!]!["label"]!;
        Assert.Equal(expected, ((string)help["signatures"]![0]!["label"]!)[(int)offsets[0]!..(int)offsets[1]!]);
    }

    [Fact]
    public void A_definition_may_be_in_the_standard_library()
    {
        var found = editor.Open("import std.risk let a = semi‸deviation(1)").Ask("definition")!;
        Assert.Equal("semideviation",
            Buffer.TextIn(File.ReadAllText(new Uri((string)found["uri"]!).LocalPath), found["range"]!));
    }

    [Fact]
    public void References_keep_to_the_scope()
    {
        var buffer = editor.Open("let a = sum(‸i * i for i in 1..2)\nlet b = sum(i for i in 1..2)");
        Assert.Equal(
            [0, 0, 0], buffer.Ask("references")!.AsArray().Select(one => (int)one!["range"]!["start"]!["line"]!));
        Assert.Equal(22, (int)buffer.Ask("definition")!["range"]!["start"]!["character"]!);
    }

    [Fact]
    public void Rename_reaches_closed_importers_and_their_replacements()
    {
        const string Variant = "import \"core.sopt\" with { param cap = 2 } let more = cap + 1";
        editor.Write("variant.sopt", Variant);
        editor.Write("stranger.sopt", "import std.risk param cap = 3");
        var core = editor.Open("param ‸cap = 1 # cap\nvar x <= cap", "core.sopt");
        var changes = core.Ask("rename", "limit")!["changes"]!.AsObject();
        Assert.Equal(2, changes.Count);
        Assert.Equal("param limit = 1 # cap\nvar x <= limit", Buffer.Apply(core.Text, changes[core.Uri]!));
        Assert.Equal(Variant.Replace("cap", "limit"), Buffer.Apply(Variant, changes[editor.UriOf("variant.sopt")]!));
    }

    [Fact]
    public void Rename_of_a_formal_reaches_named_arguments()
    {
        var buffer = editor.Open("def f(‸w) = w let a = f(w = 1)");
        Assert.Equal("def f(𝜔) = 𝜔 let a = f(𝜔 = 1)",
            Buffer.Apply(buffer.Text, buffer.Ask("rename", "𝜔")!["changes"]![buffer.Uri]!));
    }

    [Theory]
    [InlineData("var ‸x var y", "y")]
    [InlineData("var ‸x", "in")]
    [InlineData("param ‸r = 1 let a = r * pi", "pi")]
    [InlineData("param r = 1 def f(‸w) = w * r", "r")]
    [InlineData("var ‸x let a = x +", "y")]
    [InlineData("import std.risk let a = ‸semideviation(1)", "y")]
    public void Rename_refuses_to_change_the_meaning(string text, string name) =>
        Assert.Equal(-32803, (int)editor.Response(editor.Open(text).Post("rename", name))["error"]!["code"]!);

    [Fact]
    public void The_outline_nests_blocks()
    {
        var outline = editor.Open(Shop).Ask("documentSymbol")!.AsArray();
        Assert.Equal(["Item", "price", "demand", "order", "stage 2", "loss", "rival"],
            outline.Select(one => (string)one!["name"]!));
        Assert.Equal("sold", (string)outline[4]!["children"]![0]!["name"]!);
    }

    [Fact]
    public void Formatting_rewrites_the_document()
    {
        var buffer = editor.Open("var  𝜉>=0 var y");
        Assert.Equal("var 𝜉 >= 0\nvar y\n", Buffer.Apply(buffer.Text, buffer.Ask("formatting")!));
    }

    [Theory]
    [InlineData("let a = ‸prise[1]", "let a = price[1]")]
    [InlineData("minimize o: ‸loss + 1", "minimize o: E(loss + 1)")]
    [InlineData("maximize o: ‸sold[1] - 1", "maximize o: E(sold[1] - 1)")]
    [InlineData("constraint c: order[1] ‸= 1", "constraint c: order[1] == 1")]
    [InlineData("let a = ‸semideviation(loss)", "import std.risk\nset Item")]
    public void Each_quick_fix_mends_the_model(string text, string preferred)
    {
        var buffer = editor.Open(Shop + text);
        string[] mended = [.. buffer.Ask("codeAction")!.AsArray()
            .Select(action => Buffer.Apply(buffer.Text, action!["edit"]!["changes"]![buffer.Uri]!))];
        Assert.Contains(preferred, mended[0]);
        Assert.All(mended, model => Assert.Empty(editor.Open(model).Diagnostics()));
    }
}
