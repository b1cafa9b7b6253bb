namespace ModelLang.Compiler

open ModelLang.Syntax
open ModelLang.Syntax.Tree

/// The body of a loop. The guard is the filter where that is random, else null. Returning false ends the loop.
[<AbstractClass>]
type internal Visitor() =
    abstract Visit: frame: Value[] * guard: Slot -> bool

/// One `pattern in set` of a generator or a domain.
[<NoComparison; NoEquality>]
type internal Binder =
    {
        Over: Code
        /// The frame position of each name of the pattern; -1 for `_`.
        Names: int[]
        /// The frame position that keeps the set and the member's place in it, or -1.
        Cursor: int
        /// Its set does not depend on the names before it.
        IsIndependent: bool
        /// The filter equates these parts of the pattern with these expressions.
        KeyParts: int[]
        KeyValues: Code[]
    }

    /// Binds the names to `width` components of a member, from `offset` on.
    member this.Bind(frame: Value[], set: MemberSet, position: int, offset: int, width: int) : unit =
        let names = this.Names
        match set with
        | :? RangeSet as range when names.Length = 1 && names[0] >= 0 ->
            Value.putMember &frame[names[0]] (range.Component(position, 0))
        | _ -> this.BindParts(frame, set, position, offset, width)

    member private this.BindParts(frame: Value[], set: MemberSet, position: int, offset: int, width: int) : unit =
        let names = this.Names
        if names.Length = width then
            for part in 0 .. names.Length - 1 do
                if names[part] >= 0 then
                    Value.putMember &frame[names[part]] (set.Component(position, offset + part))
        elif names.Length = 1 && names[0] >= 0 then
            let key = Array.zeroCreate width
            for part in 0 .. width - 1 do
                key[part] <- set.Component(position, offset + part)
            frame[names[0]] <- Value.ofForm (Form.Tuple key)

    member this.CheckArity(set: MemberSet) : unit =
        if this.Names.Length > 1 && set.Count > 0 && set.Arity <> this.Names.Length then
            Diagnostic.error Codes.Shape this.Over.Span ("the pattern has " + string this.Names.Length + " names")
            |> Diagnostic.label ("but the members look like " + Member.showKey (set.Key 0))
            |> refuse

