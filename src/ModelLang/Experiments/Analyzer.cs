using ModelLang.Compiler;
using ModelLang.Data;
using ModelLang.Methods;
using ModelLang.Running;

namespace ModelLang.Experiments;

/// <summary>Compares an answer with foresight, with the plan for the mean, and with the true optimum.</summary>
internal sealed class Analyzer(Model model, Result answer, Trial trial, Job job)
{
    private const int Batches = 10;

    private readonly Experiment experiment = trial.Experiment;
    private readonly List<Diagnostic> notes = [];

    private double Sense => experiment.Maximizes ? -1 : 1;

    public Result Run()
    {
        var analysis = new Analysis();
        if (answer.Status != Status.Optimal)
            Note("the answer is not proved optimal, so EVPI may be too large and VSS too small");
        Attempt("the wait-and-see value", () =>
        {
            double value = WaitAndSee();
            analysis = analysis with { WaitAndSee = value, Evpi = Excess(answer.Objective!.Value, value) };
        });
        Attempt("the mean-value plan's objective", () =>
        {
            var restated = experiment.AtTheMean();
            double[] plan = new double[experiment.ColumnCount];
            Array.Fill(plan, double.NaN);
            restated.Follow(Feasible(restated, "the mean-value problem is infeasible").Policy!, 0, plan);
            analysis = analysis with
            {
                MeanValueVariables = Array.ConvertAll(experiment.Named(plan), CompiledProblem.QuantityOf),
            };
            double value = Feasible(experiment.WithPlan(plan), "that plan is infeasible in the model").Objective;
            analysis = analysis with { MeanValuePlan = value, Vss = Excess(value, answer.Objective!.Value) };
        });
        if (job.Options.Replications is { } replications)
        {
            double? best = null, attained = null;
            Attempt("the bound from the replications", () => best = OptimisticEnd(replications));
            Attempt("the bound from the answer's plan", () => attained = PessimisticEnd());
            analysis = analysis with { Lower = Sense > 0 ? best : attained, Upper = Sense > 0 ? attained : best };
        }
        return answer with { Analysis = analysis, Diagnostics = [.. answer.Diagnostics, .. notes] };
    }

    private static ExperimentStoppedException Because(string reason) => new(Status.Error, reason);

    // Each side is known only within the gap, so a difference of the wrong sign is none.
    private double Excess(double worse, double better) =>
        Sense * (worse - better) is var excess && excess > 1e-12 * Math.Abs(worse) ? excess : 0;

    private void Note(string title) => notes.Add(Diagnostic.Of("W606", title));

    private void Attempt(string what, Action step)
    {
        try
        {
            step();
        }
        catch (Exception error) when (error is ExperimentException or ExperimentStoppedException)
        {
            Note($"{what} is left out: {error.Message}");
        }
        catch (OperationCanceledException)
        {
            Note($"{what} is left out: the run was stopped");
        }
    }

    private MethodResult Feasible(Restated restated, string otherwise)
    {
        var solved = job.Solve(restated.Program);
        if (solved.Outcome == Outcome.Feasible)
            Note("a problem of the analysis was not solved to optimality, so its value is an estimate");
        return solved.Policy is null ? throw Because(otherwise) : solved;
    }

    private double WaitAndSee()
    {
        if (!experiment.Separates)
            return Feasible(experiment.WithForesight(), "the model with foresight is infeasible").Objective;
        var sample = experiment.Own();
        if (!experiment.IsListed)
            Note($"the tree is too large to walk, so the wait-and-see value rests on {sample.Count} sampled paths");
        var counter = job.Counter("scenarios with foresight", sample.Count);
        List<double> optima = [];
        for (int size = SamplePass.BlockSize(experiment, 1); optima.Count < sample.Count;)
        {
            var block = sample.Block(optima.Count, Math.Min(size, sample.Count - optima.Count));
            var program = experiment.WithForesight(block).Program;
            optima.AddRange(SamplePass.Map(job, block.Count, (from, to) =>
            {
                using var solver = new RowSolver(program, job);
                double[] values = [.. Enumerable.Range(from, to - from)
                    .Select(row => solver.Solve(row) ? solver.Objective : double.NaN)];
                counter(to - from);
                return values;
            }));
            job.Cancellation.ThrowIfCancellationRequested();
        }
        return optima.Exists(double.IsNaN)
            ? throw Because("a scenario is infeasible by itself")
            : experiment.Combine([.. optima], sample.Weights!);
    }

    /// <summary>
    /// Under a convex measure a sampled optimum is on average better than the true one (Mak, Morton and Wood, 1999),
    /// so the far end of the interval for the mean of independent ones bounds it.
    /// </summary>
    private double OptimisticEnd(int replications)
    {
        if (!answer.Sampled)
            return (Sense > 0 ? answer.Lower : answer.Upper) ?? throw Because("the solve gave no bound");
        if (replications < 2)
            throw Because("an interval needs two replications or more");
        if (!experiment.IsBiasedToBetter || job.Options.Reduce is not null)
            throw Because("under --reduce, VaR, APUB or a measured constraint, a sampled optimum errs both ways");
        var counter = job.Counter("replications", replications);
        double[][] bounds = job.Workers.Map(replications, (replication, _) =>
        {
            var options =
                job.Inner.Options with { Seed = job.Seed + 1 + replication, Details = false, Checkpoint = null };
            var solved = model.Solve(options, null, job.Cancellation);
            counter(1);
            return [(Sense > 0 ? solved.Lower : solved.Upper) ?? double.NaN];
        });
        job.Cancellation.ThrowIfCancellationRequested();
        var law = new EmpiricalLaw([.. bounds.Select(bound => bound[0])]);
        return double.IsNaN(law.Mean) ? throw Because("a replication gave no bound") : law.Mean - Sense * law.Margin;
    }

    /// <summary>
    /// No plan beats the true optimum, so the far end of the interval for this one's value bounds it.
    /// </summary>
    private double PessimisticEnd()
    {
        if (!answer.Sampled)
            return answer.Objective!.Value + Sense * (answer.ObjectiveMargin ?? 0);
        var plain = job with { Options = job.Options with { Details = false, TestData = [] } };
        Evaluation Test(int batch)
        {
            var evaluation = trial.Score(answer, trial.SampleFor(plain.Options, job.Seed + batch), plain).Evaluation!;
            job.Cancellation.ThrowIfCancellationRequested();
            return evaluation.Infeasible > 0 || evaluation.Constraints.Any(score => !score.Holds)
                ? throw Because("the plan breaks a constraint on fresh draws")
                : evaluation;
        }

        var first = Test(0);
        if (first.Measures.Any(measure => measure.Split(' ')[0] is "sup" or "APUB"))
            throw Because("draws do not bound a worst case or an APUB");
        if (first is { Measures: ["E"], Objective: { } mean, Margin: { } margin })
            return mean + Sense * margin;
        var law = new EmpiricalLaw(
            [.. Enumerable.Range(0, Batches)
                .Select(batch => (batch == 0 ? first : Test(batch)).Objective ?? double.NaN)]);
        return double.IsNaN(law.Mean)
            ? throw Because("the objective has no value on fresh draws")
            : law.Mean + Sense * law.Margin;
    }
}
