using ModelLang.Ir;
using static ModelLang.Formats.ProgramDraft;

namespace ModelLang.Formats;

/// <summary>
/// A random entry of the core. Row or Column is -1 for a cost, right side or bound; Kind is UP or LO there.
/// </summary>
internal readonly record struct CoreEntry(string Kind, int Row, int Column, int Slot);

/// <summary>
/// A template as SMPS can hold it: sorted by stage, with a row and a column in each. A constant becomes a fixed column,
/// a cost that is known after its column moves to a later copy of it, and a random range becomes a bounded slack.
/// </summary>
internal sealed class SmpsCore
{
    private readonly StagedProgram staged;
    private readonly ConicProgram template;
    private readonly ProgramDraft draft = new();
    private readonly Dictionary<(SlotTarget, int), int> slots = [];
    private readonly double[] firstValues;
    private readonly int[] columnOf;

    public SmpsCore(StagedProgram staged)
    {
        (this.staged, template) = (staged, staged.Template);
        foreach (SlotUse use in staged.SlotUses)
            slots[(use.Target, use.Index)] = use.Slot;
        firstValues = new double[staged.SlotStage.Length];
        foreach (ITreeLevel level in staged.Levels)
            level.Fill(0, firstValues);
        columnOf = new int[template.ColumnCount];
        draft.Maximize = template.Maximize;

        ILookup<int, int> columns = Enumerable.Range(0, template.ColumnCount).ToLookup(k => staged.ColumnStage[k]);
        ILookup<int, int> rows = Enumerable.Range(0, template.RowCount).ToLookup(k => staged.RowStage[k]);
        ILookup<int, SlotUse> costs = staged.SlotUses.Where(IsLateCost).ToLookup(use => staged.SlotStage[use.Slot]);
        for (int stage = 1; stage <= staged.Stages; stage++)
        {
            (int Column, int Row) first = (draft.Cost.Count, draft.RowLower.Count);
            Starts.Add(first);
            if (stage == 1 && template.Constant != 0 && Slot(SlotTarget.Constant, 0) < 0)
                draft.Cost[draft.AddColumn("constant", 0, 1, 1)] = template.Constant;
            foreach (int column in columns[stage])
                AddColumn(column);
            foreach (int row in rows[stage])
                AddRow(row);
            foreach (SlotUse use in costs[stage])
                AddLateCost(use);
            if (draft.Cost.Count == first.Column)
                draft.AddColumn($"stage{stage}", 0, 0, 0);
            if (draft.RowLower.Count == first.Row)
                draft.AddRow($"stage{stage}", 0, -Infinity, 0);
        }
        foreach (QuadraticTerm term in template.Quadratic)
            draft.AddQuadratic(columnOf[term.First], columnOf[term.Second], term.Value);
        draft.Sos1.AddRange(template.Sos1.Select(set => set.Select(column => columnOf[column]).ToList()));
        Program = draft.Build(keepZeros: true);
    }

    public ConicProgram Program { get; }
    public List<CoreEntry> Entries { get; } = [];

    /// <summary>The first column and row of each stage.</summary>
    public List<(int Column, int Row)> Starts { get; } = [];

    private bool IsLateCost(SlotUse use) => use.Target == SlotTarget.Constant
        || (use.Target == SlotTarget.Cost && staged.SlotStage[use.Slot] > staged.ColumnStage[use.Index]);

    private int Slot(SlotTarget target, int index) => slots.GetValueOrDefault((target, index), -1);

    /// <summary>
    /// The value for the core file, where some readers need a random entry to be present and not zero.
    /// </summary>
    private double Record(string kind, int row, int column, int slot, double constant)
    {
        if (slot < 0)
            return constant;
        Entries.Add(new CoreEntry(kind, row, column, slot));
        return double.IsFinite(firstValues[slot]) && firstValues[slot] != 0 ? firstValues[slot] : 1;
    }

    private int AddBounded(string name, int lowerSlot, double lower, int upperSlot, double upper, bool isInteger)
    {
        int column = draft.Cost.Count;
        (lower, upper) = (Record("LO", -1, column, lowerSlot, lower), Record("UP", -1, column, upperSlot, upper));
        return lowerSlot >= 0
            ? draft.AddColumn(name, 0, Math.Min(lower, upper), upper, isInteger)
            : draft.AddColumn(name, 0, lower, upperSlot >= 0 ? Math.Max(lower, upper) : upper, isInteger);
    }

    private void AddColumn(int k)
    {
        int column = columnOf[k] = AddBounded(
            template.ColumnName(k),
            Slot(SlotTarget.ColumnLower, k),
            template.ColumnLower[k],
            Slot(SlotTarget.ColumnUpper, k),
            template.ColumnUpper[k],
            template.IsInteger[k]);
        int slot = Slot(SlotTarget.Cost, k);
        if (slot < 0 || staged.SlotStage[slot] <= staged.ColumnStage[k])
            draft.Cost[column] = Record("", -1, column, slot, template.Cost[k]);
    }

    private void AddRow(int k)
    {
        int row = draft.RowLower.Count;
        int lowerSlot = Slot(SlotTarget.RowLower, k), upperSlot = Slot(SlotTarget.RowUpper, k);
        (string name, double lower, double upper) = (template.RowName(k), template.RowLower[k], template.RowUpper[k]);
        if (lowerSlot == upperSlot)
            (lower, upper) = lowerSlot < 0 ? (lower, upper) : (lower = Record("", row, -1, lowerSlot, 0), lower);
        else if (lowerSlot < 0 && lower == -Infinity)
            upper = Record("", row, -1, upperSlot, 0);
        else if (upperSlot < 0 && upper == Infinity)
            lower = Record("", row, -1, lowerSlot, 0);
        else
            (lower, upper) = AddSlack(row, AddBounded(name + "_value", lowerSlot, lower, upperSlot, upper, false));
        draft.AddRow(name, 0, lower, upper);
        for (int p = template.Rows.Start[k]; p < template.Rows.Start[k + 1]; p++)
        {
            int column = columnOf[template.Rows.Columns[p]];
            draft.Entries.Add(
                row, column, Record("", row, column, Slot(SlotTarget.Coefficient, p), template.Rows.Values[p]));
        }
    }

    private (double Lower, double Upper) AddSlack(int row, int slack)
    {
        draft.Entries.Add(row, slack, -1);
        return (0, 0);
    }

    private void AddLateCost(SlotUse use)
    {
        int column;
        if (use.Target == SlotTarget.Constant)
        {
            column = draft.AddColumn("constant", 0, 1, 1);
        }
        else
        {
            string name = template.ColumnName(use.Index) + "_copy";
            int row = draft.AddRow(name, 0, 0, 0);
            AddSlack(row, column = draft.AddColumn(name, 0, -Infinity, Infinity));
            draft.Entries.Add(row, columnOf[use.Index], 1);
        }
        draft.Cost[column] = Record("", -1, column, use.Slot, 0);
    }
}
