/// Reads a value as the type that its place needs, or fails at that place.
[<AutoOpen>]
module internal ModelLang.Compiler.Coercions

open System.Collections.Generic
open ModelLang.Syntax

let private linearPart (value: Value) : Affine option =
    match value.Form with
    | Form.Number -> Some(Affine.constant value.Number)
    | Form.Column -> Some(Affine.column (int value.Number))
    | Form.Linear a -> Some a
    | Form.Data slot when not slot.IsTruth -> Some(Affine.data slot)
    | Form.Undefined diagnostic -> Some(Affine.data (Slot.fault diagnostic))
    | _ -> None

let private dataPart (value: Value) : Slot option =
    match value.Form with
    | Form.Number -> Some(Slot.constant value.Number)
    | Form.Truth holds -> Some(Slot.truth holds)
    | Form.Data slot -> Some slot
    | Form.Undefined diagnostic -> Some(Slot.fault diagnostic)
    | _ -> None

let private all (part: Value -> 'a option) (cases: Value[]) : 'a[] option =
    let parts = Array.choose part cases
    if parts.Length = cases.Length then Some parts else None

/// Each column's coefficient is picked from the cases.
let private pickAffine (choice: Slot) (cases: Affine[]) : Affine =
    let zero = Slot.constant 0.0
    let coefficients = Dictionary<int, Slot[]>()
    for position, case in Array.indexed cases do
        for k in 0 .. case.Length - 1 do
            if not (coefficients.ContainsKey case.Columns[k]) then
                coefficients[case.Columns[k]] <- Array.create cases.Length zero
            coefficients[case.Columns[k]][position] <- case.Coefficient k
    let pick (slots: Slot[]) =
        match slots[0] with
        | Slot.Fixed x when
            slots
            |> Array.forall (function
                | Slot.Fixed y -> y = x
                | _ -> false)
            ->
            slots[0]
        | _ -> Slot.pick choice slots
    let sum = Accumulator()
    for KeyValue(column, slots) in coefficients do
        sum.AddTerm(column, 1.0, pick slots)
    sum.AddData(pick (cases |> Array.map _.Data), 1.0)
    sum.ToAffine()

/// A switch of numbers, expressions or conditions as one of them. Anything else stays as it is.
let rec merged (value: Value) : Value =
    match value.Form with
    | Form.Switch switch ->
        if switch.Merged.IsNone then
            let cases = Array.map merged switch.Cases
            let asLogic (case: Value) =
                match case.Form, dataPart case with
                | Form.Logic condition, _ -> Some condition
                | _, slot -> slot |> Option.map Condition.given
            let elsewhere (position: int) =
                Condition.given (
                    Slot.pick switch.Choice (Array.init cases.Length (fun other -> Slot.truth (other <> position)))
                )
            switch.Merged <-
                match all dataPart cases with
                | Some slots -> ValueSome(Value.ofSlot (Slot.pick switch.Choice slots))
                | None ->
                    match all linearPart cases, all asLogic cases with
                    | Some parts, _ -> ValueSome(Value.ofAffine (pickAffine switch.Choice parts))
                    | _, Some parts ->
                        let implied =
                            parts |> Array.mapi (fun position part -> Condition.any [| elsewhere position; part |])
                        ValueSome(Value.ofCondition (Condition.all implied))
                    | _ -> ValueSome value
        switch.Merged.Value
    | _ -> value

let hasDecisions (value: Value) : bool =
    match (merged value).Form with
    | Form.Column
    | Form.Linear _
    | Form.Logic _ -> true
    | _ -> false

let asNumber (span: Span) (value: Value) : float =
    match value.Form with
    | Form.Number -> value.Number
    | Form.Data(Slot.Fixed x) -> x
    | _ -> Value.mismatch span "a number that is known before the solve" value

let asInteger (span: Span) (value: Value) : int64 =
    let x = asNumber span value
    if Member.isWhole x then int64 x else Value.mismatch span "a whole number" value

let asText (span: Span) (value: Value) : string =
    match value.Form with
    | Form.Text item -> Member.text item
    | _ -> Value.mismatch span "a string" value

/// A number that may be random.
let asData (span: Span) (value: Value) : Slot =
    match dataPart (merged value) with
    | Some slot when not slot.IsTruth -> slot
    | _ -> Value.mismatch span "a number that holds no decisions" value

let asAffine (span: Span) (value: Value) : Affine =
    match linearPart (merged value) with
    | Some a -> a
    | None -> Value.mismatch span "a number" value

/// A condition on data. A number that is 0 or 1 will do, as a solved binary variable must.
let asTruth (span: Span) (value: Value) : Slot =
    let isZeroOrOne (x: float) = x = 0.0 || x = 1.0
    match dataPart (merged value) with
    | Some slot when slot.IsTruth || slot.Op.IsFault -> slot
    | Some(Slot.Fixed x) when isZeroOrOne x -> Slot.truth (x = 1.0)
    | Some slot when not slot.Op.IsConstant ->
        let bit = Slot.unary span (fun x -> if isZeroOrOne x then x else nan) slot
        Slot.choose bit (Slot.truth true) (Slot.truth false)
    | _ -> Value.mismatch span "a condition on data" value

let asCondition (columns: Columns) (span: Span) (value: Value) : Condition =
    let value = merged value
    match value.Form with
    | Form.Logic condition -> condition
    | Form.Column
    | Form.Linear _ ->
        let a = asAffine span value
        let isLiteral = a.Length = 1 && not a.HasSlots && columns.IsBinary a.Columns[0]
        if isLiteral && a.Weights[0] = 1.0 && a.Constant = 0.0 then Condition.literal a.Columns[0] true
        elif isLiteral && a.Weights[0] = -1.0 && a.Constant = 1.0 then Condition.literal a.Columns[0] false
        else Value.mismatch span "a condition or a binary variable" value
    | _ -> Condition.given (asTruth span value)

/// A member or a tuple, flattened.
let asKey (span: Span) (value: Value) : int64[] =
    match value.Form with
    | Form.Text item -> [| item |]
    | Form.Tuple key -> key
    | Form.Number when Member.isWhole value.Number -> [| int64 value.Number |]
    | Form.Data(Slot.Fixed x) when Member.isWhole x -> [| int64 x |]
    | _ -> Value.mismatch span "a set's member: an integer, a string or a tuple of them" value

let asSet (span: Span) (value: Value) : MemberSet =
    match value.Form with
    | Form.Set members -> members
    | _ -> Value.mismatch span "a set" value

/// A switch of arrays with the same keys becomes an array of switches, and a set the list of its members.
let rec tryEntries (value: Value) : Entries option =
    match value.Form with
    | Form.Array entries -> Some entries
    | Form.Set members -> Some(Value.entries (Sets.counting members.Count) [| 1 |] (members.Key >> Value.ofKey))
    | Form.Switch switch ->
        let cases = switch.Cases |> Array.map tryEntries
        let defined = Array.choose id cases
        let fits (case: Value) (entries: Entries option) =
            case.Form.IsUndefined || entries |> Option.exists (fun e -> e.Keys.HasSameMembers defined[0].Keys)
        if defined.Length > 0 && Array.forall2 fits switch.Cases cases then
            let entryAt (position: int) =
                let key = defined[0].Keys.Key position
                (switch.Cases, cases)
                ||> Array.map2 (fun case -> Option.fold (fun _ (e: Entries) -> e.Get(e.Keys.Find key)) case)
                |> Value.switch switch.Choice
            Some(Value.entries defined[0].Keys defined[0].Axes entryAt)
        else
            None
    | _ -> None

let asEntries (span: Span) (value: Value) : Entries =
    match tryEntries value with
    | Some entries -> entries
    | None -> Value.mismatch span "an array" value
