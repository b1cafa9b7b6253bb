/// Linear forms over a shape, where the decisions and the centre are numbers.
module internal ModelLang.Compiler.Uncertainty.Search

open System
open System.Collections.Generic
open ModelLang.Compiler
open ModelLang.Compiler.Uncertainty.Scratch
open ModelLang.Ir

/// The values of a shape's features at one of its points, or their rates along one of its rays.
type Outcome = (int * float)[]

/// A slope this small along a ray is rounding.
[<Literal>]
let private Flat = 1e-7

let holds (lifted: Lifted) (pins: Pins) (parameter: int -> float) (guards: Condition[]) : bool =
    let leaf (_: Copier) (column: int) =
        if lifted.Columns.IsAtom[column] then
            None
        else
            Some(Affine.constant (pins.TryFind column |> Option.defaultWith (fun () -> parameter column)))
    let copier = Copier(lifted.Columns, (fun _ _ -> Affine.constant nan), leaf)
    guards |> Array.forall (fun guard -> Atoms.violation float (copier.Condition guard) <= 1e-9)

let valuesAt (lifted: Lifted) (pins: Pins) (parameter: int -> float) (features: int[]) : Outcome =
    let known (column: int) = if lifted.Columns.Stage[column] = 1 then Some(parameter column) else pins.TryFind column
    features |> Array.map (fun feature -> feature, Atoms.evaluator lifted.Columns known feature)

let onSegment (segment: Segment) (parameter: int -> float) (z: float) : Outcome =
    [|
        segment.Column, z
        if segment.Square >= 0 then
            segment.Square, z * z
        if segment.Cost >= 0 then
            segment.Cost, Math.Pow(abs (z - parameter segment.Move.Centre), segment.Move.Order)
    |]

/// The point of the interval that is nearest to its centre, or else to an end.
let anchor (segment: Segment) (parameter: int -> float) : float =
    let wanted =
        if segment.Cost >= 0 then parameter segment.Move.Centre
        elif Double.IsFinite segment.Lower then segment.Lower
        elif Double.IsFinite segment.Upper then segment.Upper
        else 0.0
    Math.Clamp(wanted, segment.Lower, max segment.Lower segment.Upper)

let private bestOnSegment (segment: Segment) (parameter: int -> float) (weight: int -> float) : float * float =
    let slope, curve = weight segment.Column, (if segment.Square >= 0 then weight segment.Square else 0.0)
    let price, order = (if segment.Cost >= 0 then max 0.0 -(weight segment.Cost) else 0.0), segment.Move.Order
    let start, centre = anchor segment parameter, (if segment.Cost >= 0 then parameter segment.Move.Centre else 0.0)
    let at (z: float) =
        slope * z + curve * z * z
        - price * (if order = 1.0 then abs (z - centre) else Math.Pow(abs (z - centre), order))
    let turn =
        if curve < 0.0 then
            slope / (-2.0 * curve)
        elif order > 1.0 && price > 0.0 then
            centre + float (sign slope) * Math.Pow(abs slope / (price * order), 1.0 / (order - 1.0))
        else
            start
    let isStraight = curve >= 0.0 && (order = 1.0 || price = 0.0)
    let runsAway (edge: float) =
        Double.IsInfinity edge
        && (curve > Flat || (isStraight && float (sign edge) * slope - price > Flat * max 1.0 price))
    let mutable best = start
    for z in [| segment.Lower; segment.Upper; Math.Clamp(turn, segment.Lower, segment.Upper) |] do
        if Double.IsFinite z && at z > at best then
            best <- z
    if runsAway segment.Upper then infinity, start + 1e4 * max 1.0 (abs start)
    elif runsAway segment.Lower then infinity, start - 1e4 * max 1.0 (abs start)
    else at best, best

