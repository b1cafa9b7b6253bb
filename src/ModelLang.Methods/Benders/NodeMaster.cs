using System.Runtime.InteropServices;
using ModelLang.Ir;
using ModelLang.Methods.Stages;
using ModelLang.Solvers;
using ModelLang.Solvers.Highs;
using ModelLang.Solvers.Warm;

namespace ModelLang.Methods.Benders;

/// <summary>The cuts that bind at a node's optimum and its basis, from which the node's children start.</summary>
internal sealed record NodeStart(List<Cut> Cuts, int[]? Basis);

/// <summary>
/// The master's relaxation at one node of a search after another. A node holds only its own cuts, so that it stays
/// small. What other nodes have learnt reaches it through a pool, where each trial's cuts are summed into one.
/// </summary>
internal sealed class NodeMaster : IDisposable
{
    private const int MostPooled = 2000, MostTaken = 10;

    private readonly ConicProgram relaxation;
    private readonly HighsModel lp = new();

    // The last to have been of use comes last.
    private readonly List<Cut> pool = [];
    private List<Cut> cuts = [];
    private ConicProgram node;

    public NodeMaster(ConicProgram master)
    {
        node = relaxation = master.Continuous();
        lp.SkipPresolve();
        lp.Set("dual_feasibility_tolerance"u8, 1e-9);
        lp.PriceByDevex();
    }

    public int Solves { get; private set; }

    public void Load(double[] lower, double[] upper, NodeStart start)
    {
        (node, cuts) = (relaxation with { ColumnLower = lower, ColumnUpper = upper }, [.. start.Cuts]);
        lp.Load(new ProgramBuilder(node).AddCuts(cuts).Build());
        if (start.Basis is { } basis)
            lp.SetBasis(basis);
    }

    public void Add(List<Cut> rows)
    {
        cuts.AddRange(rows);
        lp.AddCuts(CollectionsMarshal.AsSpan(rows));
    }

    public void Pool(Cut cut)
    {
        pool.Add(cut);
        if (pool.Count > MostPooled)
            pool.RemoveAt(0);
    }

    /// <summary>
    /// Pools the rows' sum, each weighted by the cost of its estimate, so that its excess is in the objective's units.
    /// </summary>
    public void PoolSum(List<Cut> rows, int firstEstimate)
    {
        double[] sum = new double[relaxation.ColumnCount];
        double upper = 0;
        foreach (var row in rows)
        {
            double weight = 0;
            foreach (var (j, value) in row.Columns.Zip(row.Values))
                weight = j >= firstEstimate && value < 0 ? Math.Max(0, relaxation.Cost[j]) : weight;
            for (int k = 0; k < row.Columns.Length; k++)
                sum[row.Columns[k]] += weight * row.Values[k];
            upper += weight * row.Upper;
        }
        int[] used = [.. Enumerable.Range(0, sum.Length).Where(j => sum[j] != 0)];
        Pool(new(used, Array.ConvertAll(used, j => sum[j]), upper));
    }

    /// <summary>
    /// The optimum after taking up the pooled cuts that it violates by more than the slack that its value allows.
    /// The value is +infinity if the node is infeasible, and NaN if that is not decided.
    /// </summary>
    public (double Value, double[] Point) Solve(Func<double, double> slack, StopSignal stop)
    {
        for (HashSet<Cut> taken = []; ;)
        {
            var status = lp.Resolve(stop);
            Solves++;
            bool isEmpty = status == SolveStatus.Infeasible && IsInfeasible(stop);
            stop.ThrowIfRaised();
            if (status != SolveStatus.Optimal)
                return (isEmpty ? double.PositiveInfinity : double.NaN, []);
            double[] point = new double[relaxation.ColumnCount];
            lp.GetSolution(point, default, default);
            double least = Math.Max(1e-5, slack(lp.Objective));
            List<Cut> deepest = double.IsInfinity(least)
                ? []
                : [.. pool.Select(cut => (Cut: cut, Excess: cut.Excess(point)))
                    .Where(pooled => pooled.Excess > least && !taken.Contains(pooled.Cut))
                    .OrderByDescending(pooled => pooled.Excess).Take(MostTaken).Select(pooled => pooled.Cut)];
            if (deepest.Count == 0)
                return (lp.Objective, point);
            taken.UnionWith(deepest);
            Add(deepest);
            pool.RemoveAll(deepest.Contains);
            pool.AddRange(deepest);
        }
    }

    /// <summary>After an optimal solve.</summary>
    public NodeStart Start()
    {
        int[] basis = new int[relaxation.ColumnCount + lp.RowCount];
        lp.GetBasis(basis);
        int own = relaxation.ColumnCount + relaxation.RowCount;
        var binding = Enumerable.Range(0, cuts.Count).Where(k => basis[own + k] != WarmLp.Basic).ToList();
        return new(binding.ConvertAll(k => cuts[k]), [.. basis[..own], .. binding.Select(k => basis[own + k])]);
    }

    public void Dispose() => lp.Dispose();

    // "Infeasible" discards a whole subtree, so it is confirmed from a cold start.
    private bool IsInfeasible(StopSignal stop) =>
        new GuardedSolver().Solve(new ProgramBuilder(node).AddCuts(cuts).Build(), new() { Stop = stop }).Status
        == SolveStatus.Infeasible;
}
