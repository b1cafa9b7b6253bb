module ModelLang.Semantics.Stages

open ModelLang.Syntax.Tree

/// A variable's or a random's stage, or None where an index or a parameter gives it.
let stageOf (symbol: Symbol) : int option =
    let written =
        symbol.Syntax.Attributes
        |> Array.tryPick (function
            | Attribute.AtStage stage, _ -> Some stage.Node
            | _ -> None)
    match written with
    | Some(Node.Number stage) when stage >= 1.0 && stage < 1e9 -> Some(int stage)
    | Some _ -> None
    | None -> Some(defaultArg symbol.BlockStage (if symbol.Kind.IsVar then 1 else 2))
