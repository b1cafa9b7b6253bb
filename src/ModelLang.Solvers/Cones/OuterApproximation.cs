using ModelLang.Conic;
using ModelLang.Formats;
using ModelLang.Ir;

namespace ModelLang.Solvers.Cones;

/// <summary>
/// Discrete conic programs. A mixed-integer linear master gives a bound and proposes the discrete choices; the cone
/// program with those choices gives an answer, and its multipliers give the master cuts. Values here are minimized.
/// </summary>
internal sealed class OuterApproximation(ConicProgram program, SolveSettings settings, int statedColumns)
{
    /// <summary>
    /// How often the master may repeat its choices, under ever heavier cuts, with no gain in the bound.
    /// </summary>
    private const int MostIdleRounds = 12;

    private const int ProposalsPerRound = 4;

    /// <summary>What the choices of a master that was stopped may take to become an answer.</summary>
    private const double FinishingSeconds = 1;

    private readonly PolyhedralMaster master = new(program);
    private readonly HashSet<string> tried = [];
    private readonly double sense = program.Sense();
    private readonly SolveSettings quiet =
        new() { Stop = settings.Stop, Threads = settings.Threads, Careful = settings.Careful };
    private Solution? best;
    private double bound = double.NegativeInfinity;

    private double Upper => best == null ? double.PositiveInfinity : sense * best.Objective;
    private double Allowance => Math.Max(settings.Gap, 1e-8) * Math.Max(1, best == null ? 0 : Math.Abs(Upper));

    public static Solution Solve(ConicProgram program, SolveSettings settings)
    {
        if (program.Cones.Length == 0 && program.Quadratic.Length == 0)
            return new GuardedSolver().Solve(program, settings);
        if (ConeForm.WithLinearObjective(program) is not { } linear)
            return Solution.Failure("the quadratic objective is not convex");
        SolveSettings quiet = settings with { Progress = null };
        Solution relaxed = ConicSolver.SolveContinuous(linear.Continuous(), quiet, out double[]? multipliers);
        if (relaxed.Status is SolveStatus.Infeasible or SolveStatus.InfeasibleOrUnbounded)
            return new(relaxed.Status);
        if (relaxed.Columns != null && Balanced(linear, relaxed.Columns) is { } balanced)
            relaxed = ConicSolver.SolveContinuous((linear = balanced).Continuous(), quiet, out multipliers);
        Solution answer = new OuterApproximation(linear, settings, program.ColumnCount).Search(relaxed, multipliers);
        return answer.Columns?[..program.ColumnCount] is { } point
            ? answer with { Columns = point, Objective = program.ObjectiveAt(point) }
            : answer;
    }

    /// <summary>
    /// The tangents of a lopsided product are nearly parallel. Null if none is lopsided at the point.
    /// </summary>
    private static ConicProgram? Balanced(ConicProgram program, double[] point)
    {
        (int[] start, int[] columns, double[] values) = program.ConeRows;
        int first = 0;
        if (!Array.TrueForAll(program.Cones, cone => cone.FirstRow == (first += cone.Size) - cone.Size))
            return null;
        double[] slacks = [.. program.Cones.SelectMany(cone => program.ValuesAt(cone, point))];
        // A factor that is 0 in the relaxation need not be small at the optimum, so each counts as at least 1.
        foreach (Cone cone in program.Cones)
            slacks[cone.FirstRow] += 1;
        ConeBlock[] blocks = Array.ConvertAll(program.Cones, StandardForm.BlockOf);
        var cones = new ConeProblem(program.Cost, new(start, columns, values), program.ConeOffsets, blocks);
        return Rebalancing.For(cones, slacks)?.Problem is (_, var rows, var offsets, _)
            ? program with { ConeRows = new(rows.Start, rows.Columns, rows.Values), ConeOffsets = offsets }
            : null;
    }

