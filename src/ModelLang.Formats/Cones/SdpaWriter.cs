using ModelLang.Ir;

namespace ModelLang.Formats;

/// <summary>
/// Sparse SDPA. The cones come first, a second-order one as the arrow matrix [t v'; v tI]. One diagonal block follows,
/// with the sides of <see cref="ConeForm.Sides"/>. A constant is a last variable that the objective presses onto it.
/// </summary>
internal sealed class SdpaWriter(ConicProgram stated, string path)
{
    private readonly ConicProgram program = Array.IndexOf(stated.IsInteger, true) < 0
        ? ConeForm.Of(stated, path, "SDPA")
        : throw new ProblemFileException("SDPA cannot hold integer variables", path)
        {
            Help = "write a .cbf file, or drop integrality with --relax",
        };

    public void Write(TextOutput output)
    {
        List<Inequality> sides = ConeForm.Sides(program, withEqualities: false);
        int n = program.ColumnCount, diagonalBlock = program.Cones.Length + 1;
        double sign = program.Maximize ? -1 : 1;
        bool hasConstant = program.Constant != 0 || n == 0 || sides.Count + program.Cones.Length == 0;
        int diagonal = sides.Count + (hasConstant ? 1 : 0);
        List<double> orders = [.. program.Cones.Select(Order)], cost = [.. program.Cost.Select(c => sign * c)];
        if (diagonal > 0)
            orders.Add(-diagonal);
        if (hasConstant)
            cost.Add(1);

        if (program.Maximize)
            output.Line(NegatedObjective.Comment);
        output.Numbers(cost.Count);
        output.Numbers(orders.Count);
        output.Numbers([.. orders]);
        output.Numbers([.. cost]);

        void Entry(int matrix, int block, int i, int j, double value)
        {
            if (value != 0)
                output.Numbers(matrix, block, i + 1, j + 1, value);
        }
        for (int block = 1; block < diagonalBlock; block++)
        {
            foreach ((int row, int i, int j) in UpperEntries(program.Cones[block - 1]))
            {
                Entry(0, block, i, j, -program.ConeOffsets[row]);
                ConeForm.ForEachTerm(program.ConeRows, row, (column, value) => Entry(column + 1, block, i, j, value));
            }
        }
        for (int k = 0; k < sides.Count; k++)
        {
            Entry(0, diagonalBlock, k, k, sides[k].Sign * sides[k].Side);
            ConeForm.ForEachTerm(program, sides[k], (column, value) => Entry(column + 1, diagonalBlock, k, k, value));
        }
        if (hasConstant)
        {
            Entry(0, diagonalBlock, sides.Count, sides.Count, sign * program.Constant);
            Entry(n + 1, diagonalBlock, sides.Count, sides.Count, 1);
        }
    }

    private static double Order(Cone cone) => cone.Kind == ConeKind.SecondOrder ? cone.Size : Triangle.Order(cone.Size);

    private static IEnumerable<(int Row, int I, int J)> UpperEntries(Cone cone)
    {
        for (int k = 0; k < cone.Size; k++)
        {
            (int j, int i) = cone.Kind == ConeKind.Semidefinite ? Triangle.Entry(k) : (k, 0);
            yield return (cone.FirstRow + k, i, j);
            if (cone.Kind == ConeKind.SecondOrder && k > 0)
                yield return (cone.FirstRow, k, k);
        }
    }
}
