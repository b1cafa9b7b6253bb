using ModelLang.Ir;
using ModelLang.Solvers;
using ModelLang.Solvers.Highs;

namespace ModelLang.Methods.Diagnosis;

/// <summary>
/// A small infeasible set of the rows, cones and bounds of an infeasible program. If the linear relaxation is already
/// infeasible, the support of a Farkas ray is the start; otherwise everything is. Then ever smaller runs of members are
/// deleted while the rest stays infeasible, which ends with an irreducible set unless the time runs out first.
/// </summary>
internal sealed class ConflictFinder(ConicProgram program, StopSignal stop)
{
    private const double LeastSeconds = 3, GraceSeconds = 0.5;

    public static List<ConflictItem> Find(ConicProgram program, StopSignal runStop)
    {
        if (Plain(program) is { } plain)
            return plain;
        var linear = program.LinearRelaxation().WithoutObjective();
        var outer = runStop.AtLeast(GraceSeconds);
        var support = FarkasSupport(linear, outer);
        var stop = outer.Within(LeastSeconds + runStop.Elapsed);
        if (support is not null && new ConflictFinder(linear, outer) is var check && check.IsInfeasible(support))
            return new ConflictFinder(linear, stop).Reduce(support, _ => true);

        var finder = new ConflictFinder(program.WithoutObjective(), stop);
        var items = finder.Reduce(Everything(program), item => item.Kind is ConflictKind.Row or ConflictKind.Cone);
        return finder.Reduce(
            finder.WithoutIdleBounds(items), item => item.Kind is not (ConflictKind.Row or ConflictKind.Cone));
    }

    private static List<ConflictItem>? Plain(ConicProgram program)
    {
        for (int j = 0; j < program.ColumnCount; j++)
        {
            double lower = program.ColumnLower[j], upper = program.ColumnUpper[j];
            if (ProgramMath.Crossed(lower, upper)
                || (program.IsInteger[j] && Math.Ceiling(lower - 1e-9) > upper + 1e-9))
            {
                return [.. Bounds(program, j)];
            }
        }
        for (int r = 0; r < program.RowCount; r++)
        {
            bool empty = program.Rows.Start[r] == program.Rows.Start[r + 1];
            if (ProgramMath.Crossed(program.RowLower[r], program.RowUpper[r])
                || (empty && (program.RowLower[r] > 1e-7 || program.RowUpper[r] < -1e-7)))
            {
                return [new(ConflictKind.Row, r, [])];
            }
        }
        return null;
    }

    private static IEnumerable<ConflictItem> Bounds(ConicProgram program, int column)
    {
        if (program.ColumnLower[column] > double.NegativeInfinity)
            yield return new(ConflictKind.ColumnLower, column, []);
        if (program.ColumnUpper[column] < double.PositiveInfinity)
            yield return new(ConflictKind.ColumnUpper, column, []);
    }

    private static List<ConflictItem> Everything(ConicProgram program) =>
    [
        .. Enumerable.Range(0, program.RowCount).Select(r => new ConflictItem(ConflictKind.Row, r, [])),
        .. Enumerable.Range(0, program.Cones.Length).Select(k => new ConflictItem(ConflictKind.Cone, k, [])),
        .. Enumerable.Range(0, program.ColumnCount).SelectMany(j => Bounds(program, j)),
    ];

    private static List<ConflictItem>? FarkasSupport(ConicProgram linear, StopSignal stop)
    {
        double[] ray = new double[linear.RowCount];
        try
        {
            using var model = new HighsModel(linear);
            model.SkipPresolve();
            if (model.Run(stop) != SolveStatus.Infeasible || !model.TryGetDualRay(ray))
                return null;
        }
        catch (SolverException)
        {
            return null;
        }
        List<ConflictItem> items = [];
        double[] sum = new double[linear.ColumnCount], size = new double[linear.ColumnCount];
        var (start, columns, values) = linear.Rows;
        for (int r = 0; r < ray.Length; r++)
        {
            if (ray[r] != 0)
                items.Add(new(ConflictKind.Row, r, []));
            for (int p = start[r]; ray[r] != 0 && p < start[r + 1]; p++)
            {
                sum[columns[p]] += ray[r] * values[p];
                size[columns[p]] += Math.Abs(ray[r] * values[p]);
            }
        }
        for (int j = 0; j < sum.Length; j++)
        {
            var kind = sum[j] > 0 ? ConflictKind.ColumnUpper : ConflictKind.ColumnLower;
            if (Math.Abs(sum[j]) > 1e-11 * size[j])
                items.AddRange(Bounds(linear, j).Where(bound => bound.Kind == kind));
        }
        return items;
    }

