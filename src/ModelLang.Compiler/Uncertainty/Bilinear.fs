/// The worst outcome of linear recourse over a polyhedral or finite support, as a mixed-integer program. Exact.
///
///   max  v'h(x, z) + w'f(z)     over the recourse's dual v and the support's corners z
///
/// Binaries pick a point of each factor, or the active rows of a polyhedron, and split each slope v'H_i among them. All
/// bounds are derived: the slopes' from LPs over the dual, and a polyhedron's multipliers' from its own width. Where the
/// slopes have none, v is scaled by t in [0, 1] until they do. The program then proves that nothing exceeds a level,
/// and at t = 0 it finds the outcomes with no recourse.
module internal ModelLang.Compiler.Uncertainty.Bilinear

open System
open System.Collections.Generic
open ModelLang.Compiler
open ModelLang.Compiler.Passes
open ModelLang.Compiler.Passes.Intervals
open ModelLang.Compiler.Passes.ConicDual
open ModelLang.Compiler.Uncertainty.Scratch
open ModelLang.Ir

/// Recourse with its right sides over the features alone, and the rest of the form to maximize.
[<NoComparison; NoEquality>]
type Problem =
    {
        Plan: Plan
        Shape: Shape
        Pinned: int[]
        Parts: (Recourse * Restriction[])[]
        Parameter: int -> float
        Price: int -> float
    }

/// The dual's value, as a constant and a slope for each feature. `cost` gives a column's cost in the draft.
let private dualValue (draft: Draft) (problem: Problem) (cost: Affine -> Affine) : Affine * Dictionary<int, Affine> =
    let constant, slopes = Accumulator(), Dictionary<int, Accumulator>()
    for recourse, sides in problem.Parts do
        let bound (sign: float) (column: int) (edge: float) =
            if Double.IsFinite edge then
                [
                    restriction
                        draft.Origin
                        Membership.NonNegative
                        [ terms [ column, sign ], Affine.constant (-sign * edge) ]
                ]
            else
                []
        let bounds =
            [|
                for column in 0 .. recourse.Costs.Length - 1 do
                    yield! bound 1.0 column recourse.Part.Lower[column] @ bound -1.0 column recourse.Part.Upper[column]
            |]
        let dual =
            dualize
                draft
                (recourse.Costs |> Seq.mapi (fun column each -> column, Affine.negate (cost each)))
                (Array.append bounds sides)
                false
        for _, sum in dual.Stationarity do
            draft.AddRow("dual", sum, 0.0, 0.0) |> ignore
        for multiplier, side in dual.Products do
            constant.Add(multiplier, -side.Constant)
            for feature, weight in pairs side do
                (cached slopes feature Accumulator).Add(multiplier, -weight)
    constant.ToAffine(), Dictionary(dict [ for slope in slopes -> slope.Key, slope.Value.ToAffine() ])

/// The range of each feature's slope over the dual.
let slopeRanges (problem: Problem) : IDictionary<int, Interval> =
    let set = problem.Plan.Set
    let draft, features = Scratch.draft set.Lifted.Parent, Dictionary<int, Affine>()
    let within (feature: int) =
        cached features feature (fun () ->
            Affine.column (draft.NewColumn("random", (set.Range feature).Low, (set.Range feature).High, 1)))
    let _, slopes = dualValue draft problem (Affine.substitute (within >> Some))
    let least (a: Affine) =
        let answer = (minimize draft.Settings.Solver 1e-9 draft a).Answer in
        if answer.Status = SmallStatus.Optimal then answer.Objective else -infinity
    dict
        [
            for slope in slopes -> slope.Key, { Low = least slope.Value; High = -(least (Affine.negate slope.Value)) }
        ]

/// Whether a part of the shape is taken, and the same times t.
[<NoComparison; NoEquality>]
type private Flow = { Taken: Affine; Scaled: Affine }

