namespace ModelLang.Compiler

open System
open System.Collections.Generic
open System.Globalization
open System.Runtime.CompilerServices

/// A set's member is one int64: an integer as itself, a string as TextBase plus its number in a table.
[<RequireQualifiedAccess>]
module internal Member =
    [<Literal>]
    let TextBase = 0x4000_0000_0000_0000L

    /// Integers up to here are exact as floats.
    [<Literal>]
    let Largest = 9007199254740992.0

    /// Stands for no member.
    [<Literal>]
    let None = Int64.MinValue

    let private numbers = Dictionary<string, int>(StringComparer.Ordinal)
    let private texts = ResizeArray<string>()

    let ofText (text: string) : int64 =
        lock texts (fun () ->
            if numbers.TryAdd(text, texts.Count) then
                texts.Add text
            TextBase + int64 numbers[text])

    let inline isText (item: int64) : bool = item >= TextBase
    let text (item: int64) : string = lock texts (fun () -> texts[int (item - TextBase)])
    let inline isWhole (x: float) : bool = Math.Floor x = x && abs x <= Largest

    /// None unless it is whole. What the conversion gives out of range does not matter, and guarding it is slow.
    let inline ofNumber (x: float) : int64 =
        let whole = Double.ConvertToIntegerNative<int64> x
        if float whole = x && abs x <= Largest then whole else None

    /// A key or header from a file: an integer if it looks like one, even as a spreadsheet writes it (`3.0`).
    let parse (cell: string) : int64 =
        let digits = if cell.EndsWith(".0", StringComparison.Ordinal) then cell.Substring(0, cell.Length - 2) else cell
        match Int64.TryParse(digits, NumberStyles.AllowLeadingSign, CultureInfo.InvariantCulture) with
        | true, number when abs (float number) <= Largest -> number
        | _ -> ofText cell

    let plain (item: int64) : string = if isText item then text item else item.ToString CultureInfo.InvariantCulture
    let show (item: int64) : string = if isText item then "\"" + text item + "\"" else plain item
    let toObject (item: int64) : obj = if isText item then box (text item) else box item

    /// `1` or `(1, "a")`.
    let showKey (key: int64[]) : string =
        if key.Length = 1 then show key[0] else "(" + String.Join(", ", Array.map show key) + ")"

    /// `name[1, "a"]`, or the name alone.
    let showEntry (name: string) (key: int64[]) : string =
        if key.Length = 0 then name else name + "[" + String.Join(", ", Array.map show key) + "]"

/// An ordered set of flat tuples of one arity. An empty set may have arity 0, which then fits any pattern.
[<AbstractClass; AllowNullLiteral>]
type internal MemberSet(arity: int, count: int) =
    let mutable groupings: ResizeArray<Grouping> = null

    member _.Arity: int = arity
    member _.Count: int = count

    /// One component of the member at a position.
    abstract Component: position: int * part: int -> int64

    /// The position of the member that starts at key[offset], or -1.
    abstract IndexOf: key: int64[] * offset: int -> int

    /// The same for a set of arity 1.
    abstract IndexOfOne: item: int64 -> int
    default this.IndexOfOne item = this.IndexOf([| item |], 0)

    member this.Key(position: int) : int64[] =
        let key = Array.zeroCreate arity
        for part in 0 .. arity - 1 do
            key[part] <- this.Component(position, part)
        key

    member this.Find(key: int64[]) : int = if key.Length = arity && count > 0 then this.IndexOf(key, 0) else -1

    member this.HasSameMembers(other: MemberSet) : bool =
        obj.ReferenceEquals(this, other)
        || (count = other.Count && Seq.forall (fun p -> other.Find(this.Key p) >= 0) (seq { 0 .. count - 1 }))

    /// The members grouped by some of their components. Built once, so an equality filter is a look-up.
    member this.GroupBy(parts: int[]) : Grouping =
        if isNull groupings then
            groupings <- ResizeArray()
        let mutable found = 0
        while found < groupings.Count
              && not (MemoryExtensions.SequenceEqual(ReadOnlySpan parts, groupings[found].Parts)) do
            found <- found + 1
        if found = groupings.Count then
            groupings.Add(Grouping(this, parts))
        groupings[found]

