/// The walk over an expression that finds its fact and its errors.
module internal ModelLang.Semantics.Inference

open ModelLang.Syntax
open ModelLang.Syntax.Tree
open ModelLang.Semantics.Arguments

/// A generator or a domain, entered.
[<NoComparison; NoEquality>]
type Loop =
    {
        /// With the patterns' names bound.
        Inner: Context
        Arity: int option
        /// That the body is evaluated at all.
        Certainty: Certainty
        /// What the sets depend on, and what the filter does.
        Sets: Fact
        Filter: Fact
    }

let private lazily (context: Context) = if context.IsLazy then context else { context with IsLazy = true }

let private setArity (fact: Fact) =
    match fact.Shape with
    | Shape.Set arity -> arity
    | _ -> None

let private plural (count: int) (one: string) (many: string) = string count + " " + (if count = 1 then one else many)

/// `Reals` is the one affine set: its member is a hidden variable.
let private bindPattern (context: Context) (binding: Binding) (set: Fact) =
    let names = binding.Pattern
    match setArity set with
    | Some arity when names.Length > 1 && names.Length <> arity ->
        let span = { names[0].Span with End = names[names.Length - 1].Span.End }
        let label = $"""the members of {quote binding.Over.Span} have {plural arity "part" "parts"}"""
        complain
            context
            "E216"
            span
            $"this pattern has {names.Length} names"
            label
            "write `_` for a part that is not needed"
    | _ -> ()
    let shape = if names.Length = 1 then Fact.memberOf (setArity set) else Shape.Scalar
    let fact =
        { Fact.constant shape with
            Curvature = if set.Curvature.IsAffine then Curvature.Affine else Curvature.Constant
        }
    names
    |> Array.fold
        (fun inner name -> Names.bind inner name { Fact = fact; Target = Target.Index(name, binding.Over) })
        context

/// A set or a filter that holds a decision cannot be expanded before the solve.
let selection (place: string) (fact: Fact) : Fact =
    match fact.Decision with
    | Present origin ->
        let help = "state the condition with `implies`, or multiply the term by a binary variable"
        let text = place + " cannot depend on a decision", blame origin "a variable", help
        Fact.addFlaw (reportOnly "E301" origin.Span origin.Certainty text) fact
    | _ -> fact

/// The fact, depending also on what chooses among its values.
let private chosenBy (choice: Fact) (fact: Fact) =
    let merged = Fact.merge fact (Fact.keepFlaws _.IsOutsideReports choice)
    if choice.Curvature.IsConstant then
        merged
    else
        { merged with Curvature = Curvature.Unknown; Sole = None }

let private indexed (context: Context) (whole: Expr) (target: Expr) (array: Fact) (keys: Fact[]) =
    let counts = keys |> Array.map (fun key -> Fact.arityOf key.Shape)
    let least = counts |> Array.fold (fun total count -> min 1_000_000 (total + defaultArg count 1)) 0
    let isExact = counts |> Array.forall _.IsSome
    let tooMany label =
        let given = (if isExact then "" else "at least ") + string least
        complain
            context
            "E215"
            whole.Span
            $"too many indices for {quote target.Span}"
            $"{label}, and has {given} here"
            ""
        None
    let shape =
        match array.Shape with
        | Shape.Unknown
        | Shape.Set _
        | Shape.Tuple _ -> Some Shape.Unknown
        | Shape.Array(Some arity, entry) when least > arity && not (entry.IsUnknown || entry.IsSet || entry.IsTuple) ->
            tooMany ("it takes " + plural arity "index" "indices")
        | Shape.Array(Some arity, entry) when least = arity && (isExact || not entry.IsUnknown) -> Some entry
        | Shape.Array(Some arity, entry) when least < arity && isExact -> Some(Shape.Array(Some(arity - least), entry))
        | Shape.Array(_, (Shape.Player _ as player)) -> Some player
        | Shape.Array _ -> Some Shape.Unknown
        | _ -> tooMany "it takes no index"
    match shape with
    | Some shape ->
        let entry = if array.IsMixed then Fact.weaken Certainty.Possible array else array
        let key = Fact.opaque Shape.Unknown keys
        { chosenBy (Algebra.needsData whole.Span "an index" key key) entry with Shape = shape }
    | None -> Fact.unknown ()

