/// Writes the products in an expression as a sum of squares, if together they are convex.
///
/// Products are grouped by the columns that they share, and each group's matrix is factored, so a separable quadratic
/// stays sparse. A square may have any coefficient that is never negative, random or not; other products must have
/// fixed coefficients, and may have random constants.
module internal ModelLang.Compiler.Passes.Quadratics

open System.Collections.Generic
open ModelLang.Compiler
open ModelLang.Data

/// Coefficient * Left * Right, from the atom in Column.
[<NoComparison; NoEquality>]
type Term = { Column: int; Coefficient: Slot; Left: Affine; Right: Affine }

/// Linear + the sum of the squares of the Roots.
[<NoComparison; NoEquality>]
type Squares = { Linear: Affine; Roots: Affine[] }

let isQuadratic (atom: Atom) : bool = atom.IsProduct || atom.IsQuadraticForm

/// The products in the columns that pass the test, and the rest of the expression.
let split (columns: Columns) (keep: int -> bool) (a: Affine) : Term[] * Affine =
    let isTaken (k: int) = columns.AtomOf a.Columns[k] |> Option.exists isQuadratic && keep a.Columns[k]
    let termsAt (k: int) =
        let term (weight: float) (left: Affine) (right: Affine) =
            {
                Column = a.Columns[k]
                Coefficient = Slot.scale weight (a.Coefficient k)
                Left = left
                Right = right
            }
        match columns.Definitions[a.Columns[k]].Atom with
        | Atom.Product(left, right) -> [| term 1.0 left right |]
        | Atom.QuadraticForm(v, m) ->
            match DenseAlgebra.PsdFactor(Array2D.init v.Length v.Length (fun i j -> (m[i, j] + m[j, i]) / 2.0)) with
            | null ->
                [|
                    for i in 0 .. v.Length - 1 do
                        for j in 0 .. v.Length - 1 do
                            if m[i, j] <> 0.0 then
                                term m[i, j] v[i] v[j]
                |]
            | factors -> factors |> Array.map (fun f -> let root = Affine.combine (Seq.zip f v) in term 1.0 root root)
        | _ -> [||]
    let rest = Affine.terms (isTaken >> not) a
    Array.init a.Length id |> Array.filter isTaken |> Array.collect termsAt,
    Affine(rest.Columns, rest.Weights, rest.Slots, a.Constant, a.Offset)

/// The term as coefficient * root^2, if its factors are in proportion.
let asSquare (term: Term) : (Slot * Affine) option =
    (if obj.ReferenceEquals(term.Left, term.Right) then Some 1.0 else Affine.ratio term.Left term.Right)
    |> Option.map (fun factor -> Slot.scale factor term.Coefficient, term.Left)

let private groups (terms: Term[]) : Term[][] =
    let parent = Dictionary<int, int>()
    let rec find (column: int) =
        match parent.TryGetValue column with
        | true, above when above <> column ->
            parent[column] <- find above
            parent[column]
        | _ -> column
    for term in terms do
        for column in Array.append term.Left.Columns term.Right.Columns do
            parent[find column] <- find term.Left.Columns[0]
    terms |> Array.groupBy (fun term -> find term.Left.Columns[0]) |> Array.map snd

/// (a x + c)(b x + d) = x' a' b x + d a x + c b x + c d, with the first parts summed into one matrix.
let private factor (terms: Term[]) : Squares option =
    let columns =
        terms
        |> Array.collect (fun term -> Array.append term.Left.Columns term.Right.Columns)
        |> Array.distinct
    let place = columns |> Seq.mapi (fun k column -> column, k) |> dict
    let matrix = Array2D.zeroCreate<float> columns.Length columns.Length
    let linear = Accumulator()
    for term in terms do
        let weight = Slot.apply term.Coefficient.Op null null
        for i in 0 .. term.Left.Length - 1 do
            for j in 0 .. term.Right.Length - 1 do
                let p, q = place[term.Left.Columns[i]], place[term.Right.Columns[j]]
                let half = weight * term.Left.Weights[i] * term.Right.Weights[j] / 2.0
                matrix[p, q] <- matrix[p, q] + half
                matrix[q, p] <- matrix[q, p] + half
        linear.Add(Affine.times term.Right.Data term.Left, weight)
        linear.Add(Affine.times term.Left.Data (Affine.terms (fun _ -> true) term.Right), weight)
    DenseAlgebra.PsdFactor matrix
    |> Option.ofObj
    |> Option.map (fun rows ->
        {
            Linear = linear.ToAffine()
            Roots = rows |> Array.map (fun row -> Affine.terms (fun _ -> true) (Affine(columns, row, null, 0.0, null)))
        })

/// The sum of the terms as squares, or else a group of terms that is not convex.
let toSquares (draft: Draft) (terms: Term[]) : Result<Squares, Term[]> =
    let rootOf (term: Term) =
        asSquare term
        |> Option.filter (fun (coefficient, _) -> fst (draft.Space.Range(coefficient, draft.Span)) >= 0.0)
        |> Option.map (fun (coefficient, root) -> Affine.times (Slot.unary draft.Span sqrt coefficient) root)
    let isFixed (term: Term) = term.Coefficient.Op.IsConstant && isNull term.Left.Slots && isNull term.Right.Slots
    let ofGroup (group: Term[]) =
        let roots = Array.choose rootOf group
        let fixedTerms, others = Array.partition isFixed group
        let randomRoots = Array.choose rootOf others
        if roots.Length = group.Length then
            Ok { Linear = Affine.constant 0.0; Roots = roots }
        else
            match (if randomRoots.Length = others.Length then factor fixedTerms else None) with
            | Some squares -> Ok { squares with Roots = Array.append squares.Roots randomRoots }
            | None -> Error(group |> Array.filter (rootOf >> Option.isNone))
    let parts =
        groups (terms |> Array.filter (fun term -> term.Left.Length > 0 && term.Right.Length > 0))
        |> Array.map ofGroup
    let constants = terms |> Array.filter (fun term -> term.Left.Length = 0 || term.Right.Length = 0)
    let ofConstant (term: Term) =
        Affine.times
            term.Coefficient
            (if term.Left.Length = 0 then
                 Affine.times term.Left.Data term.Right
             else
                 Affine.times term.Right.Data term.Left)
    match parts |> Array.tryFind Result.isError with
    | Some failure -> failure
    | None ->
        let all = Array.choose Result.toOption parts
        Ok
            {
                Linear = Affine.sum (Seq.append (all |> Seq.map _.Linear) (Seq.map ofConstant constants))
                Roots = all |> Array.collect _.Roots
            }
