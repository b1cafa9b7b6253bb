using System.Diagnostics;

namespace ModelLang.Methods.Ranks;

/// <summary>
/// Ranks that all run the same program and split only its loops. They meet at each loop and around each solve, and
/// say what they are there for and with which inputs. A clock or an unlike processor can make these differ. The team
/// then parts, and rank 0 goes on alone: no result is ever used for inputs other than its own.
/// </summary>
internal sealed class Team(IExchange exchange)
{
    private const double PatientSeconds = 2;

    private Stopwatch? sinceMishap;
    private int busy;

    public enum Purpose
    {
        Loop,
        Problem,
        Answer,
        Leave,
    }

    /// <summary>The team of this process, in an MPI job.</summary>
    public static Team? Current { get; set; }

    public int Rank => exchange.Rank;
    public int Size => exchange.Size;
    public TaskRing Tasks { get; } = new(exchange);

    /// <summary>The job is one solve, so the other ranks may go if its method is one for rank 0 alone.</summary>
    public bool SolvesOnce { get; init; }

    public Action? OnParting { get; init; }
    public Action<string>? Warn { get; init; }

    /// <summary>Gets each loop's tasks, bytes, the seconds of its tasks on all ranks, and its seconds here.</summary>
    public Action<int, long, double, double>? OnLoop { get; init; }

    public bool HasParted { get; private set; }

    /// <summary>False inside a loop's task too, where a further loop stays on its rank.</summary>
    public bool IsAvailable => !HasParted && Volatile.Read(ref busy) == 0;

    /// <summary>How many solves are under way, one inside another.</summary>
    public int Depth { get; set; }

    public bool TryBeginLoop()
    {
        // Near a time limit the ranks part all the time, and nothing is lost by it.
        if (sinceMishap?.Elapsed.TotalSeconds > PatientSeconds && Interlocked.Exchange(ref sinceMishap, null) != null)
            Warn?.Invoke("the ranks fell out of step, as a time limit or unlike processors cause; rank 0 works alone");
        return !HasParted && Interlocked.CompareExchange(ref busy, 1, 0) == 0;
    }

    public void EndLoop() => Volatile.Write(ref busy, 0);

    /// <summary>Each rank's numbers and the sum of their seconds; or null if the team has parted.</summary>
    public (ArraySegment<double>[] Parts, double Seconds)? Meet(
        Purpose purpose, ulong inputs, double[] own, double seconds = 0)
    {
        if (HasParted)
            return null;
        var (toPrevious, toNext) = Tasks.Sent;
        var notes = Exchange(new(purpose, inputs, own.Length, seconds, toPrevious, toNext));
        Tasks.Settle(fromPrevious: notes[Tasks.Previous].ToNext, fromNext: notes[Tasks.Next].ToPrevious);
        int odd = Array.FindIndex(notes, note => note.Purpose != notes[0].Purpose || note.Inputs != notes[0].Inputs);
        if (odd >= 0 || purpose == Purpose.Leave)
        {
            Part(notes, odd);
            return null;
        }
        double[] all = exchange.Gather(own, Array.ConvertAll(notes, note => note.Count));
        var parts = new ArraySegment<double>[Size];
        double total = 0;
        for (int rank = 0, at = 0; rank < Size; at += notes[rank++].Count)
            (parts[rank], total) = (new(all, at, notes[rank].Count), total + notes[rank].Seconds);
        return (parts, total);
    }

    /// <summary>Parts the team. A rank that has failed ends the job, unless rank 0 is leaving too.</summary>
    public void Leave(bool failed = false) => Meet(Purpose.Leave, failed ? 1UL : 0, []);

    private Note[] Exchange(Note own)
    {
        double[] numbers = own.Pack();
        double[] all = exchange.Gather(numbers, Array.ConvertAll(new int[Size], _ => numbers.Length));
        var notes = new Note[Size];
        for (int rank = 0; rank < Size; rank++)
            notes[rank] = Note.Unpack(all.AsSpan(rank * numbers.Length));
        return notes;
    }

    private void Part(Note[] notes, int odd)
    {
        HasParted = true;
        exchange.Dispose();
        OnParting?.Invoke();
        var wanted = notes[0].Purpose;
        if (wanted == Purpose.Leave)
            return;
        const string Help = "every node must see the same model and data files, and have the memory for them";
        if (Array.FindIndex(notes, note => note is { Purpose: Purpose.Leave, Inputs: 1 }) is >= 0 and var failed)
            throw new RankException($"rank {failed} failed", Help);
        if (wanted == Purpose.Problem && notes[odd].Purpose == wanted && Depth == 1)
            throw new RankException($"rank {odd} compiled another problem than rank 0", Help);
        sinceMishap = Stopwatch.StartNew();
    }

    /// <summary>What a rank says at a meeting, with the count of its numbers and of the signals that it sent.</summary>
    private sealed record Note(Purpose Purpose, ulong Inputs, int Count, double Seconds, int ToPrevious, int ToNext)
    {
        public static Note Unpack(ReadOnlySpan<double> x) =>
            new((Purpose)x[0], (ulong)x[1] << 32 | (ulong)x[2], (int)x[3], x[4], (int)x[5], (int)x[6]);

        public double[] Pack() => [(double)Purpose, Inputs >> 32, (uint)Inputs, Count, Seconds, ToPrevious, ToNext];
    }
}
