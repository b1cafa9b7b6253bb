using ModelLang.Ir;

namespace ModelLang.Formats;

/// <summary>
/// The tree of a SCENARIOS section. A scenario shares its parent's nodes before the period at which it branches, and
/// inherits the values that it does not list. ROOT is the core.
/// </summary>
internal sealed class ScenarioTree(SmpsReader reader)
{
    private readonly StochFile stoch = reader.Stoch;
    private readonly List<Realization> scenarios = reader.Stoch.Scenarios;

    public ITreeLevel[] Levels(int? samples, long seed, bool latin)
    {
        double[] weights = [.. scenarios.Select(scenario => scenario.Probability)];
        reader.CheckSum(weights.Sum(), "the scenarios", scenarios[0].Place);
        if (samples is int count)
            weights = Resample(weights, count, seed, latin);

        var levels = new ITreeLevel[reader.Time.Stages - 1];
        int[] parentOf = new int[scenarios.Count];
        List<double> parentMass = [1];
        for (int stage = 1; stage <= reader.Time.Stages; stage++)
        {
            int[] entries = [.. Enumerable.Range(0, stoch.Entries.Count).Where(k => stoch.Entries[k].Stage == stage)];
            double[][] valuesOf = Values(stage, entries);
            if (stage == 1)
            {
                SetFirstStage(entries, valuesOf);
                continue;
            }
            // Scenarios at one node hold the very same array.
            Dictionary<double[], int> nodes = [];
            List<double[]> values = [];
            List<double> mass = [];
            List<int> parents = [];
            for (int s = 0; s < scenarios.Count; s++)
            {
                if (weights[s] == 0)
                    continue;
                if (nodes.TryAdd(valuesOf[s], nodes.Count))
                {
                    values.Add(valuesOf[s]);
                    parents.Add(parentOf[s]);
                    mass.Add(0);
                }
                mass[parentOf[s] = nodes[valuesOf[s]]] += weights[s];
            }
            levels[stage - 2] = new ListedLevel(
                Array.ConvertAll(entries, entry => reader.AddSlot(entry, stage)),
                [.. values],
                [.. mass.Select((own, node) => own / parentMass[parents[node]])],
                stage == 2 ? null : [.. parents]);
            parentMass = mass;
        }
        return levels;
    }

    private static double[] Resample(double[] weights, int samples, long seed, bool latin)
    {
        Func<double, int> pick = SampledLevel.Picker(weights);
        double[] counts = new double[weights.Length];
        for (int k = 0; k < samples; k++)
        {
            double u = SampledLevel.Uniform(seed, 0, k, 0);
            counts[pick(latin ? (k + u) / samples : u)]++;
        }
        return Array.ConvertAll(counts, count => count / samples);
    }

    /// <summary>By scenario, the values of one stage's entries.</summary>
    private double[][] Values(int stage, int[] entries)
    {
        int[] position = new int[stoch.Entries.Count];
        double[] core = new double[entries.Length];
        for (int k = 0; k < entries.Length; k++)
            (position[entries[k]], core[k]) = (k, stoch.Entries[entries[k]].CoreValue);
        double[][] valuesOf = new double[scenarios.Count][];
        for (int s = 0; s < scenarios.Count; s++)
        {
            Realization scenario = scenarios[s];
            double[] inherited = scenario.Parent < 0 ? core : valuesOf[scenario.Parent];
            bool isOwn = scenario.Stage <= stage || stage == 1;
            double[] values = valuesOf[s] = isOwn ? (double[])inherited.Clone() : inherited;
            for (int k = 0; k < scenario.Entries.Count; k++)
            {
                int entry = scenario.Entries[k];
                if (stoch.Entries[entry].Stage != stage)
                    continue;
                if (!isOwn && values[position[entry]] != scenario.Values[k])
                {
                    throw stoch.Source.Error(
                        scenario.Place, $"this scenario changes period {stage}, before it branches");
                }

                values[position[entry]] = scenario.Values[k];
            }
        }
        return valuesOf;
    }

    private void SetFirstStage(int[] entries, double[][] valuesOf)
    {
        int other = Array.FindIndex(valuesOf, values => !values.AsSpan().SequenceEqual(valuesOf[0]));
        if (other >= 0)
        {
            throw stoch.Source.Error(
                scenarios[other].Place, "this scenario differs from the first in the first period");
        }

        for (int k = 0; k < entries.Length; k++)
            reader.SetCertain(entries[k], valuesOf[0][k]);
    }
}
