namespace ModelLang.Conic;

/// <summary>
/// The dual of a scaled problem, for when a semidefinite cone holds a matrix of plain variables. Its multipliers are
/// then an affine function of the others, so the Schur complement has the order of the constraints on the matrix and
/// not of its entries. The variables are the multipliers of all rows outside such cones.
/// </summary>
internal sealed class DualForm
{
    private readonly ConeProblem primal;

    /// <summary>By column, the row of a matrix cone that it fills, or -1.</summary>
    private readonly int[] claimedBy;

    /// <summary>The dual's row for each primal column, and for each primal row that is not an equality.</summary>
    private readonly int[] rowOfColumn, rowOfRow;

    private readonly int[] variableOfRow;
    private readonly Iterate recovered;

    private DualForm(ConeProblem primal, int[] claimedBy)
    {
        (this.primal, this.claimedBy) = (primal, claimedBy);
        int m = primal.B.Length, n = primal.Q.Length, variables = 0;
        (rowOfColumn, rowOfRow, variableOfRow, recovered) = (new int[n], new int[m], new int[m], new Iterate(n, m));
        for (int i = 0; i < m; i++)
            variableOfRow[i] = ColumnOf(i) < 0 ? variables++ : -1;

        SparseMatrix byColumn = primal.A.Transpose(n);
        List<int> start = [0], index = [];
        List<double> values = [], sides = [];
        List<ConeBlock> cones = [];
        double[] cost = new double[variables];
        double constant = -primal.Constant;
        int EndRow(double side)
        {
            start.Add(index.Count);
            sides.Add(side);
            return sides.Count - 1;
        }
        int AddColumnRow(int j, double divisor, double offset)
        {
            for (int p = byColumn.Start[j]; p < byColumn.Start[j + 1]; p++)
            {
                if (variableOfRow[byColumn.Columns[p]] is not (>= 0 and var variable))
                    continue;
                index.Add(variable);
                values.Add(byColumn.Values[p] / divisor);
                cost[variable] -= offset * values[^1];
            }
            constant -= offset * primal.Q[j] / divisor;
            return rowOfColumn[j] = EndRow(-primal.Q[j] / divisor);
        }

        int first = 0;
        foreach (ConeBlock cone in primal.Cones)
        {
            for (int i = first; i < first + cone.Size; i++)
            {
                if (variableOfRow[i] < 0)
                {
                    rowOfRow[i] = AddColumnRow(ColumnOf(i), Pivot(i), primal.B[i]);
                    continue;
                }
                cost[variableOfRow[i]] += primal.B[i];
                rowOfRow[i] = -1;
                if (cone.Type == ConeType.Zero)
                    continue;
                index.Add(variableOfRow[i]);
                values.Add(-1);
                rowOfRow[i] = EndRow(0);
            }
            first += cone.Size;
            if (cone.Type != ConeType.Zero)
                cones.Add(cone);
        }
        int coneRows = sides.Count;
        for (int j = 0; j < n; j++)
        {
            if (claimedBy[j] < 0)
                AddColumnRow(j, 1, 0);
        }
        cones.Add(new ConeBlock(ConeType.Zero, sides.Count - coneRows));
        var matrix = new SparseMatrix([.. start], [.. index], [.. values]);
        Problem = new ConeProblem(cost, matrix, [.. sides], [.. cones]) { Constant = constant };
    }

    public ConeProblem Problem { get; }

    /// <summary>Null unless the dual's Schur complements would take much less work.</summary>
    public static DualForm? IfCheaper(ConeProblem problem)
    {
        double work = SchurWork(problem);
        if (problem.P != null || work < 1e6 || Of(problem) is not { } dual)
            return null;
        return 4 * SchurWork(dual.Problem) < work ? dual : null;
    }

    /// <summary>Null if no semidefinite cone holds plain variables.</summary>
    public static DualForm? Of(ConeProblem problem)
    {
        int[] claimedBy = new int[problem.Q.Length];
        Array.Fill(claimedBy, -1);
        (int[] start, int[] columns, double[] values) = problem.A;
        bool any = false;
        int first = 0;
        foreach ((ConeType type, int size) in problem.Cones)
        {
            int i = first, end = first + size;
            while (type == ConeType.Semidefinite && i < end && start[i + 1] == start[i] + 1 && values[start[i]] != 0
                && claimedBy[columns[start[i]]] < 0)
            {
                claimedBy[columns[start[i]]] = i++;
            }
            any |= i == end && size > 0;
            for (int undone = first; i < end && undone < i; undone++)
                claimedBy[columns[start[undone]]] = -1;
            first = end;
        }
        return any ? new DualForm(problem, claimedBy) : null;
    }

    /// <summary>The primal problem's iterate. Each call overwrites the last one's.</summary>
    public Iterate Recover(Iterate dual)
    {
        for (int i = 0; i < rowOfRow.Length; i++)
        {
            recovered.S[i] = rowOfRow[i] < 0 ? 0 : dual.Z[rowOfRow[i]];
            recovered.Z[i] = rowOfRow[i] < 0 ? dual.X[variableOfRow[i]] : dual.S[rowOfRow[i]];
        }
        for (int j = 0; j < claimedBy.Length; j++)
        {
            int i = claimedBy[j];
            recovered.X[j] = i < 0 ? -dual.Z[rowOfColumn[j]] : (primal.B[i] * dual.Tau - recovered.S[i]) / Pivot(i);
        }
        (recovered.Tau, recovered.Kappa) = (dual.Tau, dual.Kappa);
        return recovered;
    }

    private static double SchurWork(ConeProblem problem)
    {
        int[] seenIn = new int[problem.Q.Length];
        double work = 0;
        int first = 0;
        foreach ((ConeType type, int size) in problem.Cones)
        {
            double touched = 0;
            int end = type == ConeType.Semidefinite ? problem.A.Start[first + size] : 0;
            for (int p = problem.A.Start[first]; p < end; p++)
            {
                touched += seenIn[problem.A.Columns[p]] == first + 1 ? 0 : 1;
                seenIn[problem.A.Columns[p]] = first + 1;
            }
            work += touched * Math.Pow(Math.Min(touched, SemidefiniteCone.WidestSchur(size)), 2);
            first += size;
        }
        return work;
    }

    private double Pivot(int row) => primal.A.Values[primal.A.Start[row]];

    private int ColumnOf(int row)
    {
        int p = primal.A.Start[row];
        return p < primal.A.Start[row + 1] && claimedBy[primal.A.Columns[p]] == row ? primal.A.Columns[p] : -1;
    }
}
