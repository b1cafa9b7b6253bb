/// The words that start statements and attributes. None of them is reserved.
module ModelLang.Syntax.Keywords

open ModelLang.Syntax.Tree

let kindOf (word: string) : Kind option =
    match word with
    | "set" -> Some Kind.Set
    | "param" -> Some Kind.Param
    | "random" -> Some Kind.Random
    | "var" -> Some Kind.Var
    | "let" -> Some Kind.Let
    | "report" -> Some Kind.Report
    | "constraint" -> Some Kind.Constraint
    | "cut" -> Some Kind.Cut
    | "assert" -> Some Kind.Assert
    | "minimize" -> Some Kind.Minimize
    | "maximize" -> Some Kind.Maximize
    | "ambiguity" -> Some Kind.Ambiguity
    | "uncertainty" -> Some Kind.Uncertainty
    | "player" -> Some Kind.Player
    | "def" -> Some Kind.Def
    | _ -> None

let ofKind (kind: Kind) : string =
    match kind with
    | Kind.Set -> "set"
    | Kind.Param -> "param"
    | Kind.Random -> "random"
    | Kind.Var -> "var"
    | Kind.Let -> "let"
    | Kind.Report -> "report"
    | Kind.Constraint -> "constraint"
    | Kind.Cut -> "cut"
    | Kind.Assert -> "assert"
    | Kind.Minimize -> "minimize"
    | Kind.Maximize -> "maximize"
    | Kind.Ambiguity -> "ambiguity"
    | Kind.Uncertainty -> "uncertainty"
    | Kind.Player -> "player"
    | Kind.Def -> "def"

let statementWords () : string[] =
    ("set param random var let report constraint cut assert minimize maximize ambiguity uncertainty player def "
     + "import option stage")
        .Split
        ' '

/// The words that may follow an expression inside a declaration.
let clauseWords () : string[] = "integer binary psd semicontinuous default at from sheet columns".Split ' '

let private clauses = clauseWords ()

let isStatementWord (word: string) : bool = (kindOf word).IsSome || word = "import" || word = "option" || word = "stage"

/// Whether the token starts a statement beyond doubt: read as a name, it could not be followed by what follows it.
let startsStatement (text: string) (token: Token) : bool =
    token.Kind.IsWord
    && isStatementWord token.Text
    && (let second = Lexer.after text token
        match token.Text with
        | "stage" -> second.Kind.IsNumber && Lexer.isSymbol "{" (Lexer.after text second)
        | "import" -> second.Kind.IsText || Lexer.isWord "std" second
        | _ when not (Lexer.isName second) -> false
        | _ when isStatementWord second.Text || Array.contains second.Text clauses ->
            let third = Lexer.after text second
            Lexer.isSymbol ":" third || Lexer.isSymbol "=" third
        | _ -> true)
