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

    interface ICounterpart with
        member _.Value = rows.Value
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
            let known =
                found
                |> Array.map (fun (weight, values) ->
                    weight, (fun (column: int) -> if values.ContainsKey column then Some values[column] else None))
            let stated =
                lifted.Coordinates
                |> Seq.filter (fun coordinate -> not (isNull coordinate.Slot))
                |> Seq.map _.Column
                |> Seq.sort
                |> Seq.toArray
            let loss, merged = lossAt decision, Dictionary<float[], float * float[]>(byNumbers)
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
                        known
                        |> Array.sumBy (fun (weight, valueOf) -> weight * loss (Atoms.evaluator lifted.Columns valueOf))
                Violation =
                    set.Conditions.Violation(
                        known,
                        fun column ->
                            if lifted.Decisions.ContainsKey column then
                                Some(decision lifted.Decisions[column])
                            else
                                None
                    )
            }
