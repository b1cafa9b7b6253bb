/// A result as a person reads it.
module ModelLang.Cli.ResultText

open System
open System.Collections.Generic
open System.Globalization
open System.IO
open ModelLang
open ModelLang.Cli.Terminal

/// A longer listing leaves out its zeros, and is then cut at this length.
[<Literal>]
let private MostEntries = 40

[<Literal>]
let private MostAtoms = 8

let rec private show (value: obj) : string =
    match value with
    | null -> "undefined"
    | :? float as x -> number (if abs x < 1e-11 then 0.0 else x)
    | :? bool as holds -> if holds then "true" else "false"
    | :? (obj[]) as items ->
        "["
        + String.Join(", ", items |> Array.truncate 10 |> Array.map show)
        + (if items.Length > 10 then ", ...]" else "]")
    | other -> printable (Convert.ToString(other, CultureInfo.InvariantCulture))

let indexed (name: string) (index: IReadOnlyList<obj>) : string =
    printable name + (if index.Count = 0 then "" else "[" + String.Join(", ", Seq.map show index) + "]")

let private count (n: int64) (noun: string) : string =
    n.ToString("N0", CultureInfo.InvariantCulture) + " " + noun + (if n = 1L then "" else "s")

let table (writer: TextWriter) (title: string) (rows: (string * string) list) : unit =
    if not rows.IsEmpty then
        let width = rows |> List.fold (fun width (label, _) -> max width label.Length) 0
        if title <> "" then
            writer.WriteLine()
            writer.WriteLine title
        for label, text in rows do
            writer.WriteLine(((if title = "" then "" else "  ") + label.PadRight(width + 2) + text).TrimEnd())

let shortened (rows: (string * string)[]) : (string * string) list =
    let kept = if rows.Length > MostEntries then rows |> Array.filter (fun (_, text) -> text <> "0") else rows
    let shown = Array.truncate MostEntries kept
    [
        yield! shown
        if shown.Length < rows.Length then
            let what = if shown.Length = kept.Length then " more, all 0" else " more; --json lists them all"
            "...", string (rows.Length - shown.Length) + what
    ]

let quantities (all: IReadOnlyList<Quantity>) : (string * string) list =
    let rowsOf (quantity: Quantity) =
        [| for entry in quantity.Entries -> indexed quantity.Name entry.Index, show entry.Value |]
    if all.Count > MostEntries && all |> Seq.forall (fun quantity -> not quantity.IsIndexed) then
        shortened (all |> Seq.collect rowsOf |> Seq.toArray)
    else
        all |> Seq.collect (rowsOf >> shortened) |> Seq.toList

let private rough (x: float) : string = x.ToString("G2", CultureInfo.InvariantCulture)

let private summary (result: Result) : (string * string) list =
    let bound (value: Nullable<float>) = if value.HasValue then number value.Value else "unknown"
    [
        if result.Status <> Status.Ok then
            "status", result.Status.Word()
        if result.Objective.HasValue then
            let margin = if result.ObjectiveMargin.HasValue then " +- " + number result.ObjectiveMargin.Value else ""
            (if isNull result.ObjectiveName then "objective" else result.ObjectiveName),
            number result.Objective.Value + margin
        if bound result.Lower <> bound result.Upper then
            "bounds", bound result.Lower + " to " + bound result.Upper
        if result.Guarantee.HasValue then
            "guarantee",
            result.Guarantee.Value.Word()
            + (if result.Sampled then " (seed " + string result.Seed.Value + ")" else "")
        if result.Scenarios.HasValue && result.Scenarios.Value > 1.0 then
            "scenarios", number result.Scenarios.Value
        if not (isNull result.Solver) then
            "method", result.Method + ", with " + result.Solver
        if result.Status = Status.Ok && not (isNull result.Size) then
            "size",
            count result.Size.Rows "row"
            + ", "
            + count result.Size.Columns "column"
            + ", "
            + count result.Size.Nonzeros "nonzero"
        if not (isNull result.Verification) then
            let largest = result.Verification.LargestViolation
            let violation = if Double.IsFinite largest then ", largest violation " + rough largest else ""
            "verified", (if result.Verification.Passed then "yes" else "no") + violation
        if not (isNull result.Residuals) then
            let left = result.Residuals
            "residuals", "primal " + rough left.Primal + ", dual " + rough left.Dual + ", gap " + rough left.Gap
    ]

