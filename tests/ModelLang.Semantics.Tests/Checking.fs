/// Checks models that are held in memory.
module Checking

open ModelLang.Syntax
open ModelLang.Semantics

/// The first file is the main one.
let analyzeFiles (files: (string * string) list) : Analysis =
    let read (path: string) =
        match files |> List.tryFind (fun (name, _) -> name = path.Replace('\\', '/')) with
        | Some(_, text) -> Ok(SourceText(path, text))
        | None -> Error(Diagnostic.general "E110" $"cannot read `{path}`")
    Checker.analyze read (SourceText(fst files.Head, snd files.Head))

let analyze (text: string) : Analysis = analyzeFiles [ "m.sopt", text ]
let codes (analysis: Analysis) : string list = [ for error in analysis.Model.Diagnostics -> error.Code ]
let rendered (analysis: Analysis) : string =
    analysis.Model.Diagnostics |> Seq.map Rendering.render |> String.concat "\n"
