namespace ModelLang.Compiler.Uncertainty

open System
open System.Collections.Generic
open ModelLang.Compiler
open ModelLang.Compiler.Passes
open ModelLang.Compiler.Passes.Intervals
open ModelLang.Compiler.Uncertainty.Moments
open ModelLang.Compiler.Uncertainty.Scratch

/// The bounds of the coordinates, and the values of those that have finitely many.
module internal Boxes =
    /// An integer random may take this many values.
    [<Literal>]
    let private MostValues = 100_000.0

    let private line (a: Affine) : Line =
        {
            Columns = a.Columns
            Weights = a.Weights
            Slots = Array.create a.Length -1
            Constant = a.Constant
            Offset = -1
        }

    /// Moves conditions on one coordinate into its bounds, and gives the box that the linear conditions imply.
    let tighten (columns: Columns) (plain: Requirement seq) : Box =
        let sides =
            [|
                for each in plain do
                    match each.Condition.Clause with
                    | Clause.Compare(a, sense, _) when
                        a.Columns |> Array.forall (fun column -> not columns.IsAtom[column])
                        ->
                        yield! Condition.sides a sense |> List.map fst
                    | _ -> ()
            |]
        for a in sides do
            if a.Length = 1 && columns.Stage[a.Columns[0]] = 2 then
                let column, edge = a.Columns[0], -a.Constant / a.Weights[0] + 0.0
                if a.Weights[0] > 0.0 && edge >= columns.Lower[column] then
                    columns.Upper[column] <- min columns.Upper[column] edge
                elif a.Weights[0] < 0.0 && edge <= columns.Upper[column] then
                    columns.Lower[column] <- max columns.Lower[column] edge
        let box = Box(Array.sub columns.Lower 0 columns.Count, Array.sub columns.Upper 0 columns.Count, [||])
        let rows =
            sides
            |> Array.filter (fun a -> a.Length > 1)
            |> Array.map (fun a ->
                {
                    Terms = line (Affine.shift -a.Constant a)
                    Low = line (Affine.constant -infinity)
                    High = line (Affine.constant -a.Constant)
                }
                : Intervals.Restriction)
        for _ in 1..3 do
            rows |> Array.iter (fun row -> box.Tighten(row, columns.IsInteger) |> ignore)
        box

    /// With `steps`, each of the model's continuous randoms is put on a grid.
    let values (lifted: Lifted) (box: Box) (steps: int option) : int -> float[] option =
        let columns, known = lifted.Columns, Dictionary<int, float[] option>()
        let declared =
            HashSet
                [
                    for coordinate in lifted.Coordinates do
                        if not (isNull coordinate.Slot) then
                            coordinate.Column
                ]
        let unbounded (column: int) (what: string) =
            failWithHelp
                Codes.NoBound
                (columns.Origins.Item column).Block.Span
                (what + ", and " + lifted.Shown column + " has no narrow bounds")
                "bound it, as in `random d in [0, 100]`"
        let find (column: int) =
            let low, high = box.Low[column], box.High[column]
            match steps with
            | _ when columns.IsInteger[column] ->
                if high - low > MostValues then
                    unbounded column "the values of an integer random are listed"
                else
                    Some [| ceil (low - 1e-9) + 0.0 .. floor (high + 1e-9) |]
            | _ when columns.Lower[column] = columns.Upper[column] -> Some [| columns.Lower[column] |]
            | Some count when declared.Contains column ->
                if Double.IsInfinity(high - low) then
                    unbounded column "--grid divides the range of each random"
                else
                    Some(Array.init (count + 1) (fun k -> low + (high - low) * float k / float count))
            | _ -> None
        fun column -> cached known column (fun () -> find column)

/// A set in the form that its dual needs: groups, a support with features, and limits on their means.
[<Sealed>]
type internal Ambiguity
    (
        lifted: Lifted,
        conditions: Conditions,
        stretches: Dictionary<int, Stretching.Stretch>,
        ownFeatures: int[],
        box: Box,
        valuesOf: int -> float[] option
    ) =
    let limits = Limits(lifted, conditions)
    let coordinates =
        lifted.Coordinates |> Seq.map _.Column |> Seq.filter (stretches.ContainsKey >> not) |> Seq.toArray

    let regionOf (sides: (int * Side option) seq) (allowsLessSpread: bool) =
        Region(
            lifted,
            coordinates,
            conditions.Plain.ToArray(),
            dict (Seq.append sides [ for feature in ownFeatures -> feature, None ]),
            conditions.Moves,
            allowsLessSpread && ownFeatures.Length = 0,
            valuesOf
        )

    let region = regionOf [ for side in limits.Sides -> side.Key, side.Value ] limits.AllowsLessSpread
    let support = if limits.Means.Length = 0 then lazy region else lazy (regionOf [] true)

    member _.Lifted: Lifted = lifted
    member _.Conditions: Conditions = conditions
    member _.Limits: Limits = limits
    member _.Groups: Group[] = conditions.Groups
    member _.Stretches: Dictionary<int, Stretching.Stretch> = stretches
    member _.ValuesOf(column: int) : float[] option = valuesOf column

    /// With the features of the limits.
    member _.Region: Region = region

    /// Without them, for what must hold in every outcome.
    member _.Support: Region = support.Value

    /// The coordinates that every distribution of the set leaves at one value.
    member val Certain: Pins =
        let isOutcome (column: int) (x: float) =
            x >= lifted.Columns.Lower[column]
            && x <= lifted.Columns.Upper[column]
            && valuesOf column |> Option.isNone
        Map.filter isOutcome limits.Certain

    /// The values that a feature can take.
    member _.Range(feature: int) : Interval =
        if not (lifted.IsCoordinate feature) then everything
        elif feature < box.Low.Length then { Low = box.Low[feature]; High = box.High[feature] }
        else { Low = lifted.Columns.Lower[feature]; High = lifted.Columns.Upper[feature] }

    /// A group's centre and the decisions, by lifted column.
    member _.Parameter(group: int, decision: int -> float) : int -> float =
        Atoms.evaluator lifted.Columns (fun column ->
            if lifted.Decisions.ContainsKey column then
                Some(decision lifted.Decisions[column])
            else
                conditions.Groups[group].Centre.TryFind column)
