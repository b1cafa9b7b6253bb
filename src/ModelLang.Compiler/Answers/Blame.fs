/// Rows, bounds and cones of the lowered program, traced back to the user's statements and scenarios.
module internal ModelLang.Compiler.Blame

open System
open System.Collections.Generic
open ModelLang.Compiler.Passes

let private culprit (lowered: Lowering.Lowered) (origin: Provenance) (slots: Slot seq) (path: int[]) : Culprit =
    let space = lowered.Draft.Space
    let scenario, outcome =
        match lowered.Emitted.Tree with
        | Some tree when path.Length > 0 && (tree.Sources |> Array.exists (fun (scenarios, _) -> scenarios.Count > 1)) ->
            let scenarios, nodes = tree.Sources[path.Length - 1]
            let scenario = nodes.Representative[Array.last path]
            let ids =
                Tape(slots |> Seq.filter (isNull >> not) |> Seq.toArray).Randoms
                |> Array.filter (fun id -> not (isNull scenarios.Values[id]))
            let label = if tree.IsStagewise then null else space.LabelOf(fun id -> scenarios.Values[id][scenario])
            Nullable(scenario + 1),
            (if isNull label then "" else label + ": ") + space.Describe(scenarios, scenario, ids)
        | _ -> Nullable(), null
    {
        Name = origin.Block.Name
        Index = Array.map Member.toObject origin.Key
        Span = origin.Block.Span
        IsStated = origin.Block.Role = ""
        Scenario = scenario
        Outcome = outcome
        IsUncertainEquality = false
    }

let private boundSlots (store: Bounded) (index: int) : Slot list =
    [ store.LowerSlots.GetValueOrDefault index; store.UpperSlots.GetValueOrDefault index ]

let row (lowered: Lowering.Lowered) (index: int) (path: int[]) : Culprit =
    let rows, columns = lowered.Draft.Rows, lowered.Draft.Columns
    let terms, bounds = rows.Terms index, boundSlots rows index
    let isEquality =
        rows.Lower[index] = rows.Upper[index]
        || (not (isNull bounds[0]) && obj.ReferenceEquals(bounds[0], bounds[1]))
    let hasRecourse = terms.Columns |> Array.exists (fun column -> columns.Stage[column] >= rows.Stage[index])
    { culprit lowered (rows.Origins.Item index) (Seq.append bounds (Affine.slots terms)) path with
        IsUncertainEquality =
            (isEquality && rows.Stage[index] > 1 && not hasRecourse)
            || lowered.Draft.UncertainEquations.Contains (rows.Origins.Item index).Block.Span
    }

let column (lowered: Lowering.Lowered) (index: int) (path: int[]) : Culprit =
    let columns, own = lowered.Draft.Columns, lowered.Emitted.Kept index
    culprit lowered (columns.Origins.Item own) (boundSlots columns own) path

let cone (lowered: Lowering.Lowered) (index: int) (path: int[]) : Culprit =
    let cone = lowered.Draft.Cones[index]
    culprit lowered cone.Origin (Seq.collect Affine.slots cone.Entries) path
