using ModelLang.Data;
using ModelLang.Ir;
using ModelLang.Methods;

namespace ModelLang.Running;

/// <summary>Checks a policy against a problem file's own rows, on every path or a huge tree's seeded sample.</summary>
internal sealed class ProgramCheck
{
    private const double Tolerance = 1e-6;
    private const int MostPaths = 2_000_000;
    private const int SampledPaths = 1000;
    private const int Block = 256;

    private readonly StagedProgram program;
    private readonly IPolicy policy;
    private readonly IWorkers workers;
    private readonly bool isComplete;
    private readonly bool isIndependent;
    private readonly int[] costStage;
    private readonly int constantStage = 1;
    private readonly double[][] siblingMass;

    public ProgramCheck(StagedProgram program, IPolicy policy, IWorkers workers)
    {
        (this.program, this.policy, this.workers) = (program, policy, workers);
        isIndependent = program.Levels.All(level => level.IsIndependent);
        isComplete = !isIndependent || CountScenarios(program) <= MostPaths;
        costStage = [.. program.ColumnStage];
        foreach (var use in program.SlotUses)
        {
            if (use.Target == SlotTarget.Cost)
                costStage[use.Index] = Math.Max(costStage[use.Index], program.SlotStage[use.Slot]);
            else if (use.Target == SlotTarget.Constant)
                constantStage = program.SlotStage[use.Slot];
        }
        siblingMass = [.. program.Levels.Select(
            (level, k) => isComplete ? SiblingMass(level, level.IsIndependent ? 1 : program.Levels[k - 1].Count) : [])];
        First = new double[program.Template.ColumnCount];
        int[] path = new int[program.Levels.Count];
        FindPath(0, path);
        policy.Follow(path, First, []);
    }

    /// <summary>The columns along the first path.</summary>
    public double[] First { get; }

    public static double CountScenarios(StagedProgram program) =>
        program.Levels.Aggregate(1.0, (count, level) => level.IsIndependent ? count * level.Count : level.Count);

    public Reading Run()
    {
        int count = isComplete ? (int)CountScenarios(program) : SampledPaths;
        var all = count <= Block ? Walk(0, count) : WalkInBlocks(count);
        return new(new(all.Violation <= Tolerance, all.Violation), all.What, isComplete ? all.Cost : double.NaN);
    }

    private Tally WalkInBlocks(int count)
    {
        Tally WalkBlock(int block) => Walk(block * Block, Math.Min(count, (block + 1) * Block));
        double[][] blocks = workers.Map((count + Block - 1) / Block, Fingerprint.Of(First), (block, _) =>
        {
            var tally = WalkBlock(block);
            return [tally.Violation, tally.Cost];
        });

        // Only numbers come back, so a block that fails is walked again for the name of its fault.
        var (place, found) = blocks.Index().MaxBy(block => block.Item[0]);
        var worst = found[0] > Tolerance ? WalkBlock(place) : new();
        worst.Violation = Math.Max(worst.Violation, found[0]);
        worst.Cost = blocks.Sum(block => block[1]);
        return worst;
    }

    private void FindPath(int number, int[] path)
    {
        var random = isComplete ? null : new Random(number);
        for (int k = path.Length - 1; k >= 0; k--)
        {
            var level = program.Levels[k];
            path[k] = random?.Next(level.Count) ?? number % level.Count;
            number = level.IsIndependent ? number / level.Count : level.Parent(path[k]);
        }
    }

    private Tally Walk(int first, int stop)
    {
        var tally = new Tally();
        var copy = program.SlotUses.Length == 0 ? program.Template : Writable(program.Template);
        int[] path = new int[program.Levels.Count];
        double[] point = new double[copy.ColumnCount], slots = new double[program.SlotStage.Length];
        for (int number = first; number < stop; number++)
        {
            FindPath(number, path);
            policy.Follow(path, point, []);
            for (int k = 0; k < path.Length; k++)
                program.Levels[k].Fill(path[k], slots);
            double constant = Stamp(copy, slots);
            Check(copy, point, tally);
            tally.Cost += isComplete ? WeighedCost(copy, point, path, constant) : 0;
        }
        return tally;
    }

    /// <summary>
    /// This path's part of the objective. Probabilities are used as written and need not sum to 1, so a cost counts
    /// with the probability of the node at which it is paid, and the paths through that node share it.
    /// </summary>
    private double WeighedCost(ConicProgram copy, double[] point, int[] path, double constant)
    {
        Span<double> paid = stackalloc double[program.Stages + 1];
        paid[constantStage] = constant;
        for (int column = 0; column < point.Length; column++)
            paid[costStage[column]] += copy.Cost[column] * point[column];
        foreach (var (first, second, value) in copy.Quadratic)
        {
            int stage = Math.Max(program.ColumnStage[first], program.ColumnStage[second]);
            paid[stage] += value * point[first] * point[second];
        }
        double cost = paid[1], reach = 1;
        for (int k = 0; k < path.Length; k++)
        {
            var level = program.Levels[k];
            double probability = level.Probability(path[k]);
            reach *= probability;
            cost = cost * probability / siblingMass[k][ParentOf(level, path[k])] + reach * paid[k + 2];
        }
        return cost;
    }

