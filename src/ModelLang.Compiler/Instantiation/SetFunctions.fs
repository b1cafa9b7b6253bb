/// The built-in functions that state sets: distances from the scenarios, and convex hulls.
module internal ModelLang.Compiler.SetFunctions

open ModelLang.Syntax

let divergence (context: Context) (span: Span) (distance: Distance) : Value =
    context.Define(span, Atom.Distance(distance, [||]))

let wasserstein (context: Context) (span: Span) (randoms: Value[]) (order: float) (norm: float) : Value =
    if not (order >= 1.0 && order < infinity && (norm = 1.0 || norm = 2.0 || norm = infinity || norm = order)) then
        failWithHelp
            Codes.Attribute
            span
            (quote span + " has order " + showNumber order + " and norm " + showNumber norm)
            "the order is at least 1, and the norm is 1, 2, infinity or the order"
    let entries =
        randoms
        |> Array.collect Arrays.flatten
        |> Array.map (asAffine span)
        |> Array.filter (fun entry -> entry.Length > 0)
    if
        entries
        |> Array.exists (
            _.Columns
            >> Array.exists (fun column -> context.Columns.IsAtom[column] || context.Columns.Stage[column] = 1)
        )
    then
        fail Codes.Type span (quote span + " takes randoms, and no decisions or nonlinear terms")
    if entries.Length = 0 then
        Value.number 0.0
    else
        context.Define(span, Atom.Distance(Distance.Transport(order, norm), entries))

/// z = sum_k w_k points[k], with hidden weights w >= 0 that sum to 1.
let hull (context: Context) (span: Span) (z: Value) (points: Entries) : Value =
    let rows = Arrays.items (Arrays.rows points)
    let entries, corners =
        match tryEntries z with
        | Some array -> Arrays.items array, rows |> Array.map (fun row -> Arrays.aligned span "a point" row array.Keys)
        | None -> [| z |], rows |> Array.map Array.singleton
    if not (Array.exists hasDecisions entries) then
        failWithHelp
            Codes.Type
            span
            (quote span + " cannot be tested on data")
            "use it in a set, or on decisions in a constraint"
    let stage = context.Columns.StageOf(Array.map (asAffine span) entries)
    let weights =
        corners
        |> Array.map (fun _ -> Affine.column (context.Columns.Append(context.TermOrigin, 1, 0.0, infinity, stage)))
    let along (k: int) (entry: Value) =
        Affine.subtract
            (Affine.sum (
                Array.map2 (fun weight (corner: Value[]) -> Affine.times (asData span corner[k]) weight) weights corners
            ))
            (asAffine span entry)
    let equations = Array.append [| Affine.shift -1.0 (Affine.sum weights) |] (Array.mapi along entries)
    Value.ofCondition (
        Condition(
            Clause.All(equations |> Array.map (fun a -> Condition.compare span a Sense.Equal)),
            Existential = Some span
        )
    )