let private conflictRow (entry: ConflictEntry) : string * string =
    let what =
        (if entry.Kind = "constraint" then "" else "the " + entry.Kind + " of ")
        + indexed entry.Name entry.Index
    let scenario = if entry.Scenario.HasValue then "  in scenario " + string entry.Scenario.Value else ""
    let outcome = if String.IsNullOrEmpty entry.Outcome then "" else " (" + printable entry.Outcome + ")"
    what, printable entry.File + ":" + string entry.Line + scenario + outcome

let private bigM (m: BigMEntry) : string * string =
    let value =
        if not m.Largest.HasValue then "an indicator constraint, as "
        elif m.Least.Value = m.Largest.Value then "M = " + number m.Largest.Value + ", from "
        else "M = " + number m.Least.Value + " to " + number m.Largest.Value + " by scenario, from "
    "big-M", printable m.Row + ": " + value + m.Source

let private step (writer: TextWriter) (step: Rewrite) : unit =
    let place = if isNull step.File then "" else ", at " + printable step.File + ":" + string step.Line.Value
    [
        if not (isNull step.Source) then
            "source",
            printable (if step.Source.Length > 110 then step.Source.Substring(0, 107) + "..." else step.Source)
        "does", step.Mathematics
        if step.Assumptions <> "none" then
            "assumes", step.Assumptions
        if step.Rows + step.Columns > 0L then
            "adds",
            count step.Rows "row"
            + ", "
            + count step.Columns "column"
            + (if step.Binaries > 0L then " (" + string step.Binaries + " binary)" else "")
        yield! step.BigMs |> Seq.map bigM |> Seq.toArray |> shortened
    ]
    |> table writer (step.Pass + place + " (" + step.Guarantee.Word() + ")")

/// The likeliest atoms of a worst case, each on a line.
let private worstCase (writer: TextWriter) (worst: WorstCase) : unit =
    let row (atom: Atom) =
        let values = quantities atom.Values |> List.map (fun (name, value) -> name + " = " + value)
        "p = " + atom.Probability.ToString("G4", CultureInfo.InvariantCulture),
        String.Join(", ", List.truncate 6 values) + (if values.Length > 6 then ", ..." else "")
    let title = "worst case in " + printable worst.Set + (if worst.IsAttained then "" else " (not attained)")
    match List.ofSeq worst.Atoms with
    | [ only ] -> table writer title (quantities only.Values)
    | atoms ->
        let rest =
            [
                if atoms.Length > MostAtoms then
                    "...", string (atoms.Length - MostAtoms) + " more; --json lists them all"
            ]
        table
            writer
            title
            ((atoms |> List.sortByDescending _.Probability |> List.truncate MostAtoms |> List.map row) @ rest)

let private gainRow (entry: PlayerGain) : string * string =
    indexed entry.Player entry.Index, (if entry.Gain.HasValue then show entry.Gain.Value else "not finite")

let private conditions (writer: TextWriter) (player: PlayerConditions) : unit =
    let row (line: KktCondition) =
        (if line.Kind = "stationarity" then "d/d " else "") + printable line.Subject, printable line.Text
    player.Conditions
    |> Seq.groupBy (fun line -> line.Kind = "stationarity", line.Statement)
    |> Seq.collect (snd >> Seq.map row >> Seq.toArray >> shortened)
    |> Seq.toList
    |> table writer ("KKT system of " + indexed player.Player player.Index)

let write (writer: TextWriter) (result: Result) : unit =
    if result.Status <> Status.Error || result.Objective.HasValue then
        table writer "" (summary result)
        table writer "decisions" (quantities result.Variables)
        table writer "reports" (quantities result.Reports)
        result.WorstCase |> Seq.truncate 3 |> Seq.iter (worstCase writer)
        table writer "gain from deviating" (result.Gains |> Seq.map gainRow |> Seq.toArray |> shortened)
        table writer "these cannot all hold" (result.Conflict |> Seq.map conflictRow |> Seq.toArray |> shortened)
        if result.Status = Status.Ok && result.Rows.Count = 0 then
            Seq.iter (step writer) result.Explanation
        Seq.iter (conditions writer) result.Kkt
