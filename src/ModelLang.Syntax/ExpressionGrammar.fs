/// Expressions, from `primary` up to `expr`, under the names that grammar/sopt.ebnf gives them.
module internal ModelLang.Syntax.ExpressionGrammar

open System
open System.Globalization
open FParsec
open ModelLang.Syntax.Tree
open ModelLang.Syntax.Primitives

let private forward () : Grammar<Expr> * Grammar<Expr> ref = createParserForwardedToRef ()
let expr, private exprRef = forward ()
let private setExpr, private setExprRef = forward ()
let private postfix, private postfixRef = forward ()
let private unary, private unaryRef = forward ()
let private negation, private negationRef = forward ()

let private located (node: Grammar<Node>) : Grammar<Expr> = spanned node (fun node span -> { Node = node; Span = span })
let private joining (first: Expr) (last: Expr) (node: Node) =
    { Node = node; Span = { first.Span with End = last.Span.End } }

let private pattern = (name |>> Array.singleton) <|> bracketed "(" ")" (commaSeparated name)

let private binding =
    pipe2 (pattern .>> requiredWord "in") setExpr (fun names over -> { Pattern = names; Over = over })

/// Whether `name in` or `(name, ...) in` comes next.
let private startsBinding (text: string) (first: Token) =
    let mutable last = first
    if Lexer.isSymbol "(" first then
        last <- Lexer.after text first
        while Lexer.isName last || Lexer.isSymbol "," last do
            last <- Lexer.after text last
    (Lexer.isName first || Lexer.isSymbol ")" last) && Lexer.isWord "in" (Lexer.after text last)

let private filtered (axis: Grammar<Binding>) = commaSeparated axis .>>. opt (word "if" >>. expr)

let private toGenerator (parser: Grammar<Binding[] * Expr option>) =
    spanned parser (fun (bindings, filter) span -> { Bindings = bindings; Filter = filter; Span = span })

let private generator = toGenerator (word "for" >>. filtered (nested binding))

let domain: Grammar<Generator> =
    let axis = (ahead startsBinding >>. binding) <|> (setExpr |>> fun over -> { Pattern = [||]; Over = over })
    toGenerator (bracketed "[" "]" (filtered axis))

let private number: Grammar<Node> =
    fun stream ->
        let state = stream.UserState
        let value = Double.Parse(state.Current.Text.Replace('−', '-'), NumberStyles.Float, CultureInfo.InvariantCulture)
        if Double.IsFinite value then
            accept stream (Node.Number value)
        else
            advance stream
            Diagnostic.error "E106" (state.SpanOf state.Previous) "this number is too large"
            |> Diagnostic.label "the largest is about 1.8e308"
            |> Diagnostic.help "for a bound that is absent, write `infinity`"
            |> refuse

let private closes (_: string) (token: Token) =
    token.Kind.IsSymbol && (token.Text = "]" || token.Text = "}" || token.Text = ")")

