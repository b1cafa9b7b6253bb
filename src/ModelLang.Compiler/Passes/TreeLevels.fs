/// The template's slots and the model's scenarios -> the levels of a scenario tree.
module internal ModelLang.Compiler.Passes.TreeLevels

open System
open System.Threading
open ModelLang.Compiler
open ModelLang.Data
open ModelLang.Ir
open ModelLang.Syntax

/// A slot of the template, the statement to blame for it, and the infinities that its place allows.
[<NoComparison; NoEquality>]
type Placed = { Slot: Slot; Origin: Provenance; MayBeLow: bool; MayBeHigh: bool }

/// The least size above 0 and the largest size that each slot takes.
[<NoComparison; NoEquality>]
type Tree =
    {
        Levels: ITreeLevel[]
        Slots: Slot[]
        Least: float[]
        Largest: float[]
        IsStagewise: bool
        Sources: (Scenarios * NodeLevel)[]
    }

let stageOf (slot: Slot) : int = max 2 slot.Stage

let private level
    (scenarios: Scenarios)
    (nodes: NodeLevel)
    (isIndependent: bool)
    (tape: Tape)
    (targets: int[])
    (recipe: string)
    : ITreeLevel =
    let workspace = new ThreadLocal<Leaves * float[]>(fun () -> Leaves scenarios.Values, tape.NewRegisters())
    { new ITreeLevel with
        member _.Count = nodes.Conditional.Length
        member _.IsIndependent = isIndependent
        member _.Parent node = if isIndependent then 0 else nodes.Parent[node]
        member _.Recipe = recipe
        member _.Probability node = nodes.Conditional[node]

        member _.Fill(node, slots) =
            let leaves, registers = workspace.Value
            leaves.Scenario <- nodes.Representative[node]
            tape.Run(leaves, registers)
            for k in 0 .. targets.Length - 1 do
                slots[targets[k]] <- registers[tape.Results[k]]
    }

/// Evaluates every slot once at every node, so that a fault is an error here and never reaches a solver.
let build (space: RandomSpace) (slots: Placed[]) : Tree =
    let targets =
        [|
            for stage in 2 .. space.Stages ->
                Array.init slots.Length id |> Array.filter (fun k -> stageOf slots[k].Slot = stage)
        |]
    let tapes = targets |> Array.map (Array.map (fun k -> slots[k].Slot) >> Tape)
    let staysWithin (position: int) (tape: Tape) =
        not (tape.Nodes |> Array.exists _.Op.IsTabulated)
        && tape.Randoms |> Array.forall (fun id -> space.Randoms[id].Stage = position + 2)
    let isStagewise = space.IsStagewise && Array.forall id (Array.mapi staysWithin tapes)
    let sources =
        if isStagewise then
            space.SplitByStage()
        else
            space.Full.Levels.Value |> Array.map (fun nodes -> space.Full, nodes)
    let least, largest = Array.create slots.Length infinity, Array.zeroCreate<float> slots.Length
    let check (position: int) (scenarios: Scenarios) (leaves: Leaves) (registers: float[]) =
        let own, results = targets[position], tapes[position].Results
        for k in 0 .. own.Length - 1 do
            let value, slot = registers[results[k]], own[k]
            if (value = infinity && not slots[slot].MayBeHigh) || (value = -infinity && not slots[slot].MayBeLow) then
                let where = space.Describe(scenarios, leaves.Scenario, Tape([| slots[slot].Slot |]).Randoms)
                Diagnostic.error
                    Codes.Arithmetic
                    slots[slot].Origin.Block.Span
                    ("`" + slots[slot].Origin.Shown + "` gets an infinite number")
                |> Diagnostic.help ("this happens where " + where)
                |> refuse
            let size = abs value
            if size > largest[slot] || (size > 0.0 && size < least[slot]) then
                lock least (fun () ->
                    largest[slot] <- Math.Max(largest[slot], size)
                    least[slot] <- if size > 0.0 then Math.Min(least[slot], size) else least[slot])
    let levels =
        sources
        |> Array.mapi (fun position (scenarios, nodes) ->
            // Ranks compare their problems by a digest of this pass, which spares them another.
            let digests = Array.zeroCreate<float>(if space.IsShared then nodes.Conditional.Length else 0)
            let visit (leaves: Leaves) (registers: float[]) =
                check position scenarios leaves registers
                if space.IsShared then
                    digests[nodes.NodeOf[leaves.Scenario]] <- float (Scenarios.digest (ReadOnlySpan registers) >>> 11)
            if targets[position].Length > 0 then
                space.Scan(
                    scenarios,
                    nodes.Representative,
                    tapes[position],
                    slots[targets[position][0]].Origin.Block.Span,
                    false,
                    visit
                )
            let recipe =
                if space.IsShared then
                    String.Join(
                        ' ',
                        Scenarios.digest (ReadOnlySpan digests),
                        Scenarios.digest (ReadOnlySpan nodes.Conditional),
                        Scenarios.digest (ReadOnlySpan(Array.map float nodes.Parent))
                    )
                else
                    null
            level scenarios nodes (isStagewise || position = 0) tapes[position] targets[position] recipe)
    {
        Levels = levels
        Slots = slots |> Array.map _.Slot
        Least = least
        Largest = largest
        IsStagewise = isStagewise
        Sources = sources
    }
