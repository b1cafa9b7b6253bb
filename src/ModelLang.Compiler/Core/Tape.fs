namespace ModelLang.Compiler

open System
open System.Collections.Generic
open ModelLang.Syntax

/// What the leaves of a tape read in one scenario.
[<Sealed>]
type internal Leaves(table: float[][]) =
    /// By random id, then scenario. If it is null, Point holds the randoms.
    member _.Table: float[][] = table
    member val Scenario = 0 with get, set
    member val Point: float[] = null with get, set
    member val Columns: float[] = null with get, set
    member val Duals: float[] = null with get, set

/// Some slots and all that they need, flattened into one loop. Any thread may run it, on registers of its own.
[<Sealed>]
type internal Tape(outputs: Slot[]) =
    let registerOf = Dictionary<Slot, int>(HashIdentity.Reference)

    let nodes =
        let ordered = ResizeArray<Slot>()
        let pending = Stack<Slot>(outputs)
        while pending.Count > 0 do
            let slot = pending.Peek()
            let before = pending.Count
            if not (registerOf.ContainsKey slot) then
                for arg in slot.Args do
                    if not (registerOf.ContainsKey arg) then
                        pending.Push arg
            if pending.Count = before && registerOf.TryAdd(pending.Pop(), ordered.Count) then
                ordered.Add slot
        ordered.ToArray()

    let registersOf (slots: Slot[]) =
        let registers = Array.zeroCreate<int> slots.Length
        for k in 0 .. slots.Length - 1 do
            registers[k] <- registerOf[slots[k]]
        registers

    let ops = nodes |> Array.map _.Op
    let args = nodes |> Array.map (fun node -> registersOf node.Args)
    let results = registersOf outputs

    member _.Nodes: Slot[] = nodes

    /// The register of each output.
    member _.Results: int[] = results
    member _.RegisterOf(slot: Slot) : int = registerOf[slot]
    member _.NewRegisters() : float[] = Array.zeroCreate nodes.Length
    member _.OnDecisions: bool = ops |> Array.exists (fun op -> op.IsDecision || op.IsDual)

    member _.Randoms: int[] =
        [|
            for op in ops do
                match op with
                | SlotOp.Random id -> id
                | _ -> ()
        |]

    member _.Run(leaves: Leaves, registers: float[]) : unit =
        for k in 0 .. ops.Length - 1 do
            registers[k] <-
                match ops[k] with
                | SlotOp.Random id ->
                    if isNull leaves.Table then leaves.Point[id] else leaves.Table[id][leaves.Scenario]
                | SlotOp.Decision column -> leaves.Columns[column]
                | SlotOp.Dual row -> leaves.Duals[row]
                | SlotOp.Tabulated values -> values[leaves.Scenario]
                | op -> Slot.apply op args[k] registers

    /// Follows a NaN down to the operation that made it.
    member _.Blame(register: int, registers: float[], fallback: Span) : Diagnostic =
        let rec descend (k: int) =
            let undefined = args[k] |> Array.tryFind (fun arg -> Double.IsNaN registers[arg])
            match ops[k], undefined with
            | SlotOp.Fault diagnostic, _ -> diagnostic
            | SlotOp.Pick, _ when not (Double.IsNaN registers[args[k][0]]) ->
                descend (args[k][1 + int registers[args[k][0]]])
            | _, Some arg -> descend arg
            | (SlotOp.Unary(_, span) | SlotOp.Binary(_, span) | SlotOp.Many(_, span)), None ->
                Slot.undefined span (args[k] |> Array.map (fun arg -> registers[arg]))
            | _ -> Diagnostic.error Codes.Arithmetic fallback (quote fallback + " has no finite value")
        descend register
