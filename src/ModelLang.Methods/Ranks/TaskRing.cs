namespace ModelLang.Methods.Ranks;

/// <summary>
/// Hands out a loop's tasks. Rank r owns the tasks r mod size, and takes them from the front. Once they are gone it
/// helps rank r + 1, from the back. Each tells the other of every task that it takes, and neither waits for an answer:
/// no task is left out, and one that both take while their signals cross is merely done twice.
/// </summary>
internal sealed class TaskRing(IExchange exchange)
{
    private const int TookOwn = 1, TookYours = 2;

    private readonly Lock gate = new();
    private int tasks, reserved;

    // Of this rank's tasks and of the next rank's, how many the owner and the helper are known to have taken.
    private int ownByUs, ownByHelper, nextByOwner, nextByUs;

    /// <summary>The signals sent in this loop to the previous rank and to the next.</summary>
    public (int ToPrevious, int ToNext) Sent => (ownByUs, nextByUs);

    public int Previous => (exchange.Rank + exchange.Size - 1) % exchange.Size;
    public int Next => (exchange.Rank + 1) % exchange.Size;

    /// <summary>Starts a loop in which each rank's first <paramref name="kept"/> tasks are left to it.</summary>
    public void Begin(int count, int kept) => (tasks, reserved) = (count, kept);

    /// <summary>A task to run, or -1 if there is none left for this rank. Any thread may ask.</summary>
    public int Take()
    {
        lock (gate)
        {
            // A probe that finds nothing may be what brings a waiting signal in.
            Listen();
            Listen();
            if (ownByUs + ownByHelper < OwnedBy(exchange.Rank))
            {
                exchange.Signal(Previous, TookOwn);
                return exchange.Rank + exchange.Size * ownByUs++;
            }
            int place = OwnedBy(Next) - 1 - nextByUs;
            if (place < Math.Max(reserved, nextByOwner))
                return -1;
            exchange.Signal(Next, TookYours);
            nextByUs++;
            return Next + exchange.Size * place;
        }
    }

    /// <summary>Receives the rest of a loop's signals, so that none is taken for one of the next loop.</summary>
    public void Settle(int fromPrevious, int fromNext)
    {
        while (ownByHelper < fromPrevious)
            ownByHelper += exchange.TryReceive(Previous, TookYours) ? 1 : 0;
        while (nextByOwner < fromNext)
            nextByOwner += exchange.TryReceive(Next, TookOwn) ? 1 : 0;
        ownByUs = ownByHelper = nextByOwner = nextByUs = 0;
    }

    private int OwnedBy(int rank) => (tasks + exchange.Size - 1 - rank) / exchange.Size;

    private void Listen()
    {
        while (exchange.TryReceive(Previous, TookYours))
            ownByHelper++;
        while (exchange.TryReceive(Next, TookOwn))
            nextByOwner++;
    }
}
