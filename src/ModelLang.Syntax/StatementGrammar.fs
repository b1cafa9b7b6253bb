/// Statements and blocks. A statement that fails is reported and skipped, and its name is still declared.
module internal ModelLang.Syntax.StatementGrammar

open System
open System.Globalization
open FParsec
open ModelLang.Syntax.Tree
open ModelLang.Syntax.Primitives
open ModelLang.Syntax.ExpressionGrammar

/// A file that is not a model at all would otherwise give an error for each line.
[<Literal>]
let private ErrorLimit = 100

let private block, private blockRef: Grammar<Statement[]> * Grammar<Statement[]> ref =
    createParserForwardedToRef ()

let private attributes =
    let interval = bracketed "[" "]" (expr .>> requiredSymbol "," .>>. expr) <?> "an interval such as `[0, 1]`"
    let attribute =
        choice
            [
                symbol ">=" >>. sum |>> Attribute.AtLeast
                symbol "<=" >>. sum |>> Attribute.AtMost
                word "in" >>. interval |>> Attribute.Within
                word "integer" >>% Attribute.Integer
                word "binary" >>% Attribute.Binary
                word "psd" >>% Attribute.Psd
                word "semicontinuous" >>% Attribute.Semicontinuous
                word "default" >>. sum |>> Attribute.Default
                word "at" >>. requiredWord "stage" >>. sum |>> Attribute.AtStage
            ]
    many (spanned attribute (fun attribute span -> attribute, span)) |>> List.toArray

let private source =
    let columns = word "columns" >>. (bracketed "[" "]" (commaSeparated quoted) <?> "a list of column names")
    spanned
        (tuple3 (word "from" >>. sum) (opt (word "sheet" >>. quoted)) (opt columns))
        (fun (path, sheet, columns) span ->
            Body.From { Path = path; Sheet = sheet |> Option.map _.Text; Columns = columns; Span = span })

let private formals =
    let formal = pipe2 name (opt (symbol "=" >>. expr)) (fun name value -> { Name = name; Default = value })
    bracketed "(" ")" (commaSeparated formal <|>% [||]) <?> "`(`"

/// All of a declaration that follows its name, as a function that fills it in.
let private parts (hasDomain: bool) (hasAttributes: bool) (body: Grammar<Body>) : Grammar<Declaration -> Declaration> =
    pipe3
        (if hasDomain then opt domain else preturn None)
        (if hasAttributes then attributes else preturn [||])
        body
        (fun domain attributes body head -> { head with Domain = domain; Attributes = attributes; Body = body })

let private restOf: Kind -> Grammar<Declaration -> Declaration> =
    let value = symbol "=" >>. expr |>> Body.Expr
    let requiredValue = value <?> "`=`"
    let afterColon = requiredSymbol ":" >>. expr |>> Body.Expr
    let set = parts true false (value <|> source <|>% Body.Absent)
    let param = parts true true (value <|> source <|>% Body.Absent)
    let random = parts true true ((symbol "~" >>. expr |>> Body.Law) <|> value <|> source <|>% Body.Absent)
    let var = parts true true (preturn Body.Absent)
    let formula = parts true false requiredValue
    let condition = parts true false afterColon
    let objective = parts false false afterColon
    let region = parts true false (afterColon <|> (block |>> Body.Block))
    let player = parts true false (block |>> Body.Block)
    let def = pipe2 formals requiredValue (fun formals body head -> { head with Formals = formals; Body = body })
    function
    | Kind.Set -> set
    | Kind.Param -> param
    | Kind.Random -> random
    | Kind.Var -> var
    | Kind.Let
    | Kind.Report -> formula
    | Kind.Constraint
    | Kind.Cut
    | Kind.Assert -> condition
    | Kind.Minimize
    | Kind.Maximize -> objective
    | Kind.Ambiguity
    | Kind.Uncertainty -> region
    | Kind.Player -> player
    | Kind.Def -> def

let private directive: Grammar<Statement> =
    let stageNumber =
        token (fun token ->
            match Int32.TryParse(token.Text, NumberStyles.None, CultureInfo.InvariantCulture) with
            | true, number when token.Kind.IsNumber -> Some(ref number)
            | _ -> None)
    let std = requiredWord "std" >>. requiredSymbol "." >>. name |>> fun name -> name, None, true
    let file = pipe2 quoted (opt (word "with" >>. block)) (fun path replacements -> path, replacements, false)
    choice
        [
            spanned (word "import" >>. (std <|> file)) (fun (name, replacements, isStd) span ->
                if isStd then Statement.ImportStd(name, span) else Statement.ImportFile(name, replacements, span))
            spanned (word "option" >>. name .>> requiredSymbol "=" .>>. expr) (fun (name, value) span ->
                Statement.Option(name, value, span))
            spanned (word "stage" >>. (stageNumber <?> "a whole number") .>>. block) (fun (number, body) span ->
                Statement.Stage(number.Value, body, span))
        ]

