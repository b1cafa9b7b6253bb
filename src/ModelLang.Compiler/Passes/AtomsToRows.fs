/// Hands each atom to its pass, once for each side that the model needs, and each requirement to its own.
module internal ModelLang.Compiler.Passes.AtomsToRows

open ModelLang.Compiler

[<Sealed>]
type Dispatcher(draft: Draft) as this =
    let columns = draft.Columns
    let products = ProductToMcCormick.Products draft
    let lookups = LookupToBinaries.Lookups draft
    let isDiscrete = ProductToMcCormick.isDiscrete draft.Context.Instance
    do draft.Convexify <- QuadraticToCones.convexify draft
    do draft.Drain <- fun () -> this.Drain(fun step -> step ())

    let notAMinimum () =
        draft.NotConvex(
            "the model gains from a larger value, but it is a minimum over `Reals`",
            "minimize it or bound it above; use max(... for t in Reals) for the other side"
        )

    /// An expression whose mean is on that side of the measure, or of the minimum.
    member _.InMean(side: Side, atom: Atom) : Affine =
        match atom with
        | Atom.Expectation a ->
            draft.Begin(RiskToRows.passOf draft atom)
            draft.Bound(side, draft.Equilibrium.InMean side.Sign a)
        | Atom.Probability condition -> ChanceToBinaries.probability draft side condition
        | _ when side.IsBelow -> RiskToRows.wrongSide draft atom
        | _ -> RiskToRows.above draft atom (draft.Bound(side, atom.Arguments[0]))

    member private this.Lower(side: Side, atom: Atom) : unit =
        match atom with
        | Atom.Alias a ->
            draft.Begin
                {
                    Name = "shared term"
                    Mathematics = "a long `let` that is used often becomes a column"
                    Assumptions = "none"
                    Exactness = Exactness.Exact
                }
            if side.IsAbove || not (draft.IsWanted(draft.Defining, Side.Above)) then
                draft.IsZero("let", Affine.subtract a (Affine.column draft.Defining))
        | Atom.Least a -> if side.IsAbove then draft.Tie("least", side, draft.Bound(side, a)) else notAMinimum ()
        | Atom.Maximum pieces -> ExtremaToRows.maximum draft side pieces
        | Atom.SumLargest(items, count) -> ExtremaToRows.sumLargest draft side items count
        | Atom.Piecewise(x, xs, ys) -> PiecewiseToSegments.lower draft side x xs ys
        | Atom.Lookup(index, keys, entries) -> lookups.Lower(side, index, keys, entries)
        | Atom.Product(a, b) when isDiscrete a || isDiscrete b -> products.Lower(side, a, b)
        | Atom.Quantile(z, level) -> ChanceToBinaries.quantile draft side z level
        | Atom.WorstCase(z, set) -> draft.LowerWorstCase side z set
        | _ when atom.IsMeasure ->
            let value = this.InMean(side, atom)
            draft.MeanAtMostZero(
                "measure",
                Affine.combine [ side.Sign, value; -side.Sign, Affine.column draft.Defining ]
            )
        | Atom.Norm(v, p) -> PowersToCones.norm draft side v p
        | Atom.QuadraticOverLinear(v, divisor) -> PowersToCones.quadraticOverLinear draft side v divisor
        | Atom.Power(a, 0.5) when side.IsAbove && QuadraticToCones.trySquareRoot draft a -> ()
        | Atom.Power(a, exponent) when exponent > 2.0 && exponent <= 8.0 && Member.isWhole exponent && isDiscrete a ->
            let lower = draft.NewAtom(if exponent = 3.0 then Atom.Product(a, a) else Atom.Power(a, exponent - 1.0))
            draft.Tie("power", side, draft.Bound(side, draft.NewAtom(Atom.Product(a, lower))))
        | Atom.Power(a, exponent) -> PowersToCones.power draft side a exponent
        | _ -> invalidOp "a quadratic term was not rewritten with its row"

    /// Lowers what is queued, and what that queues. `attempt` reports an error and lets the rest go on.
    member this.Drain(attempt: (unit -> unit) -> unit) : unit =
        let mutable next = draft.Next()
        while next.IsSome do
            let column, side, origin = next.Value
            draft.Settings.Cancellation.ThrowIfCancellationRequested()
            draft.Origin <- origin
            draft.Span <- columns.Definitions[column].Span
            draft.Defining <- column
            attempt (fun () -> this.Lower(side, columns.Definitions[column].Atom))
            draft.Defining <- -1
            draft.End()
            next <- draft.Next()

    member _.Require(requirement: Requirement) : unit =
        let guard = requirement.Guard
        draft.Origin <- requirement.Origin
        draft.Span <- requirement.Origin.Block.Span
        draft.End()
        match requirement.Condition.Clause with
        | Clause.Compare(a, sense, span) ->
            draft.Span <- span
            match (if isNull guard then ChanceToBinaries.recognize columns a sense else None), sense with
            | Some(column, condition, level), _ ->
                draft.Span <- columns.Definitions[column].Span
                ChanceToBinaries.atLeast draft condition level
            | None, (Sense.AtMost | Sense.AtLeast) when
                QuadraticToCones.tryRow draft guard a (if sense.IsAtMost then 1.0 else -1.0)
                ->
                ()
            | None, Sense.AtMost -> draft.AddGuardedRow("", guard, draft.Bound(Side.Above, a), -infinity, 0.0) |> ignore
            | None, Sense.AtLeast -> draft.AddGuardedRow("", guard, draft.Bound(Side.Below, a), 0.0, infinity) |> ignore
            | None, Sense.Equal -> draft.AddGuardedRow("", guard, draft.Exact a, 0.0, 0.0) |> ignore
            | None, _ -> LogicToImplications.enforce draft [] guard requirement.Condition
        | Clause.Semidefinite(triangle, span) ->
            draft.Span <- span
            PowersToCones.semidefinite draft guard triangle
        | _ ->
            draft.Begin LogicToImplications.pass
            LogicToImplications.enforce draft [] guard requirement.Condition
