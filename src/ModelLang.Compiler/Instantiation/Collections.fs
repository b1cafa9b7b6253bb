/// Compiled sets, lists and maps, and the folds over a generator that never build their list.
module internal ModelLang.Compiler.Collections

open ModelLang.Syntax
open ModelLang.Syntax.Tree

/// Gathers distinct members, all of one length.
[<Sealed>]
type Gatherer(span: Span) =
    let mutable members: SetBuilder option = None

    /// False if it was there already.
    member _.Add(key: int64[]) : bool =
        if members.IsNone then
            members <- Some(SetBuilder key.Length)
        let set = members.Value
        if key.Length <> set.Arity then
            let first = Member.showKey (set.ToSet().Key 0)
            fail
                Codes.Shape
                span
                ("a set cannot hold both " + first + " and " + Member.showKey key + ", which differ in length")
        if set.Count >= Limits.Entries then
            tooMany span (quote span) (float Limits.Entries + 1.0)
        let before = set.Count
        set.Add key = before

    member _.Set: MemberSet = if members.IsNone then Sets.empty else members.Value.ToSet()

let gather (span: Span) (keys: int64[] seq) : MemberSet =
    let members = Gatherer span
    for key in keys do
        members.Add key |> ignore
    members.Set

let private evaluateAll (parts: Code[]) (frame: Value[]) : Value[] =
    let values = Array.zeroCreate parts.Length
    for k in 0 .. parts.Length - 1 do
        values[k] <- parts[k].Eval frame
    values

/// Evaluates the parts and applies f, case by case where they are random.
let lifted (span: Span) (parts: Code[]) (f: Value[] -> Value) : Code = code span (evaluateAll parts >> Value.lift f)

let list (span: Span) (items: Code[]) : Code = code span (evaluateAll items >> Value.list)

let tuple (span: Span) (parts: Code[]) : Code =
    lifted span parts (Array.mapi (fun k part -> asKey parts[k].Span part) >> Array.concat >> Value.ofKey)
    |> Numerics.tuple parts

let set (span: Span) (items: Code[]) : Code =
    lifted span items (Array.mapi (fun k item -> asKey items[k].Span item) >> gather span >> Value.set)

/// An array by key. A key that comes twice is an error at `blame position`.
let byKey (span: Span) (pairs: (int64[] * Value)[]) (blame: int -> Span) : Value =
    let keys = Gatherer span
    for position, (key, _) in Array.indexed pairs do
        if not (keys.Add key) then
            fail Codes.Shape (blame position) ("the key " + Member.showKey key + " is given twice")
    Value.array
        { new Entries(keys.Set, [| keys.Set.Arity |]) with
            member _.Get position = snd pairs[position]
            member _.IsByKey = true
        }

let map (span: Span) (pairs: (Code * Code)[]) : Code =
    code span (fun frame ->
        let evaluated = pairs |> Array.map (fun (key, value) -> asKey key.Span (key.Eval frame), value.Eval frame)
        byKey span evaluated (fun position -> (fst pairs[position]).Span))

let range (span: Span) (parts: Code[]) : Code =
    lifted span parts (fun values ->
        let first, last = asInteger parts[0].Span values[0], asInteger parts[1].Span values[1]
        let step = if parts.Length > 2 then asInteger parts[2].Span values[2] else 1L
        if step = 0L then
            fail Codes.Arithmetic span "a range cannot go by 0"
        let count = if sign (last - first) * sign step < 0 then 0L else (last - first) / step + 1L
        if count > int64 Limits.Entries then
            tooMany span (quote span) (float count)
        Value.set (RangeSet(first, step, int count)))

