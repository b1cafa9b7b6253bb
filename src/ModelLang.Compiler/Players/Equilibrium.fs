namespace ModelLang.Compiler.Players

open System.Collections.Generic
open ModelLang.Compiler
open ModelLang.Ir

/// What the players' pass leaves in the draft besides rows and columns.
[<Sealed>]
type internal Equilibrium() =
    /// Pairs of columns of which one is 0.
    member val Pairs = ResizeArray<int[]>()

    /// The requirements that are part of a player's problem, and so are lowered with it.
    member val Taken = HashSet<Requirement>(HashIdentity.Reference)

    /// For each constraint of a player, its objective's rate of change with the right side.
    member val Prices = Dictionary<Provenance, Affine>()

    member val Systems = ResizeArray<Lazy<KktSystem>>()

    /// The players in the IR, given the template's numbers of columns and slots; null if there are none.
    member val Game: (int -> int) -> (Slot -> int) -> Game = (fun _ _ -> null) with get, set

    /// Rewrites, in an expression of which only the mean counts, the products that strong duality makes convex. The
    /// number is 1 if the model gains from a smaller value, and -1 if from a larger one.
    member val InMean: float -> Affine -> Affine = (fun _ a -> a) with get, set
