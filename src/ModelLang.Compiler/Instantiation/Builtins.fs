/// The built-in functions, on evaluated arguments.
module internal ModelLang.Compiler.Builtins

open System
open ModelLang.Syntax
open ModelLang.Syntax.Tree

/// Arguments in the order of the formals. One that was left out is not given, and has the call's span.
[<NoComparison; NoEquality>]
type Call =
    {
        Context: Context
        Span: Span
        Values: Value[]
        Spans: Span[]
        IsGiven: bool[]
    }

    member this.Number(k: int) : float = asNumber this.Spans[k] this.Values[k]
    member this.NumberOr(k: int, otherwise: float) : float = if this.IsGiven[k] then this.Number k else otherwise
    member this.Entries(k: int) : Entries = asEntries this.Spans[k] this.Values[k]

/// With no formals it takes any number of arguments.
[<NoComparison; NoEquality>]
type Builtin =
    {
        Formals: string[]
        Required: int
        Apply: Call -> Value
        /// What it gives for one plain number, where that is finite. This way makes no call object.
        OnNumber: Func<float, float> option
    }

let lawFormals (name: string) : string[] =
    match name with
    | "Normal" -> [| "mean"; "sd" |]
    | "LogNormal" -> [| "mu"; "sigma" |]
    | "Uniform"
    | "DiscreteUniform" -> [| "lo"; "hi" |]
    | "Gamma"
    | "Weibull" -> [| "shape"; "scale" |]
    | "Beta" -> [| "a"; "b" |]
    | "Exponential"
    | "Poisson" -> [| "mean" |]
    | "Triangular" -> [| "lo"; "mode"; "hi" |]
    | "Bernoulli" -> [| "p" |]
    | "Binomial" -> [| "n"; "p" |]
    | "Discrete" -> [| "values"; "probabilities" |]
    | "Choice" -> [| "set"; "weights" |]
    | "MultiNormal" -> [| "mu"; "Sigma" |]
    | _ -> [||]

let private share (call: Call) (k: int) (name: string) : float =
    let x = call.Number k
    if x < 0.0 || x > 1.0 then
        let title = "`" + name + "` must lie between 0 and 1, but is " + showNumber x
        failWithHelp Codes.Attribute call.Spans[k] title "write a share, such as level = 0.95 or tail = 0.05"
    x

/// The tail's mass, from formals 1 and 2.
let private tailOf (call: Call) : float =
    match call.IsGiven[1], call.IsGiven[2] with
    | true, false -> 1.0 - share call 1 "level"
    | false, true -> share call 2 "tail"
    | _ ->
        failWithHelp
            Codes.Type
            call.Span
            (quote call.Span + " needs either `level` or `tail`")
            "write level = 0.95 or tail = 0.05"

/// The entries of the one array, or the arguments themselves. Random sets and lists go case by case.
let private overItems (call: Call) (f: Value[] -> Value) : Value =
    let rec apply (values: Value[]) =
        match values with
        | [| { Form = Form.Switch switch } as only |] when (tryEntries only).IsNone && (merged only).Form.IsSwitch ->
            Value.mapCases (fun case -> apply [| case |]) switch
        | _ -> f (Array.collect Arrays.flatten values)
    apply call.Values

let private unguarded (neutral: Value) (item: Value) : Value =
    match item.Form with
    | Form.Guarded(guard, inner) -> Value.switch guard [| neutral; inner |]
    | _ -> item

let private connect (unit: bool) (call: Call) : Value =
    overItems
        call
        (Seq.map (unguarded (Value.truth unit) >> asCondition call.Context.Columns call.Span)
         >> Logic.connect unit)

let private size (call: Call) : Value =
    let count (values: Value[]) =
        let entries = asEntries call.Spans[0] values[0]
        if
            entries.Count > 0
            && values[0].Form.IsArray
            && not (entries.Keys :? ProductSet || entries.Keys :? RangeSet)
        then
            let presence (item: Value) =
                match item.Form with
                | Form.Guarded(guard, _) -> Value.switch guard [| Value.number 0.0; Value.number 1.0 |]
                | _ -> Value.number 1.0
            Arithmetic.combine call.Span (Arrays.items entries |> Seq.map (fun item -> 1.0, presence item))
        else
            Value.number (float entries.Count)
    Value.lift count call.Values

let private extreme (position: int -> int) (call: Call) : Value =
    let take (values: Value[]) =
        let entries = asEntries call.Spans[0] values[0]
        if entries.Count = 0 then
            fail Codes.Index call.Span (quote call.Spans[0] + " is empty")
        else
            entries.Get(position entries.Count)
    Value.lift take call.Values

