namespace ModelLang.Compiler

open System
open System.Collections.Generic
open ModelLang.Syntax

/// Atoms as functions of their arguments.
[<RequireQualifiedAccess>]
module internal Atoms =
    let map (f: Affine -> Affine) (onCondition: Condition -> Condition) (atom: Atom) : Atom =
        let each = Array.map f
        match atom with
        | Atom.Alias a -> Atom.Alias(f a)
        | Atom.Maximum pieces -> Atom.Maximum(each pieces)
        | Atom.SumLargest(items, count) -> Atom.SumLargest(each items, count)
        | Atom.Product(a, b) when obj.ReferenceEquals(a, b) -> let root = f a in Atom.Product(root, root)
        | Atom.Product(a, b) -> Atom.Product(f a, f b)
        | Atom.Piecewise(a, xs, ys) -> Atom.Piecewise(f a, xs, ys)
        | Atom.Lookup(index, keys, entries) -> Atom.Lookup(f index, keys, each entries)
        | Atom.Norm(v, p) -> Atom.Norm(each v, p)
        | Atom.Power(a, exponent) -> Atom.Power(f a, exponent)
        | Atom.QuadraticForm(v, matrix) -> Atom.QuadraticForm(each v, matrix)
        | Atom.QuadraticOverLinear(v, divisor) -> Atom.QuadraticOverLinear(each v, f divisor)
        | Atom.Least a -> Atom.Least(f a)
        | Atom.Expectation a -> Atom.Expectation(f a)
        | Atom.Probability condition -> Atom.Probability(onCondition condition)
        | Atom.Tail(a, tail) -> Atom.Tail(f a, tail)
        | Atom.ResampledTail(a, tail, resamples) -> Atom.ResampledTail(f a, tail, resamples)
        | Atom.Quantile(a, level) -> Atom.Quantile(f a, level)
        | Atom.Supremum a -> Atom.Supremum(f a)
        | Atom.WorstCase(a, set) -> Atom.WorstCase(f a, set)
        | Atom.Distance(distance, v) -> Atom.Distance(distance, each v)

    /// The value of a term that is no measure, from those of its arguments; NaN outside its domain.
    let value (atom: Atom) (x: float[]) : float =
        match atom with
        | Atom.Alias _
        | Atom.Least _ -> x[0]
        | Atom.Maximum _ -> Array.max x
        | Atom.SumLargest(_, count) -> Functions.sumOfLargest count x
        | Atom.Product _ -> x[0] * x[1]
        | Atom.Piecewise(_, xs, _) -> Functions.interpolate (Array.updateAt 0 (Math.Clamp(x[0], x[1], x[xs.Length])) x)
        | Atom.Lookup(_, keys, _) ->
            match Array.IndexOf(keys, int64 (round x[0])) with
            | -1 -> nan
            | at -> x[at + 1]
        | Atom.Norm(_, p) -> Functions.normOf p x
        | Atom.Power(_, exponent) when exponent > 0.0 && exponent % 2.0 = 0.0 -> Math.Pow(x[0], exponent)
        | Atom.Power(_, exponent) -> Math.Pow(max x[0] 0.0, exponent)
        | Atom.QuadraticForm(_, matrix) -> Functions.quadraticValue matrix x
        | Atom.QuadraticOverLinear _ -> Functions.quadraticOverLinearValue (Array.updateAt 0 (max x[0] 1e-9) x)
        | _ -> nan

    /// The columns that the expressions mention, through their atoms, each once. Nothing below a `stop` is visited.
    let reachUntil (stop: int -> bool) (columns: Columns) (expressions: Affine seq) : int[] =
        let seen, found = HashSet<int>(), ResizeArray<int>()
        let pending = Stack<Affine>(expressions)
        while pending.Count > 0 do
            for column in pending.Pop().Columns do
                if seen.Add column then
                    found.Add column
                    if columns.IsAtom[column] && not (stop column) then
                        Array.iter pending.Push columns.Definitions[column].Atom.Arguments
        Array.sort (found.ToArray())

    let reach (columns: Columns) (expressions: Affine seq) : int[] = reachUntil (fun _ -> false) columns expressions

    /// How far a condition is from holding, relative to the size of its terms; at most 0 where it holds.
    let rec violation (valueOf: int -> float) (condition: Condition) : float =
        let terms (a: Affine) = Array.map2 (fun column weight -> weight * valueOf column) a.Columns a.Weights
        match condition.Clause with
        | Clause.Given(Slot.Fixed 0.0) -> 1.0
        | Clause.Given _ -> 0.0
        | Clause.Literal(column, value) -> abs (valueOf column - (if value then 1.0 else 0.0))
        | Clause.Compare(a, sense, _) ->
            let relative (side: Affine, _) =
                let parts = Array.append (terms side) [| side.Constant |]
                if Double.IsInfinity side.Constant then
                    side.Constant
                else
                    Array.sum parts / max 1.0 (Array.sumBy abs parts / 2.0)
            Condition.sides a sense |> List.map relative |> List.max
        | Clause.All parts -> parts |> Array.fold (fun most part -> max most (violation valueOf part)) 0.0
        | Clause.Any parts -> parts |> Array.fold (fun least part -> min least (violation valueOf part)) 1.0
        | Clause.Semidefinite(entries, _) ->
            Functions.indefiniteness (entries |> Array.map (fun a -> a.Constant + Array.sum (terms a)))

    let valueAt (valueOf: int -> float) (a: Affine) : float =
        let mutable sum = a.Constant
        for k in 0 .. a.Length - 1 do
            sum <- sum + a.Weights[k] * valueOf a.Columns[k]
        sum

    /// Each column's value: what `known` gives, or else that of its atom.
    let rec evaluator (columns: Columns) (known: int -> float option) (column: int) : float =
        match known column, columns.AtomOf column with
        | Some x, _ -> x
        | None, Some atom -> value atom (atom.Arguments |> Array.map (valueAt (evaluator columns known)))
        | None, None -> nan

