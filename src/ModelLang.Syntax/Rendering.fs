/// A diagnostic as the terminal shows it.
module ModelLang.Syntax.Rendering

open System
open System.Globalization
open System.Text

/// The most characters of a line that are shown, and how many of them may come before the carets.
[<Literal>]
let private Window = 160

[<Literal>]
let private Lead = 60

/// Replaces what would move the cursor, colour the terminal or reorder the line.
let private neutralize (text: string) =
    let isUnsafe character =
        Char.IsControl character
        || Char.IsBetween(character, '\u2028', '\u202E')
        || Char.IsBetween(character, '\u2066', '\u2069')
    text.Replace("\t", "    ")
    |> String.map (fun character -> if isUnsafe character then '\uFFFD' else character)

/// Terminal cells: none for a combining mark, two for an East Asian character or an emoji.
let private cells (text: string) =
    let mutable total = 0
    for rune in text.EnumerateRunes() do
        let within low high = rune.Value >= low && rune.Value <= high
        match Rune.GetUnicodeCategory rune with
        | UnicodeCategory.NonSpacingMark
        | UnicodeCategory.Format -> ()
        | _ when within 0x1100 0x115F || within 0x2E80 0xA4CF || within 0xAC00 0xD7A3 || within 0xFF01 0xFF60 ->
            total <- total + 2
        | _ -> total <- total + (if within 0x1F300 0x1FAFF || within 0x20000 0x3FFFD then 2 else 1)
    total

/// The line before, under and after the carets, clipped to the window.
let private excerpt (place: Place) =
    let line = place.LineText
    let whole offset =
        if offset > 0 && offset < line.Length && Char.IsLowSurrogate line[offset] then
            offset - 1
        else
            offset
    let start = Math.Clamp(place.Column - 1, 0, line.Length)
    let first = if line.Length <= Window then 0 else whole (max 0 (start - Lead))
    let last = whole (min line.Length (first + Window))
    let stop = start + Math.Clamp(place.Length, 0, last - start)
    let part from upTo = neutralize (line.Substring(from, upTo - from))
    (if first > 0 then "..." else "") + part first start,
    part start stop,
    part stop last + (if last < line.Length then "..." else "")

/// Several lines, with no line break after the last.
let render (diagnostic: Diagnostic) : string =
    let lines = ResizeArray<string>()
    let severity = if Diagnostic.isError diagnostic then "error" else "warning"
    let label = neutralize diagnostic.Label
    let message text = String.Join("\n      ", (text: string).Split '\n' |> Array.map neutralize)
    lines.Add $"{severity}[{diagnostic.Code}]: {message diagnostic.Title}"
    match diagnostic.Place with
    | Some place ->
        let number = place.Line.ToString CultureInfo.InvariantCulture
        let margin = String(' ', number.Length)
        let position = if place.Line > 0 then $":{number}:{place.Column}" else ""
        lines.Add $"{margin}--> {neutralize place.File}{position}"
        if place.LineText <> "" then
            let before, marked, after = excerpt place
            let carets = String(' ', cells before) + String('^', max 1 (cells marked))
            lines.Add $"{margin} |"
            lines.Add($"{number} | {before}{marked}{after}".TrimEnd())
            lines.Add($"{margin} | {carets} {label}".TrimEnd())
        elif label <> "" then
            lines.Add $"{margin} = {label}"
    | None when label <> "" -> lines.Add $"  = {label}"
    | None -> ()
    if diagnostic.Help <> "" then
        lines.Add $"help: {message diagnostic.Help}"
    String.Join('\n', lines)
