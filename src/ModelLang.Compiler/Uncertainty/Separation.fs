/// Finds the cases of a block that an answer violates, and bounds how much the others can.
module internal ModelLang.Compiler.Uncertainty.Separation

open System
open System.Collections.Generic
open ModelLang.Compiler
open ModelLang.Compiler.Uncertainty.Envelope
open ModelLang.Compiler.Uncertainty.Routes
open ModelLang.Compiler.Uncertainty.Scratch

/// With more groups than this, copies of the recourse would swell the master, and it gets pieces alone.
[<Literal>]
let private FewGroups = 10

/// What the search of one group found: a bound on its excess, and cases to add.
[<NoComparison; NoEquality>]
type private Found = { Above: float; Cases: Case list; IsProved: bool }

/// One block at one answer.
[<Sealed>]
type Round(plan: Plan, k: int, rows: Master.Rows, decision: int -> float, value: int -> float) =
    let block, table, set = plan.Blocks[k], plan.Reader.Pairs, plan.Set
    let solver = set.Lifted.Parent.Settings.Solver
    let direct = table.Fixing(block.Direct, decision)
    let prices, solvers = Dictionary<int, float>(), Dictionary<Recourse, Recourses.Solver>(HashIdentity.Reference)
    let directAt = Master.reading (pairs direct)

    member _.Solver(recourse: Recourse) : Recourses.Solver =
        cached solvers recourse (fun () -> Recourses.Solver(solver, table, recourse, decision))

    /// A feature's slope from the multipliers and from the loss outside the recourse.
    member _.Price(feature: int) : float =
        cached prices feature (fun () -> Atoms.valueAt value (rows.Price(k, feature)) + directAt feature)
    member _.Bound(group: int) : float = Atoms.valueAt value (rows.Bound(k, group))
    member _.Fixing(form: Affine) : Affine = table.Fixing(form, decision)
    member _.Parameter(group: int) : int -> float = set.Parameter(group, decision)
    member _.IsNew(group: int, case: Case) : bool = not (rows.Holds(Master.encode table k group case))

    /// The largest value of a plane with the prices, or with `isLimit` of the plane alone.
    member this.Best(group: int, shape: Shape, plane: Affine, isLimit: bool) : float * Lazy<Search.Outcome> =
        let slope = Master.reading (pairs plane)
        let most, at =
            Search.best
                solver
                set.Lifted
                (this.Parameter group)
                (fun feature -> slope feature + (if isLimit then 0.0 else this.Price feature))
                shape
        most + plane.Constant, at

    member this.Probe(pins: Pins, feature: int -> float, scale: float) : Probe =
        let step (sum: Probe) (part: int, recourse: Recourse) =
            match sum with
            | Probe.Cost(total, planes) ->
                let cost, plane = (this.Solver recourse).Solve(feature, scale)
                match plane.Value with
                | Some form ->
                    if cost = infinity then
                        Probe.Infeasible(form, part)
                    else
                        Probe.Cost(total + cost, Affine.add planes form)
                | None -> Probe.Unknown
            | _ -> sum
        block.Recourses pins |> Array.indexed |> Array.fold step (Probe.Cost(0.0, Affine.constant 0.0))

    /// A plane without the parts that the master copies.
    member this.AsPiece(pins: Pins, form: Affine) : Case =
        let copied =
            block.Recourses pins
            |> Array.filter isCopied
            |> Array.choose (fun recourse -> (snd ((this.Solver recourse).Solve(float, 1.0))).Value)
        Case.Piece(pins, Affine.subtract form (Affine.sum copied))

let private isViolated (round: Round) (group: int) (value: float) : bool =
    value > round.Bound group + 1e-9 * max 1.0 (abs (round.Bound group))

/// The best of the candidates that the master lacks. The master's own are within its bound.
let private firstNew (round: Round) (group: int) (values: float[]) (casesOf: int -> Case list) : Found =
    let violated =
        Array.init values.Length id
        |> Array.filter (fun at -> isViolated round group values[at])
        |> Array.sortByDescending (Array.get values)
    let fresh =
        violated
        |> Seq.map (fun at -> at, casesOf at)
        |> Seq.filter (fun (_, cases) -> round.IsNew(group, cases.Head))
        |> Seq.truncate 3
        |> Seq.toList
    {
        Above = (if fresh.IsEmpty then 0.0 else values[fst fresh.Head] - round.Bound group)
        Cases = List.collect snd fresh
        IsProved = true
    }

