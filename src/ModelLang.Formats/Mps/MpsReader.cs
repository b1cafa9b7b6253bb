using static ModelLang.Formats.ProgramDraft;

namespace ModelLang.Formats;

/// <summary>MPS, free or fixed. It keeps the names and right sides that an SMPS stoch file refers to.</summary>
internal sealed class MpsReader
{
    /// <summary>The objective's number among the rows.</summary>
    public const int Objective = -1;

    private readonly SourceText source;
    private readonly LineScanner line;
    private readonly bool isFixed;
    private readonly List<int> lastColumnOfRow = [];
    private readonly MpsBounds bounds;
    private readonly Dictionary<string, string> chosenSets = [];
    private readonly Dictionary<int, double> ranges = [];
    private readonly List<(int Row, int Switch, bool When, Token Place)> indicators = [];
    private string section = "";
    private string? objectiveName;
    private bool hasObjective, inMarkers;
    private int lastCostColumn = -1;

    private MpsReader(SourceText source, bool isFixed)
    {
        (this.source, this.isFixed) = (source, isFixed);
        line = new LineScanner(source, "*");
        bounds = new MpsBounds(Draft, line, Columns);
        Draft.Maximize = NegatedObjective.IsDeclared(source);
        CostSign = Draft.Maximize ? -1 : 1;
    }

    public ProgramDraft Draft { get; } = new();
    public NameTable Rows { get; } = new();
    public NameTable Columns { get; } = new();
    public List<char> RowKinds { get; } = [];
    public List<double> RightSides { get; } = [];

    /// <summary>What the file's objective is multiplied by.</summary>
    public double CostSign { get; }

    /// <summary>The number of rows that are declared before the objective.</summary>
    public int ObjectivePosition { get; private set; }

    /// <summary>Words split at spaces suit nearly all fixed files too. Fixed columns are tried if that fails.</summary>
    public static MpsReader Read(SourceText source)
    {
        try
        {
            return new MpsReader(source, isFixed: false).ReadAll();
        }
        catch (ProblemFileException asFree)
        {
            try
            {
                return new MpsReader(source, isFixed: true).ReadAll();
            }
            catch (ProblemFileException asFixed) when (asFixed.Line <= asFree.Line)
            {
                throw asFree;
            }
        }
    }

    /// <summary>The name of the RHS, RANGES or BOUNDS set in use.</summary>
    public string? SetName(string ofSection) => chosenSets.GetValueOrDefault(ofSection);

    private MpsReader ReadAll()
    {
        while (section != "ENDATA")
        {
            if (!line.Next())
                throw line.Error(0, "the file ends before ENDATA", "it may have been cut short");
            if (line.IsIndented || !TryStartSection())
                ReadData();
        }
        bounds.Finish();
        for (int row = 0; row < RowKinds.Count; row++)
            SetRowBounds(row);
        foreach ((int row, int column, bool when, Token place) in indicators)
        {
            if (!Draft.IsBinary(column))
                throw source.Error(place, "an indicator must be a binary column");
            Draft.MakeConditional(row, column, when);
        }
        return this;
    }

    private bool TryStartSection()
    {
        string word = line.Keyword(0);
        if (word is "QCMATRIX" or "CSECTION" or "GENCONS" or "PWLOBJ" or "LAZYCONS" or "USERCUTS")
            throw line.Error(0, $"the {word} section is not supported", "a problem with cones can be given as CBF");
        bool known = word is "ROWS" or "COLUMNS" or "RHS" or "RANGES" or "BOUNDS" or "SOS" or "QUADOBJ" or "QMATRIX"
            or "QSECTION" or "INDICATORS" or "OBJSENSE" or "OBJNAME" or "ENDATA";
        if (!(known && line.Count <= 2) && !(word == "NAME" && RowKinds.Count == 0))
            return false;
        section = word;
        if (line.Count == 2 && word is "OBJSENSE" or "OBJNAME")
            ReadObjectiveOption(1);
        if (line.Count == 2 && word == "QSECTION" && Rows.Find(line, 1, "row") != Objective)
            throw line.Error(1, "quadratic rows are not supported", "a problem with cones can be given as CBF");
        return true;
    }

