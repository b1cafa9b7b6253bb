namespace ModelLang.Methods.Ranks;

/// <summary>The one collective operation that ranks need. Disposing of it is collective too.</summary>
internal interface IExchange : IDisposable
{
    int Rank { get; }
    int Size { get; }

    /// <summary>Every rank's numbers, one after another, where all ranks know how many each has.</summary>
    double[] Gather(double[] own, int[] counts);
}

/// <summary>MPI could not be started, or a rank failed. The job is over.</summary>
public sealed class RankException(string message, string help) : Exception(message)
{
    public string Help => help;
}
