namespace ModelLang.Semantics

open ModelLang.Syntax
open ModelLang.Syntax.Tree

/// What a name in the text stands for.
[<RequireQualifiedAccess; NoComparison; NoEquality>]
type Target =
    | Symbol of Symbol
    /// A name that a pattern binds, with the set it runs over.
    | Index of Name * over: Expr
    | Formal of Name * def: Symbol
    | Function of Builtin
    /// `infinity`, `pi` or `Reals`.
    | Predeclared of string

/// A declaration's own name counts as a reference to it.
[<NoComparison; NoEquality>]
type Reference = { Span: Span; Target: Target }

/// A call of `E`, `P`, `CVaR`, `VaR`, `APUB`, `sup` or `inf`.
[<NoComparison; NoEquality>]
type MeasureUse = { Callee: Name; Call: Expr; Operand: Fact; Within: Symbol }

/// A checked model with all that an editor needs.
[<NoComparison; NoEquality>]
type Analysis =
    {
        Model: Model
        /// The main file first.
        Files: ParsedFile[]
        /// By symbol id.
        Facts: Fact[]
        References: Reference[]
        Measures: MeasureUse[]
        /// Warnings of what is an error unless a set turns out empty. Instantiation settles them.
        Doubts: Diagnostic[]
        /// The values and functions that a symbol's expressions see, or with None the main file's.
        Visible: Symbol option -> Symbol[]
        /// The declarations in a player's or a set's block.
        Members: Symbol -> Symbol[]
    }
