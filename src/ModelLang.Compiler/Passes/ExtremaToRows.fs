/// max, min, abs and sum_largest -> rows on the convex side, binaries on the other. Exact.
///
///   t >= max_i a_i          is    t >= a_i for all i
///   t <= max_i a_i          is    t <= a_1 or ... or t <= a_n
///   t >= sum_largest(a, k)  is    t >= k u + sum_i v_i,  v_i >= a_i - u,  v >= 0
///   t <= sum_largest(a, k)  is    t <= sum_i z_i a_i,  sum_i z_i = k,  z binary
///
/// min a is -max -a, and abs a is max(a, -a).
module internal ModelLang.Compiler.Passes.ExtremaToRows

open ModelLang.Compiler

let private exact (name: string) (mathematics: string) (assumptions: string) : Pass =
    { Name = name; Mathematics = mathematics; Assumptions = assumptions; Exactness = Exactness.Exact }

/// max(z - t, 0) with a hidden t is how a library writes a tail, and leaves z as free as a tail measure does.
let private noteSlack (draft: Draft) (pieces: Affine[]) : unit =
    let columns = draft.Columns
    let isHidden (column: int) = columns.Stage[column] = 1 && (columns.Origins.Item column).Block.Role <> ""
    match
        pieces
        |> Array.filter (fun piece -> piece.Columns |> Array.exists (fun column -> columns.Stage[column] > 1))
    with
    | [| only |] when Array.exists isHidden only.Columns -> draft.Slack.Add only
    | _ -> ()

let maximum (draft: Draft) (side: Side) (pieces: Affine[]) : unit =
    if side.IsAbove then
        draft.Begin(exact "epigraph" "t >= max_i a_i becomes t >= a_i for each i" "the model gains from a smaller t")
        let bounded = pieces |> Array.map (fun piece -> draft.Bound(Side.Above, piece))
        for piece in bounded do
            draft.Tie("max", side, piece)
        noteSlack draft bounded
    else
        let mathematics = "t <= max_i a_i becomes t - a_i <= M_i (1 - z_i), with sum z >= 1 and z binary"
        draft.Begin(exact "choice of a piece" mathematics "M_i bounds t - a_i over the feasible set")
        pieces
        |> Array.map (fun piece ->
            Condition.compare draft.Span (Affine.subtract (Affine.column draft.Defining) piece) Sense.AtMost)
        |> Condition.any
        |> LogicToImplications.enforce draft [] null

let sumLargest (draft: Draft) (side: Side) (items: Affine[]) (count: float) : unit =
    let stage = draft.Columns.Stage[draft.Defining]
    if side.IsAbove then
        draft.Begin(
            exact
                "sum of the largest"
                "t >= k u + sum_i v_i, with v_i >= a_i - u and v >= 0"
                "the model gains from a smaller t"
        )
        let threshold = Affine.column (draft.NewColumn("threshold", -infinity, infinity, stage))
        let excess (item: Affine) =
            let over = Affine.column (draft.NewColumn("excess", 0.0, infinity, stage))
            draft.AtMostZero("excess", Affine.combine [ 1.0, item; -1.0, threshold; -1.0, over ])
            1.0, over
        draft.Tie("largest", side, Affine.combine [ count, threshold; yield! Array.map excess items ])
    elif Member.isWhole count then
        draft.Begin(
            exact "choice of the largest" "t <= sum_i z_i a_i, with sum z = k and z binary" "each a_i is bounded"
        )
        let picks = items |> Array.map (fun _ -> Affine.column (draft.NewBinary("picked", stage)))
        draft.AddRow("largest", Affine.sum picks, count, count) |> ignore
        let total = Array.map2 (fun pick item -> draft.NewAtom(Atom.Product(pick, item))) picks items |> Affine.sum
        draft.Tie("largest", side, draft.Bound(side, total))
    else
        draft.NotConvex(
            "it is convex, and the model gains from raising it",
            "use a whole count, which can be lowered with binaries"
        )
