namespace ModelLang.Ir;

/// <summary>
/// How much worse the objective is than the master says, with the policy that it then belongs to; infinite and null if
/// the answer is infeasible or its value is not known. The cases are those that the master lacks.
/// </summary>
public sealed record CaseSearch(double Worsening, IPolicy? Policy, IReadOnlyList<double[]> Cases);

/// <summary>
/// The outcomes and pieces of worst cases over sets, which are too many to state at once. A case is numbers that only
/// its maker reads. One thread at a time.
/// </summary>
public interface ICases
{
    /// <summary>Ends the small solves of a search.</summary>
    CancellationToken Cancellation { set; }

    /// <summary>Numbers that differ between two programs whose cases do not mean the same.</summary>
    double[] Digest();

    IReadOnlyList<double[]> Seed();

    /// <summary>More cases, for a master that is unbounded.</summary>
    IReadOnlyList<double[]> Widen();

    /// <summary>The relaxation with these cases and all earlier ones. Rows keep their numbers.</summary>
    StagedProgram Master(IReadOnlyList<double[]> cases);

    /// <summary>
    /// Evaluates the last master's policy, to within the allowance. Unless <paramref name="isThorough"/>, it may stop
    /// at the first cases that it finds.
    /// </summary>
    CaseSearch Separate(IPolicy policy, double allowance, bool isThorough);
}

/// <summary>A case turned out to have no exact form.</summary>
public sealed class CaseException(string message, string help) : Exception(message)
{
    public string Help => help;
}
