using ModelLang.Formats;
using ModelLang.Ir;
using ModelLang.Methods;

namespace ModelLang.Running;

/// <summary>A problem read from a solver's file format.</summary>
internal sealed class FileProblem(string path, LoadedProblem loaded, Options options) : IProblem
{
    public StagedProgram Program { get; } = options.Relax == true ? Relaxed(loaded.Program) : loaded.Program;
    public string? ObjectiveName => null;
    public bool IsSampled => loaded.Sampled;
    public bool IsConservative => false;
    public bool WantsDuals => false;
    public IReadOnlyList<Rewrite> Steps => [];
    public double Scenarios => ProgramCheck.CountScenarios(Program);

    public bool IsRelaxed =>
        options.Relax == true && (loaded.Program.Template.IsInteger.Contains(true)
            || loaded.Program.Template.Sos1.Length > 0);

    public Suspect Blame(ConflictItem item)
    {
        var (name, line) = item.Kind switch
        {
            ConflictKind.Row => (Program.Template.RowName(item.Index), loaded.RowLine(item.Index)),
            ConflictKind.Cone => ($"cone {item.Index + 1}", 0),
            _ => (Program.Template.ColumnName(item.Index), loaded.ColumnLine(item.Index)),
        };
        var entry = new ConflictEntry(name, [], Explanations.KindOf(item.Kind), path, line)
        {
            Scenario = item.Path.Length > 0 ? item.Path[^1] + 1 : null,
        };
        return new(entry, IsStated: true);
    }

    public Reading Read(IPolicy policy, double objective, Func<StagedProgram, IPolicy?> solve)
    {
        var check = new ProgramCheck(Program, policy, IWorkers.For(options.Threads ?? Environment.ProcessorCount));
        var variables = Enumerable.Range(0, Program.Template.ColumnCount)
            .Where(column => Program.ColumnStage[column] == 1)
            .Select(column => new Quantity(Program.Template.ColumnName(column), false, [new([], check.First[column])]))
            .DistinctBy(quantity => quantity.Name);
        return check.Run() with { Variables = [.. variables] };
    }

    private static StagedProgram Relaxed(StagedProgram program) => program with
    {
        Template =
            program.Template with { IsInteger = new bool[program.Template.ColumnCount], Indicators = [], Sos1 = [] },
    };
}
