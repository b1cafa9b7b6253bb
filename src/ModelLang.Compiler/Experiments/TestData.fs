/// Reads `--test-data`: files with the layout of the model's own observations.
module internal ModelLang.Compiler.TestData

open System
open System.Collections.Generic
open ModelLang.Data
open ModelLang.Semantics
open ModelLang.Syntax
open ModelLang.Syntax.Tree

let private sourceOf (symbol: Symbol) : DataSource option =
    match symbol.Syntax.Body with
    | Body.From source -> Some source
    | _ -> None

/// The observed randoms and those with no law; if there are none of these, each one that has a law of its own.
let private wanted (model: Model) : Symbol[] =
    let randoms =
        model.Symbols
        |> Array.filter (fun symbol -> symbol.Kind.IsRandom && symbol.Owner.IsNone && not symbol.Syntax.Body.IsExpr)
    match randoms |> Array.filter (fun symbol -> not symbol.Syntax.Body.IsLaw) with
    | [||] -> randoms
    | observed -> observed

let private idsOf (space: RandomSpace) (domain: Domain) : int[] =
    let ids = Array.create domain.Count -1
    for id, random in Seq.indexed space.Randoms do
        if obj.ReferenceEquals(random.Origin.Block, domain.Block) then
            ids[random.Origin.Entry] <- id
    ids

let private readFrom (world: Declarations) (symbol: Symbol) (path: string) : Tables.Observations =
    let space, domain, own = world.Context.Space, world.DomainOf symbol, sourceOf symbol
    let span = { Source = SourceText("--test-data", path); Start = 0; End = path.Length }
    let source: Tables.Source =
        Tables.reading span (fun () ->
            let sheets = Table.Sheets path
            let sheet =
                [ yield! Option.toList (Option.bind _.Sheet own); symbol.Name ]
                |> List.tryFind (fun name -> Seq.contains name sheets)
            if sheet.IsNone && sheets.Count > 1 && Option.exists _.Sheet.IsSome own then
                fail Codes.DataFile span (path + " has no sheet `" + own.Value.Sheet.Value + "`")
            let table = Tables.read world.Context.Settings.Tables path sheet
            let find (name: Name) =
                match table.Find name.Text with
                | -1 -> fail Codes.DataFile span (path + " has no column `" + name.Text + "`")
                | column -> column
            {
                Table = table
                Columns = own |> Option.bind _.Columns |> Option.map (Array.map find)
                Span = span
            })
    let ids = idsOf space domain
    Tables.readOutcomes source domain (Attributes domain) (fun position -> space.Randoms[ids[position]].Labels)

/// With as many files as the model reads, they pair up in order. Otherwise a random is in the first file that fits.
let private candidates (symbols: Symbol[]) (paths: string[]) (symbol: Symbol) : string[] =
    let fileOf (other: Symbol) = sourceOf other |> Option.map _.Path.Span.Text
    let files = symbols |> Array.choose fileOf |> Array.distinct
    match fileOf symbol with
    | Some file when files.Length = paths.Length -> [| paths[Array.IndexOf(files, file)] |]
    | _ -> paths

let private readParts (world: Declarations) (symbols: Symbol[]) (paths: string[]) : Tables.Observations[] =
    let readers = Dictionary<Table * int, Symbol>()
    let originOf (symbol: Symbol) = sourceOf symbol |> Option.map _.Span.Text |> Option.defaultValue symbol.Name
    let attempt (symbol: Symbol) (path: string) =
        try
            let part = readFrom world symbol path
            for column in part.Used do
                match readers.TryGetValue((part.Source.Table, column)) with
                | true, other when originOf other <> originOf symbol ->
                    failWithHelp
                        Codes.DataFile
                        part.Source.Span
                        (path + " has one column for both `" + other.Name + "` and `" + symbol.Name + "`")
                        "name a column after each, or repeat --test-data with a file for each"
                | _ -> ()
            for column in part.Used do
                readers[(part.Source.Table, column)] <- symbol
            Ok part
        with :? ModelError as error ->
            Error error.Diagnostic
    symbols
    |> Array.map (fun symbol ->
        let attempts = candidates symbols paths symbol |> Seq.map (attempt symbol) |> Seq.cache
        match attempts |> Seq.tryFind Result.isOk |> Option.defaultWith (fun () -> Seq.head attempts) with
        | Ok part -> part
        | Error diagnostic -> refuse diagnostic)

/// Randoms that the files do not cover are drawn afresh.
let read (world: Declarations) (paths: string[]) (seed: int64) : TestSample =
    let space, symbols = world.Context.Space, wanted world.Model
    let lead, rows, weights = Randoms.join (readParts world symbols paths)
    let kept = Array.init rows.Length id |> Array.filter (fun row -> weights[row] > 0.0)
    let given: float[][] = Array.zeroCreate space.Randoms.Count
    let entries =
        [|
            for symbol in symbols do
                for position, id in Array.indexed (idsOf space (world.DomainOf symbol)) -> symbol, position, id
        |]
    for place, (symbol, position, id) in Array.indexed entries do
        given[id] <- kept |> Array.map (fun row -> rows[row][place])
        let value = merged (world.Entries(symbol, symbol.Syntax.Span).Get position)
        if
            Value.isNumber value
            && space.Randoms[id].Labels.Length = 0
            && Array.exists ((<>) value.Number) given[id]
        then
            let shown = "`" + space.Randoms[id].Origin.Shown + "`"
            cannot
                (shown + " is known at stage 1 to be " + showNumber value.Number + ", but the test data differs")
                "start each test path from the values that the plan was made for"
    let label (row: int) =
        lead.Labels
        |> Option.map (fun labels -> Member.plain (labels.Component(kept[row], 0)))
        |> Option.toObj
    TestSample(kept.Length, Array.map (Array.get weights) kept, false, TestSamples.paths space given seed, label)
