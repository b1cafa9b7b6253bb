/// Compiled operators. Each has a path for plain numbers and columns that allocates nothing.
module internal ModelLang.Compiler.Operators

open System
open ModelLang.Syntax
open ModelLang.Syntax.Tree

/// The value of something that is best built as a sum.
let viaSum (context: Context) (code: Code) (frame: Value[]) : Value =
    let sum = context.Borrow()
    code.AddTo(frame, sum, 1.0)
    let value = Arithmetic.total code.Span sum
    context.Return sum
    value

let sum (context: Context) (span: Span) (terms: Code[]) (signs: float[]) : Code =
    { new Code(span) with
        member _.Eval frame =
            let mutable total = 0.0
            let mutable next = 0
            let mutable value = Value.number 0.0
            while next < terms.Length && Value.isNumber value do
                value <- terms[next].Eval frame
                if Value.isNumber value && Double.IsFinite(total + signs[next] * value.Number) then
                    total <- total + signs[next] * value.Number
                    next <- next + 1
                elif Value.isNumber value then
                    total <-
                        (Arithmetic.add span (Value.number total) (Value.number (signs[next] * value.Number))).Number
                    next <- next + 1
            if next = terms.Length then
                Value.number total
            else
                let sum = context.Borrow()
                sum.Constant <- total
                Arithmetic.accumulate terms[next].Span sum signs[next] value
                for k in next + 1 .. terms.Length - 1 do
                    terms[k].AddTo(frame, sum, signs[k])
                let result = Arithmetic.total span sum
                context.Return sum
                result

        member _.AddTo(frame, sum, weight) =
            for k in 0 .. terms.Length - 1 do
                terms[k].AddTo(frame, sum, weight * signs[k])
    }
    |> Numerics.sum terms signs

/// operators[k] joins factors[k + 1] to what stands before it.
let product (context: Context) (span: Span) (factors: Code[]) (operators: Operator[]) : Code =
    let last = operators.Length - 1
    let apply (k: int) (a: Value) (b: Value) =
        let whole = { span with End = factors[k + 1].Span.End }
        match operators[k] with
        | Operator.Multiply -> Arithmetic.multiply context whole a b
        | Operator.Divide -> Arithmetic.divide context whole a b
        | _ -> Arithmetic.modulo whole a b
    let leading (frame: Value[]) =
        let mutable value = factors[0].Eval frame
        for k in 0 .. last - 1 do
            value <- apply k value (factors[k + 1].Eval frame)
        value
    let endsInProduct = operators[last].IsMultiply
    { new Code(span) with
        member _.Eval frame =
            let left = leading frame
            apply last left (factors[last + 1].Eval frame)

        member _.AddTo(frame, sum, weight) =
            let left = leading frame
            let scale = weight * left.Number
            if endsInProduct && Value.isNumber left && Double.IsFinite scale then
                factors[last + 1].AddTo(frame, sum, scale)
            else
                Arithmetic.accumulate span sum weight (apply last left (factors[last + 1].Eval frame))
    }
    |> Numerics.product factors operators

let negate (span: Span) (operand: Code) : Code =
    { new Code(span) with
        member _.Eval frame = Arithmetic.negate operand.Span (operand.Eval frame)
        member _.AddTo(frame, sum, weight) = operand.AddTo(frame, sum, -weight)
    }
    |> Numerics.apply (Func<float, float> (~-)) operand

let compare (context: Context) (span: Span) (relation: Relation) (left: Code) (right: Code) : Code =
    let onNumbers = not (relation.IsIn || relation.IsNotIn)
    code span (fun frame ->
        let a = left.Eval frame
        let b = right.Eval frame
        if onNumbers && Value.isNumber a && Value.isNumber b then
            Value.truth (Logic.holds relation a.Number b.Number)
        else
            Logic.compare context span relation a b)

/// Gathers the parts of an `and` (unit = true) or an `or` (unit = false), and says when data has settled it.
[<Sealed>]
type Connective(context: Context, unit: bool) =
    let parts = ResizeArray<Condition>()

    /// Under a random guard, or after a random part, an error counts only where it is reached.
    member _.Take(part: Code, frame: Value[], guard: Slot) : bool =
        let isCertain = isNull guard && not (parts.Count > 0 && parts[0].Clause.IsGiven)
        let value = if isCertain then part.Eval frame else Value.attempt (fun () -> part.Eval frame)
        match value.Form with
        | Form.Truth holds when holds = unit -> true
        | _ ->
            let condition = asCondition context.Columns part.Span value
            if isNull guard then
                parts.Add condition
            else
                let guarded =
                    Logic.connect
                        (not unit)
                        [ Condition.given (if unit then Slot.negation guard else guard); condition ]
                parts.Add(asCondition context.Columns part.Span guarded)
            not (value.Form.IsTruth && isNull guard)

    member _.Result: Value = Logic.connect unit parts