/// The value of each plane for a group. Planes that agree on a factor of the shape share its maximum.
let private valuesOf (round: Round) (shape: Shape) (planes: Affine[]) : int -> float[] =
    let factors =
        shape.Factors
        |> Array.map (fun factor ->
            let own, numbers, distinct =
                HashSet factor.Features, Dictionary<float[], int>(byNumbers), ResizeArray<Affine>()
            let number (plane: Affine) =
                let part = Affine.terms (fun at -> own.Contains plane.Columns[at]) plane
                cached numbers (keyOf part) (fun () ->
                    distinct.Add part
                    distinct.Count - 1)
            factor, Array.map number planes, distinct, Dictionary<float[], float[]>(byNumbers))
    fun group ->
        let values = planes |> Array.map _.Constant
        for factor, numbers, distinct, known in factors do
            let best =
                cached known (Array.map (round.Parameter group) factor.Parameters) (fun () ->
                    [| for part in distinct -> fst (round.Best(group, factor, part, false)) |])
            for at in 0 .. values.Length - 1 do
                values[at] <-
                    if best[numbers[at]] = -infinity || values[at] = -infinity then
                        -infinity
                    else
                        values[at] + best[numbers[at]]
        values

let private amongPieces (block: LossBlock) (round: Round) (listed: (Pins * Affine)[]) : int -> Found =
    let byPins =
        listed
        |> Array.groupBy fst
        |> Array.map (fun (pins, own) ->
            let copied =
                block.Recourses pins
                |> Array.filter isCopied
                |> Array.sumBy (fun recourse -> fst ((round.Solver recourse).Solve(float, 1.0)))
            own,
            valuesOf
                round
                (block.Shape pins)
                (own |> Array.map (fun (_, form) -> Affine.shift copied (round.Fixing form))))
    let all = Array.collect fst byPins
    fun group ->
        firstNew round group (byPins |> Array.collect (fun (_, values) -> values group)) (fun at ->
            [ Case.Piece all[at] ])

let private amongCorners (plan: Plan) (block: LossBlock) (round: Round) (group: int) : Found =
    let points = (corners plan block group).Value |> Array.collect _.Points.Value
    let valueAt (point: Search.Outcome) =
        let cost =
            block.Recourses(Master.pinsOf block point)
            |> Array.sumBy (fun recourse -> fst ((round.Solver recourse).Solve(Master.reading point, 1.0)))
        cost + (point |> Array.sumBy (fun (feature, x) -> round.Price feature * x))
    firstNew round group (Array.map valueAt points) (fun at -> [ Case.Point points[at] ])

