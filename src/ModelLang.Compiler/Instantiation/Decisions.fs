/// Variables to columns, and constraints to rows or requirements.
module internal ModelLang.Compiler.Decisions

open System
open ModelLang.Syntax
open ModelLang.Syntax.Tree

let private require (context: Context) (origin: Provenance) (guard: Slot) (condition: Condition) : unit =
    context.Instance.Requirements.Add { Condition = condition; Guard = guard; Origin = origin }

let private setUpColumn
    (context: Context)
    (domain: Domain)
    (attributes: Attributes)
    (position: int)
    (column: int)
    : unit =
    let columns, span = context.Columns, domain.Block.Span
    let stage = attributes.Stage(position, 1)
    let lower, upper = attributes.Lower position, attributes.Upper position
    columns.Stage[column] <- stage
    columns.IsInteger[column] <- attributes.IsInteger
    if stage > 1 then
        context.Space.Stages <- stage
    if
        (Value.isNumber lower && lower.Number = infinity)
        || (Value.isNumber upper && upper.Number = -infinity)
    then
        fail Codes.Arithmetic span (domain.Shown position + " has a bound that no number meets")
    if Value.isNumber lower && Value.isNumber upper && not attributes.IsSemicontinuous then
        columns.Lower[column] <- lower.Number
        columns.Upper[column] <- upper.Number
    else
        let low, high = asData span lower, asData span upper
        if max low.Stage high.Stage > stage then
            Diagnostic.error
                Codes.Stage
                span
                (domain.Shown position + " is decided at stage " + string stage + ", before its bound is known")
            |> Diagnostic.help
                "decide it at a later stage, or state the bound as a constraint, which then holds in every outcome"
            |> refuse
        let widened (f: float -> float -> float) (bound: Slot) =
            if attributes.IsSemicontinuous then Slot.unary span (f 0.0) bound else bound
        columns.SetLower(column, widened min low)
        columns.SetUpper(column, widened max high)
        if attributes.IsSemicontinuous then
            let against (sense: Sense) (bound: Slot) =
                Condition.compare span (Affine.subtract (Affine.column column) (Affine.data bound)) sense
            let running = Condition.all [| against Sense.AtLeast low; against Sense.AtMost high |]
            require
                context
                (domain.Origin position)
                null
                (Condition.any [| running; against Sense.Equal (Slot.constant 0.0) |])

/// A `psd` array has columns for its lower triangle only.
let private semidefinite (context: Context) (domain: Domain) (attributes: Attributes) : int -> int =
    let span = domain.Block.Span
    let positions = Value.array (Value.entries domain.Keys domain.Axes (float >> Value.number))
    let matrices =
        if domain.Axes.Length <= 2 then
            [| positions |]
        else
            let width = Array.sum domain.Axes[.. domain.Axes.Length - 3]
            Sets.keys (fst (Arrays.split domain.Keys width))
            |> Seq.choose (Arrays.slice (asEntries span positions))
            |> Seq.toArray
    let columnOf = Array.zeroCreate domain.Count
    for matrix in matrices do
        let grid =
            Arrays.square span matrix (Arrays.matrixRows span matrix).Keys
            |> Array.map (Array.map (fun at -> int at.Number))
        let triangle =
            [|
                for i in 0 .. grid.Length - 1 do
                    for j in 0..i do
                        let column = context.Columns.Append(domain.Origin(grid[i][j]), 1, -infinity, infinity, 1)
                        setUpColumn context domain attributes (grid[i][j]) column
                        let lower, upper = attributes.Interval(grid[j][i])
                        context.Columns.Lower[column] <- max lower context.Columns.Lower[column]
                        context.Columns.Upper[column] <- min upper context.Columns.Upper[column]
                        columnOf[grid[i][j]] <- column
                        columnOf[grid[j][i]] <- column
                        Affine.column column
            |]
        if triangle.Length > 0 then
            require context (domain.Origin(grid[0][0])) null (Condition(Clause.Semidefinite(triangle, span)))
    Array.get columnOf

