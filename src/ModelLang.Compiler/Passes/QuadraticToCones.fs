/// Convex quadratics, and the two quadratic forms of a cone -> second-order cones. Exact.
///
///   t >= sum_i r_i^2                      is    a rotated cone on (t, 1, r)
///   sum_i r_i^2 <= c d,  c, d >= 0        is    a rotated cone on (c, d, r); so is <= c^2
///   t >= sqrt(sum_i r_i^2)                is    a cone on (t, r)
///
/// Products with an integer factor are left to the linear lowering, unless they are many or wide and convex together.
module internal ModelLang.Compiler.Passes.QuadraticToCones

open ModelLang.Compiler
open ModelLang.Compiler.Passes.Quadratics

let private pass: Pass =
    {
        Name = "convex quadratic"
        Mathematics = "the quadratic part is factored into a sum of squares |r|^2, which a cone or the objective takes"
        Assumptions = "the matrix of the products is positive semidefinite"
        Exactness = Exactness.Exact
    }

/// Up to this many products of small integers are linearized even if they are convex.
[<Literal>]
let private FewProducts = 60

let private isDiscrete (draft: Draft) (column: int) : bool =
    match draft.Columns.AtomOf column with
    | Some(Atom.Product(a, b)) -> Array.exists (ProductToMcCormick.isDiscrete draft.Context.Instance) [| a; b |]
    | _ -> false

let private notConvex (draft: Draft) (culprits: Term[]) : 'a =
    let term = culprits[0]
    let name (a: Affine) =
        let rec stated (a: Affine) =
            draft.Columns.AtomOf a.Columns[0]
            |> Option.fold
                (fun _ atom -> stated (atom.Arguments |> Array.find (fun argument -> argument.Length > 0)))
                a.Columns[0]
        "`" + (draft.Columns.Origins.Item(stated a)).Shown + "`"
    draft.Span <- draft.Columns.Definitions[term.Column].Span
    if (asSquare term).IsSome then
        draft.NotConvex(
            "the square of " + name term.Left + " is convex, and the model gains from raising it",
            "a square can be minimized or bounded above; piecewise(x, xs, ys) approximates it on either side"
        )
    else
        let why =
            if term.Coefficient.Op.IsConstant && isNull term.Left.Slots && isNull term.Right.Slots then
                ""
            else
                ", with random coefficients,"
        draft.NotConvex(
            "it multiplies the continuous decisions "
            + name term.Left
            + " and "
            + name term.Right
            + why
            + " and no convex quadratic results",
            "make one factor `integer` or `binary`, or write the terms as squares"
        )

/// `a` as a linear part plus squares; None if it has no product that needs this.
let trySquares (draft: Draft) (a: Affine) : Squares option =
    let products =
        a.Columns
        |> Array.filter (fun column ->
            column <> draft.Defining && draft.Columns.AtomOf column |> Option.exists isQuadratic)
    let attempt (keep: int -> bool) =
        let terms, rest = split draft.Columns (fun column -> column <> draft.Defining && keep column) a
        toSquares draft terms
        |> Result.map (fun squares -> { squares with Linear = Affine.add rest squares.Linear })
    let width (a: Affine) = let range = Intervals.declared draft a in range.High - range.Low
    let isWide (column: int) =
        draft.Columns.Definitions[column].Atom.Arguments
        |> Array.forall (fun factor -> width factor > 1000.0)
    let hasContinuous = not (Array.forall (isDiscrete draft) products)
    if hasContinuous || products.Length > FewProducts || Array.exists isWide products then
        match attempt (fun _ -> true) with
        | Ok squares -> Some squares
        | Error _ when not hasContinuous -> None
        | Error _ ->
            match attempt (isDiscrete draft >> not) with
            | Ok squares -> Some squares
            | Error culprits -> notConvex draft culprits
    else
        None

/// Sees to the atoms in the roots, and counts what follows as this pass.
let roots (draft: Draft) (squares: Squares) : Affine[] =
    let bounded = Array.map (PowersToCones.root draft) squares.Roots
    draft.Begin pass
    bounded

