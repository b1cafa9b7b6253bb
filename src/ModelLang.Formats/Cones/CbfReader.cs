using ModelLang.Ir;
using static ModelLang.Formats.ProgramDraft;

namespace ModelLang.Formats;

/// <summary>
/// The Conic Benchmark Format. Names follow its numbering from 0: x[j], X[j,k,l] for a matrix variable, g[i] for a row.
/// A rotated cone 2 p q >= |v|^2 becomes the cone ((p + q) / sqrt 2, (p - q) / sqrt 2, v).
/// </summary>
internal sealed class CbfReader(SourceText source)
{
    private readonly ProgramDraft draft = new();
    private readonly LineScanner line = new(source, "#");
    private readonly List<int> scalars = [];
    private readonly List<(int First, int Order)> matrixVariables = [], matrixConstraints = [];
    private readonly List<(Place Place, int Row)> rows = [];
    private readonly HashSet<string> seen = [];

    private enum Place
    {
        Linear,
        Cone,
        RotatedFirst,
        RotatedSecond,
    }

    public ProgramDraft Read()
    {
        if (!line.Next() || !line.Is(0, "VER"))
            throw source.Expected(line[0], "VER");
        NextLine(1, "the version");
        source.Whole(line[0], 1, 4, "a version");
        while (line.Next())
        {
            string keyword = line.Keyword(0);
            if (keyword == "CHANGE")
            {
                draft.Warnings.Add($"{source.Path}:{line.Line}: only the problem before CHANGE is read");
                break;
            }
            if (!seen.Add(keyword))
                throw line.Error(0, $"there are two {keyword} sections");
            ReadSection(keyword);
        }
        return seen.Contains("OBJSENSE") ? draft : throw source.Expected(line[0], "OBJSENSE");
    }

    private void ReadSection(string keyword)
    {
        switch (keyword)
        {
            case "OBJSENSE":
                NextLine(1, "MIN or MAX");
                draft.Maximize = line.Is(0, "MAX");
                if (!draft.Maximize && !line.Is(0, "MIN"))
                    throw source.Expected(line[0], "MIN or MAX");
                break;
            case "VAR":
                ReadCones(AddVariables);
                break;
            case "CON":
                ReadCones(AddRows);
                break;
            case "INT":
                ReadList(1, () => draft.IsInteger[Scalar(0)] = true);
                break;
            case "PSDVAR":
                ReadList(1, AddMatrixVariable);
                break;
            case "PSDCON":
                ReadList(1, () => matrixConstraints.Add(AddMatrixCone()));
                break;
            case "OBJACOORD":
                ReadList(2, () => draft.Cost[Scalar(0)] += Value(1));
                break;
            case "OBJFCOORD":
                ReadList(4, () => draft.Cost[Entry(matrixVariables, 0, 1)] += InnerProductValue(3));
                break;
            case "OBJBCOORD":
                NextLine(1, "a number");
                draft.Constant = Value(0);
                break;
            case "ACOORD":
                ReadList(3, () => Add(Row(0), Scalar(1), Value(2)));
                break;
            case "FCOORD":
                ReadList(5, () => Add(Row(0), Entry(matrixVariables, 1, 2), InnerProductValue(4)));
                break;
            case "BCOORD":
                ReadList(2, () => Add(Row(0), -1, Value(1)));
                break;
            case "HCOORD":
                ReadList(5, () => AddToCone(Entry(matrixConstraints, 0, 2), Scalar(1), Value(4)));
                break;
            case "DCOORD":
                ReadList(4, () => AddToCone(Entry(matrixConstraints, 0, 1), -1, Value(3)));
                break;
            case "POWCONES" or "POW*CONES":
                throw Unsupported("power cones");
            default:
                throw source.Expected(line[0], "a keyword of CBF");
        }
    }

    private void ReadCones(Action<string, int> add)
    {
        NextLine(2, "the number of entries and the number of cones");
        Token total = line[0];
        int left = source.Whole(total, 0, SourceText.LargestCount, "a count");
        for (int cones = source.Whole(line[1], 0, left, "a count"); cones > 0; cones--)
        {
            NextLine(2, "a cone and its size");
            string kind = line.Keyword(0);
            if (kind is "EXP" or "EXP*" || kind[0] == '@')
                throw Unsupported(kind[0] == '@' ? "power cones" : $"exponential cones ({kind})");
            if (kind is not ("F" or "L+" or "L-" or "L=" or "Q" or "QR"))
                throw source.Expected(line[0], "one of the cones F, L+, L-, L=, Q and QR");
            int size = source.Whole(line[1], kind == "QR" ? 2 : 1, left, "a size");
            add(kind, size);
            left -= size;
        }
        if (left > 0)
            throw source.Error(total, $"the cones' sizes add up to {left} less than this");
    }

