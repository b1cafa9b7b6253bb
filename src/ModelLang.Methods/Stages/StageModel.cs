using ModelLang.Ir;
using ModelLang.Methods.Trees;
using ModelLang.Solvers;

namespace ModelLang.Methods.Stages;

/// <summary>
/// One stage of the template as a minimization of its own. Its columns are the state that comes in, which is fixed by
/// its bounds, then the stage's own columns, then any estimates of the future. The state is every earlier column that
/// this or a later stage reads, so a lag of several stages is simply handed on.
/// </summary>
internal sealed class StageModel
{
    private readonly TemplateIndex index;
    private readonly Dictionary<int, int> local = [];
    private readonly List<SlotUse> uses = [];

    public StageModel(TemplateIndex index, int[] lastUse, int stage, int futures = 0)
    {
        (this.index, Stage, Sense) = (index, stage, index.Template.Sense());
        var stages = index.Program.ColumnStage;
        Incoming = [.. Enumerable.Range(0, stages.Length).Where(j => stages[j] < stage && lastUse[j] >= stage)];
        Columns = [.. Incoming, .. index.Columns[stage]];
        Rows = index.Rows[stage];
        foreach (int column in Columns)
            local[column] = local.Count;
        Outgoing = [.. Columns.Where(j => lastUse[j] > stage).Order().Select(j => local[j])];
        Program = AddNonlinear(BuildLinear(futures));
        Uses = [.. uses];
        IsLinear = ProgramFeatures.Of(Program) == Features.None;
        Bits = [.. Enumerable.Range(0, Incoming.Length).Where(k => IsBinary(index, Incoming[k]))];
        HasBinaryState = Bits.Length + FixedByBits().Count == Incoming.Length;
        Separator = index.Program.Cuts is { } cuts && cuts.ColumnsAt(stage).Count > 0 ? cuts : null;
    }

    public int Stage { get; }

    /// <summary>What the template's objective is multiplied by here.</summary>
    public double Sense { get; }

    /// <summary>The template's columns that come in as the state, in increasing order.</summary>
    public int[] Incoming { get; }

    /// <summary>The template's column of each column here, the estimates of the future aside.</summary>
    public int[] Columns { get; }

    /// <summary>The columns here that make up the next stage's incoming state, in its order.</summary>
    public int[] Outgoing { get; }

    public int[] Rows { get; }

    /// <summary>The state is continuous here, and has its template's constant bounds.</summary>
    public ConicProgram Program { get; }

    /// <summary>The slots' places in <see cref="Program"/>.</summary>
    public SlotUse[] Uses { get; }

    public bool IsLinear { get; }
    public ICutSeparator? Separator { get; }
    public TemplateIndex Index => index;

    /// <summary>The places of the incoming state's binary columns.</summary>
    public int[] Bits { get; }

    /// <summary>
    /// Whether the bits tell incoming states apart: a row of this stage fixes each other column by them.
    /// </summary>
    public bool HasBinaryState { get; }

    /// <summary>The earlier stages' constant rows on the incoming state alone, which every state meets.</summary>
    public Cut[] StateRows => field ??= [.. RowsOnState()];

    /// <summary>
    /// Adds height * (1 - Hamming distance from a binary state): height there, and at most 0 elsewhere.
    /// </summary>
    public double[] WithSpike(ReadOnlySpan<double> function, ReadOnlySpan<double> state, double height)
    {
        double[] spiked = [.. function];
        spiked[^1] += height;
        foreach (int k in Bits)
        {
            spiked[k] += state[k] > 0.5 ? height : -height;
            spiked[^1] -= state[k] > 0.5 ? height : 0;
        }
        return spiked;
    }

    /// <summary>The feasibility cut that rules out one binary state.</summary>
    public double[] Excluding(ReadOnlySpan<double> state) => WithSpike(new double[state.Length + 1], state, 1);

