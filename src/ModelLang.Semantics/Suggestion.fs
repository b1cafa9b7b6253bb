/// "Did you mean" for names.
module ModelLang.Semantics.Suggestion

open ModelLang.Syntax

/// The candidate that the word is most likely a slip for.
let nearest (word: string) (candidates: string seq) : string option = Spelling.nearest word candidates

/// A diagnostic's help line: the suggestion if there is one, and the fallback if not.
let helpFor (word: string) (candidates: string seq) (fallback: string) : string =
    match nearest word candidates with
    | Some meant -> "did you mean `" + meant + "`?"
    | None -> fallback
