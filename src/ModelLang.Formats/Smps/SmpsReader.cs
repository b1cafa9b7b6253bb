using System.Globalization;
using ModelLang.Ir;

namespace ModelLang.Formats;

/// <summary>
/// Joins the three files of SMPS into a staged program. Random entries of stage 2 and later become slots.
/// </summary>
internal sealed class SmpsReader(ProgramDraft draft, TimeFile time, StochFile stoch)
{
    private readonly List<int> slotStages = [];
    private readonly List<RandomEntry> slotEntries = [];
    private readonly List<(RandomEntry Entry, double Value)> certain = [];
    private bool warnedOfSum;

    public TimeFile Time => time;
    public StochFile Stoch => stoch;

    public static LoadedProblem Read(string path, int? samples, long seed, bool latin)
    {
        if (samples < 1)
            throw new ProblemFileException("the number of samples must be at least 1", path);
        string[] paths = SmpsTriple.ToRead(path);
        MpsReader core = MpsReader.Read(SourceText.Load(paths[0]));
        if (core.Draft.Indicators.Count > 0)
            throw new ProblemFileException("indicators are not supported in SMPS", paths[0]);
        var time = new TimeFile(SourceText.Load(paths[1]), core);
        DelayRows(core.Draft, time, paths[1]);
        var stoch = new StochFile(SourceText.Load(paths[2]), core, time);
        var reader = new SmpsReader(core.Draft, time, stoch);
        samples ??= stoch.Blocks.Exists(block => block.Draw != null) ? 1000 : null;
        ITreeLevel[] levels = stoch.Scenarios.Count > 0
            ? new ScenarioTree(reader).Levels(samples, seed, latin)
            : new BlockTree(reader).Levels(samples, seed, latin);
        return core.Draft.Loaded(reader.Assemble(paths[0], levels), sampled: samples != null && levels.Length > 0);
    }

    public int AddSlot(int entry, int stage)
    {
        slotEntries.Add(stoch.Entries[entry]);
        slotStages.Add(stage);
        return slotStages.Count - 1;
    }

    /// <summary>Sets an entry of stage 1 in the template itself.</summary>
    public void SetCertain(int entry, double value) => certain.Add((stoch.Entries[entry], value));

    public void CheckSum(double sum, string of, Token place)
    {
        string message = $"the probabilities of {of} sum to {sum.ToString("G10", CultureInfo.InvariantCulture)}";
        if (sum == 0)
            throw stoch.Source.Error(place, message);
        if (Math.Abs(sum - 1) <= 1e-9 || (warnedOfSum && Math.Abs(sum - 1) < 1e-3))
            return;
        warnedOfSum = true;
        draft.Warnings.Add($"{stoch.Source.Path}:{stoch.Source.Error(place, "").Line}: {message}, not 1; "
            + "they are used as written");
    }

    /// <summary>A row that holds a later column can only be meant for each outcome of that column's stage.</summary>
    private static void DelayRows(ProgramDraft draft, TimeFile time, string path)
    {
        SparseRows rows = draft.Entries.Compress(time.RowStage.Length, time.ColumnStage.Length);
        int delayed = -1;
        for (int row = rows.Count - 1; row >= 0; row--)
        {
            for (int p = rows.Start[row]; p < rows.Start[row + 1]; p++)
            {
                if (time.ColumnStage[rows.Columns[p]] > time.RowStage[row])
                    (delayed, time.RowStage[row]) = (row, time.ColumnStage[rows.Columns[p]]);
            }
        }
        if (delayed >= 0)
        {
            draft.Warnings.Add($"{path}: rows with a column of a later period, such as `{draft.RowName(delayed)}`, "
                + "are moved to that period");
        }
    }

    private StagedProgram Assemble(string corePath, ITreeLevel[] levels)
    {
        foreach (RandomEntry entry in stoch.Entries)
        {
            if (entry.Target == SlotTarget.Coefficient)
                draft.Entries.Add(entry.Row, entry.Column, 0);
        }
        ConicProgram template = draft.BuildConvex(corePath, keepZeros: true);
        int Index(RandomEntry entry) => entry.Target == SlotTarget.Coefficient
            ? RandomEntries.Position(template.Rows, entry.Row, entry.Column)
            : Math.Max(0, Math.Max(entry.Row, entry.Column));

        List<SlotUse> uses = [];
        for (int slot = 0; slot < slotEntries.Count; slot++)
        {
            RandomEntry entry = slotEntries[slot];
            uses.Add(new SlotUse(entry.Target, Index(entry), slot));
            if (entry.IsEquality)
                uses.Add(new SlotUse(SlotTarget.RowUpper, entry.Row, slot));
            if (double.IsInfinity(entry.CoreValue))
                Values(template, entry.Target)[Index(entry)] = 0;
        }
        foreach ((RandomEntry entry, double value) in certain)
        {
            if (entry.Target == SlotTarget.Constant)
                template = template with { Constant = value };
            else
                Values(template, entry.Target)[Index(entry)] = value;
            if (entry.IsEquality)
                template.RowUpper[entry.Row] = value;
        }
        return new StagedProgram
        {
            Template = template,
            ColumnStage = time.ColumnStage,
            RowStage = time.RowStage,
            SlotStage = [.. slotStages],
            SlotUses = [.. uses],
            Levels = levels,
        };
    }

    private static double[] Values(ConicProgram program, SlotTarget target) => target switch
    {
        SlotTarget.Cost => program.Cost,
        SlotTarget.ColumnLower => program.ColumnLower,
        SlotTarget.ColumnUpper => program.ColumnUpper,
        SlotTarget.RowLower => program.RowLower,
        SlotTarget.RowUpper => program.RowUpper,
        _ => program.Rows.Values,
    };
}
