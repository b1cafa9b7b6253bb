/// Recourse over scenarios -> an affine rule in the randoms known at its stage. Conservative.
///
///   y = y0 + sum_i Y_i z_i,   with y0 and Y decided at stage 1
module internal ModelLang.Compiler.Passes.RecourseToAffine

open ModelLang.Compiler

let restrict (draft: Draft) : unit =
    let columns, space = draft.Columns, draft.Space
    let randoms =
        Array.init space.Randoms.Count id
        |> Array.filter (fun id -> space.HasLaw id && space.Randoms[id].Stage > 1)
    for column in 0 .. columns.Count - 1 do
        let origin, stage = columns.Origins.Item column, columns.Stage[column]
        if stage > 1 && origin.Block.Role = "" && not (draft.Retired.Contains column) then
            draft.Origin <- origin
            draft.Span <- origin.Block.Span
            draft.Begin
                {
                    Name = "affine recourse"
                    Mathematics = "each later-stage variable is y0 + Y z in the randoms z that are known at its stage"
                    Assumptions = "none; fully adaptive recourse may cost less"
                    Exactness = Exactness.Conservative
                }
            let fresh () = Affine.column (draft.NewColumn("rule", -infinity, infinity, 1))
            let along (id: int) = Affine.times (Slot.leaf (SlotOp.Random id) space.Randoms[id].Stage) (fresh ())
            let rule =
                Affine.sum
                    [
                        fresh ()
                        for id in randoms do
                            if space.Randoms[id].Stage <= stage then
                                along id
                    ]
            draft.IsZero("rule", Affine.subtract rule (Affine.column column))
    draft.End()
