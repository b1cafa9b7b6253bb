using ModelLang.Ir;
using ModelLang.Methods.Diagnosis;
using ModelLang.Methods.Extensive;
using ModelLang.Methods.Trees;
using ModelLang.Solvers;

namespace ModelLang.Methods.Multistage;

/// <summary>
/// Nested Benders and SDDP, which differ only in the forward pass: the whole tree, or sampled paths. The root's value
/// is the bound. The policy's value is exact if the tree or its lattice can be walked, and simulated otherwise.
/// </summary>
internal sealed class NestedMethod : IDisposable
{
    private const int PathsPerPass = 8, Patience = 25;
    private const double MostWalkedEntries = 3e7, MostWalkedNodes = 1e5, MostWalkedDiscreteNodes = 2e3;

    private readonly FutureMap map;
    private readonly RunContext context;
    private readonly Passes passes;
    private readonly SplitMix random;
    private readonly double sense;
    private readonly bool sampled, linear, converges;
    private double bound = double.NegativeInfinity, value = double.PositiveInfinity, margin;
    private IPolicy? policy, ofCuts;
    private double[]? stored;
    private int iteration, lastGain;
    private int? firstSolved;
    private bool infeasible, boxed, confirmed;

    private NestedMethod(StagedProgram program, bool sampled, RunContext context)
    {
        (map, this.context, this.sampled) = (new FutureMap(program), context, sampled);
        passes = new Passes(map, context);
        random = new SplitMix(context.Options.Seed, -1);
        sense = program.Template.Sense();
        linear = map.Models[2..].All(model => model.IsLinear);
        converges = linear || map.Models[2..].All(model => model.HasBinaryState);
    }

    private bool IsSolved => RunContext.Meet(value + 2 * margin, Math.Min(bound, value), context.Gap);

    /// <summary>Whether the tree is small enough to decide every node of it, again and again.</summary>
    public static bool CanWalk(StagedProgram program)
    {
        bool discrete = ProgramFeatures.Of(program.Template) != Features.None;
        return program.Stages == 2 || !program.Levels[^1].IsIndependent
            || (ExtensiveForm.Entries(program) <= MostWalkedEntries
            && new ScenarioTree(program.Levels).Leaves <= (discrete ? MostWalkedDiscreteNodes : MostWalkedNodes));
    }

    public static MethodResult Solve(StagedProgram program, bool sampled, RunContext context)
    {
        using var method = new NestedMethod(program, sampled, context);
        return method.Solve();
    }

    public void Dispose() => passes.Dispose();

    private MethodResult Solve()
    {
        Resume();
        try
        {
            if (CanWalk(map.Program))
                Walk();
            else if (linear || !WalkMerged())
                Simulate();
        }
        catch (OperationCanceledException)
        {
            // The best so far is the answer.
        }
        context.Checkpoint?.Save(Records, final: true);
        if (infeasible && stored is null)
            return Blame.Infeasible(map.Program, map.BlamedPaths(), context);
        if (policy is null)
        {
            return context.Stop.IsRaised
                ? context.NoAnswer(sense * bound)
                : throw new UndecidedException("it found no feasible policy");
        }

        if (!IsSolved && !context.Stop.IsRaised)
        {
            context.Warn(converges
                ? "the bound stalled"
                : "the bound stalled: cuts need not be tight where a discrete stage has a state that is not binary");
        }

        if (margin > 0 && map.Records().Any(record => record[0] < 0))
            context.Warn("some states have no feasible recourse; only sampled paths are known to avoid them");
        var result = context.Answer(
            policy, sense * (margin > 0 ? Math.Max(value, bound) : value), sense * bound, sense);
        bool optimal = result.Outcome == Outcome.Optimal && IsSolved && (margin == 0 || confirmed);
        return result with
        {
            Outcome = optimal ? Outcome.Optimal : Outcome.Feasible,
            ObjectiveMargin = margin,
            CutPolicy = policy as CutPolicy ?? ofCuts,
        };
    }

