/// From a law as the model writes it to a draw. A law that mentions other randoms is made anew from their values.
module internal ModelLang.Compiler.Laws

open System
open System.Collections.Generic
open ModelLang.Data
open ModelLang.Syntax

/// The entries that one draw sets, and the sub-domain that a joint law's outcomes are spread over.
[<NoComparison; NoEquality>]
type Target = { Domain: Domain; Attributes: Attributes; Positions: int[]; Keys: MemberSet; Axes: int[] }

/// `Make` takes the randoms' values by id.
[<NoComparison; NoEquality>]
type Recipe = { Make: float[] -> Law; Parents: int[]; IsFinite: bool }

let rec private leaves (law: Value) : (string * Value[] * Span)[] =
    match law.Form with
    | Form.Switch switch -> Array.collect leaves switch.Cases
    | Form.Law(name, arguments, span) -> [| name, arguments, span |]
    | _ -> [||]

let private outcomesOf (span: Span) (values: Value) : Entries = Arrays.rows (asEntries span values)

/// Whether one draw sets several entries.
let isJoint (law: Value) : bool =
    leaves law
    |> Array.exists (fun (name, arguments, span) ->
        name = "MultiNormal"
        || (name = "Discrete"
            && (let outcomes = outcomesOf span arguments[0] in
                outcomes.Count > 0 && (tryEntries (outcomes.Get 0)).IsSome)))

/// The members that the law can give, if it draws a member and not a number. The draw is then a position among them.
let support (law: Value) : MemberSet option =
    let all = leaves law
    let drawsMember (name, arguments: Value[], span) =
        name = "Choice"
        || (name = "Discrete"
            && not (Arrays.hasSlices (asEntries span arguments[0]))
            && Arrays.items (outcomesOf span arguments[0])
               |> Array.exists (fun v -> v.Form.IsText || v.Form.IsTuple))
    let members (name, arguments: Value[], span) =
        if name = "Choice" then Sets.keys (asSet span arguments[0])
        elif name = "Discrete" then Arrays.items (outcomesOf span arguments[0]) |> Seq.map (asKey span)
        else fail Codes.Law span "one branch of this law draws a set's member, and another a number"
    match Array.tryFind drawsMember all with
    | Some(_, _, span) -> Some(Collections.gather span (Seq.collect members all))
    | None -> None

let private invalid (target: Target) (span: Span) (why: string) : 'a =
    let whose =
        if target.Positions.Length = 1 then
            target.Domain.Shown target.Positions[0]
        else
            "`" + target.Domain.Symbol.Name + "`"
    fail Codes.Law span ("the law of " + whose + " is not valid: " + why)

let private fromNumbers
    (target: Target)
    (span: Span)
    (isFinite: bool)
    (parameters: Value[])
    (make: float[] -> Law)
    : Recipe =
    let guarded (values: float[]) =
        try
            make values
        with :? LawException as error ->
            invalid target span error.Message
    if Array.forall Value.isNumber parameters then
        let law = lazy (guarded (parameters |> Array.map _.Number))
        { Make = (fun _ -> law.Value); Parents = [||]; IsFinite = isFinite }
    else
        let tape = Tape(Array.map (asData span) parameters)
        let evaluate (point: float[]) =
            let registers = tape.NewRegisters()
            tape.Run(Leaves(null, Point = point), registers)
            tape.Results
            |> Array.map (fun result ->
                if Double.IsNaN registers[result] then
                    refuse (tape.Blame(result, registers, span))
                else
                    registers[result])
            |> guarded
        { Make = evaluate; Parents = tape.Randoms; IsFinite = isFinite }

let private spread (target: Target) (span: Span) (value: Value) : Value[] =
    let values = Array.create target.Keys.Count (Value.number nan)
    let name = "`" + target.Domain.Symbol.Name + "`"
    Arrays.fill span ("each outcome of " + name) target.Keys target.Axes (asEntries span value) (Array.set values)
    if values |> Array.exists (fun entry -> Value.isNumber entry && Double.IsNaN entry.Number) then
        fail Codes.Missing span ("an outcome of " + name + " leaves an entry out")
    values

