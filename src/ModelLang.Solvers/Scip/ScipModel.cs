using System.Runtime.InteropServices;
using ModelLang.Ir;
using static ModelLang.Solvers.Scip.ScipApi;

namespace ModelLang.Solvers.Scip;

/// <summary>A program held by SCIP for one solve.</summary>
internal sealed unsafe class ScipModel : IDisposable
{
    private const double Infinity = 1e20;
    private const int SettingOff = 3, SolvingStage = 9;

    // The presolve, node, LP and solution events.
    private const ulong Events = 0x1FFC0000;

    private readonly ConicProgram program;
    private readonly SolveSettings settings;
    private nint scip, reported;
    private GCHandle self;
    private double nextReport;

    public ScipModel(ConicProgram program, SolveSettings settings)
    {
        (this.program, this.settings) = (program, settings);
        SCIPmessageSetErrorPrinting(0, 0);
        Check(SCIPcreate(out scip));
        Variables = new nint[program.ColumnCount];
    }

    public nint Handle => scip;
    public nint[] Variables { get; }

    public void Load()
    {
        SCIPsetMessagehdlrQuiet(scip, 1);
        Check(SCIPincludeDefaultPlugins(scip));
        Check(SCIPsetBoolParam(scip, "misc/catchctrlc"u8, 0));
        Check(SCIPsetRealParam(scip, "limits/gap"u8, settings.Gap));
        Check(SCIPsetRealParam(scip, "limits/absgap"u8, Math.Min(settings.Gap, 1e-6)));
        if (program.Cones.Length + program.Quadratic.Length > 0 || settings.Careful)
            Check(SCIPsetRealParam(scip, "numerics/feastol"u8, settings.Careful ? 1e-8 : 1e-7));
        // Branching never closes a gap that is only the rounding of a convex program's cuts.
        if ((ProgramFeatures.Of(program) & ProgramFeatures.Discrete) == 0)
            Check(SCIPsetLongintParam(scip, "limits/totalnodes"u8, 200));
        if (settings.Careful)
            Check(SCIPsetPresolving(scip, SettingOff, 1));
        if (program.Sos1.Length > 0)
        {
            // What SCIP 10 derives from the graph of the sets can cut off the optimum, so it only branches on them.
            Check(SCIPsetIntParam(scip, "constraints/SOS1/maxprerounds"u8, 0));
            Check(SCIPsetIntParam(scip, "constraints/SOS1/sepafreq"u8, -1));
            Check(SCIPsetBoolParam(scip, "constraints/SOS1/implprop"u8, 0));
        }
        Check(SCIPcreateProbBasic(scip, "model"u8));
        Check(SCIPsetObjsense(scip, program.Maximize ? -1 : 1));
        Check(SCIPaddOrigObjoffset(scip, program.Constant));
        for (int j = 0; j < Variables.Length; j++)
        {
            Variables[j] = AddVariable(
                program.ColumnLower[j], program.ColumnUpper[j], program.Cost[j], program.IsInteger[j]);
        }

        var (start, index, values) = program.Rows;
        for (int r = 0; r < program.RowCount; r++)
        {
            var range = start[r]..start[r + 1];
            AddLinear(Select(index.AsSpan(range)), values.AsSpan(range), program.RowLower[r], program.RowUpper[r]);
        }
        AddLogic();
        AddQuadraticObjective();
        foreach (var cone in program.Cones)
            AddSecondOrder(cone);
    }

    public Solution Solve()
    {
        if (settings.Start is { } start
            && program.Cones.Length + program.Quadratic.Length + program.Indicators.Length == 0)
        {
            Check(SCIPcreateOrigSol(scip, out nint solution, 0));
            Check(SCIPsetSolVals(scip, solution, Variables.Length, Variables, start));
            Check(SCIPaddSolFree(scip, ref solution, out _));
        }
        self = GCHandle.Alloc(this);
        Check(SCIPincludeEventhdlrBasic(scip, out nint handler, "watch"u8, ""u8, &OnEvent, GCHandle.ToIntPtr(self)));
        Check(SCIPsetEventhdlrInit(scip, handler, &OnStart));
        Check(SCIPsetRealParam(scip, "limits/time"u8, Math.Min(Infinity, settings.Stop.Remaining)));
        Check(SCIPsolve(scip));

        var status = StatusOf(SCIPgetStatus(scip));
        if (status == SolveStatus.Failed)
            return Solution.Failure("SCIP could not solve the problem");
        if (status is not (SolveStatus.Optimal or SolveStatus.Stopped))
            return new(status);
        double[]? point = SCIPgetBestSol(scip) is not 0 and var best ? Point(best) : null;
        return new(status)
        {
            Columns = point,
            Objective = point is null ? double.NaN : program.ObjectiveAt(point),
            Bound = Finite(SCIPgetDualbound(scip)),
        };
    }

    /// <summary>The columns' values in a solution, or in the current relaxation for 0.</summary>
    public double[] Point(nint solution)
    {
        double[] point = new double[Variables.Length];
        Check(SCIPgetSolVals(scip, solution, point.Length, Variables, point));
        return point;
    }

    public nint[] Select(ReadOnlySpan<int> columns)
    {
        nint[] variables = new nint[columns.Length];
        for (int k = 0; k < variables.Length; k++)
            variables[k] = Variables[columns[k]];
        return variables;
    }

    public void AddLinear(ReadOnlySpan<nint> variables, ReadOnlySpan<double> values, double lower, double upper)
    {
        Check(SCIPcreateConsBasicLinear(
            scip, out nint row, ""u8, variables.Length, variables, values, Clip(lower), Clip(upper)));
        Add(row);
    }

