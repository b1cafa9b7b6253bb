/// Sorts what instantiation has built by the player that owns it.
module internal ModelLang.Compiler.PlayerBlocks

open System.Collections.Generic
open ModelLang.Semantics

/// A declaration's copies as one array, with the player's index first, which is how a result names them.
let private joined (world: Declarations) (copies: Symbol[]) : Variable =
    let entries =
        [|
            for copy in copies do
                let block, variable = (world.DomainOf copy).Block, world.VariableOf copy
                for position in 0 .. block.Keys.Count - 1 -> block.Keys.Key position, variable.ColumnOf position
        |]
    let block = (world.DomainOf copies[0]).Block
    let arities = entries |> Array.map (fst >> Array.length) |> Array.distinct
    if arities.Length > 1 then
        fail Codes.Shape block.Span ("the indices of `" + block.Name + "` differ in length from player to player")
    let keys = if arities = [| 0 |] then Sets.unit else Sets.ofKeys (Array.sum arities) (Seq.map fst entries)
    {
        Block = { block with Keys = keys }
        Axes = if arities = [| 0 |] then [||] else [| keys.Arity |]
        ColumnOf = Array.get (Array.map snd entries)
    }

let private objectiveOf (world: Declarations) (symbol: Symbol) : Objective =
    let domain, span = world.DomainOf symbol, symbol.Syntax.Name.Span
    world.Context.Origin <- domain.Origin 0
    let value = asAffine span (world.Entries(symbol, span).Get 0)
    if not (System.Double.IsFinite value.Constant) then
        fail Codes.Arithmetic span "the objective is infinite"
    { Value = value; Maximize = symbol.Kind.IsMaximize; Origin = domain.Origin 0 }

/// Adds the players and their variables to the instance. One with a faulty declaration is passed over.
let collect (world: Declarations) (attempt: (unit -> unit) -> unit) : unit =
    let instance = world.Context.Instance
    let isSound (symbol: Symbol) = not (world.Model.Faulty.Contains symbol.Id)
    let seats = world.Roster.Seats |> Seq.filter (_.Symbols >> Array.forall isSound) |> Seq.toArray
    if seats.Length > 0 then
        let byBlock (originOf: 'a -> Provenance) (items: 'a seq) =
            let groups = Dictionary(items |> Seq.groupBy (originOf >> _.Block) |> dict)
            fun (symbol: Symbol) -> groups.GetValueOrDefault((world.DomainOf symbol).Block, Seq.empty)
        let rowsOf = byBlock instance.Rows.Origins.Item (seq { 0 .. instance.Rows.Count - 1 })
        let requirementsOf = byBlock (fun (stated: Requirement) -> stated.Origin) instance.Requirements
        for seat in seats do
            let variables = seat.Symbols |> Array.filter _.Kind.IsVar
            let stating = seat.Symbols |> Array.filter (fun symbol -> symbol.Kind.IsVar || symbol.Kind.IsConstraint)
            attempt (fun () ->
                instance.Players.Add
                    {
                        Origin = seat.Origin
                        Columns =
                            variables
                            |> Array.map world.VariableOf
                            |> Array.collect (fun variable -> Array.init variable.Block.Keys.Count variable.ColumnOf)
                        Rows = stating |> Seq.collect rowsOf |> Seq.toArray
                        Requirements = stating |> Seq.collect requirementsOf |> Seq.toArray
                        Objective =
                            seat.Symbols
                            |> Array.tryFind (fun symbol -> symbol.Kind.IsMinimize || symbol.Kind.IsMaximize)
                            |> Option.map (objectiveOf world)
                    })
        for _, copies in seats |> Array.collect _.Symbols |> Array.filter _.Kind.IsVar |> Array.groupBy _.Id do
            attempt (fun () -> instance.Variables.Add(joined world copies))
