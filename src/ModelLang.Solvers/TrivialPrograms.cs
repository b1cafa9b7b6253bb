using ModelLang.Ir;

namespace ModelLang.Solvers;

/// <summary>The programs that back ends disagree on: crossed bounds, empty rows, and no columns at all.</summary>
internal static class TrivialPrograms
{
    /// <summary>The answer if it is plain; otherwise null, with the bounds tidied for a back end.</summary>
    public static Solution? Solve(ref ConicProgram program)
    {
        double[] lower = program.ColumnLower, upper = program.ColumnUpper, rowUpper = program.RowUpper;
        for (int j = 0; j < lower.Length; j++)
        {
            double least = program.IsInteger[j] ? Math.Ceiling(lower[j] - 1e-9) : lower[j];
            double most = program.IsInteger[j] ? Math.Floor(upper[j] + 1e-9) : upper[j];
            if (ProgramMath.Crossed(least, most))
                return new(SolveStatus.Infeasible);
            Set(ref lower, program.ColumnLower, j, least);
            Set(ref upper, program.ColumnUpper, j, Math.Max(least, most));
        }
        for (int r = 0; r < rowUpper.Length; r++)
        {
            bool empty = program.Rows.Start[r] == program.Rows.Start[r + 1];
            if (ProgramMath.Crossed(program.RowLower[r], rowUpper[r])
                || (empty && (program.RowLower[r] > 1e-7 || rowUpper[r] < -1e-7)))
            {
                return new(SolveStatus.Infeasible);
            }
            Set(ref rowUpper, program.RowUpper, r, Math.Max(program.RowLower[r], rowUpper[r]));
        }
        if (lower.Length == 0 && program.Cones.Length == 0)
        {
            return new(SolveStatus.Optimal)
            {
                Objective = program.Constant,
                Bound = program.Constant,
                Columns = [],
                RowDuals = new double[rowUpper.Length],
            };
        }
        if (lower.Length == 0)
            return SolveConstantCones(program);
        program = program with { ColumnLower = lower, ColumnUpper = upper, RowUpper = rowUpper };
        return null;
    }

    private static Solution SolveConstantCones(ConicProgram program)
    {
        var padded = new ProgramBuilder(program);
        padded.AddColumn(0, 0, 0);
        var answer = new GuardedSolver().Solve(padded.Build(), new SolveSettings());
        return answer.Columns is null ? answer : answer with { Columns = [] };
    }

    private static void Set(ref double[] array, double[] original, int index, double value)
    {
        if (array[index] == value)
            return;
        if (array == original)
            array = (double[])original.Clone();
        array[index] = value;
    }
}