/// The largest value of the form, and where it is taken: -infinity on an empty shape, infinity if it has no bound.
let best
    (solver: ISmallSolver)
    (lifted: Lifted)
    (parameter: int -> float)
    (weight: int -> float)
    (whole: Shape)
    : float * Lazy<Outcome> =
    let known = lazy (Dictionary<Shape, float * Lazy<Outcome>>(HashIdentity.Reference))
    let nothing = -infinity, lazy [||]
    let rec over (shape: Shape) : float * Lazy<Outcome> =
        match shape.Outline with
        | Outline.Product factors ->
            let found = Array.map over factors
            if found |> Array.exists (fst >> (=) -infinity) then
                nothing
            else
                Array.sumBy fst found, lazy (found |> Array.collect (snd >> _.Value))
        | Outline.Union parts ->
            cached known.Value shape (fun () ->
                parts
                |> Array.fold
                    (fun most part -> let found = over part in if fst found > fst most then found else most)
                    nothing)
        | Outline.Point(pins, guards) when guards.Length > 0 && not (holds lifted pins parameter guards) -> nothing
        | Outline.Point(pins, _) ->
            let outcome = valuesAt lifted pins parameter shape.Features
            outcome |> Array.sumBy (fun (feature, x) -> weight feature * x), lazy outcome
        | Outline.Segment segment ->
            let value, z = bestOnSegment segment parameter weight
            value, lazy (onSegment segment parameter z)
        | Outline.Convex hull ->
            cached known.Value shape (fun () ->
                let outcomeOf (answer: SmallAnswer) =
                    if isNull answer.Columns then
                        [||]
                    else
                        hull.System.Inner |> Array.map (fun (column, place) -> column, answer.Columns[place])
                let answer = Systems.maximize solver hull.System parameter weight
                match answer.Status with
                | SmallStatus.Optimal -> -answer.Objective, lazy (outcomeOf answer)
                | SmallStatus.Infeasible -> nothing
                | _ -> infinity, lazy (outcomeOf (Systems.maximize solver hull.System parameter (fun _ -> 0.0))))
    over whole

/// The points among which a convex function of the features is largest, and the shape's rays.
[<NoComparison; NoEquality>]
type Corners = { Count: float; Points: Lazy<Outcome[]>; Rays: Outcome[] }

/// Lists corners, and remembers those of each polyhedron. None for a curved shape, or a polyhedron with too many.
[<Sealed>]
type Lister(lifted: Lifted, most: int) =
    let polyhedra = Dictionary<Shape, Dictionary<float[], Corners option>>(HashIdentity.Reference)
    let listed (points: Outcome[]) (rays: Outcome[]) =
        Some { Count = float points.Length; Points = lazy points; Rays = rays }

    member _.Corners(whole: Shape, parameter: int -> float) : Corners option =
        let known = Dictionary<Shape, Corners option>(HashIdentity.Reference)
        let rec all (shapes: Shape[]) (join: Corners[] -> Corners) =
            let found = shapes |> Seq.map over |> Seq.takeWhile Option.isSome |> Seq.choose id |> Seq.toArray
            if found.Length = shapes.Length then
                Some { join found with Rays = found |> Array.collect _.Rays |> Array.distinct }
            else
                None
        and over (shape: Shape) : Corners option =
            cached known shape (fun () ->
                match shape.Outline with
                | Outline.Product factors ->
                    all factors (fun found ->
                        {
                            Count = found |> Array.fold (fun count each -> count * each.Count) 1.0
                            Points =
                                lazy (found |> Array.map _.Points.Value |> combinations |> Array.map Array.concat)
                            Rays = [||]
                        })
                | Outline.Union parts ->
                    all parts (fun found ->
                        {
                            Count = Array.sumBy _.Count found
                            Points = lazy (Array.collect _.Points.Value found)
                            Rays = [||]
                        })
                | Outline.Point(pins, guards) ->
                    listed
                        (if holds lifted pins parameter guards then
                             [| valuesAt lifted pins parameter shape.Features |]
                         else
                             [||])
                        [||]
                | Outline.Segment segment when segment.IsPolyhedral ->
                    let ray (edge: float) =
                        [|
                            segment.Column, float (sign edge)
                            if segment.Cost >= 0 then
                                segment.Cost, 1.0
                        |]
                    let ends = [| segment.Lower; anchor segment parameter; segment.Upper |] |> Array.distinct
                    listed
                        (ends |> Array.filter Double.IsFinite |> Array.map (onSegment segment parameter))
                        (ends |> Array.filter Double.IsInfinity |> Array.map ray)
                | Outline.Convex hull when not hull.System.HasCones ->
                    cached
                        (cached polyhedra shape (fun () -> Dictionary byNumbers))
                        (Array.map parameter shape.Parameters)
                        (fun () ->
                            Systems.generators hull.System parameter most
                            |> Option.bind (fun (points, rays) -> listed points rays))
                | _ -> None)
        over whole