/// Searches a block whose pieces and corners are both too many. It remembers each group's last worst outcomes.
[<Sealed>]
type private Searcher(plan: Plan, block: LossBlock) =
    let set, table = plan.Set, plan.Reader.Pairs
    let starts = block.Groups |> Array.map (fun _ -> ResizeArray<Search.Outcome>())
    let random = Random 1
    let whole = block.Shape Map.empty
    let withPoint (outcome: Search.Outcome) =
        if block.Groups.Length <= FewGroups && outcome.Length > 0 then [ Case.Point outcome ] else []
    let mutable usual = 1.0

    let limitCases (pins: Pins) (form: Affine) (part: int) (outcome: Search.Outcome) =
        let recourse = (block.Recourses pins).[part]
        let row =
            recourse.Part.Restrictions
            |> Array.tryFindIndex (
                _.Entries[0].Outer.Columns
                >> Array.exists (fun pair -> table.Feature pair >= 0 && Array.contains pair form.Columns)
            )
        [ Case.Limit(pins, form, part, defaultArg row 0); Case.Point outcome ]

    /// Alternates between the recourse's dual at an outcome and the worst outcome for that dual.
    let rec climb (round: Round) (group: int) (outcome: Search.Outcome) (floor: float) : (float * Case list) option =
        let pins = Master.pinsOf block outcome
        match round.Probe(pins, Master.reading outcome, 1.0) with
        | Probe.Unknown -> Some(infinity, [ Case.Point outcome ])
        | Probe.Infeasible(form, part) -> Some(infinity, limitCases pins form part outcome)
        | Probe.Cost(_, form) ->
            let plane = round.Fixing form
            usual <- plane.Weights |> Array.fold (fun most slope -> max most (2.0 * abs slope)) usual
            let value, next = round.Best(group, block.Shape pins, plane, false)
            if value > floor + 1e-9 * max 1.0 (abs value) || value = infinity then
                (if value = infinity then None else climb round group next.Value value)
                |> Option.orElseWith (fun () ->
                    starts[group].Add next.Value
                    Some(value, round.AsPiece(pins, form) :: withPoint next.Value))
            else
                None

    /// A climb keeps the pins. This moves one of them to its next value, for as long as that gains.
    let rec repin (round: Round) (group: int) (value: float, cases: Case list) : (float * Case list) list =
        match cases with
        | Case.Piece(pins, form) :: _ when pins.Count > 0 && value < infinity ->
            let plane = round.Fixing form
            let near (column: int) =
                let values = (set.ValuesOf column).Value
                let at = Array.IndexOf(values, pins[column])
                [ at - 1; at + 1 ]
                |> List.choose (fun k -> Array.tryItem k values)
                |> List.choose (fun x ->
                    match round.Best(group, block.Shape(pins.Add(column, x)), plane, false) with
                    | most, outcome when Double.IsFinite most -> climb round group outcome.Value value
                    | _ -> None)
            match List.collect near (List.ofArray block.Pinned) with
            | [] -> []
            | better -> better @ repin round group (List.maxBy fst better)
        | _ -> []

    let from (round: Round) (group: int) (outcomes: Search.Outcome seq) : Found =
        let tops =
            outcomes
            |> Seq.filter (fun outcome -> outcome.Length > 0)
            |> Seq.choose (fun outcome -> climb round group outcome -infinity)
            |> Seq.toList
        let found = List.toArray (if tops.IsEmpty then [] else tops @ repin round group (List.maxBy fst tops))
        { firstNew round group (Array.map fst found) (fun at -> snd found[at]) with IsProved = false }

    /// The sets of pins under which the recourse is fixed; the empty one where the pins are in its costs alone.
    let assignments =
        lazy
            (match block.Pins with
             | Some all when all.Length <= 8 -> Some all
             | listed ->
                 try
                     block.Recourses Map.empty
                     |> Array.forall _.IsLinear
                     |> (fun isLinear -> if isLinear then Some [| Map.empty |] else listed)
                 with :? ModelError ->
                     listed)

    let byEnvelope (round: Round) (pins: Pins) (most: int) : (int -> Found) option =
        let recourses = block.Recourses pins
        let features = recourses |> Array.collect _.Features |> Array.distinct
        let found =
            if recourses |> Array.exists _.HasRandomCosts then
                None
            else
                Envelope.pieces
                    features
                    (Array.map set.Range features)
                    (fun feature scale -> round.Probe(pins, feature, scale))
                    round.Fixing
                    most
        found
        |> Option.map (fun probes ->
            let shape, forms =
                block.Shape pins,
                [|
                    for probe in probes do
                        match probe with
                        | Probe.Cost(_, form) -> form
                        | _ -> ()
                |]
            let values = valuesOf round shape (Array.map round.Fixing forms)
            let broken (group: int) (probe: Probe) =
                match probe with
                | Probe.Infeasible(form, part) ->
                    let plane = round.Fixing form
                    let value, at = round.Best(group, shape, plane, true)
                    Some(limitCases pins form part at.Value)
                    |> Option.filter (fun cases ->
                        value > 1e-7 * max 1.0 (abs plane.Constant) && round.IsNew(group, cases.Head))
                | _ -> None
            fun group ->
                match List.tryPick (broken group) probes with
                | Some cases -> { Above = infinity; Cases = cases; IsProved = true }
                | None ->
                    firstNew round group (values group) (fun at ->
                        round.AsPiece(pins, forms[at])
                        :: withPoint (snd (round.Best(group, shape, round.Fixing forms[at], false))).Value))

    let byProgram (round: Round) (pins: Pins) (allowance: float) : int -> float -> Found option =
        let problem (group: int) : Bilinear.Problem =
            {
                Plan = plan
                Shape = block.Shape pins
                Pinned = block.Pinned
                Parts = block.Recourses pins |> Array.map (fun recourse -> recourse, (round.Solver recourse).Sides)
                Parameter = round.Parameter group
                Price = round.Price
            }
        let ranges = lazy (Bilinear.slopeRanges (problem 0))
        fun group known ->
            let bound = round.Bound group
            Bilinear.maximize
                (problem group)
                ranges.Value
                (bound + known + allowance / 2.0)
                usual
                (max (allowance / 100.0) (1e-8 * max 1.0 (abs bound)))
            |> Option.bind (fun (most, outcome) ->
                let found = from round group [ outcome ]
                if most = infinity && found.Cases.IsEmpty then
                    None
                else
                    Some { found with Above = max found.Above (most - bound); IsProved = true })

    /// The rays of the support, if it is polyhedral. The master holds a copy along each.
    member _.Rays(group: int, decision: int -> float) : Search.Outcome[] =
        if block.Pins.IsNone || Array.exists set.Lifted.Decisions.ContainsKey whole.Parameters then
            [||]
        else
            whole.Factors
            |> Array.choose (fun factor -> plan.Lister.Corners(factor, set.Parameter(group, decision)))
            |> Array.collect _.Rays

    member _.Locally(round: Round, group: int) : Found =
        let toward (sign: unit -> float) =
            (snd (
                round.Best(
                    group,
                    whole,
                    terms [ for column in block.Clusters |> Seq.collect _.Columns -> column, sign () * usual ],
                    false
                )
            ))
                .Value
        let recent = starts[group] |> Seq.rev |> Seq.distinct |> Seq.truncate 3 |> Seq.toList
        from
            round
            group
            [
                yield! recent
                toward (fun () -> 0.0)
                toward (fun () -> 1.0)
                toward (fun () -> -1.0)
                for _ in 1 .. (if block.Groups.Length <= FewGroups then 8 else 2) do
                    toward (fun () -> 2.0 * random.NextDouble() - 1.0)
            ]

    /// Given what the local search found, proves a bound on each group's excess if it can.
    member this.Exactly(round: Round, allowance: float) : int -> Found -> Found =
        let hasRaysInMaster =
            whole.Factors
            |> Array.forall (fun factor ->
                plan.Lister.Corners(factor, round.Parameter 0)
                |> Option.forall (fun corners -> corners.Rays.Length = 0 || (this.Rays(0, fun _ -> nan)).Length > 0))
        let under (pins: Pins) =
            let dimension = (block.Recourses pins |> Array.collect _.Features |> Array.distinct).Length
            let early, late =
                lazy (if dimension <= 4 then byEnvelope round pins 5000 else None), lazy (byEnvelope round pins 30_000)
            let program = byProgram round pins allowance
            fun (group: int) (known: float) ->
                early.Value
                |> Option.map (fun search -> search group)
                |> Option.orElseWith (fun () -> if hasRaysInMaster then program group known else None)
                |> Option.orElseWith (fun () -> late.Value |> Option.map (fun search -> search group))
        let searches = assignments.Value |> Option.map (Array.map under)
        fun group local ->
            let found =
                searches
                |> Option.fold (fun _ all -> all |> Array.map (fun search -> search group local.Above)) [| None |]
            let proved = Array.choose id found
            {
                Above = proved |> Array.fold (fun most each -> max most each.Above) local.Above
                Cases = local.Cases @ List.collect (fun (each: Found) -> each.Cases) (List.ofArray proved)
                IsProved = proved.Length = found.Length
            }