/// A column that is at least the sum of the squares.
let epigraph (draft: Draft) (roots: Affine[]) : Affine =
    let t = Affine.column (draft.NewColumn("squares", 0.0, infinity, draft.Columns.StageOf roots))
    PowersToCones.rotated draft t (Affine.constant 1.0) roots
    t

/// `a` with its quadratic part replaced by a column on that side of it.
let convexify (draft: Draft) (side: Side) (a: Affine) : Affine =
    if a.Columns |> Array.exists (fun column -> draft.Columns.AtomOf column |> Option.exists isQuadratic) then
        match trySquares draft (Affine.scale side.Sign a) with
        | Some squares ->
            draft.Aside(fun () ->
                Affine.scale side.Sign (Affine.add squares.Linear (epigraph draft (roots draft squares))))
        | None -> a
    else
        a

/// The terms and a constant that is never negative, as roots alone.
let private onlyRoots (draft: Draft) (terms: Term[]) (rest: Affine) : Affine[] option =
    match toSquares draft terms with
    | Ok squares ->
        let linear = Affine.add rest squares.Linear
        if linear.Length = 0 && fst (draft.Space.Range(linear.Data, draft.Span)) >= 0.0 then
            Some(Array.append (roots draft squares) [| Affine.data (Slot.unary draft.Span sqrt linear.Data) |])
        else
            None
    | Error _ -> None

/// Takes `sign * a <= 0` if it is one of the cone's forms, or a ball.
let tryRow (draft: Draft) (guard: Slot) (a: Affine) (sign: float) : bool =
    let terms, rest = split draft.Columns (fun _ -> true) (Affine.scale sign a)
    let isNegative (term: Term) = snd (draft.Space.Range(term.Coefficient, draft.Span)) < 0.0
    let applies = rest.Length = 0 && terms |> Array.exists (fun term -> not (isDiscrete draft term.Column))
    match (if applies then toSquares draft terms else Error [||]) with
    | Ok squares when
        squares.Linear.Length = 0
        && isNull rest.Offset
        && isNull squares.Linear.Offset
        && rest.Constant + squares.Linear.Constant < 0.0
        ->
        // |r|^2 <= c as |r| <= u and 2 sqrt(c) u <= 2 c, which is better scaled and has the same dual.
        let c = -(rest.Constant + squares.Linear.Constant)
        let bounded = roots draft squares
        let u = Affine.column (draft.NewColumn("norm", 0.0, infinity, draft.Columns.StageOf bounded))
        PowersToCones.secondOrder draft u bounded
        let row = Affine.scale sign (Affine.shift (-2.0 * c) (Affine.scale (2.0 * sqrt c) u))
        draft.AddGuardedRow(
            "",
            guard,
            row,
            (if sign > 0.0 then -infinity else 0.0),
            (if sign > 0.0 then 0.0 else infinity)
        )
        |> ignore
        true
    | Error _ when applies ->
        let asCone (product: Term) =
            onlyRoots draft (terms |> Array.filter (fun other -> not (obj.ReferenceEquals(other, product)))) rest
            |> Option.map (fun roots -> product, roots)
        match terms |> Seq.filter isNegative |> Seq.truncate 4 |> Seq.tryPick asCone with
        | Some(product, roots) ->
            let scale = Slot.unary draft.Span (fun x -> sqrt -x) product.Coefficient
            let factor (a: Affine) =
                PowersToCones.requireNonNegative
                    draft
                    a
                    "it is a cone only if the factors on its larger side are known not to be negative"
                Affine.guarded guard (Affine.times scale (draft.Bound(Side.Below, a)))
            PowersToCones.rotated
                draft
                (factor product.Left)
                (factor product.Right)
                (Array.map (Affine.guarded guard) roots)
            true
        | None -> false
    | _ -> false

/// Takes t >= sqrt(a) if `a` is a sum of squares.
let trySquareRoot (draft: Draft) (a: Affine) : bool =
    let terms, rest = split draft.Columns (fun _ -> true) a
    let found = if terms.Length = 0 then None else onlyRoots draft terms rest
    found |> Option.iter (PowersToCones.secondOrder draft (Affine.column draft.Defining))
    found.IsSome
