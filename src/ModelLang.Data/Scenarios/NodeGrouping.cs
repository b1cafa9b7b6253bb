using System.Numerics;

namespace ModelLang.Data;

/// <summary>Finds the tree that scenarios imply, by hashing each one's parent and its values of the stage.</summary>
internal static class NodeGrouping
{
    public static NodeLevel[] Levels(ScenarioTable table, int stages)
    {
        var levels = new NodeLevel[Math.Max(0, stages - 1)];
        int[] parentOf = new int[table.Count];
        double[] parentMass = Masses(table.Probabilities, parentOf, 1);
        for (int k = 0; k < levels.Length; k++)
        {
            List<double[]> columns = [];
            for (int id = 0; id < table.Values.Length; id++)
            {
                if (table.Values[id] is { } column && Math.Max(2, table.StageOf[id]) == k + 2)
                    columns.Add(column);
            }
            int[] nodeOf = Group(parentOf, columns, out int[] representative);
            double[] mass = Masses(table.Probabilities, nodeOf, representative.Length);
            int[] parent = new int[mass.Length];
            double[] conditional = new double[mass.Length];
            for (int node = 0; node < mass.Length; node++)
            {
                parent[node] = parentOf[representative[node]];
                conditional[node] = mass[node] / parentMass[parent[node]];
            }
            levels[k] = new NodeLevel(nodeOf, representative, parent, conditional);
            (parentOf, parentMass) = (nodeOf, mass);
        }
        return levels;
    }

    /// <summary>Compensated sums, so that a million small probabilities still add up to 1.</summary>
    private static double[] Masses(double[] probabilities, int[] nodeOf, int nodes)
    {
        double[] mass = new double[nodes], lost = new double[nodes];
        for (int s = 0; s < nodeOf.Length; s++)
        {
            int node = nodeOf[s];
            double term = probabilities[s] - lost[node], sum = mass[node] + term;
            (lost[node], mass[node]) = (sum - mass[node] - term, sum);
        }
        return mass;
    }

    private static int[] Group(int[] parentOf, List<double[]> columns, out int[] representative)
    {
        int count = parentOf.Length;
        ulong[] hash = new ulong[count];
        Chunks.ForEach(count, 1 + columns.Count / 8, (from, to) =>
        {
            for (int s = from; s < to; s++)
                hash[s] = Uniforms.Mix((ulong)parentOf[s] + 1);
            foreach (double[] column in columns)
            {
                // Adding 0 turns -0 into 0.
                for (int s = from; s < to; s++)
                    hash[s] = Uniforms.Mix(hash[s] + BitConverter.DoubleToUInt64Bits(column[s] + 0.0));
            }
        });

        // Equal hashes all but prove equal values, and a column at a time is far quicker to check than a row.
        int[] nodeOf = Number(hash, parentOf, [], out representative);
        foreach (double[] column in columns)
        {
            if (!IsConstantOnNodes(column, nodeOf, representative))
                return Number(hash, parentOf, columns, out representative);
        }
        return nodeOf;
    }

    private static bool IsConstantOnNodes(double[] column, int[] nodeOf, int[] representative)
    {
        for (int s = 0; s < column.Length; s++)
        {
            if (!column[s].Equals(column[representative[nodeOf[s]]]))
                return false;
        }
        return true;
    }

    /// <summary>Scenarios share a node if they agree in hash, parent and these columns.</summary>
    private static int[] Number(ulong[] hash, int[] parentOf, List<double[]> columns, out int[] representative)
    {
        int count = hash.Length;
        int[] slots = new int[BitOperations.RoundUpToPowerOf2((uint)(count + count / 2 + 1))];
        Array.Fill(slots, -1);
        int[] nodeOf = new int[count];
        List<int> firsts = [];
        for (int s = 0; s < count; s++)
        {
            int at = (int)hash[s] & (slots.Length - 1), other;
            while ((other = slots[at]) >= 0
                && !(hash[other] == hash[s] && parentOf[other] == parentOf[s] && Agree(columns, other, s)))
            {
                at = (at + 1) & (slots.Length - 1);
            }
            nodeOf[s] = other >= 0 ? nodeOf[other] : firsts.Count;
            if (other < 0)
                firsts.Add(slots[at] = s);
        }
        representative = [.. firsts];
        return nodeOf;
    }

    private static bool Agree(List<double[]> columns, int first, int second)
    {
        foreach (double[] column in columns)
        {
            if (!column[first].Equals(column[second]))
                return false;
        }
        return true;
    }
}
