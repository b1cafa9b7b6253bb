namespace ModelLang.Compiler

open System
open System.Collections.Generic
open ModelLang.Data
open ModelLang.Syntax

/// The statement that some rows or columns come from. Names are made from it on request.
[<NoComparison; ReferenceEquality>]
type internal Block =
    {
        Name: string
        Span: Span
        Keys: MemberSet
        /// What a pass added them for; "" if the user stated them.
        Role: string
    }

/// One entry of a statement.
[<Struct; NoComparison>]
type internal Provenance =
    {
        Block: Block
        Entry: int
    }

    member this.Key: int64[] = this.Block.Keys.Key this.Entry
    member this.Shown: string = Member.showEntry this.Block.Name this.Key

    /// For solver files: `ship[a,2]`, or `service.miss[3]` for what a pass added.
    member this.Label: string =
        let name = if this.Block.Role = "" then this.Block.Name else this.Block.Name + "." + this.Block.Role
        if this.Block.Keys.Arity = 0 then
            name
        else
            name + "[" + String.Join(',', Array.map Member.plain this.Key) + "]"

/// How far a distribution is from the scenarios'.
[<RequireQualifiedAccess>]
type internal Distance =
    | Transport of order: float * norm: float
    | Entropy
    | ChiSquare
    | Variation

/// A nonlinear term. Its column stands for its value, so every expression stays affine.
[<RequireQualifiedAccess; NoComparison; NoEquality>]
type internal Atom =
    /// A long `let` that is used often.
    | Alias of Affine
    | Maximum of Affine[]
    | SumLargest of Affine[] * count: float
    | Product of Affine * Affine
    | Piecewise of Affine * xs: Slot[] * ys: Slot[]
    /// entries[k] where the index equals keys[k].
    | Lookup of index: Affine * keys: int64[] * entries: Affine[]
    /// For 1 < p < infinity.
    | Norm of Affine[] * p: float
    | Power of Affine * exponent: float
    | QuadraticForm of Affine[] * matrix: float[,]
    | QuadraticOverLinear of Affine[] * Affine
    /// The least value over the hidden columns that the expression holds.
    | Least of Affine
    | Expectation of Affine
    | Probability of Condition
    /// The mean of the largest `tail` of the outcomes.
    | Tail of Affine * tail: float
    | ResampledTail of Affine * tail: float * resamples: int
    | Quantile of Affine * level: float
    | Supremum of Affine
    /// Over the set with this number. The measures in the argument are the set's.
    | WorstCase of Affine * set: int
    /// Of these randoms, in a set's condition.
    | Distance of Distance * Affine[]

    member this.Arguments: Affine[] =
        match this with
        | Alias a
        | Power(a, _)
        | Least a
        | Expectation a
        | Tail(a, _)
        | ResampledTail(a, _, _)
        | Quantile(a, _)
        | WorstCase(a, _)
        | Supremum a -> [| a |]
        | Distance(_, parts)
        | Maximum parts
        | SumLargest(parts, _)
        | Norm(parts, _)
        | QuadraticForm(parts, _) -> parts
        | Product(a, b) -> [| a; b |]
        | Piecewise(a, xs, ys) -> Array.append [| a |] (Array.append xs ys |> Array.map Affine.data)
        | Lookup(a, _, parts)
        | QuadraticOverLinear(parts, a) -> Array.append [| a |] parts
        | Probability condition -> Condition.expressions condition

    member this.IsMeasure: bool =
        this.IsExpectation
        || this.IsProbability
        || this.IsTail
        || this.IsResampledTail
        || this.IsQuantile
        || this.IsSupremum
        || this.IsWorstCase
        || this.IsDistance

[<NoComparison; NoEquality>]
type internal Definition = { Atom: Atom; Span: Span }

/// The origins of consecutive rows or columns, stored as runs.
[<Sealed>]
type internal Origins() =
    let starts = ResizeArray<int>()
    let blocks = ResizeArray<Block>()
    let entries = ResizeArray<int>()
    let mutable block = Unchecked.defaultof<Block>
    let mutable next = 0

    member _.Note(index: int, origin: Provenance, count: int) : unit =
        if not (obj.ReferenceEquals(origin.Block, block)) || origin.Entry <> next then
            starts.Add index
            blocks.Add origin.Block
            entries.Add origin.Entry
            block <- origin.Block
        next <- origin.Entry + count

    member _.Item(index: int) : Provenance =
        let found = starts.BinarySearch index
        let run = if found >= 0 then found else ~~~found - 1
        { Block = blocks[run]; Entry = entries[run] + index - starts[run] }

