namespace ModelLang.Conic;

/// <summary>
/// Judges each iterate of the scaled problem, keeps the best answer and certificates, and says when to stop.
/// </summary>
internal sealed class Termination(Equilibration scaling, ConeSettings settings)
{
    /// <summary>
    /// A certificate with this error rules out every point below its reciprocal times the size of the data.
    /// </summary>
    private const double CertificateTarget = 1e-11, CertificateTolerance = 1e-8;

    private readonly ConeProblem problem = scaling.Scaled;
    private readonly double[] ax = new double[scaling.Rows.Length], rowSize = new double[scaling.Rows.Length];
    private readonly double[] az = new double[scaling.Columns.Length], px = new double[scaling.Columns.Length];
    private readonly double[] columnSize = new double[scaling.Columns.Length];
    private readonly Candidate answer = new(scaling), infeasible = new(scaling), unbounded = new(scaling);
    private Accuracy best;
    private int iteration = -1, lastProgress;

    /// <summary>Null to go on.</summary>
    public ConeStatus? Assess(Iterate point)
    {
        iteration++;
        Accuracy accuracy = Measure(point);
        if (answer.Offer(point, accuracy.Worst) || iteration == 0)
            best = accuracy;
        OfferCertificates(point);
        if (answer.HasAdvanced() | infeasible.HasAdvanced() | unbounded.HasAdvanced())
            lastProgress = iteration;

        if (answer.Error <= Math.Min(settings.Target, settings.Tolerance))
            return ConeStatus.Optimal;
        if (settings.Proceed?.Invoke(iteration, accuracy) == false)
            return ConeStatus.Interrupted;
        int patience = answer.Error <= 10 * settings.Target ? 1
            : answer.Error <= settings.Tolerance ? 2
            : answer.Error <= 1e-4 ? 5
            : 40;
        bool ends = Math.Min(infeasible.Error, unbounded.Error) <= CertificateTarget
            || iteration - lastProgress >= patience || iteration >= settings.MostIterations;
        return ends ? ConeStatus.Stalled : null;
    }

    public ConeSolution Conclude(ConeStatus ending)
    {
        (ConeStatus status, Iterate point) = answer.Error <= settings.Tolerance ? (ConeStatus.Optimal, answer.Point)
            : infeasible.Error <= CertificateTolerance ? (ConeStatus.Infeasible, infeasible.Point)
            : unbounded.Error <= CertificateTolerance ? (ConeStatus.Unbounded, unbounded.Point)
            : (ending, answer.Point);
        (double[] x, double[] s, double[] z) = status switch
        {
            ConeStatus.Infeasible => scaling.Undo(point, 0, -scaling.Objective / Vectors.Dot(problem.B, point.Z)),
            ConeStatus.Unbounded => scaling.Undo(point, -scaling.Objective / Vectors.Dot(problem.Q, point.X), 0),
            _ => scaling.Undo(point, 1 / point.Tau, 1 / point.Tau),
        };
        return new ConeSolution(status, x, s, z, best, iteration);
    }

    /// <summary>Sizes count as at least 1 in the original units or in the scaled ones, whichever is stricter.</summary>
    public Accuracy Measure(Iterate point)
    {
        Multiply(point);
        double tau = point.Tau, primal = 0, dual = 0;
        int first = 0;
        foreach ((ConeType type, int count) in problem.Cones)
        {
            bool isJoint = type is ConeType.SecondOrder or ConeType.Semidefinite;
            double shared = isJoint ? Vectors.Largest(rowSize.AsSpan(first, count)) : 0;
            for (int i = first; i < first + count; i++)
            {
                double size = Math.Max(Math.Max(shared, rowSize[i]), tau * Math.Min(1, scaling.Rows[i]));
                primal = Math.Max(primal, Math.Abs(ax[i] + point.S[i] - tau * problem.B[i]) / size);
            }
            first += count;
        }
        for (int j = 0; j < az.Length; j++)
        {
            double size = Math.Max(columnSize[j], tau * Math.Min(1, scaling.Objective * scaling.Columns[j]));
            dual = Math.Max(dual, Math.Abs(px[j] + az[j] + tau * problem.Q[j]) / size);
        }

        double half = Vectors.Dot(point.X, px) / (2 * tau * tau);
        double upper = problem.Constant + half + Vectors.Dot(problem.Q, point.X) / tau;
        double lower = problem.Constant - half - Vectors.Dot(problem.B, point.Z) / tau;
        // Residuals can cancel the complementarity in the objectives' difference, so both must be small.
        double gap = Math.Max(Math.Abs(upper - lower), Math.Abs(Vectors.Dot(point.S, point.Z)) / (tau * tau));
        gap /= Math.Max(Math.Min(1, scaling.Objective), Math.Min(Math.Abs(upper), Math.Abs(lower)));
        return new Accuracy(upper / scaling.Objective, lower / scaling.Objective, primal, dual, gap);
    }