    private List<ConflictItem> Reduce(List<ConflictItem> items, Func<ConflictItem, bool> mayGo)
    {
        List<ConflictItem> kept = [.. items.Where(item => !mayGo(item))], open = [.. items.Where(mayGo)];
        for (int run = Math.Max(1, (open.Count + 1) / 2); !stop.IsRaised; run = (run + 1) / 2)
        {
            // From the back, so that of several conflicts the one with the earliest rows and scenarios is kept.
            for (int end = open.Count; end > 0 && !stop.IsRaised; end -= run)
            {
                int first = Math.Max(0, end - run);
                List<ConflictItem> rest = [.. open[..first], .. open[end..]];
                if (IsInfeasible([.. kept, .. rest]))
                    open = rest;
            }
            if (run == 1)
                break;
        }
        return [.. kept.Concat(open).OrderBy(item => item.Kind is not (ConflictKind.Row or ConflictKind.Cone))];
    }

    private List<ConflictItem> WithoutIdleBounds(List<ConflictItem> items)
    {
        var used = UsedColumns(items);
        return items.FindAll(
            item => item.Kind is ConflictKind.Row or ConflictKind.Cone || used.ContainsKey(item.Index));
    }

    // The columns that the rows and cones mention, and all those in logic, each with a new number.
    private Dictionary<int, int> UsedColumns(List<ConflictItem> items)
    {
        Dictionary<int, int> used = [];
        void Use(ReadOnlySpan<int> columns)
        {
            foreach (int column in columns)
                used.TryAdd(column, used.Count);
        }

        foreach (var item in items)
        {
            if (item.Kind == ConflictKind.Row)
            {
                Use(program.Rows.Columns.AsSpan(program.Rows.Start[item.Index]..program.Rows.Start[item.Index + 1]));
            }
            else if (item.Kind == ConflictKind.Cone && program.Cones[item.Index] is var (_, first, size))
            {
                Use(program.ConeRows.Columns.AsSpan(
                    program.ConeRows.Start[first]..program.ConeRows.Start[first + size]));
            }
        }
        foreach (var indicator in program.Indicators)
            Use([indicator.Switch, indicator.Slack]);
        foreach (int[] set in program.Sos1)
            Use(set);
        return used;
    }

    private bool IsInfeasible(List<ConflictItem> items)
    {
        var part = Part(items);
        // Without their bounds, integers may keep a search going for ever.
        bool search = (ProgramFeatures.Of(part) & ProgramFeatures.Discrete) != 0;
        var limit = search ? stop.Within(Math.Min(stop.Remaining, LeastSeconds + stop.Elapsed) / 3) : stop;
        return new SoundSolver(SolverCatalog.Auto).Solve(part, new() { Stop = limit }).Status == SolveStatus.Infeasible;
    }

    private ConicProgram Part(List<ConflictItem> items)
    {
        var used = UsedColumns(items);
        var builder = new ProgramBuilder();
        foreach (int column in used.Keys)
            builder.AddColumn(0, double.NegativeInfinity, double.PositiveInfinity, program.IsInteger[column]);
        foreach (var item in items.Where(item => item.Kind == ConflictKind.Row))
        {
            for (int p = program.Rows.Start[item.Index]; p < program.Rows.Start[item.Index + 1]; p++)
                builder.AddTerm(used[program.Rows.Columns[p]], program.Rows.Values[p]);
            builder.EndRow(program.RowLower[item.Index], program.RowUpper[item.Index]);
        }
        var part = builder.Build();
        foreach (var indicator in program.Indicators)
        {
            // These bounds are part of what an indicator means.
            (part.ColumnLower[used[indicator.Switch]], part.ColumnUpper[used[indicator.Switch]]) = (0, 1);
            part.ColumnLower[used[indicator.Slack]] = 0;
        }
        foreach (var item in items)
        {
            if (item.Kind == ConflictKind.ColumnLower && used.TryGetValue(item.Index, out int column))
                part.ColumnLower[column] = program.ColumnLower[item.Index];
            else if (item.Kind == ConflictKind.ColumnUpper && used.TryGetValue(item.Index, out column))
                part.ColumnUpper[column] = program.ColumnUpper[item.Index];
        }
        return WithCones(part, items, used) with
        {
            Indicators = Array.ConvertAll(
                program.Indicators, i => new Indicator(used[i.Switch], i.When, used[i.Slack])),
            Sos1 = Array.ConvertAll(program.Sos1, set => Array.ConvertAll(set, column => used[column])),
        };
    }

    private ConicProgram WithCones(ConicProgram part, List<ConflictItem> items, Dictionary<int, int> used)
    {
        var rows = new ProgramBuilder();
        List<Cone> cones = [];
        foreach (var cone in items.Where(item => item.Kind == ConflictKind.Cone)
            .Select(item => program.Cones[item.Index]))
        {
            cones.Add(cone with { FirstRow = rows.RowCount });
            for (int r = cone.FirstRow; r < cone.FirstRow + cone.Size; r++)
            {
                for (int p = program.ConeRows.Start[r]; p < program.ConeRows.Start[r + 1]; p++)
                    rows.AddTerm(used[program.ConeRows.Columns[p]], program.ConeRows.Values[p]);
                rows.EndRow(program.ConeOffsets[r], program.ConeOffsets[r]);
            }
        }
        var built = rows.Build();
        return part with { Cones = [.. cones], ConeRows = built.Rows, ConeOffsets = built.RowLower };
    }
}
