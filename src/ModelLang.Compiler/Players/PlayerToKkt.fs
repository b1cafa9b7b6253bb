/// A player's problem -> its optimality conditions. Exact, as the problem is convex and its limits are linear.
///
///   max E p(y, x)  subject to  g_r(y, x) >= 0 or = 0      is      E[dp/dy + sum_r m_r dg_r/dy | what y knows] = 0,
///                                                                 s_r = g_r >= 0,  m_r >= 0,  s_r m_r = 0
///
/// A multiplier is of its limit's stage and is not weighted by probability. A pair is switched by a binary where the
/// bound analysis bounds both sides, and is an SOS1 set elsewhere. The payoff and each limit are first scaled by a
/// power of two, so that a solver's tolerance on a multiplier means the same whatever the user's units are.
module internal ModelLang.Compiler.Players.PlayerToKkt

open System
open System.Collections.Generic
open ModelLang.Compiler
open ModelLang.Compiler.Passes
open ModelLang.Compiler.Players.PlayerProblem
open ModelLang.Ir

let pass: Pass =
    {
        Name = "KKT"
        Mathematics =
            "the player is replaced by its constraints, stationarity, and slack * multiplier = 0 for each inequality"
        Assumptions = "the player's problem is continuous and convex in its own variables, with linear constraints"
        Exactness = Exactness.Exact
    }

/// Times the integrality tolerance of 1e-6, a larger constant would let a tenth of a unit through.
[<Literal>]
let private SafeM = 1e5

/// Coefficients that the means of one player's middle stages may take.
[<Literal>]
let private MostConditionalTerms = 2e7

/// A limit times Scale, with its columns; -1 where it has none.
[<NoComparison; NoEquality>]
type Priced = { Limit: Limit; Scale: float; Multiplier: int; Slack: int; mutable Switch: int }

/// The conditions are those of Scale times the payoff. Stationarity gives, by column, what must be 0 in the mean.
[<NoComparison; NoEquality>]
type Conditions = { Problem: Problem; Scale: float; Limits: Priced[]; Stationarity: (int * Polynomial)[] }

/// The least size above 0 and the largest size of the coefficients.
let sizes (draft: Draft) (p: Polynomial) : float * float =
    let mutable least, largest = infinity, 0.0
    for slot in Seq.append (Seq.init p.Linear.Length p.Linear.Coefficient) (p.Products |> Seq.map _.Coefficient) do
        let low, high = draft.Space.Range(slot, draft.Span)
        if max -low high > 0.0 then
            least <- min least (max -low high)
            largest <- max largest (max -low high)
    least, largest

/// A factor that brings the least coefficient near 1, or centres them all if they are far apart. Numbers that are
/// of moderate size already keep their units.
let private scaleFor (least: float, largest: float) : float =
    let least = max least (1e-12 * largest)
    let factor = min (1.0 / least) (1e3 / sqrt least / sqrt largest)
    if largest = 0.0 || (factor > 0.01 && factor < 100.0) then
        1.0
    else
        Math.ScaleB(1.0, Math.ILogB factor)

/// low <= a <= high at each node of the stage, where `a` is replaced by its mean over what comes later.
let addInMean (draft: Draft) (role: string) (stage: int) (a: Affine) (low: float) (high: float) : unit =
    let addMean (a: Affine) =
        let constant = draft.Space.ScenarioMean(a.Data, draft.Span)
        let row = draft.AddRow(role, Affine(a.Columns, a.Weights, a.Slots, constant, null), low, high)
        if draft.Rows.Stage[row] > 1 then
            draft.Rows.Stage[row] <- 1
            draft.MeanRows.Add row |> ignore
    if draft.Columns.StageOf a <= stage then
        draft.AddRow(role, a, low, high) |> ignore
    elif stage = 1 then
        addMean a
    else
        let scenarios = draft.Scenarios
        let level = scenarios.Levels.Value[stage - 2]
        for node in 0 .. level.Conditional.Length - 1 do
            draft.Settings.Cancellation.ThrowIfCancellationRequested()
            let inside = level.NodeOf |> Array.map (fun other -> if other = node then 1.0 else 0.0)
            let mass = Array.sum (Array.map2 (*) inside scenarios.Probabilities)
            addMean (Affine.times (Slot.leaf (SlotOp.Tabulated(inside |> Array.map (fun x -> x / mass))) stage) a)