/// Writes expressions over one set of columns in terms of another. `leaf` says what a column becomes; an atom that it
/// leaves open is defined anew from its copied arguments, or is a number if they are.
[<Sealed>]
type internal Copier(source: Columns, define: Span -> Atom -> Affine, leaf: Copier -> int -> Affine option) =
    let copies = Dictionary<int, Affine>()
    let isNumber (a: Affine) = a.Length = 0 && not a.HasSlots

    member _.Copies: Dictionary<int, Affine> = copies

    member this.Column(column: int) : Affine =
        if not (copies.ContainsKey column) then
            copies[column] <- leaf this column |> Option.defaultWith (fun () -> this.Atom source.Definitions[column])
        copies[column]

    member private this.Atom(definition: Definition) : Affine =
        match Atoms.map this.Affine this.Condition definition.Atom with
        | Atom.Alias a -> a
        | Atom.Product(a, b) when a.Length = 0 -> Affine.times a.Data b
        | Atom.Product(a, b) when b.Length = 0 -> Affine.times b.Data a
        | atom when not atom.IsMeasure && Array.forall isNumber atom.Arguments ->
            Affine.constant (Atoms.value atom (atom.Arguments |> Array.map _.Constant))
        | atom -> define definition.Span atom

    member this.Affine(a: Affine) : Affine = Affine.substitute (this.Column >> Some) a

    member this.Condition(condition: Condition) : Condition =
        let compare (span: Span) (a: Affine) (sense: Sense) =
            let holds (side: Affine, isStrict: bool) = if isStrict then side.Constant < -1e-9 else side.Constant <= 1e-9
            if isNumber a then
                Condition.given (Slot.truth (List.forall holds (Condition.sides a sense)))
            else
                Condition.compare span a sense
        match condition.Clause with
        | Clause.Given _ -> condition
        | Clause.Literal(column, value) ->
            match this.Column column with
            | copy when isNumber copy -> Condition.given (Slot.truth ((copy.Constant > 0.5) = value))
            | copy -> Condition.literal copy.Columns[0] value
        | Clause.Compare(a, sense, span) -> compare span (this.Affine a) sense
        | Clause.All parts -> Condition.join true (Array.map this.Condition parts)
        | Clause.Any parts -> Condition.join false (Array.map this.Condition parts)
        | Clause.Semidefinite(entries, span) -> Condition(Clause.Semidefinite(Array.map this.Affine entries, span))