/// The points and the large polyhedra of the shape, each with its flow. None if the shape is curved.
let private flows
    (draft: Draft)
    (problem: Problem)
    (scale: Affine)
    : ((Flow * Search.Outcome)[] * (Flow * Hull)[]) option =
    let order, seen = ResizeArray<Shape>(), HashSet<Shape>(HashIdentity.Reference)
    let rec visit (shape: Shape) =
        if seen.Add shape then
            match shape.Outline with
            | Outline.Product parts
            | Outline.Union parts -> Array.iter visit parts
            | _ -> ()
            order.Add shape
    visit problem.Shape
    let incoming = Dictionary<Shape, ResizeArray<Flow>>(HashIdentity.Reference)
    let send (shape: Shape) (flow: Flow) = (cached incoming shape ResizeArray).Add flow
    let total (parts: Flow seq) =
        { Taken = parts |> Seq.map _.Taken |> Affine.sum; Scaled = parts |> Seq.map _.Scaled |> Affine.sum }
    let divide (flow: Flow) (count: int) : Flow[] =
        let share () =
            let taken = Affine.column (draft.NewBinary("taken", 1))
            let scaled = if scale.Length = 0 then taken else Affine.column (draft.NewColumn("scaled", 0.0, 1.0, 1))
            if scale.Length > 0 then
                draft.AtMostZero("scaled", Affine.subtract scaled taken)
            { Taken = taken; Scaled = scaled }
        let shares = if count = 1 then [| flow |] else Array.init count (fun _ -> share ())
        if count <> 1 then
            draft.IsZero("taken", Affine.subtract (total shares).Taken flow.Taken)
            draft.IsZero("scaled", Affine.subtract (total shares).Scaled flow.Scaled)
        shares
    send problem.Shape { Taken = Affine.constant 1.0; Scaled = scale }
    let points, hulls, curved = ResizeArray(), ResizeArray(), ResizeArray()
    for shape in Seq.rev order do
        let flow = total incoming[shape]
        let choose (outcomes: Search.Outcome[]) = points.AddRange(Array.zip (divide flow outcomes.Length) outcomes)
        match shape.Outline with
        | Outline.Product parts -> parts |> Array.iter (fun part -> send part flow)
        | Outline.Union parts -> Array.iter2 send parts (divide flow parts.Length)
        | Outline.Segment segment when Array.contains segment.Column problem.Pinned ->
            choose ((problem.Plan.Set.ValuesOf segment.Column).Value |> Array.map (fun x -> [| segment.Column, x |]))
        | outline ->
            match problem.Plan.Lister.Corners(shape, problem.Parameter), outline with
            | Some corners, Outline.Convex hull when corners.Count > 40.0 && corners.Rays.Length = 0 ->
                hulls.Add((flow, hull))
            | Some corners, _ -> choose corners.Points.Value
            | None, Outline.Convex hull when not hull.System.HasCones -> hulls.Add((flow, hull))
            | None, _ -> curved.Add shape
    if curved.Count > 0 then None else Some(points.ToArray(), hulls.ToArray())

/// The largest value of sum gradient * column over a polyhedron by its KKT conditions, and the columns at the maximum.
/// Each multiplier times its row's widest slack is at most the range of the form. None if the polyhedron is unbounded.
let private overPolyhedron
    (draft: Draft)
    (problem: Problem)
    (hull: Hull)
    (gradient: int -> Affine * float)
    : (Affine * (int * int)[]) option =
    let system = hull.System
    let boxed =
        [|
            for place, range in Array.indexed system.Box.Value do
                if Double.IsFinite range.High then
                    restriction
                        draft.Origin
                        Membership.NonNegative
                        [ terms [ place, -1.0 ], Affine.constant range.High ]
        |]
    let numeric =
        system.Restrictions
        |> Array.map (
            mapEntries (fun entry ->
                { entry with Outer = Affine.constant (Atoms.valueAt problem.Parameter entry.Outer) })
        )
    let largest (rows: Restriction[]) (a: Affine) =
        let lp = program system.Width rows _.Constant
        pairs a |> Array.iter (fun (place, weight) -> lp.Cost[place] <- -weight)
        let answer = draft.Settings.Solver.Solve(lp, 1e-9)
        if answer.Status = SmallStatus.Optimal then -answer.Objective else infinity
    let rows =
        Array.append
            numeric
            (boxed |> Array.filter (fun row -> largest numeric (Affine.negate row.Entries[0].Inner) = infinity))
    let slacks = rows |> Array.map (fun row -> largest rows row.Entries[0].Inner + row.Entries[0].Outer.Constant)
    let spread =
        system.Inner
        |> Array.sumBy (fun (column, place) ->
            snd (gradient column) * (largest rows (Affine.column place) + largest rows (terms [ place, -1.0 ])))
    if not (Double.IsFinite(spread + Array.sum slacks)) then
        None
    else
        let own = Array.init system.Width (fun _ -> draft.NewColumn("random", -infinity, infinity, 1))
        let entry (split: Split) = Affine.add (renumber (Array.get own) split.Inner) split.Outer
        impose draft entry rows |> ignore
        let dual = dualize draft [ for column, place in system.Inner -> place, fst (gradient column) ] rows false
        for _, sum in dual.Stationarity do
            draft.AddRow("dual", sum, 0.0, 0.0) |> ignore
        for k, row in Array.indexed rows do
            if row.Membership.IsNonNegative && slacks[k] > 1e-9 then
                let isTight = Affine.column (draft.NewBinary("tight", 1))
                draft.AtMostZero("tight", Affine.combine [ 1.0, dual.Multipliers[k][0]; -spread / slacks[k], isTight ])
                draft.AtMostZero(
                    "tight",
                    Affine.shift -slacks[k] (Affine.combine [ 1.0, entry row.Entries[0]; slacks[k], isTight ])
                )
        Some(
            Affine.combine [ for multiplier, side in dual.Products -> side.Constant, multiplier ],
            system.Inner |> Array.map (fun (column, place) -> column, own[place])
        )

