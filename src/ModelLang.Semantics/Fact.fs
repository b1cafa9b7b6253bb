namespace ModelLang.Semantics

open ModelLang.Syntax

/// What an expression is, as far as that is known without data. An arity counts a flat tuple's parts.
[<RequireQualifiedAccess; NoComparison>]
type Shape =
    | Unknown
    /// A number, a string or a truth value.
    | Scalar
    | Number
    | Text
    /// A truth value on data, or a condition on decisions.
    | Truth
    | Tuple of arity: int
    | Set of arity: int option
    | Array of arity: int option * entry: Shape
    /// With the shape of one draw.
    | Law of Shape
    | Player of Symbol

/// Only what is certain makes an error.
type Certainty =
    /// Data decides.
    | Possible = 0
    /// Unless a set is empty or a filter lets nothing pass.
    | Likely = 1
    | Certain = 2

/// A variable or a random that an expression depends on.
[<NoComparison; NoEquality>]
type Origin =
    {
        Symbol: Symbol
        /// The term that brings it in: its own name, or that of a `let` or `def` that holds it.
        Term: string
        Span: Span
        Certainty: Certainty
        /// None if an index or a parameter gives it.
        Stage: int option
    }

/// In the decisions.
[<RequireQualifiedAccess>]
type Curvature =
    | Constant
    | Affine
    | Convex
    | Concave
    | Unknown

[<RequireQualifiedAccess>]
type Sign =
    | NonNegative
    | NonPositive
    | Unknown

/// Where a term would be an error. A `let` may hold any term, since only a report may use it.
[<RequireQualifiedAccess>]
type Hazard =
    | OutsideReports
    /// A product of two variables, with no other term that could complete a square.
    | InObjective
    | WhenMaximized
    | WhenMinimized
    /// A comparison on its non-convex side, which a negation would mend.
    | WhenImposed

[<NoComparison; NoEquality>]
type Flaw =
    {
        Hazard: Hazard
        Certainty: Certainty
        Span: Span
        Code: string
        Title: string
        Label: string
        Help: string
    }

/// All that the checker infers about an expression or a symbol.
[<NoComparison; NoEquality>]
type Fact =
    {
        Shape: Shape
        Decision: Origin option
        /// A decision that is neither integer nor binary.
        Continuous: Origin option
        /// A random or a later-stage variable outside any measure.
        Random: Origin option
        /// The only variable in it, if there is just one and it is affine.
        Sole: Symbol option
        Curvature: Curvature
        /// With the data as written. `--set` may change it, so no error rests on it.
        Sign: Sign
        /// Of a number that is made of literals alone.
        Value: float option
        /// Of a set: that it surely has a member.
        IsInhabited: bool
        /// Of an array: that its entries differ in what they depend on.
        IsMixed: bool
        Flaws: Flaw list
    }

