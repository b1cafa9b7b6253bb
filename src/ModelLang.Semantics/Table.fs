namespace ModelLang.Semantics

open System.Collections.Generic

/// The names of a model, a file, a `std` module or a block.
[<Sealed>]
type internal Table(parent: Table option) =
    let values = Dictionary<string, Symbol>()
    let functions = Dictionary<string, Symbol>()
    let imports = ResizeArray<Table>()
    let libraries = ResizeArray<Table>()
    let mutable scope: Scope option = None

    let addOnce (tables: ResizeArray<Table>) table =
        if not (tables.Contains table) then
            tables.Add table

    member _.Own(isFunction: bool) : Dictionary<string, Symbol> = if isFunction then functions else values
    member private _.Imports = imports
    member private _.Libraries = libraries
    member _.AddLibrary(library: Table) : unit = addOnce libraries library

    /// Makes the file's names visible, with all that it sees.
    member _.AddImport(file: Table) : unit =
        addOnce imports file
        for further in file.Imports.ToArray() do
            addOnce imports further
        for library in file.Libraries.ToArray() do
            addOnce libraries library

    member this.Find(name: string, isFunction: bool) : Symbol option =
        let rec search (tables: ResizeArray<Table>) index =
            if index = tables.Count then
                None
            else
                match tables[index].Own(isFunction).TryGetValue name with
                | true, symbol -> Some symbol
                | _ -> search tables (index + 1)
        match this.Own(isFunction).TryGetValue name, parent with
        | (true, symbol), _ -> Some symbol
        | _, Some outer -> outer.Find(name, isFunction)
        | _ -> search imports 0 |> Option.orElseWith (fun () -> search libraries 0)

    /// In the order of the search.
    member this.Visible(isFunction: bool) : Symbol seq =
        seq {
            for table in Seq.concat [ Seq.singleton this; imports; libraries ] do
                yield! table.Own(isFunction).Values
            match parent with
            | Some outer -> yield! outer.Visible isFunction
            | None -> ()
        }

    member this.Scope: Scope =
        if scope.IsNone then
            let find isFunction name = this.Find(name, isFunction)
            scope <- Some { FindValue = find false; FindFunction = find true }
        scope.Value
