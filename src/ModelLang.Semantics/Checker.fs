/// Checks a model without its data.
module ModelLang.Semantics.Checker

open ModelLang.Syntax

/// Parses the file, loads its imports through `read`, and reports all independent errors.
let check (read: string -> Result<SourceText, Diagnostic>) (main: SourceText) : Model = (Loader.load read main).Model
