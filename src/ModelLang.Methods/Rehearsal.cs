using ModelLang.Ir;
using ModelLang.Solvers;

namespace ModelLang.Methods;

/// <summary>Tiny solves that load a solver's code, so that a real one starts sooner. A failure shows in that.</summary>
public static class Rehearsal
{
    public static void Linear()
    {
        var builder = new ProgramBuilder();
        builder.AddRow([builder.AddColumn(1, 0, 2), builder.AddColumn(2, 0, 2)], [1, 1], 1, 3);
        Solve(builder.Build());
    }

    /// <summary>The largest eigenvalue of a matrix that is just large enough for the vector kernels.</summary>
    public static void Semidefinite()
    {
        const int Order = 8, Size = Order * (Order + 1) / 2;
        int[] start = new int[Size + 1];
        double[] offsets = new double[Size], ones = new double[Order];
        for (int i = 0, k = 0; i < Order; i++)
        {
            for (int j = 0; j <= i; j++, k++)
                (start[k + 1], offsets[k]) = (j == i ? i + 1 : i, -1.0 / (1 + i + j));
            ones[i] = 1;
        }
        var builder = new ProgramBuilder();
        builder.AddColumn(1, double.NegativeInfinity, double.PositiveInfinity);
        Solve(builder.Build() with
        {
            Cones = [new(ConeKind.Semidefinite, 0, Size)],
            ConeRows = new(start, new int[Order], ones),
            ConeOffsets = offsets,
        });
    }

    private static void Solve(ConicProgram program) =>
        MethodRunner.Solve(StagedProgram.Of(program), new() { Threads = 1, Workers = new ThreadWorkers(1) });
}
