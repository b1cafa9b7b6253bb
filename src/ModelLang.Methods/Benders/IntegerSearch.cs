using ModelLang.Ir;
using ModelLang.Methods.Stages;
using ModelLang.Solvers;
using ModelLang.Solvers.Scip;

namespace ModelLang.Methods.Benders;

/// <summary>
/// The discrete first stage, once its relaxation is solved: one search tree that asks for cuts at each whole point.
/// Whatever the tree's tolerances leave open is closed by solving the master soundly, again and again. A search that
/// lasts takes turns with <see cref="BranchAndCut"/>; they share the incumbent, and the better bound counts.
/// </summary>
internal sealed class IntegerSearch(TwoStageProblem problem, RunContext context, double[] relaxed)
    : ILazyRows, IDisposable
{
    private const int NodesPerTrial = 4, TrialsPerMasterSolve = 50;

    private readonly Dictionary<string, Trial> tried = [];
    private readonly double rootBound = problem.Bound;

    // While the recourse is relaxed, the best whole point under that relaxation.
    private (double Value, double[]? Point)? relaxedBest;
    private BranchAndCut? rival;
    private long trials, nodes;
    private double ownBound = problem.Bound, boundAtLastTurn = problem.Bound;

    /// <summary>The work, in trials, after which the rival has its next turn.</summary>
    public long NextTurn { get; set; } = 100;

    public double Cutoff => (relaxedBest?.Value ?? problem.BestValue) is var best && double.IsFinite(best)
        ? best - Math.Min(context.Gap / 2, 1e-7) * Math.Max(1, Math.Abs(best))
        : double.PositiveInfinity;

    /// <summary>False if no first stage is feasible.</summary>
    public bool Run()
    {
        problem.Master.Prune(solves: 5);
        if (problem.Evaluator.Model.IsLinear)
            RoundRelaxation();
        var needed = ProgramFeatures.Of(problem.Master.Base);
        if (!problem.IsSolved && context.Options.Solver != "highs" && !problem.Master.Base.HasExtremeNumbers()
            && SolverCatalog.Choose("scip", needed).Message is null)
        {
            if (!problem.Evaluator.Model.IsLinear)
                StartFromRelaxedRecourse();
            if (!problem.IsSolved)
                SearchOneTree();
        }
        while (!problem.IsSolved)
        {
            var settings = context.Settings with { Gap = context.Gap / 4 };
            var answer = new SoundSolver(context.Options.Solver).Solve(problem.Master.Program, settings);
            RaiseBound(answer.Bound);
            context.Stop.ThrowIfRaised();
            if (answer.Status == SolveStatus.Infeasible && problem.Best is null)
                return false;
            if (answer.Columns is not { } point || answer.Status == SolveStatus.Unbounded)
                throw new UndecidedException("the master problem could not be solved");
            bool known = tried.ContainsKey(Key(point));
            if (!problem.Learn(Try(point), known ? point : null)
                || (known && !Try(point).Rows.Exists(row => row.IsViolated(point))))
            {
                break;
            }

            Polish(point);
            TakeTurns(TrialsPerMasterSolve);
        }
        return true;
    }

    public void Dispose() => rival?.Dispose();

    public IReadOnlyList<Cut> Separate(double[] point)
    {
        double[] whole = [.. point.Select((x, j) => problem.Master.Base.IsInteger[j] ? Math.Round(x) + 0.0 : x)];
        // The relaxation's cuts are cheap; the integer ones wait until those no longer cut the point off.
        if (!problem.Evaluator.Model.IsLinear && !tried.ContainsKey(Key(whole)))
        {
            var trial = problem.TryRelaxed(whole);
            var cheap = trial.Rows.FindAll(row => row.Excess(point) > 1e-5 * (1 + Math.Abs(row.Upper)));
            problem.Remember(cheap);
            if (trial.Value < relaxedBest?.Value)
                relaxedBest = (trial.Value, whole);
            if (cheap.Count > 0 || relaxedBest is not null)
                return cheap;
        }
        var rows = Try(whole).Rows.FindAll(row => row.IsViolated(point));
        problem.Remember(rows);
        TakeTurns(1);
        return rows;
    }

    private void RaiseBound(double bound)
    {
        ownBound = bound > ownBound ? bound : ownBound;
        problem.RaiseBound(bound);
    }

    // Work is counted in trials, not seconds, so that a run can be repeated. The rival's share of it is a half; twice
    // if its bound rises faster; and nearly all once it has closed a tenth of the gap that this search leaves.
    private void TakeTurns(int done)
    {
        long work = (trials += done) + nodes / NodesPerTrial;
        if (work < NextTurn || !BranchAndCut.Suits(problem))
            return;
        rival ??= new BranchAndCut(problem, context, relaxed, rootBound);
        double before = rival.Bound;
        rival.Advance(work / 2);
        if (rival.Bound - before > ownBound - boundAtLastTurn)
            rival.Advance(2 * work);
        if (rival.Bound > ownBound + 0.1 * (problem.BestValue - ownBound))
            rival.Advance(32 * work);
        (NextTurn, boundAtLastTurn) = (2 * work, ownBound);
    }

    // A first incumbent: the master's best among the roundings of the relaxation's optimum. Without one, the search's
    // heuristics would have the scenarios solved at far and useless points.
    private void RoundRelaxation()
    {
        for (int attempt = 0; attempt < 3 && problem.Best is null; attempt++)
        {
            var master = problem.Master.Program;
            double[] lower = [.. master.ColumnLower], upper = [.. master.ColumnUpper];
            foreach (int j in Enumerable.Range(0, problem.First.Columns.Length).Where(j => master.IsInteger[j]))
            {
                lower[j] = Math.Max(lower[j], Math.Floor(relaxed[j] + 1e-6));
                upper[j] = Math.Min(upper[j], Math.Ceiling(relaxed[j] - 1e-6));
            }
            var settings = context.Settings with { Gap = Math.Max(context.Gap / 4, 1e-4), IsPart = true };
            var answer = new SoundSolver(context.Options.Solver)
                .Solve(master with { ColumnLower = lower, ColumnUpper = upper }, settings);
            if (answer is not { Status: SolveStatus.Optimal, Columns: { } point })
                return;
            problem.Learn(Try(point), null);
        }
    }

    private string Key(double[] point) => string.Join(' ', point[..problem.First.Columns.Length]);

    private Trial Try(double[] point)
    {
        if (problem.Evaluator.Model.IsLinear && tried.Count > 200)
            tried.Clear();
        return tried.TryGetValue(Key(point), out var known)
            ? known
            : tried[Key(point)] = problem.Try(point) with { Solutions = null };
    }

    // Discrete recourse is dear to solve, and needed only where its relaxation beats the incumbent. So the first
    // incumbent should be a good one.
    private void StartFromRelaxedRecourse()
    {
        relaxedBest = (problem.BestValue, null);
        SearchOneTree();
        double[]? start = relaxedBest.Value.Point;
        relaxedBest = null;
        if (start is not null)
            problem.Learn(Try(start), null);
    }

    private void SearchOneTree()
    {
        var settings = context.Settings with
        {
            Gap = 0,
            Progress = (count, _, bound) =>
            {
                nodes = count;
                RaiseBound(Math.Min(bound, Cutoff));
            },
            IsDone = () => problem.IsSolved,
        };
        context.Solver = "scip";
        var answer = LazySearch.Run(problem.Master.Program, this, settings);
        if (answer.Status is SolveStatus.Optimal or SolveStatus.Infeasible or SolveStatus.Stopped
            && double.IsFinite(Cutoff))
        {
            problem.RaiseBound(answer.Bound);
        }

        context.Stop.ThrowIfRaised();
        problem.AdoptRemembered();
        if (answer.Columns is { } last && !problem.IsSolved)
            Polish(last);
    }

    /// <summary>Optimizes the continuous columns under the point's discrete choices, and returns the duals.</summary>
    public double[]? Polish(double[] point)
    {
        if (!problem.Evaluator.Model.IsLinear)
            return null;
        double[] padded = [.. point, .. new double[problem.Master.Base.ColumnCount - point.Length]];
        var rest = problem.Master.Base.WithChoicesOf(padded);
        var region = new TrustRegion(problem, context, rest.ColumnLower, rest.ColumnUpper) { IsGlobal = false };
        return region.Run(null, Math.Min(context.Gap / 4, 1e-7)) ? region.Duals : null;
    }
}