    private void Multiply(Iterate point)
    {
        Array.Clear(az);
        Array.Clear(px);
        problem.P?.MultiplyAdd(1, point.X, px);
        for (int j = 0; j < az.Length; j++)
            columnSize[j] = Math.Abs(px[j]) + Math.Abs(point.Tau * problem.Q[j]);
        (int[] start, int[] columns, double[] values) = problem.A;
        for (int i = 0; i < ax.Length; i++)
        {
            double sum = 0, size = Math.Abs(point.Tau * problem.B[i]), z = point.Z[i];
            for (int p = start[i]; p < start[i + 1]; p++)
            {
                double term = values[p] * point.X[columns[p]];
                (sum, size) = (sum + term, size + Math.Abs(term));
                az[columns[p]] += values[p] * z;
                columnSize[columns[p]] += Math.Abs(values[p] * z);
            }
            (ax[i], rowSize[i]) = (sum, size);
        }
    }

    private void OfferCertificates(Iterate point)
    {
        if (Descent(problem.B, point.Z) is > 0 and var excess)
            infeasible.Offer(point, Vectors.Largest(az) * Reach(problem.B, point.Z) / excess);
        if (Descent(problem.Q, point.X) is > 0 and var gain)
        {
            Vectors.Add(1, point.S, ax);
            double residual = Math.Max(Vectors.Largest(ax), Vectors.Largest(px));
            unbounded.Offer(point, residual * Reach(problem.Q, point.X) / gain);
        }
    }

    /// <summary>
    /// The size of the data that a certificate rests on, and so of the points that it must rule out. Beside huge data
    /// any direction has a small residual.
    /// </summary>
    private static double Reach(double[] data, double[] direction)
    {
        double most = 0;
        for (int k = 0; k < data.Length; k++)
            most = Math.Max(most, Math.Abs(data[k] * direction[k]));
        return Math.Max(1, most / Vectors.Largest(direction));
    }

    /// <summary>Minus the inner product, less what rounding could account for.</summary>
    private static double Descent(double[] data, double[] direction)
    {
        double sum = -1e-10 * Vectors.Largest(direction);
        for (int k = 0; k < data.Length; k++)
            sum -= data[k] * direction[k] + 1e-13 * Math.Abs(data[k] * direction[k]);
        return sum;
    }

    /// <summary>The iterate with the least error of one kind.</summary>
    private sealed class Candidate(Equilibration scaling)
    {
        private double milestone = double.PositiveInfinity;

        public Iterate Point { get; } = new(scaling.Columns.Length, scaling.Rows.Length) { Tau = 1 };
        public double Error { get; private set; } = double.PositiveInfinity;

        public bool Offer(Iterate point, double error)
        {
            if (!(error < Error))
                return false;
            Point.CopyFrom(point);
            Error = error;
            return true;
        }

        /// <summary>The error has fallen by a third since this was last true.</summary>
        public bool HasAdvanced()
        {
            bool advanced = Error < milestone / 1.5;
            milestone = advanced ? Error : milestone;
            return advanced;
        }
    }
}
