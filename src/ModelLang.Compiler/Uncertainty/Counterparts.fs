/// The largest value of a linear form over a shape -> rows, where the form's weights hold decisions. Exact.
///
///   over a product      the sum over its factors
///   over a union        t >= that over each part
///   over a hull         its conic dual
///   over an interval    g c + (u - c) max(g - r, 0) + (c - l) max(-g - r, 0),  for  g z - r |z - c|
///
/// The maxima of the last line do not depend on the centre c, so all the samples of a Wasserstein ball share them. The
/// multipliers of these rows are the worst-case distribution.
module internal ModelLang.Compiler.Uncertainty.Counterparts

open System
open System.Collections.Generic
open ModelLang.Compiler
open ModelLang.Compiler.Passes
open ModelLang.Compiler.Passes.ConicDual
open ModelLang.Compiler.Uncertainty.Scratch
open ModelLang.Data

/// Probabilities that sum to 1, each with an outcome.
type Law = (float * Search.Outcome) list

/// Masses below this are a solver's noise.
[<Literal>]
let Negligible = 2e-8

/// Gives each part its weight.
let mixture (parts: (float * (unit -> Law)) seq) : Law =
    let total = parts |> Seq.sumBy (fst >> max 0.0)
    let kept = parts |> Seq.filter (fun (weight, _) -> weight > Negligible * total) |> Seq.toList
    let mass = List.sumBy fst kept
    [
        for weight, law in kept do
            for share, outcome in law () -> share * weight / mass, outcome
    ]

/// A joint law with these marginals and few atoms. The loss of a case is linear, so any joint law would do.
let rec couple (first: Law) (second: Law) : Law =
    match first, second with
    | (p, a) :: firsts, (q, b) :: seconds ->
        let rest (left: float) (outcome: Search.Outcome) (others: Law) =
            if left > 1e-12 then (left, outcome) :: others else others
        (min p q, Array.append a b) :: couple (rest (p - q) a firsts) (rest (q - p) b seconds)
    | _ -> []

/// A bound on the form, which holds where the guards do.
[<Sealed>]
type Node(value: Affine, guards: Condition list, pass: Solved -> float -> unit, law: Solved -> float -> Law) =
    member _.Value: Affine = value
    member _.Guards: Condition list = guards

    /// The probability that reaches it.
    member val Mass = 0.0 with get, set
    member this.Pass(solved: Solved) : unit = pass solved this.Mass
    member this.Law(solved: Solved) : Law = law solved this.Mass

/// max(g - r, 0), with the room times the mass of all that use it.
[<NoComparison; NoEquality>]
type private Mover = { Gain: Affine; Row: int; mutable Room: float }

/// The multiplier of a row `a <= 0`, which is 0 if the row was not needed.
let multiplier (solved: Solved) (row: int) : float =
    if row < 0 || row >= solved.Answer.RowDuals.Length then
        0.0
    else
        max 0.0 -solved.Answer.RowDuals[row]

/// A law with the mean and the second moments of a hull's point: two atoms on an interval, and two for each axis else.
let private spread (lifted: Lifted) (point: Search.Outcome) : Law =
    let values = dict point
    let mean = point |> Array.filter (fst >> lifted.IsCoordinate)
    let place = mean |> Array.mapi (fun k (column, _) -> column, k) |> dict
    let covariance = Array2D.zeroCreate mean.Length mean.Length
    for feature, x in point do
        match lifted.Monomials.TryGetValue feature with
        | true, (i, j) when place.ContainsKey i && place.ContainsKey j ->
            covariance[place[i], place[j]] <- x - values[i] * values[j]
            covariance[place[j], place[i]] <- x - values[i] * values[j]
        | _ -> ()
    let size = 1e-4 * max 1.0 (mean |> Array.map (snd >> abs) |> Array.max)
    match DenseAlgebra.PrincipalAxes covariance |> Array.filter (Array.exists (fun x -> abs x > size)) with
    | [||] -> [ 1.0, mean ]
    | axes ->
        let pair (axis: float[]) =
            let room (sign: float) =
                mean
                |> Array.mapi (fun k (column, x) ->
                    let step = sign * axis[k] in
                    if step = 0.0 then
                        infinity
                    else
                        ((if step > 0.0 then lifted.Columns.Upper[column] else lifted.Columns.Lower[column]) - x)
                        / step)
                |> Array.min
                |> max 1e-9
            let count = float axes.Length
            let up = if room -1.0 < sqrt count then count / room -1.0 else min (sqrt count) (room 1.0)
            let down = count / up
            [
                for step, share in [ up, down; -down, up ] ->
                    share / (up + down) / count, mean |> Array.mapi (fun k (column, x) -> column, x + step * axis[k])
            ]
        List.collect pair (List.ofArray axes)

