/// Binary literals imply a row -> one row with a derived M, or an indicator constraint. Exact.
///
///   l_1 and ... and l_n  =>  a <= 0      becomes      a <= M * sum_i (1 - l_i)
///
/// M is the ceiling of a from the bound analysis, by scenario where it varies. Where there is none, or it is so large
/// that a solver's integrality tolerance would let a through, the row becomes a - s <= 0 with s = 0 under the literals.
module internal ModelLang.Compiler.Passes.ImplicationToBigM

open ModelLang.Compiler
open ModelLang.Ir

/// A binary column and the value that makes it true.
type Literal = int * bool

/// Times the integrality tolerance of 1e-6, this is a leak of one whole unit.
[<Literal>]
let private SafeM = 1e6

let truthOf ((column, value): Literal) : Affine =
    if value then Affine.column column else Affine([| column |], [| -1.0 |], null, 1.0, null)

/// How many of the literals are false.
let misses (literals: Literal list) : Affine =
    literals |> Seq.map (fun (column, value) -> truthOf (column, not value)) |> Affine.sum

/// Names the user's variable that lacks a bound, looking through the terms that hold it.
let noBound (draft: Draft) (ceiling: Ceiling) (why: string) : 'a =
    let columns = draft.Columns
    let isOpen (column: int) = columns.Lower[column] = -infinity || columns.Upper[column] = infinity
    let rec variables (column: int) =
        match columns.AtomOf column with
        | Some atom -> atom.Arguments |> Seq.collect _.Columns |> Seq.collect variables
        | None ->
            if isOpen column && (columns.Origins.Item column).Block.Role = "" then
                Seq.singleton column
            else
                Seq.empty
    let candidates =
        Seq.append (Seq.filter (fun column -> column >= 0) [ ceiling.Unbounded ]) ceiling.Expression.Columns
    match candidates |> Seq.collect variables |> Seq.tryHead with
    | Some column ->
        let name = (columns.Origins.Item column).Shown
        let side =
            if column <> ceiling.Unbounded then "bounds"
            elif ceiling.NeedsUpperBound then "an upper bound"
            else "a lower bound"
        failWithHelp
            Codes.NoBound
            draft.Span
            (quote draft.Span + " needs " + side + " on `" + name + "`")
            ("give `" + name + "` " + side + why)
    | None ->
        failWithHelp
            Codes.NoBound
            draft.Span
            (quote draft.Span + " has no finite bound")
            ("bound the variables that it mentions" + why)

let private indicator (draft: Draft) (role: string) (literals: Literal list) (a: Affine) : unit =
    let stage = max (draft.Columns.StageOf a) (draft.Columns.StageOf(misses literals))
    let switch, value =
        match literals with
        | [ only ] -> only
        | _ ->
            let all = draft.NewBinary("on", stage)
            draft.AddRow(role, Affine.add (Affine.column all) (misses literals), 1.0, infinity) |> ignore
            all, true
    let slack = draft.NewColumn("slack", 0.0, infinity, stage)
    draft.AddRow(role, Affine.subtract a (Affine.column slack), -infinity, 0.0) |> ignore
    draft.Indicators.Add(Indicator(switch, value, slack))

/// Emits the row now. Where the literals fail, `a` is at most the ceiling.
let emit (draft: Draft) (role: string) (literals: Literal list) (a: Affine) (ceiling: Ceiling) : unit =
    let size = max ceiling.Largest -ceiling.Least
    let usesIndicator = draft.Settings.Indicators && (size = infinity || (size > SafeM && not draft.Settings.Relax))
    if usesIndicator || (size = infinity && draft.Settings.Relax) then
        indicator draft role literals a
    elif size = infinity then
        noBound draft ceiling ", or use a solver with indicator constraints: --solver scip"
    else
        let m = if literals.Length = 1 then ceiling.Value else Slot.unary draft.Span (max 0.0) ceiling.Value
        draft.AddRow(role, Affine.subtract a (Affine.times m (misses literals)), -infinity, 0.0) |> ignore
    for record in Option.toList draft.Record do
        record.BigMs.Add
            {
                Row = draft.Origin.Shown
                Least = if usesIndicator then infinity else ceiling.Least
                Largest = if usesIndicator then infinity else ceiling.Largest
                Source =
                    if size = infinity then "no finite bound exists"
                    elif usesIndicator then "the bound " + showNumber size + " is too large to be safe"
                    else ceiling.Source
            }

/// The literals imply a <= 0 where the guard holds.
let imply (draft: Draft) (role: string) (literals: Literal list) (guard: Slot) (a: Affine) : unit =
    if a.Constant = infinity then
        draft.AddGuardedRow(role, guard, misses literals, 1.0, infinity) |> ignore
    elif a.Constant > -infinity then
        let bounded = Affine.guarded guard (draft.Bound(Side.Above, a))
        let ceiling = draft.Ask(bounded, draft.Columns.StageOf(misses literals))
        draft.Later(fun () ->
            if ceiling.Largest > 0.0 then
                emit draft role literals bounded ceiling
            else
                // It always holds, but only because its atoms take their values, which this row then sees to.
                draft.AddRow(role, bounded, -infinity, 0.0) |> ignore)
