namespace ModelLang.Semantics

open System.Collections.Generic
open ModelLang.Syntax
open ModelLang.Syntax.Tree

/// A declaration in its place in the model.
[<NoComparison; ReferenceEquality>]
type Symbol =
    {
        /// Its position in `Model.Symbols`.
        Id: int
        Syntax: Declaration
        /// Of the enclosing `stage n { }`.
        BlockStage: int option
        /// The player or set in whose block it stands.
        Owner: Symbol option
        /// The global names that its expressions see.
        Scope: Scope
    }

    member this.Name: string = this.Syntax.Name.Text
    member this.Kind: Kind = this.Syntax.Kind

/// Declared names. Index names and formals hide them, and they hide the built-in ones.
and [<NoComparison; ReferenceEquality>] Scope =
    {
        /// Everything but functions, with the enclosing scopes searched too.
        FindValue: string -> Symbol option
        FindFunction: string -> Symbol option
    }

/// A file with all that it imports.
[<NoComparison; NoEquality>]
type Model =
    {
        Main: SourceText
        /// In the order of the text, an import's in its place, a block's after its owner. Replaced ones are left out.
        Symbols: Symbol[]
        /// The model's own, without those of players; the importing file's come first.
        Objectives: Symbol[]
        /// One for each name; the importing file's wins.
        Options: (Name * Expr)[]
        /// The main file's scope.
        Scope: Scope
        /// The ids of symbols that have an error of their own, which instantiation passes over in silence.
        Faulty: HashSet<int>
        Diagnostics: Diagnostic[]
    }
