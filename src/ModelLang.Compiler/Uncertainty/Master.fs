/// A worst-case mean -> its dual, case by case.
///
///   sup { E loss : E f in M }  =  min  max { w'm : m in M } + sum_g p_g t_g,     t_g >= loss(z) - w'f(z)  for all z
///
/// g runs over the centres of a ball, or is one. The condition on t_g splits by block, and then holds case by case. With
/// no limits on means this is the robust counterpart of Ben-Tal and Nemirovski (1998).
module internal ModelLang.Compiler.Uncertainty.Master

open System
open System.Collections.Generic
open ModelLang.Compiler
open ModelLang.Compiler.Passes
open ModelLang.Compiler.Uncertainty.Counterparts
open ModelLang.Compiler.Uncertainty.Routes
open ModelLang.Compiler.Uncertainty.Scratch

let private flat (values: (int * float) seq) : float[] =
    [|
        for column, x in Seq.sort values do
            float column
            x
    |]
let private unflat (numbers: float[]) : (int * float)[] =
    Array.chunkBySize 2 numbers |> Array.map (fun pair -> int pair[0], pair[1])

let encode (table: Pairs) (block: int) (group: int) (case: Case) : float[] =
    let withPins (kind: int) (pins: Pins) (form: Affine) (part: int) (row: int) =
        [|
            float kind
            float part
            float row
            float pins.Count
            yield! flat (Map.toSeq pins)
            yield! table.Encode form
        |]
    Array.append
        [| float block; float group |]
        (match case with
         | Case.Piece(pins, form) -> withPins 0 pins form 0 0
         | Case.Limit(pins, form, part, row) -> withPins 1 pins form part row
         | Case.Point outcome -> Array.append [| 2.0 |] (flat outcome)
         | Case.Ray outcome -> Array.append [| 3.0 |] (flat outcome))

let private decode (table: Pairs) (numbers: float[]) : Case =
    let pinned () =
        let last = 5 + 2 * int numbers[5] in Map.ofArray (unflat numbers[6..last]), table.Decode numbers[last + 1 ..]
    match int numbers[2] with
    | 0 -> Case.Piece(pinned ())
    | 1 -> let pins, form = pinned () in Case.Limit(pins, form, int numbers[3], int numbers[4])
    | 2 -> Case.Point(unflat numbers[3..])
    | _ -> Case.Ray(unflat numbers[3..])

let reading (outcome: Search.Outcome) : int -> float =
    let values = dict outcome in fun feature -> if values.ContainsKey feature then values[feature] else 0.0
let pinsOf (block: LossBlock) (outcome: Search.Outcome) : Pins =
    let value = reading outcome in Map [ for column in block.Pinned -> column, value column ]

/// The multiplier of a mean lies among the loss's slopes, if its random is alone on an interval. Ryu (2020), chapter 3.
let private slopeRange (plan: Plan) (mean: Affine) : Intervals.Interval =
    let table, range = plan.Reader.Pairs, Recourses.range plan.Set.Lifted.Parent plan.Set plan.Reader.Pairs
    let slopeOf (form: Affine) =
        let sum = Accumulator()
        pairs form
        |> Array.iter (fun (pair, weight) ->
            if table.Feature pair = mean.Columns[0] then
                table.Add(sum, -1, table.Column pair, weight))
        range (sum.ToAffine())
    let isAlone (block: LossBlock) =
        block.HasLoss
        && block.Pinned.Length = 0
        && block.Clusters
           |> Array.exists (fun cluster ->
               cluster.Columns = mean.Columns && cluster.Features.Length + cluster.Conditions.Length = 0)
    let ofPart (block: LossBlock) (recourse: Recourse) : Intervals.Interval =
        match block.Listed recourse with
        | _ when isCopied recourse && not recourse.HasRandomCosts -> Intervals.point 0.0
        | Some listed ->
            let slopes = Array.map slopeOf listed.Pieces in
            {
                Low = (Array.minBy (fun (each: Intervals.Interval) -> each.Low) slopes).Low
                High = (Array.maxBy (fun (each: Intervals.Interval) -> each.High) slopes).High
            }
        | None -> Intervals.everything
    match plan.Blocks |> Array.tryFind isAlone with
    | Some block when plan.Set.Groups.Length = 1 && not block.Route.IsAffine ->
        block.Work <- max block.Work 4e7
        block.Recourses Map.empty
        |> Array.map (ofPart block)
        |> Array.fold Intervals.add (slopeOf block.Direct)
    | _ -> Intervals.everything

