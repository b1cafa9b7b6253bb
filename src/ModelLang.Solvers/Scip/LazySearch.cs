using System.Runtime.ExceptionServices;
using System.Runtime.InteropServices;
using ModelLang.Ir;
using static ModelLang.Solvers.Scip.ScipApi;

namespace ModelLang.Solvers.Scip;

/// <summary>Rows of a minimization that are found only when a candidate violates them.</summary>
public interface ILazyRows
{
    /// <summary>Nothing of this value or more is of interest. It never rises.</summary>
    double Cutoff { get; }

    /// <summary>Valid rows that may cut off a point which meets the program's own constraints.</summary>
    IReadOnlyList<Cut> Separate(double[] point);
}

/// <summary>
/// One SCIP search tree with lazy rows. The caller keeps the incumbent and says so through the cutoff, since a
/// candidate that is cut off often still shows a good solution.
/// </summary>
public sealed unsafe class LazySearch
{
    private const int Last = -9_000_000, SolveRelaxation = 14;

    private readonly ConicProgram program;
    private readonly ILazyRows rows;
    private readonly ScipModel model;
    private readonly List<Cut> waiting = [];
    private ExceptionDispatchInfo? thrown;
    private double cutoff = double.PositiveInfinity;

    private LazySearch(ConicProgram program, ILazyRows rows, ScipModel model) =>
        (this.program, this.rows, this.model) = (program, rows, model);

    /// <summary>
    /// A lower bound on the optimum, which is the cutoff if nothing lies below it; and the last point accepted.
    /// </summary>
    public static Solution Run(ConicProgram program, ILazyRows rows, SolveSettings settings)
    {
        using var model = new ScipModel(program, settings);
        var search = new LazySearch(program, rows, model);
        var self = GCHandle.Alloc(search);
        try
        {
            model.Load();
            search.Install(GCHandle.ToIntPtr(self));
            var answer = model.Solve();
            search.thrown?.Throw();
            double bound = answer.Status == SolveStatus.Infeasible
                ? search.cutoff
                : Math.Min(answer.Bound, search.cutoff);
            return answer with { Bound = bound };
        }
        finally
        {
            model.Dispose();
            self.Free();
        }
    }

    private void Install(nint data)
    {
        nint scip = model.Handle;
        // Reductions that argue from the whole set of rows are wrong while some are missing.
        Check(SCIPsetBoolParam(scip, "misc/allowstrongdualreds"u8, 0));
        Check(SCIPsetBoolParam(scip, "misc/allowweakdualreds"u8, 0));
        Check(SCIPsetIntParam(scip, "misc/usesymmetry"u8, 0));
        Check(SCIPsetIntParam(scip, "presolving/maxrestarts"u8, 0));
        Check(SCIPsetIntParam(scip, "estimation/restarts/restartlimit"u8, 0));
        Check(SCIPsetIntParam(scip, "constraints/components/maxprerounds"u8, 0));
        Check(SCIPsetBoolParam(scip, "presolving/donotmultaggr"u8, 1));
        Check(SCIPincludeConshdlrBasic(
            scip, out _, "lazy"u8, ""u8, Last, Last, -1, 0, &OnRelaxation, &OnPseudo, &OnCandidate, &OnLock, data));
        Tighten();
    }

    private void Tighten()
    {
        if (rows.Cutoff < cutoff)
            Check(SCIPsetObjlimit(model.Handle, cutoff = rows.Cutoff));
    }

    // Beyond SCIP's own tolerance, or adding the row would not move the point.
    private static bool Violates(double[] point, Cut cut)
    {
        double sum = 0;
        for (int k = 0; k < cut.Columns.Length; k++)
            sum += cut.Values[k] * point[cut.Columns[k]];
        return sum - cut.Upper > 2e-6 * Math.Max(1, Math.Max(Math.Abs(sum), Math.Abs(cut.Upper)));
    }

    private int Enforce()
    {
        double[] point = model.Point(0);
        if (!waiting.Exists(cut => Violates(point, cut)))
            waiting.AddRange(rows.Separate(point));
        bool violated = waiting.Exists(cut => Violates(point, cut));
        foreach (var cut in violated ? waiting : [])
            model.AddCut(cut);
        waiting.Clear();
        Tighten();
        return violated ? ConstraintAdded : Feasible;
    }

    private int Judge(nint solution)
    {
        double[] point = model.Point(solution);
        bool whole = !point.Where((x, j) => program.IsInteger[j] && Math.Abs(x - Math.Round(x)) > 1e-5).Any();
        if (!whole || program.LinearViolation(point) > 1e-4 || waiting.Exists(cut => Violates(point, cut)))
            return Infeasible;
        if (program.ObjectiveAt(point) > cutoff + 1e-5 * Math.Max(1, Math.Abs(cutoff)))
            return Infeasible;
        var found = rows.Separate(point).Where(cut => Violates(point, cut)).ToList();
        waiting.AddRange(found);
        return found.Count > 0 ? Infeasible : Feasible;
    }

    // An exception must not unwind through SCIP, so it waits until the search has wound down.
    private static int Guard(nint handler, int* result, Func<LazySearch, int> work)
    {
        var search = (LazySearch)GCHandle.FromIntPtr(SCIPconshdlrGetData(handler)).Target!;
        *result = Feasible;
        try
        {
            if (search.thrown is null)
                *result = work(search);
        }
        catch (Exception error)
        {
            search.thrown = ExceptionDispatchInfo.Capture(error);
            _ = SCIPinterruptSolve(search.model.Handle);
        }
        return Okay;
    }

    [UnmanagedCallersOnly]
    private static int OnRelaxation(
        nint scip, nint handler, nint all, int count, int useful, uint infeasible, int* result) =>
        Guard(handler, result, search => infeasible != 0 ? Feasible : search.Enforce());

    [UnmanagedCallersOnly]
    private static int OnPseudo(
        nint scip, nint handler, nint all, int count, int useful, uint infeasible, uint tooGood, int* result)
    {
        *result = SolveRelaxation;
        return Okay;
    }

    [UnmanagedCallersOnly]
    private static int OnCandidate(
        nint scip, nint handler, nint all, int count, nint solution, uint whole, uint rows, uint print, uint fully,
        int* result) => Guard(handler, result, search => search.Judge(solution));

    [UnmanagedCallersOnly]
    private static int OnLock(nint scip, nint handler, nint constraint, int type, int positive, int negative)
    {
        var search = (LazySearch)GCHandle.FromIntPtr(SCIPconshdlrGetData(handler)).Target!;
        foreach (nint variable in search.model.Variables)
        {
            int code = SCIPaddVarLocksType(scip, variable, type, positive + negative, positive + negative);
            if (code != Okay)
                return code;
        }
        return Okay;
    }
}
