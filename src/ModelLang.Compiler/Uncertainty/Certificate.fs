/// The answer of the lowered program as a proof: where its rows hold, each dual's value bounds its worst case.
module internal ModelLang.Compiler.Uncertainty.Certificate

open System
open ModelLang.Compiler.Passes
open ModelLang.Compiler.Uncertainty.Scratch
open ModelLang.Data
open ModelLang.Ir

/// Relative to the terms of a row, or the entries of a cone.
[<Literal>]
let private Tolerance = 1e-7

/// A policy that was cut out of the answer of a master with more rows and columns.
type IFromMaster =
    abstract Master: Emit.Emitted * IPolicy

let private holdsRows (program: ConicProgram) (point: float[]) : bool =
    let rows = program.Rows
    let isWithin (low: float) (high: float) (size: float) (x: float) =
        x >= low - Tolerance * size && x <= high + Tolerance * size
    let mutable holds = true
    for column in 0 .. point.Length - 1 do
        let x = point[column]
        holds <-
            holds
            && isWithin program.ColumnLower[column] program.ColumnUpper[column] (max 1.0 (abs x)) x
            && (not program.IsInteger[column] || x = Math.Round x)
    for row in 0 .. program.RowCount - 1 do
        let mutable sum, size = 0.0, 1.0
        for at in rows.Start[row] .. rows.Start[row + 1] - 1 do
            let term = rows.Values[at] * point[rows.Columns[at]]
            sum <- sum + term
            size <- max size (abs term)
        holds <- holds && isWithin program.RowLower[row] program.RowUpper[row] size sum
    holds

let private holdsCone (program: ConicProgram) (point: float[]) (cone: Cone) : bool =
    let entries = program.ValuesAt(cone, point)
    let depth =
        if cone.Kind = ConeKind.SecondOrder then
            entries[0] - sqrt (entries[1..] |> Array.sumBy (fun x -> x * x))
        else
            DenseAlgebra.LeastEigenvalueOfTriangle entries
    depth >= -Tolerance * (entries |> Array.fold (fun most x -> max most (abs x)) 1.0)

/// For a row, the answer with its multipliers in the units of that row's, if they are known. None if the answer
/// breaks the program, or if that has more to it than rows, cones and integers.
let tryRead (first: Emit.Emitted) (given: IPolicy) : (int -> Solved) option =
    let emitted, policy =
        match given with
        | :? IFromMaster as cut -> cut.Master
        | _ -> first, given
    let staged, program = emitted.Program, emitted.Program.Template
    if staged.Stages > 1 || staged.SlotUses.Length + program.Indicators.Length + program.Sos1.Length > 0 then
        None
    else
        let point, duals = Array.zeroCreate program.ColumnCount, Array.zeroCreate program.RowCount
        policy.Follow(ReadOnlySpan.Empty, point.AsSpan(), duals.AsSpan())
        let per (row: int) =
            let rate = if row < 0 then nan else -duals[row]
            let size = if program.Maximize then -rate else rate
            let isKnown = size > 1e-9 && (program.Cones.Length = 0 || not (isNull policy.ConeDuals))
            let scaled (unit: float) (values: float[]) =
                if isKnown && not (isNull values) then Array.map (fun x -> x / unit) values else null
            read
                emitted
                (SmallAnswer(
                    SmallStatus.Optimal,
                    Columns = point,
                    RowDuals = scaled rate duals,
                    ConeDuals = scaled size policy.ConeDuals
                ))
        if holdsRows program point && Array.forall (holdsCone program point) program.Cones then
            Some per
        else
            None