let connective (context: Context) (span: Span) (unit: bool) (parts: Code[]) : Code =
    code span (fun frame ->
        let mutable next = 0
        let mutable value = Value.truth unit
        let neutral = value.Form
        while next < parts.Length && obj.ReferenceEquals(value.Form, neutral) do
            value <- parts[next].Eval frame
            next <- next + 1
        if value.Form.IsTruth then
            value
        else
            let gathered = Connective(context, unit)
            let first = value
            let mutable running = gathered.Take(code parts[next - 1].Span (fun _ -> first), frame, null)
            while running && next < parts.Length do
                running <- gathered.Take(parts[next], frame, null)
                next <- next + 1
            gathered.Result)

let conditional (context: Context) (span: Span) (test: Code) (whenTrue: Code) (whenFalse: Code) : Code =
    let undecided (frame: Value[]) (tested: Value) =
        let condition = asCondition context.Columns test.Span tested
        match condition.Clause with
        | Clause.Given(Slot.Fixed holds) -> (if holds <> 0.0 then whenTrue else whenFalse).Eval frame
        | Clause.Given slot ->
            Value.switch
                slot
                [| Value.attempt (fun () -> whenFalse.Eval frame); Value.attempt (fun () -> whenTrue.Eval frame) |]
        | _ -> Logic.select context span condition (whenTrue.Eval frame) (whenFalse.Eval frame)
    { new Code(span) with
        member _.Eval frame =
            let tested = test.Eval frame
            match tested.Form with
            | Form.Truth holds -> (if holds then whenTrue else whenFalse).Eval frame
            | _ -> undecided frame tested

        member _.AddTo(frame, sum, weight) =
            let tested = test.Eval frame
            match tested.Form with
            | Form.Truth holds -> (if holds then whenTrue else whenFalse).AddTo(frame, sum, weight)
            | _ -> Arithmetic.accumulate span sum weight (undecided frame tested)
    }

let inline private memberOf (value: Value) : int64 =
    match value.Form with
    | Form.Number -> Member.ofNumber value.Number
    | Form.Text item -> item
    | _ -> Member.None

/// Writes an index into a key from `filled` on, and gives where it ends; -1 if it is no member or does not fit.
let inline private put (key: int64[]) (filled: int) (value: Value) : int =
    let item = memberOf value
    match value.Form with
    | _ when filled < 0 -> -1
    | _ when item <> Member.None && filled < key.Length ->
        key[filled] <- item
        filled + 1
    | Form.Tuple parts when filled + parts.Length <= key.Length ->
        for part in 0 .. parts.Length - 1 do
            key[filled + part] <- parts[part]
        filled + parts.Length
    | _ -> -1

let private anyIndex (context: Context) (span: Span) (target: Code) (indices: Code[]) : Code =
    let slowly (array: Value) (values: Value[]) =
        Indexing.index context span ((quote target.Span).Trim '`') array values
    match indices with
    | [| only |] ->
        code span (fun frame ->
            let array = target.Eval frame
            let value = only.Eval frame
            let position =
                match array.Form, value.Form with
                | Form.Array entries, Form.Tuple key -> entries.Keys.Find key
                | Form.Array entries, _ when entries.Keys.Arity = 1 && memberOf value <> Member.None ->
                    entries.Keys.IndexOfOne(memberOf value)
                | _ -> -1
            match array.Form with
            | Form.Array entries when position >= 0 -> entries.Get position
            | _ -> slowly array [| value |])
    | [| row; column |] ->
        let buffer = ref (Array.zeroCreate<int64> 2)
        code span (fun frame ->
            let array = target.Eval frame
            let first = row.Eval frame
            let second = column.Eval frame
            match array.Form with
            | Form.Array entries ->
                if buffer.Value.Length <> entries.Keys.Arity then
                    buffer.Value <- Array.zeroCreate entries.Keys.Arity
                let key = buffer.Value
                let position = if put key (put key 0 first) second = key.Length then entries.Keys.Find key else -1
                if position >= 0 then entries.Get position else slowly array [| first; second |]
            | _ -> slowly array [| first; second |])
    | _ ->
        // Evaluating an index may come back here, so the buffer is taken out while it is in use.
        let spare = ref (Array.zeroCreate<int64> 0)
        code span (fun frame ->
            let array = target.Eval frame
            match array.Form with
            | Form.Array entries ->
                let arity = entries.Keys.Arity
                let key = if spare.Value.Length = arity then spare.Value else Array.zeroCreate arity
                spare.Value <- Array.Empty()
                let mutable filled = 0
                let mutable next = 0
                let mutable rest: Value[] = null
                while isNull rest && next < indices.Length do
                    let value = indices[next].Eval frame
                    let ends = put key filled value
                    if ends >= 0 then
                        filled <- ends
                    else
                        rest <-
                            Array.append
                                [| value |]
                                (indices[next + 1 ..] |> Array.map (fun later -> later.Eval frame))
                    next <- next + 1
                let position = if isNull rest && filled = arity then entries.Keys.Find key else -1
                if position >= 0 then
                    spare.Value <- key
                    entries.Get position
                else
                    slowly
                        array
                        (Array.append
                            (Array.map Value.ofMember key[.. filled - 1])
                            (if isNull rest then [||] else rest))
            | _ -> slowly array (indices |> Array.map (fun each -> each.Eval frame)))

let index (context: Context) (span: Span) (target: Code) (indices: Code[]) : Code =
    anyIndex context span target indices |> Numerics.index target indices