/// Nested loops with a filter. `isLookUp` says that the last binder's look-up is all there is to the filter.
[<Sealed>]
type internal Loop(context: Context, binders: Binder[], filter: Code, isLookUp: bool, span: Span) =
    let mutable passes = 0

    /// The wanted components, or null if the filter must sort it out by itself.
    let lookUpKey (binder: Binder) (frame: Value[]) : int64[] =
        try
            let mutable key = Array.zeroCreate binder.KeyParts.Length
            for k in 0 .. binder.KeyParts.Length - 1 do
                let value = binder.KeyValues[k].Eval frame
                match value.Form with
                | _ when isNull key -> ()
                | Form.Number when Member.isWhole value.Number -> key[k] <- int64 value.Number
                | Form.Text item -> key[k] <- item
                | _ -> key <- null
            key
        with :? ModelError ->
            null

    /// A random set is walked as the union of its cases, each member guarded by its presence.
    let unite (binder: Binder) (value: Value) : MemberSet * Slot[] =
        let rec cases (value: Value) =
            match value.Form with
            | Form.Switch switch -> Array.collect cases switch.Cases
            | Form.Undefined _ -> [||]
            | _ -> [| asSet binder.Over.Span value |]
        let sets = cases value
        let union =
            Sets.ofKeys (sets |> Array.fold (fun arity set -> max arity set.Arity) 0) (Seq.collect Sets.keys sets)
        let presence (key: int64[]) = asTruth span (Logic.compare context span Relation.In (Value.ofKey key) value)
        union, Sets.keys union |> Seq.map presence |> Seq.toArray

    member _.Binders: Binder[] = binders
    member _.HasFilter: bool = not (isNull filter)
    member _.Span: Span = span

    member private _.Finish(frame: Value[], hasPassed: bool, guard: Slot, visitor: Visitor) : bool =
        passes <- passes + 1
        if passes &&& 0xFFFF = 0 then
            context.Settings.Cancellation.ThrowIfCancellationRequested()
        if hasPassed then
            visitor.Visit(frame, guard)
        else
            let passed = if isNull guard then filter.Eval frame else Value.attempt (fun () -> filter.Eval frame)
            match passed.Form with
            | Form.Truth holds -> not holds || visitor.Visit(frame, guard)
            | _ ->
                match asTruth filter.Span passed with
                | Slot.Fixed holds -> holds = 0.0 || visitor.Visit(frame, guard)
                | slot -> visitor.Visit(frame, Slot.both guard slot)

    member private this.Step(level: int, frame: Value[], guard: Slot, outer: float, visitor: Visitor) : bool =
        let binder = binders[level]
        let over = binder.Over.Eval frame
        let mutable presence: Slot[] = null
        let mutable set: MemberSet = null
        match over.Form with
        | Form.Set members -> set <- members
        | _ ->
            let union, guards = unite binder over
            set <- union
            presence <- guards
        binder.CheckArity set

        let mutable positions: int[] = null
        let mutable next = 0
        let mutable stop = set.Count
        let key =
            if binder.KeyParts.Length > 0 && stop > 4 && set.Arity = binder.Names.Length then
                lookUpKey binder frame
            else
                null
        if not (isNull key) then
            if set.Arity = 1 then
                next <- set.IndexOfOne key[0]
                stop <- if next < 0 then next else next + 1
            else
                let groups = set.GroupBy binder.KeyParts
                let group = groups.Keys.IndexOf(key, 0)
                positions <- groups.Positions
                next <- if group < 0 then 0 else groups.Start[group]
                stop <- if group < 0 then 0 else groups.Start[group + 1]

        let total = outer * float (stop - next)
        if total > Limits.Iterations && binder.IsIndependent && isNull key then
            let title = "this loop would run " + showCount total + " times; the limit is " + showCount Limits.Iterations
            failWithHelp Codes.Limit span title "loop over a set of the tuples that can occur"
        let isLast = level = binders.Length - 1
        let hasPassed = isNull filter || (isLookUp && not (isNull key))
        let mutable running = true
        while running && next < stop do
            let position = if isNull positions then next else positions[next]
            binder.Bind(frame, set, position, 0, set.Arity)
            if binder.Cursor >= 0 then
                frame[binder.Cursor] <-
                    { Number = float position; Form = if isNull presence then over.Form else Form.Set set }
            let guard = if isNull presence then guard else Slot.both guard presence[position]
            running <-
                if isLast then
                    this.Finish(frame, hasPassed, guard, visitor)
                else
                    this.Step(level + 1, frame, guard, total, visitor)
            next <- next + 1
        running

    member this.Run(frame: Value[], visitor: Visitor) : unit = this.Step(0, frame, null, 1.0, visitor) |> ignore

    /// The keys that pass the filter, the width of each binding's share, and a call for each key as it is added.
    member this.Collect(frame: Value[], each: Slot -> unit) : MemberSet * int[] =
        let axes = Array.create binders.Length 1
        let keys = ref Unchecked.defaultof<SetBuilder>
        let visitor =
            { new Visitor() with
                member _.Visit(frame, guard) =
                    let sets = binders |> Array.map (fun binder -> asSet span frame[binder.Cursor])
                    if obj.ReferenceEquals(keys.Value, null) then
                        sets |> Array.iteri (fun axis set -> axes[axis] <- set.Arity)
                        keys.Value <- SetBuilder(Array.sum axes)
                    let key = Array.zeroCreate keys.Value.Arity
                    let mutable offset = 0
                    for axis in 0 .. axes.Length - 1 do
                        if sets[axis].Arity <> axes[axis] then
                            fail Codes.Shape binders[axis].Over.Span "the members of these sets differ in length"
                        for part in 0 .. axes[axis] - 1 do
                            key[offset + part] <- sets[axis].Component(int frame[binders[axis].Cursor].Number, part)
                        offset <- offset + axes[axis]
                    if keys.Value.Add key >= Limits.Entries then
                        tooMany span (quote span) (float Limits.Entries + 1.0)
                    each guard
                    true
            }
        this.CheckSize frame
        this.Run(frame, visitor)
        (if obj.ReferenceEquals(keys.Value, null) then Sets.empty else keys.Value.ToSet()), axes

    /// Refuses at once a listing that is certain to pass the limit.
    member _.CheckSize(frame: Value[]) : unit =
        if isNull filter && binders.Length > 1 && binders |> Array.forall _.IsIndependent then
            let multiply (count: float) (binder: Binder) =
                match (if count = 0.0 then Form.Number else (binder.Over.Eval frame).Form) with
                | Form.Set set -> count * float set.Count
                | _ -> 0.0
            let count = Array.fold multiply 1.0 binders
            if count > float Limits.Entries then
                tooMany span (quote span) count

