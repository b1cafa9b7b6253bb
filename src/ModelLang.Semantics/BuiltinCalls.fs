/// What each built-in function accepts, and the fact of its result.
module internal ModelLang.Semantics.BuiltinCalls

open ModelLang.Syntax
open ModelLang.Syntax.Tree
open ModelLang.Semantics.Arguments

let private number context (given: Given) = Expect.number context given.Syntax.Value.Span given.Fact
let private numbers context (given: Given) = Expect.numbers context given.Syntax.Value.Span given.Fact
let private array context (given: Given) = Expect.collection context given.Syntax.Value.Span "an array" given.Fact

let private conditions context (given: Given) =
    match given.Fact.Shape with
    | Shape.Array(_, entry) -> Expect.condition context given.Syntax.Value.Span { given.Fact with Shape = entry }
    | _ -> Expect.condition context given.Syntax.Value.Span given.Fact

/// A function with this curvature. A monotone one keeps it for an operand that bends the same way.
let private bent (curvature: Curvature) (isIncreasing: bool) (operand: Fact) =
    let result = Fact.opaque Shape.Number [| operand |]
    if operand.Curvature.IsAffine || (isIncreasing && operand.Curvature = curvature) then
        { result with Curvature = curvature }
    else
        result

let private together (facts: Fact[]) = Array.reduce Fact.beside facts

let private total (terms: Fact) =
    { terms with Shape = Shape.Number; Value = None; IsMixed = false }
    |> Fact.keepFlaws (fun hazard -> not (hazard.IsWhenImposed || (hazard.IsInObjective && terms.IsMixed)))

let private entryOf (collection: Fact) =
    match collection.Shape with
    | Shape.Set arity -> Fact.memberOf arity
    | Shape.Array(Some 1, (Shape.Number | Shape.Text | Shape.Scalar as entry)) -> entry
    | _ -> Shape.Unknown

let private keysOf (collection: Fact) =
    match collection.Shape with
    | Shape.Array(Some 1, entry) when not entry.IsUnknown -> Shape.Set(Some 1)
    | _ -> Shape.Set None

let private ofFunction (context: Context) (call: Expr) (name: string) (bound: Given[][]) : Fact =
    let first = bound[0][0]
    let withRest (check: Given -> Fact) (result: Fact) =
        let rest = Fact.opaque result.Shape (bound |> Array.tail |> Array.concat |> Array.map check)
        if rest.Curvature.IsConstant then
            Fact.merge result rest
        else
            Fact.opaque result.Shape [| result; rest |]
    let positive (fact: Fact) = { fact with Sign = Sign.NonNegative }
    let extreme curvature =
        let values =
            together (bound[0] |> Array.map (fun given -> Expect.value context given.Syntax.Value.Span given.Fact))
        let result = bent curvature true values
        if result.Curvature.IsConstant && not values.Shape.IsNumber then
            { result with Shape = Shape.Unknown }
        else
            result
    match name with
    | "sqrt" -> positive (bent Curvature.Concave true (number context first))
    | "abs" -> positive (bent Curvature.Convex false (number context first))
    | "max" -> extreme Curvature.Convex
    | "min" -> extreme Curvature.Concave
    | "sum" -> bound[0] |> Array.map (numbers context >> total) |> Array.reduce Algebra.add
    | "prod" -> Fact.opaque Shape.Number (bound[0] |> Array.map (numbers context))
    | "all" -> { together (bound[0] |> Array.map (conditions context)) with Shape = Shape.Truth; IsMixed = false }
    | "any" -> Fact.opaque Shape.Truth (bound[0] |> Array.map (conditions context))
    | "size" ->
        let collection = Expect.collection context first.Syntax.Value.Span "a set or an array" first.Fact
        positive (Fact.opaque Shape.Number (if collection.Shape.IsSet then [| collection |] else [||]))
    | "first"
    | "last" ->
        let collection = Expect.collection context first.Syntax.Value.Span "a set or an array" first.Fact
        Fact.opaque (entryOf collection) [| Fact.weaken Certainty.Possible collection |]
    | "keys" -> Fact.constant (keysOf (array context first))
    | "entries"
    | "aligned" ->
        bound |> Array.tail |> Array.iter (fun like -> array context like[0] |> ignore)
        { first.Fact with Shape = Shape.Unknown; Value = None }
    | "inverse" ->
        let matrix = array context first
        Algebra.needsData call.Span "`inverse`" matrix (Fact.opaque (Shape.Array(None, Shape.Number)) [| matrix |])
    | "norm" -> positive (bent Curvature.Convex false (numbers context first)) |> withRest (number context)
    | "quad_form" -> bent Curvature.Convex false (array context first) |> withRest (array context)
    | "quad_over_lin" -> bent Curvature.Convex false (Fact.beside (numbers context first) (number context bound[1].[0]))
    | "sum_largest" -> bent Curvature.Convex true (array context first) |> withRest (number context)
    | "psd" -> { bent Curvature.Convex false (array context first) with Shape = Shape.Truth }
    | "piecewise" -> Fact.opaque Shape.Number [| number context first |] |> withRest (array context)
    | "complements" -> Fact.opaque Shape.Truth [| number context first |] |> withRest (number context)
    | "hull" -> Fact.opaque Shape.Truth [| numbers context first |] |> withRest (array context)
    | _ ->
        let text = "`dual` is known only after the solve", "", "use it in a `report`"
        Fact.unknown () |> Fact.addFlaw (reportOnly "E214" call.Span Certainty.Certain text)

