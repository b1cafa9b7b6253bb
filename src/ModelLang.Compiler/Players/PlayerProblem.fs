/// A player's block -> its problem in one form: maximize the mean of a concave quadratic over linear limits. Exact.
///
/// Convex piecewise-linear terms and measures of the player's own variables become further variables of its own:
///
///   max_i a_i  is  t >= a_i       CVaR(z)  is  t + E(u) / tail,  u >= z - t,  u >= 0       sup(z)  is  t >= z
///
/// A term that holds none of its variables is given, like the other players' variables, and may be anything.
module internal ModelLang.Compiler.Players.PlayerProblem

open System.Collections.Generic
open ModelLang.Compiler
open ModelLang.Compiler.Passes
open ModelLang.Data
open ModelLang.Syntax

[<RequireQualifiedAccess>]
type Source =
    /// A row of the instance, with +1 for its upper end and -1 for its lower end or an equation.
    | Row of sign: float
    | LowerBound
    | UpperBound
    /// A comparison that the instance holds as a requirement, with the same sign.
    | Comparison of sign: float
    /// Part of the definition of a variable that stands for a term.
    | Term

/// Value >= 0, or Value = 0, at each node of the stage; in the mean, if Value is of a later stage.
[<NoComparison; NoEquality>]
type Limit = { Value: Polynomial; IsEquation: bool; Stage: int; Origin: Provenance; Source: Source }

/// The payoff holds only the terms that the player can change.
[<NoComparison; NoEquality>]
type Problem = { Player: Contestant; Own: HashSet<int>; Columns: int[]; Limits: Limit[]; Payoff: Polynomial }

let private refuseTerm (player: Contestant) (span: Span) (label: string) (help: string) : 'a =
    Diagnostic.error
        Codes.Player
        span
        ("the player `"
         + player.Origin.Shown
         + "` is not a convex linear or quadratic problem in its own variables")
    |> Diagnostic.label label
    |> Diagnostic.help help
    |> refuse