/// The outcomes one after another, if all are flat arrays of numbers over the very same keys, as the slices of a table
/// are. One of them then shows how all pair up with the target.
let private tableOf (target: Target) (span: Span) (table: Entries) : float[] option =
    let outcomes = Arrays.rows table
    let first = if outcomes.Count > 1 && target.Keys.Arity > 0 then tryEntries (outcomes.Get 0) else None
    match first with
    | Some first when not first.IsByKey && first.Count > 0 && Value.isNumber (first.Get 0) ->
        let positions = Value.array (Value.entries first.Keys first.Axes (float >> Value.number))
        let sources = spread target span positions |> Array.map (fun position -> int position.Number)
        let copied () =
            let cells = LargeArray.Grown(Array.Empty<float>(), Checked.(*) outcomes.Count sources.Length)
            let rec copy (entries: Entries) (start: int) (k: int) =
                k = sources.Length
                || (let value = entries.Get sources[k] in
                    cells[start + k] <- value.Number
                    Value.isNumber value && copy entries start (k + 1))
            let rec fill (outcome: int) =
                outcome = outcomes.Count
                || (match (outcomes.Get outcome).Form with
                    | Form.Array entries when obj.ReferenceEquals(entries.Keys, first.Keys) && not entries.IsByKey ->
                        copy entries (outcome * sources.Length) 0 && fill (outcome + 1)
                    | _ -> false)
            if fill 0 then Some cells else None
        (if sources = Array.init first.Count id then Arrays.tryTable table else None)
        |> Option.orElseWith copied
        |> Option.filter (fun cells -> not (MemoryExtensions.Contains(ReadOnlySpan cells, nan)))
    | _ -> None

/// `isPosition` says that the cells stand for members.
let private listed (target: Target) (span: Span) (sumsToOne: bool) (isPosition: bool) (cells: float[]) (p: float[]) =
    if p |> Array.exists (fun x -> x < 0.0 || Double.IsInfinity x) then
        invalid target span "a weight is negative or infinite"
    elif sumsToOne && abs (Array.sum p - 1.0) > 1e-6 then
        invalid target span ("its probabilities add up to " + showNumber (Array.sum p) + ", not 1")
    elif Array.sum p = 0.0 then
        invalid target span "it has no outcome with a positive weight"
    if not isPosition then
        let attributes, positions = target.Attributes, target.Positions
        let lower, upper = lock attributes (fun () -> Array.map attributes.Interval positions) |> Array.unzip
        for row in 0 .. p.Length - 1 do
            for entry in 0 .. positions.Length - 1 do
                let x = cells[row * positions.Length + entry]
                if not (attributes.Supports(lower[entry], upper[entry], x)) then
                    let why = lock attributes (fun () -> attributes.Exclusion(positions[entry], x))
                    invalid target span ("an outcome " + why)
    Law.Finite(cells, target.Positions.Length, p)

/// `outcomes` holds a number for each weight and entry.
let private finite
    (target: Target)
    (span: Span)
    (outcomes: Value[])
    (weights: Value[])
    (make: float[] -> float[] -> Law)
    : Recipe =
    let count = weights.Length
    fromNumbers target span true (Array.append weights outcomes) (fun numbers ->
        make numbers[count..] numbers[.. count - 1])

