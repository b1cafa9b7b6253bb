/// Interval arithmetic on expressions and atoms, and its propagation through rows.
module internal ModelLang.Compiler.Passes.Intervals

open System
open System.Collections.Generic
open ModelLang.Compiler

[<Struct>]
type Interval = { Low: float; High: float }

let everything: Interval = { Low = -infinity; High = infinity }
let point (x: float) : Interval = { Low = x; High = x }

/// 0 * infinity is 0 here: a missing term is missing whatever its column does.
let inline private times (a: float) (b: float) : float = if a = 0.0 || b = 0.0 then 0.0 else a * b

let multiply (a: Interval) (b: Interval) : Interval =
    let p, q, r, s = times a.Low b.Low, times a.Low b.High, times a.High b.Low, times a.High b.High
    { Low = min (min p q) (min r s); High = max (max p q) (max r s) }

let add (a: Interval) (b: Interval) : Interval =
    let orElse (otherwise: float) (x: float) = if Double.IsNaN x then otherwise else x
    { Low = orElse -infinity (a.Low + b.Low); High = orElse infinity (a.High + b.High) }

let private hull (parts: Interval[]) : Interval =
    if parts.Length = 0 then
        everything
    else
        { Low = (Array.minBy _.Low parts).Low; High = (Array.maxBy _.High parts).High }

let private magnitude (a: Interval) : Interval = { Low = max 0.0 (max a.Low -a.High); High = max -a.Low a.High }

/// The atom's values, from those of its arguments.
let ofAtom (atom: Atom) (arguments: Interval[]) : Interval =
    let mapEnds (f: float[] -> float) (parts: Interval[]) =
        add (point 0.0) { Low = f (parts |> Array.map _.Low); High = f (parts |> Array.map _.High) }
    match atom with
    | Atom.Maximum [| a; b |] when Affine.ratio a b = Some -1.0 -> magnitude arguments[0]
    | Atom.Maximum _ -> mapEnds Array.max arguments
    | Atom.SumLargest(_, count) -> mapEnds (Functions.sumOfLargest count) arguments
    | Atom.Product(a, b) when obj.ReferenceEquals(a, b) -> multiply (magnitude arguments[0]) (magnitude arguments[0])
    | Atom.Product _ -> multiply arguments[0] arguments[1]
    | Atom.Piecewise(_, xs, _) -> hull arguments[1 + xs.Length ..]
    | Atom.Lookup _ -> hull arguments[1..]
    | Atom.Norm(_, p) -> { mapEnds (Functions.normOf p) (Array.map magnitude arguments) with Low = 0.0 }
    | Atom.Power(_, exponent) when exponent > 0.0 && (arguments[0].Low >= 0.0 || exponent % 2.0 <> 1.0) ->
        mapEnds (fun x -> Math.Pow(x[0], exponent)) [| magnitude arguments[0] |]
    | Atom.Power(_, exponent) when exponent < 0.0 && arguments[0].Low >= 0.0 ->
        { Low = 0.0; High = Math.Pow(arguments[0].Low + 0.0, exponent) }
    | Atom.QuadraticOverLinear _ -> { Low = 0.0; High = infinity }
    | Atom.Power _
    | Atom.QuadraticForm _ -> everything
    | Atom.Probability _ -> { Low = 0.0; High = 1.0 }
    | _ -> arguments[0]

/// What the declared bounds alone say of an expression, in any scenario.
let declared (draft: Draft) (a: Affine) : Interval =
    let columns = draft.Columns
    let known = Dictionary<int, Interval>()
    let ofSlot (slot: Slot) = let low, high = draft.Space.Range(slot, draft.Span) in { Low = low; High = high }
    let rec ofColumn (column: int) : Interval =
        if not (known.ContainsKey column) then
            known[column] <-
                match columns.AtomOf column with
                | Some atom -> ofAtom atom (Array.map ofAffine atom.Arguments)
                | None ->
                    {
                        Low =
                            if columns.LowerSlots.ContainsKey column then
                                (ofSlot columns.LowerSlots[column]).Low
                            else
                                columns.Lower[column]
                        High =
                            if columns.UpperSlots.ContainsKey column then
                                (ofSlot columns.UpperSlots[column]).High
                            else
                                columns.Upper[column]
                    }
        known[column]
    and ofAffine (a: Affine) : Interval =
        Seq.init a.Length (fun k -> multiply (ofSlot (a.Coefficient k)) (ofColumn a.Columns[k]))
        |> Seq.fold add (ofSlot a.Data)
    ofAffine a

