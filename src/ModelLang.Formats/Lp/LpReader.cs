using static ModelLang.Formats.ProgramDraft;

namespace ModelLang.Formats;

/// <summary>The LP format of CPLEX. A keyword counts only at the start of a line, and not before a colon.</summary>
internal sealed class LpReader(SourceText source)
{
    private const int Objective = -1;

    private readonly ProgramDraft draft = new();
    private readonly NameTable columns = new();
    private readonly List<(int Row, int Switch, bool When, Token Place)> indicators = [];
    private LpLexer lexer = new(source.Text);

    private enum Section
    {
        None,
        Minimize,
        Maximize,
        Constraints,
        Bounds,
        Generals,
        Binaries,
        Semicontinuous,
        Sos,
        End,
    }

    private bool AtName => lexer.Kind == LpKind.Name && SectionAhead(out _) == Section.None;

    public ProgramDraft Read()
    {
        lexer.Advance();
        Section section = TakeSection();
        if (section is not (Section.Minimize or Section.Maximize))
            throw Expected("Minimize or Maximize");
        draft.Maximize = section == Section.Maximize;
        TakeLabel();
        draft.Constant = ReadExpression(Objective);
        for (section = TakeSection(); section != Section.End;)
        {
            if (lexer.Kind == LpKind.EndOfFile)
                throw source.Error(lexer.Token, "the file ends before End", "it may have been cut short");
            if (section == Section.None || SectionAhead(out _) == Section.None)
                ReadItem(section);
            else
                section = TakeSection();
        }
        foreach ((int row, int column, bool when, Token place) in indicators)
        {
            if (!draft.IsBinary(column))
                throw source.Error(place, "an indicator must be a binary variable");
            draft.MakeConditional(row, column, when);
        }
        return draft;
    }

    private void ReadItem(Section section)
    {
        switch (section)
        {
            case Section.Constraints:
                ReadConstraint();
                break;
            case Section.Bounds:
                ReadBound();
                break;
            case Section.Generals:
                draft.IsInteger[TakeColumn()] = true;
                break;
            case Section.Binaries:
                int column = TakeColumn();
                draft.IsInteger[column] = true;
                draft.ColumnLower[column] = Math.Max(0, draft.ColumnLower[column]);
                draft.ColumnUpper[column] = Math.Min(1, draft.ColumnUpper[column]);
                break;
            case Section.Sos:
                ReadSos();
                break;
            case Section.Semicontinuous:
                throw source.Error(lexer.Token, "semicontinuous variables are not supported in LP files",
                    "use a binary variable, or the attribute `semicontinuous` in a model");
            case Section.None:
                throw Expected("+, - or Subject To");
            default:
                throw source.Error(lexer.Token, "the file has a second objective");
        }
    }

    private Section SectionAhead(out int tokens)
    {
        tokens = 1;
        if (!lexer.StartsLine || lexer.Kind != LpKind.Name || lexer.Word.Length > 8)
            return Section.None;
        Span<char> word = stackalloc char[lexer.Word.Length];
        lexer.Word.ToLowerInvariant(word);
        LpLexer next = lexer.Ahead();
        if (next.Is(":") || (!next.StartsLine && (next.IsRelation || next.Is("free"))))
            return Section.None;
        (Section section, tokens) = word switch
        {
            "min" or "minimize" or "minimise" or "minimum" => (Section.Minimize, 1),
            "max" or "maximize" or "maximise" or "maximum" => (Section.Maximize, 1),
            "st" or "s.t." or "st." => (Section.Constraints, 1),
            "subject" or "such" or "lazy" or "user"
                when next.Is("to") || next.Is("that") || next.Is("constraints") || next.Is("cuts") =>
                (Section.Constraints, 2),
            "bound" or "bounds" => (Section.Bounds, 1),
            "gen" or "general" or "generals" or "int" or "integer" or "integers" => (Section.Generals, 1),
            "bin" or "binary" or "binaries" => (Section.Binaries, 1),
            "semi" or "semis" => (Section.Semicontinuous, next.Kind == LpKind.Minus ? 3 : 1),
            "sos" => (Section.Sos, 1),
            "end" => (Section.End, 1),
            _ => (Section.None, 1),
        };
        return section;
    }

    private Section TakeSection()
    {
        Section section = SectionAhead(out int tokens);
        for (; section != Section.None && tokens > 0; tokens--)
            lexer.Advance();
        return section;
    }

    private string? TakeLabel()
    {
        if (lexer.Kind is not (LpKind.Name or LpKind.Number) || !lexer.Ahead().Is(":"))
            return null;
        string label = lexer.Word.ToString();
        lexer = lexer.Ahead().Ahead();
        return label;
    }

    private void ReadConstraint()
    {
        int line = lexer.Line, row = draft.AddRow(TakeLabel(), line, -Infinity, Infinity);
        if (lexer.Kind == LpKind.Name && lexer.Ahead() is { Kind: LpKind.Equal } equal
            && equal.Ahead().Ahead().Kind == LpKind.Arrow)
        {
            Token place = lexer.Token;
            indicators.Add((row, TakeColumn(), source.Whole(equal.Ahead().Token, 0, 1, "a value") == 1, place));
            lexer = equal.Ahead().Ahead().Ahead();
        }
        double lower = -Infinity, upper = Infinity;
        bool hasLeft = AtLeftSide();
        if (hasLeft)
            ReadLeftSide(ref lower, ref upper);
        double constant = ReadExpression(row);
        if (!hasLeft || lexer.IsRelation)
            ReadRightSide(ref lower, ref upper);
        if (!lexer.StartsLine && lexer.Kind != LpKind.EndOfFile && !lexer.Ahead().Is(":"))
            throw source.Error(lexer.Token, "a constraint must end after one number on its right side");
        (draft.RowLower[row], draft.RowUpper[row]) = (lower - constant, upper - constant);
    }

