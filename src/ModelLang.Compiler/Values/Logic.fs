/// Comparisons and connectives, on data and on decisions.
module internal ModelLang.Compiler.Logic

open System
open ModelLang.Syntax
open ModelLang.Syntax.Tree

/// How far a comparison of solved decisions may be off, relative to max(1, |a|, |b|).
[<Literal>]
let Tolerance = 1e-6

let inline holds (relation: Relation) (a: float) (b: float) : bool =
    match relation with
    | Relation.AtMost -> a <= b
    | Relation.AtLeast -> a >= b
    | Relation.Less -> a < b
    | Relation.Greater -> a > b
    | Relation.Equal -> a = b
    | _ -> a <> b

let private holdsNearly (relation: Relation) (a: float) (b: float) : bool =
    let isClose = Double.IsFinite(a - b) && abs (a - b) <= Tolerance * max 1.0 (max (abs a) (abs b))
    if isClose then holds relation a a else holds relation a b

let negation (context: Context) (span: Span) (value: Value) : Value =
    match value.Form with
    | Form.Truth truth -> Value.truth (not truth)
    | _ -> Value.ofCondition (asCondition context.Columns span value).Negation

/// `and` if `unit` is true and `or` if it is false, of conditions in written order.
let connect (unit: bool) (parts: Condition seq) : Value =
    let mutable data = Slot.truth unit
    let rest = ResizeArray<Condition>()
    for part in parts do
        match part.Clause with
        | Clause.Given slot -> data <- if unit then Slot.both data slot else Slot.either data slot
        | _ -> rest.Add part
    let join = if unit then Condition.all else Condition.any
    match data with
    | _ when rest.Count = 0 -> Value.ofSlot data
    | Slot.Fixed x when (x <> 0.0) <> unit -> Value.truth (not unit)
    | Slot.Fixed _ -> Value.ofCondition (join (rest.ToArray()))
    | _ -> Value.ofCondition (join [| Condition.given data; yield! rest |])

let private onDecisions (context: Context) (span: Span) (relation: Relation) (difference: Affine) : Condition =
    let compare (sense: Sense) = Condition.compare span difference sense
    if difference.Length = 1 && not difference.HasSlots && context.Columns.IsBinary difference.Columns[0] then
        match
            holds relation difference.Constant 0.0, holds relation (difference.Constant + difference.Weights[0]) 0.0
        with
        | atZero, atOne when atZero <> atOne -> Condition.literal difference.Columns[0] atOne
        | always, _ -> Condition.given (Slot.truth always)
    else
        match relation with
        | Relation.AtMost -> compare Sense.AtMost
        | Relation.AtLeast -> compare Sense.AtLeast
        | Relation.Less -> compare Sense.Less
        | Relation.Greater -> compare Sense.Greater
        | Relation.Equal -> compare Sense.Equal
        | _ when difference.Columns |> Array.forall context.Instance.IsWholeColumn -> (compare Sense.Equal).Negation
        | _ ->
            Diagnostic.error Codes.Curvature span "`!=` cannot hold between continuous decisions"
            |> Diagnostic.help "say how far apart they must be, as in abs(a - b) >= 0.1"
            |> refuse

let private isMember (value: Value) : bool =
    match value.Form with
    | Form.Text _
    | Form.Tuple _ -> true
    | Form.Number -> Member.isWhole value.Number
    | Form.Data(Slot.Fixed x) -> Member.isWhole x
    | _ -> false

