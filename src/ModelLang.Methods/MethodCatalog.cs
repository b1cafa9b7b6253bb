using ModelLang.Ir;
using ModelLang.Methods.Multistage;
using ModelLang.Methods.Stages;
using ModelLang.Methods.Trees;
using ModelLang.Solvers;

namespace ModelLang.Methods;

/// <summary>Which method applies to which program, and which one `auto` takes. Loads no solver.</summary>
internal static class MethodCatalog
{
    public const string Auto = "auto", Extensive = "extensive", Benders = "benders", Generate = "generate";
    public const string Sddp = "sddp", Hedging = "hedging", Affine = "affine";

    // Sizes of the extensive form, in entries, up to which one solve beats a decomposition.
    private const double SmallLinear = 1e5, SmallDiscrete = 4e5, SmallMultistage = 3e6;
    private const string UseExtensive = "use --method extensive";

    /// <summary>Why a method does not apply and what to try; null if it does.</summary>
    public static RefusalException? Objection(string method, StagedProgram program, MethodOptions options)
    {
        // The compiler has made the recourse affine, or has left worst cases to be generated.
        if (method is Extensive or Affine || (method == Generate && program.Cases is not null))
            return null;
        if (method is not (Benders or Generate or Sddp or Hedging))
        {
            return new($"there is no method named `{method}`",
                "choose one of auto, extensive, benders, generate, sddp, hedging, affine");
        }

        if (program.Game is not null)
            return new($"{method} does not take players, whose conditions are solved as one", UseExtensive);
        if (program.Stages == 1)
            return new($"{method} needs scenarios, and this problem has one stage or only sets", "use --method auto");
        var index = new TemplateIndex(program);
        if (index.HasExpectationRows)
        {
            return new(
                $"{method} solves scenarios apart, but a constraint on a probability or a mean ties them together",
                UseExtensive);
        }

        if (method is Benders or Sddp && options.Solver is not (SolverCatalog.Auto or "highs" or "scip"))
        {
            return new($"{method} needs the bases of highs, which {options.Solver} does not give",
                $"drop --solver, or {UseExtensive}");
        }

        if (method is Sddp or Hedging && !program.IsRiskNeutral())
        {
            return new(
                $"{method} takes an expectation, and this objective has another measure", "use --method benders");
        }

        if (method == Generate && !(program.Stages == 2 && IsMinMax(index)))
        {
            return new("generate needs two stages and a worst case over the scenarios as the objective",
                "use --method benders");
        }

        if (method == Sddp && options.Grid < 1)
            return new("--grid needs at least one step", "give a positive number");
        if (method == Benders && !NestedMethod.CanWalk(program))
            return new("benders visits every node, and this tree is too large for that", "use --method sddp");
        if (method == Benders && ContinuousStateOfDiscreteStage(index) is { } column)
        {
            return new(
                "benders needs a binary or integer state where the recourse is not linear, and "
                    + $"{program.Template.ColumnName(column)} is continuous",
                program.IsRiskNeutral() ? $"{UseExtensive}, hedging or sddp" : UseExtensive);
        }
        return null;
    }

    public static MethodChoice Pick(StagedProgram program, MethodOptions options)
    {
        if (program.Cases is not null)
            return new(Generate, "a worst case over a set has too many cases to state at once");
        if (program.Game is not null)
            return new(Extensive, "the players' conditions are solved as one, from starts that best responses give");
        if (program.Stages == 1)
            return new(Extensive, "the problem has one stage");
        double entries = ExtensiveForm.Entries(program);
        if (entries < 1e4)
            return new(Extensive, "the extensive form is small");
        bool fits = ExtensiveForm.Fits(program);
        if (fits && (options.Solver != SolverCatalog.Auto || program.Template.HasExtremeNumbers()))
        {
            return new(Extensive,
                options.Solver == SolverCatalog.Auto ? "the coefficients need scaling" : "a solver was named");
        }

        var index = new TemplateIndex(program);
        if (index.HasExpectationRows)
            return new(Extensive, "a constraint on a probability or a mean ties the scenarios together");
        var stages = StageModel.All(index);
        return program.Stages == 2
            ? PickForTwoStages(stages[0], stages[1], entries, fits)
            : PickForTree(stages, entries, fits);
    }

    private static MethodChoice PickForTwoStages(StageModel first, StageModel second, double entries, bool fits)
    {
        int scenarios = first.Index.Program.Levels[0].Count, state = second.Incoming.Length;
        bool minMax = IsMinMax(first.Index);
        if (minMax && scenarios >= 20 && (!first.IsLinear || !second.IsLinear || entries >= SmallLinear))
            return new(Generate, $"few of the {scenarios} scenarios decide a worst case");
        if (!second.IsLinear)
        {
            bool discrete = (ProgramFeatures.Of(second.Program) & ~ProgramFeatures.Discrete) == 0;
            if (second.HasBinaryState && (!fits || (discrete && state <= 30 && scenarios >= 5)))
                return new(Benders, $"the recourse is discrete, and its state is {state} binaries");
            return new(Extensive, "the recourse is not linear");
        }
        if (first.IsLinear && first.Index.Program.Measure.Any(term => term.Resamples is not null) && state <= scenarios)
            return new(Benders, "the resamples make one problem dense, and here they only weigh the cuts");
        if (fits && (entries < (first.IsLinear ? SmallLinear : SmallDiscrete) || scenarios < Math.Max(20, state / 2)))
            return new(Extensive, "the extensive form is small, or has few scenarios for its first stage");
        return new(
            Benders, $"the recourse is linear, in {scenarios} scenarios that share {state} first-stage variables");
    }

    private static MethodChoice PickForTree(StageModel[] stages, double entries, bool fits)
    {
        var program = stages[0].Index.Program;
        bool linear = stages.Skip(1).All(stage => stage.IsLinear);
        if (fits && entries < (linear ? SmallMultistage : 10 * SmallMultistage))
            return new(Extensive, "the tree is small enough for one problem");
        if (program.Levels[^1].IsIndependent)
            return new(Sddp, "the tree is large and its stages are independent, so their nodes share cuts");
        return linear
            ? new(Benders, "the tree is large and listed")
            : new(Sddp, "the tree is large and has discrete stages");
    }

    // A worst case, or nothing at all to pay after stage 1.
    private static bool IsMinMax(TemplateIndex index)
    {
        var template = index.Template;
        bool IsPaidLater(int j) =>
            index.CostStage(j) > 1 && (template.Cost[j] != 0 || index.Slot(SlotTarget.Cost, j) >= 0);
        bool free = index.Slot(SlotTarget.Constant, 0) < 0
            && template.Quadratic.All(term => index.StageOf([term.First, term.Second]) == 1)
            && !Enumerable.Range(0, template.ColumnCount).Any(IsPaidLater);
        return free || index.Program.Measure.All(term => term.Kind == MeasureKind.Worst);
    }

    private static int? ContinuousStateOfDiscreteStage(TemplateIndex index)
    {
        List<StageModel> stages = [.. StageModel.All(index)[1..]];
        return stages.Take(stages.FindLastIndex(stage => !stage.IsLinear) + 1).Where(stage => !stage.HasBinaryState)
            .SelectMany(stage => stage.Incoming).Cast<int?>().FirstOrDefault(j => !index.Template.IsInteger[j!.Value]);
    }
}
