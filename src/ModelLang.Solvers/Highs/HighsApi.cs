using System.Runtime.InteropServices;
using Doubles = System.ReadOnlySpan<double>;
using Ints = System.ReadOnlySpan<int>;
using Text = System.ReadOnlySpan<byte>;

namespace ModelLang.Solvers.Highs;

/// <summary>The part of highs_c_api.h in use, for HiGHS 1.12 with 32-bit integers. Texts are UTF-8 literals.</summary>
internal static unsafe partial class HighsApi
{
    public const int Error = -1, RowWise = 2, Triangular = 1, FeasibleSolution = 2;
    public const int SimplexInterrupt = 1, IpmInterrupt = 2, ImprovingSolution = 4, MipInterrupt = 6;

    private const string Library = NativeLibraries.Highs;

    static HighsApi() => NativeLibraries.Register();

    public static SolveStatus StatusOf(int modelStatus) => modelStatus switch
    {
        7 => SolveStatus.Optimal,
        8 => SolveStatus.Infeasible,
        9 => SolveStatus.InfeasibleOrUnbounded,
        10 => SolveStatus.Unbounded,
        13 or 17 => SolveStatus.Stopped,
        _ => SolveStatus.Failed,
    };

    [LibraryImport(Library)]
    public static partial nint Highs_create();

    [LibraryImport(Library)]
    public static partial void Highs_destroy(nint highs);

    [LibraryImport(Library)]
    public static partial int Highs_run(nint highs);

    [LibraryImport(Library)]
    public static partial int Highs_clearSolver(nint highs);

    [LibraryImport(Library)]
    public static partial int Highs_zeroAllClocks(nint highs);

    [LibraryImport(Library)]
    public static partial int Highs_passMip(
        nint highs, int columns, int rows, int nonzeros, int format, int sense, double offset, Doubles cost, Doubles
        lower, Doubles upper, Doubles rowLower, Doubles rowUpper, Ints start, Ints index, Doubles values, Ints
        integrality);

    [LibraryImport(Library)]
    public static partial int Highs_passHessian(
        nint highs, int size, int nonzeros, int format, Ints start, Ints index, Doubles values);

    [LibraryImport(Library)]
    public static partial int Highs_setBoolOptionValue(nint highs, Text name, int value);

    [LibraryImport(Library)]
    public static partial int Highs_setIntOptionValue(nint highs, Text name, int value);

    [LibraryImport(Library)]
    public static partial int Highs_setDoubleOptionValue(nint highs, Text name, double value);

    [LibraryImport(Library)]
    public static partial int Highs_setStringOptionValue(nint highs, Text name, Text value);

    [LibraryImport(Library)]
    public static partial int Highs_getIntInfoValue(nint highs, Text name, out int value);

    [LibraryImport(Library)]
    public static partial int Highs_getDoubleInfoValue(nint highs, Text name, out double value);

    [LibraryImport(Library)]
    public static partial int Highs_getModelStatus(nint highs);

    [LibraryImport(Library)]
    public static partial double Highs_getObjectiveValue(nint highs);

    [LibraryImport(Library)]
    public static partial int Highs_getSolution(
        nint highs, Span<double> columns, Span<double> reducedCosts, Span<double> rows, Span<double> duals);

    [LibraryImport(Library)]
    public static partial int Highs_getBasis(nint highs, Span<int> columns, Span<int> rows);

    [LibraryImport(Library)]
    public static partial int Highs_setBasis(nint highs, Ints columns, Ints rows);

    [LibraryImport(Library)]
    public static partial int Highs_getDualRay(nint highs, out int found, Span<double> ray);

    [LibraryImport(Library)]
    public static partial int Highs_changeColsCostByRange(nint highs, int first, int last, Doubles cost);

    [LibraryImport(Library)]
    public static partial int Highs_changeColsBoundsByRange(
        nint highs, int first, int last, Doubles lower, Doubles upper);

    [LibraryImport(Library)]
    public static partial int Highs_changeRowsBoundsByRange(
        nint highs, int first, int last, Doubles lower, Doubles upper);

    [LibraryImport(Library)]
    public static partial int Highs_addRow(
        nint highs, double lower, double upper, int count, Ints index, Doubles values);

    [LibraryImport(Library)]
    public static partial int Highs_addRows(
        nint highs, int rows, Doubles lower, Doubles upper, int count, Ints starts, Ints index, Doubles values);

    [LibraryImport(Library)]
    public static partial int Highs_deleteRowsBySet(nint highs, int count, Ints rows);

    [LibraryImport(Library)]
    public static partial int Highs_setCallback(
        nint highs, delegate* unmanaged<int, byte*, void*, int*, nint, void> callback, nint data);

    [LibraryImport(Library)]
    public static partial int Highs_startCallback(nint highs, int type);

    [LibraryImport(Library)]
    public static partial void* Highs_getCallbackDataOutItem(void* output, Text name);
}
