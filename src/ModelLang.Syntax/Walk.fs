/// The parts of an expression.
module ModelLang.Syntax.Walk

open ModelLang.Syntax.Tree

let children (expr: Expr) : Expr[] =
    match expr.Node with
    | Node.Number _
    | Node.Text _
    | Node.Truth _
    | Node.Name _ -> [||]
    | Node.Group inner
    | Node.Field(inner, _)
    | Node.Negate inner
    | Node.Plus inner
    | Node.Not inner -> [| inner |]
    | Node.Tuple parts
    | Node.List parts
    | Node.Set parts
    | Node.And parts
    | Node.Or parts -> parts
    | Node.Map pairs -> pairs |> Array.collect (fun (key, value) -> [| key; value |])
    | Node.ListOf(body, generator)
    | Node.SetOf(body, generator) ->
        Array.concat [ [| body |]; generator.Bindings |> Array.map _.Over; Option.toArray generator.Filter ]
    | Node.Call(_, arguments) -> arguments |> Array.map _.Value
    | Node.CallOver(_, first, second)
    | Node.Power(first, second)
    | Node.Implies(first, second) -> [| first; second |]
    | Node.Index(target, indices) -> Array.append [| target |] indices
    | Node.Chain(first, rest) -> Array.append [| first |] (Array.map snd rest)
    | Node.Compare(first, rest) -> Array.append [| first |] (Array.map snd rest)
    | Node.Range(first, last, step) -> Array.append [| first; last |] (Option.toArray step)
    | Node.If(test, whenTrue, whenFalse) -> [| test; whenTrue; whenFalse |]

/// The expression and all within it, outermost first.
let rec all (expr: Expr) : Expr seq = Seq.append [ expr ] (children expr |> Seq.collect all)