    private static (double Lower, double Upper) Bounds(string kind) =>
        (kind is "L+" or "L=" ? 0 : -Infinity, kind is "L-" or "L=" ? 0 : Infinity);

    private static (Place, int) PlaceInCone(string kind, int first, int k) => kind == "Q" || k > 1
        ? (Place.Cone, first + k)
        : (k == 0 ? Place.RotatedFirst : Place.RotatedSecond, first);

    private void AddVariables(string kind, int size)
    {
        (double lower, double upper) = Bounds(kind);
        int first = kind[0] == 'Q' ? draft.AddCone(ConeKind.SecondOrder, size) : -1;
        for (int k = 0; k < size; k++)
        {
            scalars.Add(draft.AddColumn($"x[{scalars.Count}]", line.Line, lower, upper));
            if (first >= 0)
                Add(PlaceInCone(kind, first, k), scalars[^1], 1);
        }
    }

    private void AddRows(string kind, int size)
    {
        (double lower, double upper) = Bounds(kind);
        int first = kind[0] == 'Q' ? draft.AddCone(ConeKind.SecondOrder, size) : -1;
        for (int k = 0; k < size; k++)
        {
            rows.Add(first >= 0
                ? PlaceInCone(kind, first, k)
                : (Place.Linear, draft.AddRow($"g[{rows.Count}]", line.Line, lower, upper)));
        }
    }

    private (int First, int Order) AddMatrixCone()
    {
        int order = source.Whole(line[0], 1, Triangle.LargestOrder, "an order");
        if (draft.ConeOffsets.Count + Triangle.Size(order) > SourceText.LargestCount)
            throw line.Error(0, $"the matrices have more than {SourceText.LargestCount} entries in all");
        return (draft.AddCone(ConeKind.Semidefinite, Triangle.Size(order)), order);
    }

    private void AddMatrixVariable()
    {
        (int row, int order) = AddMatrixCone();
        int matrix = matrixVariables.Count;
        matrixVariables.Add((draft.Cost.Count, order));
        for (int i = 0; i < order; i++)
        {
            for (int j = 0; j <= i; j++)
                AddToCone(row++, draft.AddColumn($"X[{matrix},{i},{j}]", line.Line, -Infinity, Infinity), 1);
        }
    }

    /// <summary>Column -1 is the row's constant.</summary>
    private void Add((Place Place, int Row) at, int column, double value)
    {
        switch (at.Place)
        {
            case Place.Linear when column >= 0:
                draft.Entries.Add(at.Row, column, value);
                break;
            case Place.Linear:
                draft.RowLower[at.Row] -= value;
                draft.RowUpper[at.Row] -= value;
                break;
            case Place.Cone:
                AddToCone(at.Row, column, value);
                break;
            default:
                AddToCone(at.Row, column, Math.Sqrt(0.5) * value);
                AddToCone(at.Row + 1, column, Math.Sqrt(0.5) * (at.Place == Place.RotatedFirst ? value : -value));
                break;
        }
    }

    private void AddToCone(int row, int column, double value)
    {
        if (column >= 0)
            draft.ConeEntries.Add(row, column, value);
        else
            draft.ConeOffsets[row] += value;
    }

    private void ReadList(int words, Action read)
    {
        NextLine(1, "the number of lines that follow");
        string shape = words == 1 ? "one number" : $"{words} numbers";
        for (int count = source.Whole(line[0], 0, int.MaxValue, "a count"); count > 0; count--)
        {
            NextLine(words, shape);
            read();
        }
    }

    private void NextLine(int words, string shape)
    {
        if (!line.Next())
            throw source.Expected(line[0], shape);
        line.RequireCount(words, words, shape);
    }

    private int Scalar(int word) => scalars[Index(word, scalars.Count, "a variable")];

    private (Place, int) Row(int word) => rows[Index(word, rows.Count, "a row")];

    private int Entry(List<(int First, int Order)> matrices, int matrixWord, int rowWord)
    {
        (int first, int order) = matrices[Index(matrixWord, matrices.Count, "a matrix")];
        return first + Triangle.Position(Index(rowWord, order, "a row"), Index(rowWord + 1, order, "a column"));
    }

    private int Index(int word, int count, string what) => count > 0
        ? source.Whole(line[word], 0, count - 1, what)
        : throw line.Error(word, $"this names {what}, but none is declared above");

    private double Value(int word) => source.Finite(line[word]);

    /// <summary>An entry off the diagonal stands for its mirror image too.</summary>
    private double InnerProductValue(int word) => Value(word) * (Value(word - 1) == Value(word - 2) ? 1 : 2);

    private ProblemFileException Unsupported(string what) =>
        line.Error(0, $"{what} are not supported", "linear, second-order and semidefinite cones are");
}