let private checkShare (context: Context) (name: string) (given: Given) =
    match (number context given).Value with
    | Some share when share < 0.0 || share > 1.0 ->
        let help = "write a fraction, as in `level = 0.95` or `tail = 0.05`"
        complain context "E213" given.Syntax.Value.Span $"`{name}` must lie between 0 and 1" "" help
    | _ -> ()

/// The level of a tail measure, if it is a literal.
let private levelOf (context: Context) (callee: Name) (levels: Given[]) (tails: Given[]) =
    let help = $"write `{callee.Text}(z, level = 0.95)` or `{callee.Text}(z, tail = 0.05)`; both mean the worst 5%%"
    let refuse span title label =
        complain context "E212" span title label help
        None
    match Array.append levels tails with
    | [||] -> refuse callee.Span $"`{callee.Text}` needs a `level` or a `tail`" ""
    | given when given[0].Syntax.Name.IsNone ->
        refuse given[0].Syntax.Value.Span "this could be the level or the tail" "it must be named"
    | [| given |] when levels.Length = 1 ->
        checkShare context "level" given
        given.Fact.Value
    | [| given |] ->
        checkShare context "tail" given
        given.Fact.Value |> Option.map (fun tail -> 1.0 - tail)
    | given -> refuse given[1].Syntax.Value.Span "`level` and `tail` say the same thing" "give only one"

let private wrongSide (call: Expr) (callee: Name) (operand: Fact) (result: Fact) =
    match operand.Continuous, operand.Random with
    | Present decision, Present random ->
        result
        |> Fact.addFlaw
            {
                Hazard = Hazard.WhenMaximized
                Certainty = Fact.lesser decision.Certainty random.Certainty
                Span = call.Span
                Code = "E314"
                Title = $"`{callee.Text}` is on its non-convex side"
                Label = "it is convex, so it can only be minimized or bounded from above"
                Help = $"it averages the largest values; for a profit write `-{callee.Text}(-profit, ...)`"
            }
    | _ -> result

let private plainOnly (context: Context) (callee: Name) =
    if context.Purpose.IsUncertainty then
        complain
            context
            "E306"
            callee.Span
            "an `uncertainty` set has plain conditions only"
            $"`{callee.Text}` restricts distributions"
            "declare the set with `ambiguity`"

/// Also for `sup(z over U)`, with z as the only argument.
let ofMeasure (context: Context) (call: Expr) (callee: Name) (bound: Given[][]) : Fact =
    let first = bound[0][0]
    let operand =
        if callee.Text = "P" then
            Expect.condition context first.Syntax.Value.Span first.Fact
        else
            number context first
    match context.Symbol with
    | Some symbol when not context.IsCall ->
        context.Session.Measures.Add { Callee = callee; Call = call; Operand = operand; Within = symbol }
    | _ -> ()
    let result =
        match callee.Text with
        | "E" ->
            if operand.Random.IsSome then
                plainOnly context callee
            { operand with Shape = Shape.Number }
        | "P" -> { Fact.opaque Shape.Number [| operand |] with Sign = Sign.NonNegative }
        | "sup" -> bent Curvature.Convex true operand
        | "inf" -> bent Curvature.Concave true operand
        | _ ->
            let level = levelOf context callee bound[1] bound[2]
            let settings = bound |> Array.tail |> Array.concat |> Array.map _.Fact
            let convex = bent Curvature.Convex true operand
            match level with
            | _ when callee.Text = "VaR" || not (settings |> Array.forall _.Curvature.IsConstant) ->
                Fact.opaque Shape.Number (Array.append [| operand |] settings)
            | Some level when level > 0.0 && level <= 1.0 -> wrongSide call callee operand convex
            | _ -> convex
    { result with Random = None }

