/// The syntax tree. Chains of one precedence are flat arrays, so depth grows only with written nesting.
module ModelLang.Syntax.Tree

[<NoComparison; ReferenceEquality>]
type Name = { Text: string; Span: Span }

[<RequireQualifiedAccess>]
type Relation =
    | AtMost
    | AtLeast
    | Equal
    | Less
    | Greater
    | NotEqual
    | In
    | NotIn

[<RequireQualifiedAccess>]
type Operator =
    | Add
    | Subtract
    | Multiply
    | Divide
    | Modulo
    | Union
    | Except
    | Intersect
    | Cross

[<NoComparison; ReferenceEquality>]
type Expr = { Node: Node; Span: Span }

and [<RequireQualifiedAccess; NoComparison; NoEquality>] Node =
    | Number of float
    | Text of string
    | Truth of bool
    | Name of string
    /// `(e)`.
    | Group of Expr
    /// Two or more.
    | Tuple of Expr[]
    | List of Expr[]
    | Set of Expr[]
    /// `{key: value, ...}`.
    | Map of (Expr * Expr)[]
    /// `[e for ...]`, and the argument of `f(e for ...)`.
    | ListOf of Expr * Generator
    | SetOf of Expr * Generator
    | Call of Name * Argument[]
    /// `f(e over U)`.
    | CallOver of Name * Expr * Expr
    | Index of Expr * Expr[]
    | Field of Expr * Name
    | Negate of Expr
    /// `+e`.
    | Plus of Expr
    | Power of Expr * Expr
    /// Operators of one precedence, applied from the left: `a + b - c`, `a * b / c`, `A union B except C`.
    | Chain of Expr * (Operator * Expr)[]
    | Range of first: Expr * last: Expr * step: Expr option
    /// `a <= b <= c`.
    | Compare of Expr * (Relation * Expr)[]
    | Not of Expr
    | And of Expr[]
    | Or of Expr[]
    | Implies of Expr * Expr
    | If of Expr * Expr * Expr

and [<NoComparison; NoEquality>] Argument = { Name: Name option; Value: Expr }

/// `i in I`, `(i, j) in Arc`, or in a domain a bare set, which has no names. `_` binds nothing.
and [<NoComparison; NoEquality>] Binding = { Pattern: Name[]; Over: Expr }

/// What follows `for`, and also a declaration's domain.
and [<NoComparison; NoEquality>] Generator = { Bindings: Binding[]; Filter: Expr option; Span: Span }

[<RequireQualifiedAccess; NoComparison; NoEquality>]
type Attribute =
    | Integer
    | Binary
    | Psd
    | Semicontinuous
    | Default of Expr
    | AtLeast of Expr
    | AtMost of Expr
    | Within of Expr * Expr
    | AtStage of Expr

/// `from path sheet "name" columns ["a", "b"]`.
[<NoComparison; NoEquality>]
type DataSource = { Path: Expr; Sheet: string option; Columns: Name[] option; Span: Span }

[<RequireQualifiedAccess>]
type Kind =
    | Set
    | Param
    | Random
    | Var
    | Let
    | Report
    | Constraint
    | Cut
    | Assert
    | Minimize
    | Maximize
    | Ambiguity
    | Uncertainty
    | Player
    | Def

[<NoComparison; NoEquality>]
type Formal = { Name: Name; Default: Expr option }

[<NoComparison; ReferenceEquality>]
type Declaration =
    {
        Kind: Kind
        Name: Name
        Domain: Generator option
        /// Of a `def`.
        Formals: Formal[]
        Attributes: (Attribute * Span)[]
        Body: Body
        /// The comment right above, without its `#` marks; "" if there is none.
        Documentation: string
        Span: Span
    }

and [<RequireQualifiedAccess; NoComparison; NoEquality>] Body =
    | Absent
    /// After `=` or `:`.
    | Expr of Expr
    /// After `~`.
    | Law of Expr
    | From of DataSource
    | Block of Statement[]
    /// The rest did not parse. The name is declared all the same, so that its uses raise no further errors.
    | Broken

and [<RequireQualifiedAccess; NoComparison; NoEquality>] Statement =
    | Declare of Declaration
    | ImportStd of Name * Span
    /// The path is a name so that it keeps its span.
    | ImportFile of path: Name * replacements: Statement[] option * Span
    | Option of Name * Expr * Span
    | Stage of int * Statement[] * Span

/// Each comment runs from its `#` to the end of its line.
[<NoComparison; NoEquality>]
type ParsedFile = { Source: SourceText; Statements: Statement[]; Comments: Span[] }
