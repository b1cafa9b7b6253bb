/// Checks an answer against the instance, not against the lowered rows: bounds, integrality and every constraint in
/// every scenario, each chance level recounted, and the objective recomputed from the decisions.
module internal ModelLang.Compiler.Verification

open System
open System.Collections.Generic
open ModelLang.Compiler.Passes
open ModelLang.Syntax

/// The largest violation so far. Any thread may report one.
[<Sealed>]
type private Worst() =
    member val Size = 0.0 with get, set
    member val What: string = null with get, set

    member this.Note(size: float, what: unit -> string) : unit =
        lock this (fun () ->
            if not (size <= this.Size) then
                this.Size <- if Double.IsNaN size then infinity else size
                this.What <- what ())

/// Checks the stated columns and the plain rows of stage 1, or those of the later stages in one scenario.
let private plainChecker
    (draft: Draft)
    (solution: Solution)
    (worst: Worst)
    (isLater: bool)
    : Slot[] * ((Slot -> float) -> float[] -> unit) =
    let columns, rows, columnOf = draft.Columns, draft.Rows, solution.Emitted.ColumnOf
    let chosen (store: Bounded) (count: int) (keep: int -> bool) =
        let found = ResizeArray<int>()
        for index in 0 .. count - 1 do
            if (store.Stage[index] > 1) = isLater && keep index then
                found.Add index
        found.ToArray()
    let ownColumns = chosen columns columns.Count (fun column -> not columns.IsAtom[column] && columnOf column >= 0)
    let ownRows = chosen rows draft.PlainRows (fun _ -> true)
    let slotsOf (source: Dictionary<int, Slot>) (count: int) : Slot[] =
        let slots = Array.zeroCreate (if isLater then count else 0)
        for KeyValue(index, slot) in source do
            if index < slots.Length then
                slots[index] <- slot
        slots
    let columnLows, columnHighs = slotsOf columns.LowerSlots columns.Count, slotsOf columns.UpperSlots columns.Count
    let rowLows, rowHighs = slotsOf rows.LowerSlots draft.PlainRows, slotsOf rows.UpperSlots draft.PlainRows
    let coefficients = slotsOf rows.Slots rows.Start[draft.PlainRows]
    let positions = Array.init rows.Start[draft.PlainRows] (fun position -> columnOf rows.Columns[position])
    let check (valueOf: Slot -> float) (point: float[]) =
        let inline bound (slots: Slot[]) (fixedValues: float[]) (index: int) =
            if isLater && not (isNull slots[index]) then valueOf slots[index] else fixedValues[index]
        for column in ownColumns do
            let x = point[columnOf column]
            let outside =
                max (bound columnLows columns.Lower column - x) (x - bound columnHighs columns.Upper column)
                / max 1.0 (abs x)
            let fraction = if columns.IsInteger[column] && not draft.Settings.Relax then abs (x - round x) else 0.0
            if not (max outside fraction <= worst.Size) then
                let what = if fraction > outside then "the integrality of `" else "a bound of `"
                worst.Note(max outside fraction, fun () -> what + (columns.Origins.Item column).Shown + "`")
        for row in ownRows do
            let mutable above, below = 0.0, 0.0
            for position in rows.Start[row] .. rows.Start[row + 1] - 1 do
                let factor =
                    if isLater && not (isNull coefficients[position]) then valueOf coefficients[position] else 1.0
                let term = rows.Weights[position] * factor * point[positions[position]]
                if term < 0.0 then below <- below - term else above <- above + term
            let outside =
                max (bound rowLows rows.Lower row - above + below) (above - below - bound rowHighs rows.Upper row)
            let size = outside / max 1.0 (max above below)
            if not (size <= worst.Size) then
                worst.Note(size, fun () -> "`" + (rows.Origins.Item row).Shown + "`")
    Array.concat [ columnLows; columnHighs; rowLows; rowHighs; coefficients ]
    |> Array.filter (isNull >> not),
    check

