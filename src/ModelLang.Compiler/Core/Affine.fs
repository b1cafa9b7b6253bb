namespace ModelLang.Compiler

open System
open System.Collections.Generic
open ModelLang.Data

/// Constant + Offset + the sum of Weights[k] * Slots[k] * x[Columns[k]], each column once. A null slot is 1, and so is
/// every slot where Slots is null; a null Offset is 0. Nonlinear terms hide in columns that an atom defines.
[<Sealed>]
type internal Affine(columns: int[], weights: float[], slots: Slot[], constant: float, offset: Slot) =
    member _.Columns: int[] = columns
    member _.Weights: float[] = weights
    member _.Slots: Slot[] = slots
    member _.Constant: float = constant
    member _.Offset: Slot = offset
    member _.Length: int = columns.Length
    member _.SlotAt(k: int) : Slot = if isNull slots then null else slots[k]
    member _.HasSlots: bool = not (isNull slots && isNull offset)

    member this.Coefficient(k: int) : Slot =
        if isNull (this.SlotAt k) then Slot.constant weights[k] else Slot.scale weights[k] slots[k]

    /// The part without columns.
    member _.Data: Slot = if isNull offset then Slot.constant constant else Slot.shift constant offset

/// Collects the terms of a sum, then merges those of one column.
[<Sealed>]
type internal Accumulator() =
    let mutable columns: int[] = Array.zeroCreate 8
    let mutable weights: float[] = Array.zeroCreate 8
    let mutable slots: Slot[] = null
    let mutable count = 0
    let mutable ascending = true
    let mutable data: ResizeArray<Slot> = null
    let mutable dataWeights: ResizeArray<float> = null

    /// Where a column stands among the merged terms, plus 1; all 0 between merges.
    [<ThreadStatic; DefaultValue>]
    static val mutable private places: int[]

    member val Constant = 0.0 with get, set
    member _.Count: int = count
    member _.Columns: int[] = columns
    member _.Weights: float[] = weights
    member _.Slots: Slot[] = slots

    member this.Clear() : unit =
        count <- 0
        ascending <- true
        slots <- null
        data <- null
        this.Constant <- 0.0

    member private _.Grow() : unit =
        columns <- LargeArray.Grown(columns, 2 * count)
        weights <- LargeArray.Grown(weights, 2 * count)
        if not (isNull slots) then
            Array.Resize(&slots, 2 * count)

    member this.AddColumn(column: int, weight: float) : unit =
        if weight <> 0.0 then
            let last = count
            if last = columns.Length then
                this.Grow()
            if ascending && last > 0 && columns[last - 1] >= column then
                ascending <- false
            columns[last] <- column
            weights[last] <- weight
            count <- last + 1

    member this.AddTerm(column: int, weight: float, slot: Slot) : unit =
        if isNull slot then
            this.AddColumn(column, weight)
        else
            match slot with
            | Slot.Fixed x -> this.AddColumn(column, weight * x)
            | _ when weight <> 0.0 ->
                this.AddColumn(column, weight)
                if isNull slots then
                    slots <- Array.zeroCreate columns.Length
                slots[count - 1] <- slot
            | _ -> ()

    member this.AddData(slot: Slot, weight: float) : unit =
        match slot with
        | Slot.Fixed x when not slot.OnDecisions -> this.Constant <- this.Constant + weight * x
        | _ when weight <> 0.0 ->
            if isNull data then
                data <- ResizeArray()
                dataWeights <- ResizeArray()
            data.Add slot
            dataWeights.Add weight
        | _ -> ()

    member this.Add(affine: Affine, weight: float) : unit =
        for k in 0 .. affine.Length - 1 do
            this.AddTerm(affine.Columns[k], weight * affine.Weights[k], affine.SlotAt k)
        this.Constant <- this.Constant + weight * affine.Constant
        if not (isNull affine.Offset) then
            this.AddData(affine.Offset, weight)

    /// The random part of the constant, or null.
    member _.Offset: Slot = if isNull data then null else Slot.linear 0.0 (dataWeights.ToArray()) (data.ToArray())

    member private _.MergeRepeats() : unit =
        let mutable largest = 0
        for k in 0 .. count - 1 do
            largest <- max largest columns[k]
        if isNull Accumulator.places || Accumulator.places.Length <= largest then
            Accumulator.places <- Array.zeroCreate (largest + largest / 2 + 64)
        let places = Accumulator.places
        let mutable mixed: Dictionary<int, Accumulator> = null
        let mutable kept = 0
        for k in 0 .. count - 1 do
            let place = places[columns[k]] - 1
            if place < 0 then
                places[columns[k]] <- kept + 1
                columns[kept] <- columns[k]
                weights[kept] <- weights[k]
                if not (isNull slots) then
                    slots[kept] <- slots[k]
                kept <- kept + 1
            elif isNull slots || obj.ReferenceEquals(slots[place], slots[k]) then
                // What is left of a cancellation, as in 0.1 + 0.2 - 0.3, is rounding and not a coefficient.
                let sum = weights[place] + weights[k]
                weights[place] <- if abs sum < 1e-15 * abs weights[k] then 0.0 else sum
            else
                if isNull mixed then
                    mixed <- Dictionary()
                if not (mixed.ContainsKey place) then
                    mixed[place] <- Accumulator()
                mixed[place].AddData((if isNull slots[k] then Slot.constant 1.0 else slots[k]), weights[k])
        if not (isNull mixed) then
            for KeyValue(place, sum) in mixed do
                sum.AddData((if isNull slots[place] then Slot.constant 1.0 else slots[place]), weights[place])
                slots[place] <- if isNull sum.Offset then null else Slot.shift sum.Constant sum.Offset
                weights[place] <- if isNull slots[place] then sum.Constant else 1.0
        count <- 0
        for k in 0 .. kept - 1 do
            places[columns[k]] <- 0
            if weights[k] <> 0.0 then
                columns[count] <- columns[k]
                weights[count] <- weights[k]
                if not (isNull slots) then
                    slots[count] <- slots[k]
                count <- count + 1
        if not (isNull slots) then
            Array.Clear(slots, count, slots.Length - count)

    /// For a few terms, comparing all pairs is quicker than marking their places.
    member private _.HasRepeats: bool =
        let terms = ReadOnlySpan(columns, 0, count)
        let mutable k = 1
        while k < terms.Length && not (MemoryExtensions.Contains(terms.Slice(0, k), terms[k])) do
            k <- k + 1
        k < terms.Length

    /// Leaves each column once, and none with weight 0.
    member this.Merge() : unit =
        if not ascending && (count > 12 || this.HasRepeats) then
            this.MergeRepeats()

    member this.ToAffine() : Affine =
        this.Merge()
        let kept = if isNull slots then null else Array.sub slots 0 count
        let kept = if isNull kept || Array.forall isNull kept then null else kept
        Affine(LargeArray.Resized(columns, count), LargeArray.Resized(weights, count), kept, this.Constant, this.Offset)

