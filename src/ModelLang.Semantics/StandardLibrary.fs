/// The modules of stdlib/, which are embedded in this assembly.
module ModelLang.Semantics.StandardLibrary

open System.IO
open ModelLang.Syntax

let private assembly () = typeof<Symbol>.Assembly

/// Such as `risk`.
let modules () : string[] =
    assembly().GetManifestResourceNames()
    |> Array.filter _.StartsWith("std.", System.StringComparison.Ordinal)
    |> Array.map _.Substring("std.".Length)
    |> Array.sort

/// The module's text, under the path `std.name`.
let source (name: string) : SourceText option =
    match assembly().GetManifestResourceStream("std." + name) with
    | null -> None
    | stream ->
        use reader = new StreamReader(stream)
        Some(SourceText("std." + name, reader.ReadToEnd()))

let isModule (text: SourceText) : bool =
    text.Path.StartsWith("std.", System.StringComparison.Ordinal)
    && not (isNull (assembly().GetManifestResourceInfo text.Path))
