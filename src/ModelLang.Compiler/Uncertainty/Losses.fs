namespace ModelLang.Compiler.Uncertainty

open System
open System.Collections.Generic
open ModelLang.Compiler
open ModelLang.Compiler.Passes
open ModelLang.Compiler.Passes.ConicDual
open ModelLang.Compiler.Uncertainty.Scratch

/// A part in one outcome of the randoms that the set leaves alone, with that outcome's probability.
[<NoComparison; ReferenceEquality>]
type internal Share = { Part: Part; Weight: float; Given: SlotOp -> float }

/// Reads parts, whose data are slots, as recourse that is linear in the features.
[<Sealed>]
type internal Reader(lifted: Lifted, isFinite: int -> bool) =
    let draft, table = lifted.Parent, Pairs()

    member _.Pairs: Pairs = table
    member val Stretches = Dictionary<int, Stretching.Stretch>() with get, set
    member _.Expander(pins: Pins, given: SlotOp -> float) : Slot -> Affine option =
        lifted.Expander(pins, given, isFinite)

    /// An expression in stage-1 columns and slots, over pairs.
    member this.Form(expand: Slot -> Affine, a: Affine) : Affine =
        let sum = Accumulator()
        let addDecisions (feature: int) (weight: float) (part: Affine) =
            table.Add(sum, feature, -1, weight * part.Constant)
            for column, factor in pairs part do
                table.Add(sum, feature, lifted.Decisions[column], weight * factor)
        let add (column: int) (data: Affine) =
            table.Add(sum, -1, column, data.Constant)
            for feature, weight in pairs data do
                match this.Stretches.TryGetValue feature with
                | true, stretch ->
                    addDecisions -1 weight stretch.Low
                    addDecisions stretch.Share weight stretch.Width
                | _ -> table.Add(sum, feature, column, weight)
        add -1 (expand a.Data)
        for k in 0 .. a.Length - 1 do
            add a.Columns[k] (expand (a.Coefficient k))
        sum.ToAffine()

    member _.NotAffine(slot: Slot, what: string) : 'a =
        let names =
            fst (lifted.Mentions [ slot ])
            |> Array.filter (isFinite >> not)
            |> Array.truncate 3
            |> Array.map lifted.Shown
        failWithHelp
            Codes.Pairing
            draft.Span
            ("under "
             + quote draft.Span
             + ", "
             + (if names.Length = 0 then "data that is known by scenario only" else String.Join(", ", names))
             + " "
             + what)
            "a worst case over a continuous support needs fixed recourse coefficients and data that are affine in the randoms; make them `integer`, or take a bound with --grid"

    member this.Recourse(share: Share, pins: Pins) : Recourse =
        let part, expander = share.Part, this.Expander(pins, share.Given)
        let expand (slot: Slot) =
            expander slot
            |> Option.defaultWith (fun () -> this.NotAffine(slot, "enters through a nonlinear function or a filter"))
        let number (slot: Slot) =
            match expand slot with
            | a when a.Length = 0 -> Slot.constant a.Constant
            | _ -> this.NotAffine(slot, "multiplies a later-stage variable in a constraint")
        let read (entry: Split) =
            {
                Inner = (if entry.Inner.HasSlots then Affine.mapData number entry.Inner else entry.Inner)
                Outer = this.Form(expand, entry.Outer)
            }
        let restrictions =
            part.Restrictions
            |> Array.map (mapEntries read)
            |> Array.filter (fun each -> each.Entries[0].Outer.Constant < infinity)
        let costs = Array.create part.Lower.Length (Affine.constant 0.0)
        part.Cost.Columns
        |> Array.iteri (fun k column -> costs[column] <- Affine.scale share.Weight (expand (part.Cost.Coefficient k)))
        let stated = { part with Restrictions = restrictions }
        let shares =
            HashSet
                [
                    for stretch in this.Stretches do
                        if lifted.Columns.IsInteger[stretch.Key] then
                            stretch.Value.Share
                ]
        let isWholePair (pair: int, weight: float) =
            let feature, column = table.Feature pair, table.Column pair
            Member.isWhole weight
            && (feature < 0 || lifted.Columns.IsInteger[feature] || shares.Contains feature)
            && (column < 0 || draft.Context.Instance.IsWholeColumn column)
        let isWhole (form: Affine) = Member.isWhole form.Constant && Array.forall isWholePair (pairs form)
        let relaxed = if Array.contains true part.IsInteger then Integrality.relax isWhole stated else None
        if relaxed.IsSome then
            draft.Aside(fun () ->
                draft.Begin
                    {
                        Name = "integral recourse"
                        Mathematics =
                            "the integer recourse has the value of its linear relaxation, which is convex in the randoms"
                        Assumptions = "its matrix is totally unimodular and its right sides are whole, as was checked"
                        Exactness = Exactness.Exact
                    })
        {
            Part = defaultArg relaxed stated
            Costs = costs
            Features =
                restrictions
                |> Array.collect _.Entries
                |> Array.collect (_.Outer >> table.Features)
                |> Array.distinct
        }