[<RequireQualifiedAccess; CompilationRepresentation(CompilationRepresentationFlags.ModuleSuffix)>]
module internal Affine =
    let constant (x: float) : Affine = Affine([||], [||], null, x, null)
    let column (index: int) : Affine = Affine([| index |], [| 1.0 |], null, 0.0, null)

    let data (slot: Slot) : Affine =
        match slot with
        | Slot.Fixed x -> constant x
        | _ -> Affine([||], [||], null, 0.0, slot)

    let combine (parts: (float * Affine) seq) : Affine =
        let sum = Accumulator()
        for weight, part in parts do
            sum.Add(part, weight)
        sum.ToAffine()

    let sum (parts: Affine seq) : Affine = parts |> Seq.map (fun part -> 1.0, part) |> combine
    let scale (factor: float) (a: Affine) : Affine = combine [ factor, a ]
    let negate (a: Affine) : Affine = scale -1.0 a
    let add (a: Affine) (b: Affine) : Affine = combine [ 1.0, a; 1.0, b ]
    let subtract (a: Affine) (b: Affine) : Affine = combine [ 1.0, a; -1.0, b ]
    let shift (amount: float) (a: Affine) : Affine =
        Affine(a.Columns, a.Weights, a.Slots, a.Constant + amount, a.Offset)

    /// The terms whose position passes the test, with no constant.
    let terms (keep: int -> bool) (a: Affine) : Affine =
        let sum = Accumulator()
        for k in 0 .. a.Length - 1 do
            if keep k then
                sum.AddTerm(a.Columns[k], a.Weights[k], a.SlotAt k)
        sum.ToAffine()

    /// Applies a linear map of slots to every coefficient and to the constant.
    let mapData (f: Slot -> Slot) (a: Affine) : Affine =
        let sum = Accumulator()
        let ofOne = lazy (f (Slot.constant 1.0))
        for k in 0 .. a.Length - 1 do
            sum.AddTerm(a.Columns[k], a.Weights[k], (if isNull (a.SlotAt k) then ofOne.Value else f a.Slots[k]))
        if a.Constant <> 0.0 || not (isNull a.Offset) then
            sum.AddData(f a.Data, 1.0)
        sum.ToAffine()

    let times (slot: Slot) (a: Affine) : Affine = mapData (Slot.multiply slot) a

    /// `a` where the guard holds, and 0 elsewhere, even if `a` is undefined there.
    let guarded (guard: Slot) (a: Affine) : Affine =
        if isNull guard then a else mapData (fun slot -> Slot.choose guard slot (Slot.constant 0.0)) a

    /// Replaces the columns for which `definition` gives an expression.
    let substitute (definition: int -> Affine option) (a: Affine) : Affine =
        let sum = Accumulator()
        sum.AddData(a.Data, 1.0)
        for k in 0 .. a.Length - 1 do
            match definition a.Columns[k] with
            | Some part -> sum.Add((if isNull (a.SlotAt k) then part else times a.Slots[k] part), a.Weights[k])
            | None -> sum.AddTerm(a.Columns[k], a.Weights[k], a.SlotAt k)
        sum.ToAffine()

    let slots (a: Affine) : Slot seq =
        Seq.append [ a.Offset ] (if isNull a.Slots then [||] else a.Slots) |> Seq.filter (isNull >> not)

    /// The factor f with b = f * a, where their slots are the same objects.
    let ratio (a: Affine) (b: Affine) : float option =
        let split (x: Affine) =
            let parts = Dictionary<int * Slot, float>(HashIdentity.Structural)
            let rec collect (column: int) (weight: float) (slot: Slot) =
                match (if isNull slot then SlotOp.Constant 1.0 else slot.Op) with
                | SlotOp.Linear(constant, weights) when
                    slot.Args |> Array.forall (fun arg -> not arg.Op.IsLinear) || weights.Length = 1
                    ->
                    collect column (weight * constant) null
                    slot.Args |> Array.iteri (fun k arg -> collect column (weight * weights[k]) arg)
                | _ when weight <> 0.0 -> parts[(column, slot)] <- parts.GetValueOrDefault((column, slot)) + weight
                | _ -> ()
            for k in 0 .. x.Length - 1 do
                collect x.Columns[k] x.Weights[k] (x.SlotAt k)
            collect -1 x.Constant null
            if not (isNull x.Offset) then
                collect -1 1.0 x.Offset
            parts
        let first, second = split a, split b
        match Seq.tryHead first with
        | Some(KeyValue(key, weight)) when first.Count = second.Count ->
            let factor = second.GetValueOrDefault key / weight
            let agrees (KeyValue(key, weight)) =
                abs (second.GetValueOrDefault key - factor * weight) <= 1e-13 * abs (factor * weight)
            if factor <> 0.0 && Seq.forall agrees first then Some factor else None
        | _ -> None