let private setOperation (context: Context) (span: Span) (operator: Operator) (left: Fact) (right: Fact) =
    let arity =
        match operator, setArity left, setArity right with
        | Operator.Cross, first, second -> Fact.addArities first second
        | _, Some first, Some second when first <> second ->
            let label = $"""the members have {plural first "part" "parts"} on the left and {second} on the right"""
            complain context "E216" span "these sets hold different kinds of members" label ""
            None
        | Operator.Union, None, _ -> None
        | _, first, _ -> first
    let isInhabited =
        match operator with
        | Operator.Union -> left.IsInhabited || right.IsInhabited
        | Operator.Cross -> left.IsInhabited && right.IsInhabited
        | _ -> false
    { Fact.opaque (Shape.Set arity) [| left; right |] with IsInhabited = isInhabited }

let private comparable (context: Context) (span: Span) (other: Fact) (fact: Fact) =
    match fact.Shape, other.Shape, other.Decision with
    | Shape.Array _, (Shape.Array _ | Shape.Unknown), None when fact.Decision.IsNone -> fact
    | (Shape.Array _ | Shape.Law _ | Shape.Player _), _, _
    | (Shape.Text | Shape.Set _ | Shape.Tuple _), Shape.Number, Some _
    | Shape.Set _, Shape.Number, _ -> Expect.mismatch context span "a number" fact
    | _ -> fact

let rec infer (context: Context) (expr: Expr) : Fact =
    match expr.Node with
    | Node.Number value -> Fact.number value
    | Node.Text _ -> Fact.constant Shape.Text
    | Node.Truth _ -> Fact.constant Shape.Truth
    | Node.Name name -> Names.resolve context name expr.Span
    | _ -> Recursion.guard (fun () -> compound context expr)

and private number context (expr: Expr) = Expect.number context expr.Span (infer context expr)
and private condition context (expr: Expr) = Expect.condition context expr.Span (infer context expr)
and private set context (expr: Expr) = Expect.set context expr.Span (infer context expr)
and private key context (expr: Expr) = Expect.key context expr.Span (infer context expr)
and private value context (expr: Expr) = Expect.value context expr.Span (infer context expr)

and enter (context: Context) (generator: Generator) : Loop =
    let mutable inner = context
    let mutable arity = Some 0
    let mutable sets = Fact.constant Shape.Unknown
    let mutable isCertain = generator.Filter.IsNone
    for binding in generator.Bindings do
        let over = set inner binding.Over
        inner <- bindPattern inner binding over
        arity <-
            Fact.addArities arity (if binding.Pattern.Length > 1 then Some binding.Pattern.Length else setArity over)
        sets <- Fact.opaque Shape.Unknown [| sets; over |]
        isCertain <- isCertain && over.IsInhabited
    let filter =
        match generator.Filter with
        | Some filter -> condition inner filter
        | None -> Fact.constant Shape.Truth
    let certainty = if isCertain then Certainty.Certain else Certainty.Likely
    { Inner = inner; Arity = arity; Certainty = certainty; Sets = sets; Filter = filter }

/// The body's fact over all turns of the loop.
and private comprehension (context: Context) (generator: Generator) (body: Context -> Fact) : Loop * Fact =
    let loop = enter context generator
    let isGuarded = context.IsCall && generator.Filter.IsSome
    let inner = if isGuarded then lazily loop.Inner else loop.Inner
    let require symbol isEager = context.Require symbol (isEager && loop.Certainty = Certainty.Certain)
    let fact = body { inner with Require = require } |> Fact.weaken loop.Certainty
    let filter = selection "a filter" loop.Filter
    loop, fact |> chosenBy (selection "a set" loop.Sets) |> chosenBy filter

and private listing (arity: int option) (entries: Fact[]) =
    if entries.Length = 0 then
        Fact.constant (Shape.Array(None, Shape.Unknown))
    else
        let all = Array.reduce Fact.beside entries
        { all with Shape = Fact.arrayOf arity all.Shape; Value = None; IsMixed = true }

and private arityOfAll (keys: Fact[]) =
    if keys.Length = 0 then
        None
    else
        Fact.arityOf (keys |> Array.map _.Shape |> Array.reduce Fact.commonShape)

