using ModelLang.Ir;

namespace ModelLang.Formats;

/// <summary>A realization of a block, or a scenario, with the entries in which it differs from its parent.</summary>
internal sealed record Realization(double Probability, int Parent, int Stage, Token Place)
{
    public List<int> Entries { get; } = [];
    public List<double> Values { get; } = [];
}

/// <summary>
/// One independent source of randomness: an INDEP entry or a block. Stage is 0 where the file gives none.
/// </summary>
internal sealed record StochBlock(string Name, int Stage, Token Place)
{
    public List<Realization> Realizations { get; } = [];

    /// <summary>
    /// For a continuous law, the entries' values from two uniforms. Its one realization lists the entries.
    /// </summary>
    public Func<double, double, int, double>? Draw { get; set; }
}

/// <summary>Parses the INDEP, BLOCKS and SCENARIOS sections of a stoch file.</summary>
internal sealed class StochFile
{
    private readonly LineScanner line;
    private readonly TimeFile time;
    private readonly RandomEntries entries;
    private readonly Dictionary<string, StochBlock> blocksByName = [];
    private readonly NameTable scenarioNames = new();
    private string section = "", law = "", mode = "";
    private Realization? current;

    public StochFile(SourceText source, MpsReader core, TimeFile time)
    {
        (Source, line, this.time) = (source, new LineScanner(source, "*"), time);
        entries = new RandomEntries(core, time, line);
        while (section != "ENDATA")
        {
            if (!line.Next())
                throw line.Error(0, "the file ends before ENDATA", "it may have been cut short");
            if (line.IsIndented || !TryStartSection())
                ReadData();
        }
        if (Blocks.Count > 0 && Scenarios.Count > 0)
            throw source.Error(Scenarios[0].Place, "SCENARIOS cannot be mixed with INDEP or BLOCKS");
    }

    public SourceText Source { get; }
    public List<RandomEntry> Entries => entries.All;
    public List<StochBlock> Blocks { get; } = [];
    public List<Realization> Scenarios { get; } = [];

    private bool TryStartSection()
    {
        string word = line.Keyword(0);
        if (word is "CHANCE" or "ICC" or "SIMPLE" or "ROBUST" or "PLINQUAD" or "NODES" or "DISTRIB")
            throw line.Error(0, $"the {word} section is not supported", "INDEP, BLOCKS and SCENARIOS are");
        if (word is not ("STOCH" or "NAME" or "INDEP" or "BLOCKS" or "SCENARIOS" or "ENDATA"))
            return false;
        (section, current, law, mode) = (word, null, "DISCRETE", "REPLACE");
        for (int k = 1; k < line.Count && word is "INDEP" or "BLOCKS" or "SCENARIOS"; k++)
        {
            if (line.Keyword(k) is "REPLACE" or "ADD" or "MULTIPLY")
            {
                mode = line.Keyword(k);
            }
            else if (line.Is(k, "DISCRETE") || (word == "INDEP" && line.Keyword(k) is "UNIFORM" or "NORMAL"))
            {
                law = line.Keyword(k);
            }
            else
            {
                throw line.Error(
                    k, $"{word} {line.Keyword(k)} is not supported", "DISCRETE is, and INDEP UNIFORM and NORMAL");
            }
        }
        return true;
    }

    private void ReadData()
    {
        // A column may be named BL or SC, but then a row follows it.
        bool opens = line.Is(0, section == "BLOCKS" ? "BL" : "SC") && !entries.AtCoefficient;
        if (section == "INDEP")
            ReadIndependent();
        else if (section == "BLOCKS" && (opens || current == null))
            StartRealization();
        else if (section == "SCENARIOS" && (opens || current == null))
            StartScenario();
        else
            ReadValues(current ?? throw Source.Expected(line[0], "INDEP, BLOCKS or SCENARIOS"));
    }