let private checkTreeSize (draft: Draft) (stationarity: (int * Polynomial)[]) : unit =
    let cost (column: int, p: Polynomial) =
        let stage = draft.Columns.Stage[column]
        if stage = 1 || Polynomial.stage draft.Columns p <= stage then
            0.0
        else
            float draft.Scenarios.Levels.Value[stage - 2].Conditional.Length
            * float draft.Scenarios.Count
            * float (p.Linear.Length + p.Products.Length)
    if Array.sumBy cost stationarity > MostConditionalTerms then
        failWithHelp
            Codes.Limit
            draft.Span
            "the scenario tree is too large for a player that decides at its middle stages"
            "take fewer branches with --samples, or fewer stages"

/// The polynomial as an expression whose atoms are held to their values.
let private exact (draft: Draft) (p: Polynomial) : Affine = draft.Exact(Polynomial.withAtoms draft.NewAtom p)

/// Adds the limit's row, unless the instance has it, and gives the column that equals its value if it needs one.
let private addLimit (draft: Draft) (limit: Limit) (scale: float) (isPaired: bool) : int =
    let value = Polynomial.scale scale limit.Value
    let a = value.Linear
    let isColumn =
        value.Products.Length = 0
        && a.Length = 1
        && a.Weights[0] = 1.0
        && a.Constant = 0.0
        && not a.HasSlots
    if isPaired && isColumn && limit.Source.IsLowerBound then
        a.Columns[0]
    elif isPaired then
        let slack = draft.NewColumn("slack", 0.0, infinity, limit.Stage)
        addInMean draft "slack" limit.Stage (Affine.subtract (exact draft value) (Affine.column slack)) 0.0 0.0
        slack
    else
        if limit.Source.IsComparison || limit.Source.IsTerm then
            addInMean draft "limit" limit.Stage (exact draft value) 0.0 (if limit.IsEquation then 0.0 else infinity)
        -1

let private complement (draft: Draft) (pair: Priced) : unit =
    let sides = [| pair.Slack; pair.Multiplier |]
    let ceilings = sides |> Array.map (fun column -> draft.Ask(Affine.column column, pair.Limit.Stage))
    for ceiling in ceilings do
        ceiling.IsOptional <- true
    draft.Later(fun () ->
        if draft.Settings.Relax || ceilings |> Array.exists (fun ceiling -> ceiling.Largest > SafeM) then
            draft.Equilibrium.Pairs.Add sides
        else
            pair.Switch <- draft.NewBinary("active", pair.Limit.Stage)
            for k in 0..1 do
                ImplicationToBigM.emit draft "pair" [ pair.Switch, k = 0 ] (Affine.column sides[k]) ceilings[k])

