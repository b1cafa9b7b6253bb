using ModelLang.Ir;

namespace ModelLang.Solvers.Highs;

/// <summary>HiGHS: linear, mixed-integer linear and convex quadratic programs.</summary>
internal sealed class HighsSolver : ISolver
{
    public string Name => "highs";

    public Features Supports => Features.Integers | Features.Quadratic;

    public Solution Solve(ConicProgram program, SolveSettings settings) =>
        Rival.Of(program, settings) is { } rival
            ? rival.Judge(Solve(program, rival.Settings, rival.IsMetBy))
            : Solve(program, settings, null);

    private static Solution Solve(ConicProgram program, SolveSettings settings, Func<double, bool>? isBoundEnough)
    {
        bool search = (ProgramFeatures.Of(program) & Features.Integers) != 0;
        using var model = new HighsModel(program) { IsBoundEnough = isBoundEnough };
        if (search)
            model.SetGap(settings.Gap);
        if (search && settings.IsPart)
        {
            model.Set("mip_heuristic_run_feasibility_jump"u8, false);
            model.Set("mip_heuristic_run_rins"u8, false);
            model.Set("mip_heuristic_run_rens"u8, false);
            model.Set("mip_heuristic_run_root_reduced_cost"u8, false);
        }
        if (settings.Careful)
        {
            model.Set("presolve"u8, "off"u8);
            model.Set("mip_feasibility_tolerance"u8, 1e-9);
        }
        if (program.Quadratic.Length > 0)
        {
            // The default regularization moves the optimum, and the active-set method can cycle.
            model.Set("qp_regularization_value"u8, settings.Careful ? 1e-9 : 0.0);
            model.Set("qp_iteration_limit"u8, (int)Math.Min(
                int.MaxValue, 10_000 + 50L * (program.ColumnCount + program.RowCount)));
        }

        var status = model.Run(settings.Stop, settings);
        if (status == SolveStatus.Failed)
            return Solution.Failure("HiGHS could not solve the problem; it may be badly scaled");
        double bound = search && double.IsFinite(model.SearchBound) ? model.SearchBound : double.NaN;
        if (status != SolveStatus.Optimal && (status != SolveStatus.Stopped || !model.HasFeasiblePoint))
            return new(status) { Bound = status == SolveStatus.Stopped ? bound : double.NaN };

        double[] columns = new double[program.ColumnCount];
        double[]? duals = search || status != SolveStatus.Optimal ? null : new double[program.RowCount];
        model.GetSolution(columns, default, duals);
        double objective = program.ObjectiveAt(columns);
        if (!double.IsFinite(objective)
            || (duals is not null && program.Quadratic.Length > 0 && !IsStationary(program, columns, duals)))
        {
            return Solution.Failure("HiGHS ended at a point that is not optimal");
        }

        return new(status)
        {
            Objective = objective,
            Bound = duals is null ? bound : objective,
            Columns = columns,
            RowDuals = duals,
        };
    }

    // The KKT conditions: each multiplier that is not zero must rest on the bound that its sign names.
    private static bool IsStationary(ConicProgram program, double[] point, double[] duals)
    {
        double[] reduced = (double[])program.Cost.Clone(), size = Array.ConvertAll(program.Cost, c => Math.Abs(c) + 1);
        void Add(int column, double value)
        {
            reduced[column] += value;
            size[column] += Math.Abs(value);
        }

        bool Rests(double multiplier, double scale, double value, double lower, double upper) =>
            Math.Abs(multiplier) <= 1e-5 * scale
            || (program.Sense() * multiplier > 0 ? value - lower : upper - value) <= 1e-6 * (1 + Math.Abs(value));

        foreach (var term in program.Quadratic)
        {
            Add(term.First, term.Value * point[term.Second]);
            Add(term.Second, term.Value * point[term.First]);
        }
        var rows = program.Rows;
        for (int r = 0; r < program.RowCount; r++)
        {
            if (!Rests(duals[r], 1, rows.Dot(r, point), program.RowLower[r], program.RowUpper[r]))
                return false;
            for (int p = rows.Start[r]; p < rows.Start[r + 1]; p++)
                Add(rows.Columns[p], -duals[r] * rows.Values[p]);
        }
        for (int j = 0; j < point.Length; j++)
        {
            if (!Rests(reduced[j], size[j], point[j], program.ColumnLower[j], program.ColumnUpper[j]))
                return false;
        }
        return program.LinearViolation(point) <= 1e-6;
    }
}
