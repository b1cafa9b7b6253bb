/// The players' pass: each player's conditions, and what the rest of the lowering and the methods need to know of them.
module internal ModelLang.Compiler.Players.Games

open System.Collections.Generic
open ModelLang.Compiler
open ModelLang.Compiler.Passes
open ModelLang.Compiler.Players.PlayerProblem
open ModelLang.Compiler.Players.PlayerToKkt
open ModelLang.Ir
open ModelLang.Syntax

let private notePrices (draft: Draft) (conditions: Conditions) : unit =
    let prices = draft.Equilibrium.Prices
    let sense = if conditions.Problem.Player.Objective |> Option.exists _.Maximize then 1.0 else -1.0
    for priced in conditions.Limits do
        match priced.Limit.Source with
        | Source.Row sign
        | Source.Comparison sign when priced.Multiplier >= 0 ->
            let rate = Affine.scale (sense * sign * priced.Scale / conditions.Scale) (Affine.column priced.Multiplier)
            prices[priced.Limit.Origin] <-
                Affine.add rate (prices.GetValueOrDefault(priced.Limit.Origin, Affine.constant 0.0))
        | _ -> ()

let private roles (draft: Draft) : RowRole[] =
    let isInPlayer = HashSet<Span>()
    for player in draft.Context.Instance.Players do
        isInPlayer.Add player.Origin.Block.Span |> ignore
        isInPlayer.UnionWith(player.Columns |> Seq.map (fun column -> (draft.Columns.Origins.Item column).Block.Span))
        isInPlayer.UnionWith(player.Rows |> Seq.map (fun row -> (draft.Rows.Origins.Item row).Block.Span))
        isInPlayer.UnionWith(player.Requirements |> Seq.map _.Origin.Block.Span)
        isInPlayer.UnionWith(player.Objective |> Option.toList |> Seq.map _.Origin.Block.Span)
    Array.init draft.Rows.Count (fun row ->
        let block = (draft.Rows.Origins.Item row).Block
        match block.Role with
        | _ when not (isInPlayer.Contains block.Span) -> RowRole.Outer
        | "stationarity" -> RowRole.Stationarity
        | "pair" -> RowRole.BigM
        | "gap" -> RowRole.DualityGap
        | _ -> RowRole.Primal)

/// `attempt` reports an error and lets the rest go on. Of one statement's members, only the first at fault is named.
let lower (draft: Draft) (attempt: (unit -> unit) -> bool) : unit =
    let players, equilibrium = draft.Context.Instance.Players, draft.Equilibrium
    let lowered, failed = ResizeArray<Conditions>(), HashSet<Block>(HashIdentity.Reference)
    for player in players do
        equilibrium.Taken.UnionWith player.Requirements
        draft.Origin <- player.Origin
        draft.Span <- player.Origin.Block.Span
        draft.Begin pass
        if
            not (
                failed.Contains player.Origin.Block
                || attempt (fun () -> lowered.Add(lower draft (read draft player)))
            )
        then
            failed.Add player.Origin.Block |> ignore
    draft.End()
    if players.Count > 0 then
        let gaps = lowered |> Seq.collect (StrongDuality.gaps draft) |> Seq.toArray
        if not draft.Settings.Relax then
            Array.iter (StrongDuality.addRow draft) gaps
        for conditions in lowered do
            notePrices draft conditions
            equilibrium.Systems.Add(lazy (KktText.system draft conditions))
        let products, convexify = StrongDuality.Products(draft, gaps), draft.Convexify
        let restate (inMean: bool) (sign: float) (a: Affine) =
            try
                products.Restate(inMean, sign, a)
            with :? ModelError when failed.Count > 0 ->
                // The gap that would have cancelled the product may be that of a player at fault.
                raise (AlreadyReported())
        draft.Convexify <- fun side a -> convexify side (restate false side.Sign a)
        equilibrium.InMean <- restate true
        equilibrium.Game <-
            fun columnOf slotOf -> Game(lowered |> Seq.map (toIr columnOf slotOf) |> Seq.toArray, roles draft)