let variable (context: Context) (domain: Domain) : Variable =
    let attributes = Attributes domain
    if attributes.IsPsd then
        { Block = domain.Block; Axes = domain.Axes; ColumnOf = semidefinite context domain attributes }
    else
        let columns, first = context.Columns, context.Columns.Count
        columns.Reserve domain.Count
        let apart = if attributes.IsLiteral then min 1 domain.Count else domain.Count
        columns.Append(domain.Origin 0, apart, -infinity, infinity, 1) |> ignore
        for position in 0 .. apart - 1 do
            setUpColumn context domain attributes position (first + position)
        if apart < domain.Count then
            let rest = domain.Count - 1
            columns.Append(domain.Origin 1, rest, columns.Lower[first], columns.Upper[first], columns.Stage[first])
            |> ignore
            Array.Fill(columns.IsInteger, attributes.IsInteger, first + 1, rest)
        { Block = domain.Block; Axes = domain.Axes; ColumnOf = (+) first }

/// Adds `a sense 0` as a plain row. One that holds whatever is decided is left out.
let private addRow
    (context: Context)
    (span: Span)
    (origin: Provenance)
    (guard: Slot)
    (a: Affine)
    (low: float)
    (high: float)
    : unit =
    if (a.Constant = infinity && high < infinity) || (a.Constant = -infinity && low > -infinity) then
        fail Codes.Arithmetic span (quote span + " compares with an infinity that no number meets")
    if
        not (
            Double.IsInfinity a.Constant
            || (a.Length = 0 && isNull a.Offset && low <= a.Constant && a.Constant <= high)
        )
    then
        let stage = max (context.Columns.StageOf a) (if isNull guard then 1 else guard.Stage)
        context.Instance.Rows.Add(origin, a, low, high, guard, stage) |> ignore

let private isPlain (context: Context) (a: Affine) : bool =
    a.Columns |> Array.forall (fun column -> not context.Columns.IsAtom[column])

let private addCondition (context: Context) (origin: Provenance) (guard: Slot) (condition: Condition) : unit =
    for part in Condition.conjuncts condition do
        match part.Clause with
        | Clause.Given(Slot.Fixed 1.0) -> ()
        | Clause.Compare(a, (Sense.AtMost | Sense.AtLeast | Sense.Equal as sense), span) when
            isPlain context a || Double.IsInfinity a.Constant
            ->
            addRow
                context
                span
                origin
                guard
                a
                (if sense.IsAtMost then -infinity else 0.0)
                (if sense.IsAtLeast then infinity else 0.0)
        | _ -> require context origin guard part

/// The path that most rows take: both sides go straight into one accumulator, and from there into the flat arrays.
let private addComparison
    (context: Context)
    (span: Span)
    (origin: Provenance)
    (guard: Slot)
    (sum: Accumulator)
    (sense: Sense)
    : unit =
    sum.Merge()
    Arithmetic.checkCoefficients span sum.Weights sum.Count
    let columns = context.Columns
    let mutable isFlat =
        isNull guard
        && isNull sum.Slots
        && isNull sum.Offset
        && sum.Count > 0
        && Double.IsFinite sum.Constant
    let mutable stage = 1
    for k in 0 .. sum.Count - 1 do
        isFlat <- isFlat && not columns.IsAtom[sum.Columns[k]]
        stage <- max stage columns.Stage[sum.Columns[k]]
    if isFlat then
        let low, high =
            (if sense.IsAtMost then -infinity else 0.0 - sum.Constant),
            (if sense.IsAtLeast then infinity else 0.0 - sum.Constant)
        context.Instance.Rows.Add(origin, sum.Columns, sum.Weights, sum.Count, low, high, stage) |> ignore
    elif Double.IsNaN sum.Constant then
        fail Codes.Arithmetic span (quote span + " has no finite value")
    else
        addCondition context origin guard (Condition.compare span (sum.ToAffine()) sense)

