/// The entries of a `random`: slots, with their draws registered in the space.
module internal ModelLang.Compiler.Randoms

open System
open System.Collections.Generic
open ModelLang.Data
open ModelLang.Syntax

let private notCertain (domain: Domain) (position: int) : 'a =
    failWithHelp
        Codes.Stage
        domain.Block.Span
        (domain.Shown position + " is at stage 1, so it must have one outcome")
        "move it to a later stage"

let private register
    (space: RandomSpace)
    (domain: Domain)
    (attributes: Attributes)
    (labels: string[])
    (position: int)
    : int =
    let lower, upper = attributes.Interval position
    space.AddRandom
        {
            Origin = domain.Origin position
            Stage = attributes.Stage(position, 2)
            Lower = lower
            Upper = upper
            IsInteger = attributes.IsInteger
            Labels = labels
        }

let private slotOf (space: RandomSpace) (id: int) : Slot = Slot.leaf (SlotOp.Random id) space.Randoms[id].Stage

/// Registers a draw, and gives a slot for each number that it sets. One of stage 1 is a constant.
let private addDraw
    (space: RandomSpace)
    (span: Span)
    (ids: int[])
    (recipe: Laws.Recipe)
    (uncertain: int -> unit)
    : Slot[] =
    let stages = ids |> Array.map (fun id -> space.Randoms[id].Stage)
    for parent in recipe.Parents do
        if space.Randoms[parent].Stage > Array.min stages then
            let title =
                "the law of `"
                + space.Randoms[ids[0]].Origin.Shown
                + "` mentions `"
                + space.Randoms[parent].Origin.Shown
                + "`"
            fail Codes.Stage span (title + ", which is known only at stage " + string space.Randoms[parent].Stage)
    let law = if recipe.Parents.Length = 0 then Some(recipe.Make [||]) else None
    let onlyOutcome (entry: int) =
        let values = Array.zeroCreate<float> ids.Length
        let outcome (k: int) =
            law.Value.Outcome(k, values.AsSpan())
            values[entry]
        match (if law.Value.IsFinite then Array.distinct (Array.init law.Value.OutcomeCount outcome) else [||]) with
        | [| only |] -> Slot.constant only
        | _ ->
            uncertain entry
            null
    let slots = ids |> Array.mapi (fun entry id -> if stages[entry] = 1 then onlyOutcome entry else slotOf space id)
    if Array.max stages > 1 then
        let draw = Draw(space.Randoms[ids[0]].Origin.Shown, ids, stages, Func<float[], Law> recipe.Make, law.IsNone)
        let isFinite = law |> Option.map _.IsFinite |> Option.defaultValue recipe.IsFinite
        space.AddDraw { Draw = draw; Span = span; Parents = recipe.Parents; IsFinite = isFinite; Law = law }
    slots

/// The law is evaluated once for each key of the axes that it mentions; a joint law covers the other axes.
let ofLaw (space: RandomSpace) (domain: Domain) (attributes: Attributes) (expr: Tree.Expr) : int -> Value =
    let code, mentions = domain.CompileWithAxes expr
    let starts = Array.scan (+) 0 domain.Axes
    let partsWhere (mentioned: bool) =
        [|
            for axis in 0 .. mentions.Length - 1 do
                if mentions[axis] = mentioned then
                    yield! [| starts[axis] .. starts[axis + 1] - 1 |]
        |]
    let groups = lazy (domain.Keys.GroupBy(partsWhere true))
    let shared = Dictionary<int, Value>()
    let drawn = Dictionary<int, Value>()
    let draw (law: Value) (target: Laws.Target) =
        let members = Laws.support law
        let keys = members |> Option.map (Sets.keys >> Seq.toArray) |> Option.defaultValue [||]
        let recipe = Laws.recipe target members expr.Span law
        let ids = target.Positions |> Array.map (register space domain attributes (Array.map Member.showKey keys))
        let slots = addDraw space domain.Block.Span ids recipe (fun entry -> notCertain domain target.Positions[entry])
        for position, slot in Array.zip target.Positions slots do
            drawn[position] <-
                if members.IsSome then Value.switch slot (Array.map Value.ofKey keys) else Value.ofSlot slot
    fun position ->
        if not (drawn.ContainsKey position) then
            let single: Laws.Target =
                {
                    Domain = domain
                    Attributes = attributes
                    Positions = [| position |]
                    Keys = Sets.unit
                    Axes = [||]
                }
            if Array.forall id mentions then
                let law = code.Eval(domain.FrameAt position)
                if Laws.isJoint law then
                    let help =
                        "index the random by a set whose name the law does not mention, as in `random d[I] ~ Discrete(D)`"
                    failWithHelp
                        Codes.Shape
                        expr.Span
                        ("the law of " + domain.Shown position + " draws several numbers at once")
                        help
                draw law single
            else
                let group = groups.Value.GroupOf position
                if not (shared.ContainsKey group) then
                    shared[group] <- code.Eval(domain.FrameAt position)
                if Laws.isJoint shared[group] then
                    let positions = groups.Value.Members group
                    let axes =
                        domain.Axes
                        |> Array.indexed
                        |> Array.filter (fun (axis, _) -> not mentions[axis])
                        |> Array.map snd
                    draw
                        shared[group]
                        { single with
                            Positions = positions
                            Keys = Sets.project domain.Keys positions (partsWhere false)
                            Axes = axes
                        }
                else
                    draw shared[group] single
        drawn[position]

