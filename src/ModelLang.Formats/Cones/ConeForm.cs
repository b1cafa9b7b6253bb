using ModelLang.Ir;

namespace ModelLang.Formats;

/// <summary>One side of a row or of a column's bounds, as Sign * (a x - Side) >= 0, or = 0.</summary>
internal readonly record struct Inequality(bool IsBound, int Index, double Sign, double Side, bool IsEquality);

/// <summary>What CBF and SDPA have in common: a linear objective, and rows with one side each.</summary>
public static class ConeForm
{
    /// <summary>
    /// Moves a convex quadratic objective |F x|^2 into a last column t, with the cone (t + 1/4, t - 1/4, F x). Null if
    /// it is not convex.
    /// </summary>
    public static ConicProgram? WithLinearObjective(ConicProgram program)
    {
        if (program.Quadratic.Length == 0)
            return program;
        if (QuadraticFactor.TryOf(program) is not { } factor)
            return null;
        (int[] start, int[] columns, double[] values) = program.ConeRows;
        int t = program.ColumnCount, entries = start[^1];
        return program with
        {
            Quadratic = [],
            Cost = [.. program.Cost, program.Maximize ? -1 : 1],
            ColumnLower = [.. program.ColumnLower, double.NegativeInfinity],
            ColumnUpper = [.. program.ColumnUpper, double.PositiveInfinity],
            IsInteger = [.. program.IsInteger, false],
            Cones = [.. program.Cones, new Cone(ConeKind.SecondOrder, program.ConeRows.Count, factor.Count + 2)],
            ConeRows = new SparseRows(
                [.. start, entries + 1, .. factor.Start.Select(p => entries + 2 + p)],
                [.. columns[..entries], t, t, .. factor.Columns],
                [.. values[..entries], 1, 1, .. factor.Values]),
            ConeOffsets = [.. program.ConeOffsets, 0.25, -0.25, .. new double[factor.Count]],
            ColumnName = column => column < t ? program.ColumnName(column) : "quadratic",
        };
    }

    internal static ConicProgram Of(ConicProgram program, string path, string format)
    {
        if (program.Indicators.Length > 0 || program.Sos1.Length > 0)
        {
            throw new ProblemFileException($"{format} cannot hold indicator or SOS1 constraints", path)
            {
                Help = "bound the variables in the logical conditions, so that a big-M can be derived",
            };
        }
        return WithLinearObjective(program)
            ?? throw new ProblemFileException("the quadratic objective is not convex", path);
    }

    /// <summary>The rows' finite sides and then the columns', each lower side before its upper one.</summary>
    internal static List<Inequality> Sides(ConicProgram program, bool withEqualities)
    {
        List<Inequality> sides = [];
        foreach (bool isBound in (bool[])[false, true])
        {
            double[] lower = isBound ? program.ColumnLower : program.RowLower;
            double[] upper = isBound ? program.ColumnUpper : program.RowUpper;
            for (int k = 0; k < lower.Length; k++)
            {
                bool isEquality = withEqualities && lower[k] == upper[k];
                if (lower[k] > double.NegativeInfinity)
                    sides.Add(new Inequality(isBound, k, 1, lower[k], isEquality));
                if (upper[k] < double.PositiveInfinity && !isEquality)
                    sides.Add(new Inequality(isBound, k, -1, upper[k], false));
            }
        }
        return sides;
    }

    internal static void ForEachTerm(ConicProgram program, Inequality side, Action<int, double> term)
    {
        if (side.IsBound)
            term(side.Index, side.Sign);
        else
            ForEachTerm(program.Rows, side.Index, (column, value) => term(column, side.Sign * value));
    }

    internal static void ForEachTerm(SparseRows rows, int row, Action<int, double> term)
    {
        for (int p = rows.Start[row]; p < rows.Start[row + 1]; p++)
        {
            if (rows.Values[p] != 0)
                term(rows.Columns[p], rows.Values[p]);
        }
    }
}
