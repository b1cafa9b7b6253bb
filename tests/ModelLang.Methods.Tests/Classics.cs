using ModelLang.Ir;
using static ModelLang.Methods.Tests.Draft;

namespace ModelLang.Methods.Tests;

/// <summary>Programs whose optima are known from elsewhere.</summary>
internal static class Classics
{
    /// <summary>Columns: order at 2, sold at 5. Rows: stock, market.</summary>
    public static StagedProgram Newsvendor(ITreeLevel demand, bool maximize = false)
    {
        var draft = new Draft();
        double sense = maximize ? -1 : 1;
        int order = draft.Column(1, 2 * sense, 0, Inf), sold = draft.Column(2, -5 * sense, 0, Inf);
        draft.Row(2, -Inf, 0, (sold, 1), (order, -1));
        draft.Row(2, -Inf, draft.Slot(2), (sold, 1));
        return draft.Build(maximize, 0, demand);
    }

    /// <summary>
    /// A stock of at most 6 bought at a random price, a demand of 2 at each stage, and any tree size.
    /// </summary>
    public static StagedProgram Stock(int stages, bool whole = false)
    {
        var draft = new Draft();
        for (int stage = 1, before = -1; stage <= stages; stage++)
        {
            int held = draft.Column(stage, 0.25, 0, 6, whole);
            int bought = draft.Column(stage, stage == 1 ? 4 : draft.Slot(stage), 0, 5, whole);
            draft.Row(stage, 2, 2, before < 0 ? [(bought, 1), (held, -1)] : [(bought, 1), (held, -1), (before, 1)]);
            before = held;
        }
        return draft.Build([.. Enumerable.Range(0, stages - 1).Select(slot => TableLevel.Equal(slot, 1, 4, 9))]);
    }

    /// <summary>The optimum of <see cref="Stock"/> by dynamic programming; its vertices are whole.</summary>
    public static double StockOptimum(int stages)
    {
        double[] future = new double[7];
        double Best(int held, double price) =>
            Enumerable.Range(0, 6).Where(bought => held + bought - 2 is >= 0 and <= 6)
            .Min(bought => price * bought + 0.25 * (held + bought - 2) + future[held + bought - 2]);
        for (int stage = stages; stage > 1; stage--)
            future = [.. Enumerable.Range(0, 7).Select(held => (Best(held, 1) + Best(held, 4) + Best(held, 9)) / 3)];
        return Best(0, 4);
    }
}

/// <summary>A fixed list of cuts for one stage.</summary>
internal sealed class ListedCuts(int at, params Cut[] cuts) : ICutSeparator
{
    public IReadOnlyList<int> ColumnsAt(int stage) =>
        stage == at ? [.. cuts.SelectMany(cut => cut.Columns).Distinct()] : [];

    public IReadOnlyList<Cut> Separate(int stage, ReadOnlySpan<double> columns, ReadOnlySpan<double> slots)
    {
        double[] point = [.. columns];
        return [.. cuts.Where(cut => cut.Columns.Zip(cut.Values, (j, a) => a * point[j]).Sum() > cut.Upper + 1e-6)
            .Take(1)];
    }
}
