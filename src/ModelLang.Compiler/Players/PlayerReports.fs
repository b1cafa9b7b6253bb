/// What reports need to know of players.
module internal ModelLang.Compiler.PlayerReports

open System.Collections.Generic
open ModelLang.Compiler.Passes
open ModelLang.Semantics

/// The duals of a player's constraint: the rates of change of that player's own objective, which are its multipliers.
let prices (draft: Draft) (solution: Solution) (domain: Domain) : Entries =
    let at = Substitution(draft, solution, false)
    Value.entries domain.Keys domain.Axes (fun position ->
        let rate = draft.Equilibrium.Prices.GetValueOrDefault(domain.Origin position, Affine.constant 0.0)
        Value.ofSlot (at.Value rate))

/// Each report of a player's block as one array named `player.report`, with the player's index first.
let all (stated: Declarations) (evaluate: Symbol -> NamedEntries) : NamedEntries[] =
    let join (copies: Symbol[]) : NamedEntries =
        let parts = copies |> Array.map (fun copy -> stated.Owners[copy], evaluate copy)
        let prefixed (owner: Provenance, part: NamedEntries) =
            let index = Array.map Member.toObject owner.Key
            part.Entries |> Array.map (fun entry -> { entry with Index = Array.append index entry.Index })
        {
            Name = (fst parts[0]).Block.Name + "." + copies[0].Name
            IsIndexed = parts |> Array.exists (fun (owner, part) -> part.IsIndexed || owner.Key.Length > 0)
            Entries = Array.collect prefixed parts
        }
    stated.Roster.Symbols
    |> Array.filter _.Kind.IsReport
    |> Array.groupBy _.Id
    |> Array.map (snd >> join)
