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
    }

let inline private numberIn (value: Value) : float = if Value.isNumber value then finite value.Number else nan

/// An index or a formal.
[<Sealed>]
type Local(span: Span, position: int) =
    inherit Numeric(span)
    member _.Position: int = position
    override _.Eval frame = frame[position]
    override _.Number frame = numberIn frame[position]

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

/// `general`, by way of `number` if all the operands are numeric.
let inline private over
    (operands: Code[])
    (general: Code)
    ([<InlineIfLambda>] number: Numeric[] -> Value[] -> float)
    : Code =
    match asNumerics operands with
    | null -> general
    | parts ->
        { new Numeric(general.Span) with
            member _.Number frame = finite (number parts frame)
            member _.AddTo(frame, sum, weight) = general.AddTo(frame, sum, weight)
            member this.Eval frame =
                let x = this.Number frame
                if Double.IsNaN x then general.Eval frame else Value.number x
        }

let sum (terms: Code[]) (signs: float[]) (general: Code) : Code =
    over terms general (fun parts frame ->
        let mutable total = 0.0
        let mutable k = 0
        while k < parts.Length && not (Double.IsNaN total) do
            total <- total + signs[k] * read parts[k] frame
            k <- k + 1
        total)

let product (factors: Code[]) (operators: Operator[]) (general: Code) : Code =
    over factors general (fun parts frame ->
        let mutable result = read parts[0] frame
        let mutable k = 1
        while k < parts.Length && Double.IsFinite result do
            let next = read parts[k] frame
            result <-
                match operators[k - 1] with
                | Operator.Multiply -> result * next
                | Operator.Divide -> result / next
                | _ -> Arithmetic.remainder result next
            k <- k + 1
        result)

let apply (f: Func<float, float>) (operand: Code) (general: Code) : Code =
    over [| operand |] general (fun parts frame -> f.Invoke(read parts[0] frame))

let power (root: Code) (exponent: Code) (general: Code) : Code =
    over [| root; exponent |] general (fun parts frame ->
        let a, b = read parts[0] frame, read parts[1] frame
        // Pow gives 1 for NaN ^ 0 and for 1 ^ NaN.
        if Double.IsNaN a || Double.IsNaN b then nan else Math.Pow(a, b))

let name (declared: Declared) : Code =
    if declared.IsParameter && not declared.IsIndexed then
        over [||] declared (fun _ _ -> if isNull declared.Known then nan else declared.Known.NumberAt 0)
    else
        declared

/// The position of the entry that the indices name, or -1. They are written to `key`.
let inline private locate (entries: Entries) (indices: Numeric[]) (key: int64[]) (frame: Value[]) : int =
    let mutable isWhole = not (isNull entries)
    let mutable k = 0
    while isWhole && k < key.Length do
        let x = read indices[k] frame
        // What the conversion gives out of range does not matter, and checking for it doubles its cost.
        let whole = Double.ConvertToIntegerNative<int64> x
        key[k] <- whole
        isWhole <- float whole = x && abs x <= Member.Largest
        k <- k + 1
    if isWhole then entries.Keys.Find key else -1

/// Indices that are whole numbers need no values. Any others, and any fault, take the general way.
let index (target: Code) (indices: Code[]) (general: Code) : Code =
    match target, asNumerics indices with
    | :? Declared as declared, parts when declared.IsIndexed && not (isNull parts) ->
        let key = Array.zeroCreate<int64> parts.Length
        let inline entry (frame: Value[]) =
            let position = locate declared.Known parts key frame
            if position >= 0 then declared.Known.Get position else general.Eval frame
        if declared.IsParameter then
            { new Numeric(general.Span) with
                member _.Eval frame = entry frame

                member _.Number frame =
                    let position = locate declared.Known parts key frame
                    if position >= 0 then finite (declared.Known.NumberAt position) else nan
            }
        else
            { new Code(general.Span) with
                member _.Eval frame = entry frame

                member _.AddTo(frame, sum, weight) =
                    let value = entry frame
                    if value.Form.IsColumn then
                        sum.AddColumn(Double.ConvertToIntegerNative<int> value.Number, weight)
                    else
                        Arithmetic.accumulate general.Span sum weight value
            }
    | _ -> general
