namespace ModelLang.Conic;

/// <summary>
/// A primal-dual interior-point solver for linear, quadratic, second-order cone and semidefinite programs.
/// </summary>
public static class ConeSolver
{
    private const int MostRebalancings = 2;

    /// <summary>May be called from several threads at once. A malformed problem is an ArgumentException.</summary>
    public static ConeSolution Solve(ConeProblem problem, ConeSettings? settings = null)
    {
        Validate(problem);
        return SolveBalanced(problem, settings ?? new ConeSettings(), MostRebalancings);
    }

    /// <summary>The accuracy of a point found by any means, by the measure that <see cref="Solve"/> uses.</summary>
    public static Accuracy Measure(ConeProblem problem, double[] x, double[] s, double[] z)
    {
        Validate(problem);
        var scaling = new Equilibration(problem);
        return new Termination(scaling, new ConeSettings()).Measure(scaling.Apply(x, s, z));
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

    private static ConeSolution SolveOnce(ConeProblem problem, ConeSettings settings, out double[] lastSlacks)
    {
        lastSlacks = [];
        var scaling = new Equilibration(problem);
        using var team = new WorkerTeam(settings.Threads);
        try
        {
            DualForm? dual = DualForm.IfCheaper(scaling.Scaled);
            var method = new InteriorPoint(dual?.Problem ?? scaling.Scaled, team, settings.Cautious);
            var judge = new Termination(scaling, settings);
            ConeStatus? status;
            do
                status = judge.Assess(dual?.Recover(method.Point) ?? method.Point);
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
