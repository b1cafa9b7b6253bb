using ModelLang.Ir;
using static ModelLang.Formats.ProgramDraft;

namespace ModelLang.Formats;

/// <summary>Sparse SDPA: minimize c x subject to sum of x[i] F[i] - F[0] positive semidefinite, x free.</summary>
internal sealed class SdpaReader(SourceText source)
{
    private readonly ProgramDraft draft = new() { Maximize = NegatedObjective.IsDeclared(source) };
    private readonly LineScanner line = new(source, "\"*", ",(){}=");

    /// <summary>A negative order is a diagonal block, whose entries are linear rows.</summary>
    private readonly List<(int First, int Order)> blocks = [];

    private int word;

    public ProgramDraft Read()
    {
        // Each part of the heading starts a line, and any text may follow it.
        int n = source.Whole(NextWord(true), 1, SourceText.LargestCount, "a number of variables");
        int count = source.Whole(NextWord(true), 1, SourceText.LargestCount, "a number of blocks");
        for (int block = 0; block < count; block++)
            AddBlock(NextWord(block == 0));
        for (int column = 0; column < n; column++)
        {
            double cost = source.Finite(NextWord(column == 0));
            draft.Cost[draft.AddColumn(null, line.Line, -Infinity, Infinity)] = draft.Maximize ? -cost : cost;
        }
        HashSet<long> seen = [];
        while (line.Next())
            ReadEntry(n, seen);
        ReadIntegers(n);
        return draft;
    }

    private Token NextWord(bool onNewLine)
    {
        if (onNewLine || ++word >= line.Count)
        {
            line.Next();
            word = 0;
        }
        return line[word];
    }

    private void AddBlock(Token token)
    {
        int order = source.Whole(token, -SourceText.LargestCount, Triangle.LargestOrder, "a block's order");
        int size = order < 0 ? -order : Triangle.Size(order);
        if (order == 0 || draft.RowLower.Count + draft.ConeOffsets.Count + size > SourceText.LargestCount)
        {
            throw source.Error(
                token, $"a block must not be empty, nor all have over {SourceText.LargestCount} entries");
        }

        if (order > 1)
        {
            blocks.Add((draft.AddCone(ConeKind.Semidefinite, size), order));
            return;
        }
        blocks.Add((draft.RowLower.Count, -size));
        for (int k = 1; k <= size; k++)
            draft.AddRow($"block{blocks.Count}[{k}]", line.Line, 0, Infinity);
    }

    private void ReadEntry(int n, HashSet<long> seen)
    {
        line.DropComment('*', 5);
        line.RequireCount(5, 5, "a matrix, a block, a row, a column and a number");
        int column = source.Whole(line[0], 0, n, "a matrix") - 1;
        int block = source.Whole(line[1], 1, blocks.Count, "a block") - 1;
        (int first, int order) = blocks[block];
        int i = source.Whole(line[2], 1, Math.Abs(order), "a row") - 1;
        int j = source.Whole(line[3], 1, Math.Abs(order), "a column") - 1;
        double value = source.Finite(line[4]);
        if (order < 0 && i != j)
            throw line.Error(3, "this block is diagonal");
        int row = first + (order < 0 ? i : Triangle.Position(i, j));
        if (!seen.Add((2L * row + (order < 0 ? 1 : 0)) * (n + 1) + column + 1))
            throw line.Error(2, "this entry is given twice", "list only one triangle of each matrix");
        if (column >= 0)
            (order < 0 ? draft.Entries : draft.ConeEntries).Add(row, column, value);
        else if (order < 0)
            draft.RowLower[row] = value;
        else
            draft.ConeOffsets[row] = -value;
    }

    /// <summary>SCIP-SDP's extension: comments *k after the comment *INTEGER.</summary>
    private void ReadIntegers(int n)
    {
        if (!source.Text.Contains("\n*INTEGER", StringComparison.Ordinal))
            return;
        var comments = new LineScanner(source, "");
        bool listing = false;
        while (comments.Next())
        {
            var digits = new Token(comments[0].Start + 1, comments[0].Length - 1);
            if (listing && comments.Word(0) is ['*', >= '0' and <= '9', ..])
                draft.IsInteger[source.Whole(digits, 1, n, "a variable") - 1] = true;
            else
                listing = comments.Is(0, "*INTEGER") || comments.Is(0, "*INTEGER*");
        }
    }
}
