/// Turns a parser's failure into a diagnostic in the modeler's terms.
module internal ModelLang.Syntax.SyntaxErrors

open System
open System.Globalization
open FParsec
open ModelLang.Syntax.Primitives

let private describe (token: Token) =
    match token.Kind with
    | TokenKind.End -> "the end of the text"
    | TokenKind.Text -> "a string"
    | TokenKind.Symbol when token.Text.Length = 1 && not (Char.IsBetween(token.Text[0], '!', '~')) ->
        let code = "U+" + (int token.Text[0]).ToString("X4", CultureInfo.InvariantCulture)
        if Char.IsSymbol token.Text[0] || Char.IsPunctuation token.Text[0] then
            $"`{token.Text}` ({code})"
        else
            code
    | _ when token.Text.Length > 40 -> "`" + token.Text.Substring(0, 40) + "...`"
    | _ -> "`" + token.Text + "`"

/// Advice for the habits of other languages and of mathematical print.
let private foreignSymbol (spelling: string) =
    match spelling with
    | ";" -> "statements need no semicolons: remove it"
    | "=<" -> "write `<=`"
    | "=>" -> "write `>=` to compare, or `implies` for a consequence"
    | "<>" -> "write `!=`"
    | ":=" -> "write `=` to give a value"
    | "&"
    | "&&"
    | "∧" -> "write `and`"
    | "|"
    | "||"
    | "∨" -> "write `or`, or `abs(...)` for an absolute value; a filter starts with `if`"
    | "!"
    | "¬" -> "write `not`"
    | "**"
    | "²"
    | "³" -> "write a power with `^`"
    | "%" -> "write `mod` for a remainder, and a percentage as a fraction"
    | "//"
    | "/*" -> "a comment starts with `#`"
    | "'"
    | "‘"
    | "’" -> "a string takes double quotes"
    | "×"
    | "·"
    | "⋅"
    | "∗" -> "write `*`"
    | "–"
    | "—" -> "this is a dash: write `-`"
    | "∈" -> "write `in`"
    | "∞" -> "write `infinity`"
    | "∑" -> "write `sum(... for i in I)`"
    | _ -> ""

let private advice (state: ParseState) =
    let found, previous = state.Current, state.Previous
    let endsOperand = previous.Kind.IsNumber || Lexer.isName previous || Lexer.isSymbol ")" previous
    let startsOperand = found.Kind.IsNumber || Lexer.isName found || Lexer.isSymbol "(" found
    if found.Kind.IsSymbol && foreignSymbol found.Text <> "" then
        foreignSymbol found.Text
    elif Lexer.isWord "if" found then
        "an `if` inside a larger expression takes parentheses; a filter follows `for` or a domain's last set"
    elif Lexer.isWord "for" found then
        "`for` follows the one expression in `sum(...)`, `[...]` or `{...}`; index a statement as `name[i in I]`"
    elif (endsOperand || Lexer.isSymbol "]" previous) && startsOperand then
        "an operator or a comma may be missing before this; a product is written with `*`"
    else
        ""

let singleEquals (state: ParseState) : Diagnostic =
    Diagnostic.error "E102" (state.SpanOf state.Current) "`=` cannot compare"
    |> Diagnostic.label "an equation is written with `==`"
    |> Diagnostic.help "write `==`"

let private hasEnded (state: ParseState) = state.Current.Kind.IsEnd || atNextStatement state

/// The current token is not what the grammar wants.
let unexpected (state: ParseState) (wanted: string) : Diagnostic =
    let here = state.SpanOf state.Current
    if state.Current.Kind.IsUnclosedText then
        Diagnostic.error "E104" here "this string is not closed"
        |> Diagnostic.help "end it with `\"` on the same line"
    elif hasEnded state then
        Diagnostic.error "E101" (state.SpanOf state.Previous) ("expected " + wanted)
        |> Diagnostic.label "it is missing after this"
    elif wanted = "a name" && state.Current.Kind.IsWord then
        Diagnostic.error "E107" here $"`{state.Current.Text}` is a reserved word"
        |> Diagnostic.label "a name is needed here"
    else
        Diagnostic.error "E101" here $"expected {wanted}, found {describe state.Current}"
        |> Diagnostic.help (advice state)

let neverClosed (state: ParseState) (bracket: OpenBracket) : Diagnostic =
    Diagnostic.error "E103" (state.SpanOf bracket.Opening) $"this `{bracket.Opening.Text}` is never closed"
    |> Diagnostic.label $"it needs a `{bracket.Closer}`"

let private unclosed (state: ParseState) (bracket: OpenBracket) =
    if hasEnded state then
        neverClosed state bracket
    else
        let opened = Diagnostic.placeOf (state.SpanOf bracket.Opening)
        let error = unexpected state $"`{bracket.Closer}`"
        if state.Current.Kind.IsUnclosedText then
            error
        else
            { error with Code = "E103" }
            |> Diagnostic.label
                $"the `{bracket.Opening.Text}` at line {opened.Line}, column {opened.Column} is still open"

let ofFailure (state: ParseState) (messages: ErrorMessageList) : Diagnostic =
    let all = ErrorMessageList.ToSortedArray messages
    let specific =
        all
        |> Array.tryPick (function
            | OtherErrorMessage(:? Diagnostic as diagnostic) -> Some diagnostic
            | OtherErrorMessage(:? OpenBracket as bracket) -> Some(unclosed state bracket)
            | _ -> None)
    let wanted =
        all
        |> Array.choose (function
            | Expected label -> Some label
            | _ -> None)
    specific |> Option.defaultWith (fun () -> unexpected state (String.Join(" or ", wanted)))
