/// Checks a def's body under the arguments of one call.
///
/// Each kind of arguments is tried once, and only so many kinds for a def, so the work is linear in the text however
/// the calls branch. A recursive call is taken on trust.
module internal ModelLang.Semantics.DefCalls

open System.Collections.Generic
open System.Text
open ModelLang.Syntax
open ModelLang.Syntax.Tree
open ModelLang.Semantics.Arguments

[<Literal>]
let private VariantLimit = 64

/// Equal for two calls only if the body's outcome is the same, spans aside.
let private keyOf (context: Context) (bound: Given[][]) =
    let key = StringBuilder(Keywords.ofKind context.Purpose)
    let add (number: int) = key.Append(',').Append number |> ignore
    let addOrigin (origin: Origin option) =
        add (origin |> Option.fold (fun _ origin -> 3 * origin.Symbol.Id + int origin.Certainty) -1)
    let rec addShape (shape: Shape) =
        key.Append(Fact.describe shape) |> ignore
        match shape with
        | Shape.Array(_, inner)
        | Shape.Law inner -> addShape inner
        | Shape.Set arity -> add (defaultArg arity 0)
        | Shape.Player player -> add player.Id
        | _ -> ()
    for given in bound do
        key.Append ';' |> ignore
        for { Fact = fact } in given do
            addShape fact.Shape
            addOrigin fact.Decision
            addOrigin fact.Continuous
            addOrigin fact.Random
            add (fact.Sole |> Option.fold (fun _ symbol -> symbol.Id) -1)
            add (fact.Curvature.GetHashCode())
            add (fact.Sign.GetHashCode())
            add ((if fact.IsInhabited then 1 else 0) + (if fact.IsMixed then 2 else 0))
            fact.Value |> Option.iter (fun value -> key.Append(':').Append(value) |> ignore)
    key.ToString()

let private evaluate (infer: Context -> Expr -> Fact) (caller: Context) (def: Symbol) (body: Expr) (bound: Given[][]) =
    let problems = ResizeArray()
    let mutable context =
        { caller with
            Symbol = Some def
            Table = caller.Session.Loaded.Tables[def.Id]
            Locals = Map.empty
            IsLazy = false
            IsCall = true
            Problems = problems
            Require = fun symbol isEager -> caller.Require symbol (isEager && not caller.IsLazy)
        }
    for index in 0 .. bound.Length - 1 do
        let formal = def.Syntax.Formals[index]
        let fact =
            match formal.Default with
            | Some value when bound[index].Length = 0 -> infer context value
            | _ -> { bound[index].[0].Fact with Flaws = [] }
        let local = { Fact = fact; Target = Target.Formal(formal.Name, def) }
        context <- { context with Locals = context.Locals.Add(formal.Name.Text, local) }
    let result = infer context body
    result, Seq.tryHead problems

let private outcome infer (context: Context) (def: Symbol) (body: Expr) (bound: Given[][]) =
    let session = context.Session
    session.Calls.TryAdd(def.Id, Dictionary()) |> ignore
    let variants = session.Calls[def.Id]
    let key = keyOf context bound
    match variants.TryGetValue key with
    | true, known -> known
    | _ when variants.Count >= VariantLimit || session.CallsLeft = 0 || not (session.ActiveCalls.Add def.Id) ->
        Fact.unknown (), None
    | _ ->
        session.CallsLeft <- session.CallsLeft - 1
        let found = evaluate infer context def body bound
        session.ActiveCalls.Remove def.Id |> ignore
        variants[key] <- found
        found

let infer
    (infer: Context -> Expr -> Fact)
    (context: Context)
    (call: Expr)
    (callee: Name)
    (def: Symbol)
    (given: Given[])
    : Fact =
    for argument in given do
        for formal in (if argument.Syntax.Name.IsSome then def.Syntax.Formals else [||]) do
            if formal.Name.Text = argument.Syntax.Name.Value.Text then
                refer context argument.Syntax.Name.Value.Span (Target.Formal(formal.Name, def))
    context.Require def false |> ignore
    match def.Syntax.Body with
    | Body.Expr body ->
        match bind context callee (ofDef def.Syntax) given with
        | Some bound when not (context.Purpose.IsDef || context.Session.Loaded.Model.Faulty.Contains def.Id) ->
            match outcome infer context def body bound with
            | _, Some problem ->
                let inner = problem.Span
                let place = $"in `{def.Name}`, at {inner.Source.Path}:{inner.Line}"
                let label =
                    if problem.Label = "" then place
                    elif problem.Label.StartsWith "in `" then problem.Label
                    else place + ", " + problem.Label
                complain context problem.Code call.Span problem.Title label problem.Help
                Fact.unknown ()
            | result, None ->
                let flaws = result.Flaws |> List.map (fun flaw -> { flaw with Span = call.Span })
                Fact.through callee.Text call.Span { result with Flaws = flaws }
        | _ -> Fact.unknown ()
    | _ -> Fact.unknown ()
