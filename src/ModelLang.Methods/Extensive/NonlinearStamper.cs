using ModelLang.Ir;
using ModelLang.Methods.Trees;

namespace ModelLang.Methods.Extensive;

/// <summary>
/// Stamps the cones, indicators, SOS1 sets and quadratic terms, each at the latest stage it mentions.
/// </summary>
internal sealed class NonlinearStamper
{
    private readonly TemplateIndex index;
    private readonly ConicProgram template;
    private readonly int[][] conesAt, indicatorsAt, setsAt, termsAt;
    private readonly List<Cone> cones = [];
    private readonly List<Indicator> indicators = [];
    private readonly List<int[]> sets = [];
    private readonly List<QuadraticTerm> terms = [];
    private readonly List<int> start = [0], columns = [];
    private readonly List<double> values = [], offsets = [];

    public NonlinearStamper(TemplateIndex index)
    {
        this.index = index;
        var t = template = index.Template;
        conesAt = index.ByStage(t.Cones.Length, k => index.StageOf(t.Cones[k]));
        indicatorsAt = index.ByStage(
            t.Indicators.Length, k => index.StageOf([t.Indicators[k].Switch, t.Indicators[k].Slack]));
        setsAt = index.ByStage(t.Sos1.Length, k => index.StageOf(t.Sos1[k]));
        termsAt = index.ByStage(t.Quadratic.Length, k => index.StageOf([t.Quadratic[k].First, t.Quadratic[k].Second]));
    }

    public List<ConflictItem> ConeOrigins { get; } = [];

    public void Stamp(int[] path, double probability, int[] copies, double[] slots)
    {
        int stage = path.Length + 1;
        foreach (int k in conesAt[stage])
        {
            StampCone(template.Cones[k], copies, slots);
            ConeOrigins.Add(new(ConflictKind.Cone, k, path));
        }
        foreach (int k in indicatorsAt[stage])
        {
            var (binary, when, slack) = template.Indicators[k];
            indicators.Add(new(copies[binary], when, copies[slack]));
        }
        foreach (int k in setsAt[stage])
            sets.Add(Array.ConvertAll(template.Sos1[k], column => copies[column]));
        foreach (int k in termsAt[stage])
        {
            var (first, second, value) = template.Quadratic[k];
            terms.Add(new(
                Math.Max(copies[first], copies[second]), Math.Min(copies[first], copies[second]), probability * value));
        }
    }

    public ConicProgram AddTo(ConicProgram form) => form with
    {
        Cones = [.. cones],
        ConeRows = new([.. start], [.. columns], [.. values]),
        ConeOffsets = [.. offsets],
        Indicators = [.. indicators],
        Sos1 = [.. sets],
        Quadratic = [.. terms],
    };

    private void StampCone(Cone cone, int[] copies, double[] slots)
    {
        var rows = template.ConeRows;
        cones.Add(cone with { FirstRow = offsets.Count });
        for (int r = cone.FirstRow; r < cone.FirstRow + cone.Size; r++)
        {
            for (int p = rows.Start[r]; p < rows.Start[r + 1]; p++)
            {
                double value = index.Value(SlotTarget.ConeCoefficient, p, rows.Values[p], slots);
                if (value == 0)
                    continue;
                columns.Add(copies[rows.Columns[p]]);
                values.Add(value);
            }
            start.Add(columns.Count);
            offsets.Add(index.Value(SlotTarget.ConeOffset, r, template.ConeOffsets[r], slots));
        }
    }
}