/// Bounds and stages of rows or columns, in flat arrays that may be longer than Count.
[<AbstractClass>]
type internal Bounded() =
    let mutable lower: float[] = [||]
    let mutable upper: float[] = [||]
    let mutable stage: int[] = [||]
    let mutable count = 0

    member _.Count: int = count
    member _.Lower: float[] = lower
    member _.Upper: float[] = upper
    member _.Stage: int[] = stage

    /// A random bound replaces the entry of Lower or Upper, which is then infinite.
    member val LowerSlots = Dictionary<int, Slot>()
    member val UpperSlots = Dictionary<int, Slot>()
    member val Origins = Origins() with get, set
    abstract Grow: capacity: int -> unit

    /// Forgets all entries.
    member this.Clear() : unit =
        count <- 0
        this.Origins <- Origins()
        this.LowerSlots.Clear()
        this.UpperSlots.Clear()

    member this.Reserve(more: int) : unit =
        if count + more > lower.Length then
            let capacity = max (count + more) (lower.Length + lower.Length / 2 + 16)
            lower <- LargeArray.Grown(lower, capacity)
            upper <- LargeArray.Grown(upper, capacity)
            stage <- LargeArray.Grown(stage, capacity)
            this.Grow capacity

    /// Adds entries that are alike, and gives the first.
    member this.Append(origin: Provenance, entries: int, low: float, high: float, atStage: int) : int =
        let first, stop = count, count + entries
        if stop > lower.Length then
            this.Reserve entries
        if entries > 0 then
            this.Origins.Note(first, origin, entries)
        for k in first .. stop - 1 do
            lower[k] <- low
            upper[k] <- high
            stage[k] <- atStage
        count <- stop
        first

    member this.SetLower(index: int, bound: Slot) : unit =
        match bound with
        | Slot.Fixed x -> lower[index] <- x
        | _ ->
            lower[index] <- -infinity
            this.LowerSlots[index] <- bound

    member this.SetUpper(index: int, bound: Slot) : unit =
        match bound with
        | Slot.Fixed x -> upper[index] <- x
        | _ ->
            upper[index] <- infinity
            this.UpperSlots[index] <- bound

[<Sealed>]
type internal Columns() =
    inherit Bounded()
    let mutable isInteger: bool[] = [||]
    let mutable isAtom: bool[] = [||]
    let definitions = Dictionary<int, Definition>()

    override _.Grow capacity =
        Array.Resize(&isInteger, capacity)
        Array.Resize(&isAtom, capacity)

    member _.IsInteger: bool[] = isInteger
    member _.IsAtom: bool[] = isAtom
    member _.Definitions: Dictionary<int, Definition> = definitions
    member this.IsBinary(column: int) : bool =
        isInteger[column] && this.Lower[column] >= 0.0 && this.Upper[column] <= 1.0
    member _.AtomOf(column: int) : Atom option = if isAtom[column] then Some definitions[column].Atom else None

    member this.StageOf(a: Affine) : int =
        let mutable stage = if isNull a.Offset then 1 else a.Offset.Stage
        for k in 0 .. a.Length - 1 do
            stage <- max stage (max this.Stage[a.Columns[k]] (if isNull (a.SlotAt k) then 1 else a.Slots[k].Stage))
        stage

    member this.StageOf(parts: Affine[]) : int = parts |> Array.fold (fun stage a -> max stage (this.StageOf a)) 1

    member this.Define(origin: Provenance, atom: Atom, span: Span) : int =
        let column =
            this.Append(origin, 1, -infinity, infinity, (if atom.IsMeasure then 1 else this.StageOf atom.Arguments))
        isAtom[column] <- true
        definitions[column] <- { Atom = atom; Span = span }
        column

