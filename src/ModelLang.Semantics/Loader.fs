/// Reads a model with its imports and declares its symbols.
///
/// A model's files share one name space, so that an imported file may use what its importer declares. Only a `def`
/// is held to its own file and that file's imports. Each `std` module has a name space of its own.
module internal ModelLang.Semantics.Loader

open System
open System.Collections.Generic
open System.IO
open ModelLang.Syntax
open ModelLang.Syntax.Tree

[<NoComparison; NoEquality>]
type Loaded =
    {
        Model: Model
        Files: ParsedFile[]
        /// By symbol id: the table that its expressions see, and the table of its own block.
        Tables: Table[]
        Blocks: Dictionary<int, Table>
        /// By symbol id: the names of the file that it is written in.
        FileTables: Table[]
        /// Each declaration that a `with` block replaced, after the symbol that took its place.
        Replaced: (Symbol * Declaration)[]
        HasRandoms: bool
        HasPlayers: bool
        Root: Table
        /// Every `option` statement, also those that another overrides.
        AllOptions: (Name * Expr)[]
        /// Whether an import failed, so that an unknown name may well be one of its names.
        IsIncomplete: bool
    }

[<NoComparison; NoEquality>]
type private Replacement = { Declaration: Declaration; Stage: int option; File: Table; mutable IsUsed: bool }

/// Where a statement stands.
[<NoComparison; NoEquality>]
type private Site =
    {
        Table: Table
        /// The names of its file alone.
        File: Table
        Stage: int option
        Owner: Symbol option
        /// Of the enclosing imports, the outermost first.
        Replacements: Replacement list
        /// The full paths of the files being read, the innermost first.
        Importers: string list
        /// How many imports lead here.
        Depth: int
    }

[<Literal>]
let private ImportLimit = 200

let private identity (path: string) =
    try
        Path.GetFullPath path
    with
    | :? ArgumentException
    | :? IOException -> path

let private sameName (left: Declaration) (right: Declaration) =
    left.Name.Text = right.Name.Text && left.Kind.IsDef = right.Kind.IsDef

let private fitsIn (owner: Symbol) (kind: Kind) =
    match kind with
    | Kind.Constraint
    | Kind.Let -> true
    | Kind.Random -> not owner.Kind.IsPlayer
    | Kind.Var
    | Kind.Minimize
    | Kind.Maximize
    | Kind.Param
    | Kind.Set
    | Kind.Assert
    | Kind.Report
    | Kind.Def -> owner.Kind.IsPlayer
    | _ -> false