/// Members in a flat array, with an open-addressing hash index.
and [<Sealed>] internal SetBuilder(arity: int) =
    let mutable items: int64[] = Array.zeroCreate (4 * arity)
    let mutable table: int[] = Array.zeroCreate 8
    let mutable count = 0

    /// The member that was read or found last. A loop's body mostly looks up that one, which then takes no hashing.
    let mutable recent = 0

    member inline private _.IsAt(position: int, key: int64[], offset: int) : bool =
        let start = position * arity
        let mutable part = 0
        while part < arity && items[start + part] = key[offset + part] do
            part <- part + 1
        part = arity

    /// The bucket that holds the key, or the empty one where it would go.
    member private this.Bucket(key: int64[], offset: int) : int =
        let mutable hash = 0UL
        for part in 0 .. arity - 1 do
            hash <- (hash + uint64 key[offset + part]) * 0x9E3779B97F4A7C15UL
            hash <- hash ^^^ (hash >>> 32)
        let mutable bucket = int hash &&& (table.Length - 1)
        while table[bucket] <> 0 && not (this.IsAt(table[bucket] - 1, key, offset)) do
            bucket <- (bucket + 1) &&& (table.Length - 1)
        bucket

    member _.Arity: int = arity
    member _.Count: int = count

    member _.Component(position: int, part: int) : int64 =
        recent <- position
        items[position * arity + part]

    member this.IndexOf(key: int64[], offset: int) : int =
        let likely = recent
        if likely < count && this.IsAt(likely, key, offset) then
            likely
        else
            let found = table[this.Bucket(key, offset)] - 1
            recent <- max 0 found
            found

    /// The member's position, whether it is new or not.
    member this.Add(key: int64[]) : int =
        let bucket = this.Bucket(key, 0)
        if table[bucket] <> 0 then
            table[bucket] - 1
        else
            if (count + 1) * arity > items.Length then
                Array.Resize(&items, 2 * items.Length)
            Array.Copy(key, 0, items, count * arity, arity)
            count <- count + 1
            table[bucket] <- count
            if 2 * count > table.Length then
                table <- Array.zeroCreate (2 * table.Length)
                for position in 0 .. count - 1 do
                    table[this.Bucket(items, position * arity)] <- position + 1
            count - 1

    member this.ToSet() : MemberSet = ListedSet this

and [<Sealed>] internal ListedSet(members: SetBuilder) =
    inherit MemberSet(members.Arity, members.Count)
    override _.Component(position, part) = members.Component(position, part)
    override _.IndexOf(key, offset) = members.IndexOf(key, offset)

/// Group g has the key Keys.Key g, and holds the positions Positions[Start[g] .. Start[g + 1] - 1], in order.
and [<Sealed>] internal Grouping(set: MemberSet, parts: int[]) =
    let keys = SetBuilder parts.Length
    let groupOf = Array.zeroCreate<int> set.Count
    let positions = Array.zeroCreate<int> set.Count

    let start =
        let key = Array.zeroCreate parts.Length
        for position in 0 .. set.Count - 1 do
            for k in 0 .. parts.Length - 1 do
                key[k] <- set.Component(position, parts[k])
            groupOf[position] <- keys.Add key
        let start = Array.zeroCreate<int>(keys.Count + 1)
        for group in groupOf do
            start[group + 1] <- start[group + 1] + 1
        for group in 1 .. keys.Count do
            start[group] <- start[group] + start[group - 1]
        let next = Array.copy start
        for position in 0 .. set.Count - 1 do
            positions[next[groupOf[position]]] <- position
            next[groupOf[position]] <- next[groupOf[position]] + 1
        start

    member _.Parts: int[] = parts
    member val Keys: MemberSet = keys.ToSet()
    member _.Start: int[] = start
    member _.Positions: int[] = positions
    member _.GroupOf(position: int) : int = groupOf[position]
    member _.Members(group: int) : int[] = Array.sub positions start[group] (start[group + 1] - start[group])