    private void ReadData()
    {
        if (isFixed && section is "ROWS" or "COLUMNS" or "RHS" or "RANGES" or "BOUNDS" or "QUADOBJ" or "QMATRIX")
            line.SplitFixed();
        switch (section)
        {
            case "COLUMNS":
                ReadColumn();
                break;
            case "ROWS":
                ReadRow();
                break;
            case "RHS" or "RANGES":
                ReadRightSides();
                break;
            case "BOUNDS":
                bool named = bounds.HasSetName();
                if (IsChosenSet(named ? line.Word(1) : ""))
                    bounds.Read(named ? 2 : 1);
                break;
            case "QUADOBJ" or "QMATRIX" or "QSECTION":
                ReadQuadratic();
                break;
            case "SOS":
                ReadSos();
                break;
            case "INDICATORS":
                ReadIndicator();
                break;
            case "OBJSENSE" or "OBJNAME":
                ReadObjectiveOption(0);
                break;
            default:
                throw source.Expected(line[0], "a section of MPS, such as NAME or ROWS");
        }
    }

    private void ReadObjectiveOption(int word)
    {
        line.RequireCount(word + 1, word + 1, section == "OBJNAME" ? "a row's name" : "MAX or MIN");
        if (section == "OBJNAME")
        {
            objectiveName = line.Word(word).ToString();
            return;
        }
        Draft.Maximize = CostSign < 0 != line.Keyword(word) switch
        {
            "MAX" or "MAXIMIZE" => true,
            "MIN" or "MINIMIZE" => false,
            _ => throw source.Expected(line[word], "MAX or MIN"),
        };
    }

    private void ReadRow()
    {
        line.DropComment('$', 2);
        line.RequireCount(2, 2, "N, L, G or E, and a name");
        char kind = char.ToUpperInvariant(line.Word(0)[0]);
        if (line.Word(0).Length > 1 || kind is not ('N' or 'L' or 'G' or 'E'))
            throw source.Expected(line[0], "N, L, G or E");
        string name = line.Word(1).ToString();
        bool isObjective = kind == 'N' && !hasObjective && (objectiveName ?? name) == name;
        if (!Rows.TryAdd(name, isObjective ? Objective : RowKinds.Count))
            throw line.Error(1, $"there are two rows named `{name}`");
        if (isObjective)
        {
            (hasObjective, ObjectivePosition) = (true, RowKinds.Count);
            return;
        }
        Draft.AddRow(name, line.Line, -Infinity, Infinity);
        RowKinds.Add(kind);
        RightSides.Add(0);
        lastColumnOfRow.Add(-1);
    }

    private void ReadColumn()
    {
        if (objectiveName != null && !hasObjective)
            throw line.Error(0, $"OBJNAME names `{objectiveName}`, but there is no such N row");
        if (line.Count >= 2 && line.Is(line.Count - 2, "'MARKER'"))
        {
            inMarkers = line.Is(line.Count - 1, "'INTORG'");
            if (!inMarkers && !line.Is(line.Count - 1, "'INTEND'"))
                throw source.Expected(line[line.Count - 1], "'INTORG' or 'INTEND'");
            return;
        }
        if (line.Count > 3 && !Rows.TryFind(line.Word(3), out _))
            line.DropComment('$', 3);
        line.RequireCount(3, line.Count == 4 ? 3 : 5, "a column, then one or two pairs of a row and a number");
        int column = Draft.Cost.Count - 1;
        if (column < 0 || !line.Word(0).SequenceEqual(Draft.ColumnName(column)))
        {
            string name = line.Word(0).ToString();
            column = Draft.AddColumn(name, line.Line, 0, Infinity, inMarkers);
            if (!Columns.TryAdd(name, column))
                throw line.Error(0, $"column `{name}` appears again after other columns", "keep its lines together");
        }
        for (int k = 1; k < line.Count; k += 2)
        {
            int row = Rows.Find(line, k, "row");
            double value = source.Finite(line[k + 1]);
            if ((row == Objective ? lastCostColumn : lastColumnOfRow[row]) == column)
                throw line.Error(k, "this column has two entries in this row");
            if (row == Objective)
            {
                (lastCostColumn, Draft.Cost[column]) = (column, CostSign * value);
                continue;
            }
            lastColumnOfRow[row] = column;
            if (value != 0)
                Draft.Entries.Add(row, column, value);
        }
    }