    private void Walk()
    {
        double nodes = map.Tree.Leaves, perPass = PathsPerPass * map.Program.Levels.Count;
        int between = sampled ? (int)Math.Clamp(nodes / perPass / 4, 1, 50) : 0;
        var layout = new FormLayout(map.Program);
        while (true)
        {
            var sweep = Forward(visit => map.Children(visit.Path));
            if (sweep.IsFeasible)
                Keep(sweep, layout);
            if (infeasible || IsPolished())
                return;
            int added = Backward(sweep);
            if ((added == 0 || (iteration - lastGain > Patience * (1 + between) && !(converges && IsStrongest)))
                && !Escalate(added))
            {
                return;
            }

            for (int k = 0; k < between && !infeasible; k++)
                Backward(Sample([]));
        }
    }

    // False if the policy reaches too many states.
    private bool WalkMerged()
    {
        while (true)
        {
            var (cuts, before) = (map.Freeze(), bound);
            if (Lattice.Walk(map, Forward) is not { } lattice)
                return infeasible;
            if (lattice.Sweep.IsFeasible && lattice.Value < value)
            {
                lastGain = RunContext.Meet(lattice.Value, value, context.Gap / 10) ? lastGain : iteration;
                (value, policy) = (lattice.Value, new CutPolicy(cuts, passes.Box, context).Knowing(lattice.Sweep));
                Report();
            }
            if (infeasible || IsSolved)
                return true;
            // A forward pass costs as much as stronger cuts do, so weak ones are kept only while they gain much.
            if (!IsStrongest && bound - before < 0.2 * (Math.Min(value, lattice.Value) - bound))
                passes.Strength++;
            int added = Backward(lattice.Worst(PathsPerPass));
            added = added > 0 ? added : Backward(lattice.Sweep);
            if ((added == 0 || (iteration - lastGain > Patience && !(converges && IsStrongest))) && !Escalate(added))
                return true;
        }
    }

    // A linear answer is expected to be a vertex, so it gets as many passes again to reach its last digits.
    private bool IsPolished()
    {
        if (!IsSolved)
            return false;
        firstSolved ??= iteration;
        return !linear || RunContext.Meet(value, Math.Min(bound, value), 1e-7) || iteration > 2 * firstSolved;
    }

    private bool IsStrongest => linear || passes.Strength == CutStrength.Lagrangian;

    private void Simulate()
    {
        while (!map[[]].IsComplete && !infeasible)
        {
            HashSet<(int, long)> seen = [];
            int added = Backward(
                Forward(visit => map.Children(visit.Path).Where(path => seen.Add((path.Length, map.Key(path))))));
            if (added == 0 && !infeasible && !Escalate(added))
                return;
        }
        int[] broken = [];
        int fewest = linear ? 100 : 20, enough = linear ? 2000 : 200;
        for (int round = 1, passesNow = 2; !infeasible; round++, passesNow += passesNow / 2)
        {
            int added = 0;
            for (int k = 0; k < passesNow && !infeasible; k++)
                added += Backward(Sample(broken));
            bool stalled = added == 0 || iteration - lastGain > Math.Max(4 * Patience, iteration / 2);
            broken = Estimate(Math.Clamp(2 * passesNow, fewest, enough), 2 * round) ?? [];
            if (broken.Length == 0 && (IsSolved || (stalled && IsStrongest && !boxed)))
            {
                // A fresh and larger sample, since the one that suggested stopping is biased towards it.
                broken = Estimate(enough, 2 * round + 1) ?? [];
                if (broken.Length == 0 && (confirmed = IsSolved))
                    return;
            }
            if (stalled && (broken.Length == 0 || added == 0) && round > 8 && !Escalate(added))
                return;
            if (stalled && round <= 8 && !IsStrongest)
                Escalate(added);
        }
    }