    /// <summary>One of many cuts, which leaves the relaxation while it is slack and comes back when violated.</summary>
    public void AddCut(Cut cut)
    {
        Check(SCIPcreateConsBasicLinear(
            scip, out nint row, ""u8, cut.Columns.Length, Select(cut.Columns), cut.Values, -Infinity, Clip(cut.Upper)));
        Check(SCIPsetConsRemovable(scip, row, 1));
        Check(SCIPsetConsPropagated(scip, row, 0));
        Check(SCIPsetConsInitial(scip, row, 0));
        Add(row);
    }

    public void Dispose()
    {
        if (scip != 0)
            _ = SCIPfree(ref scip);
        if (self.IsAllocated)
            self.Free();
    }

    private static double Clip(double bound) => Math.Abs(bound) is >= Infinity and < double.PositiveInfinity
        ? throw new SolverException("SCIP would read a bound of 1e20 or more as infinite; change the units")
        : Math.Clamp(bound, -Infinity, Infinity);

    private static double Finite(double value) => Math.Abs(value) < Infinity ? value : double.NaN;

    private nint AddVariable(double lower, double upper, double cost, bool integer = false)
    {
        int type = !integer ? ContinuousType : lower >= 0 && upper <= 1 ? BinaryType : IntegerType;
        Check(SCIPcreateVarBasic(scip, out nint variable, default, Clip(lower), Clip(upper), cost, type));
        Check(SCIPaddVar(scip, variable));
        // The problem holds on to the variable from here on.
        nint released = variable;
        Check(SCIPreleaseVar(scip, ref released));
        return variable;
    }

    private void Add(nint constraint)
    {
        Check(SCIPaddCons(scip, constraint));
        Check(SCIPreleaseCons(scip, ref constraint));
    }

    private void AddLogic()
    {
        foreach (var indicator in program.Indicators)
        {
            nint binary = Variables[indicator.Switch];
            if (!program.IsInteger[indicator.Switch])
            {
                // A switch whose integrality was dropped binds only where its bounds fix it.
                double value = indicator.When ? 1 : 0;
                if (program.ColumnLower[indicator.Switch] == value && program.ColumnUpper[indicator.Switch] == value)
                    AddLinear([Variables[indicator.Slack]], [1], double.NegativeInfinity, 0);
                continue;
            }
            if (!indicator.When)
                Check(SCIPgetNegatedVar(scip, binary, out binary));
            Check(SCIPcreateConsBasicIndicator(
                scip, out nint row, ""u8, binary, 1, [Variables[indicator.Slack]], [1], 0));
            Add(row);
        }
        foreach (int[] set in program.Sos1)
        {
            Check(SCIPcreateConsBasicSOS1(scip, out nint row, ""u8, set.Length, Select(set), default));
            Add(row);
        }
    }

    // SCIP's objective is linear, so a new column t bounds the quadratic part: sense * (x'Qx - t) <= 0.
    private void AddQuadraticObjective()
    {
        var terms = program.Quadratic;
        if (terms.Length == 0)
            return;
        double sense = program.Sense();
        nint bound = AddVariable(0, double.PositiveInfinity, sense);
        Check(SCIPcreateConsBasicQuadraticNonlinear(
            scip, out nint row, ""u8, 1, [bound], [-1], terms.Length, Array.ConvertAll(terms, t => Variables[t.First]),
            Array.ConvertAll(terms, t => Variables[t.Second]), Array.ConvertAll(terms, t => sense * t.Value), -Infinity,
                0));
        Add(row);
    }

    private void AddSecondOrder(Cone cone)
    {
        var (start, index, values) = program.ConeRows;
        nint[] members = new nint[cone.Size];
        double[] signs = new double[cone.Size];
        for (int k = 0; k < cone.Size; k++)
        {
            int r = cone.FirstRow + k;
            members[k] = AddVariable(k == 0 ? 0 : double.NegativeInfinity, double.PositiveInfinity, 0);
            signs[k] = k == 0 ? -1 : 1;
            var range = start[r]..start[r + 1];
            double offset = -program.ConeOffsets[r];
            AddLinear([.. Select(index.AsSpan(range)), members[k]], [.. values.AsSpan(range), -1], offset, offset);
        }
        Check(SCIPcreateConsBasicQuadraticNonlinear(
            scip, out nint row, ""u8, 0, default, default, cone.Size, members, members, signs, -Infinity, 0));
        Add(row);
    }

    [UnmanagedCallersOnly]
    private static int OnStart(nint scip, nint handler) => SCIPcatchEvent(scip, Events, handler, 0, 0);

    [UnmanagedCallersOnly]
    private static int OnEvent(nint scip, nint handler, nint happened, nint data)
    {
        var model = (ScipModel)GCHandle.FromIntPtr(SCIPeventhdlrGetData(handler)).Target!;
        var settings = model.settings;
        if (SCIPgetStage(scip) != SolvingStage)
            return Okay;
        nint best = SCIPgetBestSol(scip);
        if (best != model.reported && best != 0)
            settings.Improved?.Invoke(model.Point(model.reported = best));
        // A caller that ends the search by its bound hears of every bound, so that the end does not depend on a clock.
        if (settings.Progress is { } report
            && (settings.IsDone is not null || settings.Stop.Elapsed >= model.nextReport))
        {
            model.nextReport = settings.Stop.Elapsed + 0.1;
            report(SCIPgetNTotalNodes(scip), Finite(SCIPgetPrimalbound(scip)), Finite(SCIPgetDualbound(scip)));
        }
        return settings.Stop.IsRaised || settings.IsDone?.Invoke() == true ? SCIPinterruptSolve(scip) : Okay;
    }
}
