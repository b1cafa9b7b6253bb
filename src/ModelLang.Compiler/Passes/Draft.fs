namespace ModelLang.Compiler.Passes

open System.Collections.Generic
open ModelLang.Compiler
open ModelLang.Ir
open ModelLang.Syntax

/// How an atom's column must stand to the term's value. The rest of the model pushes it back onto that value.
[<RequireQualifiedAccess>]
type internal Side =
    | Above
    | Below

    member this.Opposite: Side = if this.IsAbove then Below else Above

    /// The column is on this side where Sign * (value - column) <= 0.
    member this.Sign: float = if this.IsAbove then 1.0 else -1.0

/// An upper bound on an expression, which the bound analysis fills in.
[<Sealed>]
type internal Ceiling(expression: Affine, stage: int) =
    member _.Expression: Affine = expression

    /// The bound may vary with what is known at this stage.
    member _.Stage: int = stage
    member val Value: Slot = Slot.constant infinity with get, set
    member val Least = infinity with get, set
    member val Largest = infinity with get, set
    member val Source = "" with get, set

    /// The pass does as well without a bound, so it is worth few linear programs.
    member val IsOptional = false with get, set

    /// A column with no bound on the side that matters, if the ceiling is infinite.
    member val Unbounded = -1 with get, set
    member val NeedsUpperBound = true with get, set

/// What a pass is and does, for `explain`.
[<NoComparison; NoEquality>]
type internal Pass = { Name: string; Mathematics: string; Assumptions: string; Exactness: Exactness }

[<NoComparison; NoEquality>]
type internal ConeRows = { Kind: ConeKind; Entries: Affine[]; Origin: Provenance }