    private int[]? Estimate(int paths, int stream)
    {
        var (mean, half, broken) = Simulation.Run(map, passes, paths, stream, context);
        if (broken is null)
            (value, margin, policy) = (mean, half, new CutPolicy(map.Freeze(), passes.Box, context));
        else
            (value, margin, policy) = (double.PositiveInfinity, 0, null);
        Report();
        return broken;
    }

    // With nothing more to learn as things are: a larger box, or stronger cuts; false if neither is left.
    private bool Escalate(int added)
    {
        lastGain = iteration;
        if (boxed && added == 0 && (passes.Box *= 10) > NodeWorker.VastBox)
            throw new UndecidedException("the objective keeps falling");
        if (IsStrongest)
            return boxed;
        passes.Strength++;
        return true;
    }

    private Sweep Sample(int[] also)
    {
        List<int[]> paths = [];
        for (int k = 0; k < PathsPerPass; k++)
        {
            int[] path = k == 0 ? also : [];
            while (path.Length < map.Program.Levels.Count)
                path = [.. path, Simulation.Draw(map, path, random)];
            paths.Add(path);
        }
        return Forward(visit => paths.Where(path => path.AsSpan().StartsWith(visit.Path))
            .Select(path => path[..(visit.Path.Length + 1)]).DistinctBy(path => path[^1]));
    }

    private Sweep Forward(Func<Visit, IEnumerable<int[]>> children)
    {
        var sweep = passes.Forward(children);
        iteration++;
        boxed = sweep.Stages.Exists(visits => visits.Exists(visit => visit.Decision.IsBoxed));
        if (sweep.Stages[0] is not [var root])
        {
            infeasible = true;
        }
        else if (map[[]].IsComplete && root.Decision.Bound > bound)
        {
            lastGain = RunContext.Meet(root.Decision.Bound, bound, context.Gap / 10) ? lastGain : iteration;
            bound = root.Decision.Bound;
        }
        Report();
        return sweep;
    }

    private int Backward(Sweep sweep)
    {
        int added = passes.Backward(sweep);
        context.Checkpoint?.Save(Records);
        return added;
    }

    private void Keep(Sweep sweep, FormLayout layout)
    {
        double cost = sweep.Stages.Sum(visits => visits.Sum(
            visit => map.Tree.Probability(visit.Path) * (visit.Decision.Value - visit.Decision.Estimate)));
        if (cost > value + 1e-10 * Math.Abs(value))
            return;
        double[] values = new double[layout.ColumnCount], duals = new double[layout.RowCount];
        foreach (var (path, decision, _) in sweep.Stages.SelectMany(visits => visits))
        {
            var (model, node) = (map.Models[path.Length + 1], map.Tree.Node(path));
            decision.Columns.AsSpan(model.Incoming.Length).CopyTo(values.AsSpan(layout.FirstColumn(model.Stage, node)));
            for (int k = 0; k < model.Rows.Length; k++)
                duals[layout.FirstRow(model.Stage, node) + k] = sense * decision.Duals[k];
        }
        lastGain = RunContext.Meet(cost, value, context.Gap / 10) ? lastGain : iteration;
        (value, stored, policy) = (cost, values, new StoredPolicy(layout, values, duals));
        ofCuts = sampled ? new CutPolicy(map.Freeze(), passes.Box, context) : null;
        Report();
    }

    private void Report() => context.Report(context.Method, iteration, sense * value, sense * Math.Min(bound, value));

    // The incumbent's record starts with 0, which no future's does.
    private IEnumerable<double[]> Records() =>
        stored is null ? map.Records() : map.Records().Append([0, value, .. stored]);

    private void Resume()
    {
        foreach (double[] record in context.Checkpoint?.Records ?? [])
        {
            if (record[0] != 0)
            {
                map.Resume(record);
            }
            else
            {
                (value, stored, policy) =
                    (record[1], record[2..], new StoredPolicy(new FormLayout(map.Program), record[2..], null));
            }
        }
    }
}
