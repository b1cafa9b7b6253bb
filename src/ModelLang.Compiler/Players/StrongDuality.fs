/// Strong duality of a player, as a row that tightens the relaxation and as a way to rewrite products. Exact.
///
///   gap  =  sum_r m_r g_r(0, x) - y' dp/dy  =  sum_r m_r g_r(y, x)  =  0      wherever the player's conditions hold
///
/// Each part of a player's problem that shares no limit with the rest has a gap of its own. Bounding the factors x
/// makes gap <= 0 a linear row (Kleinert, Labbe, Plein and Schmidt, 2021). Adding multiples of gaps to an expression
/// leaves its value as it is, and the multiples are chosen to cancel its products of an outer and an owned variable.
module internal ModelLang.Compiler.Players.StrongDuality

open System.Collections.Generic
open ModelLang.Compiler
open ModelLang.Compiler.Passes
open ModelLang.Compiler.Players.PlayerToKkt

let private rowPass: Pass =
    {
        Name = "strong duality"
        Mathematics = "the player's objective is no worse than its dual's, with others' variables at their bounds"
        Assumptions = "none; complementarity implies the row, which only tightens the relaxation"
        Exactness = Exactness.Exact
    }

let private productPass: Pass =
    {
        Name = "products by duality"
        Mathematics =
            "a multiple of primal - dual objective = 0 is added, which cancels the products with others' variables"
        Assumptions = "the players' optimality conditions hold"
        Exactness = Exactness.Exact
    }

/// A row with a wider range of coefficients is left out, as it is tight wherever the conditions hold.
[<Literal>]
let private WidestSpread = 1e5

/// Value is 0 at each node of the stage; in the mean, if it is of a later one. Own holds multipliers too.
[<NoComparison; NoEquality>]
type Gap = { Value: Polynomial; Stage: int; Own: HashSet<int>; Origin: Provenance }

let gaps (draft: Draft) (conditions: Conditions) : Gap[] =
    let problem, columns = conditions.Problem, draft.Columns
    let ownIn (p: Polynomial) = Polynomial.columns p |> Array.filter problem.Own.Contains
    let priced = conditions.Limits |> Array.filter (fun limit -> limit.Multiplier >= 0)
    let groupOf =
        problem.Payoff.Products
        |> Seq.map (fun term -> Array.filter problem.Own.Contains [| term.First; term.Second |])
        |> Seq.append (priced |> Seq.map (fun limit -> Array.append [| limit.Multiplier |] (ownIn limit.Limit.Value)))
        |> Polynomial.groups
    let own = HashSet(Seq.append problem.Columns (priced |> Seq.map _.Multiplier))
    let sums = SortedDictionary<int, PolynomialSum>()
    let add (factor: float) (column: int) (other: Affine) =
        if not (sums.ContainsKey(groupOf column)) then
            sums[groupOf column] <- PolynomialSum()
        sums[groupOf column].AddProduct(Slot.constant factor, Affine.column column, other)
    for limit in priced do
        let a = limit.Limit.Value.Linear
        add
            limit.Scale
            limit.Multiplier
            (Affine.subtract a (Polynomial.touching problem.Own.Contains (Polynomial.ofAffine a)).Linear)
    for column, slope in Polynomial.gradient problem.Own.Contains problem.Payoff do
        add -conditions.Scale column slope
    let stages =
        own
        |> Seq.groupBy groupOf
        |> Seq.map (fun (group, all) -> group, all |> Seq.map (Array.get columns.Stage) |> Seq.min)
        |> dict
    [|
        for KeyValue(group, sum) in sums ->
            { Value = sum.Total; Stage = stages[group]; Own = own; Origin = problem.Player.Origin }
    |]

/// Adds gap <= 0, where each product is of a column that is not negative and of others' columns that have bounds.
let addRow (draft: Draft) (gap: Gap) : unit =
    let columns = draft.Columns
    let split (term: Product) = if gap.Own.Contains term.First then term.First, term.Second else term.Second, term.First
    let canBound (term: Product) =
        let mine, other = split term
        not (gap.Own.Contains other) && columns.Lower[mine] >= 0.0
    // The mean of a gap of a middle stage is one row, where its conditional means would be many.
    let stage = if Polynomial.stage columns gap.Value > gap.Stage then 1 else gap.Stage
    if Array.forall canBound gap.Value.Products then
        draft.Origin <- gap.Origin
        draft.Span <- gap.Origin.Block.Span
        let ceilingOf (mine: int, terms: Product[]) =
            let others =
                terms |> Array.map (fun term -> Affine.times term.Coefficient (Affine.column (snd (split term))))
            mine, draft.Ask(Affine.negate (Affine.sum others), 1)
        let ceilings = gap.Value.Products |> Array.groupBy (split >> fst) |> Array.map ceilingOf
        for _, ceiling in ceilings do
            ceiling.IsOptional <- true
        draft.Later(fun () ->
            if ceilings |> Array.forall (fun (_, ceiling) -> ceiling.Largest < infinity) then
                let bounded =
                    ceilings |> Array.map (fun (mine, ceiling) -> Affine.times ceiling.Value (Affine.column mine))
                let row = Affine.subtract gap.Value.Linear (Affine.sum bounded)
                let least, largest = sizes draft (Polynomial.ofAffine row)
                if largest > 0.0 && largest <= WidestSpread * min 1.0 least then
                    draft.Begin rowPass
                    addInMean draft "gap" stage row -infinity 0.0)