and private chain (context: Context) (first: Expr) (links: (Operator * Expr)[]) =
    let operand =
        match fst links[0] with
        | Operator.Union
        | Operator.Except
        | Operator.Intersect
        | Operator.Cross -> set
        | _ -> number
    let mutable left = operand context first
    for operator, expr in links do
        let right = operand context expr
        let span = { first.Span with End = expr.Span.End }
        left <-
            match operator with
            | Operator.Add -> Algebra.add left right
            | Operator.Subtract -> Algebra.add left (Algebra.negate right)
            | Operator.Multiply -> Algebra.multiply span left right
            | Operator.Divide -> Algebra.divide span left right
            | Operator.Modulo -> Algebra.modulo span left right
            | _ -> setOperation context span operator left right
    left

and private comparison (context: Context) (first: Expr) (links: (Relation * Expr)[]) =
    let mutable result = Fact.constant Shape.Truth
    let mutable leftSpan = first.Span
    let mutable left = infer context first
    for relation, expr in links do
        let mutable right = infer context expr
        let link =
            if relation.IsIn || relation.IsNotIn then
                Fact.opaque Shape.Truth [| Expect.key context leftSpan left; Expect.set context expr.Span right |]
            else
                let checkedLeft = comparable context leftSpan right left
                right <- comparable context expr.Span left right
                Algebra.compare { leftSpan with End = expr.Span.End } relation checkedLeft right
        result <- Algebra.conjoin result link
        left <- right
        leftSpan <- expr.Span
    result

/// An operand is surely evaluated only if no condition on data comes before it.
and private connective (context: Context) (operands: Expr[]) : Fact[] =
    let facts = Array.zeroCreate<Fact> operands.Length
    let mutable isSure = true
    for index in 0 .. operands.Length - 1 do
        let fact = condition (if isSure then context else lazily context) operands[index]
        facts[index] <- if isSure then fact else Fact.weaken Certainty.Possible fact
        isSure <- isSure && fact.Decision |> Option.exists (fun origin -> origin.Certainty = Certainty.Certain)
    facts

and private conditional (context: Context) (test: Expr) (yes: Expr) (no: Expr) =
    let choice = condition context test
    let one, other = infer (lazily context) yes, infer (lazily context) no
    let inBoth (left: Origin option) (right: Origin option) (either: Origin option) =
        match left, right with
        | Some first, Some second ->
            Some
                { first with
                    Certainty = Fact.lesser first.Certainty second.Certainty
                    Stage = if first.Stage = second.Stage then first.Stage else None
                }
        | _ -> either
    let either = Fact.weaken Certainty.Possible (Fact.beside one other)
    { either with
        Decision = inBoth one.Decision other.Decision either.Decision
        Continuous = inBoth one.Continuous other.Continuous either.Continuous
        Random = inBoth one.Random other.Random either.Random
    }
    |> chosenBy choice

and private constraintOf (context: Context) (expr: Expr) =
    match expr.Node with
    | Node.Index(target, _) -> constraintOf context target
    | Node.Name name when not (context.Locals.ContainsKey name) ->
        match context.Table.Find(name, false) with
        | Some symbol when not (symbol.Kind.IsConstraint || symbol.Kind.IsCut) ->
            let label = $"`{name}` is declared with `{Keywords.ofKind symbol.Kind}`"
            complain context "E210" expr.Span "expected a constraint" label ""
        | _ -> ()
    | _ -> ()

and private call (context: Context) (whole: Expr) (callee: Name) (arguments: Argument[]) =
    let given inner = arguments |> Array.map (fun argument -> { Syntax = argument; Fact = infer inner argument.Value })
    match context.Table.Find(callee.Text, true), Builtins.tryFind callee.Text with
    | Some def, _ ->
        refer context callee.Span (Target.Symbol def)
        DefCalls.infer infer context whole callee def (given context)
    | None, Some builtin ->
        refer context callee.Span (Target.Function builtin)
        if callee.Text = "dual" && arguments.Length = 1 then
            constraintOf context arguments[0].Value
            BuiltinCalls.infer context whole callee builtin (given { lazily context with Purpose = Kind.Report })
        else
            BuiltinCalls.infer context whole callee builtin (given context)
    | None, None ->
        Names.unknownFunction context callee
        given context |> ignore
        Fact.unknown ()

