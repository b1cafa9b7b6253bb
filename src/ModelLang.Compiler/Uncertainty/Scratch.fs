/// Small problems on the side: drafts of their own, and programs made straight from restrictions.
module internal ModelLang.Compiler.Uncertainty.Scratch

open System
open System.Collections.Generic
open ModelLang.Compiler
open ModelLang.Compiler.Passes
open ModelLang.Compiler.Passes.ConicDual
open ModelLang.Ir

/// Compares keys of any length by all their numbers.
let byNumbers: IEqualityComparer<float[]> =
    { new IEqualityComparer<float[]> with
        member _.Equals(a, b) = MemoryExtensions.SequenceEqual(ReadOnlySpan a, ReadOnlySpan b)
        member _.GetHashCode key =
            let mutable hash = HashCode()
            for x in key do
                hash.Add x
            hash.ToHashCode()
    }

/// To 36 bits, so that numbers which differ by rounding mostly make one key.
let rounded (x: float) : float =
    if abs x < 1e-11 then
        0.0
    else
        BitConverter.Int64BitsToDouble((BitConverter.DoubleToInt64Bits x + 0x8000L) &&& ~~~0xFFFFL)

let keyOf (a: Affine) : float[] =
    let terms = Array.zip a.Columns a.Weights |> Array.filter (snd >> rounded >> (<>) 0.0) |> Array.sortBy fst
    [|
        float terms.Length
        rounded a.Constant
        for column, weight in terms do
            float column
            rounded weight
    |]

let cached (cache: Dictionary<'k, 'v>) (key: 'k) (make: unit -> 'v) : 'v =
    match cache.TryGetValue key with
    | true, value -> value
    | _ ->
        let value = make ()
        cache[key] <- value
        value

/// Groups the items so that two with a key in common are in one group.
let connected (keysOf: 'a -> int seq) (items: 'a[]) : 'a[][] =
    let parent, owner = Array.init items.Length id, Dictionary<int, int>()
    let find (start: int) =
        let mutable k = start
        while parent[k] <> k do
            parent[k] <- parent[parent[k]]
            k <- parent[k]
        k
    for k in 0 .. items.Length - 1 do
        for key in keysOf items[k] do
            if not (owner.TryAdd(key, k)) then
                parent[find k] <- find owner[key]
    Array.init items.Length id |> Array.groupBy find |> Array.map (snd >> Array.map (Array.get items))