let private senseOf (relation: Relation) : Sense option =
    match relation with
    | Relation.AtMost -> Some Sense.AtMost
    | Relation.AtLeast -> Some Sense.AtLeast
    | Relation.Equal -> Some Sense.Equal
    | _ -> None

let private conditionAt (context: Context) (body: Code) (frame: Value[]) (guard: Slot) : Condition =
    asCondition
        context.Columns
        body.Span
        (if isNull guard then body.Eval frame else Value.attempt (fun () -> body.Eval frame))

/// `low <= e <= high` with numbers at both ends is one row, and so has one dual.
let private tryRange
    (context: Context)
    (span: Span)
    (origin: Provenance)
    (low: Value)
    (middle: Value)
    (high: Value)
    : bool =
    let isRange =
        Value.isNumber low
        && Value.isNumber high
        && low.Number < infinity
        && high.Number > -infinity
        && hasDecisions middle
    let isAdded = isRange && isPlain context (asAffine span middle)
    if isAdded then
        addRow context span origin null (asAffine span middle) low.Number high.Number
    isAdded

let constraints (context: Context) (domain: Domain) (expr: Expr) : unit =
    let body = domain.Compile expr
    let general (origin: Provenance) (guard: Slot) (frame: Value[]) =
        addCondition context origin guard (conditionAt context body frame guard)
    let add: Provenance -> Value[] -> unit =
        match (ungrouped expr).Node with
        | Node.Compare(left, [| relation, right |]) when (senseOf relation).IsSome ->
            let left, right, sense, sum =
                domain.Compile left, domain.Compile right, (senseOf relation).Value, Accumulator()
            fun origin frame ->
                let mutable isNumeric = true
                try
                    sum.Clear()
                    left.AddTo(frame, sum, 1.0)
                    right.AddTo(frame, sum, -1.0)
                with :? ModelError as error when error.Diagnostic.Code = Codes.Type && sense.IsEqual ->
                    // The sides may be conditions or strings.
                    isNumeric <- false
                if isNumeric then
                    addComparison context expr.Span origin null sum sense
                else
                    general origin null frame
        | Node.Compare(first, [| (Relation.AtMost | Relation.AtLeast) as relation, middle; same, last |]) when
            same = relation
            ->
            let sides =
                Array.map
                    domain.Compile
                    (if relation.IsAtMost then [| first; middle; last |] else [| last; middle; first |])
            fun origin frame ->
                let values = sides |> Array.map (fun side -> side.Eval frame)
                if not (tryRange context expr.Span origin values[0] values[1] values[2]) then
                    for k in 0..1 do
                        let a, b = if relation.IsAtMost then values[k], values[k + 1] else values[k + 1], values[k]
                        addCondition
                            context
                            origin
                            null
                            (asCondition context.Columns expr.Span (Logic.compare context expr.Span relation a b))
        | _ -> fun origin frame -> general origin null frame
    let frame = domain.NewFrame()
    let rows = context.Instance.Rows
    rows.Reserve domain.Count
    let termsBefore = rows.Start[rows.Count]
    for position in 0 .. domain.Count - 1 do
        if position &&& 0xFFF = 0 then
            context.Settings.Cancellation.ThrowIfCancellationRequested()
        // The first tenth of the rows says how much room the rest need, which saves copying the terms as they grow.
        if position = domain.Count / 10 && position >= 100 then
            rows.ReserveTerms(int (min 1e8 (9.5 * float (rows.Start[rows.Count] - termsBefore))))
        let origin = domain.Origin position
        context.Origin <- origin
        domain.BindNext(frame, position)
        match domain.Guard position with
        | null -> add origin frame
        | guard -> general origin guard frame

let cuts (context: Context) (domain: Domain) (expr: Expr) : unit =
    let body = domain.Compile expr
    for position in 0 .. domain.Count - 1 do
        context.Origin <- domain.Origin position
        let guard = domain.Guard position
        let condition = conditionAt context body (domain.FrameAt position) guard
        context.Instance.Cuts.Add { Condition = condition; Guard = guard; Origin = domain.Origin position }
