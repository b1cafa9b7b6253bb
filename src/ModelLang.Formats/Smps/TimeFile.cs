namespace ModelLang.Formats;

/// <summary>The stages of the core's rows and columns, given by the first of each stage or one by one.</summary>
internal sealed class TimeFile
{
    private readonly MpsReader core;
    private readonly LineScanner line;
    private int lastColumn = -1, lastRow;

    public TimeFile(SourceText source, MpsReader core)
    {
        (this.core, line) = (core, new LineScanner(source, "*"));
        ColumnStage = new int[core.Draft.Cost.Count];
        RowStage = new int[core.Draft.RowLower.Count];
        string section = "";
        while (section != "ENDATA")
        {
            if (!line.Next())
                throw line.Error(0, "the file ends before ENDATA", "it may have been cut short");
            if (!line.IsIndented && line.Keyword(0) is "TIME" or "NAME" or "PERIODS" or "ROWS" or "COLUMNS" or "ENDATA")
                section = line.Keyword(0);
            else if (section == "PERIODS")
                ReadPeriod();
            else if (section is "ROWS" or "COLUMNS")
                ReadAssignment(section == "ROWS");
            else
                throw source.Expected(line[0], "TIME or PERIODS");
        }
        if (Stages == 0)
            throw line.Error(0, "the file names no period");
        if (Array.IndexOf(ColumnStage, 0) is >= 0 and var column)
            throw line.Error(0, $"column `{core.Draft.ColumnName(column)}` is in no period");
        if (Array.IndexOf(RowStage, 0) is >= 0 and var row)
            throw line.Error(0, $"row `{core.Draft.RowName(row)}` is in no period");
    }

    public int Stages { get; private set; }
    public NameTable Periods { get; } = new();
    public int[] ColumnStage { get; }
    public int[] RowStage { get; }

    private void ReadPeriod()
    {
        if (line.Count > 3)
            line.SplitFixed();
        line.RequireCount(line.Count == 1 ? 1 : 3, 3, "the period's first column, its first row and its name");
        if (!Periods.TryAdd(line.Word(line.Count - 1).ToString(), ++Stages))
            throw line.Error(line.Count - 1, "two periods have this name");
        if (line.Count == 1)
            return;
        int column = core.Columns.Find(line, 0, "column"), row = core.Rows.Find(line, 1, "row");
        row = row == MpsReader.Objective ? core.ObjectivePosition : row;
        if (Stages == 1)
            (column, row) = (0, 0);
        if (column <= lastColumn || row < lastRow)
            throw line.Error(column <= lastColumn ? 0 : 1, "periods must follow the order of the core file");
        ColumnStage.AsSpan(lastColumn = column).Fill(Stages);
        RowStage.AsSpan(lastRow = row).Fill(Stages);
    }

    private void ReadAssignment(bool isRow)
    {
        line.RequireCount(2, 2, "a name and its period");
        int index = isRow ? core.Rows.Find(line, 0, "row") : core.Columns.Find(line, 0, "column");
        if (index != MpsReader.Objective)
            (isRow ? RowStage : ColumnStage)[index] = Periods.Find(line, 1, "period");
    }
}
