using ModelLang.Ir;
using ModelLang.Methods.Diagnosis;
using ModelLang.Methods.Equilibria;
using ModelLang.Solvers;

namespace ModelLang.Methods.Extensive;

/// <summary>Solves the extensive form as one program.</summary>
internal static class ExtensiveMethod
{
    public static MethodResult Solve(StagedProgram program, RunContext context, bool reoptimize = true)
    {
        var options = context.Options;
        var expansion = new Expansion(program, context.Stop);
        var (form, exhausted) = program.Cuts is null ? (expansion.Form, true) : RootCuts.Strengthen(expansion, context);
        var solver = new SoundSolver(options.Solver, options.WantDuals);
        void Save(double[] point) => context.Checkpoint?.Save(() => [point], final: true);
        void Report(long count, double best, double bound) => context.Report("solve", count, best, bound);
        double[]? saved = context.Checkpoint?.Records is [var record] ? record : null;
        var game = program.Game is null ? null : new EquilibriumSearch(expansion, context);
        bool searchesState = saved is null && game is null && StateSearch.Applies(expansion);
        var start = searchesState ? StateSearch.Start(expansion, context) : null;
        var settings = context.Settings with
        {
            Threads = options.Threads,
            Start = saved ?? start,
            Improved = context.Checkpoint is null ? null : Save,
            Progress = options.Progress is null ? null : Report,
        };
        var answer = game?.Solve(form, solver, settings) ?? solver.Solve(form, settings);
        context.Solver = solver.Name == SolverCatalog.Auto ? context.Solver : solver.Name;
        // A solver that is stopped before it looks at the start does not hand it back.
        if (answer is { Status: SolveStatus.Stopped, Columns: null } && start is not null)
            answer = answer with { Columns = start, Objective = form.ObjectiveAt(start) };

        switch (answer.Status)
        {
            case SolveStatus.Failed:
                return context.Failure(
                    answer.Message, "rescale the model's units, tighten its bounds, or try another --solver");
            case SolveStatus.Infeasible when game is not null:
                return game.WhyInfeasible();
            case SolveStatus.Infeasible:
                var conflict = ConflictFinder.Find(options.ExhaustCuts ? form : expansion.Form, context.Stop);
                return context.Result(Outcome.Infeasible) with { Conflict = expansion.ToTemplate(conflict) };
            case SolveStatus.Unbounded:
                return context.Result(Outcome.Unbounded) with { Runaways = expansion.Runaways(answer.Ray!) };
        }
        if (answer.Columns is not { } values)
            return context.NoAnswer(answer.Bound) with { Message = answer.Message };
        if (options.ExhaustCuts && !exhausted)
            return context.NoAnswer(answer.Bound) with { Message = "the relaxation still violates some cuts" };
        Save(values);
        if (solver.Repaired)
        {
            context.Warn(answer.Status == SolveStatus.Optimal
                ? "the solver's first answer leaned on its integrality tolerance, and was repaired"
                : "the solver's answer leaned on its integrality tolerance; the repaired one is not proved optimal");
        }

        double[]? duals = answer.RowDuals is null ? null : expansion.UnweightedDuals(answer.RowDuals);
        double objective = program.Stages == 1 || !reoptimize
            ? answer.Objective
            : new Reoptimization(expansion, context, values, duals)
                .Run(game is null && !RunContext.Meet(answer.Objective, answer.Bound, 0));
        if (answer.Status == SolveStatus.Stopped && answer.Message is { } stall)
            context.Warn(stall);
        var policy = new StoredPolicy(expansion.Layout, values, duals)
        {
            ConeDuals = program.Stages == 1 ? answer.ConeDuals : null,
        };
        var result = context.Answer(policy, objective, answer.Bound, form.Sense());
        return result with { Residuals = answer.Residuals, Deviations = game?.Certify(values) ?? [] };
    }
}
