namespace ModelLang.Syntax

open System
open System.Globalization
open System.Text

[<RequireQualifiedAccess>]
type TokenKind =
    /// A name or a keyword.
    | Word
    | Number
    | Text
    | UnclosedText
    /// An operator, a bracket, or a character that the language has no use for.
    | Symbol
    | Comment
    | End

/// Text is a word, number or comment as written, a string's content, or a symbol in its ASCII spelling.
[<NoComparison; NoEquality>]
type Token = { Kind: TokenKind; Text: string; Start: int; End: int }

/// Reads the token at an offset. It never fails, and each token but the last has a positive length.
[<RequireQualifiedAccess>]
module Lexer =
    let isReserved (word: string) : bool =
        match word with
        | "and"
        | "or"
        | "not"
        | "implies"
        | "in"
        | "for"
        | "if"
        | "then"
        | "else"
        | "over"
        | "true"
        | "false"
        | "union"
        | "inter"
        | "except"
        | "cross"
        | "by"
        | "mod" -> true
        | _ -> false

    let private charAt (text: string) (offset: int) = if offset < text.Length then text[offset] else '\000'
    let private isLineBreak (character: char) = character = '\n' || character = '\r'

    /// Includes the no-break and zero-width spaces that come with text pasted from a PDF.
    let private isSpace (character: char) =
        Char.IsWhiteSpace character || character = '\u200B' || character = '\u2060' || character = '\uFEFF'

    /// How many UTF-16 units the name character at the offset takes; 0 if it is none.
    let private nameCharacter (text: string) (offset: int) (isFirst: bool) =
        let character = charAt text offset
        if Char.IsAscii character then
            let fits = Char.IsAsciiLetter character || character = '_' || (not isFirst && Char.IsAsciiDigit character)
            if fits then 1 else 0
        else
            let width = if Char.IsSurrogatePair(text, offset) then 2 else 1
            let continues =
                match CharUnicodeInfo.GetUnicodeCategory(text, offset) with
                | UnicodeCategory.DecimalDigitNumber
                | UnicodeCategory.NonSpacingMark
                | UnicodeCategory.SpacingCombiningMark -> true
                | _ -> character >= '₀' && character <= '₉'
            if Char.IsLetter(text, offset) || (continues && not isFirst) then width else 0

    let private wordEnd (text: string) (start: int) =
        let mutable offset = start
        let mutable width = nameCharacter text start true
        while width > 0 do
            offset <- offset + width
            width <- nameCharacter text offset false
        offset

    let private digitsEnd (text: string) (start: int) =
        let mutable offset = start
        while Char.IsAsciiDigit(charAt text offset) do
            offset <- offset + 1
        offset

    let private numberEnd (text: string) (start: int) =
        let whole = digitsEnd text start
        let hasPoint = charAt text whole = '.' && charAt text (whole + 1) <> '.'
        let mantissa = if hasPoint then digitsEnd text (whole + 1) else whole
        let sign = charAt text (mantissa + 1)
        let exponent = mantissa + (if sign = '+' || sign = '-' || sign = '−' then 2 else 1)
        if Char.ToLowerInvariant(charAt text mantissa) = 'e' && Char.IsAsciiDigit(charAt text exponent) then
            digitsEnd text exponent
        else
            mantissa

    let private isCurlyQuote (character: char) = character = '“' || character = '”' || character = '„'

    /// A PDF has one character for the `fi` of `profit` or `infinity`.
    let private withoutLigatures (word: string) : string =
        if word.AsSpan().ContainsAnyInRange('ﬀ', 'ﬄ') then
            word.Replace("ﬀ", "ff").Replace("ﬁ", "fi").Replace("ﬂ", "fl").Replace("ﬃ", "ffi").Replace("ﬄ", "ffl")
        else
            word

    /// `\"` and `\\` are the only escapes, so that a Windows path reads as it is written.
    let private quoted (text: string) (start: int) =
        let closes character = character = '"' || (isCurlyQuote text[start] && isCurlyQuote character)
        let content = StringBuilder()
        let mutable offset = start + 1
        while offset < text.Length && not (closes text[offset] || isLineBreak text[offset]) do
            if text[offset] = '\\' && (charAt text (offset + 1) = '"' || charAt text (offset + 1) = '\\') then
                offset <- offset + 1
            content.Append text[offset] |> ignore
            offset <- offset + 1
        if closes (charAt text offset) then
            { Kind = TokenKind.Text; Text = content.ToString(); Start = start; End = offset + 1 }
        else
            { Kind = TokenKind.UnclosedText; Text = content.ToString(); Start = start; End = offset }

    /// The pairs after `..` are other languages' operators, read whole so that the error can name them.
    let private symbol (text: string) (start: int) =
        let token spelling width = { Kind = TokenKind.Symbol; Text = spelling; Start = start; End = start + width }
        match text[start], charAt text (start + 1) with
        | '≤', _ -> token "<=" 1
        | '≥', _ -> token ">=" 1
        | '≠', _ -> token "!=" 1
        | '−', _ -> token "-" 1
        | ('<' | '>' | '=' | '!' | ':'), '='
        | '.', '.'
        | '=', ('<' | '>')
        | '<', '>'
        | '&', '&'
        | '|', '|'
        | '*', '*'
        | '/', ('/' | '*') -> token (text.Substring(start, 2)) 2
        | first, second when Char.IsSurrogatePair(first, second) -> token (text.Substring(start, 2)) 2
        | _ -> token (text.Substring(start, 1)) 1

    /// The first token, which may be a comment, at or after the offset.
    let next (text: string) (offset: int) : Token =
        let mutable position = offset
        while position < text.Length && isSpace text[position] do
            position <- position + 1
        let start = position
        let upTo kind stop = { Kind = kind; Text = text.Substring(start, stop - start); Start = start; End = stop }
        let first = charAt text start
        if start >= text.Length then
            upTo TokenKind.End start
        elif first = '#' then
            let length = text.AsSpan(start).IndexOfAny('\n', '\r')
            upTo TokenKind.Comment (if length < 0 then text.Length else start + length)
        elif Char.IsAsciiDigit first || (first = '.' && Char.IsAsciiDigit(charAt text (start + 1))) then
            upTo TokenKind.Number (numberEnd text start)
        elif first = '"' || isCurlyQuote first then
            quoted text start
        elif nameCharacter text start true > 0 then
            let word = upTo TokenKind.Word (wordEnd text start)
            { word with Text = withoutLigatures word.Text }
        else
            symbol text start

    /// The token that follows, comments aside.
    let after (text: string) (token: Token) : Token =
        let mutable found = next text token.End
        while found.Kind.IsComment do
            found <- next text found.End
        found

    /// Every token, with the comments and without the end.
    let all (text: string) : Token[] =
        let tokens = ResizeArray()
        let mutable token = next text 0
        while not token.Kind.IsEnd do
            tokens.Add token
            token <- next text token.End
        tokens.ToArray()

    let isSymbol (spelling: string) (token: Token) : bool = token.Kind.IsSymbol && token.Text = spelling
    let isWord (word: string) (token: Token) : bool = token.Kind.IsWord && token.Text = word
    let isName (token: Token) : bool = token.Kind.IsWord && not (isReserved token.Text)

    /// Whether the whole text is one name.
    let isValidName (text: string) : bool =
        let token = next text 0
        isName token && token.Text.Length = text.Length

    /// Whether only white space stands before the offset on its line.
    let isFirstOnLine (text: string) (offset: int) : bool =
        let mutable before = offset - 1
        while before >= 0 && isSpace text[before] && not (isLineBreak text[before]) do
            before <- before - 1
        before < 0 || isLineBreak text[before]
