using System.Net;
using System.Text;
using static System.FormattableString;

namespace ModelLang.Output;

/// <summary>A plot as one SVG element that needs no script, font or style sheet.</summary>
internal sealed class Chart(string title, string xTitle, string yTitle)
{
    private const double Width = 720, Height = 380, Left = 76, Right = 704, Top = 16, Bottom = 330, LegendRow = 18;

    // Okabe and Ito's colours, which the colour-blind can tell apart.
    private static readonly string[] Colours =
        ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555"];

    private readonly List<Func<string>> marks = [];
    private readonly List<(string Label, int Colour, bool IsDashed)> legend = [];
    private readonly List<double> xs = [], ys = [];
    private double xLow, xHigh, yLow, yHigh;

    /// <summary>Labels that stand at 0, 1, 2, ... in place of a scale.</summary>
    public IReadOnlyList<string>? Categories { get; init; }

    public bool IsEmpty => marks.Count == 0;

    public static string Escape(string text) =>
        WebUtility.HtmlEncode(string.Concat(text.Select(letter => char.IsControl(letter) ? ' ' : letter)));

    public void Line(string? label, int colour, IEnumerable<(double X, double? Y)> points, bool isDashed = false)
    {
        (double X, double Y)[] known = Take(points);
        if (known.Length == 0)
            return;
        Name(label, colour, isDashed);
        string Dot((double X, double Y) at) =>
            Invariant($"<circle cx=\"{X(at.X):F1}\" cy=\"{Y(at.Y):F1}\" r=\"3\" {Fill(colour, 1)}>")
            + Invariant($"<title>{at.Y:G7}</title></circle>");
        marks.Add(() => $"<polyline points=\"{Path(known)}\" fill=\"none\" {Stroke(colour, isDashed)}/>"
            + (known.Length <= 60 ? string.Concat(known.Select(Dot)) : ""));
    }

    /// <summary>The area between two curves; over categories, a bar at each.</summary>
    public void Band(int colour, IEnumerable<(double X, double? Low, double? High)> points)
    {
        var low = Take(points.Select(at => (at.X, at.Low)));
        var high = Take(points.Select(at => (at.X, at.High)));
        if (Categories is null && low.Length > 1)
        {
            marks.Add(() => $"<polygon points=\"{Path([.. low, .. high.Reverse()])}\" {Fill(colour, 0.16)}/>");
            return;
        }
        foreach (var (from, to) in low.Zip(high))
            marks.Add(() => Box(X(from.X) - 6, X(from.X) + 6, from.Y, to.Y, colour, 0.25));
    }

    public void Bars(
        string? label, int colour, IEnumerable<(double From, double To, double Height)> bars, double opacity = 0.75)
    {
        foreach (var (from, to, height) in bars)
        {
            Take([(from, 0), (to, height)]);
            marks.Add(() => Box(X(from), Math.Max(X(from) + 1, X(to) - 1), 0, height, colour, opacity));
        }
        Name(label, colour, false);
    }

    /// <summary>An upright line across the plot.</summary>
    public void Rule(string label, int colour, double x, bool isDashed = false)
    {
        xs.Add(x);
        Name(label, colour, isDashed);
        marks.Add(() => Invariant($"<path d=\"M{X(x):F1} {Top}V{Bottom}\" {Stroke(colour, isDashed)}/>"));
    }

    public override string ToString()
    {
        (xLow, xHigh) = Categories is null ? Range(xs, 0.02) : (-0.5, Categories.Count - 0.5);
        (yLow, yHigh) = Range(ys, 0.05);
        yLow = ys.Min() == 0 ? 0 : yLow;
        var svg = new StringBuilder();
        foreach (var (y, label) in Ticks(yLow, yHigh))
        {
            svg.Append(Invariant($"<path d=\"M{Left} {Y(y):F1}H{Right}\" stroke=\"#e4e8ec\"/>"))
                .Append(Text(Math.Max(Left - 8, Extent(label)), Y(y) + 4, label, "end"));
        }

        foreach (var (x, label) in Categories?.Select((label, k) => ((double)k, label)) ?? Ticks(xLow, xHigh))
        {
            double middle = Math.Clamp(X(x), Extent(label) / 2, Width - Extent(label) / 2);
            svg.Append(Invariant($"<path d=\"M{X(x):F1} {Bottom}v5\" stroke=\"#57606a\"/>"))
                .Append(Text(middle, Bottom + 19, label, "middle"));
        }

        svg.Append(Invariant($"<path d=\"M{Left} {Top}V{Bottom}H{Right}\" fill=\"none\" stroke=\"#57606a\"/>"));
        svg.Append(Text((Left + Right) / 2, Bottom + 39, xTitle, "middle"));
        svg.Append("<g transform=\"rotate(-90)\">").Append(Text(-(Top + Bottom) / 2, 14, yTitle, "middle"))
            .Append("</g>");
        svg.AppendJoin('\n', marks.Select(mark => mark()));
        double height = Legend(svg);
        return Invariant($"<svg xmlns=\"http://www.w3.org/2000/svg\" viewBox=\"0 0 {Width} {height}\" role=\"img\" ")
            + $"font-family=\"sans-serif\" font-size=\"12\"><title>{Escape(title)}</title>"
            + $"<rect width=\"100%\" height=\"100%\" fill=\"white\"/>\n{svg}</svg>";
    }

