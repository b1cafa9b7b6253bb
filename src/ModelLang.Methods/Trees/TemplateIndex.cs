using ModelLang.Ir;

namespace ModelLang.Methods.Trees;

/// <summary>The template by stage, and the slot that replaces each of its entries, or -1.</summary>
internal sealed class TemplateIndex
{
    private readonly int[][] slotOf;

    public TemplateIndex(StagedProgram program)
    {
        Program = program;
        var template = Template = program.Template;
        int columns = template.ColumnCount, rows = template.RowCount;
        int[] sizes = [1, columns, columns, columns, rows, rows, template.Rows.Values.Length,
            template.ConeRows.Values.Length, template.ConeOffsets.Length];
        slotOf = new int[sizes.Length][];
        for (int target = 0; target < sizes.Length; target++)
            Array.Fill(slotOf[target] = new int[sizes[target]], -1);
        foreach (var use in program.SlotUses)
            slotOf[(int)use.Target][use.Index] = use.Slot;

        IsExpectation = new bool[rows];
        for (int r = 0; r < rows; r++)
        {
            for (int p = template.Rows.Start[r]; p < template.Rows.Start[r + 1]; p++)
                IsExpectation[r] |= EntryStage(p) > program.RowStage[r];
            HasExpectationRows |= IsExpectation[r];
        }
        (Columns, ColumnPlace) = ByStage(program.ColumnStage);
        (Rows, RowPlace) = ByStage(program.RowStage);
    }

    public StagedProgram Program { get; }
    public ConicProgram Template { get; }

    /// <summary>
    /// Columns[stage] lists that stage's columns, and ColumnPlace gives each one's place in its list.
    /// </summary>
    public int[][] Columns { get; }

    public int[] ColumnPlace { get; }
    public int[][] Rows { get; }
    public int[] RowPlace { get; }
    public bool[] IsExpectation { get; }
    public bool HasExpectationRows { get; }

    public int Slot(SlotTarget target, int index) => slotOf[(int)target][index];

    /// <summary>The stage at which the entry is known.</summary>
    public int KnownAt(SlotTarget target, int index) =>
        Slot(target, index) is >= 0 and var slot ? Program.SlotStage[slot] : 1;

    public double Value(SlotTarget target, int index, double constant, double[] slots) =>
        slotOf[(int)target][index] is >= 0 and var slot ? slots[slot] : constant;

    /// <summary>The stage at which both the column and the coefficient of a position of the rows are known.</summary>
    public int EntryStage(int position) =>
        Math.Max(Program.ColumnStage[Template.Rows.Columns[position]], KnownAt(SlotTarget.Coefficient, position));

    /// <summary>The stage at which a column's cost is paid.</summary>
    public int CostStage(int column) => Math.Max(Program.ColumnStage[column], KnownAt(SlotTarget.Cost, column));

    public int StageOf(ReadOnlySpan<int> columns)
    {
        int stage = 1;
        foreach (int column in columns)
            stage = Math.Max(stage, Program.ColumnStage[column]);
        return stage;
    }

    public int StageOf(Cone cone)
    {
        int stage = 1;
        var rows = Template.ConeRows;
        for (int r = cone.FirstRow; r < cone.FirstRow + cone.Size; r++)
        {
            stage = Math.Max(stage, KnownAt(SlotTarget.ConeOffset, r));
            for (int p = rows.Start[r]; p < rows.Start[r + 1]; p++)
            {
                stage = Math.Max(
                    stage, Math.Max(Program.ColumnStage[rows.Columns[p]], KnownAt(SlotTarget.ConeCoefficient, p)));
            }
        }
        return stage;
    }

    /// <summary>The numbers below the count whose stage this is, for each stage.</summary>
    public int[][] ByStage(int count, Func<int, int> stageOf)
    {
        int[] stages = new int[count];
        for (int k = 0; k < count; k++)
            stages[k] = stageOf(k);
        return ByStage(stages).Members;
    }

    private (int[][] Members, int[] Places) ByStage(int[] stages)
    {
        int[] counts = new int[Program.Stages + 1], places = new int[stages.Length];
        for (int k = 0; k < stages.Length; k++)
            places[k] = counts[stages[k]]++;
        int[][] members = new int[counts.Length][];
        for (int stage = 0; stage < counts.Length; stage++)
            members[stage] = new int[counts[stage]];
        for (int k = 0; k < stages.Length; k++)
            members[stages[k]][places[k]] = k;
        return (members, places);
    }
}
