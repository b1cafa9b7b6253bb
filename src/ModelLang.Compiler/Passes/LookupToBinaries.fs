/// table[k] with an integer decision k -> one binary for each value of k. Exact.
///
///   sum_j z_j = 1,   k = sum_j j z_j,   t = sum_j table_j z_j
///
/// The keys must cover the range that the bound analysis leaves to k. Tables with one index share its binaries. An
/// entry that holds decisions is tied to t by an implication.
module internal ModelLang.Compiler.Passes.LookupToBinaries

open System.Collections.Generic
open ModelLang.Compiler

[<Sealed>]
type Lookups(draft: Draft) =
    let choices = Dictionary<int[] * float[] * float, (int64 * int)[]>(HashIdentity.Structural)

    let values (index: Affine) (keys: int64[]) (above: Ceiling) (below: Ceiling) : int64[] =
        let step = defaultArg (LogicToImplications.latticeStep draft.Context.Instance index) 1.0
        let least = index.Constant + step * ceil ((-below.Largest - index.Constant) / step - 1e-6)
        let most = index.Constant + step * floor ((above.Largest - index.Constant) / step + 1e-6)
        let covered =
            keys
            |> Array.filter (fun key ->
                float key >= least && float key <= most && (float key - index.Constant) % step = 0.0)
        if not (float covered.Length >= (most - least) / step + 1.0) then
            let name = (draft.Columns.Origins.Item index.Columns[0]).Shown
            let title =
                "the keys of "
                + quote draft.Span
                + " do not cover its index, which runs from "
                + showNumber least
                + " to "
                + showNumber most
            failWithHelp Codes.Index draft.Span title ("bound `" + name + "` to the keys, or add the missing entries")
        covered

    let choice (index: Affine) (values: int64[]) : (int64 * int)[] =
        let key = index.Columns, index.Weights, index.Constant
        if not (choices.ContainsKey key) then
            let picks = values |> Array.map (fun value -> value, draft.NewBinary("is", draft.Columns.StageOf index))
            let weighted (weight: int64 -> float) =
                Affine(Array.map snd picks, Array.map (fst >> weight) picks, null, 0.0, null)
            draft.AddRow("lookup", weighted (fun _ -> 1.0), 1.0, 1.0) |> ignore
            draft.AddRow("lookup", Affine.subtract index (weighted float), 0.0, 0.0) |> ignore
            choices[key] <- picks
        choices[key]

    member _.Lower(side: Side, index: Affine, keys: int64[], entries: Affine[]) : unit =
        draft.Begin
            {
                Name = "table look-up"
                Mathematics = "t = sum_j table_j z_j, with sum z = 1, k = sum_j j z_j and z binary"
                Assumptions = "the keys cover the range of k"
                Exactness = Exactness.Exact
            }
        let index = draft.Exact index
        let above, below = draft.Ask(index, 1), draft.Ask(Affine.negate index, 1)
        let gapAt (entry: Affine) =
            let gap = Affine.combine [ side.Sign, draft.Bound(side, entry); -side.Sign, Affine.column draft.Defining ]
            gap, draft.Ask(gap, 1)
        let gaps = if entries |> Array.exists (fun entry -> entry.Length > 0) then Array.map gapAt entries else [||]
        draft.Later(fun () ->
            let positions = keys |> Seq.mapi (fun position key -> key, position) |> dict
            let picks =
                choice index (values index keys above below) |> Array.map (fun (value, z) -> positions[value], z)
            if gaps.Length = 0 then
                draft.Tie(
                    "lookup",
                    side,
                    picks |> Seq.map (fun (at, z) -> Affine.times entries[at].Data (Affine.column z)) |> Affine.sum
                )
            else
                for at, z in picks do
                    ImplicationToBigM.emit draft "lookup" [ z, true ] (fst gaps[at]) (snd gaps[at]))
