using ModelLang.Ir;

namespace ModelLang.Formats;

/// <summary>
/// Writes a stagewise independent tree of three or more stages as BLOCKS, and any other as SCENARIOS.
/// </summary>
internal sealed class SmpsWriter
{
    private readonly string path;
    private readonly StagedProgram program;
    private readonly SmpsCore core;
    private readonly MpsWriter mps;
    private readonly ILookup<int, CoreEntry> entriesByStage;
    private readonly double[] slots;

    public SmpsWriter(string path, StagedProgram program)
    {
        (this.path, this.program) = (path, program);
        if (Obstacle(program) is { } obstacle)
        {
            throw new ProblemFileException($"SMPS cannot hold {obstacle}", path)
            {
                Help = $"write the extensive form, as a {(program.Template.Cones.Length > 0 ? ".cbf" : ".mps")} file",
            };
        }
        core = new SmpsCore(program);
        mps = new MpsWriter(PlainForm.Of(core.Program, path, "SMPS"), isFixed: false);
        entriesByStage = core.Entries.ToLookup(entry => program.SlotStage[entry.Slot]);
        slots = new double[program.SlotStage.Length];
    }

    public void Write()
    {
        string[] paths = SmpsTriple.ToWrite(path);
        Action<TextOutput>[] writers = [mps.Write, WriteTime, WriteStoch];
        AtomicFile.WriteAll(paths, [.. paths.Zip(writers, TextOutput.To)]);
    }

    private static string? Obstacle(StagedProgram program)
    {
        ConicProgram template = program.Template;
        if (program.Stages == 1)
            return "a problem with one stage";
        if (template.Cones.Length > 0 || template.Indicators.Length > 0)
            return template.Cones.Length > 0 ? "cones" : "indicator constraints";
        if (program.Measure.Any(term => term.Kind != MeasureKind.Mean))
            return "a risk measure other than the mean";
        int[] known = Array.ConvertAll(template.Rows.Columns, column => program.ColumnStage[column]);
        foreach (SlotUse use in program.SlotUses)
        {
            if (use.Target == SlotTarget.Coefficient)
                known[use.Index] = Math.Max(known[use.Index], program.SlotStage[use.Slot]);
        }
        for (int row = 0; row < template.RowCount; row++)
        {
            for (int p = template.Rows.Start[row]; p < template.Rows.Start[row + 1]; p++)
            {
                if (known[p] > program.RowStage[row])
                    return $"a constraint on a mean or a probability, such as `{template.RowName(row)}`";
            }
        }
        return null;
    }

    private void WriteTime(TextOutput output)
    {
        output.Line("TIME          model\nPERIODS       IMPLICIT");
        for (int stage = 1; stage <= program.Stages; stage++)
        {
            (int column, int row) = core.Starts[stage - 1];
            output.Tab(4).Put(mps.Columns[column]).Tab(14).Put(mps.Rows[row]).Tab(39).Put("STAGE").Put(stage).Line();
        }
        output.Line("ENDATA");
    }

    private void WriteStoch(TextOutput output)
    {
        output.Line("STOCH         model");
        if (program.Stages > 2 && program.Levels[1].IsIndependent)
            WriteBlocks(output);
        else
            WriteScenarios(output);
        output.Line("ENDATA");
    }

    private void WriteBlocks(TextOutput output)
    {
        output.Line("BLOCKS        DISCRETE");
        for (int stage = 2; stage <= program.Stages; stage++)
        {
            ITreeLevel level = program.Levels[stage - 2];
            for (int node = 0; node < level.Count && entriesByStage.Contains(stage); node++)
            {
                output.Put(" BL BLOCK").Put(stage).Tab(14).Put("STAGE").Put(stage).Tab(24);
                output.Put(Math.Min(1, level.Probability(node))).Line();
                WriteNode(output, stage, node);
            }
        }
    }

    /// <summary>A leaf branches from the first leaf that passed through its deepest ancestor so far.</summary>
    private void WriteScenarios(TextOutput output)
    {
        output.Line("SCENARIOS     DISCRETE");
        IReadOnlyList<ITreeLevel> levels = program.Levels;
        int[][] firstThrough = [.. levels.SkipLast(1).Select(level => new int[level.Count])];
        int[] nodes = new int[levels.Count];
        for (int leaf = 0; leaf < levels[^1].Count; leaf++)
        {
            nodes[^1] = leaf;
            double probability = levels[^1].Probability(leaf);
            for (int k = levels.Count - 2; k >= 0; k--)
                probability *= levels[k].Probability(nodes[k] = levels[k + 1].Parent(nodes[k + 1]));
            int branch = levels.Count - 1;
            while (branch > 0 && firstThrough[branch - 1][nodes[branch - 1]] == 0)
                firstThrough[--branch][nodes[branch]] = leaf + 1;

            output.Put(" SC S").Put(leaf + 1).Tab(14);
            _ = branch == 0 ? output.Put("ROOT") : output.Put('S').Put(firstThrough[branch - 1][nodes[branch - 1]]);
            output.Tab(24).Put(Math.Min(1, probability)).Tab(39).Put("STAGE").Put(branch + 2).Line();
            for (int k = branch; k < levels.Count; k++)
                WriteNode(output, k + 2, nodes[k]);
        }
    }

    private void WriteNode(TextOutput output, int stage, int node)
    {
        program.Levels[stage - 2].Fill(node, slots);
        foreach ((string kind, int row, int column, int slot) in entriesByStage[stage])
        {
            bool isBound = kind.Length > 0, isCost = row < 0 && !isBound;
            output.Put(' ').Put(kind).Tab(4).Put(isBound ? "BND"u8 : column < 0 ? "RHS"u8 : mps.Columns[column]);
            output.Tab(14).Put(isBound ? mps.Columns[column] : isCost ? MpsWriter.Objective : mps.Rows[row]);
            output.Tab(24).Put(isCost && program.Template.Maximize ? -slots[slot] : slots[slot]).Line();
        }
    }
}
