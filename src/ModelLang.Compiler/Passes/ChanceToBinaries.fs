/// Any chance constraint, probability or quantile over the scenarios -> a binary for each scenario. Exact.
///
///   P(C) >= 1 - eps    is    E(z) <= eps,   not z => C,   z binary at the stage of C
///
/// C may be any condition, with a random matrix or recourse. Rows that have a quantile get it first, which tightens
/// their M. `--chance bonferroni` gives each of m rows the risk eps / m, and `--chance cvar` asks that the CVaR of the
/// largest violation be at most 0; both are conservative.
module internal ModelLang.Compiler.Passes.ChanceToBinaries

open ModelLang.Compiler

/// Probabilities are compared within this.
[<Literal>]
let Tolerance = 1e-9

let private binaries: Pass =
    {
        Name = "chance binaries"
        Mathematics =
            "a binary z in each scenario, with a <= M z for each row a <= 0 of the condition; its probability is at least 1 - E(z)"
        Assumptions = "M bounds a in that scenario"
        Exactness = Exactness.Exact
    }

let private stageOf (draft: Draft) (condition: Condition) : int = draft.Columns.StageOf(Condition.expressions condition)

/// A binary that is 0 only where the condition holds.
let private missed (draft: Draft) (condition: Condition) : Affine =
    draft.Begin binaries
    let z = draft.NewBinary("missed", stageOf draft condition)
    LogicToImplications.enforce draft [ z, false ] null condition
    Affine.column z

let private exactly (draft: Draft) (condition: Condition) (risk: float) : unit =
    let shapes = Condition.conjuncts condition |> Array.map (ChanceToMixing.rowsOf draft)
    let rows = shapes |> Array.choose id |> Array.collect List.toArray
    let isShaped = Array.forall Option.isSome shapes
    if isShaped && rows.Length = 1 then
        ChanceToMixing.quantile draft rows[0] risk
    elif not (isShaped && ChanceToMixing.joint draft rows risk) then
        for row in rows do
            ChanceToMixing.quantile draft row risk
        let weights = draft.Scenarios.Probabilities
        if risk < Array.min weights then
            draft.Begin binaries
            LogicToImplications.enforce draft [] null condition
        else
            let scale, budget = ChanceToMixing.budgetScale weights risk
            draft.MeanAtMostZero("level", Affine.shift -budget (Affine.scale scale (missed draft condition)))

let private notApproximable (draft: Draft) (what: string) : 'a =
    failWithHelp
        Codes.Approximation
        draft.Span
        ("--chance cannot approximate " + quote draft.Span + ": " + what)
        "use --chance exact"

let private byCvar (draft: Draft) (conjuncts: Condition[]) (risk: float) : unit =
    let violations (conjunct: Condition) =
        match conjunct.Clause with
        | Clause.Compare(a, sense, _) -> Condition.sides a sense |> List.map (LogicToImplications.closed draft)
        | _ -> notApproximable draft "it holds logic or a random filter, and not just comparisons joined by `and`"
    draft.Begin
        {
            Name = "chance by CVaR"
            Mathematics = "P(a_r <= 0 for all r) >= 1 - eps becomes CVaR(max_r a_r, tail = eps) <= 0"
            Assumptions = "the rows are on comparable scales; the result implies the chance constraint"
            Exactness = Exactness.Conservative
        }
    let pieces = conjuncts |> Seq.collect violations |> Seq.toArray
    let worst = if pieces.Length = 1 then pieces[0] else draft.NewAtom(Atom.Maximum pieces)
    draft.AtMostZero("level", (if risk <= 0.0 then worst else draft.NewAtom(Atom.Tail(worst, risk))))

/// P(condition) >= level.
let atLeast (draft: Draft) (condition: Condition) (level: float) : unit =
    let separately (parts: Condition[]) (risk: float) =
        let closedForms = parts |> Array.choose (fun part -> GaussianChanceToCone.find draft part risk)
        if closedForms.Length = parts.Length && draft.Defining < 0 then
            closedForms |> Array.iter (fun lower -> lower ())
        else
            parts |> Array.iter (fun part -> exactly draft part (risk + Tolerance))
    let certain, random = Condition.conjuncts condition |> Array.partition (fun part -> stageOf draft part = 1)
    let risk = 1.0 - level
    if level > 1.0 + Tolerance then
        draft.AddRow("level", Affine.constant 0.0, 1.0, infinity) |> ignore
    elif level > Tolerance then
        for part in certain do
            draft.Begin LogicToImplications.pass
            LogicToImplications.enforce draft [] null part
        match draft.Settings.Chance, random with
        | _, [||] -> ()
        | ChanceForm.Cvar, _ -> byCvar draft random risk
        | ChanceForm.Bonferroni, _ ->
            draft.Begin
                {
                    Name = "chance by Bonferroni"
                    Mathematics = "P(C_r for all r) >= 1 - eps becomes P(C_r) >= 1 - eps / m for each of the m rows"
                    Assumptions = "none; the result implies the chance constraint"
                    Exactness = Exactness.Conservative
                }
            separately random (risk / float random.Length)
        | ChanceForm.Exact, [| _ |] -> separately random risk
        | ChanceForm.Exact, _ -> exactly draft (Condition.all random) (risk + Tolerance)

/// A comparison of one probability with a constant, as (condition, level) for P(condition) >= level.
let recognize (columns: Columns) (a: Affine) (sense: Sense) : (int * Condition * float) option =
    match (if a.Length = 1 && not a.HasSlots && not sense.IsEqual then columns.AtomOf a.Columns[0] else None) with
    | Some(Atom.Probability condition) ->
        let level = -a.Constant / a.Weights[0]
        let margin = if sense.IsLess || sense.IsGreater then 2.5 * Tolerance else 0.0
        if (sense.IsAtLeast || sense.IsGreater) = (a.Weights[0] > 0.0) then
            Some(a.Columns[0], condition, level + margin)
        else
            Some(a.Columns[0], condition.Negation, 1.0 - level + margin)
    | _ -> None

/// An expression whose mean is on that side of P(condition).
let probability (draft: Draft) (side: Side) (condition: Condition) : Affine =
    if not draft.Settings.Chance.IsExact then
        notApproximable draft "it is not compared with a constant level"
    if side.IsAbove then
        missed draft condition.Negation
    else
        Affine.shift 1.0 (Affine.negate (missed draft condition))

/// t >= VaR(z) is P(z <= t) >= level, and t <= VaR(z) is P(z >= t) > 1 - level.
let quantile (draft: Draft) (side: Side) (z: Affine) (level: float) : unit =
    let t = Affine.column draft.Defining
    let bounded = draft.Bound(side, z)
    let level = max level (1.5 * Tolerance)
    let within = Condition.compare draft.Span (Affine.combine [ side.Sign, bounded; -side.Sign, t ]) Sense.AtMost
    draft.Slack.Add(Affine.scale side.Sign bounded)
    atLeast draft within (if side.IsAbove then level else min 1.0 (1.0 - level + 2.5 * Tolerance))
