namespace ModelLang.Compiler.Uncertainty

open System
open System.Collections.Generic
open ModelLang.Compiler
open ModelLang.Compiler.Passes
open ModelLang.Compiler.Uncertainty.Scratch

/// How the cases of a block are found.
[<RequireQualifiedAccess; NoComparison; NoEquality>]
type internal Route =
    /// A row for each affine piece of the loss.
    | Pieces
    /// A copy of the recourse at each corner of the support.
    | Corners
    /// A row for each price of a row that the recourse's parts share, over the parts' own pieces.
    | Split of Splitting.Split
    /// None of these can be listed.
    | Search
    /// The recourse is affine in the randoms.
    | Affine

/// Randoms and recourse that the rest of a worst case does not touch. One with no loss only has to be feasible.
[<Sealed>]
type internal LossBlock
    (set: Ambiguity, reader: Reader, shares: Share[], direct: Affine, clusters: Cluster[], pinned: int[], hasLoss: bool)
    =
    /// The assignments of the pinned coordinates are listed up to this many.
    [<Literal>]
    let MostPins = 20_000.0

    let lifted = set.Lifted
    let shapes = Dictionary<Pins, Shape>()
    let mentions = shares |> Array.map (fun share -> HashSet(fst (lifted.Mentions share.Part.Slots)))
    let recourses = shares |> Array.map (fun _ -> Dictionary<Pins, Recourse>())
    let listings = Dictionary<Recourse, float * Pieces.Listed option>(HashIdentity.Reference)
    let own = HashSet(clusters |> Seq.collect _.Columns)
    let certain = if hasLoss then set.Certain |> Map.filter (fun column _ -> own.Contains column) else Map.empty

    member _.Shares: Share[] = shares
    member _.Direct: Affine = direct
    member _.Clusters: Cluster[] = clusters

    /// The coordinates in which the loss is not convex. They have finitely many values, and each case fixes them.
    member _.Pinned: int[] = pinned
    member _.HasLoss: bool = hasLoss
    member val Route = Route.Pieces with get, set
    member val Grows = false with get, set

    /// Its worst law, where that is the same whatever is decided.
    member val Law: Counterparts.Law option = None with get, set

    /// How much work listing its pieces may take.
    member val Work = 0.0 with get, set

    /// The groups that have cases of their own.
    member val Groups: int[] =
        let isShared =
            not hasLoss
            && set.Conditions.Plain
               |> Seq.forall (fun each ->
                   Atoms.reach lifted.Columns (Condition.expressions each.Condition)
                   |> Array.forall (set.Groups[0].Centre.ContainsKey >> not))
        Array.init (if isShared then 1 else set.Groups.Length) id

    member _.Shape(pins: Pins) : Shape =
        cached shapes pins (fun () ->
            (if hasLoss then set.Region else set.Support).Shape(clusters, Map.foldBack Map.add pins certain))

    /// Of some of its clusters, in a block with a loss and no pins.
    member _.ShapeOf(some: Cluster[]) : Shape = set.Region.Shape(some, certain)

    member _.Recourses(pins: Pins) : Recourse[] =
        shares
        |> Array.mapi (fun k share ->
            let used = Map.filter (fun column _ -> mentions[k].Contains column) pins in
            cached recourses[k] used (fun () -> reader.Recourse(share, used)))

    member this.Listed(recourse: Recourse) : Pieces.Listed option =
        match listings.TryGetValue recourse with
        | true, (work, found) when found.IsSome || work >= this.Work -> found
        | _ ->
            let range = Recourses.range lifted.Parent set reader.Pairs
            listings[recourse] <-
                this.Work,
                (if recourse.IsLinear && not recourse.HasRandomCosts then
                     Pieces.list reader.Pairs range this.Work recourse
                 else
                     None)
            snd listings[recourse]

    member _.PinCount: float =
        pinned |> Array.fold (fun count column -> count * float (set.ValuesOf column).Value.Length) 1.0

    /// The values of the pinned coordinates that the support allows, unless they are too many.
    member val private Assignments: Pins[] option option = None with get, set

    member this.Pins: Pins[] option =
        let extend (found: Pins[] option) (column: int) =
            found
            |> Option.filter (fun all -> float all.Length * float (set.ValuesOf column).Value.Length <= MostPins)
            |> Option.map (
                Array.collect (fun pins ->
                    (set.ValuesOf column).Value
                    |> Array.map (fun x -> pins.Add(column, x))
                    |> Array.filter (fun more -> not (this.Shape more).IsEmpty))
            )
        if this.Assignments.IsNone then
            this.Assignments <- Some(Array.fold extend (Some [| Map.empty |]) pinned)
        this.Assignments.Value

