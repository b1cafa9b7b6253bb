using System.Globalization;
using ModelLang.Ir;

namespace ModelLang.Formats;

/// <summary>The stagewise independent tree of INDEP and BLOCKS sections.</summary>
internal sealed class BlockTree(SmpsReader reader)
{
    private const int MostOutcomes = 100_000_000;

    private readonly StochFile stoch = reader.Stoch;
    private readonly StochBlock?[] owners = new StochBlock[reader.Stoch.Entries.Count];

    public ITreeLevel[] Levels(int? samples, long seed, bool latin)
    {
        List<(int Stage, ListedLevel Outcomes, FactorSampler Sampler)> factors = [];
        foreach (StochBlock block in stoch.Blocks)
        {
            reader.CheckSum(block.Realizations.Sum(each => each.Probability), $"`{block.Name}`", block.Place);
            int[] entries = [.. block.Realizations.SelectMany(each => each.Entries).Distinct()];
            int stage = StageOf(block, entries);
            Realization[] possible = [.. block.Realizations.Where(each => each.Probability > 0)];
            double[][] values = Tabulate(block.Realizations[0], possible, entries);
            if (stage == 1)
            {
                if (entries.Length > 0 && (possible.Length > 1 || block.Draw != null))
                    throw stoch.Source.Error(block.Place, $"`{block.Name}` is random in the first period");
                for (int k = 0; k < entries.Length; k++)
                    reader.SetCertain(entries[k], values[0][k]);
                continue;
            }
            int[] slots = Array.ConvertAll(entries, entry => reader.AddSlot(entry, stage));
            var outcomes = new ListedLevel(slots, values, Array.ConvertAll(possible, each => each.Probability));
            factors.Add((stage, outcomes, Sampler(block, entries, slots, outcomes)));
        }

        var levels = new ITreeLevel[reader.Time.Stages - 1];
        for (int stage = 2; stage <= reader.Time.Stages; stage++)
        {
            var own = factors.FindAll(factor => factor.Stage == stage);
            levels[stage - 2] = samples is int count && own.Count > 0
                ? new SampledLevel([.. own.Select(factor => factor.Sampler)], count, seed, stage, latin)
                {
                    Laws = stoch.Source.Text,
                }
                : Product([.. own.Select(factor => factor.Outcomes)], stage);
        }
        return levels;
    }

    private static FactorSampler Sampler(StochBlock block, int[] entries, int[] slots, ListedLevel outcomes)
    {
        Func<double, int> pick = SampledLevel.Picker(Enumerable.Range(0, outcomes.Count).Select(outcomes.Probability));
        return (u, v, values) =>
        {
            if (block.Draw == null)
                outcomes.Fill(pick(u), values);
            for (int k = 0; block.Draw != null && k < slots.Length; k++)
                values[slots[k]] = block.Draw(u, v, entries[k]);
        };
    }

    private ProductLevel Product(ListedLevel[] factors, int stage)
    {
        double count = factors.Aggregate(1.0, (product, factor) => product * factor.Count);
        if (count <= MostOutcomes)
            return new ProductLevel(factors, (int)count) { Recipe = stoch.Source.Text };
        string size = double.IsFinite(count) ? count.ToString("0.0e0", CultureInfo.InvariantCulture) : "over 1e308";
        throw new ProblemFileException(
            $"stage {stage} has {size} outcomes, and at most {MostOutcomes} can be solved exactly", stoch.Source.Path)
        {
            Help = "solve a sample of them, as with --samples 1000",
        };
    }

    /// <summary>The period that the file gives, or else the last at which all the entries may become known.</summary>
    private int StageOf(StochBlock block, int[] entries)
    {
        int stage = block.Stage > 0 ? block.Stage : entries.Select(k => stoch.Entries[k].Stage).DefaultIfEmpty(1).Min();
        foreach (int k in entries)
        {
            RandomEntry entry = stoch.Entries[k];
            if (owners[k] is { } other)
                throw stoch.Source.Error(entry.Place, $"both `{other.Name}` and `{block.Name}` set this entry");
            owners[k] = block;
            if (entry.Stage < stage && entry.Target != SlotTarget.Cost)
            {
                throw stoch.Source.Error(
                    entry.Place, $"this entry is needed in period {entry.Stage}, before its block's");
            }
        }
        return stage;
    }

    /// <summary>What a realization leaves out is as in the block's first one, or failing that in the core.</summary>
    private double[][] Tabulate(Realization first, Realization[] realizations, int[] entries)
    {
        Dictionary<int, int> position = entries.Index().ToDictionary(pair => pair.Item, pair => pair.Index);
        double[] Overlay(double[] basis, Realization realization)
        {
            double[] values = [.. basis];
            for (int k = 0; k < realization.Entries.Count; k++)
                values[position[realization.Entries[k]]] = realization.Values[k];
            return values;
        }
        double[] basis = Overlay(Array.ConvertAll(entries, entry => stoch.Entries[entry].CoreValue), first);
        return Array.ConvertAll(realizations, realization => Overlay(basis, realization));
    }
}
