using ModelLang.Ir;
using ModelLang.Methods.Stages;
using ModelLang.Solvers;

namespace ModelLang.Methods.Benders;

/// <summary>
/// A best-first search over the first stage's integers that solves the scenarios at fractional points too. Cuts from
/// whole points alone say little about the nodes above them where the recourse depends steeply on the integers.
/// A node gets cuts only until some point of it is seen to lie below the cutoff, since then no cut can close it.
/// </summary>
internal sealed class BranchAndCut : IDisposable
{
    private const int MostFractionalRounds = 8, MostRounds = 40, MostFeasibilityCuts = 5;
    private const double Whole = 1e-6, PlungeShare = 0.3, MostHeldNumbers = 1e8;

    private readonly TwoStageProblem problem;
    private readonly RunContext context;
    private readonly NodeMaster master;
    private readonly PseudoCosts pseudoCosts;
    private readonly int[] integers;
    private readonly PriorityQueue<Node, double> open = new();

    // The least bound of the nodes that have been closed.
    private double closed = double.PositiveInfinity;
    private long heldNumbers;

    /// <summary>Starts from the master's cuts and the optimum and bound of its relaxation.</summary>
    public BranchAndCut(TwoStageProblem problem, RunContext context, double[] relaxed, double bound)
    {
        (this.problem, this.context) = (problem, context);
        var program = problem.Master.Base;
        (master, pseudoCosts) = (new NodeMaster(program), new PseudoCosts(FirstColumns));
        integers = [.. Enumerable.Range(0, FirstColumns).Where(j => program.IsInteger[j])];
        var start = new NodeStart([.. problem.Master.Cuts], null);
        Enqueue(new(program.ColumnLower, program.ColumnUpper, start, relaxed, bound));
    }

    public double Bound => open.TryPeek(out _, out double least) ? Math.Min(least, closed) : closed;

    private int Trials { get; set; }
    private int FirstColumns => problem.First.Columns.Length;

    private double Cutoff => problem.Best is null
        ? double.PositiveInfinity
        : problem.BestValue - 0.9 * context.Gap * Math.Max(1, Math.Abs(problem.BestValue));

    public static bool Suits(TwoStageProblem problem) => problem.Evaluator.Model.IsLinear
        && ProgramFeatures.Of(problem.Master.Base) == Features.Integers && !problem.Master.Base.HasExtremeNumbers();

    /// <summary>Searches on until it has made so many trials in all, has finished, or can get no further.</summary>
    public void Advance(long trials)
    {
        // A node that had to be closed early caps the bound.
        while (MayGoOn(trials) && open.TryPeek(out var node, out double least) && least < Math.Min(closed, Cutoff))
        {
            heldNumbers -= open.Dequeue().Size;
            try
            {
                Plunge(node, trials);
            }
            catch (UndecidedException)
            {
                // The scenarios may still be solvable at whole points, which is all that the other search needs.
                closed = least;
            }
            if (double.IsFinite(Bound))
                problem.RaiseBound(Bound);
            problem.SaveIfDue();
        }
    }

    public void Dispose() => master.Dispose();

    // Nodes that need no trial take time too.
    private bool MayGoOn(long trials) =>
        Trials < trials && master.Solves < 20 * trials && heldNumbers < MostHeldNumbers && !problem.IsSolved;

    private void Enqueue(Node node)
    {
        heldNumbers += node.Size;
        open.Enqueue(node, node.Bound);
    }

    private void Plunge(Node top, long trials)
    {
        var node = Process(top);
        while (node is not null && MayGoOn(trials) && node.Bound <= top.Bound + PlungeShare * (Cutoff - top.Bound))
            node = Process(node);
        if (node is not null)
            Enqueue(node);
    }

