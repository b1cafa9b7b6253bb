using ModelLang.Compiler;
using ModelLang.Data;
using ModelLang.Ir;
using ModelLang.Methods;
using ModelLang.Solvers;
using ModelLang.Syntax;

namespace ModelLang.Running;

/// <summary>Turns options into what the compiler takes.</summary>
internal static class Compiling
{
    /// <summary>The given options over the model's own. A faulty <c>option</c> adds a diagnostic.</summary>
    public static Options Merge(Semantics.Model model, Options given, List<Diagnostic> diagnostics)
    {
        if (model.Options.Length == 0 || Array.Exists(model.Diagnostics, diagnostic => diagnostic.Severity.IsError))
            return given;
        var faults = new List<Syntax.Diagnostic>();
        var stated = new Options();
        foreach (var option in Compilation.options(model, Settings(given, false, default), faults))
        {
            try
            {
                string folder = Path.GetDirectoryName(option.Span.Source.Path) ?? "";
                bool isPath = option.Name is "data" or "test_data" or "output";
                stated = stated.With(option.Name, isPath ? Path.Combine(folder, option.Value) : option.Value);
            }
            catch (FormatException error)
            {
                diagnostics.Add(Diagnostic.Of("E414", error.Message, place: DiagnosticModule.placeOf(option.Span)));
            }
        }
        diagnostics.AddRange(Diagnostic.All(faults));
        return given.Over(stated);
    }

    /// <summary>A file is written for solvers that may know no indicator constraints, so it gets none.</summary>
    public static CompileSettings Settings(Options options, bool forFile, CancellationToken cancellation) => new()
    {
        Assignments = options.Assignments,
        DataFiles = options.DataFiles,
        BoundData = options.Bound,
        Objective = options.Objective!,
        Samples = options.Samples,
        Seed = options.Seed ?? 1,
        Sampling =
            options.Sampling is null ? Sampling.Random : Enum.Parse<Sampling>(options.Sampling, ignoreCase: true),
        Reduce = options.Reduce,
        Chance = options.Chance switch
        {
            "bonferroni" => ChanceForm.Bonferroni,
            "cvar" => ChanceForm.Cvar,
            _ => ChanceForm.Exact,
        },
        Relax = options.Relax == true,
        Cuts = options.NoCuts != true,
        Indicators = options.Solver is null or SolverCatalog.Auto ? !forFile : TakesIndicators(options.Solver),
        Support = program => new Support(program),
        Solve = SmallSolver.Solve,
        Expansion = options.Method switch
        {
            "affine" => Expansion.Affine,
            "generate" when !forFile => Expansion.OnDemand,
            null or "auto" when !forFile => Expansion.Auto,
            _ => Expansion.Whole,
        },
        Grid = options.Grid,
        Components = options.Components,
        Blocks = options.Blocks,
        Threads = options.Threads ?? Environment.ProcessorCount,
        Cancellation = cancellation,
        Tables = options.Tables ?? new Dictionary<string, Table>(),
        Split = options.Split,
    };

    private static bool TakesIndicators(string solver) =>
        SolverCatalog.Find(solver)?.Supports.HasFlag(Features.Indicators) != false;

    private sealed class Support(ConicProgram program) : ISupportFunction
    {
        private readonly SupportFunction function = new(program);

        public double Maximize(int[] columns, double[] values) => function.Maximize(columns, values);

        public void Dispose() => function.Dispose();
    }
}
