using ModelLang.Solvers;

namespace ModelLang.Methods.Benders;

/// <summary>
/// Minimizes the continuous relaxation of a two-stage problem by cutting planes, with each trial point kept in a box
/// around the best so far (Linderoth and Wright 2003). The box also makes a master solvable that starts unbounded.
/// Only a master whose box does not bind gives a bound. A search over integers needs cuts that are good far from the
/// center too, so there the trial points lie on the segment to the master's optimum (Ben-Ameur and Neto 2007).
/// </summary>
internal sealed class TrustRegion(TwoStageProblem problem, RunContext context, double[] lower, double[] upper)
{
    private const double Vast = 1e11;
    private const int BoundEvery = 8;
    private const double LeastShare = 0.1, MostShare = 0.7;

    private int setbacks;
    private double share = 0.3;

    /// <summary>The best feasible point of the relaxation, or else the last one tried.</summary>
    public double[]? Center { get; private set; }

    public double Value { get; private set; } = double.PositiveInfinity;
    public double Bound { get; private set; } = double.NegativeInfinity;
    public double Radius { get; set; } = double.NaN;

    /// <summary>Whether the bounds are the first stage's own, so that a bound here is one of the problem.</summary>
    public bool IsGlobal { get; init; } = true;

    /// <summary>The master's duals at the last bound.</summary>
    public double[]? Duals { get; private set; }

    /// <summary>
    /// False if the relaxation is infeasible. The start, if any, meets the first stage's constraints.
    /// </summary>
    public bool Run(double[]? start, double gap)
    {
        if (start is not null)
            Visit(start, null);
        bool usesSegments = IsGlobal && problem.IsDiscrete;
        for (int iteration = 1, repeats = 0; ; iteration++)
        {
            if (double.IsInfinity(Value))
            {
                if (FindPoint() is not { } point)
                    return false;
                repeats = Center is not null && point.SequenceEqual(Center) ? repeats + 1 : 0;
                if (repeats > 2)
                    throw new UndecidedException("its feasibility cuts are lost in the solver's tolerance");
                if (!AddUserCuts(point))
                    Visit(point, null);
                continue;
            }
            if (usesSegments && Solve(double.PositiveInfinity, withObjective: true) is
                { Status: SolveStatus.Optimal, Columns: { } far } free)
            {
                Note(free);
                if (IsSettled(gap) || !(AddUserCuts(far) || Approach(far)))
                    return true;
                continue;
            }
            var answer = Solve(Radius, withObjective: true);
            if (answer.Status != SolveStatus.Optimal)
            {
                // The user's cuts have cut the center off, or the first stage is unbounded in itself.
                if (answer.Status == SolveStatus.Unbounded || !Widen(4))
                    throw new UndecidedException("the objective keeps falling");
                if (Solve(double.PositiveInfinity, withObjective: false).Status == SolveStatus.Infeasible)
                    return false;
                continue;
            }
            bool binds = Distance(answer.Columns!) >= Radius * (1 - 1e-9);
            bool flat = Value - answer.Objective <= gap * Math.Max(1, Math.Abs(Value));
            if (!binds)
                Note(answer);
            else if (flat || iteration % BoundEvery == 0)
                Note(Solve(double.PositiveInfinity, withObjective: true));
            if (IsSettled(gap))
                return true;
            if (AddUserCuts(answer.Columns!))
                continue;
            bool slight = Value - answer.Objective <= 0.1 * gap * Math.Max(1, Math.Abs(Value));
            if (!(slight && binds) && Visit(answer.Columns!, answer.Objective))
                continue;
            if (!binds || !Widen(4))
                return true;
        }
    }

    private bool IsSettled(double gap) =>
        RunContext.Meet(Value, Math.Min(Bound, Value), gap) || (IsGlobal && problem.IsDiscrete && problem.IsSolved);

    /// <summary>Tries a point on the way to the master's optimum, and says whether anything was gained.</summary>
    private bool Approach(double[] far)
    {
        double[] point = [.. far];
        for (int j = 0; j < problem.First.Columns.Length; j++)
            point[j] = Math.Min(Math.Max(far[j] + (1 - share) * (Center![j] - far[j]), lower[j]), upper[j]);
        var trial = problem.TryRelaxed(point);
        bool cutsOff = trial.Rows.Exists(row => Stages.Affine.IsViolated(row, far));
        bool learnt = cutsOff && problem.Learn(trial, far), isBetter = trial.Value < Value, isWhole = share == 1;
        if (isBetter)
        {
            (Center, Value) = (point, trial.Value);
            problem.Master.Prune(solves: 5);
        }
        share = !learnt ? 1 : Math.Clamp(share * (isBetter ? 1.25 : 0.8), LeastShare, MostShare);
        return learnt || !isWhole;
    }

