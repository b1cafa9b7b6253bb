using ModelLang.Ir;
using ModelLang.Solvers;
using ModelLang.Solvers.Highs;
using ModelLang.Solvers.Warm;

namespace ModelLang.Methods.Generation;

/// <summary>
/// Solves linear masters that only gain rows and columns, each from the last one's basis. With the new rows basic that
/// basis is dual feasible, so few pivots are left.
/// </summary>
internal sealed class WarmMaster
{
    private int[] columns = [], rows = [];

    /// <summary>Null unless the master is a well-scaled LP with an optimum; the general method then says why.</summary>
    public MethodResult? TrySolve(StagedProgram master, RunContext context)
    {
        var lp = master.Template;
        if (context.Options.Solver is not (SolverCatalog.Auto or "highs") || master.Stages > 1
            || master.Cuts is not null || master.SlotUses.Length > 0 || ProgramFeatures.Of(lp) != 0
            || lp.RowCount == 0 || lp.HasExtremeNumbers() || lp.Cost.Any(cost => cost != 0 && Math.Abs(cost) < 1e-4))
        {
            return null;
        }

        int[] basis = new int[lp.ColumnCount + lp.RowCount];
        double[] point = new double[lp.ColumnCount], duals = new double[lp.RowCount];
        using var model = new HighsModel(lp);
        if (rows.Length > 0 && rows.Length <= lp.RowCount && columns.Length <= lp.ColumnCount)
        {
            for (int j = 0; j < lp.ColumnCount; j++)
                basis[j] = j < columns.Length ? columns[j] : Resting(lp.ColumnLower[j], lp.ColumnUpper[j]);
            Array.Fill(basis, WarmLp.Basic, lp.ColumnCount, lp.RowCount);
            rows.CopyTo(basis, lp.ColumnCount);
            model.SetBasis(basis);
            model.PriceByDevex();
        }
        if (model.Resolve(context.Stop) != SolveStatus.Optimal)
            return null;
        model.GetSolution(point, default, duals);
        if (!(lp.LinearViolation(point) <= 1e-7))
            return null;
        model.GetBasis(basis);
        (columns, rows) = (basis[..lp.ColumnCount], basis[lp.ColumnCount..]);
        double objective = lp.ObjectiveAt(point);
        return context.Answer(new Point(point, duals), objective, objective, lp.Sense());
    }

    private static int Resting(double lower, double upper) =>
        double.IsFinite(lower) ? WarmLp.AtLower : double.IsFinite(upper) ? WarmLp.AtUpper : WarmLp.AtZero;

    private sealed class Point(double[] values, double[] rowDuals) : IPolicy
    {
        public void Follow(ReadOnlySpan<int> path, Span<double> columns, Span<double> duals)
        {
            values.CopyTo(columns);
            if (!duals.IsEmpty)
                rowDuals.CopyTo(duals);
        }
    }
}