/// The dual of max sum weight * column over the system, and the way back to the columns times their mass.
let dualOf
    (draft: Draft)
    (system: Systems.System)
    (gradient: (int * Affine) seq)
    (parameters: Affine -> Affine)
    (times: Affine -> Affine -> Affine)
    : Affine * (Solved -> float -> int -> float) =
    let restrictions =
        system.Restrictions
        |> Array.map (fun each ->
            { mapEntries (fun entry -> { entry with Outer = parameters entry.Outer }) each with
                Origin = draft.Origin
            })
    let dual = dualize draft (gradient |> Seq.map (fun (place, slope) -> place, draft.Exact slope)) restrictions true
    for place, sum in dual.Stationarity do
        dual.Traces[place] <- Trace.Row(draft.AddRow("dual", sum, 0.0, 0.0))
    let scaled (solved: Solved) (mass: float) (place: int) =
        let from (entry: Split) (x: float) =
            (x - mass * Atoms.valueAt solved.Value entry.Outer) / entry.Inner.Weights[0]
        match dual.Traces.TryGetValue place with
        | false, _ -> 0.0
        | _, Trace.Row row -> -solved.Answer.RowDuals[row]
        | _, Trace.Zero entry -> from entry 0.0
        | _, Trace.Slack(entry, row) -> from entry solved.Answer.RowDuals[row]
        | _, Trace.ConeEntry(entry, cone, k) -> from entry (solved.ConeDual cone k)
    Affine.sum [ for factor, a in dual.Products -> times factor a ], scaled

