/// The one style of `.sopt` text.
///
/// The tree decides only the white space: the words are taken from the source, one after another. So no token can be
/// lost or moved, and no bracket is added or dropped.
module ModelLang.Syntax.Formatter

open ModelLang.Syntax.Tree
open ModelLang.Syntax.Layout

/// A sum with more terms than this fills its lines, and does not take a line for each.
[<Literal>]
let private LongChain = 12

/// In ASCII, with straight quotes, and with a digit on both sides of a point.
let private spelling (text: string) (token: Token) =
    match token.Kind with
    | TokenKind.Text -> "\"" + text.Substring(token.Start + 1, token.End - token.Start - 2) + "\""
    | TokenKind.Number -> (if token.Text[0] = '.' then "0" else "") + token.Text.Replace('−', '-').TrimEnd '.'
    | _ -> token.Text

/// Each token with the comments before it. The last word is empty. Commas before a closing bracket are left out.
let private wordsOf (source: SourceText) : Word[] =
    let text = source.Text
    let words = ResizeArray<Word>()
    let comments = ResizeArray<Comment>()
    let mutable previousEnd = 0
    let isCloser (token: Token) = Lexer.isSymbol "]" token || Lexer.isSymbol "}" token || Lexer.isSymbol ")" token
    for token in Array.append (Lexer.all text) [| Lexer.next text text.Length |] do
        let afterBlank = source.LineAt token.Start - source.LineAt previousEnd > 1
        if token.Kind.IsComment then
            let isTrailing = comments.Count = 0 && not (Lexer.isFirstOnLine text token.Start)
            comments.Add { Text = token.Text.TrimEnd(); IsTrailing = isTrailing; FollowsBlankLine = afterBlank }
        elif not (Lexer.isSymbol "," token && isCloser (Lexer.after text token)) then
            words.Add { Text = spelling text token; Comments = comments.ToArray(); FollowsBlankLine = afterBlank }
            comments.Clear()
        previousEnd <- token.End
    words.ToArray()

let rec private isAtom (expr: Expr) =
    match expr.Node with
    | Node.Number _
    | Node.Text _
    | Node.Truth _
    | Node.Name _ -> true
    | Node.Negate { Node = Node.Number _ } -> true
    | Node.Tuple parts -> parts |> Array.forall (fun part -> not part.Node.IsTuple && isAtom part)
    | _ -> false

/// Goes on the next line only if it does not fit on this one.
let private filled (doc: Doc) = if doc.StartsWithComment then row [ line; doc ] else group (row [ line; doc ])

