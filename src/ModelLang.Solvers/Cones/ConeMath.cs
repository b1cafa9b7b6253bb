using ModelLang.Conic;
using ModelLang.Ir;

namespace ModelLang.Solvers.Cones;

/// <summary>How far points lie outside cones.</summary>
public static class ConeMath
{
    /// <summary>
    /// The least eigenvalue, which for a second-order cone is t - |v|. It is negative outside the cone.
    /// </summary>
    public static double Depth(ConeKind kind, ReadOnlySpan<double> values) =>
        kind == ConeKind.SecondOrder ? values[0] - Norm(values[1..]) : SymmetricMatrix.Eigen(values).Values[0];

    /// <summary>The largest violation of a cone, relative to the largest of 1 and its entries.</summary>
    public static double ConeViolation(this ConicProgram program, double[] point)
    {
        double worst = 0;
        foreach (Cone cone in program.Cones)
        {
            double[] values = program.ValuesAt(cone, point);
            worst = Math.Max(worst, -Depth(cone.Kind, values) / Math.Max(1, values.Max(Math.Abs)));
        }
        return worst;
    }

    public static double Norm(ReadOnlySpan<double> values)
    {
        double sum = 0;
        foreach (double value in values)
            sum += value * value;
        return Math.Sqrt(sum);
    }
}