    private static string Colour(int colour) => Colours[colour % Colours.Length];

    private static string Fill(int colour, double opacity) =>
        Invariant($"fill=\"{Colour(colour)}\" opacity=\"{opacity}\"");

    private static string Stroke(int colour, bool isDashed) =>
        $"stroke=\"{Colour(colour)}\" stroke-width=\"2\"" + (isDashed ? " stroke-dasharray=\"5 4\"" : "");

    private static string Text(double x, double y, string text, string anchor) =>
        Invariant($"<text x=\"{x:F1}\" y=\"{y:F1}\" text-anchor=\"{anchor}\">{Escape(Short(text))}</text>");

    /// <summary>A label's width in the widest usual font, so that it can be kept from being cut off.</summary>
    private static double Extent(string label) => 7.7 * Short(label).Length;

    private static string Short(string text) => text.Length > 60 ? text[..59] + "…" : text;

    private static (double Low, double High) Range(List<double> values, double margin)
    {
        double low = values.Min(), high = values.Max(), size = Math.Max(Math.Abs(low), Math.Abs(high));
        double room = high - low > 1e-9 * size ? margin * (high - low) : size > 0 ? 0.05 * size : 1;
        return (low - room, high + room);
    }

    /// <summary>About six round numbers.</summary>
    private static IEnumerable<(double At, string Label)> Ticks(double low, double high)
    {
        double unit = Math.Pow(10, Math.Floor(Math.Log10((high - low) / 8)));
        double step = unit * ((double[])[1, 2, 5, 10]).First(factor => (high - low) / (unit * factor) <= 8.001);
        double first = Math.Ceiling(low / step - 1e-9);
        return Enumerable.Range(0, 10).Select(k => (first + k) * step).Where(at => at <= high)
            .Select(at => (at, ResultTable.Text(at, "G10")));
    }

    /// <summary>Writes the legend below the plot, and gives the height of the whole.</summary>
    private double Legend(StringBuilder svg)
    {
        double x = Left, y = Height + 6;
        foreach (var (label, colour, isDashed) in legend)
        {
            double width = 44 + 6.6 * Short(label).Length;
            (x, y) = x > Left && x + width > Width ? (Left, y + LegendRow) : (x, y);
            svg.Append(Invariant($"<path d=\"M{x:F1} {y - 4}h22\" {Stroke(colour, isDashed)}/>"))
                .Append(Text(x + 27, y, label, "start"));
            x += width;
        }
        return legend.Count == 0 ? Height : y + 10;
    }

    private void Name(string? label, int colour, bool isDashed)
    {
        if (label is not null)
            legend.Add((label, colour, isDashed));
    }

    private (double X, double Y)[] Take(IEnumerable<(double X, double? Y)> points)
    {
        (double X, double Y)[] known =
            [.. points.Where(at => at.Y is { } y && double.IsFinite(y)).Select(at => (at.X, at.Y!.Value))];
        xs.AddRange(known.Select(at => at.X));
        ys.AddRange(known.Select(at => at.Y));
        return known;
    }

    private double X(double x) => Left + (x - xLow) / (xHigh - xLow) * (Right - Left);

    private double Y(double y) => Bottom - (y - yLow) / (yHigh - yLow) * (Bottom - Top);

    private string Path((double X, double Y)[] points) =>
        string.Join(' ', points.Select(at => Invariant($"{X(at.X):F1},{Y(at.Y):F1}")));

    private string Box(double left, double right, double from, double to, int colour, double opacity) => Invariant(
        $"<path d=\"M{left:F1} {Y(from):F1}V{Y(to):F1}H{right:F1}V{Y(from):F1}z\" {Fill(colour, opacity)}/>");
}
