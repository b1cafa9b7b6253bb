namespace ModelLang.Methods.Ranks;

/// <summary>What ranks need of MPI, one call at a time. Gathering and disposing are collective.</summary>
internal interface IExchange : IDisposable
{
    int Rank { get; }
    int Size { get; }

    /// <summary>Every rank's numbers, one after another, where all ranks know how many each has.</summary>
    double[] Gather(double[] own, int[] counts);

    /// <summary>Sends an empty message, and does not wait for it to arrive.</summary>
    void Signal(int rank, int tag);

    /// <summary>Takes one such message, if one has arrived.</summary>
    bool TryReceive(int rank, int tag);
}

/// <summary>MPI could not be started, or a rank failed. The job is over.</summary>
public sealed class RankException(string message, string help) : Exception(message)
{
    public string Help => help;
}
