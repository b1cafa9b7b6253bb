using ModelLang.Ir;
using ModelLang.Methods.Stages;
using ModelLang.Solvers;
using ModelLang.Solvers.Warm;

namespace ModelLang.Methods.Multistage;

/// <summary>A node's decision. The value includes the estimates of the future, whose sum is Estimate.</summary>
internal sealed record Decision(
    double Value, double Estimate, double Bound, double[] Columns, double[] Duals, Hint Hint)
{
    /// <summary>
    /// The node was unbounded under its cuts so far, so the decision was kept in a box and bounds nothing.
    /// </summary>
    public bool IsBoxed => double.IsNegativeInfinity(Bound);

    public double[] Pack() =>
    [
        Value, Estimate, Bound, Columns.Length, Duals.Length, Hint.Cuts.Length, .. Columns, .. Duals,
        .. Array.ConvertAll(Hint.Cuts, cut => (double)cut), .. Array.ConvertAll(Hint.Basis, status => (double)status),
    ];

    public static Decision Unpack(double[] packed)
    {
        int duals = 6 + (int)packed[3], cuts = duals + (int)packed[4], basis = cuts + (int)packed[5];
        var hint = new Hint(
            Array.ConvertAll(packed[cuts..basis], x => (int)x), Array.ConvertAll(packed[basis..], x => (byte)x));
        return new(packed[0], packed[1], packed[2], packed[6..duals], packed[duals..cuts], hint);
    }
}

/// <summary>
/// Solves the nodes of one stage. Cuts are selected: a relaxation starts with those that bound last time, and takes
/// others from the future's pool only when it violates them, so it stays small and is still exact.
/// </summary>
internal sealed class NodeWorker(StageModel model, RunContext context) : IDisposable
{
    public const double VastBox = 1e10;

    private readonly int[] filled = [.. Enumerable.Repeat(-1, model.Stage - 1)];

    // The pool's number of each added row, or -1.
    private readonly List<int> taken = [];

    public NodeSolver Solver { get; } = new(model);

    /// <summary>The gap of a node's search. The gaps of all stages add up in the bound.</summary>
    public double Gap => context.Gap < 1e-3
        ? Math.Min(context.Gap / 100, 1e-6)
        : context.Gap / (20 * model.Index.Program.Stages);

    public void Dispose() => Solver.Dispose();

    public SolveStatus Relax(ReadOnlySpan<int> path, double[] state, Future future, Hint? hint, StopSignal stop)
    {
        Load(path, state, future, hint);
        return Converge(future, stop);
    }

    /// <summary>
    /// The node's best decision under its cuts, or null if it is infeasible. It depends on the arguments alone.
    /// </summary>
    public Decision? Decide(ReadOnlySpan<int> path, double[] state, Future future, double box, StopSignal stop)
    {
        var status = Relax(path, state, future, future.Hint, stop);
        bool boxed = status == SolveStatus.Unbounded;
        for (; boxed && status != SolveStatus.Optimal; box *= 100)
        {
            Load(path, state, future, null);
            foreach (int j in model.Outgoing.Where(j => j >= state.Length))
            {
                Take(-1, new([j], [1], box));
                Take(-1, new([j], [-1], box));
            }
            status = Converge(future, stop);
            if (status == SolveStatus.Unbounded || box > VastBox)
                throw new UndecidedException("the objective keeps falling");
        }
        if (status != SolveStatus.Optimal)
            return null;
        var (value, bound, hint) = (Solver.Value, Solver.Value, CurrentHint());
        double[] columns = [.. Solver.Columns], duals = [.. Solver.Duals[..model.Rows.Length]];
        if (!model.IsLinear)
        {
            var answer = SolveExactly(Whole(future), stop);
            for (int round = 0; context.Options.ExhaustCuts && answer.Columns is { } point
                && Solver.AddUserCuts(point, round, exhaust: true); round++)
            {
                answer = SolveExactly(Whole(future), stop);
            }
            if (answer.Columns is null)
                return boxed ? throw new UndecidedException("the objective keeps falling") : null;
            (value, bound, columns) = (answer.Objective, answer.Bound, answer.Columns);
            duals = answer.RowDuals?[..duals.Length] ?? Array.ConvertAll(duals, _ => double.NaN);
        }
        double estimate = 0;
        foreach (double part in columns.AsSpan(model.Columns.Length))
            estimate += part;
        return new(
            value, estimate, boxed ? double.NegativeInfinity : bound, columns[..model.Columns.Length], duals, hint);
    }

    /// <summary>The node just relaxed, with its integers and all its future's cuts.</summary>
    public ConicProgram Whole(Future future)
    {
        var have = taken.ToHashSet();
        return new ProgramBuilder(Solver.Program)
            .AddCuts(future.Cuts.Where((_, k) => !have.Contains(k)).Select(cut => cut.Row)).Build();
    }

