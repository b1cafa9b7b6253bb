/// A plan: the value of each stated column of stage 1, and NaN for every other column.
module internal ModelLang.Compiler.Plans

open System
open System.Collections.Generic

let private advice = "give the result of this model, with the same --set and --data, or leave out --solution"

let private keyOf (index: obj[]) : int64[] =
    index
    |> Array.map (function
        | :? int64 as number -> number
        | other -> Member.ofText (string other))

/// The stated columns of stage 1, each with its origin.
let firstStage (instance: Instance) : (int * Provenance) seq =
    seq {
        for variable in instance.Variables do
            for position in 0 .. variable.Block.Keys.Count - 1 do
                if instance.Columns.Stage[variable.ColumnOf position] = 1 then
                    variable.ColumnOf position, { Block = variable.Block; Entry = position }
    }

let ofEntries (instance: Instance) (given: NamedEntries seq) : float[] =
    let plan, values =
        Array.create instance.Columns.Count nan, Dictionary<string * int64[], obj>(HashIdentity.Structural)
    for named in given do
        for entry in named.Entries do
            values[(named.Name, keyOf entry.Index)] <- entry.Value
    for column, origin in firstStage instance do
        match values.GetValueOrDefault((origin.Block.Name, origin.Key)) with
        | :? float as x when values.Remove((origin.Block.Name, origin.Key)) -> plan[column] <- x
        | _ -> cannot ("the solution has no number for `" + origin.Shown + "`") advice
    for name, key in values.Keys do
        cannot ("the solution gives `" + Member.showEntry name key + "`, which is no decision of stage 1") advice
    plan

/// Refuses a plan that breaks a bound or a constraint which holds neither a random nor a measure.
let check (world: Declarations) (plan: float[]) : unit =
    let instance, columns = world.Context.Instance, world.Context.Columns
    let breaks (what: string) = cannot ("the solution breaks " + what) advice
    for column, origin in firstStage instance do
        let x = plan[column]
        if max (columns.Lower[column] - x) (x - columns.Upper[column]) > Logic.Tolerance * max 1.0 (abs x) then
            breaks ("a bound of `" + origin.Shown + "`")
        if columns.IsInteger[column] && not world.Context.Settings.Relax then
            if abs (x - round x) > Logic.Tolerance then
                breaks ("the integrality of `" + origin.Shown + "`")
            plan[column] <- Math.Round x
    let isMeasured, view = Restating.isMeasured columns, Scoring.solved world plan
    let measured = HashSet(instance.Requirements |> Seq.filter isMeasured |> Seq.map _.Origin)
    let origins =
        [
            for row in 0 .. instance.Rows.Count - 1 do
                if instance.Rows.Stage[row] = 1 then
                    instance.Rows.Origins.Item row
            for requirement in instance.Requirements do
                if Restating.stageOf columns requirement = 1 && not world.Context.Settings.Relax then
                    requirement.Origin
        ]
    for symbol, expr, positions in Scoring.constraintsAt world (origins |> List.filter (measured.Contains >> not)) do
        let domain = Domain(view, symbol)
        let valueAt = domain.EveryEntry expr
        for position in positions do
            match asTruth expr.Span (valueAt position) with
            | Slot.Fixed 0.0 -> breaks (domain.Shown position)
            | _ -> ()
