using ModelLang.Ir;
using static ModelLang.Methods.Tests.Draft;

namespace ModelLang.Methods.Tests;

internal sealed record Shape(int Stages = 2, int Branches = 6)
{
    public bool Listed { get; init; }
    public bool IntegerFirst { get; init; }

    /// <summary>Every stage has integers, and only integers are handed on.</summary>
    public bool IntegerAll { get; init; }

    /// <summary>Every stage has integers, and any column is handed on.</summary>
    public bool Mixed { get; init; }

    public MeasureKind[] Kinds { get; init; } = [MeasureKind.Mean];
}

/// <summary>
/// Small programs with slots in every place, free columns, lags, and rows that may have no feasible recourse. Most have
/// an optimum; some are infeasible and some unbounded.
/// </summary>
internal sealed class RandomPrograms(int seed, Shape shape)
{
    private readonly Random random = new(seed);
    private readonly Draft draft = new();
    private readonly List<(int Stage, double Middle, double Spread)> laws = [];
    private readonly List<Number> rightSides = [];

    public static StagedProgram Make(int seed, Shape shape) => new RandomPrograms(seed, shape).Make();

    private StagedProgram Make()
    {
        double sense = random.Next(2) * 2 - 1;
        List<int> earlier = [];
        for (int stage = 1; stage <= shape.Stages; stage++)
        {
            List<int> own = [], handed = [];
            for (int k = random.Next(2, 5); k > 0; k--)
            {
                bool integer = (shape.IntegerAll || shape.Mixed || (stage == 1 && shape.IntegerFirst))
                    && (k == 1 || Chance(0.6));
                bool free = !integer && Chance(0.12), open = !integer && Chance(0.3);
                double cost = open && Chance(0.9) ? random.Next(0, 6) : random.Next(-5, 6);
                own.Add(draft.Column(
                    stage,
                    Maybe(
                        stage == 1 && Chance(0.3) && (integer || !shape.IntegerAll) ? 2 : stage, 0.25, sense * cost, 1),
                    free ? -Inf : Chance(0.2) ? -1 : 0,
                    open || free ? Inf : integer ? random.Next(1, 4) : Maybe(stage, 0.2, random.Next(4, 9), 2),
                    integer));
                if (integer || !shape.IntegerAll)
                    handed.Add(own[^1]);
            }
            List<Number> lagged = [.. rightSides];
            for (int k = random.Next(1, 5); k > 0; k--)
                AddRow(stage, Chance(0.1) && stage > 1 ? [] : own, earlier, sense, lagged);
            earlier.AddRange(handed);
        }
        var constant = Maybe(2, 0.3, random.Next(-9, 9), 3);
        var levels = MakeLevels();
        return draft.Build(sense < 0, constant, levels) with { Measure = MakeMeasure(levels[0].Count) };
    }

    private void AddRow(int stage, List<int> own, List<int> earlier, double sense, List<Number> lagged)
    {
        List<(int, Number)> terms = [];
        foreach (int column in own.Where(_ => Chance(0.7)).Concat(earlier.Where(_ => Chance(0.4))))
            terms.Add((column, Maybe(stage, 0.1, random.Next(1, 4) * (Chance(0.4) ? -1 : 1), 1)));
        int kind = random.Next(5);
        bool elastic = own.Count > 0 && stage > 1 && Chance(kind == 0 ? 0.9 : 0.5);
        if (elastic && kind != 1 && kind != 2)
            terms.Add((draft.Column(stage, sense * random.Next(6, 15), 0, Inf), 1));
        if (elastic && kind <= 2)
            terms.Add((draft.Column(stage, sense * random.Next(6, 15), 0, Inf), -1));
        double middle = kind is 1 or 2 ? random.Next(2, 9) : random.Next(-4, 3);
        var side = lagged.Count > 0 && elastic && Chance(0.2)
            ? lagged[random.Next(lagged.Count)]
            : Maybe(stage, 0.8, middle, 3);
        if (side.Slot >= 0)
            rightSides.Add(side);
        draft.Row(stage, kind is 1 or 2 ? -Inf : side, kind <= 2 ? side : Inf, [.. terms]);
    }

    private bool Chance(double probability) => random.NextDouble() < probability;

    private Number Maybe(int stage, double probability, double middle, double spread)
    {
        if (stage == 1 || !Chance(probability))
            return middle;
        laws.Add((stage, middle, spread));
        return draft.Slot(stage);
    }

    private ITreeLevel[] MakeLevels()
    {
        var levels = new ITreeLevel[shape.Stages - 1];
        for (int k = 0; k < levels.Length; k++)
        {
            bool listed = shape.Listed && k > 0;
            int[] parents = [.. Enumerable.Range(0, listed ? levels[k - 1].Count : 1)
                .SelectMany(
                    parent => Enumerable.Repeat(parent, random.Next((shape.Branches + 1) / 2, shape.Branches + 1)))];
            random.Shuffle(parents);
            double[] weights = [.. parents.Select(_ => (double)random.Next(1, 5))];
            var totals = parents.Zip(weights).GroupBy(pair => pair.First)
                .ToDictionary(g => g.Key, g => g.Sum(pair => pair.Second));
            int[] slots = [.. Enumerable.Range(0, laws.Count).Where(slot => laws[slot].Stage == k + 2)];
            double[][] values = [.. parents.Select(_ => slots.Select(
                slot => laws[slot].Middle + laws[slot].Spread * random.Next(-8, 9) / 8).ToArray())];
            levels[k] = new ScatteredLevel(
                slots, [.. weights.Select((w, n) => w / totals[parents[n]])], values, listed ? parents : null);
        }
        return levels;
    }

    private MeasureTerm[] MakeMeasure(int scenarios)
    {
        var rows = new Solvers.ProgramBuilder();
        for (int b = 0; b < 12; b++)
        {
            foreach (var drawn in Enumerable.Range(0, scenarios).GroupBy(_ => random.Next(scenarios)))
                rows.AddTerm(drawn.Key, drawn.Count() / (double)scenarios);
            rows.EndRow(0, 0);
        }
        var resamples = new Resamples(rows.Build().Rows, [.. Enumerable.Repeat(1.0 / 12, 12)]);
        return [.. shape.Kinds.Select(kind => new MeasureTerm(
            kind, 1.0 / shape.Kinds.Length, random.Next(1, 11) / 10.0,
                kind == MeasureKind.ResampledTail ? resamples : null))];
    }

    private sealed class ScatteredLevel(int[] slots, double[] probabilities, double[][] values,
        int[]? parents) : ITreeLevel
    {
        public int Count => probabilities.Length;
        public bool IsIndependent => parents is null;

        public int Parent(int node) => parents![node];

        public double Probability(int node) => probabilities[node];

        public void Fill(int node, Span<double> all)
        {
            for (int k = 0; k < slots.Length; k++)
                all[slots[k]] = values[node][k];
        }
    }
}