[<Sealed>]
type private Reader(draft: Draft, player: Contestant) =
    let columns = draft.Columns
    let own, ordered = HashSet player.Columns, ResizeArray player.Columns
    let limits = ResizeArray<Limit>()
    let holdsOwn = Dictionary<int, bool>()

    let rec isOwn (column: int) : bool =
        match columns.AtomOf column with
        | None -> own.Contains column
        | Some atom ->
            if not (holdsOwn.ContainsKey column) then
                holdsOwn[column] <- atom.Arguments |> Array.exists (_.Columns >> Array.exists isOwn)
            holdsOwn[column]

    let name (column: int) = "`" + (columns.Origins.Item column).Shown + "`"

    let newVariable (role: string) (stage: int) : Affine =
        let column = draft.NewColumn(role, -infinity, infinity, stage)
        own.Add column |> ignore
        ordered.Add column
        Affine.column column

    /// The slopes and intercepts of a piecewise function, if it is the largest of its lines times the sign.
    let lines (sign: float) (xs: Slot[]) (ys: Slot[]) : (float * float)[] option =
        let numbers (slots: Slot[]) = slots |> Array.map (fun slot -> Slot.apply slot.Op null null)
        let pieces =
            Array.zip (numbers xs) (numbers ys)
            |> Array.pairwise
            |> Array.map (fun ((x0, y0), (x1, y1)) -> let slope = (y1 - y0) / (x1 - x0) in slope, y0 - slope * x0)
        let bendsRight ((before, _), (after, _)) = sign * (after - before) >= -1e-12 * abs before
        let isFixed = Array.append xs ys |> Array.forall _.Op.IsConstant
        if isFixed && pieces.Length > 0 && Array.forall bendsRight (Array.pairwise pieces) then
            Some pieces
        else
            None

    member _.Problem(payoff: Polynomial) : Problem =
        {
            Player = player
            Own = own
            Columns = ordered.ToArray()
            Limits = limits.ToArray()
            Payoff = Polynomial.touching own.Contains payoff
        }

    member _.Add(value: Polynomial, isEquation: bool, inMean: bool, source: Source) : unit =
        for term in value.Products do
            let mine, other = if own.Contains term.First then term.First, term.Second else term.Second, term.First
            if own.Contains mine && own.Contains other then
                refuseTerm
                    player
                    draft.Span
                    ("this constraint is quadratic in " + name mine)
                    "a player's constraints are linear: price the term in its objective, or use piecewise(x, xs, ys)"
            elif own.Contains mine && (draft.Settings.Relax || not (draft.Context.Instance.IsWholeColumn other)) then
                Diagnostic.error
                    Codes.Pairing
                    draft.Span
                    ("a player's constraint multiplies its own " + name mine + " by the continuous " + name other)
                |> Diagnostic.label "its optimality conditions would hold a product of two continuous variables"
                |> Diagnostic.help (
                    if draft.Settings.Relax then
                        "leave out --relax"
                    else
                        "make " + name other + " `integer` or `binary`"
                )
                |> refuse
        let stage = if inMean then 1 else Polynomial.stage columns value
        limits.Add { Value = value; IsEquation = isEquation; Stage = stage; Origin = draft.Origin; Source = source }

    /// low <= terms <= high. Where a random end is infinite, as under a random filter, the limit reads 0 >= 0.
    member this.AddRange(store: Bounded, index: int, terms: Affine, below: Source, above: Source) : unit =
        let endOf (slots: Dictionary<int, Slot>) (x: float) =
            if slots.ContainsKey index then slots[index] else Slot.constant x
        let low, high = endOf store.LowerSlots store.Lower[index], endOf store.UpperSlots store.Upper[index]
        let isEquation = obj.ReferenceEquals(low, high) || store.Lower[index] = store.Upper[index]
        for bound, sign, source in
            [
                low, 1.0, below
                if not isEquation then
                    high, -1.0, above
            ] do
            let least, largest = draft.Space.Range(bound, draft.Span)
            let value = Affine.combine [ sign, terms; -sign, Affine.data bound ]
            if System.Double.IsFinite least && System.Double.IsFinite largest then
                this.Add(Polynomial.ofAffine value, isEquation, false, source)
            elif least < largest then
                let isThere = Slot.test draft.Span (fun x _ -> System.Double.IsFinite x) bound bound
                this.Add(Polynomial.ofAffine (Affine.guarded isThere value), isEquation, false, source)

    /// sign * (larger - a) >= 0, or equality if the sign is 0.
    member this.Hold(sign: float, inMean: bool, larger: Affine, a: Affine, source: Source) : unit =
        let opened = this.Open(sign, inMean, Affine.subtract a larger)
        this.Add(Polynomial.scale (if sign = 0.0 then 1.0 else -sign) opened, (sign = 0.0), inMean, source)

    member private this.Linear(a: Affine, span: Span) : Affine =
        let opened = this.Open(0.0, false, a)
        if opened.Products.Length > 0 then
            refuseTerm player span "this term is of degree three or more" "approximate it with piecewise(x, xs, ys)"
        opened.Linear

    /// A new variable that is at least 0 and at least `a`.
    member private this.Excess(a: Affine) : Affine =
        let u = newVariable "excess" (columns.StageOf a)
        this.Hold(1.0, false, u, a, Source.Term)
        this.Hold(1.0, false, u, Affine.constant 0.0, Source.Term)
        u

    member private this.Mean(sign: float, inMean: bool, a: Affine) : Polynomial =
        if inMean then
            this.Open(sign, true, a)
        else
            let t = newVariable "mean" 1
            this.Hold(sign, true, t, a, Source.Term)
            Polynomial.ofAffine t

    member private this.OpenAtom(sign: float, inMean: bool, definition: Definition) : Polynomial =
        let span, sum = definition.Span, PolynomialSum()
        let multiply (factor: float) (left: Affine) (right: Affine) =
            let left, right = Polynomial.factors columns inMean left right
            sum.AddProduct(Slot.constant factor, this.Linear(left, span), this.Linear(right, span))
        let beyond (pieces: Affine[]) (stage: int) =
            let t = newVariable "term" stage
            for piece in pieces do
                this.Hold(sign, false, t, piece, Source.Term)
            Polynomial.ofAffine t
        match definition.Atom with
        | Atom.Alias a -> this.Open(sign, inMean, a)
        | Atom.Product(left, right) ->
            multiply 1.0 left right
            sum.Total
        | Atom.QuadraticForm(v, matrix) ->
            for i in 0 .. v.Length - 1 do
                multiply 1.0 v[i] (Affine.combine (v |> Seq.mapi (fun j entry -> matrix[i, j], entry)))
            sum.Total
        | Atom.Expectation a -> this.Mean(sign, inMean, a)
        | Atom.Maximum pieces when sign > 0.0 -> beyond pieces (columns.StageOf pieces)
        | Atom.Supremum z when sign > 0.0 -> beyond [| z |] 1
        | Atom.SumLargest(items, count) when sign > 0.0 ->
            let t = newVariable "threshold" (columns.StageOf items)
            let excesses = items |> Array.map (fun item -> this.Excess(Affine.subtract item t))
            Polynomial.ofAffine (Affine.add (Affine.scale count t) (Affine.sum excesses))
        | Atom.Tail(z, tail) when sign > 0.0 ->
            let t = newVariable "threshold" 1
            this.Mean(sign, inMean, Affine.combine [ 1.0, t; 1.0 / tail, this.Excess(Affine.subtract z t) ])
        | Atom.Piecewise(x, xs, ys) when sign <> 0.0 && (lines sign xs ys).IsSome ->
            let x = this.Linear(x, span)
            this.Hold(1.0, false, x, Affine.data xs[0], Source.Term)
            this.Hold(1.0, false, Affine.data (Array.last xs), x, Source.Term)
            let pieces =
                (lines sign xs ys).Value |> Array.map (fun (slope, at) -> Affine.shift at (Affine.scale slope x))
            beyond pieces (columns.StageOf x)
        | Atom.Maximum _
        | Atom.Supremum _
        | Atom.SumLargest _
        | Atom.Tail _
        | Atom.Piecewise _ ->
            refuseTerm
                player
                span
                (quote span + " is not on its convex side")
                "a player may minimize a convex term or bound it above, and maximize a concave one or bound it below"
        | atom ->
            refuseTerm
                player
                span
                (quote span + " is neither linear, quadratic nor piecewise linear in them")
                (if atom.IsLeast then
                     "declare the hidden variable in the player's block"
                 elif atom.IsMeasure then
                     "a player's measures are E, CVaR and the worst scenario; others can stand outside its block"
                 else
                     "approximate it with piecewise(x, xs, ys), or move it out of the player's block")

    /// `a` multiplied out. The player gains from a smaller value if the sign is 1, and from a larger one if it is -1.
    member this.Open(sign: float, inMean: bool, a: Affine) : Polynomial =
        let sum = PolynomialSum()
        sum.Linear.AddData(a.Data, 1.0)
        for k in 0 .. a.Length - 1 do
            let column = a.Columns[k]
            match columns.AtomOf column with
            | Some atom when atom.IsAlias || isOwn column ->
                let least, largest = draft.CoefficientRange(a, k)
                let inner =
                    if least >= 0.0 then sign
                    elif largest <= 0.0 then -sign
                    else 0.0
                sum.Add(
                    a.Coefficient k,
                    this.OpenAtom(inner, inMean && isNull (a.SlotAt k), columns.Definitions[column])
                )
            | _ -> sum.Linear.AddTerm(column, a.Weights[k], a.SlotAt k)
        sum.Total

    member this.Require(requirement: Requirement) : unit =
        match requirement.Condition.Clause with
        | Clause.Compare(a, (Sense.AtMost | Sense.AtLeast | Sense.Equal as sense), span) ->
            draft.Span <- span
            let a = Affine.guarded requirement.Guard a
            let sign =
                if sense.IsAtMost then 1.0
                elif sense.IsAtLeast then -1.0
                else 0.0
            let source = Source.Comparison(if sense.IsAtMost then 1.0 else -1.0)
            this.Hold(sign, columns.StageOf a = 1, Affine.constant 0.0, a, source)
        | Clause.Semidefinite(_, span) ->
            refuseTerm player span "a player cannot have a semidefinite constraint" "move it out of the player's block"
        | _ ->
            refuseTerm
                player
                requirement.Origin.Block.Span
                "this constraint is logic or a strict comparison"
                "write it with <=, >= or ==; a binary variable of the outer model can switch it, as in y <= cap * open"