[<Sealed>]
type private Printer(words: Word[]) =
    let mutable position = 0

    let next () =
        position <- position + 1
        word words[position - 1]

    let isNext (text: string) = words[position].Text = text
    let spaced (count: int) =
        row
            [
                for _ in 1..count do
                    yield! [ space; next () ]
            ]

    /// Items with their commas; `separate` puts the white space before each but the first.
    let separated (items: 'Item[]) (print: 'Item -> Doc) (separate: Doc -> Doc) =
        row
            [
                for i in 0 .. items.Length - 1 do
                    if i = 0 then print items[0] else yield! [ next (); separate (print items[i]) ]
            ]

    let onLines (doc: Doc) = row [ line; doc ]
    let onOneLine (doc: Doc) = row [ space; doc ]

    let enclosed (content: unit -> Doc) =
        let opener = next ()
        let inner = content ()
        if inner.HasWords then
            group (row [ opener; indent (row [ softLine; inner ]); softLine; next () ])
        else
            row [ opener; next () ]

    let tight (content: unit -> Doc) = row [ next (); content (); next () ]

    let collection (items: 'Item[]) (print: 'Item -> Doc) (isShort: bool) =
        enclosed (fun () -> row [ separated items print (if isShort then filled else onLines); lastComma ])

    member private this.Binding(binding: Binding) : Doc =
        let pattern () =
            if isNext "(" then
                tight (fun () -> separated binding.Pattern (fun _ -> next ()) onOneLine)
            else
                next ()
        if binding.Pattern.Length = 0 then
            this.Expr binding.Over
        else
            row [ pattern (); spaced 1; space; indent (this.Expr binding.Over) ]

    /// Without its `for` or its brackets.
    member private this.Loop(loop: Generator) : Doc =
        row
            [
                indent (separated loop.Bindings this.Binding filled)
                match loop.Filter with
                | Some filter -> row [ line; next (); space; indent (this.Expr filter) ]
                | None -> ()
            ]

    member private this.Comprehension(body: Expr, loop: Generator) : Doc =
        row [ this.Expr body; line; group (row [ next (); space; this.Loop loop ]) ]

    member private this.Argument(argument: Argument) : Doc =
        match argument.Name, argument.Value.Node with
        | Some _, _ -> row [ next (); spaced 1; space; this.Expr argument.Value ]
        | None, Node.ListOf(body, loop) when body.Span.Start = argument.Value.Span.Start ->
            this.Comprehension(body, loop)
        | None, _ -> this.Expr argument.Value

    /// A broken chain has its operators at the starts of the lines.
    member private this.Chain(first: Expr, rest: Expr[], fills: bool) : Doc =
        let head = this.Expr first
        let link (operand: Expr) =
            let operator = if isNext "not" then row [ next (); spaced 1 ] else next ()
            let doc = row [ operator; space; indent (this.Expr operand) ]
            if fills || rest.Length >= LongChain then filled doc else onLines doc
        group (row (head :: [ for operand in rest -> link operand ]))

    member private this.Conditional(whole: Expr) : Doc =
        let parts = ResizeArray<Doc>()
        let mutable rest = Some whole
        while rest.IsSome do
            match rest.Value.Node with
            | Node.If(test, yes, no) ->
                let question = row [ next (); space; indent (this.Expr test); spaced 1 ]
                parts.Add(group (row [ question; indent (row [ line; this.Expr yes ]) ]))
                parts.Add(row [ line; next () ])
                parts.Add(if no.Node.IsIf then space else group (indent (row [ line; this.Expr no ])))
                rest <- if no.Node.IsIf then Some no else None
            | _ -> rest <- None
        group (row (List.ofSeq parts))

    member private this.Node(expr: Expr) : Doc =
        match expr.Node with
        | Node.Number _
        | Node.Text _
        | Node.Truth _
        | Node.Name _ -> next ()
        | Node.Group inner -> enclosed (fun () -> this.Expr inner)
        | Node.Tuple parts -> tight (fun () -> separated parts this.Expr onOneLine)
        | Node.List items
        | Node.Set items -> collection items this.Expr (Array.forall isAtom items)
        | Node.Map pairs ->
            let entry (key, value) = row [ this.Expr key; next (); space; this.Expr value ]
            collection pairs entry (pairs |> Array.forall (fun (key, value) -> isAtom key && isAtom value))
        | Node.ListOf(body, loop)
        | Node.SetOf(body, loop) -> enclosed (fun () -> this.Comprehension(body, loop))
        | Node.Call(_, arguments) ->
            let separate = if arguments |> Array.forall (fun argument -> isAtom argument.Value) then filled else onLines
            row [ next (); enclosed (fun () -> separated arguments this.Argument separate) ]
        | Node.CallOver(_, body, over) ->
            row [ next (); enclosed (fun () -> row [ this.Expr body; line; next (); space; this.Expr over ]) ]
        | Node.Index(target, indices) ->
            row [ this.Expr target; tight (fun () -> separated indices this.Expr onOneLine) ]
        | Node.Field(target, _) ->
            row [ this.Expr target; (if target.Node.IsNumber then space else row []); next (); next () ]
        | Node.Negate operand
        | Node.Plus operand -> row [ next (); this.Expr operand ]
        | Node.Not operand -> row [ next (); space; this.Expr operand ]
        | Node.Power(basis, exponent) -> row [ this.Expr basis; next (); this.Expr exponent ]
        | Node.Range(first, last, None) -> row [ this.Expr first; next (); this.Expr last ]
        | Node.Range(first, last, Some step) ->
            row [ this.Expr first; next (); this.Expr last; spaced 1; space; this.Expr step ]
        | Node.Chain(first, links) ->
            let operator = fst links[0]
            this.Chain(first, Array.map snd links, operator.IsMultiply || operator.IsDivide || operator.IsModulo)
        | Node.Compare(first, links) -> this.Chain(first, Array.map snd links, false)
        | Node.And operands
        | Node.Or operands -> this.Chain(operands[0], Array.tail operands, false)
        | Node.Implies(premise, consequence) -> this.Chain(premise, [| consequence |], false)
        | Node.If _ -> this.Conditional expr

    member private this.Expr(expr: Expr) : Doc = Recursion.guard (fun () -> this.Node expr)

    /// What follows `=`, `~` or `:`. A list opens on the statement's first line.
    member private this.Value(expr: Expr) : Doc =
        let doc = this.Expr expr
        match expr.Node with
        | Node.List _
        | Node.Set _
        | Node.Map _
        | Node.ListOf _
        | Node.SetOf _ when not doc.StartsWithComment -> onOneLine doc
        | _ -> indent (filled doc)

    member private this.Attribute(attribute: Attribute) : Doc =
        match attribute with
        | Attribute.Integer
        | Attribute.Binary
        | Attribute.Psd
        | Attribute.Semicontinuous -> next ()
        | Attribute.Default value
        | Attribute.AtLeast value
        | Attribute.AtMost value -> row [ next (); space; this.Expr value ]
        | Attribute.Within(low, high) ->
            row [ next (); space; enclosed (fun () -> separated [| low; high |] this.Expr onLines) ]
        | Attribute.AtStage stage -> row [ next (); spaced 1; space; this.Expr stage ]

    member private this.Source(source: DataSource) : Doc =
        row
            [
                filled (row [ next (); space; this.Expr source.Path ])
                if source.Sheet.IsSome then
                    filled (row [ next (); spaced 1 ])
                match source.Columns with
                | Some columns ->
                    filled (row [ next (); space; enclosed (fun () -> separated columns (fun _ -> next ()) filled) ])
                | None -> ()
            ]

    member private this.Formal(formal: Formal) : Doc =
        match formal.Default with
        | Some value -> row [ next (); spaced 1; space; this.Expr value ]
        | None -> next ()

    member private this.Declaration(declaration: Declaration) : Doc =
        row
            [
                next ()
                spaced 1
                if declaration.Kind.IsDef then
                    enclosed (fun () -> separated declaration.Formals this.Formal filled)
                match declaration.Domain with
                | Some domain -> enclosed (fun () -> this.Loop domain)
                | None -> ()
                for attribute, _ in declaration.Attributes do
                    indent (filled (this.Attribute attribute))
                match declaration.Body with
                | Body.Expr value
                | Body.Law value -> row [ (if isNext ":" then next () else spaced 1); this.Value value ]
                | Body.From source -> indent (this.Source source)
                | Body.Block body -> this.Block body
                | Body.Absent
                | Body.Broken -> ()
            ]

    member private this.Block(body: Statement[]) : Doc =
        let opener = spaced 1
        let inner = Recursion.guard (fun () -> this.Statements body)
        let closer = next ()
        if body.Length = 0 && not closer.StartsWithComment then
            row [ opener; closer ]
        else
            row [ opener; indent inner; newLine false; closer ]

    member private this.Statement(statement: Statement) : Doc =
        match statement with
        | Statement.Declare declaration -> this.Declaration declaration
        | Statement.ImportStd _ -> row [ next (); spaced 1; next (); next () ]
        | Statement.ImportFile(_, None, _) -> row [ next (); spaced 1 ]
        | Statement.ImportFile(_, Some body, _) -> row [ next (); spaced 2; this.Block body ]
        | Statement.Option(_, value, _) -> row [ next (); spaced 2; this.Value value ]
        | Statement.Stage(_, body, _) -> row [ next (); spaced 1; this.Block body ]

    member private this.Statements(statements: Statement[]) : Doc =
        row
            [
                for i in 0 .. statements.Length - 1 do
                    yield! [ newLine (i > 0); this.Statement statements[i] ]
            ]

    member this.File(file: ParsedFile) = row [ this.Statements file.Statements; newLine true; next () ]

/// The text in the one style, or the syntax errors that keep it from being formatted.
let format (source: SourceText) : Result<string, Diagnostic[]> =
    match Parser.parseFile source with
    | file, [||] -> Ok(render (Printer(wordsOf source).File file))
    | _, errors -> Error errors