let private ofStatistic (context: Context) (call: Expr) (callee: Name) (bound: Given[][]) =
    let data = Fact.opaque Shape.Unknown (bound |> Array.map (fun given -> numbers context given[0]))
    if callee.Text = "quantile" then
        checkShare context "q" bound[1].[0]
    let isScalar = bound |> Array.forall (fun given -> given[0].Fact.Shape.IsNumber)
    let result = { data with Shape = (if isScalar then Shape.Number else Shape.Unknown); Random = None }
    match data.Decision with
    | Present origin ->
        let help = "a measure such as `E(...)`, `VaR(...)` or `CVaR(...)` takes decisions"
        let text = $"`{callee.Text}` is a statistic of data", blame origin "a variable", help
        Fact.addFlaw (reportOnly "E312" call.Span origin.Certainty text) result
    | _ -> result

let private ofDistance (context: Context) (callee: Name) (bound: Given[][]) =
    match context.Purpose with
    | Kind.Uncertainty -> plainOnly context callee
    | Kind.Ambiguity
    | Kind.Def
    | Kind.Let -> ()
    | _ ->
        let help = $"write `ambiguity Ball: {callee.Text}(...) <= radius`, and then `sup(E(...) over Ball)`"
        complain context "E306" callee.Span $"`{callee.Text}` belongs in an `ambiguity` set" "" help
    if callee.Text = "wasserstein" then
        for given in bound[0] do
            if given.Fact.Value.IsSome then
                let help = "name the settings, as in `wasserstein(demand, order = 2)`"
                complain context "E211" given.Syntax.Value.Span "expected a random" "this is a number" help
        for given in Array.append bound[1] bound[2] do
            if (number context given).Value |> Option.exists (fun value -> value < 1.0) then
                complain context "E213" given.Syntax.Value.Span "an order or a norm must be at least 1" "" ""
    Fact.constant Shape.Number

let private ofLaw (context: Context) (name: string) (bound: Given[][]) =
    let given = Array.concat bound
    match name with
    | "Choice" ->
        let members = Expect.set context given[0].Syntax.Value.Span given[0].Fact
        let draw = if members.Shape.IsSet then entryOf members else Shape.Unknown
        Fact.opaque (Shape.Law draw) (Array.append [| members |] (bound[1] |> Array.map (array context)))
    | "Discrete" ->
        let draw =
            match given[0].Fact.Shape with
            | Shape.Array(_, (Shape.Number | Shape.Scalar | Shape.Text as entry)) -> entry
            | _ -> Shape.Unknown
        Fact.opaque (Shape.Law draw) (given |> Array.map (array context))
    | "MultiNormal" -> Fact.opaque (Shape.Law Shape.Number) (given |> Array.map (array context))
    | _ -> Fact.opaque (Shape.Law Shape.Number) (given |> Array.map (number context))

let infer (context: Context) (call: Expr) (callee: Name) (builtin: Builtin) (given: Given[]) : Fact =
    match bind context callee (ofBuiltin builtin) given with
    | None -> Fact.unknown ()
    | Some bound ->
        match builtin.Family with
        | Family.OnData ->
            let operand = number context bound[0].[0]
            Algebra.needsData call.Span ("`" + callee.Text + "`") operand (Fact.opaque Shape.Number [| operand |])
        | Family.Function -> ofFunction context call callee.Text bound
        | Family.Measure -> ofMeasure context call callee bound
        | Family.Statistic -> ofStatistic context call callee bound
        | Family.Distance -> ofDistance context callee bound
        | Family.Law -> ofLaw context callee.Text bound
