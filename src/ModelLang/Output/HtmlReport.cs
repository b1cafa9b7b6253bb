using System.Text;
using static ModelLang.Output.Chart;

namespace ModelLang.Output;

/// <summary>A result as one page that loads nothing and runs nothing.</summary>
internal sealed class HtmlReport(Result result)
{
    private const int MostRows = 500;

    private readonly StringBuilder page = new();
    private readonly List<ResultTable> tables = ResultTables.Of(result);

    public static string Of(Result result) => new HtmlReport(result).Write();

    private string Write()
    {
        using var style = new StreamReader(typeof(HtmlReport).Assembly.GetManifestResourceStream("report.css")!);
        string title = Escape(Path.GetFileName(result.Source) ?? "Result");
        page.Append("<!doctype html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n")
            .Append("<meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n")
            .Append("<meta http-equiv=\"Content-Security-Policy\" ")
            .Append("content=\"default-src 'none'; style-src 'unsafe-inline'\">\n")
            .Append(
                "<title>" + title + "</title>\n<style>\n" + style.ReadToEnd() + "</style>\n<h1>" + title + "</h1>\n");
        Section("Result", [], "result");
        Section("Diagnostics", [], "diagnostics");
        Section("These cannot all hold", [], "conflict");
        Section("Study", Plots.Study(result), "summary");
        Section("Runs", [], "rows");
        Section("Decisions", [], "variables");
        Section("Reports", [], "reports");
        Section("Out of sample", [], "evaluation", "quantiles", "test_constraints", "test_reports");
        Section("The value of information", [], "analysis");
        Section("The mean-value plan", [], "mean_value_plan");
        Section("Distribution", Plots.Cost(result));
        Section("The worst case", Plots.WorstCase(result), "worst_case");
        Section("Bounds over time", Plots.Bounds(result));
        Section("Reformulation", [], "reformulation");
        return page.Append("</html>\n").ToString();
    }

    private void Section(string heading, IEnumerable<Figure> plots, params string[] names)
    {
        var (figures, own) = (plots.ToList(), tables.FindAll(table => names.Contains(table.Name)));
        if (figures.Count + own.Count == 0)
            return;
        page.Append("<h2>" + heading + "</h2>\n");
        foreach (var (id, caption, chart) in figures)
        {
            page.Append(
                "<figure id=\"" + id + "\">" + chart + "<figcaption>" + Escape(caption) + "</figcaption></figure>\n");
        }

        own.ForEach(Table);
    }

    private void Table(ResultTable table)
    {
        object?[][] rows = [.. table.Rows.Take(MostRows + 1)];
        int[] used =
            [.. Enumerable.Range(0, table.Headers.Count).Where(k => rows.Any(row => ResultTable.Text(row[k]) != ""))];
        string[] classes = [.. table.Headers.Select((_, k) =>
            rows.All(row => row[k] is null or double or int or long) ? " class=\"number\"" : "")];
        void Row(string tag, IReadOnlyList<object?> cells) => page.Append("<tr>")
            .AppendJoin("", used.Select(k => $"<{tag}{classes[k]}>{Escape(ResultTable.Text(cells[k], "G7"))}</{tag}>"))
            .Append("</tr>\n");

        page.Append("<div class=\"table\"><table id=\"" + table.Name + "-table\">\n");
        Row("th", table.Headers);
        foreach (object?[] row in rows.Take(MostRows))
            Row("td", row);
        page.Append("</table></div>\n");
        if (rows.Length > MostRows)
        {
            page.Append("<p>These are the first " + MostRows
                + " rows. A workbook or a folder of CSV files holds them all.</p>\n");
        }
    }
}
