namespace ModelLang.Compiler

open System.Collections.Generic
open ModelLang.Semantics
open ModelLang.Syntax

/// A compiled expression. Names are resolved: an index or a formal is a position in the frame.
[<AbstractClass; AllowNullLiteral>]
type internal Code(span: Span) =
    member _.Span: Span = span
    abstract Eval: frame: Value[] -> Value

    /// Adds weight * value to a sum, without building the value where that can be avoided.
    abstract AddTo: frame: Value[] * sum: Accumulator * weight: float -> unit
    default this.AddTo(frame, sum, weight) = Arithmetic.accumulate span sum weight (this.Eval frame)

/// Some values that the name at a position of the frame takes in turn. NaN stands for a string.
[<Sealed>]
type internal Lane(name: int) =
    static member Width: int = 256
    member _.Name: int = name
    member val Values: float[] = Array.zeroCreate Lane.Width
    member val Count = 0 with get, set

/// Code that mostly gives a number.
[<AbstractClass; AllowNullLiteral>]
type internal Numeric(span: Span) =
    inherit Code(span)

    /// It has no effects, and is NaN unless each step gives a finite number. Eval then gives the value, or the error.
    abstract Number: frame: Value[] -> float

    /// Number at each of the lane's values. It leaves the lane's name bound to anything.
    abstract Sweep: frame: Value[] * lane: Lane * into: float[] -> unit

    default this.Sweep(frame, lane, into) =
        frame[lane.Name] <- Value.number 0.0
        for k in 0 .. lane.Count - 1 do
            frame[lane.Name].Number <- lane.Values[k]
            into[k] <- this.Number frame

/// A variable whose columns follow each other.
[<Sealed>]
type internal ColumnRun(keys: MemberSet, axes: int[], first: int) =
    inherit Entries(keys, axes)
    member _.First: int = first
    override _.Get position = Value.column (first + position)

/// A declared name, whose entries are found when it is first read.
[<Sealed>]
type internal Declared(span: Span, symbol: Symbol, find: unit -> Entries) =
    inherit Code(span)
    let isIndexed = symbol.Syntax.Domain.IsSome
    let mutable entries: Entries = null
    let mutable whole = Value.number 0.0

    member _.IsIndexed: bool = isIndexed
    member _.IsParameter: bool = symbol.Kind.IsParam

    /// Its entries once it has been read, and else null.
    member _.Known: Entries = entries

    override _.Eval _ =
        if isNull entries then
            entries <- find ()
            whole <- Value.array entries
        if isIndexed then whole else entries.Get 0

/// The frame of one declaration, as it grows during compilation.
[<Sealed>]
type internal Layout() =
    member val Size = 0 with get, set

    /// Each position that a name was resolved to, in order.
    member val Reads = ResizeArray<int>()

    member this.Allocate() : int =
        this.Size <- this.Size + 1
        this.Size - 1

    member this.NewFrame() : Value[] = Array.zeroCreate this.Size

    /// Compiles something, and gives the positions from before it that it reads.
    member this.Watch(compile: unit -> Code) : Code * int[] =
        let size, start = this.Size, this.Reads.Count
        let code = compile ()
        code, this.Reads.GetRange(start, this.Reads.Count - start).FindAll(fun read -> read < size).ToArray()

[<NoComparison; NoEquality>]
type internal Local = { Name: string; Position: int }

[<NoComparison; NoEquality>]
type internal Function = { Layout: Layout; Defaults: Code[]; Body: Code }

/// The declarations, as expressions see them: once with decisions as columns, and again with their solved values.
[<AbstractClass>]
type internal World(context: Context) =
    member _.Context: Context = context
    member val Functions = Dictionary<Symbol, Function>(HashIdentity.Reference)
    member val CallDepth = 0 with get, set

    /// The player of each declaration that is one player's copy.
    member val Owners = Dictionary<Symbol, Provenance>(HashIdentity.Reference)

    /// No new column can stand for anything here: in data, and after the solve.
    member val IsNumeric = false with get, set

    /// What has no domain has one entry.
    abstract Entries: symbol: Symbol * usedAt: Span -> Entries
    abstract Dual: rows: Symbol * usedAt: Span -> Entries

    /// The model's own declarations, of which this world is a view.
    abstract Stated: World
    default this.Stated = this

    /// A value of this world as the model's own declarations would give it.
    abstract AsData: value: Value -> Value
    default _.AsData value = value

    member val WorstCases: Lazy<IWorstCases> = null with get, set

/// Compiles sign * sup(sign * argument over set). `nominal` compiles it as it reads over the scenarios.
and internal IWorstCases =
    abstract Compile:
        env: Surroundings * span: Span * sign: float * argument: Tree.Expr * set: Tree.Expr * nominal: (unit -> Code) ->
            Code

and [<NoComparison; NoEquality>] internal Surroundings =
    {
        World: World
        Scope: Scope
        Layout: Layout
        Locals: Local list
    }

    member this.Context: Context = this.World.Context
    member this.Find(name: string) : Local option = this.Locals |> List.tryFind (fun local -> local.Name = name)

    member this.Bind(name: string) : Surroundings * int =
        let position = this.Layout.Allocate()
        { this with Locals = { Name = name; Position = position } :: this.Locals }, position

[<AutoOpen>]
module internal Compiling =
    let inline code (span: Span) ([<InlineIfLambda>] evaluate: Value[] -> Value) : Code =
        { new Code(span) with
            member _.Eval frame = evaluate frame
        }

    let surroundings (world: World) (scope: Scope) : Surroundings =
        { World = world; Scope = scope; Layout = Layout(); Locals = [] }

    let rec ungrouped (expr: Tree.Expr) : Tree.Expr =
        match expr.Node with
        | Tree.Node.Group inner -> ungrouped inner
        | _ -> expr

    /// Recursion ends in a diagnostic before it can end the process.
    let checkStack (span: Span) : unit =
        if not (System.Runtime.CompilerServices.RuntimeHelpers.TryEnsureSufficientExecutionStack()) then
            failWithHelp
                Codes.Limit
                span
                (quote span + " recurses too deeply")
                "let each entry refer to earlier ones, not later ones"
