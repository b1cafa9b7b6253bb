namespace ModelLang.Methods.Multistage;

/// <summary>
/// A forward pass along every path at once. Nodes that hand the same state to the same future are followed only once,
/// and discrete stages often reach few states. Then a policy's value on a vast tree is exact, and takes little work.
/// </summary>
internal sealed class Lattice
{
    private const int MostNodesPerStage = 200;

    private readonly FutureMap map;
    private readonly Dictionary<Junction, Onward> onward = [];

    private Lattice(FutureMap map, Sweep sweep)
    {
        (this.map, Sweep) = (map, sweep);
        List<(Onward From, double Probability, Visit To)> arcs = [];
        for (int k = 0; k < sweep.Stages.Count; k++)
        {
            foreach (var visit in sweep.Stages[k])
            {
                var junction = map.After(visit.Path, visit.State);
                onward.TryAdd(junction, new(visit, k + 1 < sweep.Stages.Count ? map.Tree.Next(visit.Path).Count : 0));
                double mass = 1;
                if (sweep.Parent(visit.Path) is { } parent)
                {
                    var from = onward[map.After(parent.Path, parent.State)];
                    arcs.Add((from, map.Program.Levels[k - 1].Probability(visit.Path[^1]), visit));
                    (mass, from.Unanswered) = (from.Mass * arcs[^1].Probability, from.Unanswered - 1);
                }
                onward[junction].Mass += mass;
                Value += mass * (visit.Decision.Value - visit.Decision.Estimate);
            }
        }
        foreach (var (from, probability, to) in Enumerable.Reverse(arcs))
        {
            double later = onward[map.After(to.Path, to.State)].Cost;
            from.Cost += probability * (to.Decision.Value - to.Decision.Estimate + later);
        }
    }

    public Sweep Sweep { get; }

    /// <summary>The policy's expected cost, if the sweep is feasible.</summary>
    public double Value { get; }

    /// <summary>Null if a stage has too many distinct nodes.</summary>
    public static Lattice? Walk(FutureMap map, Func<Func<Visit, IEnumerable<int[]>>, Sweep> forward)
    {
        HashSet<Junction> seen = [];
        int[] nodes = new int[map.Program.Stages];
        bool fits = true;
        var sweep = forward(visit =>
            fits && seen.Add(map.After(visit.Path, visit.State))
                && (fits = (nodes[visit.Path.Length] += map.Tree.Next(visit.Path).Count) <= MostNodesPerStage)
                ? map.Children(visit.Path)
                : []);
        return fits ? new(map, sweep) : null;
    }

    /// <summary>By stage: states with an infeasible child, then those whose future is most underrated.</summary>
    public Sweep Worst(int count) => Sweep with
    {
        Stages = Sweep.Stages.ConvertAll(visits => visits
            .Select(visit => onward[map.After(visit.Path, visit.State)]).Distinct()
            .OrderByDescending(next => (next.Unanswered > 0, next.Mass * (next.Cost - next.First.Decision.Estimate)))
            .Take(count).Select(next => next.First).ToList()),
    };

    // What follows a junction: its first visit, its children with no decision, its probability and its expected cost.
    private sealed class Onward(Visit first, int children)
    {
        public Visit First => first;
        public int Unanswered { get; set; } = children;
        public double Mass { get; set; }
        public double Cost { get; set; }
    }
}
