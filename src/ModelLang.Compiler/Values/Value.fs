namespace ModelLang.Compiler

open System
open ModelLang.Syntax

/// What an expression gives. A number or a single column needs no object, which is what keeps instantiation fast.
[<Struct; NoComparison; NoEquality>]
type internal Value = { mutable Number: float; Form: Form }


and [<RequireQualifiedAccess; NoComparison; NoEquality>] internal Form =
    | Number
    /// The column whose index is in Number.
    | Column
    | Truth of bool
    | Text of int64
    | Tuple of int64[]
    /// A number or truth value that is random, or that comes from solved decisions.
    | Data of Slot
    | Linear of Affine
    | Logic of Condition
    | Set of MemberSet
    | Array of Entries
    /// Anything else that is random.
    | Switch of Switch
    /// A list's entry that is there only where a random filter holds.
    | Guarded of Slot * Value
    | Law of name: string * arguments: Value[] * Span
    /// A player, by the scope of its declarations.
    | Player of ModelLang.Semantics.Scope
    /// A case that is an error only if some scenario picks it.
    | Undefined of Diagnostic

/// An array. Axes gives the number of key components on each axis.
and [<AbstractClass; AllowNullLiteral>] internal Entries(keys: MemberSet, axes: int[]) =
    member _.Keys: MemberSet = keys
    member _.Axes: int[] = axes
    member _.Count: int = keys.Count
    abstract Get: position: int -> Value

    /// Given by key, as `{key: value}` is, so it never pairs up in order and may leave keys out.
    abstract IsByKey: bool
    default _.IsByKey = false

    /// The entries, not to be changed, if all are at hand as numbers; otherwise null.
    abstract Numbers: float[]
    default _.Numbers = null

    /// An entry that is at hand as a number; otherwise NaN. It builds nothing.
    abstract NumberAt: position: int -> float
    default _.NumberAt _ = nan

/// The case at the position that Choice gives.
and [<Sealed>] internal Switch(choice: Slot, cases: Value[]) =
    member _.Choice: Slot = choice
    member _.Cases: Value[] = cases

    /// The same as one slot, expression or condition, once something has asked for it.
    member val Merged: Value voption = ValueNone with get, set

[<RequireQualifiedAccess; CompilationRepresentation(CompilationRepresentationFlags.ModuleSuffix)>]
module internal Value =
    let private yes = Form.Truth true
    let private no = Form.Truth false

    let inline number (x: float) : Value = { Number = x; Form = Form.Number }
    let inline isNumber (value: Value) : bool = value.Form.IsNumber
    let inline ofForm (form: Form) : Value = { Number = 0.0; Form = form }
    let column (index: int) : Value = { Number = float index; Form = Form.Column }
    let truth (holds: bool) : Value = ofForm (if holds then yes else no)
    let text (s: string) : Value = ofForm (Form.Text(Member.ofText s))
    let set (members: MemberSet) : Value = ofForm (Form.Set members)
    let array (entries: Entries) : Value = ofForm (Form.Array entries)
    let inline ofMember (item: int64) : Value =
        if Member.isText item then ofForm (Form.Text item) else number (float item)

    /// Storing a reference is slow, and a number that replaces a number stores none.
    let inline putMember (place: byref<Value>) (item: int64) : unit =
        if Member.isText item || not (obj.ReferenceEquals(place.Form, Form.Number)) then
            place <- ofMember item
        else
            place.Number <- float item

    let ofKey (key: int64[]) : Value = if key.Length = 1 then ofMember key[0] else ofForm (Form.Tuple key)

    let ofSlot (slot: Slot) : Value =
        match slot.Op with
        | SlotOp.Constant x when slot.IsTruth -> truth (x <> 0.0)
        | SlotOp.Constant x when not slot.OnDecisions -> number x
        | _ -> ofForm (Form.Data slot)

    let ofAffine (a: Affine) : Value =
        if a.Length > 0 then ofForm (Form.Linear a)
        elif isNull a.Offset then number a.Constant
        else ofSlot a.Data

    let ofCondition (condition: Condition) : Value =
        match condition.Clause with
        | Clause.Given slot -> ofSlot slot
        | _ -> ofForm (Form.Logic condition)

    let entries (keys: MemberSet) (axes: int[]) (get: int -> Value) : Entries =
        { new Entries(keys, axes) with
            member _.Get position = get position
        }

    let list (items: Value[]) : Value = array (entries (Sets.counting items.Length) [| 1 |] (Array.get items))

    let rec describe (value: Value) : string =
        match value.Form with
        | Form.Number -> "the number " + showNumber value.Number
        | Form.Column
        | Form.Linear _ -> "an expression in decisions"
        | Form.Truth _ -> "a truth value"
        | Form.Text item -> "the string " + Member.show item
        | Form.Tuple key -> "the tuple " + Member.showKey key
        | Form.Data slot when slot.IsTruth -> "a random condition"
        | Form.Data(Slot.Fixed x) -> "the number " + showNumber x
        | Form.Data _ -> "random"
        | Form.Logic _ -> "a condition on decisions"
        | Form.Set _ -> "a set"
        | Form.Array _ -> "an array"
        | Form.Switch switch when isNumber switch.Cases[0] -> "random"
        | Form.Switch switch -> "random, and may be " + describe switch.Cases[0]
        | Form.Guarded _ -> "filtered by random data"
        | Form.Law _ -> "a law"
        | Form.Player _ -> "a player"
        | Form.Undefined _ -> "undefined"

    let mismatch (span: Span) (expected: string) (value: Value) : 'a =
        match value.Form with
        | Form.Undefined diagnostic -> refuse diagnostic
        | _ ->
            Diagnostic.error Codes.Type span ("expected " + expected)
            |> Diagnostic.label (quote span + " is " + describe value)
            |> refuse

    /// For a branch that only some scenarios take: its error waits until one does.
    let attempt (evaluate: unit -> Value) : Value =
        try
            evaluate ()
        with :? ModelError as error when error.Diagnostic.Code = Codes.Index || error.Diagnostic.Code = Codes.Arithmetic ->
            ofForm (Form.Undefined error.Diagnostic)

    let switch (choice: Slot) (cases: Value[]) : Value =
        match choice with
        | Slot.Fixed position -> cases[int position]
        | _ -> ofForm (Form.Switch(Switch(choice, cases)))

    let mapCases (f: Value -> Value) (switch: Switch) : Value =
        let mapped =
            switch.Cases
            |> Array.map (fun case -> if case.Form.IsUndefined then case else attempt (fun () -> f case))
        ofForm (Form.Switch(Switch(switch.Choice, mapped)))

    /// Applies f to plain values, case by case where some are switches. Those with one choice go in step.
    let rec lift (f: Value[] -> Value) (values: Value[]) : Value =
        match
            values
            |> Array.tryPick (fun value ->
                match value.Form with
                | Form.Switch s -> Some s
                | _ -> None)
        with
        | None -> f values
        | Some first ->
            let atCase (position: int) (value: Value) =
                match value.Form with
                | Form.Switch other when obj.ReferenceEquals(other.Choice, first.Choice) -> other.Cases[position]
                | _ -> value
            let evaluate (position: int) =
                let picked = Array.map (atCase position) values
                match picked |> Array.tryFind _.Form.IsUndefined with
                | Some undefined -> undefined
                | None -> attempt (fun () -> lift f picked)
            switch first.Choice (Array.init first.Cases.Length evaluate)