and private callOver (context: Context) (whole: Expr) (callee: Name) (body: Expr) (over: Expr) =
    let operand = { Syntax = { Name = None; Value = body }; Fact = infer context body }
    let region = infer { context with Purpose = Kind.Ambiguity } over
    match region.Shape with
    | Shape.Truth
    | Shape.Unknown -> ()
    | _ -> Expect.mismatch context over.Span "an `uncertainty` or `ambiguity` set" region |> ignore
    match Builtins.tryFind callee.Text with
    | Some builtin when callee.Text = "sup" || callee.Text = "inf" ->
        refer context callee.Span (Target.Function builtin)
        let result = BuiltinCalls.ofMeasure context whole callee [| [| operand |] |]
        { chosenBy (Fact.weaken Certainty.Possible region) result with Random = None }
    | _ ->
        let help = "write `sup(E(...) over Set)` for a worst case, or `sum(... for i in I)` for a sum"
        complain context "E211" callee.Span "only `sup` and `inf` take `over`" "" help
        Fact.unknown ()

and private compound (context: Context) (expr: Expr) : Fact =
    match expr.Node with
    | Node.Number _
    | Node.Text _
    | Node.Truth _
    | Node.Name _ -> infer context expr
    | Node.Group inner -> infer context inner
    | Node.Tuple parts ->
        let facts = parts |> Array.map (key context)
        let arity = facts |> Array.fold (fun total part -> Fact.addArities total (Fact.arityOf part.Shape)) (Some 0)
        Fact.opaque (Fact.memberOf arity) facts
    | Node.List items -> listing (Some 1) (items |> Array.map (value context))
    | Node.Map pairs ->
        let keys = pairs |> Array.map (fst >> key context)
        listing (arityOfAll keys) (pairs |> Array.map (snd >> value context))
        |> chosenBy (Fact.opaque Shape.Unknown keys)
    | Node.Set items ->
        let members = items |> Array.map (key context)
        { Fact.opaque (Shape.Set(arityOfAll members)) members with IsInhabited = items.Length > 0 }
    | Node.ListOf(body, generator) ->
        let loop, entry = comprehension context generator (fun inner -> value inner body)
        { entry with Shape = Fact.arrayOf loop.Arity entry.Shape }
    | Node.SetOf(body, generator) ->
        let loop, item = comprehension context generator (fun inner -> key inner body)
        { Fact.opaque (Shape.Set(Fact.arityOf item.Shape)) [| item |] with
            IsInhabited = loop.Certainty = Certainty.Certain
        }
    | Node.Call(callee, arguments) -> call context expr callee arguments
    | Node.CallOver(callee, body, over) -> callOver context expr callee body over
    | Node.Index(target, indices) ->
        let array = infer context target
        indexed context expr target array (indices |> Array.map (key context))
    | Node.Field(target, name) -> Names.field context target (infer context target) name
    | Node.Negate operand -> Algebra.negate (number context operand)
    | Node.Plus operand -> number context operand
    | Node.Power(basis, exponent) -> Algebra.power expr.Span (number context basis) (number context exponent)
    | Node.Chain(first, links) -> chain context first links
    | Node.Range(first, last, step) ->
        let ends = Array.append [| first; last |] (Option.toArray step) |> Array.map (number context)
        let isInhabited =
            match ends[0].Value, ends[1].Value with
            | Some low, Some high -> low <= high && step.IsNone
            | _ -> false
        { Fact.opaque (Shape.Set(Some 1)) ends with IsInhabited = isInhabited }
    | Node.Compare(first, links) -> comparison context first links
    | Node.Not operand -> Fact.opaque Shape.Truth [| condition context operand |]
    | Node.And operands -> connective context operands |> Array.reduce Algebra.conjoin
    | Node.Or operands -> Fact.opaque Shape.Truth (connective context operands)
    | Node.Implies(premise, consequence) -> Fact.opaque Shape.Truth (connective context [| premise; consequence |])
    | Node.If(test, yes, no) -> conditional context test yes no
