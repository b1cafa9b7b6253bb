namespace ModelLang.Compiler.Uncertainty

open System.Collections.Generic
open ModelLang.Compiler
open ModelLang.Compiler.Uncertainty.Scratch

/// The counterpart of a worst case over outcomes, moments or a Wasserstein ball.
[<Sealed>]
type internal SetCounterpart(plan: Plan, placement: Placement) =
    let set, lifted, table = plan.Set, plan.Set.Lifted, plan.Reader.Pairs
    let solver = lifted.Parent.Settings.Solver
    let rows = Master.Rows(plan, placement, infinity)
    let separators =
        [|
            for k, block in Array.indexed plan.Blocks do
                if block.Grows then
                    Separation.Separator(plan, k, rows)
        |]
    let decided (value: int -> float) (column: int) = Atoms.valueAt value (placement.Decision column)
    do rows.AddListed()

    /// The atoms, each with all its coordinates and its centre.
    let atoms (solved: Solved) : (float * Dictionary<int, float>)[] =
        let used =
            HashSet<Cluster>(plan.Blocks |> Seq.filter _.HasLoss |> Seq.collect _.Clusters, HashIdentity.Reference)
        let idle = set.Region.Shape(set.Region.Clusters |> Array.filter (used.Contains >> not), Map.empty)
        [|
            for group, law in Array.indexed (rows.Laws solved) do
                let parameter = set.Parameter(group, decided solved.Value)
                let rest = (snd (Search.best solver lifted parameter (fun _ -> 0.0) idle)).Value
                for weight, outcome in law do
                    let values =
                        Dictionary(
                            dict (
                                Seq.concat
                                    [
                                        Array.filter (fst >> lifted.IsCoordinate) (Array.append rest outcome)
                                        Map.toArray set.Groups[group].Centre
                                    ]
                            )
                        )
                    for KeyValue(column, stretch) in set.Stretches do
                        values[column] <-
                            Atoms.valueAt parameter stretch.Low
                            + values.GetValueOrDefault stretch.Share * Atoms.valueAt parameter stretch.Width
                    set.Groups[group].Probability * weight, values
        |]

    let lossAt (decision: int -> float) : (int -> float) -> float =
        let solvers = Dictionary<Recourse, Recourses.Solver>(HashIdentity.Reference)
        let direct = table.Fixing(Affine.sum [ plan.Constant; yield! plan.Blocks |> Seq.map _.Direct ], decision)
        fun feature ->
            let costOf (block: LossBlock) =
                block.Recourses(Map [ for column in block.Pinned -> column, feature column ])
                |> Array.sumBy (fun recourse ->
                    fst (
                        (cached solvers recourse (fun () -> Recourses.Solver(solver, table, recourse, decision)))
                            .Solve(feature, 1.0)
                    ))
            Atoms.valueAt feature direct + (plan.Blocks |> Array.filter _.HasLoss |> Array.sumBy costOf)

    /// Lets an atom carry each drift: the one whose move adds most to the mean loss. Where the loss is linear from an
    /// atom along the ray, nothing is lost, and the supremum is attained.
    let carry (loss: Dictionary<int, float> -> float) (found: (float * Dictionary<int, float>)[]) (solved: Solved) =
        let isMoved (feature: int, x: float) = lifted.IsCoordinate feature && abs x > 1e-7
        let direction (drift: Search.Outcome) =
            let size = drift |> Array.sumBy (snd >> abs)
            drift |> Array.map (fun (column, x) -> column, System.Math.Round(x / size, 6))
        let drifts = rows.Drifts solved |> Array.map (Array.filter isMoved) |> Array.filter (Array.isEmpty >> not)
        for _, alike in (if found.Length = 0 || drifts.Length = 0 then [||] else Array.groupBy direction drifts) do
            let drift = pairs (terms (Array.concat alike))
            let moved (weight: float, values: Dictionary<int, float>) =
                let target = Dictionary values
                for column, x in drift do
                    target[column] <- target.GetValueOrDefault column + x / weight
                weight, target
            let gain (at: int) = fst found[at] * (loss (snd (moved found[at])) - loss (snd found[at]))
            let best = Array.init found.Length id |> Array.maxBy gain
            found[best] <- moved found[best]

    interface ICounterpart with
        member _.Value = rows.Value
        member _.HasRobustRows = rows.HasRobustRows
        member _.Rules = rows.Rules
        member _.Grows = separators.Length > 0
        member _.Seed() =
            [
                for separator in separators do
                    yield! separator.Seed()
            ]
        member _.Widen() =
            [
                for separator in separators do
                    yield! separator.Widen() |> List.filter (rows.Holds >> not)
            ]
        member _.Add case = rows.Add case

        member _.Separate(value, allowance, isThorough) =
            let found =
                separators
                |> Array.map (fun separator ->
                    separator.Separate(decided value, value, allowance / float separators.Length, isThorough))
            {
                Excess = Array.sumBy _.Excess found
                Cases =
                    [
                        for each in found do
                            yield! each.Cases |> List.filter (rows.Holds >> not)
                    ]
                IsProved = Array.forall _.IsProved found
            }

        member _.Witness solved =
            let decision, found = decided solved.Value, atoms solved
            let valueOf (values: Dictionary<int, float>) (column: int) =
                if values.ContainsKey column then Some values[column] else None
            let loss = valueOf >> Atoms.evaluator lifted.Columns >> lossAt decision
            carry loss found solved
            let stated =
                lifted.Coordinates
                |> Seq.filter (fun coordinate -> not (isNull coordinate.Slot))
                |> Seq.map _.Column
                |> Seq.sort
                |> Seq.toArray
            let merged = Dictionary<float[], float * float[]>(byNumbers)
            for weight, values in found do
                let point = stated |> Array.map (fun column -> values.GetValueOrDefault(column, nan) + 0.0)
                let key = Array.map rounded point
                merged[key] <- weight + fst (merged.GetValueOrDefault(key, (0.0, point))), point
            {
                Atoms =
                    [|
                        for weight, point in merged.Values ->
                            weight, Array.map2 (fun column x -> lifted.Columns.Origins.Item column, box x) stated point
                    |]
                Value =
                    if found.Length = 0 then
                        nan
                    else
                        found |> Array.sumBy (fun (weight, values) -> weight * loss values)
                Violation =
                    set.Conditions.Violation(
                        found |> Array.map (fun (weight, values) -> weight, valueOf values),
                        fun column ->
                            if lifted.Decisions.ContainsKey column then
                                Some(decision lifted.Decisions[column])
                            else
                                None
                    )
            }
