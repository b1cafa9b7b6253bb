/// A random between two ends that decisions move -> a share of the way between them. Exact for a convex loss.
///
///   l(x) <= z <= u(x),  E z = f(x)      is      z = l(x) + b (u(x) - l(x)),  0 <= b <= 1,  E b = (f - l) / (u - l)
///
/// Where that ratio is a number the set no longer depends on the decisions, and no big-M is left. Otherwise it is a
/// table over one integer decision.
module internal ModelLang.Compiler.Uncertainty.Stretching

open System.Collections.Generic
open ModelLang.Compiler
open ModelLang.Compiler.Passes
open ModelLang.Compiler.Uncertainty.Moments
open ModelLang.Compiler.Uncertainty.Scratch

/// Low and Width are over the lifted decisions.
[<NoComparison; NoEquality>]
type Stretch = { Share: int; Low: Affine; Width: Affine }

/// Tables over more values than this are not made.
[<Literal>]
let private MostValues = 5000.0

/// The condition solved for a column that it holds linearly, beside stage-1 columns only: the sense and the other side.
let private solvedFor (columns: Columns) (column: int) (requirement: Requirement) : (Sense * Affine) option =
    match requirement.Condition.Clause with
    | Clause.Compare(a, sense, _) when not (sense.IsLess || sense.IsGreater) ->
        match partition (fun each -> columns.Stage[each] = 2) a with
        | own, rest when own.Columns = [| column |] ->
            let flipped =
                if sense.IsEqual || own.Weights[0] > 0.0 then sense
                elif sense.IsAtMost then Sense.AtLeast
                else Sense.AtMost
            Some(flipped, Affine.scale (-1.0 / own.Weights[0]) rest)
        | _ -> None
    | _ -> None

let private least (columns: Columns) (a: Affine) : float =
    a.Constant
    + (pairs a
       |> Array.sumBy (fun (column, weight) ->
           weight * (if weight > 0.0 then columns.Lower[column] else columns.Upper[column])))

/// The share's mean, for the mean `target` of the random. Where no share fits it is 2, which leaves the set empty.
let private ratio (lifted: Lifted) (stretch: Stretch) (target: Affine) : Affine option =
    let columns, rise = lifted.Columns, Affine.subtract target stretch.Low
    match
        Affine.ratio stretch.Width rise,
        Atoms.reach columns [ rise; stretch.Width ] |> Array.filter lifted.Decisions.ContainsKey
    with
    | Some share, _ when share >= 0.0 && share <= 1.0 -> Some(Affine.constant share)
    | _, [| decision |] when
        columns.IsInteger[decision] && columns.Upper[decision] - columns.Lower[decision] <= MostValues
        ->
        let keys = [| int64 (ceil columns.Lower[decision]) .. int64 (floor columns.Upper[decision]) |]
        let share (key: int64) =
            let at =
                Atoms.valueAt (
                    Atoms.evaluator columns (fun column -> if column = decision then Some(float key) else None)
                )
            Affine.constant (
                if System.Double.IsNaN(at rise) then 2.0
                elif at stretch.Width > 0.0 then at rise / at stretch.Width
                elif abs (at rise) <= 1e-9 then 0.0
                else 2.0
            )
        Some(Affine.column (lifted.Define(Atom.Lookup(Affine.column decision, keys, Array.map share keys))))
    | _ -> None

let private tryEnds (lifted: Lifted) (column: int) (plain: Requirement[]) : (Affine * Affine) option =
    let columns = lifted.Columns
    let sides = plain |> Array.choose (solvedFor columns column)
    let tightest (sign: float) (isOther: Sense -> bool) (declared: float) =
        let ends =
            [
                Affine.constant declared
                for sense, side in sides do
                    if not (isOther sense) then
                        side
            ]
        let finite = ends |> List.filter (fun side -> System.Double.IsFinite side.Constant)
        finite
        |> List.tryFind (fun side ->
            finite
            |> List.forall (fun other -> least columns (Affine.combine [ sign, side; -sign, other ]) >= 0.0))
    let isWhole (a: Affine) =
        Member.isWhole a.Constant
        && pairs a |> Array.forall (fun (x, weight) -> columns.IsInteger[x] && Member.isWhole weight)
    match tightest 1.0 _.IsAtMost columns.Lower[column], tightest -1.0 _.IsAtLeast columns.Upper[column] with
    | Some low, Some high when
        sides.Length = plain.Length
        && low.Length + high.Length > 0
        && Array.forall lifted.Decisions.ContainsKey (Array.append low.Columns high.Columns)
        && least columns (Affine.subtract high low) >= 0.0
        && (not columns.IsInteger[column] || (isWhole low && isWhole high))
        ->
        Some(low, Affine.subtract high low)
    | _ -> None

/// Rewrites the conditions for each coordinate that `mayStretch` and that has this shape.
let apply (lifted: Lifted) (conditions: Conditions) (mayStretch: int -> bool) : Dictionary<int, Stretch> =
    let columns, found = lifted.Columns, Dictionary<int, Stretch>()
    let holding (column: int) (requirements: Requirement seq) =
        requirements
        |> Seq.filter (fun each -> Atoms.reach columns (Condition.expressions each.Condition) |> Array.contains column)
        |> Seq.toArray
    for column in
        (if lifted.Decisions.Count = 0 then
             [||]
         else
             lifted.Coordinates |> Seq.map _.Column |> Seq.filter mayStretch |> Seq.toArray) do
        let plain = holding column conditions.Plain
        let means =
            conditions.Means
            |> Seq.filter (fun mean -> Array.contains column (lifted.Leaves [ mean.Value ]))
            |> Seq.toList
        for low, width in Option.toList (tryEnds lifted column plain) do
            let stretch = { Share = -1; Low = low; Width = width }
            let limits =
                match means with
                | [] -> Some []
                | [ mean ] when mean.Value.Columns = [| column |] ->
                    let restated (limit: Requirement) =
                        solvedFor columns mean.Key limit
                        |> Option.bind (fun (sense, target) ->
                            ratio lifted stretch target
                            |> Option.filter (fun share -> sense.IsEqual || share.Length = 0)
                            |> Option.map (fun share -> limit, sense, share))
                    let own = holding mean.Key conditions.Limits
                    Some(Array.choose restated own |> Array.toList)
                    |> Option.filter (fun all -> all.Length = own.Length)
                | _ -> None
            for restated in Option.toList limits do
                let share = lifted.NewCoordinate(0.0, 1.0)
                columns.IsInteger[share] <- false
                found[column] <- { stretch with Share = share }
                conditions.Plain.RemoveAll(fun each ->
                    plain |> Array.exists (fun own -> obj.ReferenceEquals(own, each)))
                |> ignore
                for limit, sense, target in restated do
                    conditions.Limits.RemoveAll(fun each -> obj.ReferenceEquals(limit, each)) |> ignore
                    conditions.Limits.Add
                        { lifted.Compare(Affine.subtract (Affine.column (conditions.MeanOf share)) target, sense) with
                            Origin = limit.Origin
                        }
    if found.Count > 0 then
        lifted.Parent.Aside(fun () ->
            lifted.Parent.Begin
                {
                    Name = "decision-dependent support"
                    Mathematics =
                        "l(x) <= z <= u(x) becomes z = l(x) + b (u(x) - l(x)) with 0 <= b <= 1, and E z = f(x) becomes E b = (f - l) / (u - l)"
                    Assumptions = "the loss is convex in z, and z has no other moment"
                    Exactness = Exactness.Exact
                })
    found
