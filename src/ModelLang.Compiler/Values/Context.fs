namespace ModelLang.Compiler

open System.Collections.Generic
open ModelLang.Data
open ModelLang.Syntax

/// What operations on values write to.
[<Sealed>]
type internal Context(settings: CompileSettings, instance: Instance, space: RandomSpace) =
    let spare = Stack<Accumulator>()
    let moments = Dictionary<(float * (int * float)[])[], int>(HashIdentity.Structural)
    let bootstraps = Dictionary<int, Bootstrap>()
    let mutable termBlock = instance.Objective.Origin.Block, instance.Objective.Origin.Block

    member _.Settings: CompileSettings = settings
    member _.Instance: Instance = instance
    member _.Columns: Columns = instance.Columns
    member _.Space: RandomSpace = space

    /// The law is a set's, so a measure stays an atom even on data.
    member val KeepsMeasures = false with get, set

    /// The statement being instantiated.
    member val Origin: Provenance = instance.Objective.Origin with get, set

    /// The same for the columns that its terms bring in.
    member this.TermOrigin: Provenance =
        if not (obj.ReferenceEquals(fst termBlock, this.Origin.Block)) then
            termBlock <- this.Origin.Block, { this.Origin.Block with Role = "term" }
        { this.Origin with Block = snd termBlock }

    member this.Define(span: Span, atom: Atom) : Value =
        let define () = instance.Columns.Define(this.TermOrigin, atom, span)
        // Equal moments are one atom, so that a matrix of them is seen to be symmetric.
        if
            this.KeepsMeasures
            && (atom.IsProduct || atom.IsExpectation)
            && atom.Arguments |> Array.forall (_.HasSlots >> not)
        then
            let key =
                atom.Arguments
                |> Array.map (fun a -> a.Constant, Array.sort (Array.zip a.Columns a.Weights))
                |> Array.sort
            if not (moments.ContainsKey key) then
                moments[key] <- define ()
            Value.column moments[key]
        else
            Value.column (define ())

    member _.Borrow() : Accumulator =
        let sum = if spare.Count > 0 then spare.Pop() else Accumulator()
        sum.Clear()
        sum

    member _.Return(sum: Accumulator) : unit = spare.Push sum

    /// The resamples of the scenarios, the same for every APUB that asks for as many.
    member _.Bootstrap(span: Span, resamples: int) : Bootstrap =
        if not (bootstraps.ContainsKey resamples) then
            let weights = space.Full.Probabilities
            if not space.Full.IsComplete || Array.max weights - Array.min weights > 1e-9 * Array.max weights then
                failWithHelp
                    Codes.Law
                    span
                    "APUB needs scenarios that weigh the same"
                    "use unweighted observations, or set `samples`"
            if float weights.Length * float resamples > float Limits.Entries then
                tooMany span "the table of resamples" (float weights.Length * float resamples)
            bootstraps[resamples] <- Bootstrap.Create(weights.Length, resamples, settings.Seed)
        space.IsSampled <- space.IsSampled || not bootstraps[resamples].IsExact
        bootstraps[resamples]
