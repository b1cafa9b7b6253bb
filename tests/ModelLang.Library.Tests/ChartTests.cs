using System.Xml.Linq;
using ModelLang.Output;

namespace ModelLang.Library.Tests;

public class ChartTests
{
    [Fact]
    public void Long_tick_labels_stay_inside_the_picture()
    {
        var chart = new Chart("title", "x", "y");
        chart.Line(null, 0, [(0.0155, 1234567.001), (0.01845, 1234567.009)]);
        var ticks = XElement.Parse(chart.ToString()).Elements()
            .Where(text => text.Name.LocalName == "text" && char.IsDigit(text.Value[0])).ToList();
        Assert.Contains(ticks, text => text.Value == "0.0185");
        foreach (var text in ticks)
        {
            // A digit of DejaVu Sans is 7.63 wide at this size.
            double width = 7.63 * text.Value.Length;
            double share = (string?)text.Attribute("text-anchor") == "end" ? 1 : 0.5;
            Assert.InRange((double)text.Attribute("x")! - share * width, 0, 720 - width);
        }
    }
}
