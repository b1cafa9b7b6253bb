namespace ModelLang.Compiler

open System
open ModelLang.Data
open ModelLang.Syntax

/// What is being built, outermost first, so that a cycle can name its members.
[<Sealed>]
type internal Trail() =
    let names = ResizeArray<int -> string>()
    let mutable depth = 0
    let positions = ResizeArray<int>()

    member _.Push(name: int -> string, position: int) : unit =
        if depth = names.Count then
            names.Add name
            positions.Add position
        elif not (obj.ReferenceEquals(names[depth], name)) then
            names[depth] <- name
        positions[depth] <- position
        depth <- depth + 1

    member _.Pop() : unit = depth <- depth - 1
    member _.Depth: int = depth

    member _.Cycle(name: int -> string, position: int, span: Span) : 'a =
        let first =
            Seq.init depth id
            |> Seq.find (fun k -> obj.ReferenceEquals(names[k], name) && positions[k] = position)
        let path = [| for k in first .. min (depth - 1) (first + 7) -> names[k] positions[k] |]
        let rest = if depth - first > path.Length then ", ..." else ""
        Diagnostic.error Codes.Cycle span (name position + " is defined from itself")
        |> Diagnostic.label (
            "it needs " + String.Join(", which needs ", Array.append path[1..] [| name position |]) + rest
        )
        |> refuse

/// Entries that are built when they are first read, each once.
[<Sealed>]
type internal Memo(domain: Domain, trail: Trail, build: int -> Value) =
    inherit Entries(domain.Keys, domain.Axes)

    [<Literal>]
    let Building = 1uy

    [<Literal>]
    let Built = 2uy

    let state = Array.zeroCreate<byte> domain.Count
    let numbers = LargeArray.Resized(Array.Empty<float>(), domain.Count)
    let mutable forms: Form[] = null
    let name: int -> string = domain.Shown

    /// How many of its entries are being built.
    member val Depth = 0 with get, set

    /// Gives what `build` would, wherever it gives a number; or null.
    member val Formula: Numeric = null with get, set

    member _.Store(position: int, value: Value) : unit =
        numbers[position] <- value.Number
        if isNull forms && not (Value.isNumber value) then
            forms <- Array.create domain.Count Form.Number
        if not (isNull forms) then
            forms[position] <- value.Form
        state[position] <- Built

    member private this.Build(position: int) : Value =
        if state[position] = Building then
            trail.Cycle(name, position, domain.Block.Span)
        if trail.Depth &&& 7 = 7 then
            checkStack domain.Block.Span
        state[position] <- Building
        trail.Push(name, position)
        this.Depth <- this.Depth + 1
        try
            let value = build position
            this.Store(position, value)
            value
        finally
            this.Depth <- this.Depth - 1
            trail.Pop()
            if state[position] = Building then
                state[position] <- 0uy

    /// A formula cannot fail or need another entry, so what it gives takes no place on the trail.
    member this.BuildAll(cancellation: Threading.CancellationToken) : unit =
        let sweep = if isNull this.Formula then (fun _ _ -> 1) else domain.Sweeper this.Formula
        let found = Array.create (min Lane.Width state.Length) nan
        let mutable first = 0
        while first < state.Length do
            cancellation.ThrowIfCancellationRequested()
            let count = sweep first found
            for k in 0 .. count - 1 do
                if Double.IsNaN found[k] then
                    this.Get(first + k) |> ignore
                else
                    numbers[first + k] <- found[k]
                    state[first + k] <- Built
            first <- first + count

    /// Has the ranks of a job build a slice of the entries each. A slice that is not all numbers, or that `attempt`
    /// gives up on, is left to be built when it is read.
    member this.BuildShared(share: ModelLang.Data.SharedLoop, inputs: uint64, attempt: (unit -> bool) -> bool) : unit =
        let first (task: int) = int (int64 task * int64 domain.Count / 1024L)
        let slice (task: int) =
            let stop = first (task + 1)
            let rec isNumeric (position: int) =
                position = stop || (Value.isNumber (this.Get position) && isNumeric (position + 1))
            if attempt (fun () -> isNumeric (first task)) then numbers[first task .. stop - 1] else [||]
        share.Invoke(1024, 1, inputs, Func<_, _> slice)
        |> Array.iteri (fun task found ->
            found.CopyTo(numbers, first task)
            Span(state, first task, found.Length).Fill Built)

    override _.Numbers =
        if isNull forms && not (MemoryExtensions.ContainsAnyExcept(ReadOnlySpan state, Built)) then
            numbers
        else
            null

    override _.NumberAt position =
        if state[position] = Built && (isNull forms || forms[position].IsNumber) then
            numbers[position]
        else
            nan

    override this.Get position =
        if state[position] <> Built then this.Build position
        elif isNull forms then Value.number numbers[position]
        else { Number = numbers[position]; Form = forms[position] }