/// The whole-line comments directly above the current token.
let private documentation (state: ParseState) =
    let mutable lines = []
    let mutable below = state.Current.Start
    let mutable index = state.Comments.Count - 1
    let isRightAbove (comment: Token) offset =
        comment.Start >= state.Previous.End
        && Lexer.isFirstOnLine state.Text comment.Start
        && state.Source.LineAt comment.Start = state.Source.LineAt offset - 1
    while index >= 0 && isRightAbove state.Comments[index] below do
        lines <- state.Comments[index].Text.TrimStart('#').Trim() :: lines
        below <- state.Comments[index].Start
        index <- index - 1
    String.Join('\n', List.toArray lines)

let private report (state: ParseState) (diagnostic: Diagnostic) =
    if state.Diagnostics.Count < ErrorLimit then
        state.Diagnostics.Add diagnostic

let private endsBlock (state: ParseState) =
    state.Current.Kind.IsEnd || (state.OpenBlocks > 0 && Lexer.isSymbol "}" state.Current)

/// How many of the braces between the two tokens are left open.
let private openBraces (text: string) (first: Token) (stop: Token) =
    let mutable token = first
    let mutable count = 0
    while token.Start < stop.Start do
        if Lexer.isSymbol "{" token then
            count <- count + 1
        elif Lexer.isSymbol "}" token then
            count <- max 0 (count - 1)
        token <- Lexer.after text token
    count

/// Skips the rest of the statement that began at `first`, and gives the statements of its block if it has one.
let private recover (stream: Stream) (first: Token) : Statement[] =
    let state = stream.UserState
    let mutable braces = openBraces state.Text first state.Current
    let mutable inner = [||]
    let tooDeep = state.Depth >= NestingLimit
    let resumes braces =
        state.Current.Kind.IsEnd
        || (braces = 0 && endsBlock state)
        || (state.Current.Start > first.Start
            && (braces = 0 || not tooDeep)
            && Keywords.startsStatement state.Text state.Current)
    while not (resumes braces) do
        let opens = Lexer.isSymbol "{" state.Current
        if opens && not tooDeep && Keywords.startsStatement state.Text (Lexer.after state.Text state.Current) then
            inner <- (block stream).Result
        else
            if opens then
                braces <- braces + 1
            elif Lexer.isSymbol "}" state.Current then
                braces <- max 0 (braces - 1)
            advance stream
    inner

/// What is left on a statement's last line belongs to it, and so does a line that cannot start another.
let private hasLeftovers (state: ParseState) =
    let current = state.Current
    if endsBlock state || (current.Kind.IsWord && Keywords.isStatementWord current.Text) then
        false
    elif Lexer.isFirstOnLine state.Text current.Start then
        not (Lexer.isName current || Lexer.isSymbol "}" current)
    else
        true

let private leftovers (state: ParseState) (kind: Kind option) =
    let error = SyntaxErrors.unexpected state "the end of the statement"
    let found = state.Current
    let misspelt = if found.Kind.IsWord then Spelling.nearest found.Text (Keywords.clauseWords ()) else None
    match kind, found.Text, misspelt with
    | Some Kind.Var, ("=" | "=="), _ ->
        Diagnostic.help "a `var` takes no value: name a formula with `let`, or fix it with a `constraint`" error
    | Some(Kind.Var | Kind.Param | Kind.Set), "~", _ -> Diagnostic.help "only a `random` has a law" error
    | Some(Kind.Var | Kind.Param | Kind.Random), ("<" | ">"), _ -> Diagnostic.help "a bound is `>=` or `<=`" error
    | Some(Kind.Param | Kind.Set | Kind.Random), (":" | "=="), _ -> Diagnostic.help "write `=` to give a value" error
    | Some(Kind.Var | Kind.Param | Kind.Random | Kind.Set), "{", _ ->
        Diagnostic.help "a domain is written in square brackets, and a value follows `=`" error
    | Some(Kind.Var | Kind.Param | Kind.Random), _, Some word -> Diagnostic.help $"did you mean `{word}`?" error
    | _ -> error

