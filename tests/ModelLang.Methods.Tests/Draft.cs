using ModelLang.Ir;

namespace ModelLang.Methods.Tests;

/// <summary>
/// A level given by a table: each node's probability, its slots' values from the first slot on, its parent.
/// </summary>
internal sealed class TableLevel(int firstSlot, double[] probabilities, double[][] values,
    int[]? parents = null) : ITreeLevel
{
    public int Count => probabilities.Length;
    public bool IsIndependent => parents is null;

    public static TableLevel Equal(int firstSlot, params double[] values) =>
        new(firstSlot, [.. values.Select(_ => 1.0 / values.Length)], [.. values.Select(value => new[] { value })]);

    public int Parent(int node) => parents![node];

    public double Probability(int node) => probabilities[node];

    public void Fill(int node, Span<double> slots) => values[node].CopyTo(slots[firstSlot..]);
}

/// <summary>Writes a staged program row by row. A number is a constant or a slot.</summary>
internal sealed class Draft
{
    public const double Inf = double.PositiveInfinity;

    private readonly Solvers.ProgramBuilder builder = new();
    private readonly List<int> columnStage = [], rowStage = [], slotStage = [];
    private readonly List<SlotUse> uses = [];
    private int position;

    public Number Slot(int stage)
    {
        slotStage.Add(stage);
        return new(0.123, slotStage.Count - 1);
    }

    public int Column(int stage, Number cost, Number lower, Number upper, bool integer = false)
    {
        int j = builder.ColumnCount;
        columnStage.Add(stage);
        return builder.AddColumn(
            Use(SlotTarget.Cost, j, cost), Use(SlotTarget.ColumnLower, j, lower), Use(SlotTarget.ColumnUpper, j, upper),
                integer);
    }

    public int Row(int stage, Number lower, Number upper, params (int Column, Number Value)[] terms)
    {
        foreach (var (column, value) in terms)
            builder.AddTerm(column, Use(SlotTarget.Coefficient, position++, value));
        rowStage.Add(stage);
        int r = builder.RowCount;
        return builder.EndRow(Use(SlotTarget.RowLower, r, lower), Use(SlotTarget.RowUpper, r, upper));
    }

    public StagedProgram Build(params ITreeLevel[] levels) => Build(false, 0, levels);

    public StagedProgram Build(bool maximize, Number constant, params ITreeLevel[] levels) => new()
    {
        Template = builder.Build() with { Maximize = maximize, Constant = Use(SlotTarget.Constant, 0, constant) },
        ColumnStage = [.. columnStage],
        RowStage = [.. rowStage],
        SlotStage = [.. slotStage],
        SlotUses = [.. uses],
        Levels = levels,
    };

    private double Use(SlotTarget target, int index, Number number)
    {
        if (number.Slot >= 0)
            uses.Add(new(target, index, number.Slot));
        return number.Value;
    }
}

internal readonly record struct Number(double Value, int Slot)
{
    public static implicit operator Number(double value) => new(value, -1);
}