[<Sealed>]
type internal Rows() =
    inherit Bounded()
    let mutable start: int[] = [| 0 |]
    let mutable columns: int[] = Array.zeroCreate 64
    let mutable weights: float[] = Array.zeroCreate 64

    override _.Grow capacity = start <- LargeArray.Grown(start, capacity + 1)

    member _.Start: int[] = start
    member _.Columns: int[] = columns
    member _.Weights: float[] = weights

    /// By position: the slot that multiplies the weight.
    member val Slots = Dictionary<int, Slot>()

    member this.ReserveTerms(more: int) : unit =
        let needed = start[this.Count] + more
        if needed > columns.Length then
            let capacity = max needed (2 * columns.Length)
            columns <- LargeArray.Grown(columns, capacity)
            weights <- LargeArray.Grown(weights, capacity)

    /// low <= the first `count` terms <= high.
    member this.Add
        (origin: Provenance, terms: int[], values: float[], count: int, low: float, high: float, stage: int)
        : int =
        let first = start[this.Count]
        if first + count > columns.Length then
            this.ReserveTerms count
        let row = this.Append(origin, 1, low, high, stage)
        for k in 0 .. count - 1 do
            columns[first + k] <- terms[k]
            weights[first + k] <- values[k]
        start[row + 1] <- first + count
        row

    /// low <= a <= high where the guard holds; a null guard always does.
    member this.Add(origin: Provenance, a: Affine, low: float, high: float, guard: Slot, stage: int) : int =
        let row = this.Add(origin, a.Columns, a.Weights, a.Length, -infinity, infinity, stage)
        let unless (otherwise: float) (slot: Slot) =
            if isNull guard then slot else Slot.choose guard slot (Slot.constant otherwise)
        let bound (x: float) =
            if isNull a.Offset then
                Slot.constant (x - a.Constant)
            else
                Slot.linear (x - a.Constant) [| -1.0 |] [| a.Offset |]
        for k in 0 .. a.Length - 1 do
            if not (isNull (a.SlotAt k)) then
                this.Slots[start[row] + k] <- unless 0.0 a.Slots[k]
        if low > -infinity then
            this.SetLower(row, unless -infinity (bound low))
        if high < infinity then
            this.SetUpper(
                row,
                if low = high && this.LowerSlots.ContainsKey row && isNull guard then
                    this.LowerSlots[row]
                else
                    unless infinity (bound high)
            )
        row

    member this.Terms(row: int) : Affine =
        let sum = Accumulator()
        for position in start[row] .. start[row + 1] - 1 do
            sum.AddTerm(columns[position], weights[position], this.Slots.GetValueOrDefault position)
        sum.ToAffine()

    /// Leaves only these rows, in this order.
    member this.Keep(kept: int[]) : unit =
        let bound (slots: Dictionary<int, Slot>) (values: float[]) (row: int) =
            if slots.ContainsKey row then slots[row] else Slot.constant values[row]
        let copies =
            kept
            |> Array.map (fun row ->
                this.Origins.Item row,
                this.Terms row,
                bound this.LowerSlots this.Lower row,
                bound this.UpperSlots this.Upper row,
                this.Stage[row])
        this.Clear()
        this.Slots.Clear()
        for origin, terms, low, high, stage in copies do
            let row = this.Add(origin, terms, -infinity, infinity, null, stage)
            this.SetLower(row, low)
            this.SetUpper(row, high)

/// A constraint that is more than a linear row. It holds where the guard does; a null guard always does.
[<NoComparison; NoEquality>]
type internal Requirement = { Condition: Condition; Guard: Slot; Origin: Provenance }

[<NoComparison; NoEquality>]
type internal Objective = { Value: Affine; Maximize: bool; Origin: Provenance }

/// A declared variable: its column for each key.
[<NoComparison; NoEquality>]
type internal Variable = { Block: Block; Axes: int[]; ColumnOf: int -> int }

/// One member of a `player` statement, with the columns, rows and requirements that its block declares.
[<NoComparison; NoEquality>]
type internal Contestant =
    {
        Origin: Provenance
        Columns: int[]
        Rows: int[]
        Requirements: Requirement[]
        Objective: Objective option
    }

/// The model with its sets expanded and its randomness still symbolic. Passes append to its rows and columns.
[<Sealed>]
type internal Instance(nowhere: Span) =
    member val Columns = Columns()
    member val Rows = Rows()
    member val Requirements = ResizeArray<Requirement>()
    member val Cuts = ResizeArray<Requirement>()
    member val Variables = ResizeArray<Variable>()
    member val Players = ResizeArray<Contestant>()

    member val Objective: Objective =
        let block = { Name = "objective"; Span = nowhere; Keys = Sets.unit; Role = "" }
        { Value = Affine.constant 0.0; Maximize = false; Origin = { Block = block; Entry = 0 } } with get, set

    /// Takes whole values whenever the integer columns do; the constant is not looked at.
    member this.HasWholeTerms(a: Affine) : bool =
        isNull a.Slots && Array.forall Member.isWhole a.Weights && Array.forall this.IsWholeColumn a.Columns

    member this.IsWhole(a: Affine) : bool = this.HasWholeTerms a && isNull a.Offset && Member.isWhole a.Constant

    member this.IsWholeColumn(column: int) : bool =
        match this.Columns.AtomOf column with
        | None -> this.Columns.IsInteger[column]
        | Some(Atom.Alias _ | Atom.Maximum _ | Atom.Product _ | Atom.Lookup _ as atom) ->
            atom.Arguments |> Array.forall this.IsWhole
        | Some(Atom.SumLargest(items, count)) -> Member.isWhole count && Array.forall this.IsWhole items
        | Some(Atom.Piecewise(_, xs, ys) as atom) ->
            let rise (points: Slot[]) (k: int) = (Affine.data (Slot.subtract points[k + 1] points[k])).Constant
            Array.forall this.IsWhole atom.Arguments
            && seq { 0 .. xs.Length - 2 } |> Seq.forall (fun k -> Member.isWhole (rise ys k / rise xs k))
        | Some _ -> false
