using System.Runtime.InteropServices;
using ModelLang.Ir;

namespace ModelLang.Methods;

/// <summary>A 64-bit hash of everything that a program's cuts and solutions depend on, against mix-ups.</summary>
public sealed class Fingerprint
{
    private ulong hash;

    public static ulong Of(ReadOnlySpan<byte> bytes)
    {
        var print = new Fingerprint();
        foreach (byte part in bytes)
            print.Add(part);
        return print.hash;
    }

    public static ulong Of(params IEnumerable<double[]> arrays)
    {
        var print = new Fingerprint();
        foreach (double[] numbers in arrays)
            print.Add(numbers);
        return print.hash;
    }

    /// <summary>A recipe spares making the nodes, but changes with a comment: it is not for keeping.</summary>
    internal static ulong Of(StagedProgram program, MethodOptions options, bool byRecipe = false)
    {
        var print = new Fingerprint();
        print.AddTemplate(program.Template);
        print.Add([options.ExhaustCuts ? 1 : 0, options.Grid ?? 0, program.Stages]);
        if (program.Cases is { } cases)
            print.Add(cases.Digest());
        print.Add(program.ColumnStage);
        print.Add(program.RowStage);
        print.Add(program.SlotStage);
        foreach (var use in program.SlotUses)
            print.Add([(int)use.Target, use.Index, use.Slot]);
        foreach (var term in program.Measure)
        {
            print.Add([(double)term.Kind, term.Weight, term.Tail, .. term.Resamples?.Probabilities ?? []]);
            print.Add(term.Resamples?.Weights ?? SparseRows.Empty);
        }
        for (int stage = 1; stage <= program.Stages; stage++)
            print.Add([.. program.Cuts?.ColumnsAt(stage) ?? []]);
        double[] slots = new double[program.SlotStage.Length];
        foreach (var level in program.Levels)
        {
            if (byRecipe && level.Recipe is { } recipe)
            {
                print.Add((long)Of(MemoryMarshal.AsBytes(recipe.AsSpan())));
                continue;
            }
            for (int node = 0; node < level.Count; node++)
            {
                level.Fill(node, slots);
                print.Add([level.IsIndependent ? -1 : level.Parent(node), level.Probability(node)]);
                print.Add(slots);
            }
        }
        return print.hash;
    }

    private void AddTemplate(ConicProgram template)
    {
        Add([template.Maximize ? 1 : 0, template.Constant]);
        foreach (double[] array in (double[][])[template.Cost, template.ColumnLower, template.ColumnUpper])
            Add(array);
        foreach (double[] array in (double[][])[template.RowLower, template.RowUpper, template.ConeOffsets])
            Add(array);
        Add(Array.ConvertAll(template.IsInteger, integer => integer ? 1 : 0));
        Add(template.Rows);
        Add(template.ConeRows);
        foreach (var term in template.Quadratic)
            Add([term.First, term.Second, term.Value]);
        List<int> cones = [], indicators = [];
        foreach (var cone in template.Cones)
            cones.AddRange((int)cone.Kind, cone.FirstRow, cone.Size);
        foreach (var indicator in template.Indicators)
            indicators.AddRange(indicator.Switch, indicator.When ? 1 : 0, indicator.Slack);
        Add([.. cones]);
        Add([.. indicators]);
        foreach (int[] set in template.Sos1)
            Add(set);
    }

    private void Add(SparseRows rows)
    {
        Add(rows.Start);
        Add(rows.Columns);
        Add(rows.Values);
    }

    private void Add(ReadOnlySpan<int> numbers)
    {
        Add(numbers.Length);
        foreach (int number in numbers)
            Add(number);
    }

    private void Add(ReadOnlySpan<double> numbers)
    {
        Add(numbers.Length);
        foreach (double number in numbers)
            Add(BitConverter.DoubleToInt64Bits(number));
    }

    private void Add(long word) => hash = SplitMix.Mix(hash + 0x9E3779B97F4A7C15 + (ulong)word);
}