/// The searches of one block that grows.
[<Sealed>]
type Separator(plan: Plan, k: int, rows: Master.Rows) =
    let block, table, groups = plan.Blocks[k], plan.Reader.Pairs, plan.Set.Groups
    let listed, searcher = lazy (pieces block), lazy (Searcher(plan, block))
    let encode (group: int) (cases: Case seq) = [ for case in cases -> Master.encode table k group case ]
    let solver = plan.Set.Lifted.Parent.Settings.Solver

    /// The outcome nearest to the group's centre, at decisions that are as near 0 as their bounds allow.
    let central (group: int) : Search.Outcome =
        let columns = plan.Set.Lifted.Parent.Columns
        let parameter =
            plan.Set.Parameter(group, fun column -> Math.Clamp(0.0, columns.Lower[column], columns.Upper[column]))
        let costs = plan.Set.Conditions.Transport |> Option.fold (fun _ (cost, _) -> cost.Columns) [||]
        (snd (
            Search.best
                solver
                plan.Set.Lifted
                parameter
                (fun feature -> if Array.contains feature costs then -1.0 else 0.0)
                (block.Shape Map.empty)
        ))
            .Value

    let isFixed = not (Array.exists plan.Set.Lifted.Decisions.ContainsKey (block.Shape Map.empty).Parameters)

    /// A plane under each assignment of the pins keeps the multipliers of the means bounded.
    member this.Seed() : float[] list =
        let planes =
            lazy
                (let assignments =
                    block.Pins
                    |> Option.defaultWith (fun () ->
                        block.Groups |> Array.map (central >> Master.pinsOf block) |> Array.distinct)
                 let planeOf (recourse: Recourse) =
                     (snd (Recourses.Solver(solver, table, recourse, fun _ -> 0.0).Solve((fun _ -> 0.0), 0.0))).Value
                 let under (pins: Pins) =
                     let found =
                         block.Recourses pins
                         |> Array.filter (isCopied >> not)
                         |> Array.map (fun recourse -> if recourse.IsLinear then planeOf recourse else None)
                     if Array.forall Option.isSome found then Some(pins, Affine.sum (Array.choose id found)) else None
                 Array.choose under assignments |> dict)
        [
            for group in block.Groups do
                let pins = if block.Pinned.Length = 0 then Map.empty else Master.pinsOf block (central group)
                let seeds =
                    if plan.Set.Conditions.Transport.IsSome then
                        planes.Value |> Seq.filter (fun each -> each.Key = pins)
                    else
                        planes.Value |> Seq.truncate 200
                yield! encode group [ for seed in seeds -> Case.Piece(seed.Key, seed.Value) ]
                if block.Route.IsSearch then
                    yield! encode group (searcher.Value.Rays(group, fun _ -> nan) |> Seq.map Case.Ray)
                if isFixed && not block.Route.IsPieces && (group = 0 || Seq.isEmpty seeds) then
                    yield! encode group [ Case.Point(central group) ]
        ]

    member _.Widen() : float[] list =
        [
            for group in block.Groups do
                match block.Route with
                | Route.Pieces when float listed.Value.Length * float block.Groups.Length <= 1e5 ->
                    yield! encode group (Array.map Case.Piece listed.Value)
                | Route.Corners ->
                    yield!
                        encode
                            group
                            ((corners plan block group).Value |> Array.collect _.Points.Value |> Array.map Case.Point)
                | _ when isFixed ->
                    let toward (sign: float) =
                        snd (
                            Search.best
                                solver
                                plan.Set.Lifted
                                (plan.Set.Parameter(group, fun _ -> nan))
                                (fun _ -> sign)
                                (block.Shape Map.empty)
                        )
                    yield!
                        encode
                            group
                            [
                                for outcome in [ central group; (toward 1.0).Value; (toward -1.0).Value ] ->
                                    Case.Point outcome
                            ]
                | _ -> ()
        ]

    member _.Separate(decision: int -> float, value: int -> float, allowance: float, isThorough: bool) : Finding =
        let round = Round(plan, k, rows, decision, value)
        let excess (found: Found[]) =
            found
            |> Array.mapi (fun group each ->
                if block.HasLoss then groups[group].Probability * each.Above
                elif each.Cases.IsEmpty then 0.0
                else infinity)
            |> Array.sum
        let found =
            match block.Route with
            | Route.Pieces -> Array.map (amongPieces block round listed.Value) block.Groups
            | Route.Corners -> Array.map (amongCorners plan block round) block.Groups
            | _ ->
                let local = block.Groups |> Array.map (fun group -> searcher.Value.Locally(round, group))
                if excess local <= allowance || (isThorough && excess local < infinity) then
                    Array.mapi (searcher.Value.Exactly(round, allowance)) local
                else
                    local |> Array.map (fun each -> { each with Above = infinity; IsProved = true })
        // An outcome may leave the support once the decisions that it was found at change.
        let lasting (cases: Case list) = cases |> List.filter (fun case -> isFixed || not case.IsPoint)
        {
            Excess = excess found
            Cases =
                [
                    for group, each in Array.indexed found do
                        yield! encode group (lasting each.Cases)
                ]
            IsProved = found |> Array.forall _.IsProved
        }
