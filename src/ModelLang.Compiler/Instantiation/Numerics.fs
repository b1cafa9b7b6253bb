/// Arithmetic on indices and literals, which is most of what a large model evaluates, as plain floats.
module internal ModelLang.Compiler.Numerics

open System
open ModelLang.Syntax
open ModelLang.Syntax.Tree

/// Code with no effects that mostly gives a number.
[<AbstractClass>]
type Numeric(span: Span) =
    inherit Code(span)

    /// NaN unless each step gives a finite number. Eval then gives the value, or the error.
    abstract Number: frame: Value[] -> float

let inline private finite (x: float) : float = if Double.IsFinite x then x else nan

let inline private leaf (span: Span) ([<InlineIfLambda>] read: Value[] -> Value) : Code =
    { new Numeric(span) with
        member _.Eval frame = read frame
        member _.Number frame =
            let value = read frame
            if Value.isNumber value then finite value.Number else nan
    }

let literal (span: Span) (x: float) : Code = leaf span (fun _ -> Value.number x)
let local (span: Span) (position: int) : Code = leaf span (fun frame -> frame[position])

/// `general`, by way of `number` if all the operands are numeric.
let inline private over
    (operands: Code[])
    (general: Code)
    ([<InlineIfLambda>] number: Numeric[] -> Value[] -> float)
    : Code =
    if operands |> Array.forall (fun operand -> operand :? Numeric) then
        let parts = operands |> Array.map (fun operand -> operand :?> Numeric)
        { new Numeric(general.Span) with
            member _.Number frame = finite (number parts frame)
            member _.AddTo(frame, sum, weight) = general.AddTo(frame, sum, weight)
            member this.Eval frame =
                let x = this.Number frame
                if Double.IsNaN x then general.Eval frame else Value.number x
        }
    else
        general

let sum (terms: Code[]) (signs: float[]) (general: Code) : Code =
    over terms general (fun parts frame ->
        let mutable total = 0.0
        let mutable k = 0
        while k < parts.Length && not (Double.IsNaN total) do
            total <- total + signs[k] * parts[k].Number frame
            k <- k + 1
        total)

let product (factors: Code[]) (operators: Operator[]) (general: Code) : Code =
    over factors general (fun parts frame ->
        let mutable result = parts[0].Number frame
        let mutable k = 1
        while k < parts.Length && Double.IsFinite result do
            let next = parts[k].Number frame
            result <-
                match operators[k - 1] with
                | Operator.Multiply -> result * next
                | Operator.Divide -> result / next
                | _ -> Arithmetic.remainder result next
            k <- k + 1
        result)

let apply (f: Func<float, float>) (operand: Code) (general: Code) : Code =
    over [| operand |] general (fun parts frame -> f.Invoke(parts[0].Number frame))
