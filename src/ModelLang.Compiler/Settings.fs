namespace ModelLang.Compiler

open System
open System.Collections.Generic
open System.Threading
open ModelLang.Data
open ModelLang.Ir

[<RequireQualifiedAccess>]
type ChanceForm =
    | Exact
    | Bonferroni
    | Cvar

/// How a worst case over a set is written.
[<RequireQualifiedAccess>]
type Expansion =
    /// Whole if that is small, and else on demand.
    | Auto
    | Whole
    | OnDemand
    /// With recourse that is affine in the randoms.
    | Affine

/// Minimizes a small program to a relative gap.
type internal ISmallSolver =
    abstract Solve: program: ConicProgram * gap: float -> SmallAnswer

/// Upper bounds on linear forms over the LP relaxation of a program: infinity if there is none.
type ISupportFunction =
    inherit IDisposable
    abstract Maximize: columns: int[] * values: float[] -> float

/// Everything besides the model's text that decides what it compiles to.
[<Sealed>]
type CompileSettings() =
    /// `name` and the text of its value, as `--set` gives them.
    member val Assignments: IReadOnlyList<KeyValuePair<string, string>> = [||] with get, set

    /// JSON files or workbooks, as `--data` gives them; a later one wins.
    member val DataFiles: IReadOnlyList<string> = [||] with get, set

    /// Names that a program has bound, each with the text of a JSON data file. They win over the files.
    member val BoundData: IReadOnlyList<KeyValuePair<string, string>> = [||] with get, set

    /// Null for the first.
    member val Objective: string = null with get, set
    member val Samples: Nullable<int> = Nullable() with get, set
    member val Seed: int64 = 1L with get, set
    member val Sampling: Sampling = Sampling.Random with get, set
    member val Reduce: Nullable<int> = Nullable() with get, set
    member val Chance: ChanceForm = ChanceForm.Exact with get, set
    member val Relax: bool = false with get, set
    member val Cuts: bool = true with get, set

    /// Whether the solver or the file format takes indicator constraints.
    member val Indicators: bool = true with get, set

    /// The small solves of the bound analysis; null to do without them.
    member val Support: Func<ConicProgram, ISupportFunction> = null with get, set

    /// The small solves of worst cases over sets: a program, the gap and the means to stop it.
    member val Solve: Func<ConicProgram, float, CancellationToken, SmallAnswer> = null with get, set
    member val Expansion: Expansion = Expansion.Auto with get, set

    /// The bounds that `--grid`, `--components` and `--blocks` ask for.
    member val Grid: Nullable<int> = Nullable() with get, set
    member val Components: Nullable<int> = Nullable() with get, set
    member val Blocks: Nullable<int> = Nullable() with get, set
    member val Threads: int = Environment.ProcessorCount with get, set

    /// How the ranks of an MPI job divide the scenarios; null for one process.
    member val Share: SharedLoop = null with get, set
    member val Cancellation: CancellationToken = CancellationToken.None with get, set

    /// The tables read so far, by path and sheet. Compilations may share them.
    member val Tables: IDictionary<string, Table> = Dictionary() with get, set

    /// Which split of a cross-validation this is: the model then sees only the scenarios that it fits on.
    member val Split: Nullable<int> = Nullable() with get, set

    /// The model is read for a test sample, which is then the law: no measure has a closed form, and no set counts.
    member val IsTested: bool = false with get, set

    member internal this.Solver: ISmallSolver =
        { new ISmallSolver with
            member _.Solve(program, gap) = this.Solve.Invoke(program, gap, this.Cancellation)
        }

    member this.Copy() : CompileSettings = this.MemberwiseClone() :?> CompileSettings