    private Solution Search(Solution relaxed, double[]? multipliers)
    {
        if (multipliers != null)
            master.AddMultiplierCuts(multipliers);
        if (double.IsFinite(relaxed.Bound))
            bound = sense * relaxed.Bound;

        bool hasFloor = false;
        for (int round = 0, idle = 0; Upper - bound > Allowance && idle < MostIdleRounds; round++)
        {
            settings.Progress?.Invoke(round, best?.Objective ?? double.NaN, Reported(bound));
            List<double[]> proposals = [];
            Solution answer = SolveMaster(proposals, precise: idle > 0);
            if (answer.Status == SolveStatus.Unbounded && !hasFloor && double.IsFinite(bound))
            {
                // The relaxation's cuts bound the master only up to rounding.
                master.AddFloor(bound - 1e-5 * Math.Max(1, Math.Abs(bound)));
                hasFloor = true;
                continue;
            }
            if (answer.Status == SolveStatus.Infeasible && best == null)
                return new(SolveStatus.Infeasible);
            double before = bound;
            if (double.IsFinite(answer.Bound))
                bound = Math.Max(bound, sense * answer.Bound);
            if (answer is { Status: SolveStatus.Stopped, Columns: { } last })
                Explore(last[..program.ColumnCount], settings.Stop.AtLeast(FinishingSeconds));
            if (answer.Status != SolveStatus.Optimal || Upper - bound <= Allowance)
                break;

            foreach (double[] proposal in proposals.TakeLast(ProposalsPerRound))
                _ = proposal.AsSpan().SequenceEqual(answer.Columns) || Explore(proposal[..program.ColumnCount]);
            double[] point = answer.Columns![..program.ColumnCount];
            bool isNew = Explore(point);
            idle = isNew || bound - before > 0.01 * Allowance ? 0 : idle + 1;
            master.Separate(point, Math.Pow(4, idle));
        }
        return Conclude();
    }

    private Solution SolveMaster(List<double[]> proposals, bool precise)
    {
        // While the cuts are still poor, a rough optimum proposes choices as well as an exact one.
        double open = (Upper - bound) / Math.Max(1, Math.Abs(Upper));
        double gap = precise
            ? settings.Gap / 10
            : Math.Max(settings.Gap / 2, best == null ? 0.01 : Math.Min(0.01, open / 4));
        // The best answer is not passed as a start: given one, HiGHS has returned its value as a bound that was false.
        return new GuardedSolver().Solve(master.Build(), quiet with
        {
            Gap = gap,
            Improved = point =>
            {
                lock (proposals)
                    proposals.Add([.. point]);
            },
        });
    }

    /// <summary>Solves the cone program with the point's discrete choices; false if they have been tried.</summary>
    private bool Explore(double[] point, StopSignal? stop = null)
    {
        ConicProgram rest = program.WithChoicesOf(point);
        int[] columns = [.. Enumerable.Range(0, point.Length)];
        if (!tried.Add(string.Join(' ', columns.Where(j => rest.ColumnLower[j] == rest.ColumnUpper[j])
            .Select(j => $"{j}={rest.ColumnLower[j] + 0.0}"))))
        {
            AcceptIfFeasible(rest, point);
            return false;
        }
        if (columns.Any(j => rest.ColumnLower[j] > rest.ColumnUpper[j]))
            return true;
        Solution answer =
            ConicSolver.SolveContinuous(rest, quiet with { Stop = stop ?? quiet.Stop }, out double[]? multipliers);
        if (multipliers != null)
            master.AddMultiplierCuts(multipliers);
        if (answer.Columns != null)
            Accept(answer);
        return true;
    }

    /// <summary>
    /// Where the cone program could not be solved, cuts may have brought the master's own point inside.
    /// </summary>
    private void AcceptIfFeasible(ConicProgram rest, double[] point)
    {
        double[] rounded =
            [.. point.Select((value, j) => Math.Min(Math.Max(value, rest.ColumnLower[j]), rest.ColumnUpper[j]))];
        if (Math.Max(rest.LinearViolation(rounded), program.ConeViolation(rounded)) <= 1e-7)
            Accept(new(SolveStatus.Optimal) { Columns = rounded, Objective = program.ObjectiveAt(rounded) });
    }

    private void Accept(Solution answer)
    {
        if (sense * answer.Objective >= Upper)
            return;
        best = answer;
        settings.Improved?.Invoke(answer.Columns![..statedColumns]);
    }

    private Solution Conclude()
    {
        if (best == null)
        {
            return settings.Stop.IsRaised
                ? new(SolveStatus.Stopped) { Bound = Reported(bound) }
                : Solution.Failure("outer approximation found no feasible point and no proof that there is none");
        }
        // A bound that a feasible point beats by more than rounding came from a master that went wrong.
        if (bound - Upper > Math.Max(Allowance, 1e-5 * Math.Max(1, Math.Abs(Upper))))
            bound = double.NegativeInfinity;
        bool closed = Upper - bound <= Allowance;
        return best with
        {
            Status = closed ? SolveStatus.Optimal : SolveStatus.Stopped,
            Bound = Reported(Math.Min(bound, Upper)),
            RowDuals = null,
            Message = closed || settings.Stop.IsRaised ? null : "outer approximation stalled before it closed the gap",
        };
    }

    private double Reported(double value) => double.IsFinite(value) ? sense * value : double.NaN;
}