/// Writes counterparts into one draft. `decision` gives the draft's expression for a column of the model.
[<Sealed>]
type Writer(draft: Draft, set: Ambiguity, decision: int -> Affine) =
    let lifted = set.Lifted
    let nodes = ResizeArray<Node>()
    let shared = Dictionary<Shape, Dictionary<float[], Node>>(HashIdentity.Reference)
    let movers = Dictionary<float[], Mover>(byNumbers)
    let drifts = ResizeArray<Solved -> Search.Outcome>()
    let define (span: ModelLang.Syntax.Span) (atom: Atom) =
        Affine.column (draft.Columns.Define(draft.OriginFor "term", atom, span))
    let outer =
        Copier(
            lifted.Columns,
            define,
            fun _ column ->
                if lifted.Decisions.ContainsKey column then Some(decision lifted.Decisions[column]) else None
        )

    let within (known: int -> float option) : Copier =
        let leaf (_: Copier) (column: int) =
            known column
            |> Option.map Affine.constant
            |> Option.orElseWith (fun () ->
                if lifted.Columns.Stage[column] = 1 then Some(outer.Column column) else None)
        Copier(lifted.Columns, define, leaf)

    let node
        (value: Affine)
        (guards: Condition list)
        (pass: Solved -> float -> unit)
        (law: Solved -> float -> Law)
        : Node =
        nodes.Add(Node(value, guards, pass, law))
        nodes[nodes.Count - 1]

    let isWhole (a: Affine) = ProductToMcCormick.isDiscrete draft.Context.Instance a

    let notDiscrete (a: Affine) =
        let stated =
            Atoms.reach draft.Columns [ a ]
            |> Array.minBy (fun column -> draft.Columns.IsAtom[column], draft.Columns.IsInteger[column])
        draft.NotConvex(
            "its set depends on `"
            + (draft.Columns.Origins.Item stated).Shown
            + "` in a way that is exact only for an integer decision",
            "make that decision `integer`, or let it move just the ends of one random's range"
        )

    /// A multiplier times an expression in decisions.
    let times (factor: Affine) (a: Affine) : Affine =
        let byColumn (column: int) =
            match draft.Columns.AtomOf column with
            | _ when factor.Length = 0 -> Affine.scale factor.Constant (Affine.column column)
            | Some(Atom.Lookup(index, keys, entries)) when entries |> Array.forall (fun entry -> entry.Length = 0) ->
                draft.NewAtom(
                    Atom.Lookup(index, keys, entries |> Array.map (fun entry -> Affine.scale entry.Constant factor))
                )
            | _ when isWhole (Affine.column column) -> draft.NewAtom(Atom.Product(Affine.column column, factor))
            | _ -> notDiscrete (Affine.column column)
        Affine.combine
            [
                a.Constant, factor
                for column, weight in pairs a do
                    weight, byColumn column
            ]

    let moverFor (shape: Segment) (edge: float) (gain: Affine) : Mover =
        cached movers (Array.append [| float shape.Column; edge |] (keyOf gain)) (fun () ->
            if gain.Length = 0 && (Double.IsFinite edge || gain.Constant <= 1e-7) then
                { Gain = Affine.constant (max 0.0 gain.Constant); Row = -1; Room = 0.0 }
            else
                let above =
                    if Double.IsFinite edge then
                        Affine.column (draft.NewColumn("gain", 0.0, infinity, 1))
                    else
                        Affine.constant 0.0
                let row = draft.AddRow("gain", draft.Bound(Side.Above, Affine.subtract gain above), -infinity, 0.0)
                let mover = { Gain = above; Row = row; Room = 0.0 }
                if Double.IsInfinity edge then
                    drifts.Add(fun solved ->
                        let flow = if mover.Room > Negligible then 0.0 else multiplier solved row
                        [| shape.Column, float (sign edge) * flow |])
                mover)

    let interval (segment: Segment) (group: int) (weight: int -> Affine) : Node =
        let parameter (column: int) = set.Groups[group].Centre[column]
        let start, slope = Search.anchor segment parameter, weight segment.Column
        let price = if segment.Cost >= 0 then weight segment.Cost else Affine.constant 0.0
        let moves =
            [|
                for direction, edge in [ 1.0, segment.Upper; -1.0, segment.Lower ] do
                    if edge <> start then
                        moverFor
                            segment
                            (if Double.IsFinite edge then direction else edge)
                            (Affine.combine [ direction, slope; 1.0, price ]),
                        (if Double.IsFinite edge then edge - start else direction),
                        Double.IsFinite edge
            |]
        let value =
            Affine.combine
                [
                    yield! Search.onSegment segment parameter start |> Array.map (fun (feature, x) -> x, weight feature)
                    for mover, room, isFinite in moves do
                        if isFinite then
                            abs room, mover.Gain
                ]
        let step (solved: Solved) (mover: Mover, room: float, isFinite: bool) =
            let share =
                if mover.Row < 0 then (if isFinite && mover.Gain.Constant > 0.0 then 1.0 else 0.0)
                elif mover.Room > Negligible then multiplier solved mover.Row / mover.Room
                else 0.0
            room * (if isFinite then min 1.0 share else share)
        node
            value
            []
            (fun _ mass ->
                for mover, room, _ in moves do
                    mover.Room <- mover.Room + mass * abs room)
            (fun solved _ ->
                let z, at =
                    start + Array.sumBy (step solved) moves, (fun (x: float) () -> [ 1.0, [| segment.Column, x |] ])
                // The coordinate may take whole values only.
                if
                    segment.Cost < 0 && Double.IsFinite(segment.Upper - segment.Lower) && segment.Lower < segment.Upper
                then
                    mixture [ segment.Upper - z, at segment.Lower; z - segment.Lower, at segment.Upper ]
                else
                    at z ())

    member _.Outer(a: Affine) : Affine = outer.Affine a

    member _.Dual
        (system: Systems.System, gradient: (int * Affine) seq, parameters: Affine -> Affine)
        : Affine * (Solved -> float -> int -> float) =
        dualOf draft system gradient parameters times

    /// Adds `a <= 0` where the guards hold, and gives its row, or -1.
    member _.Require(role: string, guards: Condition list, a: Affine) : int =
        match (Condition.join true (List.toArray guards)).Clause with
        | Clause.Given(Slot.Fixed 0.0) -> -1
        | Clause.Given _ -> draft.AddRow(role, draft.Bound(Side.Above, a), -infinity, 0.0)
        | _ ->
            guards |> Seq.collect Condition.expressions |> Seq.filter (isWhole >> not) |> Seq.iter notDiscrete
            LogicToImplications.enforce
                draft
                []
                null
                (Condition.any [| yield! guards |> List.map _.Negation; Condition.compare draft.Span a Sense.AtMost |])
            -1

    member private this.Hull(hull: Hull, group: int, weight: int -> Affine) : Node =
        let value, scaled =
            this.Dual(
                hull.System,
                [ for column, place in hull.System.Inner -> place, weight column ],
                (within set.Groups[group].Centre.TryFind).Affine
            )
        let law (solved: Solved) (mass: float) =
            let inBounds (column: int) (x: float) =
                Math.Clamp(x, lifted.Columns.Lower[column], lifted.Columns.Upper[column])
            let point =
                hull.System.Inner
                |> Array.map (fun (column, place) -> column, inBounds column (scaled solved mass place / mass))
            if hull.Spreads then spread lifted point else [ 1.0, point ]
        let made, rows = node value [] (fun _ _ -> ()) law, draft.Rows.Count
        drifts.Add(fun solved ->
            if made.Mass > Negligible || rows > solved.Answer.RowDuals.Length then
                [||]
            else
                hull.System.Inner |> Array.map (fun (column, place) -> column, scaled solved 0.0 place))
        made

    member this.Union(parts: Node[]) : Node =
        let above = Affine.column (draft.NewColumn("largest", -infinity, infinity, 1))
        let rows =
            parts
            |> Array.map (fun part -> this.Require("largest", part.Guards, Affine.subtract part.Value above), part)
        node
            above
            [
                if parts.Length = 0 then
                    Condition.given (Slot.truth false)
            ]
            (fun solved _ ->
                for row, part in rows do
                    part.Mass <- part.Mass + multiplier solved row)
            (fun solved _ -> mixture [ for row, part in rows -> multiplier solved row, (fun () -> part.Law solved) ])

    /// Of parts on different randoms.
    member _.Sum(constant: Affine, parts: Node[]) : Node =
        node
            (Affine.sum (Array.append [| constant |] (Array.map (fun (part: Node) -> part.Value) parts)))
            (Array.foldBack (fun (part: Node) rest -> part.Guards @ rest) parts [])
            (fun _ mass ->
                for part in parts do
                    part.Mass <- part.Mass + mass)
            (fun solved _ -> parts |> Array.fold (fun law part -> couple law (part.Law solved)) [ 1.0, [||] ])

    /// At least the form's largest value over the shape, for a group's centre, and able to equal it.
    member this.Above(shape: Shape, group: int, weight: int -> Affine) : Node =
        let centre = set.Groups[group].Centre
        let once (make: unit -> Node) =
            let key =
                [|
                    yield! shape.Parameters |> Array.choose centre.TryFind
                    yield! shape.Features |> Array.collect (weight >> keyOf)
                |]
            cached (cached shared shape (fun () -> Dictionary byNumbers)) key make
        match shape.Outline with
        | Outline.Product factors ->
            this.Sum(Affine.constant 0.0, factors |> Array.map (fun factor -> this.Above(factor, group, weight)))
        | Outline.Point(pins, guards) ->
            let outcome = Search.valuesAt lifted pins (fun column -> centre[column]) shape.Features
            let copier = lazy (within (fun column -> pins.TryFind column |> Option.orElse (centre.TryFind column)))
            node
                (Affine.combine [ for feature, x in outcome -> x, weight feature ])
                [ for guard in guards -> copier.Value.Condition guard ]
                (fun _ _ -> ())
                (fun _ _ -> [ 1.0, outcome ])
        | Outline.Segment segment when segment.IsPolyhedral -> interval segment group weight
        | Outline.Segment segment -> once (fun () -> this.Hull(segment.Hull.Value, group, weight) |> this.Named)
        | Outline.Convex hull -> once (fun () -> this.Hull(hull, group, weight) |> this.Named)
        | Outline.Union parts ->
            once (fun () -> this.Union(parts |> Array.map (fun part -> this.Above(part, group, weight))))

    /// A long value gets a column, as many cases may share it.
    member private this.Named(part: Node) : Node = if part.Value.Length > 6 then this.Union [| part |] else part

    /// Sends the mass that the cases were given down to the hulls and intervals.
    member _.Spread(solved: Solved) : unit =
        for k in nodes.Count - 1 .. -1 .. 0 do
            nodes[k].Pass solved

    /// After that, the means that the multipliers move along rays where there is no mass to carry them.
    member _.Drifts(solved: Solved) : Search.Outcome[] = drifts.ToArray() |> Array.map (fun drift -> drift solved)