let lower (draft: Draft) (problem: Problem) : Conditions =
    let isOwn, span = problem.Own.Contains, problem.Player.Origin.Block.Span
    draft.Span <- span
    let scale = scaleFor (sizes draft problem.Payoff)
    let owned = problem.Limits |> Array.map (fun limit -> Polynomial.touching isOwn limit.Value)
    let scales = owned |> Array.map (fun p -> let _, largest = sizes draft p in scaleFor (largest, largest))
    let hasPayoff = Polynomial.columns problem.Payoff |> Array.isEmpty |> not
    let priced =
        Array.init owned.Length id
        |> Array.filter (fun r -> hasPayoff && (Polynomial.columns owned[r]).Length > 0)
    let restriction (r: int) : ConicDual.Restriction =
        let limit = problem.Limits[r]
        let inner = Affine.scale scales[r] owned[r].Linear
        {
            Membership = if limit.IsEquation then ConicDual.Membership.Zero else ConicDual.Membership.NonNegative
            Entries = [| { Inner = inner; Outer = Affine.subtract (Affine.scale scales[r] limit.Value.Linear) inner } |]
            Origin = limit.Origin
            Stage = limit.Stage
        }
    let gradient = Polynomial.gradient isOwn (Polynomial.scale scale problem.Payoff)
    let dual = ConicDual.dualize draft gradient (Array.map restriction priced) false

    let multipliers = Array.create owned.Length -1
    let sums = SortedDictionary<int, PolynomialSum>()
    let sumOf (column: int) =
        if not (sums.ContainsKey column) then
            sums[column] <- PolynomialSum()
        sums[column]
    for column, a in dual.Stationarity do
        (sumOf column).Linear.Add(a, 1.0)
    for k, r in Array.indexed priced do
        multipliers[r] <- dual.Multipliers[k].[0].Columns[0]
        // Where an integer of the outer model is a coefficient, it multiplies the multiplier too.
        for term in owned[r].Products do
            let mine, other = if isOwn term.First then term.First, term.Second else term.Second, term.First
            (sumOf mine).AddProduct(other, multipliers[r], Slot.scale scales[r] term.Coefficient)
    let stationarity = [| for KeyValue(column, sum) in sums -> column, sum.Total |]
    checkTreeSize draft stationarity
    for column, p in stationarity do
        draft.Origin <- draft.Columns.Origins.Item column
        addInMean draft "stationarity" draft.Columns.Stage[column] (exact draft p) 0.0 0.0

    let price (r: int) (limit: Limit) : Priced =
        draft.Settings.Cancellation.ThrowIfCancellationRequested()
        draft.Origin <- limit.Origin
        let slack = addLimit draft limit scales[r] (multipliers[r] >= 0 && not limit.IsEquation)
        let pair = { Limit = limit; Scale = scales[r]; Multiplier = multipliers[r]; Slack = slack; Switch = -1 }
        if slack >= 0 then
            complement draft pair
        pair
    {
        Problem = problem
        Scale = scale
        Limits = Array.mapi price problem.Limits
        Stationarity = stationarity
    }

/// The player's own problem in the IR, which says nothing of how its conditions were derived.
let toIr (columnOf: int -> int) (slotOf: Slot -> int) (conditions: Conditions) : Player =
    let problem = conditions.Problem
    let mapped (column: int) = if column < 0 then -1 else columnOf column
    let monomial (coefficient: Slot) (first: int) (second: int) =
        let first, second = if problem.Own.Contains second then second, first else first, second
        match coefficient with
        | Slot.Fixed x -> Monomial(x, -1, mapped first, mapped second)
        | _ -> Monomial(1.0, slotOf coefficient, mapped first, mapped second)
    let monomials (p: Polynomial) =
        [|
            if p.Linear.Constant <> 0.0 || not (isNull p.Linear.Offset) then
                yield monomial p.Linear.Data -1 -1
            for k in 0 .. p.Linear.Length - 1 -> monomial (p.Linear.Coefficient k) p.Linear.Columns[k] -1
            for term in p.Products -> monomial term.Coefficient term.First term.Second
        |]
    let row (priced: Priced) =
        PlayerRow(
            monomials (Polynomial.scale priced.Scale priced.Limit.Value),
            priced.Limit.IsEquation,
            priced.Limit.Stage,
            Multiplier = mapped priced.Multiplier,
            Slack = mapped priced.Slack,
            Switch = mapped priced.Switch
        )
    Player(
        problem.Player.Origin.Block.Name,
        Array.map Member.toObject problem.Player.Origin.Key,
        Array.map columnOf problem.Columns,
        Array.map row conditions.Limits,
        monomials (Polynomial.scale -conditions.Scale problem.Payoff),
        1.0 / conditions.Scale,
        Shown = problem.Player.Origin.Shown
    )
