namespace ModelLang.Compiler

open System
open System.Collections.Generic
open ModelLang.Data
open ModelLang.Syntax

/// One random number: an entry of a `random` that has a law of its own, or a support and no law.
[<NoComparison; NoEquality>]
type internal RandomEntry =
    {
        Origin: Provenance
        Stage: int
        Lower: float
        Upper: float
        IsInteger: bool
        /// The number stands for a position among these, if there are any.
        Labels: string[]
    }

[<NoComparison; NoEquality>]
type internal DrawEntry =
    {
        Draw: Draw
        Span: Span
        /// The ids of the randoms that the law mentions.
        Parents: int[]
        IsFinite: bool
        /// Where the law mentions none.
        Law: Law option
    }

/// The model's randoms and laws, and the scenarios that they give, which are made only when something needs them.
[<Sealed>]
type internal RandomSpace(settings: CompileSettings, nowhere: Span) as this =
    let randoms = ResizeArray<RandomEntry>()
    let drawOf = ResizeArray<int>()
    let draws = ResizeArray<DrawEntry>()
    let mutable full: Scenarios option = None
    let mutable recent: (int[] * Scenarios) option = None
    let mutable stages = 1
    let mutable heldOut: Scenarios option = None
    let mutable isReplaced = false

    /// The scenarios are not simply the laws' outcomes or draws, so only the full table knows them.
    let isReshaped () = settings.Reduce.HasValue || settings.Split.HasValue || isReplaced

    let isSampling () = settings.Samples.HasValue || draws.Exists(fun draw -> not draw.IsFinite)

    /// Each scenario takes a number per random, and a third of the memory may go to them.
    let limitFor (chosen: int[]) =
        let width = chosen |> Array.sumBy (fun draw -> draws[draw].Draw.Targets.Length)
        int (min (int64 Limits.Scenarios) (GC.GetGCMemoryInfo().TotalAvailableMemoryBytes / 24L / int64 (width + 4)))

    let tryTable (chosen: int[]) (limit: int) : ScenarioTable =
        let list = chosen |> Array.map (fun draw -> draws[draw].Draw)
        if isSampling () then
            let samples = settings.Samples.GetValueOrDefault 1000
            let seed, share = settings.Seed, settings.Share
            ScenarioTable.Sample(list, randoms.Count, samples, seed, settings.Sampling, limit, share, settings.Threads)
        else
            ScenarioTable.Enumerate(list, randoms.Count, limit)

    let table (chosen: int[]) : ScenarioTable =
        let limit = limitFor chosen
        match tryTable chosen limit with
        | null ->
            let largest = chosen |> Array.countBy (fun draw -> draws[draw].Span) |> Array.maxBy snd |> fst
            let help =
                if not (isSampling ()) then
                    "sample them instead: add `option samples = 1000` or pass --samples 1000"
                elif stages > 2 then
                    "with more than two stages `samples` counts the branches per node: set it lower"
                else
                    "ask for fewer samples"
            let title =
                "the laws of "
                + quote largest
                + " give too many scenarios to list; the limit is "
                + showCount (float limit)
            failWithHelp Codes.Limit largest title help
        | listed -> listed

    let listing (chosen: int[]) : Scenarios =
        if chosen.Length = 0 then
            Scenarios.certain (fun () -> stages)
        else
            Scenarios.ofTable (fun () -> stages) (table chosen)

    /// Four fifths of the scenarios; the rest are held out.
    let fitted (listed: ScenarioTable) : ScenarioTable =
        if listed.Count < 2 then
            failWithHelp Codes.Approximation nowhere "cross-validation needs two scenarios or more" "add observations"
        let struct (fit, rest) = listed.Split(settings.Seed, settings.Split.Value)
        heldOut <- Some(Scenarios.ofTable (fun () -> stages) rest)
        fit

    /// A mean of members, of whole numbers or of truth values would be none.
    let categories (listed: ScenarioTable) : int[] =
        Array.init randoms.Count id
        |> Array.filter (fun id ->
            randoms[id].Labels.Length > 0
            || randoms[id].IsInteger
            || (not (isNull listed.Values[id]) && listed.Values[id] |> Array.forall (fun x -> x = 0.0 || x = 1.0)))

    let requireLaw (id: int) =
        if drawOf[id] < 0 then
            let origin = randoms[id].Origin
            Diagnostic.error Codes.Law origin.Block.Span ("`" + origin.Shown + "` has no law, so it has no scenarios")
            |> Diagnostic.help
                "give it a law with `~` or observations with `from`, or take a worst case: sup(...) or sup(E(...) over Set)"
            |> refuse

    /// The draws that the randoms depend on, in order.
    let ancestry (ids: int[]) : int[] =
        let found = HashSet<int>()
        let pending = Stack<int>(ids)
        while pending.Count > 0 do
            let id = pending.Pop()
            requireLaw id
            if found.Add drawOf[id] then
                Array.iter pending.Push draws[drawOf[id]].Parents
        Array.sort (Seq.toArray found)

    let describe (scenarios: Scenarios) (scenario: int) (ids: int seq) : string =
        let shown =
            [|
                for id in Seq.truncate 5 ids ->
                    let value = scenarios.Values[id][scenario]
                    let entry = randoms[id]
                    entry.Origin.Shown
                    + " = "
                    + (if entry.Labels.Length > 0 then entry.Labels[int value] else showNumber value)
            |]
        String.Join(", ", Array.truncate 4 shown) + (if shown.Length > 4 then ", ..." else "")

    member _.Randoms: IReadOnlyList<RandomEntry> = randoms
    member _.HasLaw(id: int) : bool = drawOf[id] >= 0
    member _.DrawOf(id: int) : DrawEntry = draws[drawOf[id]]

    member _.Draws: IReadOnlyList<DrawEntry> = draws
    member _.NeedsDraws: bool = draws.Count > 0 && isSampling ()
    member _.IsTested: bool = settings.IsTested
    member _.IsShared: bool = not (isNull settings.Share)

    /// The randoms that have only a support, and were given a law for a test sample to replace.
    member val StandIns = HashSet<int>()

    /// A worst case over a set was read as the plain measure.
    member val HasDroppedSet = false with get, set

    /// While an answer is scored, gives a measure's value under the test sample.
    member val TestMeasure: (Span -> Atom -> Slot -> Slot) option = None with get, set

    /// Evaluates a statistic. One of data alone keeps to the model's own scenarios.
    member _.AsTrained(argument: Slot, work: unit -> 'a) : 'a =
        let before = this.TestMeasure
        this.TestMeasure <- if argument.OnDecisions then before else None
        try
            work ()
        finally
            this.TestMeasure <- before

    /// From now on these are the model's scenarios.
    member _.Replace(scenarios: Scenarios) : unit =
        full <- Some scenarios
        isReplaced <- true

    /// The scenarios that a split of a cross-validation keeps from the model.
    member _.HeldOut: Scenarios option =
        this.Full |> ignore
        heldOut

    /// The latest stage of any random or decision.
    member _.Stages
        with get (): int = stages
        and set (stage: int) = stages <- max stages stage

    /// Something was computed from draws and not from the laws themselves.
    member val IsSampled = false with get, set

    /// Gives the range of a slot that holds a set's randoms, which the scenarios do not bound.
    member val Ranges: (Slot -> (float * float) option) option = None with get, set

    /// The draws that the randoms depend on.
    member _.Ancestry(ids: int[]) : int[] = ancestry ids

    /// Every law is known, so the full table may be made.
    member val IsClosed = false with get, set

    /// The label of the observation that has these values by id, or null.
    member val LabelOf: (int -> float) -> string = (fun _ -> null) with get, set

    /// Once the model is solved, puts a scenario's decisions into the leaves.
    member val Decide: Leaves -> unit = ignore with get, set

    /// A hash of the answer that Decide reads, by which ranks know that they check the same one.
    member val Decided: Nullable<uint64> = Nullable() with get, set

    /// The work of one call of Decide, in numbers written.
    member val DecisionCost = 0 with get, set

    member _.AddRandom(entry: RandomEntry) : int =
        randoms.Add entry
        drawOf.Add -1
        this.Stages <- entry.Stage
        randoms.Count - 1

    member _.AddDraw(entry: DrawEntry) : unit =
        for id in entry.Draw.Targets do
            drawOf[id] <- draws.Count
        draws.Add entry

    /// More than two stages, none of whose laws looks at an earlier one.
    member _.IsStagewise: bool =
        let within (draw: DrawEntry) =
            Seq.append draw.Draw.Targets draw.Parents
            |> Seq.forall (fun id -> randoms[id].Stage = draw.Draw.Stages[0])
        stages > 2 && not (isReshaped ()) && draws.TrueForAll(Predicate within)

    /// The model's scenarios.
    member _.Full: Scenarios =
        if full.IsNone then
            let all = Array.init draws.Count id
            full <-
                if settings.Reduce.HasValue && draws.Count > 0 then
                    if stages > 2 then
                        failWithHelp
                            Codes.Approximation
                            nowhere
                            "--reduce needs a model with two stages"
                            "lower --samples instead"
                    let listed = if settings.Split.HasValue then fitted (table all) else table all
                    this.IsSampled <- this.IsSampled || listed.Count > settings.Reduce.Value
                    let reduced = listed.Reduce(settings.Reduce.Value, settings.Seed, categories listed)
                    Some(Scenarios.ofTable (fun () -> stages) reduced)
                elif settings.Split.HasValue && draws.Count > 0 then
                    Some(Scenarios.ofTable (fun () -> stages) (fitted (table all)))
                else
                    Some(listing all)
        this.IsSampled <- this.IsSampled || (draws.Count > 0 && isSampling ())
        full.Value

    /// How many scenarios stand behind the answer, if that is known without listing many.
    member _.Count: int option =
        match full with
        | Some scenarios -> Some scenarios.Count
        | None when draws.Count = 0 -> Some 1
        | None when isSampling () && not this.IsSampled -> None
        | None -> tryTable (Array.init draws.Count id) 100_000 |> Option.ofObj |> Option.map _.Count

    /// The outcomes of each stage by themselves, from stage 2 on. From now on the scenarios are paths through them.
    member _.SplitByStage() : (Scenarios * NodeLevel)[] =
        let levels =
            [|
                for stage in 2..stages do
                    let outcomes =
                        listing
                            [|
                                for draw in 0 .. draws.Count - 1 do
                                    if draws[draw].Draw.Stages[0] = stage then
                                        draw
                            |]
                    outcomes, outcomes.Levels.Value[stage - 2]
            |]
        let walkable = min 200_000 (20_000_000 / (stages + randoms.Count))
        full <- Some(Scenarios.paths levels randoms.Count walkable 1000 settings.Seed)
        this.IsSampled <- this.IsSampled || (draws.Count > 0 && isSampling ())
        levels

    /// Scenarios that are enough for the tape. A part of the draws has the same joint law as within the whole.
    member _.Covering(tape: Tape) : Scenarios =
        let needsAll = tape.OnDecisions || tape.Nodes |> Array.exists _.Op.IsTabulated
        let chosen = ancestry tape.Randoms
        let isListed = full |> Option.exists _.IsComplete
        if this.IsClosed && (needsAll || isListed || chosen.Length = draws.Count || isReshaped ()) then
            this.Full
        else
            this.IsSampled <- this.IsSampled || (chosen.Length > 0 && isSampling ())
            match recent with
            | Some(cached, scenarios) when cached = chosen -> scenarios
            | _ ->
                recent <- Some(chosen, listing chosen)
                snd recent.Value

    /// The first few of the randoms' values in a scenario; all randoms with a law if `ids` is empty.
    member _.Describe(scenarios: Scenarios, scenario: int, ids: int[]) : string =
        let known = seq { 0 .. scenarios.Values.Length - 1 } |> Seq.filter (fun id -> not (isNull scenarios.Values[id]))
        describe scenarios scenario (if ids.Length = 0 then known else Seq.sort ids)

    /// Runs the tape in some scenarios. An undefined result is an error at its source.
    member private _.Visit
        (scenarios: Scenarios, chosen: int[], tape: Tape, span: Span, decides: bool, visit: Leaves -> float[] -> unit)
        : unit =
        let leaves = Leaves scenarios.Values
        let registers = tape.NewRegisters()
        for scenario in chosen do
            leaves.Scenario <- scenario
            if decides then
                this.Decide leaves
            tape.Run(leaves, registers)
            for result in tape.Results do
                if Double.IsNaN registers[result] then
                    let fault = tape.Blame(result, registers, span)
                    let ids = Tape([| tape.Nodes[result] |]).Randoms
                    let place =
                        if ids.Length = 0 then
                            ""
                        else
                            "this happens where " + describe scenarios scenario (Seq.sort ids)
                    refuse (if fault.Help = "" then Diagnostic.help place fault else fault)
            visit leaves registers

    /// Runs the tape in the chosen scenarios, from several threads.
    member _.Scan
        (scenarios: Scenarios, chosen: int[], tape: Tape, span: Span, decides: bool, visit: Leaves -> float[] -> unit)
        : unit =
        Array.iter requireLaw tape.Randoms
        let decides = decides || tape.OnDecisions
        let cost = tape.Nodes.Length + (if decides then this.DecisionCost else 0)
        Scenarios.inBlocks settings.Threads settings.Cancellation chosen.Length cost (fun first last ->
            this.Visit(scenarios, chosen[first..last], tape, span, decides, visit))

    /// Whether the ranks of a job divide a scan that reads the decisions.
    member _.Shares(scenarios: Scenarios) : bool = this.Decided.HasValue && stages = 2 && scenarios.Count >= 1000

    /// A scan of the decisions that the ranks divide: each part's scenarios, and the numbers that its visits left.
    member _.ScanShared
        (scenarios: Scenarios, tape: Tape, span: Span, visit: ResizeArray<float> -> Leaves -> float[] -> unit)
        : (int[] * float[])[] =
        Array.iter requireLaw tape.Randoms
        let parts = Scenarios.parts scenarios
        let work (task: int) =
            let left = ResizeArray()
            this.Visit(scenarios, parts[task], tape, span, true, visit left)
            left.ToArray()
        let inputs = this.Decided.Value + uint64 tape.Nodes.Length
        Array.zip parts (settings.Share.Invoke(parts.Length, settings.Threads, inputs, Func<_, _> work))

    /// Each slot's value in each of the scenarios.
    member _.Values(scenarios: Scenarios, slots: Slot[], span: Span) : float[][] =
        let tape = Tape slots
        let values = Array.init slots.Length (fun _ -> Array.zeroCreate<float> scenarios.Count)
        let store (leaves: Leaves) (registers: float[]) =
            for k in 0 .. values.Length - 1 do
                values[k][leaves.Scenario] <- registers[tape.Results[k]]
        if tape.OnDecisions && this.Shares scenarios then
            let collect (left: ResizeArray<float>) (_: Leaves) (registers: float[]) =
                for result in tape.Results do
                    left.Add registers[result]
            for part, numbers in this.ScanShared(scenarios, tape, span, collect) do
                numbers |> Array.iteri (fun k x -> values[k % slots.Length][part[k / slots.Length]] <- x)
        else
            this.Scan(scenarios, scenarios.All, tape, span, false, store)
        values

    /// The slot's values and their probabilities.
    member _.Distribution(slot: Slot, span: Span) : float[] * float[] =
        let scenarios = this.Covering(Tape [| slot |])
        this.Values(scenarios, [| slot |], span)[0], scenarios.Probabilities

    /// The slot as constant + sum of weight * random, by id, if it is affine in the randoms.
    member _.AffineForm(slot: Slot) : (float * Dictionary<int, float>) option =
        let tape = Tape [| slot |]
        let flow = tape.NewRegisters()
        let weights = Dictionary<int, float>()
        let mutable constant = 0.0
        let mutable isAffine = true
        flow[tape.Results[0]] <- 1.0
        for k in tape.Nodes.Length - 1 .. -1 .. 0 do
            match tape.Nodes[k].Op with
            | SlotOp.Constant x -> constant <- constant + flow[k] * x
            | SlotOp.Random id -> weights[id] <- weights.GetValueOrDefault id + flow[k]
            | SlotOp.Linear(shift, factors) ->
                constant <- constant + flow[k] * shift
                for j in 0 .. factors.Length - 1 do
                    let register = tape.RegisterOf tape.Nodes[k].Args[j]
                    flow[register] <- flow[register] + flow[k] * factors[j]
            | _ -> isAffine <- false
        if isAffine then Some(constant, weights) else None

    /// Closed forms stand in for scenarios unless the user asked for particular ones.
    member _.UsesClosedForms: bool = not settings.Samples.HasValue && not (isReshaped ())

    /// The mean of a slot that is affine in randoms whose laws know theirs.
    member _.ClosedMean(slot: Slot) : float option =
        let meanOf (id: int) =
            match (if drawOf[id] < 0 then None else draws[drawOf[id]].Law) with
            | Some law when not (isNull law.Mean) -> law.Mean[id - draws[drawOf[id]].Draw.Targets[0]]
            | _ -> nan
        (if this.UsesClosedForms then this.AffineForm slot else None)
        |> Option.map (fun (constant, weights) -> constant + Seq.sumBy (fun (KeyValue(id, w)) -> w * meanOf id) weights)
        |> Option.filter Double.IsFinite

    /// Term by term where the stages are independent, so that the tree need not be listed.
    member _.ScenarioMean(slot: Slot, span: Span) : float =
        match slot.Op with
        | SlotOp.Constant x -> x
        | SlotOp.Linear(constant, weights) when not slot.OnDecisions && this.IsStagewise ->
            constant
            + Array.sum (Array.map2 (fun weight arg -> weight * this.ScenarioMean(arg, span)) weights slot.Args)
        | _ ->
            let values, probabilities = this.Distribution(slot, span)
            Statistics.Mean(values, probabilities)

    member _.Mean(slot: Slot, span: Span) : float =
        this.ClosedMean slot |> Option.defaultWith (fun () -> this.ScenarioMean(slot, span))

    /// The least and the largest value over the scenarios.
    member _.Range(slot: Slot, span: Span) : float * float =
        match slot.Op, this.Ranges |> Option.bind (fun ranges -> ranges slot) with
        | SlotOp.Constant x, _ -> x, x
        | _, Some range -> range
        | SlotOp.Linear(constant, weights), _ when this.IsStagewise ->
            (weights, slot.Args)
            ||> Array.fold2
                    (fun (low, high) weight arg ->
                        let a, b = this.Range(arg, span)
                        low + min (weight * a) (weight * b), high + max (weight * a) (weight * b))
                    (constant, constant)
        | _ ->
            let values, _ = this.Distribution(slot, span)
            Array.min values, Array.max values
