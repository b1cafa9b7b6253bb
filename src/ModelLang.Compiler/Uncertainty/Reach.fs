namespace ModelLang.Compiler.Uncertainty

open System
open System.Collections.Generic
open ModelLang.Compiler
open ModelLang.Compiler.Passes
open ModelLang.Compiler.Passes.Intervals
open ModelLang.Compiler.Uncertainty.Scratch

/// The values that data takes over the sets as well as over the scenarios, so that signs and big-Ms hold on all of them.
[<Sealed>]
type internal Reach(draft: Draft) =
    let space = draft.Space
    let byId, byNode = Dictionary<int, Interval>(), Dictionary<Slot, Interval>(HashIdentity.Reference)
    let known = Dictionary<Slot, Interval option>(HashIdentity.Reference)
    let hull (a: Interval) (b: Interval) : Interval = { Low = min a.Low b.Low; High = max a.High b.High }
    let overScenarios (slot: Slot) : Interval =
        let values, _ = space.Distribution(slot, draft.Span) in { Low = Array.min values; High = Array.max values }

    /// The scenarios count where the set's conditions may leave them out.
    let withScenarios (slot: Slot) (range: Interval) =
        let wasSampled = space.IsSampled
        let whole =
            if Array.forall space.HasLaw (Tape [| slot |]).Randoms then
                hull range (overScenarios slot)
            else
                range
        space.IsSampled <- wasSampled
        whole

    let rec range (slot: Slot) : Interval option =
        cached known slot (fun () ->
            match slot.Op with
            | SlotOp.Random id when byId.ContainsKey id -> Some byId[id]
            | SlotOp.Random id when not (space.HasLaw id) ->
                Some { Low = space.Randoms[id].Lower; High = space.Randoms[id].Upper }
            | _ when byNode.ContainsKey slot -> Some byNode[slot]
            | _ when slot.Args |> Array.forall (range >> Option.isNone) -> None
            | op ->
                let args =
                    slot.Args
                    |> Array.map (fun arg ->
                        range arg
                        |> Option.defaultWith (fun () ->
                            let low, high = space.Range(arg, draft.Span) in { Low = low; High = high }))
                match op with
                | SlotOp.Linear(constant, weights) ->
                    Some(
                        Array.fold2
                            (fun sum weight arg -> add sum (multiply (point weight) arg))
                            (point constant)
                            weights
                            args
                    )
                | SlotOp.Multiply -> Some(multiply args[0] args[1])
                | SlotOp.Pick -> Some(Array.reduce hull args[1..])
                | SlotOp.Table values -> Some { Low = Array.min values; High = Array.max values }
                | _ when slot.IsTruth -> Some { Low = 0.0; High = 1.0 }
                | _ when not (isNull slot.Pieces) ->
                    Some(
                        ofAtom
                            (Atom.Maximum(Array.map Affine.data slot.Pieces))
                            (slot.Pieces
                             |> Array.map (fun piece ->
                                 range piece |> Option.defaultWith (fun () -> overScenarios piece)))
                    )
                | _ -> Some everything)

    /// Takes in these sets. With `maySolve`, a missing bound is sought by a solve.
    member _.Cover(sets: StatedSet seq, maySolve: bool) : unit =
        byId.Clear()
        byNode.Clear()
        known.Clear()
        for set in sets |> Seq.filter (_.Reweights >> not) do
            let lifted = Lifted(draft, set.World)
            let all = Array.map lifted.Import set.Conditions
            let plain =
                all |> Array.indexed |> Array.filter (fun (k, _) -> set.IsPlain set.Conditions[k]) |> Array.map snd
            let box = Boxes.tighten lifted.Columns plain
            let region =
                lazy
                    (Region(
                        lifted,
                        lifted.Coordinates |> Seq.map _.Column |> Seq.toArray,
                        plain,
                        dict [],
                        Dictionary(),
                        true,
                        Boxes.values lifted box None
                    ))
            let edge (column: int) (sign: float) (declared: float) =
                if maySolve && Double.IsInfinity declared && lifted.Decisions.Count = 0 then
                    let shape =
                        region.Value.Shape(
                            region.Value.Clusters |> Array.filter (_.Columns >> Array.contains column),
                            Map.empty
                        )
                    let most =
                        fst (
                            Search.best
                                draft.Settings.Solver
                                lifted
                                float
                                (fun feature -> if feature = column then sign else 0.0)
                                shape
                        )
                    if Double.IsFinite most then sign * (most + 1e-7 * abs most) else declared
                else
                    declared
            for coordinate in lifted.Coordinates |> Seq.filter (fun each -> not (isNull each.Slot)) do
                let own =
                    (if plain.Length = 0 && coordinate.Slot.Op.IsRandom then id else withScenarios coordinate.Slot)
                        {
                            Low = edge coordinate.Column -1.0 box.Low[coordinate.Column]
                            High = edge coordinate.Column 1.0 box.High[coordinate.Column]
                        }
                match coordinate.Slot.Op with
                | SlotOp.Random id -> byId[id] <- hull own (byId.GetValueOrDefault(id, own))
                | _ -> byNode[coordinate.Slot] <- hull own (byNode.GetValueOrDefault(coordinate.Slot, own))
        space.Ranges <- Some(range >> Option.map (fun found -> found.Low, found.High))

    /// From now on these lawless randoms range over their whole supports.
    member _.Widen(ids: int seq) : unit =
        ids |> Seq.iter (byId.Remove >> ignore)
        known.Clear()
