/// Which attributes suit which declaration, and what their expressions may depend on.
module internal ModelLang.Semantics.Attributes

open System
open ModelLang.Syntax
open ModelLang.Syntax.Tree

let private has (test: Attribute -> bool) (symbol: Symbol) = symbol.Syntax.Attributes |> Array.exists (fst >> test)
let isDiscrete (symbol: Symbol) : bool = has (fun attribute -> attribute.IsInteger || attribute.IsBinary) symbol

let isNonNegative (symbol: Symbol) : bool =
    symbol
    |> has (function
        | Attribute.Binary
        | Attribute.AtLeast { Node = Node.Number _ }
        | Attribute.Within({ Node = Node.Number _ }, _) -> true
        | _ -> false)

/// What is settled at one stage cannot depend on a random of a later one.
let expectKnownInTime (context: Context) (symbol: Symbol) (what: string) (fact: Fact) : unit =
    match fact.Random, Stages.stageOf symbol with
    | Present origin, Some stage when origin.Symbol.Kind.IsRandom && defaultArg origin.Stage 0 > stage ->
        {
            Code = "E305"
            Span = origin.Span
            Title = $"{what} of `{symbol.Name}` is not known at stage {stage}"
            Label = blame origin $"revealed at stage {origin.Stage.Value}"
            Help =
                $"declare `{symbol.Name}` at stage {origin.Stage.Value}"
                + (if symbol.Kind.IsVar then ", or write a `constraint` that holds in every outcome" else "")
        }
        |> complainIf context origin.Certainty
    | _ -> ()

let private misfit (symbol: Symbol) (attribute: Attribute) =
    match attribute, symbol.Kind with
    | Attribute.Default _, Kind.Var -> Some "`default` fills missing data, and a variable has none"
    | Attribute.Semicontinuous, (Kind.Param | Kind.Random) -> Some "only a `var` can be semicontinuous"
    | Attribute.Psd, Kind.Random -> Some "state it as a condition of a set, with `psd(...)`"
    | Attribute.Psd, _ when symbol.Syntax.Domain.IsNone -> Some "`psd` needs a square array, as in `X[I, I]`"
    | Attribute.AtStage _, Kind.Param -> Some "data that is revealed later is a `random`"
    | _ -> None

let private checkBound (context: Context) (symbol: Symbol) (bound: Expr) =
    let fact = Expect.numbers context bound.Span (Inference.infer context bound)
    Expect.noDecision context "a bound" "state it as a `constraint`" fact
    if symbol.Kind.IsParam then
        Expect.noRandom context "a parameter's bound" "" fact
    else
        expectKnownInTime context symbol "a bound" fact

let private checkData (context: Context) (place: string) (fact: Fact) =
    Expect.noDecision context place "" fact
    Expect.noRandom context place "" fact

let check (context: Context) (symbol: Symbol) : unit =
    let mutable hasStage = false
    let mutable hasDefault = false
    for attribute, span in symbol.Syntax.Attributes do
        match misfit symbol attribute with
        | Some help ->
            complain
                context
                "E208"
                span
                $"this attribute does not suit the `{Keywords.ofKind symbol.Kind}` `{symbol.Name}`"
                ""
                help
        | None when (attribute.IsAtStage && hasStage) || (attribute.IsDefault && hasDefault) ->
            complain context "E208" span "this attribute is given twice" "" "keep one"
        | None -> ()
        match attribute with
        | Attribute.AtLeast bound
        | Attribute.AtMost bound -> checkBound context symbol bound
        | Attribute.Within(low, high) ->
            checkBound context symbol low
            checkBound context symbol high
        | Attribute.Default value ->
            hasDefault <- true
            checkData context "a default" (Expect.value context value.Span (Inference.infer context value))
        | Attribute.AtStage stage ->
            hasStage <- true
            let fact = Expect.number context stage.Span (Inference.infer context stage)
            checkData context "a stage" fact
            if fact.Value |> Option.exists (fun number -> number < 1.0 || not (Double.IsInteger number)) then
                complain context "E304" stage.Span "stages are counted from 1" "this is no whole number from 1 up" ""
        | Attribute.Integer
        | Attribute.Binary
        | Attribute.Semicontinuous when symbol.Kind.IsVar && symbol.Owner |> Option.exists _.Kind.IsPlayer ->
            complain
                context
                "E320"
                span
                $"a player's variable cannot be {span.Text}"
                "optimality conditions describe continuous convex problems only"
                "move the decision out of the `player` block, or let it be continuous"
        | _ -> ()