    public static bool IsBinary(TemplateIndex index, int column) =>
        index.Template.IsInteger[column] && index.Template.ColumnLower[column] > -1
            && index.Template.ColumnUpper[column] < 2
        && index.Slot(SlotTarget.ColumnLower, column) < 0 && index.Slot(SlotTarget.ColumnUpper, column) < 0;

    /// <summary>Every stage in order, with no estimates of the future.</summary>
    public static StageModel[] All(TemplateIndex index)
    {
        int[] lastUse = LastUse(index);
        return [.. Enumerable.Range(1, index.Program.Stages).Select(stage => new StageModel(index, lastUse, stage))];
    }

    /// <summary>The last stage that reads each column.</summary>
    public static int[] LastUse(TemplateIndex index)
    {
        var (program, template) = (index.Program, index.Template);
        int[] last = [.. Enumerable.Range(0, template.ColumnCount).Select(index.CostStage)];
        void Use(ReadOnlySpan<int> columns, int? stage = null)
        {
            stage ??= index.StageOf(columns);
            foreach (int column in columns)
                last[column] = Math.Max(last[column], stage.Value);
        }

        var (rows, coneRows) = (template.Rows, template.ConeRows);
        for (int r = 0; r < template.RowCount; r++)
            Use(rows.Columns.AsSpan(rows.Start[r]..rows.Start[r + 1]), program.RowStage[r]);
        foreach (var cone in template.Cones)
        {
            var range = coneRows.Start[cone.FirstRow]..coneRows.Start[cone.FirstRow + cone.Size];
            Use(coneRows.Columns.AsSpan(range), index.StageOf(cone));
        }
        foreach (var indicator in template.Indicators)
            Use([indicator.Switch, indicator.Slack]);
        foreach (var term in template.Quadratic)
            Use([term.First, term.Second]);
        foreach (int[] set in template.Sos1)
            Use(set);
        for (int stage = 1; program.Cuts is not null && stage <= program.Stages; stage++)
            Use([.. program.Cuts.ColumnsAt(stage)], stage);
        return last;
    }

    /// <summary>The user's cuts that a point of this stage violates, on this stage's columns.</summary>
    public List<Cut> Separate(ReadOnlySpan<double> point, double[] slots)
    {
        if (Separator is null)
            return [];
        double[] whole = new double[index.Template.ColumnCount];
        for (int k = 0; k < Columns.Length; k++)
            whole[Columns[k]] = point[k];
        return [.. Separator.Separate(Stage, whole, slots).Where(cut => cut.IsViolated(whole))
            .Select(cut => cut with { Columns = Local(cut.Columns) })];
    }

    private HashSet<int> FixedByBits()
    {
        HashSet<int> found = [];
        var (template, rows) = (index.Template, index.Template.Rows);
        foreach (int r in Rows.Where(r => template.RowLower[r] == template.RowUpper[r]))
        {
            int[] positions = [.. Enumerable.Range(rows.Start[r], rows.Start[r + 1] - rows.Start[r])];
            bool constant = index.Slot(SlotTarget.RowLower, r) < 0 && index.Slot(SlotTarget.RowUpper, r) < 0
                && positions.All(p => index.Slot(SlotTarget.Coefficient, p) < 0 && index.EntryStage(p) < Stage);
            if (constant && Array.FindAll(positions, p => !IsBinary(index, rows.Columns[p])) is [var only]
                && rows.Values[only] != 0)
            {
                found.Add(rows.Columns[only]);
            }
        }
        return found;
    }

    private IEnumerable<Cut> RowsOnState()
    {
        var template = index.Template;
        var (start, columns, values) = template.Rows;
        foreach (int r in index.Rows[..Stage].SelectMany(rows => rows))
        {
            if (!Enumerable.Range(start[r], start[r + 1] - start[r])
                .All(p => local.ContainsKey(columns[p]) && index.Slot(SlotTarget.Coefficient, p) < 0))
            {
                continue;
            }
            var range = start[r]..start[r + 1];
            int[] own = Local(columns[range]);
            if (index.Slot(SlotTarget.RowUpper, r) < 0 && double.IsFinite(template.RowUpper[r]))
                yield return new(own, values[range], template.RowUpper[r]);
            if (index.Slot(SlotTarget.RowLower, r) < 0 && double.IsFinite(template.RowLower[r]))
                yield return new(own, Array.ConvertAll(values[range], x => -x), -template.RowLower[r]);
        }
    }

