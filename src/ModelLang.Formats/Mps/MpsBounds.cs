using static ModelLang.Formats.ProgramDraft;

namespace ModelLang.Formats;

/// <summary>The BOUNDS section of MPS, and the defaults for what it leaves unsaid.</summary>
internal sealed class MpsBounds(ProgramDraft draft, LineScanner line, NameTable columns)
{
    private bool[] mentioned = [], hasLower = [];
    private int previous = -1;

    private bool TakesValue => !(line.Is(0, "FR") || line.Is(0, "MI") || line.Is(0, "PL") || line.Is(0, "BV"));

    /// <summary>The set's name may be left out, and so may the value of a kind that needs none.</summary>
    public bool HasSetName()
    {
        line.RequireCount(TakesValue ? 3 : 2, 4, "a kind of bound, a set's name, a column and a number");
        return line.Count == 4 || (line.Count == 3 && !TakesValue
            && (columns.TryFind(line.Word(2), out _) || !columns.TryFind(line.Word(1), out _)));
    }

    public void Read(int word)
    {
        // Bounds mostly come in the columns' order, which saves the look-up.
        bool isNext = previous + 1 < draft.Cost.Count && line.Word(word).SequenceEqual(draft.ColumnName(previous + 1));
        int column = previous = isNext ? previous + 1 : columns.Find(line, word, "column");
        Span<char> kind = stackalloc char[2];
        kind = kind[..Math.Max(0, line.Word(0).ToUpperInvariant(kind))];
        double Value() => line.Source.Bound(line[word + 1]);
        (double? lower, double? upper) = kind switch
        {
            "UP" or "UI" => ((double?)null, (double?)Value()),
            "LO" or "LI" => (Value(), null),
            "FX" => (Value(), Value()),
            "FR" => (-Infinity, Infinity),
            "MI" => (-Infinity, null),
            "PL" => (null, Infinity),
            "BV" => (0, 1),
            "SC" or "SI" => throw line.Error(0, "semicontinuous columns are not supported in MPS files",
                "use a binary column, or the attribute `semicontinuous` in a model"),
            _ => throw line.Source.Expected(line[0], "UP, LO, FX, FR, MI, PL, BV, LI or UI"),
        };
        if (lower == Infinity || upper == -Infinity)
            throw line.Error(word + 1, "no value meets this infinite bound");
        Grow();
        mentioned[column] = true;
        hasLower[column] |= lower != null;
        draft.ColumnLower[column] = lower ?? draft.ColumnLower[column];
        draft.ColumnUpper[column] = upper ?? draft.ColumnUpper[column];
        draft.IsInteger[column] |= kind is "BV" or "LI" or "UI";
    }

    public void Finish()
    {
        Grow();
        int binary = -1, negative = -1;
        for (int column = mentioned.Length - 1; column >= 0; column--)
        {
            if (draft.IsInteger[column] && !mentioned[column])
                (binary, draft.ColumnUpper[column]) = (column, 1);
            if (draft.ColumnUpper[column] < 0 && !hasLower[column])
                (negative, draft.ColumnLower[column]) = (column, -Infinity);
        }
        if (binary >= 0)
            Warn($"integer columns with no bounds, such as `{draft.ColumnName(binary)}`, are taken as binary");
        if (negative >= 0)
            Warn($"columns with only a negative upper bound, such as `{draft.ColumnName(negative)}`, get no lower one");
    }

    private void Warn(string message) => draft.Warnings.Add($"{line.Source.Path}: {message}");

    private void Grow()
    {
        Array.Resize(ref mentioned, draft.Cost.Count);
        Array.Resize(ref hasLower, draft.Cost.Count);
    }
}
