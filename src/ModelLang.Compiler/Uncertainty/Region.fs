namespace ModelLang.Compiler.Uncertainty

open System
open System.Collections.Generic
open ModelLang.Compiler
open ModelLang.Compiler.Passes
open ModelLang.Compiler.Passes.Intervals
open ModelLang.Compiler.Uncertainty.Scratch

/// What the branches above have settled: values of coordinates, and the piece that each of some maxima takes.
[<NoComparison; NoEquality>]
type private Branch = { Pins: Pins; Pieces: Map<int, int> }

/// Coordinates with the conditions and features that tie them together.
[<NoComparison; NoEquality>]
type internal Cluster = { Columns: int[]; Conditions: Requirement[]; Features: int[] }

/// A support with its features -> products and unions of convex shapes.
///
/// Coordinates that nothing ties together are factors. A coordinate with finitely many values, an `or` and a maximum on
/// its concave side each branch. Branches that leave the same rest share it, so a budget on n binaries gives the
/// layered graph of a dynamic program, and not 2^n points.
[<Sealed>]
type internal Region
    (
        lifted: Lifted,
        coordinates: int[],
        plain: Requirement[],
        sides: IDictionary<int, Side option>,
        moves: Dictionary<int, Moments.Move>,
        allowsLessSpread: bool,
        valuesOf: int -> float[] option
    ) =
    [<Literal>]
    let MostShapes = 400_000

    let columns, draft = lifted.Columns, lifted.Parent
    let below = Dictionary<obj, int[]>(HashIdentity.Reference)
    let belowColumn = Dictionary<int, int[]>()
    let numbers = Dictionary<Condition, int>(HashIdentity.Reference)
    let shared = Dictionary<float[], Shape>(byNumbers)
    let empty = { Outline = Outline.Union [||]; Features = [||]; Parameters = [||] }
    let mutable count = 0
    let mutable isWidened = false

    let reachOf (condition: Condition) =
        cached below (box condition) (fun () -> Atoms.reach columns (Condition.expressions condition))
    let reachOfColumn (column: int) = cached belowColumn column (fun () -> Atoms.reach columns [ Affine.column column ])
    let free (pins: Pins) (reached: int[]) =
        reached |> Array.filter (fun column -> lifted.IsCoordinate column && not (pins.ContainsKey column))
    let isSettled (pins: Pins) (column: int) =
        reachOfColumn column |> Array.forall (fun each -> columns.IsAtom[each] || pins.ContainsKey each)

    let rec range (pins: Pins) (a: Affine) : Interval =
        let ofColumn (column: int) =
            match columns.AtomOf column with
            | _ when isSettled pins column -> point (Atoms.evaluator columns pins.TryFind column)
            | Some atom -> ofAtom atom (Array.map (range pins) atom.Arguments)
            | None -> { Low = columns.Lower[column]; High = columns.Upper[column] }
        pairs a
        |> Array.fold
            (fun sum (column, weight) -> add sum (multiply (point weight) (ofColumn column)))
            (point a.Constant)

    /// The condition without the parts that the pins and the bounds decide.
    let rec simplify (pins: Pins) (condition: Condition) : Condition =
        let decided (holds: bool) = Condition.given (Slot.truth holds)
        let join (isAll: bool) (parts: Condition[]) =
            let simpler = Array.map (simplify pins) parts
            if
                Array.forall2 LanguagePrimitives.PhysicalEquality parts simpler
                && parts |> Array.forall (_.Clause.IsGiven >> not)
            then
                condition
            else
                Condition.join isAll simpler
        match condition.Clause with
        | Clause.Literal(column, value) when pins.ContainsKey column -> decided ((pins[column] > 0.5) = value)
        | Clause.Compare(a, sense, _) ->
            let slack = 1e-10 * max 1.0 (if Double.IsFinite a.Constant then abs a.Constant else 0.0)
            let ranges =
                Condition.sides a sense
                |> List.map (fun (side, isStrict) -> range pins side, (if isStrict then -slack else slack))
            if ranges |> List.forall (fun (values, most) -> values.High <= most) then decided true
            elif ranges |> List.exists (fun (values, most) -> values.Low > most) then decided false
            else condition
        | Clause.All parts -> join true parts
        | Clause.Any parts -> join false parts
        | Clause.Semidefinite _ when reachOf condition |> Array.forall (isSettled pins) ->
            decided (Atoms.violation (Atoms.evaluator columns pins.TryFind) condition <= 1e-9)
        | _ -> condition

    /// All that the rest of the search sees of the branches above.
    let keyOf (branch: Branch) (cluster: Cluster) : float[] =
        let key = ResizeArray<float>(Seq.map float cluster.Columns)
        let rec ofAffine (a: Affine) =
            let settled, rest = pairs a |> Array.partition (fst >> isSettled branch.Pins)
            key.Add(
                rounded (
                    settled
                    |> Array.sumBy (fun (column, weight) -> weight * Atoms.evaluator columns branch.Pins.TryFind column)
                )
            )
            for column, _ in rest do
                key.Add(float column + 0.25 * float (1 + defaultArg (branch.Pieces.TryFind column) -1) / 1e4)
                columns.AtomOf column |> Option.iter (_.Arguments >> Array.iter ofAffine)
        let rec ofCondition (condition: Condition) =
            match condition.Clause with
            | Clause.All parts
            | Clause.Any parts ->
                key.AddRange [ (if condition.Clause.IsAll then -1.0 else -2.0); float parts.Length ]
                Array.iter ofCondition parts
            | _ ->
                key.Add(float (cached numbers condition (fun () -> numbers.Count)))
                Array.iter ofAffine (Condition.expressions condition)
        key.Add nan
        cluster.Conditions |> Array.iter (_.Condition >> ofCondition)
        key.Add nan
        cluster.Features |> Array.iter (Affine.column >> ofAffine)
        key.ToArray()

    let make (outline: Outline) (features: int[]) (parameters: int seq) : Shape =
        count <- count + 1
        draft.Settings.Cancellation.ThrowIfCancellationRequested()
        if count > MostShapes then
            failWithHelp
                Codes.Limit
                draft.Span
                ("the support of "
                 + quote draft.Span
                 + " falls into more than "
                 + showCount (float MostShapes)
                 + " parts")
                "narrow the ranges of its integer randoms, or make them continuous"
        { Outline = outline; Features = features; Parameters = parameters |> Seq.distinct |> Seq.toArray }

    let parametersIn (reached: int seq) =
        reached |> Seq.filter (fun column -> columns.Stage[column] = 1 && not columns.IsAtom[column])

    let union (shapes: Shape seq) : Shape =
        match shapes |> Seq.filter (_.IsEmpty >> not) |> Seq.toArray with
        | [||] -> empty
        | [| only |] -> only
        | several -> make (Outline.Union several) several[0].Features (Seq.collect _.Parameters several)

    let clusters (pins: Pins) (whole: Cluster) : Cluster[] =
        let items =
            [|
                for column in free pins whole.Columns do
                    [| column |], Choice1Of3 column
                for each in whole.Conditions do
                    free pins (reachOf each.Condition), Choice2Of3 each
                for feature in whole.Features do
                    free pins (reachOfColumn feature), Choice3Of3 feature
            |]
        connected (fst >> Array.toSeq) items
        |> Array.map (fun group ->
            {
                Columns =
                    [|
                        for _, item in group do
                            match item with
                            | Choice1Of3 column -> column
                            | _ -> ()
                    |]
                Conditions =
                    [|
                        for _, item in group do
                            match item with
                            | Choice2Of3 each -> each
                            | _ -> ()
                    |]
                Features =
                    [|
                        for _, item in group do
                            match item with
                            | Choice3Of3 feature -> feature
                            | _ -> ()
                    |]
            })

    let isProduct (pins: Pins) (feature: int) =
        lifted.Monomials.ContainsKey feature
        && reachOfColumn feature |> Array.forall (pins.ContainsKey >> not)
    let spreads (pins: Pins) (cluster: Cluster) = not allowsLessSpread && Array.exists (isProduct pins) cluster.Features

    let builderFor (branch: Branch) (cluster: Cluster) : Systems.Builder =
        let replace (column: int) =
            match branch.Pins.TryFind column, branch.Pieces.TryFind column with
            | Some x, _ -> Some(Affine.constant x)
            | _, Some piece -> Some columns.Definitions[column].Atom.Arguments[piece]
            | _ -> None
        let builder = Systems.Builder(draft, columns, replace)
        cluster.Columns |> Array.iter (fun column -> builder.Expose(column, None))
        Array.iter builder.Require cluster.Conditions
        builder

    /// The comparisons that are linear in the free coordinates, as expressions that are at most 0, or 0.
    let linear (pins: Pins) (cluster: Cluster) : (Affine * Sense)[] =
        [|
            for each in cluster.Conditions do
                match each.Condition.Clause with
                | Clause.Compare(a, sense, _) when Array.forall lifted.IsCoordinate a.Columns ->
                    let left = Affine.substitute (pins.TryFind >> Option.map Affine.constant) a
                    if sense.IsAtLeast then Affine.negate left, Sense.AtMost
                    elif sense.IsGreater then Affine.negate left, Sense.Less
                    else left, sense
                | _ -> ()
        |]

    /// The range of a cluster's one coordinate, if its conditions say no more than that, and leave a point.
    let interval (pins: Pins) (cluster: Cluster) : Interval option =
        let column, lines = cluster.Columns[0], linear pins cluster
        let narrow (ends: Interval) (a: Affine, sense: Sense) =
            let edge = -a.Constant / a.Weights[0] + 0.0
            {
                Low = (if sense.IsEqual || a.Weights[0] < 0.0 then max ends.Low edge else ends.Low)
                High = (if sense.IsEqual || a.Weights[0] > 0.0 then min ends.High edge else ends.High)
            }
        let isBound (a: Affine, sense: Sense) = a.Length = 1 && (sense.IsAtMost || sense.IsEqual)
        let declared = { Low = columns.Lower[column]; High = columns.Upper[column] }
        if cluster.Conditions.Length = 0 then
            Some declared
        elif lines.Length = cluster.Conditions.Length && Array.forall isBound lines && (valuesOf column).IsNone then
            Some(Array.fold narrow declared lines) |> Option.filter (fun ends -> ends.Low <= ends.High)
        else
            None

    /// The hull, or else a maximum to branch on.
    let hull (branch: Branch) (cluster: Cluster) : Result<Hull, int> =
        let builder, isSpread = builderFor branch cluster, spreads branch.Pins cluster
        let products, others = cluster.Features |> Array.partition (isProduct branch.Pins)
        let isPiecewise (feature: int) =
            reachOfColumn feature
            |> Array.forall (fun column ->
                isSettled branch.Pins column
                || lifted.Monomials.ContainsKey column
                || columns.AtomOf column |> Option.forall _.IsMaximum)
        for feature in others do
            let side = if isSpread then None else sides[feature]
            let isSmooth = side.IsNone && not (isPiecewise feature)
            isWidened <- isWidened || isSmooth
            builder.Expose(feature, (if isSmooth then sides[feature] |> Option.orElse (Some Side.Above) else side))
        match builder.Concave() with
        | Some maximum -> Error maximum
        | None ->
            let lines = linear branch.Pins cluster
            let bounds =
                [|
                    for column in cluster.Columns do
                        Affine.shift -columns.Lower[column] (Affine.column column)
                        Affine.shift columns.Upper[column] (Affine.negate (Affine.column column))
                |]
                |> Array.filter (fun a -> Double.IsFinite a.Constant)
            let equations, inequalities = lines |> Array.partition (snd >> _.IsEqual)
            let atLeastZero = Array.append bounds (Array.map (fst >> Affine.negate) inequalities)
            let isKnown =
                lines.Length = cluster.Conditions.Length && (cluster.Columns.Length = 1 || atLeastZero.Length <= 1)
            isWidened <- isWidened || (isSpread && not isKnown)
            Hulls.secondMoments
                lifted
                builder
                products
                (if isSpread then Some(cluster.Columns, atLeastZero, Array.map fst equations) else None)
            Ok { System = builder.Finish(); Spreads = isSpread }

    let isInhabited (branch: Branch) (cluster: Cluster) : bool =
        let isFixed = cluster.Conditions |> Array.forall (_.Condition >> reachOf >> parametersIn >> Seq.isEmpty)
        cluster.Conditions.Length = 0
        || not isFixed
        || Hulls.isInhabited
            draft.Settings.Solver
            ((builderFor branch cluster).Finish())
            [|
                for a, sense in linear branch.Pins cluster do
                    if sense.IsLess then
                        a
            |]

    let rec build (branch: Branch) (whole: Cluster) : Shape =
        let pins = branch.Pins
        let conditions =
            [|
                for each in whole.Conditions do
                    for part in Condition.conjuncts (simplify pins each.Condition) do
                        { each with Condition = part }
            |]
        let decided, remaining = conditions |> Array.partition _.Condition.Clause.IsGiven
        if decided |> Array.exists (fun each -> Atoms.violation float each.Condition > 0.0) then
            empty
        else
            let settled, tied =
                clusters pins { whole with Conditions = remaining }
                |> Array.partition (fun cluster -> cluster.Columns.Length = 0)
            let features = Array.append (Array.filter pins.ContainsKey whole.Columns) (Array.collect _.Features settled)
            let guards = settled |> Array.collect _.Conditions |> Array.map _.Condition
            let factors =
                [|
                    if features.Length + guards.Length > 0 then
                        make
                            (Outline.Point(pins, guards))
                            features
                            (parametersIn (Seq.append (Seq.collect reachOf guards) (Seq.collect reachOfColumn features)))
                    for cluster in tied do
                        yield! (cached shared (keyOf branch cluster) (fun () -> split branch cluster)).Factors
                |]
            if Array.exists (fun (factor: Shape) -> factor.IsEmpty) factors then
                empty
            elif factors.Length = 1 then
                factors[0]
            else
                make
                    (Outline.Product factors)
                    (factors |> Array.collect _.Features)
                    (factors |> Seq.collect _.Parameters)

    and split (branch: Branch) (cluster: Cluster) : Shape =
        let first, features = cluster.Columns[0], Array.append cluster.Columns cluster.Features
        let ends = if cluster.Columns.Length = 1 then interval branch.Pins cluster else None
        let isAlone = ends.IsSome
        let finite =
            cluster.Columns
            |> Array.tryPick (fun column -> valuesOf column |> Option.map (fun values -> column, values))
        let parameters =
            parametersIn (
                Seq.append
                    (cluster.Conditions |> Seq.collect (_.Condition >> reachOf))
                    (Seq.collect reachOfColumn cluster.Features)
            )
        let segment (square: int) (cost: int) =
            let move: Moments.Move = if cost < 0 then { Coordinate = first; Centre = -1; Order = 1.0 } else moves[cost]
            let asHull () =
                match hull branch cluster with
                | Ok found -> found
                | Error _ -> invalidOp "an interval has no maximum to branch on"
            let values = defaultArg (valuesOf first) [| ends.Value.Low; ends.Value.High |]
            make
                (Outline.Segment
                    {
                        Column = first
                        Lower = values[0]
                        Upper = Array.last values
                        Square = square
                        Cost = cost
                        Move = move
                        Hull = lazy (asHull ())
                    })
                features
                parameters
        match finite, cluster.Conditions |> Array.tryFindIndex _.Condition.Clause.IsAny, cluster.Features with
        | Some(_, [||]), _, _ -> empty
        // The loss is convex in it, so only its ends count.
        | _, _, [||] when isAlone -> segment -1 -1
        | Some(column, values), _, _ ->
            values
            |> Seq.map (fun x -> build { branch with Pins = branch.Pins.Add(column, x) } cluster)
            |> union
        | _, Some at, _ ->
            Condition.disjuncts cluster.Conditions[at].Condition
            |> Seq.map (fun part ->
                build
                    branch
                    { cluster with
                        Conditions =
                            Array.updateAt at { cluster.Conditions[at] with Condition = part } cluster.Conditions
                    })
            |> union
        | _, _, [| feature |] when isAlone && moves.ContainsKey feature -> segment -1 feature
        | _, _, [| feature |] when isAlone && isProduct branch.Pins feature -> segment feature -1
        | _ ->
            match hull branch cluster with
            | Ok found -> if isInhabited branch cluster then make (Outline.Convex found) features parameters else empty
            | Error maximum ->
                let pieces = columns.Definitions[maximum].Atom.Arguments
                let take (k: int) =
                    let largest =
                        pieces
                        |> Array.removeAt k
                        |> Array.map (fun other -> lifted.Compare(Affine.subtract pieces[k] other, Sense.AtLeast))
                    build
                        { branch with Pieces = branch.Pieces.Add(maximum, k) }
                        { cluster with Conditions = Array.append cluster.Conditions largest }
                Seq.init pieces.Length take |> union

    let tops =
        let features = sides.Keys |> Seq.filter (fun feature -> columns.IsAtom[feature]) |> Seq.sort |> Seq.toArray
        let conditions =
            plain
            |> Array.collect (fun each ->
                Condition.conjuncts (simplify Map.empty each.Condition)
                |> Array.map (fun part -> { each with Condition = part }))
        clusters Map.empty { Columns = coordinates; Conditions = conditions; Features = features }

    /// The independent parts of the support.
    member _.Clusters: Cluster[] = tops

    /// Some hull holds points that no distribution has as its moments.
    member _.IsWidened: bool = isWidened

    member _.Shape(parts: Cluster[], pins: Pins) : Shape =
        build
            { Pins = pins; Pieces = Map.empty }
            {
                Columns = Array.collect _.Columns parts
                Conditions = Array.collect _.Conditions parts
                Features = Array.collect _.Features parts
            }
