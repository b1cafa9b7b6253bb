namespace ModelLang.Running;

/// <summary>The bounds each time that they change, thinned so that a long run keeps a few hundred.</summary>
internal sealed class BoundHistory
{
    private const int Most = 1000;

    private List<Progress> points = [];
    private readonly Lock gate = new();

    public void Add(Progress now)
    {
        lock (gate)
        {
            var (lower, upper) = points.Count > 0 ? (points[^1].Lower, points[^1].Upper) : (null, null);
            if (now.Lower != lower || now.Upper != upper)
                points.Add(now);
            if (points.Count > Most)
                points = [.. points.Where((_, k) => k % 2 == 0)];
        }
    }

    public Progress[] EndingWith(Progress last) =>
        last is { Lower: null, Upper: null } ? [.. points] : [.. points, last];
}
