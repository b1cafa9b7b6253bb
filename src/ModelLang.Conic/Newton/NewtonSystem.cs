namespace ModelLang.Conic;

/// <summary>
/// The Newton equations of the embedding, with residuals r and H = W'W. A direction is written as delta + theta times
/// the point, where theta = d tau / tau, so that no right side is larger than the residuals or the complementarity:
///   P dx + A'dz + theta rx                               = -eta rx
///   A dx - H dz + theta (rz - 2 s)                       = -eta rz - W'u
///   (q + 2 P x / tau)'dx + b'dz + theta (rtau - 2 kappa) = -eta rtau - (change in tau kappa) / tau
/// Vectors hold dx, dz and theta in this order. The rows of semidefinite cones define their dz, and always hold.
/// The regularized factor only preconditions this system, which stays regular where the KKT matrix is singular.
/// </summary>
internal sealed class NewtonSystem : IPreconditionedSystem
{
    private readonly ConeProblem problem;
    private readonly Cone[] cones;
    private readonly Iterate point;
    private readonly KktSystem kkt;
    private readonly ConjugateResiduals refinement;
    private readonly int n, m;
    private readonly double[] residual, thetaColumn, thetaRow, thetaResponse, offset, delta, rightSide;
    private double thetaPivot, lastRowWeight, errorScale;

    public NewtonSystem(ConeProblem problem, Cone[] cones, Iterate point, WorkerTeam team, bool cautious)
    {
        (this.problem, this.cones, this.point, n, m) = (problem, cones, point, problem.Q.Length, problem.B.Length);
        kkt = new KktSystem(problem, cones, team, cautious);
        refinement = new ConjugateResiduals(this, n + m + 1);
        double[] Vector() => new double[n + m + 1];
        (residual, thetaColumn, thetaRow, thetaResponse) = (Vector(), Vector(), Vector(), Vector());
        (offset, delta, rightSide) = (new double[m], Vector(), Vector());
    }

    /// <summary>Factors the system at the point, whose total complementarity is given.</summary>
    public void Prepare(double complementarity)
    {
        FindResiduals();
        double norm = Math.Sqrt(Vectors.Dot(point.X, point.X) + Vectors.Dot(point.Z, point.Z) + point.Tau * point.Tau);
        // An error e in the equations shifts the complementarity by up to |e| times this norm.
        (lastRowWeight, errorScale) = (point.Tau / norm, complementarity / norm);
        kkt.Factor();

        residual.CopyTo(thetaColumn, 0);
        Vectors.Add(-2, point.S, Rows(thetaColumn));
        Array.Clear(thetaResponse);
        Span<double> response = Rows(thetaResponse);
        foreach (SemidefiniteCone cone in kkt.Eliminated)
        {
            cone.Of(Rows(thetaColumn)).Clear();
            cone.InverseHessian(Rows(residual), offset);
            cone.Of(offset).CopyTo(cone.Of(response));
            Vectors.Add(-2, cone.Of(point.Z), cone.Of(response));
        }
        thetaColumn.CopyTo(rightSide, 0);
        Vectors.Scale(-1, rightSide);
        problem.A.TransposeMultiplyAdd(-1, response, rightSide);
        kkt.Solve(rightSide, delta);
        Vectors.Add(1, delta.AsSpan(0, n + m), thetaResponse);
        thetaResponse[^1] = 1;
        thetaPivot = Vectors.Dot(thetaRow, thetaResponse);
    }

    /// <summary>
    /// The direction that cuts the residuals by eta. Its S part is as the linear equations give it. The affine target
    /// is -lambda, so inverse(W) u is -z.
    /// </summary>
    public void Solve(
        double eta, double[] target, bool isAffine, double productChange, double accuracy, Iterate direction)
    {
        Array.Clear(delta);
        residual.CopyTo(rightSide, 0);
        Vectors.Scale(-eta, rightSide);
        foreach (Cone cone in cones)
        {
            if (isAffine && cone is SemidefiniteCone)
            {
                cone.Of(Rows(rightSide)).Clear();
                Vectors.Add(-1, cone.Of(point.Z), cone.Of(Rows(delta)));
            }
            else
            {
                cone.MoveTarget(target, Rows(rightSide), Rows(delta));
            }
        }
        foreach (SemidefiniteCone cone in kkt.Eliminated)
            Vectors.Add(eta, cone.Of(offset), cone.Of(Rows(delta)));
        problem.A.TransposeMultiplyAdd(-1, Rows(delta), rightSide);
        rightSide[^1] = lastRowWeight * (rightSide[^1] - productChange / point.Tau - Vectors.Dot(thetaRow, delta));
        // Eliminated rows add whole multipliers to the right side, whose rounding no refinement can undo.
        double rounding = kkt.Eliminated.Length == 0 ? 0 : 1e-15 * Math.Sqrt(Vectors.Dot(rightSide, rightSide));
        refinement.Improve(delta, rightSide, Math.Max(rounding, accuracy * errorScale));

        double theta = delta[^1];
        delta.AsSpan(0, n).CopyTo(direction.X);
        Rows(delta).CopyTo(direction.Z);
        Array.Clear(direction.S);
        problem.A.MultiplyAdd(-1, delta, direction.S);
        Vectors.Add(-(eta + theta), Rows(residual), direction.S);
        (direction.Tau, direction.Kappa) = (0, productChange / point.Tau - 2 * theta * point.Kappa);
        direction.Add(theta, point);
    }

    public void Multiply(double[] vector, double[] product)
    {
        Array.Clear(product);
        problem.P?.MultiplyAdd(1, vector, product);
        problem.A.TransposeMultiplyAdd(1, Rows(vector), product);
        foreach (Cone cone in cones)
            cone.MultiplyRows(problem.A, vector, Rows(vector), Rows(product));
        Vectors.Add(vector[^1], thetaColumn, product);
        product[^1] = lastRowWeight * Vectors.Dot(thetaRow, vector);
    }

    public void Precondition(double[] error, double[] correction)
    {
        kkt.Solve(error, correction);
        correction[^1] = 0;
        double theta = (error[^1] / lastRowWeight - Vectors.Dot(thetaRow, correction)) / thetaPivot;
        Vectors.Add(theta, thetaResponse, correction);
    }

    private Span<double> Rows(double[] vector) => vector.AsSpan(n, m);

    private void FindResiduals()
    {
        Array.Clear(residual);
        problem.P?.MultiplyAdd(1, point.X, residual);
        double quadratic = Vectors.Dot(point.X, residual) / point.Tau;
        problem.Q.CopyTo(thetaRow, 0);
        Vectors.Add(2 / point.Tau, residual.AsSpan(0, n), thetaRow);
        problem.B.CopyTo(thetaRow, n);

        Vectors.Add(point.Tau, problem.Q, residual);
        problem.A.TransposeMultiplyAdd(1, point.Z, residual);
        point.S.CopyTo(residual, n);
        Vectors.Add(-point.Tau, problem.B, Rows(residual));
        problem.A.MultiplyAdd(1, point.X, Rows(residual));
        residual[^1] = point.Kappa + quadratic + Vectors.Dot(problem.Q, point.X) + Vectors.Dot(problem.B, point.Z);
        thetaRow[^1] = residual[^1] - 2 * point.Kappa;
    }
}
