namespace ModelLang.Compiler.Uncertainty

open System
open System.Collections.Generic
open ModelLang.Compiler
open ModelLang.Compiler.Passes
open ModelLang.Compiler.Passes.Intervals
open ModelLang.Compiler.Passes.ConicDual
open ModelLang.Compiler.Uncertainty.Scratch
open ModelLang.Ir

/// Constant + the sum of Slopes[f] * f over features f, with decisions in both.
[<NoComparison; NoEquality>]
type internal Slopes = { Constant: Affine; ByFeature: IDictionary<int, Affine> }

/// Numbers the products of a feature and a stage-1 column, either of which may be -1 for none. A form that is linear
/// in each of the two is then an expression over these numbers.
[<Sealed>]
type internal Pairs() =
    let numbers, factors = Dictionary<int * int, int>(), ResizeArray<int * int>()
    let number (feature: int) (column: int) =
        cached numbers (feature, column) (fun () ->
            factors.Add((feature, column))
            factors.Count - 1)

    member _.Feature(pair: int) : int = fst factors[pair]
    member _.Column(pair: int) : int = snd factors[pair]
    member this.Features(form: Affine) : int[] =
        form.Columns
        |> Array.map this.Feature
        |> Array.filter (fun feature -> feature >= 0)
        |> Array.distinct

    member _.Add(sum: Accumulator, feature: int, column: int, weight: float) : unit =
        if feature < 0 && column < 0 then
            sum.Constant <- sum.Constant + weight
        else
            sum.AddColumn(number feature column, weight)

    /// The form in the draft's columns at a point, or with `scale` 0 its rate along a ray.
    member this.At(form: Affine, decision: int -> Affine, feature: int -> float, scale: float) : Affine =
        let sum = Accumulator(Constant = scale * form.Constant)
        for pair, weight in pairs form do
            let factor = weight * (if this.Feature pair < 0 then scale else feature (this.Feature pair))
            if this.Column pair < 0 then
                sum.Constant <- sum.Constant + factor
            else
                sum.Add(decision (this.Column pair), factor)
        sum.ToAffine()

    member this.Slopes(form: Affine, decision: int -> Affine) : Slopes =
        let sumOf (terms: (int * float)[]) =
            Affine.combine
                [
                    for pair, weight in terms ->
                        weight, (if this.Column pair < 0 then Affine.constant 1.0 else decision (this.Column pair))
                ]
        let fixedPart, random = pairs form |> Array.partition (fun (pair, _) -> this.Feature pair < 0)
        {
            Constant = Affine.shift form.Constant (sumOf fixedPart)
            ByFeature =
                dict [ for feature, terms in Array.groupBy (fst >> this.Feature) random -> feature, sumOf terms ]
        }

    /// The form over the features alone.
    member this.Fixing(form: Affine, decision: int -> float) : Affine =
        let sum = Accumulator(Constant = form.Constant)
        for pair, weight in pairs form do
            let factor = weight * (if this.Column pair < 0 then 1.0 else decision (this.Column pair))
            if this.Feature pair < 0 then
                sum.Constant <- sum.Constant + factor
            else
                sum.AddColumn(this.Feature pair, factor)
        sum.ToAffine()

    member this.Encode(form: Affine) : float[] =
        [|
            form.Constant
            for feature, column, weight in
                pairs form
                |> Array.map (fun (pair, weight) -> this.Feature pair, this.Column pair, weight)
                |> Array.sort do
                float feature
                float column
                weight
        |]

    member this.Decode(numbers: float[]) : Affine =
        let sum = Accumulator(Constant = numbers[0])
        for term in Array.chunkBySize 3 numbers[1..] do
            this.Add(sum, int term[0], int term[1], term[2])
        sum.ToAffine()

/// A part with its slots read: the outer parts are over pairs, and each column's cost is over features.
[<NoComparison; ReferenceEquality>]
type internal Recourse =
    {
        Part: Part
        Costs: Affine[]
        /// The features in its right sides.
        Features: int[]
    }

    member this.IsLinear: bool =
        this.Part.Indicators.Length = 0
        && not (Array.contains true this.Part.IsInteger)
        && not (this.Part.Restrictions |> Array.exists _.Membership.IsCone)
    member this.HasRandomCosts: bool = this.Costs |> Array.exists (fun cost -> cost.Length > 0)
    member this.Size: float =
        float (
            this.Costs.Length
            + (this.Part.Entries |> Array.sumBy (fun entry -> 1 + entry.Inner.Length + entry.Outer.Length))
        )

