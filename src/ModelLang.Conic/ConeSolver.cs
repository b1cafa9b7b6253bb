namespace ModelLang.Conic;

/// <summary>
/// A primal-dual interior-point solver for linear, quadratic, second-order cone and semidefinite programs.
/// </summary>
public static class ConeSolver
{
    private const int MostRebalancings = 2;
    private const double Tilt = 1e4;

    /// <summary>May be called from several threads at once. A malformed problem is an ArgumentException.</summary>
    public static ConeSolution Solve(ConeProblem problem, ConeSettings? settings = null)
    {
        Validate(problem);
        settings ??= new ConeSettings();
        ConeSolution first = SolveOrTilt(problem, settings);
        if (first.Status != ConeStatus.Stalled || settings.Cautious || first.Accuracy.Worst <= 10 * settings.Tolerance)
            return first;
        ConeSolution second = SolveOrTilt(problem, settings with { Cautious = true });
        bool isBetter = second.Status is ConeStatus.Infeasible or ConeStatus.Unbounded
            || second.Accuracy.Worst < first.Accuracy.Worst;
        return (isBetter ? second : first) with { Iterations = first.Iterations + second.Iterations };
    }

    /// <summary>The accuracy of a point found by any means, by the measure that <see cref="Solve"/> uses.</summary>
    public static Accuracy Measure(ConeProblem problem, double[] x, double[] s, double[] z)
    {
        Validate(problem);
        var scaling = new Equilibration(problem);
        return new Termination(scaling, new ConeSettings()).Measure(scaling.Apply(x, s, z));
    }

    private static ConeSolution SolveOrTilt(ConeProblem problem, ConeSettings settings)
    {
        ConeSolution first = SolveBalanced(problem, settings, MostRebalancings);
        Accuracy left = first.Accuracy;
        bool dualLags = left.DualResidual > Math.Max(100 * left.PrimalResidual, settings.Tolerance / 10);
        if (first.Status != ConeStatus.Stalled || !(left.Worst < 1e-2 && dualLags))
            return first;

        // Regularization errs in the dual equations by a share of the step in x, which larger costs outweigh.
        ConeSolution second = SolveOnce(problem, settings, out _, Tilt);
        bool isBetter = second.Status is ConeStatus.Optimal or ConeStatus.Stalled && second.Accuracy.Worst < left.Worst;
        return (isBetter ? second : first) with { Iterations = first.Iterations + second.Iterations };
    }

    /// <summary>A lopsided cone can stall a solve, or put the optimum so far out that it passes for none.</summary>
    private static ConeSolution SolveBalanced(ConeProblem problem, ConeSettings settings, int rebalancings)
    {
        ConeSolution first = SolveOnce(problem, settings, out double[] slacks);
        bool isFinal = first.Status is ConeStatus.Optimal or ConeStatus.Interrupted or ConeStatus.TooLarge;
        if (isFinal || rebalancings == 0 || Rebalancing.For(problem, slacks) is not { } balance)
            return first;
        ConeSolution second = balance.Undo(SolveBalanced(balance.Problem, settings, rebalancings - 1));
        bool isBetter = second.Status is ConeStatus.Optimal or ConeStatus.Infeasible or ConeStatus.Unbounded
            || second.Accuracy.Worst < Math.Min(first.Accuracy.Worst, first.Status == ConeStatus.Stalled ? 1 : 1e-4);
        return (isBetter ? second : first) with { Iterations = first.Iterations + second.Iterations };
    }

    /// <summary>The iteration sees the objective times the tilt, and its points are judged without it.</summary>
    internal static ConeSolution SolveOnce(
        ConeProblem problem, ConeSettings settings, out double[] lastSlacks, double tilt = 1)
    {
        lastSlacks = [];
        var scaling = new Equilibration(problem);
        using var team = new WorkerTeam(settings.Threads);
        try
        {
            ConeProblem tilted = tilt == 1 ? scaling.Scaled : Tilted(scaling.Scaled, tilt);
            DualForm? dual = DualForm.IfCheaper(tilted);
            var method = new InteriorPoint(dual?.Problem ?? tilted, team, settings.Cautious);
            var point = new Iterate(problem.Q.Length, problem.B.Length);
            var judge = new Termination(scaling, settings);
            ConeStatus? status;
            do
            {
                point.CopyFrom(dual?.Recover(method.Point) ?? method.Point);
                Vectors.Scale(1 / tilt, point.Z);
                point.Kappa /= tilt;
                status = judge.Assess(point);
            }
            while (status == null && method.Step());
            lastSlacks = scaling.Undo(dual?.Recover(method.Point) ?? method.Point, 1, 0).S;
            return judge.Conclude(status ?? ConeStatus.Stalled);
        }
        catch (OutOfMemoryException)
        {
            const double unknown = double.NaN;
            return new ConeSolution(
                ConeStatus.TooLarge, [], [], [], new(unknown, unknown, unknown, unknown, unknown), 0);
        }
    }

    private static ConeProblem Tilted(ConeProblem problem, double tilt) => problem with
    {
        Q = Array.ConvertAll(problem.Q, cost => tilt * cost),
        P = problem.P is { } p ? p with { Values = Array.ConvertAll(p.Values, entry => tilt * entry) } : null,
    };

    private static void Validate(ConeProblem problem)
    {
        long rows = 0;
        foreach ((ConeType type, int size) in problem.Cones)
        {
            bool fits = type switch
            {
                ConeType.Semidefinite => size > 0 && PackedSymmetric.Size(PackedSymmetric.Order(size)) == size,
                ConeType.SecondOrder => size > 0,
                _ => size >= 0,
            };
            rows += fits ? size : throw new ArgumentException($"No {type} cone has {size} rows.", nameof(problem));
        }
        int n = problem.Q.Length;
        if (rows != problem.B.Length || !problem.A.IsWellFormed(problem.B.Length, n)
            || problem.P?.IsWellFormed(n, n) == false)
        {
            throw new ArgumentException("The sizes do not agree, or a matrix entry is not finite.", nameof(problem));
        }

        if (!double.IsFinite(Vectors.Largest(problem.Q) + Vectors.Largest(problem.B) + problem.Constant))
            throw new ArgumentException("A cost or right side is not finite.", nameof(problem));
    }
}