/// The results for all the items, or None at the first that has none.
let tryAll (f: 'a -> 'b option) (items: 'a[]) : 'b[] option =
    let found = items |> Seq.map f |> Seq.takeWhile Option.isSome |> Seq.choose id |> Seq.toArray
    if found.Length = items.Length then Some found else None

/// Every way to take one item from each list.
let combinations (lists: 'a[][]) : 'a list[] =
    Array.foldBack
        (fun (list: 'a[]) (rests: 'a list[]) ->
            [|
                for item in list do
                    for rest in rests do
                        item :: rest
            |])
        lists
        [| [] |]

let terms (pairs: (int * float) seq) : Affine =
    let sum = Accumulator()
    for column, weight in pairs do
        sum.AddColumn(column, weight)
    sum.ToAffine()

let pairs (a: Affine) : (int * float)[] = Array.zip a.Columns a.Weights

/// An empty draft with no randoms, whose errors point where the parent's do.
let draft (parent: Draft) : Draft =
    let own =
        CompileSettings(
            Support = parent.Settings.Support,
            Solve = parent.Settings.Solve,
            Cancellation = parent.Settings.Cancellation
        )
    let context = Context(own, Instance parent.Span, RandomSpace(own, parent.Span), Origin = parent.Origin)
    let fresh = Draft(context, Span = parent.Span)
    AtomsToRows.Dispatcher fresh |> ignore
    fresh

/// Lowers the atoms that are queued, and finishes what waits for bounds.
let settle (draft: Draft) : unit =
    let origin, span = draft.Origin, draft.Span
    draft.Aside(fun () ->
        draft.Drain()
        if draft.Ceilings.Count > 0 then
            BoundAnalysis.run draft
        for action in draft.TakeWaiting() do
            action ())
    draft.Defining <- -1
    draft.Origin <- origin
    draft.Span <- span

/// A solved draft, read by its own columns.
[<NoComparison; NoEquality>]
type Solved = { Answer: SmallAnswer; Value: int -> float; ConeDual: int -> int -> float }

let read (emitted: Emit.Emitted) (answer: SmallAnswer) : Solved =
    {
        Answer = answer
        Value = fun column -> let at = emitted.ColumnOf column in if at < 0 then nan else answer.Columns[at]
        ConeDual =
            fun cone entry ->
                if isNull answer.ConeDuals || cone >= emitted.Program.Template.Cones.Length then
                    nan
                else
                    let own = emitted.Program.Template.Cones[cone]
                    answer.ConeDuals[own.FirstRow + entry] / weightOf (Membership.Cone own.Kind) entry
    }

let minimize (solver: ISmallSolver) (gap: float) (draft: Draft) (cost: Affine) : Solved =
    let cost = draft.Bound(Side.Above, cost)
    settle draft
    let emitted =
        Emit.program draft { Cost = cost; Measure = [| MeasureTerm.Mean |]; Quadratic = [||]; Maximize = false } [||]
    read emitted (solver.Solve(emitted.Program.Template, gap))

let sparse (rows: Affine[]) : SparseRows =
    SparseRows(
        rows |> Array.scan (fun start row -> start + row.Length) 0,
        rows |> Array.collect _.Columns,
        rows |> Array.collect _.Weights
    )

/// The restrictions on `width` free inner columns, with their outer parts as numbers and no cost. Linear ones come in
/// their own order.
let program (width: int) (restrictions: Restriction[]) (outer: Affine -> float) : ConicProgram =
    let cones, rows = restrictions |> Array.partition _.Membership.IsCone
    let entries, lower =
        cones |> Array.collect _.Entries, rows |> Array.map (fun row -> -(outer row.Entries[0].Outer))
    let starts = cones |> Array.scan (fun start cone -> start + cone.Entries.Length) 0
    let kindOf (cone: Restriction) =
        match cone.Membership with
        | Membership.Cone kind -> kind
        | _ -> ConeKind.SecondOrder
    ConicProgram(
        Cost = Array.zeroCreate width,
        ColumnLower = Array.create width -infinity,
        ColumnUpper = Array.create width infinity,
        IsInteger = Array.zeroCreate width,
        Rows = sparse (rows |> Array.map _.Entries[0].Inner),
        RowLower = lower,
        RowUpper = Array.map2 (fun (row: Restriction) low -> if row.Membership.IsZero then low else infinity) rows lower,
        Cones = (cones |> Array.mapi (fun k cone -> Cone(kindOf cone, starts[k], cone.Entries.Length))),
        ConeRows = sparse (entries |> Array.map _.Inner),
        ConeOffsets = (entries |> Array.map (_.Outer >> outer))
    )

let restriction (origin: Provenance) (membership: Membership) (entries: (Affine * Affine) seq) : Restriction =
    {
        Membership = membership
        Entries = [| for inner, outer in entries -> { Inner = inner; Outer = outer } |]
        Origin = origin
        Stage = 1
    }

/// The restriction with each entry rewritten.
let mapEntries (f: Split -> Split) (restriction: Restriction) : Restriction =
    { restriction with Entries = Array.map f restriction.Entries }

/// Adds restrictions as rows and cones, under their own names.
let impose (draft: Draft) (entry: Split -> Affine) (restrictions: Restriction seq) : int[] =
    let caller = draft.Origin
    let add (restriction: Restriction) =
        draft.Origin <- restriction.Origin
        match restriction.Membership with
        | Membership.Cone kind ->
            draft.AddCone(restriction.Origin.Block.Role, kind, Array.map entry restriction.Entries)
            -1
        | membership ->
            draft.AddRow(
                restriction.Origin.Block.Role,
                entry restriction.Entries[0],
                0.0,
                (if membership.IsZero then 0.0 else infinity)
            )
    let rows = restrictions |> Seq.map add |> Seq.toArray
    draft.Origin <- caller
    rows

/// The bounds of a row or column as restrictions on its terms, which `split` parts into inner and outer.
let ofBounds (store: Bounded) (index: int) (terms: Affine) (split: Affine -> Affine * Affine) : Restriction list =
    let bound (slots: Dictionary<int, Slot>) (x: float) =
        if slots.ContainsKey index then Affine.data slots[index] else Affine.constant x
    let low, high = bound store.LowerSlots store.Lower[index], bound store.UpperSlots store.Upper[index]
    let make (membership: Membership) (a: Affine) = restriction (store.Origins.Item index) membership [ split a ]
    if low.Constant = high.Constant && obj.ReferenceEquals(low.Offset, high.Offset) then
        [ make Membership.Zero (Affine.subtract terms low) ]
    else
        [
            if low.Constant > -infinity then
                make Membership.NonNegative (Affine.subtract terms low)
            if high.Constant < infinity then
                make Membership.NonNegative (Affine.subtract high terms)
        ]

/// The terms whose column passes the test, and the rest with the constant.
let partition (isInner: int -> bool) (a: Affine) : Affine * Affine =
    let rest = Affine.terms (fun k -> not (isInner a.Columns[k])) a
    Affine.terms (fun k -> isInner a.Columns[k]) a, Affine(rest.Columns, rest.Weights, rest.Slots, a.Constant, a.Offset)

let renumber (place: int -> int) (a: Affine) : Affine =
    Affine(Array.map place a.Columns, a.Weights, a.Slots, a.Constant, a.Offset)