/// The dual of one plan in one draft. The multipliers of the means stay within `reach`.
[<Sealed>]
type Rows(plan: Plan, placement: Placement, reach: float) =
    let draft, set, table = placement.Draft, plan.Set, plan.Reader.Pairs
    let writer = Writer(draft, set, placement.Decision)
    let zero = Affine.constant 0.0
    let held = HashSet<float[]>(byNumbers)
    let copies = Dictionary<Recourse, Dictionary<float[], Affine[]>>(HashIdentity.Reference)
    let cases =
        plan.Blocks
        |> Array.map (fun block ->
            block.Groups |> Array.map (fun _ -> ResizeArray<int * Choice<Node, Search.Outcome>>()))
    let rays, ruleColumns = ResizeArray<int * Search.Outcome>(), ResizeArray<Affine>()
    let mutable hasRobustRows = false
    let isMoved = placement.Report.IsNone && set.Limits.System.Parameters.Length > 0

    /// The coordinates whose worst law is known.
    let settled = HashSet(plan.Blocks |> Seq.filter _.Law.IsSome |> Seq.collect _.Clusters |> Seq.collect _.Columns)

    let multipliers =
        set.Limits.Means
        |> Array.map (fun (_, mean) ->
            let isFixed = isMoved && mean.Length = 1 && set.Limits.IsFixed mean.Columns[0]
            let range = if isFixed then slopeRange plan mean else Intervals.everything
            if settled.Overlaps mean.Columns then
                zero
            else
                Affine.column (draft.NewColumn("multiplier", max -reach range.Low, min reach range.High, 1)))

    /// What the multipliers add to each feature's slope.
    let prices =
        [|
            for (_, mean), multiplier in Array.zip set.Limits.Means multipliers do
                for feature, weight in pairs mean -> feature, (-weight, multiplier)
        |]
        |> Array.groupBy fst
        |> Array.map (fun (feature, parts) -> feature, Affine.combine (Seq.map snd parts))
        |> dict

    let priceOf (block: LossBlock) (feature: int) =
        if block.HasLoss && prices.ContainsKey feature then prices[feature] else zero
    let bounds =
        plan.Blocks
        |> Array.map (fun block ->
            block.Groups
            |> Array.map (fun _ ->
                if block.HasLoss then Affine.column (draft.NewColumn("worst", -infinity, infinity, 1)) else zero))

    let value =
        let ofMeans, _ =
            writer.Dual(set.Limits.System, Array.zip (Array.map fst set.Limits.Means) multipliers, writer.Outer)
        Affine.combine
            [
                1.0, ofMeans
                1.0, table.At(plan.Constant, placement.Decision, float, 1.0)
                for own in bounds do
                    for group, bound in Array.indexed own do
                        set.Groups[group].Probability, bound
            ]

    let copyOf (recourse: Recourse) (feature: int -> float) (scale: float) : Affine[] =
        cached
            (cached copies recourse (fun () -> Dictionary byNumbers))
            [| scale; yield! Array.map feature recourse.Features |]
            (fun () -> Recourses.copy draft table placement.Decision placement.Slack recourse feature scale)

    let sum (parts: Slopes seq) : Slopes =
        {
            Constant = parts |> Seq.map _.Constant |> Affine.sum
            ByFeature =
                parts
                |> Seq.collect _.ByFeature
                |> Seq.groupBy _.Key
                |> Seq.map (fun (feature, own) -> feature, own |> Seq.map _.Value |> Affine.sum)
                |> dict
        }

    /// The cost of these values of the recourse's columns.
    let costOf (recourse: Recourse) (values: Affine[]) : Slopes =
        sum
            [
                for cost, y in Array.zip recourse.Costs values ->
                    {
                        Constant = Affine.scale cost.Constant y
                        ByFeature = dict [ for feature, weight in pairs cost -> feature, Affine.scale weight y ]
                    }
            ]

    let above (shape: Shape) (group: int) (slopes: Slopes) (price: int -> Affine) : Node =
        let weights = Dictionary<int, Affine>()
        writer.Above(
            shape,
            group,
            fun feature ->
                cached weights feature (fun () ->
                    if slopes.ByFeature.ContainsKey feature then
                        Affine.add slopes.ByFeature[feature] (price feature)
                    else
                        price feature)
        )

    let addNode (k: int) (group: int) (constant: Affine) (node: Node) : unit =
        let excess = Affine.combine [ 1.0, constant; 1.0, node.Value; -1.0, bounds[k][group] ]
        cases[k].[group].Add((writer.Require("worst", node.Guards, excess), Choice1Of2 node))

    let addLoss (k: int) (group: int) (pins: Pins) (slopes: Slopes) : unit =
        let block = plan.Blocks[k]
        if block.HasLoss then
            addNode k group slopes.Constant (above (block.Shape pins) group slopes (priceOf block))

    let addSplit (k: int) (split: Splitting.Split) : unit =
        let block = plan.Blocks[k]
        let shapes = Array.map block.ShapeOf split.Clusters
        for shared, parts in split.Prices do
            let common = table.Slopes(Affine.add shared block.Direct, placement.Decision)
            let price (feature: int) =
                match common.ByFeature.TryGetValue feature with
                | true, slope -> Affine.add slope (priceOf block feature)
                | _ -> priceOf block feature
            let slopes = parts |> Array.map (Array.map (fun form -> table.Slopes(form, placement.Decision)))
            for group in block.Groups do
                draft.Settings.Cancellation.ThrowIfCancellationRequested()
                let largest (shape: Shape) (pieces: Slopes[]) =
                    match
                        pieces |> Array.map (fun own -> writer.Sum(own.Constant, [| above shape group own price |]))
                    with
                    | [| only |] -> only
                    | several -> writer.Union several
                addNode k group common.Constant (writer.Sum(zero, Array.map2 largest shapes slopes))

    /// A limit holds on the whole support, even where no distribution has mass.
    let addLimit (block: LossBlock) (group: int) (pins: Pins) (slopes: Slopes) (origin: Provenance) : unit =
        hasRobustRows <- true
        let touched = HashSet(set.Lifted.Leaves(slopes.ByFeature.Keys |> Seq.map Affine.column))
        let shape =
            set.Support.Shape(
                set.Support.Clusters
                |> Array.filter (fun cluster ->
                    touched.Overlaps cluster.Columns || Array.exists pins.ContainsKey cluster.Columns),
                pins
            )
        let isNumeric =
            slopes.Constant.Length = 0 && slopes.ByFeature.Values |> Seq.forall (fun slope -> slope.Length = 0)
        match placement.Report with
        | _ when
            group > 0
            && not (Array.exists set.Groups[0].Centre.ContainsKey shape.Parameters)
            && block.Groups.Length > 1
            && not block.Grows
            ->
            ()
        | Some report when isNumeric ->
            let weight (feature: int) =
                if slopes.ByFeature.ContainsKey feature then slopes.ByFeature[feature].Constant else 0.0
            let most, at =
                Search.best
                    draft.Settings.Solver
                    set.Lifted
                    (set.Parameter(group, placement.Decision >> _.Constant))
                    weight
                    shape
            report
                ((most + slopes.Constant.Constant)
                 / max
                     1.0
                     (max
                         (abs slopes.Constant.Constant)
                         (at.Value |> Array.sumBy (fun (feature, x) -> abs (weight feature * x)))))
                origin
        | _ ->
            let caller = draft.Origin
            draft.Origin <- origin
            let node = above shape group slopes (fun _ -> zero)
            writer.Require(origin.Block.Role, node.Guards, Affine.add slopes.Constant node.Value) |> ignore
            draft.Origin <- caller

    let mayEnter (feature: int) = set.Lifted.IsCoordinate feature || set.Lifted.Monomials.ContainsKey feature

    /// What is outside the recourse, at an outcome or along a ray.
    let pricedAt (block: LossBlock) (outcome: Search.Outcome) (scale: float) : Affine =
        Affine.combine
            [
                1.0, table.At(block.Direct, placement.Decision, reading outcome, scale)
                for each, x in outcome do
                    x, priceOf block each
            ]

    /// The loss at an outcome, or its rate along a ray, with new copies of the recourse.
    let lossAt (block: LossBlock) (pins: Pins) (outcome: Search.Outcome) (scale: float) : Affine =
        let feature = reading outcome
        Affine.sum
            [
                pricedAt block outcome scale
                for recourse in block.Recourses pins do
                    if scale > 0.0 || not (isCopied recourse) then
                        (costOf recourse (copyOf recourse feature scale)).Constant
            ]

    let addCopies (k: int) (group: int) (outcome: Search.Outcome) (scale: float) : unit =
        let block = plan.Blocks[k]
        // The recourse has no rate along a ray of other features, such as the distance from a centre.
        let isIdle = scale = 0.0 && outcome |> Array.forall (fun (feature, x) -> x = 0.0 || not (mayEnter feature))
        let losses =
            if isIdle then
                [| pricedAt block outcome 0.0 |]
            else
                (if scale > 0.0 then [| pinsOf block outcome |] else block.Pins.Value)
                |> Array.map (fun pins -> lossAt block pins outcome scale)
        for loss in (if block.HasLoss then losses else [||]) do
            let row = writer.Require("worst", [], Affine.combine [ 1.0, loss; -scale, bounds[k][group] ])
            if scale > 0.0 then cases[k].[group].Add((row, Choice2Of2 outcome)) else rays.Add((row, outcome))

    /// Each column is affine in all the set's own randoms that its block has.
    let addAffine (k: int) : unit =
        let block = plan.Blocks[k]
        let declared =
            HashSet
                [
                    for coordinate in set.Lifted.Coordinates do
                        if not (isNull coordinate.Slot) then
                            (if set.Stretches.ContainsKey coordinate.Column then
                                 set.Stretches[coordinate.Column].Share
                             else
                                 coordinate.Column)
                ]
        hasRobustRows <- true
        let randoms = block.Clusters |> Array.collect _.Columns |> Array.filter declared.Contains
        let scaled (weight: float) (slopes: Slopes) =
            {
                Constant = Affine.scale weight slopes.Constant
                ByFeature = dict [ for slope in slopes.ByFeature -> slope.Key, Affine.scale weight slope.Value ]
            }
        let constant (x: float) = { Constant = Affine.constant x; ByFeature = dict [] }
        let atLeastZero (slopes: Slopes) (origin: Provenance) =
            block.Groups |> Array.iter (fun group -> addLimit block group Map.empty (scaled -1.0 slopes) origin)
        let isSolid =
            placement.Report.IsNone
            && set.Support.Shape(set.Support.Clusters, Map.empty).Factors
               |> Array.forall (fun factor ->
                   match factor.Outline with
                   | Outline.Segment segment -> segment.Lower < segment.Upper
                   | _ -> false)
        // On a box with an interior, an equation holds term by term.
        let isZero (slopes: Slopes) (origin: Provenance) =
            let caller = draft.Origin
            draft.Origin <- origin
            for term in Seq.append [ slopes.Constant ] slopes.ByFeature.Values do
                draft.AddRow(origin.Block.Role, term, 0.0, 0.0) |> ignore
            draft.Origin <- caller
        let fresh () =
            ruleColumns.Add(
                if placement.Rules.Length > 0 then
                    Affine.constant placement.Rules[ruleColumns.Count]
                else
                    Affine.column (draft.NewColumn("rule", -infinity, infinity, 1))
            )
            ruleColumns[ruleColumns.Count - 1]
        let ofPart (recourse: Recourse) =
            let rules =
                recourse.Costs
                |> Array.map (fun _ ->
                    { Constant = fresh (); ByFeature = dict [ for random in randoms -> random, fresh () ] })
            for column, rule in Array.indexed rules do
                for sign, edge in
                    [ 1.0, recourse.Part.Lower[column]; -1.0, recourse.Part.Upper[column] ]
                    |> List.filter (snd >> Double.IsFinite) do
                    atLeastZero (scaled sign (sum [ rule; constant -edge ])) recourse.Part.Origins[column]
            for row in recourse.Part.Restrictions do
                let whole =
                    sum
                        [
                            table.Slopes(row.Entries[0].Outer, placement.Decision)
                            for column, weight in pairs row.Entries[0].Inner do
                                scaled weight rules[column]
                        ]
                if row.Membership.IsZero && isSolid && Seq.forall set.Lifted.IsCoordinate whole.ByFeature.Keys then
                    isZero whole row.Origin
                else
                    for sign in (if row.Membership.IsZero then [ 1.0; -1.0 ] else [ 1.0 ]) do
                        atLeastZero (sum [ scaled sign whole; constant placement.Slack ]) row.Origin
            sum (Array.map2 (fun (cost: Affine) rule -> scaled cost.Constant rule) recourse.Costs rules)
        let loss =
            sum
                [
                    table.Slopes(block.Direct, placement.Decision)
                    yield! Array.map ofPart (block.Recourses Map.empty)
                ]
        block.Groups |> Array.iter (fun group -> addLoss k group Map.empty loss)

    let add (k: int) (group: int) (case: Case) : unit =
        let block = plan.Blocks[k]
        draft.Settings.Cancellation.ThrowIfCancellationRequested()
        match case with
        | Case.Piece(pins, form) ->
            let ofCopy (recourse: Recourse) =
                costOf
                    recourse
                    (if recourse.HasRandomCosts then
                         Recourses.copy draft table placement.Decision placement.Slack recourse float 1.0
                     else
                         copyOf recourse float 1.0)
            let own = table.Slopes(Affine.add form block.Direct, placement.Decision)
            let copied = block.Recourses pins |> Array.filter isCopied
            addLoss k group pins (if copied.Length = 0 then own else sum [ own; yield! Array.map ofCopy copied ])
        | Case.Limit(pins, form, part, row) ->
            let blamed = (block.Recourses pins).[part].Part.Restrictions[row]
            if blamed.Membership.IsZero && blamed.Entries[0].Inner.Length = 0 then
                draft.UncertainEquations.Add blamed.Origin.Block.Span |> ignore
            addLimit block group pins (table.Slopes(form, placement.Decision)) blamed.Origin
        | Case.Point outcome -> addCopies k group outcome 1.0
        | Case.Ray outcome -> addCopies k group outcome 0.0

    member _.Value: Affine = value
    member _.HasRobustRows: bool = hasRobustRows
    member _.Rules: int[] = ruleColumns.ToArray() |> Array.collect _.Columns
    member _.Bound(block: int, group: int) : Affine = bounds[block][group]
    member _.Price(block: int, feature: int) : Affine = priceOf plan.Blocks[block] feature
    member _.Holds(case: float[]) : bool = held.Contains(Array.map rounded case)

    member _.Add(case: float[]) : unit =
        if held.Add(Array.map rounded case) then
            add (int case[0]) (int case[1]) (decode table case)

    /// Adds the cases of each block that does not grow, and those that the others need from the start.
    member _.AddListed() : unit =
        for k, block in Array.indexed plan.Blocks do
            match block.Route with
            | _ when block.Law.IsSome ->
                let mean =
                    Affine.combine
                        [ for weight, corner in block.Law.Value -> weight, lossAt block Map.empty corner 1.0 ]
                writer.Require("worst", [], Affine.subtract mean bounds[k].[0]) |> ignore
            | Route.Affine -> addAffine k
            | Route.Split split -> addSplit k split
            | Route.Pieces ->
                let all =
                    Array.append (limits block) (if block.Grows then [||] else Array.map Case.Piece (pieces block))
                for group in block.Groups do
                    Array.iter (add k group) all
            | Route.Corners ->
                for group in block.Groups do
                    for found in (corners plan block group).Value do
                        found.Rays |> Array.iter (Case.Ray >> add k group)
                        if not block.Grows then
                            found.Points.Value |> Array.iter (Case.Point >> add k group)
            | Route.Search -> ()

    /// For each group, the law of the blocks that have a loss.
    member _.Laws(solved: Solved) : Law[] =
        for own in Seq.concat cases do
            for row, case in own do
                match case with
                | Choice1Of2 node -> node.Mass <- node.Mass + multiplier solved row
                | _ -> ()
        writer.Spread solved
        let lawOf (case: Choice<Node, Search.Outcome>) () =
            match case with
            | Choice1Of2 node -> node.Law solved
            | Choice2Of2 outcome -> [ 1.0, outcome ]
        let ofBlock (k: int) (group: int) =
            let law =
                match plan.Blocks[k].Law with
                | Some known -> known |> List.filter (fun (weight, _) -> weight > 0.0)
                | None -> mixture [ for row, case in cases[k][group] -> multiplier solved row, lawOf case ]
            if plan.IsMean || law.IsEmpty then law else [ 1.0, snd (List.maxBy fst law) ]
        set.Groups
        |> Array.mapi (fun group _ ->
            Seq.init plan.Blocks.Length id
            |> Seq.filter (fun k -> plan.Blocks[k].HasLoss)
            |> Seq.fold (fun law k -> couple (ofBlock k group) law) [ 1.0, [||] ])

    /// After the laws, what their means lack because the multipliers send it along a ray with no mass.
    member _.Drifts(solved: Solved) : Search.Outcome[] =
        [|
            yield! writer.Drifts solved
            for row, ray in rays -> ray |> Array.map (fun (feature, x) -> feature, x * multiplier solved row)
        |]
