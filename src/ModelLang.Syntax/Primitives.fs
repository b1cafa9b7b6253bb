/// The FParsec parsers of single tokens, and the combinators for spans, brackets and nesting.
///
/// The grammar decides by looking ahead and never backtracks, so the user state can be mutable, and a failure
/// leaves the stream at the token to blame. Token parsers fail without a message: only what `<?>` names is reported.
module internal ModelLang.Syntax.Primitives

open FParsec
open ModelLang.Syntax.Tree

/// Of brackets, blocks, `if`s and prefix or right-associative operators.
[<Literal>]
let NestingLimit = 500

/// Of the `else if` branches that enclose an expression.
[<Literal>]
let BranchLimit = 5000

/// Of the `[...]` and `.name` after one expression.
[<Literal>]
let SuffixLimit = 20

[<Sealed>]
type ParseState(source: SourceText) =
    let start = { Kind = TokenKind.End; Text = ""; Start = 0; End = 0 }
    let spellings = System.Collections.Generic.HashSet<string>()
    member _.Source = source
    member _.Text = source.Text
    member val Comments = ResizeArray<Token>()
    member val Diagnostics = ResizeArray<Diagnostic>()
    /// The token at the stream's position.
    member val Current = start with get, set
    member val Previous = start with get, set
    member val Depth = 0 with get, set
    member val Branches = 0 with get, set
    member val OpenBlocks = 0 with get, set

    /// One string for all uses of a name, which keeps a long model's tree small.
    member _.Share(text: string) : string =
        match spellings.TryGetValue text with
        | true, known -> known
        | _ ->
            spellings.Add text |> ignore
            text

    member _.SpanOf(token: Token) : Span = { Source = source; Start = token.Start; End = token.End }
    member this.SpanFrom(first: Token) : Span = { Source = source; Start = first.Start; End = this.Previous.End }

type Stream = CharStream<ParseState>
type Grammar<'Result> = Parser<'Result, ParseState>

/// Moves past the current token and the comments after it.
let advance (stream: Stream) : unit =
    let state = stream.UserState
    let mutable token = Lexer.next state.Text state.Current.End
    while token.Kind.IsComment do
        state.Comments.Add token
        token <- Lexer.next state.Text token.End
    state.Previous <- state.Current
    state.Current <- token
    stream.Skip(int64 token.Start - stream.Index)

let noMatch () : Reply<'Result> = Reply(ReplyStatus.Error, NoErrorMessages)
let refuse (diagnostic: Diagnostic) : Reply<'Result> = Reply(ReplyStatus.FatalError, otherError diagnostic)
let passOn (failed: Reply<'Other>) : Reply<'Result> = Reply(failed.Status, failed.Error)

let accept (stream: Stream) (result: 'Result) : Reply<'Result> =
    advance stream
    Reply result

/// One token, if the function makes something of it.
let token (read: Token -> 'Result option) : Grammar<'Result> =
    fun stream ->
        match read stream.UserState.Current with
        | Some result -> accept stream result
        | None -> noMatch ()

let symbol (spelling: string) : Grammar<unit> =
    fun stream -> if Lexer.isSymbol spelling stream.UserState.Current then accept stream () else noMatch ()

let word (text: string) : Grammar<unit> =
    fun stream -> if Lexer.isWord text stream.UserState.Current then accept stream () else noMatch ()

let requiredSymbol (spelling: string) : Grammar<unit> = symbol spelling <?> "`" + spelling + "`"
let requiredWord (text: string) : Grammar<unit> = word text <?> "`" + text + "`"

/// Succeeds, consuming nothing, if the tokens ahead pass the test.
let ahead (test: string -> Token -> bool) : Grammar<unit> =
    fun stream -> if test stream.UserState.Text stream.UserState.Current then Reply(()) else noMatch ()

/// Whether the current token is the first of the next statement, so that an unfinished one must not take it.
let atNextStatement (state: ParseState) : bool =
    Keywords.startsStatement state.Text state.Current
    && Lexer.isFirstOnLine state.Text state.Current.Start

let name: Grammar<Name> =
    fun stream ->
        let state = stream.UserState
        if Lexer.isName state.Current && not (atNextStatement state) then
            accept stream { Text = state.Share state.Current.Text; Span = state.SpanOf state.Current }
        else
            Reply(ReplyStatus.Error, expected "a name")

/// A string with its span.
let quoted: Grammar<Name> =
    fun stream ->
        let state = stream.UserState
        if state.Current.Kind.IsText then
            accept stream { Text = state.Current.Text; Span = state.SpanOf state.Current }
        else
            Reply(ReplyStatus.Error, expected "a string")

let inline spanned (parser: Grammar<'Part>) ([<InlineIfLambda>] build: 'Part -> Span -> 'Result) : Grammar<'Result> =
    fun stream ->
        let first = stream.UserState.Current
        let reply = parser stream
        if reply.Status = ReplyStatus.Ok then
            Reply(build reply.Result (stream.UserState.SpanFrom first))
        else
            passOn reply

let tooDeep (state: ParseState) (label: string) : Diagnostic =
    Diagnostic.error "E105" (state.SpanOf state.Current) "this is nested too deeply"
    |> Diagnostic.label label
    |> Diagnostic.help "name the inner parts with `let`, or put the cases in a `param` table"

/// One level deeper. Every cycle of the grammar passes through here.
let nested (parser: Grammar<'Result>) : Grammar<'Result> =
    fun stream ->
        let state = stream.UserState
        if state.Depth >= NestingLimit then
            refuse (tooDeep state ("the limit is " + string NestingLimit + " levels"))
        else
            state.Depth <- state.Depth + 1
            let reply = Recursion.guard (fun () -> parser stream)
            state.Depth <- state.Depth - 1
            reply

/// Says, among a failure's messages, that this bracket was still open.
[<NoComparison; NoEquality>]
type OpenBracket = { Opening: Token; Closer: string }

let bracketed (opener: string) (closer: string) (inner: Grammar<'Result>) : Grammar<'Result> =
    let content = symbol opener >>. inner
    fun stream ->
        let opening = stream.UserState.Current
        let reply = content stream
        if reply.Status <> ReplyStatus.Ok then reply
        elif Lexer.isSymbol closer stream.UserState.Current then accept stream reply.Result
        else Reply(ReplyStatus.FatalError, otherError { Opening = opening; Closer = closer })

let commaSeparated (item: Grammar<'Item>) : Grammar<'Item[]> = sepBy1 item (symbol ",") |>> List.toArray
