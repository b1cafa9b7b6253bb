namespace ModelLang.Compiler.Uncertainty

open System.Collections.Generic
open ModelLang.Compiler
open ModelLang.Compiler.Passes
open ModelLang.Compiler.Passes.ConicDual
open ModelLang.Compiler.Uncertainty.Scratch
open ModelLang.Ir
open ModelLang.Syntax

/// A later-stage row, cone, indicator or column. Inner parts hold the later-stage columns, and outer parts the rest.
[<NoComparison; ReferenceEquality>]
type internal Item =
    {
        Restrictions: Restriction list
        Indicator: Indicator option
        /// Its later-stage columns.
        Columns: int[]
        /// The atom that it defines, or -1.
        Owner: int
        /// The user's constraints and variables need it, whichever measures there are.
        IsStated: bool
    }

    member this.Slots: Slot seq =
        this.Restrictions
        |> Seq.collect _.Entries
        |> Seq.collect (fun entry -> Seq.append (Affine.slots entry.Inner) (Affine.slots entry.Outer))

/// The later stage of a draft, from which each worst case takes the part that it needs.
[<Sealed>]
type internal Template(draft: Draft) =
    let columns, rows = draft.Columns, draft.Rows
    let items, owned = ResizeArray<Item>(), Dictionary<int, ResizeArray<Item>>()
    let ofRow, ofCone, ofColumn = Dictionary<int, Item>(), Dictionary<int, Item>(), Dictionary<int, Item>()
    let mutable read = {| Rows = 0; Columns = 0; Cones = 0; Indicators = 0 |}
    let isLater (column: int) = columns.Stage[column] > 1
    let keyOf (origin: Provenance) : Span * int = origin.Block.Span, origin.Entry
    let isLaterRequirement (requirement: Requirement) =
        not (isNull requirement.Guard) || columns.StageOf(Condition.expressions requirement.Condition) > 1
    let required =
        HashSet
            [
                for requirement in draft.Context.Instance.Requirements do
                    if isLaterRequirement requirement then
                        keyOf requirement.Origin
            ]

    let add
        (restrictions: Restriction list)
        (indicator: Indicator option)
        (own: int seq)
        (owner: int)
        (isStated: bool)
        : Item =
        let inner = restrictions |> Seq.collect _.Entries |> Seq.collect _.Inner.Columns
        let item =
            {
                Restrictions = restrictions
                Indicator = indicator
                Columns = Seq.append own inner |> Seq.filter isLater |> Seq.distinct |> Seq.toArray
                Owner = owner
                IsStated = isStated && owner < 0
            }
        items.Add item
        (cached owned owner ResizeArray).Add item
        item

    /// The items with those of each column and atom that they mention.
    member _.Closure(start: Item seq, mentioned: int seq) : Item[] =
        let found, seen, pending =
            ResizeArray<Item>(), HashSet<Item>(HashIdentity.Reference), Stack<Item>(Seq.rev start)
        let atoms = HashSet<int>()
        let need (atom: int) =
            if atom >= 0 && atoms.Add atom && owned.ContainsKey atom then
                Seq.iter pending.Push owned[atom]
        let mention (column: int) =
            if ofColumn.ContainsKey column then
                pending.Push ofColumn[column]
                need (if columns.IsAtom[column] then column else ofColumn[column].Owner)
        Seq.iter mention mentioned
        while pending.Count > 0 do
            let item = pending.Pop()
            if seen.Add item then
                found.Add item
                Array.iter mention item.Columns
        found.ToArray()

    /// Takes in what the draft has gained.
    member _.Read() : unit =
        let split = partition isLater
        let isRequired (origin: Provenance) = required.Contains(keyOf origin)
        for column in read.Columns .. columns.Count - 1 do
            if isLater column then
                let isRandom = columns.LowerSlots.ContainsKey column || columns.UpperSlots.ContainsKey column
                let bounds = if isRandom then ofBounds columns column (Affine.column column) split else []
                ofColumn[column] <-
                    add
                        bounds
                        None
                        [ column ]
                        (if columns.IsAtom[column] then column else draft.Owners.Columns.GetValueOrDefault(column, -1))
                        ((columns.Origins.Item column).Block.Role = "")
        for row in read.Rows .. rows.Count - 1 do
            if rows.Stage[row] > 1 then
                ofRow[row] <-
                    add
                        (ofBounds rows row (rows.Terms row) split)
                        None
                        []
                        (draft.Owners.Rows.GetValueOrDefault(row, -1))
                        (row < draft.PlainRows || isRequired (rows.Origins.Item row))
        for k in read.Cones .. draft.Cones.Count - 1 do
            let cone = draft.Cones[k]
            if columns.StageOf cone.Entries > 1 then
                ofCone[k] <-
                    add
                        [ restriction cone.Origin (Membership.Cone cone.Kind) (Array.map split cone.Entries) ]
                        None
                        []
                        (draft.Owners.Cones.GetValueOrDefault(k, -1))
                        (isRequired cone.Origin)
        for indicator in draft.Indicators |> Seq.skip read.Indicators |> Seq.filter (_.Slack >> isLater) do
            add
                []
                (Some indicator)
                [ indicator.Slack; indicator.Switch ]
                ofColumn[indicator.Slack].Owner
                (isRequired (columns.Origins.Item indicator.Slack))
            |> ignore
        read <-
            {|
                Rows = rows.Count
                Columns = columns.Count
                Cones = draft.Cones.Count
                Indicators = draft.Indicators.Count
            |}

    member _.Items: IReadOnlyList<Item> = items

    /// Removes every later-stage item but these from the draft, with the requirements that they came from.
    member _.KeepOnly(kept: HashSet<Item>, keepsRequirement: Requirement -> bool) : unit =
        let isGone (source: Dictionary<int, Item>) (index: int) =
            source.ContainsKey index && not (kept.Contains source[index])
        for column in ofColumn.Keys |> Seq.filter (isGone ofColumn) do
            draft.Retired.Add column |> ignore
            columns.LowerSlots.Remove column |> ignore
            columns.UpperSlots.Remove column |> ignore
        draft.RemoveRows(isGone ofRow)
        let cones = draft.Cones |> Seq.indexed |> Seq.filter (fst >> isGone ofCone >> not) |> Seq.map snd |> Seq.toArray
        draft.Cones.Clear()
        draft.Cones.AddRange cones
        draft.Indicators.RemoveAll(fun indicator -> draft.Retired.Contains indicator.Slack) |> ignore
        draft.Slack.RemoveAll(fun a -> Array.exists draft.Retired.Contains a.Columns) |> ignore
        draft.Context.Instance.Requirements.RemoveAll(fun requirement ->
            isLaterRequirement requirement && not (keepsRequirement requirement))
        |> ignore
        ofRow.Clear()
        ofCone.Clear()
        draft.Owners.Rows.Clear()
        draft.Owners.Cones.Clear()
        read <- {| read with Rows = rows.Count; Cones = draft.Cones.Count; Indicators = draft.Indicators.Count |}

