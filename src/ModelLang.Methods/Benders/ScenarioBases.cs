using System.Runtime.CompilerServices;
using ModelLang.Ir;
using ModelLang.Methods.Stages;

namespace ModelLang.Methods.Benders;

/// <summary>
/// Each scenario's last optimal basis, with the user's cuts that it rests on, as far as there is room. Ranks send each
/// other the statuses that change, so each holds all the bases and can solve any scenario as one process would.
/// </summary>
internal sealed class ScenarioBases
{
    private const long MostBytes = 200_000_000;
    private const int Statuses = 256, BytesPerCut = 120, BytesPerTerm = 12;

    private readonly byte[] statuses;
    private readonly bool[] isKnown;
    private readonly (Cut Row, byte Status)[]?[] cuts;
    private readonly long cutBytesEach;

    /// <summary>The seed is the basis to start from where there is no other.</summary>
    public ScenarioBases(ReadOnlySpan<byte> seed, int scenarios, bool hasUserCuts)
    {
        Seed = [.. seed];
        cutBytesEach = MostBytes / scenarios - seed.Length;
        isKnown = new bool[cutBytesEach >= 0 ? scenarios : 0];
        statuses = GC.AllocateUninitializedArray<byte>(isKnown.Length * seed.Length);
        cuts = new (Cut, byte)[hasUserCuts ? isKnown.Length : 0][];
    }

    public byte[] Seed { get; }

    /// <summary>Cuts are not sent, so only the rank that found them can go on from them.</summary>
    public bool HoldsCuts => cuts.Length > 0;

    public (Cut Row, byte Status)[] Cuts(int scenario) => HoldsCuts ? cuts[scenario] ?? [] : [];

    /// <summary>Leaves the solver's basis as it is if the scenario has none.</summary>
    public void Restore(int scenario, NodeSolver solver)
    {
        if (isKnown.Length > 0 && isKnown[scenario])
            Row(scenario).CopyTo(solver.OwnBasis);
    }

    /// <summary>
    /// Keeps the solver's basis. Given a list, it only notes the changes there, for <see cref="Apply"/>: the scenario's
    /// complement, and then each new status with its place.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Keep(int scenario, NodeSolver solver, List<double>? changes)
    {
        if (isKnown.Length == 0)
            return;
        if (HoldsCuts)
            cuts[scenario] = WithinRoom(solver.BindingCuts());
        ReadOnlySpan<byte> now = solver.OwnBasis, before = isKnown[scenario] ? Row(scenario) : Seed;
        if (changes is null)
        {
            now.CopyTo(Row(scenario));
            isKnown[scenario] = true;
            return;
        }
        int place = now.CommonPrefixLength(before);
        if (place < now.Length || !isKnown[scenario])
            changes.Add(~scenario);
        for (; place < now.Length; place += 1 + now[(place + 1)..].CommonPrefixLength(before[(place + 1)..]))
            changes.Add((long)place * Statuses + now[place]);
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Apply(ReadOnlySpan<double> changes)
    {
        Span<byte> row = [];
        foreach (double number in changes)
        {
            long change = (long)number;
            if (change >= 0)
            {
                row[(int)(change / Statuses)] = (byte)change;
                continue;
            }
            row = Row((int)~change);
            if (!isKnown[~change])
                Seed.CopyTo(row);
            isKnown[~change] = true;
        }
    }

    /// <summary>The room is divided equally, so what is kept does not depend on the order of the scenarios.</summary>
    public (Cut Row, byte Status)[]? WithinRoom((Cut Row, byte Status)[] binding) =>
        binding.Sum(cut => BytesPerCut + (long)BytesPerTerm * cut.Row.Columns.Length) <= cutBytesEach ? binding : null;

    private Span<byte> Row(int scenario) => statuses.AsSpan(scenario * Seed.Length, Seed.Length);
}
