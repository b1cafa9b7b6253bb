namespace ModelLang.Compiler

open System.Collections.Generic
open ModelLang.Semantics
open ModelLang.Syntax.Tree

/// One member of a `player` statement, with its own copy of each declaration of the block.
[<NoComparison; NoEquality>]
type internal Seat = { Origin: Provenance; Symbols: Symbol[] }

/// The players so far. Each gets a scope in which the block's names are its copies and the index names are constants,
/// so the rest of instantiation treats a player's declaration as it does any other.
[<Sealed>]
type internal Roster(model: Model) =
    let seats = ResizeArray<Seat>()
    let indices = Dictionary<Symbol, Entries>(HashIdentity.Reference)

    let indexNames (player: Symbol) : Name[] =
        [|
            for generator in Option.toList player.Syntax.Domain do
                for binding in generator.Bindings do
                    yield! binding.Pattern |> Array.filter (fun name -> name.Text <> "_")
        |]

    member _.Seats: IReadOnlyList<Seat> = seats

    /// Every player's declarations.
    member _.Symbols: Symbol[] = seats |> Seq.collect _.Symbols |> Seq.toArray

    /// The value of a name that a player's index binds.
    member _.Indices: Dictionary<Symbol, Entries> = indices

    /// The members of a `player` statement, as values whose fields can be read.
    member _.Seat(world: World, domain: Domain) : Entries =
        let player = domain.Symbol
        let block =
            model.Symbols
            |> Array.filter (_.Owner >> Option.exists (LanguagePrimitives.PhysicalEquality player))
        let names =
            indexNames player
            |> Array.map (fun name -> name, domain.Compile { Node = Node.Name name.Text; Span = name.Span })
        let seat (position: int) : Value =
            world.Context.Settings.Cancellation.ThrowIfCancellationRequested()
            let values, functions = Dictionary<string, Symbol>(), Dictionary<string, Symbol>()
            let find (own: Dictionary<string, Symbol>) (outer: string -> Symbol option) (name: string) =
                if own.ContainsKey name then Some own[name] else outer name
            let scope =
                {
                    FindValue = find values player.Scope.FindValue
                    FindFunction = find functions player.Scope.FindFunction
                }
            for name, code in names do
                let syntax = { player.Syntax with Kind = Kind.Param; Name = name; Domain = None; Body = Body.Absent }
                let value = code.Eval(domain.FrameAt position)
                values[name.Text] <- { player with Syntax = syntax }
                indices[values[name.Text]] <- Value.entries Sets.unit [||] (fun _ -> value)
            let copies = block |> Array.map (fun symbol -> { symbol with Scope = scope })
            for copy in copies do
                (if copy.Kind.IsDef then functions else values)[copy.Name] <- copy
                world.Owners[copy] <- domain.Origin position
            seats.Add { Origin = domain.Origin position; Symbols = copies }
            Value.ofForm (Form.Player scope)
        Value.entries domain.Keys domain.Axes (Array.get (Array.init domain.Count seat))