    // Returns the child to go on with, if there is one.
    private Node? Process(Node node)
    {
        master.Load(node.Lower, node.Upper, node.Start);
        double[] center = node.Clamp(node.Center);
        var (value, point) = Tighten(node, ref center);
        double bound = double.IsNaN(value) ? node.Bound : Math.Max(value, node.Bound);
        if (node.Move != 0 && Math.Min(bound, Cutoff) - node.Bound is var rise && double.IsFinite(rise))
            pseudoCosts.Record(node.Column, node.Move, rise);
        int[] fractional = point is null ? [] : Fractional(point);
        if (point is null || (fractional.Length == 0 && node.Move == 0 && bound <= node.Bound + Whole))
        {
            closed = Math.Min(closed, bound);
            return null;
        }
        node = node with { Start = master.Start(), Center = center, Bound = bound, Move = 0 };
        if (fractional.Length == 0)
        {
            Enqueue(node);
            return null;
        }
        int j = pseudoCosts.Choose(fractional, point);
        double[] lower = [.. node.Lower], upper = [.. node.Upper];
        (lower[j], upper[j]) = (Math.Ceiling(point[j]), Math.Floor(point[j]));
        var up = node with { Lower = lower, Column = j, Move = lower[j] - point[j] };
        var down = node with { Upper = upper, Column = j, Move = upper[j] - point[j] };
        Enqueue(up.Move < 0.5 ? down : up);
        return up.Move < 0.5 ? up : down;
    }

    // Cuts at points between the node's optimum and its best point so far. The optimum is null if the node is settled.
    private (double Value, double[]? Point) Tighten(Node node, ref double[] center)
    {
        double atCenter = double.PositiveInfinity;
        bool goesAllTheWay = false;
        for (int round = 0; ; round++)
        {
            var (value, point) = master.Solve(PoolSlack, context.Stop);
            if (!(value < Cutoff))
                return (value, null);
            bool isWhole = Fractional(point).Length == 0;
            if (round >= MostRounds || (!isWhole && (round >= MostFractionalRounds || atCenter < Cutoff)))
                return (value, point);
            var userCuts = problem.First.Separate(point, new double[problem.Program.SlotStage.Length]);
            master.Add(userCuts);
            if (userCuts.Count > 0)
                continue;

            // Just inside a whole point, the cuts are those of its many that are highest toward the center.
            double share = goesAllTheWay ? 1 : isWhole ? 0.99 : 0.5;
            double[] tried = [.. point];
            foreach (int j in isWhole ? integers : [])
                tried[j] = Math.Round(point[j]) + 0.0;
            for (int j = 0; j < FirstColumns; j++)
                tried[j] += (1 - share) * (center[j] - tried[j]);
            var (found, rows) = Try(tried = node.Clamp(tried), point);
            if (rows.Count == 0 && share == 1)
                return (value, isWhole ? null : point);
            goesAllTheWay = rows.Count == 0 || (isWhole && found < Cutoff);
            if (found < atCenter)
                (atCenter, center) = (found, tried);
            master.Add(rows);
        }
    }

    private double PoolSlack(double value) => value >= Cutoff
        ? double.PositiveInfinity
        : 0.01 * (problem.Best is null ? Math.Abs(value) : Cutoff - value);

    // The value at a point, and its cuts that the optimum violates.
    private (double Value, List<Cut> Rows) Try(double[] point, double[] optimum)
    {
        var trial = problem.TryRelaxed(point);
        Trials++;
        if (double.IsFinite(trial.Value))
        {
            master.PoolSum(trial.Rows, FirstColumns);
            return (trial.Value, problem.Violated(trial, optimum, Affine.LeastExcess));
        }
        var rows = trial.Rows.Where(row => row.IsViolated(optimum)).OrderByDescending(row => row.Excess(optimum))
            .Take(MostFeasibilityCuts).ToList();
        rows.ForEach(master.Pool);
        return (trial.Value, rows);
    }

    private int[] Fractional(double[] point) =>
        Array.FindAll(integers, j => Math.Abs(point[j] - Math.Round(point[j])) > Whole);

    /// <summary>Branching moved the parent's optimum by <see cref="Move"/> in <see cref="Column"/>.</summary>
    private sealed record Node(double[] Lower, double[] Upper, NodeStart Start, double[] Center, double Bound)
    {
        public int Column { get; init; }
        public double Move { get; init; }

        public long Size => 3L * Lower.Length + Start.Cuts.Sum(cut => (long)cut.Values.Length);

        public double[] Clamp(double[] point) =>
            [.. point.Select((x, j) => Math.Min(Math.Max(x, Lower[j]), Upper[j]))];
    }
}
