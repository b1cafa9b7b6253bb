/// Finds the word that a misspelt one was meant to be.
module ModelLang.Syntax.Spelling

open System

/// Insertions, deletions, replacements and swaps of neighbours (optimal string alignment).
let private distance (left: string) (right: string) : int =
    let mutable older = Array.zeroCreate<int>(right.Length + 1)
    let mutable previous = Array.init (right.Length + 1) id
    let mutable current = Array.zeroCreate<int>(right.Length + 1)
    for i in 1 .. left.Length do
        current[0] <- i
        for j in 1 .. right.Length do
            let replace = previous[j - 1] + (if left[i - 1] = right[j - 1] then 0 else 1)
            current[j] <- min replace (1 + min previous[j] current[j - 1])
            if i > 1 && j > 1 && left[i - 1] = right[j - 2] && left[i - 2] = right[j - 1] then
                current[j] <- min current[j] (older[j - 2] + 1)
        let spare = older
        older <- previous
        previous <- current
        current <- spare
    previous[right.Length]

[<Literal>]
let private LongestCompared = 100

/// The first of the closest candidates, if one is within an edit for every three letters. Case costs nothing.
let nearest (word: string) (candidates: string seq) : string option =
    let lower = word.ToLowerInvariant()
    let mutable best = None
    let mutable allowed = if word.Length > LongestCompared then -1 else min 3 (word.Length / 3)
    for candidate in candidates do
        if candidate <> word && Math.Abs(candidate.Length - word.Length) <= allowed then
            let edits = distance lower (candidate.ToLowerInvariant())
            if edits <= allowed then
                best <- Some candidate
                allowed <- edits - 1
    best
