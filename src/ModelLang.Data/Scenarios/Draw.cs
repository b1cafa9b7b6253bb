namespace ModelLang.Data;

/// <summary>
/// One independent draw, which sets the random numbers with the ids Targets, known at Stages. Its Name picks its
/// stream of uniforms, so no two draws may share one. LawGiven gets the values so far by id, always on the calling
/// thread; unless the draw is Dependent it is called once.
/// </summary>
public sealed record Draw(string Name, int[] Targets, int[] Stages, Func<double[], Law> LawGiven, bool Dependent);

public enum Sampling
{
    Random,
    Latin,
    Sobol,
    Antithetic,
}

/// <summary>
/// The nodes of one stage. NodeOf is by scenario. The others are by node: one of its scenarios, its node in the stage
/// before, and its probability given that node.
/// </summary>
public sealed record NodeLevel(int[] NodeOf, int[] Representative, int[] Parent, double[] Conditional);