    private void ReadRightSides()
    {
        line.RequireCount(2, 5, "a set's name, then one or two pairs of a row and a number");
        int first = line.Count % 2;
        bool chosen = IsChosenSet(first == 1 ? line.Word(0) : "");
        for (int k = first; k < line.Count; k += 2)
        {
            int row = Rows.Find(line, k, "row");
            double value = row == Objective ? source.Finite(line[k + 1]) : source.Bound(line[k + 1]);
            if (!chosen)
                continue;
            if (section == "RANGES")
                ranges[row] = value;
            else if (row == Objective)
                Draft.Constant = -CostSign * value;
            else if (double.IsInfinity(value) && RowKinds[row] != 'N' && RowKinds[row] != (value > 0 ? 'L' : 'G'))
                throw line.Error(k + 1, "no value meets this infinite right side");
            else
                RightSides[row] = value;
        }
    }

    private bool IsChosenSet(ReadOnlySpan<char> name)
    {
        if (!chosenSets.TryGetValue(section, out string? chosen))
            chosenSets[section] = chosen = name.ToString();
        if (name.IsEmpty || name.SequenceEqual(chosen))
            return true;
        if (chosenSets.TryAdd($"other {section}", ""))
            Draft.Warnings.Add($"{source.Path}:{line.Line}: only the first {section} set, `{chosen}`, is used");
        return false;
    }

    private void SetRowBounds(int row)
    {
        char kind = RowKinds[row];
        if (kind == 'N' || double.IsInfinity(RightSides[row]))
            return;
        double side = RightSides[row], range = ranges.TryGetValue(row, out double r) ? r : kind == 'E' ? 0 : Infinity;
        bool below = kind == 'L' || (kind == 'E' && range < 0);
        Draft.RowLower[row] = below ? side - Math.Abs(range) : side;
        Draft.RowUpper[row] = below ? side : side + Math.Abs(range);
    }

    /// <summary>The objective gains x'Qx / 2. QMATRIX lists all of Q, and the other sections one triangle.</summary>
    private void ReadQuadratic()
    {
        line.RequireCount(3, line.Count == 4 ? 3 : 5, "two columns and a number");
        int first = Columns.Find(line, 0, "column");
        for (int k = 1; k < line.Count; k += 2)
        {
            int second = Columns.Find(line, k, "column");
            double share = first == second || section == "QMATRIX" ? 0.5 : 1;
            Draft.AddQuadratic(first, second, CostSign * share * source.Finite(line[k + 1]));
        }
    }

    private void ReadSos()
    {
        bool isMember = line.Count == 2 && Columns.TryFind(line.Word(0), out _);
        if (line.Is(0, "S2") && !isMember)
            throw line.Error(0, "SOS2 sets are not supported", "state the function with `piecewise` in a model");
        if (line.Is(0, "S1") && !isMember)
        {
            Draft.Sos1.Add([]);
            return;
        }
        if (Draft.Sos1.Count == 0)
            throw source.Expected(line[0], "S1");
        line.RequireCount(1, 3, "a column and its weight");
        int colon = line.Word(line.Count - 1).LastIndexOf(':');
        if (colon > 0 && Columns.TryFind(line.Word(line.Count - 1)[..colon], out int column))
            Draft.Sos1[^1].Add(column);
        else
            Draft.Sos1[^1].Add(Columns.Find(line, line.Count == 3 ? 1 : 0, "column"));
    }

    private void ReadIndicator()
    {
        line.RequireCount(4, 4, "IF, a row, a binary column, and 0 or 1");
        int row = Rows.Find(line, 1, "row");
        if (!line.Is(0, "IF") || row == Objective)
            throw source.Expected(line[0], "IF and a constraint");
        indicators.Add((row, Columns.Find(line, 2, "column"), source.Whole(line[3], 0, 1, "a value") == 1, line[2]));
    }
}
