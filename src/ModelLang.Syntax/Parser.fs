/// Text to syntax tree. grammar/sopt.ebnf states the grammar.
module ModelLang.Syntax.Parser

open FParsec
open ModelLang.Syntax.Tree
open ModelLang.Syntax.Primitives

let private streamOf (source: SourceText) =
    // fsharplint:disable-next-line RedundantNewKeyword
    let stream = new CharStream<ParseState>(source.Text, 0, source.Text.Length, UserState = ParseState source)
    advance stream
    stream

/// The tree holds every statement that parsed, and a `Body.Broken` declaration for each named one that did not.
let parseFile (source: SourceText) : ParsedFile * Diagnostic[] =
    use stream = streamOf source
    let state = stream.UserState
    let statements = StatementGrammar.statements stream
    let comments = Array.zeroCreate<Span> state.Comments.Count
    for i in 0 .. comments.Length - 1 do
        comments[i] <- state.SpanOf state.Comments[i]
    { Source = source; Statements = statements; Comments = comments }, state.Diagnostics.ToArray()

/// The whole text as one expression.
let parseExpression (source: SourceText) : Result<Expr, Diagnostic> =
    use stream = streamOf source
    let state = stream.UserState
    let reply = ExpressionGrammar.expr stream
    if reply.Status <> ReplyStatus.Ok then Result.Error(SyntaxErrors.ofFailure state reply.Error)
    elif state.Current.Kind.IsEnd then Result.Ok reply.Result
    else Result.Error(SyntaxErrors.unexpected state "the end of the expression")