[<RequireQualifiedAccess; CompilationRepresentation(CompilationRepresentationFlags.ModuleSuffix)>]
module internal Loop =
    let rec private conjuncts (expr: Expr) : Expr list =
        match (ungrouped expr).Node with
        | Node.And parts -> List.collect conjuncts (List.ofArray parts)
        | _ -> [ ungrouped expr ]

    /// The loop, and the environment of its body. With `keepsKeys` the loop can be collected.
    let compile
        (compileIn: Surroundings -> Expr -> Code)
        (outer: Surroundings)
        (generator: Generator)
        (keepsKeys: bool)
        : Loop * Surroundings =
        let layout = outer.Layout
        let firstName = layout.Size
        let mutable inner = outer
        let binders = ResizeArray<Binder>()
        for binding in generator.Bindings do
            let before = inner
            let over, reads = layout.Watch(fun () -> compileIn before binding.Over)
            let names = Array.create binding.Pattern.Length -1
            for part in 0 .. names.Length - 1 do
                if binding.Pattern[part].Text <> "_" then
                    let next, position = inner.Bind binding.Pattern[part].Text
                    inner <- next
                    names[part] <- position
            binders.Add
                {
                    Over = over
                    Names = names
                    Cursor = if keepsKeys then layout.Allocate() else -1
                    IsIndependent = reads |> Array.forall (fun read -> read < firstName)
                    KeyParts = [||]
                    KeyValues = [||]
                }
        let body = inner

        // `name == e` is a look-up if e reads only what is bound before the name's own pattern.
        let tryLookUp (name: Expr) (other: Expr) =
            match (ungrouped name).Node with
            | Node.Name text ->
                for local in Option.toList (body.Find text) do
                    let level = binders.FindIndex(fun binder -> Array.contains local.Position binder.Names)
                    if level >= 0 then
                        let binder = binders[level]
                        let part = System.Array.IndexOf(binder.Names, local.Position)
                        let first = binder.Names |> Array.find (fun position -> position >= 0)
                        let value, reads = layout.Watch(fun () -> compileIn body other)
                        if
                            reads |> Array.forall (fun read -> read < first)
                            && not (Array.contains part binder.KeyParts)
                        then
                            binders[level] <-
                                { binder with
                                    KeyParts = Array.append binder.KeyParts [| part |]
                                    KeyValues = Array.append binder.KeyValues [| value |]
                                }
            | _ -> ()
        let tests = List.collect conjuncts (Option.toList generator.Filter)
        for part in tests do
            match part.Node with
            | Node.Compare(left, [| Relation.Equal, right |]) ->
                tryLookUp left right
                tryLookUp right left
            | _ -> ()
        let filter = generator.Filter |> Option.map (compileIn body) |> Option.toObj
        let isLookUp = binders[binders.Count - 1].KeyParts.Length = tests.Length
        Loop(outer.Context, binders.ToArray(), filter, isLookUp, generator.Span), body