/// Each requirement's violation, and that of each term's domain. A chance level that falls short counts in full.
let private requirements (draft: Draft) (at: Substitution) (canMeasure: bool) : (Slot * (unit -> string))[] =
    let columns = draft.Columns
    let rec hasMeasure (a: Affine) =
        a.Columns
        |> Array.exists (
            columns.AtomOf
            >> Option.exists (fun atom -> atom.IsMeasure || Array.exists hasMeasure atom.Arguments)
        )
    let gaussian = Dictionary<Provenance, float>()
    for origin, a, z in draft.GaussianRows do
        let mean, deviation = (Gaussian.moments draft.Space (at.Value a)).Value
        let margin = if z = infinity then deviation else z * deviation
        gaussian[origin] <-
            max (gaussian.GetValueOrDefault origin) ((mean + margin) / max 1.0 (max (abs mean) (abs margin)))
    let violation (requirement: Requirement) =
        match requirement.Condition.Clause with
        | Clause.Compare(a, sense, _) when
            gaussian.ContainsKey requirement.Origin && (ChanceToBinaries.recognize columns a sense).IsSome
            ->
            Slot.constant gaussian[requirement.Origin]
        | Clause.Compare(a, sense, _) when
            isNull requirement.Guard && (ChanceToBinaries.recognize columns a sense).IsSome
            ->
            let column, condition, level = (ChanceToBinaries.recognize columns a sense).Value
            let shortfall =
                if level <= 0.0 then 0.0 else level - at.Probability(condition, columns.Definitions[column].Span)
            Slot.constant (
                if shortfall > 1.01 * ChanceToBinaries.Tolerance then max shortfall (2.0 * Logic.Tolerance) else 0.0
            )
        | _ when isNull requirement.Guard -> at.Violation requirement.Condition
        | _ -> Slot.choose requirement.Guard (at.Violation requirement.Condition) (Slot.constant 0.0)
    let stated =
        [|
            for requirement in draft.Context.Instance.Requirements do
                if canMeasure || not (Array.exists hasMeasure (Condition.expressions requirement.Condition)) then
                    violation requirement, (fun () -> "`" + requirement.Origin.Shown + "`")
        |]
    Array.append stated [| for slot, span in at.Domains -> slot, (fun () -> "the domain of " + quote span) |]

let private scan
    (draft: Draft)
    (solution: Solution)
    (worst: Worst)
    (checks: (Slot * (unit -> string))[])
    (withPlain: bool)
    : unit =
    let later =
        checks
        |> Array.filter (fun (slot, what) ->
            match slot with
            | Slot.Fixed size -> worst.Note(size, what)
            | _ -> ()
            not slot.Op.IsConstant)
    let withPlain = withPlain && solution.Emitted.Tree.IsSome
    if withPlain || later.Length > 0 then
        let slots, checkPlain = if withPlain then plainChecker draft solution worst true else [||], (fun _ _ -> ())
        let tape = Tape(Array.append (Array.map fst later) slots)
        let visit (leaves: Leaves) (registers: float[]) =
            checkPlain (fun slot -> registers[tape.RegisterOf slot]) leaves.Columns
            for k in 0 .. later.Length - 1 do
                if registers[tape.Results[k]] > worst.Size then
                    worst.Note(registers[tape.Results[k]], snd later[k])
        let space = draft.Space
        let scenarios = if withPlain then space.Full else space.Covering tape
        let scanAll () = space.Scan(scenarios, scenarios.All, tape, draft.Span, withPlain, visit)
        if (withPlain || tape.OnDecisions) && space.Shares scenarios then
            // Each part leaves its rank's worst so far. Only a failure needs a name, and then every rank looks for it.
            let note (left: ResizeArray<float>) (leaves: Leaves) (registers: float[]) =
                visit leaves registers
                left.Clear()
                left.Add worst.Size
            let largest = space.ScanShared(scenarios, tape, draft.Span, note) |> Array.collect snd |> Array.max
            if largest > Logic.Tolerance then
                scanAll ()
            worst.Note(largest, fun () -> "a constraint in another rank's scenario")
        else
            scanAll ()

let run (lowered: Lowering.Lowered) (solution: Solution) : Verdict =
    let draft, worst = lowered.Draft, Worst()
    // A relaxed binary no longer means its condition, and a sample of paths gives no measure's value.
    let isFaithful =
        not (
            draft.Settings.Relax
            && draft.Steps.Exists(fun step -> step.Binaries > 0 || step.BigMs.Count > 0 || step.Name = "logic")
        )
    let canMeasure = solution.Emitted.Tree.IsNone || draft.Space.Full.IsComplete
    let evaluate (isStrict: bool) (worst: Worst) =
        let at = Substitution(draft, solution, isStrict)
        let objective =
            if isFaithful && canMeasure then
                at.Value draft.Context.Instance.Objective.Value
            else
                Slot.constant nan
        scan draft solution worst (if isFaithful then requirements draft at canMeasure else [||]) (not isStrict)
        Slot.apply objective.Op null null + 0.0
    snd (plainChecker draft solution worst false) (fun _ -> nan) solution.First
    let objective = evaluate false worst
    let brokenStrict =
        if draft.Closures.Count = 0 || not isFaithful then
            None
        else
            let strict = Worst()
            let differs = abs (evaluate true strict - objective) > Logic.Tolerance * max 1.0 (abs objective)
            if strict.Size > Logic.Tolerance || differs then
                let what = if strict.Size > Logic.Tolerance then strict.What else "the objective"
                Diagnostic.warning
                    "W502"
                    draft.Closures[0]
                    ("the answer meets a strict comparison in " + what + " only as an equality")
                |> Diagnostic.help "the value is a bound that may not be attained; state a margin, as in x >= y + 0.01"
                |> Some
            else
                None
    {
        Passed = worst.Size <= Logic.Tolerance
        LargestViolation = worst.Size
        Worst = worst.What
        Objective = objective
        BrokenStrict = brokenStrict
    }