/// An expression whose slots are numbered; -1 is no slot.
[<NoComparison; NoEquality>]
type Line = { Columns: int[]; Weights: float[]; Slots: int[]; Constant: float; Offset: int }

/// Low <= Terms <= High, where the ends are lines without columns.
[<NoComparison; NoEquality>]
type Restriction = { Terms: Line; Low: Line; High: Line }

/// The intervals of all columns and numbered slots.
[<Sealed>]
type Box(low: float[], high: float[], slots: Interval[]) =
    member _.Low: float[] = low
    member _.High: float[] = high
    member _.Slots: Interval[] = slots
    member _.Copy(otherSlots: Interval[]) : Box = Box(Array.copy low, Array.copy high, otherSlots)

    member _.Coefficient(line: Line, k: int) : Interval =
        if line.Slots[k] < 0 then
            point line.Weights[k]
        else
            multiply (point line.Weights[k]) slots[line.Slots[k]]

    member this.Term(line: Line, k: int) : Interval =
        multiply (this.Coefficient(line, k)) { Low = low[line.Columns[k]]; High = high[line.Columns[k]] }

    member this.Of(line: Line) : Interval =
        let mutable sum = if line.Offset < 0 then point line.Constant else add (point line.Constant) slots[line.Offset]
        for k in 0 .. line.Columns.Length - 1 do
            sum <- add sum (this.Term(line, k))
        sum

    /// True if that is a real step. Ends that would cross show infeasibility, which is left for the solver to explain.
    member _.Narrow(column: int, interval: Interval, isInteger: bool) : bool =
        let least = if isInteger then ceil (interval.Low - 1e-6) else interval.Low
        let most = if isInteger then floor (interval.High + 1e-6) else interval.High
        let step (before: float) (after: float) = not (abs (after - before) <= 1e-4 * max 1.0 (abs after))
        let raises = least > low[column] && least <= high[column] && least < 1e15 && step low[column] least
        if raises then
            low[column] <- least
        let lowers = most < high[column] && most >= low[column] && most > -1e15 && step high[column] most
        if lowers then
            high[column] <- most
        raises || lowers

    /// Each term lies within the row's ends less the other terms.
    member this.Tighten(row: Restriction, isInteger: bool[]) : bool =
        let line = row.Terms
        let mutable least, most, size = 0.0, 0.0, 0.0
        let mutable openBelow, openAbove = 0, 0
        for k in 0 .. line.Columns.Length - 1 do
            let term = this.Term(line, k)
            if Double.IsFinite term.Low then least <- least + term.Low else openBelow <- openBelow + 1
            if Double.IsFinite term.High then most <- most + term.High else openAbove <- openAbove + 1
            size <-
                size
                + (if Double.IsFinite term.Low then abs term.Low else 0.0)
                + (if Double.IsFinite term.High then abs term.High else 0.0)
        let floor, ceiling = this.Of(row.Low).Low, this.Of(row.High).High
        let rounding = if line.Columns.Length > 1 then 1e-15 * size else 0.0
        let mutable changed = false
        if (openBelow < 2 && ceiling < infinity) || (openAbove < 2 && floor > -infinity) then
            for k in 0 .. line.Columns.Length - 1 do
                let term, coefficient = this.Term(line, k), this.Coefficient(line, k)
                let others (sum: float) (unbounded: int) (own: float) (otherwise: float) =
                    if Double.IsFinite own then (if unbounded = 0 then sum - own else otherwise)
                    elif unbounded = 1 then sum
                    else otherwise
                if coefficient.Low > 0.0 || coefficient.High < 0.0 then
                    let room =
                        add
                            { Low = floor; High = ceiling }
                            {
                                Low = -(others most openAbove term.High infinity) - rounding
                                High = rounding - others least openBelow term.Low -infinity
                            }
                    let interval = multiply room { Low = 1.0 / coefficient.High; High = 1.0 / coefficient.Low }
                    changed <- this.Narrow(line.Columns[k], interval, isInteger[line.Columns[k]]) || changed
        changed