    private int[] Local(int[] columns) => Array.ConvertAll(columns, column => local[column]);

    private double Note(SlotTarget target, int templateIndex, int place, double constant)
    {
        if (index.Slot(target, templateIndex) is >= 0 and var slot)
            uses.Add(new(target, place, slot));
        return constant;
    }

    private ConicProgram BuildLinear(int futures)
    {
        var template = index.Template;
        var builder = new ProgramBuilder();
        foreach (int j in Columns)
        {
            int k = builder.ColumnCount;
            bool own = k >= Incoming.Length;
            double Bound(SlotTarget target, double constant, double none) =>
                own ? Note(target, j, k, constant) : index.Slot(target, j) < 0 ? constant : none;
            builder.AddColumn(
                index.CostStage(j) == Stage ? Note(SlotTarget.Cost, j, k, Sense * template.Cost[j]) : 0,
                Bound(SlotTarget.ColumnLower, template.ColumnLower[j], double.NegativeInfinity),
                Bound(SlotTarget.ColumnUpper, template.ColumnUpper[j], double.PositiveInfinity),
                own && template.IsInteger[j]);
        }
        for (int k = 0; k < futures; k++)
            builder.AddColumn(1, 0, 0);
        var (start, columns, values) = template.Rows;
        int position = 0;
        foreach (int r in Rows)
        {
            for (int p = start[r]; p < start[r + 1]; p++)
                builder.AddTerm(local[columns[p]], Note(SlotTarget.Coefficient, p, position++, values[p]));
            builder.EndRow(
                Note(SlotTarget.RowLower, r, builder.RowCount, template.RowLower[r]),
                Note(SlotTarget.RowUpper, r, builder.RowCount, template.RowUpper[r]));
        }
        bool pays = index.KnownAt(SlotTarget.Constant, 0) == Stage;
        return builder.Build() with
        {
            Constant = pays ? Note(SlotTarget.Constant, 0, 0, Sense * template.Constant) : 0,
        };
    }

    private ConicProgram AddNonlinear(ConicProgram linear)
    {
        var template = index.Template;
        var (start, columns, values) = template.ConeRows;
        var rows = new ProgramBuilder();
        List<Cone> cones = [];
        int position = 0;
        foreach (var cone in template.Cones.Where(cone => index.StageOf(cone) == Stage))
        {
            cones.Add(cone with { FirstRow = rows.RowCount });
            for (int r = cone.FirstRow; r < cone.FirstRow + cone.Size; r++)
            {
                for (int p = start[r]; p < start[r + 1]; p++)
                    rows.AddTerm(local[columns[p]], Note(SlotTarget.ConeCoefficient, p, position++, values[p]));
                rows.EndRow(Note(SlotTarget.ConeOffset, r, rows.RowCount, template.ConeOffsets[r]), 0);
            }
        }
        var built = rows.Build();
        return linear with
        {
            Cones = [.. cones],
            ConeRows = built.Rows,
            ConeOffsets = built.RowLower,
            Indicators = [.. template.Indicators.Where(i => index.StageOf([i.Switch, i.Slack]) == Stage)
                .Select(i => new Indicator(local[i.Switch], i.When, local[i.Slack]))],
            Sos1 = [.. template.Sos1.Where(set => index.StageOf(set) == Stage).Select(Local)],
            Quadratic = [.. template.Quadratic.Where(t => index.StageOf([t.First, t.Second]) == Stage)
                .Select(t => (Pair: Local([t.First, t.Second]), t.Value))
                .Select(t => new QuadraticTerm(t.Pair.Max(), t.Pair.Min(), Sense * t.Value))],
        };
    }
}
