/// The facts of arithmetic and comparisons, from those of the operands.
module internal ModelLang.Semantics.Algebra

open ModelLang.Syntax
open ModelLang.Syntax.Tree

let private flipped (curvature: Curvature) =
    match curvature with
    | Curvature.Convex -> Curvature.Concave
    | Curvature.Concave -> Curvature.Convex
    | other -> other

let private folded (operation: float -> float -> float) (left: Fact) (right: Fact) =
    match left.Value, right.Value with
    | Some first, Some second -> Some(operation first second)
    | _ -> None

let negate (fact: Fact) : Fact =
    let turn (flaw: Flaw) =
        match flaw.Hazard with
        | Hazard.WhenMaximized -> { flaw with Hazard = Hazard.WhenMinimized }
        | Hazard.WhenMinimized -> { flaw with Hazard = Hazard.WhenMaximized }
        | _ -> flaw
    { fact with
        Shape = Shape.Number
        Curvature = flipped fact.Curvature
        Value = fact.Value |> Option.map (fun value -> -value)
        Flaws = List.map turn fact.Flaws
        Sign =
            match fact.Sign with
            | Sign.NonNegative -> Sign.NonPositive
            | Sign.NonPositive -> Sign.NonNegative
            | Sign.Unknown -> Sign.Unknown
    }

let private soleOf (left: Fact) (right: Fact) =
    match left.Sole, right.Sole with
    | Some first, Some second when first.Id = second.Id -> left.Sole
    | _ when right.Curvature.IsConstant -> left.Sole
    | _ when left.Curvature.IsConstant -> right.Sole
    | _ -> None

let add (left: Fact) (right: Fact) : Fact =
    let mayCompleteSquare = not (Fact.isLinear left || Fact.isLinear right)
    { Fact.merge left right with
        Shape = Shape.Number
        Curvature = Fact.sumOfCurvatures left.Curvature right.Curvature
        Sign = if left.Sign = right.Sign then left.Sign else Sign.Unknown
        Sole = soleOf left right
        Value = folded (+) left right
    }
    |> Fact.keepFlaws (fun hazard -> not (hazard.IsWhenImposed || (hazard.IsInObjective && mayCompleteSquare)))

/// The term times a factor that holds no decision.
let private scale (term: Fact) (factor: Fact) =
    let factor = factor.Value |> Option.fold (fun _ value -> { factor with Sign = (Fact.number value).Sign }) factor
    let signed = if factor.Sign.IsNonPositive then negate term else term
    let isBent = term.Curvature.IsConvex || term.Curvature.IsConcave
    let survives (hazard: Hazard) =
        match factor.Value with
        | Some value -> hazard.IsOutsideReports || (value <> 0.0 && not hazard.IsWhenImposed)
        | None -> hazard.IsOutsideReports || hazard.IsInObjective
    { Fact.merge (Fact.keepFlaws survives signed) factor with
        Shape = Shape.Number
        Curvature = if factor.Sign.IsUnknown && isBent then Curvature.Unknown else signed.Curvature
        Sign = if factor.Sign.IsUnknown then Sign.Unknown else signed.Sign
    }

let private bilinear (span: Span) (left: Fact) (right: Fact) =
    match left.Sole, right.Sole, left.Continuous, right.Continuous with
    | Some first, Some second, Present one, Present other when
        first.Id <> second.Id && first.Owner.IsNone && second.Owner.IsNone
        ->
        Some
            {
                Hazard = Hazard.InObjective
                Certainty = Fact.lesser one.Certainty other.Certainty
                Span = span
                Code = "E311"
                Title = "a product of two continuous decisions is neither convex nor concave"
                Label = $"`{first.Name}` and `{second.Name}` are both continuous variables"
                Help = "make one factor integer or binary, or express one through the other to get a quadratic"
            }
    | _ -> None