/// An upper bound on the maximum, which is infinite if the level is not proved, and the best outcome found. `usual` is
/// the size of the slopes seen so far. None if there is no such program, or it was not solved.
let maximize
    (problem: Problem)
    (ranges: IDictionary<int, Interval>)
    (level: float)
    (usual: float)
    (tolerance: float)
    : (float * Search.Outcome) option =
    let draft = Scratch.draft problem.Plan.Set.Lifted.Parent
    let isBounded = ranges.Values |> Seq.forall (fun range -> Double.IsFinite(range.High - range.Low))
    let scale = if isBounded then Affine.constant 1.0 else Affine.column (draft.NewColumn("scale", 0.0, 1.0, 1))
    let rangeOf (feature: int) : Interval =
        let range = ranges[feature]
        if isBounded then
            range
        else
            {
                Low = (if Double.IsFinite range.Low then min 0.0 range.Low else -usual)
                High = (if Double.IsFinite range.High then max 0.0 range.High else usual)
            }
    flows draft problem scale
    |> Option.bind (fun (points, hulls) ->
        let byValue =
            [|
                for flow, outcome in points do
                    for feature, x in outcome -> (feature, x), flow
            |]
            |> Array.groupBy fst
            |> Array.map (fun (key, own) -> key, Array.map snd own)
        let scaled =
            byValue
            |> Array.groupBy (fst >> fst)
            |> Array.map (fun (feature, own) ->
                feature,
                Affine.combine
                    [
                        for (_, x), parts in own do
                            for flow in parts -> x, flow.Scaled
                    ])
            |> dict
        let constant, slopes =
            dualValue draft problem (fun cost ->
                Affine.combine
                    [
                        cost.Constant, scale
                        for feature, weight in pairs cost do
                            weight, scaled[feature]
                    ])
        let shares = Dictionary<int, Accumulator>()
        let shareOf (feature: int) (taken: Affine) : Affine =
            if slopes.ContainsKey feature then
                let share = Affine.column (draft.NewColumn("slope", -infinity, infinity, 1))
                draft.AtMostZero("slope", Affine.combine [ 1.0, share; -(rangeOf feature).High, taken ])
                draft.AtMostZero("slope", Affine.combine [ -1.0, share; (rangeOf feature).Low, taken ])
                (cached shares feature Accumulator).Add(share, 1.0)
                share
            else
                Affine.constant 0.0
        let ofPoints =
            Affine.combine
                [
                    for (feature, x), parts in byValue do
                        x, shareOf feature (parts |> Seq.map _.Taken |> Affine.sum)
                    for each in scaled do
                        problem.Price each.Key, each.Value
                ]
        let ofHull (flow: Flow, hull: Hull) =
            let size (feature: int) =
                abs (problem.Price feature)
                + (if slopes.ContainsKey feature then max -(rangeOf feature).Low (rangeOf feature).High else 0.0)
            let gradients =
                dict
                    [
                        for feature, _ in hull.System.Inner ->
                            feature,
                            (Affine.combine [ 1.0, shareOf feature flow.Taken; problem.Price feature, flow.Scaled ],
                             size feature)
                    ]
            overPolyhedron draft problem hull (fun feature -> gradients[feature])
        let inner = Array.choose ofHull hulls
        for share in shares do
            draft.IsZero("slope", Affine.subtract (share.Value.ToAffine()) slopes[share.Key])
        let excess =
            Affine.combine
                [
                    1.0, constant
                    1.0, ofPoints
                    -level, scale
                    for value, _ in inner do
                        1.0, value
                ]
        let solved =
            if inner.Length = hulls.Length then
                Some(minimize draft.Settings.Solver (min 1e-4 tolerance) draft (Affine.negate excess))
            else
                None
        solved
        |> Option.filter (fun found -> found.Answer.Status = SmallStatus.Optimal)
        |> Option.map (fun found ->
            let isTaken (flow: Flow) = Atoms.valueAt found.Value flow.Taken > 0.5
            let outcome =
                [|
                    for flow, point in points do
                        if isTaken flow then
                            yield! point
                    for (flow, _), (_, own) in Array.zip hulls inner do
                        if isTaken flow then
                            yield! own |> Array.map (fun (feature, column) -> feature, found.Value column)
                |]
            (if isBounded then level - found.Answer.Bound
             elif -found.Answer.Bound <= tolerance then level
             else infinity),
            outcome))
