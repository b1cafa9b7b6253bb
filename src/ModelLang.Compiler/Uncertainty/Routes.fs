/// Chooses how each block's cases are found, by the size that each way would give, and lists them.
module internal ModelLang.Compiler.Uncertainty.Routes

open ModelLang.Compiler
open ModelLang.Compiler.Passes
open ModelLang.Compiler.Uncertainty.Scratch

/// One condition of the dual: the loss is at most its bound, or the recourse is feasible, on some of the support.
[<RequireQualifiedAccess; NoComparison; NoEquality>]
type Case =
    /// A plane below the cost of the parts whose right sides are random. The other parts get a copy.
    | Piece of Pins * Affine
    /// A form that must be at most 0, with the part and the row to blame.
    | Limit of Pins * Affine * part: int * row: int
    | Point of Search.Outcome
    | Ray of Search.Outcome

/// Sizes, in coefficients: what is not worth splitting, what `auto` writes out, and what `extensive` does.
[<Literal>]
let private Tiny = 5e3

[<Literal>]
let private Small = 4e5

[<Literal>]
let private Large = 3e7

/// Generation would end with most of so few pieces, after several solves of nearly the whole problem.
[<Literal>]
let private FewPieces = 12.0

/// Lists that a search may go through in each round.
[<Literal>]
let private MostPieces = 3e5

[<Literal>]
let private MostCorners = 5e3

let isCopied (recourse: Recourse) : bool = recourse.Features.Length = 0

/// The block's pieces under each assignment of its pins, part by part.
let private listings (block: LossBlock) : (Pins * (int * Pieces.Listed)[])[] option =
    let under (pins: Pins) =
        block.Recourses pins
        |> Array.indexed
        |> Array.filter (snd >> isCopied >> not)
        |> tryAll (fun (k, recourse) -> block.Listed recourse |> Option.map (fun listed -> k, listed))
        |> Option.map (fun found -> pins, found)
    block.Pins |> Option.bind (tryAll under)

let limits (block: LossBlock) : Case[] =
    [|
        for pins, parts in (listings block).Value do
            for k, listed in parts do
                for form, row in listed.Limits -> Case.Limit(pins, form, k, row)
    |]

let pieces (block: LossBlock) : (Pins * Affine)[] =
    [|
        for pins, parts in (listings block).Value do
            for choice in combinations (parts |> Array.map (snd >> _.Pieces)) -> pins, Affine.sum choice
    |]

/// The corners for a group, if the shape has them whatever is decided.
let corners (plan: Plan) (block: LossBlock) (group: int) : Search.Corners[] option =
    let under (pins: Pins) =
        let shape = block.Shape pins
        if
            Array.exists plan.Set.Lifted.Decisions.ContainsKey shape.Parameters
            || block.Recourses pins |> Array.exists _.HasRandomCosts
        then
            None
        else
            plan.Lister.Corners(shape, plan.Set.Parameter(group, fun _ -> nan))
    block.Pins |> Option.bind (tryAll under)

let private note
    (draft: Draft)
    (name: string)
    (mathematics: string)
    (assumptions: string)
    (exactness: Exactness)
    : unit =
    draft.Aside(fun () ->
        draft.Begin { Name = name; Mathematics = mathematics; Assumptions = assumptions; Exactness = exactness })

/// The rows that one more piece needs for its share of the support.
let private weightOf (shape: Shape) : float =
    shape.All
    |> Array.sumBy (fun part ->
        match part.Outline with
        | Outline.Convex hull ->
            (if hull.System.HasCones then 100.0 else 3.0)
            * float (hull.System.Restrictions |> Array.sumBy _.Entries.Length)
        | Outline.Segment segment when not segment.IsPolyhedral -> 10.0
        | Outline.Segment _ -> 3.0
        | _ -> 0.2)