let ofSupport (space: RandomSpace) (domain: Domain) (attributes: Attributes) (position: int) : Value =
    if attributes.Stage(position, 2) = 1 then
        notCertain domain position
    let id = register space domain attributes [||] position
    if space.IsTested then
        let lower, upper = attributes.Interval position
        let ends = [| lower; upper; Math.Clamp(0.0, lower, max lower upper) |] |> Array.filter Double.IsFinite
        let law = Law.Finite(ends |> Array.map Array.singleton, Array.create ends.Length 1.0)
        space.StandIns.Add id |> ignore
        addDraw space domain.Block.Span [| id |] { Make = (fun _ -> law); Parents = [||]; IsFinite = true } ignore
        |> ignore
    Value.ofSlot (slotOf space id)

/// The law of an expression. `checks` gets what can be tested only once all laws are known.
let ofExpression
    (space: RandomSpace)
    (domain: Domain)
    (attributes: Attributes)
    (expr: Tree.Expr)
    (checks: ResizeArray<unit -> unit>)
    : int -> Value =
    let values = domain.EveryEntry expr
    fun position ->
        let value = values position
        let slot =
            match (merged value).Form with
            | Form.Switch switch -> switch.Choice
            | Form.Data slot -> slot
            | Form.Text _
            | Form.Tuple _
            | Form.Truth _ -> Slot.constant 0.0
            | _ -> asData expr.Span value
        let stage = attributes.Stage(position, max 2 slot.Stage)
        if slot.Stage > stage then
            fail
                Codes.Stage
                expr.Span
                (domain.Shown position
                 + " is at stage "
                 + string stage
                 + ", but mentions a random of stage "
                 + string slot.Stage)
        if attributes.RestrictsValues then
            checks.Add(fun () ->
                if Tape([| slot |]).Randoms |> Array.forall space.HasLaw then
                    let wasSampled = space.IsSampled
                    let outcomes, _ = space.Distribution(asData expr.Span value, expr.Span)
                    space.IsSampled <- wasSampled
                    let lower, upper = attributes.Interval position
                    let rounded (x: float) =
                        if abs (x - Math.Clamp(x, lower, max lower upper)) <= 1e-12 * max 1.0 (abs x) then
                            Math.Clamp(x, lower, max lower upper)
                        else
                            x
                    for why in
                        outcomes |> Seq.distinct |> Seq.choose (fun x -> attributes.Objection(position, rounded x)) do
                        fail Codes.Attribute expr.Span ("an outcome is outside the support: " + why))
        value

/// Observations matched by label or else by row: the part that gives the order, the joined rows, and their weights.
let join (observed: Tables.Observations[]) : Tables.Observations * float[][] * float[] =
    let lead = observed |> Array.tryFind _.Labels.IsSome |> Option.defaultValue observed[0]
    let count = lead.Values.Length
    let mismatch (other: Tables.Observations) (against: Tables.Observations) (why: string) =
        Diagnostic.error
            Codes.DataFile
            other.Source.Span
            (other.Source.Table.Path + " does not match " + against.Source.Table.Path + ": " + why)
        |> Diagnostic.help "all `random ... from` declarations describe the same observations"
        |> refuse
    let order (other: Tables.Observations) : int[] =
        match lead.Labels, other.Labels with
        | Some ours, Some theirs ->
            for first, second in [ ours, theirs; theirs, ours ] do
                for key in Sets.keys first |> Seq.filter (fun key -> second.Find key < 0) do
                    mismatch other lead ("only one has the scenario " + Member.showKey key)
            Array.init count (ours.Key >> theirs.Find)
        | _ when other.Values.Length <> count ->
            mismatch other lead ("it has " + string other.Values.Length + " observations, not " + string count)
        | _ -> Array.init count id
    let orders = Array.map order observed
    let weighted =
        [|
            for part, order in Array.zip observed orders do
                for w in Option.toList part.Weights -> part, order |> Array.map (Array.get w)
        |]
    for part, weights in weighted do
        if Array.exists2 (fun a b -> abs (a - b) > 1e-9) weights (snd weighted[0]) then
            mismatch part (fst weighted[0]) "their probabilities differ"
    let rows =
        if observed.Length = 1 then
            lead.Values
        else
            Array.init count (fun k ->
                Array.map2 (fun (part: Tables.Observations) (order: int[]) -> part.Values[order[k]]) observed orders
                |> Array.concat)
    lead, rows, (if weighted.Length > 0 then snd weighted[0] else Array.create count 1.0)

/// All observed randoms are one draw.
let ofObservations (space: RandomSpace) (parts: (Domain * Attributes * Tables.Observations)[]) : Value[][] =
    let lead, rows, weights = join (parts |> Array.map (fun (_, _, observations) -> observations))
    let entries =
        [|
            for domain, attributes, _ in parts do
                for position in 0 .. domain.Count - 1 -> domain, attributes, position
        |]
    let law = lazy (Law.Finite(rows, weights))
    let ids =
        entries
        |> Array.map (fun (domain, attributes, position) -> register space domain attributes [||] position)
    let uncertain (entry: int) = let domain, _, position = entries[entry] in notCertain domain position
    let slots =
        if ids.Length = 0 then
            [||]
        else
            addDraw
                space
                lead.Source.Span
                ids
                { Make = (fun _ -> law.Value); Parents = [||]; IsFinite = true }
                uncertain
    for labels in Option.toList lead.Labels do
        space.LabelOf <-
            fun valueOf ->
                rows
                |> Array.tryFindIndex (Array.forall2 (fun id x -> space.Randoms[id].Stage = 1 || valueOf id = x) ids)
                |> Option.map (fun row -> Member.plain (labels.Component(row, 0)))
                |> Option.toObj
    let starts = parts |> Array.scan (fun start (domain, _, _) -> start + domain.Count) 0
    Array.init parts.Length (fun k -> slots[starts[k] .. starts[k + 1] - 1] |> Array.map Value.ofSlot)