/// The program under construction: the instance's rows and columns, and what the passes add to them.
[<Sealed>]
type internal Draft(context: Context) =
    let columns, rows = context.Columns, context.Instance.Rows
    let wanted = Dictionary<int, Provenance option[]>()
    let pending = PriorityQueue<int * Side, int>()
    let roles = Dictionary<Block * string, Block>(HashIdentity.Structural)
    let records = Dictionary<string * SourceText * int, PassRecord>(HashIdentity.Structural)
    let mutable record: PassRecord option = None
    let slotOfSide (side: Side) = if side.IsAbove then 0 else 1

    member _.Context: Context = context
    member _.Columns: Columns = columns
    member _.Rows: Rows = rows
    member _.Space: RandomSpace = context.Space
    member _.Settings: CompileSettings = context.Settings

    /// The rows before this one are the instance's own.
    member val PlainRows: int = rows.Count with get, set
    member val Steps = ResizeArray<PassRecord>()
    member val Warnings = ResizeArray<Diagnostic>()
    member val MeanRows = HashSet<int>()
    member val Cones = ResizeArray<ConeRows>()
    member val Indicators = ResizeArray<Indicator>()
    member val Ceilings = ResizeArray<Ceiling>()
    member val Equilibrium = Players.Equilibrium()

    /// What waits for the ceilings.
    member val Waiting = ResizeArray<unit -> unit>()

    /// Expressions that the recourse should keep small even where the measure gives them no weight.
    member val Slack = ResizeArray<Affine>()

    /// Strict comparisons that were read as their closures.
    member val Closures = ResizeArray<Span>()

    /// Chance rows in closed form: mean(a) + z sd(a) <= 0.
    member val GaussianRows = ResizeArray<Provenance * Affine * float>()

    /// Rewrites the products of continuous decisions in an expression, which are convex only as a whole.
    member val Convexify: Side -> Affine -> Affine = (fun _ a -> a) with get, set

    /// The atoms before this column are lowered for good, and count as plain columns.
    member val Settled = 0 with get, set

    /// Lowers the atoms that are queued.
    member val Drain: unit -> unit = ignore with get, set

    /// Takes a worst case, given the side, its argument and its set; and once the model is solved, gives its value.
    member val LowerWorstCase: Side -> Affine -> int -> unit = (fun _ _ _ -> ()) with get, set
    member val WorstCaseValue: int -> float = (fun _ -> nan) with get, set

    /// The atom for which each later-stage row, column and cone was added, if there is one.
    member val Owners =
        {|
            Rows = Dictionary<int, int>()
            Columns = Dictionary<int, int>()
            Cones = Dictionary<int, int>()
        |}

    /// Later-stage columns and statements that only worst cases need, and that the program therefore lacks.
    member val Retired = HashSet<int>()
    member val RetiredStatements = HashSet<Span>()

    /// Equations that must hold in all the outcomes of a set, with no recourse in them.
    member val UncertainEquations = HashSet<Span>()

    /// The statement being lowered, the term, and the atom whose own rows these are.
    member val Origin: Provenance = context.Origin with get, set
    member val Span: Span = context.Origin.Block.Span with get, set
    member val Defining = -1 with get, set

    member this.OriginFor(role: string) : Provenance =
        let key = this.Origin.Block, role
        if not (roles.ContainsKey key) then
            roles[key] <- { this.Origin.Block with Role = role }
        { this.Origin with Block = roles[key] }

    /// From here on, what is added counts towards this pass at the current term.
    member this.Begin(pass: Pass) : unit =
        let key = pass.Name, this.Span.Source, this.Span.Start
        if not (records.ContainsKey key) then
            records[key] <- PassRecord(pass.Name, this.Span, pass.Mathematics, pass.Assumptions, pass.Exactness)
            this.Steps.Add records[key]
        record <- Some records[key]

    member _.Record: PassRecord option = record
    member _.End() : unit = record <- None

    /// Runs another pass in the middle of this one.
    member _.Aside(work: unit -> 'a) : 'a =
        let interrupted = record
        let result = work ()
        record <- interrupted
        result

    member _.IsWanted(column: int, side: Side) : bool =
        wanted.ContainsKey column && wanted[column].[slotOfSide side].IsSome
    member _.WantedAtoms: int[] = Array.sort (Seq.toArray wanted.Keys)

    member this.Want(column: int, side: Side) : unit =
        if column <> this.Defining && column >= this.Settled && not (this.IsWanted(column, side)) then
            wanted.TryAdd(column, [| None; None |]) |> ignore
            wanted[column].[slotOfSide side] <- Some this.Origin
            pending.Enqueue((column, side), -column)

    /// The latest atom that is still to be lowered on some side, with the statement that first wanted it.
    member _.Next() : (int * Side * Provenance) option =
        if pending.Count = 0 then
            None
        else
            let column, side = pending.Dequeue()
            Some(column, side, wanted[column].[slotOfSide side].Value)

    /// The least and the largest value of a term's coefficient.
    member this.CoefficientRange(a: Affine, k: int) : float * float = context.Space.Range(a.Coefficient k, this.Span)

    /// An expression that is on that side of `a` and can equal it. Its atoms are queued for the sides that it needs.
    member this.Bound(side: Side, a: Affine) : Affine =
        let a = this.Convexify side a
        for k in 0 .. a.Length - 1 do
            if columns.IsAtom[a.Columns[k]] && a.Columns[k] <> this.Defining then
                let least, largest = this.CoefficientRange(a, k)
                if largest > 0.0 then
                    this.Want(a.Columns[k], side)
                if least < 0.0 then
                    this.Want(a.Columns[k], side.Opposite)
        a

    /// `a`, with each of its atoms held to its value.
    member this.Exact(a: Affine) : Affine =
        let above, below = this.Bound(Side.Above, a), this.Bound(Side.Below, a)
        if not (obj.ReferenceEquals(above, below)) then
            // Only products that cancel are both convex and concave.
            this.AddRow("equal", Affine.subtract above below, 0.0, 0.0) |> ignore
        above

    member private this.Own(owners: Dictionary<int, int>, index: int, stage: int) : unit =
        if stage > 1 && this.Defining >= 0 then
            owners[index] <- this.Defining

    /// Later rows move up.
    member this.RemoveRows(isGone: int -> bool) : unit =
        let kept = Array.init rows.Count id |> Array.filter (isGone >> not)
        let means = kept |> Array.indexed |> Array.filter (snd >> this.MeanRows.Contains) |> Array.map fst
        this.PlainRows <- kept |> Array.sumBy (fun row -> if row < this.PlainRows then 1 else 0)
        this.MeanRows.Clear()
        this.MeanRows.UnionWith means
        rows.Keep kept

    /// What waits for the ceilings, which are then forgotten.
    member this.TakeWaiting() : (unit -> unit)[] =
        let actions = this.Waiting.ToArray()
        this.Waiting.Clear()
        this.Ceilings.Clear()
        actions

    member this.NewColumn(role: string, lower: float, upper: float, stage: int) : int =
        for counted in Option.toList record do
            counted.Columns <- counted.Columns + 1
        this.Own(this.Owners.Columns, columns.Count, stage)
        columns.Append(this.OriginFor role, 1, lower, upper, stage)

    member this.NewBinary(role: string, stage: int) : int =
        let column = this.NewColumn(role, 0.0, 1.0, stage)
        columns.IsInteger[column] <- true
        for counted in Option.toList record do
            counted.Binaries <- counted.Binaries + 1
        column

    member this.NewAtom(atom: Atom) : Affine = Affine.column (columns.Define(this.OriginFor "term", atom, this.Span))

    /// low <= a <= high where the guard holds, with the atoms of `a` already seen to.
    member this.AddGuardedRow(role: string, guard: Slot, a: Affine, low: float, high: float) : int =
        Arithmetic.checkCoefficients this.Span a.Weights a.Length
        for counted in Option.toList record do
            counted.Rows <- counted.Rows + 1
        let stage = max (columns.StageOf a) (if isNull guard then 1 else guard.Stage)
        this.Own(this.Owners.Rows, rows.Count, stage)
        rows.Add(this.OriginFor role, a, low, high, guard, stage)

    member this.AddRow(role: string, a: Affine, low: float, high: float) : int =
        this.AddGuardedRow(role, null, a, low, high)
    member this.AtMostZero(role: string, a: Affine) : unit =
        this.AddRow(role, this.Bound(Side.Above, a), -infinity, 0.0) |> ignore
    member this.IsZero(role: string, a: Affine) : unit = this.AddRow(role, this.Exact a, 0.0, 0.0) |> ignore

    /// E(a) <= 0, with the atoms of `a` already seen to.
    member this.MeanAtMostZero(role: string, a: Affine) : unit =
        let constant = context.Space.ScenarioMean(a.Data, this.Span)
        let row = this.AddRow(role, Affine(a.Columns, a.Weights, a.Slots, constant, null), -infinity, 0.0)
        if rows.Stage[row] > 1 then
            rows.Stage[row] <- 1
            this.MeanRows.Add row |> ignore

    /// Puts the atom being defined on its side of an expression whose atoms are already seen to.
    member this.Tie(role: string, side: Side, value: Affine) : unit =
        this.AddRow(role, Affine.combine [ side.Sign, value; -side.Sign, Affine.column this.Defining ], -infinity, 0.0)
        |> ignore

    member this.AddCone(role: string, kind: ConeKind, entries: Affine[]) : unit =
        for counted in Option.toList record do
            counted.Rows <- counted.Rows + entries.Length
        this.Own(this.Owners.Cones, this.Cones.Count, columns.StageOf entries)
        this.Cones.Add { Kind = kind; Entries = entries; Origin = this.OriginFor role }

    member this.Ask(a: Affine, stage: int) : Ceiling =
        let ceiling = Ceiling(a, max stage (columns.StageOf a))
        this.Ceilings.Add ceiling
        ceiling

    /// Runs once the ceilings are known, as if it were now.
    member this.Later(action: unit -> unit) : unit =
        let origin, span, defining, counted = this.Origin, this.Span, this.Defining, record
        this.Waiting.Add(fun () ->
            this.Origin <- origin
            this.Span <- span
            this.Defining <- defining
            record <- counted
            action ())

    /// The model's scenarios, for a pass that needs every one.
    member this.Scenarios: Scenarios = context.Space.Full

    member this.NotConvex(label: string, help: string) : 'a =
        Diagnostic.error
            Codes.Curvature
            this.Span
            (quote this.Span + " makes `" + this.Origin.Block.Name + "` non-convex")
        |> Diagnostic.label label
        |> Diagnostic.help help
        |> refuse
