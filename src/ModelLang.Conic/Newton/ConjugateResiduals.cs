namespace ModelLang.Conic;

internal interface IPreconditionedSystem
{
    void Multiply(double[] vector, double[] product);

    /// <summary>Solves the system approximately.</summary>
    void Precondition(double[] error, double[] correction);
}

/// <summary>
/// Iterative refinement that combines its corrections to leave the least residual. Unlike plain refinement it never
/// diverges, and it makes up for each pivot that regularization has spoiled in about one step.
/// </summary>
internal sealed class ConjugateResiduals
{
    private const int MostSteps = 20, MostIdleSteps = 5;

    private readonly IPreconditionedSystem system;
    private readonly double[][] corrections, products;

    public ConjugateResiduals(IPreconditionedSystem system, int size)
    {
        this.system = system;
        int steps = Math.Clamp(10_000_000 / size, 5, MostSteps);
        (corrections, products) = (new double[steps][], new double[steps][]);
        // The pages of vectors that no solve needs are never touched.
        for (int k = 0; k < steps; k++)
        {
            corrections[k] = GC.AllocateUninitializedArray<double>(size);
            products[k] = GC.AllocateUninitializedArray<double>(size);
        }
    }

    /// <summary>Updates a solution and its residual.</summary>
    public void Improve(double[] solution, double[] residual, double tolerance)
    {
        double norm = Math.Sqrt(Vectors.Dot(residual, residual));
        for (int step = 0, idle = 0; step == 0 || (norm > tolerance && idle < MostIdleSteps); step++)
        {
            double[] correction = corrections[step], product = products[step];
            system.Precondition(residual, correction);
            system.Multiply(correction, product);
            for (int k = 0; k < step; k++)
            {
                double overlap = Vectors.Dot(product, products[k]);
                Vectors.Add(-overlap, products[k], product);
                Vectors.Add(-overlap, corrections[k], correction);
            }
            // A correction with next to no effect lies in a null space, where a long step would only add noise.
            double length = Math.Sqrt(Vectors.Dot(product, product));
            if (!(length > 1e-7 * norm && double.IsFinite(length)))
                break;
            Vectors.Scale(1 / length, product);
            Vectors.Scale(1 / length, correction);
            double weight = Vectors.Dot(product, residual), before = norm;
            Vectors.Add(weight, correction, solution);
            Vectors.Add(-weight, product, residual);
            norm = Math.Sqrt(Vectors.Dot(residual, residual));
            idle = norm > 0.8 * before ? idle + 1 : 0;
            if (step + 1 == products.Length)
                break;
        }
    }
}