    private void ReadIndependent()
    {
        bool isBound = entries.AtBound;
        int value = isBound ? 3 : 2, last = line.Count - 1;
        line.RequireCount(value + 2, value + 3, "a column, a row, a value, an optional period and a probability");
        int[] targets = isBound ? entries.OfBound() : entries.OfRow(1);
        int stage = last == value + 2 ? time.Periods.Find(line, value + 1, "period") : 0;
        StochBlock block = Block($"{(isBound ? line.Keyword(0) : line.Word(0))} {line.Word(value - 1)}", stage);
        if (block.Draw != null || (law != "DISCRETE" && block.Realizations.Count > 0))
            throw line.Error(0, "this entry already has a law");
        var realization = new Realization(law == "DISCRETE" ? Probability(last) : 1, -1, stage, line[0]);
        block.Realizations.Add(realization);
        Set(realization, targets, value);
        if (law == "DISCRETE")
            return;

        double first = Source.Finite(line[value]), second = Source.Finite(line[last]);
        (bool isNormal, string combine) = (law == "NORMAL", mode);
        if (second < (isNormal ? 0 : first))
            throw line.Error(last, isNormal ? "a variance must not be negative" : "the upper end is below the lower");
        block.Draw = (u, v, entry) => Combine(Entries[entry], combine, isNormal
            ? first + Math.Sqrt(-2 * second * Math.Log(u)) * double.CosPi(2 * v)
            : first + u * (second - first));
    }

    private void StartRealization()
    {
        if (!line.Is(0, "BL"))
            throw Source.Expected(line[0], "BL");
        line.RequireCount(3, 4, "BL, the block's name, its period and a probability");
        int stage = line.Count == 4 ? time.Periods.Find(line, 2, "period") : 0;
        current = new Realization(Probability(line.Count - 1), -1, stage, line[1]);
        Block(line.Word(1).ToString(), stage).Realizations.Add(current);
    }

    private StochBlock Block(string name, int stage)
    {
        if (!blocksByName.TryGetValue(name, out StochBlock? block))
            Blocks.Add(blocksByName[name] = block = new StochBlock(name, stage, line[0]));
        return block.Stage == stage ? block : throw line.Error(0, $"`{name}` had another period before");
    }

    private void StartScenario()
    {
        if (!line.Is(0, "SC"))
            throw Source.Expected(line[0], "SC");
        line.RequireCount(5, 5, "SC, a name, the parent, a probability and the period of branching");
        if (!scenarioNames.TryFind(line.Word(2), out int parent))
            parent = line.Is(2, "ROOT") || line.Is(2, "'ROOT'") ? -1 : scenarioNames.Find(line, 2, "earlier scenario");
        if (!scenarioNames.TryAdd(line.Word(1).ToString(), Scenarios.Count))
            throw line.Error(1, "two scenarios have this name");
        Scenarios.Add(current = new Realization(Probability(3), parent, time.Periods.Find(line, 4, "period"), line[1]));
    }

    private void ReadValues(Realization realization)
    {
        if (line.Count == 4 && entries.AtBound)
        {
            Set(realization, entries.OfBound(), 3);
            return;
        }
        line.RequireCount(3, line.Count == 4 ? 3 : 5, "a column, then one or two pairs of a row and a number");
        for (int k = 1; k < line.Count; k += 2)
            Set(realization, entries.OfRow(k), k + 1);
    }

    private void Set(Realization realization, int[] targets, int word)
    {
        foreach (int target in targets)
        {
            RandomEntry entry = Entries[target];
            double value = Combine(entry, mode, Source.Bound(line[word]));
            bool loosens = value > 0
                ? entry.Target is SlotTarget.ColumnUpper or SlotTarget.RowUpper
                : entry.Target is SlotTarget.ColumnLower or SlotTarget.RowLower && !entry.IsEquality;
            if (double.IsNaN(value) || (double.IsInfinity(value) && !loosens))
                throw Source.Expected(line[word], "a finite number");
            realization.Entries.Add(target);
            realization.Values.Add(value);
        }
    }

    private static double Combine(RandomEntry entry, string mode, double written) => mode switch
    {
        "ADD" => entry.CoreValue + entry.Scale * written,
        "MULTIPLY" => (entry.CoreValue - entry.Shift) * written + entry.Shift,
        _ => entry.Scale * written + entry.Shift,
    };

    private double Probability(int word) =>
        Source.Finite(line[word]) is >= 0 and <= 1 and var p ? p : throw Source.Expected(line[word], "a probability");
}