/// The randoms that have a law and that a set does not mention. They keep that law, independently.
module internal Leftovers =
    let checkIndependence (lifted: Lifted) (name: string) (ids: int[]) : unit =
        let space = lifted.Parent.Space
        let governed =
            Tape(
                [|
                    for coordinate in lifted.Coordinates do
                        if not (isNull coordinate.Slot) then
                            coordinate.Slot
                |]
            )
                .Randoms
            |> Array.filter space.HasLaw
        let draws = HashSet(space.Ancestry governed)
        for id in ids |> Array.filter (fun id -> space.Ancestry [| id |] |> Array.exists draws.Contains) do
            failWithHelp
                Codes.Pairing
                lifted.Parent.Span
                ("`"
                 + space.Randoms[id].Origin.Shown
                 + "` is not independent of the randoms that `"
                 + name
                 + "` mentions, and the set leaves it out")
                "mention it in the set, as in wasserstein(a, b) or by its bounds"

    /// Their distinct outcomes, each with its probability.
    let outcomes (draft: Draft) (ids: int[]) : (float * (SlotOp -> float))[] =
        let given (point: float[]) (op: SlotOp) =
            match op with
            | SlotOp.Random id when Array.contains id ids -> point[Array.IndexOf(ids, id)]
            | _ -> nan
        if ids.Length = 0 then
            [| 1.0, given [||] |]
        else
            Moments.outcomes draft (ids |> Array.map (fun id -> Slot.leaf (SlotOp.Random id) 2))
            |> Array.map (fun (weight, point) -> weight, given point)

/// What a worst case is taken of: the mean of Direct, the parts' costs and the events' weights, over a set.
[<NoComparison; NoEquality>]
type internal Loss =
    {
        Set: StatedSet
        /// The conditions that count: the set's own, and those that other sets put on the randoms that it leaves out.
        Conditions: Requirement[]
        /// In stage-1 columns and slots.
        Direct: Affine
        Parts: Part[]
        /// The weight is added where the condition on data holds.
        Events: (float * Condition)[]
        /// It takes a mean, and not the single worst outcome.
        IsMean: bool
    }

    member this.Slots: Slot[] =
        [|
            yield! Affine.slots this.Direct
            yield! Seq.collect (fun (part: Part) -> part.Slots) this.Parts
            yield! this.Events |> Seq.collect (snd >> Condition.expressions) |> Seq.collect Affine.slots
        |]

/// A worst outcome or distribution, in the model's own randoms.
[<NoComparison; NoEquality>]
type internal Witness =
    {
        Atoms: (float * (Provenance * obj)[])[]
        /// The mean loss under it, with the recourse solved anew at each atom.
        Value: float
        /// How far it is from the set.
        Violation: float
    }

/// How much a bound may lack, and the cases that show it. Where it is not proved, the search was only local.
[<NoComparison; NoEquality>]
type internal Finding = { Excess: float; Cases: float[] list; IsProved: bool }

/// The rows that bound one worst case in one draft. A case is numbers that only the counterpart reads.
type internal ICounterpart =
    abstract Value: Affine

    /// It holds only some of its cases, so Value may be too low.
    abstract Grows: bool
    abstract Seed: unit -> float[] list

    /// More cases, for a program that is unbounded.
    abstract Widen: unit -> float[] list
    abstract Add: case: float[] -> unit

    /// Looks for what the answer violates. Unless `isThorough` it may stop at the first that exceeds the allowance.
    abstract Separate: value: (int -> float) * allowance: float * isThorough: bool -> Finding
    abstract Witness: Scratch.Solved -> Witness

    /// It has rows that must hold in every outcome, which no distribution tests.
    abstract HasRobustRows: bool

    /// The columns of affine recourse.
    abstract Rules: int[]

/// How a counterpart's draft stands to the model's.
[<NoComparison; NoEquality>]
type internal Placement =
    {
        Draft: Draft
        /// The draft's expression for a stage-1 column of the model.
        Decision: int -> Affine
        /// Where the decisions are numbers, gets each violation that they alone settle.
        Report: (float -> Provenance -> unit) option
        /// How far a row of the recourse may fall short, relative to its size.
        Slack: float
        /// The coefficients of affine recourse, or none to leave them open.
        Rules: float[]
    }