/// An array's entries under other keys, on each of its axes.
let rec private relabel (span: Span) (keysFor: Entries -> MemberSet) (value: Value) : Value =
    match (if value.Form.IsSet then None else tryEntries value) with
    | None -> value
    | Some entries ->
        let rows = Arrays.rows entries
        let keys = keysFor rows
        let partner = Arrays.pairing span (quote span) rows keys
        Value.array (Value.entries keys [| keys.Arity |] (partner >> rows.Get >> relabel span keysFor))

let private entries (call: Call) : Value =
    let rec listed (value: Value) =
        match (if value.Form.IsSet then None else tryEntries value) with
        | None -> value
        | Some entries -> Value.list (Array.map listed (Arrays.items (Arrays.rows entries)))
    listed (Value.array (call.Entries 0))

let private takes (formals: string[]) (required: int) (apply: Call -> Value) : Builtin option =
    Some { Formals = formals; Required = required; Apply = apply; OnNumber = None }

let private unary (apply: Call -> Value -> Value) = takes [| "x" |] 1 (fun call -> apply call call.Values[0])
let private onNumber (f: float -> float) = Option.map (fun builtin -> { builtin with OnNumber = Some(Func<_, _> f) })
let private onData (f: float -> float) = unary (fun call x -> Arithmetic.onData call.Span f x) |> onNumber f
let private variadic (apply: Call -> Value) = takes [||] 1 apply
let private vector (call: Call) : Value[] = Arrays.flatten call.Values[0] |> Array.map (unguarded (Value.number 0.0))

let private statistic (call: Call) (k: int) : Value = Value.ofSlot (asData call.Spans[k] call.Values[k])

let private measures (name: string) : Builtin option =
    let leveled (apply: Call -> Value) = takes [| "z"; "level"; "tail" |] 1 apply
    let quantile (call: Call) (level: float) =
        Measures.measure call.Context call.Span (fun a -> Atom.Quantile(a, level))
    let supremum (call: Call) = Measures.measure call.Context call.Span Atom.Supremum
    let covariance (call: Call) (k: int) =
        Measures.covariance
            call.Context
            call.Span
            (asData call.Spans[0] call.Values[0])
            (asData call.Spans[k] call.Values[k])
    match name with
    | "E" -> unary (fun call z -> Measures.expectation call.Context call.Span z)
    | "P" -> unary (fun call condition -> Measures.probability call.Context call.Span condition)
    | "CVaR" -> leveled (fun call -> Measures.tail call.Context call.Span (tailOf call) call.Values[0])
    | "VaR" -> leveled (fun call -> quantile call (1.0 - tailOf call) call.Values[0])
    | "APUB" ->
        takes [| "z"; "level"; "tail"; "resamples" |] 1 (fun call ->
            let resamples = call.NumberOr(3, 2000.0)
            if not (Member.isWhole resamples) || resamples < 1.0 || resamples > 1e7 then
                fail Codes.Attribute call.Spans[3] "`resamples` must be a whole number from 1 to 10,000,000"
            match tailOf call with
            | 1.0 -> Measures.expectation call.Context call.Span call.Values[0]
            | tail ->
                Measures.measure
                    call.Context
                    call.Span
                    (fun a -> Atom.ResampledTail(a, tail, int resamples))
                    call.Values[0])
    | "sup" -> unary supremum
    | "inf" -> unary (fun call z -> Arithmetic.negate call.Span (supremum call (Arithmetic.negate call.Span z)))
    | "mean" ->
        unary (fun call z ->
            let rec mean (value: Value) =
                match (if value.Form.IsSet then None else tryEntries value) with
                | Some array -> Value.array (Value.entries array.Keys array.Axes (array.Get >> mean))
                | None ->
                    let slot = asData call.Spans[0] value
                    let evaluate () = Measures.expectation call.Context call.Span (Value.ofSlot slot)
                    call.Context.Space.AsTrained(slot, evaluate)
            mean z)
    | "variance" -> unary (fun call _ -> covariance call 0)
    | "covariance" -> takes [| "y"; "z" |] 2 (fun call -> covariance call 1)
    | "quantile" ->
        takes [| "z"; "q" |] 2 (fun call ->
            let evaluate () = quantile call (share call 1 "q") (statistic call 0)
            call.Context.Space.AsTrained(asData call.Spans[0] call.Values[0], evaluate))
    | _ -> None