/// In each scenario, or in the mean where all of a group is decided at stage 1, the payoff must be concave.
let private checkConcave (draft: Draft) (problem: Problem) : unit =
    let squares =
        problem.Payoff.Products
        |> Array.filter (fun term -> problem.Own.Contains term.First && problem.Own.Contains term.Second)
    let groupOf = Polynomial.groups (squares |> Seq.map (fun term -> [| term.First; term.Second |]))
    for _, terms in squares |> Array.groupBy (fun term -> groupOf term.First) do
        let members = terms |> Array.collect (fun term -> [| term.First; term.Second |]) |> Array.distinct
        let place = members |> Seq.mapi (fun k column -> column, k) |> dict
        let slots = terms |> Array.map _.Coefficient
        let cases =
            if
                slots |> Array.forall _.Op.IsConstant
                || members |> Array.forall (fun c -> draft.Columns.Stage[c] = 1)
            then
                [| slots |> Array.map (fun slot -> draft.Space.ScenarioMean(slot, draft.Span)) |]
            else
                draft.Space.Values(draft.Scenarios, slots, draft.Span) |> Array.transpose |> Array.distinct
        for values in cases do
            let matrix = Array2D.zeroCreate members.Length members.Length
            terms |> Array.iteri (fun k term -> matrix[place[term.First], place[term.Second]] <- -values[k])
            if isNull (DenseAlgebra.PsdFactor matrix) then
                let wanted = if problem.Player.Objective.Value.Maximize then "concave" else "convex"
                refuseTerm
                    problem.Player
                    draft.Span
                    ("this objective is not " + wanted + " in `" + (draft.Columns.Origins.Item members[0]).Shown + "`")
                    "optimality conditions describe only a convex problem; check the signs of its squares and products"