module internal Recourses =
    /// Adds a copy of the recourse at a point, or with `scale` 0 along a ray, and gives its cost. Each row may fall
    /// short by `slack` of its size.
    let copy
        (draft: Draft)
        (table: Pairs)
        (decision: int -> Affine)
        (slack: float)
        (recourse: Recourse)
        (feature: int -> float)
        (scale: float)
        : Affine[] =
        let part, caller = recourse.Part, draft.Origin
        let bound (x: float) = if Double.IsInfinity x then x else scale * x
        let own =
            part.Origins
            |> Array.mapi (fun k origin ->
                draft.Origin <- origin
                let column =
                    draft.NewColumn(
                        (if origin.Block.Role = "" then "copy" else origin.Block.Role),
                        bound part.Lower[k],
                        bound part.Upper[k],
                        1
                    )
                draft.Columns.IsInteger[column] <- part.IsInteger[k] && scale > 0.0
                column)
        draft.Origin <- caller
        let entry (split: Split) =
            Affine.add (renumber (Array.get own) split.Inner) (table.At(split.Outer, decision, feature, scale))
        for row in impose draft entry part.Restrictions |> Array.filter (fun row -> row >= 0 && slack > 0.0) do
            let room = slack * max 1.0 (abs draft.Rows.Lower[row])
            draft.Rows.Lower[row] <- draft.Rows.Lower[row] - room
            draft.Rows.Upper[row] <- draft.Rows.Upper[row] + room
        for switch, value, column in part.Indicators do
            match
                entry { switch with Outer = Affine.constant 0.0 }, Affine.substitute (decision >> Some) switch.Outer
            with
            | inner, outer when inner.Length + outer.Length > 0 ->
                draft.Indicators.Add(Indicator((Affine.add inner outer).Columns[0], value, own[column]))
            | _, outer when (outer.Constant > 0.5) = value -> draft.Columns.Upper[own[column]] <- 0.0
            | _ -> ()
        Array.map Affine.column own

    let private withConstant (scale: float) (feature: int -> float) (a: Affine) : float =
        Atoms.valueAt feature a - (1.0 - scale) * a.Constant

    /// The plane that row multipliers put below the cost times `weight`; with weight 0, a form that must be at most 0.
    let plane (recourse: Recourse) (multipliers: float[]) (weight: float) : Affine =
        let part, sum = recourse.Part, Accumulator()
        let reduced = recourse.Costs |> Array.map (fun cost -> weight * cost.Constant)
        let size = Array.map abs reduced
        for row, multiplier in Array.indexed multipliers do
            if multiplier <> 0.0 then
                let entry = part.Restrictions[row].Entries[0]
                sum.Add(entry.Outer, -multiplier)
                for column, coefficient in pairs entry.Inner do
                    reduced[column] <- reduced[column] - multiplier * coefficient
                    size[column] <- size[column] + abs (multiplier * coefficient)
        for column, rate in Array.indexed reduced do
            let edge = if rate > 0.0 then part.Lower[column] else part.Upper[column]
            if abs rate > 1e-13 * size[column] && Double.IsFinite edge then
                sum.Constant <- sum.Constant + rate * edge
        let form = sum.ToAffine()
        let noise = 1e-13 * (form.Weights |> Array.fold (fun most each -> max most (abs each)) 0.0)
        Affine.shift form.Constant (Affine.terms (fun k -> abs form.Weights[k] > noise) form)

    /// The recourse at fixed decisions, solved at one point after another.
    [<Sealed>]
    type Solver(solver: ISmallSolver, table: Pairs, recourse: Recourse, decision: int -> float) =
        let part = recourse.Part
        let width, rows = part.Lower.Length, part.Restrictions |> Array.filter (_.Membership.IsCone >> not)
        let sides =
            part.Restrictions
            |> Array.map (mapEntries (fun entry -> { entry with Outer = table.Fixing(entry.Outer, decision) }))
        let shape = program width sides (fun _ -> 0.0)
        let linearSides, coneSides = sides |> Array.partition (_.Membership.IsCone >> not)

        /// Each row gets columns that make up for any shortfall.
        let elastic =
            lazy
                (sparse (
                    rows
                    |> Array.mapi (fun k row ->
                        Affine.add row.Entries[0].Inner (terms [ width + 2 * k, 1.0; width + 2 * k + 1, -1.0 ]))
                ))

        member _.Sides: Restriction[] = sides

        member private _.Program(feature: int -> float, scale: float, isElastic: bool) : ConicProgram =
            let extra = if isElastic then 2 * rows.Length else 0
            let bounds (own: float[]) (more: float) =
                Array.append
                    (own |> Array.map (fun x -> if Double.IsInfinity x then x else scale * x))
                    (Array.create extra more)
            let lower, upper =
                linearSides |> Array.map (fun row -> -(withConstant scale feature row.Entries[0].Outer)),
                bounds part.Upper infinity
            let indicators =
                [|
                    for switch, value, column in part.Indicators do
                        if switch.Inner.Length > 0 then
                            Indicator(switch.Inner.Columns[0], value, column)
                        elif (Atoms.valueAt decision switch.Outer > 0.5) = value then
                            upper[column] <- 0.0
                |]
            ConicProgram(
                Cost =
                    (if isElastic then
                         Array.append (Array.zeroCreate width) (Array.create extra 1.0)
                     else
                         Array.map (Atoms.valueAt feature) recourse.Costs),
                ColumnLower = bounds part.Lower 0.0,
                ColumnUpper = upper,
                IsInteger = Array.append part.IsInteger (Array.zeroCreate extra),
                Rows = (if isElastic then elastic.Value else shape.Rows),
                RowLower = lower,
                RowUpper =
                    Array.map2
                        (fun (row: Restriction) low -> if row.Membership.IsZero then low else infinity)
                        rows
                        lower,
                Cones = shape.Cones,
                ConeRows = shape.ConeRows,
                ConeOffsets =
                    (coneSides |> Array.collect _.Entries |> Array.map (_.Outer >> withConstant scale feature)),
                Indicators = indicators
            )

        /// The cost, which is infinite where there is no recourse, and if the recourse is linear the plane that shows it.
        member this.Solve(feature: int -> float, scale: float) : float * Lazy<Affine option> =
            let planeOf (answer: SmallAnswer) (weight: float) =
                lazy
                    (if recourse.IsLinear && not recourse.HasRandomCosts && not (isNull answer.RowDuals) then
                         Some(plane recourse answer.RowDuals weight)
                     else
                         None)
            let problem = this.Program(feature, scale, false)
            let answer = solver.Solve(problem, 1e-9)
            match answer.Status with
            | SmallStatus.Optimal -> answer.Objective, planeOf answer 1.0
            | SmallStatus.Unbounded -> -infinity, lazy None
            | _ ->
                let shortfall = solver.Solve(this.Program(feature, scale, true), 1e-9)
                let size = problem.RowLower |> Array.fold (fun most x -> max most (abs x)) 1.0
                if shortfall.Status = SmallStatus.Optimal && shortfall.Objective <= 1e-7 * size then
                    // The decisions are only as exact as the solver that found them.
                    for row in 0 .. rows.Length - 1 do
                        problem.RowLower[row] <- problem.RowLower[row] - 2.0 * shortfall.Objective - 1e-9 * size
                        problem.RowUpper[row] <- problem.RowUpper[row] + 2.0 * shortfall.Objective + 1e-9 * size
                    let eased = solver.Solve(problem, 1e-9)
                    if eased.Status = SmallStatus.Optimal then
                        eased.Objective, planeOf eased 1.0
                    else
                        infinity, lazy None
                else
                    infinity, planeOf shortfall 0.0

    /// The values of a form, by the bounds of its features and decisions.
    let range (draft: Draft) (set: Ambiguity) (table: Pairs) (form: Affine) : Interval =
        let ofPair (pair: int) =
            let feature, column = table.Feature pair, table.Column pair
            multiply
                (if feature < 0 then point 1.0 else set.Range feature)
                (if column < 0 then
                     point 1.0
                 else
                     { Low = draft.Columns.Lower[column]; High = draft.Columns.Upper[column] })
        pairs form
        |> Array.fold (fun sum (pair, weight) -> add sum (multiply (point weight) (ofPair pair))) (point form.Constant)
