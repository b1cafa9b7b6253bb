using System.Runtime.CompilerServices;
using Google.OrTools.LinearSolver;
using ModelLang.Ir;

namespace ModelLang.Solvers.OrTools;

/// <summary>A back end of OR-Tools by its id there: GLOP (simplex), PDLP (first order), or one that it loads.</summary>
internal sealed class OrToolsSolver(string name, string id) : ISolver
{
    public string Name => name;

    public Features Supports => Features.None;

    public Solution Solve(ConicProgram program, SolveSettings settings)
    {
        try
        {
            return SolveLoaded(program, settings);
        }
        catch (Exception error)
            when (error is TypeInitializationException or DllNotFoundException or FileNotFoundException)
        {
            return Solution.Failure($"OR-Tools could not be loaded: {error.GetBaseException().Message}");
        }
    }

    public static bool IsAvailable(string id)
    {
        var builder = new ProgramBuilder();
        builder.AddRow([builder.AddColumn(1, 0, 1, isInteger: true)], [1], 0, 1);
        return new OrToolsSolver(id, id).Solve(builder.Build(), new()).Status == SolveStatus.Optimal;
    }

    // Kept apart so that OR-Tools is loaded by this call and not before.
    [MethodImpl(MethodImplOptions.NoInlining)]
    private Solution SolveLoaded(ConicProgram program, SolveSettings settings)
    {
        using var solver = Solver.CreateSolver(id);
        if (solver is null)
            return Solution.Failure($"OR-Tools cannot load {name}");
        bool search = program.IsInteger.Contains(true);
        var (columns, rows) = Load(solver, program);
        string parameters = name == "pdlp"
            ? "termination_criteria { simple_optimality_criteria { "
                + "eps_optimal_absolute: 1e-9 eps_optimal_relative: 1e-9 } }"
            : name == "glop" && settings.Careful ? "use_preprocessing: false" : "";
        solver.SetSolverSpecificParametersAsString(parameters);
        if (settings.Stop.Remaining < 1e9)
            solver.SetTimeLimit(1 + (long)(1000 * settings.Stop.Remaining));

        if (search)
            solver.SetNumThreads(settings.Threads);
        var status = Run(solver, search, settings);
        // GLOP's presolve calls an unbounded program infeasible, so neither word is taken as final.
        if (status is Solver.ResultStatus.INFEASIBLE or Solver.ResultStatus.UNBOUNDED)
            return new(SolveStatus.InfeasibleOrUnbounded);
        if (status != Solver.ResultStatus.OPTIMAL && !(search && status == Solver.ResultStatus.FEASIBLE))
        {
            return settings.Stop.Remaining < 0.01 || status == Solver.ResultStatus.FEASIBLE
                ? new(SolveStatus.Stopped)
                : Solution.Failure($"{name} could not solve the problem");
        }

        double[] point = Array.ConvertAll(columns, column => column.SolutionValue());
        double objective = program.ObjectiveAt(point);
        return new(status == Solver.ResultStatus.OPTIMAL ? SolveStatus.Optimal : SolveStatus.Stopped)
        {
            Objective = objective,
            Bound = search ? program.Sense() * solver.Objective().BestBound() : objective,
            Columns = point,
            RowDuals = search
                ? null
                : Array.ConvertAll(rows, row => row is null ? 0 : program.Sense() * row.DualValue()),
        };
    }

    private static Solver.ResultStatus Run(Solver solver, bool search, SolveSettings settings)
    {
        using var parameters = new MPSolverParameters();
        if (search)
            parameters.SetDoubleParam(MPSolverParameters.DoubleParam.RELATIVE_MIP_GAP, settings.Gap);
        var timer = new Timer(_ => _ = settings.Stop.IsRaised && solver.InterruptSolve(), null, 50, 50);
        try
        {
            return solver.Solve(parameters);
        }
        finally
        {
            timer.DisposeAsync().AsTask().Wait();
        }
    }

    // The program is passed as a minimization, so that all solvers' duals have one sign.
    private static (Variable[] Columns, Constraint?[] Rows) Load(Solver solver, ConicProgram program)
    {
        var columns = new Variable[program.ColumnCount];
        var objective = solver.Objective();
        for (int j = 0; j < columns.Length; j++)
        {
            columns[j] = solver.MakeVar(program.ColumnLower[j], program.ColumnUpper[j], program.IsInteger[j], "");
            objective.SetCoefficient(columns[j], program.Sense() * program.Cost[j]);
        }
        objective.SetOffset(program.Sense() * program.Constant);
        objective.SetMinimization();
        var rows = new Constraint?[program.RowCount];
        var (start, index, values) = program.Rows;
        for (int r = 0; r < rows.Length; r++)
        {
            if (start[r] == start[r + 1]
                || (double.IsInfinity(program.RowLower[r]) && double.IsInfinity(program.RowUpper[r])))
            {
                continue;
            }

            var row = rows[r] = solver.MakeConstraint(program.RowLower[r], program.RowUpper[r]);
            for (int p = start[r]; p < start[r + 1]; p++)
                row.SetCoefficient(columns[index[p]], values[p]);
        }
        return (columns, rows);
    }
}