/// A random objective is fine for a player that decides everything once it is known: it then acts scenario by scenario.
let private checkKnown (draft: Draft) (problem: Problem) (objective: Objective) : unit =
    let stage = draft.Columns.StageOf objective.Value
    match problem.Columns |> Array.tryFind (fun column -> draft.Columns.Stage[column] < stage) with
    | Some early ->
        Diagnostic.error Codes.Stage draft.Span ("the objective of `" + problem.Player.Origin.Shown + "` is random")
        |> Diagnostic.label ("`" + (draft.Columns.Origins.Item early).Shown + "` is decided before it is known")
        |> Diagnostic.help "say how the player weighs the outcomes: E(...), CVaR(..., level = 0.95) or sup(...)"
        |> refuse
    | None -> ()

let read (draft: Draft) (player: Contestant) : Problem =
    let reader = Reader(draft, player)
    let at (origin: Provenance) =
        draft.Origin <- origin
        draft.Span <- origin.Block.Span
    for row in player.Rows do
        at (draft.Rows.Origins.Item row)
        reader.AddRange(draft.Rows, row, draft.Rows.Terms row, Source.Row -1.0, Source.Row 1.0)
    for requirement in player.Requirements do
        at requirement.Origin
        reader.Require requirement
    for column in player.Columns do
        at (draft.Columns.Origins.Item column)
        reader.AddRange(draft.Columns, column, Affine.column column, Source.LowerBound, Source.UpperBound)
    match player.Objective with
    | None -> reader.Problem(Polynomial.ofAffine (Affine.constant 0.0))
    | Some objective ->
        at objective.Origin
        let payoff = if objective.Maximize then objective.Value else Affine.negate objective.Value
        let problem = reader.Problem(reader.Open(-1.0, true, payoff))
        checkKnown draft problem objective
        checkConcave draft problem
        problem
