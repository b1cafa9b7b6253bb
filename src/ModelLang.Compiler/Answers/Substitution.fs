namespace ModelLang.Compiler

open System
open System.Collections.Generic
open ModelLang.Compiler.Passes
open ModelLang.Syntax

/// The instance's expressions and conditions at a solution, as slots. An atom is computed from its definition and
/// never read from the solver. With `isStrict`, strict comparisons count as written and not as their closures.
[<Sealed>]
type internal Substitution(draft: Draft, solution: Solution, isStrict: bool) =
    let context, columns = draft.Context, draft.Columns
    let atoms = Dictionary<int, Slot>()
    let conditions = Dictionary<Condition, Slot>(HashIdentity.Reference)

    /// How far the argument of each term that was met lies outside the term's domain.
    member val Domains = ResizeArray<Slot * Span>()

    member this.Column(column: int) : Slot =
        if not columns.IsAtom[column] then
            solution.Column column
        else
            if not (atoms.ContainsKey column) then
                atoms[column] <- this.Atom(column, columns.Definitions[column].Atom, columns.Definitions[column].Span)
            atoms[column]

    member private this.Terms(a: Affine) : float[] * Slot[] =
        let term (k: int) =
            if isNull (a.SlotAt k) then
                this.Column a.Columns[k]
            else
                Slot.multiply a.Slots[k] (this.Column a.Columns[k])
        let terms = Array.init a.Length term
        if isNull a.Offset then
            a.Weights, terms
        else
            Array.append a.Weights [| 1.0 |], Array.append terms [| a.Offset |]

    member this.Value(a: Affine) : Slot = this.Terms a ||> Slot.linear a.Constant

    /// The value, on the scale that tolerances are measured on.
    member this.Relative(a: Affine) : Slot = this.Terms a ||> Slot.relative a.Constant

    /// The probability that the condition holds within the tolerance.
    member this.Probability(condition: Condition, span: Span) : float =
        context.Space.ScenarioMean(Slot.test span (<=) (this.Violation condition) (Slot.constant Logic.Tolerance), span)

    member private this.Atom(column: int, atom: Atom, span: Span) : Slot =
        let arguments = if atom.IsProbability || atom.IsWorstCase then [||] else Array.map this.Value atom.Arguments
        let atLeast (low: Slot) (x: Slot) = this.Domains.Add((Slot.relative 0.0 [| 1.0; -1.0 |] [| low; x |], span))
        match atom with
        | Atom.Alias _
        | Atom.Least _ -> arguments[0]
        | Atom.Product _ -> Slot.multiply arguments[0] arguments[1]
        | _ when not atom.IsMeasure ->
            match atom with
            | Atom.Piecewise(_, xs, _) ->
                atLeast xs[0] arguments[0]
                atLeast arguments[0] (Array.last xs)
            | Atom.Power(_, exponent) when exponent > 0.0 && exponent % 2.0 = 0.0 -> ()
            | Atom.Power _
            | Atom.QuadraticOverLinear _ -> atLeast (Slot.constant 0.0) arguments[0]
            | _ -> ()
            Slot.many span (Atoms.value atom) arguments
        | Atom.WorstCase _ -> Slot.decided (draft.WorstCaseValue column)
        | Atom.Expectation _ -> Slot.decided (context.Space.ScenarioMean(arguments[0], span))
        | Atom.Probability condition ->
            // On a boundary both the condition and the closure of its negation hold, and the model may count either.
            let most = this.Probability(condition, span)
            let least = if isStrict then most else min most (1.0 - this.Probability(condition.Negation, span))
            let objective = context.Instance.Objective
            let position = Array.IndexOf(objective.Value.Columns, column)
            if solution.Emitted.ColumnOf column >= 0 && draft.IsWanted(column, Side.Above) then
                Slot.decided (
                    if draft.IsWanted(column, Side.Below) then
                        Math.Clamp(solution.FirstValue column, least, most)
                    else
                        least
                )
            elif position >= 0 && (objective.Value.Weights[position] > 0.0) <> objective.Maximize then
                Slot.decided least
            else
                Slot.decided most
        | _ -> Slot.decided (Measures.evaluate context span atom arguments[0])

    /// At most 0 where the condition holds.
    member this.Violation(condition: Condition) : Slot =
        if not (conditions.ContainsKey condition) then
            conditions[condition] <-
                match condition.Clause with
                | Clause.Given slot -> Slot.choose slot (Slot.constant 0.0) (Slot.constant 1.0)
                | Clause.Literal(column, value) -> this.Value(ImplicationToBigM.truthOf (column, not value))
                | Clause.Compare(a, sense, span) ->
                    let ofSide (side: Affine, isOpen: bool) =
                        match (if isOpen then LogicToImplications.latticeStep context.Instance side else None) with
                        | Some step ->
                            Slot.unary span (fun x -> if x > -1e-9 * step then 1.0 else 0.0) (this.Value side)
                        | None when isOpen && isStrict ->
                            Slot.unary span (fun x -> if x >= -Logic.Tolerance then 1.0 else 0.0) (this.Relative side)
                        | None -> this.Relative side
                    Condition.sides a sense |> List.map ofSide |> List.reduce (Slot.binary span max)
                | Clause.Semidefinite(entries, span) ->
                    Slot.many span Functions.indefiniteness (Array.map this.Value entries)
                | Clause.All parts -> this.Join(parts, true)
                | Clause.Any parts -> this.Join(parts, false)
        conditions[condition]

    /// Data comes first and may settle it, so the rest need not be defined there.
    member private this.Join(parts: Condition[], isAll: bool) : Slot =
        let given, rest = parts |> Array.partition _.Clause.IsGiven
        let joined =
            if rest.Length = 0 then
                Slot.constant (if isAll then 0.0 else 1.0)
            else
                Slot.many draft.Span (if isAll then Array.max else Array.min) (Array.map this.Violation rest)
        (given, joined)
        ||> Array.foldBack (fun part later ->
            let holds = (Condition.expressions part).[0].Data
            if isAll then
                Slot.choose holds later (Slot.constant 1.0)
            else
                Slot.choose holds (Slot.constant 0.0) later)
