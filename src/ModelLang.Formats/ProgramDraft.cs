using System.Runtime.InteropServices;
using ModelLang.Ir;

namespace ModelLang.Formats;

/// <summary>The entries of a sparse matrix in any order. Entries in one place add up.</summary>
internal sealed class Triplets
{
    private readonly List<int> rows = [], columns = [];
    private readonly List<double> values = [];

    public int Count => values.Count;

    public void Add(int row, int column, double value)
    {
        rows.Add(row);
        columns.Add(column);
        values.Add(value);
    }

    public static SparseRows Transpose(SparseRows matrix, int columnCount)
    {
        int[] rowOf = new int[matrix.Start[^1]];
        for (int row = 0; row < matrix.Count; row++)
            Array.Fill(rowOf, row, matrix.Start[row], matrix.Start[row + 1] - matrix.Start[row]);
        return Bucket(matrix.Columns.AsSpan(0, rowOf.Length), rowOf, matrix.Values, columnCount);
    }

    /// <summary>Rows with rising columns.</summary>
    public SparseRows Compress(int rowCount, int columnCount, bool keepZeros = false)
    {
        SparseRows byColumn = Bucket(
            CollectionsMarshal.AsSpan(columns),
            CollectionsMarshal.AsSpan(rows),
            CollectionsMarshal.AsSpan(values),
            columnCount);
        (int[] start, int[] index, double[] value) = Transpose(byColumn, rowCount);
        int kept = 0;
        for (int row = 0, p = 0; row < rowCount; row++)
        {
            for (int end = start[row + 1]; p < end;)
            {
                (int column, double sum) = (index[p], 0);
                for (; p < end && index[p] == column; p++)
                    sum += value[p];
                if (sum != 0 || keepZeros)
                    (index[kept], value[kept++]) = (column, sum);
            }
            start[row + 1] = kept;
        }
        Array.Resize(ref index, kept);
        Array.Resize(ref value, kept);
        return new SparseRows(start, index, value);
    }

    private static SparseRows Bucket(
        ReadOnlySpan<int> major, ReadOnlySpan<int> minor, ReadOnlySpan<double> value, int n)
    {
        var result = new SparseRows(new int[n + 1], new int[major.Length], new double[major.Length]);
        foreach (int bucket in major)
            result.Start[bucket + 1]++;
        for (int bucket = 0; bucket < n; bucket++)
            result.Start[bucket + 1] += result.Start[bucket];
        int[] next = [.. result.Start];
        for (int k = 0; k < major.Length; k++)
        {
            int at = next[major[k]]++;
            (result.Columns[at], result.Values[at]) = (minor[k], value[k]);
        }
        return result;
    }
}

/// <summary>A conic program that is still growing, with the line that each row and column came from.</summary>
internal sealed class ProgramDraft
{
    public const double Infinity = double.PositiveInfinity;

    private readonly List<string?> columnNames = [], rowNames = [];
    private readonly List<int> columnLines = [], rowLines = [];
    private readonly Triplets quadratic = new();

    public bool Maximize { get; set; }
    public double Constant { get; set; }
    public List<double> Cost { get; } = [];
    public List<double> ColumnLower { get; } = [];
    public List<double> ColumnUpper { get; } = [];
    public List<bool> IsInteger { get; } = [];
    public List<double> RowLower { get; } = [];
    public List<double> RowUpper { get; } = [];
    public Triplets Entries { get; } = new();
    public List<Cone> Cones { get; } = [];
    public Triplets ConeEntries { get; } = new();
    public List<double> ConeOffsets { get; } = [];
    public List<Indicator> Indicators { get; } = [];
    public List<List<int>> Sos1 { get; } = [];
    public List<string> Warnings { get; } = [];

    public int AddColumn(string? name, int line, double lower, double upper, bool isInteger = false)
    {
        columnNames.Add(name);
        columnLines.Add(line);
        Cost.Add(0);
        ColumnLower.Add(lower);
        ColumnUpper.Add(upper);
        IsInteger.Add(isInteger);
        return Cost.Count - 1;
    }