let multiply (span: Span) (left: Fact) (right: Fact) : Fact =
    if right.Curvature.IsConstant then
        { scale left right with Value = folded (*) left right }
    elif left.Curvature.IsConstant then
        scale right left
    else
        let product = Fact.opaque Shape.Number [| left; right |]
        match bilinear span left right with
        | Some flaw -> Fact.addFlaw flaw product
        | None -> product

/// Marks a result that has no convex or mixed-integer form if the operand is a continuous decision.
let needsData (span: Span) (what: string) (operand: Fact) (result: Fact) : Fact =
    match operand.Continuous with
    | Present origin ->
        let help = "approximate it with `piecewise(x, xs, ys)`, or compute it in a `report`"
        let text = what + " works on data only", blame origin "a continuous variable", help
        Fact.addFlaw (reportOnly "E312" span origin.Certainty text) result
    | _ -> result

let divide (span: Span) (left: Fact) (right: Fact) : Fact =
    if right.Curvature.IsConstant then
        { scale left right with Value = folded (/) left right }
    else
        let quotient = Fact.opaque Shape.Number [| left; right |]
        match right.Continuous with
        | Present origin ->
            let help = "multiply both sides by it, or write `quad_over_lin(v, t)` for squares over a positive t"
            let text = "a decision cannot divide", blame origin "a continuous variable", help
            Fact.addFlaw (reportOnly "E312" span origin.Certainty text) quotient
        | _ -> quotient

let modulo (span: Span) (left: Fact) (right: Fact) : Fact =
    let result = Fact.opaque Shape.Number [| left; right |]
    needsData span "`mod`" result result

let power (span: Span) (basis: Fact) (exponent: Fact) : Fact =
    let result = Fact.opaque Shape.Number [| basis; exponent |]
    match exponent.Value with
    | Some 1.0 -> { basis with Shape = Shape.Number }
    | Some 2.0 ->
        { result with
            Value = folded ( ** ) basis exponent
            Sign = Sign.NonNegative
            Curvature = if basis.Curvature.IsAffine then Curvature.Convex else result.Curvature
        }
    | _ -> needsData span "an exponent" exponent { result with Value = folded ( ** ) basis exponent }

/// A condition's curvature is affine or convex if the set that it describes is.
let compare (span: Span) (relation: Relation) (left: Fact) (right: Fact) : Fact =
    let excess =
        match relation with
        | Relation.AtLeast
        | Relation.Greater -> add right (negate left)
        | _ -> add left (negate right)
    let isOrder = relation.IsAtMost || relation.IsAtLeast || relation.IsLess || relation.IsGreater
    let impose (flaw: Flaw) =
        match flaw.Hazard with
        | Hazard.OutsideReports -> Some flaw
        | Hazard.WhenMinimized when isOrder || relation.IsEqual -> Some { flaw with Hazard = Hazard.WhenImposed }
        | Hazard.WhenMaximized when relation.IsEqual -> Some { flaw with Hazard = Hazard.WhenImposed }
        | _ -> None
    let isConvex = if isOrder then not excess.Curvature.IsConcave else relation.IsEqual && excess.Curvature.IsAffine
    let condition =
        { excess with
            Shape = Shape.Truth
            Curvature = if isConvex || excess.Curvature.IsConstant then excess.Curvature else Curvature.Unknown
            Sign = Sign.Unknown
            Sole = None
            Value = None
            Flaws = List.choose impose excess.Flaws
        }
    match relation, excess.Continuous with
    | Relation.NotEqual, Present origin ->
        let help = "keep the sides a distance apart, as in `abs(a - b) >= 0.01`"
        let text = "`!=` cannot compare continuous decisions", blame origin "a continuous variable", help
        Fact.addFlaw (reportOnly "E313" span origin.Certainty text) condition
    | _ -> condition

/// Both conditions together.
let conjoin (left: Fact) (right: Fact) : Fact = { Fact.beside left right with Shape = Shape.Truth }
