/// Slices of arrays, and the rule by which two arrays, or an array and a domain, pair up.
module internal ModelLang.Compiler.Arrays

open System
open ModelLang.Syntax

/// The axes that are left once the first `width` components are given.
let dropAxes (width: int) (axes: int[]) : int[] =
    let ends = Array.scan (+) 0 axes
    axes
    |> Array.mapi (fun axis size -> min size (ends[axis + 1] - width))
    |> Array.filter (fun size -> size > 0)

/// The keys by their first `width` components: those prefixes, and for each the rest of its keys and their positions.
let split (keys: MemberSet) (width: int) : MemberSet * (int -> MemberSet * (int -> int)) =
    let product (factors: MemberSet[]) : MemberSet =
        if factors.Length = 1 then
            factors[0]
        else
            ProductSet(factors, factors |> Array.fold (fun n f -> n * f.Count) 1)
    let factors =
        match keys with
        | :? ProductSet as set -> set.Factors
        | _ -> [||]
    match factors |> Array.scan (fun sum factor -> sum + factor.Arity) 0 |> Array.tryFindIndex ((=) width) with
    | Some boundary when factors.Length > 0 ->
        let rest = product factors[boundary..]
        product factors[.. boundary - 1], (fun prefix -> rest, (fun k -> prefix * rest.Count + k))
    | _ ->
        let groups = keys.GroupBy(Array.init width id)
        let rest (prefix: int) =
            let positions = groups.Members prefix
            Sets.project keys positions [| width .. keys.Arity - 1 |], Array.get positions
        groups.Keys, rest

let private sliceOf (entries: Entries) (axes: int[]) (rest: MemberSet, position: int -> int) : Value =
    Value.array (Value.entries rest axes (position >> entries.Get))

/// The entries whose keys start with the prefix, if there are any.
let slice (entries: Entries) (prefix: int64[]) : Value option =
    let prefixes, rest = split entries.Keys prefix.Length
    let found = prefixes.Find prefix
    if found < 0 then None else Some(sliceOf entries (dropAxes prefix.Length entries.Axes) (rest found))

let hasSlices (entries: Entries) : bool = entries.Axes.Length >= 2 && entries.Keys.Arity > 0

/// The array along its first axis: of slices if it has more axes, else itself.
let rows (entries: Entries) : Entries =
    if not (hasSlices entries) then
        entries
    else
        let width = entries.Axes[0]
        let prefixes, rest = split entries.Keys width
        Value.entries prefixes [| width |] (rest >> sliceOf entries (dropAxes width entries.Axes))

/// The numbers of a full table that has them all at hand, one slice after another. They are not to be changed.
let tryTable (entries: Entries) : float[] option =
    match entries.Keys with
    | :? ProductSet as keys when hasSlices entries && keys.Factors[0].Arity = entries.Axes[0] ->
        Option.ofObj entries.Numbers
    | _ -> None

let items (entries: Entries) : Value[] = Array.init entries.Count entries.Get

/// The entries of all axes, lists of lists included.
let rec flatten (value: Value) : Value[] =
    match tryEntries value with
    | Some entries -> Array.collect flatten (items entries)
    | None -> [| value |]

let private sizeMismatch (span: Span) (name: string) (given: int) (keys: MemberSet) : 'a =
    Diagnostic.error
        Codes.Shape
        span
        (name + " needs " + showCount (float keys.Count) + " entries, but gets " + showCount (float given))
    |> Diagnostic.label ("one is needed for each of " + Sets.show keys)
    |> refuse

/// For each of the keys the position of its partner: by key if the array has the same keys, else in order.
let pairing (span: Span) (name: string) (entries: Entries) (keys: MemberSet) : int -> int =
    if obj.ReferenceEquals(entries.Keys, keys) then id
    elif entries.Count <> keys.Count then sizeMismatch span name entries.Count keys
    elif entries.Keys.HasSameMembers keys then keys.Key >> entries.Keys.Find
    else id

let aligned (span: Span) (name: string) (value: Value) (keys: MemberSet) : Value[] =
    let entries = asEntries span value
    Array.init keys.Count (pairing span name entries keys >> entries.Get)

/// A matrix's rows. One axis of pairs counts as two.
let matrixRows (span: Span) (value: Value) : Entries =
    let entries = asEntries span value
    if entries.Axes = [| 2 |] then
        rows (Value.entries entries.Keys [| 1; 1 |] entries.Get)
    else
        rows entries

/// A square matrix, with both axes paired to the keys.
let square (span: Span) (value: Value) (keys: MemberSet) : Value[][] =
    aligned span (quote span) (Value.array (matrixRows span value)) keys
    |> Array.map (fun row -> aligned span ("each row of " + quote span) row keys)

let numbers (span: Span) (matrix: Value[][]) : float[,] =
    Array2D.init matrix.Length matrix.Length (fun i j -> asNumber span (matrix[i][j]))

/// Spreads an array over a domain, and gives each position its entry. An array by key may leave positions out.
let rec fill
    (span: Span)
    (name: string)
    (keys: MemberSet)
    (axes: int[])
    (source: Entries)
    (give: int -> Value -> unit)
    : unit =
    let nested (width: int) (rest: MemberSet, position: int -> int) (value: Value) =
        match tryEntries value with
        | Some inner -> fill span name rest (dropAxes width axes) inner (position >> give)
        | None -> Value.mismatch span ("a list for each member of the next axis of " + name) value
    let isNested = source.Count > 0 && (source.Get 0).Form.IsArray
    if source.IsByKey then
        let width = source.Keys.Arity
        let prefixes, rest = if width < keys.Arity && width > 0 then split keys width else keys, (fun _ -> keys, id)
        for k in 0 .. source.Count - 1 do
            match prefixes.Find(source.Keys.Key k) with
            | -1 ->
                Diagnostic.error
                    Codes.Index
                    span
                    (Member.showKey (source.Keys.Key k) + " is not in the domain of " + name)
                |> Diagnostic.help ("its keys are " + Sets.show prefixes)
                |> refuse
            | found when width < keys.Arity -> nested width (rest found) (source.Get k)
            | found -> give found (source.Get k)
    elif
        keys.Arity > 1
        && (isNested || (axes.Length > 1 && source.Axes.Length > 1 && not (source.Keys.HasSameMembers keys)))
    then
        let width = if axes.Length > 1 then axes[0] else 1
        let prefixes, rest = split keys width
        let outer = rows source
        let partner = pairing span name outer prefixes
        for prefix in 0 .. prefixes.Count - 1 do
            nested width (rest prefix) (outer.Get(partner prefix))
    else
        let partner = pairing span name source keys
        for position in 0 .. keys.Count - 1 do
            give position (source.Get(partner position))

let outsideDomain (span: Span) (name: string) (keys: MemberSet) (key: int64[]) : Diagnostic =
    let shown = Member.showEntry name key
    if key.Length > keys.Arity && keys.Arity > 0 then
        Diagnostic.error
            Codes.Shape
            span
            (String.Concat("`", name, "` takes ", string keys.Arity, " indices, but gets ", string key.Length))
        |> Diagnostic.label ("as in `" + shown + "`")
    else
        Diagnostic.error Codes.Index span ("`" + shown + "` is outside the domain of `" + name + "`")
        |> Diagnostic.label ("its keys are " + Sets.show keys)
