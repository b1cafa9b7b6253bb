using ModelLang.Ir;
using ModelLang.Methods.Trees;
using ModelLang.Solvers;

namespace ModelLang.Methods.Stages;

/// <summary>
/// Writes each bounded integer state as x = least + sum 2^k bit_k, which is exact, and under a grid each continuous one
/// as x = least + step * sum 2^k bit_k, which is a restriction. The row is repeated at every stage that x reaches,
/// which makes the bits part of the state there. New columns and rows come after the template's.
/// </summary>
internal sealed class BinaryStates
{
    private const int MostBits = 20;

    private readonly StagedProgram original;

    public BinaryStates(StagedProgram program, int? grid)
    {
        var index = new TemplateIndex(Program = original = program);
        var template = program.Template;
        int[] lastUse = StageModel.LastUse(index);
        var builder = new ProgramBuilder(template);
        List<int> columnStage = [.. program.ColumnStage], rowStage = [.. program.RowStage];
        using var support = new SupportFunction(ConstantPart(index, out var constant));
        for (int j = 0; j < template.ColumnCount; j++)
        {
            bool integer = template.IsInteger[j];
            if (lastUse[j] <= program.ColumnStage[j] || StageModel.IsBinary(index, j) || (!integer && grid is null))
                continue;
            double least = double.IsFinite(constant.Lower[j]) ? constant.Lower[j] : -support.Maximize([j], [-1]);
            double most = double.IsFinite(constant.Upper[j]) ? constant.Upper[j] : support.Maximize([j], [1]);
            (least, most) = integer ? (Math.Ceiling(least - 1e-6), Math.Floor(most + 1e-6)) : (least, most);
            // With no point at all, any range will do.
            (least, most) = least > most ? (0, 0) : (least, most);
            double steps = integer ? most - least : grid!.Value;
            if (!double.IsFinite(most - least) && !integer)
            {
                throw new RefusalException(
                    $"--grid needs both bounds of the state {template.ColumnName(j)}", "bound it");
            }

            if (integer && !(steps < 1 << MostBits))
                continue;
            IsRestriction |= !integer && most > least;
            int bits = most > least ? Math.ILogB(steps) + 1 : 0, first = builder.ColumnCount;
            for (int k = 0; k < bits; k++)
            {
                builder.AddColumn(0, 0, 1, isInteger: true);
                columnStage.Add(program.ColumnStage[j]);
            }
            for (int stage = program.ColumnStage[j]; stage <= lastUse[j]; stage++)
            {
                builder.AddTerm(j, 1);
                for (int k = 0; k < bits; k++)
                    builder.AddTerm(first + k, -Math.ScaleB((most - least) / steps, k));
                builder.EndRow(least, least);
                rowStage.Add(stage);
            }
        }
        if (builder.RowCount == template.RowCount)
            return;
        Program = program with
        {
            Template = builder.Build(),
            ColumnStage = [.. columnStage],
            RowStage = [.. rowStage],
            Cuts = program.Cuts is null ? null : new NarrowedCuts(program.Cuts, template.ColumnCount),
        };
    }

    public StagedProgram Program { get; }
    public bool IsRestriction { get; }

    /// <summary>A result for <see cref="Program"/> as one for the original.</summary>
    public MethodResult Undo(MethodResult result)
    {
        if (ReferenceEquals(Program, original))
            return result;
        var (columns, rows) = (original.Template.ColumnCount, original.Template.RowCount);
        if (IsRestriction && result.Outcome == Outcome.Infeasible)
        {
            const string message = "no policy keeps its states on the grid, though one may exist off it";
            return result with
            {
                Outcome = Outcome.Limit,
                Conflict = [],
                Message = message,
                Help = "use a finer --grid, or none",
            };
        }
        return result with
        {
            IsConservative = IsRestriction,
            Policy = result.Policy is null ? null : new NarrowedPolicy(result.Policy, Program.Template),
            CutPolicy = result.CutPolicy is null ? null : new NarrowedPolicy(result.CutPolicy, Program.Template),
            Runaways = [.. result.Runaways.Where(runaway => runaway.Column < columns)],
            // A conflict that leans on a new row lacks the bounds that the row stands for.
            Conflict = result.Conflict.All(
                item => item.Kind == ConflictKind.Cone || item.Index < (item.Kind == ConflictKind.Row ? rows : columns))
                ? result.Conflict
                : throw new UndecidedException("the problem is infeasible"),
        };
    }

    // The rows and bounds that no slot touches, which hold along every path.
    private static ConicProgram ConstantPart(TemplateIndex index, out (double[] Lower, double[] Upper) bounds)
    {
        var template = index.Template;
        var rows = template.Rows;
        bool IsRandom(int r) => index.IsExpectation[r]
            || Enumerable.Range(rows.Start[r], rows.Start[r + 1] - rows.Start[r])
                .Any(p => index.Slot(SlotTarget.Coefficient, p) >= 0);
        double[] Keep(SlotTarget target, double[] values, double none) =>
            [.. values.Select((value, k) => index.Slot(target,
                k) >= 0 || (target >= SlotTarget.RowLower && IsRandom(k)) ? none : value)];
        bounds = (
            Keep(SlotTarget.ColumnLower, template.ColumnLower, double.NegativeInfinity),
            Keep(SlotTarget.ColumnUpper, template.ColumnUpper, double.PositiveInfinity));
        return template with
        {
            ColumnLower = bounds.Lower,
            ColumnUpper = bounds.Upper,
            RowLower = Keep(SlotTarget.RowLower, template.RowLower, double.NegativeInfinity),
            RowUpper = Keep(SlotTarget.RowUpper, template.RowUpper, double.PositiveInfinity),
        };
    }

    private sealed class NarrowedCuts(ICutSeparator cuts, int count) : ICutSeparator
    {
        public IReadOnlyList<int> ColumnsAt(int stage) => cuts.ColumnsAt(stage);

        public IReadOnlyList<Cut> Separate(int stage, ReadOnlySpan<double> columns, ReadOnlySpan<double> slots) =>
            cuts.Separate(stage, columns[..count], slots);
    }

    private sealed class NarrowedPolicy(IPolicy policy, ConicProgram wide) : IPolicy
    {
        public void Follow(ReadOnlySpan<int> path, Span<double> columns, Span<double> duals)
        {
            double[] values = new double[wide.ColumnCount], rates = new double[duals.IsEmpty ? 0 : wide.RowCount];
            policy.Follow(path, values, rates);
            values.AsSpan(0, columns.Length).CopyTo(columns);
            rates.AsSpan(0, duals.Length).CopyTo(duals);
        }
    }
}
