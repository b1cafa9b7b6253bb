using ModelLang.Data;

namespace ModelLang;

/// <summary>
/// One measure (<c>P</c>, <c>E</c>, <c>CVaR</c>, ...) of a constraint, with the test sample as the law.
/// </summary>
/// <param name="Bound">The value at which the constraint just holds.</param>
/// <param name="Level">A probability's value; for a worst case, the share of rows that meet the constraint.</param>
public sealed record ConstraintScore(
    string Name, IReadOnlyList<object> Index, string Measure, double? Value, double? Bound, double? Level, bool Holds);

/// <summary>A plan on a test sample. All but the two counts covers the feasible rows only.</summary>
public sealed record Evaluation(int Samples, int Infeasible)
{
    /// <summary>The objective with the test sample as the law, and no ambiguity.</summary>
    public double? Objective { get; init; }

    /// <summary>Of the plain cost: the objective with its one measure, or its means, removed.</summary>
    public double? Mean { get; init; }

    public double? StandardError { get; init; }

    /// <summary>Half the width of the mean's 95% interval.</summary>
    public double? Margin { get; init; }

    /// <summary>Of the plain cost, by level.</summary>
    public IReadOnlyList<KeyValuePair<double, double>> Quantiles { get; init; } = [];

    public IReadOnlyList<Quantity> Reports { get; init; } = [];
    public IReadOnlyList<ConstraintScore> Constraints { get; init; } = [];

    /// <summary>The objective's measures, each as its name and level.</summary>
    internal IReadOnlyList<string> Measures { get; init; } = [];

    /// <summary>What the in-sample value estimates. APUB is a bound on the mean, and not a goal in itself.</summary>
    internal double? Score => Measures is [['A', 'P', 'U', 'B', ..]] ? Mean : Objective;
}

/// <summary>What information and the stochastic model are worth. What does not exist or is not known is null.</summary>
public sealed record Analysis
{
    public double? WaitAndSee { get; init; }

    /// <summary>The objective that the plan for the mean coefficients attains.</summary>
    public double? MeanValuePlan { get; init; }

    /// <summary>That plan's stage 1.</summary>
    public IReadOnlyList<Quantity> MeanValueVariables { get; init; } = [];

    public double? Evpi { get; init; }
    public double? Vss { get; init; }

    /// <summary>With replications, the ends of a 95% interval for the true optimum.</summary>
    public double? Lower { get; init; }

    public double? Upper { get; init; }

    /// <summary>With the same confidence, the answer's plan is at most this far from the true optimum.</summary>
    public double? Gap => Upper - Lower is { } width ? Math.Max(0, width) : null;
}

/// <summary>One run of a study: a value of each sweep, and one replication, counted from 1.</summary>
public sealed record StudyRow(IReadOnlyList<KeyValuePair<string, string>> Settings, int Replication, Status Status)
{
    public long? Seed { get; init; }
    public Guarantee? Guarantee { get; init; }

    /// <summary>The value that cross-validation picked.</summary>
    public string? Tuned { get; init; }

    public double? InSample { get; init; }

    /// <summary>The objective on the test sample; for APUB, the mean that it bounds.</summary>
    public double? OutOfSample { get; init; }

    /// <summary>Of the plain cost on the test sample.</summary>
    public double? Mean { get; init; }

    public double? StandardError { get; init; }
    public double? P10 { get; init; }
    public double? P90 { get; init; }
    public long? Infeasible { get; init; }

    /// <summary>No test row is infeasible, and the plan does at least as well there as it promised.</summary>
    public bool? Covered { get; init; }

    public double Seconds { get; init; }
    public IReadOnlyList<Quantity> Variables { get; init; } = [];

    /// <summary>On the test sample, if there is one.</summary>
    public IReadOnlyList<Quantity> Reports { get; init; } = [];

    /// <summary>The out-of-sample level of each chance constraint and worst case.</summary>
    public IReadOnlyList<Quantity> Levels { get; init; } = [];

    /// <summary>Why the run has no answer or no score.</summary>
    public string? Note { get; init; }
}

/// <summary>
/// The replications of one setting that have an answer: means, and percentiles of the out-of-sample values.
/// </summary>
public sealed record StudySummary(IReadOnlyList<KeyValuePair<string, string>> Settings, int Runs)
{
    public double? Tuned { get; init; }
    public double? InSample { get; init; }
    public double? OutOfSample { get; init; }
    public double? P10 { get; init; }
    public double? P90 { get; init; }

    /// <summary>Of the plain cost.</summary>
    public double? Mean { get; init; }

    /// <summary>The share of the runs that are covered.</summary>
    public double? Coverage { get; init; }

    public double? Infeasible { get; init; }
}

/// <summary>
/// The scenarios, or a test sample's rows, one by one. Each entry of a quantity holds an array by scenario: of doubles,
/// which are NaN where the scenario is infeasible, or of strings for a random that draws members.
/// </summary>
public sealed record ScenarioDetails(
    IReadOnlyList<string?> Labels,
    IReadOnlyList<double> Probabilities,
    IReadOnlyList<bool> Feasible,
    IReadOnlyList<double> Costs,
    IReadOnlyList<Quantity> Randoms,
    IReadOnlyList<Quantity> Variables);

public sealed partial record Result
{
    public Evaluation? Evaluation { get; init; }
    public Analysis? Analysis { get; init; }
    public IReadOnlyList<StudyRow> Rows { get; init; } = [];
    public IReadOnlyList<StudySummary> Summary { get; init; } = [];

    /// <summary>Where <see cref="Options.Details"/> asks for them.</summary>
    public ScenarioDetails? Details { get; init; }

    /// <summary>The bounds over time, where <see cref="Options.Details"/> asks for them.</summary>
    public IReadOnlyList<Progress> History { get; init; } = [];

    /// <summary>From <see cref="Model.ExplainInLatex"/>: a whole document.</summary>
    public string? Latex { get; init; }

    /// <summary>The model's file, for a report's heading.</summary>
    internal string? Source { get; init; }

    /// <summary>The plain cost on the test sample, or else in the scenarios.</summary>
    internal EmpiricalLaw? Cost { get; init; }
}
