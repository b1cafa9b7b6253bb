namespace ModelLang.Conic;

/// <summary>
/// The regularized quasi-definite matrix [P A'; A -H]. The rows of semidefinite cones are eliminated first, so each
/// adds A' inverse(H) A to P. One sparse factor serves all problems: a dense Schur complement is a run of supernodes.
/// </summary>
internal sealed class KktSystem
{
    private readonly ConeProblem problem;
    private readonly Cone[] cones;
    private readonly List<SecondOrderCone> rotated = [];
    private readonly SupernodalLdl factor;
    private readonly int[] positions, nodeOfRow;
    private readonly double[] values, work, rows;
    private readonly int constantEntries;

    /// <summary>
    /// The dynamic regularization, which starts at the level of rounding and rises when a factor fails.
    /// </summary>
    private double share = 3e-16;

    public KktSystem(ConeProblem problem, Cone[] cones, WorkerTeam team, bool cautious)
    {
        (this.problem, this.cones) = (problem, cones);
        var pattern = new SymmetricPattern();
        List<double> constants = [];
        List<SemidefiniteCone> eliminated = [];
        int n = problem.Q.Length;
        double shift = cautious ? 1e-10 : 1e-8;
        void Add(int first, int second, double value)
        {
            pattern.Add(first, second);
            constants.Add(value);
        }

        for (int j = 0; j < n; j++)
            Add(pattern.AddNode(1), j, shift);
        for (int j = 0; problem.P is { } p && j < n; j++)
        {
            for (int k = p.Start[j]; k < p.Start[j + 1]; k++)
            {
                if (p.Columns[k] <= j)
                    Add(j, p.Columns[k], p.Values[k]);
            }
        }
        nodeOfRow = new int[problem.B.Length];
        foreach (Cone cone in cones)
        {
            if (cone is SemidefiniteCone matrix)
            {
                eliminated.Add(matrix);
                Array.Fill(nodeOfRow, -1, cone.First, cone.Size);
                // A Schur complement is definite, and its small eigenvalues matter where the optimum is not attained.
                foreach (int column in matrix.SchurColumns)
                    constants[column] = cautious ? 1e-20 : 1e-13;
                continue;
            }
            bool isRotated = cone is SecondOrderCone { Rotated: not null };
            if (isRotated)
                rotated.Add((SecondOrderCone)cone);
            for (int i = cone.First; i < cone.First + cone.Size; i++)
            {
                int node = nodeOfRow[i] = pattern.AddNode(-1);
                Add(node, node, isRotated ? -shift / 1000 : -shift);
                for (int k = problem.A.Start[i]; !isRotated && k < problem.A.Start[i + 1]; k++)
                    Add(node, problem.A.Columns[k], problem.A.Values[k]);
            }
        }
        constantEntries = constants.Count;
        foreach (Cone cone in cones)
            cone.Declare(pattern, nodeOfRow[cone.First]);

        Eliminated = [.. eliminated];
        factor = new SupernodalLdl(pattern, team);
        (positions, values) = (new int[pattern.Rows.Count], new double[pattern.Rows.Count]);
        for (int k = 0; k < positions.Length; k++)
            positions[k] = factor.Position(pattern.Rows[k], pattern.Columns[k]);
        constants.CopyTo(values);
        foreach (SemidefiniteCone cone in Eliminated)
            cone.Schur?.Locate(factor);
        (work, rows) = (new double[pattern.Signs.Count], new double[nodeOfRow.Length]);
    }

    public SemidefiniteCone[] Eliminated { get; }

    public void Factor()
    {
        int next = constantEntries;
        foreach (Cone cone in cones)
            next += cone.Fill(values.AsSpan(next));
        for (Assemble(); !factor.Factor(share) && share < 1e-9; Assemble())
            share *= 8;
    }

    private void Assemble()
    {
        double[] storage = factor.Values;
        Array.Clear(storage);
        for (int k = 0; k < values.Length; k++)
            storage[positions[k]] += values[k];
        foreach (SemidefiniteCone cone in Eliminated)
            cone.AddSchur(storage);
    }

    /// <summary>Both vectors start with x and then z. The right side is taken as zero in the eliminated rows.</summary>
    public void Solve(double[] rightSide, double[] solution)
    {
        int n = problem.Q.Length;
        Array.Clear(work);
        Array.Copy(rightSide, work, n);
        for (int i = 0; i < nodeOfRow.Length; i++)
        {
            if (nodeOfRow[i] >= 0)
                work[nodeOfRow[i]] = rightSide[n + i];
        }
        foreach (SecondOrderCone cone in rotated)
            cone.Rotated!.Rotate(work.AsSpan(nodeOfRow[cone.First], cone.Size));
        factor.Solve(work);
        foreach (SecondOrderCone cone in rotated)
            cone.Rotated!.RotateBack(work.AsSpan(nodeOfRow[cone.First], cone.Size));
        Array.Copy(work, solution, n);
        for (int i = 0; i < nodeOfRow.Length; i++)
        {
            if (nodeOfRow[i] >= 0)
                solution[n + i] = work[nodeOfRow[i]];
            else
                rows[i] = problem.A.Dot(i, work);
        }
        foreach (SemidefiniteCone cone in Eliminated)
            cone.InverseHessian(rows, solution.AsSpan(n));
    }
}