/// The block's recourse in parts, if it has them, with the size of that for one group.
let private splitOf (plan: Plan) (block: LossBlock) : (Splitting.Split * float) option =
    let table = plan.Reader.Pairs
    let sizeOf (split: Splitting.Split) =
        let weights = split.Clusters |> Array.map (block.ShapeOf >> weightOf)
        let ofPart (weight: float) (pieces: Affine[]) = pieces |> Array.sumBy (fun form -> weight + float form.Length)
        split.Prices |> Array.sumBy (fun (_, parts) -> Array.sum (Array.map2 ofPart weights parts))
    match (if block.HasLoss && block.Pinned.Length = 0 then block.Recourses Map.empty else [||]) with
    | [| recourse |] when recourse.IsLinear && not recourse.HasRandomCosts ->
        Splitting.find table (Recourses.range plan.Set.Lifted.Parent plan.Set table) block.Clusters recourse
        |> Option.map (fun split -> split, sizeOf split)
    | _ -> None

let private chooseAffine (plan: Plan) (block: LossBlock) : unit =
    let draft = plan.Set.Lifted.Parent
    if
        block.Pinned.Length > 0
        || block.Recourses Map.empty
           |> Array.exists (fun recourse -> not recourse.IsLinear || recourse.HasRandomCosts)
    then
        failWithHelp
            Codes.Approximation
            draft.Span
            ("--method affine needs continuous linear recourse whose coefficients and costs are not random, and that of "
             + quote draft.Span
             + " is not")
            "use --method auto"
    block.Route <- Route.Affine
    note
        draft
        "affine recourse"
        "each later-stage variable is y0 + Y z in the randoms z, and each of its rows is robust"
        "none; fully adaptive recourse may cost less"
        Exactness.Conservative

