using ModelLang.Ir;
using ModelLang.Methods.Extensive;
using ModelLang.Methods.Trees;
using ModelLang.Solvers;

namespace ModelLang.Methods.Diagnosis;

/// <summary>Explains a decomposition's "infeasible" on the few scenarios whose cuts led to it.</summary>
internal static class Blame
{
    /// <summary>
    /// The paths lead to nodes of any stage. The verdict stands only if those nodes alone are infeasible.
    /// </summary>
    public static MethodResult Infeasible(StagedProgram program, List<int[]> paths, RunContext context)
    {
        var tree = new ScenarioTree(program.Levels);
        int[] Completed(int[] path) =>
            path.Length == program.Levels.Count ? path : Completed([.. path, tree.Next(path)[0]]);
        var leaves = paths.DefaultIfEmpty([]).Select(Completed).DistinctBy(path => string.Join(' ', path)).ToList();
        var subtree = new Subtree(program with { Measure = [MeasureTerm.Mean] }, leaves);
        var expansion = new Expansion(subtree.Program);
        var form = context.Options.ExhaustCuts ? RootCuts.Strengthen(expansion, context).Form : expansion.Form;
        var check = new SoundSolver(SolverCatalog.Auto)
            .Solve(form.WithoutObjective(), new() { Stop = context.Stop.AtLeast(0.3) });
        if (check.Columns is not null)
            throw new UndecidedException("its cuts rule out a point that is feasible within the solver's tolerance");
        var conflict = expansion.ToTemplate(ConflictFinder.Find(form, context.Stop));
        return context.Result(Outcome.Infeasible) with
        {
            Conflict = conflict.ConvertAll(item => item with { Path = subtree.Original(item.Path) }),
        };
    }
}