let rec compare (context: Context) (span: Span) (relation: Relation) (a: Value) (b: Value) : Value =
    let isEquality = relation = Relation.Equal || relation = Relation.NotEqual
    let answer (same: bool) = Value.truth (same = (relation = Relation.Equal))
    match relation, (merged a).Form, (merged b).Form with
    | Relation.NotIn, _, _ -> negation context span (compare context span Relation.In a b)
    | _, Form.Switch _, _
    | _, _, Form.Switch _ -> merged (Value.lift (fun both -> compare context span relation both[0] both[1]) [| a; b |])
    | Relation.In, _, _ -> membership context span a (asSet span b)
    | _, Form.Number, Form.Number -> Value.truth (holds relation (merged a).Number (merged b).Number)
    | _, Form.Text x, Form.Text y when not isEquality ->
        Value.truth (holds relation (float (String.CompareOrdinal(Member.text x, Member.text y))) 0.0)
    | _, (Form.Text _ | Form.Tuple _), _
    | _, _, (Form.Text _ | Form.Tuple _) when isEquality && isMember a && isMember b ->
        answer (asKey span a = asKey span b)
    | _, Form.Set x, Form.Set y when isEquality -> answer (x.HasSameMembers y)
    | _, (Form.Truth _ | Form.Logic _), _
    | _, _, (Form.Truth _ | Form.Logic _) when isEquality -> equivalence context span (relation = Relation.Equal) a b
    | _, Form.Data x, Form.Data y when isEquality && x.IsTruth && y.IsTruth ->
        Value.ofSlot (Slot.test span (holds relation) x y)
    | _ when hasDecisions a || hasDecisions b ->
        match Arithmetic.subtract span a b with
        | difference when hasDecisions difference ->
            Value.ofCondition (onDecisions context span relation (asAffine span difference))
        | difference -> compare context span relation difference (Value.number 0.0)
    | _ ->
        let x, y = asData span a, asData span b
        let truth = Slot.test span (if x.OnDecisions || y.OnDecisions then holdsNearly relation else holds relation) x y
        if not (isEquality || truth.Op.IsConstant) then
            truth.Excess <- if relation.IsAtMost || relation.IsLess then Slot.subtract x y else Slot.subtract y x
        Value.ofSlot truth

and private equivalence (context: Context) (span: Span) (same: bool) (a: Value) (b: Value) : Value =
    let x, y = asCondition context.Columns span a, asCondition context.Columns span b
    let y = if same then y else y.Negation
    let either (p: Condition) (q: Condition) = asCondition context.Columns span (connect false [ p; q ])
    connect true [ either x.Negation y; either x y.Negation ]

and private membership (context: Context) (span: Span) (item: Value) (set: MemberSet) : Value =
    let contains (x: float) = Member.isWhole x && set.Find [| int64 x |] >= 0
    match (merged item).Form with
    | Form.Number -> Value.truth (contains (merged item).Number)
    | Form.Data slot -> Value.ofSlot (Slot.test span (fun x _ -> contains x) slot slot)
    | Form.Column
    | Form.Linear _ ->
        Sets.keys set
        |> Seq.map (Value.ofKey >> compare context span Relation.Equal item >> asCondition context.Columns span)
        |> connect false
    | _ ->
        let key = asKey span item
        if set.Count > 0 && key.Length <> set.Arity then
            fail
                Codes.Shape
                span
                (Member.showKey key + " cannot be in " + Sets.show set + ", whose members have another length")
        Value.truth (set.Find key >= 0)

/// `if` on a condition on decisions: whenFalse + z * (whenTrue - whenFalse), where the binary z is the condition.
let select (context: Context) (span: Span) (condition: Condition) (whenTrue: Value) (whenFalse: Value) : Value =
    let isCondition (value: Value) =
        match (merged value).Form with
        | Form.Truth _
        | Form.Logic _ -> true
        | Form.Data slot -> slot.IsTruth
        | _ -> false
    let implies (premise: Condition) (value: Value) =
        Condition.any [| premise.Negation; asCondition context.Columns span value |]
    if isCondition whenTrue || isCondition whenFalse then
        connect true [ implies condition whenTrue; implies condition.Negation whenFalse ]
    else
        let switch =
            match condition.Clause with
            | Clause.Literal(column, true) -> Value.column column
            | Clause.Literal(column, false) -> Arithmetic.subtract span (Value.number 1.0) (Value.column column)
            | _ ->
                let columns = context.Columns
                let column =
                    columns.Append(context.TermOrigin, 1, 0.0, 1.0, columns.StageOf(Condition.expressions condition))
                columns.IsInteger[column] <- true
                let z = Value.column column
                let both =
                    Condition.all
                        [| implies condition z; Condition.any [| condition; Condition.literal column false |] |]
                context.Instance.Requirements.Add { Condition = both; Guard = null; Origin = context.Origin }
                z
        Arithmetic.add
            span
            whenFalse
            (Arithmetic.multiply context span switch (Arithmetic.subtract span whenTrue whenFalse))
