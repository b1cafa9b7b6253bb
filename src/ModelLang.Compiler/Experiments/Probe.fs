namespace ModelLang.Compiler

open System
open System.Collections.Generic
open ModelLang.Data
open ModelLang.Syntax

/// Reads a probe in the rows of one block, on one thread.
[<Sealed>]
type ProbeReader internal (tape: Tape, table: ScenarioTable) =
    let leaves, registers = Leaves table.Values, tape.NewRegisters()

    member _.Read(row: int, decisions: float[], target: Span<float>) : unit =
        leaves.Scenario <- row
        leaves.Columns <- decisions
        tape.Run(leaves, registers)
        for k in 0 .. target.Length - 1 do
            target[k] <- registers[tape.Results[k]]

/// Some functions of a row's randoms and decisions, to be read in one pass over a test sample.
[<Sealed>]
type Probe internal (slots: Slot[], kept: bool[], isLast: bool) =
    let tape = Tape slots

    member _.Width: int = slots.Length

    /// Whether each of the function's values is needed, and not just their mean.
    member _.Keeps(k: int) : bool = kept[k]

    /// No other pass follows, so the decisions need not be remembered.
    member _.IsLast: bool = isLast
    member _.Open(table: ScenarioTable) : ProbeReader = ProbeReader(tape, table)

/// What a pass finds in the feasible rows. A law is null unless the probe keeps it.
[<NoComparison; NoEquality>]
type Readings = { Means: float[]; Laws: EmpiricalLaw[] }

/// A measure under the test sample, whose value a later pass fills in.
[<Sealed>]
type internal Cell(atom: Atom, argument: Slot) =
    member _.Atom: Atom = atom
    member _.Argument: Slot = argument
    member _.IsMean: bool = atom.IsExpectation || atom.IsProbability
    member val Value = nan with get, set

/// Gathers the measures that expressions ask for, so that one pass over the sample serves all that are not nested.
[<Sealed>]
type internal Cells(pass: Probe -> Readings, seed: int64) =
    let cells = Dictionary<Slot, Cell>(HashIdentity.Reference)
    let depths = Dictionary<Cell, int>(HashIdentity.Reference)

    static member Apply(atom: Atom, law: EmpiricalLaw, seed: int64) : float =
        match atom with
        | Atom.Tail(_, tail) -> law.TailMean(tail, true)
        | Atom.Quantile(_, level) -> law.Quantile level
        | Atom.ResampledTail(_, tail, resamples) -> law.ResampledTail(tail, resamples, seed)
        | Atom.Supremum _ -> law.TailMean(0.0, true)
        | _ -> law.Mean

    /// The measures that stand in a slot itself.
    member _.In(slot: Slot) : Cell[] =
        (Tape [| slot |]).Nodes |> Array.filter cells.ContainsKey |> Array.map (fun node -> cells[node])

    /// Those, and the ones nested in them.
    member this.Below(slot: Slot) : Cell[] =
        this.In slot
        |> Array.collect (fun cell -> Array.append [| cell |] (this.Below cell.Argument))
        |> Array.distinct

    /// Stands for the measure's value, and is not a constant, so that nothing is folded before it is known.
    member this.Defer (span: Span) (atom: Atom) (argument: Slot) : Slot =
        if argument.Stage = 1 then
            Slot.linear 0.0 [| 1.0 |] [| argument |]
        else
            let cell = Cell(atom, argument)
            let slot = Slot(SlotOp.Many((fun _ -> cell.Value), span), [||], 1, true, false)
            depths[cell] <- this.In argument |> Array.fold (fun depth inner -> max depth (depths[inner] + 1)) 0
            cells[slot] <- cell
            slot

    /// The measure's value at once, at the price of a pass of its own.
    member this.Now (span: Span) (atom: Atom) (argument: Slot) : Slot =
        let slot = this.Defer span atom argument
        if not slot.Op.IsConstant then
            this.Fill([| slot |], None, false) |> ignore
        Slot.decided (this.ValueOf slot)

    /// The slot with each measure replaced by its argument.
    member _.Plain(slot: Slot) : Slot =
        let copies = Dictionary<Slot, Slot>(HashIdentity.Reference)
        let rec copy (node: Slot) =
            if not (copies.ContainsKey node) then
                copies[node] <-
                    if cells.ContainsKey node then
                        copy cells[node].Argument
                    else
                        let args = Array.map copy node.Args
                        if Array.forall2 LanguagePrimitives.PhysicalEquality args node.Args then
                            node
                        else
                            Slot(node.Op, args, args |> Array.map _.Stage |> Array.max, true, node.IsTruth)
            copies[node]
        copy slot

    /// Of a slot of stage 1, once its measures are filled in.
    member _.ValueOf(slot: Slot) : float =
        let tape = Tape [| slot |]
        let registers = tape.NewRegisters()
        tape.Run(Leaves null, registers)
        registers[tape.Results[0]] + 0.0

    /// Fills in the slots' measures, innermost first. The first pass also takes the law of `extra`.
    member this.Fill(slots: Slot[], extra: Slot option, isLast: bool) : EmpiricalLaw option =
        let rounds = slots |> Array.collect this.Below |> Array.distinct |> Array.groupBy (fun cell -> depths[cell])
        let rounds = if rounds.Length = 0 then [| [||] |] else rounds |> Array.sortBy fst |> Array.map snd
        let run (round: int) (due: Cell[]) =
            let extra = if round = 0 then Option.toArray extra else [||]
            let outputs = Array.distinct (Array.append extra (due |> Array.map _.Argument))
            let placeOf = outputs |> Array.mapi (fun place slot -> slot, place) |> dict
            let kept = Array.init outputs.Length (fun place -> place < extra.Length)
            for cell in due |> Array.filter (fun cell -> not cell.IsMean) do
                kept[placeOf[cell.Argument]] <- true
            let readings = pass (Probe(outputs, kept, isLast && round = rounds.Length - 1))
            for cell in due do
                let place = placeOf[cell.Argument]
                cell.Value <-
                    if cell.IsMean then readings.Means[place] else Cells.Apply(cell.Atom, readings.Laws[place], seed)
            if extra.Length > 0 then Some readings.Laws[0] else None
        (Array.mapi run rounds)[0]
