using ModelLang.Ir;

namespace ModelLang.Solvers;

/// <summary>What a program holds beyond a linear program, and so what a solver must support.</summary>
[Flags]
public enum Features
{
    None = 0,
    Integers = 1,
    Quadratic = 2,
    SecondOrder = 4,
    Semidefinite = 8,
    Indicators = 16,
    Sos1 = 32,

    /// <summary>A quadratic objective together with anything discrete.</summary>
    DiscreteQuadratic = 64,

    /// <summary>A cone together with anything discrete.</summary>
    DiscreteCones = 128,
}

public static class ProgramFeatures
{
    public const Features Discrete = Features.Integers | Features.Indicators | Features.Sos1;
    public const Features Cones = Features.SecondOrder | Features.Semidefinite;

    public static Features Of(ConicProgram program)
    {
        var features = Features.None;
        foreach (bool integer in program.IsInteger)
            features |= integer ? Features.Integers : Features.None;
        foreach (var cone in program.Cones)
            features |= cone.Kind == ConeKind.SecondOrder ? Features.SecondOrder : Features.Semidefinite;
        if (program.Quadratic.Length > 0)
            features |= Features.Quadratic;
        if (program.Indicators.Length > 0)
            features |= Features.Indicators;
        if (program.Sos1.Length > 0)
            features |= Features.Sos1;
        if ((features & Discrete) != 0 && (features & Features.Quadratic) != 0)
            features |= Features.DiscreteQuadratic;
        if ((features & Discrete) != 0 && (features & Cones) != 0)
            features |= Features.DiscreteCones;
        return features;
    }

    /// <summary>The first of the features, in words.</summary>
    public static string Describe(Features features) => (Features)((int)features & -(int)features) switch
    {
        Features.Integers => "integer variables",
        Features.Quadratic => "a quadratic objective",
        Features.SecondOrder => "second-order cones",
        Features.Semidefinite => "semidefinite constraints",
        Features.Indicators => "indicator constraints",
        Features.Sos1 => "SOS1 constraints",
        Features.DiscreteQuadratic => "a quadratic objective together with discrete decisions",
        Features.DiscreteCones => "cones together with discrete decisions",
        _ => "linear constraints",
    };
}