/// The items after the first, with an optional comma at the end.
let private furtherItems (item: Grammar<'Item>) : Grammar<'Item list> =
    many (symbol "," >>. ((ahead closes >>% None) <|> (item |>> Some))) |>> List.choose id

let private parenthesized =
    bracketed "(" ")" (commaSeparated expr)
    |>> fun items -> if items.Length = 1 then Node.Group items[0] else Node.Tuple items

/// What follows a collection's first expression, as a function of that expression.
let private collection (comprehension: Expr * Generator -> Node) (listing: Expr[] -> Node) : Grammar<Expr -> Node> =
    (generator |>> fun loop first -> comprehension (first, loop))
    <|> (furtherItems expr |>> fun rest first -> listing (List.toArray (first :: rest)))

let private list =
    bracketed "[" "]" ((ahead closes >>% Node.List [||]) <|> pipe2 expr (collection Node.ListOf Node.List) (|>))

let private setOrMap =
    let entries =
        pipe2 (symbol ":" >>. expr) (furtherItems (expr .>> requiredSymbol ":" .>>. expr)) (fun value rest key ->
            Node.Map(List.toArray ((key, value) :: rest)))
    let content = pipe2 expr (entries <|> collection Node.SetOf Node.Set) (|>)
    bracketed "{" "}" ((ahead closes >>% Node.Set [||]) <|> content)

let private arguments: Grammar<Name -> Node> =
    let isNamed text token = Lexer.isName token && Lexer.isSymbol "=" (Lexer.after text token)
    let positional value : Argument = { Name = None; Value = value }
    let named =
        pipe2 (ahead isNamed >>. name .>> symbol "=") expr (fun key value -> { Name = Some key; Value = value })
    let others = many (symbol "," >>. (named <|> (expr |>> positional)))
    let call first rest callee = Node.Call(callee, List.toArray (first :: rest))
    let looped (loop: Generator) (body: Expr) =
        call (positional { Node = Node.ListOf(body, loop); Span = { body.Span with End = loop.Span.End } }) []
    let afterFirst =
        choice
            [
                generator |>> looped
                word "over" >>. nested postfix |>> fun over body callee -> Node.CallOver(callee, body, over)
                others |>> fun rest first -> call (positional first) rest
            ]
    choice
        [
            ahead closes >>% fun callee -> Node.Call(callee, [||])
            pipe2 named others call
            pipe2 expr afterFirst (|>)
        ]
    |> bracketed "(" ")"

let private nameOrCall =
    pipe2 name (opt arguments) (fun name call ->
        match call with
        | Some withCallee -> withCallee name
        | None -> Node.Name name.Text)

let private primary: Grammar<Expr> =
    let node: Grammar<Node> =
        fun stream ->
            let current = stream.UserState.Current
            match current.Kind, current.Text with
            | TokenKind.Number, _ -> number stream
            | TokenKind.Text, text -> accept stream (Node.Text text)
            | TokenKind.Word, "true" -> accept stream (Node.Truth true)
            | TokenKind.Word, "false" -> accept stream (Node.Truth false)
            | TokenKind.Word, _ -> nameOrCall stream
            | TokenKind.Symbol, "(" -> parenthesized stream
            | TokenKind.Symbol, "[" -> list stream
            | TokenKind.Symbol, "{" -> setOrMap stream
            | _ -> noMatch ()
    located node <?> "an expression"

let private suffixed: Grammar<Expr> =
    let index = bracketed "[" "]" (commaSeparated expr) |>> fun indices target -> Node.Index(target, indices)
    let field = symbol "." >>. name |>> fun field target -> Node.Field(target, field)
    let suffix = index <|> field
    let rec extend (stream: Stream) (target: Expr) count =
        let state = stream.UserState
        if not (Lexer.isSymbol "[" state.Current || Lexer.isSymbol "." state.Current) then
            Reply target
        elif count = SuffixLimit then
            refuse (tooDeep state ("the limit is " + string SuffixLimit + " indexings in a row"))
        else
            let reply = suffix stream
            if reply.Status = ReplyStatus.Ok then
                let span = { target.Span with End = state.Previous.End }
                extend stream { Node = reply.Result target; Span = span } (count + 1)
            else
                passOn reply
    fun stream ->
        let reply = primary stream
        if reply.Status = ReplyStatus.Ok then extend stream reply.Result 0 else reply

/// `operand [ operator right ]`.
let private optionally (operand: Grammar<Expr>) (right: Grammar<Expr>) (build: Expr * Expr -> Node) =
    pipe2 operand (opt right) (fun left right ->
        match right with
        | Some right -> joining left right (build (left, right))
        | None -> left)

/// `operand { operator operand }`, as one flat node.
let private chain (operand: Grammar<Expr>) (operator: Grammar<'Op>) (build: Expr * ('Op * Expr)[] -> Node) =
    pipe2 operand (many (operator .>>. operand)) (fun first rest ->
        if rest.IsEmpty then
            first
        else
            let links = List.toArray rest
            joining first (snd links[links.Length - 1]) (build (first, links)))

