using ModelLang.Ir;

namespace ModelLang.Formats;

/// <summary>The Conic Benchmark Format, with free variables and the bounds as rows.</summary>
internal sealed class CbfWriter(ConicProgram stated, string path)
{
    private readonly ConicProgram program = ConeForm.Of(stated, path, "CBF");
    private TextOutput output = null!;

    public void Write(TextOutput to)
    {
        output = to;
        List<Inequality> sides = ConeForm.Sides(program, withEqualities: true);
        Cone[] round = Array.FindAll(program.Cones, cone => cone.Kind == ConeKind.SecondOrder);
        Cone[] matrices = Array.FindAll(program.Cones, cone => cone.Kind == ConeKind.Semidefinite);
        int[] roundRows = [.. round.SelectMany(cone => Enumerable.Range(cone.FirstRow, cone.Size))];
        int n = program.ColumnCount;

        output.Line("VER\n1\n\nOBJSENSE");
        output.Line(program.Maximize ? "MAX" : "MIN");
        output.Line("\nVAR");
        output.Numbers(Math.Max(1, n), 1);
        output.Put("F ").Numbers(Math.Max(1, n));
        Section("INT", emit =>
        {
            foreach (int column in Enumerable.Range(0, n).Where(column => program.IsInteger[column]))
                emit(column);
        });
        Section("PSDCON", emit => Array.ForEach(matrices, cone => emit(Triangle.Order(cone.Size))));
        WriteRowCones(sides, round, roundRows.Length);

        Section("OBJACOORD", emit =>
        {
            foreach (int column in Enumerable.Range(0, n).Where(column => program.Cost[column] != 0))
                emit(column, program.Cost[column]);
        });
        if (program.Constant != 0)
            output.Put("\nOBJBCOORD\n").Numbers(program.Constant);
        WriteRows(sides, roundRows);
        WriteMatrices(matrices);
    }

    private delegate void Emit(params ReadOnlySpan<double> numbers);

    private void WriteRowCones(List<Inequality> sides, Cone[] round, int roundRows)
    {
        List<(string Kind, int Size)> cones = [];
        for (int k = 0; k < sides.Count; k++)
        {
            if (k > 0 && sides[k].IsEquality == sides[k - 1].IsEquality)
                cones[^1] = (cones[^1].Kind, cones[^1].Size + 1);
            else
                cones.Add((sides[k].IsEquality ? "L= " : "L+ ", 1));
        }
        cones.AddRange(round.Select(cone => (cone.Size > 1 ? "Q " : "L+ ", cone.Size)));
        if (cones.Count == 0)
            return;
        output.Line("\nCON");
        output.Numbers(sides.Count + roundRows, cones.Count);
        foreach ((string kind, int size) in cones)
            output.Put(kind).Numbers(size);
    }

    private void WriteRows(List<Inequality> sides, int[] roundRows)
    {
        Section("ACOORD", emit =>
        {
            for (int k = 0; k < sides.Count; k++)
                ConeForm.ForEachTerm(program, sides[k], (column, value) => emit(k, column, value));
            for (int k = 0; k < roundRows.Length; k++)
            {
                ConeForm.ForEachTerm(
                    program.ConeRows, roundRows[k], (column, value) => emit(sides.Count + k, column, value));
            }
        });
        Section("BCOORD", emit =>
        {
            for (int k = 0; k < sides.Count + roundRows.Length; k++)
            {
                double value = k < sides.Count
                    ? -sides[k].Sign * sides[k].Side
                    : program.ConeOffsets[roundRows[k - sides.Count]];
                if (value != 0)
                    emit(k, value);
            }
        });
    }

    private void WriteMatrices(Cone[] matrices)
    {
        var entries = matrices.SelectMany((cone, block) => Enumerable.Range(0, cone.Size)
            .Select(k => (Block: block, Row: cone.FirstRow + k, At: Triangle.Entry(k))));
        Section("HCOORD", emit =>
        {
            foreach ((int block, int row, (int i, int j)) in entries)
                ConeForm.ForEachTerm(program.ConeRows, row, (column, value) => emit(block, column, i, j, value));
        });
        Section("DCOORD", emit =>
        {
            foreach (var (block, row, (i, j)) in entries.Where(entry => program.ConeOffsets[entry.Row] != 0))
                emit(block, i, j, program.ConeOffsets[row]);
        });
    }

    /// <summary>Runs through the lines twice, since their count comes first.</summary>
    private void Section(string keyword, Action<Emit> lines)
    {
        long count = 0;
        lines(_ => count++);
        if (count == 0)
            return;
        output.Put('\n').Line(keyword);
        output.Numbers(count);
        lines(output.Numbers);
    }
}
