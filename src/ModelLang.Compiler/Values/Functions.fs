/// The convex, concave and piecewise functions: computed on data, atoms on decisions.
module internal ModelLang.Compiler.Functions

open System
open ModelLang.Data
open ModelLang.Syntax

/// The sum of the `count` largest, the last in part if count is not whole.
let sumOfLargest (count: float) (values: float[]) : float =
    values
    |> Array.sortDescending
    |> Array.mapi (fun k x -> if float k < count then x * min 1.0 (count - float k) else 0.0)
    |> Array.sum

let normOf (p: float) (values: float[]) : float =
    let largest = values |> Array.fold (fun largest x -> max largest (abs x)) 0.0
    if largest = 0.0 then
        0.0
    else
        largest * Math.Pow(values |> Array.sumBy (fun x -> Math.Pow(abs x / largest, p)), 1.0 / p)

/// `points` holds x, then the xs, then the ys. An x that is off the ends by the tolerance counts as on them.
let interpolate (points: float[]) : float =
    let count = (points.Length - 1) / 2
    let first, last = points[1], points[count]
    let x = Math.Clamp(points[0], first, max first last)
    let mutable k = 1
    while k < count - 1 && points[k + 1] < x do
        k <- k + 1
    if abs (x - points[0]) > Logic.Tolerance * max 1.0 (abs x) then
        nan
    elif count = 1 then
        points[2]
    else
        points[count + k]
        + (points[count + k + 1] - points[count + k]) * (x - points[k]) / (points[k + 1] - points[k])

let private either
    (context: Context)
    (span: Span)
    (f: float[] -> float)
    (atom: Affine[] -> Atom)
    (items: Value[])
    : Value =
    if Array.exists hasDecisions items then
        context.Define(span, atom (Array.map (asAffine span) items))
    else
        Value.ofSlot (Slot.many span f (Array.map (asData span) items))

let private largestOf (span: Span) (pieces: Slot[]) : Value =
    let largest = if pieces.Length = 1 then pieces[0] else Slot.many span Array.max pieces
    if pieces.Length > 1 then
        largest.Pieces <- pieces
    Value.ofSlot largest

let maximum (context: Context) (span: Span) (items: Value[]) : Value =
    let present (item: Value) =
        match item.Form with
        | Form.Guarded(guard, inner) when not (Array.exists hasDecisions items || hasDecisions inner) ->
            Value.ofSlot (Slot.choose guard (asData span inner) (Slot.constant -infinity))
        | Form.Guarded(guard, inner) ->
            // Where an entry is filtered out, one that is always there stands in for it.
            match items |> Array.tryFind (fun other -> not other.Form.IsGuarded) with
            | Some other -> merged (Value.switch guard [| other; inner |])
            | None ->
                failWithHelp
                    Codes.Type
                    span
                    (quote span + " may be empty, as its filter is random")
                    "add an entry that is always there"
        | _ -> item
    if items.Length = 0 then
        failWithHelp
            Codes.Arithmetic
            span
            (quote span + " has nothing to choose from")
            "guard it with `if size(...) > 0`"
    elif Array.forall Value.isNumber items then
        Value.number (items |> Array.fold (fun largest item -> max largest item.Number) -infinity)
    else
        let decisions, data = items |> Array.map present |> Array.partition hasDecisions
        let floor = if data.Length = 0 then Value.number -infinity else largestOf span (Array.map (asData span) data)
        let pieces =
            if Value.isNumber floor && floor.Number = -infinity then
                decisions
            else
                Array.append decisions [| floor |]
        if pieces.Length = 0 || (Value.isNumber floor && floor.Number = infinity) then floor
        elif pieces.Length = 1 then pieces[0]
        else either context span Array.max Atom.Maximum pieces

let minimum (context: Context) (span: Span) (items: Value[]) : Value =
    let negate (item: Value) =
        match item.Form with
        | Form.Guarded(guard, inner) -> Value.ofForm (Form.Guarded(guard, Arithmetic.negate span inner))
        | _ -> Arithmetic.negate span item
    Arithmetic.negate span (maximum context span (Array.map negate items))

let absolute (context: Context) (span: Span) (a: Value) : Value =
    if Value.isNumber a then
        Value.number (abs a.Number)
    else
        maximum context span [| a; Arithmetic.negate span a |]

let sumLargest (context: Context) (span: Span) (items: Value[]) (count: float) : Value =
    if count < 0.0 then
        fail Codes.Arithmetic span (quote span + " needs a count of at least 0, not " + showNumber count)
    elif count = 0.0 then
        Value.number 0.0
    elif count >= float items.Length then
        Arithmetic.combine span (items |> Seq.map (fun item -> 1.0, item))
    else
        either context span (sumOfLargest count) (fun parts -> Atom.SumLargest(parts, count)) items

let norm (context: Context) (span: Span) (items: Value[]) (p: float) : Value =
    let sizes () = Array.map (absolute context span) items
    if p < 1.0 then
        fail Codes.Curvature span (quote span + " needs p >= 1, not " + showNumber p)
    elif p = 1.0 || items.Length <= 1 then
        Arithmetic.combine span (sizes () |> Seq.map (fun size -> 1.0, size))
    elif p = infinity then
        maximum context span (Array.append items (Array.map (Arithmetic.negate span) items))
    else
        either context span (normOf p) (fun parts -> Atom.Norm(parts, p)) items