let private operators (read: string -> 'Op option) : Grammar<'Op> =
    token (fun token -> if token.Kind.IsSymbol || token.Kind.IsWord then read token.Text else None)

let private product =
    let operator =
        operators (function
            | "*" -> Some Operator.Multiply
            | "/" -> Some Operator.Divide
            | "mod" -> Some Operator.Modulo
            | _ -> None)
    chain unary operator Node.Chain

let sum: Grammar<Expr> =
    let operator =
        operators (function
            | "+" -> Some Operator.Add
            | "-" -> Some Operator.Subtract
            | _ -> None)
    chain product operator Node.Chain

let private range =
    pipe2 sum (opt (symbol ".." >>. sum .>>. opt (word "by" >>. sum))) (fun first rest ->
        match rest with
        | Some(last, step) -> joining first (defaultArg step last) (Node.Range(first, last, step))
        | None -> first)

let private tuples = chain range (word "cross" >>% Operator.Cross) Node.Chain
let private overlap = chain tuples (word "inter" >>% Operator.Intersect) Node.Chain

let private relation: Grammar<Relation> =
    let plain =
        operators (function
            | "<=" -> Some Relation.AtMost
            | ">=" -> Some Relation.AtLeast
            | "==" -> Some Relation.Equal
            | "<" -> Some Relation.Less
            | ">" -> Some Relation.Greater
            | "!=" -> Some Relation.NotEqual
            | "in" -> Some Relation.In
            | _ -> None)
    let singleEquals: Grammar<Relation> =
        fun stream ->
            let state = stream.UserState
            if Lexer.isSymbol "=" state.Current then refuse (SyntaxErrors.singleEquals state) else noMatch ()
    plain <|> (word "not" >>. requiredWord "in" >>% Relation.NotIn) <|> singleEquals

let private connected (operand: Grammar<Expr>) (connective: string) (build: Expr[] -> Node) =
    chain operand (word connective) (fun (first, links) -> build (Array.append [| first |] (Array.map snd links)))

let private disjunct = connected (connected negation "and" Node.And) "or" Node.Or

/// An `else if` counts towards a limit of its own, as a table of cases is long without being deep to its reader.
let private conditional: Grammar<Expr> =
    let whole, wholeRef = forward ()
    let otherwise: Grammar<Expr> =
        fun stream ->
            let state = stream.UserState
            if not (Lexer.isWord "if" state.Current) then
                expr stream
            elif state.Branches >= BranchLimit then
                refuse (tooDeep state ("the limit is " + string BranchLimit + " `else if` branches"))
            else
                state.Branches <- state.Branches + 1
                let reply = Recursion.guard (fun () -> whole stream)
                state.Branches <- state.Branches - 1
                reply
    wholeRef.Value <-
        tuple3 (word "if" >>. expr) (requiredWord "then" >>. expr) (requiredWord "else" >>. otherwise)
        |>> Node.If
        |> located
    whole

do
    let signed sign build = located (symbol sign >>. nested unary |>> build)
    let power = optionally postfix (symbol "^" >>. nested unary) Node.Power
    let unionOrExcept = (word "union" >>% Operator.Union) <|> (word "except" >>% Operator.Except)
    postfixRef.Value <- suffixed
    unaryRef.Value <- power <|> signed "-" Node.Negate <|> signed "+" Node.Plus
    setExprRef.Value <- chain overlap unionOrExcept Node.Chain
    negationRef.Value <- chain setExpr relation Node.Compare <|> located (word "not" >>. nested negation |>> Node.Not)
    exprRef.Value <- nested (optionally disjunct (word "implies" >>. expr) Node.Implies <|> conditional)