    private bool Widen(double factor) => (Radius *= factor) < Vast;

    private void Note(Solution unboxed)
    {
        if (unboxed.Status != SolveStatus.Optimal)
            return;
        (Bound, Duals) = (Math.Max(Bound, unboxed.Objective), unboxed.RowDuals);
        if (IsGlobal)
            problem.RaiseBound(Bound);
    }

    // The user's cuts come before a point is tried, so that the center meets them all.
    private bool AddUserCuts(double[] point)
    {
        bool wanted = context.Options.ExhaustCuts
            || (problem.IsDiscrete && IsGlobal && problem.Master.Cuts.Count < 20_000);
        var cuts = wanted ? problem.First.Separate(point, new double[problem.Program.SlotStage.Length]) : [];
        cuts.ForEach(cut => problem.Master.Add(cut, isLasting: true));
        return cuts.Count > 0;
    }

    // A point that meets the feasibility cuts: near the last one if the master has no optimum.
    private double[]? FindPoint()
    {
        var answer = Solve(double.PositiveInfinity, problem.HasModel);
        for (double radius = 10; answer.Status == SolveStatus.Unbounded; radius *= 10)
        {
            var boxed = Solve(radius, problem.HasModel);
            if (boxed.Status == SolveStatus.Unbounded || radius > Vast)
                throw new UndecidedException("the objective keeps falling");
            answer = boxed.Status == SolveStatus.Optimal ? boxed : answer;
        }
        return answer.Columns;
    }

    /// <summary>Tries a point, moves or resizes the box, and says whether anything was gained.</summary>
    private bool Visit(double[] point, double? predicted)
    {
        for (int j = 0; j < problem.First.Columns.Length; j++)
            point[j] = Math.Min(Math.Max(point[j], lower[j]), upper[j]);
        var trial = problem.TryRelaxed(point);
        bool learnt = problem.Learn(trial, predicted is null ? null : point);
        if (predicted is null)
        {
            (Center, Value) = (point, trial.Value);
            double size = problem.StateOf(point).Select(Math.Abs).DefaultIfEmpty().Max();
            Radius = double.IsNaN(Radius) && double.IsFinite(Value) ? Math.Max(1, size / 4) : Radius;
            return true;
        }
        double ratio = (Value - trial.Value) / Math.Max(Value - predicted.Value, 1e-300), step = Distance(point);
        if (ratio >= 1e-4)
        {
            if (ratio >= 0.5 && step >= Radius * (1 - 1e-9) && !Widen(2))
                throw new UndecidedException("the objective keeps falling");
            (Center, Value, setbacks) = (point, trial.Value, 0);
            problem.Master.Prune();
            return true;
        }
        setbacks += ratio < 0 ? 1 : 0;
        if (learnt && double.IsFinite(ratio) && (ratio < -3 || (setbacks >= 3 && ratio < -1)))
            (Radius, setbacks) = (Math.Max(1e-6, Math.Min(Radius, step) / Math.Min(-ratio, 3)), 0);
        if (double.IsInfinity(trial.Value) && trial.Rows.TrueForAll(row => Stages.Affine.Excess(row, point) < 1e-7))
            return false;
        return learnt;
    }

    private double Distance(double[] point) =>
        problem.First.Outgoing.Select(j => Math.Abs(point[j] - Center![j])).DefaultIfEmpty().Max();

    private Solution Solve(double radius, bool withObjective)
    {
        double[] least = [.. lower], most = [.. upper];
        foreach (int j in problem.First.Outgoing)
        {
            double middle = Math.Min(Math.Max(Center?[j] ?? 0, lower[j]), upper[j]);
            (least[j], most[j]) = (Math.Max(lower[j], middle - radius), Math.Min(upper[j], middle + radius));
        }
        return problem.Master.Relax(least, most, withObjective, context.Stop);
    }
}
