using ModelLang.Compiler;
using ModelLang.Ir;
using ModelLang.Methods;
using ModelLang.Syntax;

namespace ModelLang.Running;

/// <summary>A compiled <c>.sopt</c> model.</summary>
internal sealed class CompiledProblem(CompiledModel model, Training training) : IProblem
{
    public Training Training => training;
    public bool IsRandom => training.HasRandoms;
    public TreePolicy? Paths { get; } = model.Program.Stages > 2 ? new(training) : null;
    public StagedProgram Program => Paths?.Program ?? model.Program;
    public string? ObjectiveName => model.ObjectiveName;
    public double Scenarios => model.Scenarios;
    public bool IsSampled => model.IsSampled;
    public bool IsConservative => model.IsConservative;
    public bool IsRelaxed => model.IsRelaxed;
    public bool WantsDuals => model.WantsDuals;
    public IReadOnlyList<Rewrite> Steps => [.. model.Steps.Select(StepOf)];
    public IReadOnlyList<PlayerConditions> Kkt => Array.ConvertAll(model.Systems, Games.ConditionsOf);

    public string Latex() => Appendix.document(training, model);

    public Suspect Blame(ConflictItem item)
    {
        var culprit = item.Kind switch
        {
            ConflictKind.Row => model.BlameRow(item.Index, item.Path),
            ConflictKind.Cone => model.BlameCone(item.Index, item.Path),
            _ => model.BlameColumn(item.Index, item.Path),
        };
        string kind = culprit.IsStated ? Explanations.KindOf(item.Kind) : "constraint";
        var entry = new ConflictEntry(culprit.Name, culprit.Index, kind, culprit.Span.Source.Path, culprit.Span.Line)
        {
            Scenario = culprit.Scenario,
            Outcome = culprit.Outcome,
        };
        var hint = !culprit.IsUncertainEquality ? null : Diagnostic.Of(
            "W601",
            $"`{culprit.Name}` is an equation in random data, and no decision in it waits for that data",
            "add recourse: a variable at a later stage that takes up the difference",
            DiagnosticModule.placeOf(culprit.Span));
        return new(entry, culprit.IsStated || item.Kind is ConflictKind.Row or ConflictKind.Cone, hint);
    }

    public Reading Read(IPolicy policy, double objective, Func<StagedProgram, IPolicy?> solve)
    {
        var answer = model.Read(policy, objective, solve!);
        var verdict = answer.Verdict;
        return new(new(verdict.Passed, verdict.LargestViolation), verdict.Worst, verdict.Objective)
        {
            Variables = Array.ConvertAll(answer.Variables, QuantityOf),
            Reports = Array.ConvertAll(answer.Reports, QuantityOf),
            WorstCase = Array.ConvertAll(answer.WorstCases, WorstCaseOf),
            Diagnostics = Diagnostic.All(verdict.BrokenStrict is { } broken
                ? [broken.Value, .. answer.Diagnostics]
                : answer.Diagnostics),
            BreaksStrictComparison = verdict.BrokenStrict is not null,
        };
    }

    public static Quantity QuantityOf(NamedEntries named) =>
        new(named.Name, named.IsIndexed, Array.ConvertAll(named.Entries, entry => new Entry(entry.Index, entry.Value)));

    private static WorstCase WorstCaseOf(WorstOutcomes worst) => new(
        worst.Set,
        worst.IsAttained,
        [.. worst.Atoms.Select((values, k) => new Atom(worst.Probabilities[k], Array.ConvertAll(values, QuantityOf)))]);

    private static Rewrite StepOf(PassRecord record)
    {
        var guarantee = record.Exactness.IsExact ? Guarantee.Exact
            : record.Exactness.IsSampled ? Guarantee.Sampled
            : record.Exactness.IsConservative ? Guarantee.Conservative
            : Guarantee.Optimistic;
        return new(record.Name, record.Mathematics, record.Assumptions, guarantee)
        {
            File = record.Span.Source.Path,
            Line = record.Span.Line,
            Source = record.Span.Source.LineText(record.Span.Line).Trim(),
            Rows = record.Rows,
            Columns = record.Columns,
            Binaries = record.Binaries,
            BigMs = record.BigMs.ConvertAll(m =>
                new BigMEntry(m.Row, Run.Known(m.Least), Run.Known(m.Largest), m.Source)),
        };
    }
}
