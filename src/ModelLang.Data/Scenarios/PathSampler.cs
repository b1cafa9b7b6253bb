namespace ModelLang.Data;

/// <summary>Draws a test sample. A path depends only on the seed and its number, so blocks of any size agree.</summary>
internal static class PathSampler
{
    public static ScenarioTable Run(IReadOnlyList<Draw> draws, double[]?[] given, int first, int count, long seed)
    {
        var table = ScenarioTable.Allocate(draws, given.Length, count);
        Array.Fill(table.Probabilities, 1.0 / count);
        for (int id = 0; id < given.Length; id++)
            table.Values[id] = given[id]?[first..(first + count)] ?? table.Values[id];
        double[] known = new double[given.Length];
        List<(Draw Draw, Uniforms Uniforms)> dependent = [];
        foreach (var draw in draws.Where(draw => Array.Exists(draw.Targets, id => given[id] is null)))
        {
            // No random's name starts with a space.
            var uniforms = new Uniforms(seed, " test " + draw.Name);
            if (draw.Dependent)
            {
                dependent.Add((draw, uniforms));
                continue;
            }
            Law law = ScenarioTable.LawOf(draw, known);
            Chunks.ForEach(count, law.Width, (from, to) =>
            {
                double[] values = new double[law.Width];
                for (int path = from; path < to; path++)
                {
                    law.Sample(uniforms, first + path, values);
                    for (int i = 0; i < values.Length; i++)
                        table.Values[draw.Targets[i]]![path] = values[i];
                }
            });
        }

        double[] drawn = new double[given.Length];
        for (int path = 0; dependent.Count > 0 && path < count; path++)
        {
            for (int id = 0; id < known.Length; id++)
                known[id] = table.Values[id] is { } column ? column[path] : 0;
            foreach (var (draw, uniforms) in dependent)
            {
                ScenarioTable.LawOf(draw, known).Sample(uniforms, first + path, drawn);
                for (int i = 0; i < draw.Targets.Length; i++)
                    known[draw.Targets[i]] = table.Values[draw.Targets[i]]![path] = drawn[i];
            }
        }
        return table;
    }
}
