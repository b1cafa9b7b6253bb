/// Reads an ambiguity set, as it is written, as a list of bounds on means and on a Wasserstein distance.
module internal ModelLang.Compiler.SetMoments

open ModelLang.Semantics
open ModelLang.Syntax
open ModelLang.Syntax.Tree

/// `Call`, which is `E(...)` or `wasserstein(...)`, stands in this relation to `Bound` for each entry of `Over`.
[<NoComparison; NoEquality>]
type Moment = { Over: Generator list; Call: string; Arguments: Argument[]; Relation: Relation; Bound: Expr }

/// Whether nothing in it can restrict a distribution, so that it restricts outcomes at most.
let private isPlain (scope: Scope) (expr: Expr) : bool =
    let measures = [ "E"; "P"; "CVaR"; "VaR"; "wasserstein"; "kl"; "chi_square"; "total_variation" ]
    Walk.all expr
    |> Seq.forall (fun part ->
        match part.Node with
        | Node.Call(callee, _) -> not (List.contains callee.Text measures || (scope.FindFunction callee.Text).IsSome)
        | Node.Name name ->
            scope.FindValue name
            |> Option.forall (fun found -> not (found.Kind.IsAmbiguity || found.Kind.IsLet))
        | _ -> true)

let private concat (parts: Moment list option seq) : Moment list option =
    if Seq.forall Option.isSome parts then Some(parts |> Seq.collect Option.get |> Seq.toList) else None

let rec private ofCondition (scope: Scope) (over: Generator list) (expr: Expr) : Moment list option =
    match (ungrouped expr).Node with
    | _ when isPlain scope expr -> Some []
    | Node.And parts -> concat (Array.map (ofCondition scope over) parts)
    | Node.Call({ Text = "all" }, [| { Value = { Node = Node.ListOf(body, generator) } } |]) ->
        ofCondition scope (over @ [ generator ]) body
    | Node.Compare({ Node = Node.Call(callee, arguments) }, [| relation, bound |]) when
        (callee.Text = "E" || (callee.Text = "wasserstein" && over.IsEmpty))
        && (relation.IsAtMost || relation.IsAtLeast || relation.IsEqual)
        && isPlain scope bound
        && arguments |> Array.forall (_.Value >> isPlain scope)
        ->
        Some [ { Over = over; Call = callee.Text; Arguments = arguments; Relation = relation; Bound = bound } ]
    | _ -> None

/// None where the set holds anything else.
let read (model: Model) (set: Symbol) : Moment list option =
    let ofStatement (symbol: Symbol) =
        match symbol.Kind, symbol.Syntax.Body with
        | Kind.Constraint, Body.Expr expr -> ofCondition symbol.Scope (Option.toList symbol.Syntax.Domain) expr
        | _ -> None
    match set.Syntax.Body with
    | _ when set.Syntax.Domain.IsSome -> None
    | Body.Expr expr -> ofCondition set.Scope [] expr
    | _ ->
        model.Symbols
        |> Array.filter (_.Owner >> Option.exists (LanguagePrimitives.PhysicalEquality set))
        |> Array.map ofStatement
        |> concat
