/// Reads a table into a set, a parameter or observations, in any of the layouts.
module internal ModelLang.Compiler.Tables

open System
open System.Collections.Generic
open System.IO
open ModelLang.Data
open ModelLang.Semantics
open ModelLang.Syntax
open ModelLang.Syntax.Tree

/// A table, with the columns that its statement lists.
[<NoComparison; NoEquality>]
type Source = { Table: Table; Columns: int[] option; Span: Span }

let diagnosticOf (span: Span) (error: DataException) : Diagnostic =
    let whole =
        Diagnostic.error Codes.DataFile span error.Message
        |> Diagnostic.help (if isNull error.Help then "" else error.Help)
    if error.Line = 0 then
        whole
    else
        { whole with
            Place =
                Some
                    {
                        File = error.File
                        Line = error.Line
                        Column = error.Column
                        Length = error.Length
                        LineText = error.LineText
                    }
        }

/// Turns the table reader's errors into diagnostics.
let reading (span: Span) (read: unit -> 'a) : 'a =
    try
        read ()
    with :? DataException as error ->
        refuse (diagnosticOf span error)

let read (cache: IDictionary<string, Table>) (path: string) (sheet: string option) : Table =
    let key = path + "\n" + defaultArg sheet ""
    if not (cache.ContainsKey key) then
        cache[key] <- Table.Read(path, Option.toObj sheet)
    cache[key]

/// What was guessed or left out in reading the tables.
let warnings (cache: IDictionary<string, Table>) : Diagnostic seq =
    cache.Values
    |> Seq.collect _.Warnings
    |> Seq.sort
    |> Seq.map (fun warning -> { Diagnostic.general "W401" warning with Severity = Severity.Warning })

let load (cache: IDictionary<string, Table>) (path: string) (source: DataSource) : Source =
    reading source.Span (fun () ->
        let full =
            Path.Combine(Path.GetDirectoryName source.Span.Source.Path |> Option.ofObj |> Option.defaultValue "", path)
        let table = read cache full source.Sheet
        let find (name: Name) =
            match table.Find name.Text with
            | -1 ->
                let help =
                    match Suggestion.nearest name.Text table.Headers with
                    | Some near -> "did you mean `" + near + "`?"
                    | None -> "its columns are " + String.Join(", ", Seq.truncate 12 table.Headers)
                failWithHelp Codes.DataFile name.Span (path + " has no column `" + name.Text + "`") help
            | column -> column
        { Table = table; Columns = source.Columns |> Option.map (Array.map find); Span = source.Span })

let private keyAt (table: Table) (row: int) (column: int) : int64 =
    let text = table.Text(row, column)
    if text = "" then
        raise (table.Error(row, column, "the key in column `" + table.Headers[column] + "` is empty"))
    else
        Member.parse text

/// A column's keys by row. One that another rank has seen to repeat is not read again.
let private keysOf (table: Table) (column: int) : int64[] =
    let keys = Array.zeroCreate table.RowCount
    for row in 0 .. table.RowCount - 1 do
        let alike = table.Alike(row, column)
        keys[row] <- if alike < row then keys[alike] else keyAt table row column
    keys

let readSet (source: Source) : MemberSet =
    let columns = defaultArg source.Columns [| 0 |]
    reading source.Span (fun () ->
        Seq.init source.Table.RowCount (fun row -> columns |> Array.map (keyAt source.Table row))
        |> Sets.ofKeys columns.Length)

/// The key columns, and the value columns, each with the key component that its header gives, if it does.
let private layout (source: Source) (domain: Domain) (reserved: int[]) : int[] * (int * int64[])[] =
    let table, name, arity = source.Table, domain.Symbol.Name, domain.Keys.Arity
    let free =
        Array.init table.Headers.Count id
        |> Array.filter (fun column -> not (Array.contains column reserved))
    let unfit (why: string) (help: string) =
        failWithHelp Codes.DataFile source.Span ("cannot read `" + name + "` from " + table.Path + ": " + why) help
    match source.Columns with
    | Some listed ->
        let listed = listed |> Array.filter (fun column -> not (Array.contains column reserved))
        if listed.Length <> arity + 1 then
            unfit ("`columns` must list " + string arity + " key columns and then the value column") ""
        listed[.. arity - 1], [| listed[arity], [||] |]
    | None ->
        let members = if arity = 0 then [||] else Sets.keys (domain.Keys.GroupBy [| arity - 1 |]).Keys |> Seq.toArray
        let headers = Dictionary<int64, int>()
        for column in free do
            headers[Member.parse table.Headers[column]] <- column
        let headerOf (item: int64[]) =
            if headers.ContainsKey item[0] && table.Find table.Headers[headers[item[0]]] >= 0 then
                headers[item[0]]
            elif Member.isText item[0] then
                table.Find(Member.text item[0])
            else
                -1
        let wide =
            members
            |> Seq.map (fun item -> headerOf item, item)
            |> Seq.takeWhile (fun (column, _) -> column >= 0)
            |> Seq.toArray
        let others = free |> Array.except (Array.map fst wide)
        let named = table.Find name
        if
            arity > 0
            && wide.Length = members.Length
            && others.Length >= arity - 1
            && (Array.distinctBy fst wide).Length = wide.Length
        then
            others[.. arity - 2], wide
        elif named >= 0 && free.Length > arity then
            (free |> Array.filter ((<>) named))[.. arity - 1], [| named, [||] |]
        elif free.Length = arity + 1 && wide.Length = 0 then
            free[.. arity - 1], [| free[arity], [||] |]
        else
            let noMember =
                if wide.Length < members.Length then
                    ", nor one for the member " + Member.showKey members[wide.Length]
                else
                    ""
            unfit
                ("it has no column `" + name + "`" + noMember)
                "name the key columns and the value column with `columns [...]`"

/// Calls `cell row position column` for each cell that holds an entry of the domain.
let private cells (source: Source) (domain: Domain) (reserved: int[]) (cell: int -> int -> int -> unit) : unit =
    if domain.Count > 0 then
        let table = source.Table
        let keyColumns, valueColumns = layout source domain reserved
        table.ReadAhead(keyColumns, Array.map fst valueColumns)
        let keys = keyColumns |> Array.map (keysOf table)
        let key = Array.zeroCreate domain.Keys.Arity
        let positions = Array.zeroCreate valueColumns.Length
        for row in 0 .. table.RowCount - 1 do
            if row = 0 || keys.Length > 0 then
                for k in 0 .. keys.Length - 1 do
                    key[k] <- keys[k][row]
                for k in 0 .. positions.Length - 1 do
                    for suffix in snd valueColumns[k] do
                        key[keys.Length] <- suffix
                    positions[k] <- domain.Keys.Find key
                if Array.max positions < 0 then
                    let prefix = Member.showKey key[.. keys.Length - 1]
                    let outside = prefix + " is not in the domain of `" + domain.Symbol.Name + "`"
                    raise (table.Error(row, keyColumns[0], outside + ", whose keys are " + Sets.show domain.Keys))
            for k in 0 .. positions.Length - 1 do
                if positions[k] >= 0 then
                    cell row positions[k] (fst valueColumns[k])

let private twice (table: Table) (row: int) (column: int) (what: string) : 'a =
    raise (table.Error(row, column, what + " is given twice"))

/// A data frame's index holds keys where too few other columns stand before the values.
let private withKeys (source: Source) (domain: Domain) : Source =
    match (if source.Columns.IsNone && domain.Count > 0 then source.Table.WithIndexColumn() else null) with
    | null -> source
    | indexed ->
        let hasKeysFirst (candidate: Source) =
            try
                let keys, values = layout candidate domain [||]
                keys |> Array.forall (fun key -> values |> Array.forall (fun (column, _) -> key < column))
            with :? ModelError ->
                false
        let other = { source with Table = indexed }
        if not (hasKeysFirst source) && hasKeysFirst other then other else source

/// Numbers, unless most of the cells are truth values or text.
let readParameter (source: Source) (domain: Domain) (attributes: Attributes) : int -> Value voption =
    let source = reading source.Span (fun () -> withKeys source domain)
    let table = source.Table
    let rows, columns = Array.create domain.Count -1, Array.create domain.Count -1
    let values = Array.create domain.Count ValueNone
    reading source.Span (fun () ->
        cells source domain [||] (fun row position column ->
            if rows[position] >= 0 then
                twice table row column (domain.Shown position)
            rows[position] <- row
            columns[position] <- column)
        let given =
            Array.init domain.Count id
            |> Array.filter (fun p -> rows[p] >= 0 && not (table.IsMissing(rows[p], columns[p])))
        let text (position: int) = table.Text(rows[position], columns[position])
        let numeric =
            given
            |> Array.sumBy (fun p ->
                if table.LooksNumeric(rows[p], columns[p]) || Char.IsAsciiDigit((text p)[0]) then 1 else 0)
        let isTruth = numeric = 0 && given |> Array.forall (fun position -> fst (Boolean.TryParse(text position)))
        for position in given do
            values[position] <-
                if isTruth then
                    ValueSome(Value.truth (Boolean.Parse(text position)))
                elif 2 * numeric < given.Length && not attributes.RestrictsValues then
                    ValueSome(Value.ofMember (Member.parse (text position)))
                else
                    let x = table.Number(rows[position], columns[position])
                    for why in
                        Option.toList (if attributes.RestrictsValues then attributes.Objection(position, x) else None) do
                        raise (table.Error(rows[position], columns[position], why))
                    ValueSome(Value.number x)
        for position in 0 .. domain.Count - 1 do
            if rows[position] >= 0 && values[position].IsNone && (attributes.Default position).IsNone then
                raise (
                    table.Error(
                        rows[position],
                        columns[position],
                        domain.Shown position + " has no value, and no default"
                    )
                ))
    Array.get values

/// Values[observation][position], with the observations' labels and weights if the table has them.
[<NoComparison; NoEquality>]
type Observations =
    {
        Source: Source
        Labels: MemberSet option
        Weights: float[] option
        Values: float[][]
        /// The columns that the values came from.
        Used: HashSet<int>
    }

/// The last observation is the sum of two or more others, up to a spreadsheet's rounding.
let private endsInSums (values: float[][]) : bool =
    let isSum (position: int) (last: float) =
        abs ((values |> Array.sumBy (fun one -> one[position])) - 2.0 * last) <= 0.01 * abs last
    values.Length > 2 && Array.last values |> Array.mapi isSum |> Array.forall id

/// `membersAt position` lists the members that the entry draws among, as shown; it is empty for a number.
let readOutcomes
    (source: Source)
    (domain: Domain)
    (attributes: Attributes)
    (membersAt: int -> string[])
    : Observations =
    let table = source.Table
    reading source.Span (fun () ->
        let special (header: string) = if header = domain.Symbol.Name then -1 else table.Find header
        let label, weight = special "scenario", special "probability"
        let labels = SetBuilder 1
        let present (column: int) = if column < 0 then [||] else [| column |]
        table.ReadAhead(present label, present weight)
        let observationOf = Array.init table.RowCount id
        for row in 0 .. (if label < 0 then -1 else table.RowCount - 1) do
            let alike = table.Alike(row, label)
            observationOf[row] <- if alike < row then observationOf[alike] else labels.Add [| keyAt table row label |]
        let count = if label < 0 then table.RowCount else labels.Count
        if count = 0 then
            fail Codes.DataFile source.Span (table.Path + " holds no observations")
        if label < 0 && domain.Count > 0 && (fst (layout source domain [| weight |])).Length > 0 then
            let title =
                table.Path
                + " needs a `scenario` column, or a column for each member of the domain of `"
                + domain.Symbol.Name
                + "`"
            fail Codes.DataFile source.Span title
        let shown (observation: int) =
            if label < 0 then "" else " in scenario " + Member.show (labels.Component(observation, 0))
        let weights = Array.create count nan
        for row in 0 .. (if weight < 0 then -1 else table.RowCount - 1) do
            let p, known = table.Number(row, weight), weights[observationOf[row]]
            if p < 0.0 || p > 1.0 || abs (p - known) > 1e-9 then
                raise (
                    table.Error(
                        row,
                        weight,
                        "a probability must lie between 0 and 1, and be the same on each row of a scenario"
                    )
                )
            weights[observationOf[row]] <- p
        let values = Array.init count (fun _ -> Array.create domain.Count nan)
        let isUsed = Array.create table.Headers.Count false
        let members = Array.init domain.Count membersAt
        let intervals = Array.init domain.Count (fun position -> lazy (attributes.Interval position))
        cells source domain [| label; weight |] (fun row position column ->
            let observation = observationOf[row]
            isUsed[column] <- true
            if not (Double.IsNaN(values[observation][position])) then
                twice table row column (domain.Shown position + shown observation)
            if members[position].Length > 0 then
                let item = Member.showKey [| keyAt table row column |]
                match Array.IndexOf(members[position], item) with
                | -1 -> raise (table.Error(row, column, item + " is not an outcome of " + domain.Shown position))
                | place -> values[observation][position] <- float place
            elif not (table.IsMissing(row, column) && (attributes.Default position).IsSome) then
                let x = table.Number(row, column)
                let lower, upper = intervals[position].Value
                if not (attributes.Supports(lower, upper, x)) then
                    raise (table.Error(row, column, "an observation " + attributes.Exclusion(position, x)))
                values[observation][position] <- x)
        for observation in 0 .. count - 1 do
            for position in 0 .. domain.Count - 1 do
                if Double.IsNaN(values[observation][position]) then
                    match attributes.Default position with
                    | ValueSome value -> values[observation][position] <- asNumber domain.Block.Span value
                    | ValueNone ->
                        fail
                            Codes.Missing
                            source.Span
                            (table.Path + " has no value for " + domain.Shown position + shown observation)
        // A misspelt label spoils the sum too, and the gap that it leaves above names it.
        if weight >= 0 && abs (Array.sum weights - 1.0) > 1e-6 then
            raise (
                table.Error(
                    -1,
                    weight,
                    "the probabilities of `"
                    + domain.Symbol.Name
                    + "` add up to "
                    + showNumber (Array.sum weights)
                    + ", not 1"
                )
            )
        if table.EndsInTotal && endsInSums values then
            raise (table.Error(table.RowCount - 1, 0, "this row sums the observations above it", "remove it"))
        {
            Source = source
            Labels = if label < 0 then None else Some(labels.ToSet())
            Weights = if weight < 0 then None else Some weights
            Values = values
            Used = HashSet(Seq.init isUsed.Length id |> Seq.filter (Array.get isUsed))
        })

let readObservations (source: Source) (domain: Domain) (attributes: Attributes) : Observations =
    readOutcomes source domain attributes (fun _ -> [||])