[<Sealed>]
type private Loading(read: string -> Result<SourceText, Diagnostic>) =
    let symbols = ResizeArray<Symbol>()
    let tables = ResizeArray<Table>()
    let fileTables = ResizeArray<Table>()
    let replaced = ResizeArray<Symbol * Declaration>()
    let blocks = Dictionary<int, Table>()
    let files = ResizeArray<ParsedFile>()
    let diagnostics = ResizeArray<Diagnostic>()
    let faulty = HashSet<int>()
    let objectives = ResizeArray<int * Symbol>()
    let options = ResizeArray<int * Name * Expr>()
    let imported = Dictionary<string, Table>()
    let libraries = Dictionary<string, Table>()
    let mutable isIncomplete = false

    let parse (source: SourceText) =
        let file, errors = Parser.parseFile source
        files.Add file
        diagnostics.AddRange errors
        file.Statements

    let misplaced (span: Span) (what: string) (help: string) =
        diagnostics.Add(Diagnostic.error "E204" span (what + " cannot stand here") |> Diagnostic.help help)

    let blockContents (owner: Symbol) =
        if owner.Kind.IsPlayer then
            "a player holds its variables, formulas, constraints and objective"
        else
            "a set's block holds `constraint`, `let` and `random` statements"

    let failImport (diagnostic: Diagnostic) =
        isIncomplete <- true
        diagnostics.Add diagnostic

    let register (table: Table) (symbol: Symbol) =
        let names = table.Own symbol.Kind.IsDef
        if not (names.TryAdd(symbol.Name, symbol)) then
            faulty.Add symbol.Id |> ignore
            let first = names[symbol.Name].Syntax
            let sameFile = obj.ReferenceEquals(first.Span.Source, symbol.Syntax.Span.Source)
            let file = if sameFile then "" else $" of {first.Span.Source.Path}"
            if not (first.Body.IsBroken || symbol.Syntax.Body.IsBroken) then
                Diagnostic.error "E202" symbol.Syntax.Name.Span $"`{symbol.Name}` is declared twice"
                |> Diagnostic.label
                    $"it is already the `{Keywords.ofKind first.Kind}` on line {first.Name.Span.Line}{file}"
                |> Diagnostic.help (
                    if sameFile then
                        "give one of them another name"
                    else
                        "to replace an imported declaration, write `import \"...\" with { ... }`"
                )
                |> diagnostics.Add

    /// A `with` block's declarations.
    let rec replacementsIn (site: Site) (stage: int option) (statements: Statement[]) : Replacement list =
        [
            for statement in statements do
                match statement with
                | Statement.Declare declaration ->
                    { Declaration = declaration; Stage = stage; File = site.File; IsUsed = false }
                | Statement.Stage(number, body, _) -> yield! replacementsIn site (Some number) body
                | Statement.Option(name, value, _) -> options.Add((site.Depth, name, value))
                | Statement.ImportStd(_, span)
                | Statement.ImportFile(_, _, span) -> misplaced span "an import" "a `with` block holds declarations"
        ]

    member private this.Declare(site: Site, written: Declaration) =
        let matching = site.Replacements |> List.filter (fun other -> sameName other.Declaration written)
        for replacement in matching do
            replacement.IsUsed <- true
        let declaration, stage, file =
            match matching with
            | outermost :: _ -> outermost.Declaration, Option.orElse site.Stage outermost.Stage, outermost.File
            | [] -> written, site.Stage, site.File
        let seen = if declaration.Kind.IsDef && site.Owner.IsNone then file else site.Table
        let symbol =
            {
                Id = symbols.Count
                Syntax = declaration
                BlockStage = stage
                Owner = site.Owner
                Scope = seen.Scope
            }
        symbols.Add symbol
        tables.Add seen
        fileTables.Add file
        if not matching.IsEmpty then
            replaced.Add((symbol, written))
            for overridden in matching.Tail do
                replaced.Add((symbol, overridden.Declaration))
        register site.Table symbol
        if site.Owner.IsNone then
            site.File.Own(symbol.Kind.IsDef).TryAdd(symbol.Name, symbol) |> ignore
        match site.Owner with
        | Some owner when not (fitsIn owner symbol.Kind) ->
            faulty.Add symbol.Id |> ignore
            misplaced declaration.Name.Span $"the `{Keywords.ofKind symbol.Kind}` `{symbol.Name}`" (blockContents owner)
        | None when symbol.Kind.IsMinimize || symbol.Kind.IsMaximize -> objectives.Add((site.Depth, symbol))
        | _ -> ()
        match declaration.Body with
        | Body.Broken -> faulty.Add symbol.Id |> ignore
        | Body.Block body ->
            let table = Table(Some site.Table)
            blocks[symbol.Id] <- table
            this.Add({ site with Table = table; Stage = stage; Owner = Some symbol; Replacements = [] }, body)
        | _ -> ()

    member private this.ImportStd(site: Site, name: Name) =
        if not (libraries.ContainsKey name.Text) then
            match StandardLibrary.source name.Text with
            | Some source ->
                let table = Table None
                libraries[name.Text] <- table
                this.Add(
                    { site with Table = table; File = table; Stage = None; Replacements = []; Depth = site.Depth + 1 },
                    parse source
                )
            | None ->
                let known = StandardLibrary.modules ()
                Diagnostic.error "E205" name.Span $"there is no module `std.{name.Text}`"
                |> Diagnostic.help (Suggestion.helpFor name.Text known ("the modules are " + String.Join(", ", known)))
                |> failImport
        match libraries.TryGetValue name.Text with
        | true, table ->
            site.Table.AddLibrary table
            site.File.AddLibrary table
        | _ -> ()

    member private this.ImportFile(site: Site, name: Name, block: Statement[] option) =
        let folder = Path.GetDirectoryName name.Span.Source.Path
        let path = if String.IsNullOrEmpty folder then name.Text else Path.Combine(folder, name.Text)
        let key = identity path
        let own = replacementsIn site None (defaultArg block [||])
        if List.contains key site.Importers then
            let circle = key :: List.rev (key :: List.takeWhile (fun other -> other <> key) site.Importers)
            Diagnostic.error "E206" name.Span "the imports form a cycle"
            |> Diagnostic.label (String.Join(" imports ", circle |> List.map Path.GetFileName))
            |> Diagnostic.help "move what the files share into one that both import"
            |> diagnostics.Add
        elif site.Depth >= ImportLimit then
            failImport (Diagnostic.error "E206" name.Span $"imports are nested more than {ImportLimit} deep")
        elif imported.TryAdd(key, Table None) then
            match read path with
            | Ok source ->
                let inner =
                    { site with
                        File = imported[key]
                        Stage = None
                        Replacements = site.Replacements @ own
                        Importers = key :: site.Importers
                        Depth = site.Depth + 1
                    }
                let before = symbols.Count
                this.Add(inner, parse source)
                this.ReportUnused(site, name, own, before)
            | Error error ->
                failImport { error with Place = Option.orElse (Some(Diagnostic.placeOf name.Span)) error.Place }
        elif not own.IsEmpty then
            Diagnostic.error
                "E207"
                name.Span
                $"`{name.Text}` is already imported, so nothing in it can be replaced here"
            |> Diagnostic.help "a file is brought in once: put the `with` block on the first import that reaches it"
            |> diagnostics.Add
        match imported.TryGetValue key with
        | true, file -> site.File.AddImport file
        | _ -> ()

    /// A replacement that replaces nothing is most likely misspelt, and would be ignored in silence.
    member private this.ReportUnused(site: Site, file: Name, replacements: Replacement list, firstImported: int) =
        let seen = ResizeArray<Declaration>()
        for { Declaration = declaration } as replacement in replacements do
            let name = declaration.Name
            if seen.Exists(sameName declaration) then
                diagnostics.Add(Diagnostic.error "E202" name.Span $"`{name.Text}` is declared twice")
            elif not replacement.IsUsed then
                let names = symbols |> Seq.skip firstImported |> Seq.map _.Name
                if not isIncomplete then
                    Diagnostic.error "E207" name.Span $"`{file.Text}` has no `{name.Text}` to replace"
                    |> Diagnostic.help (Suggestion.helpFor name.Text names "declare new names outside the `with` block")
                    |> diagnostics.Add
                if not (site.Table.Own(declaration.Kind.IsDef).ContainsKey name.Text) then
                    faulty.Add symbols.Count |> ignore
                    this.Declare({ site with Stage = replacement.Stage }, declaration)
            seen.Add declaration

    member private this.Add(site: Site, statements: Statement[]) : unit =
        for statement in statements do
            match statement, site.Owner with
            | Statement.Declare declaration, _ -> Recursion.guard (fun () -> this.Declare(site, declaration))
            | Statement.Stage(number, body, span), _ ->
                if number < 1 then
                    diagnostics.Add(Diagnostic.error "E304" span "stages are counted from 1")
                Recursion.guard (fun () -> this.Add({ site with Stage = Some(max 1 number) }, body))
            | Statement.Option(name, value, _), None -> options.Add((site.Depth, name, value))
            | Statement.ImportStd(name, _), None -> this.ImportStd(site, name)
            | Statement.ImportFile(name, block, span), None ->
                if site.Stage.IsSome then
                    misplaced span "an import" "move it out of the `stage` block"
                this.ImportFile(site, name, block)
            | Statement.Option(_, _, span), Some owner -> misplaced span "an option" (blockContents owner)
            | (Statement.ImportStd(_, span) | Statement.ImportFile(_, _, span)), Some owner ->
                isIncomplete <- true
                misplaced span "an import" (blockContents owner)

    member this.Load(main: SourceText) : Loaded =
        let root = Table None
        let key = identity main.Path
        imported[key] <- Table None
        this.Add(
            {
                Table = root
                File = imported[key]
                Stage = None
                Owner = None
                Replacements = []
                Importers = [ key ]
                Depth = 0
            },
            parse main
        )
        let deepest = files.Count
        let ranked = ResizeArray<Symbol>()
        let chosen = ResizeArray<Name * Expr>()
        let all = ResizeArray<Name * Expr>()
        for level in 0..deepest do
            for depth, objective in objectives do
                if depth = level then
                    ranked.Add objective
            for depth, name, value in options do
                if depth = level then
                    all.Add((name, value))
                    if not (chosen.Exists(fun (other, _) -> other.Text = name.Text)) then
                        chosen.Add((name, value))
        {
            Model =
                {
                    Main = main
                    Symbols = symbols.ToArray()
                    Objectives = ranked.ToArray()
                    Options = chosen.ToArray()
                    Scope = root.Scope
                    Faulty = faulty
                    Diagnostics = diagnostics.ToArray()
                }
            Files = files.ToArray()
            Tables = tables.ToArray()
            Blocks = blocks
            FileTables = fileTables.ToArray()
            Replaced = replaced.ToArray()
            HasRandoms = symbols.Exists(fun symbol -> symbol.Kind.IsRandom)
            HasPlayers = symbols.Exists(fun symbol -> symbol.Kind.IsPlayer)
            Root = root
            AllOptions = all.ToArray()
            IsIncomplete = isIncomplete
        }

let load (read: string -> Result<SourceText, Diagnostic>) (main: SourceText) : Loaded = Loading(read).Load main
