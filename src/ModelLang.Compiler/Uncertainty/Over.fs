namespace ModelLang.Compiler.Uncertainty

open System.Collections.Generic
open ModelLang.Compiler
open ModelLang.Semantics
open ModelLang.Syntax
open ModelLang.Syntax.Tree

/// The declarations as the argument of `sup(... over Set)` sees them: measures stay atoms, as their law is the set's.
[<Sealed>]
type private MeasureWorld(stated: Declarations) as this =
    inherit World(Context(stated.Context.Settings, stated.Context.Instance, stated.Context.Space, KeepsMeasures = true))

    let trail = Trail()
    let built = Dictionary<Symbol, Entries>(HashIdentity.Reference)

    /// An entry with no measure in it is the model's own, so that both share its terms.
    let shared (symbol: Symbol) (expr: Expr) (usedAt: Span) : Entries =
        let domain, columns = Domain(this, symbol), this.Context.Columns
        let own = domain.EveryEntry expr
        let rec hasMeasure (value: Value) =
            let within (expressions: Affine[]) =
                Atoms.reach columns expressions |> Array.exists (columns.AtomOf >> Option.exists _.IsMeasure)
            match (merged value).Form with
            | Form.Column
            | Form.Linear _ -> within [| asAffine usedAt value |]
            | Form.Logic condition -> within (Condition.expressions condition)
            | Form.Array entries -> Array.exists hasMeasure (Arrays.items entries)
            | _ -> false
        Memo(
            domain,
            trail,
            fun position ->
                let value = own position in
                if hasMeasure value then value else stated.Entries(symbol, usedAt).Get position
        )

    override _.Entries(symbol, usedAt) =
        if not (built.ContainsKey symbol) then
            built[symbol] <-
                match symbol.Kind, symbol.Syntax.Body with
                | (Kind.Let | Kind.Minimize | Kind.Maximize), Body.Expr expr when
                    not (stated.Model.Faulty.Contains symbol.Id)
                    ->
                    shared symbol expr usedAt
                | _ -> stated.Entries(symbol, usedAt)
        built[symbol]

    override _.Dual(symbol, usedAt) = stated.Dual(symbol, usedAt)
    override _.Stated = stated

/// Instantiates `sup(z over Set)` as an atom, and keeps the sets that the atoms number.
[<Sealed>]
type internal Over(stated: Declarations) =
    let setWorld = lazy (SetWorld stated)
    let measureWorld = lazy (MeasureWorld stated :> World)
    let sets = ResizeArray<StatedSet>()
    let numbers = Dictionary<Condition, int>(HashIdentity.Reference)
    let scenarioSets = Dictionary<int, bool>()
    let bare =
        lazy
            (sets.Add
                {
                    World = setWorld.Value
                    Name = "support"
                    Span = stated.Context.Origin.Block.Span
                    Conditions = [||]
                }
             sets.Count - 1)

    /// The name as written, with the values of its indices.
    let nameOf (env: Surroundings) (expr: Expr) : Value[] -> string =
        match (ungrouped expr).Node with
        | Node.Index({ Node = Node.Name name }, indices) ->
            let codes = indices |> Array.map (Expressions.compile env)
            fun frame ->
                Member.showEntry name (codes |> Array.collect (fun index -> asKey index.Span (index.Eval frame)))
        | _ -> fun _ -> (quote expr.Span).Trim '`'

    let declarationOf (env: Surroundings) (expr: Expr) : Span =
        match (ungrouped expr).Node with
        | Node.Name name
        | Node.Index({ Node = Node.Name name }, _) ->
            env.Scope.FindValue name |> Option.fold (fun _ symbol -> symbol.Syntax.Name.Span) expr.Span
        | _ -> expr.Span

    member _.Sets: IReadOnlyList<StatedSet> = sets

    /// The set with no conditions, which leaves each random its support.
    member _.Bare: int = bare.Value

    /// Gives a worst case's value where only a number will do, which is possible once the model is solved.
    member val Evaluate: Affine -> float =
        (fun worst ->
            let span = stated.Context.Columns.Definitions[worst.Columns[0]].Span
            failWithHelp
                Codes.Pairing
                span
                (quote span + " is known only to a solve, so it cannot be data")
                "make it a `let` or a `report`") with get, set

    interface IWorstCases with
        member this.Compile(env, span, sign, argument, over, nominal) =
            let body = Expressions.compile { env with World = measureWorld.Value } argument
            let region, name = Expressions.compile { env with World = setWorld.Value } over, nameOf env over
            let plain = nominal ()
            code span (fun frame ->
                let world, inner = setWorld.Value, measureWorld.Value.Context
                let whole = asCondition world.Context.Columns over.Span (region.Eval frame)
                if numbers.TryAdd(whole, sets.Count) then
                    let block = { Name = name frame; Span = declarationOf env over; Keys = Sets.unit; Role = "" }
                    sets.Add
                        {
                            World = world
                            Name = block.Name
                            Span = block.Span
                            Conditions = world.Conditions(whole, { Block = block; Entry = 0 })
                        }
                if
                    Scratch.cached scenarioSets numbers[whole] (fun () ->
                        Emptiness.isScenarios (Passes.Draft(stated.Context, Span = span)) sets[numbers[whole]])
                then
                    plain.Eval frame
                else
                    inner.Origin <- env.Context.Origin
                    let z = Affine.scale sign (asAffine argument.Span (body.Eval frame))
                    let worst =
                        Affine.scale sign (asAffine span (inner.Define(span, Atom.WorstCase(z, numbers[whole]))))
                    if env.World.IsNumeric then
                        Value.ofSlot (Slot.decided (this.Evaluate worst))
                    else
                        Value.ofAffine worst)