    /// <summary>An answer with a point and a bound, or one that says infeasible.</summary>
    public Solution SolveExactly(ConicProgram program, StopSignal stop)
    {
        var answer = SoundSolver.SolvePart(program, new() { Gap = Gap, Stop = stop });
        stop.ThrowIfRaised();
        return answer.Status == SolveStatus.Infeasible || (answer.Columns is not null && double.IsFinite(answer.Bound))
            ? answer
            : throw new UndecidedException($"a problem of stage {model.Stage} has no optimum on its own");
    }

    public Hint CurrentHint()
    {
        List<int> cuts = [];
        List<byte> basis = [.. Solver.OwnBasis];
        var added = Solver.Basis[basis.Count..];
        for (int k = 0; k < taken.Count; k++)
        {
            if (taken[k] < 0 || added[k] == WarmLp.Basic)
                continue;
            cuts.Add(taken[k]);
            basis.Add(added[k]);
        }
        return new([.. cuts], [.. basis]);
    }

    private void Load(ReadOnlySpan<int> path, double[] state, Future future, Hint? hint)
    {
        for (int k = 0; k < path.Length; k++)
        {
            if (filled[k] != path[k])
                model.Index.Program.Levels[k].Fill(filled[k] = path[k], Solver.Slots);
        }
        Solver.Forget();
        Solver.Load(state);
        taken.Clear();
        for (int g = 0; model.Columns.Length + g < model.Program.ColumnCount; g++)
        {
            double range = g < future.Latest.Length && future.Latest[g] >= 0 ? double.PositiveInfinity : 0;
            Solver.SetBounds(model.Columns.Length + g, -range, range);
        }
        Solver.OwnBasis.Clear();
        int own = Solver.OwnBasis.Length, covered = 0;
        hint?.Basis.AsSpan(0, own).CopyTo(Solver.OwnBasis);
        foreach (int k in hint?.Cuts ?? [])
        {
            Take(k, future.Cuts[k].Row, hint!.Basis[own++]);
            covered |= future.Cuts[k].Group < 0 ? 0 : 1 << future.Cuts[k].Group;
        }
        for (int g = 0; g < future.Latest.Length; g++)
        {
            if (future.Latest[g] >= 0 && (covered >> g & 1) == 0)
                Take(future.Latest[g], future.Cuts[future.Latest[g]].Row);
        }
    }

    private void Take(int number, Cut row, byte status = WarmLp.Basic)
    {
        taken.Add(number);
        Solver.Add(row, status);
    }

    private SolveStatus Converge(Future future, StopSignal stop)
    {
        for (int round = 0; ;)
        {
            stop.ThrowIfRaised();
            var status = Solver.Solve(stop);
            int before = taken.Count;
            if (status == SolveStatus.Unbounded)
            {
                foreach (int k in Enumerable.Range(0, future.Cuts.Count).Except(taken).ToArray())
                    Take(k, future.Cuts[k].Row);
            }
            else if (status == SolveStatus.Optimal && !TakeViolated(future)
                && Solver.AddUserCuts(round++, context.Options.ExhaustCuts))
            {
                taken.AddRange(Enumerable.Repeat(-1, Solver.Added.Count - before));
            }
            if (taken.Count == before)
                return status;
        }
    }

    // The most violated cut of each group.
    private bool TakeViolated(Future future)
    {
        Span<double> most = stackalloc double[future.Latest.Length + 1];
        Span<int> worst = stackalloc int[most.Length];
        var point = Solver.Columns;
        for (int k = 0; k < future.Cuts.Count; k++)
        {
            var (group, row) = future.Cuts[k];
            double excess = row.Excess(point);
            if (excess > most[group + 1] && excess > 2e-8 + 1e-11 * Math.Abs(row.Upper) && !taken.Contains(k))
                (most[group + 1], worst[group + 1]) = (excess, k);
        }
        int before = taken.Count;
        for (int g = 0; g < most.Length; g++)
        {
            if (most[g] > 0)
                Take(worst[g], future.Cuts[worst[g]].Row);
        }
        return taken.Count > before;
    }
}

/// <summary>One worker's <see cref="NodeWorker"/> for each stage, made when first needed.</summary>
internal sealed class StageWorkers(StageModel[] models, RunContext context) : IDisposable
{
    private readonly NodeWorker?[] workers = new NodeWorker[models.Length];

    public NodeWorker this[int stage] => workers[stage] ??= new NodeWorker(models[stage], context);

    public void Dispose()
    {
        foreach (var worker in workers)
            worker?.Dispose();
    }
}
