namespace ModelLang.Ir;

public enum SlotTarget
{
    /// <summary>The objective's constant; the index is 0.</summary>
    Constant,
    Cost,
    ColumnLower,
    ColumnUpper,
    RowLower,
    RowUpper,

    /// <summary>The index is a position in the values of <see cref="ConicProgram.Rows"/>.</summary>
    Coefficient,
    ConeCoefficient,
    ConeOffset,
}

/// <summary>One entry of the template that a slot's value replaces. Only bounds may become infinite.</summary>
public readonly record struct SlotUse(SlotTarget Target, int Index, int Slot);

/// <summary>
/// The upper level of the IR, which methods take: one template, whose random entries are slots, and a scenario tree.
/// <para>
/// Stages count from 1. A column or row of stage k has a copy at each node of stage k, and reads earlier columns and
/// slots at that node's ancestors. A row that holds columns or slots of a later stage than its own is an expectation
/// row: it holds for the mean over the tree. Such rows are of stage 1 and have constant bounds. A cost may be a slot
/// of any stage. Cones, indicators and SOS1 sets are of the latest stage that they mention.
/// </para>
/// </summary>
public sealed record StagedProgram
{
    /// <summary>Entries that slots replace hold arbitrary finite numbers here.</summary>
    public required ConicProgram Template { get; init; }

    public required int[] ColumnStage { get; init; }
    public required int[] RowStage { get; init; }

    /// <summary>The stage, 2 or later, at which each slot is known.</summary>
    public int[] SlotStage { get; init; } = [];

    /// <summary>An entry is replaced by one use at most; a slot may have any number of uses.</summary>
    public SlotUse[] SlotUses { get; init; } = [];

    /// <summary>Levels[k] holds the nodes of stage k + 2. Stage 1 is one node, numbered 0.</summary>
    public IReadOnlyList<ITreeLevel> Levels { get; init; } = [];

    /// <summary>
    /// The objective is the stage-1 part plus this measure of the rest. Anything but the mean needs two stages, a
    /// linear objective and no expectation rows.
    /// </summary>
    public IReadOnlyList<MeasureTerm> Measure { get; init; } = [MeasureTerm.Mean];

    public ICutSeparator? Cuts { get; init; }

    /// <summary>Set if the template holds the optimality conditions of players.</summary>
    public Game? Game { get; init; }

    /// <summary>Set if the template holds only some of the cases of its worst cases, and so is a relaxation.</summary>
    public ICases? Cases { get; init; }

    public int Stages => Levels.Count + 1;

    /// <summary>A program with one stage.</summary>
    public static StagedProgram Of(ConicProgram program) => new()
    {
        Template = program,
        ColumnStage = Ones(program.ColumnCount),
        RowStage = Ones(program.RowCount),
    };

    public StagedProgram With(ICases cases) => this with { Cases = cases };

    private static int[] Ones(int count)
    {
        int[] ones = new int[count];
        Array.Fill(ones, 1);
        return ones;
    }
}