[<RequireQualifiedAccess; CompilationRepresentation(CompilationRepresentationFlags.ModuleSuffix)>]
module Fact =
    /// Bounds the work for a long sum of flawed terms.
    [<Literal>]
    let private FlawLimit = 8

    let constant (shape: Shape) : Fact =
        {
            Shape = shape
            Decision = None
            Continuous = None
            Random = None
            Sole = None
            Curvature = Curvature.Constant
            Sign = Sign.Unknown
            Value = None
            IsInhabited = false
            IsMixed = false
            Flaws = []
        }

    /// Fits everywhere, so it also stands for an expression whose error has been reported.
    let unknown () : Fact = { constant Shape.Unknown with Curvature = Curvature.Unknown }

    let number (value: float) : Fact =
        { constant Shape.Number with
            Value = Some value
            Sign = if value >= 0.0 then Sign.NonNegative else Sign.NonPositive
        }

    let isLinear (fact: Fact) : bool = fact.Curvature.IsConstant || fact.Curvature.IsAffine
    let lesser (left: Certainty) (right: Certainty) : Certainty = if int left <= int right then left else right

    let private surer (left: Origin option) (right: Origin option) =
        match left, right with
        | Some first, Some second ->
            let rank (origin: Origin) = int64 origin.Certainty * 4_294_967_296L + int64 (defaultArg origin.Stage 0)
            if rank second > rank first then right else left
        | None, _ -> right
        | _ -> left

    let private mapOrigins (change: Origin -> Origin) (fact: Fact) =
        { fact with
            Decision = Option.map change fact.Decision
            Continuous = Option.map change fact.Continuous
            Random = Option.map change fact.Random
        }

    let addFlaw (flaw: Flaw) (fact: Fact) : Fact =
        let isKnown (other: Flaw) = other.Span.Start = flaw.Span.Start && other.Hazard = flaw.Hazard
        if fact.Flaws.Length >= FlawLimit || List.exists isKnown fact.Flaws then
            fact
        else
            { fact with Flaws = flaw :: fact.Flaws }

    let keepFlaws (keep: Hazard -> bool) (fact: Fact) : Fact =
        if fact.Flaws.IsEmpty then
            fact
        else
            { fact with Flaws = fact.Flaws |> List.filter (fun flaw -> keep flaw.Hazard) }

    /// The first, depending also on all that the second depends on.
    let merge (fact: Fact) (other: Fact) : Fact =
        let merged =
            { fact with
                Decision = surer fact.Decision other.Decision
                Continuous = surer fact.Continuous other.Continuous
                Random = surer fact.Random other.Random
                Value = None
            }
        List.foldBack addFlaw other.Flaws merged

    /// The result of some function of the parts, of which nothing more is known.
    let opaque (shape: Shape) (parts: Fact[]) : Fact =
        let isConstant = parts |> Array.forall _.Curvature.IsConstant
        let start = { constant shape with Curvature = if isConstant then Curvature.Constant else Curvature.Unknown }
        Array.fold merge start parts |> keepFlaws _.IsOutsideReports

    /// For a part that the data may leave out.
    let weaken (limit: Certainty) (fact: Fact) : Fact =
        if limit = Certainty.Certain then
            fact
        else
            let flaws = fact.Flaws |> List.map (fun flaw -> { flaw with Certainty = lesser limit flaw.Certainty })
            { mapOrigins (fun origin -> { origin with Certainty = lesser limit origin.Certainty }) fact with
                Flaws = if limit = Certainty.Possible then [] else flaws
            }

    /// The fact as seen through a name that stands for it.
    let through (term: string) (span: Span) (fact: Fact) : Fact =
        if fact.Decision.IsNone && fact.Random.IsNone then
            fact
        else
            mapOrigins (fun origin -> { origin with Term = term; Span = span }) fact

    let sumOfCurvatures (left: Curvature) (right: Curvature) : Curvature =
        match left, right with
        | Curvature.Constant, other
        | other, Curvature.Constant -> other
        | Curvature.Affine, other
        | other, Curvature.Affine -> other
        | _ -> if left = right then left else Curvature.Unknown

    let rec commonShape (left: Shape) (right: Shape) : Shape =
        let isScalar (shape: Shape) = shape.IsScalar || shape.IsNumber || shape.IsText || shape.IsTruth
        let common (first: int option) (second: int option) = if first = second then first else None
        match left, right with
        | Shape.Number, Shape.Number -> left
        | Shape.Set first, Shape.Set second -> Shape.Set(common first second)
        | Shape.Array(first, one), Shape.Array(second, other) ->
            Shape.Array(common first second, Recursion.guard (fun () -> commonShape one other))
        | Shape.Law one, Shape.Law other -> Shape.Law(commonShape one other)
        | _ when left = right -> left
        | _ -> if isScalar left && isScalar right then Shape.Scalar else Shape.Unknown

    /// What holds of a collection of the two: the entries of a list, or the branches of an `if`.
    let beside (left: Fact) (right: Fact) : Fact =
        { merge left right with
            Shape = commonShape left.Shape right.Shape
            Curvature = sumOfCurvatures left.Curvature right.Curvature
            Sign = if left.Sign = right.Sign then left.Sign else Sign.Unknown
            Sole = None
            IsInhabited = left.IsInhabited && right.IsInhabited
            IsMixed = left.IsMixed || right.IsMixed
        }

    /// How many indices the value makes, and so the arity of a set of such values.
    let arityOf (shape: Shape) : int option =
        match shape with
        | Shape.Scalar
        | Shape.Number
        | Shape.Text
        | Shape.Truth -> Some 1
        | Shape.Tuple arity -> Some arity
        | _ -> None

    /// Saturates, since a chain of definitions can double an arity at each step.
    let addArities (left: int option) (right: int option) : int option =
        match left, right with
        | Some first, Some second when first + second < 1_000_000 -> Some(first + second)
        | _ -> None

    let memberOf (arity: int option) : Shape =
        match arity with
        | Some 1 -> Shape.Scalar
        | Some many -> Shape.Tuple many
        | None -> Shape.Unknown

    /// A list of lists has the axes of both, so shapes never nest deeply.
    let arrayOf (arity: int option) (entry: Shape) : Shape =
        match entry with
        | Shape.Array(inner, innermost) -> Shape.Array(addArities arity inner, innermost)
        | Shape.Law _ -> Shape.Array(arity, Shape.Unknown)
        | _ -> Shape.Array(arity, entry)

    let describe (shape: Shape) : string =
        match shape with
        | Shape.Unknown -> "a value"
        | Shape.Scalar -> "a single value"
        | Shape.Number -> "a number"
        | Shape.Text -> "a string"
        | Shape.Truth -> "a condition"
        | Shape.Tuple arity -> "a tuple of " + string arity
        | Shape.Set(Some arity) when arity > 1 -> "a set of tuples of " + string arity
        | Shape.Set _ -> "a set"
        | Shape.Array(Some 1, _) -> "an array with 1 index"
        | Shape.Array(Some arity, _) -> "an array with " + string arity + " indices"
        | Shape.Array _ -> "an array"
        | Shape.Law _ -> "a law"
        | Shape.Player _ -> "a player"
