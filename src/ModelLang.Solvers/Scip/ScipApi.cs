using System.Runtime.InteropServices;
using Doubles = System.ReadOnlySpan<double>;
using Handles = System.ReadOnlySpan<nint>;
using Text = System.ReadOnlySpan<byte>;

namespace ModelLang.Solvers.Scip;

/// <summary>The part of SCIP 10's C API in use. Texts are UTF-8 literals.</summary>
internal static unsafe partial class ScipApi
{
    public const int Okay = 1, BinaryType = 0, IntegerType = 1, ContinuousType = 3;
    public const int Feasible = 4, Infeasible = 5, ConstraintAdded = 11;

    private const string Library = NativeLibraries.Scip;

    static ScipApi() => NativeLibraries.Register();

    public static SolveStatus StatusOf(int status) => status switch
    {
        1 or 25 => SolveStatus.Optimal,
        2 => SolveStatus.Infeasible,
        3 => SolveStatus.Unbounded,
        4 => SolveStatus.InfeasibleOrUnbounded,
        10 or 11 or 21 or 23 => SolveStatus.Stopped,
        _ => SolveStatus.Failed,
    };

    public static void Check(int code)
    {
        if (code != Okay)
            throw new SolverException($"SCIP failed with error code {code}");
    }

    [LibraryImport(Library)]
    public static partial int SCIPcreate(out nint scip);

    [LibraryImport(Library)]
    public static partial int SCIPfree(ref nint scip);

    [LibraryImport(Library)]
    public static partial int SCIPincludeDefaultPlugins(nint scip);

    [LibraryImport(Library)]
    public static partial void SCIPsetMessagehdlrQuiet(nint scip, uint quiet);

    [LibraryImport(Library)]
    public static partial void SCIPmessageSetErrorPrinting(nint printer, nint data);

    [LibraryImport(Library)]
    public static partial int SCIPcreateProbBasic(nint scip, Text name);

    [LibraryImport(Library)]
    public static partial int SCIPsetObjsense(nint scip, int sense);

    [LibraryImport(Library)]
    public static partial int SCIPaddOrigObjoffset(nint scip, double offset);

    [LibraryImport(Library)]
    public static partial int SCIPsetBoolParam(nint scip, Text name, uint value);

    [LibraryImport(Library)]
    public static partial int SCIPsetIntParam(nint scip, Text name, int value);

    [LibraryImport(Library)]
    public static partial int SCIPsetLongintParam(nint scip, Text name, long value);

    [LibraryImport(Library)]
    public static partial int SCIPsetRealParam(nint scip, Text name, double value);

    [LibraryImport(Library)]
    public static partial int SCIPsetPresolving(nint scip, int setting, uint quiet);

    [LibraryImport(Library)]
    public static partial int SCIPcreateVarBasic(
        nint scip, out nint variable, Text name, double lower, double upper, double cost, int type);

    [LibraryImport(Library)]
    public static partial int SCIPaddVar(nint scip, nint variable);

    [LibraryImport(Library)]
    public static partial int SCIPreleaseVar(nint scip, ref nint variable);

    [LibraryImport(Library)]
    public static partial int SCIPgetNegatedVar(nint scip, nint variable, out nint negated);

    [LibraryImport(Library)]
    public static partial int SCIPaddVarLocksType(nint scip, nint variable, int type, int down, int up);

    [LibraryImport(Library)]
    public static partial int SCIPcreateConsBasicLinear(
        nint scip, out nint constraint, Text name, int count, Handles variables, Doubles values, double lower, double
        upper);

    [LibraryImport(Library)]
    public static partial int SCIPcreateConsBasicIndicator(
        nint scip, out nint constraint, Text name, nint binary, int count, Handles variables, Doubles values, double
        upper);

    [LibraryImport(Library)]
    public static partial int SCIPcreateConsBasicSOS1(
        nint scip, out nint constraint, Text name, int count, Handles variables, Doubles weights);

    [LibraryImport(Library)]
    public static partial int SCIPcreateConsBasicQuadraticNonlinear(
        nint scip, out nint constraint, Text name, int linearCount, Handles linear, Doubles linearValues, int count,
        Handles first, Handles second, Doubles values, double lower, double upper);

    [LibraryImport(Library)]
    public static partial int SCIPaddCons(nint scip, nint constraint);

    [LibraryImport(Library)]
    public static partial int SCIPsetConsRemovable(nint scip, nint constraint, uint removable);

    [LibraryImport(Library)]
    public static partial int SCIPsetConsPropagated(nint scip, nint constraint, uint propagated);

    [LibraryImport(Library)]
    public static partial int SCIPsetConsInitial(nint scip, nint constraint, uint initial);

    [LibraryImport(Library)]
    public static partial int SCIPreleaseCons(nint scip, ref nint constraint);

    [LibraryImport(Library)]
    public static partial int SCIPcreateOrigSol(nint scip, out nint solution, nint heuristic);

    [LibraryImport(Library)]
    public static partial int SCIPsetSolVals(nint scip, nint solution, int count, Handles variables, Doubles values);

    [LibraryImport(Library)]
    public static partial int SCIPaddSolFree(nint scip, ref nint solution, out uint stored);

    [LibraryImport(Library)]
    public static partial int SCIPsolve(nint scip);

    [LibraryImport(Library)]
    public static partial int SCIPinterruptSolve(nint scip);

    [LibraryImport(Library)]
    public static partial int SCIPgetStatus(nint scip);

    [LibraryImport(Library)]
    public static partial int SCIPgetStage(nint scip);

    [LibraryImport(Library)]
    public static partial nint SCIPgetBestSol(nint scip);

    [LibraryImport(Library)]
    public static partial int SCIPgetSolVals(
        nint scip, nint solution, int count, Handles variables, Span<double> values);

    [LibraryImport(Library)]
    public static partial double SCIPgetPrimalbound(nint scip);

    [LibraryImport(Library)]
    public static partial double SCIPgetDualbound(nint scip);

    [LibraryImport(Library)]
    public static partial long SCIPgetNTotalNodes(nint scip);

    [LibraryImport(Library)]
    public static partial int SCIPincludeEventhdlrBasic(
        nint scip, out nint handler, Text name, Text description, delegate* unmanaged<nint, nint, nint, nint, int>
        execute, nint data);

    [LibraryImport(Library)]
    public static partial int SCIPsetEventhdlrInit(
        nint scip, nint handler, delegate* unmanaged<nint, nint, int> initialize);

    [LibraryImport(Library)]
    public static partial int SCIPincludeConshdlrBasic(
        nint scip, out nint handler, Text name, Text description, int enforcePriority, int checkPriority,
        int eagerFrequency, uint needsConstraints,
        delegate* unmanaged<nint, nint, nint, int, int, uint, int*, int> enforceRelaxation,
        delegate* unmanaged<nint, nint, nint, int, int, uint, uint, int*, int> enforcePseudo,
        delegate* unmanaged<nint, nint, nint, int, nint, uint, uint, uint, uint, int*, int> check,
        delegate* unmanaged<nint, nint, nint, int, int, int, int> addLocks, nint data);

    [LibraryImport(Library)]
    public static partial nint SCIPconshdlrGetData(nint handler);

    [LibraryImport(Library)]
    public static partial int SCIPsetObjlimit(nint scip, double limit);

    [LibraryImport(Library)]
    public static partial nint SCIPeventhdlrGetData(nint handler);

    [LibraryImport(Library)]
    public static partial int SCIPcatchEvent(nint scip, ulong type, nint handler, nint data, nint position);
}
