using ModelLang.Ir;
using ModelLang.Methods.Stages;
using ModelLang.Solvers;
using ModelLang.Solvers.Highs;

namespace ModelLang.Methods.Extensive;

/// <summary>The root loop: solve the relaxation, add the cuts that it violates at each node, and repeat.</summary>
internal static class RootCuts
{
    private const int MostRounds = 60, Patience = 3, MostExhaustingRounds = 100_000;

    /// <summary>The form with cuts after its own rows, and whether the last relaxation violated none.</summary>
    public static (ConicProgram Form, bool Exhausted) Strengthen(Expansion expansion, RunContext context) =>
        Strengthen(expansion, expansion.Form, context);

    /// <summary>
    /// A variant of the form with the cuts that its own optimum needs, where they are part of the problem: under
    /// `--relax`. Null if the signal came first.
    /// </summary>
    public static ConicProgram? Complete(Expansion expansion, ConicProgram variant, RunContext context, StopSignal stop)
    {
        if (!context.Options.ExhaustCuts || expansion.Program.Cuts is null)
            return variant;
        var quiet = new RunContext(context.Options with { Progress = null }, context.Method, stop);
        return Strengthen(expansion, variant, quiet) is (var form, true) ? form : null;
    }

    private static (ConicProgram Form, bool Exhausted) Strengthen(
        Expansion expansion, ConicProgram form, RunContext context)
    {
        bool exhaust = context.Options.ExhaustCuts;
        var features = ProgramFeatures.Of(form);
        if (expansion.Program.Cuts is null || (!exhaust && (features & ProgramFeatures.Discrete) == 0))
            return (form, true);

        var stop = exhaust ? context.Stop : context.Stop.Within(context.Stop.Remaining / 4);
        using var warm = (features & (ProgramFeatures.Cones | Features.Quadratic)) == 0 ? TryLoad(form) : null;
        List<Cut> cuts = [];
        List<double> bounds = [];
        double[]? point = null;
        for (int round = 0; round < (exhaust ? MostExhaustingRounds : MostRounds); round++)
        {
            if (Relax(form, cuts, warm, stop) is not { } next)
                return (With(form, cuts), !stop.IsRaised);
            bounds.Add(form.ObjectiveAt(point = next));
            context.Report("cuts", round, double.NaN, bounds[^1]);
            if (!exhaust && round >= Patience && RunContext.Meet(bounds[^1], bounds[^(Patience + 1)], 1e-5))
                break;
            var found = Separate(expansion, point);
            if (found.Count == 0 && exhaust)
                return (With(form, cuts), true);
            if (found.Count == 0)
                break;
            foreach (var cut in found)
                warm?.AddRow(cut.Columns, cut.Values, double.NegativeInfinity, cut.Upper);
            cuts.AddRange(found);
        }
        // A cut that is slack at the root mostly slows the search.
        if (!exhaust && point is not null)
            cuts.RemoveAll(cut => cut.Excess(point) < -1e-4 * (1 + Math.Abs(cut.Upper)));
        return (With(form, cuts), false);
    }

    private static HighsModel? TryLoad(ConicProgram form)
    {
        var model = new HighsModel();
        try
        {
            model.Load(form.Continuous());
            return model;
        }
        catch (SolverException)
        {
            model.Dispose();
            return null;
        }
    }

    // The optimum of the relaxation, or a far point if it is unbounded.
    private static double[]? Relax(ConicProgram form, List<Cut> cuts, HighsModel? warm, StopSignal stop)
    {
        if (warm?.Resolve(stop) == SolveStatus.Optimal)
        {
            double[] point = new double[form.ColumnCount];
            warm.GetSolution(point, default, default);
            return point;
        }
        var answer = new GuardedSolver().Solve(With(form, cuts).Continuous(), new() { Stop = stop });
        if (answer.Ray is not { } ray)
            return answer.Status == SolveStatus.Optimal ? answer.Columns : null;
        double step = 1e6 / ray.Max(Math.Abs);
        return [.. answer.Columns!.Select((value, j) => value + step * ray[j])];
    }

    private static List<Cut> Separate(Expansion expansion, double[] point)
    {
        var (program, layout) = (expansion.Program, expansion.Layout);
        double[] columns = new double[program.Template.ColumnCount], slots = new double[program.SlotStage.Length];
        int[] copies = new int[columns.Length];
        List<Cut> cuts = [];
        for (int stage = 1; stage <= program.Stages; stage++)
        {
            if (program.Cuts!.ColumnsAt(stage).Count == 0)
                continue;
            for (int node = 0; node < layout.Tree.Count(stage); node++)
            {
                int[] path = layout.Tree.Path(stage, node);
                layout.Tree.Fill(path, slots);
                layout.Gather(path, point, columns, null, default);
                layout.Copies(path, copies);
                foreach (var cut in program.Cuts.Separate(stage, columns, slots))
                {
                    if (cut.IsViolated(columns))
                        cuts.Add(cut with { Columns = Array.ConvertAll(cut.Columns, column => copies[column]) });
                }
            }
        }
        return cuts;
    }

    private static ConicProgram With(ConicProgram form, List<Cut> cuts) =>
        cuts.Count == 0 ? form : new ProgramBuilder(form).AddCuts(cuts).Build();
}
