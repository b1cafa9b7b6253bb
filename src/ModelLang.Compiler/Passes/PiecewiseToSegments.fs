/// piecewise(x, xs, ys) -> the incremental form. Exact, and the tightest relaxation there is for one term.
///
///   x = xs_1 + sum_k d_k (xs_k+1 - xs_k),   y = ys_1 + sum_k d_k (ys_k+1 - ys_k),   0 <= d_k <= 1
///
/// Segments fill in order by themselves where the slopes suit the side. At any other breakpoint a binary z has
/// d_before >= z >= d_after, for all segments of the two runs that meet there. The points may be random.
module internal ModelLang.Compiler.Passes.PiecewiseToSegments

open ModelLang.Compiler

let private steps (points: Slot[]) : Slot[] =
    Array.pairwise points |> Array.map (fun (left, right) -> Slot.subtract right left)

/// For each inner breakpoint, whether the function bends against the side there in some scenario.
let bendsAgainst (draft: Draft) (side: Side) (xs: Slot[]) (ys: Slot[]) : bool[] =
    Array.map2 (Slot.binary draft.Span (/)) (steps ys) (steps xs)
    |> Array.pairwise
    |> Array.map (fun (before, after) ->
        let fall = Slot.relative 0.0 [| side.Sign; -side.Sign |] [| before; after |]
        snd (draft.Space.Range(fall, draft.Span)) > 1e-12)

let lower (draft: Draft) (side: Side) (x: Affine) (xs: Slot[]) (ys: Slot[]) : unit =
    draft.Begin
        {
            Name = "piecewise"
            Mathematics = "x and y are sums of segments d_k in [0, 1]; a binary orders them where the slopes do not"
            Assumptions = "x is kept between the first and the last point"
            Exactness = Exactness.Exact
        }
    let stage = draft.Columns.Stage[draft.Defining]
    let fills = Array.init (xs.Length - 1) (fun _ -> Affine.column (draft.NewColumn("segment", 0.0, 1.0, stage)))
    let along (points: Slot[]) =
        Affine.sum [ Affine.data points[0]; yield! Array.map2 Affine.times (steps points) fills ]
    draft.IsZero("piecewise", Affine.subtract x (along xs))
    draft.Tie("piecewise", side, along ys)

    let kinks =
        bendsAgainst draft side xs ys
        |> Array.indexed
        |> Array.filter snd
        |> Array.map (fun (k, _) -> k + 1)
    let ends = [| 0; yield! kinks; fills.Length |]
    for run in 1 .. kinks.Length do
        let passed = Affine.column (draft.NewBinary("passed", stage))
        for before in ends[run - 1] .. ends[run] - 1 do
            draft.AtMostZero("order", Affine.subtract passed fills[before])
        for after in ends[run] .. ends[run + 1] - 1 do
            draft.AtMostZero("order", Affine.subtract fills[after] passed)