    private void ReadBound()
    {
        double lower = double.NaN, upper = double.NaN;
        bool hasLeft = AtLeftSide();
        if (hasLeft)
            ReadLeftSide(ref lower, ref upper);
        int column = TakeColumn();
        if (!hasLeft && lexer.Is("free"))
        {
            (lower, upper) = (-Infinity, Infinity);
            lexer.Advance();
        }
        else if (!hasLeft || lexer.IsRelation)
        {
            ReadRightSide(ref lower, ref upper);
        }
        draft.ColumnLower[column] = double.IsNaN(lower) ? draft.ColumnLower[column] : lower;
        draft.ColumnUpper[column] = double.IsNaN(upper) ? draft.ColumnUpper[column] : upper;
    }

    private bool AtLeftSide()
    {
        LpLexer number = lexer.IsSign ? lexer.Ahead() : lexer;
        return (number.Kind == LpKind.Number || number.IsInfinity) && number.Ahead().IsRelation;
    }

    private void ReadLeftSide(ref double lower, ref double upper)
    {
        double value = TakeBound(out Token place);
        LpKind relation = TakeRelation();
        Restrict(relation != LpKind.AtLeast, relation != LpKind.AtMost, value, place, ref lower, ref upper);
    }

    private void ReadRightSide(ref double lower, ref double upper)
    {
        LpKind relation = TakeRelation();
        double value = TakeBound(out Token place);
        Restrict(relation != LpKind.AtMost, relation != LpKind.AtLeast, value, place, ref lower, ref upper);
    }

    private void Restrict(bool below, bool above, double value, Token place, ref double lower, ref double upper)
    {
        if ((below && value == Infinity) || (above && value == -Infinity))
            throw source.Error(place, "no value meets this infinite bound");
        if ((below && double.IsFinite(lower)) || (above && double.IsFinite(upper)))
            throw source.Error(place, "the two relations must point the same way");
        (lower, upper) = (below ? value : lower, above ? value : upper);
    }

    /// <summary>Adds the terms to the row, and gives the sum of the constants among them.</summary>
    private double ReadExpression(int row)
    {
        double constant = 0;
        for (bool first = true; lexer.IsSign || (first && (AtName || lexer.Kind == LpKind.Number || lexer.Is("[")));)
        {
            first = false;
            double value = TakeSigns();
            if (lexer.Is("["))
            {
                ReadQuadratic(row, value);
                continue;
            }
            bool hasNumber = lexer.Kind == LpKind.Number;
            value *= TakeFactor();
            if (hasNumber && !(AtName && !(lexer.StartsLine && lexer.Ahead().Is(":"))))
                constant += value;
            else if (row == Objective)
                draft.Cost[TakeColumn()] += value;
            else
                draft.Entries.Add(row, TakeColumn(), value);
        }
        return constant;
    }

    private void ReadQuadratic(int row, double sign)
    {
        if (row != Objective)
        {
            throw source.Error(
                lexer.Token, "quadratic constraints are not supported", "a problem with cones can be given as CBF");
        }
        lexer.Advance();
        for (bool first = true; lexer.IsSign || (first && !lexer.Is("]")); first = false)
        {
            double value = sign * TakeSigns() * TakeFactor();
            int left = TakeColumn();
            bool squared = lexer.Is("^");
            Take(squared ? "^" : "*");
            if (squared)
                Take("2");
            draft.AddQuadratic(left, squared ? left : TakeColumn(), value / 2);
        }
        Take("]");
        Take("/");
        Take("2");
    }

    private void ReadSos()
    {
        if (!lexer.Ahead().Ahead().Is(":"))
            TakeLabel();
        if (lexer.Is("S2"))
        {
            throw source.Error(
                lexer.Token, "SOS2 sets are not supported", "state the function with `piecewise` in a model");
        }

        Take("S1");
        Take(":");
        Take(":");
        draft.Sos1.Add([]);
        while (lexer.Ahead().Is(":") && lexer.Ahead().Ahead() is { Kind: LpKind.Number } or { IsSign: true })
        {
            draft.Sos1[^1].Add(TakeColumn());
            Take(":");
            TakeBound(out _);
        }
    }

    private int TakeColumn()
    {
        if (!AtName)
            throw Expected("a variable");
        if (!columns.TryFind(lexer.Word, out int column))
        {
            string name = lexer.Word.ToString();
            columns.TryAdd(name, column = draft.AddColumn(name, lexer.Line, 0, Infinity));
        }
        lexer.Advance();
        return column;
    }

    private double TakeSigns()
    {
        double sign = 1;
        for (; lexer.IsSign; lexer.Advance())
            sign *= lexer.Kind == LpKind.Minus ? -1 : 1;
        return sign;
    }

    private double TakeFactor()
    {
        if (lexer.Kind != LpKind.Number)
            return 1;
        double value = source.Finite(lexer.Token);
        lexer.Advance();
        return value;
    }

    private double TakeBound(out Token place)
    {
        double value = TakeSigns() * source.Bound(place = lexer.Token);
        lexer.Advance();
        return value;
    }

    private LpKind TakeRelation()
    {
        LpKind relation = lexer.IsRelation ? lexer.Kind : throw Expected("<=, >= or =");
        lexer.Advance();
        return relation;
    }

    private void Take(string word)
    {
        if (!lexer.Is(word))
            throw Expected($"`{word}`");
        lexer.Advance();
    }

    private ProblemFileException Expected(string what) => source.Expected(lexer.Token, what);
}