let private chooseExact (plan: Plan) (block: LossBlock) : unit =
    let draft, groups = plan.Set.Lifted.Parent, float block.Groups.Length
    let wanted = draft.Settings.Expansion
    let sample =
        block.Pins
        |> Option.bind Array.tryHead
        |> Option.defaultValue (
            Map
                [
                    for column in block.Pinned ->
                        column, (plan.Set.ValuesOf column).Value |> Array.tryLast |> Option.defaultValue 0.0
                ]
        )
    let recourses = block.Recourses sample
    let size, copied =
        Array.sumBy (fun (recourse: Recourse) -> recourse.Size) recourses, recourses |> Array.filter isCopied
    let isSaddle = recourses |> Array.exists _.HasRandomCosts
    let cornerCount =
        corners plan block 0
        |> Option.fold (fun _ found -> found |> Array.sumBy (fun each -> each.Count + float each.Rays.Length)) infinity
    let cornerSize = groups * cornerCount * (size + 1.0)
    let split = if wanted.IsOnDemand || cornerSize <= Tiny then None else splitOf plan block
    let splitSize = split |> Option.fold (fun _ (_, size) -> groups * size) infinity
    let pieceCount (work: float) =
        block.Work <- work / float (block.Pins |> Option.fold (fun _ all -> max 1 all.Length) 1)
        listings block
        |> Option.fold
            (fun _ all ->
                all
                |> Array.sumBy (fun (_, parts) ->
                    (parts |> Array.fold (fun count (_, listed) -> count * float listed.Pieces.Length) 1.0)
                    + (parts |> Array.sumBy (fun (_, listed) -> float listed.Limits.Length))))
            infinity
    let pieceCount =
        match pieceCount (min 4e7 (2e4 + 100.0 * min cornerSize splitSize)) with
        | count when count = infinity && wanted.IsWhole && min cornerSize splitSize > Large -> pieceCount 2e9
        | count -> count
    let pieceSize =
        groups
        * pieceCount
        * (weightOf (block.Shape sample)
           + float (recourses |> Array.sumBy _.Features.Length)
           + (copied |> Array.sumBy _.Size))
    let least = min splitSize (min pieceSize cornerSize)
    let listed =
        match split with
        | Some(found, _) when splitSize = least -> Route.Split found
        | _ -> if pieceSize <= cornerSize then Route.Pieces else Route.Corners
    let isSearchable = recourses |> Array.forall (fun recourse -> recourse.IsLinear && not recourse.HasRandomCosts)
    let grown =
        if
            pieceCount <= MostPieces
            && not isSaddle
            && (copied.Length = 0 || cornerCount > MostCorners)
            && (pieceSize <= cornerSize || groups * cornerCount > MostCorners)
        then
            Some Route.Pieces
        elif groups * cornerCount <= (if isSearchable then 200.0 else MostCorners) then
            Some Route.Corners
        elif isSearchable then
            Some Route.Search
        else
            None
    let isFew = listed.IsPieces && groups * pieceCount <= FewPieces && least <= Large
    match grown with
    | _ when min pieceCount cornerCount <= 1.0 ->
        block.Route <- if pieceCount <= 1.0 then Route.Pieces else Route.Corners
    | Some route when wanted.IsOnDemand || (wanted.IsAuto && least > Small && not isFew) ->
        block.Route <- route
        block.Grows <- true
    | _ when least <= Large -> block.Route <- listed
    | Some _ ->
        let predicted =
            if least = infinity then "too many cases to list" else "about " + showCount least + " coefficients"
        failWithHelp
            Codes.Limit
            draft.Span
            ("written out as one problem, " + quote draft.Span + " would have " + predicted)
            "solve it with --method generate, or take a bound with --method affine"
    | None ->
        let why =
            if isSaddle then
                "continuous randoms are in both the costs and the right sides of its recourse"
            elif least < infinity then
                "its recourse is not linear, and its support gives about " + showCount least + " coefficients"
            else
                "its recourse is not linear, and its support has no corners that can be listed"
        failWithHelp
            Codes.Pairing
            draft.Span
            (quote draft.Span + " has no exact form: " + why)
            "make the recourse linear with fixed costs, give the support fewer corners, or take a bound with --grid"
    let isConvex (shape: Shape) =
        shape.All
        |> Array.forall (fun part ->
            match part.Outline with
            | Outline.Union _ -> false
            | Outline.Convex hull -> not hull.Spreads
            | Outline.Segment segment -> segment.Square < 0 || plan.Set.Limits.AllowsLessSpread
            | _ -> true)
    if isSaddle then
        let isExact = block.Pins.Value |> Array.forall (block.Shape >> isConvex)
        note
            draft
            "random costs"
            "the cost is concave in the randoms, so one recourse serves all the outcomes of a case: max_z min_y = min_y max_z"
            (if isExact then
                 "the support is convex"
             else
                 "none; the support or the moments are not convex, so this is a bound")
            (if isExact then Exactness.Exact else Exactness.Conservative)
    let count (n: float) = showCount n + (if block.Grows then ", added on demand" else "")
    match block.Route with
    | _ when block.Shares.Length = 0 -> ()
    | Route.Pieces ->
        note
            draft
            "dual vertices"
            "min { c'y : W y >= h(x, z) } = max_v v'h(x, z) over the vertices v of the dual, and r'h(x, z) <= 0 for its rays r"
            ("the recourse is linear; cases: " + count pieceCount)
            Exactness.Exact
    | Route.Split found ->
        note
            draft
            "shared row"
            "at each price b of the row a'y + h >= 0 the recourse falls into parts: cost = max_b -b h + sum_k max_v v'h_k(x, z)"
            ("the recourse is linear and always feasible; prices: "
             + string found.Prices.Length
             + ", parts: "
             + string found.Clusters.Length)
            Exactness.Exact
    | Route.Corners ->
        note
            draft
            "corners of the support"
            "the recourse gets a copy at each corner of the support, and one along each ray"
            ("its cost is convex in the randoms; cases: " + count cornerCount)
            Exactness.Exact
    | _ ->
        note
            draft
            "column-and-constraint generation"
            "the outcomes and dual vertices that matter are found on demand, by local search and then by an exact search"
            "the recourse is linear"
            Exactness.Exact

let choose (plan: Plan) (block: LossBlock) : unit =
    let isRandom =
        block.Shares |> Array.exists (fun share -> share.Part.Lower.Length > 0) && block.Clusters.Length > 0
    let draft = plan.Set.Lifted.Parent
    let mayBeSimplex =
        isRandom
        && block.HasLoss
        && block.Pinned.Length = 0
        && plan.Set.Limits.Means.Length > 0
        && not draft.Settings.Expansion.IsOnDemand
    if draft.Settings.Expansion.IsAffine && isRandom then
        chooseAffine plan block
    else
        block.Law <-
            (if mayBeSimplex then corners plan block 0 else None)
            |> Option.bind Array.tryHead
            |> Option.bind (Simplices.tryLaw plan block)
        match block.Law with
        | Some law ->
            note
                draft
                "simplex support"
                ("one law on its " + string law.Length + " corners has these means, so they are fixed scenarios")
                "the cost is convex in the randoms"
                Exactness.Exact
        | None -> chooseExact plan block
