namespace ModelLang.Lsp;

/// <summary>What a measure is lowered to, and how that relates to the model, as far as the text tells.</summary>
internal static class Reformulations
{
    private static readonly string[] FiniteLaws = ["Discrete", "Choice", "Bernoulli", "Binomial", "DiscreteUniform"];

    public static string Of(Analysis analysis, MeasureUse? use)
    {
        if (use is null)
            return "";
        var (form, guarantee) = Describe(analysis, use);
        return $"- Argument: {Hovering.CurvatureOf(use.Operand)}\n- Reformulation: {form}\n- Guarantee: {guarantee}";
    }

    private static (string Form, string Guarantee) Describe(Analysis analysis, MeasureUse use)
    {
        var worstCase = analysis.Measures.LastOrDefault(other =>
            other.Call.Node.IsCallOver && other.Call.Span.Contains(use.Call.Span));
        if (use.Within.Kind.IsAmbiguity || use.Within.Owner?.Value.Kind.IsAmbiguity == true)
            return ("a moment condition, which gets a multiplier in the dual of the worst case", "exact");
        if (worstCase is not null)
            return OverSet(analysis, worstCase);
        string scenarios = OverScenarios(analysis);
        if (use.Within.Kind.IsReport || use.Operand.Curvature.IsConstant)
            return ("none; it is computed from the scenarios", scenarios);
        return use.Callee.Text switch
        {
            "E" => ("the weighted sum over the scenarios, each with its own later-stage variables", scenarios),
            "CVaR" => ("min over t of t + E(max(z - t, 0)) / tail, with a row for each scenario", scenarios),
            "VaR" => ("a threshold, with a binary for each scenario that may exceed it", scenarios),
            "APUB" => (
                "the CVaR of the resampled means, with one copy of the later stage for each scenario",
                "exact if `resamples` covers all count vectors, and otherwise sampled"),
            "P" => Chance(analysis, scenarios),
            _ when HasLaws(analysis) => ("one bounding variable, with a row for each scenario", scenarios),
            _ => ("the robust counterpart over the support, by duality", "exact"),
        };
    }

    private static (string, string) Chance(Analysis analysis, string scenarios) => OptionText(analysis, "chance") switch
    {
        "bonferroni" => ("single chance rows that share the risk equally", "conservative"),
        "cvar" => ("a bound on the CVaR of the largest violation", "conservative"),
        _ => ("a binary for each scenario with a derived big-M, or a quantile if only one right side is random",
            scenarios),
    };

    private static (string, string) OverSet(Analysis analysis, MeasureUse use)
    {
        var (isOnDistributions, functions) = Contents(analysis, ((Node.CallOver)use.Call.Node).Item3.Span);
        bool hasRecourse = ReachableFrom(analysis, ((Node.CallOver)use.Call.Node).Item2.Span)
            .OfType<Target.Symbol>().Any(target => target.Item.Kind.IsVar && Stages.stageOf(target.Item)?.Value != 1);
        string form =
            !isOnDistributions ? "the robust counterpart, by the conic dual of the worst outcome"
            : functions.Contains("wasserstein")
                ? "the dual of the transport problem: a price for the radius, and a worst outcome for each scenario"
            : functions.Overlaps(["kl", "chi_square", "total_variation"])
                ? "the dual of the worst reweighting of the scenarios"
            : "the dual of the moment problem, with a multiplier for each condition";
        if (hasRecourse && OptionText(analysis, "method") == "affine")
            return (form + ", with recourse affine in the randoms", "conservative");
        bool isBounded = isOnDistributions
            && ((string[])["components", "blocks", "grid"]).Any(name => OptionText(analysis, name) is not null);
        return (
            hasRecourse ? form + "; worst outcomes for the recourse are generated on demand" : form,
            isBounded ? "a bound, since `components`, `blocks` or `grid` is set" : "exact");
    }

    private static (bool IsOnDistributions, HashSet<string> Functions) Contents(Analysis analysis, Span set)
    {
        var targets = ReachableFrom(analysis, set);
        var functions = targets.OfType<Target.Function>().Select(target => target.Item).ToArray();
        return (
            functions.Any(function => function.Family.IsMeasure || function.Family.IsDistance),
            [.. functions.Select(function => function.Name)]);
    }

    /// <summary>What the expression names, directly or through formulas, defs and sets.</summary>
    private static List<Target> ReachableFrom(Analysis analysis, Span start)
    {
        var byFile = analysis.References.GroupBy(one => one.Span.Source)
            .ToDictionary(file => file.Key, file => file.OrderBy(one => one.Span.Start).ToArray());
        var starts = byFile.ToDictionary(file => file.Key, file => Array.ConvertAll(file.Value, one => one.Span.Start));
        var (found, seen, pending) = (new List<Target>(), new HashSet<Symbol>(), new Stack<Span>([start]));
        while (pending.TryPop(out var span))
        {
            if (!byFile.TryGetValue(span.Source, out var references))
                continue;
            int first = Array.BinarySearch(starts[span.Source], span.Start);
            for (int i = first < 0 ? ~first : first; i < references.Length && references[i].Span.Start < span.End; i++)
            {
                found.Add(references[i].Target);
                if (references[i].Target is Target.Symbol { Item: var symbol } && IsFormula(symbol.Kind)
                    && seen.Add(symbol))
                {
                    pending.Push(symbol.Syntax.Span);
                }
            }
        }
        return found;
    }

    private static bool IsFormula(Kind kind) => kind.IsLet || kind.IsDef || kind.IsAmbiguity || kind.IsUncertainty;

    private static bool HasLaws(Analysis analysis) =>
        analysis.Model.Symbols.Any(symbol => symbol.Kind.IsRandom
            && (symbol.Syntax.Body.IsLaw || symbol.Syntax.Body.IsFrom));

    private static string OverScenarios(Analysis analysis)
    {
        if (OptionText(analysis, "samples") is not null)
            return "sampled, since `samples` is set";
        var endless = analysis.References.Select(one => one.Target).OfType<Target.Function>()
            .FirstOrDefault(target => target.Item.Family.IsLaw && !FiniteLaws.Contains(target.Item.Name));
        return endless is null
            ? "exact, since the outcomes are finitely many"
            : $"sampled, since `{endless.Item.Name}` has endless outcomes, unless a closed form applies";
    }

    private static string? OptionText(Analysis analysis, string name) =>
        analysis.Model.Options.FirstOrDefault(option => option.Item1.Text == name)?.Item2.Span.Text.Trim('"');
}
