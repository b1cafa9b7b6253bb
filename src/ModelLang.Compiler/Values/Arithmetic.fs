/// Arithmetic on numbers, random data and decisions alike.
module internal ModelLang.Compiler.Arithmetic

open System
open ModelLang.Syntax

/// The result of an operation on two numbers, unless it is NaN or has overflowed.
let inline private finite (span: Span) (a: float) (b: float) (result: float) : Value =
    if Double.IsFinite result || not (Double.IsNaN result || (Double.IsFinite a && Double.IsFinite b)) then
        Value.number result
    else
        refuse (Slot.undefined span [| a; b |])

let private infiniteCoefficient (span: Span) : 'a =
    failWithHelp
        Codes.Arithmetic
        span
        (quote span + " gives a decision an infinite coefficient")
        "`infinity` can only be a bound"

let checkCoefficients (span: Span) (weights: float[]) (count: int) : unit =
    for k in 0 .. count - 1 do
        if not (Double.IsFinite weights[k]) then
            infiniteCoefficient span

/// Adds weight * value.
let accumulate (span: Span) (sum: Accumulator) (weight: float) (value: Value) : unit =
    match value.Form with
    | Form.Number ->
        let total = sum.Constant + weight * value.Number
        sum.Constant <- (finite span sum.Constant value.Number total).Number
    | Form.Column -> sum.AddColumn(int value.Number, weight)
    | Form.Data slot when not slot.IsTruth -> sum.AddData(slot, weight)
    | _ -> sum.Add(asAffine span value, weight)

let total (span: Span) (sum: Accumulator) : Value =
    if Double.IsNaN sum.Constant then
        fail Codes.Arithmetic span (quote span + " has no finite value")
    if sum.Count = 0 && isNull sum.Offset then
        Value.number sum.Constant
    else
        let a = sum.ToAffine()
        checkCoefficients span a.Weights a.Length
        Value.ofAffine a

let combine (span: Span) (parts: (float * Value) seq) : Value =
    let sum = Accumulator()
    for weight, part in parts do
        accumulate span sum weight part
    total span sum

let add (span: Span) (a: Value) (b: Value) : Value = combine span [ 1.0, a; 1.0, b ]
let subtract (span: Span) (a: Value) (b: Value) : Value = combine span [ 1.0, a; -1.0, b ]
let negate (span: Span) (a: Value) : Value =
    if Value.isNumber a then Value.number -a.Number else combine span [ -1.0, a ]

let private scaled (span: Span) (factor: Slot) (a: Value) : Value =
    let result = Affine.times factor (asAffine span a)
    checkCoefficients span result.Weights result.Length
    Value.ofAffine result

let multiply (context: Context) (span: Span) (a: Value) (b: Value) : Value =
    if Value.isNumber a && Value.isNumber b then
        finite span a.Number b.Number (a.Number * b.Number)
    else
        match hasDecisions a, hasDecisions b with
        | false, false -> Value.ofSlot (Slot.multiply (asData span a) (asData span b))
        | false, true when Value.isNumber a && Double.IsFinite a.Number -> combine span [ a.Number, b ]
        | false, true -> scaled span (asData span a) b
        | true, false -> scaled span (asData span b) a
        | true, true -> context.Define(span, Atom.Product(asAffine span a, asAffine span b))

let private notLinear (span: Span) (why: string) (help: string) : 'a =
    Diagnostic.error Codes.Curvature span (quote span + " cannot be lowered")
    |> Diagnostic.label why
    |> Diagnostic.help help
    |> refuse

let divide (context: Context) (span: Span) (a: Value) (b: Value) : Value =
    if Value.isNumber b && b.Number = 0.0 then
        fail Codes.Arithmetic span (quote span + " divides by zero")
    elif Value.isNumber a && Value.isNumber b then
        finite span a.Number b.Number (a.Number / b.Number)
    elif hasDecisions b then
        notLinear span "it divides by a decision" "multiply through by the divisor, or write quad_over_lin(v, t)"
    elif Value.isNumber b || hasDecisions a then
        multiply context span a (Value.ofSlot (Slot.binary span (/) (Slot.constant 1.0) (asData span b)))
    else
        Value.ofSlot (Slot.binary span (/) (asData span a) (asData span b))

/// The remainder has the sign of the divisor.
let remainder (a: float) (b: float) : float =
    let x, y = int64 a, int64 b
    let rest = if float x = a && float y = b && y > 0L then float (x % y) else a % b
    if rest <> 0.0 && (rest < 0.0) <> (b < 0.0) then rest + b else rest

let modulo (span: Span) (a: Value) (b: Value) : Value =
    if Value.isNumber a && Value.isNumber b then
        finite span a.Number b.Number (remainder a.Number b.Number)
    elif hasDecisions a || hasDecisions b then
        notLinear span "`mod` takes data only" "write x == k * q + r, with an integer q and r in [0, k - 1]"
    else
        Value.ofSlot (Slot.binary span remainder (asData span a) (asData span b))

let power (context: Context) (span: Span) (a: Value) (b: Value) : Value =
    if Value.isNumber a && Value.isNumber b then
        finite span a.Number b.Number (Math.Pow(a.Number, b.Number))
    elif hasDecisions b then
        notLinear
            span
            "its exponent is a decision, which needs an exponential cone"
            "approximate it with piecewise(x, xs, ys)"
    elif not (hasDecisions a) then
        Value.ofSlot (Slot.binary span (fun x y -> Math.Pow(x, y)) (asData span a) (asData span b))
    else
        match asNumber span b with
        | 0.0 -> Value.number 1.0
        | 1.0 -> a
        | 2.0 ->
            let root = asAffine span a
            context.Define(span, Atom.Product(root, root))
        | exponent -> context.Define(span, Atom.Power(asAffine span a, exponent))

/// A function that takes data only.
let onData (span: Span) (f: float -> float) (a: Value) : Value =
    if Value.isNumber a then
        let result = f a.Number
        if Double.IsFinite result then
            Value.number result
        else
            Value.ofSlot (Slot.unary span f (Slot.constant a.Number))
    elif hasDecisions a then
        notLinear
            span
            "this function takes data, and its argument holds decisions"
            "approximate it with piecewise(x, xs, ys)"
    else
        Value.ofSlot (Slot.unary span f (asData span a))
