using ModelLang.Conic;
using ModelLang.Ir;

namespace ModelLang.Solvers.Cones;

/// <summary>
/// A continuous program as min x'Px / 2 + q'x with A x + s = b, s in cones: the equalities, then each finite side of
/// a row or bound, then the program's cones. Fixed columns are substituted, and rows left with no column dropped.
/// </summary>
internal sealed class StandardForm
{
    private readonly ConicProgram program;
    private readonly int[] variableOf;
    private readonly List<int> start = [0], columns = [];
    private readonly List<double> values = [], sides = [];

    /// <summary>
    /// For each linear row of A, the program's row (or -1 for a bound) and the sign that it was given.
    /// </summary>
    private readonly List<int> origins = [], signs = [];

    public StandardForm(ConicProgram program)
    {
        this.program = program;
        variableOf = new int[program.ColumnCount];
        int variables = 0;
        for (int j = 0; j < variableOf.Length; j++)
            variableOf[j] = program.ColumnLower[j] == program.ColumnUpper[j] ? -1 : variables++;

        for (int r = 0; r < program.RowCount; r++)
        {
            if (program.RowLower[r] == program.RowUpper[r])
                AddSide(r, 1, program.RowUpper[r]);
        }
        int equalities = sides.Count;
        for (int r = 0; r < program.RowCount; r++)
        {
            if (program.RowLower[r] == program.RowUpper[r])
                continue;
            AddSide(r, -1, program.RowLower[r]);
            AddSide(r, 1, program.RowUpper[r]);
        }
        for (int j = 0; j < variableOf.Length; j++)
        {
            AddBound(j, -1, program.ColumnLower[j]);
            AddBound(j, 1, program.ColumnUpper[j]);
        }
        List<ConeBlock> cones = [new(ConeType.Zero, equalities), new(ConeType.NonNegative, sides.Count - equalities)];
        foreach (Cone cone in program.Cones)
        {
            cones.Add(BlockOf(cone));
            for (int r = cone.FirstRow; r < cone.FirstRow + cone.Size; r++)
                EndRow(program.ConeOffsets[r] - AddTerms(program.ConeRows, r, -1, out _));
        }
        var matrix = new SparseMatrix([.. start], [.. columns], [.. values]);
        Problem = WithObjective(new ConeProblem(new double[variables], matrix, [.. sides], [.. cones]));
    }

    public ConeProblem Problem { get; }

    /// <summary>A row with only fixed columns is violated.</summary>
    public bool IsPlainlyInfeasible { get; private set; }

    public static ConeBlock BlockOf(Cone cone) =>
        new(cone.Kind == ConeKind.SecondOrder ? ConeType.SecondOrder : ConeType.Semidefinite, cone.Size);

    /// <summary>The program's point; rounding may have left it a hair outside its bounds, and it is moved in.</summary>
    public double[] Point(double[] x)
    {
        double[] point = Direction(x);
        for (int j = 0; j < point.Length; j++)
            point[j] = Math.Min(Math.Max(point[j], program.ColumnLower[j]), program.ColumnUpper[j]);
        return point;
    }

    public double[] Direction(double[] x) => Array.ConvertAll(variableOf, variable => variable < 0 ? 0 : x[variable]);

    public double[] RowDuals(double[] z)
    {
        double[] duals = new double[program.RowCount];
        for (int i = 0; i < origins.Count; i++)
        {
            if (origins[i] >= 0)
                duals[origins[i]] -= program.Sense() * signs[i] * z[i];
        }
        return duals;
    }

    /// <summary>The multipliers of the program's cones, one after another.</summary>
    public ReadOnlySpan<double> ConeDuals(double[] z) => z.AsSpan(origins.Count);

    /// <summary>Adds sign * (row) &lt;= sign * side.</summary>
    private void AddSide(int row, int sign, double side)
    {
        if (double.IsInfinity(side))
            return;
        double rest = sign * side - AddTerms(program.Rows, row, sign, out double size);
        if (columns.Count > start[^1])
        {
            EndLinearRow(row, sign, rest);
            return;
        }
        double excess = program.RowLower[row] == program.RowUpper[row] ? Math.Abs(rest) : -rest;
        IsPlainlyInfeasible |= excess > 1e-7 * Math.Max(1, size);
    }

    private void AddBound(int column, int sign, double side)
    {
        if (double.IsInfinity(side) || variableOf[column] < 0)
            return;
        columns.Add(variableOf[column]);
        values.Add(sign);
        EndLinearRow(-1, sign, sign * side);
    }

    /// <summary>Gives the part of the fixed columns, and its largest term.</summary>
    private double AddTerms(SparseRows rows, int row, int sign, out double size)
    {
        double constant = size = 0;
        for (int p = rows.Start[row]; p < rows.Start[row + 1]; p++)
        {
            (int column, double value) = (rows.Columns[p], sign * rows.Values[p]);
            if (variableOf[column] < 0)
            {
                constant += value * program.ColumnLower[column];
                size = Math.Max(size, Math.Abs(value * program.ColumnLower[column]));
            }
            else if (value != 0)
            {
                columns.Add(variableOf[column]);
                values.Add(value);
            }
        }
        return constant;
    }

    private void EndLinearRow(int origin, int sign, double side)
    {
        origins.Add(origin);
        signs.Add(sign);
        EndRow(side);
    }

    private void EndRow(double side)
    {
        start.Add(columns.Count);
        sides.Add(side);
    }

    private ConeProblem WithObjective(ConeProblem problem)
    {
        double sense = program.Sense();
        double[] atZero = new double[variableOf.Length];
        for (int j = 0; j < atZero.Length; j++)
        {
            if (variableOf[j] < 0)
                atZero[j] = program.ColumnLower[j];
            else
                problem.Q[variableOf[j]] = sense * program.Cost[j];
        }
        problem = problem with { Constant = sense * program.ObjectiveAt(atZero) };
        return program.Quadratic.Length == 0 ? problem : problem with { P = Hessian(problem.Q, atZero) };
    }

    /// <summary>A product with a fixed column goes into the linear cost.</summary>
    private SparseMatrix? Hessian(double[] cost, double[] atZero)
    {
        int[] first = new int[cost.Length + 1];
        void ForEachEntry(Action<int, int, double> entry)
        {
            foreach ((int a, int b, double value) in program.Quadratic)
            {
                if (variableOf[a] >= 0 && value != 0)
                    entry(variableOf[a], b, program.Sense() * (a == b ? 2 * value : value));
                if (variableOf[b] >= 0 && value != 0 && a != b)
                    entry(variableOf[b], a, program.Sense() * value);
            }
        }
        ForEachEntry((row, column, value) =>
        {
            cost[row] += value * atZero[column];
            first[row + 1] += variableOf[column] < 0 ? 0 : 1;
        });
        for (int row = 0; row < cost.Length; row++)
            first[row + 1] += first[row];
        var hessian = new SparseMatrix([.. first], new int[first[^1]], new double[first[^1]]);
        ForEachEntry((row, column, value) =>
        {
            if (variableOf[column] >= 0)
                (hessian.Columns[first[row]], hessian.Values[first[row]++]) = (variableOf[column], value);
        });
        return hessian.Values.Length > 0 ? hessian : null;
    }
}