/// Items that no other's columns touch: min Cost over its own columns, numbered from 0.
[<NoComparison; ReferenceEquality>]
type internal Part =
    {
        Lower: float[]
        Upper: float[]
        IsInteger: bool[]
        Origins: Provenance[]
        Restrictions: Restriction[]
        /// The switch, as an own column or one of stage 1; the value at which it acts; the slack.
        Indicators: (Split * bool * int)[]
        Cost: Affine
    }

    member this.Entries: Split[] = Array.collect _.Entries this.Restrictions
    member this.MatrixSlots: Slot seq = this.Entries |> Seq.collect (_.Inner >> Affine.slots)
    member this.SideSlots: Slot seq = this.Entries |> Seq.collect (_.Outer >> Affine.slots)
    member this.Slots: Slot seq = Seq.concat [ this.MatrixSlots; this.SideSlots; Affine.slots this.Cost ]

[<RequireQualifiedAccess>]
module internal Parts =
    let groups (items: Item[]) : Item[][] = connected (fun (item: Item) -> item.Columns) items

    let make (draft: Draft) (loss: Affine) (items: Item[]) : Part =
        let columns, own = draft.Columns, items |> Array.collect _.Columns |> Array.distinct |> Array.sort
        let place = own |> Array.mapi (fun k column -> column, k) |> dict
        let local = renumber (fun column -> place[column])
        let switchOf (indicator: Indicator) =
            let inner, outer = partition place.ContainsKey (Affine.column indicator.Switch)
            { Inner = local inner; Outer = outer }, indicator.When, place[indicator.Slack]
        {
            Lower = Array.map (Array.get columns.Lower) own
            Upper = Array.map (Array.get columns.Upper) own
            IsInteger = own |> Array.map (fun column -> columns.IsInteger[column] && not draft.Settings.Relax)
            Origins = own |> Array.map (fun column -> columns.Origins.Item column)
            Restrictions =
                [|
                    for item in items do
                        for each in item.Restrictions ->
                            mapEntries (fun entry -> { entry with Inner = local entry.Inner }) each
                |]
            Indicators = if draft.Settings.Relax then [||] else items |> Array.choose _.Indicator |> Array.map switchOf
            Cost = local (fst (partition place.ContainsKey loss))
        }

    /// min y with y >= a, which makes a part of a term that no feature can stand for.
    let above (origin: Provenance) (a: Affine) : Part =
        {
            Lower = [| -infinity |]
            Upper = [| infinity |]
            IsInteger = [| false |]
            Origins = [| origin |]
            Restrictions = [| restriction origin Membership.NonNegative [ Affine.column 0, Affine.negate a ] |]
            Indicators = [||]
            Cost = Affine.column 0
        }

    /// Gives a column to each maximum of data that `isOpened` and that a row bounds from above.
    let rec openMaxima (draft: Draft) (isOpened: Slot -> bool) (part: Part) : Part =
        let added = ResizeArray<Provenance * Affine[]>()
        let rewrite (row: Restriction) =
            let inner, outer = Accumulator(), Accumulator()
            let rec visit (factor: Affine) (weight: float) (slot: Slot) =
                let isSigned = factor.Length = 0 || draft.Columns.Lower[factor.Columns[0]] >= 0.0
                match slot.Op with
                | SlotOp.Linear(constant, weights) when isOpened slot ->
                    outer.Add(factor, weight * constant)
                    Array.iter2 (fun w arg -> visit factor (weight * w) arg) weights slot.Args
                | _ when not (isNull slot.Pieces) && weight < 0.0 && isSigned && isOpened slot ->
                    inner.AddColumn(part.Lower.Length + added.Count, weight)
                    added.Add((row.Origin, slot.Pieces |> Array.map (fun piece -> Affine.times piece factor)))
                | _ -> outer.Add(Affine.times slot factor, weight)
            let entry = row.Entries[0]
            inner.Add(entry.Inner, 1.0)
            visit (Affine.constant 1.0) 1.0 entry.Outer.Data
            entry.Outer.Columns
            |> Array.iteri (fun k column -> visit (Affine.column column) 1.0 (entry.Outer.Coefficient k))
            { row with Entries = [| { Inner = inner.ToAffine(); Outer = outer.ToAffine() } |] }
        let rows =
            part.Restrictions
            |> Array.map (fun row ->
                if row.Membership.IsNonNegative && Seq.exists isOpened (Affine.slots row.Entries[0].Outer) then
                    rewrite row
                else
                    row)
        let more (value: 'a) (own: 'a[]) = Array.append own (Array.create added.Count value)
        if added.Count = 0 then
            part
        else
            let above =
                [|
                    for k, (origin, pieces) in Seq.indexed added do
                        for piece in pieces ->
                            restriction
                                origin
                                Membership.NonNegative
                                [ Affine.column (part.Lower.Length + k), Affine.negate piece ]
                |]
            openMaxima
                draft
                isOpened
                { part with
                    Lower = more -infinity part.Lower
                    Upper = more infinity part.Upper
                    IsInteger = more false part.IsInteger
                    Origins = Array.append part.Origins (added.ToArray() |> Array.map fst)
                    Restrictions = Array.append rows above
                }

    let private isImplied (part: Part) (row: Restriction) : bool =
        let entry = row.Entries[0]
        let least (column: int, weight: float) =
            weight * (if weight > 0.0 then part.Lower[column] else part.Upper[column])
        row.Membership.IsNonNegative
        && not (entry.Inner.HasSlots || entry.Outer.HasSlots)
        && entry.Outer.Length = 0
        && Array.sumBy least (pairs entry.Inner) + entry.Outer.Constant >= 0.0

    /// Drops each row that the bounds imply, or that a column with no cost can meet by running off to infinity.
    let rec withoutSlackRows (part: Part) : Part =
        let rises, falls = Array.map ((=) infinity) part.Upper, Array.map ((=) -infinity) part.Lower
        let hold (column: int) =
            rises[column] <- false
            falls[column] <- false
        Array.iter hold part.Cost.Columns
        for switch, _, slack in part.Indicators do
            Array.iter hold (Array.append switch.Inner.Columns [| slack |])
        for each in part.Restrictions do
            for entry in each.Entries do
                for k, column in Array.indexed entry.Inner.Columns do
                    if not each.Membership.IsNonNegative || not (isNull (entry.Inner.SlotAt k)) then hold column
                    elif entry.Inner.Weights[k] > 0.0 then falls[column] <- false
                    else rises[column] <- false
        match
            part.Restrictions
            |> Array.filter (fun row ->
                not (
                    isImplied part row
                    || row.Entries[0].Inner.Columns |> Array.exists (fun column -> rises[column] || falls[column])
                ))
        with
        | kept when kept.Length = part.Restrictions.Length -> part
        | kept -> withoutSlackRows { part with Restrictions = kept }

    /// It costs nothing and has a solution whatever happens.
    let isIdle (part: Part) : bool =
        part.Restrictions.Length = 0 && part.Cost.Length = 0 && Array.forall2 (<=) part.Lower part.Upper