let setOperation (span: Span) (operands: Code[]) (operators: Operator[]) : Code =
    let apply (a: MemberSet) (operator: Operator) (b: MemberSet) =
        let keep (inside: bool) = Sets.keys a |> Seq.filter (fun key -> (b.Find key >= 0) = inside) |> gather span
        match operator with
        | Operator.Cross -> Sets.product span (quote span) [| a; b |]
        | _ when a.Count > 0 && b.Count > 0 && a.Arity <> b.Arity ->
            fail Codes.Shape span ("the members of " + Sets.show a + " and of " + Sets.show b + " differ in length")
        | Operator.Union -> gather span (Seq.append (Sets.keys a) (Sets.keys b))
        | Operator.Except -> keep false
        | _ -> keep true
    lifted span operands (fun values ->
        let sets = values |> Array.mapi (fun k value -> asSet operands[k].Span value)
        Value.set (Array.fold2 apply sets[0] operators sets[1..]))

let private under (guard: Slot) (body: Code) (frame: Value[]) : Value =
    if isNull guard then body.Eval frame else Value.attempt (fun () -> body.Eval frame)

let listOf (span: Span) (loop: Loop) (body: Code) : Code =
    code span (fun frame ->
        let items = ResizeArray<Value>()
        let keys, axes =
            loop.Collect(
                frame,
                fun guard ->
                    let item = under guard body frame
                    items.Add(if isNull guard then item else Value.ofForm (Form.Guarded(guard, item)))
            )
        Value.array (Value.entries keys axes (fun position -> items[position])))

let setOf (span: Span) (loop: Loop) (body: Code) : Code =
    code span (fun frame ->
        let members = Gatherer span
        loop.CheckSize frame
        loop.Run(
            frame,
            { new Visitor() with
                member _.Visit(frame, guard) =
                    if not (isNull guard) then
                        failWithHelp
                            Codes.Stage
                            loop.Span
                            "a set cannot be filtered by random data"
                            "put the filter on the sum or constraint"
                    members.Add(asKey body.Span (body.Eval frame)) |> ignore
                    true
            }
        )
        Value.set members.Set)

/// Adds a value, all the entries of an array, or what a random filter lets through.
let rec addAll (span: Span) (sum: Accumulator) (weight: float) (value: Value) : unit =
    match value.Form with
    | Form.Guarded(guard, inner) ->
        Arithmetic.accumulate span sum weight (Value.switch guard [| Value.number 0.0; inner |])
    | Form.Array _
    | Form.Set _
    | Form.Switch _ when (tryEntries value).IsSome ->
        let entries = asEntries span value
        for position in 0 .. entries.Count - 1 do
            addAll span sum weight (entries.Get position)
    | Form.Switch switch when (merged value).Form.IsSwitch ->
        let total (case: Value) =
            let inner = Accumulator()
            if case.Form.IsArray || case.Form.IsSet then
                addAll span inner 1.0 case
            else
                Arithmetic.accumulate span inner 1.0 case
            Arithmetic.total span inner
        Arithmetic.accumulate span sum weight (Value.mapCases total switch)
    | _ -> Arithmetic.accumulate span sum weight value

/// `mayBeArray` is false where the body is certain to be a number, which can then go straight into the sum.
let sumOver (context: Context) (span: Span) (loop: Loop) (body: Code) (mayBeArray: bool) : Code =
    { new Code(span) with
        member this.Eval frame = Operators.viaSum context this frame

        member _.AddTo(frame, sum, weight) =
            loop.Run(
                frame,
                { new Visitor() with
                    member _.Visit(frame, guard) =
                        if not (isNull guard) then
                            addAll body.Span sum weight (Value.ofForm (Form.Guarded(guard, under guard body frame)))
                        elif mayBeArray then
                            addAll body.Span sum weight (body.Eval frame)
                        else
                            body.AddTo(frame, sum, weight)
                        true
                }
            )
    }

let connectOver (context: Context) (span: Span) (unit: bool) (loop: Loop) (body: Code) : Code =
    code span (fun frame ->
        let parts = Operators.Connective(context, unit)
        loop.Run(
            frame,
            { new Visitor() with
                member _.Visit(frame, guard) = parts.Take(body, frame, guard)
            }
        )
        parts.Result)
