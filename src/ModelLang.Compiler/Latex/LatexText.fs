/// Users' words and names as LaTeX that pdflatex sets with no package beyond the AMS ones.
module internal ModelLang.Compiler.LatexText

open System
open System.Globalization
open System.Text

let private small =
    ("alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi o pi rho varsigma sigma tau upsilon "
     + "phi chi psi omega")
        .Split
        ' '

let private capitals = "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega".Split ' '

/// A Greek letter, by its name or as itself.
let private greek (word: string) : string option =
    if word.Length = 1 && word[0] >= 'α' && word[0] <= 'ω' then
        Some(if word = "ο" then "o" else "\\" + small[int word[0] - int 'α'])
    elif word.Length = 1 && "ΓΔΘΛΞΠΣΥΦΨΩ".Contains word then
        Some("\\" + capitals["ΓΔΘΛΞΠΣΥΦΨΩ".IndexOf word[0]])
    elif word.Length > 1 && (Array.contains word small || Array.contains word capitals) then
        Some("\\" + word)
    else
        None

let private letter (rune: Rune) : string =
    let text = rune.ToString()
    match text with
    | "\\" -> "\\textbackslash{}"
    | "{"
    | "}"
    | "#"
    | "%"
    | "&"
    | "_" -> "\\" + text
    | "$" -> "\\textup{\\char36}"
    | "<" -> "\\ensuremath{<}"
    | ">" -> "\\ensuremath{>}"
    | "≤" -> "\\ensuremath{\\le}"
    | "≥" -> "\\ensuremath{\\ge}"
    | "|" -> "\\ensuremath{|}"
    | "~" -> "\\textasciitilde{}"
    | "^" -> "\\textasciicircum{}"
    | "\""
    | "“"
    | "”" -> "''"
    | "`"
    | "‘"
    | "’" -> "'"
    | "["
    | "]"
    | "*" -> "{" + text + "}"
    | "–"
    | "—"
    | "−" -> "--"
    | _ when Rune.IsWhiteSpace rune || Rune.IsControl rune -> " "
    | _ when rune.IsAscii -> text
    // The default font encoding lacks these few of the accented Latin letters.
    | _ when rune.Value >= 0xC0 && rune.Value <= 0x17E && not ("×÷ÐðÞþĄąĘęĐđĦħĮįĸĿŀŉŊŋŦŧŲų".Contains text) -> text
    | _ ->
        match greek text with
        | Some command -> "\\ensuremath{" + command + "}"
        | None -> "{[U+" + rune.Value.ToString "X4" + "]}"

let text (words: string) : string = String.Join("", [| for rune in words.EnumerateRunes() -> letter rune |])

/// In mathematics.
let name (word: string) : string =
    match greek word with
    | Some command -> "{" + command + "}"
    | None when word.Length = 1 && Char.IsAsciiLetter word[0] -> word
    | None -> "\\textit{" + text word + "}"

let number (x: float) : string =
    match x.ToString("G15", CultureInfo.InvariantCulture).Split 'E' with
    | [| mantissa; exponent |] ->
        (if mantissa = "1" then "" else mantissa + "\\cdot") + "10^{" + string (Int32.Parse exponent) + "}"
    | digits -> digits[0]