/// Weights w with sum_k row[k] w[k] = side for each equation, by elimination; those that nothing decides are 0.
let private solve (equations: (Dictionary<int, float> * float) seq) : Dictionary<int, float> option =
    let pivots, order = Dictionary<int, int * Dictionary<int, float> * float>(), Stack<int>()
    let minus (a: float) (b: float) = if abs (a - b) <= 1e-10 * abs a then 0.0 else a - b
    let rec place (row: Dictionary<int, float>) (side: float) : bool =
        match
            row.Keys
            |> Seq.filter pivots.ContainsKey
            |> Seq.sortBy (fun k -> let at, _, _ = pivots[k] in at)
            |> Seq.tryHead
        with
        | Some known ->
            let _, other, otherSide = pivots[known]
            let factor = row[known] / other[known]
            for KeyValue(k, weight) in other do
                row[k] <- minus (row.GetValueOrDefault k) (factor * weight)
                if k = known || row[k] = 0.0 then
                    row.Remove k |> ignore
            place row (minus side (factor * otherSide))
        | None when row.Count = 0 -> side = 0.0
        | None ->
            order.Push((row |> Seq.maxBy (fun entry -> abs entry.Value)).Key)
            pivots[order.Peek()] <- order.Count, row, side
            true
    if equations |> Seq.forall (fun (row, side) -> place row side) then
        let weights = Dictionary<int, float>()
        for unknown in order do
            let _, row, side = pivots[unknown]
            let rest = row |> Seq.sumBy (fun entry -> entry.Value * weights.GetValueOrDefault entry.Key)
            weights[unknown] <- minus side rest / row[unknown]
        Some weights
    else
        None

/// Rewrites the products that are not convex as they stand.
[<Sealed>]
type Products(draft: Draft, all: Gap[]) =
    let columns, instance = draft.Columns, draft.Context.Instance
    let keyOf (term: Product) = term.First, term.Second

    /// A product that must cancel: it is no part of a player's own quadratic, and integrality does not make it linear.
    let isMixed (gap: Gap) (term: Product) =
        not (gap.Own.Contains term.First && gap.Own.Contains term.Second)
        && not (instance.IsWholeColumn term.First || instance.IsWholeColumn term.Second)

    let multipliedOut (inMean: bool) (a: Affine) : Polynomial =
        let terms, rest = Quadratics.split columns (fun column -> column <> draft.Defining) a
        let sum = PolynomialSum()
        sum.Linear.Add(rest, 1.0)
        for term in terms do
            let left, right = Polynomial.factors columns (inMean && term.Coefficient.Op.IsConstant) term.Left term.Right
            sum.AddProduct(term.Coefficient, left, right)
        sum.Total

    /// For one product, an equation in the gaps' weights for each scenario that differs.
    let equations (inMean: bool) (first: int, second: int) (target: Slot) (holders: (int * Slot)[]) =
        let slots = Array.append [| target |] (Array.map snd holders)
        let isCertain = inMean && max columns.Stage[first] columns.Stage[second] = 1
        let cases =
            if isCertain || slots |> Array.forall _.Op.IsConstant then
                [| slots |> Array.map (fun slot -> draft.Space.ScenarioMean(slot, draft.Span)) |]
            else
                draft.Space.Values(draft.Scenarios, slots, draft.Span) |> Array.transpose |> Array.distinct
        let equation (values: float[]) =
            let entries = holders |> Seq.mapi (fun k (gap, _) -> KeyValuePair(gap, values[k + 1]))
            Dictionary(entries |> Seq.filter (fun entry -> entry.Value <> 0.0)), -values[0]
        Array.map equation cases

    let rewritten (inMean: bool) (a: Affine) : Affine option =
        let stated = multipliedOut inMean a
        let targets = stated.Products |> Seq.map (fun term -> keyOf term, term.Coefficient) |> dict
        let mixed =
            [|
                for k, gap in Array.indexed all do
                    if inMean || Polynomial.stage columns gap.Value <= gap.Stage then
                        for term in Array.filter (isMixed gap) gap.Value.Products -> keyOf term, (k, term.Coefficient)
            |]
            |> Array.groupBy fst
        let equationsOf (key: int * int, holders: (_ * (int * Slot))[]) =
            let target = if targets.ContainsKey key then targets[key] else Slot.constant 0.0
            equations inMean key target (Array.map snd holders)
        solve (Seq.collect equationsOf mixed)
        |> Option.map (fun weights ->
            let sum, cancelled = PolynomialSum(), HashSet(Seq.map fst mixed)
            sum.Add(Slot.constant 1.0, stated)
            for KeyValue(k, weight) in weights do
                sum.Add(Slot.constant weight, all[k].Value)
            let total = sum.Total
            let left = total.Products |> Array.filter (keyOf >> cancelled.Contains >> not)
            Polynomial.withAtoms draft.NewAtom { total with Products = left })

    let objection (sign: float) (a: Affine) : ModelError option =
        let span = draft.Span
        try
            QuadraticToCones.trySquares draft (Affine.scale sign a) |> ignore
            None
        with :? ModelError as error when error.Diagnostic.Code = Codes.Curvature ->
            draft.Span <- span
            Some error

    /// `a`, or an expression that equals it at every equilibrium and whose multiple by the sign is convex.
    member _.Restate(inMean: bool, sign: float, a: Affine) : Affine =
        let hasProducts = a.Columns |> Array.exists (columns.AtomOf >> Option.exists Quadratics.isQuadratic)
        match (if hasProducts then objection sign a else None) with
        | None -> a
        | Some error ->
            match rewritten inMean a with
            | Some better when (objection sign better).IsNone ->
                draft.Aside(fun () -> draft.Begin productPass)
                better
            | _ ->
                let help =
                    "strong duality removes such products only if the expression holds all that a player pays to the "
                    + "others, and they do not move the player's constraints; otherwise make one factor `integer`"
                refuse { error.Diagnostic with Help = help }