let private ofLeaf
    (target: Target)
    (members: MemberSet option)
    (name: string)
    (arguments: Value[])
    (span: Span)
    : Recipe =
    let position (key: int64[]) =
        if key.Length = 1 && not (Member.isText key[0]) && target.Attributes.RestrictsValues then
            for why in Option.toList (target.Attributes.Objection(target.Positions[0], float key[0])) do
                invalid target span ("an outcome is outside the support: " + why)
        Value.number (float (members.Value.Find key))
    match name with
    | "Choice" ->
        let set = asSet span arguments[0]
        let weights =
            match Array.tryItem 1 arguments |> Option.map (asEntries span) with
            | None -> Array.create set.Count (Value.number 1.0)
            | Some given when Sets.keys set |> Seq.forall (fun key -> given.Keys.Find key >= 0) ->
                Sets.keys set |> Seq.map (given.Keys.Find >> given.Get) |> Seq.toArray
            | Some given when given.Count = set.Count && (given.Keys :? RangeSet) -> Arrays.items given
            | Some given ->
                let absent = Sets.keys set |> Seq.find (fun key -> given.Keys.Find key < 0)
                fail Codes.Index span ("the weights of " + quote span + " have no entry for " + Member.showKey absent)
        finite target span (Sets.keys set |> Seq.map position |> Seq.toArray) weights (listed target span false true)
    | "Discrete" ->
        let outcomes = outcomesOf span arguments[0]
        let weights =
            if arguments.Length > 1 then
                Arrays.aligned span "the list of probabilities" arguments[1] outcomes.Keys
            else
                Array.create outcomes.Count (Value.number 1.0)
        let numbers (outcome: Value) =
            if members.IsSome then [| position (asKey span outcome) |]
            elif target.Keys.Arity > 0 then spread target span outcome
            else [| outcome |]
        let make = listed target span (arguments.Length > 1) members.IsSome
        match (if members.IsSome then None else tableOf target span (asEntries span arguments[0])) with
        | Some cells -> fromNumbers target span true weights (make cells)
        | None -> finite target span (Array.collect numbers (Arrays.items outcomes)) weights make
    | "MultiNormal" ->
        if target.Attributes.IsInteger then
            invalid target span "a normal law does not give whole numbers"
        let size = target.Positions.Length
        let lower, upper = target.Positions |> Array.map target.Attributes.Interval |> Array.unzip
        let parameters =
            Array.append (spread target span arguments[0]) (Array.concat (Arrays.square span arguments[1] target.Keys))
        fromNumbers target span false parameters (fun x ->
            Law.MultiNormal(x[.. size - 1], Array2D.init size size (fun i j -> x[size + i * size + j]), lower, upper))
    | _ ->
        let lower, upper = target.Attributes.Interval target.Positions[0]
        let isFinite =
            name = "Bernoulli"
            || name = "Binomial"
            || name = "DiscreteUniform"
            || (name = "Poisson" && upper < infinity)
        fromNumbers target span isFinite arguments (fun x ->
            Law.Named(name, x, lower, upper, target.Attributes.IsInteger))

let rec recipe (target: Target) (members: MemberSet option) (span: Span) (law: Value) : Recipe =
    match law.Form with
    | Form.Law(name, arguments, span) -> ofLeaf target members name arguments span
    | Form.Switch switch ->
        let ofCase (case: Value) =
            try
                recipe target members span case
            with :? ModelError as error when
                error.Diagnostic.Code = Codes.Index || error.Diagnostic.Code = Codes.Arithmetic ->
                { Make = (fun _ -> refuse error.Diagnostic); Parents = [||]; IsFinite = true }
        let cases = Array.map ofCase switch.Cases
        let tape = Tape [| switch.Choice |]
        let pick (point: float[]) =
            let registers = tape.NewRegisters()
            tape.Run(Leaves(null, Point = point), registers)
            let choice = registers[tape.Results[0]]
            if Double.IsNaN choice then
                refuse (tape.Blame(tape.Results[0], registers, span))
            else
                cases[int choice].Make point
        let parents = HashSet<int>(tape.Randoms)
        for case in cases do
            parents.UnionWith case.Parents
        { Make = pick; Parents = Seq.toArray parents; IsFinite = cases |> Array.forall _.IsFinite }
    | _ -> Value.mismatch span "a law, such as Normal(0, 1)" law