let find (name: string) : Builtin option =
    match name with
    | "exp" -> onData exp
    | "log" -> onData log
    | "sin" -> onData sin
    | "cos" -> onData cos
    | "tan" -> onData tan
    | "floor" -> onData floor
    | "ceil" -> onData ceil
    | "round" -> onData (fun x -> Math.Round(x, MidpointRounding.AwayFromZero))
    | "sqrt" -> unary (fun call x -> Functions.squareRoot call.Context call.Span x) |> onNumber sqrt
    | "abs" -> unary (fun call x -> Functions.absolute call.Context call.Span x) |> onNumber abs
    | "max" -> variadic (fun call -> overItems call (Functions.maximum call.Context call.Span))
    | "min" -> variadic (fun call -> overItems call (Functions.minimum call.Context call.Span))
    | "sum" ->
        variadic (fun call ->
            let sum = Accumulator()
            Array.iter (Collections.addAll call.Span sum 1.0) call.Values
            Arithmetic.total call.Span sum)
    | "prod" ->
        let one = Value.number 1.0
        variadic (fun call ->
            overItems call (Array.map (unguarded one) >> Array.fold (Arithmetic.multiply call.Context call.Span) one))
    | "all" -> variadic (connect true)
    | "any" -> variadic (connect false)
    | "size" -> takes [| "x" |] 1 size
    | "first" -> takes [| "x" |] 1 (extreme (fun _ -> 0))
    | "last" -> takes [| "x" |] 1 (extreme (fun count -> count - 1))
    | "keys" -> unary (fun call _ -> Value.set (call.Entries 0).Keys)
    | "entries" -> takes [| "x" |] 1 entries
    | "aligned" ->
        takes [| "x"; "like" |] 2 (fun call ->
            let like = call.Entries 1
            match tryEntries call.Values[0] with
            | Some array when like.Axes.Length > 1 && array.Axes.Length <= like.Axes.Length ->
                let values = Array.zeroCreate like.Count
                Arrays.fill call.Spans[0] (quote call.Spans[0]) like.Keys like.Axes array (Array.set values)
                Value.array (Value.entries like.Keys like.Axes (Array.get values))
            | _ -> relabel call.Spans[0] (fun _ -> like.Keys) (Value.array (call.Entries 0)))
    | "inverse" -> unary (fun call matrix -> Functions.inverse call.Span matrix)
    | "psd" -> unary (fun call matrix -> Functions.semidefinite call.Span matrix)
    | "norm" ->
        takes [| "v"; "p" |] 1 (fun call -> Functions.norm call.Context call.Span (vector call) (call.NumberOr(1, 2.0)))
    | "quad_form" ->
        takes [| "v"; "M" |] 2 (fun call ->
            Functions.quadraticForm call.Context call.Span (call.Entries 0) call.Values[1])
    | "quad_over_lin" ->
        takes [| "v"; "t" |] 2 (fun call ->
            Functions.quadraticOverLinear call.Context call.Span (vector call) call.Values[1])
    | "sum_largest" ->
        takes [| "v"; "k" |] 2 (fun call ->
            Functions.sumLargest call.Context call.Span (Arrays.flatten call.Values[0]) (call.Number 1))
    | "piecewise" ->
        takes [| "x"; "xs"; "ys" |] 3 (fun call ->
            Functions.piecewise call.Context call.Span call.Values[0] (call.Entries 1) call.Values[2])
    | "hull" ->
        takes [| "z"; "points" |] 2 (fun call ->
            SetFunctions.hull call.Context call.Span call.Values[0] (call.Entries 1))
    | "kl" -> takes [||] 0 (fun call -> SetFunctions.divergence call.Context call.Span Distance.Entropy)
    | "chi_square" -> takes [||] 0 (fun call -> SetFunctions.divergence call.Context call.Span Distance.ChiSquare)
    | "total_variation" -> takes [||] 0 (fun call -> SetFunctions.divergence call.Context call.Span Distance.Variation)
    | "complements" ->
        takes [| "a"; "b" |] 2 (fun call ->
            let against (relation: Relation) (k: int) =
                Logic.compare call.Context call.Spans[k] relation call.Values[k] (Value.number 0.0)
                |> asCondition call.Context.Columns call.Span
            let oneIsZero = Logic.connect false [ against Relation.AtMost 0; against Relation.AtMost 1 ]
            Logic.connect
                true
                [
                    against Relation.AtLeast 0
                    against Relation.AtLeast 1
                    asCondition call.Context.Columns call.Span oneIsZero
                ])
    | _ when (lawFormals name).Length > 0 ->
        let formals = lawFormals name
        takes formals (if name = "Discrete" || name = "Choice" then 1 else formals.Length) (fun call ->
            let given = call.Values |> Array.indexed |> Array.filter (fun (k, _) -> call.IsGiven[k]) |> Array.map snd
            let law (values: Value[]) = Value.ofForm (Form.Law(name, values, call.Span))
            if name = "Discrete" || name = "Choice" || name = "MultiNormal" then
                Value.lift law given
            else
                law given)
    | _ -> measures name