/// Runs the parser, which must end where the statement does.
let private complete (stream: Stream) (kind: Kind option) (parser: Grammar<'Result>) : 'Result option =
    let state = stream.UserState
    let reply = parser stream
    if reply.Status <> ReplyStatus.Ok then
        report state (SyntaxErrors.ofFailure state reply.Error)
        None
    elif hasLeftovers state then
        report state (leftovers state kind)
        if Lexer.isSymbol ";" state.Current then accept stream reply.Result |> _.Result |> Some else None
    else
        Some reply.Result

let private declaration (stream: Stream) (kind: Kind) (isMisspelt: bool) : Statement option =
    let state = stream.UserState
    let first = state.Current
    let comment = documentation state
    advance stream
    let named = name stream
    if named.Status <> ReplyStatus.Ok then
        let example = $"every statement has a name, as in `{first.Text} total`"
        let error = SyntaxErrors.ofFailure state named.Error
        report state (if error.Code = "E101" then Diagnostic.help example error else error)
        recover stream first |> ignore
        None
    else
        let head =
            {
                Kind = kind
                Name = named.Result
                Domain = None
                Formals = [||]
                Attributes = [||]
                Body = Body.Broken
                Documentation = comment
                Span = state.SpanFrom first
            }
        let parsed = if isMisspelt then None else complete stream (Some kind) (restOf kind)
        if parsed.IsNone then
            recover stream first |> ignore
        Some(Statement.Declare { defaultArg parsed id head with Span = state.SpanFrom first })

let private notAStatement (stream: Stream) : Statement option =
    let state = stream.UserState
    let first = state.Current
    let meant =
        match first.Text with
        | _ when not first.Kind.IsWord -> None
        | "subject"
        | "s"
        | "st"
        | "con" -> Some "constraint"
        | "variable" -> Some "var"
        | "parameter" -> Some "param"
        | "min" -> Some "minimize"
        | "max" -> Some "maximize"
        | text -> Spelling.nearest text (Keywords.statementWords ())
    let error = SyntaxErrors.unexpected state "a statement"
    let help =
        match meant with
        | Some word -> $"did you mean `{word}`?"
        | None when first.Kind.IsSymbol && error.Help <> "" -> error.Help
        | None -> "a statement starts with a word such as `set`, `param`, `var`, `constraint` or `minimize`"
    report state (Diagnostic.help help error)
    let second = Lexer.after state.Text first
    match Option.bind Keywords.kindOf meant with
    | Some kind when Lexer.isName second && second.Text <> "to" && not (Keywords.startsStatement state.Text second) ->
        declaration stream kind true
    | _ -> Some(Statement.Stage(2, recover stream first, state.SpanFrom first))

let private statement (stream: Stream) : Statement option =
    let state = stream.UserState
    let first = state.Current
    if not (first.Kind.IsWord && Keywords.isStatementWord first.Text) then
        notAStatement stream
    else
        match Keywords.kindOf first.Text with
        | Some kind -> declaration stream kind false
        | None ->
            match complete stream None directive with
            | None when first.Text = "stage" -> Some(Statement.Stage(2, recover stream first, state.SpanFrom first))
            | None ->
                recover stream first |> ignore
                None
            | parsed -> parsed

/// Up to the end of the enclosing block or of the text. It always succeeds.
let statements (stream: Stream) : Statement[] =
    let state = stream.UserState
    let found = ResizeArray()
    while not (endsBlock state) do
        let errors = state.Diagnostics.Count
        match statement stream with
        | Some(Statement.Stage(_, [||], _)) when state.Diagnostics.Count > errors || errors = ErrorLimit -> ()
        | Some parsed -> found.Add parsed
        | None -> ()
    found.ToArray()

do
    let content: Grammar<Statement[]> =
        fun stream ->
            let state = stream.UserState
            let opening = state.Current
            advance stream
            state.OpenBlocks <- state.OpenBlocks + 1
            let body = statements stream
            state.OpenBlocks <- state.OpenBlocks - 1
            if not state.Current.Kind.IsEnd then
                advance stream
            elif not (state.Diagnostics.Exists(fun error -> error.Code = "E105")) then
                report state (SyntaxErrors.neverClosed state { Opening = opening; Closer = "}" })
            Reply body
    blockRef.Value <- (ahead (fun _ token -> Lexer.isSymbol "{" token) <?> "`{`") >>. nested content