    public int AddRow(string? name, int line, double lower, double upper)
    {
        rowNames.Add(name);
        rowLines.Add(line);
        RowLower.Add(lower);
        RowUpper.Add(upper);
        return RowLower.Count - 1;
    }

    /// <summary>Adds a cone of zero rows, and gives its first row.</summary>
    public int AddCone(ConeKind kind, int size)
    {
        Cones.Add(new Cone(kind, ConeOffsets.Count, size));
        ConeOffsets.AddRange(new double[size]);
        return Cones[^1].FirstRow;
    }

    /// <summary>Adds value * x[first] * x[second] to the objective.</summary>
    public void AddQuadratic(int first, int second, double value) =>
        quadratic.Add(Math.Max(first, second), Math.Min(first, second), value);

    /// <summary>
    /// Makes the row hold only where the switch has the given value, by a slack for each finite side.
    /// </summary>
    public void MakeConditional(int row, int switchColumn, bool when)
    {
        foreach (int sign in (int[])[-1, 1])
        {
            if (double.IsInfinity(sign < 0 ? RowUpper[row] : RowLower[row]))
                continue;
            int slack = AddColumn($"{RowName(row)}_{(sign < 0 ? "excess" : "shortfall")}", rowLines[row], 0, Infinity);
            Entries.Add(row, slack, sign);
            Indicators.Add(new Indicator(switchColumn, when, slack));
        }
    }

    public bool IsBinary(int column) => IsInteger[column] && ColumnLower[column] >= 0 && ColumnUpper[column] <= 1;

    public string ColumnName(int column) => columnNames[column] ?? $"x{column + 1}";

    public string RowName(int row) => rowNames[row] ?? $"r{row + 1}";

    public ConicProgram Build(bool keepZeros = false)
    {
        List<string?> columns = columnNames, rows = rowNames;
        return new ConicProgram
        {
            Maximize = Maximize,
            Constant = Constant,
            Cost = [.. Cost],
            ColumnLower = [.. ColumnLower],
            ColumnUpper = [.. ColumnUpper],
            IsInteger = [.. IsInteger],
            Rows = Entries.Compress(RowLower.Count, Cost.Count, keepZeros),
            RowLower = [.. RowLower],
            RowUpper = [.. RowUpper],
            Quadratic = quadratic.Count == 0 ? [] : QuadraticTerms(),
            Cones = [.. Cones],
            ConeRows = Cones.Count == 0 ? SparseRows.Empty : ConeEntries.Compress(ConeOffsets.Count, Cost.Count),
            ConeOffsets = [.. ConeOffsets],
            Indicators = [.. Indicators],
            Sos1 = [.. Sos1.ConvertAll(set => new HashSet<int>(set).ToArray())],
            ColumnName = column => columns[column] ?? $"x{column + 1}",
            RowName = row => rows[row] ?? $"r{row + 1}",
        };
    }

    /// <summary>Builds a program that was read, whose objective nobody has yet shown to be convex.</summary>
    public ConicProgram BuildConvex(string path, bool keepZeros = false)
    {
        ConicProgram program = Build(keepZeros);
        if (program.Quadratic.Length > 0)
            QuadraticFactor.Of(program, path);
        return program;
    }

    public LoadedProblem Loaded(StagedProgram program, bool sampled)
    {
        List<int> rows = rowLines, columns = columnLines;
        return new LoadedProblem(program, sampled, Warnings, row => rows[row], column => columns[column]);
    }

    private QuadraticTerm[] QuadraticTerms()
    {
        SparseRows matrix = quadratic.Compress(Cost.Count, Cost.Count);
        var terms = new QuadraticTerm[matrix.Values.Length];
        for (int first = 0; first < matrix.Count; first++)
        {
            for (int p = matrix.Start[first]; p < matrix.Start[first + 1]; p++)
                terms[p] = new QuadraticTerm(first, matrix.Columns[p], matrix.Values[p]);
        }
        return terms;
    }
}