let quadraticValue (matrix: float[,]) (v: float[]) : float =
    let mutable sum = 0.0
    for i in 0 .. v.Length - 1 do
        for j in 0 .. v.Length - 1 do
            sum <- sum + matrix[i, j] * v[i] * v[j]
    sum

let quadraticForm (context: Context) (span: Span) (vector: Entries) (matrix: Value) : Value =
    let m = Arrays.numbers span (Arrays.square span matrix vector.Keys)
    either context span (quadraticValue m) (fun parts -> Atom.QuadraticForm(parts, m)) (Arrays.items vector)

/// `values` holds the divisor, then the vector.
let quadraticOverLinearValue (values: float[]) : float =
    let squares = values[1..] |> Array.sumBy (fun x -> x * x)
    if squares = 0.0 && values[0] >= 0.0 then 0.0
    elif values[0] > 0.0 then squares / values[0]
    else nan

let quadraticOverLinear (context: Context) (span: Span) (items: Value[]) (divisor: Value) : Value =
    Array.append [| divisor |] items
    |> either context span quadraticOverLinearValue (fun parts -> Atom.QuadraticOverLinear(parts[1..], parts[0]))

let squareRoot (context: Context) (span: Span) (a: Value) : Value =
    if hasDecisions a then
        context.Define(span, Atom.Power(asAffine span a, 0.5))
    elif (asData span a).OnDecisions then
        Arithmetic.onData span (fun x -> sqrt (if x < 0.0 && x > -Logic.Tolerance then 0.0 else x)) a
    else
        Arithmetic.onData span sqrt a

let piecewise (context: Context) (span: Span) (x: Value) (breaks: Entries) (heights: Value) : Value =
    let xs = Array.map (asData span) (Arrays.items breaks)
    let ys = Array.map (asData span) (Arrays.aligned span "the list of heights" heights breaks.Keys)
    if xs.Length = 0 then
        fail Codes.Shape span (quote span + " has no points")
    for left, right in Array.pairwise xs do
        let least, largest = context.Space.Range(Slot.subtract right left, span)
        if not (least > 0.0 && Double.IsFinite largest) then
            fail Codes.Shape span ("the points of " + quote span + " must be finite and increase strictly in x")
    if hasDecisions x then
        context.Define(span, Atom.Piecewise(asAffine span x, xs, ys))
    else
        Value.ofSlot (Slot.many span interpolate [| asData span x; yield! xs; yield! ys |])

let inverse (span: Span) (matrix: Value) : Value =
    let keys = (Arrays.matrixRows span matrix).Keys
    match DenseAlgebra.Inverse(Arrays.numbers span (Arrays.square span matrix keys)) with
    | null -> fail Codes.Arithmetic span (quote span + " does not exist: the matrix is singular")
    | inverted ->
        let entry (position: int) = Value.number inverted[position / keys.Count, position % keys.Count]
        Value.array (
            Value.entries (Sets.product span "the inverse" [| keys; keys |]) [| keys.Arity; keys.Arity |] entry
        )

/// How far the least eigenvalue is below 0, relative to the largest entry; from the lower triangle row by row.
let indefiniteness (triangle: float[]) : float =
    let size = int (sqrt (2.0 * float triangle.Length))
    let matrix = Array2D.init size size (fun i j -> triangle[max i j * (max i j + 1) / 2 + min i j])
    if size = 0 then
        0.0
    else
        -DenseAlgebra.LeastEigenvalue matrix
        / (triangle |> Array.fold (fun scale x -> max scale (abs x)) 1.0)

let semidefinite (span: Span) (matrix: Value) : Value =
    let keys = (Arrays.matrixRows span matrix).Keys
    let entries = Arrays.square span matrix keys
    let triangle =
        [|
            for i in 0 .. keys.Count - 1 do
                for j in 0..i -> entries[i][j]
        |]
    let onDecisions = entries |> Array.exists (Array.exists hasDecisions)
    for i in 0 .. keys.Count - 1 do
        for j in 0 .. i - 1 do
            let lower = asAffine span (entries[i][j])
            let gap = Affine.subtract lower (asAffine span (entries[j][i]))
            let scale = lower.Weights |> Array.fold (fun scale w -> max scale (abs w)) (max 1.0 (abs lower.Constant))
            if abs gap.Constant > 1e-9 * scale || gap.Weights |> Array.exists (fun w -> abs w > 1e-9 * scale) then
                let entry = Member.showKey (Array.append (keys.Key i) (keys.Key j))
                fail
                    Codes.Shape
                    span
                    ("the matrix of " + quote span + " is not symmetric: entry " + entry + " differs from its mirror")
    if onDecisions then
        Value.ofCondition (Condition(Clause.Semidefinite(Array.map (asAffine span) triangle, span)))
    else
        let slots = Array.map (asData span) triangle
        let tolerance = if slots |> Array.exists _.OnDecisions then Logic.Tolerance else 1e-9
        Value.ofSlot (Slot.test span (<=) (Slot.many span indefiniteness slots) (Slot.constant tolerance))
