namespace ModelLang.Conic;

/// <summary>
/// Mehrotra's predictor-corrector method on the homogeneous embedding
///   P x + A'z + q tau = 0,   A x + s = b tau,   kappa + q'x + b'z + x'Px / tau = 0,   s, z in the cones.
/// With Nesterov-Todd scaling s and z both become lambda, and a direction's scaled parts add up to a target u.
/// </summary>
internal sealed class InteriorPoint
{
    /// <summary>The error allowed in a direction, as a share of the complementarity.</summary>
    private const double PredictorAccuracy = 1e-3, CorrectorAccuracy = 1e-5;

    private readonly Cone[] cones;
    private readonly NewtonSystem newton;
    private readonly Iterate direction, previous;
    private readonly double[] lambda, target, scaledS, scaledZ;
    private readonly double degree = 1;
    private readonly bool cautious, hasMatrices;

    public InteriorPoint(ConeProblem problem, WorkerTeam team, bool cautious)
    {
        int n = problem.Q.Length, m = problem.B.Length;
        (Point, direction, previous) = (new Iterate(n, m) { Tau = 1, Kappa = 1 }, new Iterate(n, m), new Iterate(n, m));
        (lambda, target, scaledS, scaledZ) = (new double[m], new double[m], new double[m], new double[m]);
        this.cautious = cautious;
        cones = Cone.AllOf(problem, team);
        newton = new NewtonSystem(problem, cones, Point, team, cautious);
        foreach (Cone cone in cones)
        {
            cone.Start(problem.B, Point.S, Point.Z);
            degree += cone.Degree;
            hasMatrices |= cone is SemidefiniteCone;
        }
        Rescale();
    }

    public Iterate Point { get; }

    /// <summary>False if no step could be taken.</summary>
    public bool Step()
    {
        double product = Point.Tau * Point.Kappa, mu = (Vectors.Dot(lambda, lambda) + product) / degree;
        newton.Prepare(mu * degree);

        lambda.CopyTo(target, 0);
        Vectors.Scale(-1, target);
        double affineStep = Math.Min(1, FindDirection(1, -product, isAffine: true));
        double sigma = Math.Pow(1 - affineStep, cautious ? 2 : 3);

        foreach (Cone cone in cones)
            cone.Correct(lambda, scaledS, scaledZ, sigma * mu, target);
        double productChange = sigma * mu - product - direction.Tau * direction.Kappa;
        double reach = FindDirection(1 - sigma, productChange, isAffine: false);

        // A short step shows that the point is poorly centred, so the next one stays further from the boundary.
        double fraction = cautious ? 0.8 : hasMatrices ? 0.9 + 0.09 * Math.Min(1, reach) : 0.99;
        previous.CopyFrom(Point);
        for (double step = Math.Min(1, fraction * reach); step > 1e-6; step /= 2)
        {
            Point.Add(step, direction);
            if (Rescale())
                return true;
            Point.CopyFrom(previous);
        }
        return false;
    }

    /// <summary>Gives the step along the direction that reaches the cones' boundary.</summary>
    private double FindDirection(double reduction, double productChange, bool isAffine)
    {
        double accuracy = isAffine ? PredictorAccuracy : CorrectorAccuracy;
        newton.Solve(reduction, target, isAffine, productChange, accuracy, direction);
        double rate = Math.Max(0, Math.Max(-direction.Tau / Point.Tau, -direction.Kappa / Point.Kappa));
        foreach (Cone cone in cones)
        {
            cone.ScaleDirection(target, direction.S, direction.Z, scaledS, scaledZ);
            rate = Math.Max(rate, Math.Max(cone.ExitRate(lambda, scaledS), cone.ExitRate(lambda, scaledZ)));
        }
        return 1 / rate;
    }

    /// <summary>False if rounding has put the point outside a cone.</summary>
    private bool Rescale()
    {
        foreach (Cone cone in cones)
        {
            if (!cone.Rescale(Point.S, Point.Z, lambda))
                return false;
        }
        return Point.Tau > 0 && Point.Kappa > 0 && double.IsFinite(Vectors.Dot(Point.X, Point.X));
    }
}
