/// CVaR, APUB and the worst scenario -> linear rows, on their convex side. Exact over the scenarios.
///
///   CVaR(z, tail)  =  min t + E(u) / tail,             u >= z - t,  u >= 0         Rockafellar and Uryasev (2000)
///   APUB(z, tail)  =  min t + sum_b p_b u_b / tail,    u_b >= sum_k w_bk y_k - t,  u >= 0,  y_k >= z_k
///   sup(z)         =  min t,                           t >= z
///
/// w_bk is the share of scenario k in resample b, so APUB needs one recourse for each scenario and none for each
/// resample. Each function gives an expression whose mean is at least the measure.
module internal ModelLang.Compiler.Passes.RiskToRows

open ModelLang.Compiler
open ModelLang.Ir

let passOf (draft: Draft) (atom: Atom) : Pass =
    let convex = "the model gains from a smaller value"
    match atom with
    | Atom.Tail _ ->
        {
            Name = "CVaR"
            Mathematics = "CVaR(z) = min t + E(u) / tail, with u >= z - t and u >= 0"
            Assumptions = convex
            Exactness = Exactness.Exact
        }
    | Atom.ResampledTail(_, _, resamples) ->
        let bootstrap = draft.Context.Bootstrap(draft.Span, resamples)
        {
            Name = "APUB"
            Mathematics = "APUB(z) = min t + sum_b p_b u_b / tail, with u_b >= sum_k w_bk z_k - t and u >= 0"
            Assumptions =
                convex
                + "; w_b are "
                + (if bootstrap.IsExact then "all " else "")
                + showCount (float bootstrap.Counts.Length)
                + " resamples of the scenarios"
            Exactness = if bootstrap.IsExact then Exactness.Exact else Exactness.Sampled
        }
    | Atom.Supremum _ ->
        {
            Name = "worst scenario"
            Mathematics = "sup(z) = min t, with t >= z in each scenario"
            Assumptions = convex
            Exactness = Exactness.Exact
        }
    | _ ->
        {
            Name = "expectation"
            Mathematics = "E(z) = sum_k p_k z_k over the scenarios"
            Assumptions = "none"
            Exactness = Exactness.Exact
        }

/// The resamples as weights on the nodes of the last stage, which may merge equal scenarios.
let resamples (draft: Draft) (count: int) : Resamples =
    let bootstrap = draft.Context.Bootstrap(draft.Span, count)
    let nodeOf = (Array.last draft.Scenarios.Levels.Value).NodeOf
    let rows =
        bootstrap.Counts
        |> Array.map (fun counts ->
            let shares = Accumulator()
            counts
            |> Array.iteri (fun k times -> shares.AddColumn(nodeOf[k], float times / float counts.Length))
            shares.ToAffine())
    let starts = rows |> Array.scan (fun start row -> start + row.Length) 0
    Resamples(
        SparseRows(starts, rows |> Array.collect _.Columns, rows |> Array.collect _.Weights),
        bootstrap.Probabilities
    )

let private resampled (draft: Draft) (z: Affine) (t: Affine) (tail: float) (count: int) : Affine =
    let stage, scenarios = draft.Space.Stages, draft.Scenarios
    let y = Affine.column (draft.NewColumn("cost", -infinity, infinity, stage))
    draft.AddRow("cost", Affine.subtract z y, -infinity, 0.0) |> ignore
    let level = Array.last scenarios.Levels.Value
    let mass = Array.zeroCreate level.Conditional.Length
    level.NodeOf |> Array.iteri (fun k node -> mass[node] <- mass[node] + scenarios.Probabilities[k])
    let table = resamples draft count
    let excess (b: int) =
        let ratio = Array.zeroCreate mass.Length
        for p in table.Weights.Start[b] .. table.Weights.Start[b + 1] - 1 do
            ratio[table.Weights.Columns[p]] <- table.Weights.Values[p] / mass[table.Weights.Columns[p]]
        let weighted = Affine.times (Slot.leaf (SlotOp.Tabulated(Array.map (Array.get ratio) level.NodeOf)) stage) y
        let u = Affine.column (draft.NewColumn("excess", 0.0, infinity, 1))
        draft.MeanAtMostZero("resample", Affine.combine [ 1.0, weighted; -1.0, t; -1.0, u ])
        table.Probabilities[b] / tail, u
    Affine.combine [ 1.0, t; yield! Array.init table.Probabilities.Length excess ]

let wrongSide (draft: Draft) (atom: Atom) : 'a =
    let help =
        match atom with
        | Atom.Tail _ ->
            "CVaR averages the largest values, so it can be minimized or bounded above; for a profit write -CVaR(-z, ...), or lower_cvar from std.risk"
        | Atom.ResampledTail _ -> "APUB can be minimized or bounded above; for a profit write -APUB(-z, ...)"
        | _ ->
            "sup can be minimized or bounded above, and inf maximized or bounded below; the worst profit is inf(z), the worst cost sup(z)"
    draft.NotConvex("this measure is on its non-convex side", help)

/// `z` is the measure's argument, with its atoms seen to.
let above (draft: Draft) (atom: Atom) (z: Affine) : Affine =
    draft.Begin(passOf draft atom)
    draft.Slack.Add z
    let t = Affine.column (draft.NewColumn("threshold", -infinity, infinity, 1))
    match atom with
    | Atom.Tail(_, tail) ->
        let u = Affine.column (draft.NewColumn("excess", 0.0, infinity, draft.Columns.StageOf z))
        draft.AddRow("excess", Affine.combine [ 1.0, z; -1.0, t; -1.0, u ], -infinity, 0.0) |> ignore
        Affine.combine [ 1.0, t; 1.0 / tail, u ]
    | Atom.ResampledTail(_, tail, count) -> resampled draft z t tail count
    | _ ->
        draft.AddRow("worst", Affine.subtract z t, -infinity, 0.0) |> ignore
        t