    private static int ParentOf(ITreeLevel level, int node) => level.IsIndependent ? 0 : level.Parent(node);

    /// <summary>The summed probabilities of each parent's children.</summary>
    private static double[] SiblingMass(ITreeLevel level, int parents)
    {
        double[] mass = new double[parents];
        for (int node = 0; node < level.Count; node++)
            mass[ParentOf(level, node)] += level.Probability(node);
        return mass;
    }

    private static ConicProgram Writable(ConicProgram template) => template with
    {
        Cost = [.. template.Cost],
        ColumnLower = [.. template.ColumnLower],
        ColumnUpper = [.. template.ColumnUpper],
        RowLower = [.. template.RowLower],
        RowUpper = [.. template.RowUpper],
        Rows = template.Rows with { Values = [.. template.Rows.Values] },
        ConeRows = template.ConeRows with { Values = [.. template.ConeRows.Values] },
        ConeOffsets = [.. template.ConeOffsets],
    };

    /// <summary>Writes the slots into the copy, and gives the objective's constant.</summary>
    private double Stamp(ConicProgram copy, double[] slots)
    {
        double[] constant = [copy.Constant];
        foreach (var use in program.SlotUses)
        {
            double[] target = use.Target switch
            {
                SlotTarget.Cost => copy.Cost,
                SlotTarget.ColumnLower => copy.ColumnLower,
                SlotTarget.ColumnUpper => copy.ColumnUpper,
                SlotTarget.RowLower => copy.RowLower,
                SlotTarget.RowUpper => copy.RowUpper,
                SlotTarget.Coefficient => copy.Rows.Values,
                SlotTarget.ConeCoefficient => copy.ConeRows.Values,
                SlotTarget.ConeOffset => copy.ConeOffsets,
                _ => constant,
            };
            target[use.Index] = slots[use.Slot];
        }
        return constant[0];
    }

    private static void Check(ConicProgram copy, double[] point, Tally tally)
    {
        for (int column = 0; column < point.Length; column++)
        {
            double x = point[column];
            double outside = Math.Max(copy.ColumnLower[column] - x, x - copy.ColumnUpper[column]);
            double fraction = copy.IsInteger[column] ? Math.Abs(x - Math.Round(x)) : 0;
            tally.Note(Math.Max(outside / Math.Max(1, Math.Abs(x)), fraction), copy.ColumnName, column);
        }
        for (int row = 0; row < copy.RowCount; row++)
        {
            double activity = copy.Rows.Dot(row, point);
            double outside = Math.Max(copy.RowLower[row] - activity, activity - copy.RowUpper[row]);
            tally.Note(outside <= 0 ? 0 : outside / Scale(copy.Rows, row, point), copy.RowName, row);
        }
        foreach (var indicator in copy.Indicators)
        {
            bool applies = point[indicator.Switch] > 0.5 == indicator.When;
            tally.Note(applies ? point[indicator.Slack] : 0, copy.ColumnName, indicator.Switch);
        }
        foreach (int[] set in copy.Sos1.Where(set => set.Length > 1))
        {
            double second = set.Select(column => Math.Abs(point[column])).OrderDescending().ElementAt(1);
            tally.Note(second, copy.ColumnName, set[0]);
        }
        for (int k = 0; k < copy.Cones.Length; k++)
            tally.Note(ConeViolation(copy, copy.Cones[k], point), cone => $"cone {cone + 1}", k);
    }

    /// <summary>max(1, the sum of the positive terms, the sum of the negative ones).</summary>
    private static double Scale(SparseRows rows, int row, double[] point)
    {
        double size = 0;
        for (int p = rows.Start[row]; p < rows.Start[row + 1]; p++)
            size += Math.Abs(rows.Values[p] * point[rows.Columns[p]]);
        return Math.Max(1, (size + Math.Abs(rows.Dot(row, point))) / 2);
    }

    private static double ConeViolation(ConicProgram copy, Cone cone, double[] point)
    {
        double[] values = copy.ValuesAt(cone, point);
        double scale = 1;
        for (int row = cone.FirstRow; row < cone.FirstRow + cone.Size; row++)
            scale = Math.Max(scale, Math.Max(Scale(copy.ConeRows, row, point), Math.Abs(copy.ConeOffsets[row])));
        return cone.Kind == ConeKind.SecondOrder
            ? (Math.Sqrt(values.Skip(1).Sum(x => x * x)) - values[0]) / scale
            : -DenseAlgebra.LeastEigenvalueOfTriangle(values) / scale;
    }

    private sealed class Tally
    {
        public double Violation { get; set; }
        public string? What { get; private set; }
        public double Cost { get; set; }

        public void Note(double violation, Func<int, string> name, int index)
        {
            // A policy with no decision on a path leaves NaN there.
            violation = double.IsNaN(violation) ? double.PositiveInfinity : violation;
            if (violation > Violation)
                (Violation, What) = (violation, $"`{name(index)}`");
        }
    }
}
