namespace ModelLang.Data;

/// <summary>Samples a tree. A leaf's number, written in base `samples`, gives its branch at each stage.</summary>
internal sealed class Sampler(IReadOnlyList<Draw> draws, int idCount, int samples, long seed, Sampling sampling)
{
    private const int LeastShared = 100_000, MostPerLoop = 10_000_000, TasksPerLoop = 1024;

    private readonly double[] known = new double[idCount];
    private readonly Uniforms[] uniforms = new Uniforms[draws.Count];

    /// <summary>By draw, the number of leaves below one of its branches.</summary>
    private readonly int[] stride = new int[draws.Count];

    public SharedLoop? Share { get; init; }
    public int Threads { get; init; } = 1;

    public ScenarioTable? Run(int limit)
    {
        ArgumentOutOfRangeException.ThrowIfLessThan(samples, 1);
        List<int> stages = [];
        HashSet<string> names = [];
        foreach (Draw draw in draws)
        {
            if (!names.Add(draw.Name))
                throw new InvalidOperationException($"Two draws are named {draw.Name}, and would not be independent.");
            if (StageOf(draw) > 1 && !stages.Contains(StageOf(draw)))
                stages.Add(StageOf(draw));
        }
        double leaves = Math.Pow(samples, stages.Count);
        if (leaves > limit)
            return null;

        var table = ScenarioTable.Allocate(draws, idCount, (int)leaves);
        Array.Fill(table.Probabilities, 1 / leaves);
        List<int> dependent = [], shared = [];
        bool shares = stages.Count == 1 && IsShared(table.Count);
        for (int d = 0; d < draws.Count; d++)
        {
            stride[d] = 1;
            foreach (int stage in stages)
                stride[d] *= stage > StageOf(draws[d]) ? samples : 1;
            if (draws[d].Targets.Length == 0)
                continue;
            uniforms[d] = new Uniforms(seed, draws[d].Name, sampling, samples, draws[d].Targets);
            if (draws[d].Dependent)
                dependent.Add(d);
            else if (shares && stride[d] == 1)
                shared.Add(d);
            else
                SampleIndependent(table, d);
        }
        if (shared.Count > 0)
            SampleShared(table, shared);
        if (dependent.Count > 0)
            SampleDependent(table, dependent);
        return table;
    }

    private static int StageOf(Draw draw)
    {
        int earliest = draw.Stages.Length > 0 ? draw.Stages[0] : 1;
        foreach (int stage in draw.Stages)
            earliest = Math.Min(earliest, stage);
        return earliest;
    }

    private void SampleIndependent(ScenarioTable table, int d)
    {
        Law law = ScenarioTable.LawOf(draws[d], known);
        int[] targets = draws[d].Targets;
        int run = stride[d], branches = Math.Min(samples, table.Count / run);
        Chunks.ForEach(branches, law.Width, (from, to) =>
        {
            double[] values = new double[law.Width];
            for (int branch = from; branch < to; branch++)
            {
                law.Sample(uniforms[d], branch, values);
                for (int i = 0; i < values.Length; i++)
                {
                    if (run == 1)
                        table.Values[targets[i]]![branch] = values[i];
                    else
                        Array.Fill(table.Values[targets[i]]!, values[i], branch * run, run);
                }
            }
        });
        int period = branches * run;
        foreach (int id in targets)
        {
            for (int start = period; start < table.Count; start += period)
                Array.Copy(table.Values[id]!, 0, table.Values[id]!, start, period);
        }
    }

    private void SampleShared(ScenarioTable table, List<int> chosen)
    {
        var laws = chosen.ConvertAll(d => ScenarioTable.LawOf(draws[d], known));
        var columns = chosen.SelectMany(d => draws[d].Targets).Select(id => table.Values[id]!).ToArray();
        double[] Rows(int from, int to)
        {
            double[] rows = new double[(to - from) * columns.Length];
            for (int branch = from, at = 0; branch < to; branch++)
            {
                for (int k = 0; k < laws.Count; at += laws[k++].Width)
                    laws[k].Sample(uniforms[chosen[k]], branch, rows.AsSpan(at, laws[k].Width));
            }
            return rows;
        }

        Pool(columns, Threads, laws.SelectMany(law => law.Mean ?? []), Rows);
    }

    private void SampleDependent(ScenarioTable table, List<int> dependent)
    {
        int[] ids = [.. dependent.SelectMany(d => draws[d].Targets)];
        double[] Rows(int from, int to)
        {
            double[] rows = new double[(to - from) * ids.Length];
            for (int leaf = from, at = 0; leaf < to; leaf++)
            {
                for (int id = 0; id < idCount; id++)
                    known[id] = table.Values[id] is { } column ? column[leaf] : 0;
                foreach (int d in dependent)
                {
                    // A law mentions nothing of a later stage, so the leaves below a branch share it.
                    Span<double> values = rows.AsSpan(at, draws[d].Targets.Length);
                    if (leaf == from || leaf % stride[d] == 0)
                        ScenarioTable.LawOf(draws[d], known).Sample(uniforms[d], leaf / stride[d] % samples, values);
                    else
                        rows.AsSpan(at - ids.Length, values.Length).CopyTo(values);
                    foreach (int id in draws[d].Targets)
                        known[id] = rows[at++];
                }
            }
            return rows;
        }

        // Laws are made on the calling thread only.
        Pool(Array.ConvertAll(ids, id => table.Values[id]!), 1, [], Rows);
    }

    /// <summary>Fills columns from ranges of rows. Each process of a job makes its own, if there are enough.</summary>
    private void Pool(double[][] columns, int threads, IEnumerable<double> marks, Func<int, int, double[]> rowsOf)
    {
        int total = columns[0].Length, block = Math.Max(1, MostPerLoop / columns.Length);
        bool shares = IsShared(total);
        // Processes whose laws differ will differ in the marks or in the first scenario.
        ulong inputs = !shares ? 0 : marks.Concat(rowsOf(0, 1))
            .Aggregate((ulong)total, (hash, x) => Uniforms.Mix(hash + BitConverter.DoubleToUInt64Bits(x)));
        for (int first = 0; first < total; first += block)
        {
            int count = Math.Min(block, total - first), tasks = shares ? Math.Min(count, TasksPerLoop) : 1, row = first;
            int Start(int task) => first + (int)((long)task * count / tasks);
            double[] Work(int task) => rowsOf(Start(task), Start(task + 1));
            foreach (double[] rows in shares ? Share!(tasks, threads, inputs, Work) : [Work(0)])
            {
                for (int at = 0; at < rows.Length; row++)
                {
                    foreach (double[] column in columns)
                        column[row] = rows[at++];
                }
            }
        }
    }

    private bool IsShared(int leaves) => Share is not null && (long)leaves * idCount >= LeastShared;
}