/// A worst case, split into blocks.
[<NoComparison; NoEquality>]
type internal Plan =
    {
        Set: Ambiguity
        Reader: Reader
        Blocks: LossBlock[]
        /// What no outcome changes, over pairs.
        Constant: Affine
        Lister: Search.Lister
        IsMean: bool
    }

/// From a loss to its blocks.
module internal Plans =
    /// The set's conditions in a space of their own, with the lawless randoms of the slots as coordinates too.
    let lift (draft: Draft) (loss: Loss) : Lifted * Moments.Conditions =
        let lifted = Lifted(draft, loss.Set.World)
        let conditions = Moments.Conditions lifted
        for condition in loss.Conditions do
            if loss.IsMean || loss.Set.IsPlain condition then
                conditions.Add(lifted.Import condition)
            else
                lifted.Import condition |> ignore
        for id in snd (lifted.Mentions loss.Slots) |> Array.filter (draft.Space.HasLaw >> not) do
            lifted.AddLawless id
        // A random that is defined from another coordinate follows it.
        for coordinate in
            lifted.Coordinates
            |> Seq.filter (fun each -> not (isNull each.Slot || each.Slot.Op.IsRandom))
            |> Seq.toArray do
            if (fst (lifted.Mentions coordinate.Slot.Args)).Length > 0 then
                let same = Slot(coordinate.Slot.Op, coordinate.Slot.Args, 2, false, false)
                match lifted.Expander (Map.empty, (fun _ -> nan), (fun _ -> true)) same with
                | Some definition ->
                    conditions.Add(
                        lifted.Compare(Affine.subtract definition (Affine.column coordinate.Column), Sense.Equal)
                    )
                | None ->
                    failWithHelp
                        Codes.Pairing
                        loss.Set.Span
                        ("`"
                         + loss.Set.Name
                         + "` mentions "
                         + lifted.Shown coordinate.Column
                         + " and a random that it is made from")
                        "mention just one of the two"
        lifted, conditions

    let private eventOf (lifted: Lifted) (reader: Reader) (given: SlotOp -> float) (condition: Condition) : Condition =
        let expander = lifted.Expander(Map.empty, given, (fun _ -> true))
        let expand (slot: Slot) =
            expander slot
            |> Option.defaultWith (fun () ->
                reader.NotAffine(slot, "enters a probability through a nonlinear function"))
        let rec read (part: Condition) =
            match part.Clause with
            | Clause.All parts -> Condition.all (Array.map read parts)
            | Clause.Any parts -> Condition.any (Array.map read parts)
            | Clause.Compare(a, sense, span) -> Condition.compare span (expand a.Data) sense
            | Clause.Given slot -> Condition.compare lifted.Parent.Span (Affine.shift -0.5 (expand slot)) Sense.AtLeast
            | _ -> part
        read condition

    /// The terms of an expression one by one, with the sums in its constant opened down to the coordinates.
    let private summands (lifted: Lifted) (a: Affine) : Affine[] =
        let rec opened (weight: float) (slot: Slot) =
            match slot.Op with
            | SlotOp.Linear(constant, weights) when (lifted.ColumnOf slot).IsNone ->
                [|
                    Affine.constant (weight * constant)
                    for w, arg in Array.zip weights slot.Args do
                        yield! opened (weight * w) arg
                |]
            | _ -> [| Affine.data (Slot.scale weight slot) |]
        Array.append
            (Array.init a.Length (fun k -> Affine.times (a.Coefficient k) (Affine.column a.Columns[k])))
            (opened 1.0 a.Data)

    /// The finite coordinates in which the share's cost is not convex.
    let private pinnedBy (lifted: Lifted) (reader: Reader) (isFinite: int -> bool) (share: Share) : int[] =
        let expand = reader.Expander(Map.empty, share.Given)
        let nonlinear =
            Seq.append share.Part.SideSlots (Affine.slots share.Part.Cost)
            |> Seq.filter (expand >> Option.isNone)
        fst (lifted.Mentions(Seq.concat [ nonlinear; share.Part.MatrixSlots; Affine.slots share.Part.Cost ]))
        |> Array.filter isFinite

    let private stretch
        (lifted: Lifted)
        (conditions: Moments.Conditions)
        (reader: Reader)
        (shares: Share[])
        (direct: (Affine * (SlotOp -> float))[])
        : unit =
        let held = HashSet<int>(lifted.Monomials.Values |> Seq.collect (fun (i, j) -> [ i; j ]))
        let hold (slots: Slot seq) = held.UnionWith(fst (lifted.Mentions slots))
        let ofSide (given: SlotOp -> float) (a: Affine) =
            hold (Affine.slots (Affine.terms (fun _ -> true) a))
            hold (Affine.slots a |> Seq.filter (reader.Expander(Map.empty, given) >> Option.isNone))
        if lifted.Decisions.Count > 0 && not lifted.Parent.Settings.Grid.HasValue then
            for share in shares do
                hold (Seq.append share.Part.MatrixSlots (Affine.slots share.Part.Cost))
                share.Part.Entries |> Array.iter (_.Outer >> ofSide share.Given)
            for a, given in direct do
                ofSide given a
            reader.Stretches <- Stretching.apply lifted conditions (held.Contains >> not)

    /// Integer recourse that is not proved integral is convex in nothing, so all its randoms are pinned.
    let private withIntegers
        (lifted: Lifted)
        (reader: Reader)
        (valuesOf: int -> float[] option)
        (share: Share)
        (pinned: int[])
        : int[] =
        let isDiscrete (part: Part) = Array.contains true part.IsInteger
        let mentioned = fst (lifted.Mentions share.Part.SideSlots)
        let sample =
            Map
                [
                    for column in pinned -> column, (valuesOf column).Value |> Array.tryLast |> Option.defaultValue 0.0
                ]
        if isDiscrete share.Part && (pinned.Length > 0 || isDiscrete (reader.Recourse(share, sample)).Part) then
            for column in
                fst (lifted.Mentions share.Part.Slots)
                |> Array.filter (fun column -> (valuesOf column).IsNone || reader.Stretches.ContainsKey column) do
                let origin = share.Part.Origins[Array.IndexOf(share.Part.IsInteger, true)]
                failWithHelp
                    Codes.Pairing
                    origin.Block.Span
                    ((if origin.Block.Role = "" then
                          "the recourse `" + origin.Shown + "` is integer"
                      else
                          "`" + origin.Shown + "` needs binaries that wait for the outcome")
                     + ", so the worst case over "
                     + lifted.Shown column
                     + " has no exact form")
                    "it is exact where the recourse is a network flow with whole data, or where each random is `integer` and has fixed bounds; otherwise make the recourse continuous and convex, or take a bound with --grid"
            Array.append pinned mentioned |> Array.distinct
        else
            pinned

    let private blocks
        (set: Ambiguity)
        (reader: Reader)
        (shares: (Share * int[])[])
        (direct: Affine)
        (withIdle: bool)
        : LossBlock[] =
        let lifted, table = set.Lifted, reader.Pairs
        let standIn (column: int) = if set.Stretches.ContainsKey column then set.Stretches[column].Share else column
        let touched (share: Share) = fst (lifted.Mentions share.Part.Slots) |> Array.map standIn
        let costly, free = shares |> Array.partition (fun (share, _) -> share.Part.Cost.Length > 0)
        let pinnedOf (own: (Share * int[])[]) = own |> Array.collect snd |> Array.distinct |> Array.sort
        let weighed = HashSet(Seq.append set.Limits.Sides.Keys (table.Features direct))
        let items =
            Array.append
                (set.Region.Clusters |> Array.map (fun cluster -> cluster.Columns, Choice1Of2 cluster))
                (costly |> Array.map (fun each -> touched (fst each), Choice2Of2 each))
        [|
            for group in connected (fst >> Array.toSeq) items do
                let clusters =
                    [|
                        for _, item in group do
                            match item with
                            | Choice1Of2 cluster -> cluster
                            | _ -> ()
                    |]
                let own =
                    [|
                        for _, item in group do
                            match item with
                            | Choice2Of2 each -> each
                            | _ -> ()
                    |]
                let features =
                    HashSet(clusters |> Seq.collect (fun cluster -> Array.append cluster.Columns cluster.Features))
                if withIdle || own.Length > 0 || features.Overlaps weighed then
                    LossBlock(
                        set,
                        reader,
                        Array.map fst own,
                        Affine.terms (fun k -> features.Contains(table.Feature direct.Columns[k])) direct,
                        clusters,
                        pinnedOf own,
                        true
                    )
            for share, pinned in free do
                let own = HashSet(touched share)
                LossBlock(
                    set,
                    reader,
                    [| share |],
                    Affine.constant 0.0,
                    set.Support.Clusters |> Array.filter (_.Columns >> own.Overlaps),
                    pinned,
                    false
                )
        |]

    /// `outcomes` gives the outcomes of the leftover randoms with these ids. With `withIdle` every random is in a block.
    let make (draft: Draft) (loss: Loss) (outcomes: int[] -> (float * (SlotOp -> float))[]) (withIdle: bool) : Plan =
        let lifted, conditions = lift draft loss
        let settings = draft.Settings
        let leftover (slots: Slot seq) = outcomes (snd (lifted.Mentions slots))
        let finite = HashSet<int>()
        let reader = Reader(lifted, finite.Contains)
        if
            (settings.Components.HasValue || settings.Blocks.HasValue)
            && loss.IsMean
            && conditions.Limits.Count > 0
        then
            Covariance.approximate lifted conditions
        let events =
            [|
                for weight, condition in loss.Events do
                    for probability, given in leftover (Condition.expressions condition |> Seq.collect Affine.slots) ->
                        weight * probability, conditions.Event(eventOf lifted reader given condition, false)
            |]
        let box = Boxes.tighten lifted.Columns conditions.Plain
        let listed = Boxes.values lifted box (Option.ofNullable settings.Grid)
        let valuesOf (column: int) = if column < box.Low.Length then listed column else None
        finite.UnionWith(lifted.Coordinates |> Seq.map _.Column |> Seq.filter (valuesOf >> Option.isSome))
        let terms =
            [|
                for a in summands lifted loss.Direct do
                    for weight, given in leftover (Affine.slots a) -> Affine.scale weight a, given
            |]
        let linear, others =
            terms
            |> Array.partition (fun (a, given) ->
                Affine.slots a |> Seq.forall (reader.Expander(Map.empty, given) >> Option.isSome))
        let shares =
            [|
                for part in loss.Parts do
                    for weight, given in leftover part.Slots -> { Part = part; Weight = weight; Given = given }
                for a, given in others -> { Part = Parts.above (draft.OriginFor "term") a; Weight = 1.0; Given = given }
            |]
        let opened (share: Share) =
            let expand = reader.Expander(Map.empty, share.Given)
            { share with Part = Parts.openMaxima draft (fun slot -> (expand slot).IsNone) share.Part }
        let shares = Array.map opened shares
        let pinned = shares |> Array.map (pinnedBy lifted reader finite.Contains)
        let inLoss =
            [|
                for a, given in linear do
                    yield! Affine.slots a |> Seq.choose (reader.Expander(Map.empty, given))
                for share in shares do
                    yield! share.Part.Slots |> Seq.choose (reader.Expander(Map.empty, share.Given))
            |]
            |> fun all ->
                if lifted.Monomials.Count = 0 then
                    [||]
                else
                    all |> Array.collect _.Columns |> Array.filter lifted.Monomials.ContainsKey |> Array.distinct
        stretch lifted conditions reader shares linear
        lifted.IsSealed <- true
        let set = Ambiguity(lifted, conditions, reader.Stretches, inLoss, box, valuesOf)
        let direct = Accumulator()
        for a, given in linear do
            direct.Add(reader.Form(reader.Expander(Map.empty, given) >> Option.get, a), 1.0)
        for weight, event in events do
            reader.Pairs.Add(direct, event, -1, weight)
        let random, constant = partition (fun pair -> reader.Pairs.Feature pair >= 0) (direct.ToAffine())
        {
            Set = set
            Reader = reader
            Blocks =
                blocks
                    set
                    reader
                    (Array.map2 (fun share own -> share, withIntegers lifted reader valuesOf share own) shares pinned)
                    random
                    withIdle
            Constant = constant
            Lister = Search.Lister(lifted, 3000)
            IsMean = loss.IsMean
        }
