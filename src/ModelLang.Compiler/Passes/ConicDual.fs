/// The one mechanical conic dual, behind robust counterparts, worst-case distributions and KKT conditions.
///
///   max g'u  subject to  A_r u + b_r in K_r      has the dual      min sum_r <b_r, m_r>
///                                                subject to        g + sum_r A_r' m_r = 0,  m_r in K_r*
///
/// u are the inner columns, which need not be the draft's; g and b are affine in the draft's columns. Bounds are
/// restrictions like any other. The dual's value is never below the maximum, and equals it for a feasible linear
/// program or a strictly feasible conic one.
module internal ModelLang.Compiler.Passes.ConicDual

open System.Collections.Generic
open ModelLang.Compiler
open ModelLang.Ir

[<RequireQualifiedAccess>]
type Membership =
    | Zero
    | NonNegative
    | Cone of ConeKind

/// Inner + Outer. Inner has no constant.
[<NoComparison; NoEquality>]
type Split = { Inner: Affine; Outer: Affine }

/// Only a cone has more than one entry. The multipliers are of this stage, and are named after the origin.
[<NoComparison; NoEquality>]
type Restriction = { Membership: Membership; Entries: Split[]; Origin: Provenance; Stage: int }

/// Where the dual's own multipliers tell an inner column's value.
[<RequireQualifiedAccess; NoComparison; NoEquality>]
type Trace =
    /// From the multiplier of its stationarity row.
    | Row of int
    /// The entry that holds the column alone is 0, or the multiplier of a row, or that of a cone's entry.
    | Zero of Split
    | Slack of Split * row: int
    | ConeEntry of Split * cone: int * entry: int

[<NoComparison; NoEquality>]
type Dual =
    {
        /// By restriction and entry.
        Multipliers: Affine[][]
        /// By inner column, what must be 0. The caller adds the rows, as it may need their means.
        Stationarity: (int * Affine)[]
        /// The dual's value is the sum of these products of a multiplier and an outer part.
        Products: (Affine * Affine)[]
        /// For the inner columns whose stationarity was solved for a multiplier.
        Traces: Dictionary<int, Trace>
    }

/// An entry's weight in the inner product: a matrix has each entry off its diagonal twice.
let weightOf (membership: Membership) (entry: int) : float =
    let row = (int (sqrt (8.0 * float entry + 1.0)) - 1) / 2
    if membership = Membership.Cone ConeKind.Semidefinite && entry <> row * (row + 3) / 2 then
        2.0
    else
        1.0

/// For each inner column an entry that holds it alone, if there is one: an equation's first, then a cone's.
let private pivots (restrictions: Restriction[]) : Dictionary<int, int * int> =
    let found = Dictionary<int, int * int>()
    let rank (membership: Membership) =
        if membership.IsZero then 0
        elif membership.IsCone then 1
        else 2
    for r in Array.init restrictions.Length id |> Array.sortBy (fun r -> rank restrictions[r].Membership, r) do
        for k, entry in Array.indexed restrictions[r].Entries do
            if entry.Inner.Length = 1 && not entry.Inner.HasSlots then
                found.TryAdd(entry.Inner.Columns[0], (r, k)) |> ignore
    found

/// Adds the multipliers and their cones to the draft. With `isCompact`, a stationarity row that can be solved for a
/// multiplier is, which leaves a matrix inequality and not a matrix of new columns.
let dualize (draft: Draft) (gradient: (int * Affine) seq) (restrictions: Restriction[]) (isCompact: bool) : Dual =
    let caller = draft.Origin
    let solved = if isCompact then pivots restrictions else Dictionary()
    let isSolved = HashSet<int * int>(solved.Values)
    let sums = SortedDictionary<int, Accumulator>()
    let sumOf (column: int) =
        if not (sums.ContainsKey column) then
            sums[column] <- Accumulator()
        sums[column]
    for column, slope in gradient do
        (sumOf column).Add(slope, 1.0)
    let multiplier (r: int) (restriction: Restriction) (k: int) (entry: Split) =
        if isSolved.Contains((r, k)) then
            Affine.constant 0.0
        else
            draft.Origin <- restriction.Origin
            let least = if restriction.Membership.IsNonNegative then 0.0 else -infinity
            let column = draft.NewColumn("dual", least, infinity, restriction.Stage)
            for j in 0 .. entry.Inner.Length - 1 do
                let weight = weightOf restriction.Membership k * entry.Inner.Weights[j]
                (sumOf entry.Inner.Columns[j]).AddTerm(column, weight, entry.Inner.SlotAt j)
            Affine.column column
    let multipliers =
        restrictions
        |> Array.mapi (fun r restriction -> Array.mapi (multiplier r restriction) restriction.Entries)
    for KeyValue(column, (r, k)) in solved do
        let weight = weightOf restrictions[r].Membership k * restrictions[r].Entries[k].Inner.Weights[0]
        multipliers[r][k] <- Affine.scale (-1.0 / weight) ((sumOf column).ToAffine())
    let traces = Dictionary<int, Trace>()
    for r, restriction in Array.indexed restrictions do
        draft.Origin <- restriction.Origin
        for k, entry in Array.indexed restriction.Entries do
            if isSolved.Contains((r, k)) then
                traces[entry.Inner.Columns[0]] <-
                    match restriction.Membership with
                    | Membership.Zero -> Trace.Zero entry
                    | Membership.NonNegative ->
                        Trace.Slack(entry, draft.AddRow("dual", multipliers[r][k], 0.0, infinity))
                    | Membership.Cone _ -> Trace.ConeEntry(entry, draft.Cones.Count, k)
        match restriction.Membership with
        | Membership.Cone kind -> draft.AddCone("dual", kind, multipliers[r])
        | _ -> ()
    draft.Origin <- caller
    {
        Multipliers = multipliers
        Stationarity =
            [|
                for KeyValue(column, sum) in sums do
                    if not (solved.ContainsKey column) then
                        column, sum.ToAffine()
            |]
        Products =
            [|
                for r, restriction in Array.indexed restrictions do
                    for k, entry in Array.indexed restriction.Entries do
                        if entry.Outer.Length > 0 || entry.Outer.HasSlots || entry.Outer.Constant <> 0.0 then
                            multipliers[r][k], Affine.scale (weightOf restriction.Membership k) entry.Outer
            |]
        Traces = traces
    }
