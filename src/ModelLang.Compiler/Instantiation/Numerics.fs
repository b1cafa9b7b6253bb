/// Arithmetic on indices, literals and parameters, which is most of what a large model evaluates, as plain floats.
module internal ModelLang.Compiler.Numerics

open System
open ModelLang.Syntax
open ModelLang.Syntax.Tree

let inline private finite (x: float) : float = if Double.IsFinite x then x else nan

let literal (span: Span) (x: float) : Code =
    { new Numeric(span) with
        member _.Eval _ = Value.number x
        member _.Number _ = finite x
        member _.Sweep(_, lane, into) = Span(into, 0, lane.Count).Fill(finite x)
    }

let inline private numberIn (value: Value) : float = if Value.isNumber value then finite value.Number else nan

/// An index or a formal.
[<Sealed>]
type Local(span: Span, position: int) =
    inherit Numeric(span)
    member _.Position: int = position
    override _.Eval frame = frame[position]
    override _.Number frame = numberIn frame[position]

    override _.Sweep(frame, lane, into) =
        if lane.Name = position then
            Array.Copy(lane.Values, into, lane.Count)
        else
            Span(into, 0, lane.Count).Fill(numberIn frame[position])

/// The commonest operand is read with no call.
let inline private read (operand: Numeric) (frame: Value[]) : float =
    match operand with
    | :? Local as local -> numberIn frame[local.Position]
    | _ -> operand.Number frame

/// The operands, if all are numeric; otherwise null.
let private asNumerics (operands: Code[]) : Numeric[] =
    if operands |> Array.forall (fun operand -> operand :? Numeric) then
        operands |> Array.map (fun operand -> operand :?> Numeric)
    else
        null

/// `general`, by way of floats if all the operands are numeric: `start` takes the first, and `step k` joins the k-th to
/// what is before it. Neither may make a finite number of one that is not.
let inline private fold
    (operands: Code[])
    (general: Code)
    ([<InlineIfLambda>] start: float -> float)
    ([<InlineIfLambda>] step: int -> float -> float -> float)
    : Code =
    match asNumerics operands with
    | null -> general
    | parts ->
        let spare: float[] ref = ref null
        { new Numeric(general.Span) with
            member _.AddTo(frame, sum, weight) = general.AddTo(frame, sum, weight)

            member this.Eval frame =
                let x = this.Number frame
                if Double.IsNaN x then general.Eval frame else Value.number x

            member _.Number frame =
                let mutable result = start (read parts[0] frame)
                let mutable k = 1
                while k < parts.Length && not (Double.IsNaN result) do
                    result <- step k result (read parts[k] frame)
                    k <- k + 1
                finite result

            member _.Sweep(frame, lane, into) =
                if isNull spare.Value then
                    spare.Value <- Array.zeroCreate Lane.Width
                let next, count = spare.Value, lane.Count
                parts[0].Sweep(frame, lane, into)
                for at in 0 .. count - 1 do
                    into[at] <- finite (start into[at])
                for k in 1 .. parts.Length - 1 do
                    parts[k].Sweep(frame, lane, next)
                    for at in 0 .. count - 1 do
                        into[at] <- finite (step k into[at] next[at])
        }

let sum (terms: Code[]) (signs: float[]) (general: Code) : Code =
    fold terms general (fun x -> 0.0 + signs[0] * x) (fun k total x -> total + signs[k] * x)

let product (factors: Code[]) (operators: Operator[]) (general: Code) : Code =
    fold factors general id (fun k result x ->
        match operators[k - 1] with
        | Operator.Multiply -> result * x
        | Operator.Divide -> result / x
        | _ -> Arithmetic.remainder result x)

let apply (f: Func<float, float>) (operand: Code) (general: Code) : Code =
    fold [| operand |] general f.Invoke (fun _ result _ -> result)

/// Pow would give 1 for NaN ^ 0 and for 1 ^ NaN.
let power (root: Code) (exponent: Code) (general: Code) : Code =
    fold [| root; exponent |] general id (fun _ a b -> if Double.IsNaN a || Double.IsNaN b then nan else Math.Pow(a, b))

let name (declared: Declared) : Code =
    if declared.IsParameter && not declared.IsIndexed then
        { new Numeric(declared.Span) with
            member _.Eval frame = declared.Eval frame
            member _.Number _ = if isNull declared.Known then nan else finite (declared.Known.NumberAt 0)
            member this.Sweep(frame, lane, into) = Span(into, 0, lane.Count).Fill(this.Number frame)
        }
    else
        declared

/// Writes the indices to the key, as long as they are whole numbers.
let inline private tryKey (indices: Numeric[]) (frame: Value[]) (key: int64[]) : bool =
    let mutable k = 0
    while k < key.Length do
        let item = Member.ofNumber (read indices[k] frame)
        key[k] <- item
        k <- if item = Member.None then Int32.MaxValue else k + 1
    k = key.Length

let tuple (parts: Code[]) (general: Code) : Code =
    match asNumerics parts with
    | null -> general
    | indices ->
        code general.Span (fun frame ->
            let key = Array.zeroCreate indices.Length
            if tryKey indices frame key then Value.ofKey key else general.Eval frame)

/// Finds the entry of a declared array that some indices name.
[<Sealed>]
type private Locator(declared: Declared, indices: Numeric[]) =
    let key = Array.zeroCreate<int64> indices.Length
    let mutable keys: MemberSet = null

    /// One for each index, if the keys are their product; otherwise null.
    let mutable ranges: RangeSet[] = null

    member private _.ByKey(frame: Value[]) : int =
        if isNull keys && not (isNull declared.Known) then
            keys <- declared.Known.Keys
            ranges <- if keys.Arity = indices.Length then Sets.ranges keys else null
        if not (isNull keys) && tryKey indices frame key then keys.Find key else -1

    /// Its position, or -1.
    member this.Find(frame: Value[]) : int =
        match ranges with
        | null -> this.ByKey frame
        | ranges ->
            let mutable position = 0
            let mutable k = 0
            while position >= 0 && k < ranges.Length do
                let item = Member.ofNumber (read indices[k] frame)
                let place = if item = Member.None then -1 else ranges[k].Place item
                position <- if place < 0 then -1 else position * ranges[k].Count + place
                k <- k + 1
            position

/// Indices that are whole numbers need no values. Any others, and any fault, take the general way.
let index (target: Code) (indices: Code[]) (general: Code) : Code =
    match target, asNumerics indices with
    | :? Declared as declared, parts when declared.IsIndexed && not (isNull parts) ->
        let locator = Locator(declared, parts)
        let inline entry (frame: Value[]) =
            let position = locator.Find frame
            if position >= 0 then declared.Known.Get position else general.Eval frame
        if declared.IsParameter then
            { new Numeric(general.Span) with
                member _.Eval frame = entry frame

                member _.Number frame =
                    let position = locator.Find frame
                    if position >= 0 then finite (declared.Known.NumberAt position) else nan
            }
        else
            { new Code(general.Span) with
                member _.Eval frame = entry frame

                member _.AddTo(frame, sum, weight) =
                    match locator.Find frame, declared.Known with
                    | -1, _ -> general.AddTo(frame, sum, weight)
                    | position, (:? ColumnRun as run) -> sum.AddColumn(run.First + position, weight)
                    | position, entries -> Arithmetic.accumulate general.Span sum weight (entries.Get position)
            }
    | _ -> general