[<Sealed>]
type internal RangeSet(first: int64, step: int64, count: int) =
    inherit MemberSet(1, count)
    override _.Component(position, _) = first + step * int64 position
    override this.IndexOf(key, offset) = this.Place key[offset]
    override this.IndexOfOne item = this.Place item

    [<MethodImpl(MethodImplOptions.AggressiveInlining)>]
    member _.Place(item: int64) : int =
        let distance = item - first
        let position =
            if step = 1L then distance
            elif distance % step = 0L then distance / step
            else -1L
        if position >= 0L && position < int64 count then int position else -1

/// A Cartesian product, never listed. The last factor runs fastest.
[<Sealed>]
type internal ProductSet(factors: MemberSet[], count: int) =
    inherit MemberSet(factors |> Array.sumBy _.Arity, count)

    member _.Factors: MemberSet[] = factors

    override this.Component(position, part) =
        let mutable factor = factors.Length - 1
        let mutable rest = position
        let mutable firstPart = this.Arity - factors[factor].Arity
        while part < firstPart do
            rest <- rest / factors[factor].Count
            factor <- factor - 1
            firstPart <- firstPart - factors[factor].Arity
        factors[factor].Component((if factor = 0 then rest else rest % factors[factor].Count), part - firstPart)

    override _.IndexOf(key, offset) =
        let mutable position = 0
        let mutable part = offset
        for factor in factors do
            if position >= 0 then
                let found =
                    match factor with
                    | :? RangeSet as range -> range.Place key[part]
                    | _ -> factor.IndexOf(key, part)
                position <- if found < 0 then -1 else position * factor.Count + found
                part <- part + factor.Arity
        position

[<RequireQualifiedAccess>]
module internal Sets =
    let empty: MemberSet = SetBuilder(0).ToSet()

    /// The keys of something that has no index: one empty tuple.
    let unit: MemberSet = ProductSet([||], 1)

    let counting (count: int) : MemberSet = RangeSet(1L, 1L, count)

    let ofKeys (arity: int) (keys: int64[] seq) : MemberSet =
        let members = SetBuilder arity
        for key in keys do
            members.Add key |> ignore
        members.ToSet()

    let keys (set: MemberSet) : int64[] seq = Seq.init set.Count set.Key

    let product (span: ModelLang.Syntax.Span) (what: string) (factors: MemberSet[]) : MemberSet =
        let count = factors |> Array.fold (fun count factor -> count * float factor.Count) 1.0
        if count > float Limits.Entries then tooMany span what count
        elif factors.Length = 1 then factors[0]
        elif factors |> Array.exists (fun factor -> factor.Arity = 0) then empty
        else ProductSet(factors, int count)

    /// The ranges whose product the set is, or null.
    let ranges (set: MemberSet) : RangeSet[] =
        let factors =
            match set with
            | :? ProductSet as product -> product.Factors
            | _ -> [| set |]
        if factors |> Array.forall (fun factor -> factor :? RangeSet) then
            factors |> Array.map (fun factor -> factor :?> RangeSet)
        else
            null

    /// Some members, cut down to some of their components.
    let project (set: MemberSet) (positions: int[]) (parts: int[]) : MemberSet =
        positions
        |> Seq.map (fun position -> parts |> Array.map (fun part -> set.Component(position, part)))
        |> ofKeys parts.Length

    /// `{1, 2, 3, ...}`, for messages.
    let show (set: MemberSet) : string =
        let some = keys set |> Seq.truncate 6 |> Seq.map Member.showKey
        "{"
        + String.Join(", ", some)
        + (if set.Count > 6 then ", ..., " + Member.showKey (set.Key(set.Count - 1)) else "")
        + "}"
